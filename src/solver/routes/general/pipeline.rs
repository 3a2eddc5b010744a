//! The default solve: explore with a rising β, polish, exchange, verify.
//!
//! At the β that Assumption 1 asks for, the support freezes and x crawls. So cheaper stages, which no
//! theorem covers, find the point, and the paper's iteration then confirms that it is a fixed point.

use crate::linalg::memory::zeros;
use crate::linalg::vector::{distance, max_abs, norm};
use crate::prox::Sparsity;
use crate::solver::admm::{AdmmStep, Ending, Phi, Run, Schedule, fastest_step};
use crate::solver::evidence::Claim;
use crate::solver::evidence::stationarity::floor_share;
use crate::solver::evidence::theory::VERIFY_ONLY;
use crate::solver::monitor::Flow;
use crate::solver::search::Support;
use crate::solver::search::breaks::BreakSearch;
use crate::solver::search::rows::RowSearch;
use crate::solver::{Point, Residuals, Status};
use crate::{Result, Scalar};

/// A schedule from and to these multiples of a β.
fn schedule(beta: f64, [from, to]: [f64; 2], levels: usize, steps: usize) -> Schedule {
    Schedule { from: from * beta, to: to * beta, levels, steps }
}

/// Exploring where P is not a count: up to the natural β, by about 1.2 a step.
const PENALTY_RAMP: ([f64; 2], usize) = ([0.0105, 0.833], 25);
/// Exploring on a chain. The x-step smooths over about √β samples, so this finds pieces of 1 to 30 samples and
/// leaves the longer ones to the exchange.
const CHAIN_RAMP: ([f64; 2], usize) = ([4.0, 4000.0], 12);
/// Exploring on equilibrated rows, whose natural β is 1; and its steps in all.
const ROW_RAMP: ([f64; 2], usize) = ([0.5, 50.0], 100);

/// `free_phi` lets the last stage pick another φ where the theorem needs one.
pub(super) fn run<T: Scalar>(run: &mut Run<'_, T>, warm: bool, free_phi: bool) -> Result<Ending> {
    let (natural, sparsity) = (run.natural_beta(), run.problem.prox.sparsity());
    let (mut beta, mut flow, mut residuals) = (natural, Ok(()), None);
    if let Some(sparsity) = sparsity {
        flow = search(run, sparsity, warm)?;
        residuals = Some(run.recover(beta));
        beta = natural.max(freezing_beta(sparsity, &run.point).min(1e4 * natural));
    } else if warm {
        run.problem.operator.apply(&run.point.x, &mut run.point.y);
    }
    if flow.is_ok() && residuals.is_none_or(|residuals| residuals.max() > run.monitor.tolerance) {
        if sparsity.is_some_and(|sparsity| sparsity.min_length > 1) {
            // Plain steps know nothing of a minimum length.
            flow = Err(Status::Stalled);
        } else {
            let explores = !warm && sparsity.is_none() && !run.problem.is_convex();
            let ramp = explores.then(|| schedule(beta, PENALTY_RAMP.0, PENALTY_RAMP.1, 1));
            (flow, beta) = run.at_adaptive_beta("settle", beta, ramp)?;
            residuals = None;
        }
    }
    let residuals = residuals.unwrap_or_else(|| run.recover(beta));
    if flow.is_ok() {
        return verify(run, residuals, beta, free_phi);
    } else if run.monitor.proceed().is_ok() {
        // The report still says whether a theorem could have applied, unless time is up.
        run.spectrum();
    }
    Ok(Ending { claim: flow.map(|()| Claim::Stationary), residuals, beta: None })
}

