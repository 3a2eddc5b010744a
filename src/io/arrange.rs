//! Puts the rows of a series in groups and in the order of time, and takes its weights aside.

use std::collections::HashMap;

use super::clock::Unread;
use super::data::Table;
use super::error::{Fault, Result};
use super::labels::Labels;
use super::number::{Cell, Notation};
use super::settings::{ReadSettings, Spacing};
use super::sheet::{Lines, Sheet};
use super::text::{plain_spaces, quote};
use super::timeline::{ABSENT, Timeline};
use super::times;

pub(super) fn table(
    Sheet { mut table, texts, choice, lines, notation }: Sheet,
    settings: &ReadSettings,
) -> Result<Table> {
    if settings.weights.is_some() {
        split_off_weights(&mut table, &lines)?;
    }
    let (groups, names) = texts.first().map(number_groups).unwrap_or_default();
    let mut order = (1..groups.len()).find(|&row| groups[row] < groups[row - 1]).map(|row| {
        table.warnings.push(format!(
            "the group at {} came before, so each group's rows are put together; results count rows in that order",
            lines.place(row)
        ));
        let mut order: Vec<usize> = (0..table.rows).collect();
        order.sort_by_key(|&row| groups[row]);
        order
    });
    if choice.has_times && (choice.is_time_named || settings.spacing != Spacing::Nodes) {
        read_times(&mut table, &lines, notation, choice.is_time_named)?;
    }
    let groups = if names.len() > 1 { &groups[..] } else { &[] };
    if let Some((times, labels)) = table.times.as_mut().zip(table.labels.as_ref()) {
        let (order, warnings) = (&mut order, &mut table.warnings);
        times.step = Timeline { times: &times.values, labels, lines: &lines, groups, order, warnings }
            .arrange(settings, choice.is_time_named, table.columns)?;
    }
    let group = |index: usize| groups.get(order.as_ref().map_or(index, |order| order[index]));
    let is_first = |&index: &usize| index == 0 || group(index) != group(index - 1);
    table.groups = names.into_iter().zip((0..table.rows).filter(is_first)).collect();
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

/// The number of each row's value, in the order in which they first appear; and those values. The kind of a space makes
/// no difference.
pub(super) fn number_groups(labels: &Labels) -> (Vec<usize>, Vec<String>) {
    let (mut numbers, mut names) = (HashMap::new(), Vec::new());
    let number = |label| {
        *numbers.entry(plain_spaces(label)).or_insert_with(|| {
            names.push(str::to_owned(label));
            names.len() - 1
        })
    };
    (labels.iter().map(number).collect(), names)
}

/// Labels that are no times are an error only in a column that was named.
fn read_times(table: &mut Table, lines: &Lines, notation: Notation, is_named: bool) -> Result<()> {
    let Some(labels) = &table.labels else { return Ok(()) };
    let read = times::read(labels, notation);
    if is_named {
        let gap = |times: &[f64]| times.iter().position(|time| time.is_nan()).map(Unread::at);
        let faulty = read.as_ref().map_or_else(|&unread| Some(unread), |(times, _)| gap(&times.values));
        if let Some(Unread { row, is_in_another_zone }) = faulty {
            let label = labels.get(row).unwrap_or_default().as_bytes();
            if matches!(notation.read(label), Cell::Doubtful) {
                return Err(Fault::doubtful_mark(&format!(
                    "the time {} at {}",
                    quote(label),
                    lines.place(row)
                )));
            }
            let fault = if is_in_another_zone {
                "cannot be compared with the first, as a zone is missing or its name is ambiguous; write offsets such as +01:00"
            } else {
                "is neither a number nor a date such as 2024-01-31 09:30"
            };
            return Err(Fault::malformed(format!(
                "the time {} at {} {fault}",
                quote(label),
                lines.place(row)
            )));
        } else if matches!(read, Ok((_, true))) {
            table.warnings.push("the dates may have the day or the month first, or a short year; the more even reading is taken, else the month".to_owned());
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
