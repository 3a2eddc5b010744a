//! Assumption 1 and Theorems 1 to 3 of the paper, from what h, P and M declare.
//!
//! With scalar bounds, the x-subproblem is strongly convex with modulus δ = inf ∇²(h + φ) + βμ, where
//! μ = λmin(M*M) is σ for a square M and 0 for a wide one. The best γ is √Q₃ / (√Q₃ + T₁), which turns
//! the assumption's last point into δ + T₂ > 2(√Q₃ + T₁)² / (σβ).

use super::stationarity::floor_share;
use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::random::fill_normal;
use crate::linalg::vector::{add_scaled, copy, dot, norm};
use crate::loss::{Curvature, Form, Loss};
use crate::operator::Spectrum;
use crate::solver::problem::positive_or_one;
use crate::solver::{Condition, Problem, Theory};

/// The curvature of the Bregman function φ, and of h + φ.
#[derive(Clone, Copy)]
pub(crate) struct BregmanBounds {
    pub phi: Curvature,
    pub sum: Curvature,
}

impl BregmanBounds {
    /// The value that β must exceed, if any β meets Assumption 1.
    pub fn beta_required(&self, sigma: f64, square: bool) -> Option<f64> {
        let mu = if square { sigma } else { 0.0 };
        if sigma <= 0.0 || (mu == 0.0 && self.sum.lower <= 0.0) {
            return None;
        }
        // The positive root of μβ² + aβ = c², in the form that does not cancel.
        let (a, c) =
            (self.sum.lower + self.phi.lower, (self.sum.magnitude() + self.phi.upper) * (2.0 / sigma).sqrt());
        let root = a.hypot(2.0 * mu.sqrt() * c);
        let beta = if a > 0.0 { 2.0 * c * (c / (a + root)) } else { (root - a) / (2.0 * mu) };
        Some(if self.sum.lower < 0.0 { beta.max(-self.sum.lower / mu) } else { beta })
            .filter(|beta| beta.is_finite())
    }

    /// The supremum of the γ that meet the assumption at this β: Theorem 2 wants γ large.
    fn largest_gamma(&self, beta: f64, sigma: f64, mu: f64) -> f64 {
        let room = (self.sum.lower + self.phi.lower + beta * mu) * sigma * beta / 2.0;
        // The larger root of Q₃/γ + T₁²/(1 − γ) = room.
        let (q, t) = (self.sum.magnitude().powi(2) / room, self.phi.upper.powi(2) / room);
        let middle = 1.0 + q - t;
        0.5 * (middle + (middle * middle - 4.0 * q).max(0.0).sqrt())
    }
}

/// `Some(true)` where established, else unknown.
pub(crate) fn known(established: bool) -> Option<bool> {
    established.then_some(true)
}

pub(crate) const SURJECTIVE: &str = "MM* ⪰ σI with σ > 0 (Assumption 1(i))";

pub(crate) const STATIONARY_ONLY: &str = "The theorems prove stationarity, not global optimality.";

pub(crate) const VERIFY_ONLY: &str =
    "They cover the verify stage, which found a fixed point, and not the search before it.";

pub(crate) const NO_PLAIN_STAGE: &str = "The run ended before a stage at a β that meets Assumption 1.";

pub(crate) const PAPER_RULE: &str = "The paper's stopping rule tests successive changes; the residual, which is that of its last iterate, may exceed the tolerance.";

fn listed<const K: usize>(conditions: [(&'static str, &'static str, Option<bool>); K]) -> Vec<Condition> {
    conditions.map(|(name, statement, holds)| Condition { name, statement, holds }).into()
}

impl Theory {
    /// Withdraws all that rested on h's declared curvature.
    pub(crate) fn distrust_curvature(&mut self) {
        self.holds = false;
        let rests_on_it =
            |condition: &&mut Condition| !["surjective", "semialgebraic"].contains(&condition.name);
        self.conditions.iter_mut().filter(rests_on_it).for_each(|condition| condition.holds = None);
        self.notes.retain(|note| note != STATIONARY_ONLY && note != VERIFY_ONLY);
        self.notes
            .push("h broke the curvature bounds that it declares, so no theorem is established.".into());
    }
}

/// Whether a few steps of the power method at x find curvature outside the bounds that h declares.
pub(crate) fn breaks_its_curvature<T: Scalar>(loss: &dyn Loss<T>, x: &[T]) -> bool {
    if !matches!(loss.form(), Form::General | Form::Quadratic) {
        return false;
    }
    let (bounds, share) = (loss.curvature(), floor_share::<T>());
    let [mut direction, mut base, mut shifted, mut response] = [x.len(); 4].map(zeros);
    fill_normal(&mut direction, 0xc0);
    loss.gradient(x, &mut base);
    let spacing = share * positive_or_one(norm(x).max(norm(&base) / positive_or_one(bounds.magnitude())));
    (0..6).any(|_| {
        copy(&mut shifted, x);
        add_scaled(&mut shifted, spacing / norm(&direction), &direction);
        loss.gradient(&shifted, &mut response);
        add_scaled(&mut response, -1.0, &base);
        let curvature = dot(&response, &direction) / norm(&direction) / spacing;
        std::mem::swap(&mut direction, &mut response);
        let slack = 0.01 * bounds.magnitude() + 64.0 * T::epsilon().f64() * norm(&base) / spacing;
        curvature > bounds.upper + slack || curvature < bounds.lower - slack
    })
}

