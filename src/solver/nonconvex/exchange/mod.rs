//! A better support for a fit, by freeing some units and holding others.
//!
//! Under a count every full support is stationary, so no descent can tell a good one from a bad one. Moves are proposed on the
//! quadratic model at the fit, and each is judged by a refit with all the other terms, so no answer is ever infeasible or worse.
//!
//! | moves | from | for |
//! |---|---|---|
//! | wholesale | `estimates` of each unit alone | more than a list can hold |
//! | in windows | a `listing` for each stretch of units | many free units of a signal |
//! | in one list | the same for the most promising units | the rest |
//! | single | the list's ranking, one refit each | where bounds or h's curvature make the model wrong |

mod estimates;
mod listing;
mod model;

use std::borrow::Cow;
use std::collections::HashMap;

use super::fit::{Fit, Fitter, HELD, Merit};
use crate::linalg::random::mix;
use crate::prox::Shape;
use crate::solver::form::Charge;
use crate::solver::monitor::{Flow, Monitor};
use estimates::{Estimates, release};
pub(super) use listing::ListedUnit;
use listing::{Window, measure};
use model::ExchangeModel;

/// The work that one round may spend on its list, and on single moves.
const LIST_WORK: f64 = 2e8;
const SINGLE_WORK: f64 = 3e7;
/// Beyond this much work, single moves end once so many in a row have done no better than the model said.
const SLIGHT_WORK: f64 = 1e6;
const TRUSTED: usize = 4;
/// The fewest and the most free units of one list.
const SHORTEST_LIST: usize = 6;
const LONGEST_LIST: usize = 48;
/// The free units of one window.
const WINDOW: usize = 6;
/// A round that lowers the objective by less than this share is idle. Rounds are dear, and late ones gain little.
const WORTHWHILE: f64 = 1e-5;
const MOST_ROUNDS: usize = 60;
/// An estimate that is this many times a price is more than noise.
const SURELY: f64 = 4.0;
/// The tangents of a fit that is only compared with others need to be right to this share.
pub(super) const ROUGH_REST: f64 = 1e-2;

/// A search, which remembers the supports that it has tried.
#[derive(Default)]
pub(super) struct Exchange {
    tried: HashMap<u64, Option<Merit>>,
    /// The keys of the supports at which it has ended.
    ends: Vec<u64>,
    rounds: u64,
    /// The kinds of move that have failed, and are no longer worth their work.
    skips_wholesale: bool,
    skips_windows: bool,
}

/// A key of the support that a fit has once these units have changed their state.
fn key_after(fit: &Fit, toggled: &[ListedUnit]) -> u64 {
    let units = fit.free_units(0..fit.sizes.len()).chain(toggled.iter().map(|entry| entry.unit));
    units.fold(0, |key, unit| key ^ mix(unit as u64))
}

/// The most that moves which promise this gain may raise the objective, before the model that proposed them is disbelieved.
fn plausible(gain: f64, fit: &Fit) -> f64 {
    if gain.is_finite() { 4.0 * gain.abs() + WORTHWHILE * fit.merit.objective.abs() } else { 0.0 }
}

impl Exchange {
    /// Improves a fit whose zeros are all held. It stays such a fit however this ends.
    pub fn improve(&mut self, fitter: &mut Fitter<'_>, fit: &mut Fit, monitor: &mut Monitor) -> Flow {
        (self.skips_wholesale, self.skips_windows) = (false, false);
        let key = |fit: &Fit| key_after(fit, &[]);
        for _ in 0..MOST_ROUNDS {
            if self.ends.contains(&key(fit)) {
                return Ok(());
            }
            let (before, had_skipped) = (fit.merit, self.skips_windows);
            for charge in &fitter.units.charges.list {
                self.round(fitter, charge, fit, monitor)?;
            }
            monitor.count(None, Some(fit.merit.objective * fitter.units.objective));
            if !fit.merit.beats_by(before, WORTHWHILE) && had_skipped == self.skips_windows {
                break;
            }
        }
        self.ends.push(key(fit));
        Ok(())
    }

