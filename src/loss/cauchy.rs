//! h(x) = c²/2 Σ ln(1 + (Ax − b)ᵢ²/c²).

use std::borrow::Cow;

use super::Link;
use super::fitted::Fitted;
use super::sampled::{Sampled, wrap_sampled};
use crate::error::check_positive;
use crate::operator::LinearOperator;
use crate::{Result, Scalar};

/// Cauchy's robust loss: least squares near zero, logarithmic beyond c. Its Hessian lies between
/// −‖A‖²/8 and ‖A‖².
#[derive(Debug)]
pub struct Cauchy<'a, T: Scalar = f64>(Sampled<'a, T>);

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
        Sampled::new(Fitted::new(operator, ["A", "the right-hand side"], rhs)?, Link::Cauchy(scale)).map(Self)
    }
}

wrap_sampled!(Cauchy);
