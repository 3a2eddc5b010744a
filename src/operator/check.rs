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
/// [`Error::Adjoint`], with the two inner products that differ.
pub fn check_adjoint<T: Scalar>(operator: &(impl LinearOperator<T> + ?Sized)) -> Result<()> {
    let (m, n) = operator.shape();
    let (mut x, mut y, mut forward, mut backward) = (zeros::<T>(n), zeros(m), zeros(m), zeros(n));
    for seed in [0, 2] {
        fill_normal(&mut x, seed);
        fill_normal(&mut y, seed + 1);
        fill(&mut forward, T::nan());
        fill(&mut backward, T::nan());
        operator.apply(&x, &mut forward);
        operator.adjoint(&y, &mut backward);
        // The typical size of a random inner product, so that one wrong entry in a long vector shows.
        let scale = norm(&forward) + norm(&backward) + norm_of([&forward, &y], |[a, b]| a * b);
        let (forward, backward) = (dot(&forward, &y), dot(&x, &backward));
        let gap = (forward - backward).abs();
        if gap.is_nan() || gap > T::epsilon().f64().sqrt() * scale {
            return Err(Error::Adjoint { forward, backward });
        }
    }
    Ok(())
}
