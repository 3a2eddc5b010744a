//! Reads the chosen columns of every row.

use super::layout::Layout;
use super::records::{BLANKS, Cursor, RowKind, append_text};
use crate::io::blocks::{TextBlock, TextBlocks};
use crate::io::choice::ColumnChoice;
use crate::io::column::ColumnKind;
use crate::io::data::Table;
use crate::io::error::{Fault, Result};
use crate::io::labels::Labels;
use crate::io::memory::reserve;
use crate::io::number::{Cell, Notation, complex, is_complex, is_missing, is_number, leading_number};
use crate::io::settings::{Purpose, ReadSettings};
use crate::io::sheet::{Lines, Sheet};
use crate::io::text::{TYPED, has_digit, is_one_of, quote};

pub fn read(
    first: TextBlock,
    blocks: TextBlocks<'_>,
    layout: &Layout,
    choice: ColumnChoice,
    settings: &ReadSettings,
    purpose: Purpose,
) -> Result<Sheet> {
    let parser = Parser::new(layout, &choice, settings, purpose);
    let mut all = RowRun::default();
    blocks.parse(
        first,
        |block| parser.parse(block),
        |_, part| {
            all.append(part, choice.data.len())?;
            settings.check_entries(all.values.len())
        },
    )?;
    let (rows, columns) = (all.values.len() / choice.data.len(), choice.data.len());
    settings.check_shape(rows, columns, all.values.len())?;
    if all.values.iter().all(|value| value.is_nan()) {
        return Err(Fault::malformed(format!(
            "column {} holds no values",
            layout.columns.list(&choice.data)
        )));
    }
    let mut warnings = [&layout.warnings[..], &choice.warnings].concat();
    if let Some(line) = all.inner_gap.filter(|_| matches!(purpose, Purpose::Series | Purpose::Image)) {
        warnings.push(format!(
            "empty rows among the data are skipped, the first at line {line}; write NA to keep a row's place"
        ));
    }
    if let Some(line) = all.wrapped {
        warnings.push(format!(
            "a quoted cell that opens at line {line} runs over several lines, which count as one row"
        ));
    }
    let shown = layout.columns.headings.iter().take(1).flatten().chain([&all.labels]).chain(&all.texts);
    if shown.into_iter().any(|text| str::from_utf8(text).is_err()) {
        warnings.push("the text is not UTF-8; names and labels are shown as Windows-1252".to_owned());
    }
    let names = choice.data.iter().filter_map(|&column| layout.columns.name(column)).collect();
    let labels = choice.label.map(|column| Labels::new(layout.columns.name(column), all.labels));
    all.values.shrink_to_fit();
    let texts = choice
        .texts
        .iter()
        .zip(all.texts)
        .map(|(&column, text)| Labels::new(layout.columns.name(column), text))
        .collect();
    Ok(Sheet {
        table: Table { names, labels, warnings, ..Table::of(all.values, rows, columns) },
        texts,
        notation: choice.label.map_or(Notation::PLAIN, |column| layout.notations[column]),
        choice,
        lines: all.lines,
    })
}

/// The rows of one block, or of several in a run.
#[derive(Default)]
struct RowRun {
    values: Vec<f64>,
    labels: Vec<u8>,
    texts: Vec<Vec<u8>>,
    lines: Lines,
    /// The first empty line with a row somewhere after it.
    inner_gap: Option<u64>,
    /// The first empty line of all.
    gap: Option<u64>,
    /// The first row that takes several lines.
    wrapped: Option<u64>,
}

impl RowRun {
    fn append(&mut self, next: Self, columns: usize) -> Result<()> {
        if !next.values.is_empty() {
            self.inner_gap = self.gap.or(next.inner_gap);
        }
        self.gap = self.gap.or(next.gap);
        self.wrapped = self.wrapped.or(next.wrapped);
        self.lines.append(next.lines, self.values.len() / columns);
        reserve(&mut self.values, next.values.len())?;
        self.values.extend(next.values);
        self.texts.resize(next.texts.len(), Vec::new());
        for (own, more) in
            self.texts.iter_mut().chain([&mut self.labels]).zip(next.texts.into_iter().chain([next.labels]))
        {
            reserve(own, more.len())?;
            own.extend(more);
        }
        Ok(())
    }
}

