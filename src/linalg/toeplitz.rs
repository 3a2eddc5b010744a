//! LDLᵀ of T = tridiag(−1, 2 + shift, −1), partitioned for vector lanes and threads.
//!
//! A plain sweep is bound by latency. Here every `BLOCK`-th unknown is a separator. The interiors
//! between separators are independent and share one small factor, so a solve is
//!
//! 1. [`Toeplitz::condense`] each tile of the right-hand side onto the separators,
//! 2. [`Toeplitz::solve_separators`], a system `BLOCK` times shorter,
//! 3. [`Toeplitz::solve_tile`], which sweeps `LANES` interiors in step.
//!
//! Pivots recur on their excess over the off-diagonal, so a shift far below ε is not lost.

use super::vector::{sum_here, sums_here};
use crate::Scalar;

/// An interior and the separator after it. Not a power of two, to spread the lanes over the cache.
pub(crate) const BLOCK: usize = 136;
const INTERIOR: usize = BLOCK - 1;
pub(crate) const LANES: usize = 8;
/// The unit in which callers produce and consume vectors.
pub(crate) const TILE: usize = BLOCK * LANES;

/// Room for one tile. It starts on a cache line, since a vector load or store that spans two costs twice as much.
#[repr(align(64))]
pub(crate) struct Buffer<T>(pub [T; TILE]);

impl<T: Scalar> Buffer<T> {
    #[inline(always)]
    pub fn new() -> Self {
        Self([T::zero(); TILE])
    }
}

pub(crate) struct Toeplitz<T> {
    length: usize,
    shift: f64,
    /// Reciprocal pivots of an interior.
    inverse: [T; INTERIOR],
    /// What each entry of a block sends to the separator before it, and to its own.
    to_previous: [T; BLOCK],
    to_own: [T; BLOCK],
    /// `to_previous` for the last, shorter interior.
    tail_to_previous: [T; BLOCK],
    /// Minus the off-diagonal, and the reciprocal pivots, of the separators' system.
    coupling: f64,
    separator_inverse: Vec<f64>,
}

impl<T: Scalar> Toeplitz<T> {
    pub fn new(length: usize) -> Self {
        let zero = [T::zero(); BLOCK];
        Self {
            length,
            shift: f64::NAN,
            inverse: [T::zero(); INTERIOR],
            to_previous: zero,
            to_own: zero,
            tail_to_previous: zero,
            coupling: 0.0,
            separator_inverse: vec![0.0; length / BLOCK],
        }
    }

    /// Factorises for this shift, unless that is done already. Returns whether it did any work.
    pub fn factor(&mut self, shift: f64) -> bool {
        if shift == self.shift {
            return false;
        }
        self.shift = shift;
        let mut inverse = [0.0; INTERIOR];
        let mut excess = 1.0 + shift;
        for entry in &mut inverse {
            *entry = 1.0 / (1.0 + excess);
            excess = shift + excess * *entry;
        }
        let (full, tail) = (first_column(&inverse), first_column(&inverse[..self.length % BLOCK]));
        // Entries that cannot matter are dropped, to keep subnormal numbers out of the passes.
        let rounded = |value: f64| if value < T::epsilon().f64().powi(2) { T::zero() } else { T::of(value) };
        self.inverse = inverse.map(T::of);
        self.to_previous = full.map(rounded);
        self.tail_to_previous = tail.map(rounded);
        self.to_own =
            std::array::from_fn(|i| if i == INTERIOR { T::one() } else { rounded(full[INTERIOR - 1 - i]) });

        // Eliminating an interior couples its two separators, and adds shift·Σ column to each row sum.
        self.coupling = full[INTERIOR - 1];
        let side = shift * full.iter().sum::<f64>();
        let tail_coupling = (self.length % BLOCK).checked_sub(1).map_or(1.0, |last| tail[last]);
        let tail_side = shift * tail.iter().sum::<f64>();
        let count = self.separator_inverse.len();
        let mut carried = self.coupling;
        for (index, entry) in self.separator_inverse.iter_mut().enumerate() {
            let (next, next_side) =
                if index + 1 == count { (tail_coupling, tail_side) } else { (self.coupling, side) };
            let excess = shift + side + next_side + carried;
            *entry = 1.0 / (next + excess);
            carried = self.coupling * excess * *entry;
        }
        true
    }

