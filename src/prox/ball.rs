//! Balls about the origin, and ℓ1 restricted to the Euclidean one.

use super::level::{level, share};
use super::membership::{indicator, slack};
use super::{Kind, Penalty, Prox, Shape};
use crate::error::check_nonnegative;
use crate::linalg::memory::Scratch;
use crate::linalg::vector::{copy, fill, max_abs, norm, sum, update};
use crate::{Properties, Result, Scalar};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Norm {
    L1,
    L2,
    Max,
}

/// The vectors whose norm is at most a radius ≥ 0. [`Shifted`](super::Shifted) moves the centre.
///
/// Each projection takes linear time. For ℓ1 and ℓ2, an input that is not finite gives NaN.
#[derive(Clone, Debug)]
pub struct Ball<T = f64> {
    pub(crate) norm: Norm,
    pub(crate) radius: T,
    scratch: Scratch<Vec<f64>>,
}

impl<T: Scalar> Ball<T> {
    /// Σ|yᵢ| ≤ radius.
    pub fn l1(radius: T) -> Result<Self> {
        Self::new(Norm::L1, radius)
    }

    /// Σyᵢ² ≤ radius².
    pub fn l2(radius: T) -> Result<Self> {
        Self::new(Norm::L2, radius)
    }

    /// max|yᵢ| ≤ radius.
    pub fn linf(radius: T) -> Result<Self> {
        Self::new(Norm::Max, radius)
    }

    pub(super) fn new(norm: Norm, radius: T) -> Result<Self> {
        check_nonnegative("the radius", radius.f64())?;
        Ok(Self { norm, radius, scratch: Scratch::default() })
    }

    fn project_l1(&self, v: &[T], y: &mut [T]) {
        let radius = self.radius.f64();
        let size = sum([v], |[v]| v.abs());
        if size <= radius {
            return copy(y, v);
        }
        let top = max_abs(v);
        if size.is_nan() || top.is_infinite() {
            return fill(y, T::nan());
        }
        if radius == 0.0 {
            return fill(y, T::zero());
        }
        let gap = move |v: T| top - v.f64().abs();
        // Within rounding of the sphere the level could pass the top, and would then fill the zeros.
        let level = self.scratch.with(|kept| level(v.iter().map(|&v| gap(v)), radius, kept)).min(top);
        update(y, [v], move |_, [v]| T::of(share(level, gap(v)).copysign(v.f64()) + 0.0));
    }

    fn project_l2_in_place(&self, y: &mut [T]) {
        let (size, radius) = (norm(y), self.radius.f64());
        if size > radius || size.is_nan() {
            update(y, [], move |y, []| T::of(y.f64() / size * radius));
        }
    }
}

impl<T: Scalar> Prox<T> for Ball<T> {
    fn value(&self, y: &[T]) -> f64 {
        let radius = self.radius.f64();
        indicator(match self.norm {
            Norm::L1 => sum([y], |[y]| y.abs()) - radius <= slack::<T>(radius, y.len()),
            Norm::L2 => norm(y) - radius <= slack::<T>(radius, y.len()),
            Norm::Max => y.iter().all(|y| y.abs() <= self.radius),
        })
    }

    fn prox(&self, _step: f64, v: &[T], y: &mut [T]) {
        let radius = self.radius;
        match self.norm {
            Norm::L1 => self.project_l1(v, y),
            Norm::L2 => {
                copy(y, v);
                self.project_l2_in_place(y);
            }
            Norm::Max => update(y, [v], move |_, [v]| num_traits::clamp(v, -radius, radius)),
        }
    }

    fn kind(&self) -> Kind<'_, T> {
        Kind::Ball(self)
    }

    fn properties(&self) -> Properties {
        Properties::default().convex(true).coercive(true).semialgebraic(true)
    }
}

/// λ‖y‖₁ where ‖y‖₂ ≤ radius, and infinite elsewhere.
#[derive(Clone, Debug)]
pub struct L1InBall<T = f64> {
    pub(crate) penalty: Penalty<T>,
    pub(crate) ball: Ball<T>,
}

impl<T: Scalar> L1InBall<T> {
    /// Neither `lambda` nor `radius` may be negative.
    pub fn new(lambda: f64, radius: T) -> Result<Self> {
        Ok(Self { penalty: Penalty::new(Shape::L1, lambda)?, ball: Ball::l2(radius)? })
    }
}

impl<T: Scalar> Prox<T> for L1InBall<T> {
    fn value(&self, y: &[T]) -> f64 {
        self.ball.value(y) + self.penalty.value(y)
    }

    /// Scaling leaves the subdifferential of ‖·‖₁ as it is, so the two maps compose.
    fn prox(&self, step: f64, v: &[T], y: &mut [T]) {
        self.penalty.prox(step, v, y);
        self.ball.project_l2_in_place(y);
    }

    fn kind(&self) -> Kind<'_, T> {
        Kind::L1InBall(self)
    }

    fn properties(&self) -> Properties {
        self.ball.properties()
    }
}
