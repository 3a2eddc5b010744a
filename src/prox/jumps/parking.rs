//! Setting aside the arcs that a short run of steps provably leaves alone.
//!
//! About the run's mean m, its first k cells add ½Wₖ(μ − m)² − (μ − m)Dₖ at level μ, plus a part that all
//! levels share. With W and |D| bounded over the run, an arc is idle if it can neither come down to the
//! present minimum nor rise to a new start's entry. That leaves about as many arcs as steps, so nested
//! runs make a ramp cost far less than n times a piece's length. The result is unchanged.

use super::cells::{Cells, Stretch};
use super::envelope::{Arc, Envelope, PARKED};
use super::table::{Entries, Table};

/// The parked arcs in order, how many each stand-in has, and the cells that they miss.
pub(super) struct Parked {
    arcs: Vec<Arc>,
    runs: Vec<usize>,
    missed: Stretch,
}

/// Bounds over a run.
struct Outlook {
    mean: f64,
    weight: f64,
    /// The largest |Dₖ|.
    drift: f64,
    /// The least known entry, and the most that a piece inside the run can gain, both beside the level m.
    entry: f64,
    gain: f64,
}

impl Outlook {
    fn new<C: Cells>(table: &Table<'_, C>, from: usize, stop: usize, mean: f64) -> Self {
        let (mut weight, mut drift, mut span, mut shared, mut spread, mut entry) =
            (0.0, 0.0f64, [0.0f64; 2], 0.0, 0.0f64, f64::INFINITY);
        // A lagging envelope values nodes beyond its own.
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
    /// Replaces each run of arcs that are idle until node `stop` by one stand-in.
    pub fn park<C: Cells>(&mut self, table: &Table<'_, C>, stop: usize) -> Parked {
        let missed = table.cells.merged(table.first + self.node..table.first + stop, 0);
        let Outlook { mean, weight, drift, entry, gain } = Outlook::new(table, self.node, stop, missed.mean);
        let lowers = || [self.lowest].into_iter().chain(self.arcs.iter().map(|arc| arc.upper));
        let farthest = |lower: f64, arc: &Arc, from: f64| (from - lower).max(arc.upper - from);
        let (mut least, mut best_level, mut floor) = (f64::INFINITY, mean, f64::INFINITY);
        for (lower, arc) in lowers().zip(&self.arcs).filter(|entry| entry.1.start != PARKED) {
            let level = arc.piece.mean.max(lower).min(arc.upper);
            let value = arc.piece.at(level);
            (least, best_level) = if value < least { (value, level) } else { (least, best_level) };
            floor = floor.min(value - drift * farthest(lower, arc, mean));
        }
        // If no piece inside the run pays its price, no value in it falls below the floor or a known entry.
        let entry = match table.entries {
            Entries::Priced(price) if gain <= price => entry.min(floor + price),
            Entries::Priced(_) => f64::NEG_INFINITY,
            Entries::Given(_) => entry,
        };
        let rounding = 64.0 * f64::EPSILON * least.abs();
        let is_idle = |lower: f64, arc: &Arc| {
            let (far, near) = (farthest(lower, arc, mean), mean.max(lower).min(arc.upper) - mean);
            let highest =
                arc.piece.at(lower).max(arc.piece.at(arc.upper)) + far * (0.5 * weight * far + drift);
            let fall = (0.5 * weight * ((best_level - mean).powi(2) - near * near)).max(0.0)
                + drift * farthest(lower, arc, best_level);
            arc.start == PARKED
                || (highest + rounding < entry
                    && arc.piece.at(arc.piece.mean.max(lower).min(arc.upper)) - fall > least + rounding)
        };
        let (mut parked, mut active) = (
            Parked { arcs: Vec::with_capacity(self.arcs.len()), runs: Vec::new(), missed },
            Vec::<Arc>::with_capacity(self.arcs.len()),
        );
        for (lower, arc) in lowers().zip(&self.arcs) {
            if !is_idle(lower, arc) {
                active.push(*arc);
                continue;
            }
            let before = active.pop_if(|last| last.start == PARKED).and_then(|_| parked.runs.pop());
            active.push(Arc {
                upper: arc.upper,
                piece: Stretch { weight: 1.0, mean, cost: f64::INFINITY },
                start: PARKED,
            });
            parked.runs.push(before.unwrap_or(0) + 1);
            parked.arcs.push(*arc);
        }
        self.arcs = active;
        parked
    }

    pub fn unpark(&mut self, Parked { arcs, runs, missed }: Parked) {
        let (mut all, mut runs) = (Vec::with_capacity(self.arcs.len() + arcs.len()), runs.into_iter());
        let mut caught_up = arcs.into_iter().map(|arc| Arc { piece: arc.piece.and(missed), ..arc });
        for arc in &self.arcs {
            match arc.start {
                PARKED => all.extend(caught_up.by_ref().take(runs.next().unwrap_or(0))),
                _ => all.push(*arc),
            }
        }
        self.arcs = all;
    }
}
