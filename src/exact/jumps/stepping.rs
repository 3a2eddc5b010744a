//! Chooses how the envelope takes its next steps. All three ways find the same optimum.
//!
//! | envelope | way |
//! |---|---|
//! | few arcs, as for a noisy signal, and no minimum length | vector lanes |
//! | many arcs, as for a smooth signal | a run of steps with the arcs set aside |
//! | otherwise | plain steps |
//!
//! Arcs that are set aside first make their offers to the nodes of the run (`screening`). The run's own starts then form
//! a new envelope, and at its end the two become one (`merging`). A run has as many steps as arcs are set aside, and may
//! hold shorter runs. So a start takes part in a logarithmic number of merges, as in Bentley and Saxe 1980.

use super::cells::Cells;
use super::envelope::Envelope;
use super::merging::merge;
use super::table::SweepTable;

/// From this many arcs on, they are set aside. It must leave the lanes some of their 64 slots to grow into.
const MANY_ARCS: usize = 40;
/// Setting them aside costs a few passes over them, which a run of fewer steps than this would not win back.
const SHORTEST_RUN: usize = 8;
/// Copying the arcs into the lanes and back is wasted if the lanes give up in fewer steps than this.
const FEWEST_LANE_STEPS: usize = 4;
/// After such a waste the next try is likely to fail too, so it waits for this many plain steps.
const LANE_PAUSE: usize = 16;

impl Envelope {
    /// Steps to node `end`.
    pub fn run<C: Cells>(&mut self, table: &mut SweepTable<'_, C>, end: usize) {
        while self.node < end {
            let (from, is_crowded) = (self.node, self.arcs.len() >= MANY_ARCS);
            if is_crowded && end - from >= SHORTEST_RUN {
                self.run_aside(table, end.min(from + self.arcs.len()));
            } else if table.min_length > 1 {
                self.lagged_step(table);
            } else if is_crowded || from < self.general_until {
                self.step(table);
            } else {
                self.run_in_lanes(table, end, MANY_ARCS);
                self.general_until =
                    if self.node < from + FEWEST_LANE_STEPS { self.node + LANE_PAUSE } else { 0 };
            }
        }
    }

    /// Steps to node `stop` with the present arcs set aside.
    fn run_aside<C: Cells>(&mut self, table: &mut SweepTable<'_, C>, stop: usize) {
        let (from, reached) = (self.node, table.values.len() - 1);
        // The steps find the values of the nodes that are too near for `stop` to serve as a start.
        let end = (reached.max(stop)..table.last()).find(|&node| table.is_long_enough(stop, node + 1));
        let cells = reached..end.unwrap_or(table.last());
        table.expect_offers(cells.end);
        let ahead = table.offer(&self.candidates(), cells.clone());
        let passed = if cells == (from..stop) { ahead } else { table.merged(from..stop) };
        let mut older = self.restart(table.entry(from));
        self.run(table, stop);
        older.iter_mut().for_each(|arc| arc.piece = arc.piece.and(passed));
        let newer = std::mem::take(&mut self.arcs);
        self.arcs.reserve(older.len() + newer.len());
        merge(self.lowest, &older, &newer, &mut self.arcs);
    }
}
