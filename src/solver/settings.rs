//! Limits and choices that every solver and model shares.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::error::check_positive;
use crate::{Error, Result, Scalar};

/// What an observer sees after each iteration.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The stage that is running.
    pub stage: &'static str,
    /// Iterations so far, over all stages.
    pub iteration: usize,
    /// Time so far.
    pub seconds: f64,
    /// The relative size of the last step, where the stage measures it.
    pub change: Option<f64>,
    /// The objective, where the stage evaluates it.
    pub objective: Option<f64>,
}

/// How the x-step solves its linear system.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinearSolver {
    /// LDLᵀ where the predicted factor fits the budget, else conjugate gradients.
    #[default]
    Auto,
    /// A cached LDLᵀ factorisation. The operator must give its sparse form.
    Ldl,
    /// Preconditioned conjugate gradients, which only multiply.
    Cg,
    /// As [`Ldl`](Self::Ldl), but by the crate `sprs-ldl`. It needs the feature of that name, which is off by default
    /// because that crate is under the LGPL.
    SprsLdl,
}

type Observer = dyn Fn(&Progress) -> ControlFlow<()> + Send + Sync;

/// Tolerance, limits and an observer. The values are checked when a solve starts.
#[derive(Clone)]
pub struct Settings {
    tolerance: Option<f64>,
    pub(crate) max_iterations: usize,
    pub(crate) time_limit: Option<Duration>,
    /// When that limit falls, in the copy that a running solve has.
    pub(crate) deadline: Option<Instant>,
    pub(crate) linear_solver: LinearSolver,
    pub(crate) factor_budget: usize,
    pub(crate) restarts: Option<usize>,
    pub(crate) probing: bool,
    pub(crate) observer: Option<Arc<Observer>>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            tolerance: None,
            max_iterations: 100_000,
            time_limit: None,
            deadline: None,
            linear_solver: LinearSolver::Auto,
            factor_budget: 1 << 31,
            restarts: None,
            probing: true,
            observer: None,
        }
    }
}

impl Settings {
    /// The relative residual that counts as converged. Default: 10⁻⁸ for `f64`, in proportion to √ε. That is the ε of
    /// single precision if an operator works in it.
    #[must_use]
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = Some(tolerance);
        self
    }

    /// The most iterations, over all stages. Default: 100,000.
    #[must_use]
    pub fn max_iterations(mut self, count: usize) -> Self {
        self.max_iterations = count;
        self
    }

    /// The time for the solve, its set-up included. It ends within about half a second of that, and may end sooner if its next
    /// step would not fit. A large problem under a short limit gets a cheaper method, or only its start. Default: none.
    #[must_use]
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.time_limit = Some(limit);
        self
    }

    /// The solver of the x-step's linear system. Default: [`LinearSolver::Auto`].
    #[must_use]
    pub fn linear_solver(mut self, solver: LinearSolver) -> Self {
        self.linear_solver = solver;
        self
    }

    /// The most bytes that [`LinearSolver::Auto`] lets a factor take, and that the route `general` may spend on a Hankel matrix
    /// unless [`Admm`](super::Admm) forces it. Default: 2 GiB.
    #[must_use]
    pub fn factor_budget(mut self, bytes: usize) -> Self {
        self.factor_budget = bytes;
        self
    }

    /// The further starts that a nonconvex problem gets, each in search of a better local minimum. They are seeded, so the
    /// answer is the same in every run. Default: as many as a count of their work shows to take some milliseconds.
    #[must_use]
    pub fn restarts(mut self, count: usize) -> Self {
        self.restarts = Some(count);
        self
    }

    /// Whether an operator that only multiplies is probed for its entries, which earn it every route. Default: true.
    /// [`LinearSolver::Cg`] turns it off too.
    #[must_use]
    pub fn probing(mut self, is_on: bool) -> Self {
        self.probing = is_on;
        self
    }

    /// A function called after each iteration. `Break` ends the run with the status `Stopped`.
    #[must_use]
    pub fn observer(
        mut self,
        observer: impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        self.observer = Some(Arc::new(observer));
        self
    }

    /// With this tolerance, unless one was given.
    pub(crate) fn or_tolerance(&self, tolerance: f64) -> Self {
        self.clone().tolerance(self.tolerance.unwrap_or(tolerance))
    }

    /// Checks the settings, and gives the tolerance for this scalar type.
    pub(crate) fn checked_tolerance<T: Scalar>(&self) -> Result<f64> {
        if self.max_iterations == 0 {
            return Err(Error::parameter("the iteration limit", 0, "at least 1"));
        } else if self.linear_solver == LinearSolver::SprsLdl && !cfg!(feature = "sprs-ldl") {
            return Err(Error::unsupported(
                "this build has no sprs-ldl; turn on the feature of that name, or choose another linear solver",
            ));
        }
        let tolerance = self.tolerance_at(T::epsilon().f64());
        check_positive("the tolerance", tolerance)?;
        Ok(tolerance)
    }

    /// The tolerance where products are rounded by this ε.
    pub(crate) fn tolerance_at(&self, epsilon: f64) -> f64 {
        self.tolerance.unwrap_or(1e-8 * (epsilon / f64::EPSILON).sqrt())
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Settings")
            .field("tolerance", &self.tolerance)
            .field("max_iterations", &self.max_iterations)
            .field("time_limit", &self.time_limit)
            .field("linear_solver", &self.linear_solver)
            .field("factor_budget", &self.factor_budget)
            .field("restarts", &self.restarts)
            .field("probing", &self.probing)
            .finish_non_exhaustive()
    }
}
