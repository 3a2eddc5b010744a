//! The proximal ADMM: its settings, and the choice of what to run.

mod bregman;
mod hold;
mod newton;
mod pins;
mod pipeline;
mod plain;
mod run;
mod settle;
pub(super) mod step;

use std::sync::Arc;

use super::monitor::Monitor;
use super::{Point, Problem, Settings, Solution};
use crate::error::{check_finite, check_length, check_positive};
use crate::linalg::memory::{Scratch, copy_of, zeros};
use crate::linalg::parallel::in_pool;
use crate::loss::{Form, Loss};
use crate::operator::{Structure, check_adjoint};
use crate::prox::Prox;
use crate::{Error, Result, Scalar};
use bregman::Phi;
pub(crate) use pipeline::explore;
use run::{Cache, Run};

/// The function φ whose Bregman distance the x-step adds.
#[derive(Clone, Default)]
#[non_exhaustive]
pub enum Bregman<'a, T: Scalar = f64> {
    /// Zero where that x-step is cheap and well posed, else linearising.
    #[default]
    Auto,
    /// φ = 0: the plain ADMM. Where h is not quadratic, the x-step is by Newton-CG.
    Zero,
    /// φ = L/2 ‖x‖² − h, which makes every x-step a solve with L·I + βM*M.
    Linearising,
    /// A convex quadratic that implements [`Loss::hessian_product`]. Only its Hessian matters.
    Quadratic(Arc<dyn Loss<T> + 'a>),
}

/// Li and Pong's proximal ADMM.
///
/// The default explores with a rising β, polishes, exchanges, and then verifies the answer at a β that
/// meets the paper's Assumption 1. A solver keeps the bounds and the symbolic analysis of the last
/// operator that it met, so solving again with new data is cheaper.
///
/// ```
/// use proxsplit::loss::SquaredDistance;
/// use proxsplit::operator::Difference;
/// use proxsplit::prox::Cardinality;
/// use proxsplit::{Admm, Problem, Status};
///
/// let signal = [1.0, 1.5, 0.5, 4.0, 5.0];
/// let problem = Problem::new(SquaredDistance::new(&signal)?, Cardinality::at_most(1), Difference::new(5)?)?;
/// let solution = Admm::default().solve(&problem)?;
/// assert_eq!(solution.x, [1.0, 1.0, 1.0, 4.5, 4.5]);
/// assert_eq!(solution.report.status, Status::Converged);
/// assert!(solution.report.theory.holds);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Admm<'a, T: Scalar = f64> {
    paper: bool,
    beta: Option<f64>,
    bregman: Bregman<'a, T>,
    settings: Settings,
    /// The least gap between breaks, where M is a difference and P a count.
    pub(crate) min_length: usize,
    cache: Scratch<Cache>,
}

impl<'a, T: Scalar> Admm<'a, T> {
    /// The published recipe: a start at the origin, φ = 0, β = 1.01 times what Assumption 1 needs (for
    /// first differences, the paper's doubling heuristic instead), and its test on successive changes.
    pub fn paper() -> Self {
        Self { paper: true, bregman: Bregman::Zero, ..Self::default() }
    }

    /// Runs the plain iteration at this β, with no other stage.
    #[must_use]
    pub fn beta(mut self, beta: f64) -> Self {
        self.beta = Some(beta);
        self
    }

    /// Chooses φ.
    #[must_use]
    pub fn bregman(mut self, bregman: Bregman<'a, T>) -> Self {
        self.bregman = bregman;
        self
    }

    /// Sets the tolerance, the limits and the observer.
    #[must_use]
    pub fn settings(mut self, settings: Settings) -> Self {
        self.settings = settings;
        self
    }

    /// Solves from the method's own start.
    ///
    /// # Errors
    /// For a setting out of range or a wrong adjoint. Not converging is a [`Status`](super::Status).
    pub fn solve(&self, problem: &Problem<'_, T>) -> Result<Solution<T>> {
        self.run(problem, None, None, Monitor::start::<T>(&self.settings)?)
    }

