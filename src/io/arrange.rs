//! Puts the rows of a series in groups and in the order of time, and says where their times are not as a model assumes.

use std::collections::HashMap;

use super::data::{Labels, Table};
use super::error::{Fault, Result};
use super::memory;
use super::settings::Settings;
use super::sheet::{Lines, Sheet};
use super::text::quote;
use super::times;

/// Marks a row of a grid that the file does not have.
const ABSENT: usize = usize::MAX;

pub(super) fn table(Sheet { mut table, texts, choice, lines }: Sheet, settings: &Settings) -> Result<Table> {
    if settings.weights.is_some() {
        split_off_weights(&mut table, &lines)?;
    }
    let (groups, names) = texts.first().map(number_groups).unwrap_or_default();
    let group = |row: usize| groups.get(row).copied().unwrap_or(0);
    let mut order: Option<Vec<usize>> = (!groups.is_sorted()).then(|| (0..table.rows).collect());
    if let Some(order) = &mut order {
        let row = (1..groups.len()).find(|&row| groups[row] < groups[row - 1]).unwrap_or(0);
        table.warnings.push(format!("the group at {} came before, so each group's rows are put together; results count rows in that order", lines.place(row)));
        order.sort_by_key(|&row| groups[row]);
    }
    if choice.has_times {
        read_times(&mut table, &lines, settings)?;
    }
    if let Some((times, labels)) = table.times.as_mut().zip(table.labels.as_ref()) {
        let (values, rows) = (&times.values, table.rows);
        let place = |row: usize| {
            format!("{} ({})", lines.place(row), quote(labels.get(row).unwrap_or_default().as_bytes()))
        };
        // Each row after the first of its group, and the time since the one before.
        let steps = |order: Option<&[usize]>| -> Vec<(usize, f64)> {
            let row = |index: usize| order.map_or(index, |order| order[index]);
            let pairs =
                (1..rows).map(|index| (row(index - 1), row(index))).filter(|&(a, b)| group(a) == group(b));
            pairs.map(|(before, row)| (row, values[row] - values[before])).collect()
        };
        let mut found = steps(order.as_deref());
        let backwards = found.iter().filter(|step| step.1 < 0.0).map(|step| step.0).min();
        match (backwards, &settings.time) {
            (None, _) => {}
            (Some(row), None) => table.warnings.push(format!(
                "the time goes back at {}, and the rows are taken as they stand; --time sorts them",
                place(row)
            )),
            (Some(row), Some(_)) => {
                table.warnings.push(format!(
                    "the time goes back at {}, so the rows are sorted; results count rows in that order",
                    place(row)
                ));
                order
                    .get_or_insert_with(|| (0..rows).collect())
                    .sort_by(|&a, &b| group(a).cmp(&group(b)).then(values[a].total_cmp(&values[b])));
                found = steps(order.as_deref());
            }
        }
        let is_sorted = backwards.is_none() || settings.time.is_some();
        let usual = times::usual_step(found.iter().map(|step| step.1));
        let repeated = found.iter().find(|step| step.1 == 0.0).map(|step| place(step.0));
        let uneven = usual
            .filter(|_| is_sorted)
            .and_then(|usual| found.iter().find(|step| step.1 > 0.0 && !times::is_even(step.1, usual)));
        let is_even =
            is_sorted && repeated.is_none() && uneven.is_none() && found.iter().all(|step| !step.1.is_nan());
        let mut step = usual
            .filter(|_| is_even)
            .map(|_| found.iter().map(|step| step.1).sum::<f64>() / found.len() as f64);
        if settings.even && settings.time.is_some() && names.len() <= 1 && !is_even && rows > 1 {
            if let Some(place) = repeated {
                return Err(Fault::malformed(format!(
                    "the time at {place} repeats an earlier one; this model needs one row for each time"
                )));
            }
            let known = order.take().unwrap_or_else(|| (0..rows).collect());
            let (spacing, places) = times::grid(&known.iter().map(|&row| values[row]).collect::<Vec<_>>())
                .map_err(|index| {
                    Fault::malformed(format!(
                        "the time at {} is not a whole number of steps from the others, as this model needs",
                        place(known[index])
                    ))
                })?;
            let length = places[rows - 1].saturating_add(1);
            settings.check_shape(length, table.columns, table.values.len())?;
            memory::check::<f64>(length.saturating_mul(table.columns + 3))?;
            let filled = order.insert(vec![ABSENT; length]);
            places.iter().zip(&known).for_each(|(&place, &row)| filled[place] = row);
            if let Some(gap) = (1..rows).find(|&index| places[index] > index) {
                table.warnings.push(format!(
                    "absent rows count as missing: {}, the first before {}",
                    length - rows,
                    place(known[gap])
                ));
            }
            step = Some(spacing);
        } else {
            table.warnings.extend(repeated.map(|place| {
                format!("the time at {place} repeats the one before; each row still counts as a sample")
            }));
            let advice = if settings.even && settings.time.is_none() {
                "; --time takes absent rows as missing"
            } else {
                ""
            };
            table.warnings.extend(uneven.map(|step| {
                format!(
                    "the times are unevenly spaced, first at {}, but each row counts as one step{advice}",
                    place(step.0)
                )
            }));
        }
        times.step = step;
    }
    let row = |index: usize| order.as_ref().map_or(index, |order| order[index]);
    let is_first =
        |&index: &usize| index == 0 || names.len() > 1 && group(row(index)) != group(row(index - 1));
    table.groups = names.iter().cloned().zip((0..table.rows).filter(is_first)).collect();
    Ok(if let Some(order) = order { reordered(table, &order) } else { table })
}

