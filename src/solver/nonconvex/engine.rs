//! The nonconvex engine, stage by stage.

use super::exchange::{Exchange, ROUGH_REST};
pub(crate) use super::fit::round_work;
use super::fit::{Fit, Fitter, HELD, Merit};
use super::path::Path;
use super::restarts::{self, RESTART_WORK};
use crate::linalg::memory::{collected, zeros};
use crate::solver::Status;
use crate::solver::convex::{Found, Newton, States};
use crate::solver::form::{Charges, NormalForm};
use crate::solver::monitor::{Flow, Monitor};

/// A start whose fit is within this share of what it reached without the other terms needs no continuation.
pub(crate) const UNHINDERED: f64 = 1e-3;

/// A rise of the objective by this share is dear.
const DEAR: f64 = 0.05;

/// The most prices that are tried in place of a limit, and the factor by which one that frees too few units falls.
const MOST_PRICES: usize = 6;
const PRICE_FALL: f64 = 4.0;

/// What is known before the engine starts, in the form's units.
#[derive(Default)]
pub(crate) struct Known {
    pub start: Option<Vec<f64>>,
    /// Whether that replaces the continuation, if it has a support.
    pub trusts_start: bool,
    /// The answer of a special route to the problem with some terms dropped, and its objective there.
    pub relaxed: Option<(Vec<f64>, f64)>,
    pub lower_bound: Option<f64>,
}

pub(crate) struct Searched {
    pub form: NormalForm,
    /// Its verdict is on the convex problem under the point's own tangents, so it says whether the point is stationary.
    pub found: Found,
    pub lower_bound: Option<f64>,
    /// The number of free units of each term.
    pub counts: Vec<usize>,
}

struct Search<'a> {
    fitter: Fitter<'a>,
    exchange: Exchange,
    starts: Vec<Fit>,
    best: Option<Fit>,
    /// The last point of a continuation, for a run that ends with no fit.
    rough: Option<Fit>,
    lower_bound: Option<f64>,
    /// The most work that an exchange has taken.
    search_work: f64,
}

pub(crate) fn solve(newton: Newton, charges: &Charges, known: Known, monitor: &mut Monitor) -> Searched {
    let mut search = Search {
        fitter: Fitter::new(newton, charges),
        exchange: Exchange::default(),
        starts: Vec::new(),
        best: None,
        rough: None,
        lower_bound: known.lower_bound,
        search_work: 0.0,
    };
    let flow = search.run(known, monitor);
    let fit = search.answer(flow.is_err(), monitor);
    let counts = charges.list.iter().map(|charge| fit.count(charge)).collect();
    let mut found = search.fitter.evidence(fit, monitor.tolerance);
    let newton = search.fitter.convex.into_newton();
    (found.flow, found.linear) = (flow, Some(newton.system.report));
    Searched { form: newton.form, found, lower_bound: search.lower_bound, counts }
}

