//! Signs that the columns' lengths make a penalty do something other than what it is chosen for.

use crate::prox::Shape;

/// Columns whose lengths differ by more than this factor are charged very differently.
const UNEQUAL: f64 = 10.0;
/// A penalty that flattens out this many times more slowly than the loss curves is nearly ℓ1.
const LIKE_L1: f64 = 50.0;

/// `squares` are the columns' squared lengths.
pub(super) fn misleading_lengths(squares: &[f64], shape: Shape) -> Option<String> {
    let used = || squares.iter().copied().zip(0..).filter(|entry| entry.0 > 0.0);
    let (short, long) =
        (used().min_by(|a, b| a.0.total_cmp(&b.0))?, used().max_by(|a, b| a.0.total_cmp(&b.0))?);
    let (ratio, mean) =
        ((long.0 / short.0).sqrt(), used().map(|entry| entry.0).sum::<f64>() / used().count() as f64);
    Some(match shape {
        Shape::L0 => return None,
        _ if ratio > UNEQUAL => {
            format!(
                "column {} is {ratio:.1e} times as long as column {} (counted from 0), and the penalty favours long columns",
                long.1, short.1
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
