//! The x to use, from the ADMM's (x, y).
//!
//! The zeros of y are exact and y lies in P's domain, but the iterate x meets Mx = y only to the tolerance.
//! Where M is diagonal, x = M⁻¹y has both properties too. Where rows of M are single entries or differences of two,
//! x can at least meet their zeros exactly.

use super::Point;
use super::evidence::stationarity::Stationarity;
use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::ties::Ties;
use crate::linalg::vector::{copy, fill, update};
use crate::operator::{LinearOperator, Structure, rows_of};

pub(crate) struct Recovery<T> {
    /// The diagonal of M, and room for an x; both empty for any other M.
    diagonal: Vec<T>,
    x: Vec<T>,
}

impl<T: Scalar> Recovery<T> {
    pub fn of(operator: &dyn LinearOperator<T>) -> Self {
        let size = if operator.structure() == Structure::Diagonal { operator.shape().1 } else { 0 };
        let [mut diagonal, mut x] = [size; 2].map(zeros);
        if size > 0 {
            fill(&mut x, T::one());
            operator.apply(&x, &mut diagonal);
        }
        Self { diagonal, x }
    }

    /// Leaves the x to use in `self.x`, unless it is the point's own.
    fn recover(&mut self, point: &Point<T>) -> bool {
        if self.diagonal.is_empty() {
            return false;
        }
        // Adding zero turns −0 into 0.
        let entry = |_, [x, y, factor]: [T; 3]| if factor.is_zero() { x } else { y / factor + T::zero() };
        update(&mut self.x, [&point.x, &point.y, &self.diagonal], entry);
        true
    }

    pub fn apply(&mut self, point: &mut Point<T>) {
        if self.recover(point) {
            copy(&mut point.x, &self.x);
        }
    }

    /// Whether the point is stationary to the tolerance, both as it is, with this residual, and with the x to use.
    pub fn accepts(
        &mut self,
        stationarity: &mut Stationarity<'_, T>,
        point: &Point<T>,
        residual: f64,
        beta: f64,
    ) -> bool {
        let tolerance = stationarity.tolerance;
        residual <= tolerance
            && (!self.recover(point)
                || stationarity.measure_at([&self.x, &point.y, &point.z], beta).max() <= tolerance)
    }
}

/// Where yᵢ = 0 on a row c·(xⱼ − xₖ), gives both entries the mean of all that are so tied; and where it is zero on a
/// row c·xⱼ, gives them zero.
pub(crate) fn merge_ties<T: Scalar>(operator: &dyn LinearOperator<T>, Point { x, y, .. }: &mut Point<T>) {
    let Some(rows) = y.contains(&T::zero()).then(|| rows_of(&[operator])).flatten() else { return };
    let mut ties = Ties::new(x.len());
    for row in (0..y.len()).filter(|&row| y[row].is_zero()) {
        match rows.slices(row) {
            (&[only], _) => ties.pin(only as usize, 0.0),
            (&[first, second], &[left, right]) if left == -right => ties.tie(first as usize, second as usize),
            _ => {}
        }
    }
    ties.equalise(x);
}
