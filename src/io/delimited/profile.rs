//! Finds what each column holds, and how it writes its numbers.

use super::records::Record;
use crate::io::column::{ColumnKind, IndexLikeness};
use crate::io::error::{Fault, Result};
use crate::io::number::{Cell, Notation, is_missing, is_number};
use crate::io::stamps::starts_as_a_month;
use crate::io::text::quote;

fn cells<'a>(records: &'a [&'a Record], column: usize) -> impl Iterator<Item = &'a [u8]> + Clone {
    records.iter().filter_map(move |record| record.fields.get(column).copied())
}

/// Each column's notation: the one given, else what its own cells prove, else what the others' do.
pub fn notations(records: &[&Record], width: usize, decimal: Option<char>) -> Vec<Notation> {
    if let Some(mark) = decimal {
        return vec![Notation { decimal: mark as u8, grouped: true }; width];
    }
    let proven: Vec<_> = (0..width).map(|column| proven_notation(cells(records, column))).collect();
    let mut marks = proven.iter().flatten().map(|notation| notation.decimal).peekable();
    let commas = marks.peek().is_some() && marks.all(|mark| mark == b',');
    let usual = Notation { decimal: if commas { b',' } else { b'.' }, grouped: false };
    proven.into_iter().map(|notation| notation.unwrap_or(usual)).collect()
}

/// Counts the cells that are numbers with one decimal mark and not with the other.
fn proven_notation<'a>(cells: impl Iterator<Item = &'a [u8]> + Clone) -> Option<Notation> {
    let only = |one: Notation, other: Notation| {
        let proofs = cells.clone().filter(move |cell| one.accepts(cell) && !other.accepts(cell));
        (
            proofs.clone().count(),
            Notation { grouped: proofs.clone().any(|cell| one.proves_grouping(cell)), ..one },
        )
    };
    let (points, commas) = (only(Notation::POINT, Notation::COMMA), only(Notation::COMMA, Notation::POINT));
    if commas.0 > points.0 { Some(commas.1) } else { (points.0 > 0).then_some(points.1) }
}

/// Questions a column such as `1.200`, `3.450`, in which every point may group thousands. Gives a warning
/// in a file with semicolons, as are usual where the decimal mark is a comma.
pub fn check_points(records: &[&Record], column: usize, delimiter: u8) -> Result<Option<String>> {
    let numbers = || {
        records
            .iter()
            .filter_map(|record| Some((record.line, *record.fields.get(column)?)))
            .filter(|(_, cell)| is_number(cell))
    };
    let pointed = || numbers().filter(|(_, cell)| cell.contains(&b'.'));
    let is_doubtful = |cell| Notation { grouped: false, ..Notation::COMMA }.read(cell) == Cell::Doubtful;
    let Some((line, cell)) = pointed().next().filter(|_| pointed().all(|(_, cell)| is_doubtful(cell))) else {
        return Ok(None);
    };
    // Nothing that writes 12 for 12.000 would write 1.200 for 1.2.
    if pointed().count() < numbers().count() && pointed().any(|(_, cell)| cell.ends_with(b"0")) {
        return Err(Fault::doubtful_mark(&quote(cell)).at(line));
    }
    Ok((delimiter == b';').then(|| {
        format!("the point in {} is taken as a decimal point; `decimal(',')` reads thousands", quote(cell))
    }))
}

pub fn kinds(records: &[&Record], notations: &[Notation]) -> Vec<ColumnKind> {
    notations.iter().enumerate().map(|(column, &notation)| kind(cells(records, column), notation)).collect()
}

/// A column with much text among its numbers is still numeric, so that the text is reported.
fn kind<'a>(cells: impl Iterator<Item = &'a [u8]>, notation: Notation) -> ColumnKind {
    let (mut values, mut numbers, mut stamps, mut texts) = (Vec::new(), 0, 0, 0);
    for cell in cells {
        if let Cell::Number(value) = notation.read(cell) {
            values.push(value);
            numbers += 1;
        } else if is_number(cell) {
            numbers += 1;
        } else if is_stamp(cell) {
            stamps += 1;
        } else if !is_missing(cell) {
            texts += 1;
        }
    }
    match (numbers, stamps + texts) {
        (0, 0) => ColumnKind::Empty,
        (_, others) if numbers * 4 >= others => ColumnKind::Numbers(IndexLikeness::of(&values)),
        _ if stamps > texts => ColumnKind::Stamps,
        _ => ColumnKind::Text,
    }
}

/// Whether a cell that is no number is a date or a time: `2024-01`, `9:30`, `31 Jan 2024`, `Jan 31, 2024`.
pub fn is_stamp(cell: &[u8]) -> bool {
    let runs = cell.split(|byte| !byte.is_ascii_digit()).filter(|run| !run.is_empty()).count();
    let has_month = || cell.split(|byte| !byte.is_ascii_alphabetic()).any(starts_as_a_month);
    let is_joined = || runs > 2 || runs == 2 && cell.iter().any(|byte| b"-/:QM".contains(byte));
    let unsigned = cell.strip_prefix(b"-").filter(|rest| rest.contains(&b':')).unwrap_or(cell);
    unsigned.first().is_some_and(u8::is_ascii_digit) && is_joined() || runs > 0 && has_month()
}
