//! M*.

use std::borrow::Cow;
use std::cmp::Ordering;

use sprs::CsMat;

use super::diagonal::{diagonal_gram, from_singular_values};
use super::{Composition, LinearOperator, Spectrum, Structure};
use crate::Scalar;

/// The adjoint, or transpose, of an operator.
#[derive(Clone, Copy, Debug)]
pub struct Adjoint<M> {
    operator: M,
}

impl<M> Adjoint<M> {
    /// Exchanges the operator's two products.
    pub fn new(operator: M) -> Self {
        Self { operator }
    }
}

impl<T: Scalar, M: LinearOperator<T>> LinearOperator<T> for Adjoint<M> {
    fn shape(&self) -> (usize, usize) {
        let (m, n) = self.operator.shape();
        (n, m)
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        self.operator.adjoint(x, out);
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        self.operator.apply(y, out);
    }

    fn structure(&self) -> Structure {
        if self.operator.structure() == Structure::Diagonal {
            Structure::Diagonal
        } else {
            Structure::General
        }
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
        Some(Cow::Owned(self.operator.sparse()?.into_owned().transpose_into()))
    }

    fn gram_diagonal(&self) -> Option<Vec<T>> {
        // Orthogonal columns say nothing about the rows, except in a diagonal matrix.
        (self.structure() == Structure::Diagonal).then(|| diagonal_gram(&self.operator))?
    }

    fn spectrum(&self) -> Option<Spectrum> {
        let (rows, columns) = self.shape();
        match rows.cmp(&columns) {
            Ordering::Equal => self.operator.spectrum(),
            Ordering::Greater => self.operator.spectrum().map(|inner| Spectrum {
                sigma: 0.0,
                surjective: Some(false),
                sigma_source: "more rows than columns",
                ..inner
            }),
            // σ is now λmin(M*M), about which the spectrum of a tall M is silent.
            Ordering::Less => {
                let squares = self.operator.gram_diagonal()?;
                Some(from_singular_values(squares.iter().map(|square| square.f64().sqrt())))
            }
        }
    }

    fn composition(&self) -> Composition<'_, T> {
        Composition::Adjoint(&self.operator)
    }

    fn is_tested(&self) -> bool {
        self.operator.is_tested()
    }
}
