//! Safe screening: sets aside the arcs that provably play no part in a short run of steps.
//!
//! As with the safe rules for the lasso, a cheap bound removes candidates and the result is unchanged. Here
//! the removal lasts for one run, after which the arcs return and take in all its cells at once.
//!
//! Let m be the mean of the run's cells, Wₖ the weight of the first k, and Dₖ the weighted sum of their
//! deviations from m. At level μ those cells add ½Wₖ(μ − m)² − (μ − m)Dₖ to the envelope, plus a shared part
//! that is the same at every level and so decides nothing. Bounds on Wₖ and |Dₖ| then bound each arc over the
//! whole run. An arc is inactive if it can neither fall to the minimum, where it would give a node's value,
//! nor rise to a new start's entry, where it would be cut.
//!
//! About as many arcs stay active as the run has steps. So with runs nested in runs, a ramp costs far less
//! than the n times a piece's length that plain FPOP takes.

use super::cells::{Cells, Stretch};
use super::envelope::{Arc, Envelope, SCREENED};
use super::table::{Entries, Table};

/// An arc must pass each test by this share of the envelope's minimum, so that rounding cannot screen out
/// one that is needed.
const SAFETY_MARGIN: f64 = 64.0 * f64::EPSILON;

/// What is needed to undo a screening.
pub(super) struct Screened {
    /// The inactive arcs, in order of level.
    arcs: Vec<Arc>,
    /// How many of them each placeholder stands for.
    counts: Vec<usize>,
    /// The cells of the run, which they have yet to take in.
    missed: Stretch,
}

/// Bounds that hold at every step of a run.
struct RunBounds {
    /// m.
    mean: f64,
    /// The largest Wₖ.
    weight: f64,
    /// The largest |Dₖ|.
    drift: f64,
    /// The least of the run's entries that are already known, less the shared part.
    entry: f64,
    /// The most that a piece inside the run can save by taking its own mean as its level, in place of m.
    gain: f64,
}

impl RunBounds {
    fn new<C: Cells>(table: &Table<'_, C>, from: usize, stop: usize, mean: f64) -> Self {
        let (mut weight, mut drift, mut span, mut shared, mut spread, mut entry) =
            (0.0, 0.0f64, [0.0f64; 2], 0.0, 0.0f64, f64::INFINITY);
        // With a minimum length the run finds values for nodes beyond `stop`, so their cells count too.
        for index in
            (from..table.last()).take_while(|&index| index < stop || !table.is_long_enough(stop, index + 1))
        {
            let cell = table.cell(index, 0);
            (weight, drift, shared) =
                (weight + cell.weight, drift + cell.weight * (cell.mean - mean), shared + cell.at(mean));
            (span, spread) = ([span[0].min(drift), span[1].max(drift)], spread.max((cell.mean - mean).abs()));
            if index < stop && (index + 1 < table.values.len() || matches!(table.entries, Entries::Given(_)))
            {
                entry = entry.min(table.entry(index + 1) - shared);
            }
        }
        Self {
            mean,
            weight,
            drift: span[1].max(-span[0]),
            entry,
            gain: shared.min(0.5 * spread * (span[1] - span[0])),
        }
    }
}

impl Envelope {
    /// Replaces each group of adjacent arcs that are inactive until node `stop` by one placeholder.
    pub fn screen<C: Cells>(&mut self, table: &Table<'_, C>, stop: usize) -> Screened {
        let missed = table.cells.merged(table.first + self.node..table.first + stop, 0);
        let RunBounds { mean, weight, drift, entry, gain } =
            RunBounds::new(table, self.node, stop, missed.mean);
        let lowers = || [self.lowest].into_iter().chain(self.arcs.iter().map(|arc| arc.upper));
        let farthest = |lower: f64, arc: &Arc, from: f64| (from - lower).max(arc.upper - from);
        // The envelope's minimum now, its level, and a lower bound on the minimum during the run.
        let (mut least, mut best_level, mut floor) = (f64::INFINITY, mean, f64::INFINITY);
        for (lower, arc) in lowers().zip(&self.arcs).filter(|entry| entry.1.start != SCREENED) {
            let level = arc.piece.mean.max(lower).min(arc.upper);
            let value = arc.piece.at(level);
            (least, best_level) = if value < least { (value, level) } else { (least, best_level) };
            floor = floor.min(value - drift * farthest(lower, arc, mean));
        }
        // A lower bound on every entry of the run. If no piece inside it can save the price of a break, no new
        // start leads to a value below the floor. Otherwise there is no bound, and nothing more is screened.
        let entry = match table.entries {
            Entries::Priced(price) if gain <= price => entry.min(floor + price),
            Entries::Priced(_) => f64::NEG_INFINITY,
            Entries::Given(_) => entry,
        };
        let rounding = SAFETY_MARGIN * least.abs();
        let is_inactive = |lower: f64, arc: &Arc| {
            let (far, near) = (farthest(lower, arc, mean), mean.max(lower).min(arc.upper) - mean);
            // The highest that the arc can rise, and the most that it can fall relative to the best level.
            let highest =
                arc.piece.at(lower).max(arc.piece.at(arc.upper)) + far * (0.5 * weight * far + drift);
            let fall = (0.5 * weight * ((best_level - mean).powi(2) - near * near)).max(0.0)
                + drift * farthest(lower, arc, best_level);
            arc.start == SCREENED
                || (highest + rounding < entry
                    && arc.piece.at(arc.piece.mean.max(lower).min(arc.upper)) - fall > least + rounding)
        };
        let (mut screened, mut active) = (
            Screened { arcs: Vec::with_capacity(self.arcs.len()), counts: Vec::new(), missed },
            Vec::<Arc>::with_capacity(self.arcs.len()),
        );
        for (lower, arc) in lowers().zip(&self.arcs) {
            if !is_inactive(lower, arc) {
                active.push(*arc);
                continue;
            }
            let before = active.pop_if(|last| last.start == SCREENED).and_then(|_| screened.counts.pop());
            active.push(Arc {
                upper: arc.upper,
                piece: Stretch { weight: 1.0, mean, cost: f64::INFINITY },
                start: SCREENED,
            });
            screened.counts.push(before.unwrap_or(0) + 1);
            screened.arcs.push(*arc);
        }
        self.arcs = active;
        screened
    }

    /// Puts the screened arcs back in place of their placeholders, brought up to date.
    pub fn restore(&mut self, Screened { arcs, counts, missed }: Screened) {
        let (mut all, mut counts) = (Vec::with_capacity(self.arcs.len() + arcs.len()), counts.into_iter());
        let mut caught_up = arcs.into_iter().map(|arc| Arc { piece: arc.piece.and(missed), ..arc });
        for arc in &self.arcs {
            match arc.start {
                SCREENED => all.extend(caught_up.by_ref().take(counts.next().unwrap_or(0))),
                _ => all.push(*arc),
            }
        }
        self.arcs = all;
    }
}
