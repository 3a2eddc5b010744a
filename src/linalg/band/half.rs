//! One half of a band: the columns from one end up to the overlap with the other half.

use std::ops::Range;

use super::{BandTerms, span};
use crate::linalg::compressed::Compressed;
use crate::linalg::memory::zeros;
use crate::linalg::simd::vectorised;

/// Columns that are formed and eliminated together.
const BLOCK: usize = 128;

/// The last columns of LD, in a ring. Zeros pad each, so that it can be read from any offset.
struct Recent<const S: usize>(Vec<[[f64; S]; 3]>);

impl<const S: usize> Recent<S> {
    /// A constant, so that a remainder by it is a mask. A variable that the vectorised loop captures would cost a division.
    const SLOTS: usize = S.next_power_of_two();

    fn new() -> Self {
        Self(vec![[[0.0; S]; 3]; Self::SLOTS])
    }
}

pub(super) struct Half {
    /// The indices before the overlap, and those in it.
    pub own: usize,
    shared: usize,
    /// Whether indices count from the matrix's last.
    mirrored: bool,
    /// Column j is 1/Dⱼ and then the entries of L below the diagonal. `stride` columns of zeros lie on either side.
    factor: Vec<f64>,
    /// This half's lines, by their first index.
    order: Vec<u32>,
    /// Once there have been rotations: those that have one entry, and the others in the same order.
    by_length: Option<(Vec<u32>, Vec<u32>)>,
    /// The lines from this one on have weight 1 and no scales in every matrix; and their sum, once it is known.
    pub fixed: (usize, Vec<f64>),
}

impl Half {
    /// The lines that start before the overlap belong to the first half, and all others to the `mirrored` one.
    pub fn new(
        lines: &Compressed,
        stride: usize,
        first_fixed: usize,
        [own, shared]: [usize; 2],
        mirrored: bool,
    ) -> Self {
        let (middle, indices) = (if mirrored { lines.width - own - shared } else { own }, |line: u32| {
            lines.slices(line as usize).0
        });
        let is_own =
            |&line: &u32| indices(line).first().is_some_and(|&first| (first as usize >= middle) == mirrored);
        let mut order: Vec<u32> =
            (0..lines.lines() as u32).filter(is_own).filter(|&line| span(indices(line)) <= stride).collect();
        if mirrored {
            order.sort_by_key(|&line| indices(line).last());
            order.reverse();
        } else {
            order.sort_by_key(|&line| indices(line)[0]);
        }
        let factor = zeros((own + shared + 2 * stride) * stride);
        Self { own, shared, mirrored, factor, order, by_length: None, fixed: (first_fixed, Vec::new()) }
    }

    pub fn overlap(&self) -> Range<usize> {
        self.own..self.own + self.shared
    }

    fn columns<const S: usize>(&mut self) -> &mut [[f64; S]] {
        &mut self.factor.as_chunks_mut::<S>().0[S..]
    }

    /// This half's part of d at an index.
    fn diagonal(&self, terms: &BandTerms<'_>, index: usize) -> f64 {
        match self.mirrored {
            true if index < self.own => terms.diagonal[terms.diagonal.len() - 1 - index],
            false if index < self.own + self.shared => terms.diagonal[index],
            _ => 0.0,
        }
    }

    /// Forms the matrix, with its diagonal raised by the share `lift`, and eliminates this half's own pivots. It goes
    /// a block of columns at a time, which stays in the cache. Returns the number of negative pivots.
    pub fn factorise<const S: usize>(&mut self, terms: &BandTerms<'_>, lift: f64) -> Option<usize> {
        let (first_fixed, fixed) = &mut self.fixed;
        if fixed.is_empty() && *first_fixed < terms.lines.lines() {
            *fixed = zeros(self.factor.len());
            for line in self.order.iter().map(|&line| line as usize).filter(|line| line >= first_fixed) {
                terms.add::<S>(line, self.mirrored, &mut fixed.as_chunks_mut().0[S..]);
            }
        }
        let (end, mut recent, mut lines, mut negatives) = (self.own + S - 1, Recent::<S>::new(), 0, 0);
        self.clear::<S>(0..S - 1);
        for block in (0..end).step_by(BLOCK).map(|start| start..end.min(start + BLOCK)) {
            self.clear::<S>(block.start + S - 1..(block.end + S - 1).min(end));
            lines += self.assemble::<S>(terms, lines, block.end);
            for index in block.clone() {
                let (own, is_own) = (self.diagonal(terms, index), index < self.own);
                let pivot = &mut self.columns::<S>()[index][0];
                *pivot = (*pivot + own) * (1.0 + lift);
                *pivot = if is_own { pinned(*pivot) } else { *pivot };
            }
            negatives += self.eliminate(block, self.own, &mut recent)?;
        }
        Some(negatives)
    }

