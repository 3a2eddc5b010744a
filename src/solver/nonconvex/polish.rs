//! From a fit to a stationary point, and the evidence that it is one.
//!
//! Each penalty lies below its tangents, so a fit under the tangents at the last one lowers the objective. A point is
//! stationary exactly if it solves the convex problem under its own tangents, which the convex engines' test then shows.

use super::conjugate::Conjugate;
use super::exchange::ROUGH_REST;
use super::fit::{Fit, Fitter, HELD, TRIAL};
use crate::linalg::vector::{larger, max_abs, relative};
use crate::solver::convex::{Found, Left};
use crate::solver::form::Charge;
use crate::solver::monitor::{Flow, Monitor};

/// The most refits on one support.
const MOST_FITS: usize = 200;
/// The most times that held units may then be freed.
const MOST_OPENINGS: usize = 50;
/// The same for a fit that is only a start.
const FEW_OPENINGS: usize = 3;
/// A unit's force counts as no less than this share of the greatest slope of h, since a penalty's own slope can vanish.
const LEAST_FORCE: f64 = 1e-3;
/// The share by which rounding may move the objective, where long runs of held rows nearly depend on each other.
const SLIGHT_RISE: f64 = 1e-8;

impl Fitter<'_> {
    /// The greatest relative difference between a free unit's price and its penalty's slope at its size. It is zero at a stationary fit.
    pub(super) fn unrest(&self, fit: &Fit) -> f64 {
        let miss = |unit: usize| {
            let slope = self.units.slope(unit, fit.sizes[unit]);
            relative(
                (slope - fit.prices[unit]).abs(),
                slope.max(fit.prices[unit]).max(LEAST_FORCE * fit.greatest_force),
            )
        };
        fit.free_units(0..fit.sizes.len()).map(miss).fold(0.0, larger)
    }

    /// The greatest share by which the force on a held unit exceeds its penalty's slope at zero.
    fn greatest_push(&self, fit: &Fit) -> f64 {
        let push = |charge: &Charge, unit: usize| {
            let force = self.units.force(unit, &fit.z);
            relative(
                (force - self.units.steepest(charge, unit)).max(0.0),
                force.max(LEAST_FORCE * fit.greatest_force),
            )
        };
        let of_term = |charge: &Charge| {
            let held = charge.units.clone().filter(|&unit| fit.sizes[unit] == 0.0);
            held.map(|unit| push(charge, unit)).fold(0.0, larger)
        };
        self.units.charges.list.iter().map(of_term).fold(0.0, larger)
    }

    /// Refits on the support until the unrest is this small. Units may leave the support, but none joins it.
    pub(super) fn rest(&mut self, fit: &mut Fit, accuracy: f64, monitor: &mut Monitor) -> Flow {
        let mut conjugate = Conjugate::default();
        for _ in 0..MOST_FITS {
            if self.unrest(fit) <= accuracy {
                break;
            }
            let free: Vec<usize> = fit.free_units(0..fit.sizes.len()).collect();
            let pairs: Vec<[f64; 2]> = free.iter().map(|&unit| [fit.sizes[unit], fit.prices[unit]]).collect();
            let is_plain = conjugate.is_fresh();
            let slopes = conjugate.next_slopes(&pairs, |k, size| self.units.slope(free[k], size));
            let mut prices = vec![HELD; fit.sizes.len()];
            free.iter().zip(slopes).for_each(|(&unit, slope)| prices[unit] = slope);
            let next = self.on_support(fit, prices, monitor)?;
            // Plain tangents cannot raise the objective, so a slight rise is the rounding of the held rows.
            let is_calmer = |next: &Fit| {
                is_plain
                    && !fit.merit.beats_by(next.merit, SLIGHT_RISE)
                    && self.unrest(next) < self.unrest(fit)
            };
            match next.filter(|next| !fit.merit.beats(next.merit) || is_calmer(next)) {
                Some(next) => *fit = next,
                None if is_plain => break,
                None => conjugate.forget(),
            }
            if !fit.free_units(0..fit.sizes.len()).eq(free) {
                conjugate.forget();
            }
        }
        Ok(())
    }

    /// Alternates [`rest`](Self::rest) with freeing the held units whose force exceeds their penalty's slope at zero, until none does.
    pub(super) fn make_stationary(&mut self, fit: &mut Fit, accuracy: f64, monitor: &mut Monitor) -> Flow {
        for _ in 0..if accuracy < ROUGH_REST { MOST_OPENINGS } else { FEW_OPENINGS } {
            self.rest(fit, accuracy, monitor)?;
            monitor.count(None, Some(fit.merit.objective * self.units.objective));
            if self.greatest_push(fit) <= accuracy {
                break;
            }
            let mut prices = self.tangents(&fit.sizes);
            for charge in &self.units.charges.list {
                for unit in charge.units.clone().filter(|&unit| fit.sizes[unit] == 0.0) {
                    prices[unit] = self.units.steepest(charge, unit);
                }
            }
            let next = self.on_support(fit, prices, monitor)?;
            let Some(next) = next.filter(|next| !fit.merit.beats(next.merit)) else { break };
            *fit = next;
        }
        Ok(())
    }

    /// Takes a stationary fit to its last digits. Under a count with no price, it first frees as many units as there is room for.
    pub(super) fn complete(&mut self, fit: &mut Fit, monitor: &mut Monitor) -> Flow {
        let mut prices = fit.prices.clone();
        for charge in
            self.units.charges.list.iter().filter(|charge| charge.is_limited() && charge.lambda == 0.0)
        {
            let spare = charge.limit.saturating_sub(fit.count(charge));
            let mut held: Vec<usize> = charge.units.clone().filter(|&unit| fit.sizes[unit] == 0.0).collect();
            let force = |unit: &usize| self.units.force(*unit, &fit.z);
            held.select_nth_unstable_by(spare, |a, b| force(b).total_cmp(&force(a)).then(a.cmp(b)));
            held[..spare].iter().for_each(|&unit| prices[unit] = 0.0);
        }
        // Meeting rows that depend on each other to the last bit can throw their multipliers anywhere.
        let allowed = self.greatest_push(fit).max(0.1 * monitor.tolerance);
        for goal in [Left::ROUNDING, Left { targets: TRIAL.targets, ..Left::ROUNDING }] {
            let regularisation = self.convex.newton().regularisation;
            let next = self.refit(fit, prices.clone(), goal, monitor)?;
            let is_sound = |next: &Fit| {
                !fit.merit.beats_by(next.merit, monitor.tolerance) && self.greatest_push(next) <= allowed
            };
            if let Some(next) = next.filter(is_sound) {
                *fit = next;
                break;
            }
            self.convex.newton_mut().regularisation = regularisation;
        }
        Ok(())
    }

    /// The fit with exact zeros. Its verdict is on the convex problem under its prices, and on how far those are from tangents.
    pub(super) fn evidence(&mut self, mut fit: Fit, tolerance: f64) -> Found {
        let (mut prices, unrest) = (fit.prices.clone(), larger(self.unrest(&fit), self.greatest_push(&fit)));
        for unit in (0..prices.len()).filter(|&unit| fit.sizes[unit] == 0.0) {
            let rows = self.units.rows(unit);
            prices[unit] = self.units.force(unit, &fit.z);
            fit.states.reprice(rows.clone(), HELD, self.convex.newton());
            // What pushes against the unit's bound is that bound's multiplier.
            if let Some(twin) = self.units.twin(unit).filter(|_| prices[unit] == 0.0) {
                fit.z[twin.row] += twin.ratio * std::mem::take(&mut fit.z[rows.start]);
            }
        }
        // A count goes by the size of x, so it would charge for every row of an x that is all rounding.
        if max_abs(&fit.x) <= f64::EPSILON {
            fit.x.fill(0.0);
        }
        self.load(&fit, &prices);
        let mut found = Found::at(self.convex.newton(), Some(&fit.states), tolerance);
        found.verdict.residuals.subgradient = larger(found.verdict.residuals.subgradient, unrest);
        found
    }
}
