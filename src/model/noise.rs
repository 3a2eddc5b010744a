//! The level of the noise in each channel, from differences between samples, which jumps hardly move; and the price
//! of a break that it calls for.

use crate::Scalar;
use crate::linalg::series::Series;
use crate::linalg::vector::norm;

/// The most differences that an estimate uses, evenly spread.
const MOST: usize = 200_000;
/// The most that the noise of neighbours is taken to correlate.
const MOST_CORRELATION: f64 = 0.999;
/// A price that would rise by less than this factor stays.
pub(super) const LEAST_RISE: f64 = 1.03;

/// One channel's noise, at unit weight.
#[derive(Clone, Copy)]
pub(super) struct NoiseLevel {
    pub variance: f64,
    /// The square of the least difference that is not zero: the step to which the readings are rounded, if they are.
    grain: f64,
}

impl NoiseLevel {
    /// From the differences of samples that are `lag` apart.
    pub fn at_lag<T: Scalar>(series: &Series<'_, T>, channel: usize, lag: usize) -> Self {
        let entries = (channel..series.values.len())
            .step_by(series.channels)
            .filter(|&entry| series.weight(entry) > 0.0);
        let square = |(a, b): (usize, usize)| {
            (series.values[b] - series.values[a]).f64().powi(2)
                / (series.weight(a).recip() + series.weight(b).recip())
        };
        let (pairs, count) = (entries.clone().zip(entries.skip(lag)), series.samples());
        if series.weights.is_some() {
            return Self::of_differences(pairs.map(square), count, 2.0);
        }
        // With no entry to pass over, those between the chosen differences need no look.
        let at = |sample: usize| sample * series.channels + channel;
        let chosen = (lag..count).step_by(stride(count)).map(|sample| (at(sample - lag), at(sample)));
        Self::of_chosen(chosen.map(square).collect(), pairs.map(square), 2.0)
    }

    /// From about `count` squared differences of any order, each divided by `tap_squares`, its variance in unit noise.
    ///
    /// Their median gives a first scale, which jumps do not move. The mean square of those within four such
    /// scales then has a lower variance, and copes with rounded data. If most differences are zero, all count;
    /// unless no two in a row are nonzero, which means that there is no noise.
    pub fn of_differences(all: impl Iterator<Item = f64> + Clone, count: usize, tap_squares: f64) -> Self {
        Self::of_chosen(all.clone().step_by(stride(count)).collect(), all, tap_squares)
    }

    fn of_chosen(mut squares: Vec<f64>, all: impl Iterator<Item = f64> + Clone, tap_squares: f64) -> Self {
        if squares.is_empty() {
            return Self { variance: 0.0, grain: 0.0 };
        }
        let grain = tap_squares
            * squares.iter().copied().filter(|&square| square > 0.0).reduce(f64::min).unwrap_or(0.0);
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

/// The distance between the differences that an estimate uses, out of so many.
fn stride(count: usize) -> usize {
    count.div_ceil(MOST) | 1
}

/// The price for independent noise with these variances.
///
/// In pure noise a break gains σ²χ²/2, with a degree of freedom for each channel. For one channel λ is
/// σ²·x with x = 1.5·ln n·(1 + 20/n): the modified BIC, raised for the error of σ in a short signal. Further
/// channels add their mean gain and its spread, as in Laurent and Massart's tail bound.
pub(super) fn for_variances<T: Scalar>(
    series: &Series<'_, T>,
    variances: impl IntoIterator<Item = f64>,
) -> f64 {
    let mut variances: Vec<f64> = variances.into_iter().collect();
    variances.sort_by(|a, b| b.total_cmp(a));
    let observed = series
        .weights
        .map_or(series.values.len(), |weights| weights.iter().filter(|weight| !weight.is_zero()).count());
    let n = (observed as f64 / series.channels as f64).max(2.0);
    let (x, others) = (1.5 * n.ln() * (1.0 + 20.0 / n), &variances[1..]);
    variances[0] * x + 0.5 * others.iter().sum::<f64>() + norm(others) * x.sqrt()
}

/// The most that the long-run variance can be, where it is at `least` so much.
///
/// What a fit misses looks like correlation in its residuals. But it hardly moves the differences, whose variances at the
/// lags 2 and 1 have the ratio 1 + φ in autoregressive noise. `level` is that at lag 1.
pub(super) fn ceiling<T: Scalar>(
    series: &Series<'_, T>,
    channel: usize,
    level: NoiseLevel,
    least: f64,
) -> f64 {
    let phi = (NoiseLevel::at_lag(series, channel, 2).variance / level.variance - 1.0).max(0.0);
    if phi < 1.0 { least * (1.0 + phi) / (1.0 - phi).powi(2) } else { f64::MAX }
}

/// v(1 + φ)/(1 − φ): the variance of independent noise whose mean varies as that of these residuals, which have unit weight.
///
/// Each of the fit's `breaks` uses up two degrees of freedom, and each fitted level lowers the sample correlation by
/// (1 + 3φ)/n (Marriott and Pope, 1954).
pub(super) fn long_run_variance(residuals: impl Iterator<Item = f64>, breaks: usize) -> f64 {
    let add = |[n, squares, products, last]: [f64; 4], residual: f64| {
        [n + 1.0, squares + residual * residual, products + residual * last, residual]
    };
    let ([n, squares, products, _], k) = (residuals.fold([0.0; 4], add), breaks as f64);
    let phi = (products / squares).max(0.0);
    let phi = (phi + (1.0 + 3.0 * phi) * (k + 1.0) / n).min(MOST_CORRELATION);
    squares / (n - 2.0 * k - 1.0).max(1.0) * (1.0 + phi) / (1.0 - phi)
}
