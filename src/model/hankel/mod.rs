//! Low-rank Hankel fitting: minimise ½ Σ wᵢ(xᵢ − x̂ᵢ)² subject to rank H(x) ≤ r.

mod realisation;
mod routes;

use super::Method;
use super::observed::Observed;
use crate::linalg::parallel::in_pool;
use crate::linalg::vector::relative;
use crate::operator::BlockHankel;
use crate::solver::modal::{Sequence, leading};
use crate::{Error, Report, Result, Scalar, Settings, Status};
pub use realisation::{Pole, Realisation};

/// Fits a series by the nearest one whose block Hankel matrix has low rank: a sum of damped sinusoids.
///
/// ```
/// use proxsplit::Hankel;
///
/// let series: Vec<f64> = (0..200).map(|t| 0.99f64.powi(t) * (0.5 * f64::from(t)).cos()).collect();
/// let pole = Hankel::rank(2).fit(&series)?.realisation.unwrap().poles[0];
/// assert!((pole.im.atan2(pole.re) - 0.5).abs() < 1e-9);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Hankel {
    rank: usize,
    window: Option<usize>,
    outputs: usize,
    inputs: usize,
    method: Method,
    settings: Settings,
}

/// The answer of [`Hankel`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HankelFit<T = f64> {
    /// The fit, with missing values filled.
    pub x: Vec<T>,
    /// The weighted distance from the data.
    pub distance: f64,
    /// The block rows of the matrix.
    pub window: usize,
    /// How many values were missing.
    pub missing: usize,
    /// The r + 1 largest singular values of the fit's Hankel matrix.
    pub singular_values: Vec<f64>,
    /// σᵣ₊₁/σ₁ of that matrix, as measured in `f64`.
    pub rank_ratio: f64,
    /// The system behind the fit; `None` unless the rank is below the numbers of block rows and block columns.
    pub realisation: Option<Realisation>,
    /// The account of the solve.
    pub report: Report,
}

impl Hankel {
    /// A rank of at most this.
    pub fn rank(rank: usize) -> Self {
        Self {
            rank,
            window: None,
            outputs: 1,
            inputs: 1,
            method: Method::Auto,
            settings: Settings::default(),
        }
    }

    /// The block rows of the matrix. Default: half the samples.
    #[must_use]
    pub fn window(self, window: usize) -> Self {
        Self { window: Some(window), ..self }
    }

    /// Reads the series as this many channels, stored sample by sample, that share their poles.
    #[must_use]
    pub fn channels(self, channels: usize) -> Self {
        self.blocks(channels, 1)
    }

    /// Reads each sample as a matrix stored row by row, such as a system's impulse response.
    #[must_use]
    pub fn blocks(self, outputs: usize, inputs: usize) -> Self {
        Self { outputs, inputs, ..self }
    }

    /// Chooses the route. `Admm` stores the whole matrix several times, so it needs a short window or series.
    #[must_use]
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Sets the tolerance, the limits and the observer.
    #[must_use]
    pub fn settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Fits the series, in which NaN marks a missing value.
    ///
    /// # Errors
    /// If a value is infinite, none is present, or the series cannot support the rank or the window.
    pub fn fit<T: Scalar>(&self, series: &[T]) -> Result<HankelFit<T>> {
        self.fit_observed(series, None)
    }

    /// Fits the series with a weight, which may be zero, for each sample or for each value.
    ///
    /// # Errors
    /// As [`fit`](Self::fit), and if a weight is negative or their number does not match.
    pub fn fit_weighted<T: Scalar>(&self, series: &[T], weights: &[T]) -> Result<HankelFit<T>> {
        self.fit_observed(series, Some(weights))
    }

