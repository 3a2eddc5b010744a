//! The proximal gradient method for M = I: its settings, and the loop that stops and reports.

mod step;

use crate::error::check_positive;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::parallel::in_pool;
use crate::linalg::vector::{norm, relative};
use crate::operator::pattern::Pattern;
use crate::solver::compiled::compiled;
use crate::solver::evidence::stationarity::{Stationarity, floor_share, rounding_share};
use crate::solver::evidence::{Claim, Evidence, Outcome, theory};
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::restated::{Warm, capping};
use crate::solver::watch::Watch;
use crate::solver::{Point, Problem, Route, Settings, Solution, Status};
use crate::{Error, Result, Scalar};
pub(crate) use step::GradientDescent;

/// The residual costs about a step, so it is measured when the step is small, and otherwise this seldom.
const STEPS_BETWEEN_CHECKS: usize = 64;

/// The proximal gradient method, for problems whose M is the identity.
///
/// The paper's Theorem 4 allows any step below 1/ℓ, where ℓ bounds the Hessian of h from above only: a
/// concave h allows every step. The default searches for longer steps still and adds momentum, which it
/// drops whenever the objective would rise.
///
/// ```
/// use proxsplit::loss::SquaredDistance;
/// use proxsplit::operator::Identity;
/// use proxsplit::prox::{Penalty, Shape};
/// use proxsplit::{Problem, ProximalGradient};
///
/// let loss = SquaredDistance::new(&[3.0, -0.5])?;
/// let problem = Problem::new(loss, Penalty::new(Shape::L1, 1.0)?, Identity::new(2)?)?;
/// let x: Vec<f64> = ProximalGradient::default().solve(&problem)?.x;
/// assert!((x[0] - 2.0).abs() < 1e-7 && x[1] == 0.0);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ProximalGradient {
    paper: bool,
    step: Option<f64>,
    line_search: bool,
    accelerated: bool,
    settings: Settings,
}

impl Default for ProximalGradient {
    fn default() -> Self {
        Self { paper: false, step: None, line_search: true, accelerated: true, settings: Settings::default() }
    }
}

impl ProximalGradient {
    /// The published recipe: a fixed step of 0.99/ℓ, no momentum, and its test on successive changes.
    pub fn paper() -> Self {
        Self { paper: true, line_search: false, accelerated: false, ..Self::default() }
    }

    /// Fixes the step, and so turns the line search off.
    #[must_use]
    pub fn step(self, step: f64) -> Self {
        Self { step: Some(step), line_search: false, ..self }
    }

    /// Whether to search for the step, starting from the fixed one.
    #[must_use]
    pub fn line_search(self, line_search: bool) -> Self {
        Self { line_search, ..self }
    }

    /// Whether to add momentum.
    #[must_use]
    pub fn accelerated(self, accelerated: bool) -> Self {
        Self { accelerated, ..self }
    }

    /// Sets the tolerance, the limits and the observer.
    #[must_use]
    pub fn settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Solves from the origin. In the solution y = x and z = ∇h(x).
    ///
    /// # Errors
    /// If M is not the identity, or a setting is out of range.
    pub fn solve<T: Scalar>(&self, problem: &Problem<'_, T>) -> Result<Solution<T>> {
        self.solve_from(problem, &zeros(problem.shape().1))
    }

    /// Solves from this x.
    ///
    /// # Errors
    /// As [`solve`](Self::solve), and if x has the wrong length or is not finite.
    pub fn solve_from<T: Scalar>(&self, problem: &Problem<'_, T>, x: &[T]) -> Result<Solution<T>> {
        (compiled::<T>().gradient)(self, problem, x)
    }

    pub(crate) fn solve_at<T: Scalar>(&self, problem: &Problem<'_, T>, x: &[T]) -> Result<Solution<T>> {
        problem.check_point("the starting x", x)?;
        self.step.map_or(Ok(()), |step| check_positive("the step", step))?;
        if !matches!(Pattern::of(&*problem.operator), Pattern::Identity) {
            return Err(Error::unsupported(
                "proximal gradient needs M to be the identity; use the ADMM instead",
            ));
        }
        let mut monitor = Monitor::start::<T>(&self.settings)?;
        let run = &mut |problem: &Problem<'_, T>, start: Warm<'_, T>, monitor: &mut Monitor| {
            self.run(problem, start.map(|start| start.0), monitor)
        };
        let outcome = in_pool(x.len(), || capping::solve(problem, Some((x, None)), run, &mut monitor))?;
        Ok(outcome.finish_for(problem, monitor))
    }

