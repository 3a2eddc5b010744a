//! The finish on the active set for a penalty of each row and nothing else, which makes the zeros exact and the point stationary.
//!
//! Each row is held at zero or free. A free row whose sign turns is held, and a held row whose multiplier passes its
//! bound is freed, as in the primal-dual active-set method (Hintermüller, Ito and Kunisch, 2002). That method puts an
//! infinite ρ on the held rows and none on the free, which is Newton's step, but overshoots wildly where rows nearly
//! depend on each other. Here each row has its own ρ, which moves towards its limit only while the row keeps its state.
//! So a step is the ADMM's on the rows in doubt, and Newton's on the rest. P's own curvature is made up
//! for by momentum while rows change state, and then by conjugate directions.

use super::conjugate::Conjugate;
use super::states::{Residual, RowStates};
use crate::Scalar;
use crate::linalg::parallel::{GRAIN, for_chunks};
use crate::linalg::vector::{norm, update};
use crate::prox::entrywise::Entrywise;
use crate::solver::Point;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::paper::admm::AdmmStep;

/// The factor by which a row's ρ moves at each factorisation.
const ADAPTATION: f64 = 30.0;
/// With no ρ on its free rows, a cluster that nearly depends on itself can overshoot for ever. So a row that has changed state
/// this often keeps its natural ρ when free, as in the ADMM. Each further change raises that by a factor, up to a limit.
const RESTLESS: u32 = 4;
const STIFFENING: f64 = 1.25;
const STIFFEST_FREE: f64 = 1e3;
/// Over the natural ρ: the least on a free row, the most on one that was just freed, and the least on a held one.
const LOOSEST: f64 = 1e-10;
const JUST_FREED: f64 = 1e6;
const JUST_HELD: f64 = 1.0;
/// The x-step's weight ρ of a held and of a free row, as multiples of the natural one.
const HELD_WEIGHT: f64 = 1e3;
const FREE_WEIGHT: f64 = 1e-2;
/// Each step corrects the last one's error, so conjugate gradients may stop this early.
const CG_TOLERANCE: f64 = 0.03;
/// Between two factorisations come this many steps, and as many more for each solve that one of them costs.
const PERIOD: usize = 3;
/// Factorisations that may fail to halve the residual, before the finish gives up.
const PATIENCE: usize = 25;

pub(crate) struct Finish<'a, T> {
    penalty: &'a Entrywise<'a, T>,
    natural: &'a [T],
}

impl<'a, T: Scalar> Finish<'a, T> {
    pub fn new(penalty: &'a Entrywise<'a, T>, natural: &'a [T]) -> Self {
        Self { penalty, natural }
    }

    /// Gives the x-step row weights for these `deviations`, where no interior-point method has left it better ones.
    pub fn guess_weights(&self, engine: &mut AdmmStep<'_, T>, deviations: &[T]) {
        let (held, free) = (T::of(HELD_WEIGHT), T::of(FREE_WEIGHT));
        update(engine.xstep.row_weights_mut(), [self.natural, deviations], |_, [natural, deviation]| {
            natural * if deviation.is_zero() { held } else { free }
        });
        engine.xstep.set_beta(1.0);
        engine.xstep.tolerance = CG_TOLERANCE;
    }

    /// Starts from the signs of these `deviations` Mx − c and from the x-step's present row weights. However it
    /// ends, y has the exact zeros of the active set. Returns whether the point is stationary.
    pub fn run(
        &self,
        engine: &mut AdmmStep<'_, T>,
        point: &mut Point<T>,
        deviations: &[T],
        monitor: &mut Monitor,
    ) -> Flow<bool> {
        engine.problem.operator.apply(&point.x, &mut engine.mx);
        let mut states = RowStates::new(self.penalty, self.natural, deviations, &engine.mx);
        let flow = self.iterate(&mut states, engine, point, monitor);
        engine.problem.operator.apply(&point.x, &mut point.y);
        states.centre_held_rows(engine.problem, point);
        flow
    }

    fn iterate(
        &self,
        states: &mut RowStates<'_, T>,
        engine: &mut AdmmStep<'_, T>,
        point: &mut Point<T>,
        monitor: &mut Monitor,
    ) -> Flow<bool> {
        let period = PERIOD + (PERIOD as f64 * engine.xstep.refactorisation_cost()) as usize;
        let (goal, mut conjugate) = (0.1 * monitor.tolerance, Conjugate::default());
        let (mut record, mut last, mut idle, mut close_steps) = (f64::INFINITY, Residual::UNKNOWN, 0, 0);
        for step in 0.. {
            engine.problem.operator.apply(&point.x, &mut engine.mx);
            let residual = states.review(engine.problem, &engine.mx, point);
            let size = residual.size();
            close_steps = if size <= goal { close_steps + 1 } else { 0 };
            let is_done = if residual.unmet == 0 { close_steps > 0 } else { close_steps > 3 * period };
            if step > 0 && is_done && (engine.xstep.is_direct() || is_balanced(engine, point, goal)) {
                return Ok(true);
            }
            monitor.proceed()?;
            if residual.is_calm() && !self.penalty.is_norm() && !self.penalty.is_count() {
                states.aim(&mut conjugate, &point.z);
            } else {
                conjugate.forget();
            }
            if step % period == 0 {
                let meets_more = size <= goal && residual.unmet < last.unmet - last.unmet / 10;
                (record, idle) =
                    if size < 0.5 * record || meets_more { (size, 0) } else { (record, idle + 1) };
                if idle == PATIENCE || !size.is_finite() {
                    break;
                }
                if step > 0 && size > 1e-4 * last.size() {
                    self.adapt(states, engine);
                }
                last = residual;
            }
            for_chunks(&mut point.z, GRAIN, |first, z| {
                z.iter_mut().zip(&states.rows[first..]).for_each(|(z, row)| *z = T::of(row.z))
            });
            engine.residuals(point);
            for_chunks(&mut engine.dz, GRAIN, |first, dz| {
                dz.iter_mut().zip(&states.rows[first..]).for_each(|(dz, row)| *dz = T::of(row.gap))
            });
            engine.solve_and_move(point)?;
            monitor.count(Some(size), None);
        }
        Ok(false)
    }

    /// Moves each row's ρ towards its state's limit.
    fn adapt(&self, states: &RowStates<'_, T>, engine: &mut AdmmStep<'_, T>) {
        let stiffest = engine.xstep.stiffest();
        for_chunks(engine.xstep.row_weights_mut(), GRAIN, |first, weights| {
            for ((weight, row), natural) in
                weights.iter_mut().zip(&states.rows[first..]).zip(&self.natural[first..])
            {
                let loosest = (row.turns.checked_sub(RESTLESS))
                    .map_or(LOOSEST, |further| STIFFENING.powf(further.into()).min(STIFFEST_FREE));
                let share = (*weight / *natural).f64();
                *weight = *natural
                    * T::of(match (row.sign == 0.0, row.gap == 0.0) {
                        (true, true) => share.max(JUST_HELD),
                        (true, false) => (share * ADAPTATION).clamp(JUST_HELD, stiffest),
                        (false, _) => (share / ADAPTATION).clamp(loosest, JUST_FREED),
                    });
            }
        });
    }
}

/// Whether M*z = ∇h(x) to this tolerance, which an exact x-step ensures and conjugate gradients do not.
fn is_balanced<T: Scalar>(engine: &mut AdmmStep<'_, T>, point: &Point<T>, tolerance: f64) -> bool {
    engine.residuals(point);
    norm(&engine.dx) <= tolerance * engine.slope()
}