    /// Leaves only the fixed lines' sum in these columns.
    fn clear<const S: usize>(&mut self, columns: Range<usize>) {
        let entries = (S + columns.start.min(columns.end)) * S..(S + columns.end) * S;
        match self.fixed.1.get(entries.clone()) {
            Some(fixed) => self.factor[entries].copy_from_slice(fixed),
            None => self.factor[entries].fill(0.0),
        }
    }

    /// Adds the lines after the first `done` that start before the column `end`. Returns their number.
    fn assemble<const S: usize>(&mut self, terms: &BandTerms<'_>, done: usize, end: usize) -> usize {
        let columns = &mut self.factor.as_chunks_mut::<S>().0[S..];
        let lines = self.order[done..].iter().map(|&line| line as usize);
        vectorised(
            #[inline(always)]
            || {
                let mut count = 0;
                for line in lines {
                    // `take_while` would cost a call for each line, as it is not inlined here.
                    if terms.first(line, self.mirrored) >= end {
                        break;
                    }
                    if line < self.fixed.0 && terms.weights[line] != 0.0 {
                        terms.add::<S>(line, self.mirrored, columns);
                    }
                    count += 1;
                }
                count
            },
        )
    }

    /// Takes over the other half's Schur complement on the overlap, and eliminates that.
    pub fn eliminate_overlap<const S: usize>(&mut self, other: &mut Self) -> Option<usize> {
        let (own, theirs, shared) = (self.overlap(), other.overlap(), self.shared);
        let own = &mut self.columns::<S>()[own];
        for (k, column) in other.columns::<S>()[theirs].iter_mut().enumerate() {
            (0..shared - k).for_each(|below| own[shared - 1 - k - below][below] += column[below]);
            *column = [0.0; S];
        }
        own.iter_mut().for_each(|column| column[0] = pinned(column[0]));
        self.eliminate(self.overlap(), usize::MAX, &mut Recent::<S>::new())
    }

    /// Gives each of these columns the updates of the `recent` ones, and makes it a pivot if it is before `last`.
    /// Gathering the updates lets a column be written once.
    fn eliminate<const S: usize>(
        &mut self,
        indices: Range<usize>,
        last: usize,
        recent: &mut Recent<S>,
    ) -> Option<usize> {
        let columns = self.factor.as_chunks_mut::<S>().0;
        vectorised(
            #[inline(always)]
            || {
                let (mut negatives, recent) = (0, &mut recent.0[..Recent::<S>::SLOTS]);
                let slot = |index: usize| index % Recent::<S>::SLOTS;
                for index in indices {
                    let (column, earlier) = columns[index..=index + S].split_last_mut()?;
                    for (first, entries) in (0..S).step_by(4).zip(column.chunks_mut(4)) {
                        let mut four = [0.0; 4];
                        four[..entries.len()].copy_from_slice(entries);
                        for k in (1..S - first).rev() {
                            let from = &recent[slot(index.wrapping_sub(k))].as_flattened()[k + first..][..4];
                            (0..4).for_each(|lane| four[lane] -= earlier[S - k][k] * from[lane]);
                        }
                        entries.copy_from_slice(&four[..entries.len()]);
                    }
                    if index >= last {
                        recent[slot(index)][0] = [0.0; S];
                        continue;
                    }
                    negatives += column[0].is_normal().then_some(usize::from(column[0] < 0.0))?;
                    recent[slot(index)][0] = *column;
                    let inverse = column[0].recip();
                    column.iter_mut().for_each(|entry| *entry *= inverse);
                    column[0] = inverse;
                }
                Some(negatives)
            },
        )
    }

    /// Leaves each pivot itself in its column.
    pub fn rotate<const S: usize>(&mut self, terms: &BandTerms<'_>) {
        for index in 0..self.overlap().end {
            let own = self.diagonal(terms, index);
            self.columns::<S>()[index] = std::array::from_fn(|k| if k == 0 { own } else { 0.0 });
        }
        let is_single = |line: &&u32| terms.lines.slices(**line as usize).0.len() == 1;
        let (singles, longer) = self.by_length.get_or_insert_with(|| self.order.iter().partition(is_single));
        let columns = &mut self.factor.as_chunks_mut::<S>().0[S..];
        vectorised(
            #[inline(always)]
            || {
                // While the factor is still diagonal, a line with one entry only adds to it.
                for line in singles.iter().map(|&line| line as usize) {
                    let mut entry = [0.0];
                    let first = terms.load(line, self.mirrored, &mut entry);
                    columns[first][0] += terms.weights[line] * entry[0] * entry[0];
                }
                for line in longer.iter().map(|&line| line as usize) {
                    // Two calls, so that a full line's window stays in registers.
                    if let Some((first, window)) = terms.full(line, self.mirrored) {
                        rotate_in(&mut columns[first..], window, terms.weights[line]);
                    } else {
                        let mut window = [0.0; S];
                        let first = terms.load(line, self.mirrored, &mut window);
                        rotate_in(&mut columns[first..], window, terms.weights[line]);
                    }
                }
            },
        );
    }

