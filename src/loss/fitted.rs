//! h(x) = Σ ρ((Ax)ᵢ, bᵢ): what every loss over an operator shares.

use std::borrow::Cow;

use crate::error::{check_data, check_length};
use crate::linalg::memory::{Lazy, Scratch};
use crate::linalg::vector::{sum, update};
use crate::operator::spectrum::norm_bound;
use crate::operator::{LinearOperator, check_untested};
use crate::{Result, Scalar};

pub(super) struct Fitted<'a, T: Scalar> {
    pub operator: Box<dyn LinearOperator<T> + 'a>,
    pub data: Cow<'a, [T]>,
    /// An upper bound on ‖A‖², found when it is first needed.
    pub squared_norm: Lazy<f64>,
    images: Scratch<[Vec<T>; 2]>,
}

impl<'a, T: Scalar> Fitted<'a, T> {
    pub fn new(
        operator: impl LinearOperator<T> + 'a,
        what: &'static str,
        data: Cow<'a, [T]>,
    ) -> Result<Self> {
        check_data(what, &data)?;
        check_length(what, data.len(), "the rows of A", operator.shape().0)?;
        check_untested(&operator)?;
        Ok(Self::unchecked(operator, data))
    }

    pub fn unchecked(operator: impl LinearOperator<T> + 'a, data: Cow<'a, [T]>) -> Self {
        Self { operator: Box::new(operator), data, squared_norm: Lazy::unknown(), images: Scratch::default() }
    }

    pub fn squared_norm(&self) -> f64 {
        *self.squared_norm.get(|| norm_bound(&*self.operator).powi(2))
    }

    pub fn with_image<R>(&self, x: &[T], work: impl FnOnce(&mut [T], &mut Vec<T>) -> R) -> R {
        self.images.with(|[image, spare]| {
            image.resize(self.data.len(), T::zero());
            self.operator.apply(x, image);
            work(image, spare)
        })
    }

    /// Σ ρ.
    pub fn value(&self, x: &[T], rho: impl Fn([f64; 2]) -> f64 + Sync) -> f64 {
        self.with_image(x, |image, _| sum([image, &self.data], rho))
    }

    /// Σ ρ, and out ← A*ρ′.
    pub fn value_and_gradient(
        &self,
        x: &[T],
        out: &mut [T],
        rho: impl Fn([f64; 2]) -> f64 + Sync,
        slope: impl Fn(T, T) -> T + Sync,
    ) -> f64 {
        self.with_image(x, |image, _| {
            let value = sum([image, &self.data], rho);
            update(image, [&self.data], |fit, [datum]| slope(fit, datum));
            self.operator.adjoint(image, out);
            value
        })
    }

    /// out ← A*·diag(ρ″)·Av.
    pub fn hessian_product(
        &self,
        x: &[T],
        v: &[T],
        out: &mut [T],
        curvature: impl Fn(T, T) -> T + Sync,
    ) -> bool {
        self.with_image(x, |image, moved| {
            moved.resize(image.len(), T::zero());
            self.operator.apply(v, moved);
            update(moved, [image, &self.data], |moved, [fit, datum]| curvature(fit, datum) * moved);
            self.operator.adjoint(moved, out);
        });
        true
    }

    /// out ← A*Av.
    pub fn gram_product(&self, v: &[T], out: &mut [T]) {
        self.with_image(v, |image, _| self.operator.adjoint(image, out));
    }
}

impl<T: Scalar> std::fmt::Debug for Fitted<'_, T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{:?}", self.operator.shape())
    }
}
