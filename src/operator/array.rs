//! `ndarray`'s matrices as operators.

use std::borrow::Cow;

use ndarray::{Array2, ArrayView2};

use super::Dense;
use crate::{Error, Result, Scalar};

/// Borrows a matrix that is stored row by row, and copies any other.
///
/// ```
/// use proxsplit::ndarray::array;
/// use proxsplit::operator::{Dense, LinearOperator};
///
/// let matrix = array![[1.0, 2.0], [3.0, 4.0]];
/// let mut product = [0.0; 2];
/// Dense::try_from(matrix.t())?.apply(&[1.0, 0.0], &mut product);
/// assert_eq!(product, [1.0, 2.0]);
/// Dense::try_from(matrix)?.apply(&[1.0, 0.0], &mut product);
/// assert_eq!(product, [1.0, 3.0]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
impl<'a, T: Scalar> TryFrom<ArrayView2<'a, T>> for Dense<'a, T> {
    type Error = Error;

    fn try_from(matrix: ArrayView2<'a, T>) -> Result<Self> {
        let entries = matrix.to_slice().map_or_else(|| matrix.iter().copied().collect(), Cow::Borrowed);
        Self::new(matrix.nrows(), matrix.ncols(), entries)
    }
}

/// Copies the entries, for an operator that owns them.
impl<T: Scalar> TryFrom<Array2<T>> for Dense<'static, T> {
    type Error = Error;

    fn try_from(matrix: Array2<T>) -> Result<Self> {
        let (rows, columns) = matrix.dim();
        Self::new(rows, columns, matrix.into_iter().collect::<Vec<_>>())
    }
}
