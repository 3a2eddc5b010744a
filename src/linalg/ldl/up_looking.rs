//! LDLᵀ row by row, which has the least overhead where the factor is very sparse.
//!
//! Row k of L solves a triangular system with the rows above it. Its entries lie on the paths that lead from the matrix's own
//! entries in that row up the elimination tree to k (Liu, 1990). They are listed once, so a factorisation only does arithmetic.

use super::Backend;
use super::ordering::Permuted;
use crate::linalg::compressed::line_dot;

const LONGEST_RUN: usize = 4;

pub(super) struct UpLooking {
    /// The columns of each row's entries, in rising order, followed by the row itself.
    by_rows: Vec<u32>,
    /// L by columns, without its unit diagonal.
    starts: Vec<usize>,
    rows: Vec<u32>,
    values: Vec<f64>,
    /// How many columns from each on, up to `LONGEST_RUN`, are a dense triangle above one common pattern.
    runs: Vec<u8>,
    pivots: Vec<f64>,
    reciprocals: Vec<f64>,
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
        let (mut rows, mut ends, mut row) = (vec![0; starts[size]], starts.clone(), 0);
        for &column in &by_rows {
            if column == row {
                row += 1;
            } else {
                rows[ends[column as usize]] = row;
                ends[column as usize] += 1;
            }
        }
        let (values, mut runs) = (vec![0.0; starts[size]], vec![1; size]);
        let count = |column: usize| starts[column + 1] - starts[column];
        for next in (1..size).rev() {
            if parents[next - 1] as usize == next && count(next - 1) == count(next) + 1 {
                runs[next - 1] = (runs[next] + 1).min(LONGEST_RUN as u8);
            }
        }
        Self {
            runs,
            by_rows,
            ends,
            reciprocals: vec![0.0; size],
            starts,
            rows,
            values,
            pivots: vec![0.0; size],
            row: vec![0.0; size],
        }
    }

    /// Finds the present row's entries in a run of columns, with one pass over their common pattern. Returns how many.
    #[inline(always)]
    fn eliminate<const RUN: usize>(&mut self, first: usize, pivot: &mut f64) -> usize {
        let Self { starts, rows, values, reciprocals, ends, row, .. } = self;
        let mut entries = [0.0; RUN];
        for j in 0..RUN {
            entries[j] = std::mem::take(&mut row[first + j]);
            for i in 0..j {
                entries[j] -= values[starts[first + i] + j - i - 1] * entries[i];
            }
        }
        let pattern = &rows[starts[first + RUN - 1]..ends[first + RUN - 1]];
        let columns: [&[f64]; RUN] =
            std::array::from_fn(|j| &values[starts[first + j] + RUN - 1 - j..][..pattern.len()]);
        for (place, &below) in pattern.iter().enumerate() {
            row[below as usize] -=
                (1..RUN).fold(columns[0][place] * entries[0], |sum, j| sum + columns[j][place] * entries[j]);
        }
        for (column, entry) in (first..).zip(entries) {
            let multiplier = entry * reciprocals[column];
            values[ends[column]] = multiplier;
            ends[column] += 1;
            *pivot -= multiplier * entry;
        }
        RUN
    }
}

impl Backend for UpLooking {
    fn name(&self) -> &'static str {
        "simplicial ldl"
    }

    fn factor(&mut self, matrix: &Permuted) -> Option<&[f64]> {
        self.ends.copy_from_slice(&self.starts);
        let mut place = 0;
        for (k, bounds) in matrix.starts.windows(2).enumerate() {
            (bounds[0]..bounds[1]).for_each(|entry| self.row[matrix.rows[entry]] = matrix.values[entry]);
            let mut pivot = std::mem::take(&mut self.row[k]);
            while self.by_rows[place] as usize != k {
                let column = self.by_rows[place] as usize;
                place += match usize::from(self.runs[column]).min(k - column) {
                    1 => self.eliminate::<1>(column, &mut pivot),
                    2 => self.eliminate::<2>(column, &mut pivot),
                    3 => self.eliminate::<3>(column, &mut pivot),
                    _ => self.eliminate::<LONGEST_RUN>(column, &mut pivot),
                };
            }
            place += 1;
            self.pivots[k] = Some(pivot).filter(|&pivot| pivot != 0.0)?;
            self.reciprocals[k] = pivot.recip();
        }
        Some(&self.pivots)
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
            x[k] = x[k] * self.reciprocals[k] - line_dot(rows, values, x);
        }
    }
}
