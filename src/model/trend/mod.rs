//! The best broken line, or spline: minimise ½ Σ wᵢ(xᵢ − x̂ᵢ)² with few changes of the D-th derivative.

mod choice;
mod merged;
mod predict;
mod shaped;

use super::regress::check_quantile;
use crate::error::{check_finite, check_length, check_nonnegative};
use crate::linalg::parallel::in_pool;
use crate::linalg::vector::nonzeros;
use crate::operator::HigherDifference;
use crate::prox::{Cardinality, Penalty, Prox, Shape};
use crate::solver::monitor::Monitor;
use crate::solver::observed::Observed;
use crate::solver::plan::{self, Request};
use crate::{Error, Method, Problem, Report, Result, Scalar, Settings, Solution};
use merged::MergedSamples;
use predict::Curve;
pub use shaped::{Bend, Monotone};

/// Fits a signal by a continuous broken line, or by polynomial pieces of degree 2 or 3 that join as smoothly as they can.
///
/// A kink is a row of [`HigherDifference`] of one order above the degree that is not zero. For a line, that is a change of slope.
///
/// ```
/// let fit = proxsplit::Trend::kinks(1).fit(&[4.0, 2.0, 0.0, 1.0, 2.0, 3.0])?;
/// assert_eq!(fit.knots, [2]);
/// assert!((fit.slopes[0] + 2.0).abs() < 1e-12 && (fit.slopes[1] - 1.0).abs() < 1e-12);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Trend {
    kinks: Option<usize>,
    lambda: Option<f64>,
    shape: Shape,
    degree: usize,
    monotone: Option<Monotone>,
    curvature: Option<Bend>,
    quantile: Option<f64>,
    settings: Settings,
}

/// A piecewise-polynomial fit.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct TrendFit<T = f64> {
    /// The fit at each sample, missing ones included.
    pub x: Vec<T>,
    /// The index, from 0, of the sample at each kink. At degree 2 the kink lies between that sample and the next.
    pub knots: Vec<usize>,
    /// At degree 1, each piece's slope for a unit of time; otherwise empty.
    pub slopes: Vec<f64>,
    /// The penalty's λ, given or chosen; `None` under a bound on the kinks.
    pub lambda: Option<f64>,
    /// The estimated standard deviation of the noise, if λ was chosen from it.
    pub noise: Option<f64>,
    /// How many values were missing.
    pub missing: usize,
    /// The account of the solve.
    pub report: Report,
    #[cfg_attr(feature = "serde", serde(skip))]
    curve: Curve,
}

impl Default for Trend {
    /// A broken line, with a price for each kink that is chosen from the noise.
    fn default() -> Self {
        Self {
            kinks: None,
            lambda: None,
            shape: Shape::L0,
            degree: 1,
            monotone: None,
            curvature: None,
            quantile: None,
            settings: Settings::default(),
        }
    }
}

impl Trend {
    /// At most this many kinks.
    pub fn kinks(count: usize) -> Self {
        Self { kinks: Some(count), ..Self::default() }
    }

    /// Any number of kinks, under the [`penalty`](Self::penalty) with this λ.
    pub fn lambda(lambda: f64) -> Self {
        Self { lambda: Some(lambda), ..Self::default() }
    }

    /// What a kink is charged for its size. The default is [`Shape::L0`], and [`Shape::L1`] gives the usual trend filter.
    #[must_use]
    pub fn penalty(self, shape: Shape) -> Self {
        Self { shape, ..self }
    }

    /// The degree of the pieces: 1, 2 or 3.
    #[must_use]
    pub fn degree(self, degree: usize) -> Self {
        Self { degree, ..self }
    }

    /// Lets the fit go only this way from each sample to the next.
    #[must_use]
    pub fn monotone(self, way: Monotone) -> Self {
        Self { monotone: Some(way), ..self }
    }

    /// Lets it bend only this way.
    #[must_use]
    pub fn curvature(self, way: Bend) -> Self {
        Self { curvature: Some(way), ..self }
    }

    /// Takes the loss max(q·r, (q − 1)·r) of each value less its fit, so that about this share q of the values lies below the
    /// trend. λ can then be chosen only for [`Shape::L0`].
    #[must_use]
    pub fn quantile(self, quantile: f64) -> Self {
        Self { quantile: Some(quantile), ..self }
    }

    fn is_shaped(&self) -> bool {
        self.monotone.is_some() || self.curvature.is_some() || self.quantile.is_some()
    }

    /// Sets the tolerance, the limits and the observer.
    #[must_use]
    pub fn settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Fits samples that are one unit of time apart. NaN marks a missing value.
    ///
    /// # Errors
    /// If the signal has too few values for the degree or an infinite one, or a parameter is out of range.
    pub fn fit<T: Scalar>(&self, signal: &[T]) -> Result<TrendFit<T>> {
        self.fit_observed(None, signal, None)
    }

    /// Fits them with a weight, which may be zero, for each.
    ///
    /// # Errors
    /// As [`fit`](Self::fit), and if a weight is negative or their number does not match.
    pub fn fit_weighted<T: Scalar>(&self, signal: &[T], weights: &[T]) -> Result<TrendFit<T>> {
        self.fit_observed(None, signal, Some(weights))
    }

