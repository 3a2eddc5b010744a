//! The set {y : ‖y‖₀ ≤ s}.

use super::{Prox, Sparsity};
use crate::linalg::memory::Scratch;
use crate::linalg::select::Largest;
use crate::{Properties, Result, Scalar};

/// The vectors with at most so many nonzero entries, or nonzero groups.
///
/// The projection keeps the largest in linear time; ties go to the lower index.
#[derive(Clone, Debug)]
pub struct Cardinality<T = f64> {
    count: Sparsity<'static>,
    scratch: Scratch<Largest<T>>,
}

impl<T: Scalar> Cardinality<T> {
    /// At most `count` nonzeros.
    pub fn at_most(count: usize) -> Self {
        Self::of(Sparsity::at_most(count))
    }

    /// Any count with no centre, priced ones included.
    pub(crate) fn of(count: Sparsity<'static>) -> Self {
        Self { count, scratch: Scratch::default() }
    }

    /// Counts runs of `size` consecutive entries, each as one.
    #[must_use]
    pub fn in_groups_of(self, size: usize) -> Self {
        Self { count: self.count.in_groups_of(size), ..self }
    }

    fn pattern(&self) -> Sparsity<'static, T> {
        let Sparsity { limit, price, group, min_length, .. } = self.count;
        Sparsity { limit, price, centre: None, group, min_length }
    }
}

impl<T: Scalar> Prox<T> for Cardinality<T> {
    fn value(&self, y: &[T]) -> f64 {
        self.pattern().value(y)
    }

    fn prox(&self, step: f64, v: &[T], y: &mut [T]) {
        self.scratch.with(|largest| self.pattern().prox(step, None, v, y, largest));
    }

    fn check_length(&self, length: usize) -> Result<()> {
        self.pattern().check(length)
    }

    fn sparsity(&self) -> Option<Sparsity<'_, T>> {
        Some(self.pattern())
    }

    fn properties(&self) -> Properties {
        Properties::default().bounded_below(true).semialgebraic(true)
    }
}

/// Any count as a P. Unlike [`Shifted`](super::Shifted), it borrows its centre.
pub(crate) struct Count<'a, T> {
    sparsity: Sparsity<'a, T>,
    scratch: Scratch<Largest<T>>,
}

impl<'a, T: Scalar> Count<'a, T> {
    pub fn of(sparsity: Sparsity<'a, T>) -> Self {
        Self { sparsity, scratch: Scratch::default() }
    }
}

impl<T: Scalar> Prox<T> for Count<'_, T> {
    fn value(&self, y: &[T]) -> f64 {
        self.sparsity.value(y)
    }

    fn prox(&self, step: f64, v: &[T], y: &mut [T]) {
        self.scratch.with(|largest| self.sparsity.prox(step, None, v, y, largest));
    }

    fn sparsity(&self) -> Option<Sparsity<'_, T>> {
        Some(self.sparsity)
    }

    fn properties(&self) -> Properties {
        Properties::default().bounded_below(true).semialgebraic(true)
    }
}
