//! h as the user's own closures.

use super::{Curvature, Loss};
use crate::{Properties, Scalar};

/// A loss from a value, a gradient and bounds on the Hessian.
///
/// ```
/// use proxsplit::loss::{Curvature, FromFn, Loss};
///
/// let cosines = FromFn::new(
///     3,
///     Curvature::lipschitz(1.0),
///     |x: &[f64]| x.iter().map(|x| x.cos()).sum(),
///     |x: &[f64], out: &mut [f64]| out.iter_mut().zip(x).for_each(|(out, x)| *out = -x.sin()),
/// );
/// assert_eq!(cosines.value(&[0.0; 3]), 3.0);
/// ```
#[derive(Clone)]
pub struct FromFn<V, G> {
    dimension: usize,
    curvature: Curvature,
    value: V,
    gradient: G,
    properties: Properties,
}

impl<V, G> FromFn<V, G> {
    /// `gradient(x, out)` overwrites `out`.
    pub fn new<T: Scalar>(dimension: usize, curvature: Curvature, value: V, gradient: G) -> Self
    where
        V: Fn(&[T]) -> f64,
        G: Fn(&[T], &mut [T]),
    {
        Self { dimension, curvature, value, gradient, properties: Properties::default() }
    }

    /// Declares what else is known, so that the report can apply more of the theory.
    #[must_use]
    pub fn declaring(self, properties: Properties) -> Self {
        Self { properties, ..self }
    }
}

impl<T: Scalar, V, G> Loss<T> for FromFn<V, G>
where
    V: Fn(&[T]) -> f64 + Send + Sync,
    G: Fn(&[T], &mut [T]) + Send + Sync,
{
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn value(&self, x: &[T]) -> f64 {
        (self.value)(x)
    }

    fn gradient(&self, x: &[T], out: &mut [T]) {
        (self.gradient)(x, out);
    }

    fn curvature(&self) -> Curvature {
        self.curvature
    }

    fn properties(&self) -> Properties {
        self.properties
    }
}

impl<V, G> std::fmt::Debug for FromFn<V, G> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("FromFn").field("dimension", &self.dimension).finish_non_exhaustive()
    }
}
