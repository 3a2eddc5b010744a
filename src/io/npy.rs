//! NumPy's `.npy` format, versions 1 to 3: a magic string, a Python dictionary, then the raw values.

use std::io::{self, Read, Write};

use super::data::Table;
use super::dense::row_major;
use super::error::{Fault, Result};
use super::memory::{reserve, room_for};
use super::number::complex;
use super::settings::ReadSettings;
use super::text::quote;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

pub(super) fn read(stream: impl Read, settings: &ReadSettings) -> Result<Table> {
    let Array { shape, values } = read_array(stream, 2, settings)?;
    let (rows, columns) = (shape.first().copied().unwrap_or(1), shape.get(1).copied().unwrap_or(1));
    settings.check_shape(rows, columns, values.len())?;
    Ok(Table::of(values, rows, columns))
}

pub(super) struct Array {
    pub shape: Vec<usize>,
    /// With the last axis running fastest.
    pub values: Vec<f64>,
}

/// The shape that a file declares.
#[cfg(feature = "archives")]
pub(super) fn shape(mut stream: impl Read) -> Option<Vec<usize>> {
    value_of(&read_header(&mut stream).ok()?, "shape").and_then(parse_shape)
}

pub(super) fn read_array(mut stream: impl Read, most_axes: usize, settings: &ReadSettings) -> Result<Array> {
    let header = read_header(&mut stream)?;
    let bad = |key| Fault::malformed(format!("the .npy header has no valid '{key}'"));
    let element = Element::parse(value_of(&header, "descr").ok_or_else(|| bad("descr"))?)?;
    let by_columns = match value_of(&header, "fortran_order") {
        Some(value) if value.starts_with("True") => true,
        Some(value) if value.starts_with("False") => false,
        _ => return Err(bad("fortran_order")),
    };
    let shape = value_of(&header, "shape").and_then(parse_shape).ok_or_else(|| bad("shape"))?;
    if shape.len() > most_axes {
        let needed = if most_axes == 2 { "1 or 2".to_owned() } else { format!("at most {most_axes}") };
        return Err(Fault::unsupported(format!("the array has {} axes; {needed} are needed", shape.len())));
    }
    let count = shape.iter().fold(1, |count: usize, &size| count.saturating_mul(size));
    settings.check_entries(count)?;

    // Only the bytes that are really there use memory, whatever the header claims.
    let (mut values, mut bytes) = (room_for(count), Vec::new());
    while values.len() < count {
        let wanted = (count - values.len()).min(1 << 15) * element.size;
        let complete = read_bytes(&mut stream, wanted, &mut bytes)?;
        reserve(&mut values, wanted / element.size)?;
        element.append(&mut bytes, &mut values);
        if !complete {
            return Err(Fault::malformed(format!("the file ends after {} of {count} values", values.len())));
        }
    }
    if read_bytes(&mut stream, 1, &mut bytes)? {
        return Err(Fault::malformed(format!("the file goes on after the {count} values of its array")));
    }
    values.shrink_to_fit();
    Ok(Array { values: if by_columns { row_major(values, &shape)? } else { values }, shape })
}

/// Replaces `bytes` with the next `count` bytes, and says whether there were so many.
fn read_bytes(stream: &mut impl Read, count: usize, bytes: &mut Vec<u8>) -> Result<bool> {
    bytes.clear();
    Ok(stream.take(count as u64).read_to_end(bytes)? == count)
}

fn read_header(stream: &mut impl Read) -> Result<String> {
    let mut next = |count| {
        let mut bytes = Vec::new();
        let complete = read_bytes(stream, count, &mut bytes)?;
        complete.then_some(bytes).ok_or_else(|| Fault::malformed("the file ends inside its .npy header"))
    };
    let length = match next(MAGIC.len() + 2)?[MAGIC.len()] {
        1 => next(2)?,
        2 | 3 => next(4)?,
        version => {
            return Err(Fault::unsupported(format!("version {version} of the .npy format is unknown")));
        }
    };
    let length = length.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte));
    if length > 1 << 20 {
        return Err(Fault::unsupported(format!("a .npy header of {length} bytes is not a plain array's")));
    }
    Ok(String::from_utf8_lossy(&next(length)?).replace('"', "'"))
}

