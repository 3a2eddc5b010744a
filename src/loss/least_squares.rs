//! h(x) = ½‖Ax − b‖².

use super::fitted::Fitted;
use super::{Curvature, Form, Loss};
use crate::linalg::memory::Lazy;
use crate::operator::LinearOperator;
use crate::{Properties, Result, Scalar};

/// Least squares over any operator. Its Hessian lies between 0 and ‖A‖².
#[derive(Debug)]
pub struct LeastSquares<'a, T: Scalar = f64>(Fitted<'a, T>);

impl<'a, T: Scalar> LeastSquares<'a, T> {
    /// ½‖Ax − b‖², with a finite entry of b for each row of A.
    pub fn new(operator: impl LinearOperator<T> + 'a, rhs: &'a [T]) -> Result<Self> {
        Fitted::new(operator, "the right-hand side", rhs.into()).map(Self)
    }

    /// The same loss, which keeps b itself.
    pub fn owned(operator: impl LinearOperator<T> + 'a, rhs: Vec<T>) -> Result<Self> {
        Fitted::new(operator, "the right-hand side", rhs.into()).map(Self)
    }

    /// For checked parts, and a known upper bound on ‖A‖².
    pub(crate) fn bounded_by(operator: impl LinearOperator<T> + 'a, rhs: &'a [T], squared_norm: f64) -> Self {
        let mut parts = Fitted::unchecked(operator, rhs.into());
        parts.squared_norm = Lazy::known(squared_norm);
        Self(parts)
    }

    /// λmin(A*A) where A declares it, else 0.
    fn least_curvature(&self) -> f64 {
        let (m, n) = self.0.operator.shape();
        self.0.operator.spectrum().filter(|_| m == n).map_or(0.0, |spectrum| spectrum.sigma)
    }
}

fn half_square([fit, datum]: [f64; 2]) -> f64 {
    0.5 * (fit - datum) * (fit - datum)
}

impl<T: Scalar> Loss<T> for LeastSquares<'_, T> {
    fn dimension(&self) -> usize {
        self.0.operator.shape().1
    }

    fn value(&self, x: &[T]) -> f64 {
        self.0.value(x, half_square)
    }

    fn gradient(&self, x: &[T], out: &mut [T]) {
        self.value_and_gradient(x, out);
    }

    fn value_and_gradient(&self, x: &[T], out: &mut [T]) -> f64 {
        self.0.value_and_gradient(x, out, half_square, |fit, datum| fit - datum)
    }

    fn curvature(&self) -> Curvature {
        Curvature::between(self.least_curvature().min(self.0.squared_norm()), self.0.squared_norm())
    }

    fn hessian_product(&self, _: &[T], v: &[T], out: &mut [T]) -> bool {
        self.0.gram_product(v, out);
        true
    }

    fn form(&self) -> Form<'_, T> {
        Form::LeastSquares { operator: &*self.0.operator, rhs: &self.0.data }
    }

    fn properties(&self) -> Properties {
        Properties::default()
            .convex(true)
            .bounded_below(true)
            .coercive(self.least_curvature() > 0.0)
            .semialgebraic(true)
    }
}
