//! The routes through the general solver: with M = D for a signal, and with M = I for indirect measurements.

use super::{Found, Task};
use crate::linalg::memory::zeros;
use crate::linalg::series::{Series, breaks_of, spread};
use crate::loss::{LeastSquares, Loss, SquaredDistance};
use crate::operator::{Difference, Identity};
use crate::prox::{Cardinality, Jumps, Penalty, Prox, Shape};
use crate::solver::chain::{Indirect, nonzero_rows};
use crate::solver::monitor::Monitor;
use crate::{Admm, Error, Problem, ProximalGradient, Report, Result, Scalar, Solution};

impl<T: Scalar> Found<T> {
    fn of(x: Vec<T>, breaks: Vec<usize>, channels: usize, report: Report) -> Self {
        let levels = [0]
            .iter()
            .chain(&breaks)
            .flat_map(|sample| &x[sample * channels..][..channels])
            .copied()
            .collect();
        Self { x: Some(x), breaks, levels, report }
    }
}

impl<T: Scalar> Task<'_, T> {
    fn problem(&self) -> Result<Problem<'_, T>> {
        let Series { values, weights, channels } = self.series;
        let loss = SquaredDistance::of_checked(values);
        let count: Box<dyn Prox<T>> = match self.jumps.is_priced() {
            true => Box::new(Penalty::new(Shape::L0, self.jumps.price)?.in_groups_of(channels)),
            false => Box::new(Cardinality::at_most(self.jumps.limit).in_groups_of(channels)),
        };
        Problem::new(
            weights.map_or(Ok(loss), |weights| loss.weighted(weights))?,
            count,
            Difference::of_channels(self.series.samples(), channels)?,
        )
    }

    fn breaks_in(&self, y: &[T]) -> Vec<usize> {
        let mut breaks: Vec<usize> =
            nonzero_rows(y).into_iter().map(|row| row / self.series.channels + 1).collect();
        breaks.dedup();
        breaks
    }

    pub(super) fn by_admm(&self, monitor: Monitor<'_>, start: Option<&[usize]>) -> Result<Found<T>> {
        let (problem, mut solver) = (self.problem()?, Admm::default());
        solver.min_length = self.jumps.min_length;
        let start = start.map(|breaks| {
            let mut x = zeros(self.series.values.len());
            spread(breaks, &self.series.levels(breaks), &mut x);
            (x, zeros(problem.shape().0))
        });
        let Solution { x, y, report, .. } =
            solver.run(&problem, start.as_ref().map(|(x, z)| (&x[..], &z[..])), None, monitor)?;
        Ok(Found::of(x, self.breaks_in(&y), self.series.channels, report))
    }

    pub(super) fn by_paper(&self, monitor: Monitor<'_>) -> Result<Found<T>> {
        if self.jumps.min_length > 1
            || self.series.weights.is_some_and(|weights| weights.contains(&T::zero()))
        {
            return Err(Error::unsupported(
                "the paper's recipe has no minimum length, missing values or zero weights; use another method",
            ));
        } else if self.series.samples() == 1 {
            return self.by_admm(monitor, None);
        }
        let (problem, channels) = (self.problem()?, self.series.channels);
        let Solution { mut x, y, mut report, .. } = Admm::paper().run(&problem, None, None, monitor)?;
        // The paper's iterate is constant on the pieces of y only in the limit.
        let pieces = self.breaks_in(&y);
        let levels = Series { values: &x, weights: None, channels }.levels(&pieces);
        spread(&pieces, &levels, &mut x);
        let breaks = breaks_of(&x, channels);
        report.objective = problem.loss.value(&x) + self.jumps.charge(&breaks, self.series.samples());
        Ok(Found::of(x, breaks, channels, report))
    }
}

/// Explores by the ADMM with the exact jump prox, then polishes, exchanges and verifies.
pub(super) fn indirectly(
    loss: &LeastSquares<'_>,
    rows: usize,
    jumps: Jumps,
    mut monitor: Monitor<'_>,
) -> Result<Found<f64>> {
    monitor.enter("setup");
    let problem = Problem::new(loss, jumps, Identity::new(loss.dimension())?)?;
    let (start, flow) = crate::solver::explore(&problem, &mut monitor)?;
    monitor.enter("polish");
    let mut fit = Indirect::new(loss, jumps, start);
    let flow = flow.and_then(|()| {
        monitor.enter("exchange");
        fit.exchange(&mut monitor)?;
        // Few measurements let the ADMM overfit, which adding breaks one by one does not.
        if rows < fit.x.len().min(4096) || 4 * fit.breaks.len() > rows {
            let mut other = Indirect::new(loss, jumps, zeros(fit.x.len()));
            let flow = other.exchange(&mut monitor);
            if other.objective < fit.objective {
                fit = other;
            }
            flow?;
        }
        Ok(())
    });
    let Solution { x, report, .. } = ProximalGradient::default().run(&problem, fit.x, monitor, Some(flow));
    let breaks = breaks_of(&x, 1);
    Ok(Found::of(x, breaks, 1, report))
}
