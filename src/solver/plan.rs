//! Which problem takes which route. The route `general` then picks its engine.
//!
//! [`Problem::solve`] shows the table, and `best_route` is the same table in code.

use super::evidence::{Claim, Outcome};
use super::monitor::Monitor;
use super::nonconvex::restarts::RESTART_WORK;
use super::nonconvex::search::breaks::JumpCount;
use super::restated::Warm;
use super::routes::coordinate::{Design, Separable};
use super::routes::factors::Completion;
use super::routes::general::AdmmStart;
use super::routes::graph::OnGraph;
use super::routes::potts::Potts;
use super::routes::potts_indirect::Deconvolution;
use super::routes::total_variation::ChainVariation;
use super::routes::trend::Kinked;
use super::routes::varpro::{LowRank, Modes};
use super::routes::{convex, first_order, general, gradient, local_models, nonconvex, prox, tangents};
use super::{Admm, Problem, Route, Settings, Solution, Solver, Status, restated};
use crate::linalg::memory::zeros;
use crate::linalg::parallel::in_pool;
use crate::loss::Form;
use crate::operator::pattern::Pattern;
use crate::solver::compiled::compiled;
use crate::{Result, Scalar};

/// Which route a model takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The best route known for the problem.
    #[default]
    Auto,
    /// The general solver's pipeline alone.
    Admm,
    /// The published recipe, unaltered.
    Paper,
}

impl<T: Scalar> Problem<'_, T> {
    /// Solves by the best route for what the parts declare: the first row of this table that fits.
    ///
    /// | h | P(Mx) | [`Route`](super::Route) |
    /// |---|---|---|
    /// | a distance | counts the jumps of x | `potts` |
    /// | least squares | counts the jumps of x, in one channel | `potts_indirect` |
    /// | a distance | a penalty of each jump of x, in one channel | `total_variation` |
    /// | a distance | a count or a penalty of each second, third or fourth difference | `trend` |
    /// | a distance | a penalty of the jump across each edge of a grid or a graph | `graph` |
    /// | least squares | a price for each such jump; or any such penalty, if A only multiplies | `graph` |
    /// | a distance | bounds the rank of x's block Hankel matrix, below the window | `varpro` |
    /// | a distance with weights | bounds the rank of x itself | `gradient`, after a fit of its factors |
    /// | a distance with no weights | any P, with M = I | `prox` |
    /// | a distance, or least squares with A's entries | a count or one penalty of each entry, with M diagonal and invertible | `coordinate` |
    /// | convex, with its entries | convex, with M's entries | `coordinate` or `general` |
    /// | any | counts the jumps of x, in one channel; or any P, with M = I | `gradient` |
    /// | any | any | `general` |
    ///
    /// An operator that only multiplies is first [probed](Settings::probing) for its entries.
    /// Jumps are counted by [`Cardinality`](crate::prox::Cardinality) or the ℓ0 penalty of first differences,
    /// or by [`Jumps`](crate::prox::Jumps) with M = I. [`Admm`] and [`ProximalGradient`](super::ProximalGradient) force a method instead.
    ///
    /// ```
    /// use proxsplit::{Problem, Route, loss::SquaredDistance, operator::Difference, prox::Cardinality};
    ///
    /// let signal = [1.0, 1.5, 0.5, 4.0, 5.0];
    /// let problem = Problem::new(SquaredDistance::new(&signal)?, Cardinality::at_most(1), Difference::new(5)?)?;
    /// let solution = problem.solve()?;
    /// assert_eq!(solution.x, [1.0, 1.0, 1.0, 4.5, 4.5]);
    /// assert!(solution.report.route == Route::Potts && solution.report.is_optimal());
    /// # Ok::<(), proxsplit::Error>(())
    /// ```
    ///
    /// # Errors
    /// For a wrong adjoint, or a Hankel matrix that the route would have to store and cannot. Not converging is a
    /// [`Status`](super::Status).
    pub fn solve(&self) -> Result<Solution<T>> {
        self.solve_with(&Settings::default(), None)
    }

    /// [`solve`](Self::solve) with these settings, and perhaps from a `start` such as an earlier answer's x.
    /// The start need not be feasible. A route that is exact does not need one, and ignores it.
    ///
    /// # Errors
    /// As [`solve`](Self::solve); for a setting out of range; and if the start has the wrong length or is not finite.
    pub fn solve_with(&self, settings: &Settings, start: Option<&[T]>) -> Result<Solution<T>> {
        let mut solver = Solver::new(self.borrowed()).settings(settings.clone());
        start.map_or(Ok(()), |x| solver.start_from(x))?;
        solver.solve_once()
    }
}