/// The dictionary's text from the value of a key on. The keys may come in any order.
fn value_of<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    Some(header.split_once(&format!("'{key}'"))?.1.trim_start().strip_prefix(':')?.trim_start())
}

/// Reads `(3, 4)`, or the `(3L, 4L)` of Python 2.
fn parse_shape(value: &str) -> Option<Vec<usize>> {
    let sizes = value.strip_prefix('(')?.split_once(')')?.0.trim().split_terminator(',');
    sizes.map(|size| size.trim().trim_end_matches('L').parse().ok()).collect()
}

/// Appends the values that little-endian bytes hold.
type Convert = fn(&[u8], &mut Vec<f64>);

struct Element {
    size: usize,
    big_endian: bool,
    convert: Convert,
}

macro_rules! converter {
    ($type:ty, $widen:expr) => {
        (size_of::<$type>(), |bytes, values| {
            values.extend(bytes.as_chunks().0.iter().map(|&item| <$type>::from_le_bytes(item)).map($widen))
        })
    };
}

impl Element {
    fn parse(value: &str) -> Result<Self> {
        let Some((descr, _)) = value.strip_prefix('\'').and_then(|rest| rest.split_once('\'')) else {
            return Err(Fault::unsupported("the array has named fields; save one field as a plain array"));
        };
        let (size, convert): (usize, Convert) = match descr.trim_start_matches(['<', '>', '|', '=']) {
            "f8" => converter!(f64, |value| value),
            "f4" => converter!(f32, f64::from),
            "f2" => converter!(u16, from_half),
            "i8" => converter!(i64, |value| value as f64),
            "i4" => converter!(i32, f64::from),
            "i2" => converter!(i16, f64::from),
            "i1" => converter!(i8, f64::from),
            "u8" => converter!(u64, |value| value as f64),
            "u4" => converter!(u32, f64::from),
            "u2" => converter!(u16, f64::from),
            "u1" | "b1" => converter!(u8, f64::from),
            other if other.starts_with('c') => {
                return Err(complex(&format!("the array's type {}", quote(descr.as_bytes()))));
            }
            _ => {
                let descr = quote(descr.as_bytes());
                return Err(Fault::unsupported(format!(
                    "the array's type {descr} is not a real type of up to 64 bits; save it as float64"
                )));
            }
        };
        let big_endian = descr.starts_with('>') || cfg!(target_endian = "big") && !descr.starts_with('<');
        Ok(Self { size, big_endian, convert })
    }

    fn append(&self, bytes: &mut [u8], values: &mut Vec<f64>) {
        if self.big_endian {
            bytes.chunks_exact_mut(self.size).for_each(<[u8]>::reverse);
        }
        (self.convert)(bytes, values);
    }
}

/// IEEE 754 binary16: a sign, 5 bits of exponent with bias 15, and 10 bits of fraction.
fn from_half(bits: u16) -> f64 {
    let fraction = f64::from(bits & 0x3FF);
    let magnitude = match bits >> 10 & 0x1F {
        0 => fraction,
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1024.0 + fraction) * f64::from(1 << (exponent - 1)),
    } / f64::from(1 << 24);
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}

/// Writes `float64`, or `int64` for `whole` numbers.
pub(super) fn write(out: &mut impl Write, values: &[f64], shape: &[usize], whole: bool) -> io::Result<()> {
    out.write_all(&header(if whole { "<i8" } else { "<f8" }, shape))?;
    let bytes = |value: f64| if whole { (value as i64).to_le_bytes() } else { value.to_le_bytes() };
    values.iter().try_for_each(|&value| out.write_all(&bytes(value)))
}

/// What stands before the values in version 1.0.
fn header(element: &str, shape: &[usize]) -> Vec<u8> {
    let sizes = shape.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
    let comma = if shape.len() == 1 { "," } else { "" };
    let dictionary = format!("{{'descr': '{element}', 'fortran_order': False, 'shape': ({sizes}{comma}), }}");
    // The values start at a multiple of 64 bytes, after ten bytes of prefix and a final line feed.
    let length = (dictionary.len() + 11).next_multiple_of(64) - 10;
    let padded = format!("{dictionary:0$}\n", length - 1);
    [MAGIC, &[1, 0], &(length as u16).to_le_bytes(), padded.as_bytes()].concat()
}
