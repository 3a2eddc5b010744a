//! When to give up on the last digits of a sequence of total variation problems.
//!
//! A photograph has jumps of every size, and where no cut finishes a problem exactly those digits can take hours.

use super::variation::ROUGH;
use crate::solver::monitor::Monitor;

pub(super) struct SlowRounds {
    first: usize,
    lowest: f64,
    slow_rounds: usize,
}

impl SlowRounds {
    /// Once a round gains less than [`ROUGH`], the search ends after so many steps on an entry of the flows, which take some seconds.
    const MOST_WORK: usize = 1 << 29;
    /// It also ends after so many such rounds.
    const MOST_SLOW_ROUNDS: usize = 100;

    pub fn new(monitor: &Monitor) -> Self {
        Self { first: monitor.iterations, lowest: f64::INFINITY, slow_rounds: 0 }
    }

    /// Records a round's objective. Each iteration takes `work` such steps.
    pub fn is_spent(&mut self, objective: f64, work: usize, monitor: &Monitor) -> bool {
        let is_fast = objective < (1.0 - ROUGH) * self.lowest;
        (self.lowest, self.slow_rounds) =
            (self.lowest.min(objective), self.slow_rounds + usize::from(!is_fast));
        !is_fast
            && ((monitor.iterations - self.first).saturating_mul(work) > Self::MOST_WORK
                || self.slow_rounds > Self::MOST_SLOW_ROUNDS)
    }

    pub fn slow_rounds(&self) -> usize {
        self.slow_rounds
    }
}
