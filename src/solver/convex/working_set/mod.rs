//! Proximal Newton steps on a working set, where P acts on single entries or groups of x (Lee, Sun and Saunders, 2014).
//!
//! Each step replaces h by its quadratic model, and minimises that plus P by coordinate descent. Only the units that are
//! away from a kink or a bound take part, and those others that would gain most, so a sparse answer costs little more than
//! a few products with A.

mod columns;
mod descent;
mod model;
mod multipliers;
mod tangents;
mod terms;

use super::Found;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::vector::{larger, max_abs, scale};
use crate::loss::Link;
use crate::solver::evidence::optimality::SOLVED;
use crate::solver::form::{Charges, NormalForm};
use crate::solver::monitor::{Flow, Monitor};
use descent::CoordinateDescent;
use model::QuadraticModel;
use tangents::Tangents;
use terms::{Entry, MergedTerms};

/// The fewest units that a working set takes in at once.
const INTAKE: usize = 64;
/// One in this many is few: so many units are always taken in, and so many newcomers leave a working set nearly as it was.
const FEW: usize = 32;
/// A model is minimised until its moves are this share of its first. A working set that has had few newcomers is kept until
/// they are the second share, and one that has had none until the end.
const FORCING: f64 = 0.05;
const SETTLED: f64 = 1e-4;
/// The steps on one working set may take as long as this many products with A.
const LONGEST_STAY: f64 = 50.0;
/// The method has met rounding after so many working sets that set no record.
const PATIENCE: usize = 4;
/// A loss has vanished at this share of the least that counts.
const VANISHED: f64 = 1e-3;

pub(crate) struct WorkingSet<'a> {
    form: &'a NormalForm,
    terms: MergedTerms,
    tangents: Option<Tangents<'a>>,
    model: QuadraticModel<'a>,
    descent: CoordinateDescent,
    x: Vec<f64>,
    gradient: Vec<f64>,
    /// The units that may move; and those at rest that would, each with the square of its move.
    working: Vec<usize>,
    candidates: Vec<(usize, f64)>,
    /// Room for the entries of a unit.
    room: [Vec<f64>; 2],
}

/// What a look at all units finds.
struct Survey {
    /// The longest move that any would make alone.
    longest: f64,
    cost: f64,
}

impl<'a> WorkingSet<'a> {
    /// `None` unless the terms merge, and h has one matrix and is curved along every unknown that it depends on.
    pub fn of(form: &'a NormalForm, start: Option<&[f64]>) -> Option<Self> {
        (form.smooth.off_diagonal.is_none() || form.smooth.data.is_empty()).then_some(())?;
        let (terms, mut x) = (MergedTerms::of(form)?, zeros(form.unknowns()));
        for entry in &terms.entries {
            x[entry.column] =
                start.map_or(entry.centre, |start| start[entry.column]).max(entry.lower).min(entry.upper);
        }
        let widest = terms.units.iter().map(|unit| unit.members.len()).max()?;
        Some(Self {
            form,
            terms,
            tangents: None,
            model: QuadraticModel::new(form),
            descent: CoordinateDescent::default(),
            gradient: zeros(x.len()),
            x,
            working: Vec::new(),
            candidates: Vec::new(),
            room: [widest; 2].map(zeros),
        })
    }

    /// Makes it descend on these concave penalties too, which stand in the form as norms with no price.
    pub fn with_charges(self, charges: &'a Charges) -> Option<Self> {
        Some(Self { tangents: Some(Tangents::of(self.form, charges, &self.terms)?), ..self })
    }

    /// The present x, and the prices of the rows under which it is stationary, if it is.
    pub fn into_tangents(self) -> [Vec<f64>; 2] {
        let prices = self.tangents.map(|tangents| tangents.row_prices(self.form, &self.x));
        [self.x, prices.unwrap_or_else(|| copy_of(&self.form.terms.prices))]
    }

    /// Whether a logistic loss has all but vanished, as it does on its way to a minimum that does not exist.
    pub fn is_separated(&self) -> bool {
        let smooth = &self.form.smooth;
        smooth.link == Link::Logistic && smooth.loss_of(&self.model.fits) <= VANISHED * smooth.least_scale()
    }

    /// For an x at which no penalty rises any more: the factor on it that makes a logistic loss vanish, if x puts every sample
    /// on its own side and nothing holds it back. There is then no minimum nearby, and steps would crawl for ever.
    fn free_stretch(&self) -> Option<f64> {
        /// The loss of a sample with this margin has vanished.
        const WIDE_MARGIN: f64 = 20.0;
        /// A sample with less may be on the wrong side.
        const LEAST_MARGIN: f64 = 1e-6;
        let smooth = &self.form.smooth;
        let is_plain = smooth.link == Link::Logistic
            && smooth.linear.is_none()
            && smooth.factors.len() == smooth.data.len();
        let is_free = |entry: &Entry| {
            let x = self.x[entry.column];
            let is_unbounded = if x > 0.0 { entry.upper } else { entry.lower }.is_infinite();
            x == 0.0 || (is_unbounded && entry.own_curvature == 0.0 && !entry.centre.is_normal())
        };
        (is_plain && !self.is_separated() && self.terms.entries.iter().all(is_free)).then_some(())?;
        let counted = (0..smooth.data.len()).filter(|&row| smooth.factors[row] > 0.0);
        let least = counted.map(|row| smooth.data[row] * self.model.fits[row]).fold(f64::INFINITY, f64::min);
        (LEAST_MARGIN..0.99 * WIDE_MARGIN).contains(&least).then(|| WIDE_MARGIN / least)
    }

