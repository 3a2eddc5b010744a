//! h(x) = Σ wᵢ·link((Ax)ᵢ, dataᵢ): what the losses of samples share, other than least squares.

use std::borrow::Cow;

use super::fitted::Fitted;
use super::{Curvature, Inner, Link, LocalModel, Loss};
use crate::error::check_weights;
use crate::linalg::vector::{max_abs, sum, update};
use crate::operator::LinearOperator;
use crate::{Error, Properties, Result, Scalar};

#[derive(Debug)]
pub(crate) struct Sampled<'a, T: Scalar> {
    pub(super) fitted: Fitted<'a, T>,
    pub link: Link,
    weights: Option<Cow<'a, [T]>>,
}

impl<'a, T: Scalar> Sampled<'a, T> {
    pub(super) fn new(fitted: Fitted<'a, T>, link: Link) -> Result<Self> {
        Self { fitted, link, weights: None }.checked()
    }

    /// Refuses data that the link does not take, and suits the two to each other.
    pub(super) fn checked(mut self) -> Result<Self> {
        /// Poisson's floor, as a share of the mean count.
        const FLOOR: f64 = 0.1;
        let data = &mut self.fitted.data;
        let refuse = |data: &[T], name, is_wrong: &dyn Fn(T) -> bool, requirement| {
            let Some(index) = data.iter().position(|&datum| is_wrong(datum)) else { return Ok(()) };
            Err(Error::parameter(name, format!("{} at index {index}", data[index]), requirement))
        };
        match &mut self.link {
            Link::Logistic => {
                let negative = if data.contains(&-T::one()) { -T::one() } else { T::zero() };
                let is_wrong = |label: T| !label.is_one() && label != negative;
                refuse(data, "a label", &is_wrong, "1 or -1, unless all are 1 or 0")?;
                if negative.is_zero() {
                    update(data.to_mut(), [], |label, []| label + label - T::one());
                }
            }
            Link::Poisson { floor, .. } => {
                refuse(data, "a count", &|count| count < T::zero(), "zero or more")?;
                let mean = sum([data], |[count]| count) / data.len() as f64;
                *floor = if mean > 0.0 { FLOOR * mean } else { 1.0 };
            }
            _ => {}
        }
        Ok(self)
    }

    /// See [`Link::constant`].
    pub fn constant(&self) -> f64 {
        self.total(&self.fitted.data, |_, datum| self.link.constant(datum))
    }

    /// The loss that a model describes, under another link.
    pub fn relinked(model: LocalModel<'a, T>, link: Link) -> Option<Self> {
        let LocalModel::Samples { operator, data, weights, .. } = model else { return None };
        Some(Self {
            fitted: Fitted::unchecked(operator, data.into()),
            link,
            weights: weights.map(Cow::Borrowed),
        })
    }

    /// The greatest fit at x of a sample that has any weight.
    pub fn greatest_fit(&self, x: &[T]) -> f64 {
        let counts =
            |&sample: &usize| self.weights.as_ref().is_none_or(|weights| weights[sample] > T::zero());
        self.fitted.with_image(x, |fits, _| {
            (0..fits.len()).filter(counts).map(|sample| fits[sample].f64()).fold(f64::NEG_INFINITY, f64::max)
        })
    }

    pub(super) fn weighted(self, weights: Cow<'a, [T]>) -> Result<Self> {
        check_weights(&weights, "the rows of A", self.fitted.data.len())?;
        Ok(Self { weights: Some(weights), ..self })
    }

    /// The same link and weights over other parts.
    pub(super) fn with_parts<'b>(&'b self, fitted: Fitted<'b, T>) -> Sampled<'b, T> {
        Sampled { fitted, link: self.link, weights: self.weights.as_deref().map(Cow::Borrowed) }
    }

    /// Σ wᵢ·term(fitᵢ, dataᵢ). A sample with no weight adds nothing, even if its term is infinite.
    fn total(&self, fits: &[T], term: impl Fn(f64, f64) -> f64 + Sync) -> f64 {
        match &self.weights {
            Some(weights) => sum([fits, &self.fitted.data, weights], |[fit, datum, weight]| {
                if weight > 0.0 { weight * term(fit, datum) } else { 0.0 }
            }),
            None => sum([fits, &self.fitted.data], |[fit, datum]| term(fit, datum)),
        }
    }

    /// Replaces each fit by wᵢ·term(fitᵢ, dataᵢ).
    fn replace(&self, fits: &mut [T], term: impl Fn(f64, f64) -> f64 + Sync) {
        let term = |fit: T, datum: T| T::of(term(fit.f64(), datum.f64()));
        match &self.weights {
            Some(weights) => update(fits, [&self.fitted.data, weights], |fit, [datum, weight]| {
                if weight > T::zero() { weight * term(fit, datum) } else { T::zero() }
            }),
            None => update(fits, [&self.fitted.data], |fit, [datum]| term(fit, datum)),
        }
    }