struct Parser<'a> {
    layout: &'a Layout,
    choice: &'a ColumnChoice,
    purpose: Purpose,
    allows_missing: bool,
    allows_infinite: bool,
    /// The fewest fields in a row. Remarks after the last number may be left off.
    fewest: usize,
    /// Columns that were passed over only because their first rows are empty.
    passed_over: Vec<usize>,
    /// A time of day in the column after the date, which joins the label.
    clock: Option<usize>,
    /// Whether the first column is not data, and so may say "Total".
    has_stub: bool,
}

impl<'a> Parser<'a> {
    fn new(layout: &'a Layout, choice: &'a ColumnChoice, settings: &ReadSettings, purpose: Purpose) -> Self {
        let kinds = &layout.columns.kinds;
        let numeric = kinds.iter().rposition(|kind| kind.is_numeric());
        let last_needed = choice.data.iter().copied().chain(numeric).max().unwrap_or(0);
        let is_automatic =
            settings.columns.is_empty() || settings.columns.iter().any(|wanted| wanted == "all");
        Self {
            layout,
            choice,
            purpose,
            allows_missing: matches!(purpose, Purpose::Series | Purpose::Image) || choice.response.is_some(),
            allows_infinite: settings.infinities,
            fewest: if layout.delimiter == BLANKS { kinds.len() } else { last_needed + 1 },
            passed_over: layout.columns.matching(|column| {
                is_automatic && kinds[column] == ColumnKind::Empty && !choice.data.contains(&column)
            }),
            clock: choice
                .label
                .map(|label| label + 1)
                .filter(|&next| kinds.get(next) == Some(&ColumnKind::Stamps)),
            has_stub: !choice.data.contains(&0),
        }
    }

    fn parse(&self, block: &TextBlock) -> Result<RowRun> {
        let is_plain = self.choice.data == [0]
            && self.choice.label.is_none()
            && self.choice.texts.is_empty()
            && matches!(self.layout.notations[..], [Notation { decimal: b'.', .. }]);
        let mut cursor = Cursor::new(block, self.layout.delimiter);
        let (mut part, mut fields) =
            (RowRun { texts: vec![Vec::new(); self.choice.texts.len()], ..RowRun::default() }, Vec::new());
        while !cursor.rest.is_empty() {
            let (line, before) = (cursor.line, part.values.len());
            if is_plain {
                read_plain_lines(&mut cursor, &mut part.values);
            }
            if part.values.len() == before {
                match cursor.next(&mut fields) {
                    RowKind::Fields => self.read_row(&fields, &mut part).map_err(|fault| fault.at(line))?,
                    RowKind::Empty => part.gap = part.gap.or(Some(line)),
                    RowKind::Comment(_) => {}
                }
                part.wrapped = part.wrapped.or((cursor.line > line + 1).then_some(line));
            }
            if part.values.len() > before {
                part.inner_gap = part.gap;
                part.lines.note(before / self.choice.data.len(), line);
            }
        }
        Ok(part)
    }

    fn read_row(&self, fields: &[&[u8]], part: &mut RowRun) -> Result<()> {
        self.check_row(fields)?;
        for &column in &self.choice.data {
            part.values.push(match self.layout.notations[column].read(fields[column]) {
                Cell::Number(value) => value,
                Cell::Infinite(value) if self.allows_infinite => value,
                Cell::Missing if self.allows_missing => f64::NAN,
                cell => return Err(self.refuse(cell, fields[column], column)),
            });
        }
        for (text, &column) in part.texts.iter_mut().zip(&self.choice.texts) {
            append_text(text, fields.get(column).copied().unwrap_or_default());
            text.push(b'\n');
        }
        if let Some(label) = self.choice.label {
            let field = fields.get(label).copied().unwrap_or_default();
            match field.strip_prefix(TYPED.as_bytes()) {
                // A label is read again as a time, in its column's notation.
                Some(number) => {
                    let mark = self.layout.notations[label].decimal;
                    part.labels.extend(number.iter().map(|&byte| if byte == b'.' { mark } else { byte }));
                }
                None => append_text(&mut part.labels, field),
            }
            if let Some(clock) = self
                .clock
                .and_then(|clock| fields.get(clock))
                .filter(|clock| self.joins(fields[label], clock))
            {
                part.labels.push(b' ');
                append_text(&mut part.labels, clock);
            }
            part.labels.push(b'\n');
        }
        Ok(())
    }

