//! The finish on the active set, which makes the zeros exact and the point stationary.
//!
//! Each row is held at zero or free. A free row whose sign turns is held, and a held row whose multiplier passes its
//! bound is freed, as in the primal-dual active-set method (Hintermüller, Ito and Kunisch, 2002). That method puts an
//! infinite ρ on the held rows and none on the free, which is Newton's step, but overshoots wildly where rows nearly
//! depend on each other. Here each row has its own ρ, which moves towards its limit only while the row keeps its state.
//! So a step is the ADMM's on the rows in doubt, and Newton's on the rest. Momentum makes up for P's own curvature.

use crate::Scalar;
use crate::linalg::parallel::{GRAIN, for_chunks, sum_chunks};
use crate::linalg::vector::{max_abs, norm, relative, update};
use crate::prox::entrywise::Entrywise;
use crate::solver::Point;
use crate::solver::admm::AdmmStep;
use crate::solver::monitor::{Flow, Monitor};

/// The factor by which a row's ρ moves at each factorisation.
const ADAPTATION: f64 = 30.0;
/// Over the natural ρ: the least on a free row, the most on one that was just freed, and the least on a held one.
const LOOSEST: f64 = 1e-10;
const JUST_FREED: f64 = 1e6;
const JUST_HELD: f64 = 1.0;
/// Over the natural ρ: that of a held and of a free row, where no interior-point method has left better ones.
const GUESSES: [f64; 2] = [1e3, 1e-2];
/// Each step corrects the last one's error, so conjugate gradients may stop this early.
const CG_TOLERANCE: f64 = 0.03;
/// Between two factorisations come this many steps, and as many more for each solve that one of them costs.
const PERIOD: usize = 3;
/// The momentum passes 1 after this many steps downhill, and goes on to the limit after it.
const LONG_RUN: f64 = 16.0;
const MOST_MOMENTUM: f64 = 1.5;
/// Factorisations that may fail to halve the residual, before the finish gives up.
const PATIENCE: usize = 25;
/// A held row is met if it is within this many ε of the size of its terms; and is left alone within the second.
const MET: [f64; 2] = [1024.0, 2.0];

#[derive(Clone, Copy)]
struct Row {
    /// The sign of Mx − c, or zero on a held row.
    sign: f64,
    /// |Mx − c| at the last step.
    size: f64,
    /// z and y − Mx for the next step.
    z: f64,
    gap: f64,
}

/// What is left to do after a step.
struct Residual {
    /// The larger of the relative errors of y = Mx and of −z ∈ ∂P(y).
    size: f64,
    /// Held rows that are not yet met.
    unmet: usize,
    /// Whether the last step went against the gradient.
    uphill: bool,
}

pub(crate) struct Finish<'a, T> {
    penalty: &'a Entrywise<'a, T>,
    natural: &'a [T],
    /// pᵢ′(0), the bound on a held row's multiplier.
    bounds: Vec<T>,
    rows: Vec<Row>,
}

impl<'a, T: Scalar> Finish<'a, T> {
    pub fn new(penalty: &'a Entrywise<'a, T>, natural: &'a [T]) -> Self {
        Self { penalty, natural, bounds: penalty.steepest(), rows: Vec::new() }
    }

    /// Gives the x-step row weights for these `deviations`, where no interior-point method has left it better ones.
    pub fn guess_weights(&self, engine: &mut AdmmStep<'_, T>, deviations: &[T]) {
        let [held, free] = GUESSES.map(T::of);
        update(engine.xstep.row_weights_mut(), [self.natural, deviations], |_, [natural, deviation]| {
            natural * if deviation.is_zero() { held } else { free }
        });
        engine.xstep.set_beta(1.0);
        engine.xstep.tolerance = CG_TOLERANCE;
    }

