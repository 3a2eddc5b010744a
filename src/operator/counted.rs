//! An operator that only multiplies and has been checked, with a count of its products.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::{LinearOperator, Spectrum};
use crate::Scalar;

pub(crate) struct Counted<'a, T: Scalar> {
    operator: &'a dyn LinearOperator<T>,
    /// With M, and with M*.
    counts: [AtomicUsize; 2],
}

impl<'a, T: Scalar> Counted<'a, T> {
    pub fn new(operator: &'a dyn LinearOperator<T>) -> Self {
        Self { operator, counts: Default::default() }
    }

    pub fn counts(&self) -> [usize; 2] {
        self.counts.each_ref().map(|count| count.load(Relaxed))
    }
}

impl<T: Scalar> LinearOperator<T> for Counted<'_, T> {
    fn shape(&self) -> (usize, usize) {
        self.operator.shape()
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        self.counts[0].fetch_add(1, Relaxed);
        self.operator.apply(x, out);
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        self.counts[1].fetch_add(1, Relaxed);
        self.operator.adjoint(y, out);
    }

    fn gram_diagonal(&self) -> Option<Vec<T>> {
        self.operator.gram_diagonal()
    }

    fn spectrum(&self) -> Option<Spectrum> {
        self.operator.spectrum()
    }

    fn precondition(&self, shift: f64, v: &[T], out: &mut [T]) -> bool {
        self.operator.precondition(shift, v, out)
    }

    fn is_tested(&self) -> bool {
        true
    }

    fn row_cuts(&self) -> Vec<usize> {
        self.operator.row_cuts()
    }
}
