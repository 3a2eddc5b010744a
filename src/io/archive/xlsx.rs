//! `.xlsx`: a sheet is spelled out as a text table, a row to a line, so that every rule for tables holds for it too.

use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::{allowed, list};
use crate::io::delimited::read_made;
use crate::io::dense::Content;
use crate::io::error::{Fault, Result};
use crate::io::memory::reserve;
use crate::io::settings::{Purpose, Settings};
use crate::io::text::quote;

/// The size of Excel's grid.
const GRID: (u32, u32) = (1 << 20, 1 << 14);

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

fn damaged(error: impl std::fmt::Display) -> Fault {
    Fault::malformed(format!("the workbook is damaged ({error})"))
}

/// Reads the first sheet that is allowed and holds a number.
pub(super) fn read(bytes: &[u8], settings: &Settings, purpose: Purpose) -> Result<Content> {
    let mut workbook = Workbook::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| {
        sheet.typ == SheetType::WorkSheet
            && (sheet.visible == SheetVisible::Visible || settings.parts.contains(&sheet.name))
    });
    let names: Vec<&str> = sheets.iter().map(|sheet| sheet.name.as_str()).collect();
    let allowed = allowed(&names, settings, "sheet")?;
    for name in &allowed {
        let Some(text) = spell(&mut workbook, name, settings)? else { continue };
        let mut sheet = read_made(&text, settings, purpose)?;
        if allowed.len() > 1 {
            sheet.table.warnings.push(format!(
                "the sheet {} is read, of {}; --sheet overrides this",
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

/// `None` for a sheet with no number.
fn spell(workbook: &mut Workbook<'_>, name: &str, settings: &Settings) -> Result<Option<Vec<u8>>> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let (mut cells, mut text, mut has_number) = (Vec::new(), Vec::new(), false);
    while let Some(cell) = reader.next_cell().map_err(damaged)? {
        let (place, spelled) =
            (cell.get_position(), spelling(cell.get_value(), settings.decimal == Some(',')));
        if place.0 >= GRID.0 || place.1 >= GRID.1 {
            return Err(damaged("a cell lies outside the grid"));
        } else if !spelled.is_empty() {
            has_number |= crate::io::number::is_number(spelled.trim_matches('"').as_bytes());
            reserve(&mut cells, 1)
                .and(reserve(&mut text, spelled.len()))
                .and(settings.check_entries(cells.len()))?;
            cells.push((place, text.len()..text.len() + spelled.len()));
            text.extend(spelled.bytes());
            settings.check_bytes(text.len() as u64)?;
        }
    }
    cells.sort_by_key(|cell| cell.0);
    let columns = || cells.iter().map(|cell| cell.0.1);
    let Some((first, last)) = columns().min().zip(columns().max()).filter(|_| has_number) else {
        return Ok(None);
    };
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
    Ok(Some(lines))
}

/// The decimal mark is the one with which the text will be read.
fn spelling(value: &DataRef<'_>, has_comma: bool) -> String {
    let quoted = |text: &str| {
        if text.trim().is_empty() {
            String::new()
        } else {
            format!("\"{}\"", text.replace('"', "\"\"").replace(['\n', '\r'], " "))
        }
    };
    match value {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => {
            format!("{number:?}").trim_end_matches(".0").replace('.', if has_comma { "," } else { "." })
        }
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => quoted(text),
        DataRef::SharedString(text) => quoted(text),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::DateTime(time) if time.is_duration() || !(1.0..3e6).contains(&time.as_f64()) => {
            let milliseconds = (time.as_f64() * 86_400_000.0).round() as u64;
            let clock = format!(
                "{:02}:{:02}:{:02}.{:03}",
                milliseconds / 3_600_000,
                milliseconds / 60_000 % 60,
                milliseconds / 1000 % 60,
                milliseconds % 1000
            );
            clock.trim_end_matches(".000").to_owned()
        }
        DataRef::DateTime(time) => {
            let (year, month, day, hours, minutes, seconds, milliseconds) = time.to_ymd_hms_milli();
            let stamp = format!(
                "{year:04}-{month:02}-{day:02} {hours:02}:{minutes:02}:{seconds:02}.{milliseconds:03}"
            );
            stamp.trim_end_matches(".000").trim_end_matches(" 00:00:00").to_owned()
        }
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}
