//! A trend that must rise, fall or bend one way, or that follows a quantile: a statement of terms for the general solver.

use super::TrendFitter;
use crate::loss::{Loss, Zero};
use crate::operator::{LinearOperator, Sparse, matrix_from_rows};
use crate::prox::{Bounds, Prox, Quantile, Shifted};
use crate::solver::monitor::Monitor;
use crate::solver::observed::Observed;
use crate::solver::plan::{self, Request};
use crate::{Method, Problem, Result, Solution, Terms};

/// Which way a trend may go. It may always stay level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Monotone {
    /// It never falls.
    Increasing,
    /// It never rises.
    Decreasing,
}

/// Which way a trend may bend.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bend {
    /// Its slope never falls.
    Convex,
    /// Its slope never rises.
    Concave,
}

/// The pinball loss of each sample's fit, where that is its time's.
pub(super) fn pinball(quantile: f64, samples: &Observed<'_, f64>) -> Result<Box<dyn Prox>> {
    // The term is of the fit less the value, so its quantile is the mirror image.
    let plain = Quantile::new(1.0 - quantile, 1.0)?;
    let weighted = samples.weights.as_deref().into_iter().try_fold(plain, Quantile::weighted)?;
    Ok(Box::new(Shifted::new(weighted, &samples.values[..])?))
}

impl TrendFitter<'_> {
    /// Solves with every term of the model. The answer's y is that of the `kinks` alone.
    pub(super) fn solve_shaped(&self, kinks: impl Prox, monitor: Monitor) -> Result<Solution> {
        let (model, merged, rows) = (self.model, self.merged, self.operator.shape().0);
        if !model.is_shaped() {
            return self.solve(kinks, None, monitor);
        }
        let (times, mut terms) = (merged.observed.samples(), Terms::new());
        if rows > 0 {
            terms = terms.with(kinks, &self.operator);
        }
        let signs = [
            (1, model.monotone.map(|way| way == Monotone::Increasing)),
            (2, model.curvature.map(|way| way == Bend::Convex)),
        ];
        for (order, is_positive) in signs {
            if let Some(is_positive) = is_positive.filter(|_| times > order) {
                let [lower, upper] =
                    if is_positive { [0.0, f64::INFINITY] } else { [f64::NEG_INFINITY, 0.0] };
                terms = terms.with(Bounds::uniform(lower, upper)?, merged.differences(order)?);
            }
        }
        let loss: Box<dyn Loss> = match self.pinball {
            Some(pinball) => {
                let places = merged.spread((0..times).map(|time| time as f64).collect());
                let samples =
                    matrix_from_rows((places.len(), times), |sample| [(places[sample] as usize, 1.0)]);
                terms = terms.with(pinball, Sparse::new(samples)?);
                Box::new(Zero::new(times))
            }
            None => Box::new(merged.observed.loss()),
        };
        let problem = Problem::of_terms(loss, terms)?;
        let mut solution = plan::solve(&problem, &Request::by(Method::Auto), monitor)?.solution;
        solution.y.truncate(rows);
        Ok(solution)
    }
}
