//! Problems that are solved as equal ones, which more routes take.
//!
//! | module | replaces | by |
//! |---|---|---|
//! | `probing` | an operator that only multiplies | its entries |
//! | `capping` | Poisson's loss | one with a bounded Hessian |
//! | `ordering` | groups whose rows stand in any order | groups of consecutive rows |

pub(super) mod capping;
mod ordering;
mod probing;

use super::Problem;
use super::evidence::Outcome;
use super::monitor::Monitor;
use crate::{Result, Scalar};

/// An x to start from, and its z if that is known.
pub(crate) type Warm<'a, T> = Option<(&'a [T], Option<&'a [T]>)>;

/// Solves a problem, perhaps from a start.
pub(super) type Solve<'a, T> =
    &'a mut dyn FnMut(&Problem<'_, T>, Warm<'_, T>, &mut Monitor) -> Result<Outcome<T>>;

/// Runs `solve` on the problem with all of that replaced.
pub(super) fn solve<T: Scalar>(
    problem: &Problem<'_, T>,
    start: Warm<'_, T>,
    may_probe: bool,
    solve: Solve<'_, T>,
    monitor: &mut Monitor,
) -> Result<Outcome<T>> {
    let in_order: Solve<'_, T> =
        &mut |problem, start, monitor| ordering::solve(problem, start, solve, monitor);
    let capped: Solve<'_, T> =
        &mut |problem, start, monitor| capping::solve(problem, start, in_order, monitor);
    probing::solve(problem, start, may_probe, capped, monitor)
}
