//! The convex engines.
//!
//! | engine | for |
//! |---|---|
//! | `working_set` | terms of single entries or groups of x, while coordinate descent is cheaper than factorising |
//! | `interior`, and then the `finish` | any normal form whose system has a factor |
//! | `warm` | the same two, from the answer to a problem like this one |
//! | `aggregation` | such an answer that holds most differences at zero |
//! | `repriced` | the same two, for one set of prices after another |
//! | `certificates` | a problem that those could not solve |

mod aggregation;
pub(super) mod certificates;
mod cut_short;
mod finish;
mod interior;
mod newton;
mod repriced;
mod reweighted;
mod states;
mod warm;
pub(super) mod working_set;

use super::evidence::optimality::{Verdict, judge, least_terms};
use super::form::{Held, NormalForm};
use super::monitor::{Flow, Monitor};
use super::{LinearReport, Status};
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::vector::max_abs;
pub(super) use finish::Left;
use interior::Interior;
use interior::InteriorEnding;
pub(super) use newton::{Newton, Regularisation};
pub(super) use repriced::Repriced;
pub(super) use reweighted::Reweighted;
pub(super) use states::{States, rounding};
pub(super) use warm::{Nearness, WarmStart};

/// The finish is first tried at this relative gap, or at [`CLOSER`] times the tolerance if that is looser.
const FIRST_GAP: f64 = 1e-8;
/// Whenever it fails, the interior-point method goes on to this share of the last gap.
const CLOSER: f64 = 1e-2;
const MOST_ATTEMPTS: usize = 4;

/// An engine's answer, in the form's units.
pub(super) struct Found {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub z: Vec<f64>,
    pub verdict: Verdict,
    /// The limit that ended the engine, if one did.
    pub flow: Flow,
    pub linear: Option<LinearReport>,
}

impl Found {
    /// Makes the `held` rows exact and y and z feasible, and judges the result.
    fn new(
        form: &NormalForm,
        mut x: Vec<f64>,
        mut z: Vec<f64>,
        held: Option<Held<'_>>,
        tolerance: f64,
    ) -> Self {
        // The finish leaves this much of an x that should be zero.
        if max_abs(&x) <= 1e3 * f64::EPSILON * least_terms(0.0) {
            x.fill(0.0);
        }
        held.inspect(|held| form.meet_held_rows(held, &mut x));
        let y = form.feasible_image(held.unwrap_or(&|_| None), &mut x);
        form.clip_multipliers(&mut z);
        let verdict = judge(form, [&x, &y, &z], tolerance);
        let mut found = Self { x, y, z, verdict, flow: Ok(()), linear: None };
        // Where every term is at its least, none exerts a force, and the multipliers that were found are all error.
        if !found.passes(tolerance) && form.smooth.is_never_negative() && verdict.objective <= tolerance {
            let z = form.own_z(&zeros::<f64>(found.z.len()));
            let unforced = judge(form, [&found.x, &found.y, &z], tolerance);
            if unforced.residuals.max() < verdict.residuals.max() {
                (found.z, found.verdict) = (z, unforced);
            }
        }
        found
    }

    pub fn at(newton: &Newton, states: Option<&States>, tolerance: f64) -> Self {
        let held = states.map(|states| |row: usize| states.held_at(&newton.form.terms, row));
        Self::new(
            &newton.form,
            copy_of(&newton.x),
            copy_of(&newton.z),
            held.as_ref().map(|held| held as _),
            tolerance,
        )
    }

    pub fn passes(&self, tolerance: f64) -> bool {
        self.verdict.residuals.max() <= tolerance
    }
}

/// The best answer so far. Of two that pass, one with exact zeros is better, and then one with a proven bound.
struct BestAnswer {
    found: Option<(Found, bool)>,
    tolerance: f64,
    needs_proof: bool,
}

impl BestAnswer {
    fn offer(&mut self, found: Found, is_exact: bool) {
        let rank = |found: &Found, is_exact: bool| {
            let passes = found.passes(self.tolerance);
            (passes, passes && is_exact, passes && found.verdict.is_proven, -found.verdict.residuals.max())
        };
        if self.found.as_ref().is_none_or(|(best, was_exact)| rank(&found, is_exact) > rank(best, *was_exact))
        {
            self.found = Some((found, is_exact));
        }
    }

    fn is_final(&self) -> bool {
        self.found.as_ref().is_some_and(|(found, is_exact)| {
            *is_exact && found.passes(self.tolerance) && (found.verdict.is_proven || !self.needs_proof)
        })
    }
}

/// The interior-point method and the finish. All their work counts as one `stage`, if that is given.
pub(super) fn solve(
    newton: Newton,
    start: Option<WarmStart>,
    stage: Option<&'static str>,
    monitor: &mut Monitor,
) -> (Newton, Found) {
    let (mut interior, mut best) =
        (Interior::new(newton), BestAnswer { found: None, tolerance: monitor.tolerance, needs_proof: true });
    let mut flow = start.map_or(Ok(()), |start| warm::resume(&mut interior, start, &mut best, monitor));
    if flow.is_ok() && !best.is_final() {
        flow = monitor
            .proceed()
            .and_then(|()| interior.start())
            .and_then(|()| approach(&mut interior, &mut best, stage, monitor));
    }
    let mut newton = interior.into_newton();
    if flow.is_err() {
        best.offer(Found::at(&newton, None, monitor.tolerance), false);
    }
    let (mut found, _) = best.found.expect("a run that is not cut short offers its point");
    if flow.is_err() && found.verdict.residuals.primal > 0.0 {
        found = cut_short::feasible(&mut newton, found, monitor.tolerance);
    }
    (found.flow, found.linear) = (
        flow.or_else(|status| if status == Status::Breakdown { Ok(()) } else { Err(status) }),
        Some(newton.system.take_report()),
    );
    (newton, found)
}

/// Goes on from the interior-point method's present point, and tries the finish at ever smaller gaps.
fn approach(
    interior: &mut Interior,
    best: &mut BestAnswer,
    stage: Option<&'static str>,
    monitor: &mut Monitor,
) -> Flow {
    let tolerance = monitor.tolerance;
    let mut gap = FIRST_GAP.max(CLOSER * tolerance);
    for _ in 0..MOST_ATTEMPTS {
        monitor.enter(stage.unwrap_or("convex"));
        let ending = interior.solve(gap, monitor)?;
        let held = interior.held();
        let guess = States::new(&interior.newton.form.terms, &interior.newton.y, &held);
        drop(held);
        monitor.enter(stage.unwrap_or("polish"));
        interior.aside(|newton| {
            let mut states = guess.clone();
            let left = finish::run(newton, &mut states, Left::ROUNDING, monitor)?;
            // The evidence needs room of its own, and this is usually the end.
            newton.system.shed();
            if left.is_some() {
                best.offer(Found::at(newton, Some(&states), tolerance), true);
            }
            Ok(())
        })?;
        for states in [Some(&guess), None] {
            if !best.is_final() {
                best.offer(Found::at(&interior.newton, states, tolerance), states.is_some());
            }
        }
        if best.is_final() || ending == InteriorEnding::Stalled {
            break;
        }
        gap *= CLOSER;
    }
    Ok(())
}
