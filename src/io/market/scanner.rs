//! Reads the numbers of a short line in the usual spelling.
//!
//! The lengths and signs of numbers cannot be predicted, and a reader that goes byte by byte waits on each. So one pass in
//! vector lanes marks the blanks and the digits, and the runs of digits are then converted side by side.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::decimal::nearest;
use super::marks::{MARKED, Marks};

/// The digits that are converted at once.
const GROUP: usize = 8;
/// Any so many digits fit in a `u64`.
const MOST_DIGITS: usize = 19;

const TENS: [u64; MOST_DIGITS + 1] = {
    let (mut tens, mut k) = ([1; MOST_DIGITS + 1], 1);
    while k <= MOST_DIGITS {
        tens[k] = 10 * tens[k - 1];
        k += 1;
    }
    tens
};

/// Reads word after word. Each method gives `None` for anything unusual, which may yet be valid.
/// Positions are taken modulo [`MARKED`] only to spare the checks of bounds.
pub struct Scanner<'a> {
    /// The start of the text, with room to look past the marks.
    window: &'a [u8; MARKED + 3 * GROUP],
    /// The line's length, with its line feed.
    pub length: usize,
    /// A bit for the first byte of each word that is left, for the byte after each, and for each byte that is not a digit.
    starts: u64,
    ends: u64,
    others: u64,
}

impl<'a> Scanner<'a> {
    /// For the first line of a text. `None` if the line is long, or little text is left.
    #[inline(always)]
    pub fn new(text: &'a [u8]) -> Option<Self> {
        let window: &[u8; MARKED + 3 * GROUP] = text.first_chunk()?;
        let Marks { feeds, filled, others } = Marks::of(window.first_chunk()?);
        (feeds != 0).then_some(())?;
        // Only the bytes up to the first line feed belong to this line.
        let filled = filled & (feeds ^ (feeds - 1));
        let (starts, ends) = (filled & !(filled << 1), !filled & filled << 1);
        Some(Self { window, length: feeds.trailing_zeros() as usize + 1, starts, ends, others })
    }

    #[inline(always)]
    pub fn is_done(&self) -> bool {
        self.starts == 0
    }

    #[inline(always)]
    fn word(&mut self) -> Option<Range<usize>> {
        (self.starts != 0).then_some(())?;
        let word =
            self.starts.trailing_zeros() as usize % MARKED..self.ends.trailing_zeros() as usize % MARKED;
        (self.starts, self.ends) = (self.starts & (self.starts - 1), self.ends & self.ends.wrapping_sub(1));
        Some(word)
    }

    /// The number of digits from this byte on.
    #[inline(always)]
    fn digits(&self, start: usize) -> usize {
        (self.others >> (start % MARKED)).trailing_zeros() as usize
    }

    /// The next word, if it is all digits.
    #[inline(always)]
    pub fn index(&mut self) -> Option<u64> {
        let Range { start, end } = self.word()?;
        (start + self.digits(start) == end).then_some(())?;
        self.value(start, end - start)
    }

    /// The next word, if it is a finite number.
    #[inline(always)]
    pub fn number(&mut self) -> Option<f64> {
        let word = self.word()?;
        self.short_number(word.clone())
            .or_else(|| fast_float2::parse(&self.window[word]).ok().filter(|value: &f64| value.is_finite()))
    }

    /// A number whose digits fit in a `u64`, and whose exponent is small.
    #[inline(always)]
    fn short_number(&self, Range { start, end }: Range<usize>) -> Option<f64> {
        let byte = |at: usize| self.window[at % MARKED];
        let negative = byte(start) == b'-';
        let start = start + usize::from(negative);
        let (length, mut places) = (self.digits(start), 0);
        let mut digits = if length == 1 { u64::from(byte(start) - b'0') } else { self.value(start, length)? };
        let mut after = start + length;
        if byte(after) == b'.' {
            places = self.digits(after + 1);
            digits = self.value(after + 1, places)?.checked_add(digits.checked_mul(TENS[places])?)?;
            after += 1 + places;
        }
        // What is left is nothing, or such as E-1 or e+01. Some writers mix these at random, so nothing branches on it.
        let (left, sign) = (end - after, byte(after + 1));
        let is_signed = matches!(byte(after), b'e' | b'E') & matches!(sign, b'-' | b'+');
        let has_exponent = is_signed & matches!(left, 3 | 4) & (self.digits(after + 2) + 2 == left);
        ((left == 0) | has_exponent).then_some(())?;
        let from_end =
            |back: usize| i32::from(byte(end.wrapping_sub(back)) & 0x0f) * i32::from(left >= back + 2);
        let size = 10 * from_end(2) + from_end(1);
        let value = nearest(digits, select_unpredictable(sign == b'-', -size, size) - places as i32)?;
        Some(f64::from_bits(value.to_bits() | u64::from(negative) << 63))
    }

