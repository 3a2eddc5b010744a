//! The Potts model in one dimension: the best piecewise-constant fit to a signal, with a proof.
//!
//! The exact programs are those of the proximal map [`Jumps`]. This route gives them a start, and reports.

pub(crate) mod losses;
mod pruning;
mod sample_loss;
mod sweep;

use crate::Scalar;
use crate::exact::jumps::{Beat, Optimum, Program};
use crate::linalg::series::{Series, breaks_of, levels_of, staircase};
use crate::linalg::vector::{norm, relative};
use crate::loss::Form;
use crate::operator::pattern::Pattern;
use crate::prox::Jumps;
use crate::solver::evidence::stationarity::floor_share;
use crate::solver::evidence::{Claim, Evidence, Outcome};
use crate::solver::monitor::Monitor;
use crate::solver::nonconvex::search::breaks::{BreakSearch, JumpCount};
use crate::solver::observed::Observed;
use crate::solver::{Point, Problem, Residuals, Route, Status, Theory};
pub(crate) use sample_loss::SampleLoss;

/// Up to this many samples, a searched start costs too little to matter.
const SHORT_SIGNAL: usize = 1 << 13;
/// With several channels, each layer of a path takes time quadratic in the samples. This many updates are affordable.
const AFFORDABLE_PATH: f64 = 2e8;

const PROVEN: &str =
    "The answer is the global optimum, by dynamic programming, so it needs no convergence theorem.";

/// Lets a program report to the monitor.
fn pace(monitor: &mut Monitor, beat: Beat) -> bool {
    match beat {
        Beat::Stage(name) => monitor.proceed().map(|()| monitor.enter(name)).is_ok(),
        Beat::Waiting => monitor.poll().is_ok(),
        Beat::Pass(objective) => {
            monitor.count(None, Some(objective));
            monitor.proceed().is_ok()
        }
    }
}

pub(crate) struct Potts<'a, T: Scalar> {
    count: JumpCount<'a, T>,
    observed: Observed<'a, T>,
    /// The count, in the units of `observed`.
    jumps: Jumps,
}

/// A good fit, for another route to start from, and why this one stopped at it.
pub(crate) struct Declined<T> {
    pub x: Vec<T>,
    pub reason: &'static str,
}

impl<'a, T: Scalar> Potts<'a, T> {
    pub fn of(problem: &'a Problem<'a, T>, pattern: &'a Pattern<T>) -> Option<Self> {
        let Form::Distance { target, weights } = problem.loss.form() else { return None };
        let count = JumpCount::of(problem, pattern)?;
        let observed = Observed::of_distance(target, weights, count.channels)?.in_range();
        let jumps = Jumps { price: observed.units.reduce_cost(count.jumps.price), ..count.jumps };
        Some(Self { count, observed, jumps })
    }

    /// With `x_alone`, y and z are left empty.
    pub fn solve(&self, x_alone: bool, monitor: &mut Monitor) -> Result<Outcome<T>, Declined<T>> {
        let (series, jumps) = (self.observed.series(), self.jumps);
        let (start, guess) = self.start(monitor);
        let mut go_on = |beat| pace(monitor, beat);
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
        if !optimum.proven && monitor.proceed().is_ok() {
            let mut x = series.fit(&BreakSearch::start(series, jumps, monitor).0);
            self.observed.units.restore_values(&mut x);
            let reason = "An exact program is too dear for these channels, or loses its digits to the range of the values, so no optimum is claimed.";
            return Err(Declined { x, reason });
        }
        Ok(self.outcome(optimum, x_alone, monitor))
    }

    /// Feasible breaks, and about what the last of them is worth.
    ///
    /// A searched start is the answer when time is up. Repeated values allow equal optima, and it picks one that rounding does not decide.
    fn start(&self, monitor: &mut Monitor) -> (Vec<usize>, Option<f64>) {
        let (series, jumps) = (self.observed.series(), self.jumps);
        let pairs = || series.values.iter().zip(&series.values[series.channels..]);
        let has_few_changes =
            || pairs().filter(|(a, b)| a != b).nth(jumps.limit.saturating_mul(series.channels)).is_none();
        if jumps.price == 0.0 && jumps.min_length == 1 && has_few_changes() {
            let own = breaks_of(series.values, series.channels);
            if own.len() <= jumps.limit {
                return (own, None);
            }
        }
        let may_tie = !jumps.is_priced() && series.samples() <= SHORT_SIGNAL && pairs().any(|(a, b)| a == b);
        if may_tie || monitor.settings.time_limit.is_some() {
            BreakSearch::start(series, jumps, monitor)
        } else {
            (Vec::new(), None)
        }
    }

