//! Bellman's recursion, value(t) = min over s of entry(s) + cost(s, t), from left to right.
//!
//! With entry(s) = value(s) + price this is optimal partitioning. Trying every start s would take quadratic
//! time, so starts that can never be best again are pruned: by FPOP for one channel, and by PELT for several.

use super::cells::Cells;
use super::envelope::Envelope;
use super::pelt::Survivors;
use super::table::{Entries, Table};
use crate::linalg::memory::zeros;

/// The stretches that PELT may update in one call of `advance`. Its work for a node grows with the surviving
/// starts, so a fixed number of nodes could leave a time limit or an interrupt unanswered for long.
const PELT_BUDGET: usize = 1 << 23;
/// Added to the present number of stretches, to allow for those that join during the call.
const PELT_GROWTH: usize = 1024;

/// A pass that can be paused. It uses either the envelope or the survivors, never both.
pub(super) struct Sweep<'a, C> {
    pub table: Table<'a, C>,
    pub envelope: Envelope,
    survivors: Survivors,
}

impl<'a, C: Cells> Sweep<'a, C> {
    /// `levels` must enclose the mean of every possible piece.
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

    /// Goes on by about this many nodes; fewer where PELT has many starts to update.
    pub fn advance(&mut self, nodes: usize) {
        if self.table.cells.channels() == 1 {
            let end = (self.envelope.node + nodes).min(self.table.last());
            return self.envelope.run(&mut self.table, end);
        }
        let affordable = (PELT_BUDGET / (self.survivors.stretches.len() + PELT_GROWTH)).clamp(1, nodes);
        (0..affordable.min(self.table.last() - self.reached()))
            .for_each(|_| self.survivors.step(&mut self.table));
    }
}