    /// The value of a run of digits.
    #[inline(always)]
    fn value(&self, start: usize, length: usize) -> Option<u64> {
        let start = start % MARKED;
        let last = |groups: usize| self.group(start + length - groups * GROUP, GROUP);
        match length {
            1..=8 => Some(self.group(start, length)),
            9..=16 => Some(self.group(start, length - GROUP) * TENS[GROUP] + last(1)),
            17..=MOST_DIGITS => {
                Some((self.group(start, length - 2 * GROUP) * TENS[GROUP] + last(2)) * TENS[GROUP] + last(1))
            }
            _ => None,
        }
    }

    /// The same for at most [`GROUP`] digits.
    #[inline(always)]
    fn group(&self, start: usize, length: usize) -> u64 {
        let bytes = u64::from_le_bytes(std::array::from_fn(|k| self.window[start + k]));
        // With the digits at the far end and zeros before them, neighbours are joined in pairs, fours and eights.
        let ones = (bytes << (8 * (GROUP - length))) & 0x0f0f_0f0f_0f0f_0f0f;
        let pairs = (ones.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
        let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
        fours.wrapping_mul(10_000 << 32 | 1) >> 32
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::{mix, uniform};

    fn padded(line: &str) -> Vec<u8> {
        format!("{line}\n{}", "7".repeat(100)).into_bytes()
    }

    /// The standard library's parser shares no code with ours.
    fn check(word: &str) -> bool {
        let text = padded(&format!(" 12\t{word}"));
        let mut scanner = Scanner::new(&text).unwrap();
        assert_eq!((scanner.index(), scanner.length), (Some(12), word.len() + 5));
        let is_short = scanner.short_number(4..4 + word.len()).is_some();
        let expected = word.parse().ok().filter(|value: &f64| value.is_finite());
        assert_eq!(scanner.number().map(f64::to_bits), expected.map(f64::to_bits), "{word}");
        assert!(scanner.is_done());
        is_short
    }

    #[test]
    fn numbers_of_every_length_and_size_are_rounded_correctly() {
        let mut short = 0;
        for key in 0..100_000u64 {
            let value = (uniform(key) - 0.5) * 10f64.powi((mix(key) % 24) as i32 - 12);
            let (places, exponent) = ((key % 22) as usize, (mix(!key) % 70) as i32 - 35);
            let words = [
                format!("{value:.places$}"),
                format!("{value:.places$E}"),
                format!("{value:.6}e{exponent:+03}"),
            ];
            short += words.iter().filter(|word| check(word)).count();
        }
        assert!(short > 150_000, "{short}");
    }

    #[test]
    fn ties_and_their_neighbours_are_rounded_correctly() {
        for key in 0..20_000u64 {
            // An odd number of 54 bits lies halfway between two doubles, and so does its multiple by a power of two.
            let odd = u128::from(mix(key) >> 10 | 1 << 53 | 1);
            let places = (key % 4) as u32;
            for digits in [0, 1, 2].map(|offset| (odd << (key % 7)) * 5u128.pow(places) + offset - 1) {
                check(&format!("{digits}e-{places}"));
            }
        }
        for word in [
            "0",
            "-0",
            "-0.0e-30",
            "1.",
            ".5",
            "+1",
            "0.99999999999999999",
            "9999999999999999999.9",
            "1e+999",
        ] {
            check(word);
        }
    }

    #[test]
    fn a_word_that_is_no_number_is_never_read_as_one() {
        const SIGNS: [char; 16] =
            ['0', '1', '5', '9', '9', '-', '-', '+', '.', '.', 'e', 'E', 'D', ',', ':', 'é'];
        for key in 0..200_000u64 {
            let word: String = (0..=key % 8).map(|at| SIGNS[(mix(key) >> (4 * at)) as usize % 16]).collect();
            check(&word);
            let expected = word.parse().ok().filter(|_| !word.starts_with('+'));
            assert_eq!(Scanner::new(&padded(&word)).unwrap().index(), expected, "{word}");
        }
    }

    #[test]
    fn a_line_ends_at_its_feed_whatever_its_length() {
        for blanks in 0..80 {
            let text = padded(&format!("{}4294967295", " ".repeat(blanks)));
            let found = Scanner::new(&text).map(|mut scanner| [scanner.index(), scanner.index()]);
            assert_eq!(found, (blanks + 10 < MARKED).then_some([Some(4_294_967_295), None]));
        }
    }
}
