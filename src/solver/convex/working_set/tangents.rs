//! Concave penalties in a working set. Each stands as the norm that is its tangent at the present x, which lies above it, so a
//! step that lowers the norms lowers the penalties too (Zou and Li's local linear approximation, 2008).

use super::terms::{Entry, MergedTerms, entry_of};
use crate::linalg::memory::{copy_of, zeros};
use crate::prox::entrywise::Entrywise;
use crate::solver::form::{BlockKind, Charges, NormalForm};

pub(crate) struct Tangents<'a> {
    charges: &'a Charges,
    /// In the user's units.
    penalty: Entrywise<'a, f64>,
    /// For each unit, the user's unit of its size; and that of the objective.
    scales: Vec<f64>,
    objective: f64,
    by_column: Vec<Option<Member>>,
}

/// An unknown's part in a charged unit.
#[derive(Clone, Copy)]
struct Member {
    unit: usize,
    /// The size of its row's entry, if it is the unit's only unknown.
    alone: Option<f64>,
    /// What convex terms charge it besides.
    own_price: f64,
}

impl<'a> Tangents<'a> {
    /// `None` unless each row has one unknown, and no unknown is charged twice. The slopes at zero must be finite.
    pub(super) fn of(form: &NormalForm, charges: &'a Charges, terms: &MergedTerms) -> Option<Self> {
        let mut by_column = vec![None; form.unknowns()];
        for (unit, rows) in charges.rows.iter().enumerate() {
            let is_alone = form.terms.block_of(rows.start).kind == BlockKind::Absolute;
            for row in rows.clone() {
                let (column, value) = entry_of(form, row)?;
                let member = Member { unit, alone: is_alone.then_some(value.abs()), own_price: 0.0 };
                by_column[column].replace(member).is_none().then_some(())?;
            }
        }
        for entry in &terms.entries {
            by_column[entry.column].iter_mut().for_each(|member| member.own_price = entry.price);
        }
        let scales = charges.rows.iter().map(|rows| form.scaling.rows[rows.start]).collect();
        Some(Self {
            charges,
            penalty: charges.penalty(),
            scales,
            objective: form.scaling.objective,
            by_column,
        })
    }

    /// A unit's tangent at this size: its value at zero, and its slope.
    fn at(&self, unit: usize, size: f64) -> [f64; 2] {
        let scale = self.scales[unit];
        let slope = self.penalty.slope(unit, size * scale) * (scale / self.objective);
        [self.penalty.value(unit, size * scale) / self.objective - slope * size, slope]
    }

    /// Sets the prices of these terms to the tangents at x, which is read by an entry and its index. Returns what the penalties
    /// cost there beyond those prices.
    pub(super) fn reprice(&self, terms: &mut MergedTerms, x: impl Fn(usize, &Entry) -> f64) -> f64 {
        let (MergedTerms { entries, units }, mut beyond) = (terms, 0.0);
        for own in units {
            let (mut group, mut square) = (None, 0.0);
            for (k, entry) in own.members.clone().zip(&mut entries[own.members.clone()]) {
                let Some(Member { unit, alone, own_price }) = self.by_column[entry.column] else { continue };
                let offset = (x(k, entry) - entry.centre).abs();
                if let Some(factor) = alone {
                    let [value, slope] = self.at(unit, factor * offset);
                    (entry.price, beyond) = (own_price + factor * slope, beyond + value);
                } else {
                    (group, square) = (Some(unit), square + (entry.factor * offset).powi(2));
                }
            }
            if let Some([value, slope]) = group.map(|unit| self.at(unit, f64::sqrt(square))) {
                (own.price, beyond) = (slope, beyond + value);
            }
        }
        beyond
    }

    /// The price of each row of the form, with the tangents at x.
    pub fn row_prices(&self, form: &NormalForm, x: &[f64]) -> Vec<f64> {
        let (mut prices, mut y) = (copy_of(&form.terms.prices), zeros(form.rows()));
        form.apply(x, &mut y);
        for (unit, rows) in self.charges.rows.iter().enumerate() {
            prices[rows.clone()].fill(self.at(unit, form.terms.length(rows, &y))[1]);
        }
        prices
    }
}
