//! Sparse regression: minimise Σ wᵢ·loss((Ax)ᵢ + intercept, bᵢ) + P(x).
//!
//! Plain least `squares` has a route and a `path` of its own. Any other model is `stated` as terms, from its `samples` and its
//! `columns`, and a solver takes a `walk` through its prices. Both make their `choice` by one rule.

mod centred;
mod choice;
mod columns;
mod general;
mod hints;
mod path;
mod result;
mod samples;
mod squares;
mod stated;
mod walk;

use crate::error::{check_data, check_length, check_nonnegative, check_positive, check_weights};
use crate::linalg::parallel::in_pool;
use crate::operator::LinearOperator;
use crate::prox::Shape;
use crate::solver::monitor::Monitor;
use crate::solver::routes::coordinate::{EntryPenalty, Regulariser};
use crate::{Error, Result, Scalar, Settings};
pub use result::{PathPoint, Regression};
pub use samples::RegressLoss;
pub(super) use samples::check_quantile;

const STANDARDISED: &str = "The penalty is that of each coefficient times the length of its column.";

/// Fits a sparse linear model.
///
/// With no λ or count given, it follows a warm-started path from x = 0 and returns the point with the
/// least extended Bayesian information criterion, (m − k − 2)·ln(RSS/TSS) + k·ln m + 2·ln C(n, k) for k nonzeros,
/// where RSS is that of the least-squares fit on them, TSS that of none, and m counts the rows less an intercept.
/// Under the logistic loss and Poisson's, the first term is twice the fall of the loss.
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
    loss: RegressLoss,
    weights: Option<Vec<f64>>,
    samples: Option<f64>,
    factors: Option<Vec<f64>>,
    groups: Option<Vec<usize>>,
    nonnegative: bool,
    ridge: f64,
    /// Where λ is the last of a list, the others.
    earlier_lambdas: Option<Vec<f64>>,
    /// Whether an intercept has been taken out of the data already.
    is_centred: bool,
    settings: Settings,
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
            loss: RegressLoss::Squared,
            weights: None,
            samples: None,
            factors: None,
            groups: None,
            nonnegative: false,
            ridge: 0.0,
            earlier_lambdas: None,
            is_centred: false,
            settings: Settings::default(),
        }
    }

    /// Fixes the λ of a penalty.
    #[must_use]
    pub fn lambda(self, lambda: f64) -> Self {
        Self { lambda: Some(lambda), earlier_lambdas: None, ..self }
    }

    /// Fits at each of these in turn, which are then the path. The answer is at the last. Falling ones are quickest.
    #[must_use]
    pub fn lambdas(self, lambdas: impl Into<Vec<f64>>) -> Self {
        let mut earlier = lambdas.into();
        Self { lambda: earlier.pop(), earlier_lambdas: Some(earlier), ..self }
    }

    /// Chooses the loss.
    #[must_use]
    pub fn loss(self, loss: RegressLoss) -> Self {
        Self { loss, ..self }
    }

    /// Multiplies each row's loss by a weight, which may be zero.
    #[must_use]
    pub fn weights(self, weights: impl Into<Vec<f64>>) -> Self {
        Self { weights: Some(weights.into()), ..self }
    }

    /// The m of the criterion, for rows that each stand for several samples. Default: the rows that have any weight.
    #[must_use]
    pub fn samples(self, samples: f64) -> Self {
        Self { samples: Some(samples), ..self }
    }

    /// Multiplies each column's penalty by a factor. A column whose factor is zero is neither penalised nor counted. In a group,
    /// the greatest factor multiplies the penalty, and each column counts in the norm by its share of that.
    #[must_use]
    pub fn factors(self, factors: impl Into<Vec<f64>>) -> Self {
        Self { factors: Some(factors.into()), ..self }
    }

    /// Columns with equal labels form a group, which is penalised by its Euclidean norm or is counted as one.
    #[must_use]
    pub fn groups(self, labels: impl Into<Vec<usize>>) -> Self {
        Self { groups: Some(labels.into()), ..self }
    }

    /// Whether to keep every coefficient at zero or above. The intercept stays free.
    #[must_use]
    pub fn nonnegative(self, nonnegative: bool) -> Self {
        Self { nonnegative, ..self }
    }

    /// Adds ridge/2·‖x‖², whatever the factors. Beside ℓ1 this is the elastic net.
    #[must_use]
    pub fn ridge(self, ridge: f64) -> Self {
        Self { ridge, ..self }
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
    /// A warning then says so. With another loss, factors, groups, signs or a ridge, they are wherever λ or the count is chosen.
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

    /// Fits b by the columns of A. An A that can only multiply allows plain or weighted least squares alone, and goes to
    /// [`ProximalGradient`](crate::ProximalGradient).
    ///
    /// # Errors
    /// If b is not finite, does not match A or does not suit the loss; or a parameter is out of range or missing.
    pub fn fit<T: Scalar>(
        &self,
        operator: &(impl LinearOperator<T> + ?Sized),
        rhs: &[T],
    ) -> Result<Regression<T>> {
        check_data("the right-hand side", rhs)?;
        check_length("the right-hand side", rhs.len(), "the rows of A", operator.shape().0)?;
        self.check(operator.shape())?;
        self.fit_checked(&operator, &T::as_f64(rhs)).map(Regression::narrowed)
    }

    fn check(&self, (m, n): (usize, usize)) -> Result<()> {
        self.shape.map_or(Ok(()), Shape::check)?;
        self.loss.check()?;
        let lambdas = self.earlier_lambdas.iter().flatten().chain(&self.lambda);
        lambdas.copied().try_for_each(|lambda| check_nonnegative("λ", lambda))?;
        check_nonnegative("the ridge", self.ridge)?;
        self.samples.map_or(Ok(()), |samples| check_positive("the number of samples", samples))?;
        self.weights.iter().try_for_each(|weights| check_weights(weights, "the rows of A", m))?;
        for (what, length) in [
            ("the list of factors", self.factors.as_ref().map(Vec::len)),
            ("the list of groups", self.groups.as_ref().map(Vec::len)),
        ] {
            check_length(what, length.unwrap_or(n), "the columns of A", n)?;
        }
        let mut factors = self.factors.iter().flatten().enumerate();
        if let Some((column, factor)) = factors.find(|(_, factor)| !(0.0..f64::INFINITY).contains(factor)) {
            Err(Error::parameter(
                "a factor",
                format!("{factor} at index {column}"),
                "finite, and zero or more",
            ))
        } else if n == 0 {
            Err(Error::Empty { what: "each row of A" })
        } else if self.earlier_lambdas.is_some() && self.lambda.is_none() {
            Err(Error::Empty { what: "the list of λ" })
        } else if self.lambda.is_some() && (self.shape.is_none() || self.count.is_some()) {
            Err(Error::unsupported("λ cannot go with a count of nonzeros: give one or the other"))
        } else if self.weights.as_ref().is_some_and(|weights| weights.iter().all(|&weight| weight == 0.0)) {
            Err(Error::unsupported("every weight is zero"))
        } else {
            Ok(())
        }
    }

    fn fit_checked<T: Scalar>(&self, operator: &dyn LinearOperator<T>, rhs: &[f64]) -> Result<Regression> {
        let ((m, n), monitor) = (operator.shape(), Monitor::start::<T>(&self.settings)?);
        let has_other_terms =
            self.factors.is_some() || self.groups.is_some() || self.nonnegative || self.ridge > 0.0;
        let is_plain =
            self.loss == RegressLoss::Squared && !has_other_terms && self.earlier_lambdas.is_none();
        let monitor = match &self.weights {
            None if is_plain => return self.fit_squares(operator, rhs, monitor),
            Some(weights) if is_plain => {
                match self.fit_weighted_squares(operator, [rhs, weights], monitor)? {
                    Ok(fit) => return Ok(fit),
                    Err(monitor) => monitor,
                }
            }
            _ => monitor,
        };
        in_pool(m + n, || self.fit_stated(operator, rhs, monitor))
    }

    /// The m of the criterion, for a matrix of so many rows.
    fn counted_samples(&self, rows: usize) -> f64 {
        let weighed = |weights: &Vec<f64>| weights.iter().filter(|&&weight| weight > 0.0).count();
        self.samples.unwrap_or(self.weights.as_ref().map_or(rows, weighed) as f64)
    }

    /// P, if λ or the count of a bound is given.
    fn given_level(&self) -> Option<Regulariser> {
        match self.shape {
            Some(shape) => self.lambda.map(|lambda| Regulariser::Penalty(EntryPenalty { shape, lambda })),
            None => self.count.map(Regulariser::Count),
        }
    }

    fn is_automatic(&self) -> bool {
        self.lambda.is_none() && self.count.is_none()
    }
}