    fn round(
        &mut self,
        fitter: &mut Fitter<'_>,
        charge: &Charge,
        fit: &mut Fit,
        monitor: &mut Monitor,
    ) -> Flow {
        monitor.proceed()?;
        self.rounds += 1;
        let width = fitter.units.charges.rows_of(charge).len() as f64 / charge.units.len() as f64;
        let length =
            ((LIST_WORK / (3.0 * width * fitter.solve_work())) as usize).clamp(SHORTEST_LIST, LONGEST_LIST);
        let has_excess = fit.count(charge) > charge.limit;
        // Estimates leave out how a tangent changes, so they serve only where there is none.
        if has_excess || (charge.shape == Shape::L0 && !self.skips_wholesale) {
            let Some(mut model) = ExchangeModel::at(fitter, fit) else { return Ok(()) };
            let estimates = Estimates::new(&mut model, self.rounds);
            let moves = estimates.wholesale(&model, charge);
            if moves.len() <= length / 2 {
                let windows = self.listed(&mut model, &estimates, charge, length, monitor)?;
                drop(model);
                return self.try_lists(fitter, windows, charge, fit, monitor);
            }
            drop(model);
            let with_gain = |units: &Vec<usize>| {
                (
                    units.iter().copied().map(ListedUnit::plain).collect(),
                    -units.iter().map(|&unit| estimates.changes[unit]).sum::<f64>(),
                )
            };
            let moves: Vec<_> = moves.iter().map(with_gain).collect();
            let before = fit.merit;
            self.try_batches(fitter, &moves, length / 2, fit, monitor)?;
            self.skips_wholesale = !fit.merit.beats_by(before, WORTHWHILE);
            if !self.skips_wholesale {
                return Ok(());
            }
        }
        let Some(mut model) = ExchangeModel::at(fitter, fit) else { return Ok(()) };
        let estimates = Estimates::new(&mut model, self.rounds);
        let windows = self.listed(&mut model, &estimates, charge, length, monitor)?;
        drop(model);
        self.try_lists(fitter, windows, charge, fit, monitor)
    }

    /// Several windows if one list cannot hold the free units, until those fail.
    fn listed(
        &self,
        model: &mut ExchangeModel<'_>,
        estimates: &Estimates,
        charge: &Charge,
        length: usize,
        monitor: &mut Monitor,
    ) -> Flow<Vec<Window>> {
        let free: Vec<usize> = model.fit.free_units(charge.units.clone()).collect();
        let window = |span: std::ops::Range<usize>, members: &[usize], picks: usize| {
            let mut window = Window::new(span, members, picks, model, &estimates.responses);
            for unit in estimates.ranked(members.iter().copied()).into_iter().take(2) {
                let place = free.partition_point(|&other| other < unit);
                let pairs = free[place.saturating_sub(1)..free.len().min(place + 2)].windows(2);
                pairs.for_each(|pair| window.add_merger([pair[0], pair[1]], model));
            }
            window
        };
        let mut windows = Vec::new();
        if free.len() > length.max(2 * WINDOW) && free.len() <= charge.limit && !self.skips_windows {
            // The borders move from round to round.
            let (first, rest) = free.split_at(1 + (self.rounds as usize * (WINDOW / 2)) % WINDOW + 1);
            let runs: Vec<&[usize]> = [first].into_iter().chain(rest.chunks(WINDOW)).collect();
            let border = |k: usize| runs[k - 1][runs[k - 1].len() - 1].midpoint(runs[k][0]) + 1;
            for (k, run) in runs.iter().enumerate() {
                let start = if k == 0 { charge.units.start } else { border(k) };
                let end = if k + 1 == runs.len() { charge.units.end } else { border(k + 1) };
                windows.push(window(start..end, run, WINDOW / 2));
            }
        } else if charge.units.len() <= 2 * length {
            let all: Vec<usize> = charge.units.clone().collect();
            windows.push(Window::new(charge.units.clone(), &all, 0, model, &estimates.responses));
        } else {
            let cheapest = estimates.ranked(free.iter().copied());
            windows.push(window(charge.units.clone(), &cheapest[..length.min(free.len())], length));
        }
        measure(&mut windows, model, estimates, monitor)?;
        Ok(windows)
    }

