//! Preconditioned conjugate gradients for Ax = b, with A symmetric positive definite.

use std::time::Instant;

use super::memory::zeros;
use super::parallel::{GRAIN, sum_chunks, vectorised};
use super::vector::{add_scaled, dot, fill, norm, sum_here, update, update_all, update_here};
use crate::Scalar;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CgEnd {
    Converged,
    /// The iterate lowers the quadratic, but misses the tolerance.
    IterationLimit,
    /// A direction had no positive curvature, or a NaN appeared. The iterate is the one before it.
    Breakdown,
}

pub(crate) struct Cg<T> {
    /// Reciprocals of A's diagonal, or of an estimate of it.
    pub preconditioner: Vec<T>,
    /// The time at which a solve returns what it has.
    pub deadline: Option<Instant>,
    residual: Vec<T>,
    direction: Vec<T>,
    product: Vec<T>,
}

impl<T: Scalar> Cg<T> {
    pub fn new(size: usize) -> Self {
        let mut preconditioner = zeros(size);
        fill(&mut preconditioner, T::one());
        Self {
            preconditioner,
            deadline: None,
            residual: zeros(size),
            direction: zeros(size),
            product: zeros(size),
        }
    }

    /// With a vector of the same length that is free between solves.
    pub fn preconditioner_and_scratch(&mut self) -> (&[T], &mut [T]) {
        (&self.preconditioner, &mut self.product)
    }

    /// Replaces b by x, starting from zero: callers solve for an increment, which is a warm start.
    /// Stops when the preconditioned residual has fallen by `tolerance`. Returns the iterations too.
    pub fn solve(
        &mut self,
        mut multiply: impl FnMut(&[T], &mut [T]),
        x: &mut [T],
        tolerance: f64,
        max_iterations: usize,
    ) -> (CgEnd, usize) {
        let Self { preconditioner, deadline, residual, direction, product } = self;
        let size = norm(x);
        if size < T::min_positive_value().f64() {
            fill(x, T::zero());
            return (CgEnd::Converged, 0);
        }
        // A unit right-hand side keeps the squares in range.
        let unit = T::of(1.0 / size);
        update(residual, [x], |_, [b]| unit * b);
        fill(x, T::zero());
        update(direction, [residual, preconditioner], |_, [r, p]| r * p);
        let mut energy = dot(residual, direction);
        let goal = tolerance * tolerance * energy;
        for iteration in 1..=max_iterations {
            multiply(direction, product);
            let step = energy / dot(direction, product);
            if !(step > 0.0 && step.is_finite()) {
                return (CgEnd::Breakdown, iteration);
            }
            // At these lengths the time is that of reading memory, so each pass does two things.
            let shrink = T::of(-step);
            let [next] = sum_chunks(residual, GRAIN, |first, residual| {
                vectorised(
                    #[inline(always)]
                    || {
                        update_here(residual, [&product[first..]], |r, [p]| r + shrink * p);
                        [sum_here([residual, &preconditioner[first..]], |[r, p]| r * r * p)]
                    },
                )
            });
            if next <= goal || deadline.is_some_and(|deadline| Instant::now() > deadline) {
                add_scaled(x, step * size, direction);
                return (if next <= goal { CgEnd::Converged } else { CgEnd::IterationLimit }, iteration);
            }
            let (step, ratio) = (T::of(step * size), T::of(next / energy));
            update_all([x, direction], [residual, preconditioner], |[x, d], [r, p]| {
                [x + step * d, r * p + ratio * d]
            });
            energy = next;
        }
        (CgEnd::IterationLimit, max_iterations)
    }
}
