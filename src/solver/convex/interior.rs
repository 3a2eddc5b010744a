//! A primal-dual interior-point method for h(x) + Σ wᵢ|(Mx − c)ᵢ| with a convex quadratic h: Mehrotra's
//! predictor and corrector (1992). It takes a few dozen factorisations however ill-conditioned M is.
//!
//! Write Mx − c = p − q with p, q ≥ 0. The multiplier has the slacks a = w + z ≥ 0 and b = w − z ≥ 0, and the
//! solution has pa = qb = 0. Newton's step towards pa = qb = μ is the x-step's own system, with the weight
//! ρ = 1/(p/a + q/b) on each row.

use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::vector::{
    add_scaled, copy, fill, greatest, larger, max_abs, norm, sum, update, update_all,
};
use crate::solver::admm::AdmmStep;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::{Point, Status};

/// The share of the way to the boundary that a step goes.
pub(super) const REACH: f64 = 0.98;
/// A zero weight has no interior, so it is raised to this share of the largest.
const LEAST_WEIGHT: f64 = 1e-10;
/// A solve that needs more has met rounding.
pub(super) const MOST_ITERATIONS: usize = 100;
/// So has one whose step is this small a share of Newton's.
pub(super) const SHORTEST_STEP: f64 = 1e-4;
/// A warm start moves z this share of the way in from its bounds, at most.
const RETREAT: f64 = 0.1;
/// Whether a row is free shows in how its ρ changes while the gap falls by at least this factor.
pub(super) const TELLING_FALL: f64 = 20.0;

pub(crate) struct Interior<'a, T> {
    centre: &'a [T],
    natural: &'a [T],
    /// p and q; a and b.
    parts: [Vec<T>; 2],
    slacks: [Vec<T>; 2],
    /// The predictor's Δz.
    predicted: Vec<T>,
    /// 1/ρ a few iterations before the last.
    earlier: Vec<T>,
    /// M*z − ∇h(x).
    imbalance: Vec<T>,
    started: bool,
}

impl<'a, T: Scalar> Interior<'a, T> {
    pub fn new(centre: &'a [T], natural: &'a [T], unknowns: usize) -> Self {
        let [parts, slacks] = [[centre.len(); 2]; 2].map(|pair| pair.map(zeros));
        Self {
            centre,
            natural,
            parts,
            slacks,
            predicted: zeros(centre.len()),
            earlier: zeros(centre.len()),
            imbalance: zeros(unknowns),
            started: false,
        }
    }

    /// Takes new weights, and moves into their interior: from the last solution, if there is one.
    pub fn restart(
        &mut self,
        engine: &mut AdmmStep<'_, T>,
        point: &mut Point<T>,
        weights: &[T],
        gap: f64,
    ) -> Flow {
        let (most, tiny) = (T::of(max_abs(weights)), T::min_positive_value().sqrt());
        let loss = if self.started { T::of(engine.problem.loss.value(&point.x).abs()) } else { T::zero() };
        let mut raised = std::mem::take(&mut self.earlier);
        update(&mut raised, [weights, self.natural], |_, [weight, natural]| {
            let typical = if loss > T::zero() { most.min((loss * natural).sqrt()) } else { most };
            weight.max(T::of(LEAST_WEIGHT) * typical).max(tiny)
        });
        let flow = self.enter(engine, point, &raised, gap);
        self.earlier = raised;
        flow
    }

