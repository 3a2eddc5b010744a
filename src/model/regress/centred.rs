//! An operator that can only multiply, in `f64` and less its column means.

use crate::Scalar;
use crate::linalg::memory::Scratch;
use crate::linalg::vector::{dot, sum};
use crate::operator::LinearOperator;

pub(super) struct Centred<'a, T: Scalar> {
    operator: &'a dyn LinearOperator<T>,
    pub means: Vec<f64>,
    buffers: Scratch<[Vec<T>; 2]>,
}

impl<'a, T: Scalar> Centred<'a, T> {
    /// The means are zero unless `centres`.
    pub fn new(operator: &'a dyn LinearOperator<T>, centres: bool) -> Self {
        let (m, n) = operator.shape();
        let mut means = vec![T::zero(); n];
        if centres {
            operator.adjoint(&vec![T::of(1.0 / m as f64); m], &mut means);
        }
        Self { operator, means: T::as_f64(&means).into_owned(), buffers: Scratch::default() }
    }

    fn converted(
        &self,
        input: &[f64],
        out: &mut [f64],
        product: impl Fn(&[T], &mut [T]),
        less: impl Fn(usize) -> f64,
    ) {
        self.buffers.with(|[from, to]| {
            from.clear();
            from.extend(input.iter().map(|&value| T::of(value)));
            to.resize(out.len(), T::zero());
            product(from, to);
            out.iter_mut().enumerate().for_each(|(index, out)| *out = to[index].f64() - less(index));
        });
    }
}

impl<T: Scalar> LinearOperator for Centred<'_, T> {
    fn shape(&self) -> (usize, usize) {
        self.operator.shape()
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        let mean = dot(x, &self.means);
        self.converted(x, out, |x, out| self.operator.apply(x, out), |_| mean);
    }

    fn adjoint(&self, y: &[f64], out: &mut [f64]) {
        let total = sum([y], |[y]| y);
        self.converted(y, out, |y, out| self.operator.adjoint(y, out), |column| total * self.means[column]);
    }
}
