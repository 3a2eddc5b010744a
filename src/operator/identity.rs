//! Mx = x.

use std::borrow::Cow;
use std::marker::PhantomData;

use sprs::CsMat;

use super::{LinearOperator, Spectrum, Structure, matrix_from_rows};
use crate::linalg::vector::copy;
use crate::{Error, Result, Scalar};

/// The identity map.
#[derive(Clone, Copy, Debug)]
pub struct Identity<T = f64> {
    size: usize,
    scalar: PhantomData<T>,
}

impl<T: Scalar> Identity<T> {
    /// The identity on vectors of this length, which must be at least 1.
    pub fn new(size: usize) -> Result<Self> {
        if size == 0 {
            return Err(Error::parameter("the size of the identity", size, "at least 1"));
        }
        Ok(Self { size, scalar: PhantomData })
    }
}

impl<T: Scalar> LinearOperator<T> for Identity<T> {
    fn shape(&self) -> (usize, usize) {
        (self.size, self.size)
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        copy(out, x);
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        copy(out, y);
    }

    fn structure(&self) -> Structure {
        Structure::Diagonal
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
        Some(Cow::Owned(matrix_from_rows(self.shape(), |row| [(row, T::one())])))
    }

    fn gram_diagonal(&self) -> Option<Vec<T>> {
        Some(vec![T::one(); self.size])
    }

    fn spectrum(&self) -> Option<Spectrum> {
        Some(Spectrum::closed_form(1.0, 1.0))
    }

    fn is_tested(&self) -> bool {
        true
    }
}
