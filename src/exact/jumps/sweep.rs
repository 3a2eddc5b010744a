//! Bellman's recursion, value(t) = min over s of entry(s) + cost(s, t), from left to right.
//!
//! With entry(s) = value(s) + price this is optimal partitioning. Trying every start s would take quadratic
//! time, so starts that can never be best again are pruned: by FPOP for one channel, and by PELT for several.

use super::cells::Cells;
use super::envelope::Envelope;
use super::pelt::Survivors;
use super::table::{ArrivalCosts, SweepTable};
use crate::linalg::memory::zeros;

/// The stretches that PELT may update in one call of `advance`. Its work for a node grows with the surviving
/// starts, so a fixed number of nodes could leave a time limit or an interrupt unanswered for long.
const PELT_BUDGET: usize = 1 << 23;
/// A sweep is too dear once it has updated this many stretches, and so many more for each value that it has passed.
const AFFORDABLE: usize = 100_000_000;
const AFFORDABLE_PER_VALUE: usize = 200;

/// A pass that can be paused. It uses either the envelope or the survivors, never both.
pub(super) struct Sweep<'a, C> {
    pub table: SweepTable<'a, C>,
    pub envelope: Envelope,
    survivors: Survivors,
}

impl<'a, C: Cells> Sweep<'a, C> {
    /// `levels` must enclose the mean of every possible piece.
    pub fn new(
        cells: &'a C,
        first: usize,
        min_length: usize,
        entries: ArrivalCosts<'a>,
        levels: [f64; 2],
    ) -> Self {
        let room = if matches!(entries, ArrivalCosts::Priced(_)) { cells.count() + 1 } else { 0 };
        let mut table = SweepTable {
            cells,
            first,
            min_length,
            entries,
            values: zeros(room),
            starts: Vec::with_capacity(room),
            settled: Vec::with_capacity(if room > 1 && cells.floor(0).is_some() { room } else { 0 }),
            offers: Default::default(),
        };
        table.values.clear();
        table.values.push(f64::INFINITY);
        table.starts.push(0);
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
        let (end, most) =
            ((self.reached() + nodes).min(self.table.last()), self.survivors.work + PELT_BUDGET);
        while self.reached() < end && self.survivors.work < most {
            self.survivors.step(&mut self.table);
        }
    }

    /// Several channels that drift leave PELT many starts to update, and then its time is quadratic.
    pub fn is_too_dear(&self) -> bool {
        let values =
            self.table.cells.position(self.table.first + self.reached()) * self.table.cells.channels();
        self.survivors.work > values.saturating_mul(AFFORDABLE_PER_VALUE).saturating_add(AFFORDABLE)
    }
}
