//! M as a sparse matrix.

use std::borrow::Cow;

use sprs::CsMat;

use super::{Composition, LinearOperator, Structure};
use crate::linalg::compressed::{Compressed, STREAMED, multiply};
use crate::linalg::memory::{Lazy, Scratch, extend, has_room, mapped};
use crate::linalg::rows::Rows;
use crate::linalg::shortage::growing;
use crate::linalg::vector::{all_finite, sum};
use crate::{Error, Result, Scalar};

/// A sparse matrix from `sprs`, by rows or by columns, taken without a copy.
///
/// The first product against the storage order builds a transposed copy, so that both products
/// gather, in parallel. From about four million entries on, the first product along that order copies the indices into
/// 32 bits, which are quicker to read. A matrix that stores every entry is multiplied as a [`Dense`](super::Dense) one.
/// A matrix that is diagonal, or takes differences up to the fourth in any order and scale of its
/// rows, is recognised and earns the same routes as the operator of that name.
#[derive(Clone, Debug)]
pub struct Sparse<'a, T: Scalar = f64> {
    matrix: Cow<'a, CsMat<T>>,
    structure: Structure,
    short_indices: Lazy<Option<Vec<u32>>>,
    transposed: Lazy<Compressed<T>>,
    partial_sums: Scratch<Vec<T>>,
}

impl<'a, T: Scalar> Sparse<'a, T> {
    /// Takes the matrix. Its entries must be finite.
    pub fn new(matrix: CsMat<T>) -> Result<Self> {
        Self::checked(Cow::Owned(matrix))
    }

    /// Borrows the matrix. Its entries must be finite.
    pub fn borrowed(matrix: &'a CsMat<T>) -> Result<Self> {
        Self::checked(Cow::Borrowed(matrix))
    }

    fn checked(matrix: Cow<'a, CsMat<T>>) -> Result<Self> {
        let longest = matrix.rows().max(matrix.cols());
        if longest > Compressed::<T>::MAX_WIDTH {
            return Err(Error::parameter("a dimension of the matrix", longest, "below 2^32"));
        }
        if !all_finite(matrix.data())
            && let Some((value, (row, column))) = matrix.iter().find(|entry| !entry.0.is_finite())
        {
            return Err(not_finite_entry(*value, row, column));
        }
        Ok(Self {
            structure: structure_of(&matrix),
            matrix,
            short_indices: Lazy::unknown(),
            transposed: Lazy::unknown(),
            partial_sums: Scratch::default(),
        })
    }

    /// The indices in 32 bits, if that saves time and there is room to spare.
    fn short_indices(&self) -> Option<&[u32]> {
        let indices = self.matrix.indices();
        let pays = indices.len() >= STREAMED && usize::BITS > u32::BITS;
        let copy =
            || (pays && has_room(size_of_val(indices))).then(|| mapped(indices, |&index| index as u32));
        self.short_indices.get(copy).as_deref()
    }

    fn product(&self, along_storage: bool, x: &[T], out: &mut [T]) {
        let (matrix, starts) = (&self.matrix, self.matrix.proper_indptr());
        let (rows, columns) = (matrix.outer_dims(), matrix.inner_dims());
        if matrix.nnz() > 0 && rows.checked_mul(columns) == Some(matrix.nnz()) {
            let full = Rows { rows, columns, entries: matrix.data(), partial_sums: &self.partial_sums };
            if along_storage { full.apply(x, out) } else { full.adjoint(x, out) }
        } else if along_storage && let Some(indices) = self.short_indices() {
            multiply(&starts, indices, matrix.data(), x, out, |_, _, product| product);
        } else if along_storage {
            multiply(&starts, matrix.indices(), matrix.data(), x, out, |_, _, product| product);
        } else {
            let transpose =
                || Compressed::transpose_of(matrix.inner_dims(), &starts, matrix.indices(), matrix.data());
            self.transposed.get(transpose).multiply(x, out);
        }
    }
}

impl<T: Scalar> LinearOperator<T> for Sparse<'_, T> {
    fn shape(&self) -> (usize, usize) {
        self.matrix.shape()
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        self.product(self.matrix.is_csr(), x, out);
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        self.product(self.matrix.is_csc(), y, out);
    }

    fn structure(&self) -> Structure {
        self.structure
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
        Some(Cow::Borrowed(&self.matrix))
    }

    fn is_tested(&self) -> bool {
        true
    }
}

/// Stored zeros are ignored. Most matrices are ruled out by their first entries.
fn structure_of<T: Scalar>(matrix: &CsMat<T>) -> Structure {
    let ((m, n), entries) = (matrix.shape(), || matrix.iter().filter(|entry| !entry.0.is_zero()));
    let stride = n.saturating_sub(m);
    let in_difference = |(&value, (row, column)): (&T, (usize, usize))| {
        (column == row && value == -T::one()) || (column == row + stride && value == T::one())
    };
    if m == n && entries().all(|(_, (row, column))| row == column) {
        Structure::Diagonal
    } else if m > 0
        && stride > 0
        && n % stride == 0
        && entries().all(in_difference)
        && entries().count() == 2 * m
    {
        Structure::Difference(stride)
    } else {
        Structure::General
    }
}

