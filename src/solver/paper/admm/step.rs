//! One step of the proximal ADMM, for any h, P and M, in the paper's order and signs.

use super::bregman::Phi;
use crate::linalg::memory::zeros;
use crate::linalg::select::Largest;
use crate::linalg::vector::{add_scaled, copy, distance, fill, norm, update};
use crate::solver::kkt::xstep::{LinearCache, XStep};
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::point::{Change, Point, Step};
use crate::solver::{Problem, Status};
use crate::{Result, Scalar};

/// The first refinement corrects Δx, and that correction leaves noise of its own in Δz.
const REFINEMENTS: usize = 2;

pub(crate) struct AdmmStep<'a, T: Scalar> {
    pub problem: &'a Problem<'a, T>,
    pub xstep: XStep<'a, T>,
    pub(super) phi: Phi<'a, T>,
    /// y before the last step.
    pub previous_y: Vec<T>,
    pub dx: Vec<T>,
    pub dz: Vec<T>,
    pub mx: Vec<T>,
    /// ρ on a held row over the curvature of h along it, once a solve has had to raise it.
    pub(super) stiffness: Option<f64>,
    largest: Largest<T>,
    /// Needed only where h is not quadratic or M ill-conditioned.
    pub(super) newton: [Vec<T>; 2],
}

impl<T: Scalar> Step<T> for AdmmStep<'_, T> {
    fn step(&mut self, point: &mut Point<T>, beta: f64) -> Flow<Change> {
        // y ← prox_{P/β}(Mx − z/β)
        self.y_step(point, beta);

        // x ← argmin h(x) − ⟨z, Mx⟩ + β/2 ‖Mx − y‖² + D_φ(x, x_old)
        // z ← z − β(Mx − y)
        self.xstep.set_beta(beta);
        let (dx, dz) = self.x_and_z_step(point).inspect_err(|_| copy(&mut point.y, &self.previous_y))?;

        let dy = distance(&point.y, &self.previous_y);
        Ok(Change { x: norm(&point.x), y: norm(&point.y), z: norm(&point.z), dx, dy, dz })
    }

    fn try_step(&mut self, point: &mut Point<T>, beta: f64) -> Flow<Change> {
        if self.xstep.system.hessian.varies {
            return self.step(&mut point.duplicate(), beta);
        }
        self.y_step(point, beta);
        self.xstep.set_beta(beta);
        self.residuals(point);
        let dy = distance(&point.y, &self.previous_y);
        copy(&mut point.y, &self.previous_y);
        let (dx, dz) = self.solve(&point.x)?;
        // The norms that the step would lead to are at most these.
        let [x, y, z] = [&point.x, &point.y, &point.z].map(|vector| norm(vector));
        Ok(Change { x: x + dx, y: y + dy, z: z + dz, dx, dy, dz })
    }
}

impl<'a, T: Scalar> AdmmStep<'a, T> {
    pub fn new(
        problem: &'a Problem<'a, T>,
        phi: Phi<'a, T>,
        weighted: bool,
        monitor: &mut Monitor,
        cache: &'a mut LinearCache,
    ) -> Result<Self> {
        let (m, n) = problem.shape();
        let xstep = XStep::new(&*problem.operator, phi.hessian(&*problem.loss), weighted, monitor, cache)?;
        let ([previous_y, dz, mx], dx) = ([m; 3].map(zeros), zeros(n));
        let newton = [if xstep.system.hessian.varies || xstep.is_direct() { n } else { 0 }; 2].map(zeros);
        Ok(Self {
            problem,
            xstep,
            phi,
            previous_y,
            dx,
            dz,
            mx,
            stiffness: None,
            largest: Largest::default(),
            newton,
        })
    }

    /// Whether h is quadratic and the x-step's matrix holds its Hessian and nothing else.
    pub fn has_exact_hessian(&self) -> bool {
        matches!(self.phi, Phi::Zero) && !self.xstep.system.hessian.varies
    }

