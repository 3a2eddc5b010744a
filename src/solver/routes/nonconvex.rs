//! The route for a nonconvex problem whose parts show their entries: into the normal form, through the engine, and back.

use std::ops::Range;

use super::convex::{check_feasibility, engine_budget, user_point};
use super::pieces::OnKinks;
use super::unstarted;
use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::vector::{distance, norm, relative};
use crate::loss::{Form, LocalModel};
use crate::operator::{Composition, Sparse, Structure, csr_of};
use crate::prox::Kind;
use crate::solver::convex::{Found, Newton};
use crate::solver::evidence::{Claim, Evidence, Outcome};
use crate::solver::form::{Charges, NormalForm, Unfolded};
use crate::solver::kkt::newton::NewtonSystem;
use crate::solver::monitor::Monitor;
use crate::solver::nonconvex::engine::{self, Known, Searched};
use crate::solver::nonconvex::restarts::RESTART_WORK;
use crate::solver::recovery::Recovery;
use crate::solver::terms::RowNames;
use crate::solver::{Point, Problem, ProximalGradient, Residuals, Route, Status, Theory};

const BY_RELAXATION: &str =
    "Dropping terms that are never negative gave a problem whose optimum is known, and bounds this one's.";

/// Several restarts take about so many factorisations, and each of those at least this work for a row or an unknown.
const ROUNDS: f64 = 500.0;
const ROUND_WORK: usize = 40;
/// The work of the last fit of a run that is cut short, for each row and unknown.
const ENDING_WORK: usize = 140;

/// Solves by a special route, if there is one for the problem.
pub(crate) type SpecialRoute<'a, T> = &'a dyn Fn(&Problem<'_, T>, &mut Monitor) -> Option<Outcome<T>>;

#[derive(Clone, Copy)]
pub(crate) struct EngineRequest<'a, T: Scalar> {
    pub start: Option<&'a [T]>,
    pub special_route: Option<SpecialRoute<'a, T>>,
    /// The most work that one factorisation and its steps may take.
    pub most_work: f64,
    /// Whether a start that has a support replaces the continuation.
    pub trusts_start: bool,
}

impl<T: Scalar> EngineRequest<'_, T> {
    pub const UNLIMITED: Self =
        Self { start: None, special_route: None, most_work: f64::INFINITY, trusts_start: true };
}

/// `None` unless the problem is nonconvex and has a normal form whose factorisation can be afforded.
/// The evidence has no theory yet.
pub(crate) fn solve<T: Scalar>(
    problem: &Problem<'_, T>,
    EngineRequest { start, special_route, most_work, trusts_start }: EngineRequest<'_, T>,
    monitor: &mut Monitor,
) -> Option<Outcome<T>> {
    let is_convex = problem.loss.local_model()?.is_convex() && problem.prox.properties().convex;
    let budget = engine_budget(monitor).filter(|_| !is_convex)?;
    let (unfolded, charges) = Unfolded::whole(&*problem.prox, problem.shape().0)?;
    let (mut relaxed, mut on_pieces) = (None, None);
    if let Some((route, (alone, rows))) =
        special_route.and_then(|route| Some((route, nonconvex_term_alone(problem)?)))
    {
        relaxed = route(&alone, monitor);
        if let Some(outcome) = unhindered(problem, rows.clone(), &mut relaxed, monitor) {
            return Some(outcome);
        }
        let trend = relaxed.as_ref().filter(|own| own.evidence.route == Route::Trend);
        let on_kinks = |trend| OnKinks::of(problem, &alone, rows)?.solve(trend, route, monitor);
        match trend.and_then(on_kinks) {
            Some(outcome) if !wants_restarts(problem, monitor) => return Some(outcome),
            outcome => on_pieces = outcome,
        }
        monitor.enter("setup");
    }
    if !monitor.has_time_for(NormalForm::work(problem) + ENDING_WORK * problem.size()) {
        let status = monitor.proceed().err().unwrap_or(Status::TimeLimit);
        let from = |own: Outcome<T>| unstarted::outcome(problem, Route::General, Some(&own.point.x), status);
        return on_pieces.or_else(|| relaxed.map(from));
    }
    let mut form = NormalForm::with_terms(problem, unfolded)?;
    form.take_objective_unit_from(&charges);
    (engine::round_work(&form, None) <= most_work).then_some(())?;
    let system = NewtonSystem::analyse(&form, budget, monitor)?;
    (engine::round_work(&form, Some(system.cost)) <= most_work).then_some(())?;

    let unit = form.scaling.objective;
    let known = Known {
        start: start.map(|x| form.own_x(x)),
        trusts_start,
        lower_bound: relaxed.as_ref().and_then(|own| own.evidence.lower_bound).map(|bound| bound / unit),
        relaxed: relaxed.map(|own| (form.own_x(&own.point.x), own.evidence.objective / unit)),
    };
    monitor.reserve_for(ENDING_WORK * problem.size());
    let searched = engine::solve(Newton::new(form, system), &charges, known, monitor);
    let mut outcome = restore(problem, &charges, searched, monitor);
    let is_better = |other: &Outcome<T>| {
        outcome.evidence.claim.is_err()
            || other.evidence.objective < (1.0 - monitor.tolerance) * outcome.evidence.objective
    };
    if let Some(better) = on_pieces.filter(is_better) {
        return Some(better);
    }
    if matches!(outcome.evidence.claim, Err(Status::Stalled)) {
        check_feasibility(problem, &mut outcome, monitor);
    }
    Some(outcome)
}

