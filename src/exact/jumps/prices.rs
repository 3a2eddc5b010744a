//! Estimates of the price at which a given number of breaks is optimal, and of that fit. They only steer the search, and prove nothing.

use std::collections::BinaryHeap;
use std::ops::Range;

use super::cells::{Cells, Coarse};
use super::incumbent::Incumbent;
use super::narrowing::FEWEST_SAMPLES;
use super::priced::{Beat, Program, STRIDE};
use super::sweep::Sweep;
use super::table::ArrivalCosts;
use crate::Scalar;
use crate::linalg::parallel::map_indices;
use crate::linalg::series::{Series, piece};

/// Splitting ends after this many looks at each sample, since it may peel off one sample at a time.
const MOST_LOOKS: usize = 12;
/// A pilot pools this many samples.
const POOL: usize = 32;
/// It needs pieces of this many pools on average.
const POOLS_PER_PIECE: usize = 8;

#[derive(Clone)]
pub(super) struct BreakFit {
    pub breaks: Vec<usize>,
    pub cost: f64,
}

pub(super) struct Estimate {
    pub price: f64,
    /// No price gives a lower bound above this.
    pub ceiling: f64,
    /// Good fits within the limit.
    pub fits: Vec<Vec<usize>>,
}

/// Exactly `limit` breaks: the first ones of one fit and the last ones of the other, joined where they come nearest to
/// sharing a break. If they do share it, and both are optimal at one price, then so is this.
fn splice(fewer: &[usize], more: &[usize], limit: usize, min_length: usize) -> Option<Vec<usize>> {
    let joints = [(fewer, more), (more, fewer)].into_iter().flat_map(|(head, tail)| {
        (1..=limit.min(head.len())).filter_map(move |count| {
            let (skipped, rest) = tail.split_at(tail.len().checked_sub(limit - count)?);
            let (last, replaced) = (head[count - 1], *skipped.last()?);
            let is_legal = rest.first().is_none_or(|&next| next >= last + min_length);
            is_legal.then_some((last.abs_diff(replaced), [&head[..count], rest]))
        })
    });
    joints.min_by_key(|joint| joint.0).map(|joint| joint.1.concat())
}

impl<T: Scalar> Program<'_, T> {
    /// Goes on from these breaks to the limit by binary segmentation, which knows no minimum length. Returns the
    /// breaks, and a price between what the last one saves and what the next would.
    pub(super) fn split(&self, breaks: &[usize], limit: usize) -> (Vec<usize>, f64) {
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
        let (mut looks, mut all, mut last) = (0, breaks.to_vec(), f64::INFINITY);
        while all.len() < limit && looks / MOST_LOOKS <= samples.count && last > 0.0 {
            let Some((gain, [start, cut, end])) = splits.pop() else { break };
            (last, looks) = (f64::from_bits(gain), looks + (end - start));
            if last > 0.0 {
                all.push(cut);
                splits.extend([start..cut, cut..end].map(split));
            }
        }
        let next = splits.peek().filter(|_| all.len() == limit).map(|next| f64::from_bits(next.0));
        all.sort_unstable();
        (all, next.map_or(last, |next| last.sqrt() * next.sqrt()))
    }

    /// The answer and its price for the series with its samples pooled, if they are many. On a smooth signal every break moves
    /// when one is added, so the fits so far say little of the next, but pooling changes little.
    pub(super) fn pilot(&mut self, limit: usize, guess: f64) -> Option<(Vec<usize>, f64)> {
        let samples = self.series.samples();
        (self.min_length == 1 && samples >= FEWEST_SAMPLES && samples / POOL / POOLS_PER_PIECE > limit)
            .then_some(())?;
        let nodes: Vec<usize> = (POOL..samples).step_by(POOL).collect();
        let (values, weights) = self.series.pooled(&nodes);
        let pools = Series { values: &values, weights: Some(&weights), channels: self.series.channels };
        let mut go_on = |_| (self.go_on)(Beat::Waiting);
        let Incumbent { best, price, .. } =
            Program::new(pools, 1, &mut go_on).search(limit, Vec::new(), Some(guess));
        (best.proven && price > 0.0)
            .then(|| (best.breaks.iter().map(|node| nodes[node - 1]).collect(), price))
    }

    /// Solves for the best price as if breaks could fall only where these two fits have them. `None` if a sweep was cut short.
    ///
    /// Each step tries the price at which the two sides of the bracket tie. That is the step of CROPS (Haynes, Eckley and
    /// Fearnhead 2017), but where CROPS visits every optimal fit in a range of prices, this follows only the limit.
    pub(super) fn price_between(
        &mut self,
        fewer: Option<&BreakFit>,
        more: &BreakFit,
        limit: usize,
    ) -> Option<Estimate> {
        let mut fewer =
            fewer.cloned().unwrap_or_else(|| BreakFit { breaks: Vec::new(), cost: self.series.cost(&[]) });
        let [samples, _] = self.ends(self.series.samples(), 0);
        let mut nodes = [&[0, samples.count][..], &fewer.breaks, &more.breaks].concat();
        nodes.sort_unstable();
        nodes.dedup();
        let (cells, mut more) = (Coarse::new(&samples, nodes), more.clone());
        loop {
            let price = ((fewer.cost - more.cost) / (more.breaks.len() - fewer.breaks.len()) as f64).max(0.0);
            let mut sweep = Sweep::new(&cells, 0, self.min_length, ArrivalCosts::Priced(price), self.levels);
            while !sweep.is_done() {
                ((self.go_on)(Beat::Waiting) && !sweep.is_too_dear()).then_some(())?;
                sweep.advance(STRIDE);
            }
            let breaks = sweep.table.best_breaks();
            let (count, cost) =
                (breaks.len(), sweep.table.values[cells.count()] - price * breaks.len() as f64);
            let ceiling = cost + price * (count as f64 - limit as f64);
            if count == limit {
                return Some(Estimate { price, ceiling, fits: vec![breaks] });
            } else if count <= fewer.breaks.len() || count >= more.breaks.len() {
                let spliced = splice(&fewer.breaks, &more.breaks, limit, self.min_length);
                return Some(Estimate {
                    price,
                    ceiling,
                    fits: [fewer.breaks].into_iter().chain(spliced).collect(),
                });
            }
            *(if count < limit { &mut fewer } else { &mut more }) = BreakFit { breaks, cost };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::splice;

    #[test]
    fn two_fits_are_spliced_at_the_break_that_they_share() {
        let (fewer, more) = ([25, 50, 75], [17, 33, 50, 67, 83]);
        assert_eq!(splice(&fewer, &more, 4, 1).unwrap(), [25, 50, 67, 83]);
        // The nearest joint would leave a piece of 4 samples.
        assert_eq!(splice(&[30], &[10, 29, 34], 2, 1).unwrap(), [30, 34]);
        assert_eq!(splice(&[30], &[10, 29, 34], 2, 5).unwrap(), [10, 29]);
    }
}
