//! One proximal Newton step on the working set: block coordinate descent on h's model, with Anderson's extrapolation
//! (Bertrand and Massias, 2021), and then a line search.

use super::model::QuadraticModel;
use super::terms::{LEAST_CURVATURE, MergedTerms};
use crate::linalg::vector::{fill, larger};
use crate::solver::form::Smooth;

/// The passes that one extrapolation combines.
const MEMORY: usize = 5;

/// The problem on the working set. Vectors have an entry for each of its `terms`' entries.
#[derive(Default)]
pub(super) struct CoordinateDescent {
    pub terms: MergedTerms,
    pub x: Vec<f64>,
    /// Room for x before the step, for the iterates of a few passes, for an x and its changes, and for those of the fits.
    start: Vec<f64>,
    history: Vec<f64>,
    trial: Vec<f64>,
    changes: Vec<f64>,
    moved: Vec<f64>,
}

impl CoordinateDescent {
    /// Takes these units of `all` the terms, at the whole x.
    pub fn restrict(
        &mut self,
        all: &MergedTerms,
        units: &[usize],
        x: &[f64],
        model: &mut QuadraticModel<'_>,
    ) {
        all.copy_units(units, &mut self.terms);
        model.restrict(&self.terms.entries);
        self.x.clear();
        self.x.extend(self.terms.entries.iter().map(|entry| x[entry.column]));
        for room in [&mut self.start, &mut self.trial, &mut self.changes] {
            room.resize(self.x.len(), 0.0);
        }
        self.moved.resize(model.fits.len(), 0.0);
    }

    /// Gives each entry the curvature that its steps will take.
    pub fn measure_curvatures(&mut self, model: &QuadraticModel<'_>, first_curvatures: &[f64]) {
        fill(&mut self.moved, 0.0);
        for (k, entry) in self.terms.entries.iter_mut().enumerate() {
            entry.curvature = model
                .curvature(k, entry)
                .max(LEAST_CURVATURE * first_curvatures[entry.column])
                .max(f64::MIN_POSITIVE.sqrt());
        }
        for members in
            self.terms.units.iter().map(|unit| unit.members.clone()).filter(|members| members.len() > 1)
        {
            let entries = &mut self.terms.entries[members.clone()];
            let overlap = model.overlap(members.start, entries, &mut self.trial[members], &mut self.moved);
            entries.iter_mut().for_each(|entry| entry.curvature *= overlap);
        }
    }

    /// Minimises the model until a pass moves no unit by more than `goal`(the first pass's move), or the work has reached
    /// `most_work`. Then halves the step until h and P fall by a tenth of what their linear part promises, and renews the model.
    /// Returns the first pass's move.
    pub fn step(
        &mut self,
        model: &mut QuadraticModel<'_>,
        smooth: &Smooth,
        goal: impl Fn(f64) -> f64,
        most_work: f64,
    ) -> f64 {
        self.start.copy_from_slice(&self.x);
        let first = self.pass(model);
        if first > goal(first) {
            self.descend(model, goal(first), most_work);
        }
        let Self { terms, x, start, changes, moved, .. } = self;
        (0..x.len()).for_each(|k| changes[k] = x[k] - start[k]);
        let (curvature, mut length) = (model.curvature_along(&terms.entries, changes, moved), 1.0);
        if !smooth.is_quadratic() {
            // The model's slope is now that at the end of the step.
            let rise =
                model.slope_along(&terms.entries, changes, moved, x) - curvature + terms.rise(start, x);
            // Near the answer that sum is all rounding. At the model's minimum the promise is at least the curvature.
            let promise = (-rise).max(0.6 * curvature);
            while smooth.above_tangent(&model.fits, moved, length) > 0.9 * length * promise
                && length > f64::EPSILON
            {
                length *= 0.5;
            }
        }
        if length < 1.0 {
            (0..x.len()).for_each(|k| x[k] = start[k] + length * changes[k]);
        }
        model.renew_by(moved, length);
        first
    }

