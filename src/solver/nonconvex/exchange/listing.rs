//! Choosing the units of a shortlist while it is measured, at one solve for each row.
//!
//! Where units nearly depend on each other, those with the greatest gains are neighbours that would all do the same. So each
//! response is put to use before the next unit is chosen. That of a free unit shows its best replacement, which lets a kink
//! slide far in one move. That of a held unit is taken out of the multipliers, as in matching pursuit.
//!
//! In a signal, units that are far apart hardly feel each other. There each solve serves many windows, with a list for each.

use std::collections::VecDeque;
use std::ops::Range;

use super::estimates::{Estimates, release};
use super::model::ExchangeModel;
use crate::linalg::memory::copy_of;
use crate::linalg::parallel::{GRAIN, reduce};
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::nonconvex::search::{ListedRow, Shortlist};

/// The relative error that a response is taken to have.
const ACCURACY: f64 = 1e-6;

/// A unit to list. A held one is charged the tangent of its penalty at this size, in the direction of these multipliers.
#[derive(Clone)]
pub(in crate::solver::nonconvex) struct ListedUnit {
    pub unit: usize,
    pub size: f64,
    pub z: Vec<f64>,
}

pub(super) struct Window {
    span: Range<usize>,
    waiting: VecDeque<ListedUnit>,
    /// The held units that are still to be chosen by their gains.
    picks: usize,
    /// For each position in the list, its unit and its row.
    members: Vec<(usize, usize)>,
    entries: Vec<ListedUnit>,
    pub list: Shortlist,
}

impl Window {
    /// It lists these units, the best replacement in the `span` for each that is free, and so many more of the span.
    pub fn new(
        span: Range<usize>,
        units: &[usize],
        picks: usize,
        model: &ExchangeModel<'_>,
        responses: &[f64],
    ) -> Self {
        let waiting =
            units.iter().map(|&unit| ListedUnit::of(unit, model, &model.fit.z, responses)).collect();
        Self {
            span,
            waiting,
            picks,
            members: Vec::new(),
            entries: Vec::new(),
            list: Shortlist::empty(ACCURACY),
        }
    }

    /// The unit at a position in the list.
    pub fn entry(&self, position: usize) -> ListedUnit {
        let unit = self.members[position].0;
        self.entries.iter().find(|entry| entry.unit == unit).expect("each member has an entry").clone()
    }

    /// Two free neighbours often share the work of one unit between them, and then neither can go alone. So this lists
    /// the unit at their centre of mass too.
    pub fn add_merger(&mut self, [first, second]: [usize; 2], model: &ExchangeModel<'_>) {
        let [own, other] = [first, second].map(|unit| model.fit.sizes[unit]);
        let unit = first + ((second - first) as f64 * other / (own + other)).round() as usize;
        if first < unit && unit < second && model.units.rows(unit).len() == model.units.rows(first).len() {
            let z = model.units.rows(first).map(|row| -model.deviation(row)).collect();
            self.waiting.push_back(ListedUnit { unit, size: own + other, z });
        }
    }
}

impl ListedUnit {
    /// With no tangent.
    pub fn plain(unit: usize) -> Self {
        Self { unit, size: 0.0, z: Vec::new() }
    }

    fn of(unit: usize, model: &ExchangeModel<'_>, z: &[f64], responses: &[f64]) -> Self {
        let rows = model.units.rows(unit);
        if model.is_free(unit) {
            return Self {
                unit,
                size: model.fit.sizes[unit],
                z: rows.map(|row| -model.deviation(row)).collect(),
            };
        }
        Self { unit, size: release(model.units, unit, z, responses).1, z: z[rows].to_vec() }
    }

    /// Its row at this offset.
    fn listed(&self, offset: usize, model: &ExchangeModel<'_>) -> ListedRow {
        let (units, row) = (model.units, model.units.rows(self.unit).start + offset);
        let size = self.size.max(f64::EPSILON);
        let length = self.z.iter().map(|z| z * z).sum::<f64>().sqrt().max(f64::MIN_POSITIVE);
        let (slope, direction) = (units.slope(self.unit, size), -self.z[offset] / length);
        let (is_free, leads) = (model.is_free(self.unit), offset == 0);
        // A tangent holds on its own side alone.
        let own_side = if slope > 0.0 { direction } else { 0.0 };
        ListedRow {
            output: if is_free { -model.deviation(row) } else { model.fit.z[row] + slope * direction },
            is_free,
            price: if leads { units.intercept(self.unit, size) } else { 0.0 },
            side: Some(units.side(self.unit)).filter(|&side| side != 0.0).unwrap_or(own_side),
            leads,
        }
    }
}

/// What the choice of held units goes by.
struct UnitChooser<'a> {
    estimates: &'a Estimates,
    is_taken: Vec<bool>,
    /// The multipliers, less what the held units that were picked would take of them.
    deflated: Vec<f64>,
    /// The multipliers and the responses, were the free unit that is being measured held.
    without: [Vec<f64>; 2],
}

