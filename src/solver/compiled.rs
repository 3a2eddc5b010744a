//! The solver, compiled once for each scalar type.
//!
//! Generic code is compiled again in every crate that calls it, and the solver takes about a minute. There are only
//! two scalar types, so the ways in go through a table of functions that this crate compiles for both.

use std::any::Any;

use super::plan::{Answer, Request};
use super::routes::general::AdmmStart;
use super::{Admm, Problem, ProximalGradient, Solution, monitor::Monitor, plan};
use crate::{Result, Scalar};

type ByPlan<T> = fn(&Problem<'_, T>, &Request<'_, T>, Monitor) -> Result<Answer<T>>;
type ByAdmm<T> = fn(&Admm<'_, T>, &Problem<'_, T>, AdmmStart<'_, T>) -> Result<Solution<T>>;
type ByGradient<T> = fn(&ProximalGradient, &Problem<'_, T>, &[T]) -> Result<Solution<T>>;

pub(crate) struct EntryPoints<T: Scalar> {
    pub(super) plan: ByPlan<T>,
    pub(super) admm: ByAdmm<T>,
    pub(super) gradient: ByGradient<T>,
}

impl<T: Scalar> EntryPoints<T> {
    const fn new() -> Self {
        Self {
            plan: plan::run,
            admm: |solver, problem, start| solver.solve_at(problem, start),
            gradient: ProximalGradient::solve_at,
        }
    }
}

/// It is neither generic nor inlined, so it is compiled here alone.
#[inline(never)]
fn tables() -> [&'static dyn Any; 2] {
    [&const { EntryPoints::<f64>::new() }, &const { EntryPoints::<f32>::new() }]
}

pub(crate) fn compiled<T: Scalar>() -> &'static EntryPoints<T> {
    tables()
        .into_iter()
        .find_map(|table| table.downcast_ref())
        .expect("`Scalar` is sealed to these two types")
}
