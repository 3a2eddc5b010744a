//! The equality-constrained solve: minimising h while the rows of an active set are held at y.
//!
//! It is the method of multipliers (Hestenes, 1969; Powell, 1969), and so the x-step again, with a very large ρ on
//! the held rows and none on the others. It reuses the symbolic analysis, and copes with dependent rows.

use super::step::AdmmStep;
use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::vector::{max_abs, norm, sum, update};
use crate::operator::Structure;
use crate::operator::norms::row_squares;
use crate::solver::Point;
use crate::solver::monitor::Flow;
use crate::solver::problem::positive_or_one;

/// ρ over h's curvature is ε to this power. The larger it is the fewer steps are needed, but a factorisation keeps
/// only the digits that it leaves; and conjugate gradients on H + M*ρM slow down with it, so they get the second.
const PENALTY_POWERS: [f64; 2] = [-0.6, -0.25];
const MOST_STEPS: usize = 500;
/// Steps that shrink by less than this are rounding noise, or chase rows that cannot all be met. A few end the solve.
const SLOW: f64 = 0.97;
const MOST_SLOW_STEPS: usize = 3;

impl<T: Scalar> AdmmStep<'_, T> {
    /// For each row, about the curvature of h along it: the weights that equilibrate M.
    pub fn natural_weights(&self) -> Vec<T> {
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
        weights
    }

    /// Minimises h(x) − Σ_free zᵢ(Mx)ᵢ subject to (Mx)ᵢ = yᵢ on the held rows, then sets y = Mx on the
    /// free ones. Returns whether the held rows could all be met.
    pub fn solve_held(
        &mut self,
        point: &mut Point<T>,
        weights: &[T],
        held: impl Fn(usize) -> bool,
        tolerance: f64,
    ) -> Flow<bool> {
        let epsilon = T::epsilon().f64();
        self.xstep.set_row_weights(|row| if held(row) { weights[row] } else { T::zero() });
        self.xstep
            .set_beta(epsilon.powf(PENALTY_POWERS[usize::from(self.xstep.suffers_from_large_penalty())]));
        self.xstep.tolerance = (0.1 * tolerance.sqrt()).min(1e-3);
        let (mut previous, mut slow_steps) = (f64::INFINITY, 0);
        for _ in 0..MOST_STEPS {
            self.problem.operator.apply(&point.x, &mut self.mx);
            let (dx, _) = self.x_and_z_step(point)?;
            slow_steps += usize::from(dx > SLOW * previous);
            if dx <= (1e-5 * tolerance).max(4.0 * epsilon) * norm(&point.x) || slow_steps == MOST_SLOW_STEPS {
                break;
            }
            previous = dx;
        }
        self.problem.operator.apply(&point.x, &mut self.mx);
        (0..point.y.len()).filter(|&row| !held(row)).for_each(|row| point.y[row] = self.mx[row]);
        let gap = sum([&self.mx, &point.y, weights], |[mx, y, weight]| weight * (mx - y) * (mx - y));
        let multipliers = sum([&point.z, weights], |[z, weight]| z * z / weight);
        let size = self.problem.curvature_scale() * norm(&point.x).powi(2) + epsilon * multipliers;
        Ok(gap <= tolerance * tolerance * size)
    }
}
