//! The x-step by conjugate gradients, with an operator's own preconditioner or else a diagonal one.
//!
//! For a wide M and a diagonal H it iterates on 1/ρ + MH⁻¹M*, over the rows where ρ is not zero. Its condition number does
//! not grow with β. Otherwise it iterates on H + M*ρM.

use super::System;
use crate::Scalar;
use crate::linalg::cg::{Cg, CgEnd};
use crate::linalg::repeated::{Repeated, common_value};
use crate::linalg::vector::{add_scaled, sum, update, update_here};
use crate::operator::norms::{column_squares, row_squares};
use crate::solver::monitor::Flow;
use crate::solver::{LinearReport, Status};

const MAX_ITERATIONS: usize = 2000;

pub(super) struct Iterative<T> {
    cg: Cg<T>,
    /// The diagonal of MM* or of M*M, and that of H.
    squares: Repeated<T>,
    hessian_diagonal: Repeated<T>,
    /// The weight of every row, if they have the same.
    common_weight: Option<T>,
    on_rows: bool,
    /// Where one Gram matrix is most of the system: whose it is, and the multiple of the identity that stands for the rest.
    dominant: Option<(GramSource, f64)>,
}

#[derive(Clone, Copy)]
enum GramSource {
    OfLoss,
    OfMap,
}

impl<T: Scalar> Iterative<T> {
    pub fn new(system: &System<'_, T>, report: &mut LinearReport) -> Self {
        let (m, n) = system.operator.shape();
        let on_rows = m <= n && system.hessian.is_diagonal() && system.hessian.has_definite_diagonal();
        (report.method, report.system) = ("cg", if on_rows { "I + βMM*" } else { "I + βM*M" });
        let squares = Repeated::of(if on_rows {
            row_squares(system.operator)
        } else {
            column_squares(system.operator)
        });
        let hessian_diagonal = Repeated::of(system.hessian.diagonal_estimate());
        Self {
            cg: Cg::new(if on_rows { m } else { n }),
            squares,
            hessian_diagonal,
            common_weight: None,
            on_rows,
            dominant: None,
        }
    }

    pub fn stop_at(&mut self, deadline: Option<std::time::Instant>) {
        self.cg.deadline = deadline;
    }

    pub fn on_rows(&self) -> bool {
        self.on_rows
    }

    pub fn precondition(&mut self, system: &System<'_, T>) {
        let (m, Self { cg, squares, hessian_diagonal, common_weight, on_rows, dominant }) =
            (system.operator.shape().0, self);
        let stored = hessian_diagonal.stored();
        let mean_inverse = sum([stored], |[entry]| 1.0 / entry) / stored.len() as f64;
        let mean_penalty =
            if *on_rows { 0.0 } else { (0..m).map(|row| system.penalty(row)).sum::<f64>() / m.max(1) as f64 };
        let reciprocal = |k: usize| {
            if *on_rows {
                return system.penalty(k) / (1.0 + system.penalty(k) * squares.at(k).f64() * mean_inverse);
            }
            let penalty = if system.gram_diagonal.is_some() { system.penalty(k) } else { mean_penalty };
            Some(hessian_diagonal.at(k).f64() + penalty * squares.at(k).f64())
                .filter(|&diagonal| diagonal > 0.0)
                .map_or(1.0, f64::recip)
        };
        cg.precondition(reciprocal);
        let mean = |values: &[T]| sum([values], |[value]| value) / values.len() as f64;
        let (of_map, of_loss) = (mean_penalty * mean(squares.stored()), mean(stored));
        let is_even = |values: &[T]| common_value(values).is_some();
        let has_even_rows = system.row_weights.as_deref().is_none_or(is_even);
        *dominant = if system.hessian.gram.is_some() && of_loss > of_map {
            let rest = system.hessian.diagonal.stored();
            (has_even_rows && is_even(rest)).then(|| (GramSource::OfLoss, mean(rest) + of_map))
        } else {
            (has_even_rows && (system.hessian.gram.is_some() || is_even(stored)))
                .then(|| (GramSource::OfMap, of_loss / mean_penalty))
        }
        .filter(|(_, shift)| shift.is_normal());
        *common_weight = system.row_weights.as_deref().filter(|_| *on_rows).and_then(common_value);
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
            let is_identity = diagonal.stored() == [T::one()];
            if !is_identity {
                diagonal.update(columns, dx, |_, dual, h| dual / h);
            }
            operator.apply(if is_identity { dx } else { columns }, rows);
            update(dz, [rows, self.cg.preconditioner()], |primal, [moved, own]| {
                if own > T::zero() { primal - moved } else { T::zero() }
            });
            let multiply = |u: &[T], out: &mut [T]| {
                operator.adjoint(u, columns);
                if !is_identity {
                    diagonal.apply(columns, |value, h| value / h);
                }
                operator.apply(columns, out);
            };
            let (weights, beta) = match self.common_weight {
                Some(weight) => (None, beta * weight),
                None => (system.row_weights.as_deref(), beta),
            };
            let add = |value: T, u: T, penalty: T| {
                if penalty > T::zero() { value + u / penalty } else { T::zero() }
            };
            let result = self.cg.solve_in_two_parts(
                multiply,
                #[inline(always)]
                |first, u, out| match weights {
                    Some(weights) => update_here(out, [u, &weights[first..]], |value, [u, weight]| {
                        add(value, u, beta * weight)
                    }),
                    None => update_here(out, [u], |value, [u]| add(value, u, beta)),
                },
                [dz, rows],
                tolerance,
                MAX_ITERATIONS,
            );
            operator.adjoint(dz, columns);
            diagonal.update(dx, columns, |dual, coupling, h| (dual + coupling) / h);
            result
        } else {
            system.hessian.move_to(x);
            let dominant = self.dominant.and_then(|(gram, shift)| match gram {
                GramSource::OfLoss => system.hessian.gram.map(|own| (own, shift)),
                GramSource::OfMap => Some((operator, shift)),
            });
            let mut multiply = |v: &[T], out: &mut [T]| {
                system.hessian.multiply(x, v, out);
                operator.apply(v, rows);
                system.penalise(rows, dz, |image, _| image);
                operator.adjoint(rows, columns);
                add_scaled(out, 1.0, columns);
            };
            let by_own = dominant.and_then(|(own, shift)| {
                let precondition = |v: &[T], out: &mut [T]| own.precondition(shift, v, out);
                self.cg.solve_preconditioned(&mut multiply, precondition, dx, tolerance, MAX_ITERATIONS)
            });
            by_own.unwrap_or_else(|| self.cg.solve(multiply, dx, tolerance, MAX_ITERATIONS))
        };
        // Newton's method can use the steps before a breakdown; an exact step cannot.
        let usable = end != CgEnd::Breakdown || (system.hessian.varies && iterations > 1);
        if usable { Ok(iterations) } else { Err(Status::Breakdown) }
    }
}
