//! The solve for a problem that the engines do not take: explore with a rising β, polish, exchange, verify.
//!
//! At the β that Assumption 1 asks for, the support freezes and x crawls. So cheaper stages, which no
//! theorem covers, find the point, and the paper's iteration then confirms that it is a fixed point.

use super::penalties::Stages;
use crate::linalg::memory::zeros;
use crate::linalg::repeated::Repeated;
use crate::linalg::vector::{distance, fill, norm};
use crate::operator::spectrum::has_independent_rows;
use crate::prox::entrywise::Entrywise;
use crate::prox::{Shape, Sparsity};
use crate::solver::Point;
use crate::solver::evidence::Claim;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::nonconvex::ramps;
use crate::solver::nonconvex::search::Support;
use crate::solver::nonconvex::search::breaks::BreakSearch;
use crate::solver::nonconvex::search::rows::RowSearch;
use crate::solver::paper::admm::{AdmmStep, Ending, Ramp, Run, Schedule, fastest_step};
use crate::solver::recovery::merge_ties;
use crate::{Result, Scalar};

/// Exploring on a chain. The x-step smooths over about √β samples, so this finds pieces of 1 to 30 samples and
/// leaves the longer ones to the exchange.
const CHAIN_RAMP: Ramp = Ramp { from: 4.0, to: 4000.0, steps: 12 };
/// Exploring on equilibrated rows, whose natural β is 1.
const ROW_RAMP: Ramp = Ramp { from: 0.5, to: 50.0, steps: 100 };

/// The prices that are tried in search of a support that is small enough.
const MOST_PRICES: usize = 3;
/// It is small enough at this multiple of its bound. The polish sheds the rest.
const SHED: f64 = 1.25;

pub(super) fn run<T: Scalar>(run: &mut Run<'_, T>, warm: bool) -> Result<Ending> {
    let (natural, problem) = (run.natural_beta(), run.problem);
    let penalty = Entrywise::of(&*problem.prox, run.point.y.len())
        .filter(|_| problem.series().is_none() && problem.shape().0 > 0);
    // The search under a count ends with a fit on its support even if it is stopped.
    let is_always_fitted = penalty.is_none();
    let found = match (penalty, problem.prox.sparsity()) {
        (Some(penalty), _) => Some(by_continuation(run, &penalty, warm)?),
        (_, Some(sparsity)) => Some(search(run, sparsity, warm)?.map(|()| Claim::Stationary)),
        _ => None,
    };
    if let Some(Ok(Claim::Gap)) = found {
        return Ok(Ending { claim: Ok(Claim::Gap), residuals: run.recover(natural), beta: None });
    } else if let Some(claim) = found {
        if problem.series().is_none() && (claim.is_ok() || is_always_fitted) {
            merge_ties(&*problem.operator, &mut run.point);
        }
        let (residuals, beta) = run.recover_fixed();
        return run.conclude(claim.map(drop), Some(residuals), beta, true);
    }
    if warm {
        problem.operator.apply(&run.point.x, &mut run.point.y);
    } else if !problem.is_convex() {
        return ramps::run(run);
    }
    run.conclude(Ok(()), None, natural, true)
}

/// The stages for a penalty of each entry. If that is a count, an exchange follows them.
fn by_continuation<T: Scalar>(
    run: &mut Run<'_, T>,
    penalty: &Entrywise<'_, T>,
    warm: bool,
) -> Result<Flow<Claim>> {
    let Run { problem, monitor, point, phi, cache, .. } = run;
    monitor.enter("setup");
    let mut engine = AdmmStep::new(problem, *phi, true, monitor, &mut cache.linear)?;
    let weights = engine.natural_weights();
    let claim = Stages::new(&mut engine, penalty, &weights.expanded(point.y.len())).run(point, warm, monitor);
    let (Some(prices), Ok(_)) = (penalty.prices(), claim) else { return Ok(claim) };
    let count = Sparsity::priced(1.0).around(penalty.centre());
    let mut search = RowSearch::new(engine, count, weights, monitor.tolerance).priced(prices);
    Ok(polish_and_exchange(&mut search, point, Ok(()), monitor).and(claim))
}

/// `flow` is how the stages before ended. Even a run that has stopped is polished.
fn polish_and_exchange<T>(
    support: &mut dyn Support<T>,
    point: &mut Point<T>,
    flow: Flow,
    monitor: &mut Monitor,
) -> Flow {
    monitor.enter("polish");
    let feasible = support.polish(point);
    if flow.is_ok() && monitor.proceed().is_ok() {
        monitor.count(None, None);
    }
    flow.and_then(|()| if feasible { support.exchange(point, monitor) } else { Ok(()) })
}

