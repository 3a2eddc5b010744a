//! The run of samples whose mean residual gains most, among the dyadic runs and their half shifts.

use std::ops::Range;

use super::spline::Spline;
use crate::linalg::simd::vectorised;
use crate::linalg::vector::greatest_here;

/// Shorter runs are looked for within tiles of this many samples, which stay in the first-level cache.
const TILE: usize = 1024;

pub(super) struct Bump {
    pub first: usize,
    pub width: usize,
    gain: f64,
}

impl Bump {
    /// In this `part` of a piece.
    pub fn clearest<const K: usize>(spline: &Spline<'_, K>, piece: usize, part: Range<usize>) -> Self {
        let (x, mut best) = (spline.polynomial(piece), Self { first: part.start, width: 1, gain: 0.0 });
        // The weight of each sample of a tile and its weighted residual; and the same of whole tiles.
        let ([mut weights, mut totals], mut tiles) = ([[0.0; TILE]; 2], (Vec::new(), Vec::new()));
        for (first, tile) in
            part.clone().step_by(TILE).zip(spline.pieces.samples.all[part.clone()].chunks(TILE))
        {
            let (weights, totals) = (&mut weights[..tile.len()], &mut totals[..tile.len()]);
            for ((weight, total), sample) in weights.iter_mut().zip(totals.iter_mut()).zip(tile) {
                (*weight, *total) = (sample.weight, sample.weight * (sample.value - x(sample.time)));
            }
            best.consider([weights, totals], |[weight, total]| total * total / weight, first, [1, 1]);
            best.consider_pairs(weights, totals, first, 1);
            tiles.extend((tile.len() == TILE).then_some((weights[0], totals[0])));
        }
        best.consider_pairs(&mut tiles.0, &mut tiles.1, part.start, TILE);
        best
    }

    /// Neighbours among blocks of this `width`, and so on among their pairs, until the first block holds all.
    fn consider_pairs(&mut self, weights: &mut [f64], totals: &mut [f64], first: usize, mut width: usize) {
        let mut count = weights.len();
        while count > 1 {
            let gain = |[left, right, one, other]: [f64; 4]| (one + other).powi(2) / (left + right);
            self.consider(
                [&weights[1..count], weights, &totals[1..], totals],
                gain,
                first,
                [width, 2 * width],
            );
            (count, width) = (count / 2, 2 * width);
            for pair in 0..count {
                weights[pair] = weights[2 * pair] + weights[2 * pair + 1];
                totals[pair] = totals[2 * pair] + totals[2 * pair + 1];
            }
        }
    }

    /// Runs of this `width` that begin a `step` apart, one for each entry of the first input.
    fn consider<const N: usize>(
        &mut self,
        inputs: [&[f64]; N],
        gain: impl Fn([f64; N]) -> f64,
        first: usize,
        [step, width]: [usize; 2],
    ) {
        let most = vectorised(
            #[inline(always)]
            || greatest_here(inputs, &gain),
        );
        if most > self.gain {
            let index = (0..inputs[0].len()).position(|index| gain(inputs.map(|own| own[index])) == most);
            *self = Self { first: first + index.unwrap_or(0) * step, width, gain: most };
        }
    }
}
