//! The singular values of a row-major matrix. The decomposition is in `f64` and on one thread, so it is
//! compiled once and does not depend on the number of threads.

use faer::Mat;

use crate::error::check_length;
use crate::linalg::dense::{product, singular_values};
use crate::linalg::svd::{Products, Truncated, random_block};
use crate::linalg::vector::{max_abs, scale as scale_by};
use crate::{Error, Result, Scalar};

/// Vectors beyond those wanted, which speed the iteration; and its most steps, which only a near tie needs.
const EXTRA: usize = 6;
const MOST_STEPS: usize = 300;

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

    pub fn shape(self) -> (usize, usize) {
        (self.rows, self.cols)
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
            .and_then(|(matrix, scale)| {
                Some(singular_values(&matrix, None)?.iter().map(|s| s * scale).collect())
            })
            .unwrap_or_else(|| vec![f64::NAN; self.full_rank()])
    }

    /// Writes v with its k-th singular value σ replaced by `resize(k, σ)`, which must keep their order.
    /// About `expected` are thought to stay, and `y` holds the last answer, whose rows start the iteration.
    pub fn resize_singular_values<T: Scalar>(
        self,
        v: &[T],
        y: &mut [T],
        expected: usize,
        resize: &dyn Fn(usize, f64) -> f64,
    ) {
        let resized = self.normalised(v).and_then(|(matrix, scale)| {
            let kept = |values: &[f64]| {
                values.iter().enumerate().take_while(|(k, value)| resize(*k, *value * scale) != 0.0).count()
            };
            let Truncated { mut left, values, right } = self.leading(&matrix, y, expected, &kept)?;
            let rank = kept(&values);
            for (k, value) in values[..rank].iter().enumerate() {
                scale_by(left.col_as_slice_mut(k), resize(k, value * scale));
            }
            Some(product(left.subcols(0, rank), right.subcols(0, rank).transpose()))
        });
        let Some(matrix) = resized else { return y.fill(T::nan()) };
        for (row, y) in y.chunks_exact_mut(self.cols).enumerate() {
            y.iter_mut().zip(matrix.col_as_slice(row)).for_each(|(y, &entry)| *y = T::of(entry));
        }
    }

    /// The triplets that `kept` counts, and at least one more unless there is none.
    fn leading<T: Scalar>(
        self,
        matrix: &Mat<f64>,
        last: &[T],
        expected: usize,
        kept: &dyn Fn(&[f64]) -> usize,
    ) -> Option<Truncated> {
        let mut width = expected.saturating_add(EXTRA.max(expected / 2)).min(self.full_rank());
        let mut start = random_block(self.rows, width);
        if let Some((last, _)) =
            self.normalised(last).filter(|last| last.1 > f64::MIN_POSITIVE && expected < width)
        {
            let spanned = last
                .as_ref()
                .times(true, &last.as_ref().times(false, &start.subcols(0, expected).to_owned()));
            start.subcols_mut(0, expected).copy_from(spanned);
        }
        loop {
            let settled = |found: &Truncated, residuals: &[f64]| {
                let (rank, values) = (kept(&found.values), &found.values);
                // The first value to go must be known well enough to be sure that it goes.
                let bounded = |k: usize| {
                    (0..=k).map(|i| values[i] + if i == k { residuals[k] } else { 0.0 }).collect::<Vec<_>>()
                };
                rank == width
                    || (residuals[..rank].iter().all(|&residual| residual <= 1e-13 * values[0])
                        && residuals[rank] <= 0.1 * values[rank] + 1e-13 * values[0]
                        && kept(&bounded(rank)) == rank)
            };
            let found =
                Truncated::new(&matrix.as_ref(), &start)?.refined(&matrix.as_ref(), MOST_STEPS, settled)?;
            if kept(&found.values) < width || width == self.full_rank() {
                return Some(found);
            }
            start = random_block(self.rows, (2 * width).min(self.full_rank()));
            start.subcols_mut(0, width).copy_from(found.right);
            width = start.ncols();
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