pub(crate) fn is_indefinite<T: Scalar>(problem: &Problem<'_, T>) -> bool {
    matches!(problem.loss.form(), Form::Quadratic) && problem.loss.curvature().lower < 0.0
}

/// `solve` for M = I, where it costs little. A last step of the paper's proximal gradient method verifies the answer.
pub(crate) fn solve_on_identity<T: Scalar>(
    problem: &Problem<'_, T>,
    start: Option<&[T]>,
    monitor: &mut Monitor,
) -> Option<Outcome<T>> {
    // Gradient steps suit a concave h, whose minima are corners, and restart cheaply.
    (!is_indefinite(problem)).then_some(())?;
    let most_work = if monitor.settings.restarts > Some(0) { f64::INFINITY } else { RESTART_WORK / 20.0 };
    // Sparse rows are mostly short, and a factor of them fills in. So a large shape is left to the working sets of `gradient`.
    (entries_at_most(problem)? <= most_work).then_some(())?;
    monitor.enter("setup");
    let Outcome { point, evidence } =
        solve(problem, EngineRequest { start, most_work, ..EngineRequest::UNLIMITED }, monitor)?;
    problem.check_curvature().ok()?;
    let x = if evidence.claim.is_ok() { point.x } else { point.y };
    let mut outcome = ProximalGradient::conclude(Route::Gradient, problem, x, monitor.proceed(), monitor);
    outcome.evidence.lower_bound = evidence.lower_bound.map(|bound| bound.min(outcome.evidence.objective));
    Some(outcome)
}

/// The engine's x where only these `columns`, which are in order, may leave zero. `None` if their factor is too dear.
pub(crate) fn on_columns<T: Scalar>(
    problem: &Problem<'_, T>,
    start: &[T],
    columns: &[usize],
    most_work: f64,
    monitor: &mut Monitor,
) -> Option<Vec<T>> {
    let (form, charges) = NormalForm::of_columns(problem, columns)?;
    let system = NewtonSystem::analyse(&form, engine_budget(monitor)?, monitor)?;
    (engine::round_work(&form, Some(system.cost)) <= most_work).then_some(())?;
    let start: Vec<T> = columns.iter().map(|&column| start[column]).collect();
    let known = Known { start: Some(form.own_x(&start)), trusts_start: true, ..Known::default() };
    let Searched { form, found, .. } =
        monitor.quietly(|monitor| engine::solve(Newton::new(form, system), &charges, known, monitor));
    let mut x = zeros(problem.shape().1);
    columns.iter().zip(form.user_x(&found.x)).for_each(|(&column, own)| x[column] = own);
    Some(x)
}

