//! The equality-constrained solve: minimising h while the rows of an active set are held at y.
//!
//! It is the method of multipliers (Hestenes, 1969; Powell, 1969), and so the x-step again, with a very large ρ on
//! the held rows and none on the others. It reuses the symbolic analysis, and copes with dependent rows.

use super::step::AdmmStep;
use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::repeated::Repeated;
use crate::linalg::vector::{fill, max_abs, norm, sum, update};
use crate::operator::Structure;
use crate::operator::norms::row_squares;
use crate::scalar::epsilon_to;
use crate::solver::Point;
use crate::solver::monitor::Flow;
use crate::solver::problem::positive_or_one;

/// ρ over h's curvature is ε to this power. The larger ρ is, the fewer steps are needed, but the fewer digits a factorisation keeps.
const PENALTY_POWER: f64 = -0.6;
/// The same for conjugate gradients on H + M*ρM, which slow down as ρ grows.
const GENTLE_PENALTY_POWER: f64 = -0.25;
/// A step that is not this much shorter than the last shows held rows too ill-conditioned for the present ρ.
/// Where rotations keep the factor accurate, ρ then rises by the factor after it, up to the limit after that.
const QUICK: f64 = 1e-4;
const STIFFENING: f64 = 1e3;
const STIFFEST: f64 = 1e24;
const MOST_STEPS: usize = 500;
/// Steps that shrink by less than this are rounding noise, or chase rows that cannot all be met. A few end the solve.
const SLOW: f64 = 0.97;
const MOST_SLOW_STEPS: usize = 3;
const MOST_CLEANING_STEPS: usize = 8;

impl<T: Scalar> AdmmStep<'_, T> {
    /// For each row, about the curvature of h along it: the weights that equilibrate M.
    pub fn natural_weights(&self) -> Repeated<T> {
        let (operator, curvature) = (&*self.problem.operator, self.xstep.system.hessian.diagonal_estimate());
        let mean = T::of(positive_or_one(sum([&curvature], |[entry]| entry) / curvature.len() as f64));
        let (mut weights, squares) = (zeros(operator.shape().0), row_squares(operator));
        let typical = T::of(positive_or_one(max_abs(&squares)));
        let ratio = |curvature: T, square: T| {
            (if curvature > T::zero() { curvature } else { mean })
                / if square > T::zero() { square } else { typical }
        };
        if operator.structure() == Structure::Diagonal {
            update(&mut weights, [&curvature, &squares], |_, [curvature, square]| ratio(curvature, square));
        } else {
            update(&mut weights, [&squares], |_, [square]| ratio(mean, square));
        }
        Repeated::of(weights)
    }

    /// Minimises h(x) − Σ_free zᵢ(Mx)ᵢ subject to (Mx)ᵢ = yᵢ on the held rows, then sets y = Mx on the
    /// free ones. Returns whether the held rows could all be met.
    pub fn solve_held(
        &mut self,
        point: &mut Point<T>,
        weights: &Repeated<T>,
        held: impl Fn(usize) -> bool,
        tolerance: f64,
    ) -> Flow<bool> {
        self.xstep.set_row_weights(|row| if held(row) { weights.at(row) } else { T::zero() });
        self.hold_rows(point, weights, tolerance)?;
        (0..point.y.len()).filter(|&row| !held(row)).for_each(|row| point.y[row] = self.mx[row]);
        let gap = weights.sum(&self.mx, &point.y, |mx, y, weight| weight * (mx - y) * (mx - y));
        let multipliers = weights.sum(&point.z, &point.z, |z, _, weight| z * z / weight);
        let size = self.problem.curvature_scale() * norm(&point.x).powi(2) + T::epsilon().f64() * multipliers;
        let met = gap <= tolerance * tolerance * size;
        // Rows that cannot all be met are no reason for a larger ρ.
        self.stiffness = self.stiffness.filter(|_| met);
        Ok(met)
    }

    /// Whether the held rows have proved so ill-conditioned that ρ had to be raised.
    pub fn is_stiff(&self) -> bool {
        self.stiffness.is_some()
    }

    /// Makes the x-step hold the rows that have weight, each about as its natural one.
    fn set_stiffness(&mut self, tolerance: f64) {
        let power =
            if self.xstep.suffers_from_large_penalty() { GENTLE_PENALTY_POWER } else { PENALTY_POWER };
        let usual = epsilon_to::<T>(power);
        self.xstep.set_beta(self.stiffness.unwrap_or(usual));
        self.xstep.tolerance = (0.1 * tolerance.sqrt()).min(1e-3);
    }

    /// Steps until the rows that have weight in the x-step are met as well as they can be. Leaves Mx in `self.mx`.
    fn hold_rows(&mut self, point: &mut Point<T>, weights: &Repeated<T>, tolerance: f64) -> Flow {
        self.set_stiffness(tolerance);
        let (epsilon, mut previous, mut slow_steps) = (T::epsilon().f64(), f64::INFINITY, 0);
        self.problem.operator.apply(&point.x, &mut self.mx);
        for _ in 0..MOST_STEPS {
            let (dx, _) = self.x_and_z_step(point)?;
            self.problem.operator.apply(&point.x, &mut self.mx);
            let size = norm(&point.x);
            slow_steps += usize::from(dx > SLOW * previous);
            if dx <= (1e-5 * tolerance).max(4.0 * epsilon) * size || slow_steps == MOST_SLOW_STEPS {
                break;
            } else if dx > QUICK * previous && self.xstep.is_direct() {
                let miss = |mx: f64, y: f64, weight: f64| weight * (mx - y) * (mx - y);
                let gap = match self.xstep.row_weights() {
                    Some(held) => sum([&self.mx, &point.y, held], |[mx, y, weight]| miss(mx, y, weight)),
                    None => weights.sum(&self.mx, &point.y, miss),
                };
                if gap <= self.problem.curvature_scale() * (16.0 * epsilon * size).powi(2) {
                    break;
                } else if self.xstep.beta() * STIFFENING <= STIFFEST && self.xstep.start_rotating() {
                    self.stiffness = Some(self.xstep.beta() * STIFFENING);
                    self.set_stiffness(tolerance);
                    previous = f64::INFINITY;
                    continue;
                }
            }
            previous = dx;
        }
        if self.stiffness.is_some() {
            // So large a ρ turns the rounding of Mx into noise in z. Steps that leave Mx alone remove it.
            let mut previous = f64::INFINITY;
            for _ in 0..MOST_CLEANING_STEPS {
                self.residuals(point);
                let imbalance = norm(&self.dx);
                if imbalance <= 0.01 * tolerance * self.slope()
                    || imbalance > 0.5 * std::mem::replace(&mut previous, imbalance)
                {
                    break;
                }
                fill(&mut self.dz, T::zero());
                self.solve_and_move(point)?;
            }
            self.problem.operator.apply(&point.x, &mut self.mx);
        }
        Ok(())
    }
}
