//! A first-order method for h(x) + Σ wᵢ|(Mx − c)ᵢ| that only multiplies by M, in O(n) memory.
//!
//! For a distance h it is the ADMM with no β in its x-step, which then has a closed form; accelerated by Nesterov's
//! momentum on z (the fast alternating minimisation of Goldstein, O'Donoghue, Setzer and Baraniuk, 2014). Each row
//! has a step of its own, and x is a weighted mean of the iterates, which closes the gap twice as soon as the last
//! one does. The dual value is the safeguard: momentum is dropped if it falls.
//!
//! Any other h is replaced again and again by a distance that lies above it, with momentum on x (Beck and Teboulle,
//! 2009).

use crate::Scalar;
use crate::linalg::lanczos::extremes;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::series::{Series, spread};
use crate::linalg::vector::{add_scaled, copy, scale, sum, update};
use crate::loss::Form;
use crate::operator::Structure;
use crate::operator::pattern::Chain;
use crate::prox::variation::Denoiser;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::{Point, Problem, Status};

/// The step times the Lipschitz constant of the dual gradient. With momentum, 4/3 is the edge of stability.
const STEP: f64 = 1.25;
/// Lanczos steps for that constant, which leave it about 1 % low.
const LANCZOS_STEPS: usize = 20;
/// At step k the momentum is k/(k + 5), and the newest x has the weight 6/(k + 1) in the mean.
const MOMENTUM_DELAY: f64 = 5.0;
const RECENCY: f64 = 6.0;
/// Steps between looks at the gap, which costs about one.
const WINDOW: usize = 20;
/// The most steps for one distance; and for one that only stands in for h, and the most of those.
const MOST_STEPS: usize = 10_000;
const MOST_INNER_STEPS: usize = 60;
const MOST_OUTER_STEPS: usize = 1000;
/// Weights of a distance that differ by more would slow the dual method down more than standing in for it does.
const WEIGHT_RANGE: f64 = 100.0;

/// ½ Σ curvatureᵢ(xᵢ − targetᵢ)².
#[derive(Clone, Copy)]
struct Distance<'a, T> {
    target: &'a [T],
    weights: Option<&'a [T]>,
    factor: f64,
}

impl<T: Scalar> Distance<'_, T> {
    /// Turns M*z into the x at which the gradient equals it.
    fn invert(&self, x: &mut [T]) {
        let inverse = T::of(self.factor.recip());
        match self.weights {
            Some(weights) => {
                update(x, [self.target, weights], |gradient, [target, weight]| target + gradient / weight)
            }
            None => update(x, [self.target], |gradient, [target]| target + gradient * inverse),
        }
    }

    fn value(&self, x: &[T]) -> f64 {
        0.5 * match self.weights {
            Some(weights) => {
                sum([x, self.target, weights], |[x, target, weight]| weight * (x - target).powi(2))
            }
            None => self.factor * sum([x, self.target], |[x, target]| (x - target).powi(2)),
        }
    }
}

pub(crate) struct Alternating<'a, T: Scalar> {
    problem: &'a Problem<'a, T>,
    centre: &'a [T],
    /// h itself, if it is a distance that suits the method.
    own: Option<Distance<'a, T>>,
    /// For each row; empty where M takes first differences, whose problems are solved exactly.
    steps: Vec<T>,
    /// z with its momentum, and room for Mx and for an x.
    ahead: Vec<T>,
    image: Vec<T>,
    x: Vec<T>,
}

impl<'a, T: Scalar> Alternating<'a, T> {
    /// Whether h is a distance whose gap this method proves.
    pub fn suits(problem: &Problem<'_, T>) -> bool {
        let curvature = problem.loss.curvature();
        matches!(problem.loss.form(), Form::Distance { .. })
            && curvature.upper < WEIGHT_RANGE * curvature.lower
    }

    pub fn new(problem: &'a Problem<'a, T>, centre: &'a [T], natural: &[T]) -> Self {
        let (m, n) = problem.shape();
        let own = match problem.loss.form() {
            Form::Distance { target, weights } if Self::suits(problem) => {
                Some(Distance { target, weights, factor: 1.0 })
            }
            _ => None,
        };
        let mut method =
            Self { problem, centre, own, steps: Vec::new(), ahead: zeros(m), image: zeros(m), x: zeros(n) };
        if problem.operator.structure() == Structure::Difference(1)
            && centre.iter().all(|entry| entry.is_zero())
        {
            return method;
        }
        let (Self { ahead, x, image: roots, .. }, origin) = (&mut method, zeros(n));
        let inverse = Distance {
            target: &origin,
            ..own.unwrap_or(Distance { target: &[], weights: None, factor: problem.curvature_scale() })
        };
        update(roots, [natural], |_, [natural]| natural.sqrt());
        let multiply = |v: &[T], out: &mut [T]| {
            update(ahead, [v, roots], |_, [v, root]| v * root);
            problem.operator.adjoint(ahead, x);
            inverse.invert(x);
            problem.operator.apply(x, out);
            update(out, [roots], |entry, [root]| entry * root);
        };
        let lipschitz = extremes(m, LANCZOS_STEPS, multiply, |_| false).high;
        method.steps = copy_of(natural);
        scale(&mut method.steps, if lipschitz > 0.0 { STEP / lipschitz } else { 1.0 });
        method
    }

