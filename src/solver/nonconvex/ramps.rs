//! The search where P is not convex and is known only by its proximal map, as a user's own is.
//!
//! The x-step at β smooths over a reach that grows with √β, and y must be free to change at every reach that the answer has.
//! No one range of β suits all problems, so several are tried from the same start, and the best stationary point is kept.

use crate::linalg::parallel::GRAIN;
use crate::prox::Kind;
use crate::solver::monitor::Flow;
use crate::solver::paper::admm::{AdmmStep, Ending, Ramp, Run, Schedule};
use crate::{Result, Scalar};

/// Up to the natural β, by about 1.2 a step. It is short, and suits a well-conditioned M.
const FIRST: Ramp = ([0.0105, 0.833], 25);
/// These find long pieces under first differences, and under second ones.
const WIDER: [Ramp; 2] = [([0.05, 100.0], 150), ([1.0, 1e4], 200)];
/// After one of those y is frozen, so a point that has not settled in this many steps is crawling.
const MOST_SETTLING: usize = 300;
/// A point must be lower by this share to replace another.
const CLEAR_GAIN: f64 = 1e-6;

pub(crate) fn run<T: Scalar>(run: &mut Run<'_, T>) -> Result<Ending> {
    let (problem, natural, phi, start) = (run.problem, run.natural_beta(), run.phi, run.point.duplicate());
    let flow = explore(run, |_| Schedule::around(natural, FIRST, 1))?;
    let mut ending = run.conclude(flow, None, natural, true)?;
    // Under a rank each step is an SVD, and the first ramp does well.
    if matches!(problem.prox.kind(), Kind::Rank(_)) {
        return Ok(ending);
    }
    let mut objective = match ending.claim {
        Ok(_) => problem.split_objective(&run.point.x, &run.point.y),
        Err(_) => problem.objective(&run.point.x).unwrap_or(f64::INFINITY),
    };
    for ramp in WIDER {
        if run.monitor.proceed().is_err() {
            break;
        }
        let earlier = (
            std::mem::replace(&mut run.point, start.duplicate()),
            std::mem::replace(&mut run.phi, phi),
            std::mem::take(&mut run.notes),
        );
        if let Some(better) = challenge(run, ramp, objective)? {
            (ending, objective) = (better, problem.split_objective(&run.point.x, &run.point.y));
            continue;
        }
        (run.point, run.phi, run.notes) = earlier;
        // A large problem goes on only while that pays.
        if start.x.len() + start.y.len() > GRAIN {
            break;
        }
    }
    Ok(ending)
}

fn explore<T: Scalar>(run: &mut Run<'_, T>, schedule: impl Fn(&AdmmStep<'_, T>) -> Schedule) -> Result<Flow> {
    let Run { problem, monitor, point, phi, cache, .. } = run;
    let mut engine = AdmmStep::new(problem, *phi, false, monitor, &mut cache.linear)?;
    engine.xstep.tolerance = 1e-2;
    Ok(schedule(&engine).explore(&mut engine, point, monitor))
}

/// `None` unless this ramp leads to a stationary point that is clearly below `objective`.
fn challenge<T: Scalar>(run: &mut Run<'_, T>, ramp: Ramp, objective: f64) -> Result<Option<Ending>> {
    let natural = run.natural_beta();
    if explore(run, |engine| Schedule::paced(natural, ramp, engine))?.is_err() {
        return Ok(None);
    }
    let most = run.monitor.settings.max_iterations;
    run.monitor.settings.max_iterations = most.min(run.monitor.iterations + MOST_SETTLING);
    let settled = run.at_adaptive_beta("settle", ramp.0[1] * natural);
    run.monitor.settings.max_iterations = most;
    let (Ok(()), beta) = settled? else { return Ok(None) };
    let own = run.problem.split_objective(&run.point.x, &run.point.y);
    let residuals = run.recover_with_ties(beta);
    if own + CLEAR_GAIN * own.abs() < objective && residuals.max() <= run.monitor.tolerance {
        return Ok(
            Some(run.conclude(Ok(()), Some(residuals), beta, true)?).filter(|ending| ending.claim.is_ok())
        );
    }
    Ok(None)
}
