//! h(x) = Σ ρ((Ax − b)ᵢ), where ρ(r) is ½r² up to |r| = c, and c·(|r| − c/2) beyond.

use std::borrow::Cow;

use super::Link;
use super::fitted::Fitted;
use super::sampled::{Sampled, wrap_sampled};
use crate::error::check_positive;
use crate::operator::LinearOperator;
use crate::{Result, Scalar};

/// Huber's robust loss: least squares near zero, and straight beyond c. It is convex, and its Hessian lies between 0 and ‖A‖².
#[derive(Debug)]
pub struct Huber<'a, T: Scalar = f64>(Sampled<'a, T>);

impl<'a, T: Scalar> Huber<'a, T> {
    /// The loss with c = `scale`.
    pub fn new(operator: impl LinearOperator<T> + 'a, rhs: &'a [T], scale: f64) -> Result<Self> {
        Self::of(operator, rhs.into(), scale)
    }

    /// The same loss, which keeps b itself.
    pub fn owned(operator: impl LinearOperator<T> + 'a, rhs: Vec<T>, scale: f64) -> Result<Self> {
        Self::of(operator, rhs.into(), scale)
    }

    fn of(operator: impl LinearOperator<T> + 'a, rhs: Cow<'a, [T]>, scale: f64) -> Result<Self> {
        check_positive("the scale of Huber's loss", scale)?;
        Sampled::new(Fitted::new(operator, ["A", "the right-hand side"], rhs)?, Link::Huber(scale)).map(Self)
    }
}

wrap_sampled!(Huber);
