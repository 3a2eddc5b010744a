//! P as terms of x itself, where every row of M has one entry. Terms on the same unknown merge, so that zeros stay exact.

use std::ops::Range;

use crate::linalg::shortage::foresee;
use crate::solver::form::{BlockKind, NormalForm};

/// An unknown's curvature counts as at least this share of its first, since that of a logistic loss can vanish.
pub(super) const LEAST_CURVATURE: f64 = 1e-10;

/// All that P asks of one unknown, and the terms of h that have it alone.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub column: usize,
    /// The curvature that a step along it takes.
    pub curvature: f64,
    /// Those terms have the slope own_curvature·x + own_offset.
    pub own_curvature: f64,
    own_offset: f64,
    pub lower: f64,
    pub upper: f64,
    /// price·|x − centre|. The centre is NaN until a norm sets it.
    pub centre: f64,
    pub price: f64,
    /// Its factor in its group's norm, which is ‖factor·(x − centre)‖; zero outside any.
    pub factor: f64,
}

/// Unknowns that move together: a group, or one unknown.
pub(super) struct Unit {
    /// Its part of [`MergedTerms::entries`].
    pub members: Range<usize>,
    pub price: f64,
}

#[derive(Default)]
pub(super) struct MergedTerms {
    /// Unit by unit.
    pub entries: Vec<Entry>,
    pub units: Vec<Unit>,
}

/// The only entry of a row.
pub(super) fn entry_of(form: &NormalForm, row: usize) -> Option<(usize, f64)> {
    let (&[column], &[value]) = form.lines.slices(row) else { return None };
    Some((column as usize, value))
}

impl Entry {
    /// With nothing asked of it yet. `None` if h falls along it in a straight line.
    fn free(form: &NormalForm, column: usize) -> Option<Self> {
        let (smooth, curvature) = (&form.smooth, form.curvatures[column]);
        let own_offset = smooth.linear.as_ref().map_or(0.0, |linear| linear[column])
            - smooth.diagonal[column] * smooth.centre[column];
        (curvature > 0.0 || own_offset == 0.0).then_some(Self {
            column,
            curvature: if curvature > 0.0 { curvature } else { LEAST_CURVATURE },
            own_curvature: smooth.diagonal[column],
            own_offset,
            lower: f64::NEG_INFINITY,
            upper: f64::INFINITY,
            centre: f64::NAN,
            price: 0.0,
            factor: 0.0,
        })
    }

    #[inline]
    pub fn own_slope(&self, x: f64) -> f64 {
        self.own_curvature * x + self.own_offset
    }

    /// `None` if it has another centre already.
    fn centre_on(&mut self, centre: f64) -> Option<()> {
        let before = std::mem::replace(&mut self.centre, centre);
        (before.is_nan() || before == centre).then_some(())
    }

    /// The minimiser of this entry's own terms plus ½·curvature·(x − target)².
    #[inline]
    fn minimiser(&self, target: f64) -> f64 {
        let (offset, reach) = (target - self.centre, self.price / self.curvature);
        let shrunk = if offset.abs() <= reach { self.centre } else { target - reach.copysign(offset) };
        shrunk.max(self.lower).min(self.upper)
    }
}

impl MergedTerms {
    /// `None` unless the joint proximal map of the terms is known.
    pub fn of(form: &NormalForm) -> Option<Self> {
        let terms = &form.terms;
        (form.lines.starts[form.rows()] <= form.rows()).then_some(())?;
        foresee(form.unknowns() * size_of::<Entry>());
        let mut entries = Vec::with_capacity(form.unknowns());
        (0..form.unknowns())
            .try_for_each(|column| Entry::free(form, column).map(|entry| entries.push(entry)))?;
        for block in &terms.blocks {
            for row in block.rows.clone() {
                let Some((column, value)) = entry_of(form, row) else {
                    // An empty row that the origin satisfies asks nothing.
                    (form.lines.slices(row).0.is_empty() && terms.nearest(row, 0.0) == 0.0).then_some(())?;
                    continue;
                };
                let (entry, ends) =
                    (&mut entries[column], [terms.lower[row] / value, terms.upper[row] / value]);
                match block.kind {
                    BlockKind::Interval => {
                        entry.lower = entry.lower.max(ends[0].min(ends[1]));
                        entry.upper = entry.upper.min(ends[0].max(ends[1]));
                    }
                    BlockKind::Absolute => {
                        entry.centre_on(ends[0])?;
                        entry.price += terms.prices[row] * value.abs();
                    }
                    BlockKind::Groups if entry.factor == 0.0 => {
                        entry.centre_on(ends[0])?;
                        entry.factor = value.abs();
                    }
                    _ => return None,
                }
            }
        }
        for entry in &mut entries {
            // Shrinking a group keeps a sign, but no other bound.
            let is_sign = |bound: f64| bound.is_infinite() || bound == entry.centre;
            (entry.lower <= entry.upper
                && (entry.factor == 0.0 || (is_sign(entry.lower) && is_sign(entry.upper))))
            .then_some(())?;
            entry.centre = if entry.centre.is_nan() { 0.0 } else { entry.centre };
        }
        Some(Self::in_units(form, entries))
    }

