//! Preconditioned conjugate gradients for Ax = b, with A symmetric positive definite.

use std::time::Instant;

use super::memory::zeros;
use super::parallel::{GRAIN, for_chunks, sum_chunks};
use super::repeated::common_value;
use super::simd::vectorised_on;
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
    preconditioner: Vec<T>,
    /// Their value if they are all equal, which saves reading them.
    common: Option<T>,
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
            common: Some(T::one()),
            deadline: None,
            residual: zeros(size),
            direction: zeros(size),
            product: Vec::new(),
        }
    }

    pub fn preconditioner(&self) -> &[T] {
        &self.preconditioner
    }

    /// Takes the reciprocal of each entry of A's diagonal, or of an estimate of it.
    pub fn precondition(&mut self, reciprocal: impl Fn(usize) -> f64 + Sync) {
        for_chunks(&mut self.preconditioner, GRAIN, |first, entries| {
            (first..).zip(entries).for_each(|(k, entry)| *entry = T::of(reciprocal(k)))
        });
        self.common = common_value(&self.preconditioner);
    }

    /// Replaces b by x, starting from zero: callers solve for an increment, which is a warm start.
    /// Stops when the preconditioned residual has fallen by `tolerance`. Returns the iterations too.
    pub fn solve(
        &mut self,
        multiply: impl FnMut(&[T], &mut [T]),
        x: &mut [T],
        tolerance: f64,
        max_iterations: usize,
    ) -> (CgEnd, usize) {
        let mut product = std::mem::take(&mut self.product);
        if product.is_empty() {
            product = zeros(x.len());
        }
        let end =
            self.solve_in_two_parts(multiply, |_, _, _| (), [x, &mut product], tolerance, max_iterations);
        self.product = product;
        end
    }

    /// The same with another preconditioner than the diagonal one. `None`, with b left as it is, if that declines.
    pub fn solve_preconditioned(
        &mut self,
        mut multiply: impl FnMut(&[T], &mut [T]),
        precondition: impl Fn(&[T], &mut [T]) -> bool,
        x: &mut [T],
        tolerance: f64,
        max_iterations: usize,
    ) -> Option<(CgEnd, usize)> {
        let (size, Self { deadline, residual, direction, product, .. }) = (norm(x), self);
        update(residual, [x], |_, [b]| b / T::of(size));
        (size >= T::min_positive_value().f64() && precondition(residual, direction)).then_some(())?;
        let mut energy = Some(dot(residual, direction)).filter(|&energy| energy > 0.0)?;
        let goal = tolerance * tolerance * energy;
        product.resize(x.len(), T::zero());
        fill(x, T::zero());
        for iteration in 1..=max_iterations {
            multiply(direction, product);
            let step = energy / dot(product, direction);
            if !(step > 0.0 && step.is_finite()) {
                return Some((CgEnd::Breakdown, iteration));
            }
            add_scaled(x, step * size, direction);
            add_scaled(residual, -step, product);
            precondition(residual, product);
            let before = std::mem::replace(&mut energy, dot(residual, product));
            if energy <= goal || deadline.is_some_and(|deadline| Instant::now() > deadline) {
                return Some((
                    if energy <= goal { CgEnd::Converged } else { CgEnd::IterationLimit },
                    iteration,
                ));
            }
            let ratio = T::of(energy / before);
            update(direction, [product], |direction, [own]| own + ratio * direction);
        }
        Some((CgEnd::IterationLimit, max_iterations))
    }

    /// The same with the caller's room for the product. `finish(first, v, product)` completes that from entry `first` on,
    /// and shares a pass with the next sum.
    pub fn solve_in_two_parts(
        &mut self,
        mut multiply: impl FnMut(&[T], &mut [T]),
        finish: impl Fn(usize, &[T], &mut [T]) + Sync,
        [x, product]: [&mut [T]; 2],
        tolerance: f64,
        max_iterations: usize,
    ) -> (CgEnd, usize) {
        let (common, Self { preconditioner, deadline, residual, direction, .. }) = (self.common, self);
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
            // At these lengths the time is that of reading memory, so each pass does two things.
            let [curvature] = sum_chunks(product, GRAIN, |first, product| {
                vectorised_on(
                    product,
                    #[inline(always)]
                    |product| {
                        finish(first, &direction[first..], product);
                        [sum_here([product, &direction[first..]], |[p, d]| p * d)]
                    },
                )
            });
            let step = energy / curvature;
            if !(step > 0.0 && step.is_finite()) {
                return (CgEnd::Breakdown, iteration);
            }
            let shrink = T::of(-step);
            let [next] = sum_chunks(residual, GRAIN, |first, residual| {
                vectorised_on(
                    residual,
                    #[inline(always)]
                    |residual| {
                        update_here(residual, [&product[first..]], |r, [p]| r + shrink * p);
                        [match common {
                            Some(p) => sum_here([residual], |[r]| r * r * p.f64()),
                            None => sum_here([residual, &preconditioner[first..]], |[r, p]| r * r * p),
                        }]
                    },
                )
            });
            if next <= goal || deadline.is_some_and(|deadline| Instant::now() > deadline) {
                add_scaled(x, step * size, direction);
                return (if next <= goal { CgEnd::Converged } else { CgEnd::IterationLimit }, iteration);
            }
            let (step, ratio) = (T::of(step * size), T::of(next / energy));
            let advance = |[x, d]: [T; 2], r: T, p: T| [x + step * d, r * p + ratio * d];
            match common {
                Some(p) => update_all([x, direction], [residual], |own, [r]| advance(own, r, p)),
                None => {
                    update_all([x, direction], [residual, preconditioner], |own, [r, p]| advance(own, r, p))
                }
            }
            energy = next;
        }
        (CgEnd::IterationLimit, max_iterations)
    }
}
