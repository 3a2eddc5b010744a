//! h(x) = Σ ln(1 + exp(−bᵢ(Ax)ᵢ)).

use std::borrow::Cow;

use super::Link;
use super::fitted::Fitted;
use super::sampled::{Sampled, wrap_sampled};
use crate::operator::LinearOperator;
use crate::{Result, Scalar};

/// The logistic loss. Its Hessian lies between 0 and ‖A‖²/4.
#[derive(Debug)]
pub struct Logistic<'a, T: Scalar = f64>(Sampled<'a, T>);

impl<'a, T: Scalar> Logistic<'a, T> {
    /// The loss for these labels, one for each row of A. They are 1 and −1, or else 1 and 0.
    pub fn new(operator: impl LinearOperator<T> + 'a, labels: &'a [T]) -> Result<Self> {
        Self::of(operator, labels.into())
    }

    /// The same loss, which keeps the labels itself.
    pub fn owned(operator: impl LinearOperator<T> + 'a, labels: Vec<T>) -> Result<Self> {
        Self::of(operator, labels.into())
    }

    fn of(operator: impl LinearOperator<T> + 'a, labels: Cow<'a, [T]>) -> Result<Self> {
        Sampled::new(Fitted::new(operator, ["A", "the vector of labels"], labels)?, Link::Logistic).map(Self)
    }
}

wrap_sampled!(Logistic);
