//! `sprs-ldl`'s row-by-row LDLᵀ, which has the least overhead where the factor is very sparse.

use sprs::linalg::etree::ParentsOwned;
use sprs::stack::DStack;
use sprs::{CsMatView, PermOwned, SymmetryCheck};

use super::Backend;
use super::ordering::Permuted;
use crate::linalg::compressed::line_dot;

pub(super) struct UpLooking {
    identity: PermOwned,
    parents: ParentsOwned,
    starts: Vec<usize>,
    counts: Vec<usize>,
    rows: Vec<usize>,
    values: Vec<f64>,
    pivots: Vec<f64>,
    row: Vec<f64>,
    stack: DStack<usize>,
    visited: Vec<usize>,
}

/// Under the identity ordering `sprs-ldl` reads only the upper triangle, so that is all it gets.
fn view(matrix: &Permuted) -> CsMatView<'_, f64> {
    CsMatView::new_csc((matrix.order.len(), matrix.order.len()), &matrix.starts, &matrix.rows, &matrix.values)
}

impl UpLooking {
    pub fn analyse(matrix: &Permuted) -> Self {
        let size = matrix.order.len();
        let (identity, mut parents) = (PermOwned::identity(size), ParentsOwned::new(size));
        let (mut starts, mut counts, mut visited) = (vec![0; size + 1], vec![0; size], vec![0; size]);
        let check = SymmetryCheck::DontCheckSymmetry;
        sprs_ldl::ldl_symbolic(
            view(matrix),
            &identity,
            &mut starts,
            parents.view_mut(),
            &mut counts,
            &mut visited,
            check,
        );
        let (rows, values) = (vec![0; starts[size]], vec![0.0; starts[size]]);
        // `DStack` panics on a capacity below two.
        let (pivots, row, stack) = (vec![0.0; size], vec![0.0; size], DStack::with_capacity(size.max(2)));
        Self { identity, parents, starts, counts, rows, values, pivots, row, stack, visited }
    }
}

impl Backend for UpLooking {
    fn name(&self) -> &'static str {
        "simplicial ldl (sprs-ldl)"
    }

    fn factor(&mut self, matrix: &Permuted) -> Option<&[f64]> {
        let Self { identity, parents, starts, counts, rows, values, pivots, row, stack, visited } = self;
        sprs_ldl::ldl_numeric(
            view(matrix),
            starts,
            parents.view(),
            identity,
            counts,
            rows,
            values,
            pivots,
            row,
            stack,
            visited,
        )
        .ok()?;
        Some(pivots)
    }

    fn solve(&mut self, x: &mut [f64]) {
        let column = |k: usize| {
            let range = self.starts[k]..self.starts[k + 1];
            (&self.rows[range.clone()], &self.values[range])
        };
        for k in 0..x.len() {
            let ((rows, values), entry) = (column(k), x[k]);
            rows.iter().zip(values).for_each(|(&row, value)| x[row] -= value * entry);
        }
        for k in (0..x.len()).rev() {
            let (rows, values) = column(k);
            x[k] = x[k] / self.pivots[k] - line_dot(rows, values, x);
        }
    }
}
