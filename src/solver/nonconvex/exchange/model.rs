//! How a fit responds to one unit being moved, with every other held row and active bound kept: Newton's system there.

use crate::linalg::memory::zeros;
use crate::linalg::vector::{fill, max_abs, update};
use crate::solver::convex::{Newton, Regularisation};
use crate::solver::kkt::newton::Accuracy;
use crate::solver::nonconvex::fit::{Fit, Fitter};
use crate::solver::nonconvex::units::Units;

/// Multipliers this many times the gradient show held rows that nearly depend on each other, as the second differences of a
/// long piece do. The small give of each then adds up, so they are made this stiff.
const LEVERAGE: f64 = 30.0;
const STIFF: f64 = 1e-20;

pub(super) struct ExchangeModel<'a> {
    pub fit: &'a Fit,
    pub units: &'a Units<'a>,
    newton: &'a mut Newton,
    solves: &'a mut usize,
    /// What the fits had, which they get back.
    regularisation: Regularisation,
    /// Stiff rows lose their multipliers to rounding, unless the solve is refined.
    accuracy: Option<Accuracy>,
    forces: Vec<f64>,
    /// MΔx, of the last response.
    pub moved: Vec<f64>,
}

impl<'a> ExchangeModel<'a> {
    /// `None` after a breakdown.
    pub fn at(fitter: &'a mut Fitter<'_>, fit: &'a Fit) -> Option<Self> {
        fitter.load(fit, &fit.prices);
        let Fitter { convex, units, solves, .. } = fitter;
        let newton = convex.newton_mut();
        let regularisation = newton.regularisation;
        if max_abs(&fit.z) > LEVERAGE * fit.greatest_force && fit.greatest_force > 0.0 {
            newton.system.allow_groups_to_rotate(!fit.states.have_free_norms());
            newton.system.start_rotating();
            newton.regularisation.softest = newton.least_regularisation().max(STIFF);
        }
        fit.states.weigh(newton);
        newton.factorise().ok()?;
        let is_stiff = newton.regularisation.softest < Regularisation::FIRST.softest;
        let accuracy = is_stiff.then_some(Accuracy { forces: 1e-9, targets: 1e-9 });
        let (forces, moved) = (zeros(fit.x.len()), zeros(fit.z.len()));
        Some(Self { fit, units, newton, solves, regularisation, accuracy, forces, moved })
    }

    pub fn is_free(&self, unit: usize) -> bool {
        self.fit.sizes[unit] > 0.0
    }

    /// A row's distance from its centre.
    pub fn deviation(&self, row: usize) -> f64 {
        self.newton.y[row] - self.newton.form.terms.lower[row]
    }

    /// Δz, of the last response.
    pub fn pushed(&self) -> &[f64] {
        &self.newton.system.dz
    }

    /// A free row responds to a force by no less than a held one gives.
    pub fn least_give(&self) -> f64 {
        self.newton.regularisation.softest
    }

    /// Puts a force of 1 on each of these rows that is free, and shifts each that is held by 1.
    pub fn respond(&mut self, rows: impl Iterator<Item = (usize, bool)>) {
        fill(&mut self.forces, 0.0);
        fill(&mut self.newton.system.targets, 0.0);
        for (row, is_free) in rows {
            if is_free {
                self.newton.form.lines.add_line(row, 1.0, &mut self.forces);
            } else {
                self.newton.system.targets[row] = 1.0;
            }
        }
        self.solve();
    }

    fn solve(&mut self) {
        let Newton { form, system, .. } = self.newton;
        system.solve(form, &self.forces, self.accuracy);
        form.apply(&system.dx, &mut self.moved);
        *self.solves += if self.accuracy.is_some() { 3 } else { 1 };
    }

    /// For each row of a unit, an estimate of its response to its own input: that of z if it is held, and of Mx if it is free.
    /// Each is the variance of that output over so many solves with noise.
    pub fn own_responses(&mut self, probes: usize, seed: u64) -> Vec<f64> {
        let free = self.fit.free_units(0..self.units.len());
        let free_rows: Vec<usize> = free.flat_map(|unit| self.units.rows(unit)).collect();
        let mut variances = zeros(self.moved.len());
        for probe in 0..probes as u64 {
            let Newton { form, system, .. } = self.newton;
            system.make_noise(form, seed * probes as u64 + probe, &mut self.forces);
            self.solve();
            let outputs = &mut self.newton.system.dz[..variances.len()];
            free_rows.iter().for_each(|&row| outputs[row] = self.moved[row]);
            update(&mut variances, [outputs], |total, [output]| total + output * output / probes as f64);
        }
        update(&mut variances, [], |own, []| own.max(f64::MIN_POSITIVE));
        variances
    }
}

impl Drop for ExchangeModel<'_> {
    fn drop(&mut self) {
        self.newton.regularisation = self.regularisation;
        self.newton.system.allow_groups_to_rotate(false);
    }
}
