//! h(x) = Σ exp((Ax)ᵢ) − countsᵢ·(Ax)ᵢ.

use std::borrow::Cow;

use super::Link;
use super::fitted::Fitted;
use super::sampled::{Sampled, wrap_sampled};
use crate::operator::LinearOperator;
use crate::{Result, Scalar};

/// Poisson's loss, for counts whose means are exp(Ax).
///
/// Its Hessian has no bound. The solvers work on a loss that has one and is the same near the answer, and the report's theory
/// is of that loss.
#[derive(Debug)]
pub struct Poisson<'a, T: Scalar = f64>(Sampled<'a, T>);

impl<'a, T: Scalar> Poisson<'a, T> {
    /// The loss for these counts, one for each row of A. None may be negative, but they need not be whole.
    pub fn new(operator: impl LinearOperator<T> + 'a, counts: &'a [T]) -> Result<Self> {
        Self::of(operator, counts.into())
    }

    /// The same loss, which keeps the counts itself.
    pub fn owned(operator: impl LinearOperator<T> + 'a, counts: Vec<T>) -> Result<Self> {
        Self::of(operator, counts.into())
    }

    fn of(operator: impl LinearOperator<T> + 'a, counts: Cow<'a, [T]>) -> Result<Self> {
        Sampled::new(
            Fitted::new(operator, ["A", "the vector of counts"], counts)?,
            Link::Poisson { cap: f64::INFINITY, floor: 1.0 },
        )
        .map(Self)
    }
}

wrap_sampled!(Poisson);
