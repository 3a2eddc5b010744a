//! The stages for a penalty of each entry and nothing else: the convex problem, continuation, and the finish.

use crate::Scalar;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::vector::{add_scaled, fill, nonzeros, update};
use crate::prox::entrywise::Entrywise;
use crate::solver::Point;
use crate::solver::convex::Reweighted;
use crate::solver::evidence::Claim;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::nonconvex::{Continuation, Finish, Round};
use crate::solver::paper::admm::{AdmmStep, SETBACK};
use crate::solver::routes::convex::engine_budget;
use crate::solver::routes::first_order::Rounds;

/// The finish starts from this relative gap, where the active set is nearly known; and from `CLOSER` times the one before
/// whenever it fails.
const LAST_GAP: f64 = 1e-7;
const CLOSER: f64 = 0.03;
const MOST_FINISHES: i32 = 4;

/// Where a factorisation costs this many solves, a distance is sooner solved by products alone.
const DEAR_FACTOR: f64 = 8.0;

enum Convex<'a> {
    SecondOrder(Box<Reweighted>),
    FirstOrder(Box<Rounds<'a>>),
}

pub(super) struct Stages<'a, 'e, T: Scalar> {
    engine: &'a mut AdmmStep<'e, T>,
    penalty: &'a Entrywise<'a, T>,
    natural: &'a [T],
    /// Whether the x-step's matrix is the Hessian of h.
    has_exact_hessian: bool,
    /// Mx − c, with zeros on the rows that are held.
    deviations: Vec<T>,
    /// Whether the last finish succeeded.
    stationary: bool,
}

impl<'a, 'e, T: Scalar> Stages<'a, 'e, T> {
    pub fn new(engine: &'a mut AdmmStep<'e, T>, penalty: &'a Entrywise<'a, T>, natural: &'a [T]) -> Self {
        let has_exact_hessian = engine.has_exact_hessian();
        Self {
            engine,
            penalty,
            natural,
            has_exact_hessian,
            deviations: zeros(natural.len()),
            stationary: false,
        }
    }

    /// However this ends, y has the zeros of the best point found. The claim is for the caller to check.
    pub fn run(&mut self, point: &mut Point<T>, warm: bool, monitor: &mut Monitor) -> Flow<Claim> {
        let claim = if warm && self.resume(point, monitor)? {
            Ok(Claim::Stationary)
        } else {
            self.continuation(point, true, monitor).inspect(|_| self.try_unrelaxed(point, monitor))
        };
        update(&mut point.y, [&self.deviations, self.penalty.centre()], |_, [deviation, centre]| {
            centre + deviation
        });
        claim
    }

    /// Tries the finish from a start that has an active set already.
    fn resume(&mut self, point: &mut Point<T>, monitor: &mut Monitor) -> Flow<bool> {
        let Some(image) = self.engine.problem.rounded_image(&point.x, T::one()) else { return Ok(false) };
        update(&mut self.deviations, [&image, self.penalty.centre()], |_, [y, centre]| y - centre);
        point.y = image;
        if !(1..self.deviations.len()).contains(&nonzeros(&self.deviations).len()) {
            fill(&mut self.deviations, T::zero());
            return Ok(false);
        }
        Ok(self.has_exact_hessian && self.finish(point, true, monitor)?)
    }

    /// Where h couples the unknowns, as in deconvolution, a relaxation can leave pairs of rows that prop each other
    /// up. So the path of P's own tangents is followed too, and the better end is kept.
    fn try_unrelaxed(&mut self, point: &mut Point<T>, monitor: &mut Monitor) {
        let has_tangents = || (0..self.natural.len()).all(|row| self.penalty.slope(row, 0.0).is_finite());
        let couples = self.has_exact_hessian
            && self.engine.xstep.is_direct()
            && !self.engine.problem.is_even_distance();
        if self.penalty.is_norm() || !couples || !has_tangents() {
            return;
        }
        let (mut other, was_stationary) = (point.duplicate(), self.stationary);
        let deviations = std::mem::replace(&mut self.deviations, zeros(self.natural.len()));
        if self.continuation(&mut other, false, monitor).is_ok()
            && self.stationary >= was_stationary
            && self.charged_in_full(&other.x, &self.deviations) < self.charged_in_full(&point.x, &deviations)
        {
            *point = other;
        } else {
            self.deviations = deviations;
        }
    }

