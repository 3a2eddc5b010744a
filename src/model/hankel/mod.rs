//! Low-rank Hankel fitting: minimise ½ Σ wᵢ(xᵢ − x̂ᵢ)² subject to rank H(x) ≤ r.

mod forecast;
mod realisation;

use crate::linalg::memory::has_room;
use crate::linalg::parallel::in_pool;
use crate::loss::Loss;
use crate::operator::BlockHankel;
use crate::prox::Rank;
use crate::solver::monitor::Monitor;
use crate::solver::observed::Observed;
use crate::solver::plan::{self, Answer, Request};
use crate::solver::routes::varpro::LowRank;
use crate::{Error, Method, Problem, Report, Residuals, Result, Scalar, Settings, Solution};

pub use forecast::Forecast;
pub use realisation::{Pole, Realisation};

/// Entries that `singular_values` may transform in all, and the most steps that it takes.
const SPECTRUM_WORK: (usize, usize) = (20_000_000, 30);

/// By default the rank may reach this, or this many values over the length of the series. A step costs n·r².
const MOST_RANK: usize = 2000;
const MOST_VALUES: usize = 1 << 28;
/// The route holds about this many bytes for each value and each unit of rank.
const BYTES: usize = 24;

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
    max_rank: Option<usize>,
    window: Option<usize>,
    outputs: usize,
    inputs: usize,
    method: Method,
    settings: Settings,
}

/// The answer of [`Hankel`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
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
    #[cfg_attr(feature = "serde", serde(skip))]
    channels: usize,
}

impl Hankel {
    /// A rank of at most this.
    pub fn rank(rank: usize) -> Self {
        Self {
            rank,
            max_rank: None,
            window: None,
            outputs: 1,
            inputs: 1,
            method: Method::Auto,
            settings: Settings::default(),
        }
    }

    /// The highest rank that is not refused as a slip. Default: 2,000, or 2²⁸ over the number of values if that is more.
    #[must_use]
    pub fn max_rank(self, limit: usize) -> Self {
        Self { max_rank: Some(limit), ..self }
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
    /// If a value is infinite, none is present, or the series cannot support the rank or the window; and if the rank
    /// is beyond [its limit](Self::max_rank) or the memory.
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
        let (observed, bound) = self.checked(series, None)?;
        let steps = (SPECTRUM_WORK.0 / (series.len() * count.max(1))).clamp(1, SPECTRUM_WORK.1);
        let mut values = bound.singular_values(&observed.values, count, steps).unwrap_or_default();
        observed.units.restore_values(&mut values);
        Ok(values)
    }

    fn checked<'a, T: Scalar>(
        &self,
        series: &'a [T],
        weights: Option<&'a [T]>,
    ) -> Result<(Observed<'a, f64>, LowRank)> {
        let observed =
            Observed::new("the series", series, weights, self.outputs.saturating_mul(self.inputs))?;
        let (samples, window) = (observed.samples(), self.checked_window(observed.samples())?);
        let layout = BlockHankel::of_blocks(samples, window, self.outputs, self.inputs)?;
        Ok((observed.normalised(), LowRank { layout, rank: self.rank }))
    }

    fn fit_observed<T: Scalar>(&self, series: &[T], weights: Option<&[T]>) -> Result<HankelFit<T>> {
        let (observed, bound) = self.checked(series, weights)?;
        if self.method == Method::Paper {
            return Err(Error::unsupported(
                "the paper has no recipe for the Hankel map, which is not surjective",
            ));
        }
        self.check_size(series.len())?;
        let ((rows, cols), units) = (bound.layout.matrix_shape(), observed.units);
        let problem = Problem::new(observed.loss(), Rank::at_most(self.rank, rows, cols)?, bound.layout)?;
        let mut monitor = Monitor::start::<f64>(&self.settings)?;
        let tolerance = monitor.tolerance;
        if self.method == Method::Admm || !bound.has_poles() {
            // The rank is judged against σ₁, which is up to √r times less than the norm that the ADMM's residual uses.
            monitor.tolerance /= (self.rank as f64).sqrt();
        }
        let Answer { solution: Solution { mut x, mut report, .. }, modes } =
            plan::solve(&problem, &Request::by(self.method), monitor)?;
        let mut modes = modes.unwrap_or_else(|| in_pool(x.len() * self.rank, || bound.modes_of(&x)));
        let (rank_ratio, [primal, dual, subgradient]) = (modes.rank_ratio(), report.residuals.measured());
        let primal = primal.filter(|&primal| primal > rank_ratio).unwrap_or(rank_ratio);
        report.residuals = Residuals::of([Some(primal), dual, subgradient]);
        if rank_ratio > tolerance || rank_ratio.is_nan() {
            report.withdraw(format!(
                "The fit's matrix does not have rank {}: σᵣ₊₁/σ₁ is {rank_ratio:.1e}.",
                self.rank
            ));
        }
        let loss = observed.loss().value(&x);
        report.objective = units.restore_cost(loss);
        report.theory.notes.extend(observed.note());
        units.restore_values(&mut x);
        units.restore_values(&mut modes.singular_values);
        Ok(HankelFit {
            x: T::vec_of(x),
            distance: (2.0 * loss * units.weight).sqrt() * units.value,
            window: bound.layout.window,
            missing: observed.missing,
            singular_values: modes.singular_values,
            rank_ratio,
            realisation: modes.system.map(|(poles, matrices)| Realisation::of(poles, matrices, units.value)),
            report,
            channels: observed.channels,
        })
    }

    fn check_size(&self, values: usize) -> Result<()> {
        let (rank, limit) = (self.rank, self.max_rank.unwrap_or(MOST_RANK.max(MOST_VALUES / values)));
        let bytes = values.saturating_mul(rank).saturating_mul(BYTES);
        if rank > limit {
            Err(Error::parameter(
                "the rank",
                rank,
                format!("at most {limit} for {values} values, unless `max_rank` raises that limit"),
            ))
        } else if self.settings.time_limit.is_none() && !has_room(bytes) {
            // A time limit lowers the rank long before memory runs out.
            Err(Error::Memory {
                what: format!("a rank of {rank} for {values} values"),
                bytes,
                advice: "lower the rank",
            })
        } else {
            Ok(())
        }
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
