//! Chooses how the envelope takes its next steps.

use super::cells::Cells;
use super::envelope::Envelope;
use super::table::Table;

/// Arcs from which parking is tried, and the steps below which it is not.
const CROWD: usize = 40;
const SHORT_RUN: usize = 12;

impl Envelope {
    /// Steps to node `end`. A smooth signal keeps thousands of arcs alive, but few matter in a short run.
    pub fn run<C: Cells>(&mut self, table: &mut Table<'_, C>, end: usize) {
        while self.node < end {
            if table.min_length == 1
                && self.arcs.len() < CROWD
                && self.depth == 0
                && self.node >= self.general_until
            {
                let from = self.node;
                self.run_in_lanes(table, end, CROWD);
                // Where the lanes keep giving up, changing over costs more than they save.
                self.general_until = if self.node < from + 4 { self.node + 16 } else { 0 };
                continue;
            }
            if self.arcs.len() < CROWD || end - self.node <= SHORT_RUN.max(table.min_length / 2) {
                if table.min_length == 1 {
                    self.step(table)
                } else {
                    self.lagged_step(table)
                }
                continue;
            }
            let length =
                (self.arcs.len() / 8).min((end - self.node) / 3).max(SHORT_RUN.max(table.min_length / 2));
            let (stop, parked) = (self.node + length, self.park(table, self.node + length));
            self.depth += 1;
            self.run(table, stop);
            self.depth -= 1;
            self.unpark(parked);
        }
    }
}
