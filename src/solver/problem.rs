//! minimise h(x) + P(Mx).

use crate::error::check_length;
use crate::loss::Loss;
use crate::operator::LinearOperator;
use crate::prox::Prox;
use crate::{Error, Result, Scalar};

/// The problem of minimising h(x) + P(Mx), with its shapes checked.
///
/// Each part may be given by value or by reference.
pub struct Problem<'a, T: Scalar = f64> {
    pub(crate) loss: Box<dyn Loss<T> + 'a>,
    pub(crate) prox: Box<dyn Prox<T> + 'a>,
    pub(crate) operator: Box<dyn LinearOperator<T> + 'a>,
}

impl<'a, T: Scalar> Problem<'a, T> {
    /// Joins h, P and M.
    ///
    /// # Errors
    /// If their sizes do not match, or h's curvature bounds are not finite and in order.
    pub fn new(
        loss: impl Loss<T> + 'a,
        prox: impl Prox<T> + 'a,
        operator: impl LinearOperator<T> + 'a,
    ) -> Result<Self> {
        Self { loss: Box::new(loss), prox: Box::new(prox), operator: Box::new(operator) }.checked()
    }

    fn checked(self) -> Result<Self> {
        let (m, n) = self.shape();
        check_length("the argument of h", self.loss.dimension(), "the columns of M", n)?;
        if n == 0 {
            return Err(Error::Empty { what: "x" });
        }
        self.prox.check_length(m)?;
        self.prox.sparsity().map_or(Ok(()), |sparsity| sparsity.check(m))?;
        let bounds = self.loss.curvature();
        if !(bounds.lower <= bounds.upper && bounds.magnitude().is_finite()) {
            let found = format!("[{}, {}]", bounds.lower, bounds.upper);
            return Err(Error::parameter("the curvature of h", found, "a finite interval"));
        }
        Ok(self)
    }

    /// (m, n): the lengths of y and of x.
    pub fn shape(&self) -> (usize, usize) {
        self.operator.shape()
    }

    pub(crate) fn objective(&self, x: &[T], y: &[T]) -> f64 {
        self.loss.value(x) + self.prox.value(y)
    }

    pub(crate) fn is_convex(&self) -> bool {
        self.loss.curvature().lower >= 0.0 && self.prox.properties().convex
    }

    /// The Lipschitz constant of ∇h, or 1 where h is flat and so sets no scale.
    pub(crate) fn curvature_scale(&self) -> f64 {
        positive_or_one(self.loss.curvature().magnitude())
    }
}

pub(crate) fn positive_or_one(value: f64) -> f64 {
    if value > 0.0 { value } else { 1.0 }
}

impl<T: Scalar> std::fmt::Debug for Problem<'_, T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Problem").field("shape", &self.shape()).finish_non_exhaustive()
    }
}
