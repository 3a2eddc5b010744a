//! PELT, or pruning by inequality (Killick, Fearnhead and Eckley 2012), for several channels.
//!
//! Splitting a piece never raises its cost. So once entry(s) + cost(s, t) > entry(t), start t beats start s
//! at every later node, and s is dropped. This prunes less than FPOP, but needs no envelope over the levels,
//! which would have a dimension for each channel.

use super::cells::{Cells, Stretch};
use super::table::Table;

/// The starts that may still be best.
#[derive(Default)]
pub(super) struct Survivors {
    /// A start, its entry, and the node at which a later start was found to be better for good.
    starts: Vec<(usize, f64, Option<usize>)>,
    /// For each start in turn, a stretch for each channel, from the start to the present node.
    pub stretches: Vec<Stretch>,
}

impl Survivors {
    /// Finds the next node's value, and prunes. A better start can only take over a minimum length later, so
    /// the one that it beats stays until then.
    pub fn step<C: Cells>(&mut self, table: &mut Table<'_, C>) {
        let (node, channels) = (table.values.len(), table.cells.channels());
        if table.entry(node - 1).is_finite() {
            self.starts.push((node - 1, table.entry(node - 1), None));
            self.stretches.resize(self.starts.len() * channels, Stretch::default());
        }
        for channel in 0..channels {
            let cell = table.cell(node - 1, channel);
            self.stretches
                .iter_mut()
                .skip(channel)
                .step_by(channels)
                .for_each(|stretch| *stretch = stretch.and(cell));
        }
        let total = |own: &Self, k: usize| {
            own.starts[k].1
                + own.stretches[k * channels..][..channels].iter().map(|stretch| stretch.cost).sum::<f64>()
        };
        let allowed = (0..self.starts.len()).filter(|&k| table.is_long_enough(self.starts[k].0, node));
        let (value, start) = allowed
            .map(|k| (total(self, k), self.starts[k].0))
            .fold((f64::INFINITY, 0), |best, next| if next.0 < best.0 { next } else { best });
        table.record(value, start as u32);
        let mut kept = 0;
        for k in 0..self.starts.len() {
            let beaten = self.starts[k].2.or((total(self, k) > table.entry(node)).then_some(node));
            if beaten.is_none_or(|by| !table.is_long_enough(by, node)) {
                self.starts[kept] = (self.starts[k].0, self.starts[k].1, beaten);
                self.stretches.copy_within(k * channels..(k + 1) * channels, kept * channels);
                kept += 1;
            }
        }
        self.starts.truncate(kept);
        self.stretches.truncate(kept * channels);
    }
}
