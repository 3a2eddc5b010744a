//! A polish for any P: the primal-dual active-set method (Hintermüller, Ito and Kunisch, 2002).
//!
//! A row is active if its entry of the prox does not follow a nudge of the argument, as at a kink or a bound.
//! Active rows are held and the others keep their subgradient, which leaves a smooth problem. Its solution gives
//! the next argument, as in a semismooth Newton method.

use super::step::AdmmStep;
use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::repeated::Repeated;
use crate::linalg::vector::{copy, norm, update};
use crate::solver::Point;
use crate::solver::evidence::stationarity::Stationarity;

/// Rounds without a better residual after which the polish gives up.
const PATIENCE: usize = 4;
/// A polish that raises the objective may not multiply the size of x by more than this.
const RUNAWAY: f64 = 100.0;

pub(super) struct ActiveSet<T> {
    weights: Repeated<T>,
    pub trial: Point<T>,
    argument: Vec<T>,
    nudged: Vec<T>,
}

impl<T: Scalar> ActiveSet<T> {
    pub fn new(engine: &AdmmStep<'_, T>, point: &Point<T>) -> Self {
        let [argument, nudged] = [point.y.len(); 2].map(zeros);
        Self { weights: engine.natural_weights(), trial: point.duplicate(), argument, nudged }
    }

    /// At most `rounds` rounds from `point`, with the prox at step 1/`probe` after the first, which uses
    /// 1/`beta`. Returns the residual of `trial`.
    pub fn polish(
        &mut self,
        engine: &mut AdmmStep<'_, T>,
        stationarity: &mut Stationarity<'_, T>,
        point: &Point<T>,
        [beta, probe]: [f64; 2],
        rounds: usize,
    ) -> f64 {
        let tolerance = stationarity.tolerance;
        self.trial.assign(point);
        let (linear_tolerance, mut residual, mut record, mut idle) =
            (engine.xstep.tolerance, f64::INFINITY, f64::INFINITY, 0);
        for round in 0..rounds {
            let solved = self.round(engine, if round == 0 { beta } else { probe }, tolerance);
            residual =
                if solved { stationarity.measure(&self.trial, beta.max(probe)).max() } else { f64::INFINITY };
            (record, idle) = if residual < 0.9 * record { (residual, 0) } else { (record, idle + 1) };
            if !solved || residual <= tolerance || idle == PATIENCE {
                break;
            }
        }
        engine.xstep.clear_row_weights();
        engine.xstep.tolerance = linear_tolerance;
        // Where h is flat, as at a missing value, free rows can push x away without end. The residuals are relative to its size, and would pass.
        let objective = |point: &Point<T>| engine.problem.split_objective(&point.x, &point.y);
        let has_run_away =
            norm(&self.trial.x) > RUNAWAY * norm(&point.x) && objective(&self.trial) > objective(point);
        if engine.problem.prox.value(&self.trial.y).is_finite() && !has_run_away {
            residual
        } else {
            f64::INFINITY
        }
    }

    fn round(&mut self, engine: &mut AdmmStep<'_, T>, beta: f64, tolerance: f64) -> bool {
        let (Self { weights, trial, argument, nudged }, problem) = (self, engine.problem);
        let (step, nudge) = (T::of(1.0 / beta), T::one() + T::epsilon().sqrt());
        problem.operator.apply(&trial.x, &mut engine.mx);
        update(argument, [&engine.mx, &trial.z], |_, [mx, z]| mx - step * z);
        problem.prox.prox(1.0 / beta, argument, &mut trial.y);
        update(&mut trial.z, [&trial.y, argument], |_, [y, argument]| (y - argument) / step);
        update(argument, [], |argument, []| nudge * argument);
        copy(nudged, &trial.y);
        problem.prox.prox(1.0 / beta, argument, nudged);
        update(nudged, [&trial.y], |nudged, [y]| nudged - y);
        let held = |row: usize| nudged[row].is_zero();
        let usable = !engine.xstep.system.hessian.varies || (0..nudged.len()).any(held);
        usable && engine.solve_held(trial, weights, held, tolerance) == Ok(true)
    }
}
