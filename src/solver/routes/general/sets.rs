//! A convex quadratic h with Mx in a box or a ball. Beside a box, some rows may have an ℓ1 norm.
//!
//! The ADMM settles an easy problem within a few steps. Its rate follows the conditioning of the active rows, though, so a monotone
//! or convex fit to a long signal can take it for ever. Methods of the second order then take over.

use super::penalties::Stages;
use crate::linalg::repeated::Repeated;
use crate::linalg::vector::{copy, distance, fill, max_abs, norm, sum, update};
use crate::prox::constraint::{Constraint, Term};
use crate::prox::entrywise::Entrywise;
use crate::prox::{Shape, VANISHING_STEP};
use crate::solver::admm::{AdmmStep, Ending, Run};
use crate::solver::convex::{Barrier, State};
use crate::solver::evidence::stationarity::Stationarity;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::{Point, Status};
use crate::{Result, Scalar};

/// The ADMM gets this many windows first. With their polishes they cost about half as much as what follows.
const TRIAL_WINDOWS: f64 = 3.0;
/// The interior-point method's relative gap, as a share of the tolerance.
const GAP: f64 = 1e-3;
/// A price moves by this factor until it has passed the right one. So many prices span the range of rounding, and then find it.
const PRICE_FACTOR: f64 = 16.0;
const MOST_PRICES: usize = 50;
/// A solve under a squared norm is repeated for its own error.
const REFINEMENTS: usize = 3;

pub(super) fn run<T: Scalar>(run: &mut Run<'_, T>, set: &Constraint<T>) -> Result<Ending> {
    let natural = run.natural_beta();
    let (trial, mut beta) = run.try_adaptive_beta("settle", natural, TRIAL_WINDOWS)?;
    if trial.is_err()
        && run.monitor.proceed().is_ok()
        && let Some(found) = by_second_order(run, set)?
    {
        let earlier = std::mem::replace(&mut run.point, found);
        if run.monitor.proceed().is_err() {
            run.keep_better(earlier, natural)?;
        }
        beta = natural;
    }
    let residuals = run.recover_with_ties(beta);
    run.conclude(trial.or_else(|_| run.monitor.proceed()), Some(residuals), beta, true)
}

/// `None` without a factor of h's own Hessian, or after a breakdown. The ADMM then goes on from its own point.
fn by_second_order<T: Scalar>(run: &mut Run<'_, T>, set: &Constraint<T>) -> Result<Option<Point<T>>> {
    let (beta, stationarity) = (run.natural_beta(), run.stationarity());
    let Run { problem, monitor, point, phi, cache, .. } = run;
    let engine = &mut AdmmStep::new(problem, *phi, true, &monitor.settings, &mut cache.linear)?;
    if !(engine.is_newtons() && engine.xstep.is_direct()) {
        return Ok(None);
    }
    let (weights, mut point) = (engine.natural_weights(), point.duplicate());
    let flow = SecondOrder { engine, weights, stationarity, beta, monitor }.solve(set, &mut point);
    Ok((flow != Err(Status::Breakdown)).then_some(point))
}

struct SecondOrder<'a, 'e, T: Scalar> {
    engine: &'a mut AdmmStep<'e, T>,
    weights: Repeated<T>,
    stationarity: Stationarity<'a, T>,
    /// The natural one.
    beta: f64,
    monitor: &'a mut Monitor,
}

impl<T: Scalar> SecondOrder<'_, '_, T> {
    /// However this ends, y lies in the domain of P.
    fn solve(&mut self, set: &Constraint<T>, point: &mut Point<T>) -> Flow {
        let flow = match set {
            Constraint::Box(terms) => self.in_box(terms, point),
            Constraint::Ball { is_l1, radius, centre } => self.in_ball(*is_l1, *radius, centre, point),
        };
        self.project(point);
        flow
    }

    fn project(&mut self, point: &mut Point<T>) {
        copy(&mut self.engine.mx, &point.y);
        self.engine.problem.prox.prox(VANISHING_STEP, &self.engine.mx, &mut point.y);
    }

    /// The fit with the `held` rows at y, and the others free.
    fn hold(&mut self, point: &mut Point<T>, held: impl Fn(usize) -> bool) -> Flow<bool> {
        self.engine.solve_held(point, &self.weights, held, self.monitor.tolerance)
    }

