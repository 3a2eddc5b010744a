//! An operator in `f64` and less its column means.

use std::borrow::Cow;

use sprs::CsMat;

use crate::Scalar;
use crate::linalg::vector::{add_scaled, dot, max_abs, sum, update};
use crate::operator::Composition;
use crate::operator::{LinearOperator, Widened, matrix_from_rows};

pub(super) struct Centred<'a, T: Scalar> {
    given: &'a dyn LinearOperator<T>,
    operator: Widened<'a, T>,
    pub means: Vec<f64>,
}

impl<'a, T: Scalar> Centred<'a, T> {
    /// The adjoint must have been checked. The means are zero unless each row has its share in them.
    pub fn new(given: &'a dyn LinearOperator<T>, shares: Option<&[f64]>) -> Self {
        let (operator, mut means) = (Widened::new(given), vec![0.0; given.shape().1]);
        shares.inspect(|shares| operator.adjoint(shares, &mut means));
        Self { given, operator, means }
    }

    pub fn evenly(given: &'a dyn LinearOperator<T>, centres: bool) -> Self {
        let rows = given.shape().0;
        Self::new(given, centres.then(|| vec![1.0 / rows as f64; rows]).as_deref())
    }

    /// Whether it shows its entries, or was given none.
    pub fn keeps_entries(&self) -> bool {
        self.given.sparse().is_none_or(|matrix| self.has_room(matrix.nnz()))
    }

    /// Centring fills the matrix, so a large one that was sparse shows no entries.
    fn has_room(&self, entries: usize) -> bool {
        const SMALL: usize = 1 << 20;
        let (m, n) = self.shape();
        max_abs(&self.means) == 0.0 || m.saturating_mul(n) <= SMALL.max(2 * entries)
    }
}

impl<T: Scalar> LinearOperator for Centred<'_, T> {
    fn shape(&self) -> (usize, usize) {
        self.operator.shape()
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        let mean = dot(x, &self.means);
        self.operator.apply(x, out);
        update(out, [], |fit, []| fit - mean);
    }

    fn composition(&self) -> Composition<'_, f64> {
        Composition::Known
    }

    fn adjoint(&self, y: &[f64], out: &mut [f64]) {
        self.operator.adjoint(y, out);
        add_scaled(out, -sum([y], |[y]| y), &self.means);
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<f64>>> {
        let (matrix, (m, n)) = (self.given.sparse()?, self.shape());
        if max_abs(&self.means) == 0.0 {
            return Some(Cow::Owned(matrix.map(|entry| entry.f64())));
        }
        self.has_room(matrix.nnz()).then_some(())?;
        let entry = |row: usize, column: usize| {
            matrix.get(row, column).map_or(0.0, |entry| entry.f64()) - self.means[column]
        };
        Some(Cow::Owned(matrix_from_rows((m, n), |row| {
            (0..n).map(move |column| (column, entry(row, column)))
        })))
    }

    fn is_tested(&self) -> bool {
        true
    }
}
