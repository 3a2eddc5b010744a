//! The exact Potts fit of several short chains at once, one in each vector lane.
//!
//! This is optimal partitioning with no pruning. At this length that is quicker than the pruned programs of `exact::jumps`,
//! and it allows a price for each link.

use std::array::from_fn;

use crate::linalg::simd::vectorised;

pub(super) const LANES: usize = 8;
/// The samples in a chain. The work for each grows with this, and a shorter chain gives a weaker bound.
pub(super) const LENGTH: usize = 256;
pub(super) const SAMPLES: usize = LANES * LENGTH;

type LaneValues = [f64; LANES];

/// Minimises Σ (½ weightᵢ‖aᵢ‖² − ⟨pullᵢ, aᵢ⟩) plus the price of each link across which a changes.
/// Sample i of a lane has the index i·LANES + lane.
#[derive(Default)]
pub(super) struct Bundle {
    pub weights: Vec<f64>,
    /// Channel after channel.
    pub pulls: Vec<f64>,
    /// That of the link before each sample.
    pub prices: Vec<f64>,
}

impl Bundle {
    pub fn resize(&mut self, channels: usize) {
        self.weights.resize(SAMPLES, 0.0);
        self.pulls.resize(SAMPLES * channels, 0.0);
        self.prices.resize(SAMPLES, 0.0);
    }

    /// Replaces the pulls by the fit, and returns the least total. A piece with no weight gets the level 0.
    pub fn fit(&mut self) -> f64 {
        vectorised(
            #[inline(always)]
            || match self.pulls.len() / SAMPLES {
                1 => self.fit_channels(1),
                3 => self.fit_channels(3),
                channels => self.fit_channels(channels),
            },
        )
    }

    #[inline(always)]
    fn fit_channels(&mut self, channels: usize) -> f64 {
        let (weights, prices) = (self.weights.as_chunks_mut::<LANES>().0, self.prices.as_chunks::<LANES>().0);
        let (weights, pulls) = (&mut weights[..LENGTH], self.pulls.as_chunks_mut::<LANES>().0);
        let pulls = &mut pulls.as_chunks_mut::<LENGTH>().0[..channels];
        // Each sample gets the sums up to and including its own terms.
        let accumulate = |terms: &mut [LaneValues]| {
            for sample in 1..LENGTH {
                terms[sample] = from_fn(|lane| terms[sample][lane] + terms[sample - 1][lane]);
            }
        };
        accumulate(weights);
        pulls.iter_mut().for_each(|pulls| accumulate(pulls));

        // A piece adds −‖Σ pull‖²/(2·Σ weight). `entries` holds twice the best total up to a sample and a break after it.
        let (mut entries, mut starts, mut best) =
            ([[0.0; LANES]; LENGTH], [[0.0; LANES]; LENGTH], [0.0; LANES]);
        for last in 0..LENGTH {
            let reach: LaneValues =
                from_fn(|lane| weights[last][lane] * (1.0 + 4.0 * f64::EPSILON) + f64::MIN_POSITIVE);
            let (mut squares, mut start, mut index) = ([0.0; LANES], [0.0; LANES], 0.0);
            for pulls in &*pulls {
                squares = from_fn(|lane| squares[lane] + pulls[last][lane] * pulls[last][lane]);
            }
            best = from_fn(|lane| -squares[lane] / reach[lane]);
            for before in 0..last {
                index += 1.0;
                let mut squares = [-0.0; LANES];
                for pulls in &*pulls {
                    for lane in 0..LANES {
                        let pull = pulls[last][lane] - pulls[before][lane];
                        squares[lane] += pull * pull;
                    }
                }
                for lane in 0..LANES {
                    let total = entries[before][lane] - squares[lane] / (reach[lane] - weights[before][lane]);
                    start[lane] = if total < best[lane] { index } else { start[lane] };
                    best[lane] = if total < best[lane] { total } else { best[lane] };
                }
            }
            starts[last] = start;
            if let Some(prices) = prices.get(last + 1) {
                entries[last] = from_fn(|lane| best[lane] + 2.0 * prices[lane]);
            }
        }

        for lane in 0..LANES {
            let mut end = LENGTH;
            while end > 0 {
                let start = starts[end - 1][lane] as usize;
                let sum = |sums: &[LaneValues]| {
                    sums[end - 1][lane] - start.checked_sub(1).map_or(0.0, |at| sums[at][lane])
                };
                let weight = sum(weights);
                for pulls in &mut *pulls {
                    let level = if weight > 0.0 { sum(pulls) / weight } else { 0.0 };
                    pulls[start..end].iter_mut().for_each(|pull| pull[lane] = level);
                }
                end = start;
            }
        }
        0.5 * best.iter().sum::<f64>()
    }
}
