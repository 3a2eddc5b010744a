//! The search where P is not convex and is known only by its proximal map, as a user's own is.
//!
//! The x-step at β smooths over a reach that grows with √β, and y must be free to change at every reach that the answer has.
//! No one range of β suits all problems, so several are tried from the same start, and the best stationary point is kept.

use crate::linalg::parallel::GRAIN;
use crate::prox::Kind;
use crate::solver::monitor::Flow;
use crate::solver::paper::admm::{AdmmStep, Ending, Ramp, Run, Schedule};
use crate::{Result, Scalar};

/// β rises by a factor of about 1.2 a step, to just below the natural one. It is short, and suits a well-conditioned M.
const FIRST: Ramp = Ramp { from: 0.0105, to: 0.833, steps: 25 };
/// The first of these suits long pieces under first differences, and the other under second differences.
const WIDER: [Ramp; 2] =
    [Ramp { from: 0.05, to: 100.0, steps: 150 }, Ramp { from: 1.0, to: 1e4, steps: 200 }];
/// At the end of a wider ramp the support no longer changes. A point that then takes more steps than this to converge is given up.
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
        // On a large problem, a ramp that gained nothing is the last.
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
    let settled = run.at_adaptive_beta("settle", ramp.to * natural);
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
