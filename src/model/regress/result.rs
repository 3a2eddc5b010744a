//! A fitted model, and its predictions.

use super::RegressLoss;
use crate::error::check_length;
use crate::linalg::vector::nonzeros;
use crate::operator::LinearOperator;
use crate::{Report, Result, Scalar};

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
    /// Under the logistic loss, the negative label and the positive one.
    pub classes: Option<[f64; 2]>,
    /// The scale of Huber's loss, given or chosen.
    pub scale: Option<f64>,
    /// Signs that the columns' units mislead the penalty, that an intercept is missing, or that the classes can be separated.
    /// Options are named as the command spells them.
    pub warnings: Vec<String>,
    /// The account of the solve.
    pub report: Report,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) loss: RegressLoss,
}

/// One fit on a path.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct PathPoint<T = f64> {
    /// Its λ; `None` on a path of counts.
    pub lambda: Option<f64>,
    /// The index and the value of each nonzero coefficient.
    pub coefficients: Vec<(usize, T)>,
    /// Its constant term.
    pub intercept: T,
    /// The weighted sum of the loss, such as ½‖Ax − b‖².
    pub loss: f64,
    /// The loss plus the penalties.
    pub objective: f64,
    /// The extended Bayesian information criterion of its support: less is better.
    pub criterion: f64,
}

impl Regression {
    /// Under the squared loss, with no intercept and no path.
    pub(super) fn of(x: Vec<f64>, report: Report) -> Self {
        Self {
            support: nonzeros(&x),
            x,
            intercept: 0.0,
            lambda: None,
            path: Vec::new(),
            classes: None,
            scale: None,
            warnings: Vec::new(),
            report,
            loss: RegressLoss::Squared,
        }
    }

    pub(super) fn narrowed<T: Scalar>(self) -> Regression<T> {
        let Self { x, support, intercept, lambda, path, classes, scale, warnings, report, loss } = self;
        let point = |PathPoint { lambda, coefficients, intercept, loss, objective, criterion }: PathPoint| {
            let coefficients =
                coefficients.into_iter().map(|(column, value)| (column, T::of(value))).collect();
            PathPoint { lambda, coefficients, intercept: T::of(intercept), loss, objective, criterion }
        };
        let (x, intercept, path) = (T::vec_of(x), T::of(intercept), path.into_iter().map(point).collect());
        Regression { x, support, intercept, lambda, path, classes, scale, warnings, report, loss }
    }
}

impl<T: Scalar> Regression<T> {
    /// The response that it expects for each of these rows: Ax plus the intercept; the exponential of that under Poisson's loss;
    /// and the probability of the positive class under the logistic one.
    ///
    /// # Errors
    /// If the rows do not have an entry for each coefficient.
    pub fn predict(&self, rows: &(impl LinearOperator<T> + ?Sized)) -> Result<Vec<T>> {
        let (count, columns) = rows.shape();
        check_length("each new row", columns, "the coefficients", self.x.len())?;
        let mut fits = vec![T::zero(); count];
        rows.apply(&self.x, &mut fits);
        Ok(fits.into_iter().map(|fit| T::of(self.loss.response((fit + self.intercept).f64()))).collect())
    }
}
