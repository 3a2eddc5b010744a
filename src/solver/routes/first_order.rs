//! The route for a problem that has no factor, or a nuclear norm: through the first-order engine, and back.

use super::convex::{disprove, verify_on_identity};
use super::unstarted;
use crate::Scalar;
use crate::linalg::memory::copy_of;
use crate::linalg::vector::{copy, update};
use crate::operator::only_multiplies;
use crate::prox::own::is_own;
use crate::prox::{Kind, Prox, VANISHING_STEP};
use crate::solver::evidence::{BY_DUALITY, CONVEX, Certificate, Claim, Evidence, Outcome};
use crate::solver::first_order::{FirstOrder, Goal, Parts, StepVerdict};
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::terms::RowNames;
use crate::solver::{LinearSolver, Point, Problem, Route, Status, Theory};

/// For each row and unknown: the work until the scaling can first be stopped, and that of the last step and its verdict.
const SET_UP_WORK: usize = 15;
const ENDING_WORK: usize = 20;

/// Whether an operator of h or of M only multiplies.
pub(crate) fn is_matrix_free<T: Scalar>(problem: &Problem<'_, T>) -> bool {
    only_multiplies(&*problem.operator)
        || problem.loss.inner_operator().is_some_and(|own| only_multiplies(own.operator))
}

pub(crate) fn has_nuclear_norm<T: Scalar>(prox: &dyn Prox<T>) -> bool {
    match prox.kind() {
        Kind::NuclearNorm(_) => true,
        Kind::Shifted { inner, .. } => has_nuclear_norm(inner),
        Kind::Blocks(blocks) => blocks.parts().any(|(_, part)| has_nuclear_norm(part)),
        _ => false,
    }
}

/// `None` unless h is convex, and each term convex, a penalty or a count; or if the settings ask for an x-step.
/// The evidence has no theory yet.
pub(crate) fn solve<T: Scalar>(
    problem: &Problem<'_, T>,
    start: Option<(&[T], Option<&[T]>)>,
    monitor: &mut Monitor,
) -> Option<Outcome<T>> {
    let is_convex = || {
        problem
            .loss
            .local_model()
            .map_or_else(|| problem.loss.curvature().lower >= 0.0, |own| own.is_convex())
    };
    (monitor.settings.linear_solver == LinearSolver::Auto && is_convex()).then_some(())?;
    let parts = Parts::of(problem)?;
    let (is_convex, tolerance) = (parts.are_convex(), monitor.tolerance);
    // A continuation ends with a second verdict, under the point's own tangents.
    let ending = if is_convex { ENDING_WORK } else { 2 * ENDING_WORK } * problem.size();
    monitor.enter("scale");
    let engine =
        monitor.expect(SET_UP_WORK * problem.size() + ending).and_then(|()| FirstOrder::new(parts, monitor));
    let mut engine = match engine.and_then(|engine| monitor.expect(ending).map(|()| engine)) {
        Ok(engine) => engine,
        Err(status) => {
            return Some(unstarted::outcome(problem, Route::General, start.map(|start| start.0), status));
        }
    };
    monitor.reserve_for(ending);
    if let Some((x, z)) = start {
        engine.start_at(&T::as_f64(x), z.map(T::as_f64).as_deref());
    }
    let (verdict, flow) = if is_convex {
        monitor.enter("first order");
        to_the_tolerance(&mut engine, problem.shape().0 + problem.shape().1, monitor)
    } else {
        engine.follow(start.is_some(), monitor)
    };
    let mut certificate = engine.certificate.take();
    let [x, y, z] = engine.into_point(problem.shape().0).map(T::vec_of);
    let mut point = Point { x, y, z };
    // Adding a centre may have rounded y out of a set.
    if !has_nuclear_norm(&*problem.prox) && problem.prox.value(&point.y) == f64::INFINITY {
        problem.prox.prox(VANISHING_STEP, &copy_of(&point.y), &mut point.y);
    }
    let claim = match flow {
        Ok(()) if verdict.residuals.max() <= tolerance => Ok(Claim::Stationary),
        Ok(()) if verdict.excess(Goal::ResidualsOrProof(tolerance)) <= 1.0 => Ok(Claim::Gap),
        flow => flow.and(monitor.proceed()).and(Err(Status::Stalled)),
    };
    let objective = if is_convex { verdict.objective } else { problem.attained_or_held(&point.x, &point.y) };
    let theory = Theory { sigma_source: "not needed", ..Theory::default() };
    let mut evidence = Evidence::new(Route::General, claim, objective, verdict.residuals, theory);
    if is_convex {
        evidence.lower_bound =
            Some(objective - verdict.gap).filter(|bound| verdict.is_proven && bound.is_finite());
        evidence.gap = Some(verdict.gap).filter(|_| claim.is_ok() || verdict.is_proven);
        evidence.claim_more(if verdict.is_proven { BY_DUALITY } else { CONVEX });
    }
    if is_own(&*problem.prox) {
        let bound = evidence.lower_bound;
        evidence.examine(problem, [&point.x, &point.y, &point.z], 1.0);
        evidence.lower_bound = bound.filter(|_| !evidence.is_doubted);
    }
    let mut outcome = Outcome { point, evidence };
    if certificate.is_none() && verdict.residuals.primal > tolerance && monitor.proceed().is_ok() {
        // Without the objective, the multipliers grow along a certificate sooner.
        monitor.enter("certify");
        if let Ok(mut engine) = FirstOrder::new(Parts::of(problem)?.into_sets(), monitor) {
            let _ = engine.solve(Goal::Residuals(tolerance), usize::MAX, monitor);
            certificate = engine.certificate;
        }
    }
    if let Some(z) = certificate {
        let (x, shares) = (copy_of(&outcome.point.x), z.clone());
        disprove(problem, &mut outcome, x, Certificate::infeasible(z, &shares, &RowNames::of(problem)));
    }
    Some(outcome)
}

