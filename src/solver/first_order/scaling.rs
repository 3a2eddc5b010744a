//! Steps for each unknown and each row that suit any units: Ruiz's equilibration in the Euclidean norm, and then the norm of
//! each term's operator. Where entries are not shown, the lengths of rows and columns come from products with random vectors.

use super::parts::{Map, Parts, Primal};
use super::profile::{Profile, pass, total};
use super::term::Term;
use crate::linalg::compressed::Compressed;
use crate::linalg::lanczos::extremes;
use crate::linalg::memory::{borrowed_zeros, zeros};
use crate::linalg::random::fill_uniform;
use crate::linalg::vector::{add_scaled, extent, sum};
use crate::solver::monitor::{Flow, Monitor};

const MOST_PASSES: usize = 16;
/// The probes for a first look at the lengths.
const FEW_PROBES: u64 = 4;
/// Those that measure the lengths once they seem uneven.
const MANY_PROBES: u64 = 48;
/// Squared lengths are even if the root of the mean of their squares is within this factor of their mean, and that within this
/// factor of their geometric mean. The first look's own noise gives about 1.25.
const EVEN: f64 = 1.6;
/// Lanczos steps for a norm, which leave its square about 1 % low; and the margin for that.
const LANCZOS_STEPS: usize = 20;
const MARGIN: f64 = 1.03;

/// Sets each term's steps. Returns those of the unknowns, and h's typical curvature in their units, if it has any.
pub(super) fn scale(parts: &mut Parts<'_>, monitor: &mut Monitor) -> Flow<(Profile<'static>, Option<f64>)> {
    let entries: Vec<Option<Compressed>> = parts.maps.iter().map(|map| (map.entries)()).collect();
    let mut columns = Profile::even(1.0, parts.unknowns);
    // A term that ties the unknowns together shows that they have one unit, and needs one step for all.
    let may_differ = parts.own.as_ref().is_none_or(|own| own.0.is_separable());
    // h gives the units if it can, since no scaling of the rows can hide them there.
    let of_loss = parts.maps.iter().position(|map| map.first_row.is_none());
    match parts.primal {
        Primal::Distance { ref weights, .. } => {
            let typical = typical(weights);
            columns = weights.map(|weight| if weight > 0.0 { weight } else { typical }.recip());
        }
        Primal::Gradient(_) if may_differ => columns = balance_quadratic(parts, monitor)?,
        Primal::Without if may_differ => {
            let maps = of_loss.map_or(0..parts.maps.len(), |index| index..index + 1);
            for _ in 0..if of_loss.is_some() { 1 } else { MOST_PASSES } {
                for index in maps.clone().filter(|_| of_loss.is_none()) {
                    scale_rows(&mut parts.maps[index], entries[index].as_ref(), &columns, monitor)?;
                }
                let squares =
                    column_squares(&parts.maps[maps.clone()], &entries[maps.clone()], &columns, monitor)?;
                let Some(squares) = squares else { break };
                columns = divided(parts, &columns, &squares);
            }
        }
        _ => {}
    }
    let mut curvature = match parts.primal {
        Primal::Distance { .. } => Some(1.0),
        Primal::Gradient(lipschitz) => Some(lipschitz),
        Primal::Without => None,
    };
    for (map, entries) in parts.maps.iter_mut().zip(entries) {
        scale_rows(map, entries.as_ref(), &columns, monitor)?;
        for index in 0..map.terms.len() {
            let norm = squared_norm(map, &map.terms[index], &columns, monitor)?;
            let term = &mut map.terms[index];
            if let Some(curvatures) = term.loss_curvatures() {
                let weight = typical(&curvatures);
                let is_distance = map.operator.is_none() && !columns.is_even;
                let mean_column = typical(&term.steps) * term.rows.len() as f64 / map.columns as f64;
                curvature = Some(if is_distance { 1.0 } else { weight * mean_column });
            }
            (term.steps, term.norm) = (term.steps.map(|square| square * norm), norm);
        }
    }
    if let Some((term, _)) = &mut parts.own {
        term.steps = columns.clone();
    }
    Ok((columns, curvature))
}

/// The steps of the columns over these factors, and the same within each group of the own term.
fn divided(parts: &Parts<'_>, columns: &Profile<'_>, factors: &[f64]) -> Profile<'static> {
    let steps = (0..parts.unknowns).map(|column| columns.at(column) / factors[column]).collect();
    match &parts.own {
        Some((term, _)) => term.tied(steps, f64::min),
        None => Profile::of(steps),
    }
}

