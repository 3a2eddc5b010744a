//! When the steps start afresh, and how their sizes change then, as in Applegate et al.'s PDLP (2021).
//!
//! The best ratio of the primal step to a dual one is that of the distances that x and w have still to go. The distances that
//! they have gone since the last restart stand in for those.

use super::parts::Primal;
use super::profile::{pass, totals};
use super::{FirstOrder, PERIOD};
use crate::linalg::vector::copy;

/// A restart is due once a step is the first share of that after the last restart; or the second share, and growing again; or
/// once the steps since then are the third share of all.
const SUFFICIENT: f64 = 0.2;
const NECESSARY: f64 = 0.8;
const LONGEST: f64 = 0.36;
/// Each step goes this many times its own length. The limit is 2.
const RELAXATION: f64 = 1.9;
/// The same beside a gradient step, where the limit is 1.5.
const GRADIENT_RELAXATION: f64 = 1.45;
/// Steps that make less than this cosine with the way so far are circling the answer.
const CIRCLING: f64 = 0.3;
/// No term's share of the dual step aims lower, or its multipliers would stop and so never earn more.
const LEAST_SHARE: f64 = 0.1;
/// The most by which one restart changes the primal step, and by which it does if x or w has not moved at all.
const GREATEST_CHANGE: f64 = 1e3;
const BLIND_CHANGE: f64 = 10.0;
/// Steps never grow if the norms are right. Growth by this factor shows that they were underestimated.
const UNSTABLE_GROWTH: f64 = 100.0;
/// The norms are then raised by this factor.
const NORM_RISE: f64 = 1.5;

/// The steps since the last restart.
pub(super) struct Epoch {
    steps: usize,
    all_steps: usize,
    /// The lengths of the first step, and of that at the last look.
    first_length: f64,
    last_length: f64,
    /// Whether each step is drawn back towards the restart, as in Halpern's iteration (Lu and Yang, 2024). That cuts across
    /// the circles that plain steps make where h is flat, and halves their speed elsewhere.
    is_anchored: bool,
}

impl Epoch {
    pub fn first(is_anchored: bool) -> Self {
        Self { steps: 0, all_steps: 0, first_length: f64::INFINITY, last_length: f64::INFINITY, is_anchored }
    }

    pub fn count(&mut self) {
        self.steps += 1;
        self.all_steps += 1;
    }

    /// Whether the next step is to be measured.
    pub fn wants_a_look(&self) -> bool {
        self.steps == 0 || (self.steps + 1).is_multiple_of(PERIOD)
    }
}

/// The weights of the present point, of the step's result and of the anchor in the next point.
#[derive(Clone, Copy)]
pub(super) struct Blend([f64; 3]);

impl Blend {
    #[inline(always)]
    pub fn of(self, present: f64, next: f64, anchor: f64) -> f64 {
        self.0[0] * present + self.0[1] * next + self.0[2] * anchor
    }

    /// The anchor; or if that has no weight, a vector that is being read anyway.
    pub fn anchor<'a>(self, anchor: &'a [f64], other: &'a [f64]) -> &'a [f64] {
        if self.0[2] == 0.0 { other } else { anchor }
    }

    pub fn apply(self, present: &mut [f64], next: &[f64], anchor: &[f64]) {
        pass(present, [next, self.anchor(anchor, next)], |present, [next, anchor]| {
            self.of(present, next, anchor)
        });
    }
}

/// Squared lengths in the units of the columns or of a term's rows: of the last step, and of the way since the restart; and the
/// product of the two.
#[derive(Clone, Copy)]
struct Moves {
    step: f64,
    way: f64,
    product: f64,
}

impl Moves {
    fn of(inputs: [&[f64]; 4], weight: impl Fn(f64) -> f64 + Sync) -> Self {
        let [step, way, product] = totals(inputs, |[next, present, anchor, unit]| {
            let (step, way) = (next - present, next - anchor);
            [step * step, way * way, step * way].map(|own| own * weight(unit))
        });
        Self { step, way, product }
    }

    fn plus(self, other: Self, factor: f64) -> Self {
        let [step, way, product] = [other.step, other.way, other.product].map(|own| factor * own);
        Self { step: self.step + step, way: self.way + way, product: self.product + product }
    }
}

