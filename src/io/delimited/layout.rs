//! Tells titles, the header and the data apart.

use super::delimiter::cuts_number;
use super::profile::{self, is_stamp};
use super::records::{BLANKS, Record, append_text, split};
use crate::io::column::{ColumnKind, Columns, IndexLikeness, names_index};
use crate::io::error::{Fault, Result};
use crate::io::number::{Notation, complex, is_complex, is_missing, is_number};
use crate::io::settings::ReadSettings;
use crate::io::text::{decode, has_digit, is_one_of, quote, starts_with_error_value, trim, words};

pub struct Layout {
    pub delimiter: u8,
    pub columns: Columns,
    pub notations: Vec<Notation>,
    /// Where the first row of data starts in the head.
    pub offset: usize,
    pub warnings: Vec<String>,
}

impl Layout {
    pub fn find(records: &[Record], delimiter: u8, settings: &ReadSettings) -> Result<Self> {
        let shape = RowShape::find(records, delimiter)?;
        let (above, data) = records.split_at(shape.start(records, settings.header)?);
        let Some(first) = data.first() else {
            return Err(Fault::malformed("there is no data below the header"));
        };
        let mut headings =
            if settings.header == Some(false) { Vec::new() } else { shape.headings(above, first) };
        let mut warnings = Vec::new();
        if above.len() > headings.len().min(1) {
            warnings.push(format!(
                "the data starts at line {}; the lines above are taken as titles or names",
                first.line
            ));
        }
        if settings.header.is_none()
            && above.is_empty()
            && first.fields.len() > 2
            && counts_columns(&first.fields)
        {
            warnings.push(format!(
                "line {} is read as data; if it numbers the columns, give `header(true)`",
                first.line
            ));
        }
        let could_be_pair = |record: &Record| {
            record.text.contains(&b',') && is_number(record.text) && !cuts_number(record.text)
        };
        if delimiter == BLANKS
            && settings.delimiter.or(settings.decimal).is_none()
            && data.iter().all(could_be_pair)
        {
            warnings
                .push("each comma is taken as part of a number; `delimiter(',')` reads columns".to_owned());
        }
        let width = headings.first().map_or(0, Vec::len).max(shape.kinds.len());
        headings.iter_mut().for_each(|names| names.resize(width, Vec::new()));
        let data: Vec<_> = data.iter().collect();
        let notations = profile::notations(&data, width, settings.decimal);
        let has_blank_end =
            data.iter().all(|row| row.fields.get(width - 1).is_none_or(|field| field.is_empty()))
                && headings.iter().all(|names| names[width - 1].is_empty());
        let columns =
            Columns { kinds: profile::kinds(&data, &notations), headings, rows: data.len(), has_blank_end };
        Ok(Self { delimiter, columns, notations, offset: first.offset, warnings })
    }
}

/// What a row of data looks like, judged from the last rows of the sample.
struct RowShape {
    kinds: Vec<ColumnKind>,
    delimiter: u8,
}

impl RowShape {
    fn find(records: &[Record], delimiter: u8) -> Result<Self> {
        let numeric: Vec<_> = records.iter().filter(|record| record.has_number()).collect();
        let mut probe = numeric[(numeric.len() / 2).max(numeric.len().saturating_sub(100))..].to_vec();
        let votes = |width: &usize| probe.iter().filter(|record| record.fields.len() == *width).count();
        let Some(width) =
            probe.iter().map(|record| record.fields.len()).max_by_key(|width| (votes(width), *width))
        else {
            return Self::without_numbers(records, delimiter);
        };
        probe.retain(|record| record.fields.len() == width);
        Ok(Self { kinds: profile::kinds(&probe, &profile::notations(&probe, width, None)), delimiter })
    }

    /// A long file may open with nothing but missing values.
    fn without_numbers(records: &[Record], delimiter: u8) -> Result<Self> {
        let Some(last) = records.last() else { return Err(Fault::malformed("the file holds no data")) };
        if last.fields.iter().all(|field| is_missing(field)) {
            return Ok(Self {
                kinds: vec![ColumnKind::Numbers(IndexLikeness::None); last.fields.len()],
                delimiter,
            });
        }
        if let Some(field) = last.fields.iter().find(|field| is_complex(field)) {
            return Err(complex(&quote(field)).at(last.line));
        }
        let what = format!("no numbers were found, up to and including {}", quote(last.text));
        let hint = if has_digit(last.text) { "; if that holds several fields, give `delimiter`" } else { "" };
        Err(Fault::malformed(what + hint).at(last.line))
    }

    fn fits(&self, record: &Record) -> bool {
        let fits = |(column, kind): (usize, &ColumnKind)| match (kind, record.fields.get(column)) {
            (ColumnKind::Numbers(_), Some(cell)) => is_number(cell) || is_missing(cell),
            (ColumnKind::Stamps, Some(cell)) => is_stamp(cell) || is_missing(cell),
            (ColumnKind::Numbers(_), None) => false,
            _ => true,
        };
        (self.delimiter != BLANKS || self.spans(record)) && self.kinds.iter().enumerate().all(fits)
    }

    fn spans(&self, record: &Record) -> bool {
        record.fields.len() == self.kinds.len()
    }

    /// Whether a record that does not fit is names or a title, rather than damaged data.
    fn is_heading(&self, record: &Record) -> bool {
        let first = record.fields.first().copied().unwrap_or_default();
        if self.kinds.len() == 1 {
            return !resembles_value(record.text);
        }
        let is_value = |cell: &[u8]| is_number(cell) || is_stamp(cell) || starts_with_error_value(cell);
        !record.fields.iter().any(|cell| is_value(cell)) && !self.has_damaged_value(record)
            || !first.is_empty() && names_index(&decode(first))
            || !self.spans(record) && !is_value(first) && !first.is_empty()
    }

