//! The price of a jump, from a robust estimate of the noise.

use crate::Scalar;
use crate::linalg::series::Series;

/// The most differences that the estimate uses, evenly spread.
const MOST: usize = 200_000;

/// The variance of one channel's noise at unit weight, from the differences of consecutive samples.
///
/// Their median gives a first scale, which jumps do not move. The mean square of those within four such
/// scales then has a lower variance, and copes with rounded data. If most differences are zero, all count;
/// unless no sample differs from both its neighbours, which means that there is no noise.
fn variance<T: Scalar>(series: &Series<'_, T>, channel: usize) -> f64 {
    let entries =
        (channel..series.values.len()).step_by(series.channels).filter(|&entry| series.weight(entry) > 0.0);
    let square = |(a, b): (usize, usize)| {
        (series.values[b] - series.values[a]).f64().powi(2)
            / (series.weight(a).recip() + series.weight(b).recip())
    };
    let all = entries.clone().zip(entries.skip(1)).map(square);
    let mut squares: Vec<f64> = all.clone().step_by(series.samples().div_ceil(MOST) | 1).collect();
    if squares.is_empty() {
        return 0.0;
    }
    let middle = squares.len() / 2;
    // 0.455 is the median of a squared standard normal.
    let cut = 16.0 / 0.455 * *squares.select_nth_unstable_by(middle, f64::total_cmp).1;
    let mean = |squares: &mut dyn Iterator<Item = f64>| {
        let (count, total) = squares.fold((0.0, 0.0), |(count, total), square| (count + 1.0, total + square));
        total / count
    };
    if cut == 0.0 && all.clone().zip(all.clone().skip(1)).all(|(first, second)| first.min(second) == 0.0) {
        0.0
    } else if cut > 0.0 {
        mean(&mut squares.into_iter().filter(|&square| square <= cut))
    } else {
        mean(&mut { all })
    }
}

/// λ, and the noise level of the noisiest channel.
///
/// In pure noise a break gains σ²χ²/2, with a degree of freedom for each channel. For one channel λ is
/// σ²·x with x = 1.5·ln n·(1 + 20/n): the modified BIC, raised for the error of σ in a short signal. Further
/// channels add their mean gain and its spread, as in Laurent and Massart's tail bound.
pub(super) fn price<T: Scalar>(series: &Series<'_, T>) -> (f64, f64) {
    let mut variances: Vec<f64> = (0..series.channels).map(|channel| variance(series, channel)).collect();
    variances.sort_by(|a, b| b.total_cmp(a));
    let observed = series
        .weights
        .map_or(series.values.len(), |weights| weights.iter().filter(|weight| !weight.is_zero()).count());
    let n = (observed as f64 / series.channels as f64).max(2.0);
    let (x, others) = (1.5 * n.ln() * (1.0 + 20.0 / n), &variances[1..]);
    (
        variances[0] * x + 0.5 * others.iter().sum::<f64>() + crate::linalg::vector::norm(others) * x.sqrt(),
        variances[0].sqrt(),
    )
}

pub(super) fn note(lambda: f64, noise: f64) -> String {
    format!(
        "λ = {lambda:.4e} was chosen from a noise level of σ = {noise:.4e}, a trimmed root mean square of consecutive \
         differences, as 1.5·σ²·ln n·(1 + 20/n), more for several channels. Correlated noise needs a larger λ."
    )
}
