//! Whether a sparse symmetric matrix has no negative eigenvalue.

use super::compressed::Compressed;
use super::ldl::{Ldl, Plan};
use super::saddle::Budget;

const BUDGET: Budget = Budget { bytes: 1 << 31, flops_per_entry: 1e6, ..Budget::UNLIMITED };

/// The matrix is judged with its diagonal scaled to 1, so that the units of the unknowns do not matter. Entries that are
/// rounded by `epsilon` move the eigenvalues by at most that times the greatest sum of a row, and a few times as much is
/// forgiven. `None` if the factorisation that decides it is too large.
pub(crate) fn is_semidefinite(matrix: &Compressed, epsilon: f64) -> Option<bool> {
    let diagonal = |row: usize| matrix.line(row).find(|entry| entry.0 == row).map_or(0.0, |entry| entry.1);
    let roots: Vec<f64> = (0..matrix.lines()).map(|row| diagonal(row).sqrt()).collect();
    let scaled = |row: usize| {
        let roots = &roots;
        matrix.line(row).map(move |(column, value)| (column, value / roots[row] / roots[column]))
    };
    let mut greatest_sum = 0.0f64;
    for row in 0..matrix.lines() {
        let total: f64 = scaled(row).map(|entry| entry.1.abs()).sum();
        // A negative diagonal entry gives NaN, and a zero one with others in its row gives infinity.
        if !total.is_finite() {
            return Some(false);
        }
        greatest_sum = greatest_sum.max(total);
    }
    let shift = 16.0 * epsilon * greatest_sum;
    // Gershgorin's discs, before and after the scaling.
    let is_dominant = |row: usize| {
        matrix.line(row).map(|entry| entry.1.abs()).sum::<f64>() <= (2.0 + shift) * diagonal(row)
    };
    if greatest_sum <= 2.0 + shift || (0..matrix.lines()).all(is_dominant) {
        return Some(true);
    }
    let mut triangle = Compressed::new(matrix.width);
    (0..matrix.lines()).for_each(|row| {
        triangle.push_line(scaled(row).take_while(|entry| entry.0 < row).chain([(row, 1.0 + shift)]))
    });
    let plan = Plan::new(&triangle, &mut || true)
        .filter(|plan| BUDGET.allows(plan.fill, plan.flops, matrix.values.len()))?;
    Some(Ldl::analyse(&triangle, plan, false)?.factor(&triangle) == Some(0))
}
