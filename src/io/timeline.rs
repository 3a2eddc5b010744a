//! Sorts rows by their times, and says where those are not as a model assumes.

use super::error::{Fault, Result};
use super::labels::Labels;
use super::settings::{ReadSettings, Spacing};
use super::sheet::Lines;
use super::text::quote;
use super::{memory, times};

/// Marks a row of a grid that the file does not have.
pub(super) const ABSENT: usize = usize::MAX;

pub(super) struct Timeline<'a> {
    pub times: &'a [f64],
    pub labels: &'a Labels,
    pub lines: &'a Lines,
    /// The group of each row, unless there is only one.
    pub groups: &'a [usize],
    /// The rows in their new order, once any has moved.
    pub order: &'a mut Option<Vec<usize>>,
    pub warnings: &'a mut Vec<String>,
}

/// A row after the first of its group, and the time since the one before.
struct TimeStep {
    row: usize,
    length: f64,
}

impl Timeline<'_> {
    /// Returns the time from each row to the next, if that is always the same. Times that were named sort
    /// the rows. Each row has this many `columns`.
    pub fn arrange(mut self, settings: &ReadSettings, is_named: bool, columns: usize) -> Result<Option<f64>> {
        let (steps, is_sorted) = self.sort(is_named);
        if settings.spacing == Spacing::Nodes {
            return self.check_numbers(&steps).map(|()| None);
        }
        let usual = times::usual_step(steps.iter().map(|step| step.length)).filter(|_| is_sorted);
        let repeated = steps.iter().find(|step| step.length == 0.0).map(|step| self.place(step.row));
        if steps.iter().all(|step| usual.is_some_and(|usual| times::is_even(step.length, usual))) {
            return Ok(usual.map(|_| steps.iter().map(|step| step.length).sum::<f64>() / steps.len() as f64));
        } else if settings.spacing == Spacing::Even && is_named && self.groups.is_empty() {
            return match repeated {
                Some(place) => Err(Fault::malformed(format!(
                    "the time at {place} repeats an earlier one; this model needs one row for each time"
                ))),
                None => self.fill_grid(settings, columns).map(Some),
            };
        }
        self.warnings.extend(repeated.map(|place| {
            format!("the time at {place} repeats the one before; each row still counts as a sample")
        }));
        let advice = match (settings.spacing, is_named) {
            (Spacing::Used, true) => return Ok(None),
            (Spacing::Used, false) => "; `time` uses their spacing",
            (Spacing::Even, false) => "; `time` takes absent rows as missing",
            _ => "",
        };
        let uneven = usual.and_then(|usual| {
            steps.iter().find(|step| step.length > 0.0 && !times::is_even(step.length, usual))
        });
        if let Some(step) = uneven {
            let place = self.place(step.row);
            self.warnings.push(format!(
                "the times are unevenly spaced, first at {place}, but each row counts as one step{advice}"
            ));
        }
        Ok(None)
    }

    fn check_numbers(&self, steps: &[TimeStep]) -> Result<()> {
        let stray = self.times.iter().position(|&number| number < 0.0 || number.fract() != 0.0);
        let Some(row) = stray.or(steps.iter().find(|step| step.length != 1.0).map(|step| step.row)) else {
            return Ok(());
        };
        let (name, place) = (self.labels.name().unwrap_or_default(), self.place(row));
        Err(Fault::malformed(format!(
            "the column {name} must number the nodes with no gap or repeat, which fails at {place}"
        )))
    }

    /// Such as `line 12 ("2024-01-31")`.
    fn place(&self, row: usize) -> String {
        format!("{} ({})", self.lines.place(row), quote(self.labels.get(row).unwrap_or_default().as_bytes()))
    }

    fn steps(&self) -> Vec<TimeStep> {
        let row = |index: usize| self.order.as_ref().map_or(index, |order| order[index]);
        let pairs = (1..self.times.len()).map(|index| (row(index - 1), row(index)));
        pairs
            .filter(|&(before, row)| self.groups.get(before) == self.groups.get(row))
            .map(|(before, row)| TimeStep { row, length: self.times[row] - self.times[before] })
            .collect()
    }

    /// Sorts each group's rows if it `may`. Returns the steps, and whether none goes back.
    fn sort(&mut self, may: bool) -> (Vec<TimeStep>, bool) {
        let steps = self.steps();
        let Some(row) = steps.iter().filter(|step| step.length < 0.0).map(|step| step.row).min() else {
            return (steps, true);
        };
        let outcome = if may {
            "so the rows are sorted; results count rows in that order"
        } else {
            "and the rows are taken as they stand; `time` sorts them"
        };
        self.warnings.push(format!("the time goes back at {}, {outcome}", self.place(row)));
        if !may {
            return (steps, false);
        }
        let (times, groups) = (self.times, self.groups);
        let order = self.order.get_or_insert_with(|| (0..times.len()).collect());
        order.sort_by(|&a, &b| groups.get(a).cmp(&groups.get(b)).then(times[a].total_cmp(&times[b])));
        (self.steps(), true)
    }

    /// Puts the rows on an even grid, and returns its step.
    fn fill_grid(&mut self, settings: &ReadSettings, columns: usize) -> Result<f64> {
        let rows = self.times.len();
        let known = self.order.take().unwrap_or_else(|| (0..rows).collect());
        let (step, places) = times::grid(&known.iter().map(|&row| self.times[row]).collect::<Vec<_>>())
            .map_err(|index| {
                Fault::malformed(format!(
                    "the time at {} is not a whole number of steps from the others, as this model needs",
                    self.place(known[index])
                ))
            })?;
        let length = places[rows - 1].saturating_add(1);
        settings.check_shape(length, columns, rows * columns)?;
        memory::check::<f64>(length.saturating_mul(columns + 3))?;
        let filled = self.order.insert(vec![ABSENT; length]);
        places.iter().zip(&known).for_each(|(&place, &row)| filled[place] = row);
        if let Some(gap) = (1..rows).find(|&index| places[index] > index) {
            let (absent, place) = (length - rows, self.place(known[gap]));
            self.warnings.push(format!("absent rows count as missing: {absent}, the first before {place}"));
        }
        Ok(step)
    }
}
