//! The route for a convex problem whose parts show their entries: into the normal form, through an engine, and back.

use super::first_order::is_matrix_free;
use crate::Scalar;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::saddle::Budget;
use crate::linalg::vector::{distance, norm, scale, update};
use crate::operator::rows_of;
use crate::prox::entrywise::Entrywise;
use crate::prox::{Kind, VANISHING_STEP};
use crate::solver::convex::certificates::{Feasibility, descent_ray, feasibility};
use crate::solver::convex::working_set::WorkingSet;
use crate::solver::convex::{self, Found, Nearness, Newton, WarmStart};
use crate::solver::evidence::{BY_DUALITY, CONVEX, Certificate, Claim, Evidence, Outcome, theory};
use crate::solver::form::{NormalForm, Smooth, Unfolded};
use crate::solver::kkt::newton::NewtonSystem;
use crate::solver::kkt::xstep::budget;
use crate::solver::monitor::Monitor;
use crate::solver::recovery::Recovery;
use crate::solver::terms::RowNames;
use crate::solver::{Point, Problem, Route, Status, Theory};

/// The interior-point method takes about this many factorisations, and a factorisation's flops run about this many times
/// as fast as coordinate descent's.
const FACTORISATIONS: f64 = 20.0;
const DENSE_SPEED: f64 = 16.0;
/// Coordinate descent may take as long as this many products with A before the system is analysed to learn its cost.
const TRIAL_PRODUCTS: f64 = 300.0;
/// The flops of one factorisation for each entry of the data, beyond which the first-order engine is the better hope. Its steps
/// grow about as the root of the tolerance shrinks, so the first is divided by that root. The second is for a distance under an
/// ℓ1 norm, where it is quick.
const DEAREST_FACTOR: f64 = 100.0;
const DEAR_FACTOR: f64 = 500.0;
/// Under norms of groups it is quick only to this tolerance.
const LOOSE: f64 = 1e-6;
/// The work of making a point feasible and judging it, for each row and unknown.
const ENDING_WORK: usize = 40;

/// The factorisation that the settings allow the engines, if any.
pub(crate) fn engine_budget(monitor: &Monitor) -> Option<Budget> {
    let dearest = DEAREST_FACTOR / monitor.tolerance.max(1e-8).sqrt();
    budget(monitor).map(|own| Budget { flops_per_entry: own.flops_per_entry.max(dearest), ..own })
}

/// `None` unless the problem has a normal form and an engine can afford it. The evidence has no theory yet.
pub(crate) fn solve<T: Scalar>(
    problem: &Problem<'_, T>,
    start: Option<(&[T], Option<&[T]>)>,
    monitor: &mut Monitor,
) -> Option<(Outcome<T>, f64)> {
    let has_convex_model = problem.loss.local_model().is_some_and(|model| model.is_convex());
    let mut budget =
        engine_budget(monitor).filter(|_| problem.prox.properties().convex && has_convex_model)?;
    (!is_matrix_free(problem) && monitor.has_time_for(NormalForm::work(problem))).then_some(())?;
    monitor.enter("setup");
    let kept = problem.kept.and_then(|kept| kept.form.take());
    let kept = kept.and_then(|(form, system)| Some((form.renewed(problem)?, system)));
    let (form, system) = kept.or_else(|| Some((NormalForm::of(problem)?.0, None)))?;
    let is_norm = || match problem.prox.kind() {
        Kind::Penalty(penalty) if penalty.entrywise().is_none() => monitor.tolerance >= LOOSE,
        _ => Entrywise::of(&*problem.prox, problem.shape().0).is_some_and(|penalty| penalty.is_norm()),
    };
    if budget.flops_per_entry.is_finite() && problem.is_even_distance() && is_norm() {
        budget.flops_per_entry = DEAR_FACTOR;
    }
    let nearness =
        if problem.kept.is_some_and(|kept| kept.is_solved) { Nearness::There } else { Nearness::Near };
    let start = start.map(|(x, z)| WarmStart {
        x: form.own_x(x),
        z: z.map(|z| form.own_z(z)),
        nearness,
        reduction: Some(budget),
    });
    monitor.reserve_for(ENDING_WORK * problem.size());
    let (form, system, found) = by_cheapest_engine(form, system, start, budget, monitor)?;
    let system = system.filter(|_| problem.kept.is_some());
    let greatest_curvature = form.greatest_curvature();
    let certificate = (found.flow.is_ok() && !found.passes(monitor.tolerance))
        .then(|| certify(&form, &found, &RowNames::of(problem), budget, monitor));
    let mut outcome = restore(problem, &form, found, monitor);
    if let Some((x, certificate)) = certificate.flatten() {
        disprove(problem, &mut outcome, form.user_x(&x), certificate);
    }
    problem.kept.inspect(|kept| kept.form.put((form, system)));
    Some((outcome, greatest_curvature))
}

