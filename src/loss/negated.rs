//! −h.

use super::{BoxedLoss, Curvature, Form, Inner, LocalModel, Loss};
use crate::linalg::vector::scale;
use crate::operator::LinearOperator;
use crate::{Properties, Result, Scalar};

/// The negative of a loss. That of [`LeastSquares`](super::LeastSquares) is the paper's concave quadratic.
#[derive(Clone, Debug)]
pub struct Negated<H>(H);

impl<H> Negated<H> {
    /// −`loss`.
    pub fn new(loss: H) -> Self {
        Self(loss)
    }
}

impl<T: Scalar, H: Loss<T>> Loss<T> for Negated<H> {
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn value(&self, x: &[T]) -> f64 {
        -self.0.value(x)
    }

    fn gradient(&self, x: &[T], out: &mut [T]) {
        self.0.gradient(x, out);
        scale(out, -1.0);
    }

    fn value_and_gradient(&self, x: &[T], out: &mut [T]) -> f64 {
        let value = self.0.value_and_gradient(x, out);
        scale(out, -1.0);
        -value
    }

    fn curvature(&self) -> Curvature {
        let Curvature { lower, upper } = self.0.curvature();
        Curvature::between(0.0 - upper, 0.0 - lower)
    }

    fn hessian_product(&self, x: &[T], v: &[T], out: &mut [T]) -> bool {
        self.0.hessian_product(x, v, out).then(|| scale(out, -1.0)).is_some()
    }

    fn form(&self) -> Form<'_, T> {
        if matches!(self.0.form(), Form::General) { Form::General } else { Form::Quadratic }
    }

    fn inner_operator(&self) -> Option<Inner<'_, T>> {
        self.0.inner_operator()
    }

    fn over<'b>(&'b self, operator: &'b dyn LinearOperator<T>) -> Option<BoxedLoss<'b, T>> {
        Some(Box::new(Negated(self.0.over(operator)?)))
    }

    fn with_data<'b>(&'b self, data: &'b [T]) -> Result<BoxedLoss<'b, T>> {
        Ok(Box::new(Negated(self.0.with_data(data)?)))
    }

    fn properties(&self) -> Properties {
        Properties::default().semialgebraic(self.0.properties().semialgebraic)
    }

    fn local_model(&self) -> Option<LocalModel<'_, T>> {
        self.0.local_model()?.negated()
    }
}
