//! A fit with a few free rows too many sheds them by moving single unknowns.
//!
//! Holding one more edge of a grid joins two whole regions. A pixel that takes a neighbour's level instead frees some edges and holds
//! others, and may leave fewer free at almost no cost.

use std::ops::Range;

use crate::Scalar;
use crate::linalg::compressed::Compressed;
use crate::linalg::memory::zeros;
use crate::operator::rows_of;
use crate::solver::{Point, Problem};

/// A step of one unknown.
struct Shift {
    unknown: usize,
    step: f64,
    /// How many fewer rows are free after it.
    saved: usize,
}

/// The point's x, moved so that at most `limit` of these rows are free. `None` if such moves do not suffice.
pub(super) fn shed<T: Scalar>(
    problem: &Problem<'_, T>,
    point: Point<T>,
    rows: Range<usize>,
    limit: usize,
) -> Option<Vec<T>> {
    let Point { mut x, y, .. } = point;
    let columns = rows_of(&[&*problem.operator])?.transposed();
    let mut y = T::as_f64(&y).into_owned();
    let mut excess = y[rows.clone()].iter().filter(|&&y| y != 0.0).count().saturating_sub(limit);
    let (rounding, curvature) = (T::epsilon().f64().sqrt(), problem.curvature_scale());
    let mut gradient = zeros(x.len());
    problem.loss.gradient(&x, &mut gradient);
    // A bound on the rise of h, for each row that is saved.
    let rise = |shift: &Shift| {
        shift.step * (gradient[shift.unknown].f64() + 0.5 * curvature * shift.step) / shift.saved as f64
    };
    let cheapest = |unknown: usize, y: &[f64]| {
        shifts(&columns, &rows, unknown, y, rounding).into_iter().min_by(|a, b| rise(a).total_cmp(&rise(b)))
    };

    let mut order: Vec<Shift> = (0..x.len()).filter_map(|unknown| cheapest(unknown, &y)).collect();
    order.sort_by(|a, b| rise(a).total_cmp(&rise(b)));
    for Shift { unknown, .. } in order {
        // The moves before may have changed its rows.
        let Some(Shift { step, saved, .. }) = cheapest(unknown, &y).filter(|_| excess > 0) else { continue };
        x[unknown] += T::of(step);
        for (row, entry) in columns.line(unknown) {
            let moved = y[row] + entry * step;
            y[row] = if moved.abs() <= rounding * y[row].abs() { 0.0 } else { moved };
        }
        excess = excess.saturating_sub(saved);
    }
    (excess == 0).then_some(x)
}

/// The steps of an unknown that take more of these rows to zero than are there now.
fn shifts(columns: &Compressed, rows: &Range<usize>, unknown: usize, y: &[f64], rounding: f64) -> Vec<Shift> {
    let own_rows = || columns.line(unknown).filter(|&(row, entry)| entry != 0.0 && rows.contains(&row));
    let held = own_rows().filter(|&(row, _)| y[row] == 0.0).count();
    let mut roots: Vec<f64> =
        own_rows().map(|(row, entry)| -y[row] / entry).filter(|&root| root != 0.0).collect();
    roots.sort_by(f64::total_cmp);
    roots
        .chunk_by(|a, b| b - a <= rounding * a.abs())
        .filter(|equal| equal.len() > held)
        .map(|equal| Shift { unknown, step: equal[0], saved: equal.len() - held })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::loss::SquaredDistance;
    use crate::operator::{Grid, LinearOperator};
    use crate::prox::Cardinality;

    #[test]
    fn the_cheapest_pixels_join_a_neighbour_until_the_limit_is_met() {
        // A border of 3 edges, a faint corner with 2 more, and a bright corner with 2.
        let image = [0.1, 0.0, 5.0, 5.0, 0.0, 0.0, 5.0, 5.0, 0.0, 0.0, 5.0, 9.0];
        let grid = Grid::new(&[3, 4]).unwrap();
        let problem =
            Problem::new(SquaredDistance::new(&image).unwrap(), Cardinality::at_most(0), grid).unwrap();
        let mut y = vec![0.0; 17];
        grid.apply(&image, &mut y);
        let corners = |limit: usize| {
            let point = Point { x: image.to_vec(), y: y.clone(), z: Vec::new() };
            shed(&problem, point, 0..17, limit).map(|x| [x[0], x[11]])
        };
        assert_eq!([7, 5, 3, 2].map(corners), [Some([0.1, 9.0]), Some([0.0, 9.0]), Some([0.0, 5.0]), None]);
    }
}
