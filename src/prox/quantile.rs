//! P(y) = λ Σ max(q·yᵢ, (q − 1)·yᵢ).

use super::{Kind, Prox};
use crate::error::{check_length, check_nonnegative, check_weights};
use crate::linalg::vector::{sum, update};
use crate::{Error, Properties, Result, Scalar};

/// The pinball loss: an ℓ1 norm with the slope λq above zero, and λ(1 − q) below.
///
/// Quantile regression charges it for b − Ax. That is the loss of 1 − q on Ax − b, which is a
/// [`Shifted`](super::Shifted) term on A.
#[derive(Clone, Debug)]
pub struct Quantile<T = f64> {
    pub(crate) quantile: f64,
    pub(crate) lambda: f64,
    weights: Option<Vec<T>>,
}

impl<T: Scalar> Quantile<T> {
    /// The loss of this `quantile`, from 0 to 1, and of strength `lambda` ≥ 0.
    pub fn new(quantile: f64, lambda: f64) -> Result<Self> {
        if !(0.0..=1.0).contains(&quantile) {
            return Err(Error::parameter("the quantile", quantile, "from 0 to 1"));
        }
        check_nonnegative("lambda", lambda)?;
        Ok(Self { quantile, lambda, weights: None })
    }

    /// Multiplies the loss of each entry by a weight ≥ 0.
    pub fn weighted(self, weights: impl Into<Vec<T>>) -> Result<Self> {
        let weights = weights.into();
        check_weights(&weights, "itself", weights.len())?;
        Ok(Self { weights: Some(weights), ..self })
    }

    /// λ times an entry's weight.
    pub(crate) fn strength(&self, entry: usize) -> f64 {
        self.lambda * self.weights.as_ref().map_or(1.0, |weights| weights[entry].f64())
    }
}

impl<T: Scalar> Prox<T> for Quantile<T> {
    fn value(&self, y: &[T]) -> f64 {
        let loss = |y: f64| self.lambda * y * if y > 0.0 { self.quantile } else { self.quantile - 1.0 };
        match &self.weights {
            Some(weights) => sum([y, weights], |[y, weight]| weight * loss(y)),
            None => sum([y], |[y]| loss(y)),
        }
    }

    fn prox(&self, step: f64, v: &[T], y: &mut [T]) {
        let [below, above] = [self.quantile - 1.0, self.quantile].map(|slope| slope * self.lambda * step);
        let shrink = move |weight: f64, v: f64| T::of(v - v.max(weight * below).min(weight * above));
        match &self.weights {
            Some(weights) => update(y, [v, weights], move |_, [v, weight]| shrink(weight.f64(), v.f64())),
            None => update(y, [v], move |_, [v]| shrink(1.0, v.f64())),
        }
    }

    fn check_length(&self, length: usize) -> Result<()> {
        let weights = self.weights.as_ref().map_or(length, Vec::len);
        check_length("the vector of weights", weights, "the rows of M", length)
    }

    fn kind(&self) -> Kind<'_, T> {
        Kind::Quantile(self)
    }

    fn properties(&self) -> Properties {
        let has_two_sides = self.lambda > 0.0 && 0.0 < self.quantile && self.quantile < 1.0;
        let grows = has_two_sides && self.weights.iter().flatten().all(|&weight| weight > T::zero());
        Properties::default().convex(true).bounded_below(true).coercive(grows).semialgebraic(true)
    }
}
