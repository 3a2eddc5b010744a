//! `.xlsx`: a sheet is spelled out as a text table, a row to a line, so that every rule for tables holds for it too.

use std::collections::HashMap;
use std::io::Cursor;
use std::ops::Range;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::{allowed, cells, list};
use crate::io::delimited::read_made;
use crate::io::dense::Content;
use crate::io::error::{Cause, Fault, Result};
use crate::io::memory::reserve;
use crate::io::number::is_number;
use crate::io::settings::{Purpose, ReadSettings};
use crate::io::text::quote;

/// The size of Excel's grid.
const GRID: (u32, u32) = (1 << 20, 1 << 14);

/// Times that start within the first day and end before so many are durations, however they are shown.
const LONGEST_DURATION: f64 = 3660.0;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

fn damaged(error: impl std::fmt::Display) -> Fault {
    Fault::malformed(format!("the workbook is damaged ({error})"))
}

/// Whether the workbook's description says that the values saved with its formulas are not to be trusted.
pub(super) fn asks_to_be_computed(description: &[u8]) -> bool {
    let marks =
        [r#"fullCalcOnLoad="1""#, r#"fullCalcOnLoad="true""#, r#"calcOnSave="0""#, r#"calcOnSave="false""#];
    marks.iter().any(|mark| memchr::memmem::find(description, mark.as_bytes()).is_some())
}

/// Reads the first sheet that is allowed and holds a number.
pub(super) fn read(
    bytes: &[u8],
    is_uncomputed: bool,
    settings: &ReadSettings,
    purpose: Purpose,
) -> Result<Content> {
    let mut workbook = Workbook::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| {
        sheet.typ == SheetType::WorkSheet
            && (sheet.visible == SheetVisible::Visible || settings.parts.contains(&sheet.name))
    });
    let names: Vec<&str> = sheets.iter().map(|sheet| sheet.name.as_str()).collect();
    let allowed = allowed(&names, settings, "sheet")?;
    for name in &allowed {
        let mut warnings = Vec::new();
        let Some(text) = spell(&mut workbook, name, is_uncomputed, &mut warnings, settings)? else {
            continue;
        };
        warnings.extend(merged_cells(&mut workbook, name)?);
        let mut sheet =
            read_made(&text, settings, purpose).map_err(|fault| with_remarks(fault, &warnings))?;
        sheet.table.warnings.extend(warnings);
        if allowed.len() > 1 {
            sheet.table.warnings.push(format!(
                "the sheet {} is read, of {}; `sheets` overrides this",
                quote(name.as_bytes()),
                list(&allowed)
            ));
        }
        return Ok(Content::Chosen(sheet));
    }
    Err(Fault::malformed(format!(
        "no numbers were found in {}; a formula needs its value saved with it",
        list(&allowed)
    )))
}

/// What was wrong with the sheet may be the cause of the fault.
fn with_remarks(mut fault: Fault, warnings: &[String]) -> Fault {
    if let Cause::Malformed(what) | Cause::Column(what) | Cause::Ambiguous { question: what, .. } =
        &mut fault.cause
    {
        warnings.iter().for_each(|warning| *what += &format!(" ({warning})"));
    }
    fault
}

fn merged_cells(workbook: &mut Workbook<'_>, name: &str) -> Result<Option<String>> {
    let merged = workbook.merge_cells_by_sheet_name(name).map_err(damaged)?;
    Ok(merged.iter().min_by_key(|range| range.start).map(|first| {
        let (count, [start, end]) = (merged.len(), [first.start, first.end].map(cells::name));
        format!("ranges of merged cells, which are read as their first cell and empty ones: {count}, the first at {start}:{end}")
    }))
}

/// What all cells of a column show together.
#[derive(Default)]
struct ColumnFacts {
    /// The least and the greatest of its dates or times, in days.
    days: Option<[f64; 2]>,
    has_computed_formula: bool,
}

