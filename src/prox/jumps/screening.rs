//! Safe screening: sets aside the arcs that provably play no part in a short run of steps.
//!
//! As with the safe rules for the lasso, a cheap bound removes candidates and the result is unchanged. Here
//! the removal lasts for one run, after which the arcs return and take in all its cells at once.
//!
//! Let m be the mean of the run's cells, Wₖ the weight of the first k, and Dₖ the weighted sum of their
//! deviations from m. Let r be the level of the envelope's minimum. What those cells cost at r is shared by all
//! levels, and decides nothing. At level μ they add ½Wₖ((μ − m)² − (r − m)²) − (μ − r)Dₖ more than that, so bounds on Wₖ
//! and |Dₖ| bound each arc over the whole run. An arc is inactive if it can neither fall to the minimum, where it
//! would give a node's value, nor rise to a new start's entry, where it would be cut.
//!
//! About as many arcs stay active as the run has steps. So with runs nested in runs, a ramp costs far less
//! than the n times a piece's length that plain FPOP takes.

use std::ops::Range;

use super::cells::{Cells, Stretch};
use super::envelope::{Arc, Envelope, SCREENED};
use super::table::{Entries, Table};
use crate::linalg::parallel::vectorised;
use crate::linalg::vector::{larger, smaller};

/// An arc must pass each test by this share of the envelope's minimum, so that rounding cannot screen out
/// one that is needed.
const SAFETY_MARGIN: f64 = 64.0 * f64::EPSILON;

/// What is needed to undo a screening.
pub(super) struct Screened {
    /// All arcs as they were, and those of them that each placeholder stands for.
    arcs: Vec<Arc>,
    groups: Vec<Range<usize>>,
    /// The cells of the run, which they have yet to take in.
    missed: Stretch,
}

/// Bounds that hold at every step of a run.
struct RunBounds {
    /// m and r.
    mean: f64,
    reference: f64,
    /// The largest Wₖ.
    weight: f64,
    /// The largest |Dₖ|.
    drift: f64,
    /// The least of the run's entries that are already known, less the shared part.
    entry: f64,
    /// The most that a piece inside the run can save by taking its own mean as its level, in place of r.
    gain: f64,
    /// The most that a break inside a cell can save there, against the level r.
    inner_gain: f64,
}

impl RunBounds {
    fn new<C: Cells>(table: &Table<'_, C>, from: usize, stop: usize, mean: f64, reference: f64) -> Self {
        let (mut weight, mut drift, mut span, mut shared) = (0.0, 0.0f64, [0.0f64; 2], 0.0);
        let (mut spread, mut entry, mut inner_gain) = (0.0, f64::INFINITY, 0.0);
        // With a minimum length the run finds values for nodes beyond `stop`, so their cells count too.
        for index in
            (from..table.last()).take_while(|&index| index < stop || !table.is_long_enough(stop, index + 1))
        {
            let cell = table.cell(index, 0);
            (weight, drift) = (weight + cell.weight, drift + cell.weight * (cell.mean - mean));
            shared += cell.at(reference);
            (span, spread) =
                ([smaller(span[0], drift), larger(span[1], drift)], larger(spread, (cell.mean - mean).abs()));
            if let Some(floor) = table.cells.floor(index) {
                inner_gain = larger(inner_gain, cell.at(reference) - floor);
            }
            if index < stop && (index + 1 < table.values.len() || matches!(table.entries, Entries::Given(_)))
            {
                entry = smaller(entry, table.entry(index + 1) - shared);
            }
        }
        // The root of a saving is a distance, so that at m and that of m from r add up.
        let gain =
            (0.5 * spread * (span[1] - span[0])).sqrt() + (0.5 * weight).sqrt() * (reference - mean).abs();
        Self {
            mean,
            reference,
            weight,
            drift: span[1].max(-span[0]),
            entry,
            gain: shared.min(gain * gain),
            inner_gain,
        }
    }

