//! P(y) = λ Σ wᵢ|yᵢ₊₁ − yᵢ|.

use super::{Kind, Penalty, Prox, Shape};
use crate::error::check_length;
use crate::exact::variation::Denoiser;
use crate::linalg::memory::Scratch;
use crate::linalg::series::{Series, spread};
use crate::linalg::vector::{all_finite, fill, sum};
use crate::{Properties, Result, Scalar};

/// Total variation: the sum of the sizes of the jumps between consecutive entries.
///
/// The proximal map is exact, takes linear time on every input, and is exactly constant between its jumps.
/// It allocates.
///
/// ```
/// use proxsplit::prox::{Prox, TotalVariation};
///
/// let mut y = [0.0; 4];
/// TotalVariation::new(1.0)?.prox(1.0, &[0.0, 1.0, 5.0, 5.0], &mut y);
/// assert_eq!(y, [1.0, 1.0, 4.5, 4.5]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct TotalVariation<T = f64> {
    /// The same function, of the differences.
    pub(crate) of_jumps: Penalty<T>,
    scratch: Scratch<Denoiser>,
}

impl<T: Scalar> TotalVariation<T> {
    /// `lambda` ≥ 0 for each unit of a jump.
    pub fn new(lambda: f64) -> Result<Self> {
        Ok(Self { of_jumps: Penalty::new(Shape::L1, lambda)?, scratch: Scratch::default() })
    }

    /// Multiplies the price of each of the n − 1 jumps by a weight ≥ 0.
    pub fn weighted(self, weights: impl Into<Vec<T>>) -> Result<Self> {
        Ok(Self { of_jumps: self.of_jumps.weighted(weights)?, ..self })
    }

    /// λ, and the weights.
    fn prices(&self) -> (f64, Option<&[T]>) {
        let (_, lambda, weights) = self.of_jumps.terms();
        (lambda, weights)
    }
}

impl<T: Scalar> Prox<T> for TotalVariation<T> {
    fn value(&self, y: &[T]) -> f64 {
        match self.prices() {
            (lambda, Some(weights)) => {
                lambda * sum([&y[1..], y, weights], |[next, this, weight]| weight * (next - this).abs())
            }
            (lambda, None) => lambda * sum([&y[1..], y], |[next, this]| (next - this).abs()),
        }
    }

    fn prox(&self, step: f64, v: &[T], y: &mut [T]) {
        if !all_finite(v) {
            return fill(y, T::nan());
        }
        let (series, (lambda, weights)) = (Series { values: v, weights: None, channels: 1 }, self.prices());
        let price = |link: usize| step * (lambda * weights.map_or(1.0, |weights| weights[link].f64()));
        let fit = self.scratch.with(|denoiser| denoiser.fit(&series, price));
        spread(&fit.breaks, &T::vec_of(fit.levels), y);
    }

    fn check_length(&self, length: usize) -> Result<()> {
        let Some(jumps) = length.checked_sub(1) else {
            return Err(crate::Error::Empty { what: "the argument of P" });
        };
        let weights = self.prices().1.map_or(jumps, <[T]>::len);
        check_length("the vector of weights", weights, "the jumps between the rows of M", jumps)
    }

    fn kind(&self) -> Kind<'_, T> {
        Kind::TotalVariation(self)
    }

    fn properties(&self) -> Properties {
        Properties::default().convex(true).bounded_below(true).semialgebraic(true)
    }
}
