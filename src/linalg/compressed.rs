//! Sparse matrices stored line by line (rows or columns), and their product with a vector.

use std::ops::Range;

use super::memory::prefetch_once;
use super::parallel::{GRAIN, for_chunks, join};
use super::shortage::growing;
use super::simd::vectorised;
use super::vector::sum_here;
use crate::Scalar;

/// Lines that are checked together for having one length.
const RUN: usize = 64;
/// Lines with more entries than this on average are long.
const LONG: usize = 8;
/// A matrix of this many entries outgrows the cache, so that a product takes as long as reading it.
pub(crate) const STREAMED: usize = 1 << 22;
/// Each long line of such a matrix prefetches the entries that lie so far ahead: enough for lines of up to 16 in `f64`.
/// Those entries then leave the cache to x.
const AHEAD: [usize; 2] = [256, 264];

/// outᵢ ← combine(i, outᵢ, ⟨line i, x⟩).
pub(crate) fn multiply<T: Scalar, I: sprs::SpIndex, O: Scalar>(
    starts: &[usize],
    indices: &[I],
    values: &[T],
    x: &[T],
    out: &mut [O],
    combine: impl Fn(usize, O, T) -> O + Sync,
) {
    let entries = starts[out.len()] - starts[0];
    let lines_per_task =
        (GRAIN as u64 * out.len() as u64 / (entries + out.len()).max(1) as u64).max(1) as usize;
    // The search for short lines of one length would only slow long ones down.
    if entries > LONG * out.len() {
        return for_chunks(out, lines_per_task, |first, out| {
            for (line, (entry, bounds)) in (first..).zip(out.iter_mut().zip(starts[first..].windows(2))) {
                if values.len() >= STREAMED {
                    for ahead in AHEAD {
                        prefetch_once(indices, bounds[0] + ahead);
                        prefetch_once(values, bounds[0] + ahead);
                    }
                }
                *entry = combine(
                    line,
                    *entry,
                    long_dot(&indices[bounds[0]..bounds[1]], &values[bounds[0]..bounds[1]], x),
                );
            }
        });
    }
    for_chunks(out, lines_per_task, |first, out| {
        for (first, out) in (first..).step_by(RUN).zip(out.chunks_mut(RUN)) {
            let starts = &starts[first..=first + out.len()];
            let (length, entries) = (starts[1] - starts[0], starts[0]..starts[out.len()]);
            let is_even = entries.len() == length * out.len()
                && starts.windows(2).fold(0, |odd, bounds| odd | (bounds[1] - bounds[0]) ^ length) == 0;
            let (lines, combine) =
                ((&indices[entries.clone()], &values[entries]), |line: usize, entry, product| {
                    combine(first + line, entry, product)
                });
            match length {
                1 if is_even => multiply_even::<T, I, O, 1>(lines, x, out, combine),
                2 if is_even => multiply_even::<T, I, O, 2>(lines, x, out, combine),
                3 if is_even => multiply_even::<T, I, O, 3>(lines, x, out, combine),
                4 if is_even => multiply_even::<T, I, O, 4>(lines, x, out, combine),
                _ => {
                    for (line, (entry, bounds)) in out.iter_mut().zip(starts.windows(2)).enumerate() {
                        let product =
                            line_dot(&indices[bounds[0]..bounds[1]], &values[bounds[0]..bounds[1]], x);
                        *entry = combine(line, *entry, product);
                    }
                }
            }
        }
    });
}

/// The same for lines that all have `L` entries, as those of differences do, and so need no look at their bounds.
#[inline(always)]
fn multiply_even<T: Scalar, I: sprs::SpIndex, O: Scalar, const L: usize>(
    (indices, values): (&[I], &[T]),
    x: &[T],
    out: &mut [O],
    combine: impl Fn(usize, O, T) -> O,
) {
    let lines = indices.as_chunks::<L>().0.iter().zip(values.as_chunks::<L>().0);
    for (line, (entry, (indices, values))) in out.iter_mut().zip(lines).enumerate() {
        *entry = combine(line, *entry, line_dot(indices, values, x));
    }
}

/// Σ value·x[index].
#[inline(always)]
pub(crate) fn line_dot<T: Scalar, I: sprs::SpIndex>(indices: &[I], values: &[T], x: &[T]) -> T {
    // The rows of differences are too short to pay for a loop.
    match (indices, values) {
        ([i, j], &[a, b]) => a * x[i.index()] + b * x[j.index()],
        ([i, j, k], &[a, b, c]) => a * x[i.index()] + b * x[j.index()] + c * x[k.index()],
        ([i], &[a]) => a * x[i.index()],
        _ => long_dot(indices, values, x),
    }
}

/// The same, in four chains so that the additions overlap.
#[inline(always)]
fn long_dot<T: Scalar, I: sprs::SpIndex>(indices: &[I], values: &[T], x: &[T]) -> T {
    // Indices are sorted and distinct, so a line this long has them all.
    if values.len() == x.len() && x.len() >= 64 {
        return T::of(vectorised(
            #[inline(always)]
            || sum_here([values, x], |[value, x]| value * x),
        ));
    }
    let ((index_runs, index_rest), (value_runs, value_rest)) =
        (indices.as_chunks::<4>(), values.as_chunks::<4>());
    let mut chains = [T::zero(); 4];
    for (indices, values) in index_runs.iter().zip(value_runs) {
        for k in 0..4 {
            chains[k] += values[k] * x[indices[k].index()];
        }
    }
    let start = (chains[0] + chains[1]) + (chains[2] + chains[3]);
    index_rest.iter().zip(value_rest).fold(start, |total, (index, &value)| total + value * x[index.index()])
}

