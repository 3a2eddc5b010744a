//! Proximal gradient for M = I, with a search for better minima where the problem is not convex.
//!
//! The search needs nothing of P but its proximal map, so it serves a user's own as well.

mod exchange;

use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::random::fill_normal;
use crate::linalg::vector::{fill, max_abs, update};
use crate::prox::{Bounds, VANISHING_STEP};
use crate::solver::evidence::Outcome;
use crate::solver::gradient::Descent;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::problem::positive_or_one;
use crate::solver::search::breaks::JumpCount;
use crate::solver::{Problem, ProximalGradient, Route};
use crate::{Result, Scalar};

/// A descent that only finds a start or ranks a move ends when a window of steps gains less than this share of the
/// objective, or after the most steps.
const WINDOW: usize = 5;
const ROUGH: f64 = 1e-8;
const MOST_STEPS: usize = 2000;
/// The size of a nudge, as a share of that of x.
const NUDGE: f64 = 1e-3;

/// The best point so far, and the steps that the search has taken.
struct Best<T> {
    x: Vec<T>,
    objective: f64,
    steps: usize,
}

impl<T: Scalar> Best<T> {
    /// Descends from x, and keeps the result if it is better. Gives up once that is out of reach.
    fn challenge(&mut self, problem: &Problem<'_, T>, x: Vec<T>, monitor: &mut Monitor) -> Flow<bool> {
        let (mut descent, mut before) = (Descent::new(problem, x, None, true, true), f64::INFINITY);
        for step in 1..=MOST_STEPS {
            monitor.poll()?;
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
        }
        let better = descent.objective + ROUGH * descent.objective.abs() < self.objective;
        if better {
            (self.x, self.objective) = (descent.x, descent.objective);
        }
        Ok(better)
    }
}

pub(crate) fn solve<T: Scalar>(
    problem: &Problem<'_, T>,
    start: Option<&[T]>,
    monitor: &mut Monitor,
) -> Result<Outcome<T>> {
    let first = ProximalGradient::default().run(problem, start, monitor)?;
    if problem.is_convex() || first.evidence.claim.is_err() {
        return Ok(first);
    }
    let mut best = Best { x: copy_of(&first.point.x), objective: first.evidence.objective, steps: 0 };
    let mut flow = from_nearby(problem, &mut best, monitor);
    if !problem.prox.properties().convex {
        flow = flow
            .and_then(|()| from_box(problem, &mut best, monitor))
            .and_then(|()| exchange::improve(problem, &mut best, monitor));
    } else if best.objective == first.evidence.objective {
        return Ok(first);
    }
    Ok(ProximalGradient::conclude(Route::Gradient, problem, best.x, flow, monitor))
}

/// Where h is not convex, a start at which it is level may be a maximum or a saddle. No step leaves that, but a nudge does.
fn from_nearby<T: Scalar>(problem: &Problem<'_, T>, best: &mut Best<T>, monitor: &mut Monitor) -> Flow {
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
fn from_box<T: Scalar>(problem: &Problem<'_, T>, best: &mut Best<T>, monitor: &mut Monitor) -> Flow {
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
    let mut inside = Best { x: copy_of(&best.x), objective: f64::INFINITY, steps: 0 };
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
    let mut outcome = ProximalGradient::default().run(&count.with_identity()?, start, monitor)?;
    outcome.point = count.point_at(outcome.point.x);
    Ok(outcome)
}