/// The work that coordinate descent does while the interior-point method solves with factors of so many flops.
fn work_of(flops: f64) -> f64 {
    FACTORISATIONS * flops / DENSE_SPEED
}

/// That for this form, or more.
pub(super) fn descent_work(form: &NormalForm) -> f64 {
    work_of(NewtonSystem::flops_at_most(form))
}

/// Coordinate descent goes first where it can, for as long as the interior-point method would take. The `system` is
/// analysed when it is needed, unless it has been.
fn by_cheapest_engine(
    form: NormalForm,
    system: Option<NewtonSystem>,
    start: Option<WarmStart>,
    budget: Budget,
    monitor: &mut Monitor,
) -> Option<(NormalForm, Option<NewtonSystem>, Found)> {
    let mut system = system.map(Some);
    let descended = WorkingSet::of(&form, start.as_ref().map(|start| &start.x[..]))
        .filter(|_| !budget.by_sprs)
        .and_then(|mut descent| {
            let mut flow =
                descent.solve(descent_work(&form).min(TRIAL_PRODUCTS * descent.product_work()), monitor);
            if flow == Ok(false) {
                let analysed = system.get_or_insert_with(|| NewtonSystem::analyse(&form, budget, monitor));
                flow = descent
                    .solve(analysed.as_ref().map_or(f64::INFINITY, |own| work_of(own.cost.flops)), monitor);
            }
            (flow != Ok(false))
                .then(|| Found { flow: flow.map(drop), ..descent.found(flow.is_ok(), monitor.tolerance) })
        });
    if descended.as_ref().is_some_and(|found| found.flow.is_err() || found.passes(monitor.tolerance)) {
        return descended.map(|found| (form, system.flatten(), found));
    }
    match system.unwrap_or_else(|| NewtonSystem::analyse(&form, budget, monitor)) {
        Some(system) => {
            let (newton, found) = convex::solve(Newton::new(form, system), start, None, monitor);
            Some((newton.form, Some(newton.system), found))
        }
        None => descended.map(|found| (form, None, found)),
    }
}

/// A certificate that the problem has no solution, with a point in the form's units: the nearest to feasible.
fn certify(
    form: &NormalForm,
    found: &Found,
    names: &RowNames,
    budget: Budget,
    monitor: &mut Monitor,
) -> Option<(Vec<f64>, Certificate)> {
    let may_be_unbounded = form.smooth.has_own_slope && !found.verdict.is_proven;
    if found.verdict.residuals.primal == 0.0 && !may_be_unbounded {
        return None;
    }
    match feasibility(form, budget, monitor) {
        Feasibility::Infeasible { x, z } => Some((x, infeasible(form, &z, names))),
        Feasibility::Feasible(x) if may_be_unbounded => {
            let ray = descent_ray(form, budget, monitor)?;
            Some((x, Certificate::unbounded(form.user_x(&ray), &ray)))
        }
        _ => None,
    }
}

fn infeasible(form: &NormalForm, z: &[f64], names: &RowNames) -> Certificate {
    let multipliers: Vec<f64> = form.user_z(z);
    let shares: Vec<f64> = multipliers.iter().zip(&form.scaling.rows).map(|(z, unit)| z * unit).collect();
    Certificate::infeasible(multipliers, &shares, names)
}

/// For any problem that another method has failed on: whether the convex sets among its terms have no common point.
pub(crate) fn check_feasibility<T: Scalar>(
    problem: &Problem<'_, T>,
    outcome: &mut Outcome<T>,
    monitor: &mut Monitor,
) {
    let mut conflict = || {
        let unfolded = Unfolded::of(&*problem.prox, problem.shape().0).filter(|own| own.terms.has_sets())?;
        let (budget, rows) = (engine_budget(monitor)?, rows_of(&[&*problem.operator])?);
        let form = NormalForm::without_samples(Smooth::zero(rows.width), rows, unfolded)?;
        let Feasibility::Infeasible { x, z } = feasibility(&form, budget, monitor) else { return None };
        Some((form.user_x(&x), infeasible(&form, &z, &RowNames::of(problem))))
    };
    if let Some((x, certificate)) = conflict() {
        disprove(problem, outcome, x, certificate);
    }
}