    /// Runs under the monitor's settings, not under this solver's own.
    pub(crate) fn run<T: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        start: Option<&[T]>,
        monitor: &mut Monitor,
    ) -> Result<Outcome<T>> {
        problem.check_curvature()?;
        let x = start.map_or_else(|| zeros(problem.shape().1), copy_of);
        Ok(self.descend(Route::Gradient, problem, x, None, monitor))
    }

    /// Ends a route that has `found` x for a problem with M = I. If the route ran to its end, x is verified, after
    /// further steps if it is not stationary. Otherwise it is only measured.
    pub(crate) fn conclude<T: Scalar>(
        route: Route,
        problem: &Problem<'_, T>,
        x: Vec<T>,
        found: Flow,
        monitor: &mut Monitor,
    ) -> Outcome<T> {
        Self::default().descend(route, problem, x, Some(found), monitor)
    }

    fn descend<T: Scalar>(
        &self,
        route: Route,
        problem: &Problem<'_, T>,
        x: Vec<T>,
        found: Option<Flow>,
        monitor: &mut Monitor,
    ) -> Outcome<T> {
        let (mut z, tolerance) = (zeros(x.len()), monitor.tolerance);
        let mut descent = GradientDescent::new(problem, x, self.step, self.line_search, self.accelerated);
        let mut stationarity = Stationarity::new(problem, 1.0, tolerance);
        stationarity.is_of_gradient = true;
        if self.paper {
            stationarity.share = floor_share::<T>();
        }
        let mut measure = |x: &[T], step: f64| {
            problem.loss.gradient(x, &mut z);
            stationarity.measure_at([x, x, &z], 1.0 / step)
        };
        let mut watch = Watch::default();
        let as_found = (found == Some(Ok(())))
            .then(|| measure(&descent.x, descent.safe_step))
            .filter(|residuals| residuals.max() <= tolerance);
        let plain = found.is_none() && !self.accelerated && !self.line_search;
        let flow = match found {
            Some(flow) if flow.is_err() || as_found.is_some() => flow,
            _ => self.iterate(&mut descent, monitor, &mut watch, |descent| {
                // A curved set shortens a long step's move, so the step that will verify must pass too.
                let own = measure(&descent.x, descent.step).max();
                let is_long = !plain && descent.step > descent.safe_step;
                if is_long && own <= tolerance { measure(&descent.x, descent.safe_step).max() } else { own }
            }),
        };
        if flow.is_err() {
            descent.enter_domain();
        }
        // A fixed point of a long step is one of every shorter step too, so the theorem's step can confirm it.
        let verifies = !plain && flow.is_ok();
        let step = if verifies { descent.safe_step.min(descent.step) } else { descent.step };
        if verifies {
            monitor.enter("verify");
        }
        let residuals =
            as_found.filter(|_| step == descent.safe_step).unwrap_or_else(|| measure(&descent.x, step));
        if verifies && monitor.proceed().is_ok() {
            monitor.count(None, None);
        }
        let covered = plain || (verifies && residuals.max() <= tolerance);
        let mut theory = theory::gradient(problem, problem.loss.curvature().upper, covered.then_some(step));
        if descent.contradicts_curvature || theory::breaks_its_curvature(&*problem.loss, &descent.x) {
            theory.distrust_curvature();
        } else if verifies && theory.holds {
            theory.notes.push(theory::VERIFY_ONLY.into());
        }
        theory.notes.extend(watch.note().into_iter().chain(self.paper.then(|| theory::PAPER_RULE.into())));
        let (x, claim) = (descent.x, if self.paper { Claim::PaperRule } else { Claim::Stationary });
        let mut evidence =
            Evidence::new(route, flow.map(|()| claim), problem.split_objective(&x, &x), residuals, theory);
        evidence.examine(problem, [&x, &x, &z], 1.0);
        Outcome { point: Point { y: copy_of(&x), x, z }, evidence }
    }

    fn iterate<T: Scalar>(
        &self,
        descent: &mut GradientDescent<'_, T>,
        monitor: &mut Monitor,
        watch: &mut Watch<T>,
        mut residual: impl FnMut(&GradientDescent<'_, T>) -> f64,
    ) -> Flow {
        monitor.enter(if self.paper { "paper" } else { "gradient" });
        let (floor, mut next_check) =
            (rounding_share::<T>(monitor.tolerance) * descent.problem.curvature_scale(), 0);
        for t in 1usize.. {
            monitor.proceed()?;
            let moved = descent.advance()?;
            let size = norm(&descent.x);
            monitor.count(Some(relative(moved, size)), Some(descent.objective));
            if self.paper && moved / (size + 1.0) < monitor.tolerance {
                break;
            }
            let small =
                || moved / descent.step <= monitor.tolerance * norm(&descent.gradient).max(floor * size);
            if !self.paper
                && (moved == 0.0 || (t >= next_check && (t % STEPS_BETWEEN_CHECKS == 0 || small())))
            {
                if residual(descent) <= monitor.tolerance {
                    break;
                } else if moved == 0.0 && descent.is_at_rest() {
                    return Err(Status::Stalled);
                }
                next_check = t + 1 + t / 16;
            }
            // Only a fixed step with no momentum makes x the whole state.
            let change = if self.accelerated || self.line_search { 0.0 } else { relative(moved, size) };
            watch.see([size, moved, 0.0], change, &descent.x)?;
        }
        Ok(())
    }
}
