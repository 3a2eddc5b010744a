//! The LDLᵀ of the crate `sprs-ldl`. That crate is under the LGPL, so this back end is built only on request.

use sprs::{CsMatView, FillInReduction, SymmetryCheck};
use sprs_ldl::{Ldl, LdlNumeric, LdlSymbolic};

use super::Backend;
use super::ordering::Permuted;

pub(super) struct BySprs {
    symbolic: LdlSymbolic<usize>,
    numeric: Option<LdlNumeric<f64, usize>>,
}

/// The crate reads only the upper triangle, which is all that is stored.
fn view(matrix: &Permuted) -> CsMatView<'_, f64> {
    let size = matrix.order.len();
    CsMatView::new_csc((size, size), &matrix.starts, &matrix.rows, &matrix.values)
}

impl BySprs {
    /// The crate needs at least two unknowns.
    pub const LEAST_SIZE: usize = 2;

    pub fn analyse(matrix: &Permuted) -> Self {
        let in_order = Ldl::new().fill_in_reduction(FillInReduction::NoReduction);
        Self {
            symbolic: in_order.check_symmetry(SymmetryCheck::DontCheckSymmetry).symbolic(view(matrix)),
            numeric: None,
        }
    }
}

impl Backend for BySprs {
    fn name(&self) -> &'static str {
        "simplicial ldl (sprs-ldl)"
    }

    fn factor(&mut self, matrix: &Permuted) -> Option<&[f64]> {
        // A factorisation that fails leaves its workspace in disorder, so the next starts from the analysis again.
        self.numeric = match self.numeric.take() {
            Some(mut numeric) => numeric.update(view(matrix)).ok().map(|()| numeric),
            None => self.symbolic.clone().factor(view(matrix)).ok(),
        };
        self.numeric.as_ref().map(LdlNumeric::d)
    }

    fn solve(&mut self, x: &mut [f64]) {
        if let Some(numeric) = &self.numeric {
            let solution: Vec<f64> = numeric.solve(&*x);
            x.copy_from_slice(&solution);
        }
    }
}
