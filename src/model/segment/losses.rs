//! A fit under the robust or the Poisson loss.

use super::noise::{Level, stabilised, without_spikes};
use super::price::{Price, for_variances};
use super::{Segment, SegmentLoss, Segmentation};
use crate::linalg::series::Series;
use crate::solver::monitor::Monitor;
use crate::solver::observed::Observed;
use crate::solver::routes::potts::{SampleLoss, losses};
use crate::{Error, Method, Result};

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
        let variance = if is_robust { Level::at_lag(&series, 0, 1).for_tails() } else { 1.0 };
        // With no noise, no sample differs from both its neighbours, so none is an outlier.
        let cutoff = if variance > 0.0 { CUTOFF * variance.sqrt() } else { f64::MAX.sqrt() };
        let least = for_variances(&series, [variance]);
        let (jumps, price) = self.jumps(&observed, observed.samples(), || {
            // The rule for squares applies to a signal that has been made to suit them.
            let values = if is_robust { without_spikes(&series, cutoff) } else { stabilised(series.values) };
            let series = Series { values: &values, ..series };
            Price::choose(series, &Level::of_each(&series), self.noise, self.min_length, &mut monitor)
                .at_least(least)
        })?;
        let loss = if is_robust { SampleLoss::Truncated(cutoff) } else { SampleLoss::Poisson };
        let mut fit =
            Segmentation::of(losses::solve(series, loss, jumps, least, monitor), self, &observed, price);
        fit.cutoff = (is_robust && variance > 0.0).then(|| observed.units.restore_deviation(cutoff));
        Ok(fit)
    }
}