    fn outcome(
        &self,
        Optimum { mut breaks, bound, proven }: Optimum,
        x_alone: bool,
        monitor: &mut Monitor,
    ) -> Outcome<T> {
        let (series, channels, units) = (self.observed.series(), self.count.channels, self.observed.units);
        let claim = if proven { Ok(Claim::Exact) } else { monitor.proceed().and(Err(Status::Stalled)) };
        monitor.enter("levels");
        let mut levels = series.levels(&breaks);
        // A break between equal levels is no jump.
        let jumps = breaks_of(&levels, channels);
        (levels, breaks) =
            (levels_of(&levels, &jumps, channels), jumps.iter().map(|index| breaks[index - 1]).collect());

        let level = |slot: usize| (levels[slot].f64(), 0.0);
        let loss = series.cost_at(&breaks, level);
        let objective = loss + self.jumps.charge(&breaks, series.samples());
        // On a stationary fit the residuals of each piece add up to zero.
        let mean_length = series.samples() as f64 / (breaks.len() + 1) as f64;
        let imbalance =
            series.over_residuals(&breaks, level, |residual| residual, |total| total * total) / mean_length;
        let dual =
            relative(imbalance.sqrt(), (2.0 * loss).sqrt().max(floor_share::<T>() * norm(series.values)));

        let bound = bound.min(objective);
        let note = if proven {
            PROVEN.into()
        } else {
            format!(
                "The optimum is not proven: it may be up to {:.3} % lower.",
                100.0 * relative(objective - bound, objective)
            )
        };
        let theory = Theory {
            sigma: self.count.sigma(),
            sigma_source: "closed form",
            notes: vec![note],
            ..Theory::default()
        };
        let residuals = Residuals::of([None, Some(dual), None]);
        let mut evidence =
            Evidence::new(Route::Potts, claim, units.restore_cost(objective), residuals, theory);
        evidence.lower_bound = Some(units.restore_cost(bound));

        units.restore_values(&mut levels);
        let x = staircase(&breaks, &levels, series.values.len());
        let point = if x_alone { Point::of_x(x) } else { self.count.point(x, &breaks) };
        Outcome { point, evidence }
    }
}

/// The least loss and its breaks with at most 1, 2, … `most` pieces, and whether those are optima. It is cut short by a limit.
pub(crate) fn path<T: Scalar>(
    series: Series<'_, T>,
    min_length: usize,
    most: usize,
    monitor: &mut Monitor,
) -> (Vec<(f64, Vec<usize>)>, bool) {
    monitor.enter("path");
    let most = most.min(series.samples() / min_length);
    if series.channels == 1
        || (series.samples() as f64).powi(2) * (series.channels * most.div_ceil(8)) as f64 <= AFFORDABLE_PATH
    {
        (Program::new(series, min_length, &mut |beat| pace(monitor, beat)).path(most), true)
    } else {
        (BreakSearch::path(series, min_length, most, monitor), false)
    }
}

/// The breaks of the best fit at this price, or of a good one where that is too dear. It counts no iteration.
/// See [`Program::noisy_below`] for `noisy`, which changes only the time.
pub(crate) fn breaks_at<T: Scalar>(
    series: Series<'_, T>,
    jumps: Jumps,
    noisy: f64,
    monitor: &mut Monitor,
) -> Vec<usize> {
    let found = Program::new(series, jumps.min_length, &mut |_| monitor.poll().is_ok())
        .noisy_below(noisy)
        .priced(jumps.price);
    if found.proven || monitor.proceed().is_err() {
        found.breaks
    } else {
        BreakSearch::start(series, jumps, monitor).0
    }
}
