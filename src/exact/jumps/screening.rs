//! What the arcs of an envelope offer to a run of later nodes, found by safe screening.
//!
//! As with the safe rules for the lasso, a cheap bound removes candidates and the result is unchanged. The arcs that
//! are left go on to each part of the run, where the bound is tighter. On a smooth signal a run keeps about twice as many
//! arcs as it has nodes, so a node costs the logarithm of the number of arcs, and not that number.
//!
//! Let m be the mean of the run's cells, Wₖ the weight of the first k, and Dₖ the weighted sum of their
//! deviations from m. Let r be the level of the envelope's minimum. What those cells cost at r is shared by all
//! levels, and decides nothing. At level μ they add ½Wₖ((μ − m)² − (r − m)²) − (μ − r)Dₖ more than that, so bounds on Wₖ
//! and |Dₖ| bound each arc over the whole run. It is removed if it can never fall to the level r, or to an earlier offer.

use std::ops::Range;

use super::cells::{Cells, Stretch};
use super::envelope::{Parabola, add_cell};
use super::table::SweepTable;
use crate::linalg::vector::{larger, smaller};

/// An arc must fail by this share of the totals, so that rounding cannot remove one that is needed.
const SAFETY_MARGIN: f64 = 64.0 * f64::EPSILON;
/// With this few arcs or nodes, trying each at each is as quick as screening.
const FEW_ARCS: usize = 4;
const FEW_NODES: usize = 16;
/// A run is cut into this many parts.
const PARTS: usize = 4;

/// An arc, with the level at which it begins.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub lower: f64,
    pub arc: Parabola,
}

impl Candidate {
    /// Its level that is nearest to this one.
    #[inline(always)]
    fn nearest(&self, level: f64) -> f64 {
        smaller(larger(level, self.lower), self.arc.upper)
    }

    /// Its least value, and the level of that.
    #[inline(always)]
    fn minimum(&self) -> (f64, f64) {
        let level = self.nearest(self.arc.piece.mean);
        (self.arc.piece.at(level), level)
    }
}

impl<C: Cells> SweepTable<'_, C> {
    /// Offers the best candidate to the node after each of these cells, and returns the cells as one stretch.
    /// The candidates hold the cells before those.
    pub fn offer(&mut self, candidates: &[Candidate], cells: Range<usize>) -> Stretch {
        let merged = self.merged(cells.clone());
        let mut kept = self.screen(candidates, cells.clone(), merged);
        if kept.len() > FEW_ARCS && cells.len() > FEW_NODES {
            let length = cells.len().div_ceil(PARTS);
            for from in cells.clone().step_by(length) {
                let part = self.offer(&kept, from..cells.end.min(from + length));
                if from + length < cells.end {
                    kept.iter_mut().for_each(|own| own.arc.piece = own.arc.piece.and(part));
                }
            }
        } else if !kept.is_empty() {
            for index in cells {
                let (cell, best) = (self.cell(index, 0), self.offer_to(index + 1));
                *best = add_cell(kept.iter_mut().map(|own| &mut own.arc), cell, *best);
            }
        }
        merged
    }

    /// The candidates that may be the best after one of these cells, which are `merged` as one.
    fn screen(&mut self, candidates: &[Candidate], cells: Range<usize>, merged: Stretch) -> Vec<Candidate> {
        let lowest = |best: (f64, f64), own: (f64, f64)| if own.0 < best.0 { own } else { best };
        let (least, reference) = candidates.iter().map(Candidate::minimum).fold((f64::INFINITY, 0.0), lowest);
        let (mut drift, mut sway, mut shared, mut offered) = (0.0, 0.0, 0.0, f64::NEG_INFINITY);
        for index in cells {
            let cell = self.cell(index, 0);
            (drift, shared) = (drift + cell.weight * (cell.mean - merged.mean), shared + cell.at(reference));
            (sway, offered) =
                (larger(sway, drift.abs()), larger(offered, self.offer_to(index + 1).0 - shared));
        }
        let ceiling = smaller(least, offered) + SAFETY_MARGIN * (least.abs() + shared);
        let may_be_best = |own: &&Candidate| {
            let gap = own.nearest(merged.mean) - merged.mean;
            let steady = 0.5 * merged.weight * (gap * gap - (reference - merged.mean).powi(2));
            let farthest = larger(reference - own.lower, own.arc.upper - reference);
            own.minimum().0 + (smaller(steady, 0.0) - sway * farthest) <= ceiling
        };
        let mut kept = Vec::with_capacity(candidates.len());
        kept.extend(candidates.iter().filter(may_be_best));
        kept
    }
}
