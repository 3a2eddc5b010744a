//! Each row and each column on its own scale, and the duality gap, for any h, P and M.
//!
//! A norm over all rows or columns lets a long one hide the error of a short one. So a point that passes in the norms is
//! tested again here. It is the test of [`optimality`](super::optimality) without the entries of the matrices: the size of a
//! row's terms comes from products with x times random factors, which scale with the user's units just as the row does.

use crate::Scalar;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::random::fill_uniform;
use crate::linalg::vector::{copy, fill, greatest, norm, relative, sum, update};
use crate::loss::{Form, LocalModel};
use crate::operator::Structure;
use crate::operator::norms::column_squares;
use crate::operator::pattern::Pattern;
use crate::prox::Kind;
use crate::solver::Problem;

const PROBES: u64 = 3;
/// The rounding of a sum in ε, as a share of the size of its terms. It is generous, as that size is an estimate.
const ROUNDING: f64 = 256.0;
/// Where all the terms of a row or column vanish, they count as this share of the typical one's.
const VANISHED: f64 = 1e-6;
/// ∇h's terms count as at least this share of the change that moving x by its own size would make.
const OF_CURVATURE: f64 = 1e-3;

/// Each is relative to its own scale.
pub(super) struct Misses {
    pub rows: f64,
    pub columns: f64,
    pub complementarity: f64,
    /// The duality gap itself.
    pub gap: f64,
}

/// Whether all rows have one unit and all columns another, so that norms hide nothing. The entries of a matrix of low rank do.
pub(super) fn has_common_units<T: Scalar>(problem: &Problem<'_, T>) -> bool {
    match (problem.loss.form(), problem.operator.structure()) {
        (Form::Distance { .. }, Structure::Diagonal) => {
            matches!(problem.prox.kind(), Kind::Rank(_) | Kind::NuclearNorm(_))
                && matches!(Pattern::of(&*problem.operator), Pattern::Identity)
        }
        (Form::Distance { weights: None, .. }, structure) => structure != Structure::General,
        _ => false,
    }
}

/// About Σⱼ |mapᵢⱼ·vⱼ| for each i.
fn term_sizes<T: Scalar>(v: &[T], length: usize, mut map: impl FnMut(&[T], &mut [T])) -> Vec<T> {
    let [mut probe, mut image, mut sizes] = [v.len(), length, length].map(zeros);
    for seed in 0..PROBES {
        fill_uniform(&mut probe, 0xe0 + seed);
        update(&mut probe, [v], |factor, [v]| T::of(3f64.sqrt()) * factor * v);
        map(&probe, &mut image);
        update(&mut sizes, [&image], |size, [own]| size + own.abs() / T::of(PROBES as f64));
    }
    sizes
}

fn typical<T: Scalar>(values: &[T]) -> f64 {
    norm(values) / (values.len().max(1) as f64).sqrt()
}

/// The diagonal of the Hessian of a sum of losses of samples, or about that; and zeros for any other h.
fn curvatures<T: Scalar>(problem: &Problem<'_, T>) -> Vec<T> {
    let mut curvatures = zeros(problem.shape().1);
    match problem.loss.local_model() {
        Some(LocalModel::Samples { operator, .. }) => return column_squares(operator),
        Some(LocalModel::Distance { weights: Some(weights), .. }) => curvatures.copy_from_slice(weights),
        Some(LocalModel::Distance { .. }) => fill(&mut curvatures, T::one()),
        _ => {}
    }
    curvatures
}

