//! The ways that a number, or its absence, is spelled.

use super::error::Fault;
use super::text::{TYPED, decode, is_one_of};

const MISSING: [&str; 12] =
    ["", "NA", "N/A", "#N/A", "#NA", "<NA>", "null", "None", "missing", ":", "..", "..."];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cell {
    Number(f64),
    Missing,
    /// An infinity, or a number too large for an `f64`.
    Infinite(f64),
    /// Such as `1,234`, where nothing says that the comma groups thousands.
    Doubtful,
    Text,
}

/// How a column writes its numbers.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Notation {
    pub decimal: u8,
    /// Whether the other mark is known to group thousands.
    pub grouped: bool,
}

impl Notation {
    pub const PLAIN: Self = Self { decimal: b'.', grouped: false };
    pub const POINT: Self = Self { decimal: b'.', grouped: true };
    pub const COMMA: Self = Self { decimal: b',', grouped: true };

    /// Reads a trimmed field.
    #[inline]
    pub fn read(self, field: &[u8]) -> Cell {
        if self.decimal == b'.'
            && let Ok(value) = fast_float2::parse(field)
        {
            return classify(value);
        }
        self.read_unusual(field)
    }

    pub fn accepts(self, field: &[u8]) -> bool {
        matches!(self.read(field), Cell::Number(_) | Cell::Infinite(_))
    }

    fn read_unusual(self, field: &[u8]) -> Cell {
        if let Some(number) = field.strip_prefix(TYPED.as_bytes()) {
            return fast_float2::parse(number).map_or(Cell::Text, classify);
        } else if !field.is_ascii() {
            let ascii: Option<Vec<u8>> = decode(field).chars().map(to_ascii).collect();
            return ascii.map_or(Cell::Text, |ascii| self.read_unusual(&ascii));
        }
        if is_one_of(field, &MISSING) {
            return Cell::Missing;
        }
        // Fortran drops the E before an exponent of three digits.
        if let [mantissa @ .., b'+' | b'-', b'0'..=b'3', b'0'..=b'9', b'0'..=b'9'] = field
            && self.decimal == b'.'
            && mantissa.contains(&b'.')
            && mantissa.last().is_some_and(u8::is_ascii_digit)
        {
            return fast_float2::parse([mantissa, b"e", &field[mantissa.len()..]].concat())
                .map_or(Cell::Text, classify);
        }
        let other_mark = if self.decimal == b'.' { b',' } else { b'.' };
        let separator = field.iter().copied().find(|&byte| [other_mark, b' ', b'\''].contains(&byte));
        if separator.is_some_and(|separator| !self.groups_thousands(field, separator)) {
            return Cell::Text;
        }
        if separator == Some(other_mark) && !self.grouped && !self.proves_grouping(field) {
            return Cell::Doubtful;
        }
        let plain = field.iter().filter(|&&byte| Some(byte) != separator).map(|&byte| match byte {
            b'D' | b'd' => b'e',
            _ if byte == self.decimal => b'.',
            _ => byte,
        });
        let mut short = [0; 64];
        let value = if field.len() <= short.len() {
            let length = short.iter_mut().zip(plain).map(|(slot, byte)| *slot = byte).count();
            fast_float2::parse(&short[..length])
        } else {
            fast_float2::parse(plain.collect::<Vec<u8>>())
        };
        value.map_or(Cell::Text, classify)
    }

    /// Whether the field is like `-12,345,678.9`: threes after a first group with no leading zero.
    fn groups_thousands(self, field: &[u8], separator: u8) -> bool {
        let digits = |part: &[u8]| part.iter().all(u8::is_ascii_digit);
        let unsigned = field.strip_prefix(b"-").or(field.strip_prefix(b"+")).unwrap_or(field);
        let mut parts = unsigned.splitn(2, |&byte| byte == self.decimal);
        let mut groups = parts.next().unwrap_or_default().split(|&byte| byte == separator);
        groups
            .next()
            .is_some_and(|first| matches!(first, [b'1'..=b'9', ..]) && first.len() <= 3 && digits(first))
            && groups.all(|group| group.len() == 3 && digits(group))
            && parts.all(digits)
    }

    /// Whether a valid number has two marks, as `1,234.5` and `1,234,567` have.
    pub fn proves_grouping(self, field: &[u8]) -> bool {
        field.iter().filter(|byte| b".,".contains(byte)).count() > 1
    }
}

/// The finite number in the usual spelling that a text starts with, and the text after it.
#[inline]
pub(super) fn leading_number(text: &[u8]) -> Option<(f64, &[u8])> {
    // Signs are unpredictable, so they are taken off without a branch.
    let negative = *text.first()? == b'-';
    let digits = &text[usize::from(negative)..];
    if !digits.first()?.is_ascii_digit() {
        return None;
    }
    let (value, length) = fast_float2::parse_partial::<f64, _>(digits).ok()?;
    value
        .is_finite()
        .then(|| (f64::from_bits(value.to_bits() | u64::from(negative) << 63), &digits[length..]))
}

/// Whether a field is a number with either decimal mark.
pub(super) fn is_number(field: &[u8]) -> bool {
    Notation::POINT.accepts(field) || Notation::COMMA.accepts(field)
}

/// Whether a field is such as `1.5-2i` or `(1+2j)`.
pub(super) fn is_complex(field: &[u8]) -> bool {
    let inner = field.strip_prefix(b"(").and_then(|rest| rest.strip_suffix(b")")).unwrap_or(field);
    let Some(parts) = [&b"i"[..], b"j", b"im"].into_iter().find_map(|unit| inner.strip_suffix(unit)) else {
        return false;
    };
    let is_cut = |at: usize| {
        b"+-".contains(&parts[at])
            && is_number(parts[..at].trim_ascii())
            && is_number(parts[at + 1..].trim_ascii())
    };
    parts.len() < 100 && (1..parts.len()).any(is_cut)
}

/// The refusal of complex data.
pub(super) fn complex(what: &str) -> Fault {
    Fault::unsupported(format!(
        "{what} is complex; save the real and the imaginary parts as two columns, and give `columns([\"all\"])`. They share their breaks, or their poles at twice the rank"
    ))
}

pub(super) fn is_missing(field: &[u8]) -> bool {
    Notation::PLAIN.read(field) == Cell::Missing
}

fn classify(value: f64) -> Cell {
    if value.is_finite() {
        Cell::Number(value)
    } else if value.is_nan() {
        Cell::Missing
    } else {
        Cell::Infinite(value)
    }
}

/// Typographic minus signs, spaces and apostrophes, and full-width forms.
fn to_ascii(character: char) -> Option<u8> {
    match character {
        '\u{2212}' | '\u{2013}' => Some(b'-'),
        '\u{A0}' | '\u{2009}' | '\u{202F}' => Some(b' '),
        '\u{2019}' => Some(b'\''),
        '\u{FF01}'..='\u{FF5E}' => Some((u32::from(character) - 0xFEE0) as u8),
        _ => character.is_ascii().then_some(character as u8),
    }
}
