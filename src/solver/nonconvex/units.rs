//! What each unit of the nonconvex terms costs in the scaled problem. A unit is one row, or one group of rows: see [`Charges`].

use std::collections::HashMap;
use std::ops::Range;

use crate::linalg::memory::{collected, mapped};
use crate::linalg::random::mix;
use crate::prox::entrywise::Entrywise;
use crate::solver::form::{BlockKind, Charge, Charges, NormalForm};

pub(super) struct Units<'a> {
    pub charges: &'a Charges,
    /// The concave functions as the user stated them, unscaled.
    pub penalty: Entrywise<'a, f64>,
    /// For each unit, its size as the user measures it over its scaled size.
    pub scales: Vec<f64>,
    /// The same ratio for the objective.
    pub objective: f64,
    /// Empty if no unit has one.
    twins: Vec<Option<Twin>>,
}

/// A bound that keeps a unit of one row on one side of its centre, as x ≥ 0 does beside a count of x.
/// While the unit is held the bound repeats it, and would hide what freeing it gains.
#[derive(Clone, Copy)]
pub(super) struct Twin {
    pub row: usize,
    /// The unit's row is this multiple of the bound's.
    pub ratio: f64,
    /// The sign that the unit may take.
    pub side: f64,
}

impl<'a> Units<'a> {
    pub fn new(form: &NormalForm, charges: &'a Charges) -> Self {
        let scales = mapped(&charges.rows, |rows| form.scaling.rows[rows.start]);
        let objective = form.scaling.objective;
        Self { charges, penalty: charges.penalty(), scales, objective, twins: twins(form, charges) }
    }

    pub fn len(&self) -> usize {
        self.scales.len()
    }

    pub fn rows(&self, unit: usize) -> Range<usize> {
        self.charges.rows[unit].clone()
    }

    pub fn value(&self, unit: usize, size: f64) -> f64 {
        self.penalty.value(unit, size * self.scales[unit]) / self.objective
    }

    /// The derivative of [`value`](Self::value), for a size above zero.
    pub fn slope(&self, unit: usize, size: f64) -> f64 {
        self.penalty.slope(unit, size * self.scales[unit]) * (self.scales[unit] / self.objective)
    }

    /// The value at zero of the tangent at this size.
    pub fn intercept(&self, unit: usize, size: f64) -> f64 {
        self.value(unit, size) - self.slope(unit, size) * size
    }

    /// The greatest force that a held unit of this term withstands.
    pub fn steepest(&self, charge: &Charge, unit: usize) -> f64 {
        if charge.is_limited() { f64::INFINITY } else { self.slope(unit, 0.0) }
    }

    pub fn twin(&self, unit: usize) -> Option<Twin> {
        self.twins.get(unit).copied().flatten()
    }

    /// The sign that a unit may take, or zero if either.
    pub fn side(&self, unit: usize) -> f64 {
        self.twin(unit).map_or(0.0, |twin| twin.side)
    }

    /// How hard these multipliers push a held unit in a direction that it may take.
    pub fn force(&self, unit: usize, z: &[f64]) -> f64 {
        match &z[self.rows(unit)] {
            &[z] if z * self.side(unit) > 0.0 => 0.0,
            z => z.iter().map(|z| z * z).sum::<f64>().sqrt(),
        }
    }

    /// For each unit, an unscaled estimate of h's curvature along it while the others are free: 1/Σ(Mᵢⱼ²/Hⱼⱼ).
    /// Where h is flat, it is the c at which a scaled size of 1 gains what it costs: ½c = p(1).
    pub fn curvatures(&self, form: &NormalForm) -> Vec<f64> {
        collected(self.len(), |unit| {
            let rows = self.rows(unit);
            let entries = rows.clone().flat_map(|row| form.lines.line(row));
            let compliance: f64 =
                entries.map(|(column, entry)| entry * entry / form.curvatures[column].abs()).sum();
            let candidates = [rows.len() as f64 / compliance, 2.0 * self.value(unit, 1.0)];
            let own = candidates.into_iter().find(|own| own.is_normal()).unwrap_or(1.0);
            own * (self.objective / self.scales[unit]) / self.scales[unit]
        })
    }
}

/// A hash of a row's direction, which rows that are multiples of each other share.
fn direction_key(form: &NormalForm, row: usize) -> u64 {
    let first = form.lines.slices(row).1.first().copied().unwrap_or(1.0);
    let entry =
        |(column, value): (usize, f64)| (column as u64) << 32 | u64::from(((value / first) as f32).to_bits());
    form.lines.line(row).fold(0, |key, own| mix(key ^ entry(own)))
}

fn twins(form: &NormalForm, charges: &Charges) -> Vec<Option<Twin>> {
    let terms = &form.terms;
    let intervals = terms.blocks.iter().filter(|block| block.kind == BlockKind::Interval);
    let bounds: HashMap<u64, usize> = intervals
        .flat_map(|block| block.rows.clone())
        .filter(|&row| terms.lower[row] < terms.upper[row] && !terms.is_free(row))
        .map(|row| (direction_key(form, row), row))
        .collect();
    let is_same = |a: f64, b: f64| a.is_finite() && (a - b).abs() <= 8.0 * f64::EPSILON * b.abs();
    let twin = |rows: &Range<usize>| {
        let row = *bounds.get(&direction_key(form, rows.start)).filter(|_| rows.len() == 1)?;
        let [(columns, values), (twin_columns, twin_values)] =
            [rows.start, row].map(|row| form.lines.slices(row));
        let ratio = values.first()? / twin_values.first()?;
        let mut pairs = twin_values.iter().zip(values);
        (columns == twin_columns && pairs.all(|(twin, &own)| is_same(ratio * twin, own))).then_some(())?;
        let sides = [(terms.lower[row], 1.0), (terms.upper[row], -1.0)];
        let (_, side) = sides.into_iter().find(|side| is_same(ratio * side.0, terms.lower[rows.start]))?;
        Some(Twin { row, ratio, side: side * ratio.signum() })
    };
    if bounds.is_empty() { Vec::new() } else { mapped(&charges.rows, twin) }
}
