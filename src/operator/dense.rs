//! M as a dense matrix.

use std::array::from_fn;
use std::borrow::Cow;

use sprs::CsMat;

use super::sparse::not_finite_entry;
use super::{LinearOperator, matrix_from_rows};
use crate::error::check_length;
use crate::linalg::memory::Scratch;
use crate::linalg::parallel::{GRAIN, for_chunks, vectorised};
use crate::linalg::vector::{update, update_here};
use crate::{Error, Result, Scalar};

/// Rows that are read together, so that they share each pass over the vector.
const GROUP: usize = 4;
/// Entries of the matrix in one task.
const TASK: usize = 4 * GRAIN;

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

    #[inline(always)]
    fn row(&self, row: usize) -> &[T] {
        &self.entries[row * self.columns..][..self.columns]
    }

    /// out ← Σ weightsᵢ·(row `first` + i), from column `start` on.
    #[inline(always)]
    fn combine_rows(&self, first: usize, weights: &[T], start: usize, out: &mut [T]) {
        out.fill(T::zero());
        let (groups, rest) = weights.as_chunks::<GROUP>();
        for (group, w) in groups.iter().enumerate() {
            let rows: [_; GROUP] = from_fn(|k| &self.row(first + GROUP * group + k)[start..]);
            update_here(out, rows, |sum, [a, b, c, d]| sum + ((w[0] * a + w[1] * b) + (w[2] * c + w[3] * d)));
        }
        for (row, &weight) in (first + GROUP * groups.len()..).zip(rest) {
            update_here(out, [&self.row(row)[start..]], |sum, [entry]| sum + weight * entry);
        }
    }
}

/// ⟨row, x⟩ for each row, summed in `f64`.
#[inline(always)]
fn dots<T: Scalar, const K: usize>(rows: [&[T]; K], x: &[T]) -> [T; K] {
    const LANES: usize = 8;
    let (blocks, rest) = x.as_chunks::<LANES>();
    let mut totals = [0.0; K];
    if !blocks.is_empty() {
        let row_blocks: [&[[T; LANES]]; K] = from_fn(|k| &rows[k].as_chunks().0[..blocks.len()]);
        let mut lanes = [[0.0; LANES]; K];
        for (block, x) in blocks.iter().enumerate() {
            for (lanes, row) in lanes.iter_mut().zip(row_blocks) {
                *lanes = from_fn(|lane| lanes[lane] + row[block][lane].f64() * x[lane].f64());
            }
        }
        // Hiding the lanes from the optimiser keeps it from shuffling them inside the loop.
        totals = std::hint::black_box(lanes).map(|lanes| lanes.iter().sum());
    }
    from_fn(|k| {
        let tail = rows[k][LANES * blocks.len()..].iter().zip(rest);
        T::of(tail.fold(totals[k], |total, (entry, x)| total + entry.f64() * x.f64()))
    })
}

impl<T: Scalar> LinearOperator<T> for Dense<'_, T> {
    fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        for_chunks(out, TASK.div_ceil(self.columns).next_multiple_of(GROUP), |first, out| {
            vectorised(
                #[inline(always)]
                || {
                    let (groups, rest) = out.as_chunks_mut::<GROUP>();
                    for (group, out) in groups.iter_mut().enumerate() {
                        *out = dots(from_fn(|k| self.row(first + GROUP * group + k)), x);
                    }
                    for (row, out) in (first + GROUP * groups.len()..).zip(rest) {
                        [*out] = dots([self.row(row)], x);
                    }
                },
            );
        });
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        // Up to 16 bands of rows are summed apart, each in strips of columns, so any shape uses threads.
        let height = (self.rows / 16 + 1).max(64).max(TASK / self.columns).next_multiple_of(GROUP);
        let sum_band = |band: usize, out: &mut [T]| {
            let first = band * height;
            for_chunks(out, GRAIN / 2, |start, strip| {
                vectorised(
                    #[inline(always)]
                    || self.combine_rows(first, &y[first..self.rows.min(first + height)], start, strip),
                );
            });
        };
        if self.rows <= height {
            return sum_band(0, out);
        }
        // The padding keeps two threads' sums off one cache line.
        let stride = self.columns + 32;
        self.partial_sums.with(|sums| {
            sums.resize(self.rows.div_ceil(height) * stride, T::zero());
            for_chunks(sums, stride, |offset, sum| sum_band(offset / stride, &mut sum[..self.columns]));
            update(out, [sums, &sums[stride..]], |_, [first, second]| first + second);
            sums.chunks(stride).skip(2).for_each(|sum| update(out, [sum], |total, [sum]| total + sum));
        });
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
        Some(Cow::Owned(matrix_from_rows(self.shape(), |row| {
            self.row(row).iter().copied().enumerate().filter(|entry| !entry.1.is_zero())
        })))
    }

    fn is_tested(&self) -> bool {
        true
    }
}