    /// The least and the most that an arc can be during the run, beside the shared part. It begins at `lower`.
    #[inline(always)]
    fn range(&self, lower: f64, arc: &Arc) -> [f64; 2] {
        let farthest = |from: f64| larger(from - lower, arc.upper - from);
        let steady = |gap: f64| 0.5 * self.weight * (gap * gap - (self.reference - self.mean).powi(2));
        let sway = self.drift * farthest(self.reference);
        [
            arc.piece.at(arc.nearest(lower, arc.piece.mean))
                + (smaller(steady(arc.nearest(lower, self.mean) - self.mean), 0.0) - sway),
            arc.piece.at(arc.piece.mean + farthest(arc.piece.mean))
                + (larger(steady(farthest(self.mean)), 0.0) + sway),
        ]
    }
}

impl Arc {
    /// Its level that is nearest to this one, if it begins at `lower`.
    #[inline(always)]
    fn nearest(&self, lower: f64, level: f64) -> f64 {
        smaller(larger(level, lower), self.upper)
    }
}

impl Envelope {
    /// Replaces each group of adjacent arcs that are inactive until node `stop` by one placeholder.
    pub fn screen<C: Cells>(&mut self, table: &Table<'_, C>, stop: usize) -> Screened {
        let missed = table.cells.merged(table.first + self.node..table.first + stop, 0);
        let arcs = std::mem::take(&mut self.arcs);
        // A placeholder costs infinity, and so is never the least, and never active.
        let (mut least, mut reference, mut lower) = (f64::INFINITY, missed.mean, self.lowest);
        for arc in &arcs {
            if arc.piece.cost < least {
                let level = arc.nearest(lower, arc.piece.mean);
                (least, reference) = if arc.piece.at(level) < least {
                    (arc.piece.at(level), level)
                } else {
                    (least, reference)
                };
            }
            lower = arc.upper;
        }
        let bounds = RunBounds::new(table, self.node, stop, missed.mean, reference);
        let mut ranges = vec![bounds.range(self.lowest, &arcs[0]); arcs.len()];
        vectorised(
            #[inline(always)]
            || {
                for (range, (before, arc)) in ranges[1..].iter_mut().zip(arcs.iter().zip(&arcs[1..])) {
                    *range = bounds.range(before.upper, arc);
                }
            },
        );
        // A lower bound on every entry of the run. If nothing inside it can save the price of a break, no new
        // start leads to a value below what the arcs can fall to. Otherwise there is no bound, and nothing more is screened.
        let entry = match table.entries {
            Entries::Priced(price) if bounds.gain + bounds.inner_gain <= price => {
                let floor = ranges.iter().fold(least, |floor, range| smaller(range[0], floor));
                bounds.entry.min(floor + (price - bounds.inner_gain))
            }
            Entries::Priced(_) => f64::NEG_INFINITY,
            Entries::Given(_) => bounds.entry,
        };
        let rounding = SAFETY_MARGIN * least.abs();
        let is_inactive = |index: usize| {
            (ranges[index][1] + rounding < entry && ranges[index][0] > least + rounding)
                || arcs[index].start == SCREENED
        };
        let (mut groups, mut index) = (Vec::new(), 0);
        while index < arcs.len() {
            let first = index;
            index = (first..arcs.len())
                .find(|&next| is_inactive(next) != is_inactive(first))
                .unwrap_or(arcs.len());
            if is_inactive(first) {
                let piece = Stretch { weight: 1.0, mean: reference, cost: f64::INFINITY };
                self.arcs.push(Arc { upper: arcs[index - 1].upper, piece, start: SCREENED });
                groups.push(first..index);
            } else {
                self.arcs.extend(&arcs[first..index]);
            }
        }
        Screened { arcs, groups, missed }
    }

    /// Puts the screened arcs back in place of their placeholders, brought up to date.
    pub fn restore(&mut self, Screened { arcs, groups, missed }: Screened) {
        let (mut all, mut groups) = (Vec::with_capacity(self.arcs.len() + arcs.len()), groups.into_iter());
        for arc in &self.arcs {
            match arc.start {
                SCREENED => all.extend(
                    arcs[groups.next().unwrap_or_default()]
                        .iter()
                        .map(|arc| Arc { piece: arc.piece.and(missed), ..*arc }),
                ),
                _ => all.push(*arc),
            }
        }
        self.arcs = all;
    }
}