impl Search<'_> {
    fn run(&mut self, Known { start, trusts_start, relaxed, .. }: Known, monitor: &mut Monitor) -> Flow {
        let mut has_start = false;
        if let Some((x, objective)) = relaxed {
            let point = self.point_at(x);
            let merit = self.fit_on(&point, monitor)?;
            has_start = merit.is_some_and(|own| {
                own.excess == 0 && own.objective <= objective + UNHINDERED * objective.abs()
            });
        }
        if let Some(point) = start.map(|x| self.point_at(x)).filter(|point| self.has_support(point)) {
            has_start |= self.fit_on(&point, monitor)?.is_some_and(|merit| trusts_start && merit.excess == 0);
        }
        if !has_start && !self.is_proven(monitor) {
            self.drop_limits(monitor)?;
            let is_enough = self.price_limits(monitor)? && self.fitter.work() > RESTART_WORK;
            for path in self.fitter.paths() {
                if !is_enough && !self.is_proven(monitor) && self.is_worth_a_path() {
                    self.follow(path, monitor)?;
                }
            }
        }
        self.exchange_from_starts(monitor)?;
        if !has_start && !self.is_proven(monitor) && self.may_have_shed_badly() {
            self.follow(Path::WithinLimits, monitor)?;
            self.exchange_from_starts(monitor)?;
        }
        let has_other_minima =
            self.fitter.units.len() > 0 || self.fitter.convex.newton().form.smooth.is_indefinite;
        let is_open = !self.is_proven(monitor) && has_other_minima;
        // With no exchange to go by, a restart costs about what the first start did.
        self.search_work = if self.fitter.units.len() > 0 { self.search_work } else { self.fitter.work() };
        let Self { fitter, exchange, best: Some(best), search_work, .. } = self else { return Ok(()) };
        if is_open {
            restarts::run(fitter, exchange, best, *search_work, monitor)?;
        }
        monitor.enter("polish");
        fitter.make_stationary(best, 0.01 * monitor.tolerance, monitor)?;
        fitter.complete(best, monitor)
    }

    /// A point as a fit, with the rows held that it meets.
    fn point_at(&mut self, x: Vec<f64>) -> Fit {
        let prices = self.fitter.row_prices(&vec![1.0; self.fitter.units.len()], 1.0);
        let newton = self.fitter.convex.newton_mut();
        (newton.x, newton.z, newton.form.terms.prices) = (x, zeros(prices.len()), prices);
        newton.evaluate();
        let states = States::at(newton);
        self.fitter.read(states, zeros(self.fitter.units.len()))
    }

    /// Whether a start says which units to hold. One that is far short of a limit does not.
    fn has_support(&self, point: &Fit) -> bool {
        self.fitter.units.charges.list.iter().all(|charge| {
            let least = if charge.is_limited() { charge.limit.div_ceil(2) } else { 1 };
            (least..charge.units.len()).contains(&point.count(charge))
        })
    }

    fn is_proven(&self, monitor: &Monitor) -> bool {
        let (Some(Fit { merit, .. }), Some(bound)) = (&self.best, self.lower_bound) else { return false };
        merit.excess == 0 && merit.objective - bound <= monitor.tolerance * merit.objective.abs()
    }

    /// A further path must cost little, or have something to find.
    fn is_worth_a_path(&mut self) -> bool {
        let Some(best) = self.best.as_ref().filter(|best| best.merit.excess == 0 && self.rough.is_some())
        else {
            return true;
        };
        self.fitter.work() <= RESTART_WORK || self.fitter.may_gain_units(best)
    }

    fn offer(&mut self, fit: Fit) {
        if self.best.as_ref().is_none_or(|best| fit.merit.beats(best.merit)) {
            self.best = Some(fit);
        }
    }

    /// Where counts have limits and no price, the convex problem without them bounds the optimum. If it meets them it is that.
    fn drop_limits(&mut self, monitor: &mut Monitor) -> Flow {
        let (charges, smooth) = (self.fitter.units.charges, &self.fitter.convex.newton().form.smooth);
        let is_convex = !smooth.link.is_redescending() && !smooth.is_indefinite;
        if charges.list.is_empty() || charges.list.iter().any(|charge| charge.lambda > 0.0) || !is_convex {
            return Ok(());
        }
        monitor.enter("convex");
        let (prices, origin) = (zeros(self.fitter.units.len()), zeros(self.fitter.convex.newton().x.len()));
        let by_row = self.fitter.row_prices(&prices, 0.0);
        // With no other term, that is one solve.
        let origin = self.fitter.has_units_alone().then(|| self.point_at(origin));
        let found = match origin.and_then(|origin| self.fitter.by_finish_alone(&origin, prices, monitor)) {
            Some(fit) => Found::at(self.fitter.convex.newton(), Some(&fit.states), monitor.tolerance),
            None => match self.fitter.convex.anew(&by_row, "convex", monitor) {
                Err(Status::Breakdown) => return Ok(()),
                found => found?,
            },
        };
        if found.passes(monitor.tolerance) && found.verdict.is_proven {
            let bound = found.verdict.objective - found.verdict.gap;
            self.lower_bound = Some(self.lower_bound.map_or(bound, |other| other.max(bound)));
            let point = self.point_at(found.x);
            if point.merit.excess == 0 {
                self.fit_on(&Fit { z: found.z, ..point }, monitor)?;
            }
        }
        Ok(())
    }

    /// A limit alone spares the largest units of the unpriced fit, which are the outliers if h has any. So there the units first
    /// pay a price like Schwarz's: 2·ln(units) times the mean loss of a sample. It is lowered while the fits halve that loss, or
    /// free too few units. Returns whether the last fit has a support.
    fn price_limits(&mut self, monitor: &mut Monitor) -> Flow<bool> {
        let (units, form) = (&self.fitter.units, &self.fitter.convex.newton().form);
        let has_limits = units.charges.list.iter().any(|charge| charge.is_limited());
        if !has_limits || !form.smooth.link.has_outliers() || self.is_proven(monitor) {
            return Ok(false);
        }
        let factor = 2.0 * (units.len() as f64).ln() * units.objective / form.smooth.data.len() as f64;
        self.point_at(zeros(form.unknowns()));
        let mut price = factor * self.fitter.convex.newton().loss;
        for _ in 0..MOST_PRICES {
            self.fitter.follow(Path::Priced(price), &mut self.rough, monitor)?;
            let Some(point) = self.rough.clone() else { return Ok(false) };
            let mut next = factor * self.fitter.convex.newton().loss;
            if !self.has_support(&point) {
                next = next.min(price / PRICE_FALL);
            }
            if point.merit.excess > 0 || next >= 0.5 * price {
                self.fit_on(&point, monitor)?;
                return Ok(self.has_support(&point));
            }
            price = next;
        }
        Ok(false)
    }

    /// Fits on the support of a point, and keeps that as a start for the exchange.
    fn fit_on(&mut self, point: &Fit, monitor: &mut Monitor) -> Flow<Option<Merit>> {
        monitor.enter("polish");
        let prices = self.fitter.tangents(&point.sizes);
        let Some(mut fit) = self.fitter.on_support(point, prices, monitor)? else { return Ok(None) };
        let flow = self.fitter.make_stationary(&mut fit, ROUGH_REST, monitor);
        let merit = fit.merit;
        self.offer(fit.clone());
        self.starts.push(fit);
        flow.map(|()| Some(merit))
    }

    /// The best start gets an exchange, and so do the others while that costs little or none is within the limits.
    fn exchange_from_starts(&mut self, monitor: &mut Monitor) -> Flow {
        let mut starts = std::mem::take(&mut self.starts);
        starts.sort_by(|a, b| {
            a.merit.excess.cmp(&b.merit.excess).then(a.merit.objective.total_cmp(&b.merit.objective))
        });
        for (rank, mut fit) in starts.into_iter().enumerate() {
            let is_feasible = self.best.as_ref().is_some_and(|best| best.merit.excess == 0);
            if self.is_proven(monitor)
                || self.fitter.units.len() == 0
                || (rank > 0 && is_feasible && self.search_work > RESTART_WORK)
            {
                break;
            }
            monitor.enter("exchange");
            let before = self.fitter.work();
            let flow = self.exchange.improve(&mut self.fitter, &mut fit, monitor);
            self.search_work = self.search_work.max(self.fitter.work() - before);
            self.offer(fit);
            flow?;
        }
        Ok(())
    }

    /// Whether the last units beyond a limit depend on each other, cost much to hold, or could not be held. The continuation
    /// may then have found several units that do the work of one, and none of which can go alone.
    fn may_have_shed_badly(&self) -> bool {
        let has_limits = self.fitter.units.charges.list.iter().any(|charge| charge.is_limited());
        if has_limits && self.best.is_some() && self.fitter.has_dependent_units() {
            return true;
        }
        let (Some(rough), Some(best)) = (&self.rough, &self.best) else { return false };
        let is_dear = best.merit.objective > rough.merit.objective + DEAR * rough.merit.objective.abs();
        rough.merit.excess > 0 && (is_dear || best.merit.excess > 0)
    }

    fn follow(&mut self, path: Path, monitor: &mut Monitor) -> Flow {
        self.fitter.follow(path, &mut self.rough, monitor)?;
        self.rough.clone().map_or(Ok(()), |point| self.fit_on(&point, monitor).map(drop))
    }

    /// The best fit. A run that `was_cut_short` before it had one within the limits gets a fit on its largest units.
    fn answer(&mut self, was_cut_short: bool, monitor: &Monitor) -> Fit {
        let is_feasible = self.best.as_ref().is_some_and(|fit| fit.merit.excess == 0);
        let last = self.best.take().or(self.rough.take());
        let last = last.unwrap_or_else(|| self.point_at(self.fitter.convex.newton().x.clone()));
        if is_feasible || !was_cut_short {
            return last;
        }
        let mut prices = collected(last.sizes.len(), |unit| if last.sizes[unit] > 0.0 { 0.0 } else { HELD });
        for charge in &self.fitter.units.charges.list {
            let mut free: Vec<usize> = last.free_units(charge.units.clone()).collect();
            if free.len() > charge.limit {
                free.select_nth_unstable_by(charge.limit, |&a, &b| last.sizes[b].total_cmp(&last.sizes[a]));
                free[charge.limit..].iter().for_each(|&unit| prices[unit] = HELD);
            }
        }
        self.fitter.by_finish_alone(&last, prices, &mut monitor.unlimited()).unwrap_or(last)
    }
}
