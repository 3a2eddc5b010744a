//! A truncated singular value decomposition that only multiplies, by subspace iteration.
//!
//! Each step starts from the vectors of the last, so a matrix that changes slowly needs few.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

use super::random::fill_normal;

/// A matrix known by its products with blocks of vectors.
pub(crate) trait Products {
    fn shape(&self) -> (usize, usize);

    /// A·block, or A*·block.
    fn times(&self, adjoint: bool, block: &Mat<f64>) -> Mat<f64>;
}

impl Products for MatRef<'_, f64> {
    fn shape(&self) -> (usize, usize) {
        (self.nrows(), self.ncols())
    }

    fn times(&self, adjoint: bool, block: &Mat<f64>) -> Mat<f64> {
        product(if adjoint { self.transpose() } else { *self }, block.as_ref())
    }
}

pub(crate) fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = Mat::zeros(left.nrows(), right.ncols());
    matmul(&mut out, Accum::Replace, left, right, 1.0, Par::Seq);
    out
}

/// Seeded Gaussian entries.
pub(crate) fn random_block(rows: usize, cols: usize) -> Mat<f64> {
    let mut block = Mat::zeros(rows, cols);
    (0..cols).for_each(|column| fill_normal(block.col_as_slice_mut(column), 0x5bd + column as u64));
    block
}

/// A ≈ left·diag(values)·right*, with the values falling.
pub(crate) struct Truncated {
    pub left: Mat<f64>,
    pub values: Vec<f64>,
    pub right: Mat<f64>,
}

impl Truncated {
    /// One step from the span of `start`, which has at most min(rows, cols) columns. `None` if A is not finite.
    pub fn new(matrix: &dyn Products, start: &Mat<f64>) -> Option<Self> {
        Self::of_image(matrix, matrix.times(false, start))
    }

    fn of_image(matrix: &dyn Products, image: Mat<f64>) -> Option<Self> {
        let basis = image.qr().compute_thin_Q();
        drop(image);
        let factors = matrix.times(true, &basis).qr();
        let small = factors.thin_R().is_all_finite().then(|| factors.thin_R().svd().ok())??;
        let right = product(factors.compute_thin_Q().as_ref(), small.U());
        Some(Self {
            left: product(basis.as_ref(), small.V()),
            values: small.S().column_vector().iter().copied().collect(),
            right,
        })
    }

    /// Steps until `settled(self, residuals)` accepts the norms ‖A·rightₖ − valueₖ·leftₖ‖, or `most` are done.
    pub fn refined(
        mut self,
        matrix: &dyn Products,
        most: usize,
        mut settled: impl FnMut(&Self, &[f64]) -> bool,
    ) -> Option<Self> {
        for _ in 0..most {
            let image = matrix.times(false, &self.right);
            let residual = |k: usize| {
                let value = self.values[k];
                super::vector::norm_of([image.col_as_slice(k), self.left.col_as_slice(k)], |[image, left]| {
                    image - value * left
                })
            };
            if settled(&self, &(0..self.values.len()).map(residual).collect::<Vec<_>>()) {
                break;
            }
            drop(self);
            self = Self::of_image(matrix, image)?;
        }
        Some(self)
    }
}
