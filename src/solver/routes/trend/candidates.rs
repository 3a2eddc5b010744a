//! Places where a knot may be better than the present ones: near each of those at every scale, spread over each piece,
//! and around the clearest bump in each piece's residuals.

use std::ops::Range;

use super::spline::Spline;
use crate::linalg::parallel::map_indices;
use crate::linalg::random::uniform;
use crate::linalg::select::Largest;
use crate::linalg::vector::update_here;

/// The ratio of one distance from a knot to the next.
const SCALES: f64 = 4.0;
/// The cuts that a thorough round spreads over the signal. A shorter one has all its cuts tried.
pub(super) const GRID: usize = 256;

/// A piece that is longer than the others gets so many bumps at most, since it may hide many short ones.
const MOST_BUMPS: usize = 16;

/// How widely a round looks.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Effort {
    /// Near the knots, which needs no pass over the signal.
    Slide,
    Explore,
    Thorough,
}

/// In order, with the present knots among them. Each `round` has other distances and offsets.
pub(super) fn around<const K: usize>(spline: &Spline<'_, K>, effort: Effort, round: u64) -> Vec<usize> {
    let (cuts, samples) = (&spline.pieces.cuts, spline.pieces.samples.all.len());
    let (pieces, jitter) = (cuts.len() - 1, uniform(round));
    let of_piece = |piece: usize| {
        let (start, end) = (cuts[piece], cuts[piece + 1]);
        let length = end - start;
        let spread = match effort {
            Effort::Slide => 1,
            Effort::Explore => 6,
            Effort::Thorough if samples <= GRID => length,
            Effort::Thorough => (GRID / pieces).max(8),
        }
        .min(length);
        let mut found: Vec<usize> = (0..spread)
            .map(|index| start + ((index as f64 + jitter) * length as f64 / spread as f64) as usize)
            .collect();
        let distances =
            std::iter::successors(Some(SCALES.powf(jitter - 1.0)), |distance| Some(SCALES * distance));
        for distance in
            distances.map(|distance| distance.ceil() as usize).take_while(|&distance| 2 * distance <= length)
        {
            found.extend([start + distance, end - distance]);
        }
        if effort > Effort::Slide {
            // K + 1 knots make a bump that leaves the rest of the piece as it is.
            let parts = (length * pieces / samples).clamp(1, MOST_BUMPS);
            for part in 0..parts {
                let (first, width) = clearest_bump(
                    spline,
                    piece,
                    start + part * length / parts..start + (part + 1) * length / parts,
                );
                let (middle, step) = (first + (width + K) / 2, (2 * width / K).max(1));
                found.extend((0..=K).map(|index| (middle + index * step).saturating_sub((K + 1) * step / 2)));
            }
        }
        found.push(start);
        found
    };
    let work = if effort > Effort::Slide { samples } else { 16 * pieces };
    let mut all = map_indices(pieces, work, of_piece).concat();
    all.retain(|cut| (K..samples).contains(cut));
    all.sort_unstable();
    all.dedup();
    all
}

/// The first sample and the width of the run whose mean residual gains most, among the dyadic ones and their half shifts.
fn clearest_bump<const K: usize>(spline: &Spline<'_, K>, piece: usize, part: Range<usize>) -> (usize, usize) {
    let (start, x, own) = (part.start, spline.polynomial(piece), &spline.pieces.samples.all[part]);
    // The weight of each block, and its weighted residual.
    let mut weights: Vec<f64> = own.iter().map(|sample| sample.weight).collect();
    let mut totals: Vec<f64> =
        own.iter().map(|sample| sample.weight * (sample.value - x(sample.time))).collect();
    let (mut best, mut width, mut largest) = ((0.0, (start, 1)), 1, Largest::default());
    let singles = |first: usize, tile: &mut [f64]| {
        update_here(tile, [&weights[first..], &totals[first..]], |_, [weight, total]| total * total / weight)
    };
    if let [(index, gain)] = *largest.select(weights.len(), 1, 0.0, singles) {
        best = (gain, (start + index, 1));
    }
    while weights.len() > 1 {
        let pairs = |first: usize, tile: &mut [f64]| {
            let inputs = [&weights[first..], &weights[first + 1..], &totals[first..], &totals[first + 1..]];
            update_here(tile, inputs, |_, [left, right, one, other]| (one + other).powi(2) / (left + right))
        };
        if let [(index, gain)] = *largest.select(weights.len() - 1, 1, best.0, pairs) {
            best = (gain, (start + index * width, 2 * width));
        }
        let halved = |blocks: &[f64]| blocks.as_chunks().0.iter().map(|[left, right]| left + right).collect();
        (weights, totals, width) = (halved(&weights), halved(&totals), 2 * width);
    }
    best.1
}
