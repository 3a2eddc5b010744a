//! Sorts 64 bytes of text into kinds at once, as a bit for each byte.

/// The bytes that are marked.
pub const MARKED: usize = u64::BITS as usize;

#[derive(Debug, Default, PartialEq)]
pub struct Marks {
    pub feeds: u64,
    /// The bytes that are not blank, and those that are not digits.
    pub filled: u64,
    pub others: u64,
}

impl Marks {
    /// The compiler does not find these instructions by itself.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    #[allow(unsafe_code)]
    pub fn of(bytes: &[u8; MARKED]) -> Self {
        use std::arch::x86_64::{
            _mm_adds_epu8, _mm_cmpeq_epi8, _mm_loadu_si128, _mm_movemask_epi8, _mm_set1_epi8, _mm_sub_epi8,
        };
        let mut marks = Self::default();
        for (index, sixteen) in bytes.as_chunks::<16>().0.iter().enumerate() {
            // SAFETY: every x86-64 has these instructions, and the load reads exactly those sixteen bytes.
            unsafe {
                let (bytes, every) =
                    (_mm_loadu_si128(sixteen.as_ptr().cast()), |byte: u8| _mm_set1_epi8(byte as i8));
                let top_bits = |lanes| (_mm_movemask_epi8(lanes) as u64) << (16 * index);
                // The sum saturates, so its top bit is set for every value above the bar.
                let above = |values, bar: u8| top_bits(_mm_adds_epu8(values, every(127 - bar)));
                marks.feeds |= top_bits(_mm_cmpeq_epi8(bytes, every(b'\n')));
                marks.filled |= above(bytes, b' ');
                marks.others |= above(_mm_sub_epi8(bytes, every(b'0')), 9);
            }
        }
        marks
    }

    #[cfg(not(target_arch = "x86_64"))]
    #[inline(always)]
    pub fn of(bytes: &[u8; MARKED]) -> Self {
        Self::by_words(bytes)
    }

    /// The same by the same sums, on eight bytes in each integer.
    #[cfg(any(test, not(target_arch = "x86_64")))]
    #[inline(always)]
    fn by_words(bytes: &[u8; MARKED]) -> Self {
        let (mut marks, every) = (Self::default(), |byte: u8| u64::from_le_bytes([byte; 8]));
        for (index, &eight) in bytes.as_chunks::<8>().0.iter().enumerate() {
            let word = u64::from_le_bytes(eight);
            // Without its top bit no byte carries into the next. The product then moves all eight top bits into one byte.
            let above = |values: u64, bar: u8| {
                let tops = (((values & every(0x7f)) + every(127 - bar)) | values) & every(0x80);
                (tops.wrapping_mul(0x0002_0408_1020_4081) >> 56) << (8 * index)
            };
            marks.feeds |= above(word ^ every(b'\n'), 0);
            marks.filled |= above(word, b' ');
            marks.others |= above(word ^ every(b'0'), 9);
        }
        Self { feeds: !marks.feeds, ..marks }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::text::is_blank;

    #[test]
    fn every_byte_is_marked_by_its_kind_in_every_place() {
        for (first, step) in (0..256).flat_map(|first| [0, 1, 37].map(|step| (first, step))) {
            let bytes: [u8; MARKED] = std::array::from_fn(|at| (first + step * at) as u8);
            let bits = |is: fn(u8) -> bool| (0..MARKED).map(|at| u64::from(is(bytes[at])) << at).sum();
            let expected = Marks {
                feeds: bits(|byte| byte == b'\n'),
                filled: bits(|byte| !is_blank(byte)),
                others: bits(|byte| !byte.is_ascii_digit()),
            };
            assert_eq!([&Marks::of(&bytes), &Marks::by_words(&bytes)], [&expected; 2]);
        }
    }
}
