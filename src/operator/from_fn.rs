//! M as a pair of closures.

use super::{LinearOperator, check_size};
use crate::{Result, Scalar};

/// An operator that is known only by its two products, so the x-step goes by conjugate gradients.
///
/// ```
/// use proxsplit::operator::{FromFn, check_adjoint};
///
/// let total = FromFn::new((1, 50), |x: &[f64], out| out[0] = x.iter().sum(), |y, out| out.fill(y[0]))?;
/// check_adjoint(&total)?;
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct FromFn<F, G> {
    shape: (usize, usize),
    apply: F,
    adjoint: G,
}

impl<F, G> FromFn<F, G> {
    /// For the shape (m, n) with n ≥ 1. `apply(x, out)` overwrites `out` with Mx, and `adjoint(y, out)`
    /// with M*y. The solver refuses a pair that fails [`check_adjoint`](super::check_adjoint).
    pub fn new<T: Scalar>(shape: (usize, usize), apply: F, adjoint: G) -> Result<Self>
    where
        F: Fn(&[T], &mut [T]) + Send + Sync,
        G: Fn(&[T], &mut [T]) + Send + Sync,
    {
        check_size("the number of rows", shape.0, 0)?;
        check_size("the number of columns", shape.1, 1)?;
        Ok(Self { shape, apply, adjoint })
    }
}

impl<T: Scalar, F, G> LinearOperator<T> for FromFn<F, G>
where
    F: Fn(&[T], &mut [T]) + Send + Sync,
    G: Fn(&[T], &mut [T]) + Send + Sync,
{
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        (self.apply)(x, out);
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        (self.adjoint)(y, out);
    }
}

impl<F, G> std::fmt::Debug for FromFn<F, G> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("FromFn").field("shape", &self.shape).finish_non_exhaustive()
    }
}
