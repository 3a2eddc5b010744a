//! An operator that can only multiply, in `f64` and less its column means.

use crate::Scalar;
use crate::linalg::vector::{add_scaled, dot, sum, update};
use crate::operator::{LinearOperator, Widened};

pub(super) struct Centred<'a, T: Scalar> {
    operator: Widened<'a, T>,
    pub means: Vec<f64>,
}

impl<'a, T: Scalar> Centred<'a, T> {
    /// The adjoint must have been checked. The means are zero unless `centres`.
    pub fn new(operator: &'a dyn LinearOperator<T>, centres: bool) -> Self {
        let ((m, n), operator) = (operator.shape(), Widened::new(operator));
        let mut means = vec![0.0; n];
        if centres {
            operator.adjoint(&vec![1.0 / m as f64; m], &mut means);
        }
        Self { operator, means }
    }
}

impl<T: Scalar> LinearOperator for Centred<'_, T> {
    fn shape(&self) -> (usize, usize) {
        self.operator.shape()
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        let mean = dot(x, &self.means);
        self.operator.apply(x, out);
        update(out, [], |fit, []| fit - mean);
    }

    fn adjoint(&self, y: &[f64], out: &mut [f64]) {
        self.operator.adjoint(y, out);
        add_scaled(out, -sum([y], |[y]| y), &self.means);
    }

    fn is_tested(&self) -> bool {
        true
    }
}