    /// Beside text alone, the one numeric cell is all that tells a row of data from a row of names.
    fn has_damaged_value(&self, record: &Record) -> bool {
        let mut numeric = record.fields.iter().zip(&self.kinds).filter(|(_, kind)| kind.is_numeric());
        self.spans(record)
            && numeric.next().is_some_and(|(cell, _)| resembles_value(cell))
            && numeric.next().is_none()
    }

    /// The position of the first row of data.
    fn start(&self, records: &[Record], header: Option<bool>) -> Result<usize> {
        let clean = records.iter().position(|record| self.fits(record) && record.has_number());
        let above = &records[..clean.unwrap_or(records.len())];
        let clean = above.iter().rposition(|record| !self.fits(record)).map_or(0, |at| at + 1);
        let after_headings =
            records[..clean].iter().rposition(|record| self.is_heading(record)).map_or(0, |at| at + 1);
        let has_names =
            records[..after_headings].iter().any(|record| record.fields.len() >= self.kinds.len());
        let Some(next) = records.get(after_headings) else { return Ok(after_headings) };
        let is_pandas = matches!(&next.fields[..], [[], names @ ..] if counts_columns(names));
        match header {
            Some(false) => {
                Ok(records.iter().position(|record| self.spans(record)).unwrap_or(0).min(after_headings))
            }
            _ if has_names => Ok(after_headings),
            Some(true) if after_headings == 0 || self.spans(next) && clean > after_headings => {
                Ok(after_headings + 1)
            }
            Some(true) if records[after_headings - 1].fields.len() + 1 < self.kinds.len() => {
                Ok(after_headings + 1)
            }
            None if is_pandas && self.kinds[0] != ColumnKind::Empty => Ok(after_headings + 1),
            None if clean > after_headings && (self.spans(next) || self.kinds.len() == 1) => {
                let question = format!(
                    "{} may be a header, or data with a value that is not a number",
                    quote(next.text)
                );
                Err(Fault::ambiguous(question, "--header yes or --header no").at(next.line))
            }
            _ => Ok(after_headings),
        }
    }

    /// The rows of names, the likeliest header first.
    fn headings(&self, above: &[Record], first: &Record) -> Vec<Vec<Vec<u8>>> {
        let width = self.kinds.len();
        let mut rows: Vec<_> =
            above.iter().rev().take(3).map_while(|record| self.names(record.text, &record.fields)).collect();
        if let (true, Some(comment)) = (above.is_empty() && width > 1, first.comment) {
            // As `numpy.savetxt` writes a header.
            let text = trim(&comment[1..]);
            let fields = split(text, self.delimiter);
            if fields.len() == width && !text.contains(&b':') && !fields.iter().any(|field| is_number(field))
            {
                rows.push(fields);
            }
        }
        if rows.len() > 1
            && rows[0].iter().all(|cell| is_unit(cell))
            && !rows[1].iter().skip(1).any(|cell| cell.is_empty())
        {
            rows.swap(0, 1);
        }
        let own = |field: &&[u8]| {
            let mut name = Vec::new();
            append_text(&mut name, field);
            name
        };
        rows.iter().map(|fields| fields.iter().map(own).collect()).collect()
    }

    /// A name for each column, unless the line is a title.
    fn names<'a>(&self, text: &'a [u8], fields: &[&'a [u8]]) -> Option<Vec<&'a [u8]>> {
        let width = self.kinds.len();
        let labels_rows =
            !self.kinds[0].is_numeric() || self.kinds[0] == ColumnKind::Numbers(IndexLikeness::Counter);
        if width == 1 && fields.len() > 1 && self.delimiter == BLANKS {
            Some(vec![text])
        } else if fields.len() == width || fields.len() > width && self.delimiter != BLANKS {
            Some(fields.to_vec())
        } else if fields.len() + 1 != width {
            None
        } else if self.kinds[width - 1] == ColumnKind::Empty {
            Some(fields.to_vec())
        } else {
            // R leaves out the name of the row labels.
            labels_rows.then(|| [&[&b""[..]], fields].concat())
        }
    }
}

/// Whether text that is not a number is such as `12.5x`, `<0.1`, `about 7.3` or `#DIV/0!`.
fn resembles_value(text: &[u8]) -> bool {
    let opens_with_digit = text
        .iter()
        .find(|byte| byte.is_ascii_alphanumeric() || !byte.is_ascii())
        .is_some_and(u8::is_ascii_digit);
    let is_remark = match words(text).take(3).collect::<Vec<_>>()[..] {
        [word, number]
            if is_number(number) && is_one_of(word, &["about", "approx", "approx.", "ca.", "circa"]) =>
        {
            true
        }
        [_, number] => is_number(number) && number.iter().any(|byte| b".,-".contains(byte)),
        _ => false,
    };
    opens_with_digit && !text.starts_with(b"'") || is_remark || starts_with_error_value(text)
}

fn is_unit(cell: &[u8]) -> bool {
    decode(cell).chars().count() <= 3 || matches!(cell, [b'(' | b'[', ..]) || cell.contains(&b'/')
}

/// Whether the fields are 0, 1, 2, …, as pandas names columns by default.
fn counts_columns(fields: &[&[u8]]) -> bool {
    !fields.is_empty()
        && fields.iter().enumerate().all(|(column, field)| *field == column.to_string().as_bytes())
}
