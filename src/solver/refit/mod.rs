//! Polish and exchange, where P counts the free rows of Mx.
//!
//! Every full support is stationary, so the ADMM alone cannot tell a good one from a bad one. The polish
//! minimises h exactly on a support. The exchange frees the rows that gain most, holds those that cost
//! least, and keeps the result only if the objective fell.

mod general;
mod ranking;
mod shortlist;

use super::Point;
use super::monitor::{Flow, Monitor};
pub(super) use general::GeneralRefit;
pub(super) use shortlist::Shortlist;

pub(crate) trait Refit<T> {
    /// Minimises h on the support of y and solves for z. Returns false if no x has that support.
    fn polish(&mut self, point: &mut Point<T>) -> bool;

    /// Improves the support of a polished point, which stays polished however this ends.
    fn exchange(&mut self, point: &mut Point<T>, monitor: &mut Monitor<'_>) -> Flow;
}
