//! How a route that has a point (x, y, z) ends: further steps if it is not stationary, then the paper's own step.

use super::bregman::Phi;
use super::run::{Ending, Run, fastest_step};
use super::step::AdmmStep;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::vector::{max_abs, norm, relative};
use crate::prox::Sparsity;
use crate::prox::entrywise::Entrywise;
use crate::solver::evidence::Claim;
use crate::solver::evidence::stationarity::floor_share;
use crate::solver::evidence::theory::VERIFY_ONLY;
use crate::solver::monitor::Flow;
use crate::solver::recovery::merge_ties;
use crate::solver::{Point, Residuals, Status};
use crate::{Result, Scalar};

/// A nonconvex proximal map keeps a stationary y only for short steps. β rises by this factor in search of one.
const SHORTENING: f64 = 1e3;
const MOST_SHORTENINGS: usize = 4;

/// A stage that raises the objective by this share has left for another minimum.
pub(crate) const SETBACK: f64 = 0.05;

impl<T: Scalar> Run<'_, T> {
    /// Gives a run that stopped before its first step a y in P's domain.
    pub(super) fn enter_domain(&mut self, beta: f64) {
        let Self { problem, point, .. } = self;
        if problem.prox.value(&point.y) == f64::INFINITY {
            let mut image = zeros(point.y.len());
            problem.operator.apply(&point.x, &mut image);
            problem.prox.prox(1.0 / beta, &image, &mut point.y);
        }
    }

    /// Makes the point the one to use, and measures it.
    pub fn recover(&mut self, beta: f64) -> Residuals {
        self.enter_domain(beta);
        self.recovery.apply(&mut self.point);
        self.stationarity().measure(&self.point, beta)
    }

    /// [`recover`](Self::recover) at a β from which the y-step keeps the point, if it is stationary; and that β.
    pub fn recover_fixed(&mut self) -> (Residuals, f64) {
        let (mut beta, sparsity) = (self.natural_beta(), self.problem.prox.sparsity());
        let mut residuals = self.recover(beta);
        if let Some(sparsity) = sparsity {
            return (residuals, beta.max(freezing_beta(sparsity, &self.point).min(1e4 * beta)));
        }
        let (natural, first) = (beta, residuals.subgradient);
        for _ in 0..if self.problem.is_convex() { 0 } else { MOST_SHORTENINGS } {
            if residuals.subgradient > self.monitor.tolerance {
                beta *= SHORTENING;
                residuals = self.stationarity().measure(&self.point, beta);
            }
        }
        if residuals.subgradient > self.monitor.tolerance
            && let Some(penalty) = Entrywise::of(&*self.problem.prox, self.point.y.len())
        {
            // Where p is infinitely steep at zero, a large multiplier there is a subgradient though no usable step keeps it.
            let direct = relative(penalty.violation(&self.point.y, &self.point.z), norm(&self.point.z));
            residuals.subgradient =
                if direct <= self.monitor.tolerance { direct } else { residuals.subgradient };
        }
        if residuals.max() > self.monitor.tolerance {
            // More steps follow, and crawl at a large β. They get one only if the natural β would undo the support.
            beta = if residuals.subgradient < 0.1 * first { SHORTENING * natural } else { natural };
        }
        (residuals, beta)
    }

    /// `flow` is how the stages so far ended, and `residuals` are those at `beta` if they are known.
    pub fn conclude(
        &mut self,
        mut flow: Flow,
        residuals: Option<Residuals>,
        mut beta: f64,
        verifies: bool,
    ) -> Result<Ending> {
        let (was_searched, mut earlier) = (residuals.is_some(), None);
        let is_rounding = residuals.is_some_and(|residuals| self.is_limited_by_rounding(residuals));
        let mut residuals =
            residuals.filter(|residuals| flow.is_ok() && residuals.max() <= self.monitor.tolerance);
        if flow.is_ok() && residuals.is_none() {
            if is_rounding || self.problem.prox.sparsity().is_some_and(|sparsity| sparsity.min_length > 1) {
                // Plain steps cannot mend rounding, and know nothing of a minimum length.
                flow = Err(Status::Stalled);
            } else {
                earlier = was_searched.then(|| self.point.duplicate());
                (flow, beta) = self.at_adaptive_beta("settle", beta)?;
            }
            residuals = flow.is_ok().then(|| self.recover_with_ties(beta));
            // A stationary point that is far worse than the one that the search found is no answer.
            let own = |point: &Point<T>| self.problem.split_objective(&point.x, &point.y);
            if let (Some(_), Some(earlier)) = (residuals, &earlier)
                && self
                    .problem
                    .objective(&earlier.x)
                    .is_ok_and(|found| own(&self.point) > found + SETBACK * found.abs())
            {
                (flow, residuals) = (Err(Status::Stalled), None);
            }
        }
        let Some(residuals) = residuals else {
            let residuals = match earlier {
                Some(earlier) => self.keep_better(earlier, beta)?,
                None => self.make_feasible(beta)?,
            };
            if self.monitor.proceed().is_ok() {
                // The report still says whether a theorem could have applied, unless time is up.
                self.spectrum();
            }
            return Ok(Ending { claim: flow.map(|()| Claim::Stationary), residuals, beta: None });
        };
        if verifies {
            self.verify(residuals, beta)
        } else {
            Ok(Ending { claim: Ok(Claim::Stationary), residuals, beta: None })
        }
    }

    /// Steps that were cut short may have spoilt an `earlier` point. Makes both feasible, keeps the better, and measures it.
    pub fn keep_better(&mut self, earlier: Point<T>, beta: f64) -> Result<Residuals> {
        let residuals = self.make_feasible(beta)?;
        let last = std::mem::replace(&mut self.point, earlier);
        let others = self.make_feasible(beta)?;
        let own = |point: &Point<T>| self.problem.objective(&point.x).unwrap_or(f64::INFINITY);
        if own(&self.point) < own(&last) {
            return Ok(others);
        }
        self.point = last;
        Ok(residuals)
    }

    /// For a run that did not converge: goes back to its `start` if that is the better point, and then measures it.
    pub fn return_if_better(&mut self, mut start: Point<T>) -> Option<Residuals> {
        start.y = self.problem.image(&start.x)?;
        let [own, first] =
            [&self.point, &start].map(|point| self.problem.split_objective(&point.x, &point.y));
        (first.is_finite() && (first < own || own.is_nan())).then(|| {
            self.point = start;
            self.recover(self.natural_beta())
        })
    }

    /// Whether only M*z = ∇h(x) fails, with a z so large that most of its digits cancel there. Says so in the report.
    fn is_limited_by_rounding(&mut self, residuals: Residuals) -> bool {
        let (tolerance, mut gradient) = (self.monitor.tolerance, zeros(self.point.x.len()));
        if residuals.dual <= tolerance || residuals.primal.max(residuals.subgradient) > tolerance {
            return false;
        }
        self.problem.loss.gradient(&self.point.x, &mut gradient);
        let is_limited = T::epsilon().f64() * self.norm * norm(&self.point.z) > tolerance * norm(&gradient);
        self.notes.extend(is_limited.then(|| "The held rows nearly depend on each other, so rounding in their multipliers hides whether the point is stationary.".into()));
        is_limited
    }

    /// Also makes x meet the zeros of y exactly, where that leaves it stationary.
    pub fn recover_with_ties(&mut self, beta: f64) -> Residuals {
        let x = copy_of(&self.point.x);
        merge_ties(&*self.problem.operator, &mut self.point);
        let residuals = self.recover(beta);
        if residuals.max() <= self.monitor.tolerance {
            return residuals;
        }
        self.point.x = x;
        self.recover(beta)
    }

    /// For a run that stopped early: makes y equal Mx and lie in P's domain, so that the objective is x's own.
    fn make_feasible(&mut self, beta: f64) -> Result<Residuals> {
        let residuals = self.recover(beta);
        if residuals.primal == 0.0 || !norm(&self.point.x).is_finite() {
            return Ok(residuals);
        }
        let Self { problem, monitor, point, phi, cache, .. } = self;
        let mut tied = point.duplicate();
        merge_ties(&*problem.operator, &mut tied);
        let candidates = [tied.x, copy_of(&point.x)]
            .into_iter()
            .filter_map(|x| problem.image(&x).map(|y| (problem.split_objective(&x, &y), x, y)));
        if let Some((_, x, y)) = candidates.min_by(|a, b| a.0.total_cmp(&b.0)) {
            (point.x, point.y) = (x, y);
        } else {
            // P is a set that Mx has not reached. One more solve moves x to Mx = y, where M allows it.
            let (mut engine, mut held) =
                (AdmmStep::new(problem, *phi, true, monitor, &mut cache.linear)?, point.duplicate());
            let weights = engine.natural_weights();
            if engine.solve_held(&mut held, &weights, |_| true, monitor.tolerance) == Ok(true) {
                point.x = held.x;
            }
        }
        Ok(self.stationarity().measure(&self.point, beta))
    }

    /// Runs the paper's step from a stationary point at a β that meets Assumption 1. If the point is a fixed point of
    /// that step, the theorems cover it. Either way it is returned as it was, without the step's rounding.
    pub fn verify(&mut self, residuals: Residuals, last_beta: f64) -> Result<Ending> {
        let mut ending = Ending { claim: Ok(Claim::Stationary), residuals, beta: None };
        let mut required = self.beta_required();
        if required.is_none() && self.may_change_phi {
            self.phi = Phi::Linearising;
            required = self.beta_required();
        }
        let Some(required) = required else { return Ok(ending) };
        if let Err(status) = self.monitor.proceed() {
            return Ok(Ending { claim: Err(status), ..ending });
        }
        self.monitor.enter("verify");
        let least = match self.problem.prox.sparsity() {
            Some(sparsity) => freezing_beta(sparsity, &self.point).min(1e8 * required.max(last_beta)),
            None => last_beta,
        };
        let beta = if required.max(least) > 0.0 { least.max(1.01 * required) } else { last_beta };
        let Run { problem, monitor, point, phi, cache, notes, .. } = self;
        let change = fastest_step(problem, *phi, monitor, 1e-6, &mut cache.linear)?.try_step(point, beta);
        monitor.count(change.ok().map(|change| change.relative(beta)), None);
        // A move is judged against the length of a gradient step on h, which an offset in x does not inflate.
        let mut gradient = zeros(point.x.len());
        problem.loss.gradient(&point.x, &mut gradient);
        let reach = (norm(&gradient) / problem.curvature_scale()).max(floor_share::<T>() * norm(&point.x));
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
