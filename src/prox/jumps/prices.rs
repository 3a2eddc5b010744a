//! Estimates of the price at which a given number of breaks is optimal. They only steer the search, and prove nothing.

use std::collections::BinaryHeap;
use std::ops::Range;

use super::cells::{Cells, Coarse};
use super::priced::{Beat, Program, STRIDE};
use super::sweep::Sweep;
use super::table::Entries;
use crate::Scalar;
use crate::linalg::parallel::map_indices;
use crate::linalg::series::piece;

/// Splitting ends after this many looks at each sample, since it may peel off one sample at a time.
const MOST_LOOKS: usize = 12;

#[derive(Clone)]
pub(super) struct Fit {
    pub breaks: Vec<usize>,
    pub cost: f64,
}

impl<T: Scalar> Program<'_, T> {
    /// What a break saves when binary segmentation has gone on from these breaks to the limit.
    pub(super) fn price_of_splits(&self, breaks: &[usize], limit: usize) -> f64 {
        let [samples, _] = self.ends(self.series.samples(), 0);
        // The bits of a gain, which is not negative, are in its order.
        let split = |range: Range<usize>| {
            let stretches: Vec<_> =
                (0..samples.channels()).map(|channel| samples.stretch(range.clone(), channel)).collect();
            let (gain, cut) = samples.best_split(range.clone(), &stretches, &mut Vec::new());
            (gain.to_bits(), [range.start, cut, range.end])
        };
        let mut splits = BinaryHeap::from(map_indices(breaks.len() + 1, samples.count, |index| {
            split(piece(breaks, samples.count, index))
        }));
        let (mut looks, mut last) = (0, f64::INFINITY);
        for _ in breaks.len()..limit {
            let Some((gain, [start, cut, end])) = splits.pop().filter(|split| split.0 > 0) else {
                return 0.0;
            };
            (last, looks) = (f64::from_bits(gain), looks + (end - start));
            if looks / MOST_LOOKS > samples.count {
                return last;
            }
            splits.extend([start..cut, cut..end].map(split));
        }
        splits.peek().map_or(last, |next| last.sqrt() * f64::from_bits(next.0).sqrt())
    }

    /// The best price if breaks could fall only where these two fits have them, and the best fit within the limit that this
    /// finds. `None` if a sweep was cut short.
    ///
    /// Each step tries the price at which the two sides of the bracket tie. That is the step of CROPS (Haynes, Eckley and
    /// Fearnhead 2017), but where CROPS visits every optimal fit in a range of prices, this follows only the limit.
    pub(super) fn price_between(
        &mut self,
        fewer: Option<&Fit>,
        more: &Fit,
        limit: usize,
    ) -> Option<(Vec<usize>, f64)> {
        let mut fewer =
            fewer.cloned().unwrap_or_else(|| Fit { breaks: Vec::new(), cost: self.series.cost(&[]) });
        let [samples, _] = self.ends(self.series.samples(), 0);
        let mut nodes = [&[0, samples.count][..], &fewer.breaks, &more.breaks].concat();
        nodes.sort_unstable();
        nodes.dedup();
        let (cells, mut more) = (Coarse::new(&samples, nodes), (more.breaks.len(), more.cost));
        loop {
            let price = ((fewer.cost - more.1) / (more.0 - fewer.breaks.len()) as f64).max(0.0);
            let mut sweep = Sweep::new(&cells, 0, self.min_length, Entries::Priced(price), self.levels);
            while !sweep.is_done() {
                ((self.go_on)(Beat::Waiting) && !sweep.is_too_dear()).then_some(())?;
                sweep.advance(STRIDE);
            }
            let breaks = sweep.table.best_breaks();
            let (count, cost) =
                (breaks.len(), sweep.table.values[cells.count()] - price * breaks.len() as f64);
            if count == limit {
                return Some((breaks, price));
            } else if count <= fewer.breaks.len() || count >= more.0 {
                return Some((fewer.breaks, price));
            } else if count < limit {
                fewer = Fit { breaks, cost };
            } else {
                more = (count, cost);
            }
        }
    }
}
