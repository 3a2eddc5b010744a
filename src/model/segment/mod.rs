//! The best piecewise-constant fit: minimise ½ Σ wᵢ(xᵢ − x̂ᵢ)² with at most r pieces, or plus λ for each jump.

mod hints;
mod losses;
mod parts;
mod price;
mod result;

use super::noise::NoiseLevel;
use crate::error::check_length;
use crate::linalg::parallel::in_pool;
use crate::linalg::series::{Series, breaks_of};
use crate::linalg::vector::nonzeros;
use crate::operator::{Difference, Identity, LinearOperator};
use crate::prox::{Cardinality, Jumps, Sparsity};
use crate::solver::monitor::Monitor;
use crate::solver::observed::Observed;
use crate::solver::plan::{self, Request};
use crate::solver::routes::potts;
use crate::{Error, Method, Problem, Result, Scalar, Settings, Solution};
use price::Price;
pub use result::Segmentation;

/// What a sample's distance from its level costs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SegmentLoss {
    /// ½w(x − x̂)².
    #[default]
    Squared,
    /// The same, but no more than at three times the noise level, so that outliers make no pieces.
    Robust,
    /// w(x − x̂ − x̂·ln(x/x̂)), for counts.
    Poisson,
}

/// What the automatic price assumes of the noise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Noise {
    /// That it may be correlated, drift or be rounded.
    #[default]
    Auto,
    /// That it is independent and has light tails. This finds more of many small steps.
    Independent,
}

/// Fits a signal by constant pieces. The default method proves its answer optimal.
///
/// ```
/// use proxsplit::Segment;
///
/// let fit = Segment::pieces(2).fit(&[1.0, 1.5, 0.5, 4.0, 5.0])?;
/// assert_eq!(fit.breakpoints, [3]);
/// assert_eq!(fit.levels, [1.0, 4.5]);
/// assert_eq!(fit.report.lower_bound, Some(fit.report.objective));
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Segment {
    pieces: Option<usize>,
    lambda: Option<f64>,
    loss: SegmentLoss,
    noise: Noise,
    standardize: bool,
    groups: Vec<usize>,
    channels: usize,
    min_length: usize,
    path: usize,
    method: Method,
    settings: Settings,
}

impl Default for Segment {
    /// With λ chosen from a robust estimate of the noise.
    fn default() -> Self {
        Self {
            pieces: None,
            lambda: None,
            loss: SegmentLoss::Squared,
            noise: Noise::Auto,
            standardize: false,
            groups: Vec::new(),
            channels: 1,
            min_length: 1,
            path: 0,
            method: Method::Auto,
            settings: Settings::default(),
        }
    }
}

impl Segment {
    /// At most this many pieces.
    pub fn pieces(count: usize) -> Self {
        Self { pieces: Some(count), ..Self::default() }
    }

    /// Any number of pieces, at this price for each jump.
    pub fn lambda(lambda: f64) -> Self {
        Self { lambda: Some(lambda), ..Self::default() }
    }

    /// Chooses the loss. One that is not squared allows one channel, no path, and only [`Method::Auto`].
    #[must_use]
    pub fn loss(self, loss: SegmentLoss) -> Self {
        Self { loss, ..self }
    }

    /// Chooses the rule for an automatic λ.
    #[must_use]
    pub fn noise(self, noise: Noise) -> Self {
        Self { noise, ..self }
    }

    /// Whether to divide each channel by its noise level, so that its units do not matter. The levels are still in those
    /// units, while λ and the objective have none.
    #[must_use]
    pub fn standardize(self, standardize: bool) -> Self {
        Self { standardize, ..self }
    }

    /// Cuts the signal before each of these samples, and fits each part as a signal of its own. The cuts are among the
    /// breakpoints, and cost nothing.
    #[must_use]
    pub fn groups(self, starts: impl Into<Vec<usize>>) -> Self {
        Self { groups: starts.into(), ..self }
    }

    /// Reads the signal as this many channels, stored sample by sample, that share their breaks.
    #[must_use]
    pub fn channels(self, channels: usize) -> Self {
        Self { channels, ..self }
    }

