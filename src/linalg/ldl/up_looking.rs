//! LDLᵀ row by row, which has the least overhead where the factor is very sparse.
//!
//! Row k of L solves a triangular system with the rows above it. Its entries lie on the paths that lead from the matrix's own
//! entries in that row up the elimination tree to k (Liu, 1990). They are listed once, so a factorisation only does arithmetic.

use super::Backend;
use super::ordering::Permuted;
use crate::linalg::compressed::line_dot;

pub(super) struct UpLooking {
    /// The columns of each row's entries, in rising order, followed by the row itself.
    by_rows: Vec<u32>,
    /// L by columns, without its unit diagonal.
    starts: Vec<usize>,
    rows: Vec<u32>,
    values: Vec<f64>,
    pivots: Vec<f64>,
    /// Where each column ends so far, and the row that is being solved.
    ends: Vec<usize>,
    row: Vec<f64>,
}

impl UpLooking {
    pub fn analyse(matrix: &Permuted) -> Self {
        let size = matrix.order.len();
        // A column's parent is the first row with an entry in it, and `latest` is the last so far.
        let (mut parents, mut latest) = (vec![u32::MAX; size], vec![0; size]);
        let (mut by_rows, mut starts) = (Vec::new(), vec![0; size + 1]);
        for (bounds, row) in matrix.starts.windows(2).zip(0u32..) {
            let first = by_rows.len();
            latest[row as usize] = row;
            for mut column in matrix.rows[bounds[0]..bounds[1]].iter().copied() {
                while std::mem::replace(&mut latest[column], row) != row {
                    by_rows.push(column as u32);
                    starts[column + 1] += 1;
                    parents[column] = parents[column].min(row);
                    column = parents[column] as usize;
                }
            }
            by_rows[first..].sort_unstable();
            by_rows.push(row);
        }
        by_rows.shrink_to_fit();
        (0..size).for_each(|column| starts[column + 1] += starts[column]);
        let (rows, values) = (vec![0; starts[size]], vec![0.0; starts[size]]);
        Self {
            by_rows,
            ends: starts.clone(),
            starts,
            rows,
            values,
            pivots: vec![0.0; size],
            row: vec![0.0; size],
        }
    }
}

impl Backend for UpLooking {
    fn name(&self) -> &'static str {
        "simplicial ldl"
    }

    fn factor(&mut self, matrix: &Permuted) -> Option<&[f64]> {
        let Self { by_rows, starts, rows, values, pivots, ends, row } = self;
        let mut columns = by_rows.iter().map(|&column| column as usize);
        ends.copy_from_slice(starts);
        for (k, bounds) in matrix.starts.windows(2).enumerate() {
            (bounds[0]..bounds[1]).for_each(|entry| row[matrix.rows[entry]] = matrix.values[entry]);
            let mut pivot = std::mem::take(&mut row[k]);
            for column in columns.by_ref().take_while(|&column| column != k) {
                let (entry, start, end) = (std::mem::take(&mut row[column]), starts[column], ends[column]);
                for (&below, value) in rows[start..end].iter().zip(&values[start..end]) {
                    row[below as usize] -= value * entry;
                }
                (rows[end], values[end], ends[column]) = (k as u32, entry / pivots[column], end + 1);
                pivot -= values[end] * entry;
            }
            pivots[k] = Some(pivot).filter(|&pivot| pivot != 0.0)?;
        }
        Some(pivots)
    }

    fn solve(&mut self, x: &mut [f64]) {
        let column = |k: usize| {
            let range = self.starts[k]..self.starts[k + 1];
            (&self.rows[range.clone()], &self.values[range])
        };
        for k in 0..x.len() {
            let ((rows, values), entry) = (column(k), x[k]);
            rows.iter().zip(values).for_each(|(&row, value)| x[row as usize] -= value * entry);
        }
        for k in (0..x.len()).rev() {
            let (rows, values) = column(k);
            x[k] = x[k] / self.pivots[k] - line_dot(rows, values, x);
        }
    }
}
