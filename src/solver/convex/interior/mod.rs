//! A primal-dual interior-point method for the normal form, with Mehrotra's predictor and corrector (1992).
//!
//! It takes a few dozen factorisations however ill-conditioned M is. Each block is a [`Cone`], which eliminates its own
//! variables, so the system stays ∇²h + M*DM whatever the mix of blocks, and is often a band. The start need not be feasible.

mod absolute;
mod cone;
mod interval;
mod second_order;
mod start;
mod step;

use super::newton::Newton;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::vector::{larger, max_abs, sum};
use crate::solver::evidence::optimality::ROUNDING;
use crate::solver::form::BlockKind;
use crate::solver::monitor::{Flow, Monitor};
use cone::{Cone, ConeRows, Lengths, StartSizes};

/// The method has stalled after so many steps that together cut neither the gap nor the infeasibility to this share.
const PATIENCE: usize = 20;
const PROGRESS: f64 = 0.8;
/// A feasible method whose gap grows by this factor in one step has met rounding.
const BLOW_UP: f64 = 1e3;
/// Within this factor of its goal, the gap must not fall faster than the imbalance.
const LAST_STRETCH: f64 = 100.0;
/// Whether a row is held shows in how its weight changes while the gap falls by at least this factor.
const TELLING_FALL: f64 = 10.0;

/// How a solve ended, where no limit ended it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum InteriorEnding {
    Reached,
    Stalled,
}

pub(crate) struct Interior {
    pub newton: Newton,
    cones: Vec<Box<dyn Cone>>,
    /// The share of the start's infeasibility that is left.
    infeasibility: f64,
    start: StartSizes,
    first_gap: f64,
    /// The short steps in a row, and the starts after the first that they have called for.
    short_steps: usize,
    restarts: usize,
    /// The last error of a solve that was measured, as a multiple of what was allowed, times the gap then.
    error_times_gap: f64,
    /// Whether x and z may take steps of different lengths.
    may_split: bool,
    is_repriced: bool,
    last_step: Lengths,
    /// The weights of an earlier step, and the gap then.
    earlier: Vec<f64>,
    earlier_gap: f64,
}

impl Interior {
    /// The cones are made by `start`.
    pub fn new(newton: Newton) -> Self {
        let earlier = zeros(newton.system.targets.len());
        Self {
            newton,
            cones: Vec::new(),
            infeasibility: 1.0,
            start: StartSizes::default(),
            first_gap: 0.0,
            short_steps: 0,
            restarts: 0,
            error_times_gap: 0.0,
            may_split: false,
            is_repriced: false,
            last_step: Lengths::both(0.0),
            earlier,
            earlier_gap: 0.0,
        }
    }

    /// Frees the cones.
    pub fn into_newton(self) -> Newton {
        self.newton
    }

