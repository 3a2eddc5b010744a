//! Signs that the squared loss asks the wrong question of a signal.

use super::losses::stabilised;
use crate::Scalar;
use crate::linalg::series::{Series, piece};
use crate::model::noise::NoiseLevel;

/// Channels whose noise differs by more than this factor are worth a warning.
const UNEQUAL: f64 = 5.0;
/// After Anscombe's transform, Poisson counts at any rate from ⅕ on have a variance in this range.
const LIKE_POISSON: std::ops::Range<f64> = 0.2..2.0;
/// Counts mislead only where their rate, and so their variance, changes by this factor.
const RATE_CHANGE: f64 = 2.0;
/// A piece of at most this many samples is a spike.
const SPIKE: usize = 2;

pub(super) fn unequal_channels(levels: &[NoiseLevel]) -> Option<String> {
    let noisy = || levels.iter().map(|level| level.variance.sqrt()).zip(1..).filter(|entry| entry.0 > 0.0);
    let (quiet, loud) =
        (noisy().min_by(|a, b| a.0.total_cmp(&b.0))?, noisy().max_by(|a, b| a.0.total_cmp(&b.0))?);
    (loud.0 > UNEQUAL * quiet.0).then(|| {
        format!("the noise of channel {} is {:.0} times that of channel {}, whose breaks it may hide; `standardize(true)` weighs them equally", loud.1, loud.0 / quiet.0, quiet.1)
    })
}

/// For one channel, whose fit has these breaks.
pub(super) fn other_loss<T: Scalar>(series: &Series<'_, T>, breaks: &[usize]) -> Option<String> {
    (series.channels == 1 && !breaks.is_empty()).then_some(())?;
    if series.values.iter().all(|value| *value >= T::zero() && value.fract().is_zero()) {
        let ([least, most], values) =
            (crate::linalg::vector::extent(&series.levels(breaks)), stabilised(series.values));
        let variance =
            NoiseLevel::at_lag(&Series { values: &values, weights: None, channels: 1 }, 0, 1).variance;
        if most > RATE_CHANGE * least && LIKE_POISSON.contains(&variance) {
            return Some("the values look like counts, whose noise grows with their level; `SegmentLoss::Poisson` allows for that".into());
        }
    }
    let mut spikes = (0..=breaks.len())
        .map(|index| piece(breaks, series.samples(), index))
        .filter(|piece| piece.len() <= SPIKE);
    let first = spikes.next().filter(|_| series.samples() > 10 * SPIKE)?;
    let which = match spikes.count() {
        0 => format!("the piece at sample {} has", first.start),
        more => format!("the piece at sample {} and {more} more have", first.start),
    };
    Some(format!(
        "{which} only one or two samples; if they are outliers, `SegmentLoss::Robust` passes over them"
    ))
}
