//! The best piecewise-constant fit: minimise ½‖x − x̂‖² subject to ‖Dx‖₀ ≤ r − 1.

use super::Method;
use crate::error::check_data;
use crate::linalg::memory::copy_of;
use crate::linalg::vector::{max_abs, scale, sum};
use crate::loss::{Loss, SquaredDistance};
use crate::operator::Difference;
use crate::prox::Cardinality;
use crate::solver::chain::{nonzero_rows, piece};
use crate::{Admm, Error, Problem, Report, Result, Scalar, Settings, Solution};

/// Fits a signal by constant pieces.
///
/// ```
/// use proxsplit::Segment;
///
/// let fit = Segment::pieces(2).fit(&[1.0, 1.5, 0.5, 4.0, 5.0])?;
/// assert_eq!(fit.breakpoints, [3]);
/// assert_eq!(fit.levels, [1.0, 4.5]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Segment {
    pieces: usize,
    method: Method,
    settings: Settings,
}

/// A piecewise-constant fit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Segmentation<T = f64> {
    /// The fit at each sample.
    pub x: Vec<T>,
    /// The index, from 0, of the first sample of each piece after the first.
    pub breakpoints: Vec<usize>,
    /// The value of each piece.
    pub levels: Vec<T>,
    /// The account of the solve.
    pub report: Report,
}

impl Segment {
    /// At most this many pieces.
    pub fn pieces(count: usize) -> Self {
        Self { pieces: count, method: Method::Auto, settings: Settings::default() }
    }

    /// Chooses the route.
    #[must_use]
    pub fn method(mut self, method: Method) -> Self {
        self.method = method;
        self
    }

    /// Sets the tolerance, the limits and the observer.
    #[must_use]
    pub fn settings(mut self, settings: Settings) -> Self {
        self.settings = settings;
        self
    }

    /// Fits the signal.
    ///
    /// # Errors
    /// If the signal is empty or not finite, or there are no pieces.
    pub fn fit<T: Scalar>(&self, signal: &[T]) -> Result<Segmentation<T>> {
        check_data("the signal", signal)?;
        if self.pieces == 0 {
            return Err(Error::parameter("the number of pieces", 0, "at least 1"));
        }
        // A power of two brings extreme values to where their squares exist, and changes no digit.
        let exponent = max_abs(signal).log2();
        let extreme = exponent.is_finite() && exponent.abs() > T::max_value().f64().log2() / 4.0;
        if !extreme || self.method == Method::Paper {
            return self.fit_in_range(signal);
        }
        let (unit, mut scaled) =
            (exponent.floor().max(T::min_positive_value().f64().log2()).exp2(), copy_of(signal));
        scale(&mut scaled, 1.0 / unit);
        let mut fit = self.fit_in_range(&scaled)?;
        scale(&mut fit.x, unit);
        scale(&mut fit.levels, unit);
        fit.report.objective = fit.report.objective * unit * unit;
        Ok(fit)
    }

    fn fit_in_range<T: Scalar>(&self, signal: &[T]) -> Result<Segmentation<T>> {
        let loss = SquaredDistance::of_checked(signal);
        let problem =
            Problem::new(loss, Cardinality::at_most(self.pieces - 1), Difference::new(signal.len())?)?;
        let solver =
            if self.method == Method::Paper && signal.len() > 1 { Admm::paper() } else { Admm::default() };
        let Solution { mut x, y, mut report, .. } = solver.settings(self.settings.clone()).solve(&problem)?;
        let mut breakpoints: Vec<usize> = nonzero_rows(&y).into_iter().map(|row| row + 1).collect();
        if self.method == Method::Paper {
            // The paper's iterate is constant on the pieces of y only in the limit.
            for index in 0..=breakpoints.len() {
                let values = &mut x[piece(&breakpoints, signal.len(), index)];
                values.fill(T::of(sum([values], |[value]| value) / values.len() as f64));
            }
            breakpoints.retain(|&sample| x[sample] != x[sample - 1]);
            report.objective = loss.value(&x);
        }
        let levels = [0].iter().chain(&breakpoints).map(|&sample| x[sample]).collect();
        Ok(Segmentation { x, breakpoints, levels, report })
    }
}