/// Finds a support where P is a count.
fn search<T: Scalar>(run: &mut Run<'_, T>, sparsity: Sparsity<'_, T>, warm: bool) -> Result<Flow> {
    let has_support = warm && adopt_start(run, sparsity);
    let natural = run.natural_beta();
    let Run { problem, monitor, point, phi, cache, .. } = run;
    let mut flow = Ok(());
    let mut support: Box<dyn Support<T>> = if let Some(series) = problem.series() {
        if !has_support && !point.y.is_empty() {
            let mut engine = fastest_step(problem, *phi, monitor, 1e-3, &mut cache.linear)?;
            flow = Schedule::around(natural, CHAIN_RAMP, 1).explore(&mut *engine, point, monitor);
        }
        Box::new(BreakSearch::new(series, sparsity.as_jumps()))
    } else {
        monitor.enter("scale");
        let mut engine = AdmmStep::new(problem, *phi, true, monitor, &mut cache.linear)?;
        // One weight for a whole group keeps its norm a norm.
        let weights = engine.natural_weights().least_in_each(sparsity.group);
        let is_stiff =
            !has_support && is_ill_conditioned(&mut engine, point, sparsity, &weights, monitor.tolerance);
        if is_stiff
            && engine.has_exact_hessian()
            && sparsity.group == 1
            && sparsity.price == 0.0
            && !has_independent_rows(&*problem.operator)
        {
            flow = by_rising_price(&mut engine, point, sparsity, &weights, monitor);
        } else if !has_support && !is_stiff {
            engine.xstep.set_row_weights(|row| weights.at(row));
            engine.xstep.tolerance = 1e-2;
            flow = Schedule::paced(1.0, ROW_RAMP, &engine).explore(&mut engine, point, monitor);
        }
        Box::new(RowSearch::new(engine, sparsity, weights, monitor.tolerance))
    };
    Ok(polish_and_exchange(&mut *support, point, flow, monitor))
}

/// Whether a banded M is so ill-conditioned that exploring would find only the noise between neighbouring rows.
/// If so, moves to the fit with every row held, from which the exchange adds the rows that matter.
fn is_ill_conditioned<T: Scalar>(
    engine: &mut AdmmStep<'_, T>,
    point: &mut Point<T>,
    sparsity: Sparsity<'_, T>,
    weights: &Repeated<T>,
    tolerance: f64,
) -> bool {
    if !engine.xstep.is_banded() {
        return false;
    }
    let mut held = point.duplicate();
    held.y.iter_mut().enumerate().for_each(|(row, y)| *y = sparsity.centre_at(row));
    let stiff = engine.solve_held(&mut held, weights, |_| true, tolerance) == Ok(true) && engine.is_stiff();
    if stiff {
        *point = held;
    }
    stiff
}

/// Rows that depend on each other gain nothing when they are freed one at a time, so the exchange cannot start from
/// none. This puts a price on each row instead, and raises it until the continuation frees few enough.
fn by_rising_price<T: Scalar>(
    engine: &mut AdmmStep<'_, T>,
    point: &mut Point<T>,
    sparsity: Sparsity<'_, T>,
    weights: &Repeated<T>,
    monitor: &mut Monitor,
) -> Flow {
    let (rows, mut free) = (point.y.len(), point.duplicate());
    // The first price is what the last row within the bound would gain alone, from the fit with no row held.
    fill(&mut free.z, T::zero());
    engine.solve_held(&mut free, weights, |_| false, monitor.tolerance)?;
    let mut gains: Vec<f64> = (0..rows)
        .map(|row| 0.5 * (weights.at(row) * (free.y[row] - sparsity.centre_at(row)).powi(2)).f64())
        .collect();
    let mut price = *gains.select_nth_unstable_by(sparsity.limit.min(rows - 1), |a, b| b.total_cmp(a)).1;
    for _ in 0..if price > 0.0 && sparsity.limit > 0 { MOST_PRICES } else { 0 } {
        let (penalty, mut trial) =
            (Entrywise::uniform(Shape::L0, price, rows, sparsity.centre), free.duplicate());
        Stages::new(engine, &penalty, &weights.expanded(rows)).run(&mut trial, false, monitor)?;
        let excess = sparsity.count(&trial.y) as f64 / sparsity.limit as f64;
        *point = trial;
        if excess <= SHED {
            break;
        }
        price *= excess.powi(4).min(16.0);
    }
    Ok(())
}

/// Takes y from the start if Mx has a support already, and says whether it has.
fn adopt_start<T: Scalar>(run: &mut Run<'_, T>, sparsity: Sparsity<'_, T>) -> bool {
    let (step, mut image) = (1e-6 / run.natural_beta(), zeros(run.point.y.len()));
    run.problem.operator.apply(&run.point.x, &mut image);
    run.problem.prox.prox(step, &image, &mut run.point.y);
    let (count, groups) = (sparsity.count(&run.point.y), image.len() / sparsity.group);
    let deviation = sparsity.centre.map_or_else(|| norm(&image), |centre| distance(&image, centre));
    // A support far short of its bound is a start for exploring, not for exchanging.
    let least = if sparsity.limit < groups { sparsity.limit.div_ceil(2).max(1) } else { 1 };
    (least..groups).contains(&count)
        && distance(&image, &run.point.y) <= run.monitor.tolerance.sqrt() * deviation
}
