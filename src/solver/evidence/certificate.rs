//! A proof that the problem has no solution, and the words that go with it.

use crate::linalg::vector::{max_abs, scale};
use crate::solver::Status;
use crate::solver::terms::{RowNames, listed};

/// A message names at most so many rows or unknowns.
const NAMED: usize = 8;

pub(crate) struct Certificate {
    pub(super) status: Status,
    /// In the user's units, with 1 for its greatest entry.
    pub(super) vector: Vec<f64>,
    pub(super) note: String,
}

impl Certificate {
    /// `shares` are the entries in units that compare.
    pub fn infeasible(multipliers: Vec<f64>, shares: &[f64], names: &RowNames) -> Self {
        let (rows, others) = greatest_places(shares);
        let rows = names.list(&rows, others);
        let note = format!(
            "No x is feasible: what P asks of {rows} cannot be met. The certificate is a z with M*z = 0 and ⟨z, y⟩ > 0 for every y that P allows."
        );
        Self::new(Status::Infeasible, multipliers, note)
    }

    pub fn unbounded(direction: Vec<f64>, shares: &[f64]) -> Self {
        let (places, others) = greatest_places(shares);
        let entries = listed("unknown", &places, others);
        let note = format!(
            "The objective has no lower bound: it falls without end from x along the certificate, which moves {entries}."
        );
        Self::new(Status::Unbounded, direction, note)
    }

    fn new(status: Status, mut vector: Vec<f64>, note: String) -> Self {
        let greatest = max_abs(&vector);
        scale(&mut vector, greatest.recip());
        Self { status, vector, note }
    }
}

/// The places of the nonzero shares in order, or of the greatest of them; and how many others there are.
fn greatest_places(shares: &[f64]) -> (Vec<usize>, usize) {
    let mut places: Vec<usize> = (0..shares.len()).filter(|&place| shares[place] != 0.0).collect();
    let others = places.len().saturating_sub(NAMED);
    places.sort_by(|&a, &b| shares[b].abs().total_cmp(&shares[a].abs()));
    places.truncate(NAMED);
    places.sort_unstable();
    (places, others)
}
