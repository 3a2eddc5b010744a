//! Prefix sums of a signal, from which any stretch's weight and mean come in constant time.
//!
//! Each is a pair (sum, its rounding error), so an offset or an outlier does not drown later samples.

use std::ops::Range;

use super::outline::Outline;
use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::series::Series;
use crate::linalg::vector::pair_difference;

pub(crate) struct Sums {
    pub channels: usize,
    /// Σ w·(value − centre) before each sample, channel by channel within a sample.
    totals: Vec<f64>,
    /// Σ w likewise, unless all weights are one.
    weights: Option<Vec<f64>>,
    /// For one channel with no weights.
    pub(super) outlines: Vec<Outline>,
}

fn prefix_sums(entries: usize, channels: usize, term: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let mut sums = zeros::<f64>(2 * (entries + channels));
    for channel in 0..channels {
        let (mut high, mut low) = (0.0, 0.0);
        for (pair, entry) in
            sums.as_chunks_mut().0[channels + channel..].iter_mut().zip(channel..).step_by(channels)
        {
            // Knuth's two-sum: `low` collects exactly what each addition to `high` drops.
            let value = term(entry, channel);
            let next = high + value;
            let taken = next - high;
            low += (high - (next - taken)) + (value - taken);
            high = next;
            *pair = [high, low];
        }
    }
    sums
}

impl Sums {
    pub fn new<T: Scalar>(series: &Series<'_, T>) -> Self {
        let (entries, channels) = (series.values.len(), series.channels);
        let centres: Vec<f64> = (0..channels).map(|channel| typical_value(series, channel)).collect();
        let totals = prefix_sums(entries, channels, |entry, channel| {
            series.weight(entry) * (series.values[entry].f64() - centres[channel])
        });
        let weights =
            series.weights.map(|weights| prefix_sums(entries, channels, |entry, _| weights[entry].f64()));
        let outlines = if series.is_plain() { Outline::of(totals.as_chunks().0) } else { Vec::new() };
        Self { channels, totals, weights, outlines }
    }

    /// The pairs themselves, for one channel with no weights.
    pub fn plain(&self) -> Option<&[[f64; 2]]> {
        (self.channels == 1 && self.weights.is_none()).then(|| self.totals.as_chunks().0)
    }

    /// The weight of a stretch of one channel, and its weighted sum about the channel's centre.
    #[inline(always)]
    pub fn over(&self, samples: Range<usize>, channel: usize) -> (f64, f64) {
        let across = |sums: &[f64]| {
            let pairs = sums.as_chunks().0;
            pair_difference(
                pairs[samples.end * self.channels + channel],
                pairs[samples.start * self.channels + channel],
            )
        };
        (self.weights.as_deref().map_or(samples.len() as f64, across), across(&self.totals))
    }
}

/// The median of a few samples that have weight.
fn typical_value<T: Scalar>(series: &Series<'_, T>, channel: usize) -> f64 {
    let entries = (0..series.samples())
        .step_by(series.samples().div_ceil(15))
        .map(|sample| sample * series.channels + channel);
    let mut values: Vec<f64> =
        entries.filter(|&entry| series.weight(entry) > 0.0).map(|entry| series.values[entry].f64()).collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}
