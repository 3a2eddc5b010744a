//! Which problem takes which route. Nothing else in the crate chooses.
//!
//! [`Problem::solve`] shows the table, and `best_route` is the same table in code.

use super::evidence::Outcome;
use super::monitor::Monitor;
use super::routes::coordinate::{Design, Separable};
use super::routes::general::Start;
use super::routes::graph::OnGraph;
use super::routes::potts::Potts;
use super::routes::potts_indirect::Deconvolution;
use super::routes::total_variation::Variation;
use super::routes::trend::Kinked;
use super::routes::varpro::{LowRank, Modes};
use super::routes::{general, gradient, prox};
use super::search::breaks::JumpCount;
use super::{Admm, Problem, Settings, Solution};
use crate::linalg::parallel::in_pool;
use crate::operator::pattern::Pattern;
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
    /// | least squares | a price for each such jump; or any such penalty, beyond 4,096 unknowns and if A only multiplies | `graph` |
    /// | a distance | bounds the rank of x's block Hankel matrix, below the window | `varpro` |
    /// | a distance with no weights | any P, with M = I | `prox` |
    /// | a distance, or least squares with A's entries | a count or one penalty of each entry, with M diagonal and invertible | `coordinate` |
    /// | quadratic | a weighted ℓ0 penalty of up to 2,000 entries, with M = I | `general` |
    /// | any | counts the jumps of x, in one channel; or any P, with M = I | `gradient` |
    /// | any | any | `general` |
    ///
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
        start.map_or(Ok(()), |x| self.check_point("the starting x", x))?;
        let request = Request { start, ..Request::by(Method::Auto) };
        Ok(solve(self, &request, Monitor::start::<T>(settings)?)?.solution)
    }
}

/// What a caller asks for besides the problem.
pub(crate) struct Request<'a, T: Scalar> {
    pub method: Method,
    pub start: Option<&'a [T]>,
    /// A convex problem with the same h and M, from whose solution the general route starts.
    pub relaxation: Option<&'a Problem<'a, T>>,
    /// The columns of the A in h, if the caller has gathered them already.
    pub columns: Option<&'a Design<'a>>,
    /// Whether x is all that the caller reads, so that a route may leave y and z empty.
    pub x_alone: bool,
}

impl<T: Scalar> Request<'_, T> {
    pub fn by(method: Method) -> Self {
        Self { method, start: None, relaxation: None, columns: None, x_alone: false }
    }
}

pub(crate) struct Answer<T> {
    pub solution: Solution<T>,
    /// The sum of modes that x is, where the route worked on poles.
    pub modes: Option<Modes>,
}

/// The way in for [`Problem::solve`] and the models.
pub(crate) fn solve<T: Scalar>(
    problem: &Problem<'_, T>,
    request: &Request<'_, T>,
    monitor: Monitor,
) -> Result<Answer<T>> {
    (T::compiled().plan)(problem, request, monitor)
}

pub(super) fn run<T: Scalar>(
    problem: &Problem<'_, T>,
    request: &Request<'_, T>,
    mut monitor: Monitor,
) -> Result<Answer<T>> {
    let ((m, n), mut modes) = (problem.shape(), None);
    let outcome = in_pool(m.saturating_add(n), || match request.method {
        Method::Auto => best_route(problem, request, &mut modes, &mut monitor),
        Method::Admm => by_admm(&Admm::default(), problem, request, &mut monitor),
        Method::Paper => by_admm(&Admm::paper(), problem, request, &mut monitor),
    })?;
    Ok(Answer { solution: outcome.finish(monitor), modes })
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
    } else if let Some(potts) = Potts::of(problem, &pattern) {
        potts.solve(request.x_alone, monitor).or_else(|declined| {
            let request = Request { start: Some(&declined.x), ..*request };
            let mut outcome = by_admm(&Admm::default(), problem, &request, monitor)?;
            outcome.evidence.theory.notes.push(declined.reason.into());
            Ok(outcome)
        })
    } else if let Some(deconvolution) = Deconvolution::of(problem, &pattern) {
        deconvolution.solve(start, monitor)
    } else if let Some(variation) = Variation::of(problem, &pattern) {
        variation.solve(start, monitor)
    } else if let Some(kinked) = Kinked::of(problem, &pattern) {
        Ok(kinked.solve(start, monitor))
    } else if let Some(on_graph) = OnGraph::of(problem, &pattern) {
        on_graph.solve(start, request.x_alone, monitor)
    } else if let Some((low_rank, observed)) = LowRank::of(problem, &pattern) {
        let (outcome, found) = low_rank.solve(observed, start, monitor);
        *modes = Some(found);
        Ok(outcome)
    } else if let Some(target) = prox::target(problem, &pattern) {
        Ok(prox::solve(problem, target, monitor))
    } else if let Some(separable) = Separable::of(problem, &pattern, request.columns, monitor) {
        separable.solve(start, monitor)
    } else if let Some(count) = JumpCount::of(problem, &pattern).filter(|count| count.channels == 1) {
        gradient::on_jumps(&count, start, monitor)
    } else if matches!(pattern, Pattern::Identity) && !general::has_exact_gains(problem) {
        gradient::solve(problem, start, monitor)
    } else {
        by_admm(&Admm::default(), problem, request, monitor)
    }
}

fn by_admm<T: Scalar>(
    solver: &Admm<'_, T>,
    problem: &Problem<'_, T>,
    request: &Request<'_, T>,
    monitor: &mut Monitor,
) -> Result<Outcome<T>> {
    general::check_size(problem, &monitor.settings)?;
    let start = match (request.relaxation, request.start) {
        (Some(relaxation), _) => Start::Relaxation(relaxation),
        (_, Some(x)) => Start::Point(x, None),
        _ => Start::Default,
    };
    solver.run(problem, start, monitor)
}
