//! What the multipliers prove about a fit under ℓ1. The general checks would take several times as long as the fit.
//!
//! Here y = Mx, and z is a running sum of the gradient g. So M*z = g but for rounding, which gathers at each piece's last sample.
//! The dual function at z is h(x) − ⟨z, y⟩ − ½ Σ (g − M*z)ᵢ²/aᵢ, for the weights a. It is concave and 0 at 0, so θ times that
//! value bounds the optimum, where θ ≤ 1 brings each multiplier within its price.

use super::ChainVariation;
use crate::Scalar;
use crate::linalg::parallel::{GRAIN, add, reduce};
use crate::linalg::series::piece;
use crate::linalg::vector::{greatest, max_abs, norm, relative};
use crate::operator::Spectrum;
use crate::solver::evidence::stationarity::rounding_share;
use crate::solver::evidence::{CONVEX, Claim, Evidence, theory};
use crate::solver::paper::admm::Phi;
use crate::solver::{Point, Residuals, Route};

impl<T: Scalar> ChainVariation<'_, T> {
    /// `None` unless it shows the point to be stationary and optimal.
    pub(super) fn proof(
        &self,
        Point { x, z, .. }: &Point<T>,
        breaks: &[usize],
        tolerance: f64,
    ) -> Option<Evidence> {
        let of_link = |link: usize| {
            let row = self.row(link).0;
            z.get(row).map_or(0.0, |z| (*z * self.chain.link(row).1).f64())
        };
        let of_piece = |index: usize| {
            let last = piece(breaks, x.len(), index).end - 1;
            let (weight, before) = (self.series.weight(last), last.checked_sub(1).map_or(0.0, of_link));
            let miss = weight * (x[last] - self.series.values[last]).f64() - (before - of_link(last));
            let row = self.row(last).0;
            // The jump is taken before its factor, or a large offset would round it.
            let (y, z, price) = x.get(last + 1).map_or((0.0, 0.0, 0.0), |next| {
                let y = self.chain.link(row).1.f64() * (next.f64() - x[last].f64());
                (y, z[row].f64(), self.penalty.slope(row, 0.0))
            });
            let wrong_sign = if y * z > 0.0 { 2.0 * z } else { 0.0 };
            [miss * miss, relative(miss * miss, weight), price * y.abs(), -z * y, wrong_sign * wrong_sign]
        };
        let [misses, shortfall, charge, paid, wrong_signs] =
            reduce(0..breaks.len() + 1, GRAIN, &|pieces| pieces.map(of_piece).fold([0.0; 5], add), &add);
        let excess = match self.penalty.common_slope() {
            Some(price) => relative(max_abs(z), price),
            None => greatest([z, &self.penalty.steepest()], |[z, price]| relative(z.abs(), price)),
        }
        .max(1.0);
        let loss = self.problem.loss.value(x);
        let (objective, bound) = (loss + charge, (loss + paid - 0.5 * shortfall) / excess);

        // ‖g‖² is at least 2h times the least weight.
        let least = self.problem.loss.curvature().lower;
        let slope = (2.0 * least * loss).sqrt().max(least * rounding_share::<T>(tolerance) * norm(x));
        let subgradient = (excess - 1.0).hypot(relative(wrong_signs.sqrt(), max_abs(z)));
        let residuals = Residuals::of([0.0, relative(misses.sqrt(), slope), subgradient].map(Some));
        (objective.is_normal() && residuals.max() <= tolerance && objective - bound <= tolerance * objective)
            .then_some(())?;

        // The theorems' conditions read σ alone.
        let spectrum = self
            .problem
            .operator
            .spectrum()
            .unwrap_or_else(|| Spectrum::closed_form(self.chain.sigma(x.len()), f64::INFINITY));
        let theory =
            theory::admm(self.problem, &spectrum, Phi::<T>::Zero.bounds(self.problem.loss.curvature()), None);
        let mut evidence =
            Evidence::new(Route::TotalVariation, Ok(Claim::Stationary), objective, residuals, theory);
        evidence.lower_bound = Some(bound.min(objective));
        evidence.claim_more(CONVEX);
        Some(evidence)
    }
}
