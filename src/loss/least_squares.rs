//! h(x) = ½‖Ax − b‖².

use std::borrow::Cow;

use super::fitted::Fitted;
use super::{BoxedLoss, Curvature, Form, Inner, Loss};
use crate::error::check_weights;
use crate::linalg::memory::mapped;
use crate::linalg::vector::{sum, update};
use crate::operator::LinearOperator;
use crate::{Error, Properties, Result, Scalar};

/// Least squares over any operator. Its Hessian lies between 0 and ‖A‖².
#[derive(Debug)]
pub struct LeastSquares<'a, T: Scalar = f64> {
    fitted: Fitted<'a, T>,
    /// The roots of any weights, by which the rows of A and b have been multiplied.
    roots: Option<Vec<T>>,
}

impl<'a, T: Scalar> LeastSquares<'a, T> {
    /// ½‖Ax − b‖², with a finite entry of b for each row of A.
    pub fn new(operator: impl LinearOperator<T> + 'a, rhs: &'a [T]) -> Result<Self> {
        Fitted::new(operator, ["A", "the right-hand side"], rhs.into()).map(Self::of)
    }

    /// The same loss, which keeps b itself.
    pub fn owned(operator: impl LinearOperator<T> + 'a, rhs: Vec<T>) -> Result<Self> {
        Fitted::new(operator, ["A", "the right-hand side"], rhs.into()).map(Self::of)
    }

    /// Multiplies each sample's loss by a weight, which may be zero. Its [`form`](Loss::form) then has the root of that in each
    /// row of A and of b. It can be given weights only once.
    pub fn weighted(self, weights: impl Into<Cow<'a, [T]>>) -> Result<Self> {
        let weights = weights.into();
        check_weights(&weights, "the rows of A", self.fitted.data.len())?;
        if self.roots.is_some() {
            return Err(Error::unsupported("this loss has weights already"));
        }
        let roots = mapped(&weights, |weight| weight.sqrt());
        Ok(Self { fitted: self.fitted.scaled(&roots)?, roots: Some(roots) })
    }

    fn of(fitted: Fitted<'a, T>) -> Self {
        Self { fitted, roots: None }
    }

    pub(super) fn unchecked(operator: impl LinearOperator<T> + 'a, rhs: &'a [T]) -> Self {
        Self::of(Fitted::unchecked(operator, rhs.into()))
    }

    /// For checked parts, and a known upper bound on ‖A‖².
    pub(crate) fn bounded_by(operator: impl LinearOperator<T> + 'a, rhs: &'a [T], squared_norm: f64) -> Self {
        let loss = Self::unchecked(operator, rhs);
        loss.fitted.know_squared_norm(squared_norm);
        loss
    }

    /// λmin(A*A) where A declares it, else 0.
    fn least_curvature(&self) -> f64 {
        let (m, n) = self.fitted.operator.shape();
        self.fitted.operator.spectrum().filter(|_| m == n).map_or(0.0, |spectrum| spectrum.sigma)
    }
}

fn half_square([fit, datum]: [f64; 2]) -> f64 {
    0.5 * (fit - datum) * (fit - datum)
}

impl<T: Scalar> Loss<T> for LeastSquares<'_, T> {
    fn dimension(&self) -> usize {
        self.fitted.operator.shape().1
    }

    fn value(&self, x: &[T]) -> f64 {
        self.fitted.with_image(x, |fits, _| sum([fits, &self.fitted.data], half_square))
    }

    fn gradient(&self, x: &[T], out: &mut [T]) {
        self.value_and_gradient(x, out);
    }

    fn value_and_gradient(&self, x: &[T], out: &mut [T]) -> f64 {
        let Fitted { operator, data, .. } = &self.fitted;
        self.fitted.with_image(x, |fits, _| {
            let value = sum([fits, data], half_square);
            update(fits, [data], |fit, [datum]| fit - datum);
            operator.adjoint(fits, out);
            value
        })
    }

    fn curvature(&self) -> Curvature {
        Curvature::between(self.least_curvature().min(self.fitted.squared_norm()), self.fitted.squared_norm())
    }

    fn hessian_product(&self, _: &[T], v: &[T], out: &mut [T]) -> bool {
        self.fitted.with_image(v, |image, _| self.fitted.operator.adjoint(image, out));
        true
    }

    fn form(&self) -> Form<'_, T> {
        Form::LeastSquares { operator: &*self.fitted.operator, rhs: &self.fitted.data }
    }

    fn inner_operator(&self) -> Option<Inner<'_, T>> {
        Some(self.fitted.inner("A"))
    }

    fn over<'b>(&'b self, operator: &'b dyn LinearOperator<T>) -> Option<BoxedLoss<'b, T>> {
        Some(Box::new(LeastSquares::of(self.fitted.over(operator))))
    }

    fn with_data<'b>(&'b self, data: &'b [T]) -> Result<BoxedLoss<'b, T>> {
        let mut fitted = self.fitted.with_data(data)?;
        if let Some(roots) = &self.roots {
            update(fitted.data.to_mut(), [roots], |datum, [root]| root * datum);
        }
        Ok(Box::new(LeastSquares::of(fitted)))
    }

    fn properties(&self) -> Properties {
        Properties::default()
            .convex(true)
            .bounded_below(true)
            .coercive(self.least_curvature() > 0.0)
            .semialgebraic(true)
    }
}