    /// The `count` largest singular values of a series' Hankel matrix, each from below and to about 1 %.
    ///
    /// # Errors
    /// As [`fit`](Self::fit). Missing values take their neighbours'.
    pub fn singular_values<T: Scalar>(&self, series: &[T], count: usize) -> Result<Vec<f64>> {
        let observed = Observed::new("the series", series, None, self.outputs.saturating_mul(self.inputs))?;
        let window = self.checked_window(observed.samples())?;
        let (values, unit) = observed.normalised();
        let sequence = Sequence::new(&values, None, self.outputs, self.inputs);
        let steps = (20_000_000 / (values.len() * count.max(1))).clamp(1, 30);
        Ok(leading(&sequence, window, count, steps)
            .unwrap_or_default()
            .into_iter()
            .map(|value| value * unit)
            .collect())
    }

    fn fit_observed<T: Scalar>(&self, series: &[T], weights: Option<&[T]>) -> Result<HankelFit<T>> {
        let observed =
            Observed::new("the series", series, weights, self.outputs.saturating_mul(self.inputs))?;
        let window = self.checked_window(observed.samples())?;
        let (values, unit) = observed.normalised();
        let (weights, weight_unit) = observed.normalised_weights();
        let sequence = Sequence::new(&values, weights.as_deref(), self.outputs, self.inputs);
        let layout = BlockHankel::of_blocks(observed.samples(), window, self.outputs, self.inputs)?;
        let started = std::time::Instant::now();
        let (x, realisation, mut report) =
            in_pool(values.len() * self.rank, || self.solve(&sequence, layout, unit))?;
        let measured = in_pool(values.len() * self.rank, || {
            leading(&Sequence::new(&x, None, self.outputs, self.inputs), window, self.rank + 1, 2)
        });
        let singular_values = measured.unwrap_or_else(|| vec![f64::NAN; self.rank + 1]);
        let rank_ratio = relative(singular_values[self.rank], singular_values[0]);
        report.residuals.primal =
            if rank_ratio.is_nan() { rank_ratio } else { report.residuals.primal.max(rank_ratio) };
        if report.status == Status::Converged
            && report.residuals.max() > self.settings.checked_tolerance::<f64>()?
        {
            report.status = Status::Stalled;
        }
        let loss = 0.5
            * x.iter()
                .enumerate()
                .map(|(entry, x)| sequence.weight(entry) * (x - values[entry]).powi(2))
                .sum::<f64>();
        (report.objective, report.seconds) =
            (loss * weight_unit * unit * unit, started.elapsed().as_secs_f64());
        report.theory.notes.extend(observed.note());
        Ok(HankelFit {
            x: x.into_iter().map(|value| T::of(value * unit)).collect(),
            distance: (2.0 * loss * weight_unit).sqrt() * unit,
            window,
            missing: observed.missing,
            singular_values: singular_values.into_iter().map(|value| value * unit).collect(),
            rank_ratio,
            realisation,
            report,
        })
    }

    /// The window, if both it and the rank are in range.
    fn checked_window(&self, samples: usize) -> Result<usize> {
        let highest = |window: usize| (window * self.outputs).min((samples + 1 - window) * self.inputs) - 1;
        let best = (1..=samples).max_by_key(|&window| highest(window)).unwrap_or(1);
        if highest(best) == 0 {
            return Err(Error::parameter(
                "the number of samples",
                samples,
                if self.outputs == self.inputs { "at least 3" } else { "at least 2" },
            ));
        } else if !(1..=highest(best)).contains(&self.rank) {
            let range = format!("from 1 to {} for {samples} samples", highest(best));
            return Err(Error::parameter("the rank", self.rank, range));
        }
        let valid = self.rank / self.outputs + 1..=samples - self.rank / self.inputs;
        let window = self.window.unwrap_or(samples.div_ceil(2).clamp(*valid.start(), *valid.end()));
        if !valid.contains(&window) {
            let mut range = format!(
                "from {} to {} for rank {} and {samples} samples",
                valid.start(),
                valid.end(),
                self.rank
            );
            if (1..=samples).contains(&window) && highest(window) > 0 {
                range += &format!("; this window allows a rank from 1 to {}", highest(window));
            }
            return Err(Error::parameter("the window", window, range));
        }
        Ok(window)
    }
}
