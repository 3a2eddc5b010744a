//! Finds what separates the fields, and whether a comma does or belongs to a number.

use super::records::{BLANKS, declared_delimiter, split};
use crate::io::blocks::{Line, TextBlock};
use crate::io::column::IndexLikeness;
use crate::io::error::{Fault, Result};
use crate::io::number::{Cell, Notation, is_number};
use crate::io::settings::{Purpose, ReadSettings};
use crate::io::text::{has_digit, quote, words};

pub fn find(head: &TextBlock, settings: &ReadSettings, purpose: Purpose) -> Result<u8> {
    const SHOWN_BYTES: usize = 1 << 16;
    let shorten = |line: Line<'_>| line.text.len().min(SHOWN_BYTES);
    let lines: Vec<_> =
        head.content().take(1000).map(|line| Line { text: &line.text[..shorten(line)], ..line }).collect();
    let declared = lines.first().and_then(|line| declared_delimiter(line.text));
    if let Some(delimiter) = settings.delimiter.map(|delimiter| delimiter as u8).or(declared) {
        return Ok(delimiter);
    }
    // The later lines are past any title.
    let with_digits: Vec<_> = lines.iter().map(|line| line.text).filter(|text| has_digit(text)).collect();
    let probe = &with_digits[with_digits.len() / 2..];
    match [b'\t', b';', b'|', b','].into_iter().find(|&delimiter| separates(probe, delimiter)) {
        Some(b'\t') if only_aligns(probe) => Ok(BLANKS),
        Some(b',') => comma_or_blanks(&lines, probe, settings, purpose),
        // A tab at the edge of a line is trimmed off it, but may stand beside a missing value.
        None if has_tabs_throughout(head) => Ok(b'\t'),
        found => Ok(found.unwrap_or(BLANKS)),
    }
}

/// Whether the delimiter splits at least half of the lines, and sets a number free.
fn separates(lines: &[&[u8]], delimiter: u8) -> bool {
    let rows: Vec<_> =
        lines.iter().map(|line| split(line, delimiter)).filter(|fields| fields.len() > 1).collect();
    rows.len() * 2 >= lines.len() && rows.iter().flatten().any(|field| is_number(field))
}

fn has_tabs_throughout(head: &TextBlock) -> bool {
    let lines = || head.text.split(|&byte| byte == b'\n').take(1000).filter(|line| has_digit(line));
    let is_spaced = |line: &[u8]| split(line, b'\t').iter().any(|field| is_several_numbers(field));
    lines().all(|line| line.contains(&b'\t') && !is_spaced(line))
}

fn is_several_numbers(field: &[u8]) -> bool {
    !is_number(field) && words(field).nth(1).is_some() && words(field).all(is_number)
}

/// Whether tabs are mixed with spaces, or repeated to line the columns up.
fn only_aligns(lines: &[&[u8]]) -> bool {
    let is_regular = |delimiter| {
        let width = split(lines[0], delimiter).len();
        lines.iter().all(|line| split(line, delimiter).len() == width)
    };
    let is_spaced = || split(lines[0], b'\t').iter().any(|field| is_several_numbers(field));
    is_regular(BLANKS) && (!is_regular(b'\t') || is_spaced())
}

/// Decides whether `1,5` is two numbers or one.
fn comma_or_blanks(lines: &[Line], probe: &[&[u8]], settings: &ReadSettings, purpose: Purpose) -> Result<u8> {
    let has_comma = |text: &&[u8]| text.contains(&b',');
    let start = lines.iter().position(|line| split(line.text, b',').iter().any(|field| is_number(field)));
    let (above, data) = lines.split_at(start.unwrap_or(0));
    let joined = |notation: Notation| {
        let mut words = probe.iter().flat_map(|line| words(line)).filter(has_comma);
        settings.decimal.is_none_or(|mark| mark as u8 == notation.decimal)
            && words.all(|word| notation.accepts(word) && !word.starts_with(b",") && !word.ends_with(b","))
    };
    let widths = || probe.iter().map(|line| split(line, b',').len());
    let width = widths().max().unwrap_or(1);
    let is_ragged = widths().any(|other| other != width);
    if !joined(Notation::COMMA) && !joined(Notation::POINT)
        || data.len() == 1 && width > 2 && words(probe[0]).count() == 1
    {
        return Ok(b',');
    }
    if settings.decimal == Some(',') {
        return Ok(BLANKS);
    }
    let header_width = above.last().map(|line| split(line.text, b',').len());
    if header_width == Some(width) || counts_rows(data) {
        Ok(b',')
    } else if header_width == Some(1)
        || is_ragged
        || settings.decimal.is_some()
        || probe.iter().any(|line| cuts_number(line))
    {
        Ok(BLANKS)
    } else if purpose != Purpose::Series
        || settings.columns.iter().any(|wanted| ["2", "1-2"].contains(&wanted.as_str()))
    {
        // The caller expects a second column.
        Ok(b',')
    } else {
        let line = data.iter().find(|line| has_comma(&line.text)).unwrap_or(&data[0]);
        let question =
            format!("the comma in {} may separate columns or belong to a number", quote(line.text));
        let options = "--delimiter , (columns), --decimal , (a decimal comma) or --decimal . (thousands)";
        Err(Fault::ambiguous(question, options).at(line.number))
    }
}

/// Whether splitting at commas leaves pieces that nobody writes as fields: `05`, `-0` or `5 2`.
pub fn cuts_number(line: &[u8]) -> bool {
    let fields = split(line, b',');
    matches!(fields[..], [_, [b'0', b'0'..=b'9', ..]] | [b"-0", _])
        || fields.iter().any(|field| is_several_numbers(field))
}

/// Whether what stands before the first comma counts the rows.
fn counts_rows(lines: &[Line]) -> bool {
    let first = |line: &Line| match Notation::PLAIN.read(split(line.text, b',')[0]) {
        Cell::Number(value) => value,
        _ => f64::NAN,
    };
    lines.len() >= 5
        && IndexLikeness::of(&lines.iter().map(first).collect::<Vec<_>>()) == IndexLikeness::Counter
}
