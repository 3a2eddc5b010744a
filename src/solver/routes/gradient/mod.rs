//! Proximal gradient for M = I, with a search for better minima where the problem is not convex.
//!
//! The search needs nothing of P but its proximal map, so it serves a user's own as well.

mod exchange;
mod flips;
mod working_set;

use super::nonconvex::{self, EngineRequest};
use super::unstarted;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::random::fill_normal;
use crate::linalg::vector::{fill, max_abs, update};
use crate::loss::{Link, LocalModel, Sampled};
use crate::prox::{Bounds, VANISHING_STEP};
use crate::solver::evidence::Outcome;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::nonconvex::restarts::{MOST_RESTARTS, RESTART_WORK};
use crate::solver::nonconvex::search::breaks::JumpCount;
use crate::solver::paper::gradient::GradientDescent;
use crate::solver::problem::positive_or_one;
use crate::solver::recovery::merge_ties;
use crate::solver::{Problem, ProximalGradient, Route};
use crate::{Result, Scalar};
use flips::Flips;

/// A descent that only finds a start or ranks a move ends when a window of steps gains less than this share of the
/// objective, or after the most steps.
const WINDOW: usize = 5;
const ROUGH: f64 = 1e-8;
const MOST_STEPS: usize = 2000;
/// The size of a nudge, as a share of that of x.
const NUDGE: f64 = 1e-3;
/// The flops that a step counts for, however small the problem.
const STEP_OVERHEAD: f64 = 2e4;

/// The best point so far, and the steps that the search has taken.
struct BestPoint<T> {
    x: Vec<T>,
    objective: f64,
    steps: usize,
}

impl<T: Scalar> BestPoint<T> {
    /// Descends from x, and keeps the result if it is better, even if a limit cut it short. Gives up once that is out of reach.
    fn challenge(&mut self, problem: &Problem<'_, T>, x: Vec<T>, monitor: &mut Monitor) -> Flow<bool> {
        let (mut descent, mut before) = (GradientDescent::new(problem, x, None, true, true), f64::INFINITY);
        monitor.poll()?;
        let mut flow = Ok(());
        for step in 1..=MOST_STEPS {
            self.steps += 1;
            if descent.advance().is_err() {
                return Ok(false);
            } else if step % WINDOW == 0 {
                let (gain, behind) = (
                    std::mem::replace(&mut before, descent.objective) - descent.objective,
                    descent.objective - self.objective,
                );
                if gain <= (ROUGH * descent.objective.abs()).max(behind / step as f64) {
                    break;
                }
            }
            flow = monitor.poll();
            if flow.is_err() {
                break;
            }
        }
        let better = descent.objective + ROUGH * descent.objective.abs() < self.objective;
        if better {
            (self.x, self.objective) = (descent.x, descent.objective);
        }
        flow.map(|()| better)
    }
}

pub(crate) fn solve<T: Scalar>(
    problem: &Problem<'_, T>,
    start: Option<&[T]>,
    monitor: &mut Monitor,
) -> Result<Outcome<T>> {
    if let Some(mut flips) = Flips::of(problem) {
        let mut x = start.map_or_else(|| zeros(problem.shape().1), |x| T::as_f64(x).into_owned());
        let flow = flips.search(&mut x, monitor);
        return Ok(ProximalGradient::conclude(Route::Gradient, problem, T::vec_of(x), flow, monitor));
    }
    if let Err(status) = unstarted::find_curvature(problem, monitor) {
        return Ok(unstarted::outcome(problem, Route::Gradient, start, status));
    }
    let graduated = if start.is_none() { graduated(problem, monitor)? } else { None };
    let first = ProximalGradient::default().run(problem, start.or(graduated.as_deref()), monitor)?;
    if problem.is_convex() || first.evidence.claim.is_err() {
        return Ok(first);
    }
    let mut best = BestPoint { x: copy_of(&first.point.x), objective: first.evidence.objective, steps: 0 };
    let first_steps = monitor.iterations;
    let mut flow = from_nearby(problem, &mut best, monitor);
    if !problem.prox.properties().convex {
        flow = flow
            .and_then(|()| from_box(problem, &mut best, monitor))
            .and_then(|()| exchange::improve(problem, &mut best, monitor));
    }
    flow = flow.and_then(|()| restart(problem, &mut best, first_steps, monitor));
    if problem.prox.properties().convex && best.objective == first.evidence.objective {
        return Ok(first);
    }
    Ok(ProximalGradient::conclude(Route::Gradient, problem, best.x, flow, monitor))
}

/// A start for Cauchy's loss. Its scale falls from that of the data, at which it is all but least squares, so no offset
/// of the data can pass for outliers.
fn graduated<T: Scalar>(problem: &Problem<'_, T>, monitor: &mut Monitor) -> Result<Option<Vec<T>>> {
    const FALL: f64 = 4.0;
    let Some(model @ LocalModel::Samples { data, link: Link::Cauchy(last), .. }) = problem.loss.local_model()
    else {
        return Ok(None);
    };
    monitor.enter("relax");
    let (mut best, mut scale) =
        (BestPoint { x: zeros(problem.shape().1), objective: 0.0, steps: 0 }, max_abs(data));
    let Some(mut loss) = Sampled::relinked(model, Link::Cauchy(scale)) else { return Ok(None) };
    while scale > last {
        loss.link = Link::Cauchy(scale);
        best.objective = f64::INFINITY;
        if best
            .challenge(&Problem::new(&loss, &*problem.prox, &*problem.operator)?, copy_of(&best.x), monitor)
            .is_err()
        {
            break;
        }
        scale /= FALL;
    }
    Ok(Some(best.x))
}

