//! A feasible point for a run that a limit has cut short. The interior-point method's own is feasible only in the end.

use super::{Found, Newton};
use crate::linalg::vector::fill;

/// Each step corrects the rounding of the last.
const STEPS: usize = 4;

/// The cheaper of this point and the origin, once each is pulled into the sets; or this point, if neither gets there.
pub(super) fn feasible(newton: &mut Newton, found: Found, tolerance: f64) -> Found {
    newton.regularisation.softest = newton.least_regularisation();
    let (terms, weights) = (&newton.form.terms, &mut newton.system.weights);
    weights[..newton.system.targets.len()].fill(0.0);
    let sets = terms.blocks.iter().filter(|block| block.kind.is_set());
    for row in sets.flat_map(|block| block.rows.clone()).filter(|&row| !terms.is_free(row)) {
        weights[row] = newton.regularisation.softest.recip();
    }
    newton.x.copy_from_slice(&found.x);
    newton.evaluate();
    if newton.factorise().is_err() {
        return found;
    }
    let own = pulled(newton, &found.y, tolerance);
    fill(&mut newton.x, 0.0);
    let nearest = newton.form.feasible_image(&|_| None, &mut newton.x);
    newton.evaluate();
    [own, pulled(newton, &nearest, tolerance)]
        .into_iter()
        .filter(|own| own.verdict.residuals.primal < found.verdict.residuals.primal.min(tolerance))
        .min_by(|a, b| a.verdict.objective.total_cmp(&b.verdict.objective))
        .unwrap_or(found)
}

/// Takes the shortest move of x that brings Mx to this y on the rows of the sets.
fn pulled(newton: &mut Newton, y: &[f64], tolerance: f64) -> Found {
    for _ in 0..STEPS {
        fill(&mut newton.imbalance, 0.0);
        for (target, (wanted, own)) in newton.system.targets.iter_mut().zip(y.iter().zip(&newton.y)) {
            *target = wanted - own;
        }
        newton.solve(None);
        newton.advance(1.0, 0.0);
    }
    Found::at(newton, None, tolerance)
}