    /// Starts from the signs of these `deviations` Mx − c and from the x-step's present row weights. However it
    /// ends, y has the exact zeros of the active set. Returns whether the point is stationary.
    pub fn run(
        &mut self,
        engine: &mut AdmmStep<'_, T>,
        point: &mut Point<T>,
        deviations: &[T],
        monitor: &mut Monitor,
    ) -> Flow<bool> {
        let row = |deviation: &T| Row {
            sign: if deviation.is_zero() { 0.0 } else { deviation.f64().signum() },
            size: deviation.f64().abs(),
            z: 0.0,
            gap: 0.0,
        };
        self.rows.clear();
        self.rows.extend(deviations.iter().map(row));
        let flow = self.iterate(engine, point, monitor);
        engine.problem.operator.apply(&point.x, &mut point.y);
        let noise = self.noise(engine, point);
        for_chunks(&mut point.y, GRAIN, |first, y| {
            for (row, y) in (first..).zip(y) {
                let centre = self.penalty.centre[row];
                if self.rows[row].sign * (*y - centre).f64() <= MET[0] * noise(row) {
                    *y = centre;
                }
            }
        });
        flow
    }

    fn iterate(
        &mut self,
        engine: &mut AdmmStep<'_, T>,
        point: &mut Point<T>,
        monitor: &mut Monitor,
    ) -> Flow<bool> {
        let period = PERIOD + (PERIOD as f64 * engine.xstep.refactorisation_cost()) as usize;
        let goal = 0.1 * monitor.tolerance;
        let (mut run, mut record, mut idle, mut at_factorisation, mut close_steps) =
            (0.0f64, f64::INFINITY, 0, f64::INFINITY, 0);
        for step in 0.. {
            engine.problem.operator.apply(&point.x, &mut engine.mx);
            let residual = self.review(engine, point, momentum(run));
            close_steps = if residual.size <= goal { close_steps + 1 } else { 0 };
            // Rows that nearly depend on others may never be met to rounding, and the tolerance does not ask it.
            if step > 0
                && close_steps > if residual.unmet == 0 { 0 } else { 3 * period }
                && (engine.xstep.is_direct() || is_balanced(engine, point, goal))
            {
                return Ok(true);
            }
            monitor.proceed()?;
            // Nesterov's momentum, dropped when a step has gone uphill.
            run = if residual.uphill { 0.0 } else { run + 1.0 };
            if step % period == 0 {
                (record, idle) =
                    if residual.size < 0.5 * record { (residual.size, 0) } else { (record, idle + 1) };
                if idle == PATIENCE || !residual.size.is_finite() {
                    break;
                } else if step > 0 && residual.size > 1e-4 * at_factorisation {
                    self.adapt(engine);
                }
                at_factorisation = residual.size;
            }
            for_chunks(&mut point.z, GRAIN, |first, z| {
                z.iter_mut().zip(&self.rows[first..]).for_each(|(z, row)| *z = T::of(row.z))
            });
            engine.residuals(point);
            for_chunks(&mut engine.dz, GRAIN, |first, dz| {
                dz.iter_mut().zip(&self.rows[first..]).for_each(|(dz, row)| *dz = T::of(row.gap))
            });
            engine.solve_and_move(point)?;
            monitor.count(Some(residual.size), None);
        }
        Ok(false)
    }

