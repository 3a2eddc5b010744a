//! The route for any problem, and [`Admm`], which forces it.

mod penalties;
mod pipeline;
mod pricing;
mod shedding;

use super::nonconvex::{self, EngineRequest, SpecialRoute};
use super::{convex, first_order, unstarted};
use crate::error::{check_finite, check_length, check_positive};
use crate::linalg::memory::{Scratch, copy_of, has_room, zeros};
use crate::linalg::parallel::in_pool;
use crate::loss::Form;
use crate::operator::{Structure, check_untested};
use crate::prox::entrywise::Entrywise;
use crate::prox::own::is_own;
use crate::prox::{Kind, Prox};
use crate::solver::compiled::compiled;
use crate::solver::evidence::{Outcome, theory};
use crate::solver::monitor::Monitor;
use crate::solver::paper::admm::{Cache, Run};
use crate::solver::restated::{Warm, capping};
use crate::solver::{Bregman, Point, Problem, Route, Settings, Solution, Status};
use crate::{Error, Result, Scalar};
use pricing::PricedLimit;

/// The ADMM holds about this many vectors as long as Mx.
const COPIES: usize = 14;
/// The work of its set-up and of its ending, for each row and unknown. On a chain both are slight.
const SET_UP_WORK: usize = 60;
const ENDING_WORK: usize = 80;

#[derive(Clone, Copy)]
pub(crate) enum AdmmStart<'a, T: Scalar> {
    /// The method's own.
    Default,
    /// x, and z if it is known.
    Point(&'a [T], Option<&'a [T]>),
    /// The solution of a convex problem with the same h and M.
    Relaxation(&'a Problem<'a, T>),
}

