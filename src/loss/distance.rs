//! h(x) = ½ Σ wᵢ(xᵢ − x̂ᵢ)².

use super::{Curvature, Form, Loss};
use crate::error::{check_data, check_weights};
use crate::linalg::vector::{copy, sum, update};
use crate::{Properties, Result, Scalar};

/// Half the squared distance from a point, with optional weights.
#[derive(Clone, Copy, Debug)]
pub struct SquaredDistance<'a, T = f64> {
    target: &'a [T],
    weights: Option<&'a [T]>,
    curvature: Curvature,
}

impl<'a, T: Scalar> SquaredDistance<'a, T> {
    /// ½‖x − target‖². The target must be finite and not empty.
    pub fn new(target: &'a [T]) -> Result<Self> {
        check_data("the target", target)?;
        Ok(Self::of_checked(target))
    }

    pub(crate) fn of_checked(target: &'a [T]) -> Self {
        Self { target, weights: None, curvature: Curvature::between(1.0, 1.0) }
    }

    /// Gives each entry a weight, which may be zero.
    pub fn weighted(self, weights: &'a [T]) -> Result<Self> {
        check_weights(weights, "the target", self.target.len())?;
        let (lower, upper) =
            weights.iter().fold((f64::INFINITY, 0.0f64), |(a, b), w| (a.min(w.f64()), b.max(w.f64())));
        Ok(Self { weights: Some(weights), curvature: Curvature::between(lower, upper), ..self })
    }
}

impl<T: Scalar> Loss<T> for SquaredDistance<'_, T> {
    fn dimension(&self) -> usize {
        self.target.len()
    }

    fn value(&self, x: &[T]) -> f64 {
        0.5 * match self.weights {
            Some(weights) => {
                sum([x, self.target, weights], |[x, target, weight]| weight * (x - target) * (x - target))
            }
            None => sum([x, self.target], |[x, target]| (x - target) * (x - target)),
        }
    }

    fn gradient(&self, x: &[T], out: &mut [T]) {
        match self.weights {
            Some(weights) => {
                update(out, [x, self.target, weights], |_, [x, target, weight]| weight * (x - target))
            }
            None => update(out, [x, self.target], |_, [x, target]| x - target),
        }
    }

    fn curvature(&self) -> Curvature {
        self.curvature
    }

    fn hessian_product(&self, _: &[T], v: &[T], out: &mut [T]) -> bool {
        match self.weights {
            Some(weights) => update(out, [v, weights], |_, [v, weight]| weight * v),
            None => copy(out, v),
        }
        true
    }

    fn form(&self) -> Form<'_, T> {
        Form::Distance { target: self.target, weights: self.weights }
    }

    fn properties(&self) -> Properties {
        Properties::default()
            .convex(true)
            .bounded_below(true)
            .coercive(self.curvature.lower > 0.0)
            .semialgebraic(true)
    }
}
