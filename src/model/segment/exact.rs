//! The route to a proven optimum.

use super::{Found, Task};
use crate::linalg::series::{breaks_of, piece};
use crate::linalg::vector::{norm, relative};
use crate::operator::{Difference, LinearOperator};
use crate::prox::jumps::{Beat, Optimum, Program};
use crate::solver::chain::ChainRefit;
use crate::solver::monitor::Monitor;
use crate::solver::stationarity::floor_share;
use crate::{Residuals, Result, Scalar, Status, Theory};

/// Several channels allow no functional pruning, so a sweep costs about Σ length² for each. This much is affordable.
const AFFORDABLE: f64 = 2e8;

/// Lets a program report to the monitor.
fn pace(monitor: &mut Monitor<'_>, beat: Beat) -> bool {
    match beat {
        Beat::Stage(name) => monitor.proceed().map(|()| monitor.enter(name)).is_ok(),
        Beat::Waiting => monitor.poll().is_ok(),
        Beat::Pass(objective) => {
            monitor.count(None, Some(objective));
            monitor.proceed().is_ok()
        }
    }
}

impl<T: Scalar> Task<'_, T> {
    fn is_affordable(&self, breaks: &[usize], sweeps: usize) -> bool {
        let squares: f64 = (0..=breaks.len())
            .map(|index| (piece(breaks, self.series.samples(), index).len() as f64).powi(2))
            .sum();
        self.series.channels == 1 || squares * (self.series.channels * sweeps) as f64 <= AFFORDABLE
    }

    /// Falls back on the pipeline where exactness is too dear.
    pub(super) fn exactly(&self, mut monitor: Monitor<'_>) -> Result<Found<T>> {
        let (series, jumps) = (self.series, self.jumps);
        // A start saves sweeps on the price, but with short pieces its rounds cost more than they do. It is
        // also what a run returns when time is up.
        // Among equal optima, which repeated values allow, it picks one that rounding does not decide.
        let repeats = || series.values.iter().zip(&series.values[series.channels..]).any(|(a, b)| a == b);
        let helps = !jumps.is_priced() && (series.samples() / 256 > jumps.limit || repeats());
        let needs_start = helps || !self.is_affordable(&[], 1) || monitor.settings.time_limit.is_some();
        let changes = || {
            (series.channels..series.values.len())
                .filter(|&entry| series.values[entry] != series.values[entry - series.channels])
        };
        let reproducible = jumps.price == 0.0
            && jumps.min_length == 1
            && changes().nth(jumps.limit.saturating_mul(series.channels)).is_none();
        let (start, guess) = match reproducible
            .then(|| breaks_of(series.values, series.channels))
            .filter(|breaks| breaks.len() <= jumps.limit)
        {
            Some(breaks) => (breaks, None),
            None if needs_start => ChainRefit::search(series, jumps, &mut monitor),
            None => (Vec::new(), None),
        };
        if !self.is_affordable(&start, 1) && monitor.proceed().is_ok() {
            let mut found = self.by_admm(monitor, Some(&start))?;
            found.report.theory.notes.push(
                "An exact program is too dear for so many channels and samples, so no optimum is claimed."
                    .into(),
            );
            return Ok(found);
        }
        let mut go_on = |beat| pace(&mut monitor, beat);
        let optimum = if jumps.is_priced() {
            go_on(Beat::Stage("dynamic program"));
            let mut found = Program::new(series, jumps.min_length, &mut go_on).priced(jumps.price);
            let objective = |breaks: &[usize]| series.cost(breaks) + jumps.charge(breaks, series.samples());
            if found.proven {
                go_on(Beat::Pass(found.bound));
            } else if objective(&start) < objective(&found.breaks) {
                found.breaks = start;
            }
            found
        } else {
            Program::new(series, jumps.min_length, &mut go_on).counted(jumps.limit, start, guess)
        };
        self.reported(optimum, monitor)
    }

    fn reported(
        &self,
        Optimum { mut breaks, bound, proven }: Optimum,
        mut monitor: Monitor<'_>,
    ) -> Result<Found<T>> {
        let (series, channels) = (self.series, self.series.channels);
        let status =
            if proven { Status::Converged } else { monitor.proceed().err().unwrap_or(Status::Stalled) };
        monitor.enter("levels");
        let mut levels = series.levels(&breaks);
        // A break between equal levels is no jump.
        let jumps = breaks_of(&levels, channels);
        if jumps.len() < breaks.len() {
            levels = [0]
                .iter()
                .chain(&jumps)
                .flat_map(|index| &levels[index * channels..][..channels])
                .copied()
                .collect();
            breaks = jumps.into_iter().map(|index| breaks[index - 1]).collect();
        }
        let level = |slot: usize| (levels[slot].f64(), 0.0);
        let loss =
            series.over_residuals(&breaks, level, |residual| residual * residual, |squares| 0.5 * squares);
        let objective = loss + self.jumps.charge(&breaks, series.samples());
        // On a stationary fit the residuals of each piece add up to zero.
        let mean_length = series.samples() as f64 / (breaks.len() + 1) as f64;
        let imbalance = (series.over_residuals(&breaks, level, |residual| residual, |total| total * total)
            / mean_length)
            .sqrt();
        let residuals = Residuals {
            dual: relative(imbalance, (2.0 * loss).sqrt().max(floor_share::<T>() * norm(series.values))),
            ..Residuals::default()
        };
        let note = match proven {
            true => "The answer is the global optimum, by dynamic programming, so it needs no convergence theorem.".into(),
            false => format!("The optimum is not proven: it may be up to {:.3} % lower.", 100.0 * relative(objective - bound.min(objective), objective)),
        };
        let sigma = Difference::<T>::new(series.samples())?.spectrum().map_or(0.0, |spectrum| spectrum.sigma);
        let mut report = monitor.finish(
            status,
            objective,
            residuals,
            Theory { sigma, sigma_source: "closed form", notes: vec![note], ..Theory::default() },
        );
        report.lower_bound = Some(bound.min(objective));
        Ok(Found { x: None, breaks, levels, report })
    }

    /// The least loss with at most 1, 2, … pieces, and whether those are optima. It is cut short by a limit.
    pub(super) fn path(&self, most: usize, monitor: &mut Monitor<'_>) -> (Vec<f64>, bool) {
        monitor.enter("path");
        let most = most.min(self.series.samples() / self.jumps.min_length);
        if self.is_affordable(&[], most.div_ceil(8)) {
            return (
                Program::new(self.series, self.jumps.min_length, &mut |beat| pace(monitor, beat)).path(most),
                true,
            );
        }
        (ChainRefit::path(self.series, self.jumps.min_length, most, monitor), false)
    }
}