    fn descend(&mut self, model: &mut QuadraticModel<'_>, goal: f64, most_work: f64) {
        loop {
            self.history.clone_from(&self.x);
            for _ in 0..MEMORY {
                let moved = self.pass(model);
                if moved <= goal || moved.is_nan() || model.work >= most_work {
                    return;
                }
                self.history.extend_from_slice(&self.x);
            }
            self.extrapolate(model);
        }
    }

    /// Minimises the model over each unit in turn. Returns the longest move, as the root of twice its quadratic term.
    fn pass(&mut self, model: &mut QuadraticModel<'_>) -> f64 {
        let (Self { terms, x, trial, .. }, mut longest) = (self, 0.0);
        for unit in &terms.units {
            for k in unit.members.clone() {
                trial[k] = x[k] - model.slope(k, &terms.entries[k], x[k]) / terms.entries[k].curvature;
            }
            terms.minimise(unit, &mut trial[unit.members.clone()]);
            for k in unit.members.clone() {
                let change = trial[k] - std::mem::replace(&mut x[k], trial[k]);
                model.follow(k, change);
                longest = larger(longest, terms.entries[k].curvature * change * change);
            }
        }
        longest.sqrt()
    }

    /// Tries the combination of the last iterates whose steps, combined alike, are shortest. Keeps it if the model falls.
    fn extrapolate(&mut self, model: &mut QuadraticModel<'_>) {
        let Some(shares) = self.shares() else { return };
        let Self { terms, x, history, trial, changes, moved, .. } = self;
        for (k, entry) in terms.entries.iter().enumerate() {
            // About the last iterate, so that an entry that has not moved stays exactly where it is.
            let change: f64 =
                (0..MEMORY).map(|pass| shares[pass] * (history[(pass + 1) * x.len() + k] - x[k])).sum();
            trial[k] = (x[k] + change).max(entry.lower).min(entry.upper);
            changes[k] = trial[k] - x[k];
        }
        let curvature = model.curvature_along(&terms.entries, changes, moved);
        if model.slope_along(&terms.entries, changes, moved, x) + 0.5 * curvature + terms.rise(x, trial) < 0.0
        {
            model.follow_all(moved);
            x.copy_from_slice(trial);
        }
    }

    /// The c that minimises ‖Σ cₖ·stepₖ‖ with Σ cₖ = 1: the solution of Gram·c = 1, scaled.
    fn shares(&self) -> Option<[f64; MEMORY]> {
        let (count, mut gram) = (self.x.len(), [[0.0; MEMORY]; MEMORY]);
        for (k, entry) in self.terms.entries.iter().enumerate() {
            let steps: [f64; MEMORY] = std::array::from_fn(|pass| {
                self.history[(pass + 1) * count + k] - self.history[pass * count + k]
            });
            for (row, step) in gram.iter_mut().zip(steps) {
                row.iter_mut().zip(steps).for_each(|(sum, other)| *sum += entry.curvature * step * other);
            }
        }
        // Gauss and Jordan's elimination, which needs no pivoting once the diagonal is raised above its rounding.
        let mut shares = [1.0; MEMORY];
        (0..MEMORY).for_each(|k| gram[k][k] *= 1.0 + 1e-12);
        for k in 0..MEMORY {
            for row in (0..MEMORY).filter(|&row| row != k) {
                let (factor, pivot_row) = (gram[row][k] / gram[k][k], gram[k]);
                gram[row].iter_mut().zip(pivot_row).for_each(|(entry, own)| *entry -= factor * own);
                shares[row] -= factor * shares[k];
            }
        }
        (0..MEMORY).for_each(|k| shares[k] /= gram[k][k]);
        let total: f64 = shares.iter().sum();
        total.is_normal().then(|| shares.map(|share| share / total))
    }
}