/// The weights are the last column. One may be missing where the whole row is.
fn split_off_weights(table: &mut Table, lines: &Lines) -> Result<()> {
    let weight = |(row, values): (usize, &[f64])| match values.split_last() {
        Some((&weight, _)) if weight >= 0.0 => Ok(weight),
        _ if values.iter().all(|value| value.is_nan()) => Ok(0.0),
        _ => Err(Fault::malformed(format!("the weight at {} is missing or negative", lines.place(row)))),
    };
    let width = table.columns;
    table.weights = Some(table.values.chunks_exact(width).enumerate().map(weight).collect::<Result<_>>()?);
    table.values = table.values.chunks_exact(width).flat_map(|row| &row[..width - 1]).copied().collect();
    table.columns -= 1;
    table.names.truncate(width - 1);
    Ok(())
}

/// The number of each row's value, in the order in which they first appear; and those values.
pub(super) fn number_groups(labels: &Labels) -> (Vec<usize>, Vec<String>) {
    let (mut numbers, mut names) = (HashMap::new(), Vec::new());
    let number = |label| {
        *numbers.entry(label).or_insert_with(|| {
            names.push(str::to_owned(label));
            names.len() - 1
        })
    };
    (labels.iter().map(number).collect(), names)
}

/// Labels that are no times are an error only in a column that was named.
fn read_times(table: &mut Table, lines: &Lines, settings: &Settings) -> Result<()> {
    let Some(labels) = &table.labels else { return Ok(()) };
    let read = times::read(labels);
    if settings.time.is_some() {
        let faulty = read
            .as_ref()
            .map_or_else(|&row| Some(row), |(times, _)| times.values.iter().position(|time| time.is_nan()));
        if let Some(row) = faulty {
            let label = quote(labels.get(row).unwrap_or_default().as_bytes());
            return Err(Fault::malformed(format!(
                "the time {label} at {} is neither a number nor a date such as 2024-01-31 09:30",
                lines.place(row)
            )));
        } else if matches!(read, Ok((_, true))) {
            table.warnings.push("the dates may have the day or the month first; the more even reading is taken, else the month".to_owned());
        }
    }
    table.times = read.ok().map(|read| read.0);
    Ok(())
}

fn reordered(mut table: Table, order: &[usize]) -> Table {
    let gather = |values: &[f64], width: usize, absent: f64| -> Vec<f64> {
        let entry =
            |row: usize, column: usize| if row == ABSENT { absent } else { values[row * width + column] };
        order.iter().flat_map(|&row| (0..width).map(move |column| entry(row, column))).collect()
    };
    (table.values, table.rows) = (gather(&table.values, table.columns, f64::NAN), order.len());
    table.order = Some(order.iter().map(|&row| Some(row).filter(|&row| row != ABSENT)).collect());
    table.weights = table.weights.map(|weights| gather(&weights, 1, 0.0));
    if let Some(times) = &mut table.times {
        times.values = gather(&times.values, 1, f64::NAN);
    }
    table.labels = table.labels.map(|labels| {
        let all: Vec<&str> = labels.iter().collect();
        let lines =
            order.iter().flat_map(|&row| all.get(row).map_or("", |label| label).bytes().chain([b'\n']));
        Labels::new(labels.name().map(str::to_owned), lines.collect())
    });
    table
}