    /// The groups come first.
    fn in_units(form: &NormalForm, by_column: Vec<Entry>) -> Self {
        let mut merged = Self { entries: Vec::with_capacity(by_column.len()), units: Vec::new() };
        for rows in &form.terms.couplings {
            let members = rows.clone().filter_map(|row| Some(by_column[entry_of(form, row)?.0]));
            merged.push(members, form.terms.prices[rows.start]);
        }
        by_column.into_iter().filter(|entry| entry.factor == 0.0).for_each(|entry| merged.push([entry], 0.0));
        merged
    }

    fn push(&mut self, entries: impl IntoIterator<Item = Entry>, price: f64) {
        let first = self.entries.len();
        self.entries.extend(entries);
        self.units.push(Unit { members: first..self.entries.len(), price });
    }

    /// Makes `out` the terms of these units alone.
    pub fn copy_units(&self, units: &[usize], out: &mut Self) {
        out.entries.clear();
        out.units.clear();
        for unit in units.iter().map(|&unit| &self.units[unit]) {
            out.push(self.entries[unit.members.clone()].iter().copied(), unit.price);
        }
    }

    /// What a unit costs where its members are at x.
    #[inline]
    pub fn cost(&self, unit: &Unit, x: &[f64]) -> f64 {
        let (mut cost, mut square) = (0.0, 0.0);
        for (entry, x) in self.entries[unit.members.clone()].iter().zip(x) {
            cost += entry.price * (x - entry.centre).abs();
            square += (entry.factor * (x - entry.centre)).powi(2);
        }
        if unit.price > 0.0 { cost + unit.price * square.sqrt() } else { cost }
    }

    /// How much more all units cost at one point than at another.
    pub fn rise(&self, from: &[f64], to: &[f64]) -> f64 {
        let cost = |unit: &Unit, x: &[f64]| self.cost(unit, &x[unit.members.clone()]);
        self.units.iter().map(|unit| cost(unit, to) - cost(unit, from)).sum()
    }

    /// Whether a unit whose members are at x rests on a kink or a bound, where it may well stay.
    #[inline]
    pub fn is_at_rest(&self, unit: &Unit, x: &[f64]) -> bool {
        self.entries[unit.members.clone()].iter().zip(x).all(|(entry, &x)| {
            (x == entry.centre && entry.price + unit.price > 0.0) || x == entry.lower || x == entry.upper
        })
    }

    /// Whether a unit is at its centre, and its prices outweigh the gradient there. Most are, and this is the quickest test.
    /// Both vectors have an entry for every unknown.
    #[inline]
    pub fn is_held(&self, unit: &Unit, x: &[f64], gradient: &[f64]) -> bool {
        let mut square = 0.0;
        for entry in &self.entries[unit.members.clone()] {
            let pull = gradient[entry.column].abs() - entry.price;
            if x[entry.column] != entry.centre || (unit.price == 0.0 && pull >= 0.0) || pull.is_nan() {
                return false;
            } else if pull > 0.0 {
                square += (pull / entry.factor).powi(2);
            }
        }
        square <= unit.price * unit.price
    }

    /// Turns each member's target into the minimiser of the unit's cost plus ½ Σ curvature·(x − target)².
    #[inline]
    pub fn minimise(&self, unit: &Unit, targets: &mut [f64]) {
        let entries = &self.entries[unit.members.clone()];
        targets.iter_mut().zip(entries).for_each(|(target, entry)| *target = entry.minimiser(*target));
        if unit.price > 0.0 {
            shrink(entries, unit.price, targets);
        }
    }
}

/// The proximal map of a group's norm. With v and d for the targets and the curvatures in the units of the norm, each v shrinks
/// by the factor dt/(dt + price), where t is the norm of the result. So Σ (dv/(dt + price))² = 1. Newton's method on the
/// reciprocal root of that sum, which is concave in t, rises to t from zero (Moré and Sorensen, 1983).
fn shrink(entries: &[Entry], price: f64, targets: &mut [f64]) {
    const MOST_STEPS: usize = 50;
    let curvature = |entry: &Entry| entry.curvature / (entry.factor * entry.factor);
    let mut length = 0.0;
    for _ in 0..MOST_STEPS {
        let (mut square, mut slope) = (0.0, 0.0);
        for (target, entry) in targets.iter().zip(entries) {
            let share = curvature(entry) / (curvature(entry) * length + price);
            let term = (share * entry.factor * (target - entry.centre)).powi(2);
            (square, slope) = (square + term, slope + term * share);
        }
        let step = square * (square.sqrt() - 1.0) / slope;
        if step.is_nan() || step <= 4.0 * f64::EPSILON * length {
            break;
        }
        length += step;
    }
    for (target, entry) in targets.iter_mut().zip(entries) {
        let stiffness = curvature(entry) * length;
        *target = entry.centre + (*target - entry.centre) * (stiffness / (stiffness + price));
    }
}
