//! Squared norms of an operator's rows and columns, for scaling and preconditioning.

use super::{Composition, LinearOperator, Structure};
use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::random::fill_signs;
use crate::linalg::vector::{fill, sum, update};

const PROBES: u64 = 16;

/// The diagonal of M*M: exact where M shows its entries, else estimated.
pub(crate) fn column_squares<T: Scalar>(operator: &dyn LinearOperator<T>) -> Vec<T> {
    if let Composition::Measured(squares) = operator.composition() {
        return squares.to_vec();
    }
    operator.gram_diagonal().unwrap_or_else(|| squares(operator, false))
}

/// The diagonal of MM*: exact where M shows its entries, else estimated.
pub(crate) fn row_squares<T: Scalar>(operator: &dyn LinearOperator<T>) -> Vec<T> {
    squares(operator, true)
}

fn squares<T: Scalar>(operator: &dyn LinearOperator<T>, of_rows: bool) -> Vec<T> {
    let (m, n) = operator.shape();
    let (length, other) = if of_rows { (m, n) } else { (n, m) };
    let mut squares = zeros::<T>(length);
    if let Composition::Dense(entries) = operator.composition() {
        for (row, entries) in entries.chunks(n).enumerate() {
            if of_rows {
                squares[row] = entries.iter().map(|&entry| entry * entry).sum();
            } else {
                update(&mut squares, [entries], |total, [entry]| total + entry * entry);
            }
        }
        return squares;
    }
    let diagonal = operator.structure() == Structure::Diagonal;
    if !diagonal && let Some(matrix) = operator.sparse().filter(|matrix| matrix.shape() == (m, n)) {
        matrix
            .iter()
            .for_each(|(&value, (row, column))| squares[if of_rows { row } else { column }] += value * value);
        return squares;
    }
    // For random signs g, the mean of (Mg)ᵢ² is the squared norm of row i. One probe is exact for a diagonal.
    let probes = if diagonal { 1 } else { PROBES };
    let (mut signs, mut product, share) = (zeros(other), zeros(length), T::of(1.0 / probes as f64));
    for seed in 0..probes {
        fill_signs(&mut signs, seed);
        if of_rows {
            operator.apply(&signs, &mut product)
        } else {
            operator.adjoint(&signs, &mut product)
        }
        update(&mut squares, [&product], |total, [value]| total + share * value * value);
    }
    // Estimates that differ little more than their own noise would spoil a well-scaled operator.
    let mean = sum([&squares], |[value]| value) / length as f64;
    let variance = sum([&squares], |[value]| (value / mean - 1.0).powi(2)) / length as f64;
    if !diagonal && variance <= 6.0 / PROBES as f64 {
        fill(&mut squares, T::of(mean));
    }
    squares
}