    /// Turns the fits into their slopes, and writes the gradient.
    fn gradient_from(&self, fits: &mut [T], out: &mut [T]) {
        self.replace(fits, |fit, datum| self.link.derivatives(fit, datum)[0]);
        self.fitted.operator.adjoint(fits, out);
    }
}

impl<T: Scalar> Loss<T> for Sampled<'_, T> {
    fn dimension(&self) -> usize {
        self.fitted.operator.shape().1
    }

    fn value(&self, x: &[T]) -> f64 {
        self.fitted.with_image(x, |fits, _| self.total(fits, |fit, datum| self.link.value(fit, datum)))
    }

    fn gradient(&self, x: &[T], out: &mut [T]) {
        self.fitted.with_image(x, |fits, _| self.gradient_from(fits, out));
    }

    fn value_and_gradient(&self, x: &[T], out: &mut [T]) -> f64 {
        self.fitted.with_image(x, |fits, _| {
            let value = self.total(fits, |fit, datum| self.link.value(fit, datum));
            self.gradient_from(fits, out);
            value
        })
    }

    fn curvature(&self) -> Curvature {
        let [lower, upper] = self.link.curvature_range();
        if upper.is_infinite() {
            return Curvature::between(lower, upper);
        }
        let size = self.fitted.squared_norm() * self.weights.as_deref().map_or(1.0, max_abs);
        Curvature::between(lower * size, upper * size)
    }

    fn hessian_product(&self, x: &[T], v: &[T], out: &mut [T]) -> bool {
        self.fitted.with_image(x, |fits, moved| {
            moved.resize(fits.len(), T::zero());
            self.fitted.operator.apply(v, moved);
            self.replace(fits, |fit, datum| self.link.curvature(fit, datum));
            update(moved, [fits], |moved, [curvature]| curvature * moved);
            self.fitted.operator.adjoint(moved, out);
        });
        true
    }

    fn properties(&self) -> Properties {
        Properties::default()
            .convex(!self.link.is_redescending())
            .bounded_below(true)
            .semialgebraic(matches!(self.link, Link::Huber(_)))
    }

    fn local_model(&self) -> Option<LocalModel<'_, T>> {
        let Fitted { operator, data, .. } = &self.fitted;
        Some(LocalModel::Samples {
            operator: &**operator,
            data,
            weights: self.weights.as_deref(),
            link: self.link,
        })
    }

    fn inner_operator(&self) -> Option<Inner<'_, T>> {
        Some(self.fitted.inner("A"))
    }
}

/// Gives a public loss that wraps a [`Sampled`] its method `weighted`, and its `Loss`.
macro_rules! wrap_sampled {
    ($name:ident) => {
        impl<'a, T: Scalar> $name<'a, T> {
            /// Multiplies each sample's loss by a weight, which may be zero. Takes a vector, or borrows a slice.
            pub fn weighted(self, weights: impl Into<std::borrow::Cow<'a, [T]>>) -> Result<Self> {
                self.0.weighted(weights.into()).map(Self)
            }
        }

        impl<T: Scalar> super::Loss<T> for $name<'_, T> {
            fn dimension(&self) -> usize {
                self.0.dimension()
            }
            fn value(&self, x: &[T]) -> f64 {
                self.0.value(x) + self.0.constant()
            }
            fn gradient(&self, x: &[T], out: &mut [T]) {
                self.0.gradient(x, out);
            }
            fn value_and_gradient(&self, x: &[T], out: &mut [T]) -> f64 {
                self.0.value_and_gradient(x, out) + self.0.constant()
            }
            fn curvature(&self) -> super::Curvature {
                self.0.curvature()
            }
            fn hessian_product(&self, x: &[T], v: &[T], out: &mut [T]) -> bool {
                self.0.hessian_product(x, v, out)
            }
            fn properties(&self) -> crate::Properties {
                self.0.properties()
            }
            fn local_model(&self) -> Option<super::LocalModel<'_, T>> {
                self.0.local_model()
            }
            fn inner_operator(&self) -> Option<super::Inner<'_, T>> {
                self.0.inner_operator()
            }
            fn over<'b>(&'b self, operator: &'b dyn LinearOperator<T>) -> Option<super::BoxedLoss<'b, T>> {
                Some(Box::new($name(self.0.with_parts(self.0.fitted.over(operator)))))
            }
            fn with_data<'b>(&'b self, data: &'b [T]) -> Result<super::BoxedLoss<'b, T>> {
                let same = self.0.with_parts(self.0.fitted.with_data(data)?);
                Ok(Box::new($name(same.checked()?)))
            }
        }
    };
}

pub(super) use wrap_sampled;
