//! (Mx)ᵢ = dᵢ·xᵢ.

use std::borrow::Cow;

use sprs::CsMat;

use super::norms::column_squares;
use super::{LinearOperator, Spectrum, Structure, matrix_from_rows};
use crate::error::check_data;
use crate::linalg::vector::update;
use crate::{Result, Scalar};

/// A diagonal matrix, owned or borrowed.
#[derive(Clone, Debug)]
pub struct Diagonal<'a, T: Scalar = f64> {
    entries: Cow<'a, [T]>,
}

impl<'a, T: Scalar> Diagonal<'a, T> {
    /// Takes a vector, or borrows a slice, of at least one entry. All must be finite.
    pub fn new(entries: impl Into<Cow<'a, [T]>>) -> Result<Self> {
        let entries = entries.into();
        check_data("the diagonal", &entries)?;
        Ok(Self { entries })
    }
}

impl<T: Scalar> LinearOperator<T> for Diagonal<'_, T> {
    fn shape(&self) -> (usize, usize) {
        (self.entries.len(), self.entries.len())
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        update(out, [&self.entries, x], |_, [entry, x]| entry * x);
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        self.apply(y, out);
    }

    fn structure(&self) -> Structure {
        Structure::Diagonal
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
        Some(Cow::Owned(matrix_from_rows(self.shape(), |row| [(row, self.entries[row])])))
    }

    fn gram_diagonal(&self) -> Option<Vec<T>> {
        Some(self.entries.iter().map(|&entry| entry * entry).collect())
    }

    fn spectrum(&self) -> Option<Spectrum> {
        Some(from_singular_values(self.entries.iter().map(|entry| entry.f64().abs())))
    }

    fn is_tested(&self) -> bool {
        true
    }
}

/// The spectrum of an operator that has these singular values, one for each row.
pub(super) fn from_singular_values(values: impl Iterator<Item = f64>) -> Spectrum {
    let (least, most) = values.fold((f64::INFINITY, 0.0f64), |(a, b), value| (a.min(value), b.max(value)));
    Spectrum::closed_form((least * least).min(f64::MAX), most)
}

/// M*M where it is diagonal, whether M says so itself or only that it is diagonal.
pub(super) fn diagonal_gram<T: Scalar>(operator: &dyn LinearOperator<T>) -> Option<Vec<T>> {
    let diagonal = operator.structure() == Structure::Diagonal;
    if diagonal { Some(column_squares(operator)) } else { operator.gram_diagonal() }
}
