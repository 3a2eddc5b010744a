//! (Dᵏx)ᵢ = Σⱼ (−1)ᵏ⁻ʲ·C(k, j)·xᵢ₊ⱼ.

use std::borrow::Cow;

use sprs::CsMat;

use super::filter::Filter;
use super::{Difference, LinearOperator, Spectrum, Structure, check_size};
use crate::{Error, Result, Scalar};

/// The last order whose binomial coefficients are all exact in `f32`.
const MAX_ORDER: usize = 26;

/// Differences of order k, as `numpy.diff(x, k)`. They vanish on polynomials of degree below k.
///
/// ```
/// use proxsplit::operator::{HigherDifference, LinearOperator};
///
/// let mut second = [0.0; 3];
/// HigherDifference::new(5, 2)?.apply(&[0.0, 1.0, 2.0, 1.0, 0.0], &mut second);
/// assert_eq!(second, [0.0, -2.0, 0.0]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct HigherDifference<T: Scalar = f64> {
    samples: usize,
    order: usize,
    filters: [Filter<T>; 2],
}

impl<T: Scalar> HigherDifference<T> {
    /// The n − k differences of n ≥ k samples, for an order k from 1 to 26.
    pub fn new(samples: usize, order: usize) -> Result<Self> {
        if !(1..=MAX_ORDER).contains(&order) {
            return Err(Error::parameter("the order of the differences", order, format!("1 to {MAX_ORDER}")));
        }
        check_size("the number of samples", samples, order)?;
        let mut taps = vec![T::one()];
        for _ in 0..order {
            taps.insert(0, T::zero());
            (1..taps.len()).for_each(|j| taps[j - 1] = taps[j - 1] - taps[j]);
        }
        Ok(Self { samples, order, filters: Filter::with_adjoint(taps, 0, None) })
    }
}

impl<T: Scalar> LinearOperator<T> for HigherDifference<T> {
    fn shape(&self) -> (usize, usize) {
        (self.samples - self.order, self.samples)
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        self.filters[0].apply(x, out);
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        self.filters[1].apply(y, out);
    }

    fn structure(&self) -> Structure {
        if self.order == 1 { Structure::Difference(1) } else { Structure::General }
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
        Some(Cow::Owned(self.filters[0].matrix(self.shape())))
    }

    fn spectrum(&self) -> Option<Spectrum> {
        // The product of the first differences' bounds. Beyond order 1 it is safe but loose, whereas a
        // computed σ would soon be lost in rounding.
        let mut firsts =
            (0..self.order).map(|done| Difference::<T>::new(self.samples - done).ok()?.spectrum());
        let (sigma, norm) = firsts.try_fold((1.0, 1.0), |(sigma, norm), first| {
            first.map(|first| (sigma * first.sigma, norm * first.norm))
        })?;
        Some(Spectrum { surjective: Some(true), ..Spectrum::closed_form(sigma, norm) })
    }

    fn is_tested(&self) -> bool {
        true
    }
}