/// One proximal step of this length gives a pair with −z ∈ ∂P(y) exactly. That leaves the other two relations to test.
/// `known_gradient` is ∇h(x), if the caller has it.
pub(super) fn measure<T: Scalar>(
    problem: &Problem<'_, T>,
    [x, y, z]: [&[T]; 3],
    known_gradient: Option<&[T]>,
    step: Option<f64>,
    tolerance: f64,
) -> Misses {
    let (Problem { loss, prox, operator, .. }, (m, n)) = (problem, problem.shape());
    let rounding = ROUNDING * T::epsilon().f64();
    let (mut y, mut z) = (copy_of(y), copy_of(z));
    if let Some(step) = step.map(T::of) {
        let (before, mut argument) = (copy_of(&y), zeros(m));
        update(&mut argument, [&y, &z], |_, [y, z]| y - step * z);
        prox.prox(step.f64(), &argument, &mut y);
        update(&mut z, [&y, &before, &argument], |z, [y, before, argument]| {
            let is_rounding = (y - before).abs() <= T::of(rounding) * y.abs().max(argument.abs());
            if is_rounding { z } else { (y - argument) / step }
        });
    }
    let [mut gradient, mut work] = [n; 2].map(zeros);
    let value = match known_gradient {
        Some(known) => {
            copy(&mut gradient, known);
            loss.value(x)
        }
        None => loss.value_and_gradient(x, &mut gradient),
    };
    let (curvatures, misfit) = (curvatures(problem), (2.0 * value.abs() / n as f64).sqrt());

    // An unknown that is near zero counts as large enough to change h by a typical misfit.
    let least = VANISHED * typical(x);
    update(&mut work, [x, &curvatures], |_, [x, curvature]| {
        x.abs()
            + T::of(least + if curvature > T::zero() { 0.01 * misfit / curvature.f64().sqrt() } else { 0.0 })
    });
    let (row_terms, mut image) = (term_sizes(&work, m, |v, out| operator.apply(v, out)), zeros(m));
    operator.apply(x, &mut image);
    // However small beside its terms, a value at which a convex P holds a row must be met in its first digit.
    let is_convex = problem.is_convex();
    let rows = greatest([&image, &y, &z, &row_terms], |[image, y, z, terms]| {
        let (miss, is_held) = ((image - y).abs(), is_convex && y != 0.0 && z != 0.0);
        let is_missed = is_held && miss > 0.1 * y.abs() + rounding * terms;
        relative(miss, y.abs() + if is_missed { 0.0 } else { terms })
    });
    let unmet = sum([&image, &y, &z], |[image, y, z]| (z * (image - y)).abs());
    let excused = sum([&image, &y, &z, &row_terms], |[image, y, z, terms]| {
        z.abs() * (image - y).abs().min(rounding * terms)
    });
    let objective = value + prox.value(&y);
    drop((row_terms, image, y));

    // An optimum of zero has no scale of its own. h at the origin lends it one; and where that is zero too, only the sets matter.
    let at_origin = loss.value(&zeros(n)).abs();
    let scale = objective.abs().max(tolerance * at_origin);
    let excused = excused.min(tolerance.sqrt() * scale.max(at_origin));

    let (pull_terms, mut pull) = (term_sizes(&z, n, |v, out| operator.adjoint(v, out)), zeros(n));
    operator.adjoint(&z, &mut pull);
    let is_separate = matches!(loss.form(), Form::Distance { .. });
    // `moves` is what moving x by its own size would change in ∇h, and so sets its rounding.
    let with_moves = |moves: &[T], misses: &mut [T]| {
        update(misses, [&pull, &gradient, &pull_terms, moves], |_, [pull, gradient, terms, moves]| {
            ((gradient - pull).abs() - T::of(rounding) * (terms + moves)).max(T::zero())
        });
        let mut terms = copy_of(&pull_terms);
        update(&mut terms, [&gradient, &curvatures, moves], |terms, [gradient, curvature, moves]| {
            terms + gradient.abs() + T::of(misfit) * curvature.sqrt() + T::of(OF_CURVATURE) * moves
        });
        let least = VANISHED * typical(&terms);
        let columns = greatest([misses, &terms], |[miss, terms]| relative(miss, terms + least));
        let unbalanced = sum([misses, x, &curvatures], |[miss, x, curvature]| {
            if is_separate && curvature > 0.0 { 0.5 * miss * miss / curvature } else { miss * x.abs() }
        });
        let gap = unmet + unbalanced;
        Misses {
            rows,
            columns,
            complementarity: if scale > 0.0 { (gap - excused) / scale } else { 0.0 },
            gap,
        }
    };
    // Those take several products, and only ever make the test easier.
    let strict = with_moves(&zeros(n), &mut work);
    if strict.columns.max(strict.complementarity) <= tolerance {
        return strict;
    }
    let moves = term_sizes(x, n, |v, out| {
        let spacing = T::epsilon().f64().sqrt();
        if !loss.hessian_product(x, v, out) {
            update(&mut work, [x, v], |_, [x, v]| x + T::of(spacing) * v);
            loss.gradient(&work, out);
            update(out, [&gradient], |moved, [own]| (moved - own) / T::of(spacing));
        }
    });
    with_moves(&moves, &mut work)
}
