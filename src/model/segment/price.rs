//! The automatic price of a jump: more than a break gains in the noise alone.

use super::Noise;
use crate::Scalar;
use crate::linalg::series::{Series, piece};
use crate::model::noise::{LEAST_RISE, NoiseLevel, ceiling, for_variances, long_run_variance};
use crate::prox::Jumps;
use crate::solver::monitor::Monitor;
use crate::solver::routes::potts::breaks_at;

/// Higher prices only merge the pieces of a fit, which is renewed while it has more than this many.
const MANY_PIECES: usize = 10_000;

/// Below this share of the highest price that the noise may call for, a fit is likely to break every few hundred samples.
const NOISY_SHARE: f64 = 0.25;

/// A chosen price.
#[derive(Clone, Copy)]
pub(super) struct Price {
    pub lambda: f64,
    /// The standard deviation of the noisiest channel.
    pub noise: f64,
    /// λ over the price for independent noise of that level.
    pub raise: f64,
}

impl Price {
    pub fn choose<T: Scalar>(
        series: Series<'_, T>,
        levels: &[NoiseLevel],
        rule: Noise,
        min_length: usize,
        monitor: &mut Monitor,
    ) -> Self {
        let variances = levels.iter().map(|level| level.variance);
        let (noise, independent) =
            (variances.clone().fold(0.0, f64::max).sqrt(), for_variances(&series, variances));
        if rule == Noise::Independent || independent == 0.0 {
            return Self { lambda: independent, noise, raise: 1.0 };
        }
        let lambda = for_correlated_noise(series, levels, min_length, monitor);
        Self { lambda, noise, raise: lambda / independent }
    }

    /// The same, but no lower than `least`.
    pub fn at_least(self, least: f64) -> Self {
        let lambda = self.lambda.max(least);
        Self { lambda, raise: lambda / (self.lambda / self.raise).max(least), ..self }
    }

    pub fn note(self, rule: Noise) -> String {
        let Self { lambda, noise, raise } = self;
        let rule = match rule {
            Noise::Independent => "for independent noise. Correlated noise needs a larger λ".to_owned(),
            Noise::Auto if raise > 1.0 => format!(
                "by the automatic rule: {raise:.3} times the price for independent noise, to allow for correlation, drift and rounding"
            ),
            Noise::Auto => "by the automatic rule, which found the noise independent".to_owned(),
        };
        format!(
            "λ = {lambda:.4e} was chosen from a noise level of σ = {noise:.4e}, {rule}. \"Optimal\" is for that λ, and another may suit the signal better."
        )
    }
}

/// The mean of correlated noise varies as that of independent noise with the long-run variance v(1 + φ)/(1 − φ). A fit
/// at too low a price hides part of both v and φ, so the price rises for as long as its fit's residuals call for it.
fn for_correlated_noise<T: Scalar>(
    series: Series<'_, T>,
    levels: &[NoiseLevel],
    min_length: usize,
    monitor: &mut Monitor,
) -> f64 {
    let range = |(channel, level): (usize, &NoiseLevel)| {
        [level.for_tails(), ceiling(&series, channel, *level, level.for_tails())]
    };
    let ranges: Vec<[f64; 2]> = levels.iter().enumerate().map(range).collect();
    let [mut price, highest] =
        [0, 1].map(|end| for_variances(&series, ranges.iter().map(|range| range[end])));
    if highest <= LEAST_RISE * price {
        return price;
    }
    monitor.enter("noise");
    let at = |price: f64, min_length: usize| Jumps { price, limit: usize::MAX, min_length };
    let mut breaks = breaks_at(series, at(price, min_length), NOISY_SHARE * highest, monitor);
    let mut nodes = breaks.clone();
    while monitor.proceed().is_ok() {
        let found = long_run_variances(&series, &breaks)
            .zip(&ranges)
            .map(|(found, range)| found.max(range[0]).min(range[1]));
        let supported = for_variances(&series, found);
        if supported <= LEAST_RISE * price {
            break;
        } else if breaks.len() > MANY_PIECES {
            nodes = breaks;
        }
        price = supported;
        let (values, weights) = series.pooled(&nodes);
        let pieces = Series { values: &values, weights: Some(&weights), channels: series.channels };
        breaks =
            breaks_at(pieces, at(price, 1), 0.0, monitor).into_iter().map(|node| nodes[node - 1]).collect();
    }
    price
}

/// For each channel, from the residuals of the fit on these breaks.
fn long_run_variances<T: Scalar>(series: &Series<'_, T>, breaks: &[usize]) -> impl Iterator<Item = f64> {
    let (means, channels) = (series.means(breaks), series.channels);
    (0..channels).map(move |channel| {
        let of_piece = |index: usize| {
            let mean = means[index * channels + channel];
            let entries =
                piece(breaks, series.samples(), index).map(move |sample| sample * channels + channel);
            entries.filter(|&entry| series.weight(entry) > 0.0).map(move |entry| {
                (series.values[entry].f64() - mean.base - mean.offset) * series.weight(entry).sqrt()
            })
        };
        long_run_variance((0..=breaks.len()).flat_map(of_piece), breaks.len())
    })
}
