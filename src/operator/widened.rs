//! An operator seen in `f64`, for the routes that work in that precision whatever the problem's.

use super::LinearOperator;
use crate::Scalar;
use crate::linalg::memory::{Scratch, narrowed};

pub(crate) struct Widened<'a, T: Scalar> {
    operator: &'a dyn LinearOperator<T>,
    buffers: Scratch<[Vec<T>; 2]>,
}

impl<'a, T: Scalar> Widened<'a, T> {
    pub fn new(operator: &'a dyn LinearOperator<T>) -> Self {
        Self { operator, buffers: Scratch::default() }
    }
}

impl<T: Scalar> LinearOperator for Widened<'_, T> {
    fn shape(&self) -> (usize, usize) {
        self.operator.shape()
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        narrowed(x, out, &self.buffers, |x, out| self.operator.apply(x, out));
    }

    fn adjoint(&self, y: &[f64], out: &mut [f64]) {
        narrowed(y, out, &self.buffers, |y, out| self.operator.adjoint(y, out));
    }

    fn is_tested(&self) -> bool {
        self.operator.is_tested()
    }
}
