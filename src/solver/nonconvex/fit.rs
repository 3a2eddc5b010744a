//! The convex problems that every stage solves. Each unit is held, or is charged a price for its size. All other terms stay as
//! they are, so every fit is feasible for them.

use super::units::Units;
use crate::linalg::memory::{collected, copy_of};
use crate::linalg::vector::max_abs;
use crate::solver::convex::{Left, Newton, Repriced, States, rounding};
use crate::solver::form::{Charge, Charges, NormalForm};
use crate::solver::kkt::newton::Cost;
use crate::solver::monitor::{Flow, Monitor};

/// The price that holds a unit.
pub(super) const HELD: f64 = f64::INFINITY;
/// What stands for that in the finish; and in the interior-point method, as a multiple of the forces that there are.
const HELD_IN_FINISH: f64 = 1e30;
const HELD_IN_INTERIOR: f64 = 1e3;
/// A fit that is only compared with others ends here. Its objective has all its digits, and its held rows pass for zeros.
pub(super) const TRIAL: Left = Left { forces: 1e4, targets: 1e2 };
const ACCEPTABLE: Left = Left { forces: 1e6, targets: 1e3 };
/// Held rows that are still this many roundings away contradict each other.
const CONFLICT: f64 = 1e9;
/// One fit must be lower than another by this share to be better.
const CLEARLY: f64 = 1e-11;

#[derive(Clone)]
pub(super) struct Fit {
    pub x: Vec<f64>,
    pub z: Vec<f64>,
    pub states: States,
    /// For each unit: the price at which it was fitted, and its norm, which is exactly zero if it is held.
    pub prices: Vec<f64>,
    pub sizes: Vec<f64>,
    pub merit: Merit,
    /// The greatest entry of ∇h(x).
    pub greatest_force: f64,
}

/// What fits are compared by, in this order.
#[derive(Clone, Copy)]
pub(super) struct Merit {
    /// The free units beyond all limits.
    pub excess: usize,
    pub objective: f64,
}

impl Merit {
    /// Whether it is better than the other, by more than this share.
    pub fn beats_by(self, other: Self, share: f64) -> bool {
        let is_lower = self.objective + share * self.objective.abs() < other.objective;
        self.excess < other.excess || (self.excess == other.excess && is_lower)
    }

    pub fn beats(self, other: Self) -> bool {
        self.beats_by(other, CLEARLY)
    }
}

impl Fit {
    pub fn free_units(&self, units: std::ops::Range<usize>) -> impl Iterator<Item = usize> + Clone {
        units.filter(|&unit| self.sizes[unit] > 0.0)
    }

    pub fn count(&self, charge: &Charge) -> usize {
        self.free_units(charge.units.clone()).count()
    }
}

/// About the flops of one step, with a factor of this many entries.
fn solve_work(form: &NormalForm, fill: f64) -> f64 {
    /// What calls and allocations cost, however small the form.
    const OVERHEAD: f64 = 2000.0;
    4.0 * (fill + form.lines.values.len() as f64) + 10.0 * (form.rows() + form.unknowns()) as f64 + OVERHEAD
}

/// The same for a factorisation and the steps that go with it; or the least that this can be, if its cost is not known yet.
pub(crate) fn round_work(form: &NormalForm, cost: Option<Cost>) -> f64 {
    cost.map_or(0.0, |cost| cost.flops) + 4.0 * solve_work(form, cost.map_or(0.0, |cost| cost.fill))
}

pub(super) struct Fitter<'a> {
    pub convex: Repriced,
    pub units: Units<'a>,
    /// The price of each row under the convex terms alone.
    convex_prices: Vec<f64>,
    /// The solves that were not a part of a fit.
    pub solves: usize,
}

impl<'a> Fitter<'a> {
    pub fn new(newton: Newton, charges: &'a Charges) -> Self {
        let (units, convex_prices) = (Units::new(&newton.form, charges), copy_of(&newton.form.terms.prices));
        Self { convex: Repriced::new(newton), units, convex_prices, solves: 0 }
    }

