//! An operator seen in `f64`, for the routes that work in that precision whatever the problem's.

use super::LinearOperator;
use crate::Scalar;
use crate::linalg::memory::Scratch;

pub(crate) struct Widened<'a, T: Scalar> {
    operator: &'a dyn LinearOperator<T>,
    buffers: Scratch<[Vec<T>; 2]>,
}

impl<'a, T: Scalar> Widened<'a, T> {
    pub fn new(operator: &'a dyn LinearOperator<T>) -> Self {
        Self { operator, buffers: Scratch::default() }
    }

    fn converted(&self, input: &[f64], out: &mut [f64], product: impl Fn(&[T], &mut [T])) {
        if let Some((input, out)) = T::if_f64(input, out) {
            return product(input, out);
        }
        self.buffers.with(|[from, to]| {
            from.clear();
            from.extend(input.iter().map(|&value| T::of(value)));
            to.resize(out.len(), T::zero());
            product(from, to);
            out.iter_mut().zip(to).for_each(|(out, value)| *out = value.f64());
        });
    }
}

impl<T: Scalar> LinearOperator for Widened<'_, T> {
    fn shape(&self) -> (usize, usize) {
        self.operator.shape()
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        self.converted(x, out, |x, out| self.operator.apply(x, out));
    }

    fn adjoint(&self, y: &[f64], out: &mut [f64]) {
        self.converted(y, out, |y, out| self.operator.adjoint(y, out));
    }

    fn is_tested(&self) -> bool {
        self.operator.is_tested()
    }
}
