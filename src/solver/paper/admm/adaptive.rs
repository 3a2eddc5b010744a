//! The ADMM with an adaptive penalty β, for any P.
//!
//! On a convex problem β balances the residuals (He, Yang and Wang, 2000). Otherwise it only rises, and only while
//! the iterates fail to converge, since a small β finds better points and a large one freezes them. Once the
//! active set stops changing, a polish on it often lands on the solution.

use super::active_set::ActiveSet;
use super::run::Run;
use super::step::AdmmStep;
use crate::solver::evidence::stationarity::Stationarity;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::point::{Point, Step};
use crate::solver::recovery::Recovery;
use crate::solver::watch::Watch;
use crate::solver::{Problem, Residuals, Status};
use crate::{Result, Scalar};

/// Steps between looks at the residuals, which cost about a step.
const WINDOW: usize = 10;
/// β stays above this share of the natural one, unless h's light entries need less, and below that one over ε.
const LEAST_BETA: f64 = 1e-8;
/// The range of √(primal / dual residual) in which a convex problem's β is left alone, since a change costs a
/// factorisation; and the most that one change may do.
const BALANCED: std::ops::Range<f64> = 0.4..2.5;
const LARGEST_CHANGE: f64 = 10.0;
/// On a nonconvex problem β doubles if that ratio is above this.
const INFEASIBLE: f64 = 3.0;
/// The same once the steps have been idle.
const INFEASIBLE_WHILE_IDLE: f64 = 0.03;
/// Windows are idle if the residual stays above this share of its best; so many of them call for a larger β.
const IDLE_SHARE: f64 = 0.98;
const IDLE_WINDOWS: usize = 2;
/// The run has stalled if the residual has not fallen to this share for so many windows, plus twice those before.
const PROGRESS_SHARE: f64 = 0.9;
const STALLED_WINDOWS: usize = 300;
/// The tolerance of an x-step by conjugate gradients follows the residual, between these two.
const LOOSEST_LINEAR_TOLERANCE: f64 = 1e-2;
const TIGHTEST_LINEAR_TOLERANCE: f64 = 1e-6;
/// A polish gets a round for each window so far, up to this many, so that it never costs more than the steps did.
const MOST_POLISH_ROUNDS: usize = 40;
/// A polish that is not stationary must cut the residual to this share to be kept, as it disturbs the iteration.
const POLISH_GAIN: f64 = 0.01;

struct AdaptiveBeta {
    beta: f64,
    natural: f64,
    largest: f64,
    convex: bool,
    /// Windows since β changed, and how many must pass before it is balanced again.
    age: usize,
    patience: usize,
    /// The best residual since β changed, and the idle windows in a row.
    record: f64,
    idle: usize,
}

impl AdaptiveBeta {
    fn adapt(&mut self, residuals: &Residuals, lightness: f64) {
        self.age += 1;
        self.idle = if residuals.max() < IDLE_SHARE * self.record { 0 } else { self.idle + 1 };
        self.record = self.record.min(residuals.max());
        let imbalance = (residuals.primal / residuals.subgradient.max(residuals.dual)).sqrt();
        let factor = if self.convex {
            let stays = imbalance.is_nan() || BALANCED.contains(&imbalance) || self.age < self.patience;
            if stays { 1.0 } else { imbalance.clamp(LARGEST_CHANGE.recip(), LARGEST_CHANGE) }
        } else if imbalance > if self.idle >= IDLE_WINDOWS { INFEASIBLE_WHILE_IDLE } else { INFEASIBLE } {
            2.0
        } else {
            1.0
        };
        let beta = (self.beta * factor).clamp(LEAST_BETA.min(lightness) * self.natural, self.largest);
        if beta != self.beta {
            // Ever rarer changes keep the convex iteration convergent.
            *self =
                Self { beta, age: 0, patience: self.patience + 1, record: residuals.max(), idle: 0, ..*self };
        }
    }

    /// The β at which a polish takes the prox. A small one makes a row active whose sign has flipped, and a large
    /// one keeps a nonconvex support, so nonconvex problems try each in turn.
    fn probe(&self, polishes: usize) -> f64 {
        let choices = [self.beta.min(4.0 * self.natural), self.beta, (1e4 * self.beta).min(self.largest)];
        choices[if self.convex { 0 } else { polishes % choices.len() }]
    }
}

struct Adaptive<'a, T: Scalar> {
    engine: AdmmStep<'a, T>,
    stationarity: Stationarity<'a, T>,
    penalty: AdaptiveBeta,
    active_set: Option<ActiveSet<T>>,
    polishes: usize,
    /// The point with the least residual so far, that residual, and its β.
    best: (Point<T>, f64, f64),
}