/// The tolerance leaves x and the sets with fewer digits than the objective. A problem of this `size` goes on for more of them
/// if they cost next to nothing.
fn to_the_tolerance(engine: &mut FirstOrder<'_>, size: usize, monitor: &mut Monitor) -> (StepVerdict, Flow) {
    const SMALL: usize = 10_000;
    const CLOSER: f64 = 1e-5;
    const FURTHER_STEPS: usize = 100;
    let goal = Goal::ResidualsOrProof(monitor.tolerance);
    let ended = engine.solve(goal, usize::MAX, monitor);
    let steps = monitor.iterations + FURTHER_STEPS;
    if ended.1.is_err() || size > SMALL || monitor.iterations + 2 * steps > monitor.settings.max_iterations {
        return ended;
    }
    let (closer, _) = engine.solve(Goal::Residuals(CLOSER * monitor.tolerance), steps, monitor);
    if closer.excess(goal) <= 1.0 { (closer, Ok(())) } else { engine.solve(goal, usize::MAX, monitor) }
}

/// The same for M = I and a convex P, where h is over an operator that only multiplies or P is a nuclear norm. A step then takes
/// half the products that proximal gradient's does, and no singular values for its line search.
pub(crate) fn solve_on_identity<T: Scalar>(
    problem: &Problem<'_, T>,
    start: Option<&[T]>,
    monitor: &mut Monitor,
) -> Option<Outcome<T>> {
    let is_wanted = is_matrix_free(problem) || has_nuclear_norm(&*problem.prox);
    (is_wanted && problem.prox.properties().convex && problem.loss.local_model().is_some()).then_some(())?;
    let mut outcome = solve(problem, start.map(|x| (x, None)), monitor)?;
    let (Point { x, y, z }, evidence) = (&mut outcome.point, &mut outcome.evidence);
    evidence.route = Route::Gradient;
    if evidence.claim.is_ok() {
        copy(x, y);
        problem.loss.gradient(x, z);
        if evidence.lower_bound.is_none() && !has_nuclear_norm(&*problem.prox) {
            evidence.examine(problem, [x, y, z], 1.0);
            evidence.gap = evidence.gap.filter(|_| evidence.lower_bound.is_none());
        }
        verify_on_identity(problem, &mut outcome, problem.loss.curvature().upper, monitor);
    }
    Some(outcome)
}

/// h(x) + Σ priceᵢ·|(Mx − c)ᵢ| for one set of prices after another, for the pipeline.
pub(crate) struct Rounds<'a>(FirstOrder<'a>);

impl<'a> Rounds<'a> {
    pub fn new<T: Scalar>(
        problem: &'a Problem<'_, T>,
        centre: &'a [T],
        start: &Point<T>,
        monitor: &mut Monitor,
    ) -> Flow<Self> {
        let mut engine = FirstOrder::new(Parts::with_norm(problem, centre), monitor)?;
        engine.start_at(&T::as_f64(&start.x), Some(&T::as_f64(&start.z)));
        Ok(Self(engine))
    }

    /// Iterates until the gap is about this share of the objective. Returns whether that is proven.
    pub fn solve<T: Scalar>(&mut self, prices: &[T], gap: f64, monitor: &mut Monitor) -> Flow<bool> {
        const MOST_STEPS: usize = 10_000;
        self.0.reprice(&T::as_f64(prices));
        let (verdict, flow) = self.0.solve_round(gap, MOST_STEPS, monitor);
        let is_proven = verdict.is_proven && verdict.excess(Goal::Gap(gap)) <= 1.0;
        flow.or_else(|status| if status == Status::Stalled { Ok(()) } else { Err(status) })
            .map(|()| is_proven)
    }

    /// Gives the point its x and z, and the `deviations` y − c, whose zeros are exact.
    pub fn read<T: Scalar>(&self, point: &mut Point<T>, centre: &[T], deviations: &mut [T]) {
        let [x, y, z] = self.0.point(centre.len()).map(T::vec_of);
        update(deviations, [&y, centre], |_, [y, centre]| y - centre);
        (point.x, point.z) = (x, z);
    }
}