impl FirstOrder<'_> {
    /// For the step that is about to be taken.
    pub(super) fn blend(&self) -> Blend {
        self.blend_after(self.epoch.steps + 1)
    }

    fn blend_after(&self, steps: usize) -> Blend {
        if matches!(self.parts.primal, Primal::Gradient(_)) {
            return Blend([1.0 - GRADIENT_RELAXATION, GRADIENT_RELAXATION, 0.0]);
        } else if !self.epoch.is_anchored {
            return Blend([1.0 - RELAXATION, RELAXATION, 0.0]);
        }
        let share = steps as f64 / (steps + 1) as f64;
        Blend([-share, 2.0 * share, 1.0 - share])
    }

    /// Ends a look. Returns whether the point is still finite.
    pub(super) fn go_on_or_restart(&mut self) -> bool {
        let primal = Moves::of([&self.next, &self.x, &self.anchor, &self.columns], f64::recip);
        let mut all = Moves { step: 0.0, way: 0.0, product: 0.0 }.plus(primal, self.tau.recip());
        let mut ways = Vec::new();
        for (map, dual) in self.parts.maps.iter().zip(&self.duals) {
            for term in &map.terms {
                let [next, w, anchor] =
                    [&dual.next, &dual.w, &dual.anchor].map(|own| &own[term.rows.clone()]);
                let own = Moves::of([next, w, anchor, &term.steps], |step| step);
                all = all.plus(own, self.tau / term.share);
                ways.push(own.way.sqrt());
            }
        }
        let (length, epoch) = (all.step.sqrt(), &mut self.epoch);
        if epoch.steps == 1 {
            epoch.first_length = length;
        }
        let has_fallen = length <= SUFFICIENT * epoch.first_length
            || (length <= NECESSARY * epoch.first_length && length > epoch.last_length);
        let is_due = has_fallen || epoch.steps as f64 >= LONGEST * epoch.all_steps as f64;
        if length > UNSTABLE_GROWTH * epoch.first_length && epoch.first_length > 0.0 {
            self.shorten_dual_steps();
        }
        if self.epoch.steps >= PERIOD && is_due {
            self.rebalance(primal.way.sqrt(), &ways);
            self.restart();
        } else {
            let way = all.way.sqrt();
            self.epoch.is_anchored |=
                all.product < CIRCLING * length * way && way < self.epoch.steps as f64 * length;
            self.epoch.last_length = length;
            let blend = self.blend_after(self.epoch.steps);
            blend.apply(&mut self.x, &self.next, &self.anchor);
            self.duals.iter_mut().for_each(|dual| blend.apply(&mut dual.w, &dual.next, &dual.anchor));
        }
        length.is_finite()
    }

    fn shorten_dual_steps(&mut self) {
        for term in self.parts.maps.iter_mut().flat_map(|map| &mut map.terms) {
            (term.steps, term.norm) = (term.steps.map(|step| NORM_RISE * step), NORM_RISE * term.norm);
        }
        self.epoch.first_length = f64::INFINITY;
    }

    /// Moves τ and each term's share halfway to their best, in logarithms, for these distances of x and of each term's w.
    fn rebalance(&mut self, primal: f64, duals: &[f64]) {
        let mut terms: Vec<_> = self.parts.maps.iter_mut().flat_map(|map| &mut map.terms).collect();
        let all: f64 = duals.iter().sum();
        if all.is_normal() {
            let least = LEAST_SHARE.min(0.5 / terms.len() as f64);
            terms
                .iter_mut()
                .zip(duals)
                .for_each(|(term, way)| term.share = (term.share * (way / all).max(least)).sqrt());
            let shares: f64 = terms.iter().map(|term| term.share).sum();
            terms.iter_mut().for_each(|term| term.share /= shares);
        }
        let dual = terms.iter().zip(duals).map(|(term, way)| way * way / term.share).sum::<f64>().sqrt();
        let change = match (primal > 0.0, dual > 0.0) {
            (true, true) => {
                (self.haste * primal / dual / self.tau).sqrt().clamp(GREATEST_CHANGE.recip(), GREATEST_CHANGE)
            }
            (true, false) => BLIND_CHANGE,
            (false, true) => BLIND_CHANGE.recip(),
            (false, false) => 1.0,
        };
        // Beyond this range a step loses x or its force in the rounding of the other.
        let natural = self.curvature.map_or(self.tau, f64::recip);
        self.tau = (change * self.tau).clamp(1e-8 * natural, 1e8 * natural).clamp(1e-150, 1e150);
    }

    /// Makes x⁺ and w⁺ the present point and the anchor.
    pub(super) fn restart(&mut self) {
        copy(&mut self.x, &self.next);
        copy(&mut self.anchor, &self.next);
        for dual in &mut self.duals {
            copy(&mut dual.w, &dual.next);
            copy(&mut dual.anchor, &dual.next);
        }
        self.epoch = Epoch { all_steps: self.epoch.all_steps, ..Epoch::first(self.curvature.is_none()) };
    }

    /// After a change of the problem, which makes the steps so far no guide to how long an epoch should be.
    pub(super) fn begin_anew(&mut self) {
        self.restart();
        self.epoch.all_steps = 4 * PERIOD;
    }
}