/// What a caller asks for besides the problem.
pub(crate) struct Request<'a, T: Scalar> {
    pub method: Method,
    pub start: Option<&'a [T]>,
    /// The z that goes with that, if it is known.
    pub multipliers: Option<&'a [T]>,
    /// A convex problem with the same h and M, from whose solution the general route starts.
    pub relaxation: Option<&'a Problem<'a, T>>,
    /// The columns of the A in h, if the caller has gathered them already.
    pub columns: Option<&'a Design<'a>>,
    /// Whether x is all that the caller reads, so that a route may leave y and z empty.
    pub x_alone: bool,
    /// Whether a special route is followed by restarts that cost little, though none were asked for.
    pub restarts_by_default: bool,
    /// Whether a descent on the `tangents` is such a route, as it is for a regression.
    pub descends: bool,
}

impl<T: Scalar> Request<'_, T> {
    pub fn by(method: Method) -> Self {
        Self {
            method,
            start: None,
            multipliers: None,
            relaxation: None,
            columns: None,
            x_alone: false,
            restarts_by_default: false,
            descends: false,
        }
    }
}

pub(crate) struct Answer<T> {
    pub solution: Solution<T>,
    /// The sum of modes that x is, where the route worked on poles.
    pub modes: Option<Modes>,
}

/// The way in for a [`Solver`] and the models.
pub(crate) fn solve<T: Scalar>(
    problem: &Problem<'_, T>,
    request: &Request<'_, T>,
    monitor: Monitor,
) -> Result<Answer<T>> {
    (compiled::<T>().plan)(problem, request, monitor)
}

pub(super) fn run<T: Scalar>(
    problem: &Problem<'_, T>,
    request: &Request<'_, T>,
    mut monitor: Monitor,
) -> Result<Answer<T>> {
    let ((m, n), mut modes) = (problem.shape(), None);
    let mut by_method = |problem: &Problem<'_, T>, start: Warm<'_, T>, monitor: &mut Monitor| {
        let (start, multipliers) = start.unzip();
        let request = &Request { start, multipliers: multipliers.flatten(), ..*request };
        match request.method {
            Method::Auto => best_route(problem, request, &mut modes, monitor)
                .map(|outcome| proven(problem, outcome, monitor)),
            Method::Admm => by_admm(&Admm::default(), problem, request, monitor),
            Method::Paper => by_admm(&Admm::paper(), problem, request, monitor),
        }
    };
    let may_probe = request.method == Method::Auto;
    let start = request.start.map(|x| (x, request.multipliers));
    let outcome = in_pool(m.saturating_add(n), || {
        restated::solve(problem, start, may_probe, &mut by_method, &mut monitor)
    })?;
    Ok(Answer { solution: outcome.finish_for(problem, monitor), modes })
}

