//! The set {y : each yᵢ is one of a few values}.

use super::Prox;
use super::membership::indicator;
use crate::error::check_data;
use crate::linalg::vector::update;
use crate::{Properties, Result, Scalar};

/// The vectors whose every entry is one of a list of values, such as ±1. [`Blocks`](super::Blocks) gives
/// different entries different lists.
///
/// The projection rounds each entry to the nearest value; a tie goes to the lower.
///
/// ```
/// use proxsplit::prox::{Alphabet, Prox};
///
/// let mut y = [0.0; 3];
/// Alphabet::new([-1.0, 1.0])?.prox(1.0, &[0.2, -7.0, 3.0], &mut y);
/// assert_eq!(y, [1.0, -1.0, 1.0]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Alphabet<T = f64> {
    /// Rising, with no repeats.
    values: Vec<T>,
}

impl<T: Scalar> Alphabet<T> {
    /// One or more finite values, in any order.
    pub fn new(values: impl Into<Vec<T>>) -> Result<Self> {
        let mut values = values.into();
        check_data("the list of allowed values", &values)?;
        values.sort_by(|a, b| a.f64().total_cmp(&b.f64()));
        values.dedup();
        Ok(Self { values })
    }

    fn nearest(&self, v: T) -> T {
        let next = self.values.partition_point(|&value| value < v);
        let (below, above) =
            (self.values[next.saturating_sub(1)], self.values[next.min(self.values.len() - 1)]);
        if v.is_nan() {
            v
        } else if v - below <= above - v {
            below
        } else {
            above
        }
    }
}

impl<T: Scalar> Prox<T> for Alphabet<T> {
    fn value(&self, y: &[T]) -> f64 {
        indicator(y.iter().all(|&y| self.nearest(y) == y))
    }

    fn prox(&self, _step: f64, v: &[T], y: &mut [T]) {
        update(y, [v], |_, [v]| self.nearest(v));
    }

    fn properties(&self) -> Properties {
        Properties::default().convex(self.values.len() == 1).coercive(true).semialgebraic(true)
    }
}
