//! The x-step by conjugate gradients, with a diagonal preconditioner.
//!
//! For a wide M and a diagonal H it iterates on I + S·MH⁻¹M*·S with S = √ρ, whose condition number does
//! not grow with β. Otherwise it iterates on H + M*ρM.

use super::System;
use crate::Scalar;
use crate::linalg::cg::{Cg, CgEnd};
use crate::linalg::memory::zeros;
use crate::linalg::vector::{add_scaled, sum, update};
use crate::operator::norms::{column_squares, row_squares};
use crate::solver::monitor::Flow;
use crate::solver::{LinearReport, Status};

const MAX_ITERATIONS: usize = 2000;

pub(super) struct Iterative<T> {
    cg: Cg<T>,
    /// The diagonal of MM* or of M*M.
    squares: Vec<T>,
    hessian_diagonal: Vec<T>,
    /// S, if the iteration is on the rows.
    scales: Option<Vec<T>>,
}

impl<T: Scalar> Iterative<T> {
    pub fn new(system: &System<'_, T>, report: &mut LinearReport) -> Self {
        let (m, n) = system.operator.shape();
        let on_rows = m <= n && system.hessian.is_diagonal() && system.hessian.has_definite_diagonal();
        (report.method, report.system) = ("cg", if on_rows { "I + βMM*" } else { "I + βM*M" });
        let squares = if on_rows { row_squares(system.operator) } else { column_squares(system.operator) };
        let hessian_diagonal = system.hessian.diagonal_estimate();
        Self { cg: Cg::new(squares.len()), squares, hessian_diagonal, scales: on_rows.then(|| zeros(m)) }
    }

    pub fn stop_at(&mut self, deadline: Option<std::time::Instant>) {
        self.cg.deadline = deadline;
    }

    pub fn on_rows(&self) -> bool {
        self.scales.is_some()
    }

    pub fn precondition(&mut self, system: &System<'_, T>) {
        let (m, n) = system.operator.shape();
        let mean_inverse = sum([&self.hessian_diagonal], |[entry]| 1.0 / entry) / n as f64;
        let mean_penalty = (0..m).map(|row| system.penalty(row)).sum::<f64>() / m.max(1) as f64;
        for (k, entry) in self.cg.preconditioner.iter_mut().enumerate() {
            let square = self.squares[k].f64();
            let diagonal = if let Some(scales) = &mut self.scales {
                scales[k] = T::of(system.penalty(k).sqrt());
                1.0 + system.penalty(k) * square * mean_inverse
            } else {
                let penalty = if system.gram_diagonal.is_some() { system.penalty(k) } else { mean_penalty };
                self.hessian_diagonal[k].f64() + penalty * square
            };
            *entry = T::of(if diagonal > 0.0 { 1.0 / diagonal } else { 1.0 });
        }
    }

    /// On the rows this gives both increments; otherwise it solves for Δx alone. Returns the iterations.
    pub fn solve(
        &mut self,
        system: &mut System<'_, T>,
        x: &[T],
        [dx, dz]: [&mut [T]; 2],
        [columns, rows]: [&mut [T]; 2],
        tolerance: f64,
    ) -> Flow<usize> {
        let (operator, tolerance) = (system.operator, tolerance.max(8.0 * T::epsilon().f64()));
        let (end, iterations) = if let Some(scales) = &self.scales {
            let diagonal = &system.hessian.diagonal;
            update(columns, [dx, diagonal], |_, [dual, h]| dual / h);
            operator.apply(columns, rows);
            update(dz, [rows, scales], |primal, [moved, s]| s * (primal - moved));
            let multiply = |u: &[T], out: &mut [T]| {
                update(rows, [u, scales], |_, [u, s]| s * u);
                operator.adjoint(rows, columns);
                update(columns, [diagonal], |value, [h]| value / h);
                operator.apply(columns, out);
                update(out, [u, scales], |value, [u, s]| u + s * value);
            };
            let result = self.cg.solve(multiply, dz, tolerance, MAX_ITERATIONS);
            update(dz, [scales], |u, [s]| s * u);
            operator.adjoint(dz, columns);
            update(dx, [columns, diagonal], |dual, [coupling, h]| (dual + coupling) / h);
            result
        } else {
            system.hessian.move_to(x);
            let multiply = |v: &[T], out: &mut [T]| {
                system.hessian.multiply(x, v, out);
                operator.apply(v, rows);
                system.penalise(rows, dz, |image, _| image);
                operator.adjoint(rows, columns);
                add_scaled(out, 1.0, columns);
            };
            self.cg.solve(multiply, dx, tolerance, MAX_ITERATIONS)
        };
        // Newton's method can use the steps before a breakdown; an exact step cannot.
        let usable = end != CgEnd::Breakdown || (system.hessian.varies && iterations > 1);
        if usable { Ok(iterations) } else { Err(Status::Breakdown) }
    }
}