fn best_route<T: Scalar>(
    problem: &Problem<'_, T>,
    request: &Request<'_, T>,
    modes: &mut Option<Modes>,
    monitor: &mut Monitor,
) -> Result<Outcome<T>> {
    let (pattern, start) = (Pattern::of(&*problem.operator), request.start);
    if request.relaxation.is_some() {
        by_admm(&Admm::default(), problem, request, monitor)
    } else if let Some(outcome) = special_route(problem, &pattern, request, modes, monitor) {
        restarted(problem, outcome?, request, monitor)
    } else if let Some(descended) =
        request.descends.then(|| tangents::solve(problem, start, monitor)).flatten()
    {
        match descended {
            Ok(outcome) if outcome.evidence.claim.is_ok() => restarted(problem, outcome, request, monitor),
            Ok(outcome) => Ok(outcome),
            Err(x) => {
                let request = Request { start: Some(&x), multipliers: None, descends: false, ..*request };
                best_route(problem, &request, modes, monitor)
            }
        }
    } else if let Some(count) = JumpCount::of(problem, &pattern).filter(|count| count.channels == 1) {
        restarted(problem, gradient::on_jumps(&count, start, monitor)?, request, monitor)
    } else if matches!(pattern, Pattern::Identity) {
        convex::solve_on_identity(problem, start, monitor)
            .or_else(|| first_order::solve_on_identity(problem, start, monitor))
            .or_else(|| nonconvex::solve_on_identity(problem, start, monitor))
            .map_or_else(|| gradient::solve(problem, start, monitor), Ok)
    } else if let Some(point) = local_models::descend(problem, start, &solve_model, monitor) {
        Admm::default().concluded(problem, point, monitor)
    } else {
        by_admm(problem.kept.map_or(&Admm::default(), |kept| &kept.admm), problem, request, monitor)
    }
}

fn solve_model<T: Scalar>(
    model: &Problem<'_, T>,
    start: Option<&[T]>,
    monitor: &mut Monitor,
) -> Option<Outcome<T>> {
    best_route(model, &Request { start, ..Request::by(Method::Auto) }, &mut None, monitor).ok()
}

/// `None` if the problem has no structure that a route of its own knows.
fn special_route<T: Scalar>(
    problem: &Problem<'_, T>,
    pattern: &Pattern<T>,
    request: &Request<'_, T>,
    modes: &mut Option<Modes>,
    monitor: &mut Monitor,
) -> Option<Result<Outcome<T>>> {
    let start = request.start;
    Some(if let Some(potts) = Potts::of(problem, pattern) {
        potts.solve(request.x_alone, monitor).or_else(|declined| {
            let request = Request { start: Some(&declined.x), multipliers: None, ..*request };
            let mut outcome = by_admm(&Admm::default(), problem, &request, monitor)?;
            outcome.evidence.theory.notes.push(declined.reason.into());
            Ok(outcome)
        })
    } else if let Some(deconvolution) = Deconvolution::of(problem, pattern) {
        deconvolution.solve(start, monitor)
    } else if let Some(variation) = ChainVariation::of(problem, pattern) {
        variation.solve(start, monitor)
    } else if let Some(kinked) = Kinked::of(problem, pattern) {
        Ok(kinked.solve(start, monitor))
    } else if let Some(on_graph) = OnGraph::of(problem, pattern) {
        let is_indirect = matches!(problem.loss.form(), Form::LeastSquares { .. });
        let outcome = on_graph.solve(start, request.x_alone, monitor);
        outcome.map(|outcome| if is_indirect { unstalled(problem, outcome, monitor) } else { outcome })
    } else if let Some((low_rank, observed)) = LowRank::of(problem, pattern) {
        let (outcome, found) = low_rank.solve(observed, start, monitor);
        *modes = Some(found);
        Ok(outcome)
    } else if let Some(completion) = Completion::of(problem, pattern) {
        Ok(completion.solve(start, monitor))
    } else if let Some(target) = prox::target(problem, pattern) {
        Ok(prox::solve(problem, target, monitor))
    } else {
        Separable::of(problem, pattern, request.columns, monitor)?.solve(start, monitor)
    })
}

