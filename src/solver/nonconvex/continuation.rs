//! From the convex problem to the nonconvex one.
//!
//! Each round replaces every pᵢ by a tangent at the last |Mx|, and solves the weighted ℓ1 problem: the local linear
//! approximation of Zou and Li (2008). A penalty that is steep at zero would never let a row leave it, so the
//! tangents are first those of a relaxation, which tightens from round to round: Blake and Zisserman's graduated
//! nonconvexity (1987). The first relaxation admits every row that could pay for itself alone.
//!
//! Each caller brings its own solver of the weighted problem, and each row here may stand for the norm of a group.

use super::limit::Limit;
use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::parallel::{GRAIN, reduce, sum_chunks};
use crate::linalg::vector::relative;
use crate::prox::entrywise::Entrywise;
use crate::solver::form::Charges;
use crate::solver::monitor::Flow;

/// A relaxation is set by a step t: its curvature is at least −1/t. The natural t of a row is 1 over h's curvature along it.
/// The first t is this multiple of that. It is generous, since rows of a graph often pay only together.
const FIRST_SHARE: f64 = 16.0;
/// By default the relaxation's step falls at least by this factor in each round, which nearly triples the slope of ℓ0's at zero.
const TIGHTENING: f64 = 8.0;
/// A relaxation differs from p on a stretch next to zero. A round leaves at least twice this share of that stretch.
const LEAST_REACH: f64 = 0.03;
/// At this multiple of the natural step, the slope at zero is so steep that it holds any row.
const LEAST_SHARE: f64 = 1e-30;
/// The weights have settled when a round changes the charge, Σ weightᵢ·sizeᵢ, by less than this share of it.
const SETTLED: f64 = 0.01;
/// After this many rounds they are taken to have settled.
const MOST_ROUNDS: usize = 24;

pub(crate) struct Continuation<'a, T> {
    penalty: &'a Entrywise<'a, T>,
    /// The curvature of h along each row, with the others free.
    curvatures: &'a [T],
    /// The relaxation's step over the natural one.
    share: f64,
    /// The least factor by which that falls in a round.
    pub tightening: f64,
    round: usize,
    /// The price of each row's size in the present round.
    pub(super) weights: Vec<T>,
    settled: bool,
    /// The limits on the number of nonzero rows.
    limits: Vec<Limit>,
}

/// One convex problem on the way.
pub(crate) struct Round<'a, T> {
    pub index: usize,
    /// The price of each row's size.
    pub weights: &'a [T],
    /// How much they change the charge for the last round's answer.
    pub change: f64,
    /// Whether they are P's own slopes from now on.
    pub is_settled: bool,
}

impl<T> Round<'_, T> {
    /// The relative gap to which a round is solved if it only gives the next its weights: a share of the change that they made
    /// to the last round's `objective`.
    pub fn rough_gap(&self, objective: f64) -> f64 {
        const SHARE: f64 = 0.2;
        const TIGHTEST: f64 = 1e-7;
        const LOOSEST: f64 = 1e-2;
        let share = relative(SHARE * self.change, objective.abs());
        if self.index == 0 || share.is_nan() { LOOSEST } else { share.clamp(TIGHTEST, LOOSEST) }
    }
}

impl<'a, T: Scalar> Continuation<'a, T> {
    /// A `relaxed` path starts wide. The other takes P's own tangents from the start, and needs them to be finite.
    pub fn new(penalty: &'a Entrywise<'a, T>, curvatures: &'a [T], relaxed: bool) -> Self {
        Self {
            penalty,
            curvatures,
            share: if relaxed { FIRST_SHARE } else { LEAST_SHARE },
            tightening: TIGHTENING,
            round: 0,
            weights: zeros(curvatures.len()),
            settled: penalty.is_norm(),
            limits: Vec::new(),
        }
    }