pub(super) fn not_finite_entry<T: Scalar>(value: T, row: usize, column: usize) -> Error {
    Error::parameter("a matrix entry", format!("{value} at row {row}, column {column}"), "finite")
}

/// The matrix whose rows have these (column, value) entries, in order of column.
pub(crate) fn matrix_from_rows<T: Scalar, Row: IntoIterator<Item = (usize, T)>>(
    shape: (usize, usize),
    row: impl Fn(usize) -> Row,
) -> CsMat<T> {
    let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for index in 0..shape.0 {
        growing(&mut indices, |indices| {
            for (column, value) in row(index) {
                indices.push(column);
                values.push(value);
            }
        });
        growing(&mut starts, |starts| starts.push(indices.len()));
    }
    CsMat::new(shape, starts, indices, values)
}

/// The rows of these operators, one under another and in `f64`, if each has a sparse form.
pub(crate) fn rows_of<T: Scalar>(operators: &[&dyn LinearOperator<T>]) -> Option<Compressed> {
    let mut rows = Compressed::new(operators.first()?.shape().1);
    operators.iter().try_for_each(|&operator| append_rows(operator, &mut rows))?;
    Some(rows)
}

/// Puts an operator's rows after these, with their entries in these `columns` alone, which are in order.
pub(crate) fn append_columns<T: Scalar>(
    operator: &dyn LinearOperator<T>,
    columns: &[usize],
    rows: &mut Compressed,
) -> Option<()> {
    if let Composition::Dense(entries) = operator.composition() {
        for row in entries.chunks(operator.shape().1) {
            let kept = columns.iter().map(|&column| row[column].f64()).enumerate();
            rows.push_line(kept.filter(|entry| entry.1 != 0.0));
        }
        return Some(());
    }
    let (matrix, mut places) = (csr_of(operator)?, vec![None; operator.shape().1]);
    columns.iter().enumerate().for_each(|(place, &column)| places[column] = Some(place));
    for row in matrix.outer_iterator() {
        let kept = row.iter().filter_map(|(column, value)| Some((places[column]?, value.f64())));
        rows.push_line(kept.filter(|entry| entry.1 != 0.0));
    }
    Some(())
}

/// Puts an operator's rows after these, without its stored zeros.
pub(crate) fn append_rows<T: Scalar>(operator: &dyn LinearOperator<T>, rows: &mut Compressed) -> Option<()> {
    let (height, width) = operator.shape();
    ((rows.lines() + height).max(rows.width) <= Compressed::<f64>::MAX_WIDTH).then_some(())?;
    if let Composition::Dense(entries) = operator.composition() {
        if has_zeros(entries) {
            return append_columns(operator, &(0..width).collect::<Vec<_>>(), rows);
        }
        let offset = rows.values.len();
        extend(&mut rows.starts, height, |row| offset + (row + 1) * width);
        extend(&mut rows.indices, entries.len(), |entry| (entry % width) as u32);
        extend(&mut rows.values, entries.len(), |entry| entries[entry].f64());
        return Some(());
    }
    let matrix = csr_of(operator)?;
    let (starts, indices, values) = (matrix.proper_indptr(), matrix.indices(), matrix.data());
    if has_zeros(values) {
        for entries in starts.windows(2).map(|bounds| bounds[0]..bounds[1]) {
            let row = indices[entries.clone()].iter().zip(&values[entries]);
            rows.push_line(
                row.filter(|entry| !entry.1.is_zero()).map(|(&column, value)| (column, value.f64())),
            );
        }
        return Some(());
    }
    let offset = rows.values.len();
    extend(&mut rows.starts, matrix.rows(), |row| offset + starts[row + 1]);
    extend(&mut rows.indices, indices.len(), |entry| indices[entry] as u32);
    extend(&mut rows.values, values.len(), |entry| values[entry].f64());
    Some(())
}

fn has_zeros<T: Scalar>(values: &[T]) -> bool {
    sum([values], |[value]| f64::from(value == 0.0)) > 0.0
}

/// An operator's entries, if its columns can be counted in 32 bits.
pub(crate) fn csr_of<T: Scalar>(operator: &dyn LinearOperator<T>) -> Option<Cow<'_, CsMat<T>>> {
    let matrix = operator
        .sparse()
        .filter(|matrix| matrix.shape() == operator.shape() && matrix.cols() <= u32::MAX as usize)?;
    Some(if matrix.is_csr() { matrix } else { Cow::Owned(matrix.to_csr()) })
}