    /// Solves from (x, z), such as an earlier [`Solution`]'s.
    ///
    /// # Errors
    /// As [`solve`](Self::solve), and if x or z has the wrong length or is not finite.
    pub fn solve_from(&self, problem: &Problem<'_, T>, x: &[T], z: &[T]) -> Result<Solution<T>> {
        let (m, n) = problem.shape();
        check_length("the starting x", x.len(), "the columns of M", n)?;
        check_length("the starting z", z.len(), "the rows of M", m)?;
        check_finite("the starting x", x)?;
        check_finite("the starting z", z)?;
        self.run(problem, Some((x, z)), None, Monitor::start::<T>(&self.settings)?)
    }

    /// Solves the problem with this convex `relaxation` in place of P, and starts from its (x, z), at which
    /// M*z = ∇h(x). Under Assumption 1 the plain iteration then ends no worse than that x.
    ///
    /// # Errors
    /// As [`solve`](Self::solve), and if the relaxation does not fit the rows of M.
    pub fn solve_via(&self, problem: &Problem<'_, T>, relaxation: impl Prox<T>) -> Result<Solution<T>> {
        let relaxed = Problem::new(&problem.loss, relaxation, &problem.operator)?;
        self.run(problem, None, Some(&relaxed), Monitor::start::<T>(&self.settings)?)
    }

    /// The monitor brings its own settings.
    pub(crate) fn run(
        &self,
        problem: &Problem<'_, T>,
        start: Option<(&[T], &[T])>,
        relaxed: Option<&Problem<'_, T>>,
        monitor: Monitor<'_>,
    ) -> Result<Solution<T>> {
        let (m, n) = problem.shape();

        self.beta.map_or(Ok(()), |beta| check_positive("β", beta))?;
        let phi = self.phi(problem)?;
        in_pool(m + n, || {
            if problem.operator.structure() == Structure::General {
                check_adjoint(&problem.operator)?;
            }
            let (x, z) = match (start, problem.loss.form()) {
                (Some((x, z)), _) => (copy_of(x), copy_of(z)),
                (None, Form::Distance { target, .. }) if !self.paper => (copy_of(target), zeros(m)),
                (None, _) => (zeros(n), zeros(m)),
            };
            self.cache.with(|cache| {
                let mut run = Run::new(problem, monitor, Point { x, y: zeros(m), z }, phi, cache);
                if let Some(relaxed) = relaxed {
                    run.relax(relaxed)?;
                }
                let warm = start.is_some() || relaxed.is_some();
                let ending = if self.paper || self.beta.is_some() {
                    run.plain(self.beta, self.paper, warm)?
                } else {
                    run.pipeline(warm, self.min_length.max(1), matches!(self.bregman, Bregman::Auto))?
                };
                Ok(run.finish(ending))
            })
        })
    }

    fn phi(&self, problem: &Problem<'_, T>) -> Result<Phi<'_, T>> {
        Ok(match &self.bregman {
            Bregman::Auto => Phi::suited_to(problem),
            Bregman::Zero => Phi::Zero,
            Bregman::Linearising => Phi::Linearising,
            Bregman::Quadratic(phi) => {
                let n = problem.shape().1;
                check_length("the argument of φ", phi.dimension(), "the columns of M", n)?;
                let (origin, curvature) = (zeros(n), phi.curvature());
                let quadratic = !matches!(phi.form(), Form::General)
                    && phi.hessian_product(&origin, &origin, &mut zeros(n));
                if !(quadratic && curvature.lower >= 0.0 && curvature.upper.is_finite()) {
                    return Err(Error::unsupported(
                        "φ must be a convex quadratic that gives its Hessian product",
                    ));
                }
                Phi::Quadratic(&**phi)
            }
        })
    }
}

impl<T: Scalar> std::fmt::Debug for Bregman<'_, T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::Auto => "Auto",
            Self::Zero => "Zero",
            Self::Linearising => "Linearising",
            Self::Quadratic(_) => "Quadratic",
        })
    }
}
