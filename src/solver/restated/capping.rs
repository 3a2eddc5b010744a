//! Poisson's loss, whose Hessian has no bound, as one whose exponentials go on as parabolas beyond a cap.
//!
//! That loss is nowhere higher, and is the same wherever no fit passes the cap. So at an answer below the cap, its stationarity,
//! its lower bound and its proof of optimality are the true loss's too. If a fit passes the cap, the cap is raised.

use super::{Solve, Warm};
use crate::linalg::vector::max_abs;
use crate::loss::{Link, LocalModel, Loss, Sampled};
use crate::solver::evidence::Outcome;
use crate::solver::monitor::Monitor;
use crate::solver::{Point, Problem, Status};
use crate::{Result, Scalar};

/// The cap is this far above the greatest fit that is expected.
const HEADROOM: f64 = 1.0;
/// It is first raised by no more than this, and each further time by twice as much.
const FIRST_RISE: f64 = 2.0;

const CAPPED: &str = "Poisson's loss has no bound on its Hessian. What is said of the theorems is said of a loss that has one, and is the same near x.";

pub(crate) fn solve<T: Scalar>(
    problem: &Problem<'_, T>,
    start: Warm<'_, T>,
    solve: Solve<'_, T>,
    monitor: &mut Monitor,
) -> Result<Outcome<T>> {
    let Some(model @ LocalModel::Samples { data: counts, link: Link::Poisson { floor, .. }, .. }) =
        problem.loss.local_model()
    else {
        return solve(problem, start, monitor);
    };
    let (mut cap, mut rise) = (max_abs(counts).max(floor).ln() + HEADROOM, FIRST_RISE);
    // Squares of the curvature must still exist.
    let highest = 0.25 * T::max_value().f64().ln();
    let mut last: Option<Point<T>> = None;
    loop {
        let loss = Sampled::relinked(model, Link::Poisson { cap, floor }).expect("the model is of samples");
        let start = last.as_ref().map(|point| (&point.x[..], Some(&point.z[..]))).or(start);
        let mut outcome = solve(&Problem { loss: Box::new(&loss), ..problem.borrowed() }, start, monitor)?;
        let (Point { x, .. }, evidence) = (&outcome.point, &mut outcome.evidence);
        let greatest = loss.greatest_fit(x);
        evidence.offset = loss.constant();
        evidence.theory.notes.extend(evidence.theory.holds.then(|| CAPPED.into()));
        if greatest <= cap {
            return Ok(outcome);
        } else if evidence.certificate.is_some() || monitor.proceed().is_err() || cap >= highest {
            evidence.objective += problem.loss.value(x) - evidence.offset - loss.value(x);
            evidence.claim = evidence.claim.and(monitor.proceed()).and(Err(Status::Stalled));
            evidence.gap = None;
            return Ok(outcome);
        }
        (cap, rise) = (greatest.min(cap + rise) + HEADROOM, 2.0 * rise);
        last = Some(outcome.point);
    }
}
