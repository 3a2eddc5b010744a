//! A piecewise-constant signal that was measured through an operator, as in deconvolution: h = ½‖Ax − b‖².
//!
//! No dynamic program applies. The ADMM explores with M = I and the exact map of `Jumps` (Storath, Weinmann and
//! Demaret, 2014). An exchange then improves the breaks, and a proximal gradient step verifies them.

mod exchange;

use crate::linalg::memory::zeros;
use crate::linalg::series::breaks_of;
use crate::loss::{Form, LeastSquares};
use crate::operator::pattern::Pattern;
use crate::operator::{LinearOperator, Widened};
use crate::prox::Prox;
use crate::solver::evidence::Outcome;
use crate::solver::kkt::xstep::LinearCache;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::nonconvex::search::breaks::JumpCount;
use crate::solver::paper::admm::{Phi, Ramp, Schedule, fastest_step};
use crate::solver::{LinearSolver, Point, Problem, ProximalGradient, Route};
use crate::{Result, Scalar};
use exchange::Steps;

/// β over ‖A‖² at the first and the last exploring step, and their number: from where the x-step nearly inverts
/// A to where it is shorter than a gradient step.
const RAMP: Ramp = Ramp { from: 0.005, to: 2.0, steps: 32 };
/// Measurements are few if there are fewer than this for each break.
const FEW_FOR_A_BREAK: usize = 4;
/// The same where the unknowns outnumber them.
const FEW_IF_UNDERDETERMINED: usize = 256;

pub(crate) struct Deconvolution<'a, T: Scalar> {
    count: JumpCount<'a, T>,
    operator: &'a dyn LinearOperator<T>,
    rhs: &'a [T],
}

impl<'a, T: Scalar> Deconvolution<'a, T> {
    pub fn of(problem: &'a Problem<'a, T>, pattern: &'a Pattern<T>) -> Option<Self> {
        let Form::LeastSquares { operator, rhs } = problem.loss.form() else { return None };
        JumpCount::of(problem, pattern).filter(|count| count.channels == 1).map(|count| Self {
            count,
            operator,
            rhs,
        })
    }

    pub fn solve(&self, start: Option<&[T]>, monitor: &mut Monitor) -> Result<Outcome<T>> {
        monitor.enter("setup");
        let (problem, jumps) = (self.count.with_identity()?, self.count.jumps);
        problem.check_curvature()?;
        // A start with about as many pieces as samples says nothing about the breaks.
        let is_staircase = |x: &&[T]| jumps.value(x).is_finite() && 2 * breaks_of(x, 1).len() < x.len();
        let (start, flow) = match start.filter(is_staircase) {
            Some(x) => (x.to_vec(), Ok(())),
            None => explore(&problem, monitor)?,
        };
        let (x, flow) = self.search(&start, flow, monitor);
        let mut outcome = ProximalGradient::conclude(Route::PottsIndirect, &problem, x, flow, monitor);
        outcome.point = self.count.point_at(outcome.point.x);
        Ok(outcome)
    }

    /// Polishes the start and, unless the run has stopped, exchanges its breaks. This is done in `f64`.
    fn search(&self, start: &[T], flow: Flow, monitor: &mut Monitor) -> (Vec<T>, Flow) {
        monitor.enter("polish");
        let (rhs, jumps, squared_norm) =
            (T::as_f64(self.rhs), self.count.jumps, self.count.problem.loss.curvature().upper);
        let loss = LeastSquares::bounded_by(Widened::new(self.operator), &rhs, squared_norm);
        let mut fit = Steps::new(&loss, jumps, T::as_f64(start).into_owned());
        let flow = flow.and_then(|()| {
            monitor.enter("exchange");
            fit.exchange(monitor)?;
            // Few measurements let the ADMM overfit, which adding breaks one by one does not.
            let few = if rhs.len() < start.len() { FEW_IF_UNDERDETERMINED } else { FEW_FOR_A_BREAK };
            if rhs.len() >= few * fit.breaks.len().max(1) {
                return Ok(());
            }
            let mut other = Steps::new(&loss, jumps, zeros(start.len()));
            let flow = other.exchange(monitor);
            if other.objective < fit.objective {
                fit = other;
            }
            flow
        });
        (T::vec_of(fit.x), flow)
    }
}

/// ADMM steps from the origin, for M = I. Returns y, which is in the domain of P.
fn explore<T: Scalar>(problem: &Problem<'_, T>, monitor: &mut Monitor) -> Result<(Vec<T>, Flow)> {
    let (size, curvature, mut cache) = (problem.shape().1, problem.curvature_scale(), LinearCache::default());
    // Each β is used once and keeps the system well conditioned, so conjugate gradients beat a factorisation.
    let chosen = monitor.settings.linear_solver;
    if chosen == LinearSolver::Auto {
        monitor.settings.linear_solver = LinearSolver::Cg;
    }
    let engine = fastest_step(problem, Phi::Zero, monitor, 1e-2, &mut cache);
    monitor.settings.linear_solver = chosen;
    let mut engine = engine?;
    let mut point = Point { x: zeros(size), y: zeros(size), z: zeros(size) };
    let flow = Schedule::around(curvature, RAMP, 1).explore(&mut *engine, &mut point, monitor);
    Ok((point.y, flow))
}