impl UnitChooser<'_> {
    /// The held unit of the span that gains most.
    fn best(
        &self,
        span: Range<usize>,
        model: &ExchangeModel<'_>,
        z: &[f64],
        responses: &[f64],
    ) -> Option<ListedUnit> {
        let (units, is_taken) = (model.units, &self.is_taken);
        let better = |a: (f64, usize), b: (f64, usize)| if b.0 > a.0 { b } else { a };
        let leaf = |span: Range<usize>| {
            let gains =
                span.filter(|&unit| !is_taken[unit]).map(|unit| (release(units, unit, z, responses).0, unit));
            gains.fold((0.0, usize::MAX), better)
        };
        let (gain, unit) = reduce(span, GRAIN / 4, &leaf, &better);
        (gain > 0.0).then(|| ListedUnit::of(unit, model, z, responses))
    }

    /// The next unit to measure, and whether it was picked by its gain.
    fn next(&mut self, window: &mut Window, model: &ExchangeModel<'_>) -> Option<(ListedUnit, bool)> {
        while let Some(entry) = window.waiting.pop_front() {
            if model.is_free(entry.unit) || !std::mem::replace(&mut self.is_taken[entry.unit], true) {
                return Some((entry, false));
            }
        }
        window.picks = window.picks.checked_sub(1)?;
        let z = if window.picks.is_multiple_of(3) { &model.fit.z } else { &self.deflated };
        let entry = self.best(window.span.clone(), model, z, &self.estimates.responses)?;
        self.is_taken[entry.unit] = true;
        Some((entry, true))
    }

    /// Lists one row of a unit from the model's last response, and puts that to use.
    fn record(
        &mut self,
        window: &mut Window,
        (entry, is_picked): &(ListedUnit, bool),
        offset: usize,
        model: &ExchangeModel<'_>,
    ) {
        let (row, listed) = (model.units.rows(entry.unit).start + offset, entry.listed(offset, model));
        window.members.push((entry.unit, row));
        window.entries.extend(listed.leads.then(|| entry.clone()));
        let response = |&(unit, row): &(usize, usize)| {
            if model.is_free(unit) { -model.moved[row] } else { model.pushed()[row] }
        };
        let mut responses: Vec<f64> = window.members.iter().map(response).collect();
        let own = responses.last_mut().expect("the row itself is listed");
        let rows = model.units.rows(window.span.start).start..model.units.rows(window.span.end - 1).end;
        if listed.is_free {
            *own = own.min(-model.least_give());
            let [z, variances] = &mut self.without;
            if offset == 0 {
                z[rows.clone()].copy_from_slice(&model.fit.z[rows.clone()]);
                variances[rows.clone()].copy_from_slice(&self.estimates.responses[rows.clone()]);
            }
            let (force, stiffness) = (-listed.output / *own, -own.recip());
            for ((z, variance), pushed) in
                z[rows.clone()].iter_mut().zip(&mut variances[rows.clone()]).zip(&model.pushed()[rows])
            {
                *z += force * pushed;
                *variance += stiffness * pushed * pushed;
            }
        } else if *is_picked && *own > 0.0 {
            let shift = -self.deflated[row] / *own;
            self.deflated[rows.clone()]
                .iter_mut()
                .zip(&model.pushed()[rows])
                .for_each(|(z, pushed)| *z += shift * pushed);
        }
        window.list.push(responses, listed);
    }
}

/// Fills the list of each window.
pub(super) fn measure(
    windows: &mut [Window],
    model: &mut ExchangeModel<'_>,
    estimates: &Estimates,
    monitor: &mut Monitor,
) -> Flow {
    let mut chooser = UnitChooser {
        estimates,
        is_taken: model.fit.sizes.iter().map(|&size| size > 0.0).collect(),
        deflated: copy_of(&model.fit.z),
        without: [&model.fit.z, &estimates.responses].map(|own| copy_of(own)),
    };
    loop {
        monitor.proceed()?;
        let entries: Vec<_> = windows.iter_mut().map(|window| chooser.next(window, model)).collect();
        let (units, fit) = (model.units, model.fit);
        let Some(widest) = entries.iter().flatten().map(|own| own.0.z.len()).max() else { return Ok(()) };
        for offset in 0..widest {
            let has_row = |own: &&(ListedUnit, bool)| offset < own.0.z.len();
            let input = |own: &(ListedUnit, bool)| {
                (units.rows(own.0.unit).start + offset, fit.sizes[own.0.unit] > 0.0)
            };
            model.respond(entries.iter().flatten().filter(has_row).map(input));
            for (window, entry) in windows.iter_mut().zip(&entries) {
                entry.as_ref().filter(has_row).inspect(|entry| chooser.record(window, entry, offset, model));
            }
        }
        for (window, entry) in windows.iter_mut().zip(&entries) {
            if entry.as_ref().is_some_and(|own| model.is_free(own.0.unit)) {
                let [z, responses] = &chooser.without;
                window.waiting.extend(chooser.best(window.span.clone(), model, z, responses));
            }
        }
    }
}
