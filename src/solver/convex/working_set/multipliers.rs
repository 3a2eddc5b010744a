//! The multipliers that go with an x, where several terms may share an unknown.

use std::ops::Range;

use super::terms::entry_of;
use crate::solver::form::{BlockKind, NormalForm};

/// The value at which each row is held at x, or NaN; and multipliers that balance this gradient as far as they can.
pub(super) fn at(form: &NormalForm, x: &[f64], mut gradient: Vec<f64>) -> [Vec<f64>; 2] {
    let terms = &form.terms;
    let (mut held, mut z, mut y) =
        (vec![f64::NAN; form.rows()], vec![0.0; form.rows()], vec![0.0; form.rows()]);
    form.apply(x, &mut y);
    let rows_of = |kind: BlockKind| {
        terms.blocks.iter().filter(move |block| block.kind == kind).flat_map(|block| block.rows.clone())
    };
    let is_at =
        |row: usize, bound: f64| entry_of(form, row).is_none_or(|(column, value)| x[column] == bound / value);
    // Each row takes its part of what the rows before it have left of the gradient.
    let mut take = |row: usize, part: &dyn Fn(f64) -> f64| {
        let Some((column, value)) = entry_of(form, row) else { return };
        z[row] = part(gradient[column] / value);
        gradient[column] -= value * z[row];
    };
    // A norm that is not zero has no choice, so those come first.
    for row in rows_of(BlockKind::Absolute).filter(|&row| !is_at(row, terms.lower[row])) {
        take(row, &|_| -terms.prices[row].copysign(y[row] - terms.lower[row]));
    }
    let (at_zero, others): (Vec<_>, Vec<_>) =
        terms.couplings.iter().partition(|rows| (*rows).clone().all(|row| is_at(row, terms.lower[row])));
    for rows in others {
        let length = terms.length(rows, &y);
        rows.clone()
            .for_each(|row| take(row, &|_| -terms.prices[row] * (y[row] - terms.lower[row]) / length));
    }
    for row in rows_of(BlockKind::Interval).filter(|&row| entry_of(form, row).is_some()) {
        let [at_lower, at_upper] = [terms.lower[row], terms.upper[row]].map(|bound| is_at(row, bound));
        take(row, &|left| if (left > 0.0 && at_lower) || (left < 0.0 && at_upper) { left } else { 0.0 });
        held[row] = if at_lower {
            terms.lower[row]
        } else if at_upper {
            terms.upper[row]
        } else {
            f64::NAN
        };
    }
    for row in rows_of(BlockKind::Absolute).filter(|&row| is_at(row, terms.lower[row])) {
        take(row, &|left| left.max(-terms.prices[row]).min(terms.prices[row]));
        held[row] = terms.lower[row];
    }
    for row in at_zero.into_iter().flat_map(Range::clone) {
        take(row, &|left| left);
        held[row] = terms.lower[row];
    }
    [held, z]
}