    fn enter(&mut self, engine: &mut AdmmStep<'_, T>, point: &mut Point<T>, weights: &[T], gap: f64) -> Flow {
        let rows = weights.len() as f64;
        let (Self { centre, natural, parts: [p, q], slacks: [a, b], started, .. }, operator) =
            (&mut *self, &engine.problem.operator);
        if !*started {
            // One x-step smooths the start, and shows how large Mx is.
            copy(engine.xstep.row_weights_mut(), natural);
            engine.xstep.set_beta(1.0);
            copy(&mut point.y, centre);
            fill(&mut point.z, T::zero());
            operator.apply(&point.x, &mut engine.mx);
            engine.x_and_z_step(point)?;
        }
        let y = &mut engine.mx;
        operator.apply(&point.x, y);
        add_scaled(y, -1.0, centre);
        let (charge, half) = (sum([y, weights], |[y, w]| w * y.abs()), T::of(0.5));
        if std::mem::replace(started, true) {
            let moved = sum([y, weights, a, b], |[y, w, a, b]| (y * (w - 0.5 * (a + b))).abs());
            let objective = engine.problem.loss.value(&point.x) + charge;
            let (mu, retreat) = (T::of(moved.max(TELLING_FALL * gap * objective) / rows), T::of(RETREAT));
            // z keeps its share of the weight, but leaves the bound far enough to be centred.
            update(&mut point.z, [y, weights, a, b], |_, [y, w, a, b]| {
                let limit = w - (retreat * w).min(mu / y.abs());
                (half * (a - b)).max(-limit).min(limit)
            });
            update(a, [weights, &point.z], |_, [w, z]| w + z);
            update(b, [weights, &point.z], |_, [w, z]| w - z);
            update(p, [y, a], |_, [y, a]| y.max(half * mu / a));
            update(q, [y, b], |_, [y, b]| (-y).max(half * mu / b));
        } else {
            let mu = T::of(charge / rows).max(T::min_positive_value().sqrt());
            fill(&mut point.z, T::zero());
            [a, b].into_iter().for_each(|slack| copy(slack, weights));
            update(p, [y, weights], |_, [y, w]| y.max(T::zero()) + mu / w);
            update(q, [y, weights], |_, [y, w]| (-y).max(T::zero()) + mu / w);
        }
        Ok(())
    }

    /// Iterates until the duality gap is this share of the objective, or rounding ends the progress.
    pub fn solve(
        &mut self,
        engine: &mut AdmmStep<'_, T>,
        point: &mut Point<T>,
        gap: f64,
        monitor: &mut Monitor,
    ) -> Flow {
        engine.xstep.set_beta(1.0);
        let (mut floor, mut objective) = (0.0, 0.0);
        for iteration in 0..MOST_ITERATIONS {
            let ([p, q], [a, b], problem) = (&self.parts, &self.slacks, engine.problem);
            // The imbalance shrinks with each step as predicted, so it is measured only now and then, for the rounding.
            if iteration % 4 == 0 {
                objective = problem.loss.value_and_gradient(&point.x, &mut engine.xstep.column_work);
                objective += sum([p, q, a, b], |[p, q, a, b]| 0.5 * (p - q).abs() * (a + b));
                problem.operator.adjoint(&point.z, &mut self.imbalance);
                add_scaled(&mut self.imbalance, -1.0, &engine.xstep.column_work);
            }
            let slack = sum([p, q, a, b], |[p, q, a, b]| p * a + q * b);

            // Where the optimum is zero no relative gap is ever reached.
            floor = if iteration == 0 { T::epsilon().f64() * slack } else { floor };
            let goal = (gap * objective).max(floor);
            if iteration == 0 || slack > TELLING_FALL * goal {
                update(&mut self.earlier, [p, q, a, b], |_, [p, q, a, b]| p / a + q / b);
            } else if slack <= goal {
                break;
            }
            monitor.proceed()?;
            problem.operator.apply(&point.x, &mut engine.mx);
            let length = self.step(engine, point, slack)?;
            monitor.count(Some(slack / objective), None);
            if length < SHORTEST_STEP {
                break;
            }
        }
        Ok(())
    }