/// Replaces the point by x, and the claim by the certificate's.
pub(super) fn disprove<T: Scalar>(
    problem: &Problem<'_, T>,
    outcome: &mut Outcome<T>,
    x: Vec<T>,
    certificate: Certificate,
) {
    let [mut image, mut y, z] = [problem.shape().0; 3].map(zeros);
    problem.operator.apply(&x, &mut image);
    problem.prox.prox(VANISHING_STEP, &image, &mut y);
    let miss = crate::linalg::vector::relative(distance(&image, &y), norm(&image).max(norm(&y)));
    outcome.evidence.disprove(certificate, problem.attained(&x, &y), miss);
    outcome.point = Point { x, y, z };
}

/// An engine's point in the user's units and precision, with y in the domain of P.
pub(super) fn user_point<T: Scalar>(problem: &Problem<'_, T>, form: &NormalForm, found: &Found) -> Point<T> {
    let mut point = Point { x: form.user_x(&found.x), y: form.user_y(&found.y), z: form.user_z(&found.z) };
    form.add_joined_multipliers(&point.y, &mut point.z);
    // A sum that the engine has met to the tolerance, or in a higher precision, may still miss the set's own test.
    if problem.prox.value(&point.y) == f64::INFINITY {
        problem.prox.prox(VANISHING_STEP, &copy_of(&point.y), &mut point.y);
    }
    point
}

/// The answer in the user's units and precision.
fn restore<T: Scalar>(
    problem: &Problem<'_, T>,
    form: &NormalForm,
    found: Found,
    monitor: &Monitor,
) -> Outcome<T> {
    let mut point = user_point(problem, form, &found);
    Recovery::of(&*problem.operator).apply(&mut point);
    let Found { verdict, flow, linear, .. } = found;
    let claim = match flow {
        Ok(()) if verdict.residuals.max() > monitor.tolerance => monitor.proceed().and(Err(Status::Stalled)),
        flow => flow.map(|()| Claim::Convex),
    };
    // A pinball loss stands in the form as a norm and a slope, which cancel where it is flat and x is large.
    let objective = if form.has_slopes() {
        problem.split_objective(&point.x, &point.y)
    } else {
        verdict.objective * form.scaling.objective
    };
    let gap = verdict.gap * form.scaling.objective;
    let route = if linear.is_some() { Route::General } else { Route::Coordinate };
    let theory = Theory { sigma_source: "not needed", ..Theory::default() };
    let mut evidence = Evidence::new(route, claim, objective, verdict.residuals, theory);
    evidence.lower_bound = Some(objective - gap).filter(|bound| verdict.is_proven && bound.is_finite());
    (evidence.gap, evidence.linear) = (Some(gap).filter(|_| claim.is_ok() || verdict.is_proven), linear);
    evidence.claim_more(if verdict.is_proven { BY_DUALITY } else { CONVEX });
    Outcome { point, evidence }
}

/// The same for M = I, where a last step of the paper's proximal gradient method verifies the answer.
pub(crate) fn solve_on_identity<T: Scalar>(
    problem: &Problem<'_, T>,
    start: Option<&[T]>,
    monitor: &mut Monitor,
) -> Option<Outcome<T>> {
    let (mut outcome, curvature) = solve(problem, start.map(|x| (x, None)), monitor)?;
    verify_on_identity(problem, &mut outcome, curvature, monitor);
    Some(outcome)
}

/// Adds what the paper proves of proximal gradient, for a bound on h's `curvature`.
pub(super) fn verify_on_identity<T: Scalar>(
    problem: &Problem<'_, T>,
    outcome: &mut Outcome<T>,
    curvature: f64,
    monitor: &mut Monitor,
) {
    /// As in the paper, the step is this share of the longest that its theorem allows.
    const STEP: f64 = 0.99;
    let (Point { x, z, .. }, evidence) = (&outcome.point, &mut outcome.evidence);
    if evidence.claim.is_ok() && curvature.is_normal() {
        monitor.enter("verify");
        let (step, mut target, mut next) = (STEP / curvature, copy_of(z), copy_of(x));
        scale(&mut target, -step);
        let reach = norm(&target).max(T::epsilon().f64().sqrt() * norm(x));
        update(&mut target, [x], |moved, [x]| x + moved);
        problem.prox.prox(step, &target, &mut next);
        let is_fixed = distance(&next, x) <= monitor.tolerance.sqrt() * reach;
        evidence.add_theory(theory::gradient(problem, curvature, is_fixed.then_some(step)));
    }
}
