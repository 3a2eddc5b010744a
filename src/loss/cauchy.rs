//! h(x) = c²/2 Σ ln(1 + (Ax − b)ᵢ²/c²).

use std::borrow::Cow;

use super::fitted::Fitted;
use super::{Curvature, Loss};
use crate::error::check_positive;
use crate::operator::LinearOperator;
use crate::{Properties, Result, Scalar};

/// Cauchy's robust loss: least squares near zero, logarithmic beyond c. Its Hessian lies between
/// −‖A‖²/8 and ‖A‖².
#[derive(Debug)]
pub struct Cauchy<'a, T: Scalar = f64> {
    fitted: Fitted<'a, T>,
    scale: f64,
}

impl<'a, T: Scalar> Cauchy<'a, T> {
    /// The loss with c = `scale`.
    pub fn new(operator: impl LinearOperator<T> + 'a, rhs: &'a [T], scale: f64) -> Result<Self> {
        Self::of(operator, rhs.into(), scale)
    }

    /// The same loss, which keeps b itself.
    pub fn owned(operator: impl LinearOperator<T> + 'a, rhs: Vec<T>, scale: f64) -> Result<Self> {
        Self::of(operator, rhs.into(), scale)
    }

    fn of(operator: impl LinearOperator<T> + 'a, rhs: Cow<'a, [T]>, scale: f64) -> Result<Self> {
        check_positive("the scale of Cauchy's loss", scale)?;
        Ok(Self { fitted: Fitted::new(operator, "the right-hand side", rhs)?, scale })
    }

    fn term(&self, [fit, datum]: [f64; 2]) -> f64 {
        0.5 * self.scale * self.scale * ((fit - datum) / self.scale).powi(2).ln_1p()
    }

    /// 1 / (1 + residual²/c²).
    fn weight(&self, residual: T) -> T {
        (T::one() + (residual / T::of(self.scale)).powi(2)).recip()
    }
}

impl<T: Scalar> Loss<T> for Cauchy<'_, T> {
    fn dimension(&self) -> usize {
        self.fitted.operator.shape().1
    }

    fn value(&self, x: &[T]) -> f64 {
        self.fitted.value(x, |pair| self.term(pair))
    }

    fn gradient(&self, x: &[T], out: &mut [T]) {
        self.value_and_gradient(x, out);
    }

    fn value_and_gradient(&self, x: &[T], out: &mut [T]) -> f64 {
        self.fitted.value_and_gradient(
            x,
            out,
            |pair| self.term(pair),
            |fit, datum| (fit - datum) * self.weight(fit - datum),
        )
    }

    fn curvature(&self) -> Curvature {
        Curvature::between(-self.fitted.squared_norm() / 8.0, self.fitted.squared_norm())
    }

    fn hessian_product(&self, x: &[T], v: &[T], out: &mut [T]) -> bool {
        self.fitted.hessian_product(x, v, out, |fit, datum| {
            let weight = self.weight(fit - datum);
            weight * (weight + weight - T::one())
        })
    }

    fn properties(&self) -> Properties {
        Properties::default().bounded_below(true)
    }
}
