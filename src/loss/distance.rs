//! h(x) = ½ Σ wᵢ(xᵢ − x̂ᵢ)².

use std::borrow::Cow;
use std::marker::PhantomData;

use super::{Curvature, Form, Loss};
use crate::error::{check_data, check_weights};
use crate::linalg::vector::{copy, extent, sum, update};
use crate::{Properties, Result, Scalar};

/// Half the squared distance from a point, with optional weights.
///
/// `S` is how the data is held: borrowed, unless it comes from [`owned`](Self::owned) or
/// [`with_weights`](Self::with_weights).
#[derive(Clone, Copy, Debug)]
pub struct SquaredDistance<'a, T = f64, S = &'a [T]> {
    target: S,
    weights: Option<S>,
    curvature: Curvature,
    data: PhantomData<&'a [T]>,
}

impl<'a, T: Scalar> SquaredDistance<'a, T> {
    /// ½‖x − target‖². The target must be finite and not empty.
    pub fn new(target: &'a [T]) -> Result<Self> {
        check_data("the target", target)?;
        Ok(Self::of_checked(target, None))
    }
}

impl<'a, T: Scalar> SquaredDistance<'a, T, Cow<'a, [T]>> {
    /// The same loss, which keeps the target itself.
    pub fn owned(target: Vec<T>) -> Result<Self> {
        check_data("the target", &target)?;
        Ok(Self::of_checked(target.into(), None))
    }

    /// With a weight for each entry. Where that is zero the target may be NaN, for a missing value.
    /// Takes vectors, or borrows slices.
    ///
    /// ```
    /// use proxsplit::loss::{Loss, SquaredDistance};
    ///
    /// let loss = SquaredDistance::with_weights(&[1.0, f64::NAN], &[4.0, 0.0])?;
    /// assert_eq!(loss.value(&[2.0, 7.0]), 2.0);
    /// # Ok::<(), proxsplit::Error>(())
    /// ```
    pub fn with_weights(target: impl Into<Cow<'a, [T]>>, weights: impl Into<Cow<'a, [T]>>) -> Result<Self> {
        let (mut target, weights) = (target.into(), weights.into());
        check_weights(&weights, "the target", target.len())?;
        // Any number would do. A neighbour's keeps the scale of the data, and makes a good start.
        let mut last = target.iter().copied().find(|value| value.is_finite()).unwrap_or_default();
        for index in 0..target.len() {
            if target[index].is_nan() && weights[index].is_zero() {
                target.to_mut()[index] = last;
            }
            last = target[index];
        }
        check_data("the target", &target)?;
        Ok(Self::of_checked(target, Some(weights)))
    }
}

impl<T: Scalar, S: AsRef<[T]>> SquaredDistance<'_, T, S> {
    pub(crate) fn of_checked(target: S, weights: Option<S>) -> Self {
        let [lower, upper] = weights.as_ref().map_or([1.0; 2], |weights| extent(weights.as_ref()));
        Self { target, weights, curvature: Curvature::between(lower, upper), data: PhantomData }
    }

    /// Gives each entry a weight, which may be zero.
    pub fn weighted(self, weights: S) -> Result<Self> {
        check_weights(weights.as_ref(), "the target", self.target().len())?;
        Ok(Self::of_checked(self.target, Some(weights)))
    }

    fn target(&self) -> &[T] {
        self.target.as_ref()
    }

    fn weights(&self) -> Option<&[T]> {
        self.weights.as_ref().map(S::as_ref)
    }
}

impl<T: Scalar, S: AsRef<[T]> + Send + Sync> Loss<T> for SquaredDistance<'_, T, S> {
    fn dimension(&self) -> usize {
        self.target().len()
    }

    fn value(&self, x: &[T]) -> f64 {
        0.5 * match self.weights() {
            Some(weights) => {
                sum([x, self.target(), weights], |[x, target, weight]| weight * (x - target) * (x - target))
            }
            None => sum([x, self.target()], |[x, target]| (x - target) * (x - target)),
        }
    }

    fn gradient(&self, x: &[T], out: &mut [T]) {
        match self.weights() {
            Some(weights) => {
                update(out, [x, self.target(), weights], |_, [x, target, weight]| weight * (x - target))
            }
            None => update(out, [x, self.target()], |_, [x, target]| x - target),
        }
    }

    fn curvature(&self) -> Curvature {
        self.curvature
    }

    fn hessian_product(&self, _: &[T], v: &[T], out: &mut [T]) -> bool {
        match self.weights() {
            Some(weights) => update(out, [v, weights], |_, [v, weight]| weight * v),
            None => copy(out, v),
        }
        true
    }

    fn form(&self) -> Form<'_, T> {
        Form::Distance { target: self.target(), weights: self.weights() }
    }

    fn properties(&self) -> Properties {
        Properties::default()
            .convex(true)
            .bounded_below(true)
            .coercive(self.curvature.lower > 0.0)
            .semialgebraic(true)
    }
}
