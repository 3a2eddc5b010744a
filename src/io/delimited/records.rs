//! Splits lines into fields.

use crate::io::blocks::TextBlock;
use crate::io::number::is_number;
use crate::io::text::{TYPED, count, is_blank, is_comment, split_line, trim};

/// The delimiter that stands for any run of spaces and tabs.
pub const BLANKS: u8 = b' ';

pub enum RowKind<'a> {
    Fields,
    /// Nothing but blanks and delimiters.
    Empty,
    Comment(&'a [u8]),
}

/// A place in a text of whole lines.
pub struct Cursor<'a> {
    pub rest: &'a [u8],
    pub line: u64,
    delimiter: u8,
}

impl<'a> Cursor<'a> {
    pub fn new(block: &'a TextBlock, delimiter: u8) -> Self {
        Self { rest: &block.text, line: block.first_line, delimiter }
    }

    /// Moves past one row. Its fields are trimmed and lose their outer quotes.
    pub fn next(&mut self, fields: &mut Vec<&'a [u8]>) -> RowKind<'a> {
        let (line, later) = split_line(self.rest);
        let line = trim(line);
        let row = if line.iter().all(|&byte| byte == self.delimiter || is_blank(byte)) {
            RowKind::Empty
        } else if is_comment(line) {
            RowKind::Comment(line)
        } else {
            self.split(fields);
            return RowKind::Fields;
        };
        (self.rest, self.line) = (later, self.line + 1);
        row
    }

    fn split(&mut self, fields: &mut Vec<&'a [u8]>) {
        fields.clear();
        loop {
            self.rest = self.skip_padding(self.rest);
            if self.delimiter == BLANKS && matches!(self.rest, [] | [b'\n', ..] | [b'#', b' ', ..]) {
                self.rest = split_line(self.rest).1;
                break;
            }
            fields.push(trim(self.quoted().unwrap_or_else(|| self.bare())));
            match self.rest.split_off_first() {
                None | Some(b'\n') => break,
                Some(_) => {}
            }
        }
        self.line += 1;
    }

    fn ends_field(&self, byte: u8) -> bool {
        byte == self.delimiter || byte == b'\n' || self.delimiter == BLANKS && is_blank(byte)
    }

    fn skip_padding(&self, text: &'a [u8]) -> &'a [u8] {
        let pads = |byte| is_blank(byte) && byte != b'\n' && (byte != self.delimiter || byte == BLANKS);
        &text[text.iter().take_while(|&&byte| pads(byte)).count()..]
    }

    fn bare(&mut self) -> &'a [u8] {
        let end = self.rest.iter().position(|&byte| self.ends_field(byte));
        let (field, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = rest;
        field
    }

    /// A field in quotes, which may hold delimiters, line ends and doubled quotes. A quote that is
    /// not closed at the end of a field is an ordinary character.
    fn quoted(&mut self) -> Option<&'a [u8]> {
        let inner = self.rest.strip_prefix(b"\"")?;
        let mut end = memchr::memchr(b'"', inner)?;
        while inner.get(end + 1) == Some(&b'"') {
            end += 2 + memchr::memchr(b'"', &inner[end + 2..])?;
        }
        let (field, after) = (&inner[..end], &inner[end + 1..]);
        let after = if self.delimiter == BLANKS { after } else { self.skip_padding(after) };
        if after.first().is_some_and(|&byte| !self.ends_field(byte)) {
            return None;
        }
        (self.rest, self.line) = (after, self.line + count(b'\n', field) as u64);
        Some(field)
    }
}

pub fn split(line: &[u8], delimiter: u8) -> Vec<&[u8]> {
    let mut fields = Vec::new();
    Cursor { rest: line, line: 0, delimiter }.split(&mut fields);
    fields
}

/// Appends a field as one line of text, with its doubled quotes single again.
pub fn append_text(text: &mut Vec<u8>, field: &[u8]) {
    let field = field.strip_prefix(TYPED.as_bytes()).unwrap_or(field);
    if memchr::memchr2(b'"', b'\n', field).is_none() {
        return text.extend_from_slice(field);
    }
    let mut bytes = field.iter().copied().peekable();
    while let Some(byte) = bytes.next() {
        bytes.next_if(|&next| byte == b'"' && next == b'"');
        text.push(if byte == b'\n' { b' ' } else { byte });
    }
}

pub struct Record<'a> {
    pub fields: Vec<&'a [u8]>,
    /// The first line, as it stands.
    pub text: &'a [u8],
    pub line: u64,
    /// Where the record starts in its block.
    pub offset: usize,
    /// The comment that comes just before it.
    pub comment: Option<&'a [u8]>,
}

impl Record<'_> {
    pub fn has_number(&self) -> bool {
        self.fields.iter().any(|field| is_number(field))
    }
}

/// The most records in a sample.
pub const SAMPLE: usize = 5000;

/// The first records of a file.
pub fn sample(block: &TextBlock, delimiter: u8) -> Vec<Record<'_>> {
    let mut cursor = Cursor::new(block, delimiter);
    let (mut records, mut comment) = (Vec::new(), None);
    while !cursor.rest.is_empty() && records.len() < SAMPLE {
        let (text, line) = (trim(split_line(cursor.rest).0), cursor.line);
        let (offset, mut fields) = (block.text.len() - cursor.rest.len(), Vec::new());
        match cursor.next(&mut fields) {
            RowKind::Fields if declared_delimiter(text).is_none() => {
                records.push(Record { fields, text, line, offset, comment: comment.take() });
            }
            RowKind::Comment(text) => comment = Some(text),
            RowKind::Fields | RowKind::Empty => {}
        }
    }
    records
}

/// The delimiter in a line such as `sep=;`, which Excel obeys.
pub fn declared_delimiter(line: &[u8]) -> Option<u8> {
    match line {
        [b's', b'e', b'p', b'=', delimiter] if b",;|:".contains(delimiter) => Some(*delimiter),
        _ => None,
    }
}
