//! Signs that a fit does something other than what it was asked for.

use crate::linalg::vector::{extent, least_positive, sum};
use crate::operator::LinearOperator;
use crate::prox::Shape;

/// Columns whose lengths differ by more than this factor are charged very differently.
const UNEQUAL: f64 = 10.0;
/// A penalty that flattens out this many times more slowly than the loss curves is nearly ℓ1.
const LIKE_L1: f64 = 50.0;

/// Where the mean of the residuals is most of their size, far beyond chance.
pub(super) fn missing_intercept(operator: &dyn LinearOperator, x: &[f64], rhs: &[f64]) -> Option<String> {
    let (mut fit, rows) = (vec![0.0; rhs.len()], rhs.len() as f64);
    operator.apply(x, &mut fit);
    let (mean, squares) =
        (sum([rhs, &fit], |[b, fit]| b - fit) / rows, sum([rhs, &fit], |[b, fit]| (b - fit).powi(2)));
    let is_large =
        rows * mean * mean > (25.0 / rows).max(0.5) * squares && squares > 1e-8 * sum([rhs], |[b]| b * b);
    is_large.then(|| format!("the residuals have the mean {mean:.3e}, which is most of their size; `intercept(true)` fits a constant term"))
}

/// `squares` are the columns' squared lengths.
pub(super) fn misleading_lengths(squares: &[f64], shape: Shape) -> Option<String> {
    let (short, long) = (least_positive(squares), Some(extent(squares)[1]).filter(|&long| long > 0.0)?);
    let (ratio, mean) = (
        (long / short).sqrt(),
        sum([squares], |[square]| square) / sum([squares], |[square]| f64::from(square > 0.0)),
    );
    let column = |square: f64| squares.iter().position(|&own| own == square).unwrap_or(0);
    Some(match shape {
        Shape::L0 => return None,
        _ if ratio > UNEQUAL => {
            format!(
                "column {} is {ratio:.1e} times as long as column {} (counted from 0), and the penalty favours long columns",
                column(long),
                column(short)
            )
        }
        Shape::Mcp(width) | Shape::Scad(width) if width * mean > LIKE_L1 => format!(
            "on columns of length {:.3}, a shape of {width} acts as {:.0} would on unit ones, and shrinks nearly as l1 does",
            mean.sqrt(),
            width * mean
        ),
        _ => return None,
    })
}