/// What is proven about plain proximal gradient steps of this length, with 1/step in the place of β.
///
/// Theorem 4 asks for a convex q with ‖∇²(h + q)‖ ≤ ℓ. Taking q = Q₁/2 ‖x‖² − h gives ℓ = Q₁, whatever Q₂ is.
/// `upper` is that Q₁.
pub(crate) fn gradient<T: Scalar>(problem: &Problem<'_, T>, upper: f64, step: Option<f64>) -> Theory {
    let (beta, required) = (step.map(f64::recip), upper.max(0.0));
    let enough = beta.map(|beta| beta > required);
    let holds = enough == Some(true);
    let (h, p) = (problem.loss.properties(), problem.prox.properties());
    let bounded = holds && ((h.coercive && p.bounded_below) || (p.coercive && h.bounded_below));
    let semialgebraic = h.semialgebraic && p.semialgebraic;
    let conditions = listed([
        ("step_short_enough", "the step is below 1/ℓ", enough),
        ("semialgebraic", "h and P are semi-algebraic", known(semialgebraic)),
        (
            "cluster_points_stationary",
            "each step descends, and every cluster point is stationary (Theorem 4)",
            known(holds),
        ),
        ("iterates_bounded", "the iterates are bounded, since the objective is coercive", known(bounded)),
        ("sequence_converges", "the whole sequence converges", known(bounded && semialgebraic)),
    ]);
    let note = match enough {
        Some(true) => STATIONARY_ONLY,
        Some(false) => "The step is not below 1/ℓ, so no theorem covers it.",
        None => "The run ended before a stage of plain steps below 1/ℓ.",
    };
    Theory {
        holds,
        sigma: 1.0,
        sigma_source: "closed form",
        beta,
        beta_required: Some(required),
        conditions,
        notes: vec![note.into()],
    }
}

/// For an M with more rows than columns, of which nothing else need be known.
pub(crate) fn tall() -> Theory {
    const SOURCE: &str = "more rows than columns";
    let conditions = listed([("surjective", SURJECTIVE, Some(false))]);
    Theory { sigma_source: SOURCE, conditions, notes: vec![not_surjective(SOURCE)], ..Theory::default() }
}

fn not_surjective(reason: &str) -> String {
    format!("M is not surjective ({reason}), so no convergence theorem applies.")
}

/// What is proven about ADMM steps at this β.
pub(crate) fn admm<T: Scalar>(
    problem: &Problem<'_, T>,
    spectrum: &Spectrum,
    bounds: BregmanBounds,
    beta: Option<f64>,
) -> Theory {
    let (m, n) = problem.shape();
    let (sigma, square) = (spectrum.sigma, m == n);
    let beta_required = bounds.beta_required(sigma, square);
    let enough = beta.zip(beta_required).map(|(beta, required)| beta > required);
    let holds = enough == Some(true);

    let (h, p) = (problem.loss.properties(), problem.prox.properties());
    // h − ‖∇h‖²/2Q₁ ≥ inf h, so ζ = 2Q₁/σ serves, and it must be below 2βγ.
    let gradient_bounded = |beta: f64| {
        let gamma = bounds.largest_gamma(beta, sigma, if square { sigma } else { 0.0 });
        h.bounded_below && beta * gamma * sigma > problem.loss.curvature().upper
    };
    let coercive = (square && p.coercive) || (h.coercive && p.bounded_below);
    let bounded = holds && coercive && beta.is_some_and(gradient_bounded);
    let semialgebraic = h.semialgebraic && p.semialgebraic;
    let whole = bounded && semialgebraic && bounds.phi.upper == 0.0;
    let conditions = [
        ("surjective", SURJECTIVE, spectrum.surjective),
        ("beta_large_enough", "β and φ meet Assumption 1(ii)", enough),
        ("semialgebraic", "h and P are semi-algebraic", known(semialgebraic)),
        ("cluster_points_stationary", "every cluster point is stationary (Theorem 1)", known(holds)),
        ("iterates_bounded", "the iterates are bounded (Theorem 2)", known(bounded)),
        ("sequence_converges", "the whole sequence converges (Theorem 3)", known(whole)),
    ];

    let note = match (spectrum.surjective, beta_required, enough) {
        (Some(false), ..) => not_surjective(spectrum.sigma_source),
        _ if sigma <= 0.0 => {
            format!("σ has no positive bound ({}), so no theorem is established.", spectrum.sigma_source)
        }
        (_, None, _) => {
            "No β meets Assumption 1: the x-step is not known to be strongly convex with this φ.".into()
        }
        (_, _, None) => NO_PLAIN_STAGE.into(),
        (_, _, Some(false)) => {
            "The last β is below what Assumption 1 needs, so no theorem covers the last stage.".into()
        }
        (_, _, Some(true)) => STATIONARY_ONLY.into(),
    };
    Theory {
        holds,
        sigma,
        sigma_source: spectrum.sigma_source,
        beta,
        beta_required,
        conditions: listed(conditions),
        notes: vec![note],
    }
}
