//! The two routes to a fit: on the poles, or by the general ADMM on the whole matrix.

use super::{Hankel, Realisation};
use crate::linalg::vector::relative;
use crate::loss::SquaredDistance;
use crate::operator::{BlockHankel, LinearOperator};
use crate::prox::Rank;
use crate::solver::modal::{Fit, Sequence, poles_of, search};
use crate::solver::monitor::Monitor;
use crate::{Admm, Condition, Error, Method, Problem, Report, Residuals, Result, Settings, Status, Theory};

/// The general solver holds about this many copies of the matrix.
const COPIES: usize = 14;

impl Hankel {
    pub(super) fn solve(
        &self,
        sequence: &Sequence<'_>,
        layout: BlockHankel,
        unit: f64,
    ) -> Result<(Vec<f64>, Option<Realisation>, Report)> {
        let has_poles = self.rank < layout.window.min(layout.lags());
        if self.method == Method::Paper {
            return Err(Error::unsupported(
                "the paper has no recipe for the Hankel map, which is not surjective",
            ));
        } else if self.method == Method::Auto && has_poles {
            let mut monitor = Monitor::start::<f64>(&self.settings)?;
            let (fit, flow) = search(sequence, layout.window, self.rank, &mut monitor);
            // A fit that reproduces the data is that near to the global optimum, whatever rounding does to its gradient.
            let misfit = relative((2.0 * fit.objective).sqrt(), sequence.norm);
            let residuals =
                Residuals { dual: fit.stationarity(sequence).min(misfit), ..Residuals::default() };
            let report =
                monitor.finish(flow.err().unwrap_or(Status::Converged), fit.objective, residuals, theory());
            return Ok((fit.values(sequence), Some(Realisation::of(&fit, sequence, unit)), report));
        }
        let ((rows, cols), bytes) = (layout.matrix_shape(), layout.shape().0.saturating_mul(8 * COPIES));
        if bytes > self.settings.factor_budget {
            let advice = if has_poles {
                "use the automatic method"
            } else {
                "choose a window that is longer than the rank"
            };
            return Err(Error::unsupported(format!(
                "the ADMM would need {} MB for the {rows} x {cols} matrix; {advice}",
                bytes / 1_000_000
            )));
        }
        let loss = SquaredDistance::of_checked(sequence.values);
        let loss = sequence.weights.map_or(Ok(loss), |weights| loss.weighted(weights))?;
        let problem = Problem::new(loss, Rank::at_most(self.rank, rows, cols)?, layout)?;
        // The rank is judged against σ₁, which is less than the norm that the solver's residual uses.
        let tolerance = self.settings.checked_tolerance::<f64>()? / (self.rank as f64).sqrt();
        let solution =
            Admm::default().settings(self.settings.clone().tolerance(tolerance)).solve(&problem)?;
        let (fitted, unlimited) =
            (Sequence::new(&solution.x, None, self.outputs, self.inputs), Settings::default());
        let mut monitor = Monitor::start::<f64>(&unlimited)?;
        let poles = has_poles
            .then(|| poles_of(&fitted, layout.samples.div_ceil(2), self.rank, &mut monitor).ok())
            .flatten();
        let realisation = poles.map(|poles| Realisation::of(&Fit::of_poles(&fitted, &poles), &fitted, unit));
        Ok((solution.x, realisation, solution.report))
    }
}

fn theory() -> Theory {
    let statement = "MM* ⪰ σI with σ > 0 (Assumption 1(i))";
    let notes = [
        "The Hankel map is not surjective, so no convergence theorem applies. The residual is measured: the larger of \
         σᵣ₊₁/σ₁ and the largest share of the misfit along one parameter of the realisation.",
        "Route: a truncated SVD by FFT products, then Gauss-Newton on the poles, with no multiplier.",
    ];
    Theory {
        sigma_source: "closed form",
        conditions: vec![Condition { name: "surjective", statement, holds: Some(false) }],
        notes: notes.map(String::from).into(),
        ..Theory::default()
    }
}
