//! The iteration by itself: at a fixed β, or with the paper's heuristic and stopping rule.

use super::run::{Ending, Run, fastest_step};
use crate::operator::Structure;
use crate::solver::Status;
use crate::solver::evidence::Claim;
use crate::solver::evidence::stationarity::floor_share;
use crate::solver::evidence::theory::PAPER_RULE;
use crate::solver::monitor::Flow;
use crate::solver::point::Change;
use crate::solver::watch::Watch;
use crate::{Error, Result, Scalar};

/// The residuals cost about a step, so they are measured when the step is small, and otherwise this seldom.
const STEPS_BETWEEN_CHECKS: usize = 64;

impl<T: Scalar> Run<'_, T> {
    /// With no `beta`, the paper's choice. A run that is cut short returns its iterate as it is, to be continued.
    pub fn at_fixed_beta(&mut self, beta: Option<f64>, paper: bool, warm: bool) -> Result<Ending> {
        let required = self.beta_required();
        let (mut beta, ceiling) = match (beta, required) {
            (Some(beta), _) => (beta, 0.0),
            // 2/σ is so large for differences that the paper starts from 1/(5nσ).
            (None, Some(required))
                if matches!(self.problem.operator.structure(), Structure::Difference(_)) =>
            {
                (required / (10 * self.point.x.len()) as f64, required)
            }
            (None, Some(required)) => {
                (if required > 0.0 { 1.01 * required } else { self.natural_beta() }, 0.0)
            }
            (None, None) => {
                return Err(Error::unsupported(
                    "the paper's recipe takes β from Assumption 1, which needs a surjective M and a strongly \
                     convex x-step; use the default method instead",
                ));
            }
        };
        self.monitor.enter(if paper { "paper" } else { "admm" });
        let (mut stationarity, tolerance) = (self.stationarity(), self.monitor.tolerance);
        if paper {
            stationarity.share = floor_share::<T>();
        }
        let Self { problem, monitor, point, phi, cache, recovery, .. } = self;
        if warm {
            problem.operator.apply(&point.x, &mut point.y);
        }
        let mut engine = fastest_step(problem, *phi, monitor, 0.01 * tolerance, &mut cache.linear)?;
        let (mut watch, mut next_check, mut last_beta) = (Watch::default(), 0, beta);
        let mut iterate = || -> Flow {
            for t in 1.. {
                monitor.proceed()?;
                let change = engine.step(point, beta)?;
                last_beta = beta;
                let relative = change.relative(beta);
                monitor.count(Some(relative), None);
                if paper && paper_change(&change) < tolerance {
                    break;
                }
                if !paper
                    && (relative <= tolerance || change.x == 0.0 || t % STEPS_BETWEEN_CHECKS == 0)
                    && t >= next_check
                {
                    engine.finish(point);
                    let residual = stationarity.measure(point, beta).max();
                    if recovery.accepts(&mut stationarity, point, residual, beta) {
                        break;
                    } else if relative == 0.0 {
                        return Err(Status::Stalled);
                    }
                    next_check = t + 1 + t / 16;
                }
                // The paper's heuristic for first differences, with its constants.
                if beta < ceiling && (change.x > 1e10 || change.dx > 1000.0 / t as f64) {
                    beta = (2.0 * beta).min(1.0001 * ceiling);
                }
                if beta >= ceiling {
                    watch.see([change.x, change.y, change.z / beta], relative, &point.z)?;
                }
            }
            Ok(())
        };
        let claim = iterate().map(|()| if paper { Claim::PaperRule } else { Claim::Stationary });
        engine.finish(point);
        if claim.is_ok() {
            recovery.apply(point);
        }
        drop(engine);
        self.enter_domain(last_beta);
        let residuals = stationarity.measure(&self.point, last_beta);
        if paper {
            self.notes.push(PAPER_RULE.into());
        }
        self.notes.extend(watch.note());
        Ok(Ending { claim, residuals, beta: Some(last_beta) })
    }
}

fn paper_change(change: &Change) -> f64 {
    (change.dx + change.dy + change.dz) / (change.x + change.y + change.z + 1.0)
}
