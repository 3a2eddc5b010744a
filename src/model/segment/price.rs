//! The automatic price of a jump: more than a break gains in the noise alone.

use super::Noise;
use super::noise::Level;
use crate::Scalar;
use crate::linalg::series::{Series, piece};
use crate::linalg::vector::norm;
use crate::prox::Jumps;
use crate::solver::monitor::Monitor;
use crate::solver::routes::potts::breaks_at;

/// A price that would rise by less than this factor stays.
const LEAST_RISE: f64 = 1.03;
/// Higher prices only merge the pieces of a fit, which is renewed while it has more than this many.
const MANY_PIECES: usize = 10_000;
/// The most that the noise of neighbours is taken to correlate.
const MOST_CORRELATION: f64 = 0.999;

/// A chosen price.
#[derive(Clone, Copy)]
pub(super) struct Price {
    pub lambda: f64,
    /// The standard deviation of the noisiest channel.
    pub noise: f64,
    /// λ over the price for independent noise of that level.
    pub raise: f64,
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

impl Price {
    pub fn choose<T: Scalar>(
        series: Series<'_, T>,
        levels: &[Level],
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
///
/// Steps that a fit misses look like correlation too. But they hardly move the differences, whose variances at the
/// lags 2 and 1 have the ratio 1 + φ in autoregressive noise. So that φ sets a ceiling.
fn for_correlated_noise<T: Scalar>(
    series: Series<'_, T>,
    levels: &[Level],
    min_length: usize,
    monitor: &mut Monitor,
) -> f64 {
    let range = |(channel, level): (usize, &Level)| {
        let (least, phi) = (
            level.for_tails(),
            (Level::at_lag(&series, channel, 2).variance / level.variance - 1.0).max(0.0),
        );
        [least, if phi < 1.0 { least * (1.0 + phi) / (1.0 - phi).powi(2) } else { f64::MAX }]
    };
    let ranges: Vec<[f64; 2]> = levels.iter().enumerate().map(range).collect();
    let [mut price, ceiling] =
        [0, 1].map(|end| for_variances(&series, ranges.iter().map(|range| range[end])));
    if ceiling <= LEAST_RISE * price {
        return price;
    }
    monitor.enter("noise");
    let at = |price: f64, min_length: usize| Jumps { price, limit: usize::MAX, min_length };
    let mut breaks = breaks_at(series, at(price, min_length), monitor);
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
        let (values, weights): (Vec<f64>, Vec<f64>) =
            series.means(&nodes).iter().map(|mean| (mean.base + mean.offset, mean.weight)).unzip();
        let pieces = Series { values: &values, weights: Some(&weights), channels: series.channels };
        breaks = breaks_at(pieces, at(price, 1), monitor).into_iter().map(|node| nodes[node - 1]).collect();
    }
    price
}

/// For each channel, from the residuals of the fit on these breaks. Each break uses up two degrees of freedom, and each
/// fitted level lowers the sample correlation by (1 + 3φ)/n (Marriott and Pope, 1954).
fn long_run_variances<T: Scalar>(series: &Series<'_, T>, breaks: &[usize]) -> impl Iterator<Item = f64> {
    let (means, channels, k) = (series.means(breaks), series.channels, breaks.len() as f64);
    (0..channels).map(move |channel| {
        let [mut n, mut squares, mut products, mut last] = [0.0; 4];
        for index in 0..=breaks.len() {
            let mean = means[index * channels + channel];
            let entries = piece(breaks, series.samples(), index).map(|sample| sample * channels + channel);
            for entry in entries.filter(|&entry| series.weight(entry) > 0.0) {
                let residual =
                    (series.values[entry].f64() - mean.base - mean.offset) * series.weight(entry).sqrt();
                [n, squares, products, last] =
                    [n + 1.0, squares + residual * residual, products + residual * last, residual];
            }
        }
        let phi = (products / squares).max(0.0);
        let phi = (phi + (1.0 + 3.0 * phi) * (k + 1.0) / n).min(MOST_CORRELATION);
        squares / (n - 2.0 * k - 1.0).max(1.0) * (1.0 + phi) / (1.0 - phi)
    })
}
