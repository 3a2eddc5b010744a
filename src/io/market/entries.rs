//! Reads the lines after the size line.

use super::fields::{fields, whole_number};
use super::header::Header;
use super::scanner::Scanner;
use crate::io::blocks::TextBlock;
use crate::io::error::{Fault, Result};
use crate::io::number::{Cell, Notation};
use crate::io::text::{count, is_comment, quote, split_line, trim};
use crate::linalg::simd::vectorised;

/// An entry with indices from 0.
#[derive(Clone, Copy)]
pub struct MarketEntry {
    pub row: u32,
    pub column: u32,
    pub value: f64,
}

pub fn values(block: &TextBlock, header: &Header) -> Result<Vec<f64>> {
    block
        .content()
        .map(|line| lone_value(line.text, header.infinities).map_err(|fault| fault.at(line.number)))
        .collect()
}

pub fn coordinates(block: &TextBlock, header: &Header) -> Result<Vec<MarketEntry>> {
    let mut entries = Vec::with_capacity(count(b'\n', &block.text));
    let (mut rest, mut number) = (&block.text[..], block.first_line);
    loop {
        let before = entries.len();
        rest = usual_entries(rest, header, &mut entries);
        if rest.is_empty() {
            break;
        }
        number += (entries.len() - before) as u64;
        let (line, later) = split_line(rest);
        let line = trim(line);
        if !line.is_empty() && !is_comment(line) {
            entries.push(entry(line, header).map_err(|fault| fault.at(number))?);
        }
        (rest, number) = (later, number + 1);
    }
    // Room was made for every line, and a block of comments must not keep it.
    entries.shrink_to_fit();
    Ok(entries)
}

/// The fast path: takes the valid lines of a matrix in the usual spelling. Returns the text from the first other line on.
fn usual_entries<'a>(mut text: &'a [u8], header: &Header, entries: &mut Vec<MarketEntry>) -> &'a [u8] {
    vectorised(
        #[inline(always)]
        move || {
            while let Some(mut scanner) = Scanner::new(text).filter(|_| !header.banner.vector)
                && let Some(entry) = usual_entry(&mut scanner, header)
            {
                entries.push(entry);
                text = &text[scanner.length..];
            }
            text
        },
    )
}

#[inline(always)]
fn usual_entry(scanner: &mut Scanner<'_>, header: &Header) -> Option<MarketEntry> {
    let (row, column) = (scanner.index()?.checked_sub(1)?, scanner.index()?.checked_sub(1)?);
    let value = if header.banner.pattern { 1.0 } else { scanner.number()? };
    let is_valid = row < header.rows as u64 && column < header.columns as u64 && scanner.is_done();
    is_valid.then_some(MarketEntry { row: row as u32, column: column as u32, value })
}

/// Reads any spelling of a coordinate entry, or says what is wrong with it.
pub fn entry(line: &[u8], header: &Header) -> Result<MarketEntry> {
    let banner = header.banner;
    let indices = if banner.vector { 1 } else { 2 };
    let (found, needed) = (fields(line).count(), indices + usize::from(!banner.pattern));
    if found != needed {
        let hint = if found == 4 && needed == 3 { "; complex values are not read" } else { "" };
        return Err(Fault::malformed(format!(
            "an entry has {needed} fields here, but {} has {found}{hint}",
            quote(line)
        )));
    }
    let mut fields = fields(line);
    let mut place = [1; 2];
    for (index, word) in place[..indices].iter_mut().zip(&mut fields) {
        *index = whole_number(word).ok_or_else(|| {
            Fault::malformed(format!("the index {} is not a positive whole number", quote(word)))
        })?;
    }
    let ([row, column], Header { rows, columns, .. }) = (place, header);
    if !(1..=*rows).contains(&row) || !(1..=*columns).contains(&column) {
        let hint = if row == 0 || column == 0 {
            "; the file looks zero-based, but Matrix Market counts from 1"
        } else if row <= *columns && column <= *rows {
            "; the file looks transposed, or its size line has rows and columns swapped"
        } else {
            ""
        };
        return Err(Fault::malformed(format!(
            "({row}, {column}) is out of range for a {rows} × {columns} matrix{hint}"
        )));
    }
    let value = fields.next().map_or(Ok(1.0), |word| value(word, header.infinities))?;
    Ok(MarketEntry { row: (row - 1) as u32, column: (column - 1) as u32, value })
}

pub fn lone_value(line: &[u8], infinities: bool) -> Result<f64> {
    let mut fields = fields(line);
    match (fields.next(), fields.next()) {
        (Some(word), None) => value(word, infinities),
        _ => Err(Fault::malformed(format!("an array has one value on each line, not {}", quote(line)))),
    }
}

fn value(word: &[u8], infinities: bool) -> Result<f64> {
    match Notation::PLAIN.read(word) {
        Cell::Number(value) => Ok(value),
        Cell::Infinite(value) if infinities => Ok(value),
        Cell::Infinite(_) | Cell::Missing => {
            Err(Fault::malformed(format!("the value {} is not finite", quote(word))))
        }
        Cell::Doubtful | Cell::Text => {
            let hint =
                if word.contains(&b',') { "; Matrix Market has decimal points and no commas" } else { "" };
            Err(Fault::malformed(format!("the value {} is not a number{hint}", quote(word))))
        }
    }
}
