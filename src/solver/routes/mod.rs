//! One folder for each way to solve a problem.
//!
//! A route recognises its problems from what their parts declare, runs, and returns a point with its evidence.
//! It imports no other route but `convex`, `first_order` and `nonconvex`, which lead to the engines: `plan` alone knows them all.
//! `pieces` is no route, but a part of `nonconvex`; and `unstarted` is what any route returns when it has no time.

pub(crate) mod convex;
pub(crate) mod coordinate;
pub(crate) mod factors;
pub(crate) mod first_order;
pub(crate) mod general;
pub(crate) mod gradient;
pub(crate) mod graph;
pub(crate) mod local_models;
pub(crate) mod nonconvex;
mod pieces;
pub(crate) mod potts;
pub(crate) mod potts_indirect;
pub(crate) mod prox;
pub(crate) mod tangents;
pub(crate) mod total_variation;
pub(crate) mod trend;
mod unstarted;
pub(crate) mod varpro;
