//! A column of labels as times, and the spacing of those.

use super::data::{Labels, Times};
use super::number::{Cell, Notation, is_missing};
use super::stamps::{Stamp, day_number, days_in};

/// Steps that differ by less than this share are the same, as in times that were rounded for print.
const EVEN: f64 = 0.05;
/// A time may be this share of a step from its place on a grid.
const ON_GRID: f64 = 0.2;

/// The times, and whether the order of day and month had to be guessed. The error is a row that holds no time.
pub(super) fn read(labels: &Labels, notation: Notation) -> Result<(Times, bool), usize> {
    let number = |label: &str| notation.read(label.as_bytes());
    let first = labels.iter().find(|label| !is_missing(label.as_bytes())).ok_or(0usize)?;
    let dates = [false, true].map(|day_first| move || of_stamps(labels, day_first));
    if matches!(number(first), Cell::Number(_)) {
        // Such as 20240131, but not just any count that starts so.
        let is_packed = [6, 8].contains(&first.len())
            && matches!(first.get(..2), Some("18" | "19" | "20"))
            && !first.contains(['.', ',']);
        if let Some(Ok((times, _))) = is_packed.then(dates[0]) {
            return Ok((times, false));
        }
        let value = |(row, label): (usize, &str)| match number(label) {
            Cell::Number(value) => Ok(value),
            Cell::Missing => Ok(f64::NAN),
            _ => Err(row),
        };
        let values = labels.iter().enumerate().map(value).collect::<Result<_, _>>()?;
        return Ok((
            Times { values, unit: labels.name().unwrap_or("unit of time").to_owned(), step: None },
            false,
        ));
    }
    match dates[0]() {
        Ok((times, false)) => Ok((times, false)),
        month_first => match (month_first, dates[1]()) {
            (Ok((one, _)), Ok((other, _))) => {
                Ok((if uneven_steps(&other.values) < uneven_steps(&one.values) { other } else { one }, true))
            }
            (Ok((times, _)), _) | (_, Ok((times, _))) => Ok((times, false)),
            (Err(one), Err(other)) => Err(one.max(other)),
        },
    }
}

/// In the longest unit of which they are whole numbers, so that months are evenly spaced too.
fn of_stamps(labels: &Labels, day_first: bool) -> Result<(Times, bool), usize> {
    let (mut first, mut is_ambiguous) = (None, false);
    let (mut seconds, mut months) = (Vec::new(), Vec::new());
    let [mut by_days, mut same_day, mut last_day, mut same_month] = [true; 4];
    for (row, label) in labels.iter().enumerate() {
        let Some(stamp) = Stamp::parse(label, day_first) else {
            (label == "NaT" || is_missing(label.as_bytes())).then_some(()).ok_or(row)?;
            seconds.push(f64::NAN);
            months.extend((same_day || last_day).then_some(f64::NAN));
            continue;
        };
        let origin: Stamp = *first.get_or_insert(stamp);
        (stamp.date.is_some() == origin.date.is_some()).then_some(()).ok_or(row)?;
        let [date @ [year, month, day], start] = [stamp, origin].map(|stamp| stamp.date.unwrap_or([0, 1, 1]));
        let since =
            86_400.0 * (day_number(date) - day_number(start)) as f64 + (stamp.seconds - origin.seconds);
        seconds.push(since);
        by_days &= stamp.date.is_some() && since % 86_400.0 == 0.0;
        let is_whole = by_days && stamp.seconds == origin.seconds;
        (same_day, last_day) =
            (same_day && is_whole && day == start[2], last_day && is_whole && day == days_in(year, month));
        months.extend((same_day || last_day).then_some((12 * (year - start[0]) + month - start[1]) as f64));
        (same_month, is_ambiguous) = (same_month && month == start[1], is_ambiguous || stamp.is_ambiguous);
    }
    let (mut values, unit, length) = match (same_day || last_day, by_days) {
        (true, _) if same_month => (months, "year", 12.0),
        (true, _) => (months, "month", 1.0),
        (_, true) => (seconds, "day", 86_400.0),
        _ => (seconds, "second", 1.0),
    };
    values.iter_mut().for_each(|value| *value /= length);
    Ok((Times { values, unit: unit.to_owned(), step: None }, is_ambiguous))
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
