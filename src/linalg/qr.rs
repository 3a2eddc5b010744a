//! Streaming QR: least squares on tall matrices that are never stored, by Householder's reflections on a block of
//! rows at a time (the sequential TSQR of Demmel, Grigori, Hoemmen and Langou, 2012).

use super::simd::vectorised;
use super::vector::{sum_here, update_here};

/// The first `pivots` rows of R for a matrix with `width` columns.
#[derive(Clone)]
pub(crate) struct StreamingQr {
    pub pivots: usize,
    pub width: usize,
    /// Column by column.
    entries: Vec<f64>,
}

impl StreamingQr {
    pub fn new(pivots: usize, width: usize) -> Self {
        Self { pivots, width, entries: vec![0.0; pivots * width] }
    }

    pub fn column(&self, column: usize) -> &[f64] {
        &self.entries[column * self.pivots..][..self.pivots]
    }

    /// Starts with a row that holds only this diagonal entry, which damps that unknown.
    pub fn damp(&mut self, pivot: usize, size: f64) {
        self.entries[pivot * self.pivots + pivot] = size;
    }

    /// Takes in more rows, stored column by column. The columns after the pivots are left holding their
    /// parts that are orthogonal to the pivot columns.
    pub fn absorb(&mut self, block: &mut [f64]) {
        let rows = block.len() / self.width;
        vectorised(
            #[inline(always)]
            || {
                for k in 0..self.pivots {
                    let (head, rest) = block[k * rows..].split_at_mut(rows);
                    let (below, top) =
                        (sum_here([head], |[entry]| entry * entry), self.entries[k * self.pivots + k]);
                    if below < 1e-280 {
                        continue;
                    }
                    // The reflection along (lead, head).
                    let size = (top * top + below).sqrt().copysign(top);
                    let lead = top + size;
                    self.entries[k * self.pivots + k] = -size;
                    for (column, entries) in (k + 1..).zip(rest.chunks_exact_mut(rows)) {
                        let top = &mut self.entries[column * self.pivots + k];
                        let factor =
                            (lead * *top + sum_here([head, entries], |[a, b]| a * b)) / (size * lead);
                        *top -= factor * lead;
                        update_here(entries, [head], |entry, [head]| entry - factor * head);
                    }
                }
            },
        );
    }

    /// Takes in the rows of another triangle. Returns the sum of the squares that drop out of the later columns.
    pub fn merge(&mut self, mut other: Self) -> f64 {
        self.absorb(&mut other.entries);
        other.entries[self.pivots * self.pivots..].iter().map(|entry| entry * entry).sum()
    }

    /// The least-squares coefficients of a later column on the pivot columns. A zero pivot gives 0.
    pub fn solve(&self, column: usize) -> Vec<f64> {
        let mut x = self.column(column).to_vec();
        for k in (0..self.pivots).rev() {
            let line = self.column(k);
            let value = if line[k] == 0.0 { 0.0 } else { x[k] / line[k] };
            update_here(&mut x[..k], [line], |entry, [line]| entry - value * line);
            x[k] = value;
        }
        x
    }

    /// Factorises a small matrix, stored column by column, with each pivot column damped by `ridge` times its norm.
    pub fn damped(pivots: usize, width: usize, block: &mut [f64], ridge: f64) -> Self {
        let (mut triangle, rows) = (Self::new(pivots, width), block.len() / width);
        (0..pivots).for_each(|k| triangle.damp(k, ridge * super::vector::norm(&block[k * rows..][..rows])));
        triangle.absorb(block);
        triangle
    }
}
