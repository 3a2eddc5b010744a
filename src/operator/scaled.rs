//! c·M.

use std::borrow::Cow;

use sprs::CsMat;

use super::{Composition, LinearOperator, Spectrum, Structure};
use crate::linalg::vector::scale;
use crate::{Error, Result, Scalar};

/// A multiple of an operator.
#[derive(Clone, Copy, Debug)]
pub struct Scaled<M, T = f64> {
    factor: T,
    operator: M,
}

impl<T: Scalar, M: LinearOperator<T>> Scaled<M, T> {
    /// `factor`·`operator`, for a finite factor.
    pub fn new(factor: T, operator: M) -> Result<Self> {
        if !factor.is_finite() {
            return Err(Error::parameter("the operator's factor", factor, "finite"));
        }
        Ok(Self { factor, operator })
    }
}

impl<T: Scalar, M: LinearOperator<T>> LinearOperator<T> for Scaled<M, T> {
    fn shape(&self) -> (usize, usize) {
        self.operator.shape()
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        self.operator.apply(x, out);
        scale(out, self.factor.f64());
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        self.operator.adjoint(y, out);
        scale(out, self.factor.f64());
    }

    fn structure(&self) -> Structure {
        let structure = self.operator.structure();
        if structure == Structure::Diagonal || self.factor.is_one() { structure } else { Structure::General }
    }

    fn sample_times(&self) -> Option<&[f64]> {
        self.operator.sample_times().filter(|_| self.factor.is_one())
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
        let mut matrix = self.operator.sparse()?;
        scale(matrix.to_mut().data_mut(), self.factor.f64());
        Some(matrix)
    }

    fn gram_diagonal(&self) -> Option<Vec<T>> {
        let squares = self.operator.gram_diagonal()?;
        Some(squares.into_iter().map(|square| square * self.factor * self.factor).collect())
    }

    fn spectrum(&self) -> Option<Spectrum> {
        let size = self.factor.f64().abs();
        if size == 0.0 {
            return Some(Spectrum::closed_form(0.0, 0.0));
        }
        let inner = self.operator.spectrum()?;
        Some(Spectrum { sigma: (inner.sigma * size * size).min(f64::MAX), norm: inner.norm * size, ..inner })
    }

    fn precondition(&self, shift: f64, v: &[T], out: &mut [T]) -> bool {
        let square = self.factor.f64().powi(2);
        let is_done = (shift / square).is_normal() && self.operator.precondition(shift / square, v, out);
        is_done.then(|| scale(out, square.recip())).is_some()
    }

    fn composition(&self) -> Composition<'_, T> {
        Composition::Scaled(self.factor, &self.operator)
    }

    fn is_tested(&self) -> bool {
        self.operator.is_tested()
    }

    fn row_cuts(&self) -> Vec<usize> {
        self.operator.row_cuts()
    }
}