/// An owned matrix with 32-bit indices, sorted within each line.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Compressed<T = f64> {
    /// The length of a line.
    pub width: usize,
    pub starts: Vec<usize>,
    pub indices: Vec<u32>,
    pub values: Vec<T>,
}

impl<T: Scalar> Compressed<T> {
    /// The longest line that the indices can address.
    pub const MAX_WIDTH: usize = u32::MAX as usize;

    pub fn new(width: usize) -> Self {
        Self { width, starts: vec![0], indices: Vec::new(), values: Vec::new() }
    }

    pub fn push_line(&mut self, entries: impl IntoIterator<Item = (usize, T)>) {
        growing(&mut self.values, |values| {
            for (index, value) in entries {
                self.indices.push(index as u32);
                values.push(value);
            }
        });
        self.starts.push(self.indices.len());
    }

    /// Puts the lines of another matrix after these.
    pub fn append(&mut self, other: Self) {
        if self.lines() == 0 {
            return *self = other;
        }
        let offset = self.values.len();
        self.starts.extend(other.starts[1..].iter().map(|start| offset + start));
        self.indices.extend(other.indices);
        self.values.extend(other.values);
    }

    /// These `lines`, with their entries at the `kept` indices alone. Those are in order, and are numbered afresh.
    pub fn part(&self, lines: Range<usize>, kept: &[usize]) -> Self {
        // Every entry looks at its flag, and flags stay in the cache where places would not.
        let (mut is_kept, mut places) = (vec![false; self.width], vec![0u32; self.width]);
        kept.iter().zip(0..).for_each(|(&index, place)| (is_kept[index], places[index]) = (true, place));
        let part_of = |lines: Range<usize>| {
            let (mut part, mut hits) = (Self::new(kept.len()), Vec::new());
            part.starts.reserve(lines.len());
            for (indices, values) in lines.map(|line| self.slices(line)) {
                if values.len() == self.width {
                    part.push_line(kept.iter().map(|&index| values[index]).enumerate());
                    continue;
                }
                // Every entry is listed, and the next overwrites it unless it is kept. A branch would often be mispredicted.
                hits.resize(hits.len().max(indices.len()), 0);
                let mut count = 0;
                for (entry, &index) in indices.iter().enumerate() {
                    hits[count] = entry;
                    count += usize::from(is_kept[index as usize]);
                }
                let renumbered = |&entry: &usize| (places[indices[entry] as usize] as usize, values[entry]);
                part.push_line(hits[..count].iter().map(renumbered));
            }
            part
        };
        let (middle, entries) =
            (lines.start.midpoint(lines.end), self.starts[lines.end] - self.starts[lines.start]);
        let (mut part, later) = join(entries, || part_of(lines.start..middle), || part_of(middle..lines.end));
        part.append(later);
        part
    }

    #[inline]
    pub fn lines(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn slices(&self, line: usize) -> (&[u32], &[T]) {
        let range = self.starts[line]..self.starts[line + 1];
        (&self.indices[range.clone()], &self.values[range])
    }

    #[inline]
    pub fn line(&self, line: usize) -> impl DoubleEndedIterator<Item = (usize, T)> + Clone {
        let (indices, values) = self.slices(line);
        indices.iter().zip(values).map(|(&index, &value)| (index as usize, value))
    }

    pub fn multiply(&self, x: &[T], out: &mut [T]) {
        self.multiply_into(x, out, |_, _, product| product);
    }

    /// The product with these lines alone.
    pub fn multiply_range(&self, lines: Range<usize>, x: &[T], out: &mut [T]) {
        multiply(
            &self.starts[lines.start..=lines.end],
            &self.indices,
            &self.values,
            x,
            out,
            |_, _, product| product,
        );
    }

    /// out ← out + factor·line.
    #[inline]
    pub fn add_line(&self, line: usize, factor: T, out: &mut [T]) {
        let (indices, values) = self.slices(line);
        if values.len() == out.len() {
            out.iter_mut().zip(values).for_each(|(out, &value)| *out += factor * value);
        } else {
            indices.iter().zip(values).for_each(|(&index, &value)| out[index as usize] += factor * value);
        }
    }

    /// Σ |value·x[index]| over a line: the size of the terms of its product.
    #[inline]
    pub fn term_sizes(&self, line: usize, x: &[T]) -> T {
        self.line(line).map(|(index, value)| (value * x[index]).abs()).sum()
    }

    pub fn multiply_into<O: Scalar>(
        &self,
        x: &[T],
        out: &mut [O],
        combine: impl Fn(usize, O, T) -> O + Sync,
    ) {
        multiply(&self.starts, &self.indices, &self.values, x, out, combine);
    }
}
