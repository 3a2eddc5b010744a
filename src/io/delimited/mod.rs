//! Text tables. The form is found from the first rows, and every later row is held to it.

mod across;
mod delimiter;
mod layout;
mod profile;
mod records;
mod rows;

use super::blocks::{Head, TextBlocks};
use super::choice::choose;
use super::edge_columns;
use super::error::{Cause, Fault, Result};
use super::number::{Notation, is_number};
use super::settings::{Purpose, ReadSettings};
use super::sheet::Sheet;
use across::Across;
use layout::Layout;
use records::Record;

pub(super) fn read(
    head: Head,
    blocks: TextBlocks<'_>,
    settings: &ReadSettings,
    purpose: Purpose,
) -> Result<Sheet> {
    let delimiter = delimiter::find(&head.block, settings, purpose)?;
    let sample = records::sample(&head.block, delimiter);
    if purpose == Purpose::Series
        && head.is_whole_file
        && let Some(row) = lone_row(&sample, settings)
    {
        return read_row(row, settings);
    }
    if settings.header.is_none()
        && let Some(across) = Across::find(&sample)
    {
        return read_across(
            &across,
            head.is_whole_file && sample.len() < records::SAMPLE && purpose == Purpose::Series,
            settings,
        );
    }
    if purpose == Purpose::Edges {
        sample.iter().try_for_each(|record| {
            edge_columns::check_line(record.text).map_err(|fault| fault.at(record.line))
        })?;
    }
    let layout = Layout::find(&sample, delimiter, settings)?;
    let mut choice = choose(&layout.columns, settings, purpose)?;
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
fn lone_row<'a>(records: &'a [Record<'a>], settings: &ReadSettings) -> Option<&'a Record<'a>> {
    let (row, titles) = records.split_last()?;
    let is_title = |record: &Record| record.fields.len() < row.fields.len() && !record.has_number();
    let has_several = row.fields.iter().filter(|field| is_number(field)).nth(1).is_some();
    let has_header = settings.header == Some(true) && !titles.is_empty();
    (has_several && !has_header && titles.iter().all(is_title)).then_some(row)
}

/// Reads a row as the column that it would be with a field on each line.
fn read_row(row: &Record, settings: &ReadSettings) -> Result<Sheet> {
    let fields = row.fields.strip_suffix(&[&b""[..]]).unwrap_or(&row.fields);
    let mut column = Vec::new();
    for field in fields {
        column.extend([&b"\""[..], field, b"\"\n"].into_iter().flatten());
    }
    read_made(&column, settings, Purpose::Series).map_err(|mut fault| {
        if let (Some(field), Cause::Malformed(what)) = (fault.line, &fault.cause) {
            fault = Fault::malformed(format!("in field {field}, {what}"));
        }
        fault.at(row.line)
    })
}

/// Reads a table whose times run along its header as the one that has them down its first column.
fn read_across(across: &Across<'_>, is_possible: bool, settings: &ReadSettings) -> Result<Sheet> {
    let cause = "the columns are named by years or dates";
    if !is_possible {
        return Err(Fault::ambiguous(format!("{cause}, or this row is data"), "--header yes or --header no")
            .at(across.line()));
    }
    let settings = ReadSettings { header: Some(true), ..settings.clone() };
    let mut sheet = read_made(&across.transposed(), &settings, Purpose::Series).map_err(|mut fault| {
        if let Cause::Malformed(what) | Cause::Column(what) | Cause::Ambiguous { question: what, .. } =
            &mut fault.cause
        {
            *what = format!("{cause}, so each row is read as a column: {what}");
        }
        fault.at(across.line())
    })?;
    sheet
        .table
        .warnings
        .push(format!("{cause}, so each row is read as a series; `header(true)` reads the columns"));
    Ok(Sheet { lines: Default::default(), ..sheet })
}

/// Reads text that was made here, with `|` between its fields.
pub(super) fn read_made(text: &[u8], settings: &ReadSettings, purpose: Purpose) -> Result<Sheet> {
    let (settings, mut blocks) = (
        ReadSettings { delimiter: Some('|'), ..settings.clone() },
        TextBlocks::new(Box::new(text), usize::MAX),
    );
    read(blocks.head()?, blocks, &settings, purpose)
}
