//! Least squares under one penalty of every coefficient, which has a route and a path of its own.

use super::centred::Centred;
use super::path::PricePath;
use super::{Regress, Regression, STANDARDISED, hints};
use crate::linalg::parallel::in_pool;
use crate::linalg::vector::{LEAST_SQUARABLE, dot, max_abs, nonzeros, sum};
use crate::loss::LeastSquares;
use crate::operator::{Diagonal, Identity, LinearOperator, Product, check_untested};
use crate::prox::Shape;
use crate::solver::monitor::Monitor;
use crate::solver::plan::{self, Request};
use crate::solver::routes::coordinate::Design;
use crate::{Error, Method, Problem, Result, Scalar, Solution};

impl Regress {
    pub(super) fn fit_squares<T: Scalar>(
        &self,
        operator: &dyn LinearOperator<T>,
        rhs: &[f64],
        monitor: Monitor,
    ) -> Result<Regression> {
        let (m, n) = operator.shape();
        // The second pass removes the first one's rounding, which the path would fit if b were constant.
        let corrected = |mean: f64| mean + sum([rhs], |[b]| b - mean) / m as f64;
        let mean = if self.intercept { corrected(corrected(0.0)) } else { 0.0 };
        let rhs: Vec<f64> = rhs.iter().map(|b| b - mean).collect();
        if self.lambda.is_none() && (f64::from_bits(1)..LEAST_SQUARABLE).contains(&max_abs(&rhs)) {
            return Err(Error::unsupported(
                "the right-hand side is too small for its squares to exist; rescale it",
            ));
        }
        let mut fit = in_pool(m + n, || self.fit_centred(operator, &rhs, monitor))?;
        fit.intercept += mean;
        fit.path.iter_mut().for_each(|point| point.intercept += mean);
        Ok(fit)
    }

    /// With weights, it is the same fit of the centred rows times the roots of those. `Err` hands the monitor back if
    /// centring would fill a large sparse matrix.
    pub(super) fn fit_weighted_squares<T: Scalar>(
        &self,
        operator: &dyn LinearOperator<T>,
        [rhs, weights]: [&[f64]; 2],
        monitor: Monitor,
    ) -> Result<Result<Regression, Monitor>> {
        check_untested(operator, "A")?;
        let total = sum([weights], |[weight]| weight);
        let shares: Vec<f64> = weights.iter().map(|weight| weight / total).collect();
        let centred = Centred::new(operator, self.intercept.then_some(&shares[..]));
        if !centred.keeps_entries() {
            return Ok(Err(monitor));
        }
        let corrected = |mean: f64| mean + sum([rhs, &shares], |[b, share]| share * (b - mean));
        let mean = if self.intercept { corrected(corrected(0.0)) } else { 0.0 };
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        let rhs: Vec<f64> = rhs.iter().zip(&roots).map(|(b, root)| root * (b - mean)).collect();
        let samples = Some(self.counted_samples(rhs.len()));
        let plain = Self { intercept: false, is_centred: self.intercept, samples, ..self.clone() };
        let mut fit = plain.fit_squares(&Product::new(Diagonal::new(roots)?, &centred)?, &rhs, monitor)?;
        fit.intercept = mean - dot(&fit.x, &centred.means);
        for point in &mut fit.path {
            point.intercept =
                point.coefficients.iter().fold(mean, |rest, &(k, x)| rest - x * centred.means[k]);
        }
        Ok(Ok(fit))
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
            "; so the columns are standardised, which `standardize(false)` prevents"
        } else {
            "; `standardize(true)` gives every column unit length"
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
                check_untested(operator, "A")?;
                let centred = by_products.get_or_init(|| Centred::evenly(operator, self.intercept));
                (centred, &centred.means)
            }
        };
        let (level, path) = match (self.given_level().filter(|_| !self.path), &design) {
            (Some(level), _) => (level, None),
            (None, Some(design)) => {
                let path = PricePath::follow(self, design, rhs, &mut monitor);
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
            start: path.as_ref().map(PricePath::x),
            columns: design.as_ref(),
            restarts_by_default: true,
            ..Request::by(Method::Auto)
        };
        let Solution { x, mut report, .. } = plan::solve(&problem, &request, monitor)?.solution;
        if self.is_automatic() {
            let rule = "The answer is the point of the path with the least extended BIC, (m − k − 2)·ln(RSS/TSS) + k·ln m + 2·ln C(n, k).";
            report.theory.notes.push(rule.into());
        }
        if self.is_automatic() && !self.intercept && !self.is_centred {
            warnings.extend(hints::missing_intercept(centred, &x, rhs));
        }
        let mut fit = Regression {
            warnings,
            intercept: -dot(&x, means),
            support: nonzeros(&x),
            lambda: self.shape.map(|_| level.term().lambda),
            path: path.map_or_else(Vec::new, |path| path.with_answer(&x)),
            ..Regression::of(x, report)
        };
        if let Some(factors) = factors {
            fit.x.iter_mut().zip(&factors).for_each(|(x, factor)| *x *= factor);
            fit.path
                .iter_mut()
                .flat_map(|point| &mut point.coefficients)
                .for_each(|(column, x)| *x *= factors[*column]);
            fit.report.theory.notes.push(STANDARDISED.into());
        }
        Ok(fit)
    }
}