    /// Fits samples at these times. Samples at one time share their fit.
    ///
    /// # Errors
    /// As [`fit_weighted`](Self::fit_weighted), and if a time is not finite or is before the last, or their number does not match.
    pub fn fit_at<T: Scalar>(
        &self,
        times: &[f64],
        signal: &[T],
        weights: Option<&[T]>,
    ) -> Result<TrendFit<T>> {
        check_length("the times", times.len(), "the signal", signal.len())?;
        check_finite("the times", times)?;
        if let Some(index) = (1..times.len()).find(|&index| times[index] < times[index - 1]) {
            return Err(Error::parameter(
                "a time",
                format!("{} at index {index}", times[index]),
                "no earlier than the one before",
            ));
        }
        self.fit_observed(Some(times), signal, weights)
    }

    fn fit_observed<T: Scalar>(
        &self,
        times: Option<&[f64]>,
        signal: &[T],
        weights: Option<&[T]>,
    ) -> Result<TrendFit<T>> {
        self.shape.check()?;
        self.quantile.map_or(Ok(()), check_quantile)?;
        if !(1..=3).contains(&self.degree) {
            return Err(Error::parameter("the degree", self.degree, "1, 2 or 3"));
        } else if self.kinks.is_some() && self.shape != Shape::L0 {
            return Err(Error::unsupported(
                "a number of kinks cannot go with a penalty: give one or the other",
            ));
        } else if self.quantile.is_some() && self.shape != Shape::L0 && self.lambda.is_none() {
            return Err(Error::unsupported(
                "under a quantile loss, only the penalty l0 can have its λ chosen",
            ));
        }
        let monitor = Monitor::start::<f64>(&self.settings)?;
        let (signal, weights) = (T::as_f64(signal), weights.map(T::as_f64));
        let observed = Observed::new("the signal", &signal, weights.as_deref(), 1)?;
        let (missing, note) = (observed.missing, observed.note());
        let pinball = self.quantile.map(|quantile| shaped::pinball(quantile, &observed)).transpose()?;
        // Only a price against squares can follow the values into other units.
        let is_priced = self.shape == Shape::L0 && pinball.is_none();
        let merged =
            MergedSamples::of(if is_priced { observed.checked_in_range()? } else { observed }, times);
        let (known, units) = (merged.known().count(), merged.observed.units);
        if known <= self.degree {
            let needed = format!("at least {} for the degree {}", self.degree + 1, self.degree);
            return Err(Error::parameter(
                "the number of samples that have a value and a time of their own",
                known,
                needed,
            ));
        }
        let fitter = TrendFitter {
            model: self,
            operator: merged.differences(self.degree + 1)?,
            merged: &merged,
            pinball: pinball.as_deref(),
        };
        let (Solution { mut x, y, mut report, .. }, chosen) =
            in_pool(signal.len(), || match (self.kinks, self.lambda) {
                (Some(count), _) => Ok((fitter.solve_shaped(Cardinality::at_most(count), monitor)?, None)),
                (_, Some(lambda)) => {
                    check_nonnegative("lambda", lambda)?;
                    let lambda = if self.shape == Shape::L0 { units.reduce_cost(lambda) } else { lambda };
                    Ok((fitter.solve_shaped(Penalty::new(self.shape, lambda)?, monitor)?, None))
                }
                _ => fitter.automatic(monitor).map(|(solution, chosen)| (solution, Some(chosen))),
            })?;
        let scatter = if pinball.is_some() { 0.0 } else { merged.scatter };
        report.objective += scatter;
        report.lower_bound = report.lower_bound.map(|bound| bound + scatter);
        units.restore(&mut report);
        units.restore_values(&mut x);
        report.theory.notes.extend(chosen.map(|chosen| chosen.note()).into_iter().chain(note));

        let kinks = nonzeros(&y);
        let knots: Vec<usize> = kinks.iter().map(|row| row + self.degree.div_ceil(2)).collect();
        let corners: Vec<usize> = [0].into_iter().chain(knots.iter().copied()).chain([x.len() - 1]).collect();
        let slope =
            |ends: &[usize]| (x[ends[1]] - x[ends[0]]) / (merged.time(ends[1]) - merged.time(ends[0]));
        Ok(TrendFit {
            slopes: corners.windows(2).filter(|_| self.degree == 1).map(slope).collect(),
            knots: knots.into_iter().map(|knot| merged.first_sample(knot)).collect(),
            x: T::vec_of(merged.spread(x)),
            lambda: self.lambda.or(chosen.map(|chosen| chosen.lambda)),
            noise: chosen.map(|chosen| chosen.noise),
            missing,
            report,
            curve: merged.curve(self.degree, &kinks),
        })
    }
}

/// A model with its data.
struct TrendFitter<'a> {
    model: &'a Trend,
    merged: &'a MergedSamples<'a>,
    operator: HigherDifference,
    /// The loss of the samples, if it is that of a quantile.
    pinball: Option<&'a dyn Prox>,
}

impl TrendFitter<'_> {
    /// Solves under squares, with no other term.
    fn solve(&self, prox: impl Prox, start: Option<&[f64]>, monitor: Monitor) -> Result<Solution> {
        let problem = Problem::new(self.merged.observed.loss(), prox, &self.operator)?;
        Ok(plan::solve(&problem, &Request { start, ..Request::by(Method::Auto) }, monitor)?.solution)
    }
}
