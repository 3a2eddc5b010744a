//! The x-step by conjugate gradients, with a diagonal preconditioner.
//!
//! For a wide M and a diagonal H it iterates on 1/ρ + MH⁻¹M*, over the rows where ρ is not zero. Its condition number does
//! not grow with β. Otherwise it iterates on H + M*ρM.

use super::System;
use crate::Scalar;
use crate::linalg::cg::{Cg, CgEnd};
use crate::linalg::parallel::{GRAIN, for_chunks};
use crate::linalg::vector::{add_scaled, extent, sum, update};
use crate::operator::norms::{column_squares, row_squares};
use crate::solver::monitor::Flow;
use crate::solver::{LinearReport, Status};

const MAX_ITERATIONS: usize = 2000;

pub(super) struct Iterative<T> {
    cg: Cg<T>,
    /// The diagonal of MM* or of M*M; one entry if all are equal, as is usual where they are estimated.
    squares: Vec<T>,
    /// Likewise that of H.
    hessian_diagonal: Vec<T>,
    on_rows: bool,
}

fn without_repeats<T: Scalar>(values: Vec<T>) -> Vec<T> {
    let [least, most] = extent(&values);
    if least == most { vec![values[0]] } else { values }
}

impl<T: Scalar> Iterative<T> {
    pub fn new(system: &System<'_, T>, report: &mut LinearReport) -> Self {
        let (m, n) = system.operator.shape();
        let on_rows = m <= n && system.hessian.is_diagonal() && system.hessian.has_definite_diagonal();
        (report.method, report.system) = ("cg", if on_rows { "I + βMM*" } else { "I + βM*M" });
        let squares = without_repeats(if on_rows {
            row_squares(system.operator)
        } else {
            column_squares(system.operator)
        });
        let hessian_diagonal = without_repeats(system.hessian.diagonal_estimate());
        Self { cg: Cg::new(if on_rows { m } else { n }), squares, hessian_diagonal, on_rows }
    }

    pub fn stop_at(&mut self, deadline: Option<std::time::Instant>) {
        self.cg.deadline = deadline;
    }

    pub fn on_rows(&self) -> bool {
        self.on_rows
    }

    pub fn precondition(&mut self, system: &System<'_, T>) {
        let (m, Self { cg, squares, hessian_diagonal, on_rows }) = (system.operator.shape().0, self);
        let at = |values: &[T], k: usize| values[k.min(values.len() - 1)].f64();
        let mean_inverse = sum([hessian_diagonal], |[entry]| 1.0 / entry) / hessian_diagonal.len() as f64;
        let mean_penalty =
            if *on_rows { 0.0 } else { (0..m).map(|row| system.penalty(row)).sum::<f64>() / m.max(1) as f64 };
        let reciprocal = |k: usize| {
            if *on_rows {
                return system.penalty(k) / (1.0 + system.penalty(k) * at(squares, k) * mean_inverse);
            }
            let penalty = if system.gram_diagonal.is_some() { system.penalty(k) } else { mean_penalty };
            Some(at(hessian_diagonal, k) + penalty * at(squares, k))
                .filter(|&diagonal| diagonal > 0.0)
                .map_or(1.0, f64::recip)
        };
        for_chunks(&mut cg.preconditioner, GRAIN, |first, entries| {
            (first..).zip(entries).for_each(|(k, entry)| *entry = T::of(reciprocal(k)))
        });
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
        let (end, iterations) = if self.on_rows {
            let (diagonal, beta) = (&system.hessian.diagonal, T::of(system.beta));
            let is_identity = self.hessian_diagonal == [T::one()];
            update(columns, [dx, diagonal], |_, [dual, h]| dual / h);
            let (preconditioner, moved) = self.cg.preconditioner_and_scratch();
            operator.apply(columns, moved);
            update(
                dz,
                [moved, preconditioner],
                |primal, [moved, own]| if own > T::zero() { primal - moved } else { T::zero() },
            );
            let multiply = |u: &[T], out: &mut [T]| {
                operator.adjoint(u, columns);
                if !is_identity {
                    update(columns, [diagonal], |value, [h]| value / h);
                }
                operator.apply(columns, out);
                let add = |value: T, u: T, penalty: T| {
                    if penalty > T::zero() { value + u / penalty } else { T::zero() }
                };
                match &system.row_weights {
                    Some(weights) => {
                        update(out, [u, weights], |value, [u, weight]| add(value, u, beta * weight))
                    }
                    None => update(out, [u], |value, [u]| add(value, u, beta)),
                }
            };
            let result = self.cg.solve(multiply, dz, tolerance, MAX_ITERATIONS);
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