/// The sheet as text, or `None` if it has no number.
fn spell(
    workbook: &mut Workbook<'_>,
    name: &str,
    is_uncomputed: bool,
    warnings: &mut Vec<String>,
    settings: &ReadSettings,
) -> Result<Option<Vec<u8>>> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let (mut cells, mut text, mut has_number) = (Vec::new(), Vec::new(), false);
    let mut add = |place: (u32, u32), spelled: &str| -> Result<()> {
        if !spelled.is_empty() {
            has_number |= is_number(spelled.trim_matches('"').as_bytes());
            reserve(&mut cells, 1)
                .and(reserve(&mut text, spelled.len()))
                .and(settings.check_entries(cells.len()))?;
            cells.push((place, text.len()..text.len() + spelled.len()));
            text.extend(spelled.bytes());
        }
        settings.check_bytes(text.len() as u64)
    };
    // A time, and a formula that may not have been computed, wait until their whole column is known.
    let (mut facts, mut waiting) = (HashMap::<u32, ColumnFacts>::new(), Vec::new());
    while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
        (cell.pos.0 < GRID.0 && cell.pos.1 < GRID.1)
            .then_some(())
            .ok_or_else(|| damaged("a cell lies outside the grid"))?;
        let days = if let DataRef::DateTime(time) = &cell.value { Some(time.as_f64()) } else { None };
        let is_zero = matches!(cell.value, DataRef::Int(0) | DataRef::Float(0.0)) || days == Some(0.0);
        let is_doubtful =
            cell.formula.is_some() && (cell.value == DataRef::Empty || (is_uncomputed && is_zero));
        if days.is_some() || cell.formula.is_some() {
            let column = facts.entry(cell.pos.1).or_default();
            column.has_computed_formula |= cell.formula.is_some() && !is_doubtful;
            if let Some(days) = days.filter(|_| !is_doubtful) {
                let [least, greatest] = column.days.unwrap_or([days; 2]);
                column.days = Some([least.min(days), greatest.max(days)]);
            }
        }
        if days.is_some() || is_doubtful {
            reserve(&mut waiting, 1).and(settings.check_entries(waiting.len()))?;
            waiting.push((cell.pos, cell.value, is_doubtful));
        } else {
            add(cell.pos, &cells::spelling(&cell.value, false))?;
        }
    }
    let (mut uncomputed, mut first_uncomputed) = (0, None);
    for (place, value, is_doubtful) in waiting {
        let column = &facts[&place.1];
        if is_doubtful && (value == DataRef::Empty || !column.has_computed_formula) {
            (uncomputed, first_uncomputed) = (uncomputed + 1, first_uncomputed.or(Some(place)));
            add(place, "NA")?;
        } else {
            let has_durations =
                column.days.is_some_and(|[least, greatest]| least < 1.0 && greatest < LONGEST_DURATION);
            add(place, &cells::spelling(&value, has_durations))?;
        }
    }
    warnings.extend(first_uncomputed.map(cells::name).map(|first| {
        format!(
            "formulas that were saved without being computed, and count as missing: {uncomputed}, the first at {first}; save the file again from a spreadsheet program"
        )
    }));
    if has_number { in_lines(cells, &text, settings).map(Some) } else { Ok(None) }
}

/// Lays out cells, each with its place and its range of the `text`.
fn in_lines(
    mut cells: Vec<((u32, u32), Range<usize>)>,
    text: &[u8],
    settings: &ReadSettings,
) -> Result<Vec<u8>> {
    cells.sort_by_key(|cell| cell.0);
    let columns = || cells.iter().map(|cell| cell.0.1);
    let (first, last) = columns().min().zip(columns().max()).unwrap_or_default();
    let (mut lines, mut line) = (Vec::new(), 0);
    for row in cells.chunk_by(|a, b| a.0.0 == b.0.0) {
        let (number, mut column) = (row[0].0.0, first);
        let length =
            row.iter().map(|cell| cell.1.len()).sum::<usize>() + (last - first + number - line) as usize;
        settings.check_bytes((lines.len() + length) as u64).and_then(|()| reserve(&mut lines, length))?;
        lines.resize(lines.len() + (number - std::mem::replace(&mut line, number)) as usize, b'\n');
        for (index, ((_, place), range)) in row.iter().enumerate() {
            (index == 0 || *place > column).then_some(()).ok_or_else(|| damaged("a cell is given twice"))?;
            lines.resize(lines.len() + (place - std::mem::replace(&mut column, *place)) as usize, b'|');
            lines.extend_from_slice(&text[range.clone()]);
        }
        lines.resize(lines.len() + (last - column) as usize, b'|');
    }
    Ok(lines)
}
