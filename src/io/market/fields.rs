//! What the size line and the entries share: their words, and whole numbers.

use crate::io::number::{Cell, Notation};
use crate::io::text::words;

/// The words of a line, up to any comment.
pub fn fields(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    words(line).take_while(|word| !word.starts_with(b"%"))
}

/// A size or an index, which `numpy.savetxt` and MATLAB write as `3.000e+00`. One too large saturates.
pub fn whole_number(word: &[u8]) -> Option<usize> {
    match Notation::PLAIN.read(word) {
        Cell::Number(value) if value >= 0.0 && value.fract() == 0.0 => Some(value as usize),
        _ => None,
    }
}
