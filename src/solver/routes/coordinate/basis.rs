//! The columns that an active-set step moves together.

use crate::linalg::cholesky::Cholesky;

/// Columns that are independent, and the factor of their Gram matrix.
#[derive(Default)]
pub(super) struct Basis {
    pub columns: Vec<usize>,
    pub factor: Cholesky,
    /// The flops that steps without it have taken.
    pub rival_work: f64,
}

impl Basis {
    pub fn remove(&mut self, index: usize) {
        self.columns.remove(index);
        self.factor.remove(index);
    }
}