/// The answer of a special route that is only a local minimum gets the nonconvex engine's exchange and restarts, where those
/// were asked for or cost little.
fn restarted<T: Scalar>(
    problem: &Problem<'_, T>,
    outcome: Outcome<T>,
    request: &Request<'_, T>,
    monitor: &mut Monitor,
) -> Result<Outcome<T>> {
    let Some(better) = nonconvex::improve(problem, &outcome, request.restarts_by_default, monitor) else {
        return Ok(outcome);
    };
    let mut better = Admm::default().verified(problem, better, monitor)?;
    (better.evidence.route, better.evidence.lower_bound) =
        (outcome.evidence.route, outcome.evidence.lower_bound);
    Ok(better)
}

/// A special route that leaves a convex problem without a proof hands it on to the convex engines.
fn proven<T: Scalar>(problem: &Problem<'_, T>, outcome: Outcome<T>, monitor: &mut Monitor) -> Outcome<T> {
    let tolerance = monitor.tolerance;
    let is_optimal = |own: &Outcome<T>| {
        own.evidence.status(tolerance) == Status::Converged && own.evidence.is_optimal(tolerance)
    };
    let is_special = !matches!(outcome.evidence.route, Route::General | Route::Gradient)
        && !matches!(outcome.evidence.claim, Ok(Claim::Convex));
    // A fit that reproduces its data to rounding has nothing to gain.
    let is_exact = || {
        let rounding = (1e3 * T::epsilon().f64()).powi(2) * problem.loss.value(&zeros(problem.shape().1));
        outcome.evidence.status(tolerance) == Status::Converged
            && outcome.evidence.objective.abs() <= rounding
    };
    // The curvature of h can cost more than a whole solve, so it is asked for last.
    let is_convex = || problem.prox.properties().convex && problem.is_convex();
    if !is_special || monitor.proceed().is_err() || is_optimal(&outcome) || !is_convex() || is_exact() {
        return outcome;
    }
    let second = convex::solve(problem, Some((&outcome.point.x, None)), monitor).map(|(second, _)| second);
    second.filter(is_optimal).unwrap_or(outcome)
}

/// A route that has stalled hands its point on to the general one, for as many iterations as cost little.
fn unstalled<T: Scalar>(problem: &Problem<'_, T>, outcome: Outcome<T>, monitor: &mut Monitor) -> Outcome<T> {
    let (tolerance, (m, n)) = (monitor.tolerance, problem.shape());
    if outcome.evidence.status(tolerance) != Status::Stalled {
        return outcome;
    }
    let most = monitor.settings.max_iterations;
    monitor.settings.max_iterations =
        most.min(monitor.iterations + (RESTART_WORK / (10 * (m + n)) as f64) as usize);
    let request = Request { start: Some(&outcome.point.x), ..Request::by(Method::Admm) };
    let second = by_admm(&Admm::default(), problem, &request, monitor);
    monitor.settings.max_iterations = most;
    second.ok().filter(|second| second.evidence.status(tolerance) == Status::Converged).unwrap_or(outcome)
}

fn by_admm<T: Scalar>(
    solver: &Admm<'_, T>,
    problem: &Problem<'_, T>,
    request: &Request<'_, T>,
    monitor: &mut Monitor,
) -> Result<Outcome<T>> {
    general::check_size(problem, &monitor.settings)?;
    let start = match (request.relaxation, request.start) {
        (Some(relaxation), _) => AdmmStart::Relaxation(relaxation),
        (_, Some(x)) => AdmmStart::Point(x, request.multipliers),
        _ => AdmmStart::Default,
    };
    let by_special_route = |part: &Problem<'_, T>, monitor: &mut Monitor| {
        // The engine is about to restart the whole problem.
        let restarts = monitor.settings.restarts.replace(0);
        let request = Request::by(Method::Auto);
        let outcome = special_route(part, &Pattern::of(&*part.operator), &request, &mut None, monitor)
            .or_else(|| general::suits_pipeline(part).then(|| by_admm(solver, part, &request, monitor)));
        monitor.settings.restarts = restarts;
        outcome?.ok()
    };
    solver.run(problem, start, (request.method == Method::Auto).then_some(&by_special_route), monitor)
}
