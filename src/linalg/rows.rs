//! Products with a dense matrix that is stored row by row.

use super::array::from_fn;
use super::memory::Scratch;
use super::parallel::{GRAIN, for_chunks};
use super::simd::{vectorised, vectorised_on};
use super::vector::{update, update_here};
use crate::Scalar;

/// Rows that are read together, so that they share each pass over the vector.
const GROUP: usize = 4;
/// Entries of the matrix in one task.
const TASK: usize = 4 * GRAIN;

pub(crate) struct Rows<'a, T> {
    pub rows: usize,
    pub columns: usize,
    pub entries: &'a [T],
    pub partial_sums: &'a Scratch<Vec<T>>,
}

impl<T: Scalar> Rows<'_, T> {
    pub fn apply(&self, x: &[T], out: &mut [T]) {
        for_chunks(out, TASK.div_ceil(self.columns).next_multiple_of(GROUP), |first, out| {
            vectorised(
                #[inline(always)]
                || {
                    let (groups, rest) = out.as_chunks_mut::<GROUP>();
                    for (group, out) in groups.iter_mut().enumerate() {
                        *out = dots(from_fn(|k| self.row(first + GROUP * group + k)), x);
                    }
                    for (row, out) in (first + GROUP * groups.len()..).zip(rest) {
                        [*out] = dots([self.row(row)], x);
                    }
                },
            );
        });
    }

    pub fn adjoint(&self, y: &[T], out: &mut [T]) {
        // Up to 16 bands of rows are summed apart, each in strips of columns, so any shape uses threads.
        let height = (self.rows / 16 + 1).max(64).max(TASK / self.columns).next_multiple_of(GROUP);
        let sum_band = |band: usize, out: &mut [T]| {
            let first = band * height;
            for_chunks(out, GRAIN / 2, |start, strip| {
                vectorised_on(
                    strip,
                    #[inline(always)]
                    |strip| self.combine_rows(first, &y[first..self.rows.min(first + height)], start, strip),
                );
            });
        };
        if self.rows <= height {
            return sum_band(0, out);
        }
        // The padding keeps two threads' sums off one cache line.
        let stride = self.columns + 32;
        self.partial_sums.with(|sums| {
            sums.resize(self.rows.div_ceil(height) * stride, T::zero());
            for_chunks(sums, stride, |offset, sum| sum_band(offset / stride, &mut sum[..self.columns]));
            update(out, [sums, &sums[stride..]], |_, [first, second]| first + second);
            sums.chunks(stride).skip(2).for_each(|sum| update(out, [sum], |total, [sum]| total + sum));
        });
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[T] {
        &self.entries[row * self.columns..][..self.columns]
    }

    /// out ← Σ weightsᵢ·(row `first` + i), from column `start` on.
    #[inline(always)]
    fn combine_rows(&self, first: usize, weights: &[T], start: usize, out: &mut [T]) {
        out.fill(T::zero());
        let (groups, rest) = weights.as_chunks::<GROUP>();
        for (group, w) in groups.iter().enumerate() {
            let rows: [_; GROUP] = from_fn(|k| &self.row(first + GROUP * group + k)[start..]);
            update_here(out, rows, |sum, [a, b, c, d]| sum + ((w[0] * a + w[1] * b) + (w[2] * c + w[3] * d)));
        }
        for (row, &weight) in (first + GROUP * groups.len()..).zip(rest) {
            update_here(out, [&self.row(row)[start..]], |sum, [entry]| sum + weight * entry);
        }
    }
}

/// ⟨row, x⟩ for each row, summed in `f64`.
#[inline(always)]
fn dots<T: Scalar, const K: usize>(rows: [&[T]; K], x: &[T]) -> [T; K] {
    const LANES: usize = 8;
    let (blocks, rest) = x.as_chunks::<LANES>();
    let mut totals = [0.0; K];
    if !blocks.is_empty() {
        let row_blocks: [&[[T; LANES]]; K] = from_fn(|k| &rows[k].as_chunks().0[..blocks.len()]);
        let mut lanes = [[0.0; LANES]; K];
        for (block, x) in blocks.iter().enumerate() {
            for (lanes, row) in lanes.iter_mut().zip(row_blocks) {
                *lanes = from_fn(|lane| lanes[lane] + row[block][lane].f64() * x[lane].f64());
            }
        }
        // Hiding the lanes from the optimiser keeps it from shuffling them inside the loop.
        totals = std::hint::black_box(lanes).map(|lanes| lanes.iter().sum());
    }
    from_fn(|k| {
        let tail = rows[k][LANES * blocks.len()..].iter().zip(rest);
        T::of(tail.fold(totals[k], |total, (entry, x)| total + entry.f64() * x.f64()))
    })
}