    /// Whether the units' rows outnumber the unknowns, as the edges of a grid do.
    pub fn has_dependent_units(&self) -> bool {
        let lines = &self.convex.newton().form.lines;
        let rows = self.units.charges.list.iter().flat_map(|charge| self.units.charges.rows_of(charge));
        rows.filter(|&row| !lines.slices(row).0.is_empty()).count() > lines.width
    }

    /// Whether there is no convex term.
    pub fn has_units_alone(&self) -> bool {
        self.units.charges.total_rows() == self.convex.newton().form.rows()
    }

    pub fn solve_work(&self) -> f64 {
        let Newton { form, system, .. } = self.convex.newton();
        solve_work(form, system.cost.fill)
    }

    pub fn round_work(&self) -> f64 {
        let Newton { form, system, .. } = self.convex.newton();
        round_work(form, Some(system.cost))
    }

    /// The work so far. Searches are limited by this and not by the clock, so that their results repeat.
    pub fn work(&self) -> f64 {
        let factorisations = self.convex.newton().system.report.factorisations;
        factorisations as f64 * self.round_work() + self.solves as f64 * self.solve_work()
    }

    /// The price of each row for these prices of the units, of which none counts as more than the `greatest`.
    pub fn row_prices(&self, prices: &[f64], greatest: f64) -> Vec<f64> {
        let mut by_row = copy_of(&self.convex_prices);
        for (rows, price) in self.units.charges.rows.iter().zip(prices) {
            by_row[rows.clone()].fill(price.min(greatest));
        }
        by_row
    }

    /// The slope of each free unit's penalty at its size. The others are held.
    pub fn tangents(&self, sizes: &[f64]) -> Vec<f64> {
        collected(
            sizes.len(),
            |unit| if sizes[unit] > 0.0 { self.units.slope(unit, sizes[unit]) } else { HELD },
        )
    }

    /// Moves to a fit's point, under these prices.
    pub fn load(&mut self, fit: &Fit, prices: &[f64]) {
        let by_row = self.row_prices(prices, HELD_IN_FINISH);
        let newton = self.convex.newton_mut();
        newton.x.copy_from_slice(&fit.x);
        newton.z.copy_from_slice(&fit.z);
        newton.form.terms.prices = by_row;
        newton.evaluate();
    }

    /// The norm of each unit at the present point; zero where it is held, or is lost in rounding.
    pub fn sizes(&self, states: &States) -> Vec<f64> {
        let Newton { form, x, y, .. } = self.convex.newton();
        let rounding = rounding(form, x);
        collected(self.units.len(), |unit| {
            let rows = self.units.rows(unit);
            if states.held_at(&form.terms, rows.start).is_some() {
                return 0.0;
            }
            let size = form.terms.length(&rows, y);
            if size > ACCEPTABLE.targets * rows.map(&rounding).fold(0.0, f64::max) { size } else { 0.0 }
        })
    }

    /// The present point as a fit.
    pub fn read(&self, states: States, prices: Vec<f64>) -> Fit {
        let (sizes, Newton { form, x, y, z, loss, gradient, .. }) =
            (self.sizes(&states), self.convex.newton());
        let mut merit = Merit { excess: 0, objective: loss + form.terms.cost_at(&self.convex_prices, y) };
        for charge in &self.units.charges.list {
            let free = charge.units.clone().filter(|&unit| sizes[unit] > 0.0);
            merit.excess += free.clone().count().saturating_sub(charge.limit);
            merit.objective += free.map(|unit| self.units.value(unit, sizes[unit])).sum::<f64>();
        }
        Fit { x: copy_of(x), z: copy_of(z), states, prices, sizes, merit, greatest_force: max_abs(gradient) }
    }

