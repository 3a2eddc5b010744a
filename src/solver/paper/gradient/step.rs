//! x ← prox_{tP}(w − t∇h(w)), from w = x or from w = x + θ(x − x_old).
//!
//! A step t is short enough if h lies below its tangent plus ‖·‖²/2t at the new point. Momentum is
//! dropped, and the step redone, if the objective would rise; so every iteration descends. That is FISTA (Beck and
//! Teboulle, 2009) with O'Donoghue and Candès's adaptive restart (2015).

use crate::Scalar;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::vector::{copy, distance, sum, update};
use crate::prox::VANISHING_STEP;
use crate::solver::monitor::Flow;
use crate::solver::{Problem, Status};

/// The growth of a searched step after it passed with room to spare.
const GROWTH: f64 = 1.3;

pub(crate) struct GradientDescent<'a, T: Scalar> {
    pub problem: &'a Problem<'a, T>,
    pub x: Vec<T>,
    pub objective: f64,
    /// ∇h(w) of the last step.
    pub gradient: Vec<T>,
    pub step: f64,
    /// Just below 1/ℓ.
    pub safe_step: f64,
    /// Whether h rose above the bound that it declares.
    pub contradicts_curvature: bool,
    previous: Vec<T>,
    work: [Vec<T>; 3],
    searches: bool,
    accelerated: bool,
    may_grow: bool,
    /// Steps since momentum was last dropped.
    run: usize,
    /// h(x), while `gradient` is ∇h(x).
    known: Option<f64>,
}

impl<'a, T: Scalar> GradientDescent<'a, T> {
    pub fn new(
        problem: &'a Problem<'a, T>,
        x: Vec<T>,
        step: Option<f64>,
        searches: bool,
        accelerated: bool,
    ) -> Self {
        let upper = problem.loss.curvature().upper;
        // A concave h allows any step; the paper's longest is 50/L.
        let safe_step = if upper > 0.0 { 0.99 / upper } else { 50.0 / problem.curvature_scale() };
        let [gradient, from, shifted, trial] = [x.len(); 4].map(zeros);
        Self {
            problem,
            objective: f64::INFINITY,
            gradient,
            step: step.unwrap_or(safe_step),
            safe_step,
            contradicts_curvature: false,
            previous: copy_of(&x),
            x,
            work: [from, shifted, trial],
            searches,
            accelerated,
            may_grow: false,
            run: 0,
            known: None,
        }
    }

    /// Whether the last step carried no momentum that a later one could use.
    pub fn is_at_rest(&self) -> bool {
        self.x == self.previous
    }

    /// Moves a start that no step has left, and that P does not allow, to the nearest point that it does.
    pub fn enter_domain(&mut self) {
        if self.problem.prox.value(&self.x) == f64::INFINITY {
            copy(&mut self.previous, &self.x);
            self.problem.prox.prox(VANISHING_STEP, &self.previous, &mut self.x);
        }
    }

    /// One iteration. Returns its distance from w.
    pub fn advance(&mut self) -> Flow<f64> {
        if self.searches && std::mem::take(&mut self.may_grow) {
            self.step = (GROWTH * self.step).min(1e8 * self.safe_step);
        }
        loop {
            let momentum = self.run as f64 / (self.run + 3) as f64;
            let (objective, moved, noise) = self.trial(momentum)?;
            if momentum > 0.0 && objective > self.objective + noise {
                self.run = 0;
                continue;
            }
            let [from, _, trial] = &mut self.work;
            // Rounding hides the last rises of the objective, but not a step that opposes the momentum.
            let opposes = momentum > 0.0
                && sum([trial, from, &self.x], |[new, from, old]| (from - new) * (new - old)) > 0.0;
            self.run = if self.accelerated && !opposes { self.run + 1 } else { 0 };
            std::mem::swap(&mut self.previous, &mut self.x);
            std::mem::swap(&mut self.x, trial);
            self.objective = objective;
            return Ok(moved);
        }
    }

    /// Leaves the new point in `work`. Returns its objective, its distance from w, and the objective's rounding.
    fn trial(&mut self, momentum: f64) -> Flow<(f64, f64, f64)> {
        let (Problem { loss, prox, .. }, [from, shifted, trial]) = (self.problem, &mut self.work);
        let theta = T::of(momentum);
        if momentum > 0.0 {
            update(from, [&self.x, &self.previous], |_, [x, old]| x + theta * (x - old));
        }
        let from = if momentum > 0.0 { &*from } else { &self.x };
        let base = self.known.take().unwrap_or_else(|| loss.value_and_gradient(from, &mut self.gradient));
        loop {
            let step = T::of(self.step);
            update(shifted, [from, &self.gradient], |_, [w, gradient]| w - step * gradient);
            copy(trial, &self.x);
            prox.prox(self.step, shifted, trial);
            let moved = distance(trial, from);
            let slope = sum([trial, from, &self.gradient], |[new, w, gradient]| (new - w) * gradient);
            // With no momentum the next step starts here, so its gradient comes with the value.
            let value =
                if self.accelerated { loss.value(trial) } else { loss.value_and_gradient(trial, shifted) };
            let (excess, allowed) = (value - base - slope, 0.5 * moved * (moved / self.step));
            let mut noise = 64.0 * T::epsilon().f64() * (base.abs() + value.abs());
            if excess > allowed + noise {
                // The rounding of x itself moves h by about ε·Σ|xᵢ∇ᵢ|, and by its square times L.
                let rounding = 64.0 * T::epsilon().f64();
                let size =
                    (crate::linalg::vector::norm(from) * rounding).powi(2) * self.problem.curvature_scale();
                noise += size + 2.0 * (size * base.abs()).sqrt();
            }
            let passes = excess <= allowed + noise;
            self.contradicts_curvature |= self.step <= self.safe_step && excess > 2.0 * allowed + 1e3 * noise;
            if !passes && self.searches && self.step > 1e-30 * self.safe_step && (base + slope).is_finite() {
                self.step = if self.step > self.safe_step {
                    (0.5 * self.step).max(self.safe_step)
                } else {
                    0.5 * self.step
                };
                continue;
            }
            let objective = value + prox.value(trial);
            if !(objective + moved).is_finite() {
                return Err(if value.is_infinite() || moved.is_infinite() {
                    Status::Diverged
                } else {
                    Status::Breakdown
                });
            }
            self.may_grow = GROWTH * excess + noise < allowed;
            if !self.accelerated {
                std::mem::swap(&mut self.gradient, shifted);
                self.known = Some(value);
            }
            return Ok((objective, moved, noise + 64.0 * T::epsilon().f64() * objective.abs()));
        }
    }
}
