//! The singular values of a row-major matrix. The decomposition is in `f64` and on one thread, so it is
//! compiled once and does not depend on the number of threads.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::matmul::matmul;
use faer::linalg::svd::{ComputeSvdVectors, svd, svd_scratch};
use faer::{Accum, Mat, Par};

use crate::error::check_length;
use crate::linalg::vector::max_abs;
use crate::{Error, Result, Scalar};

/// How a vector is read as a matrix.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layout {
    rows: usize,
    cols: usize,
}

impl Layout {
    pub fn new(rows: usize, cols: usize) -> Result<Self> {
        if rows.checked_mul(cols).is_some_and(|length| length > 0) {
            return Ok(Self { rows, cols });
        }
        let requirement = "at least 1 x 1 and within the length of a vector";
        Err(Error::parameter("the size of the matrix", format!("{rows} x {cols}"), requirement))
    }

    pub fn full_rank(self) -> usize {
        self.rows.min(self.cols)
    }

    pub fn check(self, length: usize) -> Result<()> {
        check_length("the flattened matrix of P", self.rows * self.cols, "the rows of M", length)
    }

    /// The singular values, largest first. They are NaN for a matrix that is not finite.
    pub fn singular_values<T: Scalar>(self, entries: &[T]) -> Vec<f64> {
        self.normalised(entries)
            .and_then(|(matrix, scale)| Some(decompose(&matrix, None)?.iter().map(|s| s * scale).collect()))
            .unwrap_or_else(|| vec![f64::NAN; self.full_rank()])
    }

    /// Writes v with its k-th singular value σ replaced by `resize(k, σ)`, which must keep their order.
    pub fn resize_singular_values<T: Scalar>(self, v: &[T], y: &mut [T], resize: &dyn Fn(usize, f64) -> f64) {
        let resized = self.normalised(v).and_then(|(matrix, scale)| recompose(matrix, scale, resize));
        let Some(matrix) = resized else { return y.fill(T::nan()) };
        for (row, y) in y.chunks_exact_mut(self.cols).enumerate() {
            y.iter_mut().zip(matrix.col_as_slice(row)).for_each(|(y, &entry)| *y = T::of(entry));
        }
    }

    /// The transpose, which is column-major, over its largest entry; and that entry.
    fn normalised<T: Scalar>(self, entries: &[T]) -> Option<(Mat<f64>, f64)> {
        entries.iter().all(|entry| entry.is_finite()).then(|| {
            let scale = max_abs(entries).max(f64::MIN_POSITIVE);
            (
                Mat::from_fn(self.cols, self.rows, |col, row| entries[row * self.cols + col].f64() / scale),
                scale,
            )
        })
    }
}

/// The singular values, and the thin factors where there is a place for them.
fn decompose(matrix: &Mat<f64>, factors: Option<(&mut Mat<f64>, &mut Mat<f64>)>) -> Option<Vec<f64>> {
    let (rows, cols) = matrix.shape();
    let wanted = if factors.is_some() { ComputeSvdVectors::Thin } else { ComputeSvdVectors::No };
    let mut buffer =
        MemBuffer::new(svd_scratch::<f64>(rows, cols, wanted, wanted, Par::Seq, Default::default()));
    let mut values = Diag::zeros(rows.min(cols));
    let (left, right) = factors.map(|(left, right)| (left.as_mut(), right.as_mut())).unzip();
    let stack = MemStack::new(&mut buffer);
    svd(matrix.as_ref(), values.as_mut(), left, right, Par::Seq, stack, Default::default()).ok()?;
    Some(values.column_vector().iter().copied().collect())
}

fn recompose(mut matrix: Mat<f64>, scale: f64, resize: &dyn Fn(usize, f64) -> f64) -> Option<Mat<f64>> {
    let (rows, cols) = matrix.shape();
    let (mut left, mut right) = (Mat::zeros(rows, rows.min(cols)), Mat::zeros(cols, rows.min(cols)));
    let values = decompose(&matrix, Some((&mut left, &mut right)))?;
    let mut rank = 0;
    for (k, value) in values.iter().enumerate() {
        let resized = resize(k, value * scale);
        if resized == 0.0 {
            break;
        }
        left.col_as_slice_mut(k).iter_mut().for_each(|entry| *entry *= resized);
        rank += 1;
    }
    let (left, right) = (left.subcols(0, rank), right.subcols(0, rank));
    matmul(matrix.as_mut(), Accum::Replace, left, right.transpose(), 1.0, Par::Seq);
    Some(matrix)
}
