//! What the multipliers of a spline establish.

use super::penalised::Penalised;
use super::scales::Scales;
use super::spline::Spline;
use crate::linalg::vector::{norm, relative};
use crate::solver::evidence::stationarity::floor_share;
use crate::solver::evidence::{BY_DUALITY, Claim, Evidence};
use crate::solver::monitor::Flow;
use crate::solver::{Residuals, Route, Theory};

const SEARCHED: &str =
    "The fit is the best on its knots, which are the best that the search found. No optimum is proven.";
const NO_KNOT: &str = "No knot is allowed or can pay, so the least-squares polynomial is the optimum.";
const STATIONARY: &str =
    "The fit is the best of the stationary points that several starts led to. No optimum is proven.";

pub(super) struct CutMultipliers {
    /// The loss's slope in a jump at each cut.
    pub by_cut: Vec<f64>,
    /// The squared distance from ∇h(x) = M*z, in the units of a squared residual.
    imbalance: f64,
}

impl CutMultipliers {
    pub fn of<const K: usize>(spline: &Spline<'_, K>) -> Self {
        let mut by_cut = vec![0.0; spline.pieces.samples.all.len()];
        let imbalance =
            (0..=spline.knots().len()).map(|piece| spline.multipliers(piece, |cut, z| by_cut[cut] = z)).sum();
        spline.knots().iter().zip(&spline.forces).for_each(|(&cut, force)| by_cut[cut] = -force);
        by_cut[K - 1] = 0.0;
        Self { by_cut, imbalance }
    }

    fn evidence<const K: usize>(
        &self,
        spline: &Spline<'_, K>,
        claim: Flow<Claim>,
        objective: f64,
        subgradient: Option<f64>,
        note: &str,
    ) -> Evidence {
        let scale = (2.0 * spline.loss).sqrt().max(floor_share::<f64>() * spline.weight().sqrt());
        let residuals = Residuals::of([None, Some(relative(self.imbalance.sqrt(), scale)), subgradient]);
        let theory = Theory { sigma_source: "not needed", notes: vec![note.into()], ..Theory::default() };
        Evidence::new(Route::Trend, claim, objective, residuals, theory)
    }

    /// `is_exact` says whether no knot could be of use, or else why the search stopped.
    pub fn of_count<const K: usize>(
        &self,
        spline: &Spline<'_, K>,
        price: f64,
        is_exact: Flow<bool>,
        scales: &Scales<'_>,
    ) -> Evidence {
        let objective =
            scales.units.restore_cost(scales.losses(spline)[0] + price * spline.knots().len() as f64);
        if is_exact == Ok(true) {
            let mut evidence = self.evidence(spline, Ok(Claim::Exact), objective, None, NO_KNOT);
            evidence.lower_bound = Some(objective);
            return evidence;
        }
        self.evidence(spline, is_exact.map(|_| Claim::Stationary), objective, None, SEARCHED)
    }

    /// For ℓ1 the residuals and z, both times a θ that brings each |z| within its bound, are feasible for the dual. Its value
    /// there is θ(2 − θ)·loss + θ·Σ force·jump.
    pub fn of_penalty<const K: usize>(
        &self,
        spline: &Spline<'_, K>,
        penalty: &Penalised<'_>,
        is_norm: bool,
        flow: Flow,
        scales: &Scales<'_>,
    ) -> Evidence {
        let ([loss, faint], mut squares, mut theta) = (scales.losses(spline), 0.0, 1.0f64);
        for (piece, ends) in spline.pieces.cuts.windows(2).enumerate() {
            let (rounding, inside) = (spline.rounding(piece), ends[0] + 1..ends[1]);
            for (z, bound) in self.by_cut[inside.clone()].iter().zip(&penalty.steepest[inside]) {
                if z.abs() - rounding > *bound {
                    (squares, theta) =
                        (squares + (z.abs() - rounding - bound).powi(2), theta.min(bound / z.abs()));
                }
            }
        }
        squares += penalty
            .tangents(spline)
            .iter()
            .zip(&spline.forces)
            .map(|(tangent, force)| (tangent - force).powi(2))
            .sum::<f64>();
        let (objective, subgradient) =
            (loss + penalty.charge(spline), relative(squares.sqrt(), norm(&self.by_cut)));
        let (claim, note) = (flow.map(|()| Claim::Stationary), if is_norm { BY_DUALITY } else { STATIONARY });
        let mut evidence =
            self.evidence(spline, claim, scales.units.restore_cost(objective), Some(subgradient), note);
        let charge: f64 = spline.forces.iter().zip(spline.jumps()).map(|(force, jump)| force * jump).sum();
        // The faint samples are no part of the problem, and have moved the fit by about what they cost.
        let bound = theta * ((2.0 - theta) * loss + charge) - 0.5 * self.imbalance - 2.0 * faint;
        evidence.lower_bound = is_norm.then(|| scales.units.restore_cost(bound.min(objective).max(0.0)));
        evidence
    }
}
