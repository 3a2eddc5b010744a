//! The solver, compiled once for each scalar type.
//!
//! Generic code is compiled again in every crate that calls it, and the solver takes about a minute. There are only
//! two scalar types, so the ways in go through a table of functions that this crate compiles for both.

use super::plan::{Answer, Request};
use super::routes::general::AdmmStart;
use super::{Admm, Problem, ProximalGradient, Solution, monitor::Monitor, plan};
use crate::{Result, Scalar};

type ByPlan<T> = fn(&Problem<'_, T>, &Request<'_, T>, Monitor) -> Result<Answer<T>>;
type ByAdmm<T> = fn(&Admm<'_, T>, &Problem<'_, T>, AdmmStart<'_, T>) -> Result<Solution<T>>;
type ByGradient<T> = fn(&ProximalGradient, &Problem<'_, T>, &[T]) -> Result<Solution<T>>;

pub struct EntryPoints<T: Scalar> {
    pub(super) plan: ByPlan<T>,
    pub(super) admm: ByAdmm<T>,
    pub(super) gradient: ByGradient<T>,
}

/// A supertrait of [`Scalar`] that nothing outside can name.
pub trait Compiled: Sized {
    fn compiled() -> EntryPoints<Self>
    where
        Self: Scalar;
}

macro_rules! compile_for {
    ($($scalar:ty),*) => {$(
        impl Compiled for $scalar {
            #[inline(never)]
            fn compiled() -> EntryPoints<Self> {
                EntryPoints {
                    plan: plan::run,
                    admm: |solver, problem, start| solver.solve_at(problem, start),
                    gradient: ProximalGradient::solve_at,
                }
            }
        }
    )*};
}

compile_for!(f64, f32);