    /// Whether the second cell is the time of day of the first. Times that were asked for must then be dates,
    /// of six characters or more.
    fn joins(&self, label: &[u8], clock: &[u8]) -> bool {
        matches!(clock, [_, b':', ..] | [_, _, b':', ..])
            && !label.contains(&b':')
            && (label.len() >= 6 || !self.choice.is_time_named)
    }

    fn check_row(&self, fields: &[&[u8]]) -> Result<()> {
        let columns = &self.layout.columns;
        let (found, width) = (fields.len(), columns.kinds.len());
        if found < self.fewest || fields.iter().skip(width).any(|field| !field.is_empty()) {
            let start = quote(&fields[..found.min(12)].join(&self.layout.delimiter));
            return Err(Fault::malformed(format!(
                "the row {start} has {found} field{}, but the table has {width}; if it is split wrongly, give `delimiter` or `decimal`",
                if found == 1 { "" } else { "s" }
            )));
        }
        // A category may well be called "average".
        let is_category = || self.choice.texts.contains(&0) && is_one_of(fields[0], &["mean", "average"]);
        if self.has_stub && is_summary(fields[0], columns.kinds[0]) && !is_category() {
            let what = format!("the row {} looks like a summary or a heading, not data", quote(fields[0]));
            return Err(Fault::malformed(what + "; delete it or put # before it"));
        }
        match self
            .passed_over
            .iter()
            .find(|&&column| fields.get(column).is_some_and(|field| is_number(field)))
        {
            Some(&column) => {
                let question =
                    format!("column {} is empty at first, but has numbers too", columns.describe(column));
                Err(Fault::ambiguous(question, "--column"))
            }
            None => Ok(()),
        }
    }

    #[cold]
    fn refuse(&self, cell: Cell, field: &[u8], column: usize) -> Fault {
        let columns = &self.layout.columns;
        let place = if columns.kinds.len() > 1 {
            format!(" in column {}", columns.describe(column))
        } else {
            String::new()
        };
        let value = quote(field) + &place;
        match cell {
            Cell::Doubtful => Fault::doubtful_mark(&value),
            Cell::Missing if self.purpose == Purpose::Edges => Fault::malformed(format!(
                "a value is missing{place}; every edge needs its two nodes, and a weight if any has one"
            )),
            Cell::Missing => Fault::malformed(format!(
                "a value is missing{place}, and a matrix needs them all; a regression with `response` leaves such rows out"
            )),
            Cell::Infinite(_) => Fault::malformed(format!("{value} is not finite")),
            _ if is_complex(field) => complex(&value),
            _ if is_number(field) => Fault::malformed(format!(
                "{value} has another decimal mark than the rows before it or `decimal`"
            )),
            _ => Fault::malformed(format!("{value} is not a number; a missing value is written NA")),
        }
    }
}

/// The fast path: moves past the lines that are one finite number and nothing else.
fn read_plain_lines(cursor: &mut Cursor, values: &mut Vec<f64>) {
    let (mut rest, before) = (cursor.rest, values.len());
    while let Some((value, [b'\n', later @ ..])) = leading_number(rest) {
        values.push(value);
        rest = later;
    }
    (cursor.rest, cursor.line) = (rest, cursor.line + (values.len() - before) as u64);
}

/// Whether a row's first cell says "Total", or is a word where the other rows have a time or a number.
fn is_summary(cell: &[u8], kind: ColumnKind) -> bool {
    match kind {
        ColumnKind::Numbers(_) | ColumnKind::Stamps => {
            !has_digit(cell) && !is_missing(cell) && !is_number(cell) && cell != b"NaT"
        }
        ColumnKind::Text | ColumnKind::Empty => {
            is_one_of(cell, &["total", "totals", "grand total", "sum", "mean", "average"])
        }
    }
}
