//! One step of the interior-point method, and the control of its errors.

use super::Interior;
use super::cone::{Aim, Lengths};
use crate::linalg::vector::{all_finite, max_abs, norm, sum};
use crate::solver::convex::newton::Newton;
use crate::solver::kkt::newton::Accuracy;

/// The share of the way to the boundary that a step goes. Any nearer, and a second-order cone jams there.
const REACH: f64 = 0.99;
/// Where there is none, a step may leave as little of that way as the predictor leaves of the gap.
const FURTHEST_REACH: f64 = 0.9999;
/// A step below this length is short. After a short predictor, its second-order terms are a poor guess and count for less.
const SHORT: f64 = 0.1;
/// The share of the gap that an error of a solve, or a regularisation, may cost.
const NEGLIGIBLE: f64 = 0.01;
/// The margin on a forecast of the error. An error that refinement leaves this far above what is allowed calls for rotations.
const SAFETY: f64 = 100.0;
/// The share of the gap by which h may exceed its quadratic model.
const TRUSTED: f64 = 0.1;

impl Interior {
    /// One predictor and one corrector, from the weights and targets of `linearise`. `None` after a breakdown.
    pub(super) fn step(&mut self, gap: f64, goal: f64) -> Option<()> {
        self.newton.factorise().ok()?;
        let pairs: usize = self.cones.iter().map(|cone| cone.pairs()).sum();
        // An error is looked for once the last one that was measured could have grown to matter. It grows as the gap falls.
        let expected = self.error_times_gap / gap.max(goal) * SAFETY;
        let accuracy = (expected > 1.0 || self.error_times_gap == 0.0).then(|| self.accuracy(gap.max(goal)));
        let mut errors = self.newton.solve(accuracy.filter(|_| pairs == 0 || expected > 10.0 * SAFETY));
        let mut reach = REACH;
        if pairs > 0 {
            // The corrector aims at a μ that is small if the predictor went far.
            let predicted = self.longest_step().min(Lengths::both(1.0));
            let predicted = if self.may_split { predicted } else { Lengths::both(predicted.shorter()) };
            let left =
                self.fold(0.0, |total, cone, rows| total + cone.complementarity_after(rows, predicted));
            let centring = (left / gap).powi(3).min(1.0);
            if self.may_split {
                reach = (1.0 - left / gap).clamp(REACH, FURTHEST_REACH);
            }
            let aim =
                Aim { mu: centring * gap / pairs as f64, correction: (predicted.shorter() / SHORT).min(1.0) };
            self.fold((), |(), cone, rows| cone.correct(rows, aim));
            errors = self.newton.solve(accuracy);
        }
        let error = errors[1];
        if accuracy.is_some() {
            self.error_times_gap = errors[0] * gap.max(goal);
        }
        let system = &self.newton.system;
        (all_finite(&system.dx) && all_finite(&system.dz)).then_some(())?;

        let longest = self.longest_step();
        let mut lengths =
            Lengths { primal: reach * longest.primal, dual: reach * longest.dual }.min(Lengths::both(1.0));
        if !self.may_split {
            lengths = Lengths::both(self.newton.trusted_length(lengths.shorter(), TRUSTED * gap));
        }
        self.fold((), |(), cone, rows| cone.advance(rows, lengths));
        self.short_steps = if lengths.shorter() < SHORT { self.short_steps + 1 } else { 0 };
        self.infeasibility *= 1.0 - lengths.shorter();
        self.adapt_regularisation(gap.max(goal), error);
        self.last_step = lengths;
        self.newton.advance(lengths.primal, lengths.dual);
        Some(())
    }

    /// Errors in the step that cost little beside the gap.
    fn accuracy(&self, gap: f64) -> Accuracy {
        let Newton { x, z, imbalance, .. } = &self.newton;
        let forces = NEGLIGIBLE * max_abs(imbalance).max(gap / norm(x).max(f64::MIN_POSITIVE));
        let targets = NEGLIGIBLE * gap / norm(z).max(f64::MIN_POSITIVE);
        Accuracy { forces, targets }
    }

    /// Lowers each regularisation once the residual that it leaves would show in the gap.
    fn adapt_regularisation(&mut self, gap: f64, error: f64) {
        if error > SAFETY {
            self.newton.system.start_rotating();
        }
        let least = self.newton.least_regularisation();
        let Newton { x, z, system, regularisation, .. } = &mut self.newton;
        let lower = |own: &mut f64, point: &[f64], step: &[f64]| {
            let effect = sum([point, step], |[point, step]| (point.abs() + step.abs()) * step.abs());
            *own = own.min(NEGLIGIBLE * gap / effect).max(least);
        };
        lower(&mut regularisation.proximal, x, &system.dx);
        lower(&mut regularisation.softest, z, &system.dz);
    }

    fn longest_step(&mut self) -> Lengths {
        self.fold(Lengths::UNLIMITED, |longest, cone, rows| longest.min(cone.read_step(rows)))
    }
}
