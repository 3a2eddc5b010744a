//! A fit under the robust or the Poisson loss.

use super::price::Price;
use super::{Segment, SegmentLoss, Segmentation};
use crate::linalg::memory::{collected, mapped};
use crate::linalg::series::Series;
use crate::model::noise::{NoiseLevel, for_variances};
use crate::solver::monitor::Monitor;
use crate::solver::observed::Observed;
use crate::solver::routes::potts::{SampleLoss, losses};
use crate::{Error, Method, Result, Scalar};

/// A sample that is more than this many standard deviations from its level counts as an outlier.
const CUTOFF: f64 = 3.0;

impl Segment {
    pub(super) fn fit_other_loss(
        &self,
        observed: Observed<'_, f64>,
        mut monitor: Monitor,
    ) -> Result<Segmentation> {
        let is_robust = self.loss == SegmentLoss::Robust;
        if self.channels > 1 || self.path > 0 || self.method != Method::Auto {
            return Err(Error::unsupported(
                "a robust or Poisson loss allows one channel, no path, and only the automatic method",
            ));
        } else if let Some(index) =
            observed.values.iter().position(|&count| count < 0.0).filter(|_| !is_robust)
        {
            return Err(Error::parameter(
                "a count",
                format!("{} at index {index}", observed.values[index]),
                "zero or more",
            ));
        }
        let observed = if is_robust { observed.checked_in_range()? } else { observed };
        let series = observed.series();
        let variance = if is_robust { NoiseLevel::at_lag(&series, 0, 1).for_tails() } else { 1.0 };
        // With no noise, no sample differs from both its neighbours, so none is an outlier.
        let cutoff = if variance > 0.0 { CUTOFF * variance.sqrt() } else { f64::MAX.sqrt() };
        let least = for_variances(&series, [variance]);
        let (jumps, price) = self.jumps(&observed, observed.samples(), || {
            // The rule for squares applies to a signal that has been made to suit them.
            let values = if is_robust { without_spikes(&series, cutoff) } else { stabilised(series.values) };
            let series = Series { values: &values, ..series };
            Price::choose(series, &NoiseLevel::of_each(&series), self.noise, self.min_length, &mut monitor)
                .at_least(least)
        })?;
        let loss = if is_robust { SampleLoss::Truncated(cutoff) } else { SampleLoss::Poisson };
        let mut fit =
            Segmentation::of(losses::solve(series, loss, jumps, least, monitor), self, &observed, price);
        fit.cutoff = (is_robust && variance > 0.0).then(|| observed.units.restore_deviation(cutoff));
        Ok(fit)
    }
}

/// Each sample, or the median of the five around it where it is more than `cutoff` from that (Hampel's filter).
fn without_spikes(series: &Series<'_, f64>, cutoff: f64) -> Vec<f64> {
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
    collected(values.len(), cleaned)
}

/// Anscombe's transform (1948), under which Poisson counts have a variance of about 1, and less at low rates.
pub(super) fn stabilised<T: Scalar>(counts: &[T]) -> Vec<f64> {
    mapped(counts, |count| 2.0 * (count.f64() + 0.375).sqrt())
}
