//! Chooses how the envelope takes its next steps. All three ways find the same optimum.
//!
//! | envelope | way |
//! |---|---|
//! | few arcs, as for a noisy signal, and no minimum length | vector lanes |
//! | many arcs, as for a smooth signal | a run of steps under safe screening |
//! | otherwise | plain steps |

use super::cells::Cells;
use super::envelope::Envelope;
use super::table::Table;

/// From this many arcs on, screening takes over from the lanes. It must leave the lanes some of their 64
/// slots to grow into.
const MANY_ARCS: usize = 40;
/// Screening costs a few passes over the arcs, which a run of fewer steps than this would not win back.
const SHORTEST_RUN: usize = 12;
/// A longer run has looser bounds and screens out less, so it gets one step for this many arcs.
const ARCS_PER_STEP: usize = 12;
/// A run takes at most one part in this many of the run around it.
const NESTING_RATIO: usize = 4;
/// Copying the arcs into the lanes and back is wasted if the lanes give up in fewer steps than this.
const FEWEST_LANE_STEPS: usize = 4;
/// After such a waste the next try is likely to fail too, so it waits for this many plain steps.
const LANE_PAUSE: usize = 16;

impl Envelope {
    /// Steps to node `end`. A smooth signal keeps thousands of arcs alive, but few matter in a short run.
    pub fn run<C: Cells>(&mut self, table: &mut Table<'_, C>, end: usize) {
        // The bounds for a run also scan a minimum length beyond it, which a much shorter run would not repay.
        let shortest_run = SHORTEST_RUN.max(table.min_length / 2);
        let longest_run = (end - self.node).div_ceil(NESTING_RATIO);
        while self.node < end {
            if table.min_length == 1
                && self.arcs.len() < MANY_ARCS
                && self.depth == 0
                && self.node >= self.general_until
            {
                let from = self.node;
                self.run_in_lanes(table, end, MANY_ARCS);
                self.general_until =
                    if self.node < from + FEWEST_LANE_STEPS { self.node + LANE_PAUSE } else { 0 };
                continue;
            }
            if self.arcs.len() < MANY_ARCS || end - self.node < shortest_run || longest_run < shortest_run / 2
            {
                if table.min_length == 1 {
                    self.step(table)
                } else {
                    self.lagged_step(table)
                }
                continue;
            }
            let length =
                (self.arcs.len() / ARCS_PER_STEP).min(longest_run).max(shortest_run).min(end - self.node);
            let (stop, screened) = (self.node + length, self.screen(table, self.node + length));
            self.depth += 1;
            self.run(table, stop);
            self.depth -= 1;
            self.restore(screened);
        }
    }
}
