//! Sparse least squares: minimise ½‖Ax − b‖² + P(x).

mod centred;
mod hints;
mod path;

use crate::error::{check_data, check_length, check_nonnegative};
use crate::linalg::parallel::in_pool;
use crate::linalg::vector::{LEAST_SQUARABLE, dot, max_abs, nonzeros, sum};
use crate::loss::LeastSquares;
use crate::operator::{Identity, LinearOperator, check_untested};
use crate::prox::Shape;
use crate::solver::monitor::Monitor;
use crate::solver::plan::{self, Request};
use crate::solver::routes::coordinate::{Design, Level, Term};
use crate::{Error, Method, Problem, Report, Result, Scalar, Settings, Solution};
use centred::Centred;
use path::Path;
pub use path::PathPoint;

/// Fits a sparse linear model.
///
/// With no λ or count given, it follows a warm-started path from x = 0 and returns the point with the
/// least extended Bayesian information criterion, (m − k − 2)·ln(RSS/TSS) + k·ln m + 2·ln C(n, k) for k nonzeros,
/// where RSS is that of the least-squares fit on them, TSS that of none, and m counts the rows less an intercept.
///
/// ```
/// use proxsplit::Regress;
/// use proxsplit::operator::Dense;
///
/// let matrix = Dense::new(3, 2, vec![1.0, 0.0, 0.0, 1.0, 1.0, 1.0])?;
/// let fit = Regress::cardinality().count(1).fit(&matrix, &[2.0, 0.0, 2.0])?;
/// assert_eq!(fit.support, [0]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Regress {
    /// `None` for a bound on the number of nonzeros.
    shape: Option<Shape>,
    lambda: Option<f64>,
    count: Option<usize>,
    intercept: bool,
    standardize: Option<bool>,
    path: bool,
    settings: Settings,
}

/// A sparse linear model.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Regression<T = f64> {
    /// The coefficients.
    pub x: Vec<T>,
    /// The indices, from 0, of the nonzero ones.
    pub support: Vec<usize>,
    /// The constant term, which is not penalised; 0 unless one was asked for.
    pub intercept: T,
    /// λ of the answer, given or chosen; `None` under a bound on the count.
    pub lambda: Option<f64>,
    /// The path, if one was asked for or needed.
    pub path: Vec<PathPoint<T>>,
    /// Signs that the columns' units mislead the penalty, or that an intercept is missing. Options are named as the command spells them.
    pub warnings: Vec<String>,
    /// The account of the solve.
    pub report: Report,
}

impl Regress {
    /// P adds a penalty of this shape for each entry.
    pub fn penalised(shape: Shape) -> Self {
        Self { shape: Some(shape), ..Self::cardinality() }
    }

    /// P bounds the number of nonzeros.
    pub fn cardinality() -> Self {
        Self {
            shape: None,
            lambda: None,
            count: None,
            intercept: false,
            standardize: None,
            path: false,
            settings: Settings::default(),
        }
    }

    /// Fixes the λ of a penalty.
    #[must_use]
    pub fn lambda(self, lambda: f64) -> Self {
        Self { lambda: Some(lambda), ..self }
    }

    /// Fixes the bound on the nonzeros. With a penalty, takes the last point of its path that has no more.
    #[must_use]
    pub fn count(self, count: usize) -> Self {
        Self { count: Some(count), ..self }
    }

    /// Whether to fit a constant term too.
    #[must_use]
    pub fn intercept(self, intercept: bool) -> Self {
        Self { intercept, ..self }
    }

    /// Whether P sees each coefficient times the length of its column, centred if there is an intercept, so that the
    /// columns' units do not matter. The coefficients returned are still those of the columns as given.
    ///
    /// By default they are standardised only where λ is chosen for MCP or SCAD and their lengths would defeat that penalty.
    /// A warning then says so.
    #[must_use]
    pub fn standardize(self, standardize: bool) -> Self {
        Self { standardize: Some(standardize), ..self }
    }

    /// Whether to follow and report the path down to a given λ or count too.
    #[must_use]
    pub fn path(self, path: bool) -> Self {
        Self { path, ..self }
    }

