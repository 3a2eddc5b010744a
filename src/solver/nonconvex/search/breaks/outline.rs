//! Extremes of a plain signal's partial sums, block by block, with which a scan skips most blocks.

use crate::linalg::parallel::map_indices;
use crate::linalg::simd::vectorised;
use crate::linalg::vector::pair_difference;

pub(super) const BLOCK: usize = 256;
/// Windows of width 1, 2, 4, … are outlined; wider ones are scanned in long strides anyway.
const WIDTHS: usize = 6;
const LANES: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Outline {
    /// The farthest that the prefix sum strays from its chord over the block.
    pub sag: f64,
    /// For each width, the least and the greatest sum of a window that starts in the block.
    windows: [[f64; 2]; WIDTHS],
}

#[inline(always)]
fn extremes(value: impl Fn(usize) -> f64) -> [f64; 2] {
    let (mut least, mut most) = ([f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES]);
    for group in 0..BLOCK / LANES {
        for lane in 0..LANES {
            let value = value(group * LANES + lane);
            least[lane] = if value < least[lane] { value } else { least[lane] };
            most[lane] = if value > most[lane] { value } else { most[lane] };
        }
    }
    let [least, most] = std::hint::black_box([least, most]);
    [least.into_iter().fold(f64::INFINITY, f64::min), most.into_iter().fold(f64::NEG_INFINITY, f64::max)]
}

impl Outline {
    /// For each block whose windows all lie inside the signal.
    pub fn of(pairs: &[[f64; 2]]) -> Vec<Self> {
        const REACH: usize = BLOCK + (1 << (WIDTHS - 1));
        map_indices(pairs.len().saturating_sub(REACH - BLOCK) / BLOCK, pairs.len(), |block| {
            let pairs = &pairs[block * BLOCK..][..REACH];
            vectorised(
                #[inline(always)]
                || {
                    let mut sums = [0.0; REACH];
                    sums.iter_mut()
                        .zip(pairs)
                        .for_each(|(sum, &pair)| *sum = pair_difference(pair, pairs[0]));
                    let slope = sums[BLOCK] / BLOCK as f64;
                    let ([below, above], mut windows) =
                        (extremes(|i| sums[i] - slope * f64::from(i as i32)), [[0.0; 2]; WIDTHS]);
                    for (power, window) in windows.iter_mut().enumerate() {
                        let ends = &sums[1 << power..][..BLOCK];
                        *window = extremes(|i| ends[i] - sums[i]);
                    }
                    Self { sag: above.max(-below), windows }
                },
            )
        })
    }

    /// The farthest that a window's sum lies from `expected`; infinite for a width that is not outlined.
    pub fn window_excess(&self, width: usize, expected: f64) -> f64 {
        let known = self.windows.get(width.trailing_zeros() as usize).filter(|_| width.is_power_of_two());
        known.map_or(f64::INFINITY, |[least, most]| (most - expected).max(expected - least))
    }
}
