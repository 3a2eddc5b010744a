//! Bellman's recursion, value(t) = min over s of entry(s) + cost(s, t), from left to right.

use super::cells::{Cells, Stretch};
use super::envelope::Envelope;
use super::table::{Entries, Table};
use crate::linalg::memory::zeros;

/// For several channels: the starts that may still be best, with their open pieces.
#[derive(Default)]
struct Survivors {
    /// A start, its entry, and the node at which a later start was found to be better for good.
    starts: Vec<(usize, f64, Option<usize>)>,
    stretches: Vec<Stretch>,
}

impl Survivors {
    /// Pruning by inequality. The better start can only take over a minimum length later, so the worse one stays until then.
    fn step<C: Cells>(&mut self, table: &mut Table<'_, C>) {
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

pub(super) struct Sweep<'a, C> {
    pub table: Table<'a, C>,
    pub envelope: Envelope,
    survivors: Survivors,
}

impl<'a, C: Cells> Sweep<'a, C> {
    /// Every mean lies inside `levels`.
    pub fn new(
        cells: &'a C,
        first: usize,
        min_length: usize,
        entries: Entries<'a>,
        levels: [f64; 2],
    ) -> Self {
        let room = if matches!(entries, Entries::Priced(_)) { cells.count() + 1 } else { 0 };
        let mut table = Table {
            cells,
            first,
            min_length,
            entries,
            values: zeros(room),
            starts: Vec::with_capacity(room),
        };
        table.values.clear();
        table.record(f64::INFINITY, 0);
        Self { envelope: Envelope::new(levels, table.entry(0)), table, survivors: Survivors::default() }
    }

    /// The last node whose value is known.
    pub fn reached(&self) -> usize {
        self.table.values.len() - 1
    }

    pub fn is_done(&self) -> bool {
        self.reached() == self.table.last()
    }

    /// Goes on by about this many nodes; fewer where each is dear.
    pub fn advance(&mut self, nodes: usize) {
        if self.table.cells.channels() == 1 {
            let end = (self.envelope.node + nodes).min(self.table.last());
            return self.envelope.run(&mut self.table, end);
        }
        let affordable = ((1 << 23) / (self.survivors.stretches.len() + 1024)).clamp(1, nodes);
        (0..affordable.min(self.table.last() - self.reached()))
            .for_each(|_| self.survivors.step(&mut self.table));
    }
}