    /// Sets the tolerance, the limits and the observer.
    #[must_use]
    pub fn settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Fits b by the columns of A. An A that can only multiply goes to [`ProximalGradient`](crate::ProximalGradient).
    ///
    /// # Errors
    /// If b is not finite or does not match A, or a parameter is out of range or missing.
    pub fn fit<T: Scalar>(
        &self,
        operator: &(impl LinearOperator<T> + ?Sized),
        rhs: &[T],
    ) -> Result<Regression<T>> {
        let (m, n) = operator.shape();
        check_data("the right-hand side", rhs)?;
        check_length("the right-hand side", rhs.len(), "the rows of A", m)?;
        self.shape.map_or(Ok(()), Shape::check)?;
        self.lambda.map_or(Ok(()), |lambda| check_nonnegative("λ", lambda))?;
        if n == 0 {
            return Err(Error::Empty { what: "each row of A" });
        } else if self.lambda.is_some() && (self.shape.is_none() || self.count.is_some()) {
            return Err(Error::unsupported("λ cannot go with a count of nonzeros: give one or the other"));
        }
        let monitor = Monitor::start::<T>(&self.settings)?;
        // The second pass removes the first one's rounding, which the path would fit if b were constant.
        let corrected = |mean: f64| mean + sum([rhs], |[b]| b - mean) / m as f64;
        let mean = if self.intercept { corrected(corrected(0.0)) } else { 0.0 };
        let rhs: Vec<f64> = rhs.iter().map(|b| b.f64() - mean).collect();
        if self.lambda.is_none() && (f64::from_bits(1)..LEAST_SQUARABLE).contains(&max_abs(&rhs)) {
            return Err(Error::unsupported(
                "the right-hand side is too small for its squares to exist; rescale it",
            ));
        }
        let fit = in_pool(m + n, || self.fit_centred(&operator, &rhs, monitor))?;
        let convert = |point: PathPoint| point.with_intercept(mean);
        Ok(Regression {
            x: T::vec_of(fit.x),
            intercept: T::of(mean + fit.intercept),
            path: fit.path.into_iter().map(convert).collect(),
            support: fit.support,
            lambda: fit.lambda,
            warnings: fit.warnings,
            report: fit.report,
        })
    }

    /// P, if λ or the count of a bound is given.
    fn given_level(&self) -> Option<Level> {
        match self.shape {
            Some(shape) => self.lambda.map(|lambda| Level::Penalty(Term { shape, lambda })),
            None => self.count.map(Level::Count),
        }
    }

    fn is_automatic(&self) -> bool {
        self.lambda.is_none() && self.count.is_none()
    }

    fn fit_centred<T: Scalar>(
        &self,
        operator: &dyn LinearOperator<T>,
        rhs: &[f64],
        mut monitor: Monitor,
    ) -> Result<Regression> {
        monitor.enter("setup");
        let (mut design, by_products) = (Design::new(operator, self.intercept), std::cell::OnceCell::new());
        if let Some(column) = design.as_ref().and_then(Design::column_out_of_range) {
            return Err(Error::unsupported(format!(
                "column {column} (counted from 0) is too large or too small for its squares to exist; rescale it"
            )));
        }
        let unscaled = design.as_ref().zip(self.shape).filter(|_| self.standardize != Some(true));
        let hint = unscaled.and_then(|(design, shape)| hints::misleading_lengths(&design.squares, shape));

        let standardize = self.standardize.unwrap_or(
            hint.is_some()
                && self.is_automatic()
                && matches!(self.shape, Some(Shape::Mcp(_) | Shape::Scad(_))),
        );
        let advice = if standardize {
            "; so the columns are standardised, which --no-standardize prevents"
        } else {
            "; --standardize gives every column unit length"
        };
        let mut warnings: Vec<String> = hint.map(|hint| hint + advice).into_iter().collect();
        let factors = match &mut design {
            None if standardize => {
                return Err(Error::unsupported(
                    "standardising needs the entries of A, which only multiplies",
                ));
            }
            design => design.as_mut().filter(|_| standardize).map(Design::standardize),
        };

        let (centred, means): (&dyn LinearOperator, _) = match &design {
            Some(design) => (design, &design.means),
            None => {
                check_untested(operator)?;
                let centred = by_products.get_or_init(|| Centred::new(operator, self.intercept));
                (centred, &centred.means)
            }
        };
        let (level, path) = match (self.given_level().filter(|_| !self.path), &design) {
            (Some(level), _) => (level, None),
            (None, Some(design)) => {
                let path = Path::follow(self, design, rhs, &mut monitor);
                (path.level, Some(path))
            }
            (None, None) => {
                return Err(Error::unsupported(
                    "a path needs the entries of A, which only multiplies; give λ, or a count with the penalty cardinality",
                ));
            }
        };
        let problem =
            Problem::new(LeastSquares::new(centred, rhs)?, level.prox()?, Identity::new(means.len())?)?;
        let request = Request {
            start: path.as_ref().map(Path::x),
            columns: design.as_ref(),
            ..Request::by(Method::Auto)
        };
        let Solution { x, mut report, .. } = plan::solve(&problem, &request, monitor)?.solution;
        if self.is_automatic() {
            let rule = "The answer is the point of the path with the least extended BIC, (m − k − 2)·ln(RSS/TSS) + k·ln m + 2·ln C(n, k).";
            report.theory.notes.push(rule.into());
        }
        if self.is_automatic() && !self.intercept {
            warnings.extend(hints::missing_intercept(centred, &x, rhs));
        }
        let mut fit = Regression {
            warnings,
            intercept: -dot(&x, means),
            support: nonzeros(&x),
            lambda: self.shape.map(|_| level.term().lambda),
            path: path.map_or_else(Vec::new, |path| path.with_answer(&x)),
            x,
            report,
        };
        if let Some(factors) = factors {
            fit.x.iter_mut().zip(&factors).for_each(|(x, factor)| *x *= factor);
            fit.path
                .iter_mut()
                .flat_map(|point| &mut point.coefficients)
                .for_each(|(column, x)| *x *= factors[*column]);
            fit.report
                .theory
                .notes
                .push("The penalty is that of each coefficient times the length of its column.".into());
        }
        Ok(fit)
    }
}