    /// Returns the share of Newton's step that it took.
    fn step(&mut self, engine: &mut AdmmStep<'_, T>, point: &mut Point<T>, slack: f64) -> Flow<f64> {
        let Self { centre, natural, parts: [p, q], slacks: [a, b], predicted, imbalance, .. } = self;
        let AdmmStep { xstep, dx, dz, mx, .. } = engine;
        let softest = T::of(xstep.stiffest().recip());

        // The predictor aims at μ = 0, so Δp = −p(1 + Δz/a) and Δq = −q(1 − Δz/b).
        update_all(
            [xstep.row_weights_mut(), predicted],
            [p, q, a, b, natural, centre, mx],
            |_, [p, q, a, b, natural, centre, mx]| [(p / a + q / b + softest / natural).recip(), centre - mx],
        );
        copy(dx, imbalance);
        xstep.solve(&point.x, dx, predicted)?;
        let length = 1.0
            / greatest([predicted, a, b], |[dz, a, b]| {
                let (up, down) = (dz / a, dz / b);
                larger(larger(1.0 + up, 1.0 - down), larger(-up, down))
            });
        let left = sum([p, q, a, b, predicted], |[p, q, a, b, dz]| {
            p * (1.0 - length * (1.0 + dz / a)) * (a + length * dz)
                + q * (1.0 - length * (1.0 - dz / b)) * (b - length * dz)
        });

        // The corrector aims at a μ that is small if the predictor went far.
        let mu = (left / slack).powi(3) * slack / (2 * p.len()) as f64;
        copy(dx, imbalance);
        update(dz, [p, q, a, b, predicted, centre, mx], |_, [p, q, a, b, predicted, centre, mx]| {
            let [for_p, for_q] = corrected(T::of(mu), [p, q, a, b], predicted, T::zero());
            (centre - mx) + (for_p - for_q)
        });
        xstep.solve(&point.x, dx, dz)?;
        if !(norm(dx) + norm(dz)).is_finite() {
            return Err(Status::Breakdown);
        }
        let steepest = greatest([p, q, a, b, predicted, dz], |[p, q, a, b, predicted, dz]| {
            let [new_p, new_q] = corrected(mu, [p, q, a, b], predicted, dz);
            larger(larger(1.0 - new_p / p, 1.0 - new_q / q), larger(-dz * a.recip(), dz * b.recip()))
        });
        let length = (REACH / steepest).min(1.0);
        let (t, mu) = (T::of(length), T::of(mu));
        update_all([p, q, a, b, &mut point.z], [predicted, dz], |[p, q, a, b, z], [predicted, dz]| {
            let [new_p, new_q] = corrected(mu, [p, q, a, b], predicted, dz);
            [p + t * (new_p - p), q + t * (new_q - q), a + t * dz, b - t * dz, z + t * dz]
        });
        update_all([&mut point.x, imbalance], [dx], |[x, imbalance], [dx]| {
            [x + t * dx, (T::one() - t) * imbalance]
        });
        Ok(length)
    }

    /// Mx − c on the rows that are free at the solution, and zero on the others.
    ///
    /// As μ falls, ρ falls with it on a free row and rises on a held one. That test, Tapia's, needs no scale.
    /// A row whose weight is too small for μ to have reached it yet is free too.
    pub fn deviations(&self, out: &mut [T]) {
        let Self { parts: [p, q], slacks: [a, b], earlier, natural, .. } = self;
        let is_free =
            |softness: T, earlier: T, natural: T| softness > earlier || softness * natural > T::one();
        update(out, [p, q, a, b, earlier, natural], |_, [p, q, a, b, earlier, natural]| {
            if is_free(p / a + q / b, earlier, natural) { p - q } else { T::zero() }
        });
    }
}

/// p and q after a whole corrector step `dz` towards pa = qb = μ. It makes up for the products Δp·Δa and Δq·Δb of the
/// predictor, whose Δz was `predicted`.
#[inline(always)]
fn corrected<T: Scalar>(mu: T, [p, q, a, b]: [T; 4], predicted: T, dz: T) -> [T; 2] {
    let (over_a, over_b) = (a.recip(), b.recip());
    [
        (mu + p * ((T::one() + predicted * over_a) * predicted - dz)) * over_a,
        (mu - q * ((T::one() - predicted * over_b) * predicted - dz)) * over_b,
    ]
}
