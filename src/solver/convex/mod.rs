//! Penalties of each entry, by way of weighted ℓ1: solvers for that convex problem, the continuation from it to a
//! nonconvex penalty, and a finish that makes the zeros exact. Bounds on each entry have an interior-point method of their own.

mod alternating;
mod barrier;
mod conjugate;
mod continuation;
mod finish;
mod interior;
mod states;

pub(super) use alternating::Alternating;
pub(super) use barrier::{Barrier, State};
pub(super) use continuation::Continuation;
pub(super) use finish::Finish;
pub(super) use interior::Interior;
