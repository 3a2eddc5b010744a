//! The x-step by Newton's method, where h is not quadratic and φ does not linearise it.

use super::step::{AdmmStep, finite};
use crate::Scalar;
use crate::linalg::vector::{add_scaled, copy, dot, fill, norm, scale, update};
use crate::solver::monitor::Flow;
use crate::solver::{Point, Status};

impl<T: Scalar> AdmmStep<'_, T> {
    /// Backtracks on the subproblem's value. Returns ‖Δx‖ and ‖Δz‖.
    pub(super) fn newton_steps(&mut self, point: &mut Point<T>) -> Flow<(f64, f64)> {
        let [mut total, mut trial] = std::mem::take(&mut self.newton);
        let result = self.newton_with(point, &mut total, &mut trial);
        self.newton = [total, trial];
        result
    }

    fn newton_with(&mut self, point: &mut Point<T>, total: &mut [T], trial: &mut [T]) -> Flow<(f64, f64)> {
        let epsilon = T::epsilon().f64();
        fill(total, T::zero());
        let mut value = self.subproblem(point, &point.x, total);
        for _ in 0..50 {
            self.residuals(point);
            self.phi.subtract_gradient(&point.x, total, &mut self.dx, trial);
            self.xstep.solve(&point.x, &mut self.dx, &mut self.dz)?;
            let (size, _) = finite((norm(&self.dx), norm(&self.dz)))?;
            let mut length = 1.0;
            add_scaled(total, 1.0, &self.dx);
            loop {
                update(trial, [&point.x, &self.dx], |_, [x, dx]| x + dx);
                let (found, noise) = self.subproblem(point, trial, total);
                if found <= value.0 + 16.0 * epsilon * noise {
                    value = (found, noise);
                    break;
                } else if length < 1e-12 {
                    return Err(Status::Breakdown);
                }
                length /= 2.0;
                scale(&mut self.dx, 0.5);
                add_scaled(total, -1.0, &self.dx);
            }
            copy(&mut point.x, trial);
            // A full step leaves an error of about its square.
            if length == 1.0
                && size <= self.xstep.tolerance.sqrt() * norm(total) + 4.0 * epsilon * norm(&point.x)
            {
                break;
            }
        }
        add_scaled(&mut point.z, 1.0, &self.dz);
        Ok((norm(total), norm(&self.dz)))
    }

    /// The x-subproblem at x = x_old + `moved`, and the size of its terms. Leaves Mx in `self.mx`.
    fn subproblem(&mut self, point: &Point<T>, x: &[T], moved: &[T]) -> (f64, f64) {
        self.problem.operator.apply(x, &mut self.mx);
        let (loss, bregman) =
            (self.problem.loss.value(x), self.phi.distance(x, moved, &mut self.xstep.column_work));
        let coupling = self.xstep.system.coupling(&self.mx, &point.y, &point.z);
        (loss + bregman + coupling, loss.abs() + coupling.abs() + dot(&self.mx, &point.z).abs())
    }
}
