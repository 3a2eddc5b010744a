//! The route for any problem, and [`Admm`], which forces it.

mod penalties;
mod pipeline;
mod ramps;
mod sets;

use crate::error::{check_finite, check_length, check_positive};
use crate::linalg::memory::{Scratch, copy_of, has_room, zeros};
use crate::linalg::parallel::in_pool;
use crate::loss::Form;
use crate::operator::{Structure, check_untested};
use crate::prox::Prox;
use crate::prox::entrywise::Entrywise;
use crate::solver::admm::{Cache, Run};
use crate::solver::evidence::Outcome;
use crate::solver::monitor::Monitor;
use crate::solver::search::rows::FEW_ROWS;
use crate::solver::{Bregman, Point, Problem, Route, Settings, Solution};
use crate::{Error, Result, Scalar};

/// The ADMM holds about this many vectors as long as Mx.
const COPIES: usize = 14;

#[derive(Clone, Copy)]
pub(crate) enum Start<'a, T: Scalar> {
    /// The method's own.
    Default,
    /// x, and z if it is known.
    Point(&'a [T], Option<&'a [T]>),
    /// The solution of a convex problem with the same h and M.
    Relaxation(&'a Problem<'a, T>),
}

/// Refuses a Hankel matrix that is too large to store. No other M is far longer than the data that defines it.
pub(crate) fn check_size<T: Scalar>(problem: &Problem<'_, T>, settings: &Settings) -> Result<()> {
    let bytes = problem.shape().0.saturating_mul(size_of::<T>() * COPIES);
    match problem.operator.structure() {
        Structure::Hankel(layout) if bytes > settings.factor_budget => {
            let ((rows, cols), megabytes) = (layout.matrix_shape(), bytes / 1_000_000);
            Err(Error::unsupported(format!(
                "the ADMM would need {megabytes} MB for the {rows} x {cols} matrix; use the automatic method, \
                 with a window that is longer than the rank"
            )))
        }
        _ => Ok(()),
    }
}

/// Li and Pong's proximal ADMM, for any problem. [`Problem::solve`] picks the best route instead.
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
    /// For a setting out of range or a wrong adjoint. Not converging is a [`Status`](crate::Status).
    pub fn solve(&self, problem: &Problem<'_, T>) -> Result<Solution<T>> {
        (T::compiled().admm)(self, problem, Start::Default)
    }

    /// Solves from (x, z), such as an earlier [`Solution`]'s.
    ///
    /// # Errors
    /// As [`solve`](Self::solve), and if x or z has the wrong length or is not finite.
    pub fn solve_from(&self, problem: &Problem<'_, T>, x: &[T], z: &[T]) -> Result<Solution<T>> {
        problem.check_point("the starting x", x)?;
        check_length("the starting z", z.len(), "the rows of M", problem.shape().0)?;
        check_finite("the starting z", z)?;
        (T::compiled().admm)(self, problem, Start::Point(x, Some(z)))
    }

    /// Solves the problem with this convex `relaxation` in place of P, and starts from its (x, z), at which
    /// M*z = ∇h(x). Under Assumption 1 the plain iteration then ends no worse than that x.
    ///
    /// # Errors
    /// As [`solve`](Self::solve), and if the relaxation does not fit the rows of M.
    pub fn solve_via(&self, problem: &Problem<'_, T>, relaxation: impl Prox<T>) -> Result<Solution<T>> {
        let relaxed = Problem::new(&problem.loss, relaxation, &problem.operator)?;
        (T::compiled().admm)(self, problem, Start::Relaxation(&relaxed))
    }

    pub(crate) fn solve_at(&self, problem: &Problem<'_, T>, start: Start<'_, T>) -> Result<Solution<T>> {
        let ((m, n), mut monitor) = (problem.shape(), Monitor::start::<T>(&self.settings)?);
        Ok(in_pool(m + n, || self.run(problem, start, &mut monitor))?.finish(monitor))
    }

    /// Runs under the monitor's settings, not under this solver's own.
    pub(crate) fn run(
        &self,
        problem: &Problem<'_, T>,
        start: Start<'_, T>,
        monitor: &mut Monitor,
    ) -> Result<Outcome<T>> {
        self.beta.map_or(Ok(()), |beta| check_positive("β", beta))?;
        let (m, n) = problem.shape();
        if !has_room(m.saturating_mul(size_of::<T>())) {
            return Err(Error::unsupported(format!("there is no room in memory for the {m} entries of Mx")));
        }
        problem.check_curvature()?;
        check_untested(&*problem.operator)?;
        let phi = self.bregman.resolve(problem)?;
        let first = || {
            let (x, z) = match (start, problem.loss.form()) {
                (Start::Point(x, z), _) => (copy_of(x), z.map_or_else(|| zeros(m), copy_of)),
                (_, Form::Distance { target, .. }) if !self.paper => (copy_of(target), zeros(m)),
                _ => (zeros(n), zeros(m)),
            };
            Point { x, y: zeros(m), z }
        };
        self.cache.with(|cache| {
            let mut run = Run::new(problem, monitor, first(), phi, cache);
            if let Start::Relaxation(relaxed) = start {
                run.relax(relaxed)?;
            }
            let warm = !matches!(start, Start::Default);
            let (route, ending) = if self.paper || self.beta.is_some() {
                (Route::Admm, run.at_fixed_beta(self.beta, self.paper, warm)?)
            } else {
                run.may_change_phi = matches!(self.bregman, Bregman::Auto);
                let mut ending = pipeline::run(&mut run, warm)?;
                if ending.claim.is_err() {
                    ending.residuals = run.return_if_better(first()).unwrap_or(ending.residuals);
                }
                (Route::General, ending)
            };
            Ok(run.finish(route, ending))
        })
    }
}

/// Whether P puts a price on each row, and the exchange can afford to know exactly what freeing one gains.
pub(crate) fn has_exact_gains<T: Scalar>(problem: &Problem<'_, T>) -> bool {
    let rows = problem.shape().0;
    rows <= FEW_ROWS
        && !matches!(problem.loss.form(), Form::General)
        && Entrywise::of(&*problem.prox, rows).is_some_and(|penalty| penalty.is_count())
}
