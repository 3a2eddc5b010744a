//! Local search on a support, where P counts the free rows of Mx.
//!
//! Every full support is stationary, so a descent method alone cannot tell a good one from a bad one. A polish
//! minimises h exactly on a support. An exchange frees the rows that gain most, holds those that cost least, and
//! keeps the result only if the objective fell.

pub(crate) mod breaks;
pub(crate) mod rows;
mod shortlist;

use crate::solver::Point;
use crate::solver::monitor::{Flow, Monitor};
pub(crate) use shortlist::{ListedRow, Shortlist};

/// A search on the support of the ADMM's y.
pub(crate) trait Support<T> {
    /// Minimises h on the support of y, less any rows beyond its bound, and solves for z.
    /// Returns false if no x has that support.
    fn polish(&mut self, point: &mut Point<T>) -> bool;

    /// Improves the support of a polished point, which stays polished however this ends.
    fn exchange(&mut self, point: &mut Point<T>, monitor: &mut Monitor) -> Flow;
}

/// When an exchange ends.
#[derive(Clone, Copy)]
pub(crate) struct Patience {
    /// A round that lowers the objective by no more than this share is idle.
    pub worthwhile: f64,
    /// The idle rounds in a row that end the search: more than one where rounds differ by chance.
    pub idle_rounds: usize,
    pub most_rounds: usize,
}

impl Patience {
    /// Until a round gains no more than this share.
    pub const fn until(worthwhile: f64) -> Self {
        Self { worthwhile, idle_rounds: 1, most_rounds: usize::MAX }
    }

    /// The loop of every exchange. `round(index, monitor)` tries some moves, keeps them if they help, and returns
    /// the objective before and after. Returns whether any round helped.
    pub fn exchange(
        self,
        monitor: &mut Monitor,
        mut round: impl FnMut(usize, &mut Monitor) -> Flow<[f64; 2]>,
    ) -> Flow<bool> {
        let (mut helped, mut idle) = (false, 0);
        for index in 0..self.most_rounds {
            monitor.proceed()?;
            let [before, after] = round(index, monitor)?;
            helped |= after < before;
            idle = if before - after > self.worthwhile * before.abs() { 0 } else { idle + 1 };
            if idle == self.idle_rounds {
                break;
            }
        }
        Ok(helped)
    }
}