    fn try_lists(
        &mut self,
        fitter: &mut Fitter<'_>,
        windows: Vec<Window>,
        charge: &Charge,
        fit: &mut Fit,
        monitor: &mut Monitor,
    ) -> Flow {
        let count = fit.count(charge);
        let is_cheap = 10.0 * fitter.round_work() <= SINGLE_WORK;
        let least_gain = if is_cheap || count > charge.limit {
            f64::MIN
        } else {
            0.1 * WORTHWHILE * fit.merit.objective.abs()
        };
        let best_of = |window: &Window, limit: usize| {
            let (positions, gain) = window.list.clone().improve_within(limit);
            (positions.into_iter().map(|k| window.entry(k)).collect::<Vec<_>>(), gain)
        };
        let [window] = &windows[..] else {
            let spare = (charge.limit - count) / windows.len();
            let moves =
                windows.iter().map(|window| best_of(window, window.list.count().saturating_add(spare)));
            let mut moves: Vec<_> = moves.filter(|(units, _)| !units.is_empty()).collect();
            moves.sort_by(|a, b| b.1.total_cmp(&a.1));
            let is_worthwhile = moves.iter().map(|own| own.1).sum::<f64>() > least_gain;
            moves.retain(|_| is_worthwhile);
            let before = fit.merit;
            self.try_batches(fitter, &moves, moves.len() / 5, fit, monitor)?;
            self.skips_windows = !fit.merit.beats_by(before, 10.0 * WORTHWHILE);
            return Ok(());
        };
        let limit = window.list.count().saturating_add(charge.limit).saturating_sub(count);
        let (units, gain) = best_of(window, limit);
        if !units.is_empty()
            && gain > least_gain
            && self.attempt(fitter, &units, plausible(gain, fit), fit, monitor)?
        {
            return Ok(());
        }
        // Where the moves together have failed, the first of them may yet be sound.
        if is_cheap || count > charge.limit || (gain > least_gain && charge.shape == Shape::L0) {
            self.try_singly(fitter, window, limit, fit, monitor)?;
        }
        Ok(())
    }

    /// Refits for the single moves of a list in the order of their promise, until one helps. The model ignores the bounds that
    /// are not active, and keeps those that are. So this goes on while the refits show it to be too gloomy, or cost next to nothing.
    fn try_singly(
        &mut self,
        fitter: &mut Fitter<'_>,
        window: &Window,
        limit: usize,
        fit: &mut Fit,
        monitor: &mut Monitor,
    ) -> Flow {
        let mut moves: Vec<_> = window.list.moves(limit, 1.0).collect();
        moves.sort_by(|a, b| a.change.total_cmp(&b.change));
        let (is_exact, first_work, mut trusted) = (fitter.is_modelled_exactly(), fitter.work(), 0);
        let mut least_bad: Option<(Merit, Vec<ListedUnit>)> = None;
        for (rank, own) in moves.into_iter().enumerate() {
            let (spent, is_needed) = (fitter.work() - first_work, own.change < 0.0 || fit.merit.excess > 0);
            let is_settled = !is_needed && (is_exact || (trusted >= TRUSTED && spent > SLIGHT_WORK));
            if is_settled || (spent > SINGLE_WORK && rank >= TRUSTED) {
                break;
            }
            let units: Vec<ListedUnit> =
                own.freed.into_iter().chain(own.held).map(|k| window.entry(k)).collect();
            if self.attempt(fitter, &units, plausible(-own.change, fit), fit, monitor)? {
                return Ok(());
            }
            let found = self.tried.get(&key_after(fit, &units)).copied().flatten();
            let is_gloomy =
                found.is_some_and(|found| found.objective - fit.merit.objective < 0.7 * own.change);
            trusted = if is_gloomy { 0 } else { trusted + 1 };
            if let Some(found) =
                found.filter(|found| found.beats(least_bad.as_ref().map_or(fit.merit, |own| own.0)))
            {
                least_bad = Some((found, units));
            }
        }
        // Every way of shedding a unit costs far more than the model said.
        if let Some((_, units)) = least_bad {
            self.attempt(fitter, &units, f64::INFINITY, fit, monitor)?;
        }
        Ok(())
    }