    /// The columns that the other half has on the overlap are lines too, with their pivots as weights.
    pub fn rotate_overlap_of<const S: usize>(&mut self, other: &mut Self) {
        let (first, theirs, shared) = (self.own, other.overlap(), self.shared);
        for (k, column) in other.columns::<S>()[theirs].iter_mut().enumerate() {
            let (weight, mut window) = (std::mem::replace(&mut column[0], 1.0), [0.0; S]);
            (0..shared - k).for_each(|below| window[shared - 1 - k - below] = column[below]);
            rotate_in(&mut self.columns::<S>()[first..], window, weight);
            *column = [0.0; S];
        }
    }

    pub fn invert_pivots<const S: usize>(&mut self, indices: Range<usize>) -> Option<()> {
        self.columns::<S>()[indices].iter_mut().try_for_each(|column| {
            column[0] = column[0].recip();
            column[0].is_normal().then_some(())
        })
    }

    /// Solves with L on these rows. Each sweep waits for its own last result, which is therefore kept out of memory
    /// and added last.
    pub fn forward<const S: usize>(&self, x: &mut [f64], rows: Range<usize>) {
        let columns = self.factor.as_chunks::<S>().0;
        let mut last = x[..rows.start].last().copied().unwrap_or(0.0);
        for row in rows {
            let above = &columns[row + 1..row + S];
            let earlier = match row.checked_sub(S - 1) {
                Some(first) => products::<S>(|k| above[S - 1 - k][k], |k| x[first..row][S - 1 - k]),
                None => products::<S>(
                    |k| above[S - 1 - k][k],
                    |k| row.checked_sub(k).map_or(0.0, |index| x[index]),
                ),
            };
            last = (x[row] - earlier) - above[S - 2][1] * last;
            x[row] = last;
        }
    }

    /// Solves with DLᵀ on these rows.
    pub fn backward<const S: usize>(&self, x: &mut [f64], rows: Range<usize>) {
        let columns = self.factor.as_chunks::<S>().0;
        let mut last = x.get(rows.end).copied().unwrap_or(0.0);
        for row in rows.rev() {
            let column = &columns[S + row];
            let later = match x.get(row..row + S) {
                Some(window) => products::<S>(|k| column[k], |k| window[k]),
                None => products::<S>(|k| column[k], |k| x.get(row + k).copied().unwrap_or(0.0)),
            };
            last = (x[row] * column[0] - later) - column[1] * last;
            x[row] = last;
        }
    }
}

/// An unknown that appears nowhere stays where it is.
fn pinned(pivot: f64) -> f64 {
    if pivot == 0.0 { 1.0 } else { pivot }
}

/// Rotates a line into the `columns` under its window. Lines come by their first index, so the factor has nothing yet
/// beyond that window.
#[inline(always)]
fn rotate_in<const S: usize>(columns: &mut [[f64; S]], mut window: [f64; S], mut weight: f64) {
    let columns = &mut columns[..S];
    for offset in 0..S {
        let column = &mut columns[offset];
        let (lead, weighed) = (window[offset], weight * window[offset]);
        let pivot = column[0] + weighed * lead;
        if weighed == 0.0 || pivot == 0.0 {
            continue;
        }
        let inverse = pivot.recip();
        let (cosine, sine) = (column[0] * inverse, weighed * inverse);
        for k in 1..S - offset {
            let (entry, own) = (window[offset + k], column[k]);
            (window[offset + k], column[k]) = (entry - lead * own, cosine * own + sine * entry);
        }
        (column[0], weight) = (pivot, weight * cosine);
    }
}

/// Σ left(k)·right(k) for k from 2 to S − 1: the far terms in chains that overlap, and the near ones last.
#[inline(always)]
fn products<const S: usize>(left: impl Fn(usize) -> f64, right: impl Fn(usize) -> f64) -> f64 {
    let mut chains = [-0.0; 4];
    for four in (1..S / 4).rev() {
        for (lane, chain) in chains.iter_mut().enumerate() {
            *chain += left(4 * four + lane) * right(4 * four + lane);
        }
    }
    let mut total = (chains[0] + chains[2]) + (chains[1] + chains[3]);
    for k in [3, 2] {
        if k < S {
            total += left(k) * right(k);
        }
    }
    total
}
