//! A quadratic of any sign over a box, by exact steps in one entry at a time, from many starts.
//!
//! Such a step can cross the box to a lower corner, which no gradient step does, and costs one column of Q.

use crate::Scalar;
use crate::linalg::compressed::Compressed;
use crate::linalg::memory::{collected, copy_of};
use crate::linalg::random::{mix, uniform};
use crate::linalg::vector::{add_scaled, dot};
use crate::loss::LocalModel;
use crate::prox::Kind;
use crate::solver::Problem;
use crate::solver::form::Smooth;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::nonconvex::restarts::RESTART_WORK;

/// By default there are at most this many restarts for each unknown.
const RESTARTS_EACH: usize = 8;
/// The shares of the best point's entries that the restarts draw anew, in turn.
const SHARES: [f64; 4] = [1.0, 0.5, 1.0, 0.2];
/// A descent ends with a pass that gains this share of all that it has gained, or after so many.
const SETTLED: f64 = 1e-7;
const MOST_PASSES: usize = 100;
/// The flops that a visit to an entry, and an entry of Q, count for.
const VISIT_WORK: f64 = 20.0;
const ENTRY_WORK: f64 = 4.0;

pub(super) struct Flips {
    diagonal: Vec<f64>,
    off_diagonal: Compressed,
    linear: Vec<f64>,
    bounds: Vec<[f64; 2]>,
    work: f64,
}

#[derive(Clone)]
struct Iterate {
    x: Vec<f64>,
    gradient: Vec<f64>,
}

impl Flips {
    /// `None` unless h is a quadratic that is not convex and shows its entries, and P is a finite box.
    pub fn of<T: Scalar>(problem: &Problem<'_, T>) -> Option<Self> {
        let (Kind::Bounds(bounds), unknowns) = (problem.prox.kind(), problem.shape().1) else { return None };
        let model = problem
            .loss
            .local_model()
            .filter(|own| matches!(own, LocalModel::Quadratic { is_convex: false, .. }))?;
        let bounds = collected(unknowns, |k| bounds.at(k).map(T::f64));
        bounds.iter().all(|[lower, upper]| (upper - lower).is_finite()).then_some(())?;
        let Smooth { diagonal, off_diagonal, linear, .. } = Smooth::of(&model, unknowns)?;
        let empty = || Compressed { starts: vec![0; unknowns + 1], ..Compressed::new(unknowns) };
        Some(Self {
            diagonal,
            off_diagonal: off_diagonal.unwrap_or_else(empty),
            linear: linear?,
            bounds,
            work: 0.0,
        })
    }

    /// Moves x to the best point that the descents from it and from the restarts reach.
    pub fn search(&mut self, x: &mut Vec<f64>, monitor: &mut Monitor) -> Flow {
        monitor.enter("descend");
        let mut best = Iterate { x: vec![0.0; x.len()], gradient: copy_of(&self.linear) };
        for (k, &own) in x.iter().enumerate() {
            self.set(&mut best, k, own.clamp(self.bounds[k][0], self.bounds[k][1]));
        }
        let mut least = self.descend(&mut best);
        monitor.count(None, Some(least));
        x.clone_from(&best.x);
        let (asked, first_work) = (monitor.settings.restarts, self.work);
        for restart in 0..asked.unwrap_or(RESTARTS_EACH * x.len()) {
            if asked.is_none() && self.work + first_work > RESTART_WORK {
                break;
            }
            monitor.enter("restart");
            monitor.proceed()?;
            let mut state = self.shaken(&best, restart);
            let objective = self.descend(&mut state);
            if objective < least - 1e-12 * least.abs() {
                (best, least) = (state, objective);
                x.clone_from(&best.x);
                monitor.count(None, Some(least));
                monitor.proceed()?;
            } else if restart % 64 == 63 {
                monitor.poll()?;
            }
        }
        Ok(())
    }

    /// With some entries at a bound that seeded numbers choose.
    fn shaken(&mut self, best: &Iterate, restart: usize) -> Iterate {
        let (mut state, seed) = (best.clone(), mix(restart as u64));
        for k in 0..state.x.len() {
            let draw = uniform(seed.wrapping_add(k as u64)) / SHARES[restart % SHARES.len()];
            if draw < 1.0 {
                self.set(&mut state, k, self.bounds[k][usize::from(draw < 0.5)]);
            }
        }
        state
    }

    fn set(&mut self, Iterate { x, gradient }: &mut Iterate, k: usize, value: f64) {
        let change = value - std::mem::replace(&mut x[k], value);
        if change != 0.0 {
            gradient[k] += self.diagonal[k] * change;
            self.off_diagonal.add_line(k, change, gradient);
            self.work += ENTRY_WORK * self.off_diagonal.slices(k).0.len() as f64;
        }
    }

    /// Returns the objective.
    fn descend(&mut self, state: &mut Iterate) -> f64 {
        let mut total = 0.0;
        for _ in 0..MOST_PASSES {
            let mut gained = 0.0;
            for k in 0..state.x.len() {
                let (x, slope, curvature, [lower, upper]) =
                    (state.x[k], state.gradient[k], self.diagonal[k], self.bounds[k]);
                let gain = |value: f64| (x - value) * (slope + 0.5 * curvature * (value - x));
                let value = if curvature > 0.0 {
                    (x - slope / curvature).clamp(lower, upper)
                } else if gain(lower) >= gain(upper) {
                    lower
                } else {
                    upper
                };
                if gain(value) > 0.0 {
                    gained += gain(value);
                    self.set(state, k, value);
                }
            }
            self.work += VISIT_WORK * state.x.len() as f64;
            total += gained;
            if gained <= SETTLED * total {
                break;
            }
        }
        let mut sum = copy_of(&state.gradient);
        add_scaled(&mut sum, 1.0, &self.linear);
        0.5 * dot(&state.x, &sum)
    }
}