    /// Each move comes with the gain that it promises. Tries all together, and then ever fewer of the first, while they are more than the `fewest`.
    fn try_batches(
        &mut self,
        fitter: &mut Fitter<'_>,
        mut moves: &[(Vec<ListedUnit>, f64)],
        fewest: usize,
        fit: &mut Fit,
        monitor: &mut Monitor,
    ) -> Flow {
        while moves.len() > fewest {
            let units: Vec<ListedUnit> = moves.iter().flat_map(|own| own.0.iter().cloned()).collect();
            let most_rise = plausible(moves.iter().map(|own| own.1).sum(), fit);
            if self.attempt(fitter, &units, most_rise, fit, monitor)? {
                break;
            }
            moves = &moves[..moves.len() / 3];
        }
        Ok(())
    }

    /// Frees or holds these units, and keeps the result if it is better. Shedding units beyond a limit may cost the `most_rise`.
    fn attempt(
        &mut self,
        fitter: &mut Fitter<'_>,
        units: &[ListedUnit],
        most_rise: f64,
        fit: &mut Fit,
        monitor: &mut Monitor,
    ) -> Flow<bool> {
        let key = key_after(fit, units);
        let before = fit.merit;
        let is_better = |merit: Merit| merit.beats(before) && merit.objective <= before.objective + most_rise;
        if self.tried.get(&key).is_some_and(|known| !known.is_some_and(is_better)) {
            return Ok(false);
        }
        let trial = fitter.toggled(fit, units, monitor)?;
        self.tried.insert(key, trial.as_ref().map(|trial| trial.merit));
        let better = trial.filter(|trial| is_better(trial.merit));
        Ok(better.map(|better| *fit = better).is_some())
    }
}

impl Fitter<'_> {
    /// The fit with each of these units freed if it is held, and held if it is free.
    pub(super) fn toggled(
        &mut self,
        fit: &Fit,
        entries: &[ListedUnit],
        monitor: &mut Monitor,
    ) -> Flow<Option<Fit>> {
        let (mut prices, mut from) = (self.tangents(&fit.sizes), Cow::Borrowed(fit));
        for &ListedUnit { unit, size, ref z } in entries {
            prices[unit] = match (fit.sizes[unit] > 0.0, size > 0.0) {
                (true, _) => HELD,
                (false, true) => self.units.slope(unit, size),
                (false, false) => 0.0,
            };
            if prices[unit].is_normal() {
                let (from, rows) = (from.to_mut(), self.units.rows(unit));
                from.z[rows.clone()].copy_from_slice(z);
                from.states.open(rows, &from.z, &self.convex.newton().form.terms);
            }
        }
        let Some(mut trial) = self.on_support(&from, prices, monitor)? else { return Ok(None) };
        if trial.merit.beats(fit.merit) || 100.0 * self.round_work() <= SINGLE_WORK {
            self.rest(&mut trial, ROUGH_REST, monitor)?;
        }
        Ok(Some(trial))
    }

    /// Whether freeing a held unit may well pay, though no slope at zero shows it.
    pub(super) fn may_gain_units(&mut self, fit: &Fit) -> bool {
        // Such units gain only together.
        if self.has_dependent_units() {
            return true;
        }
        let Some(mut model) = ExchangeModel::at(self, fit) else { return true };
        let Estimates { responses, .. } = Estimates::new(&mut model, 0);
        (0..fit.sizes.len()).filter(|&unit| !model.is_free(unit)).any(|unit| {
            let (gain, size) = release(model.units, unit, &fit.z, &responses);
            gain > SURELY * model.units.value(unit, size)
        })
    }

    /// Whether h is quadratic, and there is nothing else but counts.
    fn is_modelled_exactly(&self) -> bool {
        self.convex.newton().form.smooth.is_quadratic()
            && self.units.penalty.is_count()
            && self.has_units_alone()
    }
}
