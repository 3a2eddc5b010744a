//! What a search for a number of jumps knows so far.

use super::priced::{Optimum, ROUNDING};

/// The best feasible fit so far and its cost; and the price that gave the best bound.
pub(super) struct Incumbent {
    pub best: Optimum,
    pub cost: f64,
    pub price: f64,
}

impl Incumbent {
    /// Takes a feasible fit if it is clearly better, so that ties keep the first.
    pub fn keep_if_better(&mut self, breaks: Vec<usize>, cost: f64) {
        if cost < self.cost * (1.0 - ROUNDING) {
            (self.best.breaks, self.cost) = (breaks, cost);
        }
    }

    /// Takes in a lower bound, and says whether the best fit is now proven optimal.
    pub fn bound_by(&mut self, bound: f64) -> bool {
        self.best.bound = self.best.bound.max(bound).min(self.cost);
        self.best.proven = self.best.bound >= self.cost * (1.0 - 2.0 * ROUNDING);
        self.best.proven
    }
}
