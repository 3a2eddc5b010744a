//! Estimates of what changing each unit's state alone would gain.
//!
//! Freeing a held row gains z²/2S, and holding a free one costs u²/2C, where S and C are the rows' responses to their own inputs.

use std::ops::Range;

use super::model::ExchangeModel;
use crate::linalg::memory::collected;
use crate::solver::form::Charge;
use crate::solver::nonconvex::units::Units;

/// The solves that estimate all responses, each to about a third.
const PROBES: usize = 12;

pub(super) struct Estimates {
    /// For each row.
    pub responses: Vec<f64>,
    /// For each unit, the change of the objective.
    pub changes: Vec<f64>,
}

/// What freeing a held unit gains in h, and the size that it takes, for these multipliers and responses.
pub(super) fn release(units: &Units<'_>, unit: usize, z: &[f64], responses: &[f64]) -> (f64, f64) {
    let rows = units.rows(unit);
    if z[rows.start] * units.side(unit) > 0.0 {
        return (0.0, 0.0);
    }
    let add = |(gain, square): (f64, f64), row: usize| {
        let value = z[row] / responses[row];
        (gain + 0.5 * z[row] * value, square + value * value)
    };
    let (gain, square) = rows.fold((0.0, 0.0), add);
    (gain, square.sqrt())
}

impl Estimates {
    pub fn new(model: &mut ExchangeModel<'_>, seed: u64) -> Self {
        let responses = model.own_responses(PROBES, seed);
        let deviations: Vec<f64> = (0..responses.len()).map(|row| model.deviation(row)).collect();
        let (units, fit) = (model.units, model.fit);
        let changes = collected(units.len(), |unit| {
            if fit.sizes[unit] > 0.0 {
                let cost: f64 =
                    units.rows(unit).map(|row| 0.5 * deviations[row].powi(2) / responses[row]).sum();
                cost - units.intercept(unit, fit.sizes[unit])
            } else {
                let (gain, size) = release(units, unit, &fit.z, &responses);
                units.value(unit, size.max(f64::MIN_POSITIVE)) - gain
            }
        });
        Self { responses, changes }
    }

    /// These units, with the most promising first.
    pub fn ranked(&self, units: impl Iterator<Item = usize>) -> Vec<usize> {
        let mut ranked: Vec<usize> = units.collect();
        ranked.sort_by(|&a, &b| self.changes[a].total_cmp(&self.changes[b]));
        ranked
    }

    /// The moves that pay, or that the limit calls for, with the best first. Each is one unit or a swap of two.
    /// Neighbours often stand in for each other, so of each run of them only the best moves.
    pub fn wholesale(&self, model: &ExchangeModel<'_>, charge: &Charge) -> Vec<Vec<usize>> {
        let free: Vec<usize> = model.fit.free_units(charge.units.clone()).collect();
        let held: Vec<usize> = charge.units.clone().filter(|&unit| !model.is_free(unit)).collect();
        let entering = self.least_among_neighbours(&held).filter(|&unit| self.changes[unit] < 0.0);
        let mut entering = self.ranked(entering).into_iter().peekable();
        let mut leaving = self.ranked(self.least_among_neighbours(&free)).into_iter().peekable();
        if let Some(excess @ 1..) = free.len().checked_sub(charge.limit) {
            // Half at a time, as the costs change with each that goes.
            return leaving.take(excess.div_ceil(2)).map(|unit| vec![unit]).collect();
        }
        let (mut moves, mut count) = (Vec::new(), free.len());
        while let Some(unit) = leaving.next_if(|&unit| self.changes[unit] < 0.0) {
            moves.push(vec![unit]);
        }
        while let Some(unit) = entering.next_if(|_| count < charge.limit) {
            moves.push(vec![unit]);
            count += 1;
        }
        let swaps = entering.zip(leaving).map(|(freed, held)| vec![freed, held]);
        let change = |units: &Vec<usize>| units.iter().map(|&unit| self.changes[unit]).sum::<f64>();
        moves.extend(swaps.take_while(|units| change(units) < 0.0));
        moves.sort_by(|a, b| change(a).total_cmp(&change(b)));
        moves
    }

    fn least_among_neighbours<'a>(&'a self, units: &'a [usize]) -> impl Iterator<Item = usize> + 'a {
        let around = |k: usize| -> Range<usize> { k.saturating_sub(1)..units.len().min(k + 2) };
        let key = |k: usize| (self.changes[units[k]], k);
        (0..units.len()).filter(move |&k| around(k).all(|other| key(k) <= key(other))).map(|k| units[k])
    }
}
