//! Lower bounds on a convex problem, by weak duality. They hold up to rounding.

use crate::Scalar;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::vector::{distance, extent, greatest, norm, sum, update};
use crate::loss::Form;
use crate::operator::norms::{column_squares, row_squares};
use crate::prox::entrywise::Entrywise;
use crate::solver::Problem;
use crate::solver::problem::positive_or_one;

/// What both bounds need of x.
struct Tangent<T> {
    loss: f64,
    gradient: Vec<T>,
    /// Mx.
    image: Vec<T>,
}

pub(super) struct Duality {
    pub lower_bound: f64,
    /// h(x) + P(Mx), where Mx is not y but lies in the domain of P.
    pub attained: Option<f64>,
}

/// The better of the bounds that can be had at (x, y, z). `operator_norm` is about ‖M‖.
pub(super) fn at<T: Scalar>(
    problem: &Problem<'_, T>,
    [x, y, z]: [&[T]; 3],
    operator_norm: f64,
) -> Option<Duality> {
    let penalty = Entrywise::of(&*problem.prox, y.len()).filter(Entrywise::is_norm);
    let modulus = Some(problem.loss.curvature().lower).filter(|&lower| lower > 0.0);
    let is_least_squares =
        matches!(problem.loss.form(), Form::LeastSquares { .. } | Form::Distance { weights: Some(_), .. });
    let scalable = penalty.as_ref().filter(|_| is_least_squares);
    (modulus.is_some() || scalable.is_some()).then_some(())?;

    let [mut gradient, mut image] = [x.len(), y.len()].map(zeros);
    let loss = problem.loss.value_and_gradient(x, &mut gradient);
    problem.operator.apply(x, &mut image);
    let tangent = Tangent { loss, gradient, image };
    // At the centre of a norm every feasible z is a subgradient, so a proximal step from there only clips z.
    let from = penalty.as_ref().map_or(y, |penalty| penalty.centre());
    let bounds = [
        modulus.map(|modulus| {
            // A step at which neither y nor step·z drowns the other in rounding.
            let step = Some(norm(y) / norm(z))
                .filter(|step| step.is_normal())
                .unwrap_or(positive_or_one(operator_norm).powi(2) / problem.curvature_scale());
            by_curvature(problem, &tangent, [from, z], step, modulus)
        }),
        scalable.and_then(|penalty| by_scaling(problem, &tangent, z, penalty)),
    ];
    let lower_bound = bounds.into_iter().flatten().filter(|bound| bound.is_finite()).reduce(f64::max)?;
    let image = (tangent.image != y).then(|| problem.image(x)).flatten();
    Some(Duality { lower_bound, attained: image.map(|image| loss + problem.prox.value(&image)) })
}

/// For an h that is strongly convex with this modulus, and any convex P.
///
/// One proximal step gives a pair with −z ∈ ∂P(y) exactly, so P(Mu) ≥ P(y) − ⟨z, Mu − y⟩ for every u. And h lies
/// above its tangent at x plus ½ Σ dᵢ(uᵢ − xᵢ)². The least value of the two together is
/// h(x) + P(y) − ⟨z, Mx − y⟩ − ½ Σ (∇h(x) − M*z)ᵢ²/dᵢ.
fn by_curvature<T: Scalar>(
    problem: &Problem<'_, T>,
    Tangent { loss, gradient, image }: &Tangent<T>,
    [y, z]: [&[T]; 2],
    step: f64,
    modulus: f64,
) -> f64 {
    let (t, mut argument, mut y) = (T::of(step), zeros(y.len()), copy_of(y));
    update(&mut argument, [&y, z], |_, [y, z]| y - t * z);
    problem.prox.prox(t.f64(), &argument, &mut y);
    update(&mut argument, [&y], |argument, [y]| (y - argument) / t);
    let (z, mut balance) = (argument, zeros(gradient.len()));
    problem.operator.adjoint(&z, &mut balance);
    let shortfall = match problem.loss.form() {
        Form::Distance { weights: Some(weights), .. } => {
            sum([gradient, &balance, weights], |[g, b, weight]| (g - b) * (g - b) / weight)
        }
        _ => distance(gradient, &balance).powi(2) / modulus,
    };
    loss + problem.prox.value(&y) - sum([&z, image, &y], |[z, mx, y]| z * (mx - y)) - 0.5 * shortfall
}

/// For any least-squares h and a weighted ℓ1 norm, where M*z = ∇h(x) holds to rounding.
///
/// With r = Ax − b, the pair (θr, θz) is feasible for the dual once θ brings each |zᵢ| within its weight. Its value
/// is −θ²h(x) − θ⟨r, b⟩ + θ⟨z, c⟩, and ⟨r, b⟩ = ⟨∇h(x), x⟩ − 2h(x).
fn by_scaling<T: Scalar>(
    problem: &Problem<'_, T>,
    Tangent { loss, gradient, image }: &Tangent<T>,
    z: &[T],
    penalty: &Entrywise<'_, T>,
) -> Option<f64> {
    let (weights, mut balance) = (penalty.steepest(), zeros(gradient.len()));
    problem.operator.adjoint(z, &mut balance);
    let excess = if *gradient == balance && extent(&weights)[0] > 0.0 {
        greatest([z, &weights], |[z, weight]| z.abs() / weight)
    } else {
        let sizes = rounding_of_balance(problem, *loss, z)?;
        (greatest([gradient, &balance, &sizes], |[g, b, size]| (g - b).abs() - size) <= 0.0).then_some(())?;
        // A row with no weight allows no scaling, only a multiplier that is zero to rounding.
        let least = extent(&sizes)[0];
        greatest([z, &weights, &row_squares(&*problem.operator)], |[z, weight, square]| {
            if weight == 0.0 && z.abs() * square.sqrt() <= least { 0.0 } else { z.abs() / weight }
        })
    };
    let theta = excess.max(1.0).recip();
    Some(
        theta
            * ((2.0 - theta) * loss - sum([z, image, penalty.centre()], |[z, mx, centre]| z * (mx - centre))),
    )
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
