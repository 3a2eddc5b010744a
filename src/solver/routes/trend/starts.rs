//! A penalty of each kink: its optimum for ℓ1, and otherwise the best of the stationary points that several starts lead to.

use super::penalised::Penalised;
use super::proof::CutMultipliers;
use super::scales::Scales;
use super::search::KnotSearch;
use super::spline::Spline;
use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::vector::max_abs;
use crate::prox::entrywise::Entrywise;
use crate::solver::evidence::Evidence;
use crate::solver::monitor::Monitor;
use crate::solver::nonconvex::restarts::RESTART_WORK;
use crate::solver::nonconvex::{Continuation, Round};

/// Fits under ever lower prices that may fail to be a better start, before the search for one ends.
const PATIENCE: usize = 3;
/// The passes over its knots by which such a fit is judged.
const GLANCE: usize = 10;
/// Where pieces are this short on average, single rows pay for themselves, as the general route's continuation assumes.
const SHORT_PIECE: usize = 16;
/// That continuation takes about these flops for each sample. Where they come to little, it is tried as a restart.
const CONTINUATION_WORK: f64 = 2e4;
/// P is all but its tangent at zero on a fit whose charge falls short of that tangent's by less than this share.
const STRAIGHT: f64 = 1e-2;

/// The `search` is at the fit with no knot.
pub(super) fn solve<'a, T: Scalar, const K: usize>(
    penalty: &Entrywise<'_, T>,
    scales: &Scales<'_>,
    search: KnotSearch<'a, K>,
    start: Option<Spline<'a, K>>,
    monitor: &mut Monitor,
) -> (Spline<'a, K>, CutMultipliers, Evidence) {
    let value = |cut: usize, jump: f64| {
        let (row, size) = scales.row(cut);
        scales.units.reduce_cost(penalty.value(row, size.abs() * jump))
    };
    let slope = |cut: usize, jump: f64| {
        let (row, size) = scales.row(cut);
        scales.force(penalty.slope(row, size.abs() * jump), size)
    };
    let (polynomial, samples) = (search.spline.clone(), search.spline.pieces.samples.all.len());
    let steepest: Vec<f64> = (0..samples).map(|cut| if cut < K { 0.0 } else { slope(cut, 0.0) }).collect();
    let solver =
        Penalised { value: &value, slope: &slope, steepest: &steepest, tolerance: 0.01 * monitor.tolerance };
    let spline = if penalty.is_norm() {
        monitor.enter("convex");
        solver.descend(start.unwrap_or(polynomial), monitor)
    } else {
        let better = |best: Spline<'a, K>, next| {
            if solver.objective(&next) < solver.objective(&best) { next } else { best }
        };
        let priced = priced(&solver, search, monitor);
        // An infinite slope would admit no knot, so it gives way to the least that holds the residuals of that fit.
        let least = max_abs(&CutMultipliers::of(&priced).by_cut);
        let slopes: Vec<f64> =
            steepest.iter().map(|&slope| if slope.is_finite() { slope } else { least }).collect();
        monitor.enter("convex");
        let convex = solver.linearised(&slopes, polynomial.clone(), monitor);
        monitor.enter("reweight");
        let first = solver.descend(convex, monitor);
        let best =
            [priced].into_iter().chain(start).map(|start| solver.descend(start, monitor)).fold(first, better);
        let is_cheap = samples as f64 * CONTINUATION_WORK <= RESTART_WORK;
        if is_cheap || best.knots().len() * SHORT_PIECE > samples {
            let relaxed = relaxed(&solver, penalty, scales, polynomial, monitor);
            better(best, solver.descend(relaxed, monitor))
        } else {
            best
        }
    };
    let multipliers = CutMultipliers::of(&spline);
    let evidence = multipliers.of_penalty(&spline, &solver, penalty.is_norm(), monitor.proceed(), scales);
    (spline, multipliers, evidence)
}

/// The best of the fits under a price for each knot. Tangents hardly move a knot, and those fits place them well.
fn priced<'a, const K: usize>(
    solver: &Penalised<'_>,
    mut search: KnotSearch<'a, K>,
    monitor: &mut Monitor,
) -> Spline<'a, K> {
    monitor.enter("price search");
    let (mut price, mut worse) = (search.spline.loss, 0);
    let (mut least, mut at_price, mut best) = (price, price, search.spline.clone());
    while worse < PATIENCE && price > search.floor {
        let count = search.spline.knots().len();
        // A limit ends the loop, and what was found until then still counts.
        price = search.lower(price, search.floor, usize::MAX, monitor).unwrap_or(0.0);
        let objective = solver.objective(&solver.rest(search.spline.clone(), GLANCE, monitor));
        let added = search.spline.knots().len().saturating_sub(count);
        if objective < least {
            (least, at_price, best, worse) = (objective, price, search.spline.clone(), 0);
        } else {
            worse += usize::from(added > 0);
        }
        // From here on the knots fit noise, and each price finds many times as many as the last. That is worth its work only
        // while they pay for their charge, and P bends enough for the convex problem not to find them.
        if price < search.chance() && (worse > 0 || is_straight(solver, &search.spline)) {
            break;
        }
    }
    if is_straight(solver, &best) {
        return solver.rest(best, GLANCE, monitor);
    }
    search.spline = best.clone();
    let _ = search.settle(at_price, None, monitor);
    let settled = solver.rest(search.spline, GLANCE, monitor);
    if solver.objective(&settled) <= least { settled } else { solver.rest(best, GLANCE, monitor) }
}

fn is_straight<const K: usize>(solver: &Penalised<'_>, spline: &Spline<'_, K>) -> bool {
    let tangent: f64 =
        spline.knots().iter().zip(spline.jumps()).map(|(&cut, jump)| solver.steepest[cut] * jump.abs()).sum();
    solver.charge(spline) >= (1.0 - STRAIGHT) * tangent
}

/// The end of the general route's continuation from a relaxation of P.
fn relaxed<'a, T: Scalar, const K: usize>(
    solver: &Penalised<'_>,
    penalty: &Entrywise<'_, T>,
    scales: &Scales<'_>,
    mut spline: Spline<'a, K>,
    monitor: &mut Monitor,
) -> Spline<'a, K> {
    let samples = spline.pieces.samples.all.len();
    // With the other rows free, the loss has about the curvature (K − 1)!²/C(2K, K) in a jump.
    let natural = [1.0 / 6.0, 4.0 / 20.0, 36.0 / 70.0][K - 2] * spline.weight() / samples as f64;
    let (mut curvatures, mut slopes) = (zeros(samples - K), vec![0.0; samples]);
    for (row, size) in (K..samples).map(|cut| scales.row(cut)) {
        curvatures[row] = T::of(natural / scales.force(size.abs(), size));
    }
    let mut solve = |round: Round<'_, T>, sizes: &mut [T]| {
        monitor.proceed()?;
        for (cut, slope) in slopes.iter_mut().enumerate().skip(K) {
            let (row, size) = scales.row(cut);
            *slope = scales.force(round.weights[row].f64(), size);
        }
        spline = solver.linearised(&slopes, spline.clone(), monitor);
        sizes.copy_from_slice(&scales.image(&spline));
        Ok(true)
    };
    // A limit ends the path, and the last fit still counts.
    let _ = Continuation::new(penalty, &curvatures, true).follow(&mut zeros(samples - K), &mut solve);
    spline
}