    /// The fit under these prices, by the finish `from` another, or else by the interior-point method.
    /// `None` if there is none, or none was found.
    pub fn refit(
        &mut self,
        from: &Fit,
        prices: Vec<f64>,
        goal: Left,
        monitor: &mut Monitor,
    ) -> Flow<Option<Fit>> {
        self.load(from, &prices);
        let force = max_abs(&from.z).max(from.greatest_force);
        let mut states = from.states.clone();
        match self.finish(&mut states, &prices, goal, monitor)? {
            Some(left) if left.beyond(ACCEPTABLE) <= 1.0 => Ok(Some(self.read(states, prices))),
            Some(left) if left.targets > CONFLICT => Ok(None),
            _ => self.anew(prices, force, goal, monitor),
        }
    }

    /// The same with no interior-point method, which may take long.
    pub fn by_finish_alone(&mut self, from: &Fit, prices: Vec<f64>, monitor: &mut Monitor) -> Option<Fit> {
        self.load(from, &prices);
        let mut states = from.states.clone();
        let left = self.finish(&mut states, &prices, TRIAL, monitor).ok()??;
        (left.beyond(ACCEPTABLE) <= 1.0).then(|| self.read(states, prices))
    }

    fn finish(
        &mut self,
        states: &mut States,
        prices: &[f64],
        goal: Left,
        monitor: &mut Monitor,
    ) -> Flow<Option<Left>> {
        for (unit, &price) in prices.iter().enumerate() {
            states.reprice(self.units.rows(unit), price, self.convex.newton());
            self.units.twin(unit).filter(|_| price == HELD).inspect(|twin| states.release(twin.row));
        }
        let before = self.convex.newton().regularisation;
        let left = monitor.quietly(|monitor| self.convex.finish(states, goal, monitor))?;
        // What helped one fit will help the next, but a failure says nothing.
        if left.is_none_or(|left| left.beyond(ACCEPTABLE) > 1.0) {
            self.convex.newton_mut().regularisation = before;
        }
        Ok(left)
    }

    /// The fit with no start. The multipliers are expected to be about as large as the `force`.
    pub fn anew(
        &mut self,
        mut prices: Vec<f64>,
        force: f64,
        goal: Left,
        monitor: &mut Monitor,
    ) -> Flow<Option<Fit>> {
        let dearest = prices.iter().copied().filter(|price| price.is_finite()).fold(0.0, f64::max);
        let by_row = self.row_prices(&prices, dearest.max(HELD_IN_INTERIOR * force.max(1e-3)));
        let found = match monitor.quietly(|monitor| self.convex.anew(&by_row, "polish", monitor)) {
            Ok(found) if found.verdict.residuals.primal <= monitor.tolerance => found,
            _ => return monitor.proceed().map(|()| None),
        };
        let newton = self.convex.newton_mut();
        newton.y = found.y;
        let mut states = States::at(newton);
        let inexact = self.read(states.clone(), prices.clone());
        // A unit that the other terms do not let be held stays free.
        for unit in inexact.free_units(0..prices.len()).filter(|&unit| inexact.prices[unit] == HELD) {
            prices[unit] = self.units.slope(unit, inexact.sizes[unit]);
        }
        self.load(&inexact, &prices);
        let left = self.finish(&mut states, &prices, goal, monitor)?;
        let is_exact = left.is_some_and(|left| left.beyond(ACCEPTABLE) <= 1.0);
        Ok(Some(if is_exact { self.read(states, prices) } else { inexact }))
    }

    /// The same as `refit`, but any unit that ends at its centre is then held there outright.
    pub fn on_support(&mut self, from: &Fit, prices: Vec<f64>, monitor: &mut Monitor) -> Flow<Option<Fit>> {
        let Some(fit) = self.refit(from, prices, TRIAL, monitor)? else { return Ok(None) };
        let prices =
            collected(fit.sizes.len(), |unit| if fit.sizes[unit] > 0.0 { fit.prices[unit] } else { HELD });
        if prices == fit.prices {
            return Ok(Some(fit));
        }
        Ok(Some(self.refit(&fit, prices, TRIAL, monitor)?.unwrap_or(fit)))
    }
}
