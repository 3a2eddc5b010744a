//! Places where a knot may be better than the present ones: near each of those at every scale, spread over each piece,
//! and around the clearest bump in each piece's residuals.

use super::bump::Bump;
use super::spline::Spline;
use crate::linalg::parallel::map_indices;
use crate::linalg::random::uniform;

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
                let Bump { first, width, .. } = Bump::clearest(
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
