//! Groups whose rows stand in any order, as groups of consecutive rows of a reordered M.

use super::{Solve, Warm};
use crate::linalg::memory::{collected, copy_of, mapped};
use crate::operator::{Composition, LinearOperator, Product, Sparse, Stack, matrix_from_rows};
use crate::prox::{Kind, Prox, Shifted};
use crate::solver::Problem;
use crate::solver::evidence::Outcome;
use crate::solver::monitor::Monitor;
use crate::{Result, Scalar};

pub(super) fn solve<T: Scalar>(
    problem: &Problem<'_, T>,
    start: Warm<'_, T>,
    solve: Solve<'_, T>,
    monitor: &mut Monitor,
) -> Result<Outcome<T>> {
    if !is_permuted(&*problem.prox) {
        return solve(problem, start, monitor);
    }
    let mut order = collected(problem.shape().0, |row| row);
    let prox = in_order(&*problem.prox, &mut order)?;
    let ordered = Problem { prox, operator: reordered(&*problem.operator, &order, 0)?, ..problem.borrowed() };
    let z = start.and_then(|start| start.1).map(|z| mapped(&order, |&row| z[row]));
    let mut outcome = solve(&ordered, start.map(|start| (start.0, z.as_deref())), monitor)?;
    // Only sets have entries in a certificate, and their rows have not moved.
    for vector in [&mut outcome.point.y, &mut outcome.point.z] {
        order.iter().zip(copy_of(vector)).for_each(|(&row, entry)| vector[row] = entry);
    }
    Ok(outcome)
}

fn is_permuted<T: Scalar>(prox: &dyn Prox<T>) -> bool {
    match prox.kind() {
        Kind::Permuted { .. } => true,
        Kind::Shifted { inner, .. } => is_permuted(inner),
        Kind::Blocks(blocks) => blocks.parts().any(|(_, part)| is_permuted(part)),
        _ => false,
    }
}

/// P for its `rows` in the order in which this leaves them. They start consecutive.
fn in_order<'a, T: Scalar>(prox: &'a dyn Prox<T>, rows: &mut [usize]) -> Result<Box<dyn Prox<T> + 'a>> {
    if !is_permuted(prox) {
        return Ok(Box::new(prox));
    }
    let first = rows[0];
    Ok(match prox.kind() {
        Kind::Permuted { inner, order } => {
            rows.iter_mut().zip(order).for_each(|(row, &own)| *row = first + own);
            Box::new(inner)
        }
        Kind::Shifted { inner, centre } => {
            let inner = in_order(inner, rows)?;
            Box::new(Shifted::new(inner, mapped(rows, |&row| centre[row - first]))?)
        }
        Kind::Blocks(blocks) => Box::new(blocks.replaced(|_, own, part| in_order(part, &mut rows[own]))?),
        _ => Box::new(prox),
    })
}

/// The operator, whose rows count from `first`, with them in this order. A stack stays one if no row leaves its part.
fn reordered<'a, T: Scalar>(
    operator: &'a dyn LinearOperator<T>,
    order: &[usize],
    first: usize,
) -> Result<Box<dyn LinearOperator<T> + 'a>> {
    if order.is_sorted() {
        return Ok(Box::new(operator));
    }
    if let Composition::Stack(parts) = operator.composition() {
        let starts: Vec<usize> = [0].into_iter().chain(operator.row_cuts()).chain([order.len()]).collect();
        let rows_of = |part: usize| starts[part]..starts[part + 1];
        if (0..parts.len()).all(|k| order[rows_of(k)].iter().all(|row| rows_of(k).contains(&(row - first)))) {
            let part = |k: usize| reordered(&*parts[k], &order[rows_of(k)], first + starts[k]);
            return Ok(Box::new(Stack::new((0..parts.len()).map(part).collect::<Result<_>>()?)?));
        }
    }
    let permutation = matrix_from_rows((order.len(), order.len()), |row| [(order[row] - first, T::one())]);
    Ok(Box::new(Product::new(Sparse::new(permutation)?, operator)?))
}
