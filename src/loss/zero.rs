//! h(x) = 0.

use std::marker::PhantomData;

use super::{Curvature, Form, LocalModel, Loss};
use crate::linalg::vector::fill;
use crate::{Properties, Scalar};

/// No smooth term, as in a feasibility problem.
#[derive(Clone, Copy, Debug)]
pub struct Zero<T = f64> {
    dimension: usize,
    scalar: PhantomData<T>,
}

impl<T: Scalar> Zero<T> {
    /// Zero on vectors of this length.
    pub fn new(dimension: usize) -> Self {
        Self { dimension, scalar: PhantomData }
    }
}

impl<T: Scalar> Loss<T> for Zero<T> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn value(&self, _: &[T]) -> f64 {
        0.0
    }

    fn gradient(&self, _: &[T], out: &mut [T]) {
        fill(out, T::zero());
    }

    fn curvature(&self) -> Curvature {
        Curvature::between(0.0, 0.0)
    }

    fn form(&self) -> Form<'_, T> {
        Form::Quadratic
    }

    fn properties(&self) -> Properties {
        Properties::default().convex(true).bounded_below(true).semialgebraic(true)
    }

    fn local_model(&self) -> Option<LocalModel<'_, T>> {
        Some(LocalModel::Zero)
    }
}
