//! LDLᵀ of diag(d) + Σ wₖ·cₖcₖ*, where each sparse line cₖ spans only a few consecutive indices.
//!
//! There are two ways to it. Forming the sum and eliminating is the faster, but squares the condition number of
//! the lines: second differences over 5,000 samples then leave no correct digit. Rotating the lines into the
//! factor one by one is a QR factorisation and does not, at about three times the work. The rotations are
//! Gentleman's (1973), which need no square root.

use super::compressed::Compressed;
use super::memory::zeros;
use super::parallel::vectorised;

/// Calls a function whose constant parameter is the stride, so that its short loops unroll.
macro_rules! at_stride {
    ($own:ident.$method:ident($($argument:expr),*)) => {
        at_stride!($own.$method($($argument),*), 2, 3, 4, 8, 12, 16, 20, 28, 36, 48, 68)
    };
    ($own:ident.$method:ident $arguments:tt, $($stride:literal),*) => {
        match $own.stride {
            $($stride => $own.$method::<$stride> $arguments,)*
            _ => unreachable!("the stride is one of STRIDES"),
        }
    };
}

/// The lengths to which a column is padded. From 4 on they are whole vectors.
const STRIDES: [usize; 11] = [2, 3, 4, 8, 12, 16, 20, 28, 36, 48, 68];
const WIDEST: usize = STRIDES[STRIDES.len() - 1];
/// Up to this stride rotations cost little more than elimination, and are always used.
const ALWAYS_ROTATED: usize = 4;

/// The matrix to factorise.
pub(crate) struct Terms<'a> {
    pub lines: &'a Compressed,
    pub diagonal: &'a [f64],
    pub weights: &'a [f64],
    /// Factors on each index of every line, if there are any.
    pub scales: Option<&'a [f64]>,
}

pub(crate) struct Band {
    size: usize,
    stride: usize,
    /// Column j is 1/Dⱼ and then the entries of L below the diagonal. `stride` columns of zeros lie on either side.
    factor: Vec<f64>,
    /// The lines that are not empty, by their first index.
    order: Vec<u32>,
    /// The lines from this one on have weight 1 and no scales in every matrix; and their sum, once it is known.
    fixed: (usize, Vec<f64>),
    pub rotates: bool,
}

impl Band {
    /// The stride for these lines, if a band suits them: it is narrow, or they fill much of it.
    pub fn stride_for(lines: &Compressed) -> Option<usize> {
        let (mut span, mut entries) = (0, 0);
        for (indices, _) in (0..lines.lines()).map(|line| lines.slices(line)) {
            span = span.max(indices.last().map_or(0, |last| (last - indices[0]) as usize + 1));
            entries += indices.len().pow(2);
        }
        STRIDES
            .into_iter()
            .find(|&stride| stride >= span)
            .filter(|&stride| stride <= 28 || entries >= stride * lines.width)
    }

    pub fn new(lines: &Compressed, stride: usize, first_fixed: usize) -> Self {
        let mut order: Vec<u32> =
            (0..lines.lines() as u32).filter(|&line| !lines.slices(line as usize).0.is_empty()).collect();
        order.sort_by_key(|&line| lines.slices(line as usize).0[0]);
        let (size, rotates) = (lines.width, stride <= ALWAYS_ROTATED);
        Self {
            size,
            stride,
            factor: zeros((size + 2 * stride) * stride),
            order,
            fixed: (first_fixed, Vec::new()),
            rotates,
        }
    }

    /// By rotations, which need d ≥ 0 and w ≥ 0, or by elimination with the diagonal raised by the share `lift`.
    /// Returns the number of negative pivots, or `None` if a pivot was zero or not finite.
    pub fn factorise(&mut self, terms: &Terms<'_>, by_rotations: bool, lift: f64) -> Option<usize> {
        if by_rotations {
            at_stride!(self.rotate(terms))
        } else {
            at_stride!(self.assemble(terms, lift));
            at_stride!(self.eliminate())
        }
    }

    pub fn solve(&self, x: &mut [f64]) {
        at_stride!(self.substitute(x));
    }

    fn assemble<const S: usize>(&mut self, terms: &Terms<'_>, lift: f64) {
        let (first_fixed, fixed) = &mut self.fixed;
        let lines = || self.order.iter().map(|&line| line as usize);
        vectorised(
            #[inline(always)]
            || {
                if fixed.is_empty() && *first_fixed < terms.lines.lines() {
                    *fixed = zeros(self.factor.len());
                    lines().filter(|line| line >= first_fixed).for_each(|line| terms.add::<S>(line, fixed));
                }
                if fixed.is_empty() {
                    self.factor.fill(0.0)
                } else {
                    self.factor.copy_from_slice(fixed)
                }
                for line in lines().filter(|&line| line < *first_fixed && terms.weights[line] != 0.0) {
                    terms.add::<S>(line, &mut self.factor);
                }
            },
        );
        for (column, own) in self.factor.as_chunks_mut::<S>().0[S..].iter_mut().zip(terms.diagonal) {
            let total = (column[0] + own) * (1.0 + lift);
            // An unknown that appears nowhere stays where it is.
            column[0] = if total == 0.0 { 1.0 } else { total };
        }
    }

