//! Safe bounds on σ = λmin(MM*) and on ‖M‖.

use super::{LinearOperator, Scaled, Structure, norms, rows_of};
use crate::Scalar;
use crate::linalg::compressed::Compressed;
use crate::linalg::lanczos::{Ritz, extremes, largest};
use crate::linalg::memory::zeros;
use crate::linalg::random::fill_uniform;
use crate::linalg::saddle::{Budget, Saddle};
use crate::linalg::vector::{fill, max_abs, norm, scale, unit_near, update};

/// Bounds on the extreme singular values of an operator, with their sources.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Spectrum {
    /// A lower bound on λmin(MM*). It is 0 where M is not surjective, or no positive bound was found.
    pub sigma: f64,
    /// An upper bound on ‖M‖.
    pub norm: f64,
    /// Whether M is surjective, by its pattern or to working precision; `None` where that could not be decided.
    pub surjective: Option<bool>,
    /// How `sigma` was found.
    pub sigma_source: &'static str,
    /// How `norm` was found.
    pub norm_source: &'static str,
}

/// A bound on σ, the verdict on surjectivity, and their source.
type Floor = (f64, Option<bool>, &'static str);

impl Spectrum {
    /// What an operator declares: λmin(MM*) or a positive lower bound on it, and ‖M‖ or an upper bound.
    /// A `sigma` of 0 declares that M is not surjective.
    pub fn closed_form(sigma: f64, norm: f64) -> Self {
        Self {
            sigma,
            norm,
            surjective: Some(sigma > 0.0),
            sigma_source: "closed form",
            norm_source: "closed form",
        }
    }

    /// Bounds for any operator: its closed form, else, where M is sparse, Gershgorin's bound if that is tight, or shift-invert
    /// Lanczos checked by a factorisation of MM* − σI; else plain Lanczos.
    pub fn of<T: Scalar>(operator: &(impl LinearOperator<T> + ?Sized)) -> Self {
        bounds(&operator, None, Some(FACTOR_BUDGET), &mut || true)
    }
}

const FACTOR_BUDGET: Budget = Budget { bytes: 1 << 31, flops_per_entry: 2e5, ..Budget::UNLIMITED };

fn declared<T: Scalar>(operator: &dyn LinearOperator<T>) -> Option<Spectrum> {
    operator.spectrum().or_else(|| {
        let (m, n) = operator.shape();
        let squares = if operator.structure() == Structure::Diagonal {
            norms::column_squares(operator)
        } else {
            operator.gram_diagonal()?
        };
        let (least, most) =
            squares.iter().fold((f64::INFINITY, 0.0f64), |(a, b), s| (a.min(s.f64()), b.max(s.f64())));
        (m >= n).then(|| Spectrum::closed_form(if m == n { least } else { 0.0 }, most.sqrt()))
    })
}

/// An upper bound on ‖M‖, within 1 % where it has no closed form.
pub(crate) fn norm_bound<T: Scalar>(operator: &dyn LinearOperator<T>) -> f64 {
    norm_by(operator, &mut |operator| lanczos_norm(operator, &mut || true))
}

/// The same, unless `go_on` refuses first.
pub(crate) fn norm_bound_while<T: Scalar>(
    operator: &dyn LinearOperator<T>,
    go_on: &mut dyn FnMut() -> bool,
) -> Option<f64> {
    let mut is_whole = true;
    let go_on = &mut || {
        is_whole &= go_on();
        is_whole
    };
    let bound = norm_by(operator, &mut |operator| lanczos_norm(operator, go_on));
    is_whole.then_some(bound)
}

/// About ‖M‖, perhaps a fifth below it: enough for a scale, from a few products.
pub(crate) fn norm_estimate<T: Scalar>(operator: &dyn LinearOperator<T>) -> f64 {
    norm_by(operator, &mut |operator| {
        let (m, n) = operator.shape();
        if m.min(n) == 0 { 0.0 } else { extremes(m.min(n), 9, smaller_gram(operator), |_| false).high.sqrt() }
    })
}

fn norm_by<T: Scalar>(
    operator: &dyn LinearOperator<T>,
    iterate: &mut dyn FnMut(&dyn LinearOperator<T>) -> f64,
) -> f64 {
    match (operator.spectrum(), rescaled(operator)) {
        (Some(spectrum), _) => spectrum.norm,
        (_, Some((operator, unit))) => unit * norm_by(&operator, iterate),
        _ => declared(operator).map_or_else(|| iterate(operator), |spectrum| spectrum.norm),
    }
}

/// M over a power of two, and that power, if M is so large or small that its squares might not exist.
fn rescaled<T: Scalar>(operator: &dyn LinearOperator<T>) -> Option<(impl LinearOperator<T>, f64)> {
    let ((m, n), None) = (operator.shape(), operator.spectrum()) else { return None };
    let (mut probe, mut image) = (zeros(n), zeros(m));
    fill_uniform(&mut probe, 0x5ca1e);
    scale(&mut probe, 1.0 / (8 * n.max(1)) as f64);
    operator.apply(&probe, &mut image);
    let size = Some(max_abs(&image) * (8 * n) as f64).filter(|_| norm(&image).is_finite())?;
    let unit =
        Some(unit_near::<T>(size)).filter(|unit| unit.log2().abs() > T::max_value().f64().log2() / 8.0)?;
    Some((Scaled::new(T::of(1.0 / unit), operator).ok()?, unit))
}

/// It means nothing if `go_on` has refused.
fn lanczos_norm<T: Scalar>(operator: &dyn LinearOperator<T>, go_on: &mut dyn FnMut() -> bool) -> f64 {
    let (m, n) = operator.shape();
    if m == 0 || n == 0 {
        0.0
    } else {
        let mut gram = smaller_gram(operator);
        // A product that is not finite ends the iteration.
        let multiply = |v: &[T], out: &mut [T]| if go_on() { gram(v, out) } else { fill(out, T::nan()) };
        largest(m.min(n), schur_bound(operator), multiply).sqrt()
    }
}

/// ‖M‖² ≤ ‖M‖₁‖M‖∞, where M shows its entries. It is nearly exact for a blur, on which Lanczos is slow.
fn schur_bound<T: Scalar>(operator: &dyn LinearOperator<T>) -> f64 {
    let Some(matrix) = operator.sparse().filter(|matrix| matrix.shape() == operator.shape()) else {
        return f64::INFINITY;
    };
    let (mut across, mut along) = (vec![0.0; matrix.inner_dims()], 0.0f64);
    for line in matrix.outer_iterator() {
        line.iter().for_each(|(index, value)| across[index] += value.f64().abs());
        along = along.max(line.data().iter().map(|value| value.f64().abs()).sum());
    }
    along * max_abs(&across) * (1.0 + 1e-9)
}

/// The product by MM* or by M*M, whichever is smaller.
fn smaller_gram<T: Scalar>(operator: &dyn LinearOperator<T>) -> impl FnMut(&[T], &mut [T]) {
    let (m, n) = operator.shape();
    let mut middle = zeros(m.max(n));
    move |v, out| {
        if m <= n {
            operator.adjoint(v, &mut middle);
            operator.apply(&middle, out);
        } else {
            operator.apply(v, &mut middle);
            operator.adjoint(&middle, out);
        }
    }
}

/// Factorises within `budget`, if there is one. Long work ends, with a weaker bound, once `go_on` is false.
pub(crate) fn bounds<T: Scalar>(
    operator: &dyn LinearOperator<T>,
    norm: Option<f64>,
    budget: Option<Budget>,
    go_on: &mut dyn FnMut() -> bool,
) -> Spectrum {
    if let Some((operator, unit)) = rescaled(operator) {
        let found = bounds(&operator, None, budget, go_on);
        return Spectrum {
            sigma: (found.sigma * unit * unit).min(f64::MAX),
            norm: found.norm * unit,
            ..found
        };
    } else if let Some(spectrum) = declared(operator) {
        return spectrum;
    }
    let ((m, n), norm) = (operator.shape(), norm.unwrap_or_else(|| lanczos_norm(operator, &mut || true)));
    let (sigma, surjective, sigma_source) = if m > n {
        (0.0, Some(false), "more rows than columns")
    } else if m == 0 {
        (0.0, Some(true), "no rows")
    } else if norm == 0.0 {
        (0.0, Some(false), "a zero matrix")
    } else {
        let by_entries = |budget| {
            let rows = rows_of(&[operator])?;
            by_pattern(&rows)
                .or_else(|| by_dominance(&rows))
                .or_else(|| by_factorisation(&mut Saddle::analyse(rows, m, true, budget, go_on)?, go_on))
        };
        budget.and_then(by_entries).unwrap_or_else(|| by_products(operator, go_on))
    };
    Spectrum { sigma, norm, surjective, sigma_source, norm_source: "Lanczos" }
}

/// What the pattern of nonzeros alone shows to be not surjective.
fn by_pattern(rows: &Compressed) -> Option<Floor> {
    let mut used = vec![false; rows.width];
    rows.indices.iter().for_each(|&column| used[column as usize] = true);
    if rows.starts.windows(2).any(|bounds| bounds[0] == bounds[1]) {
        Some((0.0, Some(false), "a zero row"))
    } else {
        (used.into_iter().filter(|&used| used).count() < rows.lines()).then_some((
            0.0,
            Some(false),
            "more rows than nonzero columns",
        ))
    }
}

/// Gershgorin's bound on σ, where it is tight, as it is for xᵢ₊₁ − γ·xᵢ.
///
/// A row of MM* has ‖row‖² on the diagonal, and its sizes add up to at most that row of |M||M|*1. Any Rayleigh quotient bounds σ from
/// above, and the slowest wave along the rows, plain or alternating, is tried for that.
fn by_dominance(rows: &Compressed) -> Option<Floor> {
    const TIGHT: f64 = 0.999;
    /// Covers the rounding of sums of up to a million terms.
    const MARGIN: f64 = 1e-9;
    let (m, mut sizes) = (rows.lines(), zeros::<f64>(rows.width));
    (0..m).flat_map(|row| rows.line(row)).for_each(|(column, entry)| sizes[column] += entry.abs());
    let lead =
        |(column, entry): (usize, f64)| entry.abs() * (2.0 * entry.abs() - (1.0 + MARGIN) * sizes[column]);
    let bound = (0..m).map(|row| rows.line(row).map(lead).sum()).fold(f64::INFINITY, f64::min);
    let mut quotient = |sign: f64| {
        let (image, mut squares) = (&mut sizes, 0.0);
        fill(image, 0.0);
        for row in 0..m {
            let wave = (row + 1) as f64 * (m - row) as f64 * if row % 2 == 0 { 1.0 } else { sign };
            rows.add_line(row, wave, image);
            squares += wave * wave;
        }
        norm(image).powi(2) / squares
    };
    let is_tight = bound > 0.0 && [1.0, -1.0].into_iter().any(|sign| bound >= TIGHT * quotient(sign));
    is_tight.then_some((bound, Some(true), "Gershgorin's theorem"))
}

/// Whether the pattern of nonzeros alone shows that M's rows are independent.
pub(crate) fn has_independent_rows<T: Scalar>(operator: &dyn LinearOperator<T>) -> bool {
    rows_of(&[operator]).is_some_and(|rows| is_echelon(&rows))
}

/// Whether some order of the rows and columns makes the matrix triangular with no zero on its diagonal, as for
/// differences of any order. The rows are then independent whatever their values.
fn is_echelon(rows: &Compressed) -> bool {
    let columns = rows.transposed();
    let mut counts: Vec<usize> = columns.starts.windows(2).map(|bounds| bounds[1] - bounds[0]).collect();
    let (mut lone, mut removed): (Vec<usize>, _) =
        ((0..counts.len()).filter(|&column| counts[column] == 1).collect(), vec![false; rows.lines()]);
    // A row that is alone in some column is independent of the others, and so can go.
    while let Some(column) = lone.pop() {
        let Some((row, _)) = columns.line(column).find(|entry| !removed[entry.0]) else { continue };
        removed[row] = true;
        for (other, _) in rows.line(row) {
            counts[other] -= 1;
            lone.extend((counts[other] == 1).then_some(other));
        }
    }
    removed.into_iter().all(|removed| removed)
}

fn by_factorisation(saddle: &mut Saddle, go_on: &mut dyn FnMut() -> bool) -> Option<Floor> {
    let (m, n) = (saddle.rows().lines(), saddle.rows().width);
    let squares: Vec<f64> =
        (0..m).map(|row| saddle.rows().line(row).map(|entry| entry.1 * entry.1).sum()).collect();
    // With S⁻² = LIFT·diag(MM*), the solver's (I + SMM*S)⁻¹ exists whatever the rank of M.
    const LIFT: f64 = 1e-13;
    let scales: Vec<f64> = squares.iter().map(|square| (LIFT * square).sqrt().recip()).collect();
    saddle.factor(|diagonal, own| {
        diagonal.fill(1.0);
        own.copy_from_slice(&scales);
    })?;
    // Twenty steps come within 1 % even of a crowded end of the spectrum, and a factorisation checks the result. More are
    // taken where they cost little.
    let (mut force, most_steps) = (zeros(n), (2_000_000 / m).clamp(20, 200));
    let mut inverse_top = |weights: &[f64], ceiling: f64| {
        let multiply = |v: &[f64], out: &mut [f64]| {
            // The solve multiplies by S on either side.
            fill(&mut force, 0.0);
            update(out, [v, weights, &scales], |_, [v, weight, scale]| v * (weight / scale));
            saddle.solve(&mut force, out);
            update(out, [weights, &scales], |u, [weight, scale]| u * (weight / scale));
        };
        let is_enough = |ritz: &Ritz| ritz.high > ceiling || ritz.high_has_settled() || !go_on();
        let high = extremes(m, most_steps, multiply, is_enough).high;
        if go_on() { high } else { f64::NAN }
    };
    // Rank is judged with rows of unit length, so that their units do not matter. Where σ is a fair share of the longest
    // row's square, that share is a bound for such rows, and they need no iteration of their own.
    const FAIR: f64 = 1e-8;
    let longest = max_abs(&squares);
    let mut lifted = 1.0 / inverse_top(&scales, 1.0 / (FAIR * longest));
    let mut scaled_sigma = lifted / longest - LIFT;
    if scaled_sigma.is_nan() || scaled_sigma < FAIR {
        scaled_sigma = LIFT * (1.0 / inverse_top(&vec![1.0; m], 0.5) - 1.0);
        if scaled_sigma.is_nan() {
            return None;
        } else if scaled_sigma < 2.0 * LIFT {
            return Some(match is_echelon(saddle.rows()) {
                true => (0.0, Some(true), "below rounding, though the pattern shows full row rank"),
                false => (0.0, Some(false), "rank-deficient by shift-invert Lanczos"),
            });
        }
        lifted = 1.0 / inverse_top(&scales, f64::INFINITY);
    }
    // MM* ⪰ scaled_sigma·diag(MM*) bounds the part of the estimate that is due to the lift.
    let estimate = lifted / (1.0 + LIFT / scaled_sigma);
    // Rounding moves the eigenvalues that the inertia counts by about ε / scaled_sigma, relatively.
    let rounding = 1.0 - (64.0 * f64::EPSILON / scaled_sigma).max(1e-9);
    let level = [0.9999, 0.99, 0.97, 0.92, 0.5, 0.1]
        .into_iter()
        .map(|share| share * estimate)
        .filter(|level| level.is_finite())
        .find(|&level| saddle.eigenvalues_above(level) == Some(m))?;
    Some((level * rounding, Some(true), "shift-invert Lanczos, checked by factorising MM* − σI"))
}

fn by_products<T: Scalar>(operator: &dyn LinearOperator<T>, go_on: &mut dyn FnMut() -> bool) -> Floor {
    let (m, n) = operator.shape();
    let singular = |low: f64, high: f64| low <= 16.0 * T::epsilon().f64() * high;
    let max_steps = (2_000_000_000 / (m + n)).clamp(300, 20_000);
    let ritz = extremes(m, max_steps, smaller_gram(operator), |ritz| {
        ritz.lower() >= 0.92 * ritz.low || singular(ritz.low, ritz.high) || !go_on()
    });
    if singular(ritz.low, ritz.high) {
        (0.0, Some(false), "rank-deficient by Lanczos")
    } else if ritz.lower() > 0.0 {
        (ritz.lower(), Some(true), "Lanczos")
    } else {
        (0.0, None, "Lanczos did not separate it from zero")
    }
}
