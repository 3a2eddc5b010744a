//! Sparse least squares: minimise ½‖Ax − b‖² + P(x), with no hidden rescaling.

mod centred;
mod path;

use crate::error::{check_data, check_length, check_nonnegative};
use crate::linalg::parallel::in_pool;
use crate::linalg::vector::{dot, sum};
use crate::loss::LeastSquares;
use crate::operator::{Identity, LinearOperator, check_adjoint};
use crate::prox::{Cardinality, Penalty, Prox, Shape};
use crate::solver::coordinate::{Coordinates, Design};
use crate::solver::monitor::Monitor;
use crate::{Error, Problem, ProximalGradient, Report, Result, Scalar, Settings};
use centred::Centred;
pub use path::PathPoint;
use path::{Level, Walk};

/// Fits a sparse linear model.
///
/// With no λ or count given, it follows a warm-started path from x = 0 and returns the point with the
/// least extended Bayesian information criterion, m·ln(RSS/m) + k·ln m + 2·ln C(n, k) for k nonzeros,
/// where RSS is that of the least-squares fit on them.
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
    path: bool,
    settings: Settings,
}

/// A sparse linear model.
#[derive(Clone, Debug, PartialEq)]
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

    /// Fits b by the columns of A. An A that can only multiply goes to [`ProximalGradient`].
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
        let mean = if self.intercept { sum([rhs], |[b]| b) / m as f64 } else { 0.0 };
        let rhs: Vec<f64> = rhs.iter().map(|b| b.f64() - mean).collect();
        let fit = in_pool(m + n, || self.fit_centred(&operator, &rhs, monitor))?;
        let convert = |point: PathPoint| point.with_intercept(mean);
        Ok(Regression {
            x: fit.x.into_iter().map(T::of).collect(),
            intercept: T::of(mean + fit.intercept),
            path: fit.path.into_iter().map(convert).collect(),
            support: fit.support,
            lambda: fit.lambda,
            report: fit.report,
        })
    }

    fn fit_centred<T: Scalar>(
        &self,
        operator: &dyn LinearOperator<T>,
        rhs: &[f64],
        mut monitor: Monitor<'_>,
    ) -> Result<Regression> {
        monitor.enter("setup");
        let (design, centred) = (Design::new(operator, self.intercept), std::cell::OnceCell::new());
        let (loss, means, start, level, path, found) = if let Some(design) = &design {
            let mut walk = Walk::new(self, Coordinates::new(design, rhs, monitor.tolerance));
            let (flow, squared_norm) = rayon::join(|| walk.run(&mut monitor), || design.squared_norm_bound());
            let loss = LeastSquares::bounded_by(design, rhs, squared_norm);
            (loss, &design.means, walk.point.x, walk.level, walk.path, Some(flow))
        } else {
            check_adjoint(operator)?;
            let level = match (self.shape, self.lambda, self.count, self.path) {
                (Some(_), Some(lambda), _, false) => Level::Lambda(lambda),
                (None, _, Some(count), false) => Level::Count(count),
                _ => {
                    return Err(Error::unsupported(
                        "a path needs an A with a sparse form; give λ or a count instead",
                    ));
                }
            };
            let centred = centred.get_or_init(|| Centred::new(operator, self.intercept));
            (
                LeastSquares::new(centred, rhs)?,
                &centred.means,
                vec![0.0; operator.shape().1],
                level,
                Vec::new(),
                None,
            )
        };
        let (prox, lambda): (Box<dyn Prox>, _) = match level {
            Level::Lambda(lambda) => {
                (Box::new(Penalty::new(self.shape.unwrap_or(Shape::L0), lambda)?), Some(lambda))
            }
            Level::Count(count) => (Box::new(Cardinality::at_most(count)), None),
        };
        let problem = Problem::new(loss, prox, Identity::new(start.len())?)?;
        let mut solution = ProximalGradient::default().run(&problem, start, monitor, found);
        if self.lambda.is_none() && self.count.is_none() {
            let rule = "The answer is the point of the path with the least extended BIC, m·ln(RSS/m) + k·ln m + 2·ln C(n, k).";
            solution.report.theory.notes.push(rule.into());
        }
        let support = (0..solution.x.len()).filter(|&column| solution.x[column] != 0.0).collect();
        Ok(Regression {
            intercept: -dot(&solution.x, means),
            x: solution.x,
            support,
            lambda,
            path,
            report: solution.report,
        })
    }
}
