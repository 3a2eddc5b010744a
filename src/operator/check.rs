//! The test ⟨Mx, y⟩ = ⟨x, M*y⟩.

use super::LinearOperator;
use crate::linalg::memory::zeros;
use crate::linalg::random::fill_normal;
use crate::linalg::vector::{dot, fill, norm, norm_of};
use crate::{Error, Result, Scalar};

/// Checks on seeded random vectors that `adjoint` is the adjoint of `apply`, and that both overwrite
/// their output.
///
/// # Errors
/// [`Error::Adjoint`], with the two inner products that differ, or the method that does not overwrite.
pub fn check_adjoint<T: Scalar>(operator: &(impl LinearOperator<T> + ?Sized)) -> Result<()> {
    let (m, n) = operator.shape();
    let (mut x, mut y, mut forward, mut backward) = (zeros::<T>(n), zeros(m), zeros(m), zeros(n));
    for seed in [0, 2] {
        fill_normal(&mut x, seed);
        fill_normal(&mut y, seed + 1);
        let accumulates = [
            (!overwrites(|out| operator.apply(&x, out), &mut forward)).then_some("apply"),
            (!overwrites(|out| operator.adjoint(&y, out), &mut backward)).then_some("adjoint"),
        ];
        let accumulates = accumulates.into_iter().flatten().next();
        // The typical size of a random inner product, so that one wrong entry in a long vector shows.
        let scale = norm(&forward) + norm(&backward) + norm_of([&forward, &y], |[a, b]| a * b);
        let (forward, backward) = (dot(&forward, &y), dot(&x, &backward));
        let gap = (forward - backward).abs();
        if accumulates.is_some() || gap.is_nan() || gap > T::epsilon().f64().sqrt() * scale {
            return Err(Error::Adjoint { forward, backward, accumulates });
        }
    }
    Ok(())
}

/// [`check_adjoint`], unless the operator declares that it passes.
pub(crate) fn check_untested<T: Scalar>(operator: &dyn LinearOperator<T>) -> Result<()> {
    if operator.is_tested() { Ok(()) } else { check_adjoint(operator) }
}

/// Leaves the product in `out`. A NaN that is there only if `out` held one before was not overwritten.
fn overwrites<T: Scalar>(product: impl Fn(&mut [T]), out: &mut [T]) -> bool {
    let mut has_nan_after = |before: T| {
        fill(out, before);
        product(out);
        norm(out).is_nan()
    };
    !has_nan_after(T::nan()) || has_nan_after(T::zero())
}
