//! Text tables. The form is found from the first rows, and every later row is held to it.

mod delimiter;
mod layout;
mod profile;
mod records;
mod rows;

use super::blocks::{Blocks, Head};
use super::choice::choose;
use super::data::Table;
use super::error::{Cause, Fault, Result};
use super::number::{Notation, is_number};
use super::settings::{Purpose, Settings};
use layout::Layout;
use records::Record;

pub(super) fn read(head: Head, blocks: Blocks<'_>, settings: &Settings, purpose: Purpose) -> Result<Table> {
    let delimiter = delimiter::find(&head.block, settings, purpose)?;
    let sample = records::sample(&head.block, delimiter);
    if purpose == Purpose::Series
        && head.is_whole_file
        && let Some(row) = lone_row(&sample, settings)
    {
        return read_row(row, settings);
    }
    let layout = Layout::find(&sample, delimiter, settings)?;
    let mut choice = choose(&layout.columns, &settings.columns, purpose)?;
    if settings.decimal.is_none() {
        let data: Vec<_> = sample.iter().filter(|record| record.offset >= layout.offset).collect();
        let mut warning = None;
        for &column in choice.data.iter().filter(|&&column| layout.notations[column] == Notation::PLAIN) {
            warning = warning.or(profile::check_points(&data, column, delimiter)?);
        }
        choice.warnings.extend(warning);
    }
    rows::read(head.block.skip(layout.offset), blocks, &layout, choice, settings, purpose)
}

/// The file's only row of numbers, if it has several and no header makes them a row of a table.
fn lone_row<'a>(records: &'a [Record<'a>], settings: &Settings) -> Option<&'a Record<'a>> {
    let (row, titles) = records.split_last()?;
    let is_title = |record: &Record| record.fields.len() < row.fields.len() && !record.has_number();
    let has_several = row.fields.iter().filter(|field| is_number(field)).nth(1).is_some();
    let has_header = settings.header == Some(true) && !titles.is_empty();
    (has_several && !has_header && titles.iter().all(is_title)).then_some(row)
}

/// Reads a row as the column that it would be with a field on each line.
fn read_row(row: &Record, settings: &Settings) -> Result<Table> {
    let fields = row.fields.strip_suffix(&[&b""[..]]).unwrap_or(&row.fields);
    let mut column = Vec::new();
    for field in fields {
        column.extend([&b"\""[..], field, b"\"\n"].into_iter().flatten());
    }
    let settings = Settings { delimiter: Some('|'), ..settings.clone() };
    let mut blocks = Blocks::new(Box::new(&column[..]), usize::MAX);
    read(blocks.head()?, blocks, &settings, Purpose::Series).map_err(|mut fault| {
        if let (Some(field), Cause::Malformed(what)) = (fault.line, &fault.cause) {
            fault = Fault::malformed(format!("in field {field}, {what}"));
        }
        fault.at(row.line)
    })
}