    /// For each row, ε times the size of its terms.
    fn noise(&self, engine: &AdmmStep<'_, T>, point: &Point<T>) -> impl Fn(usize) -> f64 + use<'a, T> {
        let (unit, natural) =
            (T::epsilon().f64() * max_abs(&point.x) * engine.problem.curvature_scale().sqrt(), self.natural);
        move |row: usize| unit / natural[row].f64().sqrt()
    }

    /// Gives each row its state and its aim for the next step. Needs Mx in the engine.
    fn review(&mut self, engine: &AdmmStep<'_, T>, point: &Point<T>, momentum: f64) -> Residual {
        let (noise, Self { penalty, bounds, rows, .. }, mx) = (self.noise(engine, point), self, &engine.mx);
        let [primal, free, dual, unmet, uphill, rounding] = sum_chunks(rows, GRAIN, |first, rows| {
            let [mut primal, mut free, mut dual, mut unmet, mut uphill, mut rounding] = [0.0; 6];
            for (index, row) in (first..).zip(rows) {
                let (deviation, z, bound) =
                    ((mx[index] - penalty.centre[index]).f64(), point.z[index].f64(), bounds[index].f64());
                let (size, noise) = (row.sign * deviation, noise(index));
                if row.sign != 0.0 && size > -MET[0] * noise {
                    // A slope that is infinite at zero is let grow only step by step, as the row is about to be held.
                    let steepest = if bound.is_finite() { bound } else { 4.0 * z.abs() + f64::MIN_POSITIVE };
                    let slope = |size: f64| penalty.slope(index, size.max(0.0)).min(steepest);
                    let (now, ahead) =
                        (slope(size), slope((size + momentum * (size - row.size)).max(0.5 * size)));
                    dual += (now + row.sign * z).powi(2);
                    uphill += (now + row.sign * z) * (size - row.size);
                    free += size * size;
                    *row = Row { size, z: -row.sign * ahead, gap: 0.0, ..*row };
                } else if bound == 0.0 || (row.sign == 0.0 && z.abs() > bound) {
                    dual += (z.abs() - bound).powi(2);
                    let sign = if bound == 0.0 { deviation.signum() } else { -z.signum() };
                    *row = Row { sign, size: 0.0, z: bound.copysign(z), gap: 0.0 };
                } else {
                    (primal, rounding) = (primal + deviation * deviation, rounding + noise * noise);
                    dual += (z.abs() - bound).max(0.0).powi(2);
                    unmet += f64::from(u8::from(deviation.abs() > MET[0] * noise));
                    // A large ρ would turn rounding into noise in z.
                    let gap = if deviation.abs() > MET[1] * noise { -deviation } else { 0.0 };
                    *row = Row { sign: 0.0, size: 0.0, z: z.clamp(-bound, bound), gap };
                }
            }
            [primal, free, dual, unmet, uphill, rounding]
        });
        let primal =
            if primal <= MET[1].powi(2) * rounding { 0.0 } else { (primal / free.max(primal)).sqrt() };
        Residual {
            size: primal.max(relative(dual.sqrt(), norm(&point.z))),
            unmet: unmet as usize,
            uphill: uphill > 0.0,
        }
    }

    /// Moves each row's ρ towards its state's limit.
    fn adapt(&self, engine: &mut AdmmStep<'_, T>) {
        let stiffest = engine.xstep.stiffest();

        for_chunks(engine.xstep.row_weights_mut(), GRAIN, |first, weights| {
            for ((weight, row), natural) in
                weights.iter_mut().zip(&self.rows[first..]).zip(&self.natural[first..])
            {
                let share = (*weight / *natural).f64();
                *weight = *natural
                    * T::of(match (row.sign == 0.0, row.gap == 0.0) {
                        (true, true) => share.max(JUST_HELD),
                        (true, false) => (share * ADAPTATION).clamp(JUST_HELD, stiffest),
                        (false, _) => (share / ADAPTATION).clamp(LOOSEST, JUST_FREED),
                    });
            }
        });
    }
}

/// The share of the last step that is repeated, after so many steps downhill: Nesterov's, until a long run shows a
/// valley with no curvature. A share above 1 then crosses it in a number of steps that grows only with its logarithm.
fn momentum(run: f64) -> f64 {
    let nesterov = (run - 1.0) / (run + 2.0);
    if run < 0.5 * LONG_RUN { nesterov.max(0.0) } else { nesterov.max((run / LONG_RUN).min(MOST_MOMENTUM)) }
}

/// Whether M*z = ∇h(x) to this tolerance, which an exact x-step ensures and conjugate gradients do not.
fn is_balanced<T: Scalar>(engine: &mut AdmmStep<'_, T>, point: &Point<T>, tolerance: f64) -> bool {
    engine.residuals(point);
    norm(&engine.dx) <= tolerance * norm(&engine.gradient)
}
