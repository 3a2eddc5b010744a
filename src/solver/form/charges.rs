//! The nonconvex terms: a concave function of each unit's norm, and perhaps a limit on the units that are not zero.
//!
//! A *unit* is one row or one group of rows. It is *held* where it is at its centre, and *free* elsewhere. Among the blocks it
//! stands as an ℓ1 norm, whose price the continuation sets to a tangent of the concave function.

use std::ops::Range;

use crate::prox::Shape;
use crate::prox::entrywise::Entrywise;

/// One nonconvex term, in the user's units.
pub(crate) struct Charge {
    /// Its entries of [`Charges::rows`].
    pub units: Range<usize>,
    pub shape: Shape,
    pub lambda: f64,
    pub weights: Option<Vec<f64>>,
    /// The most units that may be free.
    pub limit: usize,
}

impl Charge {
    pub fn is_limited(&self) -> bool {
        self.limit < self.units.len()
    }
}

#[derive(Default)]
pub(crate) struct Charges {
    pub list: Vec<Charge>,
    /// The rows of each unit.
    pub rows: Vec<Range<usize>>,
}

impl Charges {
    /// The concave functions, with an entry for each unit.
    pub fn penalty(&self) -> Entrywise<'_, f64> {
        self.penalty_with_limits_priced(0.0)
    }

    /// The same, where a term that has a limit pays at least this price for each free unit.
    pub fn penalty_with_limits_priced(&self, price: f64) -> Entrywise<'_, f64> {
        Entrywise::of_runs(self.list.iter().map(|own| {
            let lambda = if own.is_limited() { own.lambda.max(price) } else { own.lambda };
            (own.units.clone(), own.shape, lambda, own.weights.as_deref())
        }))
    }

    pub fn total_rows(&self) -> usize {
        self.list.iter().map(|charge| self.rows_of(charge).len()).sum()
    }

    /// The rows of a whole term.
    pub fn rows_of(&self, charge: &Charge) -> Range<usize> {
        self.rows[charge.units.start].start..self.rows[charge.units.end - 1].end
    }
}