    /// The work of one product with A.
    pub fn product_work(&self) -> f64 {
        self.model.size()
    }

    /// Steps until it is done, which it returns, or until its work since it began has reached `most_work`.
    pub fn solve(&mut self, most_work: f64, monitor: &mut Monitor) -> Flow<bool> {
        monitor.enter("descend");
        // Only a point that is balanced to rounding proves its bound, and the last digits come quickly.
        let accuracy = SOLVED.max(0.01 * monitor.tolerance.powf(1.5));
        let (mut record, mut idle) = ([f64::INFINITY; 2], 0);
        while self.model.work < most_work {
            monitor.proceed()?;
            self.model.renew_at(&self.x);
            let x = &self.x;
            let beyond = (self.tangents.as_ref())
                .map_or(0.0, |tangents| tangents.reprice(&mut self.terms, |_, entry| x[entry.column]));
            let (loss, Survey { longest, cost }) = (self.model.loss(&self.x), self.survey());
            if let Some(factor) =
                (self.tangents.is_some() && cost == 0.0).then(|| self.free_stretch()).flatten()
            {
                scale(&mut self.x, factor);
                continue;
            }
            // A move of this length changes a typical fit by that share of its misfit.
            let misfit = (2.0 * loss.abs().max(self.form.smooth.least_scale())
                / self.model.fits.len().max(1) as f64)
                .sqrt();
            let (objective, goal) = (
                loss + cost + beyond,
                (0.3 * accuracy * misfit).max(f64::EPSILON * max_abs(&self.model.fits)),
            );
            idle = if longest < record[0] || objective < record[1] { 0 } else { idle + 1 };
            record = [record[0].min(longest), record[1].min(objective)];
            let has_no_end = self.tangents.is_some() && self.is_separated();
            if longest <= goal || idle > PATIENCE || !objective.is_finite() || has_no_end {
                return Ok(true);
            }
            let share = match self.candidates.len() {
                0 => 0.0,
                newcomers if newcomers <= self.working.len() / FEW => SETTLED,
                _ => FORCING,
            };
            self.take_in_candidates();
            let stay = (LONGEST_STAY * self.model.size()).min(0.2 * monitor.work_left());
            self.improve((share * longest).max(0.3 * goal), most_work.min(self.model.work + stay));
            monitor.count(Some(longest / misfit), Some(objective * self.form.scaling.objective));
        }
        Ok(false)
    }

    /// Lists the units that are not at rest, and the candidates.
    fn survey(&mut self) -> Survey {
        let Self { terms, model, x, gradient, working, candidates, room: [own, targets], .. } = self;
        model.gradient(x, gradient);
        working.clear();
        candidates.clear();
        let (mut longest, mut cost) = (0.0, 0.0);
        for (index, unit) in
            terms.units.iter().enumerate().filter(|(_, unit)| !terms.is_held(unit, x, gradient))
        {
            let entries = &terms.entries[unit.members.clone()];
            let (own, targets) = (&mut own[..entries.len()], &mut targets[..entries.len()]);
            for (k, entry) in entries.iter().enumerate() {
                own[k] = x[entry.column];
                targets[k] = own[k] - gradient[entry.column] / entry.curvature;
            }
            terms.minimise(unit, targets);
            let square: f64 =
                (0..entries.len()).map(|k| entries[k].curvature * (targets[k] - own[k]).powi(2)).sum();
            longest = larger(longest, square);
            cost += terms.cost(unit, own);
            if !terms.is_at_rest(unit, own) {
                working.push(index);
            } else if square > 0.0 {
                candidates.push((index, square));
            }
        }
        Survey { longest: longest.sqrt(), cost }
    }

    fn take_in_candidates(&mut self) {
        let Self { terms, model, descent, x, working, candidates, .. } = self;
        let intake = INTAKE.max(2 * working.len()).max(terms.units.len().min(model.fits.len()) / FEW);
        if candidates.len() > intake {
            candidates.select_nth_unstable_by(intake, |a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        }
        working.extend(candidates.iter().take(intake).map(|candidate| candidate.0));
        working.sort_unstable();
        descent.restrict(terms, working, x, model);
    }

    /// Steps on the working set until its moves are about `goal`.
    fn improve(&mut self, goal: f64, most_work: f64) {
        let Self { form, model, descent, x, tangents, .. } = self;
        loop {
            let own = &descent.x;
            tangents.iter().for_each(|tangents| _ = tangents.reprice(&mut descent.terms, |k, _| own[k]));
            descent.measure_curvatures(model, &form.curvatures);
            // The model of a quadratic is exact, so one step does.
            let forcing = if form.smooth.is_quadratic() && tangents.is_none() { 0.0 } else { FORCING };
            let first = descent.step(model, &form.smooth, |first| goal.max(forcing * first), most_work);
            if forcing * first <= goal || first.is_nan() || model.work >= most_work {
                break;
            }
        }
        descent.terms.entries.iter().zip(&descent.x).for_each(|(entry, &own)| x[entry.column] = own);
    }

    /// The present point, with its multipliers and its evidence. `is_surveyed` says that the gradient is this point's.
    pub fn found(mut self, is_surveyed: bool, tolerance: f64) -> Found {
        if !is_surveyed {
            self.model.renew_at(&self.x);
            self.model.gradient(&self.x, &mut self.gradient);
        }
        let [held, z] = multipliers::at(self.form, &self.x, self.gradient);
        let held_at = |row: usize| Some(held[row]).filter(|value| !value.is_nan());
        Found::new(self.form, copy_of(&self.x), z, Some(&held_at), tolerance)
    }
}