/// The most entries that h's matrix can have, by its shape.
fn entries_at_most<T: Scalar>(problem: &Problem<'_, T>) -> Option<f64> {
    let unknowns = problem.shape().1 as f64;
    Some(match problem.loss.local_model()? {
        LocalModel::Samples { operator, .. } | LocalModel::Quadratic { matrix: operator, .. }
            if operator.structure() != Structure::Diagonal =>
        {
            operator.shape().0 as f64 * unknowns
        }
        _ => unknowns,
    })
}

/// A better answer than another route's, from that as the start. Unless restarts were asked for, it is sought only
/// `by_default`, and then only if several of them cost little or that route has stalled.
pub(crate) fn improve<T: Scalar>(
    problem: &Problem<'_, T>,
    Outcome { point, evidence }: &Outcome<T>,
    by_default: bool,
    monitor: &mut Monitor,
) -> Option<Outcome<T>> {
    let is_stuck =
        by_default && evidence.status(monitor.tolerance) == Status::Stalled && !evidence.is_doubted;
    let most_work = match monitor.settings.restarts {
        Some(1..) => f64::INFINITY,
        None if is_stuck => f64::INFINITY,
        None if by_default => RESTART_WORK / ROUNDS,
        _ => return None,
    };
    // A glance at the sizes spares a large problem its normal form.
    let (rows, unknowns) = problem.shape();
    let is_open = !evidence.is_optimal(monitor.tolerance) && monitor.proceed().is_ok();
    (is_open && 16.0 * entries_at_most(problem)? + (ROUND_WORK * (rows + unknowns)) as f64 <= most_work)
        .then_some(())?;
    (16.0 * problem.operator.sparse()?.nnz() as f64 <= most_work).then_some(())?;
    Unfolded::whole(&*problem.prox, rows).filter(|(_, charges)| !charges.list.is_empty())?;
    monitor.enter("restart");
    let request =
        EngineRequest { start: Some(&point.x[..]), special_route: None, most_work, trusts_start: false };
    let other = monitor.quietly(|monitor| solve(problem, request, monitor))?;
    let (own, has_converged) =
        (other.evidence.objective, evidence.status(monitor.tolerance) == Status::Converged);
    let margin = if has_converged { 1.0 } else { -1.0 } * monitor.tolerance * own.abs();
    (other.evidence.status(monitor.tolerance) == Status::Converged && own + margin < evidence.objective)
        .then_some(other)
}

/// The problem without its convex terms, if it has some and one other; and that one's rows. None of them is ever negative.
fn nonconvex_term_alone<'a, T: Scalar>(
    problem: &'a Problem<'_, T>,
) -> Option<(Problem<'a, T>, Range<usize>)> {
    let Kind::Blocks(blocks) = problem.prox.kind() else { return None };
    let mut nonconvex = blocks.parts().filter(|(_, part)| !part.properties().convex);
    let (rows, part) = nonconvex.next().filter(|_| nonconvex.next().is_none())?;
    // A part of a stack may declare more than its entries show, such as the times of its samples.
    if let Composition::Stack(maps) = problem.operator.composition() {
        let mut first = 0;
        for map in maps {
            if rows == (first..first + map.shape().0) {
                return Some((Problem::new(&*problem.loss, part, &**map).ok()?, rows));
            }
            first += map.shape().0;
        }
    }
    let matrix = csr_of(&*problem.operator)?.slice_outer(rows.clone()).to_owned();
    Some((Problem::new(&*problem.loss, part, Sparse::new(matrix).ok()?).ok()?, rows))
}

/// Whether they were asked for, or else may cost little.
fn wants_restarts<T: Scalar>(problem: &Problem<'_, T>, monitor: &Monitor) -> bool {
    let (m, n) = problem.shape();
    let is_small = (ROUND_WORK * (m + n)) as f64 <= RESTART_WORK / ROUNDS;
    monitor.settings.restarts.map_or(is_small, |restarts| restarts > 0)
}

