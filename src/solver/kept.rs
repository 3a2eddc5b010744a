//! What a [`Solver`](super::Solver) keeps from one solve for the next. None of it depends on what an update can change, or
//! else its user checks that it still fits.

use super::Admm;
use super::form::NormalForm;
use super::kkt::newton::NewtonSystem;
use super::routes::coordinate::Design;
use crate::Scalar;
use crate::linalg::memory::{Lazy, Scratch};
use crate::operator::Sparse;

/// A value that a solve takes out and puts back. One that is cut short leaves none.
pub(crate) struct Slot<V>(Scratch<Option<V>>);

impl<V> Slot<V> {
    pub fn take(&self) -> Option<V> {
        self.0.with(Option::take)
    }

    pub fn put(&self, value: V) {
        self.0.with(|own| *own = Some(value));
    }
}

pub(crate) struct Kept<T: Scalar> {
    /// What probing found of each leaf of the operators.
    pub entries: Slot<Vec<Option<Sparse<'static, T>>>>,
    /// The columns for coordinate descent.
    pub design: Lazy<Option<Design<'static>>>,
    /// The normal form of a convex problem, and its system if that has been analysed.
    pub form: Slot<(NormalForm, Option<NewtonSystem>)>,
    /// It holds the bounds on M's spectrum, and the analysis of the x-step.
    pub admm: Admm<'static, T>,
    /// Whether the last solve converged, and nothing has changed since.
    pub is_solved: bool,
}

impl<T: Scalar> Default for Kept<T> {
    fn default() -> Self {
        Self {
            entries: Slot(Scratch::default()),
            design: Lazy::unknown(),
            form: Slot(Scratch::default()),
            admm: Admm::default(),
            is_solved: false,
        }
    }
}