    /// [`XStep::solve`] from `dx` and `dz`, and again for its error where a raised ρ has turned rounding into noise in Δz.
    pub fn solve_accurately(&mut self, x: &[T]) -> Flow {
        if !self.is_stiff() || self.xstep.solves_for_multipliers() {
            return self.xstep.solve(x, &mut self.dx, &mut self.dz);
        }
        let [given, error] = &mut self.newton;
        copy(given, &self.dx);
        self.xstep.solve(x, &mut self.dx, &mut self.dz)?;
        for _ in 0..REFINEMENTS {
            self.xstep.system.hessian.multiply(x, &self.dx, error);
            self.problem.operator.adjoint(&self.dz, &mut self.xstep.column_work);
            update(error, [given, &self.xstep.column_work], |curved, [given, balance]| {
                given + balance - curved
            });
            fill(&mut self.mx, T::zero());
            self.xstep.solve(x, error, &mut self.mx)?;
            add_scaled(&mut self.dx, 1.0, error);
            add_scaled(&mut self.dz, 1.0, &self.mx);
        }
        Ok(())
    }

    fn y_step(&mut self, point: &mut Point<T>, beta: f64) {
        self.problem.operator.apply(&point.x, &mut self.mx);
        copy(&mut self.previous_y, &point.y);
        let (v, step) = (&mut self.dz, T::of(1.0 / beta));
        // Rows can be scaled only where P is a count, which does not see their units.
        if let (Some(weights), Some(sparsity)) = (self.xstep.row_weights(), self.problem.prox.sparsity()) {
            update(v, [&self.mx, &point.z, weights], |_, [mx, z, weight]| mx - step * z / weight);
            sparsity.prox(1.0 / beta, Some(weights), v, &mut point.y, &mut self.largest);
        } else {
            update(v, [&self.mx, &point.z], |_, [mx, z]| mx - step * z);
            self.problem.prox.prox(1.0 / beta, v, &mut point.y);
        }
    }

    /// Needs Mx in `self.mx`. Returns ‖Δx‖ and ‖Δz‖; a step that is not finite is not taken.
    pub fn x_and_z_step(&mut self, point: &mut Point<T>) -> Flow<(f64, f64)> {
        if self.xstep.system.hessian.varies {
            return self.newton_steps(point);
        }
        self.residuals(point);
        self.solve_and_move(point)
    }

    /// The same, from the right-hand sides in `dx` and `dz`.
    pub fn solve_and_move(&mut self, point: &mut Point<T>) -> Flow<(f64, f64)> {
        let sizes = self.solve(&point.x)?;
        add_scaled(&mut point.x, 1.0, &self.dx);
        add_scaled(&mut point.z, 1.0, &self.dz);
        Ok(sizes)
    }

    /// Returns ‖Δx‖ and ‖Δz‖. The solve works in `mx`, which the step is about to outdate.
    fn solve(&mut self, x: &[T]) -> Flow<(f64, f64)> {
        std::mem::swap(&mut self.mx, &mut self.xstep.row_work);
        let flow = self.xstep.solve(x, &mut self.dx, &mut self.dz);
        std::mem::swap(&mut self.mx, &mut self.xstep.row_work);
        flow.and_then(|()| finite((norm(&self.dx), norm(&self.dz))))
    }

    /// ‖∇h(x)‖, just after [`residuals`](Self::residuals).
    pub fn slope(&self) -> f64 {
        norm(&self.xstep.column_work)
    }

    /// dx ← M*z − ∇h(x), dz ← y − Mx.
    pub fn residuals(&mut self, point: &Point<T>) {
        self.problem.loss.gradient(&point.x, &mut self.xstep.column_work);
        self.problem.operator.adjoint(&point.z, &mut self.dx);
        add_scaled(&mut self.dx, -1.0, &self.xstep.column_work);
        update(&mut self.dz, [&point.y, &self.mx], |_, [y, mx]| y - mx);
    }
}

pub(crate) fn finite(sizes: (f64, f64)) -> Flow<(f64, f64)> {
    match sizes.0 + sizes.1 {
        total if total.is_nan() => Err(Status::Breakdown),
        f64::INFINITY => Err(Status::Diverged),
        _ => Ok(sizes),
    }
}