/// Takes the answer to the problem without its convex terms as the whole one's, if the convex terms cost nothing there and so
/// exert no force. One that is only a local minimum is left to the engine if the problem `wants_restarts`.
fn unhindered<T: Scalar>(
    problem: &Problem<'_, T>,
    rows: Range<usize>,
    relaxed: &mut Option<Outcome<T>>,
    monitor: &Monitor,
) -> Option<Outcome<T>> {
    let Outcome { point, evidence } = relaxed.as_ref()?;
    let is_optimal = evidence.is_optimal(monitor.tolerance);
    let is_final = is_optimal || !wants_restarts(problem, monitor);
    let is_whole = point.y.len() == rows.len() && point.z.len() == rows.len();
    (is_final && is_whole && evidence.status(monitor.tolerance) == Status::Converged).then_some(())?;
    let [mut y, mut z] = [problem.shape().0; 2].map(zeros);
    problem.operator.apply(&point.x, &mut y);
    let mut others = problem.terms().into_iter().filter(|(own, _)| *own != rows);
    others.all(|(own, term)| term.value(&y[own]) == 0.0).then_some(())?;

    let Outcome { point, mut evidence } = relaxed.take()?;
    y[rows.clone()].copy_from_slice(&point.y);
    z[rows].copy_from_slice(&point.z);
    let notes = Vec::from_iter(is_optimal.then(|| BY_RELAXATION.into()));
    evidence.theory = Theory { sigma_source: "not needed", notes, ..Theory::default() };
    Some(Outcome { point: Point { x: point.x, y, z }, evidence })
}

/// Which term's rows Mx misses most, and by how much in the user's units.
fn worst_miss(form: &NormalForm, found: &Found, names: &RowNames) -> Option<String> {
    let mut image = zeros(form.rows());
    form.apply(&found.x, &mut image);
    let miss = |row: usize| (image[row] - found.y[row]).abs();
    let row = (0..image.len()).max_by(|&a, &b| miss(a).total_cmp(&miss(b)))?;
    let (rows, size) = (names.range(form.user_rows_of(row), row), miss(row) * form.scaling.rows[row]);
    Some(format!("No point was found that meets every term: Mx misses the one {rows} by {size:.3e}."))
}

/// The answer in the user's units and precision.
fn restore<T: Scalar>(
    problem: &Problem<'_, T>,
    charges: &Charges,
    Searched { form, found, lower_bound, counts }: Searched,
    monitor: &Monitor,
) -> Outcome<T> {
    let (mut residuals, mut notes) = (found.verdict.residuals, Vec::new());
    let names = RowNames::of(problem);
    for (charge, count) in charges.list.iter().zip(counts).filter(|(charge, count)| *count > charge.limit) {
        let rows = charges.rows_of(charge);
        let (rows, limit) = (names.range(rows.clone(), rows.start), charge.limit);
        notes.push(format!(
            "No point was found that meets the count {rows} together with the other terms: it allows {limit}, and x has {count}."
        ));
    }
    let mut point = user_point(problem, &form, &found);
    if residuals.primal > monitor.tolerance {
        notes.extend(worst_miss(&form, &found, &names));
    }
    if notes.is_empty() {
        Recovery::of(&*problem.operator).apply(&mut point);
    } else {
        let mut image = zeros(point.y.len());
        problem.operator.apply(&point.x, &mut image);
        let miss = relative(distance(&image, &point.y), norm(&image));
        residuals = Residuals::of([miss, residuals.dual, residuals.subgradient].map(Some));
    }
    let claim = match found.flow {
        Ok(()) if residuals.max() > monitor.tolerance || !notes.is_empty() => {
            monitor.proceed().and(Err(Status::Stalled))
        }
        flow => flow.map(|()| Claim::Stationary),
    };
    let theory = Theory { sigma_source: "not needed", notes, ..Theory::default() };
    let objective = problem.attained(&point.x, &point.y);
    let mut evidence = Evidence::new(Route::General, claim, objective, residuals, theory);
    evidence.linear = found.linear;
    let bound = lower_bound.map(|bound| bound * form.scaling.objective);
    // A bound can pass the objective of a feasible point only by rounding.
    evidence.lower_bound = bound.map(|bound| if claim.is_ok() { bound.min(objective) } else { bound });
    if claim.is_ok() && evidence.is_optimal(monitor.tolerance) {
        evidence.claim_more(BY_RELAXATION);
    }
    Outcome { point, evidence }
}
