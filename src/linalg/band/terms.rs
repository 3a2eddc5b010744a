//! The lines of a band's matrix, read from either end.

use super::WIDEST;
use crate::linalg::compressed::Compressed;

/// The matrix to factorise.
pub(crate) struct BandTerms<'a> {
    pub lines: &'a Compressed,
    pub diagonal: &'a [f64],
    pub weights: &'a [f64],
    /// Factors on each index of every line, if there are any.
    pub scales: Option<&'a [f64]>,
}

impl BandTerms<'_> {
    /// Adds a line's term to the columns of a band, whose indices count from the last if it is `mirrored`.
    #[inline(always)]
    pub(super) fn add<const S: usize>(&self, line: usize, mirrored: bool, columns: &mut [[f64; S]]) {
        let (indices, values) = self.lines.slices(line);
        let scale = |index: u32| self.scales.map_or(1.0, |scales| scales[index as usize]);
        let place =
            |index: u32| if mirrored { self.lines.width - 1 - index as usize } else { index as usize };
        if 4 * indices.len() <= S.max(16) {
            for (k, (&index, value)) in indices.iter().zip(values).enumerate() {
                let factor = self.weights[line] * value * scale(index);
                for (&other, value) in indices[k..].iter().zip(&values[k..]) {
                    columns[place(if mirrored { other } else { index })][(other - index) as usize] +=
                        factor * (value * scale(other));
                }
            }
            return;
        }
        let mut window = [0.0; 2 * WIDEST];
        let first = self.load(line, mirrored, &mut window[..S]);
        for offset in indices.iter().map(|&index| place(index) - first) {
            let (factor, from) = (self.weights[line] * window[offset], &window[offset..offset + S]);
            for (sum, entry) in columns[first + offset].iter_mut().zip(from) {
                *sum += factor * entry;
            }
        }
    }

    /// The index at which a line starts.
    #[inline(always)]
    pub(super) fn first(&self, line: usize, mirrored: bool) -> usize {
        let indices = self.lines.slices(line).0;
        if mirrored {
            self.lines.width - 1 - indices[indices.len() - 1] as usize
        } else {
            indices[0] as usize
        }
    }

    /// The first index and the window of a line that fills it.
    #[inline(always)]
    pub(super) fn full<const S: usize>(&self, line: usize, mirrored: bool) -> Option<(usize, [f64; S])> {
        let (indices, values) = self.lines.slices(line);
        let (first, mut window) = (indices[0] as usize, <[f64; S]>::try_from(values).ok()?);
        if let Some(scales) = self.scales {
            window.iter_mut().zip(&scales[first..first + S]).for_each(|(entry, scale)| *entry *= scale);
        }
        Some(if mirrored {
            (self.lines.width - S - first, std::array::from_fn(|k| window[S - 1 - k]))
        } else {
            (first, window)
        })
    }

    /// Writes a line into a window of zeros that starts at its first index, and returns that index.
    #[inline(always)]
    pub(super) fn load(&self, line: usize, mirrored: bool, window: &mut [f64]) -> usize {
        let (indices, values) = self.lines.slices(line);
        let (first, last) = (indices[0] as usize, indices[indices.len() - 1] as usize);
        let scale = |index: usize| self.scales.map_or(1.0, |scales| scales[index]);
        for (index, value) in indices.iter().map(|&index| index as usize).zip(values) {
            window[if mirrored { last - index } else { index - first }] = value * scale(index);
        }
        self.first(line, mirrored)
    }
}
