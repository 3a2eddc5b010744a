//! A truncated singular value decomposition that only multiplies, by subspace iteration.
//!
//! Each step starts from the vectors of the last, so a matrix that changes slowly needs few.

use faer::{Mat, MatRef};

use super::dense::{product, singular_values, thin_qr};
use super::random::fill_uniform;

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

/// Seeded entries between −1 and 1.
pub(crate) fn random_block(rows: usize, cols: usize) -> Mat<f64> {
    let mut block = Mat::zeros(rows, cols);
    (0..cols).for_each(|column| fill_uniform(block.col_as_slice_mut(column), 0x5bd + column as u64));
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
        let (basis, _) = thin_qr(image);
        let (other_basis, small) = thin_qr(matrix.times(true, &basis));
        let [mut u, mut v] = [small.nrows(), small.ncols()].map(|size| Mat::zeros(size, size));
        let values = small.is_all_finite().then(|| singular_values(&small, Some([&mut u, &mut v])))??;
        let right = product(other_basis.as_ref(), u.as_ref());
        drop(other_basis);
        Some(Self { left: product(basis.as_ref(), v.as_ref()), values, right })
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
