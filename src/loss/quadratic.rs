//! h(x) = ½⟨x, Qx⟩ + ⟨c, x⟩.

use std::borrow::Cow;
use std::sync::Arc;

use super::fitted::Fitted;
use super::{BoxedLoss, Curvature, Form, Inner, LocalModel, Loss};
use crate::error::check_length;
use crate::linalg::definite::is_semidefinite;
use crate::linalg::lanczos::{Ritz, extremes};
use crate::linalg::memory::{Lazy, zeros};
use crate::linalg::random::fill_normal;
use crate::linalg::vector::{add_scaled, distance, norm, sum};
use crate::operator::{LinearOperator, rows_of};
use crate::{Error, Properties, Result, Scalar};

/// A quadratic of any sign, with safe Lanczos bounds on both ends of its spectrum.
///
/// It counts as convex if Q is semidefinite to the rounding of its entries, whatever the units of x. A Q that only
/// multiplies must be definite for that to be known.
#[derive(Debug)]
pub struct Quadratic<'a, T: Scalar = f64> {
    parts: Fitted<'a, T>,
    /// Every quadratic over the same Q shares these.
    is_semidefinite: Arc<Lazy<Option<bool>>>,
    curvature: Arc<Lazy<Curvature>>,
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
        let parts = Fitted::new(operator, ["Q", "the linear term"], linear)?;
        let [mut probe, mut forward, mut backward] = [n; 3].map(zeros::<T>);
        fill_normal(&mut probe, 0);
        parts.operator.apply(&probe, &mut forward);
        parts.operator.adjoint(&probe, &mut backward);
        if distance(&forward, &backward) > parts.inner("Q").precision.sqrt() * norm(&forward) {
            return Err(Error::unsupported("Q is not symmetric; give (Q + Q*)/2 instead"));
        }
        Ok(Self::unexamined(parts))
    }

    fn unexamined(parts: Fitted<'a, T>) -> Self {
        Self { parts, is_semidefinite: Arc::new(Lazy::unknown()), curvature: Arc::new(Lazy::unknown()) }
    }

    /// Whether Q is semidefinite to the rounding of its entries. `None` where it does not show them.
    fn is_semidefinite(&self) -> Option<bool> {
        *self.is_semidefinite.get(|| is_semidefinite(&rows_of(&[&*self.parts.operator])?, T::epsilon().f64()))
    }

    fn find_curvature(&self) -> Curvature {
        let is_semidefinite = self.is_semidefinite() == Some(true);
        let is_close = |ritz: &Ritz| {
            let is_low_close = ritz.low - ritz.lower() <= 0.01 * ritz.low.abs();
            ritz.upper() - ritz.high <= 0.01 * ritz.high.abs()
                && (is_low_close || (is_semidefinite && ritz.low <= 1e-3 * ritz.high))
        };
        let ritz = extremes(self.parts.data.len(), 500, |v, out| self.parts.operator.apply(v, out), is_close);
        let lower = match self.is_semidefinite() {
            Some(true) => ritz.lower().max(0.0),
            Some(false) => ritz.lower().min(-f64::MIN_POSITIVE),
            None => ritz.lower(),
        };
        Curvature::between(lower, ritz.upper())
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
        *self.curvature.get(|| self.find_curvature())
    }

    fn hessian_product(&self, _: &[T], v: &[T], out: &mut [T]) -> bool {
        self.parts.operator.apply(v, out);
        true
    }

    fn form(&self) -> Form<'_, T> {
        Form::Quadratic
    }

    fn inner_operator(&self) -> Option<Inner<'_, T>> {
        Some(self.parts.inner("Q"))
    }

    fn over<'b>(&'b self, operator: &'b dyn LinearOperator<T>) -> Option<BoxedLoss<'b, T>> {
        Some(Box::new(Quadratic::unexamined(self.parts.over(operator))))
    }

    fn with_data<'b>(&'b self, data: &'b [T]) -> Result<BoxedLoss<'b, T>> {
        Ok(Box::new(Quadratic {
            parts: self.parts.with_data(data)?,
            is_semidefinite: self.is_semidefinite.clone(),
            curvature: self.curvature.clone(),
        }))
    }

    fn properties(&self) -> Properties {
        Properties::default()
            .convex(self.curvature().lower >= 0.0)
            .coercive(self.curvature().lower > 0.0)
            .semialgebraic(true)
    }

    fn local_model(&self) -> Option<LocalModel<'_, T>> {
        let Fitted { operator, data, .. } = &self.parts;
        Some(LocalModel::Quadratic {
            matrix: &**operator,
            linear: data,
            sign: 1.0,
            is_convex: self.is_semidefinite()?,
        })
    }
}
