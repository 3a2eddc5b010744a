//! Minimising h exactly while some rows of Mx are held at y, by the method of multipliers.
//!
//! It is the x-step again, with a very large ρ on the held rows and none on the others, so it reuses
//! the symbolic analysis and copes with dependent rows.

use super::step::General;
use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::vector::{max_abs, norm, sum, update};
use crate::operator::Structure;
use crate::operator::norms::row_squares;
use crate::solver::Point;
use crate::solver::monitor::Flow;
use crate::solver::problem::positive_or_one;

impl<T: Scalar> General<'_, T> {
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
    pub fn hold(
        &mut self,
        point: &mut Point<T>,
        weights: &[T],
        held: impl Fn(usize) -> bool,
        tolerance: f64,
    ) -> Flow<bool> {
        let epsilon = T::epsilon().f64();
        self.xstep.set_row_weights(|row| if held(row) { weights[row] } else { T::zero() });
        self.xstep.set_beta(epsilon.powf(if self.xstep.suffers_from_large_penalty() { -0.25 } else { -0.6 }));
        self.xstep.tolerance = (0.1 * tolerance.sqrt()).min(1e-3);
        let (mut previous, mut slow_steps) = (f64::INFINITY, 0);
        for _ in 0..500 {
            self.problem.operator.apply(&point.x, &mut self.mx);
            let (dx, _) = self.x_and_z_step(point)?;
            slow_steps += usize::from(dx > 0.97 * previous);
            if dx <= (1e-5 * tolerance).max(4.0 * epsilon) * norm(&point.x) || slow_steps == 3 {
                break;
            }
            previous = dx;
        }
        self.problem.operator.apply(&point.x, &mut self.mx);
        (0..point.y.len()).filter(|&row| !held(row)).for_each(|row| point.y[row] = self.mx[row]);
        let gap = sum([&self.mx, &point.y, weights], |[mx, y, weight]| weight * (mx - y) * (mx - y));
        let pull = sum([&point.z, weights], |[z, weight]| z * z / weight);
        let size = self.problem.curvature_scale() * norm(&point.x).powi(2) + epsilon * pull;
        Ok(gap <= tolerance * tolerance * size)
    }
}
