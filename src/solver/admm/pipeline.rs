//! The default solve: explore with a rising β, polish, exchange, verify.
//!
//! At the β that Assumption 1 asks for, the support freezes and x crawls. So cheaper stages, which no
//! theorem covers, find the point, and the paper's iteration then confirms that it is a fixed point.

use super::bregman::Phi;
use super::run::{Ending, Run, fastest_step};
use super::step::General;
use crate::linalg::memory::zeros;
use crate::linalg::series::Series;
use crate::linalg::vector::{distance, max_abs, norm};
use crate::prox::Sparsity;
use crate::solver::chain::ChainRefit;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::point::{Point, Step};
use crate::solver::refit::{GeneralRefit, Refit};
use crate::solver::stationarity::floor_share;
use crate::solver::theory::VERIFY_ONLY;
use crate::solver::xstep::LinearCache;
use crate::solver::{LinearSolver, Problem, Residuals, Status};
use crate::{Result, Scalar};

/// The growth of β in each exploring step where P is not a count, and the steps from 1 % of the natural β.
pub(super) const RAMP: f64 = 1.2;
const RAMP_STEPS: usize = 25;

/// β rising geometrically through `levels` values, each held for `hold` steps.
struct Schedule {
    from: f64,
    to: f64,
    levels: usize,
    hold: usize,
}

impl Schedule {
    fn explore<T>(&self, engine: &mut dyn Step<T>, point: &mut Point<T>, monitor: &mut Monitor<'_>) -> Flow {
        monitor.enter("explore");
        for level in 0..self.levels {
            let beta = self.from * (self.to / self.from).powf(level as f64 / (self.levels - 1) as f64);
            for _ in 0..self.hold {
                monitor.proceed()?;
                let change = engine.step(point, beta)?;
                monitor.count(Some(change.relative(beta)), None);
            }
        }
        Ok(())
    }
}

/// The exploring stage alone, from the origin, for M = I. Returns y, which is in the domain of P.
pub(crate) fn explore<T: Scalar>(
    problem: &Problem<'_, T>,
    monitor: &mut Monitor<'_>,
) -> Result<(Vec<T>, Flow)> {
    let (size, curvature, mut cache) = (problem.shape().1, problem.curvature_scale(), LinearCache::default());
    // Each β is used once and keeps the system well conditioned, so a factorisation would not pay.
    let solver = if monitor.settings.linear_solver == LinearSolver::Ldl {
        LinearSolver::Ldl
    } else {
        LinearSolver::Cg
    };
    let mut engine =
        fastest_step(problem, Phi::Zero, &monitor.settings.clone().linear_solver(solver), 1e-2, &mut cache)?;
    let mut point = Point { x: zeros(size), y: zeros(size), z: zeros(size) };
    let flow = Schedule { from: 0.005 * curvature, to: 2.0 * curvature, levels: 32, hold: 1 }.explore(
        &mut *engine,
        &mut point,
        monitor,
    );
    Ok((point.y, flow))
}

