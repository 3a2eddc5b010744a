//! Levenberg and Marquardt's method on the poles.
//!
//! Gauss-Newton crawls where the residual is large, so the missing part of the Hessian is learnt from
//! the steps, by a symmetric rank-one update.

use super::section::Section;
use super::{ModalFit, Sequence};
use crate::linalg::vector::{dot, norm, relative};
use crate::solver::evidence::stationarity::floor_share;
use crate::solver::monitor::{Flow, Monitor};

/// A pole's rounding moves the last of n samples by about nε. This floor lets 4nε pass a tolerance of 10⁻⁸.
const FLOOR_PER_SAMPLE: f64 = 4e8 * f64::EPSILON;
const FIRST_DAMPING: f64 = 1e-6;
/// Past this damping no step is long enough to matter.
const GREATEST_DAMPING: f64 = 1e8;
/// Poles on the border between two groupings could go to and fro for ever.
const MOST_REGROUPINGS: usize = 12;

impl ModalFit {
    /// The largest part of the residual along one parameter's direction, relative to the residual. The
    /// scale is floored where the rounding of a pole, raised to the n-th power, would drown it.
    pub fn stationarity(&self, sequence: &Sequence<'_>) -> f64 {
        let along = self
            .descent
            .iter()
            .enumerate()
            .map(|(k, descent)| relative(descent.abs(), self.normal[k][k].sqrt()));
        let floor = floor_share::<f64>().max(FLOOR_PER_SAMPLE * sequence.samples() as f64) * sequence.norm;
        relative(along.fold(0.0, f64::max), (2.0 * self.objective).sqrt().max(floor))
    }

    /// Descends for at most `steps` trials, or until the stationarity is `goal`.
    pub(super) fn polish(
        &mut self,
        sequence: &Sequence<'_>,
        goal: f64,
        steps: usize,
        monitor: &mut Monitor,
    ) -> Flow {
        let (mut damping, mut learnt, mut regroupings) = (FIRST_DAMPING, Vec::new(), 0);
        for _ in 0..steps {
            let residual = self.stationarity(sequence);
            if residual <= goal || damping > GREATEST_DAMPING {
                break;
            }
            monitor.proceed()?;
            let Some(step) = self.step(&learnt, damping) else {
                (damping, learnt) = (if learnt.is_empty() { 100.0 * damping } else { damping }, Vec::new());
                continue;
            };
            let trial = self.moved(sequence, &step);
            // Below its rounding the objective cannot judge a step, but the gradient still can.
            let noise = 16.0
                * f64::EPSILON
                * (sequence.samples() as f64).sqrt()
                * sequence.norm
                * self.objective.sqrt();
            let gain = self.objective - trial.objective;
            if gain > noise || (gain > -noise && trial.stationarity(sequence) < residual) {
                learnt = if gain < 0.01 * self.objective {
                    trial.learn(learnt, &self.descent, &step)
                } else {
                    Vec::new()
                };
                let modelled = 0.5 * dot(&step, &self.descent);
                damping =
                    if gain > 0.25 * modelled - noise { (0.1 * damping).max(1e-16) } else { 2.0 * damping };
                *self = trial;
                if let Some(sections) = Section::regroup(&self.sections(), sequence.samples())
                    .filter(|_| regroupings < MOST_REGROUPINGS)
                {
                    let regrouped = Self::of_sections(sequence, &sections);
                    regroupings += 1;
                    if regrouped.objective <= self.objective * (1.0 + 1e-3) + noise {
                        (*self, learnt) = (regrouped, Vec::new());
                    }
                }
            } else {
                damping = (8.0 * damping).max(1e-12);
            }
            monitor.count(Some(residual), None);
        }
        Ok(())
    }

    /// Solves (J*J + learnt + damping·diag(J*J))·step = J*·residual by Cholesky; `None` if that is not definite.
    fn step(&self, learnt: &[Vec<f64>], damping: f64) -> Option<Vec<f64>> {
        let (mut lower, mut step) = (self.normal.clone(), self.descent.clone());
        for i in 0..step.len() {
            lower[i][i] = lower[i][i] * (1.0 + damping) + f64::MIN_POSITIVE.sqrt();
            for k in 0..=i {
                let entry = lower[i][k] + learnt.get(i).map_or(0.0, |row| row[k])
                    - dot(&lower[i][..k], &lower[k][..k]);
                lower[i][k] = if k < i { entry / lower[k][k] } else { entry.sqrt() };
            }
            step[i] = (step[i] - dot(&lower[i][..i], &step[..i])) / lower[i][i];
        }
        for i in (0..step.len()).rev() {
            step[i] =
                (step[i] - (i + 1..step.len()).map(|k| lower[k][i] * step[k]).sum::<f64>()) / lower[i][i];
        }
        norm(&step).is_finite().then_some(step)
    }

    /// Makes J*J + learnt map the last step to the change of the gradient.
    fn learn(&self, mut learnt: Vec<Vec<f64>>, earlier_descent: &[f64], step: &[f64]) -> Vec<Vec<f64>> {
        let size = step.len();
        learnt.resize(size, vec![0.0; size]);
        let miss: Vec<f64> = (0..size)
            .map(|k| {
                earlier_descent[k] - self.descent[k] - dot(&self.normal[k], step) - dot(&learnt[k], step)
            })
            .collect();
        let along = dot(&miss, step);
        if along.abs() > 1e-3 * miss.iter().zip(step).map(|(miss, step)| (miss * step).abs()).sum::<f64>() {
            for (row, factor) in learnt.iter_mut().zip(&miss) {
                row.iter_mut().zip(&miss).for_each(|(entry, other)| *entry += factor * other / along);
            }
        }
        learnt
    }
}