    fn eliminate<const S: usize>(&mut self) -> Option<usize> {
        let columns = &mut self.factor.as_chunks_mut::<S>().0[S..];
        vectorised(
            #[inline(always)]
            || {
                let (mut padded, mut negatives) = ([0.0; WIDEST + 4], 0);
                for pivot in 0..self.size {
                    let (column, later) = columns[pivot..pivot + S].split_first_mut()?;
                    negatives += column[0].is_normal().then_some(usize::from(column[0] < 0.0))?;
                    padded[..S].copy_from_slice(column);
                    let inverse = column[0].recip();
                    column.iter_mut().for_each(|entry| *entry *= inverse);
                    column[0] = inverse;
                    for k in 1..S {
                        let (factor, (fours, rest)) = (column[k], later[k - 1].as_chunks_mut::<4>());
                        for (entries, from) in
                            fours.iter_mut().zip(padded[k..].as_chunks::<4>().0).take((S - k).div_ceil(4))
                        {
                            let own = *entries;
                            *entries = [
                                own[0] - factor * from[0],
                                own[1] - factor * from[1],
                                own[2] - factor * from[2],
                                own[3] - factor * from[3],
                            ];
                        }
                        rest.iter_mut().zip(&padded[k..S]).for_each(|(entry, from)| *entry -= factor * from);
                    }
                }
                Some(negatives)
            },
        )
    }

    /// Lines come by their first index, so the factor has nothing yet beyond the window of the present one.
    fn rotate<const S: usize>(&mut self, terms: &Terms<'_>) -> Option<usize> {
        let columns = &mut self.factor.as_chunks_mut::<S>().0[S..];
        for (column, &own) in columns.iter_mut().zip(terms.diagonal.iter().chain(&[0.0; S])) {
            *column = [0.0; S];
            column[0] = own;
        }
        vectorised(
            #[inline(always)]
            || {
                for line in self.order.iter().map(|&line| line as usize) {
                    let (mut window, mut weight) = ([0.0; S], terms.weights[line]);
                    let first = terms.load(line, &mut window);
                    for (offset, column) in columns[first..first + S].iter_mut().enumerate() {
                        let (lead, weighed) = (window[offset], weight * window[offset]);
                        let pivot = column[0] + weighed * lead;
                        if weighed == 0.0 || pivot == 0.0 {
                            continue;
                        }
                        let inverse = pivot.recip();
                        let (cosine, sine) = (column[0] * inverse, weighed * inverse);
                        for k in 1..S - offset {
                            let (entry, own) = (window[offset + k], column[k]);
                            (window[offset + k], column[k]) =
                                (entry - lead * own, cosine * own + sine * entry);
                        }
                        (column[0], weight) = (pivot, weight * cosine);
                    }
                }
            },
        );
        columns[..self.size].iter_mut().try_for_each(|column| {
            column[0] = column[0].recip();
            column[0].is_normal().then_some(())
        })?;
        Some(0)
    }

    fn substitute<const S: usize>(&self, x: &mut [f64]) {
        let (columns, size) = (self.factor.as_chunks::<S>().0, x.len());
        // Each sweep waits for its own last result, which is therefore kept out of memory and added last.
        let mut last = 0.0;
        for row in 0..size {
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
        last = 0.0;
        for row in (0..size).rev() {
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

impl Terms<'_> {
    /// Adds a line's term to the columns of a band.
    #[inline(always)]
    fn add<const S: usize>(&self, line: usize, sum: &mut [f64]) {
        let (indices, values) = self.lines.slices(line);
        let (first, columns) = (indices[0] as usize, &mut sum.as_chunks_mut::<S>().0[S..]);
        let scale = |index: u32| self.scales.map_or(1.0, |scales| scales[index as usize]);
        if 4 * indices.len() <= S.max(16) {
            for (k, (&index, value)) in indices.iter().zip(values).enumerate() {
                let (column, factor) =
                    (&mut columns[index as usize], self.weights[line] * value * scale(index));
                for (&other, value) in indices[k..].iter().zip(&values[k..]) {
                    column[(other - index) as usize] += factor * (value * scale(other));
                }
            }
            return;
        }
        let mut window = [0.0; 2 * WIDEST];
        self.load(line, &mut window[..S]);
        for offset in indices.iter().map(|&index| index as usize - first) {
            let (factor, from) = (self.weights[line] * window[offset], &window[offset..offset + S]);
            for (sum, entry) in columns[first + offset].iter_mut().zip(from) {
                *sum += factor * entry;
            }
        }
    }

    /// Writes a line into a window of zeros that starts at its first index, and returns that index.
    #[inline(always)]
    fn load(&self, line: usize, window: &mut [f64]) -> usize {
        let (indices, values) = self.lines.slices(line);
        let first = indices[0] as usize;
        let scale = |index: usize| self.scales.map_or(1.0, |scales| scales[index]);
        if values.len() == window.len() {
            (0..window.len()).for_each(|k| window[k] = values[k] * scale(first + k));
        } else {
            indices
                .iter()
                .zip(values)
                .for_each(|(&index, value)| window[index as usize - first] = value * scale(index as usize));
        }
        first
    }
}