    /// Goes through the rounds. `solve` overwrites the `sizes` with its answer's, and returns whether it would end here.
    /// That counts once the weights are P's own slopes.
    pub fn follow(
        &mut self,
        sizes: &mut [T],
        solve: &mut impl FnMut(Round<'_, T>, &mut [T]) -> Flow<bool>,
    ) -> Flow {
        loop {
            let (index, change) = (self.round, self.reweigh(sizes));
            let is_done =
                solve(Round { index, weights: &self.weights, change, is_settled: self.settled }, sizes)?;
            if is_done && self.settled {
                return Ok(());
            }
        }
    }

    /// Puts a rising price on each of these terms that has a limit. See [`Limit::new`] for one that `is_strict`.
    pub fn limit_counts(&mut self, charges: &Charges, is_strict: bool) {
        let limited = charges.list.iter().filter(|charge| charge.is_limited());
        self.limits =
            limited.map(|charge| Limit::new(charge.units.clone(), charge.limit, is_strict)).collect();
        self.settled = charges.list.is_empty();
    }

    /// Goes straight to P's own slopes, so that every round lowers the objective.
    pub fn skip(&mut self) {
        (self.share, self.settled) = (LEAST_SHARE, true);
    }

    /// Sets the weights from the `deviations` Mx − c of the last round. Returns how much that changes their charge.
    pub(super) fn reweigh(&mut self, deviations: &[T]) -> f64 {
        if self.round > 0 {
            // A relaxation that no row comes near the end of is only ℓ1 again, so those are skipped.
            let reach = self.reach(deviations).max(LEAST_REACH);
            self.share = (self.share * (2.0 * reach).powi(2).min(1.0 / self.tightening)).max(LEAST_SHARE);
        }
        self.limits.iter().for_each(|limit| limit.withdraw(&mut self.weights));
        let (mut change, charge) = self.set_weights(deviations);
        self.round += 1;
        let is_near = change <= SETTLED * charge && self.limits.iter().all(|limit| limit.is_near(deviations));
        if !self.settled && self.round > 2 && (is_near || self.round > MOST_ROUNDS) {
            self.settled = true;
            change += self.set_weights(deviations).0;
        }
        for limit in self.limits.iter_mut().filter(|_| self.round > 1) {
            change += limit.raise(deviations, self.curvatures, &mut self.weights);
        }
        change
    }

    /// How near the farthest row inside the relaxed stretch is to its end, as a share of the stretch.
    fn reach(&self, deviations: &[T]) -> f64 {
        let leaf = |rows: std::ops::Range<usize>| {
            let mut relaxed = self.penalty.relaxation(self.curvatures, self.share);
            let nonzero = rows.filter(|&row| !deviations[row].is_zero());
            nonzero.filter_map(|row| relaxed(row, deviations[row].f64().abs()).reach).fold(0.0, f64::max)
        };
        Some(reduce(0..deviations.len(), GRAIN, &leaf, &f64::max)).filter(|&reach| reach > 0.0).unwrap_or(1.0)
    }

    /// Returns the change of the charge, and the relaxation's value.
    fn set_weights(&mut self, deviations: &[T]) -> (f64, f64) {
        let Self { penalty, curvatures, share, weights, settled, .. } = self;
        let secant = if *settled { 0.0 } else { 0.5 };
        let [change, charge] = sum_chunks(weights, GRAIN, |first, weights| {
            let (mut relaxed, mut change, mut charge) = (penalty.relaxation(curvatures, *share), 0.0, 0.0);
            for ((row, weight), deviation) in (first..).zip(weights).zip(&deviations[first..]) {
                let (size, old) = (deviation.f64().abs(), weight.f64());
                let at = relaxed(row, size);
                // A flat tangent would let a row stay free for ever at no charge. Half the secant takes it back
                // exactly when it gains less than it costs.
                let new = if size > 0.0 { at.slope.max(secant * at.value / size) } else { at.slope };
                (*weight, charge) = (T::of(new), charge + at.value);
                change += if size > 0.0 { size * (new - old).abs() } else { 0.0 };
            }
            [change, charge]
        });
        (change, charge)
    }
}
