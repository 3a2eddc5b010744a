//! A column of labels as times, and the spacing of those.

use super::clock::{Clock, Unread};
use super::data::Times;
use super::labels::Labels;
use super::number::{Cell, Notation, is_missing};
use super::stamps::Order;

/// Steps that differ by less than this share are the same, as in times that were rounded for print.
const EVEN: f64 = 0.05;
/// A time may be this share of a step from its place on a grid.
const ON_GRID: f64 = 0.2;

/// The times, and whether the order of a date's numbers had to be guessed.
pub(super) fn read(labels: &Labels, notation: Notation) -> Result<(Times, bool), Unread> {
    let number = |label: &str| notation.read(label.as_bytes());
    let first = labels.iter().find(|label| !is_missing(label.as_bytes())).ok_or(Unread::at(0))?;
    let in_order = |order| {
        let (clock, values, is_ambiguous) = Clock::of(labels, order)?;
        Ok((Times { values, unit: clock.unit().to_owned(), step: None, clock: Some(clock) }, is_ambiguous))
    };
    if matches!(number(first), Cell::Number(_)) {
        // Such as 20240131, but not just any count that starts so.
        let is_packed = [6, 8, 12, 14].contains(&first.len())
            && matches!(first.get(..2), Some("18" | "19" | "20"))
            && !first.contains(['.', ',']);
        if let Some(Ok((times, _))) = is_packed.then(|| in_order(Order::MonthFirst)) {
            return Ok((times, false));
        }
        let value = |(row, label): (usize, &str)| match number(label) {
            Cell::Number(value) => Ok(value),
            Cell::Missing => Ok(f64::NAN),
            _ => Err(Unread::at(row)),
        };
        let values = labels.iter().enumerate().map(value).collect::<Result<_, _>>()?;
        let unit = labels.name().unwrap_or("unit of time").to_owned();
        return Ok((Times { values, unit, step: None, clock: None }, false));
    }
    let (mut readings, mut furthest) = (Vec::new(), Unread::at(0));
    for order in [Order::MonthFirst, Order::DayFirst, Order::ShortIso] {
        match in_order(order) {
            Ok((times, false)) => return Ok((times, false)),
            Ok((times, true)) => readings.push(times),
            Err(unread) => furthest = furthest.max(unread),
        }
    }
    let is_guessed = readings.len() > 1;
    let most_even =
        readings.into_iter().min_by_key(|times| if is_guessed { uneven_steps(&times.values) } else { 0 });
    most_even.map(|times| (times, is_guessed)).ok_or(furthest)
}

fn uneven_steps(times: &[f64]) -> usize {
    let mut sorted = times.to_vec();
    sorted.sort_by(f64::total_cmp);
    let steps = || sorted.windows(2).map(|pair| pair[1] - pair[0]);
    usual_step(steps()).map_or(0, |usual| steps().filter(|&step| !is_even(step, usual)).count())
}

/// The median of the first positive steps.
pub(super) fn usual_step(steps: impl Iterator<Item = f64>) -> Option<f64> {
    let mut steps: Vec<f64> = steps.filter(|&step| step > 0.0).take(10_000).collect();
    let middle = steps.len().checked_sub(1)? / 2;
    Some(*steps.select_nth_unstable_by(middle, f64::total_cmp).1)
}

pub(super) fn is_even(step: f64, usual: f64) -> bool {
    (step - usual).abs() <= EVEN * usual
}

/// For rising times: the step of an even grid that holds them all, and the place of each. The error is one that is off it.
pub(super) fn grid(times: &[f64]) -> Result<(f64, Vec<usize>), usize> {
    let steps = || times.windows(2).map(|pair| pair[1] - pair[0]);
    let shortest = steps().fold(f64::INFINITY, f64::min);
    let singles = || steps().filter(|&step| step < 1.5 * shortest);
    let (rough, mut places) = (singles().sum::<f64>() / singles().count() as f64, vec![0usize]);
    for (row, step) in (1..).zip(steps()) {
        let count = (step / rough).round();
        (count >= 1.0 && (step / rough - count).abs() <= 2.0 * ON_GRID).then_some(()).ok_or(row)?;
        places.push(places[row - 1].saturating_add(count as usize));
    }
    let step = (times[times.len() - 1] - times[0]) / places[places.len() - 1] as f64;
    let is_off = |&row: &usize| (times[row] - times[0] - step * places[row] as f64).abs() > ON_GRID * step;
    (0..times.len()).find(is_off).map_or(Ok((step, places)), Err)
}
