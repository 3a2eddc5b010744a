//! The operators that only Python needs.

use std::borrow::Cow;

use proxsplit::operator::LinearOperator;
use proxsplit::sprs::{CsMat, kronecker_product};

/// A user's products, with the user's preconditioner.
pub struct Preconditioned<M, F>(pub M, pub F);

impl<M: LinearOperator, F: Fn(f64, &[f64], &mut [f64]) + Send + Sync> LinearOperator
    for Preconditioned<M, F>
{
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        self.0.apply(x, out);
    }

    fn adjoint(&self, y: &[f64], out: &mut [f64]) {
        self.0.adjoint(y, out);
    }

    fn precondition(&self, shift: f64, v: &[f64], out: &mut [f64]) -> bool {
        self.1(shift, v, out);
        true
    }
}

/// A real operator on complex vectors, whose real and imaginary parts alternate.
pub struct OnPairs<M>(pub M);

fn on_each_part(input: &[f64], out: &mut [f64], product: impl Fn(&[f64], &mut [f64])) {
    let mut image = vec![0.0; out.len() / 2];
    for part in 0..2 {
        product(&input.iter().skip(part).step_by(2).copied().collect::<Vec<_>>(), &mut image);
        out.iter_mut().skip(part).step_by(2).zip(&image).for_each(|(out, &entry)| *out = entry);
    }
}

impl<M: LinearOperator> LinearOperator for OnPairs<M> {
    fn shape(&self) -> (usize, usize) {
        let (rows, columns) = self.0.shape();
        (2 * rows, 2 * columns)
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        on_each_part(x, out, |x, out| self.0.apply(x, out));
    }

    fn adjoint(&self, y: &[f64], out: &mut [f64]) {
        on_each_part(y, out, |y, out| self.0.adjoint(y, out));
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<f64>>> {
        Some(Cow::Owned(kronecker_product(self.0.sparse()?.view(), CsMat::eye(2).view())))
    }

    fn is_tested(&self) -> bool {
        self.0.is_tested()
    }
}