impl<'a, T: Scalar> AdmmStart<'a, T> {
    fn x(self) -> Option<&'a [T]> {
        if let Self::Point(x, _) = self { Some(x) } else { None }
    }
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
        (compiled::<T>().admm)(self, problem, AdmmStart::Default)
    }

    /// Solves from (x, z), such as an earlier [`Solution`]'s.
    ///
    /// # Errors
    /// As [`solve`](Self::solve), and if x or z has the wrong length or is not finite.
    pub fn solve_from(&self, problem: &Problem<'_, T>, x: &[T], z: &[T]) -> Result<Solution<T>> {
        problem.check_point("the starting x", x)?;
        check_length("the starting z", z.len(), "the rows of M", problem.shape().0)?;
        check_finite("the starting z", z)?;
        (compiled::<T>().admm)(self, problem, AdmmStart::Point(x, Some(z)))
    }

    /// Solves the problem with this convex `relaxation` in place of P, and starts from its (x, z), at which
    /// M*z = ∇h(x). Under Assumption 1 the plain iteration then ends no worse than that x.
    ///
    /// # Errors
    /// As [`solve`](Self::solve), and if the relaxation does not fit the rows of M.
    pub fn solve_via(&self, problem: &Problem<'_, T>, relaxation: impl Prox<T>) -> Result<Solution<T>> {
        let relaxed = Problem::new(&problem.loss, relaxation, &problem.operator)?;
        (compiled::<T>().admm)(self, problem, AdmmStart::Relaxation(&relaxed))
    }

    pub(crate) fn solve_at(&self, problem: &Problem<'_, T>, start: AdmmStart<'_, T>) -> Result<Solution<T>> {
        let ((m, n), mut monitor) = (problem.shape(), Monitor::start::<T>(&self.settings)?);
        let run = &mut |problem: &Problem<'_, T>, raised: Warm<'_, T>, monitor: &mut Monitor| {
            self.run(problem, raised.map_or(start, |(x, z)| AdmmStart::Point(x, z)), None, monitor)
        };
        Ok(in_pool(m + n, || capping::solve(problem, None, run, &mut monitor))?.finish_for(problem, monitor))
    }

    /// Runs under the monitor's settings, not under this solver's own.
    pub(crate) fn run(
        &self,
        problem: &Problem<'_, T>,
        start: AdmmStart<'_, T>,
        special_route: Option<SpecialRoute<'_, T>>,
        monitor: &mut Monitor,
    ) -> Result<Outcome<T>> {
        self.beta.map_or(Ok(()), |beta| check_positive("β", beta))?;
        let m = problem.shape().0;
        if !has_room(m.saturating_mul(size_of::<T>())) {
            return Err(Error::unsupported(format!("there is no room in memory for the {m} entries of Mx")));
        }
        check_untested(&*problem.operator, "M")?;
        let may_price = !self.is_plain() && !matches!(start, AdmmStart::Relaxation(_));
        let needs_search =
            |limit: &PricedLimit<'_, T>| start.x().is_none_or(|x| !limit.is_met_by(x, monitor.tolerance));
        let Some(limit) = may_price.then(|| PricedLimit::of(problem)).flatten().filter(needs_search) else {
            return self.by_best_engine(problem, start, special_route, monitor);
        };
        let at_price = |priced: &Problem<'_, T>, monitor: &mut Monitor| {
            let special = special_route.and_then(|route| route(priced, monitor));
            special
                .map_or_else(|| self.by_best_engine(priced, AdmmStart::Default, special_route, monitor), Ok)
        };
        let with_limit = |x: Option<&[T]>, monitor: &mut Monitor| match x {
            Some(x) => self.by_best_engine(problem, AdmmStart::Point(x, None), None, monitor),
            None => self.by_best_engine(problem, start, special_route, monitor),
        };
        limit.solve(&at_price, &with_limit, monitor)
    }

    fn is_plain(&self) -> bool {
        self.paper || self.beta.is_some()
    }

    /// The first of the convex engines, the nonconvex one, the first-order one and the ADMM's own steps that suits the problem.
    fn by_best_engine(
        &self,
        problem: &Problem<'_, T>,
        start: AdmmStart<'_, T>,
        special_route: Option<SpecialRoute<'_, T>>,
        monitor: &mut Monitor,
    ) -> Result<Outcome<T>> {
        let is_plain = self.is_plain();
        let warm = if let AdmmStart::Point(x, z) = start { Some((x, z)) } else { None };
        if let Some((outcome, _)) = (!is_plain).then(|| convex::solve(problem, warm, monitor)).flatten() {
            return self.verified(problem, outcome, monitor);
        }
        // A relaxation that the user gives is the start that was asked for.
        let may_try_engines = !is_plain && !matches!(start, AdmmStart::Relaxation(_));
        if may_try_engines && !suits_pipeline(problem) {
            monitor.enter("setup");
            let request =
                EngineRequest { start: warm.map(|own| own.0), special_route, ..EngineRequest::UNLIMITED };
            match nonconvex::solve(problem, request, monitor) {
                // Newton's steps can lose their way in negative curvature. The paper's steps then go on, or show that x diverges.
                Some(Outcome { point, evidence })
                    if matches!(evidence.claim, Err(Status::Stalled))
                        && nonconvex::is_indefinite(problem) =>
                {
                    return self.concluded(problem, point, monitor);
                }
                Some(outcome) => return self.verified(problem, outcome, monitor),
                None => {}
            }
        }
        let is_hurried = !monitor.has_time_for((SET_UP_WORK + ENDING_WORK) * costly_size(problem));
        if let Some(outcome) = (may_try_engines && (is_hurried || suits_first_order(problem)))
            .then(|| first_order::solve(problem, warm, monitor))
            .flatten()
        {
            return self.verified(problem, outcome, monitor);
        }
        let mut outcome = self.by_own_steps(problem, start, is_plain, monitor)?;
        // A chain has an exact route for those who want more than its own search.
        let may_improve = may_try_engines && suits_pipeline(problem) && problem.series().is_none();
        if let Some(better) =
            may_improve.then(|| nonconvex::improve(problem, &outcome, true, monitor)).flatten()
        {
            return self.verified(problem, better, monitor);
        }
        let has_failed =
            outcome.evidence.status(monitor.tolerance) != Status::Converged && monitor.proceed().is_ok();
        if has_failed && !is_plain {
            convex::check_feasibility(problem, &mut outcome, monitor);
        }
        Ok(outcome)
    }

    /// The plain iteration, or else the pipeline.
    fn by_own_steps(
        &self,
        problem: &Problem<'_, T>,
        start: AdmmStart<'_, T>,
        is_plain: bool,
        monitor: &mut Monitor,
    ) -> Result<Outcome<T>> {
        let (m, n) = problem.shape();
        let in_time = unstarted::find_curvature(problem, monitor);
        if let Err(status) = in_time.and_then(|()| monitor.expect(SET_UP_WORK * costly_size(problem))) {
            let (route, x) = (if is_plain { Route::Admm } else { Route::General }, start.x());
            return Ok(unstarted::outcome(problem, route, x, status));
        }
        monitor.reserve_for(ENDING_WORK * costly_size(problem));
        problem.check_curvature()?;
        let phi = self.bregman.resolve(problem)?;
        let first = || {
            let (x, z) = match (start, problem.loss.form()) {
                (AdmmStart::Point(x, z), _) => (copy_of(x), z.map_or_else(|| zeros(m), copy_of)),
                (_, Form::Distance { target, .. }) if !self.paper => (copy_of(target), zeros(m)),
                _ => (zeros(n), zeros(m)),
            };
            Point { x, y: zeros(m), z }
        };
        self.cache.with(|cache| {
            let mut run = Run::new(problem, monitor, first(), phi, cache);
            if let AdmmStart::Relaxation(relaxed) = start {
                run.relax(relaxed)?;
            }
            let warm = !matches!(start, AdmmStart::Default);
            let (route, ending) = if is_plain {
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

    /// Ends a run that has reached this point by other means: with further steps if it is not stationary, and then `verify`.
    pub(crate) fn concluded(
        &self,
        problem: &Problem<'_, T>,
        point: Point<T>,
        monitor: &mut Monitor,
    ) -> Result<Outcome<T>> {
        let (phi, flow) = (self.bregman.resolve(problem)?, monitor.proceed());
        self.cache.with(|cache| {
            let mut run = Run::new(problem, monitor, point, phi, cache);
            run.may_change_phi = matches!(self.bregman, Bregman::Auto);
            let (residuals, beta) = run.recover_fixed();
            let ending = run.conclude(flow, Some(residuals), beta, true)?;
            Ok(run.finish(Route::General, ending))
        })
    }

    /// Adds what the paper's theorems say to the answer of an engine, by the stage `verify` if they can apply.
    pub(crate) fn verified(
        &self,
        problem: &Problem<'_, T>,
        outcome: Outcome<T>,
        monitor: &mut Monitor,
    ) -> Result<Outcome<T>> {
        let (Outcome { point, mut evidence }, (m, n)) = (outcome, problem.shape());
        evidence.route = Route::General;
        if m > n
            && matches!(self.bregman, Bregman::Auto)
            && matches!(evidence.claim, Ok(_) | Err(Status::Stalled))
        {
            evidence.add_theory(theory::tall());
        }
        let is_tall = m > n && matches!(self.bregman, Bregman::Auto);
        if evidence.claim.is_err() || is_tall || unstarted::find_curvature(problem, monitor).is_err() {
            return Ok(Outcome { point, evidence });
        }
        problem.check_curvature()?;
        let phi = self.bregman.resolve(problem)?;
        self.cache.with(|cache| {
            let mut run = Run::new(problem, monitor, point, phi, cache);
            run.may_change_phi = matches!(self.bregman, Bregman::Auto);
            let beta =
                if problem.prox.properties().convex { run.natural_beta() } else { run.recover_fixed().1 };
            let ending = run.verify(evidence.residuals, beta)?;
            evidence.add_theory(run.theory(&ending));
            Ok(Outcome { point: run.point, evidence })
        })
    }
}

fn costly_size<T: Scalar>(problem: &Problem<'_, T>) -> usize {
    if problem.series().is_some() { 0 } else { problem.size() }
}

/// Whether h is a sum of squares and P nothing but one count, or one penalty of each row. The pipeline is then several times as fast
/// as the nonconvex engine, and under a count its exploring finds slightly lower minima.
pub(crate) fn suits_pipeline<T: Scalar>(problem: &Problem<'_, T>) -> bool {
    matches!(problem.loss.form(), Form::Distance { .. } | Form::LeastSquares { .. })
        && !matches!(problem.prox.kind(), Kind::Blocks(_))
        && (problem.prox.sparsity().is_some() || Entrywise::of(&*problem.prox, problem.shape().0).is_some())
}

/// Whether a problem that the engines on the normal form have not taken is one for the first-order engine. The pipeline keeps a
/// lone count, and a lone penalty under a distance, which it finishes on their active sets. It also keeps a P that it knows
/// only by its proximal map, if the operators show their entries: an exact x-step is worth many products.
fn suits_first_order<T: Scalar>(problem: &Problem<'_, T>) -> bool {
    let is_matrix_free = first_order::is_matrix_free(problem);
    if suits_pipeline(problem) {
        let is_kept =
            problem.prox.sparsity().is_some() || matches!(problem.loss.form(), Form::Distance { .. });
        return !is_kept && (is_matrix_free || problem.prox.properties().convex);
    }
    let has_no_factor = problem.loss.local_model().is_some() && !is_own(&*problem.prox);
    is_matrix_free || has_no_factor || first_order::has_nuclear_norm(&*problem.prox)
}
