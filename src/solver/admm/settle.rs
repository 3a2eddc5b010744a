//! The ADMM with an adaptive β, for any P.
//!
//! On a convex problem β balances the residuals. Otherwise it only rises, and only while the iterates
//! fail to settle, since a small β finds better points and a large one freezes them. Once the entries
//! that the prox pins stop changing, a polish on them often lands on the solution.

use super::pins::Pins;
use super::run::Run;
use super::step::General;
use crate::solver::monitor::Flow;
use crate::solver::point::Step;
use crate::solver::{Problem, Residuals, Status};
use crate::{Result, Scalar};

/// Steps between looks at the residuals.
const WINDOW: usize = 10;

struct Penalty {
    beta: f64,
    convex: bool,
    range: (f64, f64),
    /// Windows since β changed, how many must pass before it may fall or be balanced again, and the best residual in them.
    age: usize,
    patience: usize,
    record: f64,
    idle: usize,
}

impl Penalty {
    fn adapt(&mut self, residuals: &Residuals) {
        self.age += 1;
        self.idle = if residuals.max() < 0.98 * self.record { 0 } else { self.idle + 1 };
        self.record = self.record.min(residuals.max());
        let imbalance = (residuals.primal / residuals.subgradient.max(residuals.dual)).sqrt();
        let factor = if self.convex {
            let balanced = imbalance.is_nan() || (0.4..2.5).contains(&imbalance);
            if balanced || self.age < self.patience { 1.0 } else { imbalance.clamp(0.1, 10.0) }
        } else if imbalance > 3.0 || (self.idle >= 2 && imbalance > 0.03) {
            2.0
        } else {
            1.0
        };
        let beta = (self.beta * factor).clamp(self.range.0, self.range.1);
        if beta != self.beta {
            // Ever rarer changes keep the convex iteration convergent.
            *self =
                Self { beta, age: 0, patience: self.patience + 1, record: residuals.max(), idle: 0, ..*self };
        }
    }
}

impl<'a, T: Scalar> Run<'a, T> {
    /// Moves to the solution of another problem with the same h and M. A limit that ends this also ends what follows.
    pub fn relax(&mut self, relaxed: &'a Problem<'a, T>) -> Result<()> {
        let problem = std::mem::replace(&mut self.problem, relaxed);
        let (flow, _) = self.settle("relax", self.natural_beta(), 0)?;
        self.notes.extend(
            flow.err().map(|status| format!("The convex relaxation ended with the status {status}.")),
        );
        self.problem = problem;
        Ok(())
    }

    /// Iterates from `beta` until the point is stationary. Leaves the best point seen, and gives its β.
    pub fn settle(&mut self, stage: &'static str, beta: f64, ramp: usize) -> Result<(Flow, f64)> {
        let (mut stationarity, natural, tolerance) =
            (self.stationarity(), self.natural_beta(), self.monitor.tolerance);
        let Self { problem, monitor, point, phi, cache, .. } = self;
        let mut engine = General::new(problem, *phi, false, monitor.settings, &mut cache.linear)?;
        let range = (natural * 1e-8, natural / T::epsilon().f64());
        let mut penalty = Penalty {
            beta,
            convex: problem.is_convex(),
            range,
            age: 0,
            patience: 1,
            record: f64::INFINITY,
            idle: 0,
        };
        let (mut pins, mut best) =
            (engine.xstep.takes_row_weights().then(|| Pins::new(&engine, point)), point.duplicate());
        let (mut best_residual, mut best_beta) = (f64::INFINITY, beta);
        let mut watch = crate::solver::watch::Watch::default();
        let mut iterate = || -> Flow {
            engine.xstep.tolerance = 1e-2;
            for _ in 0..ramp {
                monitor.enter("explore");
                monitor.proceed()?;
                let change = engine.step(point, penalty.beta)?;
                monitor.count(Some(change.relative(penalty.beta)), None);
                penalty.beta *= super::pipeline::RAMP;
            }
            monitor.enter(stage);
            let (mut next_polish, mut polishes, mut last_progress, mut milestone) = (1, 0, 0, f64::INFINITY);
            for window in 0.. {
                let mut beta = penalty.beta;
                for _ in 0..if window == 0 { 1 } else { WINDOW } {
                    monitor.proceed()?;
                    let change = engine.step(point, beta)?;
                    monitor.count(Some(change.relative(beta)), None);
                    // Only growth counts here: a cycle is cured by a larger β.
                    watch.see([change.x, change.y, 0.0], 0.0, &point.x)?;
                }
                let residuals = stationarity.measure(point, beta);
                let mut residual = residuals.max();
                engine.xstep.tolerance = (0.1 * residual.sqrt()).clamp(1e-6, 1e-2);
                if let Some(pins) = pins.as_mut().filter(|_| window >= next_polish && residual > tolerance) {
                    (next_polish, polishes) = (window + 1 + window / 3, polishes + 1);
                    // A long probing step pins a row whose sign flips; a short one keeps a nonconvex support.
                    let short = (1e4 * beta).min(range.1);
                    let probe =
                        [beta.min(4.0 * natural), beta, short][if penalty.convex { 0 } else { polishes % 3 }];
                    let polished = pins.polish(
                        &mut engine,
                        &mut stationarity,
                        point,
                        [beta, probe],
                        1 + window.min(40),
                        tolerance,
                    );
                    if polished <= tolerance || polished < 0.01 * residual {
                        std::mem::swap(point, &mut pins.trial);
                        (residual, beta) =
                            (polished, if polished <= tolerance { beta.max(probe) } else { beta });
                        penalty.beta = beta;
                    }
                }
                if residual < best_residual {
                    (best_residual, best_beta) = (residual, beta);
                    best.assign(point);
                }
                if residual < 0.9 * milestone {
                    (milestone, last_progress) = (residual, window);
                }
                if residual <= tolerance {
                    break;
                } else if window > 300 + 3 * last_progress {
                    return Err(Status::Stalled);
                }
                if window > 0 {
                    penalty.adapt(&residuals);
                }
            }
            Ok(())
        };
        let flow = iterate();
        if flow.is_err() && best_residual < stationarity.measure(point, penalty.beta).max() {
            point.assign(&best);
            return Ok((flow, best_beta));
        }
        Ok((flow, penalty.beta))
    }
}