/// Finds a support where P is a count. Even a run that is stopped ends on a polished point.
fn search<T: Scalar>(run: &mut Run<'_, T>, sparsity: Sparsity<'_, T>, warm: bool) -> Result<Flow> {
    let (explores, natural) = (!(warm && adopt_start(run, sparsity)), run.natural_beta());
    let Run { problem, monitor, point, phi, cache, .. } = run;
    let mut flow = Ok(());
    let mut support: Box<dyn Support<T>> = if let Some(series) = problem.series() {
        if explores && !point.y.is_empty() {
            let mut engine = fastest_step(problem, *phi, &monitor.settings, 1e-3, &mut cache.linear)?;
            flow = schedule(natural, CHAIN_RAMP.0, CHAIN_RAMP.1, 1).explore(&mut *engine, point, monitor);
        }
        Box::new(BreakSearch::new(series, sparsity.as_jumps()))
    } else {
        monitor.enter("scale");
        let mut engine = AdmmStep::new(problem, *phi, true, &monitor.settings, &mut cache.linear)?;
        let mut weights = engine.natural_weights();
        // One weight for a whole group keeps its norm a norm.
        for group in weights.chunks_mut(sparsity.group) {
            group.fill(group.iter().copied().fold(T::infinity(), T::min));
        }
        if explores {
            engine.xstep.set_row_weights(|row| weights[row]);
            engine.xstep.tolerance = 1e-2;
            // Each β is kept for about as long as its factorisation takes.
            let steps = (engine.xstep.refactorisation_cost().ceil() as usize).clamp(2, 10);
            flow = schedule(1.0, ROW_RAMP.0, ROW_RAMP.1 / steps, steps).explore(&mut engine, point, monitor);
        }
        Box::new(RowSearch::new(engine, sparsity, weights, monitor.tolerance))
    };
    monitor.enter("polish");
    let feasible = support.polish(point);
    if flow.is_ok() && monitor.proceed().is_ok() {
        monitor.count(None, None);
    }
    Ok(flow.and_then(|()| if feasible { support.exchange(point, monitor) } else { Ok(()) }))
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

/// Runs the paper's step from a stationary point at a β that meets Assumption 1. If the point is a fixed point of
/// that step, the theorems cover it. Either way it is returned as it was, without the step's rounding.
fn verify<T: Scalar>(
    run: &mut Run<'_, T>,
    residuals: Residuals,
    last_beta: f64,
    free_phi: bool,
) -> Result<Ending> {
    let mut ending = Ending { claim: Ok(Claim::Stationary), residuals, beta: None };
    let mut required = run.beta_required();
    if required.is_none() && free_phi {
        run.phi = Phi::Linearising;
        required = run.beta_required();
    }
    let Some(required) = required else { return Ok(ending) };
    if let Err(status) = run.monitor.proceed() {
        return Ok(Ending { claim: Err(status), ..ending });
    }
    run.monitor.enter("verify");
    let least = match run.problem.prox.sparsity() {
        Some(sparsity) => freezing_beta(sparsity, &run.point).min(1e8 * required.max(last_beta)),
        None => last_beta,
    };
    let beta = if required.max(least) > 0.0 { least.max(1.01 * required) } else { last_beta };
    let Run { problem, monitor, point, phi, cache, notes, .. } = run;
    let mut moved = point.duplicate();
    let change =
        fastest_step(problem, *phi, &monitor.settings, 1e-6, &mut cache.linear)?.step(&mut moved, beta);
    monitor.count(change.ok().map(|change| change.relative(beta)), None);
    // A move is judged against the length of a gradient step on h, which an offset in x does not inflate.
    problem.loss.gradient(&point.x, &mut moved.x);
    let reach = (norm(&moved.x) / problem.curvature_scale()).max(floor_share::<T>() * norm(&point.x));
    if change.is_ok_and(|change| change.dx <= monitor.tolerance.sqrt() * reach) {
        ending.beta = Some(beta);
        notes.push(VERIFY_ONLY.into());
    } else {
        notes.push(format!(
            "The point is stationary to the tolerance, but a step at β = {beta:.3e} did not keep it fixed."
        ));
    }
    Ok(ending)
}

/// A β from which the y-step keeps the support: z/β is then too small to free a group or to pay for one.
fn freezing_beta<T: Scalar>(sparsity: Sparsity<'_, T>, point: &Point<T>) -> f64 {
    let deviations = point.y.iter().enumerate().map(|(row, &y)| (y - sparsity.centre_at(row)).abs());
    let smallest = deviations.filter(|size| !size.is_zero()).fold(T::infinity(), T::min).f64();
    let multiplier = max_abs(&point.z) * (sparsity.group as f64).sqrt();
    if sparsity.price > 0.0 {
        (multiplier / sparsity.price * multiplier).max(4.0 * sparsity.price / smallest / smallest)
    } else {
        2.0 * multiplier / smallest
    }
}