    /// Allows only pieces of at least this many samples, missing ones included.
    #[must_use]
    pub fn min_length(self, min_length: usize) -> Self {
        Self { min_length, ..self }
    }

    /// Also finds the least loss and its breaks for each number of pieces up to this one. Each costs a pass over the signal.
    #[must_use]
    pub fn path(self, most_pieces: usize) -> Self {
        Self { path: most_pieces, ..self }
    }

    /// Chooses the route.
    #[must_use]
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Sets the tolerance, the limits and the observer.
    #[must_use]
    pub fn settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Fits the signal, in which NaN marks a missing value.
    ///
    /// # Errors
    /// If the signal has no value or an infinite one, or a parameter is out of range.
    pub fn fit<T: Scalar>(&self, signal: &[T]) -> Result<Segmentation<T>> {
        self.fit_observed(signal, None)
    }

    /// Fits the signal with a weight, which may be zero, for each sample or for each value.
    ///
    /// # Errors
    /// As [`fit`](Self::fit), and if a weight is negative or their number does not match.
    pub fn fit_weighted<T: Scalar>(&self, signal: &[T], weights: &[T]) -> Result<Segmentation<T>> {
        self.fit_observed(signal, Some(weights))
    }

    /// Fits an x that was measured as Ax, as in deconvolution. No optimum is proven.
    ///
    /// # Errors
    /// As [`fit_weighted`](Self::fit_weighted); if A does not match the measurements; and for several
    /// channels, a path, the paper's recipe, another loss, groups or standardising. An automatic λ is that for
    /// independent noise.
    pub fn fit_indirect(
        &self,
        operator: &(impl LinearOperator + ?Sized),
        measured: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<Segmentation> {
        if self.channels != 1 || self.path > 0 || self.method == Method::Paper {
            return Err(Error::unsupported(
                "indirect measurements allow one channel, no path, and not the paper's recipe",
            ));
        } else if self.loss != SegmentLoss::Squared || self.standardize || !self.groups.is_empty() {
            return Err(Error::unsupported(
                "indirect measurements allow only the squared loss, with no groups and no standardising",
            ));
        }
        let (mut monitor, (rows, samples)) = (Monitor::start::<f64>(&self.settings)?, operator.shape());
        let observed = Observed::new("the signal", measured, weights, 1)?.in_range();
        check_length("the signal", measured.len(), "the rows of A", rows)?;
        let (model, series) = (self.clone().noise(Noise::Independent), observed.series());
        let (jumps, price) = self.jumps(&observed, samples, || {
            Price::choose(series, &NoiseLevel::of_each(&series), model.noise, 1, &mut monitor)
        })?;
        let problem = Problem::new(observed.loss_behind(operator)?, jumps, Identity::new(samples)?)?;
        let solution = plan::solve(&problem, &Request::by(Method::Auto), monitor)?.solution;
        Ok(Segmentation::of(solution, &model, &observed, price))
    }

    fn fit_observed<T: Scalar>(&self, signal: &[T], weights: Option<&[T]>) -> Result<Segmentation<T>> {
        if self.groups.is_empty() { self.fit_one(signal, weights) } else { self.fit_groups(signal, weights) }
    }

    /// Fits the signal, or one of its groups.
    fn fit_one<T: Scalar>(&self, signal: &[T], weights: Option<&[T]>) -> Result<Segmentation<T>> {
        if self.standardize {
            self.fit_standardised(signal, weights)
        } else {
            self.fit_whole(signal, weights)
        }
    }

    fn fit_whole<T: Scalar>(&self, signal: &[T], weights: Option<&[T]>) -> Result<Segmentation<T>> {
        let mut monitor = Monitor::start::<T>(&self.settings)?;
        in_pool(signal.len(), || {
            if self.loss != SegmentLoss::Squared {
                let (signal, weights) = (T::as_f64(signal), weights.map(T::as_f64));
                let observed = Observed::new("the signal", &signal, weights.as_deref(), self.channels)?;
                return self.fit_other_loss(observed, monitor).map(Segmentation::narrowed);
            }
            let observed = Observed::new("the signal", signal, weights, self.channels)?.checked_in_range()?;
            let (series, is_automatic) = (observed.series(), self.is_automatic());
            let levels =
                if is_automatic || self.channels > 1 { NoiseLevel::of_each(&series) } else { Vec::new() };
            let (jumps, price) = self.jumps(&observed, observed.samples(), || {
                Price::choose(series, &levels, self.noise, self.min_length, &mut monitor)
            })?;
            let mut fit = Segmentation::of(self.solve(&observed, jumps, monitor)?, self, &observed, price);
            fit.warnings.extend(hints::unequal_channels(&levels).filter(|_| !self.standardize));
            fit.warnings.extend(is_automatic.then(|| hints::other_loss(&series, &fit.breakpoints)).flatten());
            // The path comes last, so that a limit cuts it short and not the fit.
            let mut monitor = Monitor::resume::<T>(&self.settings, &fit.report)?;
            if self.path > 0 {
                let (path, is_exact) =
                    potts::path(observed.series(), self.min_length, self.path, &mut monitor);
                let restored =
                    path.into_iter().map(|(loss, breaks)| (observed.units.restore_cost(loss), breaks));
                ((fit.path, fit.path_breakpoints), fit.path_is_exact) = (restored.unzip(), is_exact);
                fit.path_prices = result::best_prices(&fit.path);
            }
            if fit.path.len() < self.path.min(observed.samples() / self.min_length) {
                fit.report
                    .theory
                    .notes
                    .push(format!("A limit ended the path after {} pieces.", fit.path.len()));
            }
            monitor.record(&mut fit.report);
            Ok(fit)
        })
    }

    fn solve<T: Scalar>(
        &self,
        observed: &Observed<'_, T>,
        jumps: Jumps,
        monitor: Monitor,
    ) -> Result<Solution<T>> {
        let (samples, channels) = (observed.samples(), observed.channels);
        let has_gaps = || observed.weights.as_ref().is_some_and(|weights| weights.contains(&T::zero()));
        if self.method == Method::Paper && (jumps.min_length > 1 || has_gaps()) {
            return Err(Error::unsupported(
                "the paper's recipe has no minimum length, missing values or zero weights; use another method",
            ));
        }
        let count = Cardinality::of(Sparsity::of_jumps(jumps, channels));
        let problem = Problem::new(observed.loss(), count, Difference::of_channels(samples, channels)?)?;
        // One sample has no differences, and so no σ for the paper's recipe to take β from.
        let method = if self.method == Method::Paper && samples == 1 { Method::Admm } else { self.method };
        let mut solution =
            plan::solve(&problem, &Request { x_alone: true, ..Request::by(method) }, monitor)?.solution;
        if method == Method::Paper {
            // The paper's iterate is constant on the pieces of y only in the limit.
            let mut pieces: Vec<usize> =
                nonzeros(&solution.y).into_iter().map(|row| row / channels + 1).collect();
            pieces.dedup();
            solution.x = Series { values: &solution.x, weights: None, channels }.fit(&pieces);
            solution.report.objective =
                problem.loss.value(&solution.x) + jumps.charge(&breaks_of(&solution.x, channels), samples);
        }
        Ok(solution)
    }

    fn is_automatic(&self) -> bool {
        self.pieces.is_none() && self.lambda.is_none()
    }

    /// P in the units of `observed`, and its price if that had to be chosen.
    fn jumps<T: Scalar>(
        &self,
        observed: &Observed<'_, T>,
        samples: usize,
        choose: impl FnOnce() -> Price,
    ) -> Result<(Jumps, Option<Price>)> {
        Jumps::at_most(0).min_length(self.min_length).check(samples)?;
        let (jumps, price) = match (self.pieces, self.lambda) {
            (Some(0), _) => return Err(Error::parameter("the number of pieces", 0, "at least 1")),
            (Some(pieces), _) => (Jumps::at_most(pieces.min(samples.max(1)) - 1), None),
            (_, Some(lambda)) => {
                (Jumps::priced(observed.units.reduce_cost(Jumps::priced(lambda)?.price))?, None)
            }
            _ => {
                let price = choose();
                (Jumps::priced(price.lambda)?, Some(price))
            }
        };
        Ok((jumps.min_length(self.min_length), price))
    }
}
