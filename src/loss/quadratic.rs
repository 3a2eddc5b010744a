//! h(x) = ½⟨x, Qx⟩ + ⟨c, x⟩.

use std::borrow::Cow;

use super::fitted::Fitted;
use super::{Curvature, Form, Loss};
use crate::error::check_length;
use crate::linalg::lanczos::extremes;
use crate::linalg::memory::zeros;
use crate::linalg::random::fill_normal;
use crate::linalg::vector::{add_scaled, distance, norm, sum};
use crate::operator::LinearOperator;
use crate::{Error, Properties, Result, Scalar};

/// A quadratic of any sign, with safe Lanczos bounds on both ends of its spectrum.
#[derive(Debug)]
pub struct Quadratic<'a, T: Scalar = f64> {
    parts: Fitted<'a, T>,
    curvature: Curvature,
}

impl<'a, T: Scalar> Quadratic<'a, T> {
    /// The quadratic with a symmetric Q = `operator` and c = `linear`.
    pub fn new(operator: impl LinearOperator<T> + 'a, linear: &'a [T]) -> Result<Self> {
        Self::of(operator, linear.into())
    }

    /// The same quadratic, which keeps c itself.
    pub fn owned(operator: impl LinearOperator<T> + 'a, linear: Vec<T>) -> Result<Self> {
        Self::of(operator, linear.into())
    }

    fn of(operator: impl LinearOperator<T> + 'a, linear: Cow<'a, [T]>) -> Result<Self> {
        let (m, n) = operator.shape();
        check_length("a row of Q", n, "a column of Q", m)?;
        check_length("the linear term", linear.len(), "the rows of Q", m)?;
        let parts = Fitted::new(operator, "the linear term", linear)?;
        let [mut probe, mut forward, mut backward] = [n; 3].map(zeros::<T>);
        fill_normal(&mut probe, 0);
        parts.operator.apply(&probe, &mut forward);
        parts.operator.adjoint(&probe, &mut backward);
        if distance(&forward, &backward) > T::epsilon().f64().sqrt() * norm(&forward) {
            return Err(Error::unsupported("Q is not symmetric; give (Q + Q*)/2 instead"));
        }
        let ritz = extremes(
            n,
            500,
            |v, out| parts.operator.apply(v, out),
            |ritz| {
                ritz.upper() - ritz.high <= 0.01 * ritz.high.abs()
                    && ritz.low - ritz.lower() <= 0.01 * ritz.low.abs()
            },
        );
        Ok(Self { parts, curvature: Curvature::between(ritz.lower(), ritz.upper()) })
    }

    fn value_from(&self, x: &[T], image: &[T]) -> f64 {
        sum([x, image, &self.parts.data], |[x, image, linear]| x * (0.5 * image + linear))
    }
}

impl<T: Scalar> Loss<T> for Quadratic<'_, T> {
    fn dimension(&self) -> usize {
        self.parts.data.len()
    }

    fn value(&self, x: &[T]) -> f64 {
        self.parts.with_image(x, |image, _| self.value_from(x, image))
    }

    fn gradient(&self, x: &[T], out: &mut [T]) {
        self.value_and_gradient(x, out);
    }

    fn value_and_gradient(&self, x: &[T], out: &mut [T]) -> f64 {
        self.parts.operator.apply(x, out);
        let value = self.value_from(x, out);
        add_scaled(out, 1.0, &self.parts.data);
        value
    }

    fn curvature(&self) -> Curvature {
        self.curvature
    }

    fn hessian_product(&self, _: &[T], v: &[T], out: &mut [T]) -> bool {
        self.parts.operator.apply(v, out);
        true
    }

    fn form(&self) -> Form<'_, T> {
        Form::Quadratic
    }

    fn properties(&self) -> Properties {
        Properties::default()
            .convex(self.curvature.lower >= 0.0)
            .coercive(self.curvature.lower > 0.0)
            .semialgebraic(true)
    }
}