impl<T: Scalar> Adaptive<'_, T> {
    fn iterate(&mut self, point: &mut Point<T>, recovery: &mut Recovery<T>, monitor: &mut Monitor) -> Flow {
        let (mut watch, mut next_polish, mut last_progress, mut milestone) =
            (Watch::default(), 1, 0, f64::INFINITY);
        for window in 0.. {
            // One step is enough to show that a warm start is the answer already.
            for _ in 0..if window == 0 { 1 } else { WINDOW } {
                monitor.proceed()?;
                let change = self.engine.step(point, self.penalty.beta)?;
                monitor.count(Some(change.relative(self.penalty.beta)), None);
                // Only growth counts here: a cycle is cured by a larger β.
                watch.see([change.x, change.y, 0.0], 0.0, &point.x)?;
            }
            let residuals = self.stationarity.measure(point, self.penalty.beta);
            let mut residual = residuals.max();
            self.engine.xstep.tolerance =
                (0.1 * residual.sqrt()).clamp(TIGHTEST_LINEAR_TOLERANCE, LOOSEST_LINEAR_TOLERANCE);
            if window >= next_polish && residual > monitor.tolerance {
                next_polish = window + 1 + window / 3;
                residual = self.polish(point, residual, 1 + window.min(MOST_POLISH_ROUNDS));
            }
            if residual < self.best.1 {
                self.best.0.assign(point);
                (self.best.1, self.best.2) = (residual, self.penalty.beta);
            }
            if residual < PROGRESS_SHARE * milestone {
                (milestone, last_progress) = (residual, window);
            }
            if recovery.accepts(&mut self.stationarity, point, residual, self.penalty.beta) {
                break;
            } else if window > STALLED_WINDOWS + 3 * last_progress {
                return Err(Status::Stalled);
            } else if window > 0 {
                self.penalty.adapt(&residuals, self.stationarity.lightness());
            }
        }
        Ok(())
    }

    /// Returns the residual of the point that it leaves.
    fn polish(&mut self, point: &mut Point<T>, residual: f64, rounds: usize) -> f64 {
        let Some(active_set) = &mut self.active_set else { return residual };
        self.polishes += 1;
        let (betas, tolerance) =
            ([self.penalty.beta, self.penalty.probe(self.polishes)], self.stationarity.tolerance);
        let polished = active_set.polish(&mut self.engine, &mut self.stationarity, point, betas, rounds);
        if polished <= tolerance {
            self.penalty.beta = betas[0].max(betas[1]);
        } else if polished >= POLISH_GAIN * residual {
            return residual;
        }
        std::mem::swap(point, &mut active_set.trial);
        polished
    }
}

impl<'a, T: Scalar> Run<'a, T> {
    /// Moves to the solution of another problem with the same h and M. A limit that ends this also ends what follows.
    pub fn relax(&mut self, relaxed: &'a Problem<'a, T>) -> Result<()> {
        let problem = std::mem::replace(&mut self.problem, relaxed);
        let (flow, _) = self.at_adaptive_beta("relax", self.natural_beta())?;
        self.notes.extend(
            flow.err().map(|status| format!("The convex relaxation ended with the status {status}.")),
        );
        self.problem = problem;
        Ok(())
    }

    /// Iterates from `beta` until the point is stationary. Leaves the best point seen, and gives its β.
    pub fn at_adaptive_beta(&mut self, stage: &'static str, beta: f64) -> Result<(Flow, f64)> {
        let (stationarity, natural) = (self.stationarity(), self.natural_beta());
        let Self { problem, monitor, point, phi, cache, recovery, .. } = self;
        let mut engine = AdmmStep::new(problem, *phi, false, monitor, &mut cache.linear)?;
        engine.xstep.tolerance = LOOSEST_LINEAR_TOLERANCE;
        let (largest, convex) = (natural / T::epsilon().f64(), problem.is_convex());
        let mut own = Adaptive {
            active_set: engine.xstep.takes_row_weights().then(|| ActiveSet::new(&engine, point)),
            engine,
            stationarity,
            penalty: AdaptiveBeta {
                beta,
                natural,
                largest,
                convex,
                age: 0,
                patience: 1,
                record: f64::INFINITY,
                idle: 0,
            },
            polishes: 0,
            best: (point.duplicate(), f64::INFINITY, beta),
        };
        monitor.enter(stage);
        let flow = own.iterate(point, recovery, monitor);
        let (best, best_residual, best_beta) = own.best;
        if flow.is_err() && best_residual < own.stationarity.measure(point, own.penalty.beta).max() {
            *point = best;
            // Iterates that were all but stationary were driven off by rounding, which says nothing of the problem.
            let is_rounding = flow == Err(Status::Diverged) && best_residual < T::epsilon().f64().sqrt();
            return Ok((if is_rounding { Err(Status::Stalled) } else { flow }, best_beta));
        }
        Ok((flow, own.penalty.beta))
    }
}