    /// For each block of the tile, what it adds to the right-hand sides of [previous, own] separator.
    #[inline(always)]
    pub fn condense(&self, tile: &[T], shares: &mut [[f64; 2]; LANES]) {
        for (block, share) in tile.chunks(BLOCK).zip(shares) {
            *share = if block.len() == BLOCK {
                sums_here([block, &self.to_previous, &self.to_own], |[entry, previous, own]| {
                    [entry * previous, entry * own]
                })
            } else {
                [sum_here([block, &self.tail_to_previous], |[entry, weight]| entry * weight), 0.0]
            };
        }
    }

    /// Solves for the separators. `values[b]` becomes the one before block b; both ends stay zero.
    pub fn solve_separators(&self, share: impl Fn(usize) -> [f64; 2], values: &mut [f64]) {
        let blocks = self.length.div_ceil(BLOCK);
        let mut carried = 0.0;
        for (index, inverse) in self.separator_inverse.iter().enumerate() {
            let from_next = if index + 1 < blocks { share(index + 1)[0] } else { 0.0 };
            let forward = share(index)[1] + from_next + carried;
            values[index + 1] = forward * inverse;
            carried = forward * (self.coupling * inverse);
        }
        for index in (1..self.separator_inverse.len()).rev() {
            values[index] += self.coupling * self.separator_inverse[index - 1] * values[index + 1];
        }
    }

    /// Turns a tile of the right-hand side into the solution, given the separators from the one before it.
    #[inline(always)]
    pub fn solve_tile(&self, tile: &mut [T], separators: &[f64], work: &mut Buffer<T>) {
        for (index, block) in tile.chunks_mut(BLOCK).enumerate() {
            block[0] += T::of(separators[index]);
            if block.len() == BLOCK {
                block[INTERIOR] = T::of(separators[index + 1]);
                block[INTERIOR - 1] += block[INTERIOR];
            }
        }
        if let Ok(blocks) = <&mut [[T; BLOCK]; LANES]>::try_from(tile.as_chunks_mut().0) {
            return self.sweep_in_step(blocks, work);
        }
        for block in tile.chunks_mut(BLOCK) {
            let interior = block.len().min(INTERIOR);
            sweep(&self.inverse, &mut block[..interior]);
        }
    }

    #[inline(always)]
    fn sweep_in_step(&self, blocks: &mut [[T; BLOCK]; LANES], work: &mut Buffer<T>) {
        let forward = work.0.as_chunks_mut::<LANES>().0;
        let mut carried = [T::zero(); LANES];
        for i in 0..INTERIOR {
            carried = std::array::from_fn(|lane| (blocks[lane][i] + carried[lane]) * self.inverse[i]);
            forward[i] = carried;
        }
        carried = [T::zero(); LANES];
        for i in (0..INTERIOR).rev() {
            carried = std::array::from_fn(|lane| forward[i][lane] + self.inverse[i] * carried[lane]);
            for lane in 0..LANES {
                blocks[lane][i] = carried[lane];
            }
        }
    }
}

fn sweep<T: Scalar>(inverse: &[T], values: &mut [T]) {
    let mut carried = T::zero();
    for (value, &inverse) in values.iter_mut().zip(inverse) {
        carried = (*value + carried) * inverse;
        *value = carried;
    }
    carried = T::zero();
    for (value, &inverse) in values.iter_mut().zip(inverse).rev() {
        carried = *value + inverse * carried;
        *value = carried;
    }
}

/// The first column of the inverse of an interior with these pivots, padded with zeros.
fn first_column(inverse: &[f64]) -> [f64; BLOCK] {
    let mut column = [0.0; BLOCK];
    if !inverse.is_empty() {
        column[0] = 1.0;
        sweep(inverse, &mut column[..inverse.len()]);
    }
    column
}
