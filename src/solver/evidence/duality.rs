//! Lower bounds on a convex problem, by weak duality. They hold up to rounding.

use crate::Scalar;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::vector::{add_scaled, distance, dot, greatest, norm, sum, update};
use crate::loss::Form;
use crate::operator::norms::{column_squares, row_squares};
use crate::prox::entrywise::Entrywise;
use crate::solver::Problem;
use crate::solver::problem::positive_or_one;

/// The better of the bounds that can be had at (x, y, z). `operator_norm` is about ‖M‖.
pub(super) fn lower_bound<T: Scalar>(
    problem: &Problem<'_, T>,
    point: [&[T]; 3],
    operator_norm: f64,
) -> Option<f64> {
    let bounds = [by_curvature(problem, point, operator_norm), by_scaling(problem, point)];
    bounds.into_iter().flatten().filter(|bound| bound.is_finite()).reduce(f64::max)
}

/// For a strongly convex h and any convex P.
///
/// One proximal step gives a pair with −z ∈ ∂P(y) exactly, so P(Mu) ≥ P(y) − ⟨z, Mu − y⟩ for every u. And h lies
/// above its tangent at x plus ½ Σ dᵢ(uᵢ − xᵢ)². The least value of the two together is
/// h(x) + P(y) − ⟨z, Mx − y⟩ − ½ Σ (∇h(x) − M*z)ᵢ²/dᵢ.
fn by_curvature<T: Scalar>(
    problem: &Problem<'_, T>,
    [x, y, z]: [&[T]; 3],
    operator_norm: f64,
) -> Option<f64> {
    let modulus = Some(problem.loss.curvature().lower).filter(|&lower| lower > 0.0)?;
    // A step at which neither y nor step·z drowns the other in rounding.
    let step = Some(norm(y) / norm(z))
        .filter(|step| step.is_normal())
        .unwrap_or(positive_or_one(operator_norm).powi(2) / problem.curvature_scale());
    let (t, mut argument, mut y) = (T::of(step), zeros(y.len()), copy_of(y));
    // At the centre of a norm every feasible z is a subgradient, so the step then only clips z.
    if let Some(norm) = Entrywise::of(&*problem.prox, y.len()).filter(Entrywise::is_norm) {
        y = norm.centre;
    }
    update(&mut argument, [&y, z], |_, [y, z]| y - t * z);
    problem.prox.prox(t.f64(), &argument, &mut y);
    update(&mut argument, [&y], |argument, [y]| (y - argument) / t);
    let (z, [mut gradient, mut balance, mut image]) = (argument, [x.len(), x.len(), y.len()].map(zeros));
    let loss = problem.loss.value_and_gradient(x, &mut gradient);
    problem.operator.adjoint(&z, &mut balance);
    problem.operator.apply(x, &mut image);
    let shortfall = match problem.loss.form() {
        Form::Distance { weights: Some(weights), .. } => {
            sum([&gradient, &balance, weights], |[g, b, weight]| (g - b) * (g - b) / weight)
        }
        _ => distance(&gradient, &balance).powi(2) / modulus,
    };
    Some(loss + problem.prox.value(&y) - sum([&z, &image, &y], |[z, mx, y]| z * (mx - y)) - 0.5 * shortfall)
}

/// For any least-squares h and a weighted ℓ1 norm, where M*z = ∇h(x) holds to rounding.
///
/// With r = Ax − b, the pair (θr, θz) is feasible for the dual once θ brings each |zᵢ| within its weight. Its value
/// is −θ²h(x) − θ⟨r, b⟩ + θ⟨z, c⟩, and ⟨r, b⟩ = ⟨∇h(x), x⟩ − 2h(x).
fn by_scaling<T: Scalar>(problem: &Problem<'_, T>, [x, _, z]: [&[T]; 3]) -> Option<f64> {
    let penalty = Entrywise::of(&*problem.prox, z.len()).filter(Entrywise::is_norm)?;
    matches!(problem.loss.form(), Form::LeastSquares { .. } | Form::Distance { weights: Some(_), .. })
        .then_some(())?;
    let [mut gradient, mut balance, mut image] = [x.len(), x.len(), z.len()].map(zeros);
    let loss = problem.loss.value_and_gradient(x, &mut gradient);
    problem.operator.adjoint(z, &mut balance);
    let (weights, mut negligible) = (penalty.steepest(), zeros(z.len()));
    if gradient != balance || weights.contains(&T::zero()) {
        let sizes = rounding_of_balance(problem, loss, z)?;
        (greatest([&gradient, &balance, &sizes], |[g, b, size]| (g - b).abs() - size) <= 0.0).then_some(())?;
        // A row with no weight allows no scaling, only a multiplier that is zero to rounding.
        let least = sizes.iter().copied().fold(T::infinity(), T::min);
        update(&mut negligible, [&row_squares(&*problem.operator)], |_, [square]| least / square.sqrt());
    }
    let excess = greatest([z, &weights, &negligible], |[z, weight, negligible]| {
        if weight == 0.0 && z.abs() <= negligible { 0.0 } else { z.abs() / weight }
    });
    let theta = excess.max(1.0).recip();
    problem.operator.apply(x, &mut image);
    add_scaled(&mut image, -1.0, &penalty.centre);
    Some(theta * ((2.0 - theta) * loss - dot(z, &image)))
}

/// The rounding of each entry of ∇h(x) − M*z, given h(x). Each unknown is held to that of its own terms, since one
/// with a short column may be far from its place.
fn rounding_of_balance<T: Scalar>(problem: &Problem<'_, T>, loss: f64, z: &[T]) -> Option<Vec<T>> {
    let (mut sizes, data) = match problem.loss.form() {
        Form::LeastSquares { operator, rhs } => (column_squares(operator), norm(rhs)),
        Form::Distance { target, weights: Some(weights) } => {
            (copy_of(weights), sum([target, weights], |[b, weight]| weight * b * b).sqrt())
        }
        _ => return None,
    };
    let rounding = 256.0 * T::epsilon().f64();
    let [of_a, of_m] = [data + (2.0 * loss).sqrt(), norm(z)].map(|size| T::of(rounding * size));
    update(&mut sizes, [&column_squares(&*problem.operator)], |a, [m]| of_a * a.sqrt() + of_m * m.sqrt());
    Some(sizes)
}