    fn continuation(&mut self, point: &mut Point<T>, relaxed: bool, monitor: &mut Monitor) -> Flow<Claim> {
        let (problem, xstep, penalty) = (self.engine.problem, &self.engine.xstep, self.penalty);
        let is_dear = problem.is_even_distance() && xstep.refactorisation_cost() > DEAR_FACTOR;
        let budget =
            engine_budget(monitor).filter(|_| self.has_exact_hessian && xstep.is_direct() && !is_dear);
        let mut convex =
            match budget.and_then(|budget| Reweighted::new(problem, penalty.centre(), budget, monitor)) {
                Some(interior) => Convex::SecondOrder(Box::new(interior)),
                None => Convex::FirstOrder(Box::new(Rounds::new(problem, penalty.centre(), point, monitor)?)),
            };
        let by_products = matches!(convex, Convex::FirstOrder(_));
        let (mut continuation, mut sizes) =
            (Continuation::new(penalty, self.natural, relaxed), copy_of(&self.deviations));
        let (mut claim, mut finishes) = (Claim::Stationary, 0);
        let mut solve = |round: Round<'_, T>, sizes: &mut [T]| {
            monitor.enter(if round.index == 0 || penalty.is_norm() { "convex" } else { "reweight" });
            let gap = match round.is_settled {
                false => round.rough_gap(self.objective(&point.x, &self.deviations)),
                true if by_products && monitor.tolerance > LAST_GAP && finishes == 0 => {
                    0.9 * monitor.tolerance
                }
                true => LAST_GAP * CLOSER.powi(finishes),
            };
            let gap = gap.max(16.0 * T::epsilon().f64());
            let proven = match &mut convex {
                Convex::SecondOrder(interior) => {
                    let flow = interior.solve(round.weights, gap, monitor);
                    interior.read(point, &mut self.deviations, self.engine.xstep.row_weights_mut());
                    self.engine.xstep.set_beta(1.0);
                    flow.map(|()| false)
                }
                Convex::FirstOrder(rounds) => {
                    let proven = rounds.solve(round.weights, gap, monitor);
                    rounds.read(point, penalty.centre(), &mut self.deviations);
                    proven
                }
            };
            if proven? && penalty.is_norm() && gap <= monitor.tolerance && !self.engine.xstep.is_direct() {
                claim = Claim::Gap;
                return Ok(true);
            }
            finishes += i32::from(round.is_settled);
            let is_done = round.is_settled
                && (!self.has_exact_hessian
                    || self.finish(point, by_products, monitor)?
                    || finishes == MOST_FINISHES);
            sizes.copy_from_slice(&self.deviations);
            Ok(is_done)
        };
        continuation.follow(&mut sizes, &mut solve)?;
        Ok(claim)
    }

    /// Keeps the result only if it is no worse, or stationary and little worse. `guesses` says that the rows have no weights yet.
    fn finish(&mut self, point: &mut Point<T>, guesses: bool, monitor: &mut Monitor) -> Flow<bool> {
        monitor.enter("newton");
        self.stationary = false;
        let (finish, mut trial) = (Finish::new(self.penalty, self.natural), point.duplicate());
        if guesses {
            finish.guess_weights(self.engine, &self.deviations);
        }
        let stationary = match finish.run(self.engine, &mut trial, &self.deviations, monitor) {
            Err(_) if monitor.proceed().is_ok() => return Ok(false),
            ended => ended,
        };
        let mut deviations = copy_of(&trial.y);
        add_scaled(&mut deviations, -1.0, self.penalty.centre());
        self.stationary = stationary == Ok(true);
        let (after, before) =
            (self.charged_in_full(&trial.x, &deviations), self.charged_in_full(&point.x, &self.deviations));
        // A count's rough point meets none of its held rows, so its own objective is not attained.
        let is_near = after <= before + SETBACK * before.abs();
        self.stationary &= is_near || self.penalty.is_count();
        if self.stationary || after <= before || (is_near && self.penalty.is_count()) {
            (*point, self.deviations) = (trial, deviations);
        }
        stationary.map(|_| self.stationary)
    }

    fn objective(&self, x: &[T], deviations: &[T]) -> f64 {
        let charge = |row: usize| self.penalty.value(row, deviations[row].f64());
        self.engine.problem.loss.value(x) + nonzeros(deviations).into_iter().map(charge).sum::<f64>()
    }

    /// The objective, with what x misses of the zeros charged too wherever P has a finite slope.
    fn charged_in_full(&self, x: &[T], deviations: &[T]) -> f64 {
        let mut image = zeros(deviations.len());
        self.engine.problem.operator.apply(x, &mut image);
        let is_charged = |row: usize| !deviations[row].is_zero() || self.penalty.slope(row, 0.0).is_finite();
        for (row, entry) in image.iter_mut().enumerate() {
            *entry = if is_charged(row) { *entry - self.penalty.centre()[row] } else { T::zero() };
        }
        self.objective(x, &image)
    }
}
