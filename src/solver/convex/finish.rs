//! The finish on the active set, which gives exact zeros and bounds and the last digits.
//!
//! With the state of each row known, the problem is smooth and has only equations: a held row is one, and a free row has a
//! known multiplier. Newton's method solves that from the interior-point method's answer. Its steps are the shortest that do,
//! so where x or z is not unique they stay well inside their bounds. A row whose multiplier or value then contradicts its state
//! changes it, as in the primal-dual active-set method (Hintermüller, Ito and Kunisch, 2002).

use super::newton::{Newton, Regularisation};
use super::states::States;
use crate::linalg::vector::{larger, max_abs};
use crate::solver::evidence::optimality::least_terms;
use crate::solver::monitor::{Flow, Monitor};

/// A round is one factorisation. A loss that is not quadratic needs many from afar.
const MOST_ROUNDS: usize = 30;
/// The most rounds in which rows change their state.
const MOST_CHANGING_ROUNDS: usize = 8;
/// The most steps with one factorisation.
const MOST_STEPS: usize = 10;
/// A round is a setback if it changes no fewer states than the round before.
const MOST_SETBACKS: usize = 1;
/// A step must cut the residual to this share for the factor to be used again.
const QUICK: f64 = 0.25;
/// A round that cuts it to this share converges as Newton's method should.
const NEWTON_RATE: f64 = 0.1;

/// Steps until no more than the `goal` is left, or no more can be gained. Returns what is left if the point then contradicts
/// no state.
pub(super) fn run(
    newton: &mut Newton,
    states: &mut States,
    goal: Left,
    monitor: &mut Monitor,
) -> Flow<Option<Left>> {
    let mut last_changes = usize::MAX;
    let mut last_size = f64::INFINITY;
    let (mut setbacks, mut changing_rounds, mut idle_rounds) = (0, 0, 0);
    let mut has_softened = false;
    newton.system.allow_groups_to_rotate(true);
    for _ in 0..MOST_ROUNDS {
        monitor.proceed()?;
        let Some(left) = solve_in_states(newton, states, goal) else { return Ok(None) };
        monitor.count(None, None);
        let changes = states.review(newton);
        if changes > 0 {
            setbacks += usize::from(changes >= last_changes);
            changing_rounds += 1;
            // Where the rows nearly depend on each other, Newton's step overshoots.
            let has_overshot = changes > last_changes.saturating_mul(2) || setbacks > MOST_SETBACKS;
            if has_overshot || changing_rounds == MOST_CHANGING_ROUNDS {
                return Ok(None);
            }
            (last_changes, last_size) = (changes, f64::INFINITY);
            continue;
        }
        let size = left.beyond(goal);
        if size <= 1.0 {
            return Ok(Some(left));
        }
        // Where the equations are curved, a new factor alone may be all that slow steps need.
        let is_curved = states.are_curved(&newton.form);
        let last = std::mem::replace(&mut last_size, size);
        idle_rounds = if size < 0.9 * last { 0 } else { idle_rounds + 1 };
        let goes_on = (is_curved && size < NEWTON_RATE * last)
            || tighten(newton, left, goal)
            || (is_curved && idle_rounds < 2);
        if !goes_on && left.targets <= goal.targets && !std::mem::replace(&mut has_softened, true) {
            // Rows that are met need no stiffness, and so much of it makes noise in z.
            newton.regularisation.softest = Regularisation::FIRST.softest;
        } else if !goes_on {
            return Ok(Some(left));
        }
    }
    Ok(None)
}

/// What is left of each equation, as a multiple of its rounding.
#[derive(Clone, Copy)]
pub(crate) struct Left {
    /// Of the balance ∇h(x) = M*z.
    pub forces: f64,
    /// Of the equations that hold rows at their centres or bounds.
    pub targets: f64,
}

impl Left {
    pub const ROUNDING: Self = Self { forces: 1.0, targets: 1.0 };

    /// The greater of the two, as a multiple of the `goal`.
    pub fn beyond(self, goal: Self) -> f64 {
        larger(self.forces / goal.forces, self.targets / goal.targets)
    }
}

/// Steps with one factor for as long as that pays. `None` after a breakdown.
fn solve_in_states(newton: &mut Newton, states: &States, goal: Left) -> Option<Left> {
    states.weigh(newton);
    newton.factorise().ok()?;
    let mut left = aim(newton, states);
    for step in 0..MOST_STEPS {
        newton.solve(None);
        let length = newton.trusted_length(1.0, 0.0);
        newton.advance(length, length);
        let before = std::mem::replace(&mut left, aim(newton, states));
        // The first step moves the rows, and their stiffness turns its rounding into forces.
        let is_slow = step > 0 && left.beyond(goal) > QUICK * before.beyond(goal);
        if left.beyond(goal) <= 1.0 || is_slow {
            break;
        }
    }
    (newton.objective().is_finite() && left.beyond(goal).is_finite()).then_some(left)
}

/// Puts the misses of the equations into the right-hand side of the next step, and returns their sizes.
fn aim(newton: &mut Newton, states: &States) -> Left {
    let targets = states.aim(newton);
    newton.balance();
    let rounding = 64.0
        * f64::EPSILON
        * (max_abs(&newton.x) + max_abs(&newton.z) + max_abs(&newton.gradient) + least_terms(0.0));
    Left { forces: max_abs(&newton.imbalance) / rounding, targets }
}

/// Makes the steps more like Newton's own, where they crawl. Returns whether there was any way to.
fn tighten(newton: &mut Newton, left: Left, goal: Left) -> bool {
    const FACTOR: f64 = 1e-4;
    let (before, least) = (newton.regularisation, newton.least_regularisation());
    let own = &mut newton.regularisation;
    if left.targets > goal.targets {
        own.softest = (FACTOR * own.softest).max(least);
    }
    if left.forces > goal.forces {
        own.proximal = (FACTOR * own.proximal).max(least);
    }
    own.softest < before.softest || own.proximal < before.proximal || newton.system.start_rotating()
}
