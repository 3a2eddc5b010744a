//! A regression through the general solver: its walk along the prices, again for each scale of Huber's loss.

use super::columns::DesignColumns;
use super::samples::WeightedRows;
use super::stated::Statement;
use super::walk::{SharedLimits, Walk};
use super::{Regress, RegressLoss, Regression, STANDARDISED};
use crate::operator::{LinearOperator, Sparse};
use crate::solver::monitor::Monitor;
use crate::{Result, Scalar, Status};

/// Huber's scale is found again from each fit's residuals, so many times at most, for as long as it falls to this share.
const MOST_SCALES: usize = 12;
const SETTLED: f64 = 0.9;

impl Regress {
    pub(super) fn fit_stated<T: Scalar>(
        &self,
        operator: &dyn LinearOperator<T>,
        rhs: &[f64],
        mut monitor: Monitor,
    ) -> Result<Regression> {
        monitor.enter("setup");
        let standardize = self.standardize.unwrap_or(self.is_automatic());
        let mut samples = WeightedRows::new(self.loss, rhs, self.weights.as_deref(), self.intercept)?;
        let columns = DesignColumns::new(self, operator, &samples, standardize)?;
        let (matrix, mut clock) = (Sparse::borrowed(&columns.matrix)?, SharedLimits::new(monitor));
        let mut scales_left = if self.loss == RegressLoss::Huber(None) { MOST_SCALES } else { 1 };
        loop {
            let statement = Statement { model: self, samples: &samples, columns: &columns, matrix: &matrix };
            let (mut fit, u) = Walk::run(&statement, &mut clock)?;
            let fits = statement.fits(&u);
            fit.warnings.extend(statement.separation(&fits, fit.report.status));
            fit.report.theory.notes.extend(standardize.then(|| STANDARDISED.into()));
            scales_left -= 1;
            // The residuals of a fit that has half as many coefficients as rows say little of the noise.
            let may_go_on = scales_left > 0
                && fit.report.status == Status::Converged
                && 2 * fit.support.len() < fits.len();
            match fit.scale.filter(|_| may_go_on).map(|scale| [scale, samples.huber_scale(&fits)]) {
                Some([last, next]) if next > f64::EPSILON.sqrt() * last && next < SETTLED * last => {
                    samples.loss = RegressLoss::Huber(Some(next));
                }
                _ => return Ok(fit),
            }
        }
    }
}
