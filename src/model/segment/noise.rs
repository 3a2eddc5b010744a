//! The level of the noise in each channel, from differences between samples, which jumps hardly move.

use crate::Scalar;
use crate::linalg::series::Series;

/// The most differences that an estimate uses, evenly spread.
const MOST: usize = 200_000;

/// One channel's noise, at unit weight.
#[derive(Clone, Copy)]
pub(super) struct Level {
    pub variance: f64,
    /// The square of the least difference that is not zero: the step to which the readings are rounded, if they are.
    grain: f64,
}

impl Level {
    /// From the differences of samples that are `lag` apart.
    ///
    /// Their median gives a first scale, which jumps do not move. The mean square of those within four such
    /// scales then has a lower variance, and copes with rounded data. If most differences are zero, all count;
    /// unless no sample differs from both its neighbours, which means that there is no noise.
    pub fn at_lag<T: Scalar>(series: &Series<'_, T>, channel: usize, lag: usize) -> Self {
        let entries = (channel..series.values.len())
            .step_by(series.channels)
            .filter(|&entry| series.weight(entry) > 0.0);
        let square = |(a, b): (usize, usize)| {
            (series.values[b] - series.values[a]).f64().powi(2)
                / (series.weight(a).recip() + series.weight(b).recip())
        };
        let all = entries.clone().zip(entries.skip(lag)).map(square);
        let mut squares: Vec<f64> = all.clone().step_by(series.samples().div_ceil(MOST) | 1).collect();
        if squares.is_empty() {
            return Self { variance: 0.0, grain: 0.0 };
        }
        let grain =
            2.0 * squares.iter().copied().filter(|&square| square > 0.0).reduce(f64::min).unwrap_or(0.0);
        let middle = squares.len() / 2;
        // 0.455 is the median of a squared standard normal.
        let cut = 16.0 / 0.455 * *squares.select_nth_unstable_by(middle, f64::total_cmp).1;
        let mean = |squares: &mut dyn Iterator<Item = f64>| {
            let (count, total) =
                squares.fold((0.0, 0.0), |(count, total), square| (count + 1.0, total + square));
            total / count
        };
        let variance = if cut == 0.0
            && all.clone().zip(all.clone().skip(1)).all(|(first, second)| first.min(second) == 0.0)
        {
            0.0
        } else if cut > 0.0 {
            mean(&mut squares.into_iter().filter(|&square| square <= cut))
        } else {
            mean(&mut { all })
        };
        Self { variance, grain }
    }

    pub fn of_each<T: Scalar>(series: &Series<'_, T>) -> Vec<Self> {
        (0..series.channels).map(|channel| Self::at_lag(series, channel, 1)).collect()
    }

    /// The variance of a Gaussian with tails as heavy as this noise. That is the noise's own, unless rounding makes it
    /// a whole step with a small probability p; then it is Kearns and Saul's (1998) (1 − 2p)/(2·ln((1 − p)/p)) steps².
    pub fn for_tails(self) -> f64 {
        let Self { variance, grain } = self;
        if variance == 0.0 || variance >= 0.249 * grain {
            return variance;
        }
        let p = 2.0 * variance / grain / (1.0 + (1.0 - 4.0 * variance / grain).sqrt());
        grain * (1.0 - 2.0 * p) / (2.0 * ((1.0 - p) / p).ln())
    }
}

/// Each sample, or the median of the five around it where it is more than `cutoff` from that (Hampel's filter).
pub(super) fn without_spikes(series: &Series<'_, f64>, cutoff: f64) -> Vec<f64> {
    let values = series.values;
    let cleaned = |sample: usize| {
        let (own, limit) = (values[sample], cutoff / series.weight(sample).sqrt());
        let first = sample.saturating_sub(2).min(values.len().saturating_sub(5));
        match values[first..].first_chunk::<5>() {
            Some(&(mut near)) if near.iter().any(|other| (other - own).abs() > limit) => {
                near.sort_unstable_by(f64::total_cmp);
                if (near[2] - own).abs() > limit { near[2] } else { own }
            }
            _ => own,
        }
    };
    (0..values.len()).map(cleaned).collect()
}

/// Anscombe's transform (1948), under which Poisson counts have a variance of about 1, and less at low rates.
pub(super) fn stabilised<T: Scalar>(counts: &[T]) -> Vec<f64> {
    counts.iter().map(|count| 2.0 * (count.f64() + 0.375).sqrt()).collect()
}
