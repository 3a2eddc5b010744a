//! Products and decompositions of small dense matrices, by `faer` with no threads of its own.
//!
//! `faer`'s convenient methods and operators follow a global setting, which a user's build may turn to several
//! threads, and their rounding then depends on how many. So the crate calls only the routines below, which
//! take the parallelism as an argument.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{
    ComputeEigenvectors, evd_real, evd_scratch, self_adjoint_evd, self_adjoint_evd_scratch,
};
use faer::linalg::householder::{
    apply_block_householder_sequence_on_the_left_in_place_scratch as reflect_scratch,
    apply_block_householder_sequence_on_the_left_in_place_with_conj as reflect,
};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::qr::no_pivoting::factor::{qr_in_place, qr_in_place_scratch, recommended_block_size};
use faer::linalg::svd::{ComputeSvdVectors, svd, svd_scratch};
use faer::{Accum, Conj, Mat, MatMut, MatRef, Par};

use super::fft::Complex64;
use super::parallel::join;

pub(crate) fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = Mat::zeros(left.nrows(), right.ncols());
    matmul(&mut out, Accum::Replace, left, right, 1.0, Par::Seq);
    out
}

/// The same into `out`, column by column. Its two halves go to two threads, however many there are.
pub(crate) fn product_into(left: MatRef<'_, f64>, right: MatRef<'_, f64>, out: &mut [f64]) {
    let (rows, half) = (left.nrows(), right.ncols() / 2);
    let part = |right: MatRef<'_, f64>, out: &mut [f64]| {
        matmul(
            MatMut::from_column_major_slice_mut(out, rows, right.ncols()),
            Accum::Replace,
            left,
            right,
            1.0,
            Par::Seq,
        );
    };
    let (work, (early, late), (first, second)) =
        (out.len(), out.split_at_mut(rows * half), right.split_at_col(half));
    join(work, || part(first, early), || part(second, late));
}

/// Q with orthonormal columns and an upper triangular R, whose product is the matrix.
pub(crate) fn thin_qr(mut matrix: Mat<f64>) -> (Mat<f64>, Mat<f64>) {
    let (rows, cols) = matrix.shape();
    let (size, block) = (rows.min(cols), recommended_block_size::<f64>(rows, cols));
    let to_factor = qr_in_place_scratch::<f64>(rows, cols, block, Par::Seq, Default::default());
    let mut memory = MemBuffer::new(to_factor.or(reflect_scratch::<f64>(rows, block, size)));
    let (stack, mut factors) = (MemStack::new(&mut memory), Mat::zeros(block, size));
    qr_in_place(matrix.as_mut(), factors.as_mut(), Par::Seq, stack, Default::default());
    // R is now on and above the diagonal, and the Householder vectors are below it.
    let r = Mat::from_fn(size, cols, |row, col| if row <= col { matrix[(row, col)] } else { 0.0 });
    let mut q = Mat::identity(rows, size);
    reflect(matrix.subcols(0, size), factors.as_ref(), Conj::No, q.as_mut(), Par::Seq, stack);
    (q, r)
}

/// The singular values, largest first; and U and V too, if square matrices are given for them.
pub(crate) fn singular_values(matrix: &Mat<f64>, vectors: Option<[&mut Mat<f64>; 2]>) -> Option<Vec<f64>> {
    let (rows, cols) = matrix.shape();
    let wanted = if vectors.is_some() { ComputeSvdVectors::Full } else { ComputeSvdVectors::No };
    let mut memory =
        MemBuffer::new(svd_scratch::<f64>(rows, cols, wanted, wanted, Par::Seq, Default::default()));
    let (left, right) = vectors.map(|[left, right]| (left.as_mut(), right.as_mut())).unzip();
    let (mut values, stack) = (Diag::zeros(rows.min(cols)), MemStack::new(&mut memory));
    svd(matrix.as_ref(), values.as_mut(), left, right, Par::Seq, stack, Default::default()).ok()?;
    Some(values.column_vector().iter().copied().collect())
}

/// The eigenvalues of the Gram matrix of these columns, largest first, and its eigenvectors.
pub(crate) fn gram_eigenvectors(matrix: MatRef<'_, f64>) -> Option<(Vec<f64>, Mat<f64>)> {
    let (size, whole, lower) = (matrix.ncols(), BlockStructure::Rectangular, BlockStructure::TriangularLower);
    let [mut gram, mut vectors] = [(); 2].map(|()| Mat::zeros(size, size));
    triangular::matmul(
        &mut gram,
        lower,
        Accum::Replace,
        matrix.transpose(),
        whole,
        matrix,
        whole,
        1.0,
        Par::Seq,
    );
    let mut memory = MemBuffer::new(self_adjoint_evd_scratch::<f64>(
        size,
        ComputeEigenvectors::Yes,
        Par::Seq,
        Default::default(),
    ));
    let (mut values, stack) = (Diag::zeros(size), MemStack::new(&mut memory));
    self_adjoint_evd(
        gram.as_ref(),
        values.as_mut(),
        Some(vectors.as_mut()),
        Par::Seq,
        stack,
        Default::default(),
    )
    .ok()?;
    Some((values.column_vector().iter().rev().copied().collect(), vectors.reverse_cols().to_owned()))
}

pub(crate) fn eigenvalues(matrix: &Mat<f64>) -> Option<Vec<Complex64>> {
    let (size, none) = (matrix.nrows(), ComputeEigenvectors::No);
    let mut memory = MemBuffer::new(evd_scratch::<f64>(size, none, none, Par::Seq, Default::default()));
    let (mut re, mut im, stack) = (Diag::zeros(size), Diag::zeros(size), MemStack::new(&mut memory));
    evd_real(matrix.as_ref(), re.as_mut(), im.as_mut(), None, None, Par::Seq, stack, Default::default())
        .ok()?;
    Some((0..size).map(|k| Complex64::new(re[k], im[k])).collect())
}
