//! h(x) = Σ ln(1 + exp(−bᵢ(Ax)ᵢ)).

use std::borrow::Cow;

use super::fitted::Fitted;
use super::{Curvature, Loss};
use crate::operator::LinearOperator;
use crate::{Error, Properties, Result, Scalar};

/// The logistic loss. Its Hessian lies between 0 and ‖A‖²/4.
#[derive(Debug)]
pub struct Logistic<'a, T: Scalar = f64>(Fitted<'a, T>);

impl<'a, T: Scalar> Logistic<'a, T> {
    /// The loss for these labels, one for each row of A and each 1 or −1.
    pub fn new(operator: impl LinearOperator<T> + 'a, labels: &'a [T]) -> Result<Self> {
        Self::of(operator, labels.into())
    }

    /// The same loss, which keeps the labels itself.
    pub fn owned(operator: impl LinearOperator<T> + 'a, labels: Vec<T>) -> Result<Self> {
        Self::of(operator, labels.into())
    }

    fn of(operator: impl LinearOperator<T> + 'a, labels: Cow<'a, [T]>) -> Result<Self> {
        if let Some(index) = labels.iter().position(|label| label.abs() != T::one()) {
            return Err(Error::parameter(
                "a label",
                format!("{} at index {index}", labels[index]),
                "1 or -1",
            ));
        }
        Fitted::new(operator, "the vector of labels", labels).map(Self)
    }
}

/// In a form that does not overflow.
fn soft_plus([fit, label]: [f64; 2]) -> f64 {
    (-label * fit).max(0.0) + (-fit.abs()).exp().ln_1p()
}

impl<T: Scalar> Loss<T> for Logistic<'_, T> {
    fn dimension(&self) -> usize {
        self.0.operator.shape().1
    }

    fn value(&self, x: &[T]) -> f64 {
        self.0.value(x, soft_plus)
    }

    fn gradient(&self, x: &[T], out: &mut [T]) {
        self.value_and_gradient(x, out);
    }

    fn value_and_gradient(&self, x: &[T], out: &mut [T]) -> f64 {
        self.0.value_and_gradient(x, out, soft_plus, |fit, label| -label / (T::one() + (label * fit).exp()))
    }

    fn curvature(&self) -> Curvature {
        Curvature::between(0.0, self.0.squared_norm() / 4.0)
    }

    fn hessian_product(&self, x: &[T], v: &[T], out: &mut [T]) -> bool {
        self.0.hessian_product(x, v, out, |fit, _| {
            let odds = (-fit.abs()).exp();
            odds / (T::one() + odds).powi(2)
        })
    }

    fn properties(&self) -> Properties {
        Properties::default().convex(true).bounded_below(true)
    }
}