/// Steps under which the rows of a constant Hessian have even lengths. If they differ, h gets its Lipschitz constant in their units.
fn balance_quadratic(parts: &mut Parts<'_>, monitor: &mut Monitor) -> Flow<Profile<'static>> {
    let Some(hessian) = parts.hessian.take() else { return Ok(Profile::even(1.0, parts.unknowns)) };
    let (entries, mut columns) = ((hessian.entries)(), Profile::even(1.0, parts.unknowns));
    for _ in 0..MOST_PASSES {
        let lengths = uneven(entries.is_some(), |probes| {
            let mut squares = squares((&hessian, entries.as_ref()), &columns, (true, probes), monitor)?;
            pass(&mut squares, [&columns], |square, [step]| square * step);
            Ok(squares)
        })?;
        let Some(mut lengths) = lengths else { break };
        pass(&mut lengths, [], |square, []| square.sqrt());
        columns = divided(parts, &columns, &lengths);
    }
    if let (Primal::Gradient(lipschitz), false) = (&mut parts.primal, columns.is_even) {
        let (roots, mut x) = (columns.map(f64::sqrt), zeros(parts.unknowns));
        let multiply = |v: &[f64], out: &mut [f64]| {
            pass(&mut x, [v, &roots], |_, [v, root]| v * root);
            hessian.apply(&x, out);
            pass(out, [&roots], |entry, [root]| entry * root);
        };
        *lipschitz = greatest_eigenvalue(parts.unknowns, multiply, monitor)?;
    } else {
        columns = Profile::even(1.0, parts.unknowns);
    }
    Ok(columns)
}

/// Squared lengths over the typical one, unless they are even. `measure` finds them with so many probes.
fn uneven(is_exact: bool, mut measure: impl FnMut(u64) -> Flow<Vec<f64>>) -> Flow<Option<Vec<f64>>> {
    let mut squares = measure(FEW_PROBES)?;
    if !is_exact && !are_even(&squares) {
        squares = measure(MANY_PROBES)?;
    }
    if are_even(&squares) {
        return Ok(None);
    }
    let typical = typical(&squares);
    pass(&mut squares, [], |square, []| if square > 0.0 { square / typical } else { 1.0 });
    Ok(Some(squares))
}

/// The mean of the positive values, or 1.
fn typical(values: &[f64]) -> f64 {
    let mean = sum([values], |[value]| value) / sum([values], |[value]| f64::from(value > 0.0));
    if mean.is_normal() { mean } else { 1.0 }
}

/// Whether the positive values are about the same. Empty rows and columns have no scale.
fn are_even(squares: &[f64]) -> bool {
    // Even a single value that is this far below the rest is more than noise.
    const FAR_BELOW: f64 = 1e-9;
    let (mean, count) = (typical(squares), sum([squares], |[square]| f64::from(square > 0.0)).max(1.0));
    let spread = (sum([squares], |[square]| (square / mean).powi(2)) / count).sqrt();
    let sample = squares.iter().step_by(squares.len().div_ceil(4096)).filter(|&&square| square > 0.0);
    let logarithm =
        sample.clone().map(|square| (square / mean).ln()).sum::<f64>() / sample.count().max(1) as f64;
    let has_stray = sum([squares], |[square]| f64::from(square > 0.0 && square < FAR_BELOW * mean)) > 0.0;
    spread <= EVEN && -logarithm <= EVEN.ln() && extent(squares)[1] <= 40.0 * mean && !has_stray
}

/// The squared lengths of the map's rows, with each column's square times its entry of `factors`; or the same of its columns.
fn squares(
    (map, entries): (&Map<'_>, Option<&Compressed>),
    factors: &[f64],
    (of_rows, probes): (bool, u64),
    monitor: &mut Monitor,
) -> Flow<Vec<f64>> {
    let [length, other] = if of_rows { [map.rows, map.columns] } else { [map.columns, map.rows] };
    let (mut squares, mut probe) = (borrowed_zeros(length), borrowed_zeros(other));
    pass(&mut probe, [factors], |_, [factor]| factor);
    if map.operator.is_none() {
        return Ok(probe);
    } else if let Some(entries) = entries {
        for row in 0..entries.lines() {
            for (column, value) in entries.line(row) {
                let [own, other] = if of_rows { [row, column] } else { [column, row] };
                squares[own] += probe[other] * value * value;
            }
        }
        return Ok(squares);
    }
    let mut image = borrowed_zeros(length);
    for seed in 0..probes {
        monitor.poll()?;
        // These have a variance of ⅓.
        fill_uniform(&mut probe, 0xa0 + seed);
        pass(&mut probe, [factors], |random, [factor]| random * (3.0 * factor / probes as f64).sqrt());
        if of_rows {
            map.apply(&probe, &mut image)
        } else {
            map.adjoint(&probe, &mut image)
        }
        pass(&mut squares, [&image], |square, [entry]| square + entry * entry);
    }
    Ok(squares)
}

/// Sets each term's steps to the squared lengths of its rows.
fn scale_rows(
    map: &mut Map<'_>,
    entries: Option<&Compressed>,
    columns: &Profile<'_>,
    monitor: &mut Monitor,
) -> Flow {
    let is_exact = entries.is_some() || map.operator.is_none();
    let has_operator = map.operator.is_some();
    let is_even = |term: &Term<'_>, squares: &[f64]| {
        // The rows of a loss have the units of its data.
        (term.is_loss() && has_operator) || !term.is_separable() || are_even(&squares[term.rows.clone()])
    };
    let mut found = squares((map, entries), columns, (true, FEW_PROBES), monitor)?;
    let are_all_even = map.terms.iter().all(|term| is_even(term, &found));
    if !are_all_even && !is_exact {
        found = squares((map, entries), columns, (true, MANY_PROBES), monitor)?;
    }
    for term in &mut map.terms {
        let own = &found[term.rows.clone()];
        let typical = typical(own);
        term.steps = if is_even(term, &found) {
            Profile::even(typical, own.len())
        } else {
            term.tied(
                own.iter().map(|&square| if square > 0.0 { square } else { typical }).collect(),
                f64::max,
            )
        };
    }
    Ok(())
}

/// The squared length of each column of these maps together, in the present units and over the typical one. `None` if they are even.
fn column_squares(
    maps: &[Map<'_>],
    entries: &[Option<Compressed>],
    columns: &Profile<'_>,
    monitor: &mut Monitor,
) -> Flow<Option<Vec<f64>>> {
    let Some(first) = maps.first() else { return Ok(None) };
    let is_exact = maps.iter().zip(entries).all(|(map, entries)| entries.is_some() || map.operator.is_none());
    uneven(is_exact, |probes| {
        let mut all = zeros(first.columns);
        for (map, entries) in maps.iter().zip(entries) {
            let mut factors = zeros(map.rows);
            for term in &map.terms {
                // Each term has the same weight in all, however many rows it has.
                let (own, rows) = (&mut factors[term.rows.clone()], term.rows.len() as f64);
                match term.loss_curvatures() {
                    Some(curvatures) => pass(own, [&curvatures], |_, [curvature]| curvature),
                    None => pass(own, [&term.steps], |_, [square]| (rows * square).recip()),
                }
            }
            // A row of one entry has any length that its unknown's unit gives it, and says nothing of that unit.
            let is_lone = |row: usize| {
                entries.as_ref().map_or(map.operator.is_none(), |own| own.slices(row).0.len() == 1)
            };
            (0..map.rows)
                .filter(|&row| map.first_row.is_some() && is_lone(row))
                .for_each(|row| factors[row] = 0.0);
            add_scaled(&mut all, 1.0, &squares((map, entries.as_ref()), &factors, (false, probes), monitor)?);
        }
        pass(&mut all, [columns], |square, [step]| square * step);
        Ok(all)
    })
}

/// A little more than the squared norm of a term's rows, in the present units.
fn squared_norm(map: &Map<'_>, term: &Term<'_>, columns: &Profile<'_>, monitor: &mut Monitor) -> Flow<f64> {
    let (roots, mut x, mut image) =
        (columns.map(f64::sqrt), borrowed_zeros(map.columns), borrowed_zeros(map.rows));
    let multiply = |v: &[f64], out: &mut [f64]| {
        pass(&mut x, [v, &roots], |_, [v, root]| v * root);
        map.apply(&x, &mut image);
        pass(&mut image[term.rows.clone()], [&term.steps], |entry, [square]| entry / square);
        image[..term.rows.start].fill(0.0);
        image[term.rows.end..].fill(0.0);
        map.adjoint(&image, out);
        pass(out, [&roots], |entry, [root]| entry * root);
    };
    greatest_eigenvalue(map.columns, multiply, monitor)
}

/// A little more than that, or 1 if it is zero.
fn greatest_eigenvalue(
    size: usize,
    multiply: impl FnMut(&[f64], &mut [f64]),
    monitor: &mut Monitor,
) -> Flow<f64> {
    let found =
        extremes(size, LANCZOS_STEPS, multiply, |ritz| ritz.high_has_settled() || monitor.poll().is_err());
    monitor.proceed()?;
    Ok(if found.high > 0.0 { MARGIN * found.high } else { 1.0 })
}

/// A first primal step where h has no curvature to give one: the square of a typical size of x over what the terms charge for it.
pub(super) fn step_by_prices(parts: &Parts<'_>, columns: &Profile<'_>) -> f64 {
    // x must be about as large as it takes to reach each term's centre, or its set.
    let reach = |term: &Term<'_>| {
        let [mut origin, mut nearest] = [term.rows.len(); 2].map(zeros);
        pass(&mut origin, [&term.centre], |_, [centre]| -centre);
        if term.may_constrain() {
            term.project(&origin, &mut nearest);
        }
        total([&nearest, &origin, &term.steps], |[nearest, origin, step]| (nearest - origin).powi(2) / step)
            * term.norm
    };
    let square = parts.terms().map(reach).fold(0.0, f64::max);
    let mut x = zeros(parts.unknowns);
    fill_uniform(&mut x, 0xb0);
    pass(&mut x, [columns], |random, [step]| random * (3.0 * step * square / parts.unknowns as f64).sqrt());
    let mut cost = parts.own.iter().map(|own| own.0.value(&x)).filter(|cost| cost.is_finite()).sum::<f64>();
    for map in &parts.maps {
        let mut image = zeros(map.rows);
        map.apply(&x, &mut image);
        let costs = map.terms.iter().map(|term| term.value(&image[term.rows.clone()]));
        cost += costs.filter(|cost| cost.is_finite()).sum::<f64>();
    }
    Some(square / cost).filter(|step| step.is_normal()).unwrap_or(1.0)
}
