//! M as a dense matrix.

use std::borrow::Cow;

use sprs::CsMat;

use super::sparse::not_finite_entry;
use super::{Composition, LinearOperator, matrix_from_rows};
use crate::error::check_length;
use crate::linalg::memory::Scratch;
use crate::linalg::rows::Rows;
use crate::{Error, Result, Scalar};

/// A dense matrix stored row by row, owned or borrowed.
///
/// ```
/// use proxsplit::operator::{Dense, LinearOperator};
///
/// let matrix = Dense::new(2, 3, vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0])?;
/// let mut product = [0.0; 2];
/// matrix.apply(&[1.0, 0.0, -1.0], &mut product);
/// assert_eq!(product, [-2.0, -2.0]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Dense<'a, T: Scalar = f64> {
    rows: usize,
    columns: usize,
    entries: Cow<'a, [T]>,
    partial_sums: Scratch<Vec<T>>,
}

impl<'a, T: Scalar> Dense<'a, T> {
    /// Takes a vector, or borrows a slice, of `rows`·`columns` ≥ 1 finite entries.
    pub fn new(rows: usize, columns: usize, entries: impl Into<Cow<'a, [T]>>) -> Result<Self> {
        let entries = entries.into();
        let Some(size) = rows.checked_mul(columns).filter(|&size| size > 0) else {
            let shape = format!("{rows} × {columns}");
            return Err(Error::parameter("the matrix's shape", shape, "at least 1 × 1, and fit in memory"));
        };
        check_length("the list of entries", entries.len(), "the matrix's rows times its columns", size)?;
        if let Some(index) = entries.iter().position(|entry| !entry.is_finite()) {
            return Err(not_finite_entry(entries[index], index / columns, index % columns));
        }
        Ok(Self { rows, columns, entries, partial_sums: Scratch::default() })
    }

    fn by_rows(&self) -> Rows<'_, T> {
        Rows {
            rows: self.rows,
            columns: self.columns,
            entries: &self.entries,
            partial_sums: &self.partial_sums,
        }
    }
}

impl<T: Scalar> LinearOperator<T> for Dense<'_, T> {
    fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        self.by_rows().apply(x, out);
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        self.by_rows().adjoint(y, out);
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
        let matrix = self.by_rows();
        Some(Cow::Owned(matrix_from_rows(self.shape(), |row| {
            matrix.row(row).iter().copied().enumerate().filter(|entry| !entry.1.is_zero())
        })))
    }

    fn is_tested(&self) -> bool {
        true
    }

    fn composition(&self) -> Composition<'_, T> {
        Composition::Dense(&self.entries)
    }
}
