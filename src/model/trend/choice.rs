//! The automatic λ: the price of a break in [`Segment`](crate::Segment), from the noise about the trend.

use super::TrendFitter;
use crate::linalg::series::Series;
use crate::linalg::vector::{max_abs, nonzeros};
use crate::model::noise::{LEAST_RISE, NoiseLevel, ceiling, for_variances, long_run_variance};
use crate::operator::derivative::{even_taps, taps};
use crate::prox::{Penalty, Shape};
use crate::solver::monitor::Monitor;
use crate::{Result, Solution, Status};

/// The most that the price rises: enough for autoregressive noise with φ = 0.9. What a broken line misses of a curve looks like
/// correlation too, and without an end the price would rise until no kink was left.
const MOST_RISE: f64 = 300.0;

/// In the user's units.
#[derive(Clone, Copy)]
pub(super) struct Chosen {
    pub lambda: f64,
    pub noise: f64,
    /// The price of a kink over that for independent noise, if the residuals had a say.
    raise: Option<f64>,
}

impl Chosen {
    pub fn note(self) -> String {
        let Self { lambda, noise, raise } = self;
        let rule = match raise {
            Some(raise) if raise > 1.0 => {
                format!("and raised {raise:.1} times to allow for correlation and rounding")
            }
            Some(_) => "which was found independent".into(),
            None => "taken to be independent".into(),
        };
        format!(
            "λ = {lambda:.4e} was chosen from a noise level of σ = {noise:.4e}, {rule}. The report is for that λ, and another may suit the signal better."
        )
    }
}

impl TrendFitter<'_> {
    /// From the differences that vanish on the pieces.
    fn noise(&self) -> NoiseLevel {
        let (series, order, known) =
            (self.merged.observed.series(), self.model.degree + 1, self.merged.known().collect::<Vec<_>>());
        let square = |samples: &[usize]| {
            // Times are measured in the first step, so that their units do not matter.
            let time =
                |index: usize| self.merged.time(samples[index.min(order)]) - self.merged.time(samples[0]);
            let times: [f64; 5] = std::array::from_fn(|index| time(index) / time(1));
            let add = |(difference, variance): (f64, f64), (tap, &sample): (f64, &usize)| {
                (
                    difference + tap * (series.values[sample] - series.values[samples[0]]),
                    variance + tap * tap / series.weight(sample),
                )
            };
            let (difference, variance) = taps(&times[..=order]).zip(samples).fold((0.0, 0.0), add);
            difference * difference / variance
        };
        let even = even_taps(order).map(|tap| tap * tap).sum();
        NoiseLevel::of_differences(known.windows(order + 1).map(square), known.len(), even)
    }

    /// The price that a fit's residuals call for, where their long-run variance is at `least` so much.
    fn supported(&self, fit: &Solution, least: f64) -> f64 {
        let series = self.merged.observed.series();
        let residual = |sample: usize| (series.values[sample] - fit.x[sample]) * series.weight(sample).sqrt();
        let values: Vec<f64> = self.merged.known().map(residual).collect();
        let residuals = Series { values: &values, weights: None, channels: 1 };
        let level = NoiseLevel::at_lag(&residuals, 0, 1);
        let found = long_run_variance(values.iter().copied(), nonzeros(&fit.y).len() + self.model.degree);
        for_variances(&series, [found.min(ceiling(&residuals, 0, level, least.max(level.variance)))])
    }

    /// Near its minimum, a pinball loss is like squares over q(1 − q)/density, which is about this share of a Gaussian's σ for
    /// any q that is not extreme. That takes the place of the variance in the price.
    fn automatic_quantile(&self, monitor: Monitor) -> Result<(Solution, Chosen)> {
        const SHARE: f64 = 0.63;
        let (noise, series) = (self.noise().variance.sqrt(), self.merged.observed.series());
        let known = || self.merged.known().map(|sample| series.weight(sample));
        let weight = known().sum::<f64>() / known().count() as f64;
        let lambda = for_variances(&series, [SHARE * noise * weight.sqrt()]);
        Ok((
            self.solve_shaped(Penalty::new(Shape::L0, lambda)?, monitor)?,
            Chosen { lambda, noise, raise: None },
        ))
    }

    /// The price of a kink rises for as long as its fit's residuals call for it. Another penalty then gets the least λ at which
    /// those residuals would make no kink. A trend that must rise, fall or bend one way takes the free one's λ.
    pub fn automatic(&self, monitor: Monitor) -> Result<(Solution, Chosen)> {
        if self.pinball.is_some() {
            return self.automatic_quantile(monitor);
        }
        let (level, observed, shape) = (self.noise(), &self.merged.observed, self.model.shape);
        let [independent, mut price] =
            [level.variance, level.for_tails()].map(|variance| for_variances(&observed.series(), [variance]));
        let highest = MOST_RISE * price;
        let again = |shape, lambda, last: &Solution| {
            self.solve(
                Penalty::new(shape, lambda)?,
                Some(&last.x),
                Monitor::resume::<f64>(&self.model.settings, &last.report)?,
            )
        };
        let mut fit = self.solve(Penalty::new(Shape::L0, price)?, None, monitor)?;
        while price > 0.0 && fit.report.status == Status::Converged && max_abs(&fit.y) > 0.0 {
            let supported = self.supported(&fit, level.for_tails()).min(highest);
            if supported <= LEAST_RISE * price {
                break;
            }
            (price, fit) = (supported, again(Shape::L0, supported, &fit)?);
        }
        let mut lambda = observed.units.restore_cost(price);
        if shape != Shape::L0 {
            // A penalty that is infinitely steep at zero gets that slope up to a kink that would just pay the price.
            let (force, slope) = (max_abs(&fit.z), shape.slope(1.0, 0.0));
            lambda = if slope.is_finite() || price * force == 0.0 {
                force / slope
            } else {
                2.0 * price / shape.value(1.0, 2.0 * price / force)
            };
        }
        let own = if shape == Shape::L0 { price } else { lambda };
        if self.model.is_shaped() {
            let monitor = Monitor::resume::<f64>(&self.model.settings, &fit.report)?;
            fit = self.solve_shaped(Penalty::new(shape, own)?, monitor)?;
        } else if shape != Shape::L0 {
            fit = again(shape, own, &fit)?;
        }
        let stages = std::mem::take(&mut fit.report.stages);
        fit.report.add_stages(stages);
        let raise = Some(if independent > 0.0 { price / independent } else { 1.0 });
        Ok((fit, Chosen { lambda, noise: observed.units.restore_deviation(level.variance.sqrt()), raise }))
    }
}