/// Descends from seeded points around the best. By default there are as many as cost little, if each takes the `first_steps`.
fn restart<T: Scalar>(
    problem: &Problem<'_, T>,
    best: &mut BestPoint<T>,
    first_steps: usize,
    monitor: &mut Monitor,
) -> Flow {
    let unknowns = best.x.len();
    // Nothing is known of what a step costs, but that it is hardly more than a product with a dense matrix.
    let samples = match problem.loss.local_model() {
        Some(LocalModel::Samples { data, .. }) => data.len(),
        _ => unknowns,
    };
    let step_work = 4.0 * samples as f64 * unknowns as f64 + STEP_OVERHEAD;
    let affordable = (RESTART_WORK / (step_work * first_steps.max(4 * WINDOW) as f64)) as usize;
    for restart in 0..monitor.settings.restarts.unwrap_or(affordable.min(MOST_RESTARTS)) {
        monitor.enter("restart");
        let mut x = zeros(unknowns);
        fill_normal(&mut x, restart as u64);
        let (size, kept) = (T::of(positive_or_one(max_abs(&best.x))), T::of((restart % 2) as f64));
        update(&mut x, [&best.x], |noise, [own]| kept * own + size * noise);
        best.challenge(problem, x, monitor)?;
        monitor.count(None, Some(best.objective));
    }
    Ok(())
}

/// Where h is not convex, a start at which it is level may be a maximum or a saddle. No step leaves that, but a nudge does.
fn from_nearby<T: Scalar>(problem: &Problem<'_, T>, best: &mut BestPoint<T>, monitor: &mut Monitor) -> Flow {
    if problem.loss.curvature().lower >= 0.0 {
        return Ok(());
    }
    let mut nearby = zeros(best.x.len());
    problem.loss.gradient(&best.x, &mut nearby);
    if max_abs(&nearby) > 0.0 {
        return Ok(());
    }
    fill_normal(&mut nearby, 0x5a);
    let size = T::of(NUDGE * positive_or_one(max_abs(&best.x)));
    update(&mut nearby, [&best.x], |noise, [x]| x + size * noise);
    best.challenge(problem, nearby, monitor).map(drop)
}

/// Where the domain of P is bounded, as for entries ±1, starts again from the minimum over the box around it.
fn from_box<T: Scalar>(problem: &Problem<'_, T>, best: &mut BestPoint<T>, monitor: &mut Monitor) -> Flow {
    // The projections of two far points are the box's corners.
    let far = T::of(1e12 * (1.0 + max_abs(&best.x)));
    let [lower, upper] = [-far, far].map(|side| {
        let (mut point, mut corner) = (zeros(best.x.len()), copy_of(&best.x));
        fill(&mut point, side);
        problem.prox.prox(VANISHING_STEP, &point, &mut corner);
        corner
    });
    let bounded = max_abs(&lower).max(max_abs(&upper)) < 1e-3 * far.f64() && lower != upper;
    let relaxed = || Problem::new(&problem.loss, Bounds::new(lower, upper)?, &problem.operator);
    let Some(Ok(relaxed)) = bounded.then(relaxed) else { return Ok(()) };
    monitor.enter("relax");
    let mut inside = BestPoint { x: copy_of(&best.x), objective: f64::INFINITY, steps: 0 };
    inside.challenge(&relaxed, copy_of(&best.x), monitor)?;
    monitor.count(None, None);
    best.challenge(problem, inside.x, monitor).map(drop)
}

/// A count of x's jumps has an exact proximal map, so the problem is one with M = I.
pub(crate) fn on_jumps<T: Scalar>(
    count: &JumpCount<'_, T>,
    start: Option<&[T]>,
    monitor: &mut Monitor,
) -> Result<Outcome<T>> {
    let problem = count.with_identity()?;
    let searched = past_outliers(count, &problem, start, monitor);
    let start = searched.as_deref().or(start);
    let mut outcome = ProximalGradient::default().run(&problem, start, monitor)?;
    outcome.point = count.point_at(outcome.point.x);
    Ok(outcome)
}

/// A gradient step gives an outlier a piece of its own, and no later step takes that back. So where h has outliers, the
/// nonconvex engine finds the start. `None` if h has none, or there is no time to begin.
fn past_outliers<T: Scalar>(
    count: &JumpCount<'_, T>,
    on_identity: &Problem<'_, T>,
    start: Option<&[T]>,
    monitor: &mut Monitor,
) -> Option<Vec<T>> {
    let LocalModel::Samples { link, .. } = count.problem.loss.local_model()? else { return None };
    let problem = count.with_differences().ok().filter(|_| link.has_outliers())?;
    monitor.enter("setup");
    unstarted::find_curvature(on_identity, monitor).ok()?;
    // A rough descent comes first, so that a limit which cuts the engine short still leaves a good point.
    let first = start.map_or_else(|| zeros(problem.shape().1), copy_of);
    let mut rough = BestPoint { x: copy_of(&first), objective: f64::INFINITY, steps: 0 };
    if rough.challenge(on_identity, first, monitor).is_err() {
        return Some(rough.x);
    }
    let request = EngineRequest { start, ..EngineRequest::UNLIMITED };
    let Some(outcome) = nonconvex::solve(&problem, request, monitor) else { return Some(rough.x) };
    let mut point = outcome.point;
    // The zeros of y are exact, and those of x's differences may be so only to rounding.
    merge_ties(&*problem.operator, &mut point);
    let x = point.x;
    Some(if on_identity.objective(&x).is_ok_and(|own| own < rough.objective) { x } else { rough.x })
}