    /// Combines `work` over the cones.
    fn fold<R>(&mut self, first: R, mut work: impl FnMut(R, &mut dyn Cone, &mut ConeRows<'_>) -> R) -> R {
        let Newton { form, system, y, z, .. } = &mut self.newton;
        let blocks = self.cones.iter_mut().zip(&form.terms.blocks);
        blocks.fold(first, |total, (cone, block)| {
            work(total, &mut **cone, &mut ConeRows::of(block, &form.terms, y, z, system))
        })
    }

    fn gap(&mut self) -> f64 {
        self.fold(0.0, |total, cone, rows| total + cone.complementarity(rows))
    }

    fn linearise(&mut self) {
        let softest = self.newton.regularisation.softest;
        self.fold((), |(), cone, rows| cone.linearise(rows, softest));
    }

    /// Iterates until the duality gap is this share of the objective.
    pub fn solve(&mut self, share: f64, monitor: &mut Monitor) -> Flow<InteriorEnding> {
        let (mut milestone, mut idle) = ([f64::INFINITY; 2], 0);
        let mut last_gap = f64::INFINITY;
        for iteration in 0.. {
            if self.is_cramped() {
                self.enter_further();
                milestone = [f64::INFINITY; 2];
            }
            self.newton.balance();
            let (gap, objective) = (self.gap(), self.newton.objective());
            // Where the optimum is zero, no share of the objective is ever reached.
            let scale = objective.abs().max(1e-10 * self.first_gap);
            let drift = self.drift();
            // Two lengths add to the imbalance, so they are taken only while it is not what holds the method back.
            self.may_split = self.splits_lengths() && (drift <= gap || gap > LAST_STRETCH * share * scale);
            let left = [gap + drift, self.infeasibility.max(f64::EPSILON)];
            if gap.is_nan() || (self.infeasibility < f64::EPSILON.sqrt() && gap > BLOW_UP * last_gap) {
                self.newton.advance(-self.last_step.primal, -self.last_step.dual);
                break;
            }
            last_gap = gap;
            if iteration > 0 && gap + drift <= share * scale && self.infeasibility <= share.sqrt() {
                return Ok(InteriorEnding::Reached);
            }
            idle += 1;
            for (left, milestone) in left.into_iter().zip(&mut milestone) {
                if left < PROGRESS * *milestone {
                    (*milestone, idle) = (left, 0);
                }
            }
            if idle > PATIENCE || !(gap + objective).is_finite() {
                break;
            }
            monitor.proceed()?;
            self.linearise();
            if iteration == 0 || gap > TELLING_FALL * share * scale {
                let count = self.earlier.len();
                self.earlier.copy_from_slice(&self.newton.system.weights[..count]);
                self.earlier_gap = gap;
            }
            self.newton.damp_for((gap + drift) / scale);
            let stepped = self.step(gap, share * scale);
            monitor.count(Some(gap / scale), Some(objective * self.newton.form.scaling.objective));
            if stepped.is_none() {
                break;
            }
        }
        Ok(InteriorEnding::Stalled)
    }

    /// What the imbalance adds to the gap, beyond its rounding. Where h is quadratic and x and z take one length, it falls with
    /// the infeasibility and needs no watching.
    fn drift(&self) -> f64 {
        let Newton { form, x, z, imbalance, .. } = &self.newton;
        if form.smooth.is_quadratic() && !form.smooth.is_indefinite && !self.splits_lengths() {
            return 0.0;
        }
        let rounding = ROUNDING * (max_abs(z) + max_abs(x));
        sum([imbalance, x], |[miss, x]| larger(miss.abs() - rounding, 0.0) * x.abs())
    }

    fn splits_lengths(&self) -> bool {
        let Newton { form, .. } = &self.newton;
        form.smooth.is_quadratic()
            && !form.smooth.is_indefinite
            && !self.is_repriced
            && form.terms.is_polyhedral()
    }

    /// For each row and coupling, whether it is held at the solution.
    ///
    /// As the gap falls, the weight of a held row rises in proportion, that of a free row falls, and that of a free group
    /// stays. This is Tapia's indicator, which needs no scale. The present weights are left in the system.
    pub fn held(&mut self) -> Vec<bool> {
        self.linearise();
        let rise = (self.earlier_gap / self.gap()).sqrt();
        let Newton { form, system, regularisation, .. } = &self.newton;
        let has_risen = |line: usize, factor: f64| {
            system.weights[line] > (factor * self.earlier[line]).min(0.1 / regularisation.softest)
        };
        let mut held: Vec<bool> = (0..self.earlier.len()).map(|line| has_risen(line, 1.0)).collect();
        for block in &form.terms.blocks {
            for row in block.rows.clone() {
                match block.kind {
                    // A row whose price is too small for the gap to have reached it yet is free too.
                    BlockKind::Absolute => held[row] &= system.weights[row] > 1.0,
                    BlockKind::Groups => held[row] = has_risen(row, rise) && system.weights[row] > 1.0,
                    _ => break,
                }
            }
        }
        held
    }

    /// Runs `work`, which may move the point, and then goes back to where the method was.
    pub fn aside<R>(&mut self, work: impl FnOnce(&mut Newton) -> R) -> R {
        self.newton.system.end_refinement();
        // The next solve records earlier weights of its own, so the work may have their memory.
        let count = std::mem::take(&mut self.earlier).len();
        let Newton { x, z, regularisation, .. } = &self.newton;
        let before = (copy_of(x), copy_of(z), *regularisation);
        let result = work(&mut self.newton);
        (self.newton.x, self.newton.z, self.newton.regularisation) = before;
        self.earlier = zeros(count);
        self.newton.system.allow_groups_to_rotate(false);
        self.newton.evaluate();
        result
    }
}