    /// Iterates from the point's z until the gap is about this share of the objective. Returns whether that is proven.
    pub fn solve(
        &mut self,
        point: &mut Point<T>,
        weights: &[T],
        gap: f64,
        monitor: &mut Monitor,
    ) -> Flow<bool> {
        if let Some(own) = self.own {
            return self.ascend(own, point, weights, (gap, MOST_STEPS), monitor);
        }
        let (loss, factor) = (&self.problem.loss, self.problem.curvature_scale());
        let [mut before, mut from, mut target] = [(); 3].map(|()| copy_of(&point.x));
        let (mut run, mut objective, mut milestone) = (0.0, f64::INFINITY, f64::INFINITY);
        for step in 1..=MOST_OUTER_STEPS {
            let momentum = T::of(run / (run + 3.0));
            update(&mut from, [&point.x, &before], |_, [x, before]| x + momentum * (x - before));
            loss.gradient(&from, &mut target);
            update(&mut target, [&from], |gradient, [from]| from - gradient / T::of(factor));
            copy(&mut before, &point.x);
            self.ascend(
                Distance { target: &target, weights: None, factor },
                point,
                weights,
                (0.1 * gap, MOST_INNER_STEPS),
                monitor,
            )?;
            let last =
                std::mem::replace(&mut objective, loss.value(&point.x) + self.charge(&point.x, weights));
            run = if objective > last { 0.0 } else { run + 1.0 };
            if step % WINDOW == 0
                && (std::mem::replace(&mut milestone, objective) - objective) <= gap * objective.abs()
            {
                break;
            }
        }
        Ok(false)
    }

    /// Σ wᵢ|(Mx − c)ᵢ|. Leaves Mx in `image`.
    fn charge(&mut self, x: &[T], weights: &[T]) -> f64 {
        self.problem.operator.apply(x, &mut self.image);
        sum([&self.image, self.centre, weights], |[mx, centre, weight]| weight * (mx - centre).abs())
    }

    fn ascend(
        &mut self,
        distance: Distance<'_, T>,
        point: &mut Point<T>,
        weights: &[T],
        (gap, most): (f64, usize),
        monitor: &mut Monitor,
    ) -> Flow<bool> {
        if self.steps.is_empty() {
            monitor.proceed()?;
            monitor.count(None, None);
            return Ok(self.denoise(distance, point, weights));
        }
        update(&mut point.z, [weights], |z, [weight]| z.max(-weight).min(weight));
        copy(&mut self.ahead, &point.z);
        let (operator, mut run, mut best) = (&self.problem.operator, 0.0, f64::NEG_INFINITY);
        for step in 1..=most {
            monitor.proceed()?;
            let Self { centre, steps, ahead, image, x, .. } = self;
            operator.adjoint(ahead, x);
            distance.invert(x);
            let (share, momentum) =
                (T::of((RECENCY / (run + 1.0)).min(1.0)), T::of(run / (run + MOMENTUM_DELAY)));
            update(&mut point.x, [x], |mean, [x]| mean + share * (x - mean));
            operator.apply(x, image);
            update(image, [ahead, centre, steps, weights], |mx, [z, centre, step, weight]| {
                num_traits::clamp(z - step * (mx - centre), -weight, weight)
            });
            update(ahead, [image, &point.z], |_, [z, before]| z + momentum * (z - before));
            std::mem::swap(&mut point.z, image);
            run += 1.0;
            if step % WINDOW > 0 {
                monitor.count(None, None);
                continue;
            }
            // The dual value is the least of h(x) − ⟨z, Mx − c⟩, which the x that z calls for attains.
            operator.adjoint(&point.z, x);
            let coupling = sum([x, distance.target], |[balance, target]| balance * target)
                - sum([&point.z, centre], |[z, centre]| z * centre);
            distance.invert(x);
            let dual = -distance.value(x) - coupling;
            let objective = distance.value(&point.x) + self.charge(&point.x, weights);
            monitor.count(Some(1.0 - dual / objective), Some(objective));
            if !objective.is_finite() {
                return Err(Status::Breakdown);
            } else if objective - dual <= gap * objective {
                return Ok(true);
            } else if best - dual > 0.1 * (objective - dual) {
                // Losing this much of what is left to gain means that the step was too long.
                scale(&mut self.steps, 0.8);
                copy(&mut self.ahead, &point.z);
                (run, best) = (0.0, dual);
            }
            best = best.max(dual);
        }
        Ok(false)
    }

    /// The exact answer where M takes first differences.
    fn denoise(&mut self, distance: Distance<'_, T>, point: &mut Point<T>, weights: &[T]) -> bool {
        let series = Series { values: distance.target, weights: distance.weights, channels: 1 };
        let fit = Denoiser::default().fit(&series, |link| weights[link].f64() / distance.factor);
        spread(&fit.breaks, &T::vec_of(fit.levels), &mut point.x);
        let gradient = (0..point.x.len())
            .map(|k| T::of(distance.factor * series.weight(k)) * (point.x[k] - distance.target[k]))
            .collect();
        point.z = Chain::in_order(1)
            .multipliers(gradient, &fit.breaks, |index| -fit.forces[index] * distance.factor);
        true
    }

    /// Mx − c on the rows whose multiplier is at its bound on that side, and zero on the others.
    pub fn deviations(&self, point: &Point<T>, weights: &[T], out: &mut [T]) {
        self.problem.operator.apply(&point.x, out);
        add_scaled(out, -1.0, self.centre);
        let nearly = T::one() - T::epsilon().sqrt();
        update(out, [&point.z, weights], |deviation, [z, weight]| {
            if -z * deviation.signum() >= nearly * weight { deviation } else { T::zero() }
        });
    }
}
