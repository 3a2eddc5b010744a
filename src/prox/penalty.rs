//! A scalar penalty summed over entries or groups.

use super::groups::Groups;
use super::{Kind, Prox, Shape, Sparsity};
use crate::error::{check_length, check_nonnegative, check_weights};
use crate::linalg::vector::{sum, update};
use crate::{Properties, Result, Scalar};

/// Σ wᵢ·shape(yᵢ) over the entries, or the same sum over the Euclidean norms of groups.
///
/// The proximal map is a global minimiser at every step. Ties go to the smaller magnitude.
///
/// ```
/// use proxsplit::prox::{Penalty, Prox, Shape};
///
/// let lasso = Penalty::new(Shape::L1, 1.0)?.weighted([1.0, 1.0, 0.0])?;
/// let mut y = [0.0; 3];
/// lasso.prox(0.5, &[2.0, -0.25, -0.25], &mut y);
/// assert_eq!(y, [1.5, 0.0, -0.25]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Penalty<T = f64> {
    pub(crate) shape: Shape,
    pub(super) lambda: f64,
    weights: Option<Vec<T>>,
    pub(crate) groups: Groups,
}

impl<T: Scalar> Penalty<T> {
    /// The penalty of this shape and of strength `lambda` ≥ 0 on every entry.
    pub fn new(shape: Shape, lambda: f64) -> Result<Self> {
        shape.check()?;
        check_nonnegative("lambda", lambda)?;
        Ok(Self { shape, lambda, weights: None, groups: Groups::Equal(1) })
    }

    /// Multiplies the penalty of each entry, or of each group, by a weight ≥ 0.
    pub fn weighted(self, weights: impl Into<Vec<T>>) -> Result<Self> {
        let weights = weights.into();
        // Their number is checked with the length of y, once the groups are known.
        check_weights(&weights, "itself", weights.len())?;
        Ok(Self { weights: Some(weights), ..self })
    }

    /// Penalises the Euclidean norm of each run of `size` consecutive entries.
    #[must_use]
    pub fn in_groups_of(self, size: usize) -> Self {
        Self { groups: Groups::Equal(size), ..self }
    }

    /// Penalises the Euclidean norms of consecutive runs that have these sizes.
    pub fn in_groups(self, sizes: &[usize]) -> Result<Self> {
        Ok(Self { groups: Groups::of_sizes(sizes)?, ..self })
    }

    /// The shape, λ and weights.
    pub(crate) fn terms(&self) -> (Shape, f64, Option<&[T]>) {
        (self.shape, self.lambda, self.weights.as_deref())
    }

    /// Those, if every entry is charged alone.
    pub(crate) fn entrywise(&self) -> Option<(Shape, f64, Option<&[T]>)> {
        matches!(self.groups, Groups::Equal(1)).then_some(self.terms())
    }

    fn weight(&self, group: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[group].f64())
    }
}

impl<T: Scalar> Prox<T> for Penalty<T> {
    fn value(&self, y: &[T]) -> f64 {
        let Self { shape, lambda, .. } = *self;
        match (&self.groups, &self.weights, shape) {
            (Groups::Equal(1), None, Shape::L1) => sum([y], |[y]| lambda * y.abs()),
            (Groups::Equal(1), None, _) => sum([y], |[y]| shape.value(lambda, y)),
            (groups, ..) => groups.sum(y, |group, size| self.weight(group) * shape.value(lambda, size)),
        }
    }

    fn prox(&self, step: f64, v: &[T], y: &mut [T]) {
        let Self { shape, lambda, .. } = *self;
        let shrink = move |weight: f64, v: f64| shape.prox(lambda, step * weight, v);
        match (&self.groups, &self.weights, shape.shrinkage(lambda, step)) {
            (Groups::Equal(1), None, Some(shrinkage)) => {
                update(y, [v], move |_, [v]| T::of(shrinkage.apply(v.f64())))
            }
            (Groups::Equal(1), None, None) => {
                let bar = shape.threshold(lambda, step);
                let rule = |v: f64| if v.abs() <= bar { 0.0 } else { shrink(1.0, v) };
                update(y, [v], |_, [v]| T::of(rule(v.f64())));
            }
            (Groups::Equal(1), Some(weights), _) if shape == Shape::L1 => {
                update(y, [v, weights], move |_, [v, w]| {
                    T::of(Shape::L1.prox(lambda, step * w.f64(), v.f64()))
                });
            }
            (Groups::Equal(1), Some(weights), _) => {
                update(y, [v, weights], |_, [v, w]| T::of(shrink(w.f64(), v.f64())));
            }
            (groups, ..) => groups.rescale(v, y, |group, size| shrink(self.weight(group), size)),
        }
    }

    fn check_length(&self, length: usize) -> Result<()> {
        self.groups.check(length)?;
        let against = if matches!(self.groups, Groups::Equal(1)) { "the rows of M" } else { "the groups" };
        self.weights.as_ref().map_or(Ok(()), |weights| {
            check_length("the vector of weights", weights.len(), against, self.groups.count(length))
        })
    }

    fn sparsity(&self) -> Option<Sparsity<'_, T>> {
        match (self.shape, &self.weights, &self.groups) {
            (Shape::L0, None, &Groups::Equal(size)) => Some(Sparsity::priced(self.lambda).in_groups_of(size)),
            _ => None,
        }
    }

    fn kind(&self) -> Kind<'_, T> {
        Kind::Penalty(self)
    }

    fn properties(&self) -> Properties {
        let vanishes = self.lambda == 0.0;
        let grows = matches!(self.shape, Shape::L1 | Shape::LHalf | Shape::LTwoThirds | Shape::LogSum(_));
        let charges_all = !vanishes && self.weights.iter().flatten().all(|&weight| weight > T::zero());
        Properties::default()
            .bounded_below(true)
            .convex(vanishes || self.shape == Shape::L1)
            .coercive(grows && charges_all)
            .semialgebraic(vanishes || !matches!(self.shape, Shape::LogSum(_)))
    }
}