    fn in_box(&mut self, terms: &[Term], point: &mut Point<T>) -> Flow {
        self.monitor.enter("convex");
        let problem = self.engine.problem;
        point.y.iter_mut().zip(terms).for_each(|(y, term)| *y = T::of(term.minimiser()));
        fill(&mut point.z, T::zero());
        self.hold(point, |_| true)?;
        let loss = problem.loss.value_and_gradient(&point.x, &mut self.engine.dx);
        let scale = loss.abs() + norm(&self.engine.dx).powi(2) / problem.curvature_scale();
        if scale == 0.0 {
            return Ok(());
        }
        let gap = (GAP * self.monitor.tolerance).max(16.0 * T::epsilon().f64());
        let natural = self.weights.expanded(terms.len());
        let states = Barrier::new(terms, &natural, scale, point).solve(self.engine, point, gap, self.monitor);
        problem.operator.apply(&point.x, &mut point.y);
        let states = states?;

        // A solve in these states makes the point exact, unless some are in doubt.
        self.monitor.enter("polish");
        let mut exact = point.duplicate();
        for (row, state) in states.iter().enumerate() {
            match *state {
                State::Held(y) => [point.y[row], exact.y[row]] = [T::of(y); 2],
                State::Free(z) => exact.z[row] = T::of(z),
            }
        }
        self.hold(&mut exact, |row| matches!(states[row], State::Held(_)))?;
        let [own, polished] = [&mut *point, &mut exact].map(|point| {
            self.project(point);
            self.stationarity.measure(point, self.beta).max()
        });
        if polished <= own.max(self.monitor.tolerance) {
            *point = exact;
        }
        Ok(())
    }

    /// A ball's multiplier is a price on its norm, and the norm of the priced fit falls as that rises. The price at which it
    /// equals the radius is bracketed, and then found by false position in the Illinois form (Dowell and Jarratt, 1971).
    fn in_ball(&mut self, is_l1: bool, radius: f64, centre: &[T], point: &mut Point<T>) -> Flow {
        self.monitor.enter("convex");
        copy(&mut point.y, centre);
        fill(&mut point.z, T::zero());
        self.hold(point, |_| true)?;
        // The multipliers at the centre give a price that is too high, if M can reach the centre.
        let first = if is_l1 { max_abs(&point.z) } else { norm(&point.z) / radius };
        // The nearest prices that are too low and too high, each with the excess of its norm; and which of them moved last.
        let (mut price, mut ends, mut last) = (first / PRICE_FACTOR, [None::<(f64, f64)>; 2], None);
        let mut inside = point.duplicate();
        for _ in 0..MOST_PRICES {
            if price <= f64::EPSILON * first {
                // The ball does not bind.
                break;
            }
            let size = if is_l1 {
                self.under_l1(price, centre, point)
            } else {
                self.under_squares(price, centre, point)
            };
            // A search that is cut short leaves the best fit that lies in the ball.
            let size = size.inspect_err(|_| point.assign(&inside))?;
            if size < radius {
                inside.assign(point);
            }
            let (excess, end) = (size - radius, usize::from(size < radius));
            if excess.abs() <= 0.1 * self.monitor.tolerance * radius {
                break;
            } else if let Some((_, stale)) = ends[1 - end].as_mut().filter(|_| last == Some(end)) {
                *stale /= 2.0;
            }
            (ends[end], last) = (Some((price, excess)), Some(end));
            price = match ends {
                [Some((low, _)), Some((high, _))] if high - low <= 16.0 * T::epsilon().f64() * high => break,
                [Some((low, above)), Some((high, below))] => low + (high - low) * above / (above - below),
                [None, _] => price / PRICE_FACTOR,
                [_, None] => price * PRICE_FACTOR,
            };
        }
        Ok(())
    }

    /// Minimises h(x) + `price`·‖Mx − c‖₁, and returns that norm.
    fn under_l1(&mut self, price: f64, centre: &[T], point: &mut Point<T>) -> Flow<f64> {
        let penalty = Entrywise::uniform(Shape::L1, price, centre.len(), Some(centre));
        Stages::new(self.engine, &penalty, &self.weights.expanded(centre.len())).run(
            point,
            false,
            self.monitor,
        )?;
        Ok(sum([&point.y, centre], |[y, centre]| (y - centre).abs()))
    }

    /// Minimises h(x) + ½·`price`·‖Mx − c‖², and returns that norm. It is an x-step towards y = c − z/`price`.
    fn under_squares(&mut self, price: f64, centre: &[T], point: &mut Point<T>) -> Flow<f64> {
        self.monitor.proceed()?;
        self.engine.xstep.clear_row_weights();
        self.engine.xstep.set_beta(price);
        for round in 0..=REFINEMENTS {
            update(&mut point.y, [centre, &point.z], |_, [centre, z]| centre - z / T::of(price));
            if round < REFINEMENTS {
                self.engine.problem.operator.apply(&point.x, &mut self.engine.mx);
                self.engine.x_and_z_step(point)?;
            }
        }
        self.monitor.count(None, None);
        Ok(distance(&point.y, centre))
    }
}
