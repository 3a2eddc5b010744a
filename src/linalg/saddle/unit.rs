//! A solve whose right-hand side belongs to one row of B. In the form for u it needs no product with the whole of B.

use super::{Saddle, SaddleData, SaddleForm};
use crate::Scalar;
use crate::linalg::compressed::Compressed;
use crate::linalg::vector::{convert, fill};

/// The right-hand side that is not zero.
#[derive(Clone, Copy)]
pub(crate) enum UnitSide {
    /// f is this row of B.
    Force(usize),
    /// g is 1 on this row.
    Shift(usize),
}

impl Saddle {
    /// Leaves S·u in `g` as `solve` does, but finds no p.
    /// Returns (Bp)ₖ for each k in `wanted`, or `None` if `solve` is the better way.
    pub fn solve_unit<T: Scalar>(
        &mut self,
        unit: UnitSide,
        wanted: &[usize],
        g: &mut [T],
    ) -> Option<Vec<f64>> {
        (self.form == SaddleForm::Rows).then_some(())?;
        let SaddleData { rows, columns, diagonal, scales } = &self.parts;
        // Long rows and columns make this way dearer than whole products.
        let (UnitSide::Force(own) | UnitSide::Shift(own)) = unit;
        let length = |lines: &Compressed, line: usize| lines.slices(line).0.len();
        let mut met = wanted.iter().chain([&own]).flat_map(|&row| rows.line(row));
        met.try_fold(rows.values.len(), |left, (column, _)| {
            left.checked_sub(length(columns, column) + length(rows, own))
        })?;
        let u = &mut self.vector[diagonal.len()..];
        fill(u, 0.0);
        let force = || {
            if let UnitSide::Force(row) = unit { Some(rows.line(row)) } else { None }.into_iter().flatten()
        };
        if let UnitSide::Shift(row) = unit {
            u[row] = scales[row];
        }
        for (column, f) in force() {
            columns
                .line(column)
                .for_each(|(row, entry)| u[row] -= scales[row] * entry * f / diagonal[column]);
        }
        self.factor.solve(u);
        convert(g, u, [scales], |u, [scale]| T::of(scale * u));
        let p = |column: usize| {
            let f = force().find(|entry| entry.0 == column).map_or(0.0, |entry| entry.1);
            columns.line(column).fold(f, |total, (row, entry)| total + entry * scales[row] * u[row])
                / diagonal[column]
        };
        Some(
            wanted.iter().map(|&row| rows.line(row).map(|(column, entry)| entry * p(column)).sum()).collect(),
        )
    }
}