impl<T: Scalar> Run<'_, T> {
    /// `free_phi` lets the last stage pick another φ where the theorem needs one.
    pub fn pipeline(&mut self, warm: bool, min_length: usize, free_phi: bool) -> Result<Ending> {
        let (natural, tolerance) = (self.natural_beta(), self.monitor.tolerance);
        let mut beta = natural;
        let mut flow = Ok(());
        let mut residuals = None;
        if let Some(sparsity) = self.problem.prox.sparsity() {
            flow = self.search(sparsity, warm, min_length)?;
            let mut stationarity = self.stationarity();
            stationarity.may_spare = min_length > 1;
            residuals = Some(stationarity.measure(&self.point, beta));
            beta = natural.max(freezing_beta(sparsity, &self.point).min(1e4 * natural));
        } else if warm {
            self.problem.operator.apply(&self.point.x, &mut self.point.y);
        }
        let unsettled = flow.is_ok() && residuals.is_none_or(|residuals| residuals.max() > tolerance);
        if unsettled && min_length > 1 {
            // Plain steps know nothing of a minimum length.
            flow = Err(Status::Stalled);
        } else if unsettled {
            let ramp = if warm || residuals.is_some() || self.problem.is_convex() { 0 } else { RAMP_STEPS };
            (flow, beta) = self.settle("settle", beta / RAMP.powi(ramp as i32), ramp)?;
            residuals = None;
        }
        let residuals = residuals.unwrap_or_else(|| self.stationarity().measure(&self.point, beta));
        match flow {
            Ok(()) => self.verify(residuals, beta, free_phi),
            Err(status) => {
                // The report still says whether a theorem could have applied, unless time is up.
                if self.monitor.proceed().is_ok() {
                    self.spectrum();
                }
                Ok(Ending { status, residuals, beta: None })
            }
        }
    }

    /// Finds a support where P is a count. Even a run that is stopped ends on a polished point.
    fn search(&mut self, sparsity: Sparsity<'_, T>, warm: bool, min_length: usize) -> Result<Flow> {
        let explores = !(warm && self.adopt_start(sparsity));
        let natural = self.natural_beta();
        let Self { problem, monitor, point, phi, cache, .. } = self;
        let mut flow = Ok(());
        let mut refit: Box<dyn Refit<T>> = if let Some(series) = Series::of(problem) {
            if explores && !point.y.is_empty() {
                let schedule = Schedule { from: 4.0 * natural, to: 4000.0 * natural, levels: 12, hold: 1 };
                let mut engine = fastest_step(problem, *phi, monitor.settings, 1e-3, &mut cache.linear)?;
                flow = schedule.explore(&mut *engine, point, monitor);
            }
            Box::new(ChainRefit::new(series, sparsity, min_length))
        } else {
            monitor.enter("scale");
            let mut engine = General::new(problem, *phi, true, monitor.settings, &mut cache.linear)?;
            let mut weights = engine.natural_weights();
            // One weight for a whole group keeps its norm a norm.
            for group in weights.chunks_mut(sparsity.group) {
                group.fill(group.iter().copied().fold(T::infinity(), T::min));
            }
            if explores {
                engine.xstep.set_row_weights(|row| weights[row]);
                engine.xstep.tolerance = 1e-2;

                let hold = (engine.xstep.refactorisation_cost().ceil() as usize).clamp(2, 10);
                let schedule = Schedule { from: 0.5, to: 50.0, levels: 100 / hold, hold };
                flow = schedule.explore(&mut engine, point, monitor);
            }
            Box::new(GeneralRefit::new(engine, sparsity, weights, monitor.tolerance))
        };
        monitor.enter("polish");
        let feasible = refit.polish(point);
        if flow.is_ok() && monitor.proceed().is_ok() {
            monitor.count(None, None);
        }
        Ok(flow.and_then(|()| if feasible { refit.exchange(point, monitor) } else { Ok(()) }))
    }

    /// Takes y from the start if Mx has a support already, and says whether it has.
    fn adopt_start(&mut self, sparsity: Sparsity<'_, T>) -> bool {
        let (step, mut image) = (1e-6 / self.natural_beta(), zeros(self.point.y.len()));
        self.problem.operator.apply(&self.point.x, &mut image);
        self.problem.prox.prox(step, &image, &mut self.point.y);
        let (count, groups) = (sparsity.count(&self.point.y), image.len() / sparsity.group);
        let deviation = sparsity.centre.map_or_else(|| norm(&image), |centre| distance(&image, centre));
        // A support far short of its bound is a start for exploring, not for exchanging.
        let least = if sparsity.limit < groups { sparsity.limit.div_ceil(2).max(1) } else { 1 };
        (least..groups).contains(&count)
            && distance(&image, &self.point.y) <= self.monitor.tolerance.sqrt() * deviation
    }

    /// Runs the paper's step from a stationary point at a β that meets Assumption 1. The point is a fixed
    /// point of it, and is returned as it was, without the step's rounding.
    fn verify(&mut self, residuals: Residuals, settled_beta: f64, free_phi: bool) -> Result<Ending> {
        let mut ending = Ending { status: Status::Converged, residuals, beta: None };
        let mut required = self.beta_required();
        if required.is_none() && free_phi {
            self.phi = Phi::Linearising;
            required = self.beta_required();
        }
        let Some(required) = required else { return Ok(ending) };
        if let Err(status) = self.monitor.proceed() {
            return Ok(Ending { status, ..ending });
        }
        self.monitor.enter("verify");
        let least = match self.problem.prox.sparsity() {
            Some(sparsity) => freezing_beta(sparsity, &self.point).min(1e8 * required.max(settled_beta)),
            None => settled_beta,
        };
        let beta = if required.max(least) > 0.0 { least.max(1.01 * required) } else { settled_beta };
        let Self { problem, monitor, point, phi, cache, .. } = self;
        let mut moved = point.duplicate();
        let change =
            fastest_step(problem, *phi, monitor.settings, 1e-6, &mut cache.linear)?.step(&mut moved, beta);
        monitor.count(change.ok().map(|change| change.relative(beta)), None);
        // A move is judged against the distance that h pulls x, which an offset in x does not inflate.
        problem.loss.gradient(&point.x, &mut moved.x);
        let reach = (norm(&moved.x) / problem.curvature_scale()).max(floor_share::<T>() * norm(&point.x));
        if change.is_ok_and(|change| change.dx <= monitor.tolerance.sqrt() * reach) {
            ending.beta = Some(beta);
            self.notes.push(VERIFY_ONLY.into());
        } else {
            self.notes.push(format!("The point is stationary to the tolerance, but a step at β = {beta:.3e} did not keep it fixed."));
        }
        Ok(ending)
    }
}

/// A β from which the y-step keeps the support: z/β is then too small to free a group or to pay for one.
fn freezing_beta<T: Scalar>(sparsity: Sparsity<'_, T>, point: &Point<T>) -> f64 {
    let deviations = point.y.iter().enumerate().map(|(row, &y)| (y - sparsity.centre_at(row)).abs());
    let smallest = deviations.filter(|size| !size.is_zero()).fold(T::infinity(), T::min).f64();
    let pull = max_abs(&point.z) * (sparsity.group as f64).sqrt();
    if sparsity.price > 0.0 {
        (pull / sparsity.price * pull).max(4.0 * sparsity.price / smallest / smallest)
    } else {
        2.0 * pull / smallest
    }
}
