//! `faer`'s LDLᵀ, which works on dense blocks of columns where the factor has them.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLdltRef;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::Backend;
use super::ordering::Permuted;

pub(super) struct Supernodal {
    symbolic: SymbolicCholesky<usize>,
    values: Vec<f64>,
    pivots: Vec<f64>,
    memory: MemBuffer,
}

fn pattern(matrix: &Permuted) -> SymbolicSparseColMatRef<'_, usize> {
    SymbolicSparseColMatRef::new_checked(
        matrix.order.len(),
        matrix.order.len(),
        &matrix.starts,
        None,
        &matrix.rows,
    )
}

impl Supernodal {
    pub fn analyse(matrix: &Permuted) -> Option<Self> {
        let params = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        let symbolic =
            factorize_symbolic_cholesky(pattern(matrix), Side::Upper, SymmetricOrdering::Identity, params)
                .ok()?;
        let to_factor = symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let memory =
            MemBuffer::try_new(to_factor.or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq))).ok()?;
        let mut values = Vec::new();
        values.try_reserve_exact(symbolic.len_val()).ok()?;
        values.resize(symbolic.len_val(), 0.0);
        Some(Self { pivots: Vec::with_capacity(matrix.order.len()), symbolic, values, memory })
    }
}

impl Backend for Supernodal {
    fn name(&self) -> &'static str {
        "supernodal ldl (faer)"
    }

    fn factor(&mut self, matrix: &Permuted) -> Option<&[f64]> {
        let Self { symbolic, values, pivots, memory } = self;
        let matrix = SparseColMatRef::new(pattern(matrix), &matrix.values);
        let stack = MemStack::new(memory);
        // One thread, so that the rounding does not depend on how many there are.
        symbolic
            .factorize_numeric_ldlt(
                values,
                matrix,
                Side::Upper,
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .ok()?;
        pivots.clear();
        // D is stored in place of L's unit diagonal.
        let SymbolicCholeskyRaw::Supernodal(blocks) = symbolic.raw() else { return None };
        for index in 0..blocks.n_supernodes() {
            let block = SupernodalLdltRef::new(blocks, values).supernode(index).val();
            pivots.extend((0..block.ncols()).map(|k| block[(k, k)]));
        }
        Some(pivots)
    }

    fn solve(&mut self, x: &mut [f64]) {
        let size = x.len();
        let column = MatMut::from_column_major_slice_mut(x, size, 1);
        let stack = MemStack::new(&mut self.memory);
        LdltRef::new(&self.symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            column,
            Par::Seq,
            stack,
        );
    }
}
