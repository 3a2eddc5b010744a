//! The approximate minimum degree ordering, and a matrix held in it.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use crate::linalg::compressed::Compressed;

/// The order of elimination, the entries of the factor, and the flops to compute it.
pub(super) fn minimum_degree(triangle: &Compressed) -> Option<(Vec<usize>, f64, f64)> {
    let size = triangle.lines();
    let indices: Vec<usize> = triangle.indices.iter().map(|&index| index as usize).collect();
    let pattern = SymbolicSparseColMatRef::new_checked(size, size, &triangle.starts, None, &indices);
    let mut memory = MemBuffer::try_new(amd::order_scratch::<usize>(size, indices.len())).ok()?;
    let (mut order, mut inverse) = (vec![0; size], vec![0; size]);
    let cost =
        amd::order(&mut order, &mut inverse, pattern, amd::Control::default(), MemStack::new(&mut memory))
            .ok()?;
    Some((order, cost.n_div + size as f64, 2.0 * cost.n_mult_subs_ldl))
}

/// The upper triangle of PAPᵀ by columns, with sorted rows.
pub(super) struct Permuted {
    /// The original index of each new one.
    pub order: Vec<usize>,
    pub starts: Vec<usize>,
    pub rows: Vec<usize>,
    pub values: Vec<f64>,
    /// Where each value stands in the original triangle.
    sources: Vec<usize>,
}

impl Permuted {
    pub fn new(triangle: &Compressed, order: Vec<usize>) -> Self {
        let mut position = vec![0; order.len()];
        order.iter().enumerate().for_each(|(new, &old)| position[old] = new as u32);
        let mut entries = Vec::with_capacity(triangle.values.len());
        for row in 0..triangle.lines() {
            for (column, _) in triangle.line(row) {
                let (a, b) = (position[row], position[column]);
                entries.push((a.max(b), a.min(b), entries.len()));
            }
        }
        entries.sort_unstable();
        let mut starts = vec![0; order.len() + 1];
        // Every column has its diagonal entry, so each gets its end.
        entries.iter().enumerate().for_each(|(index, entry)| starts[entry.0 as usize + 1] = index + 1);
        let (rows, sources) = entries.iter().map(|&(_, row, source)| (row as usize, source)).unzip();
        Self { order, starts, rows, values: vec![0.0; entries.len()], sources }
    }

    pub fn load(&mut self, triangle: &Compressed) {
        self.values
            .iter_mut()
            .zip(&self.sources)
            .for_each(|(value, &source)| *value = triangle.values[source]);
    }
}
