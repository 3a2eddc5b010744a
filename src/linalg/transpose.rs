//! Transposing a compressed matrix in two passes that both stream: entries are first dealt into bands of
//! new lines, and each band is then sorted inside the cache.

use std::ops::Range;

use sprs::SpIndex;

use super::compressed::Compressed;
use super::memory::{advise_huge_pages, zeros};
use super::parallel::{GRAIN, for_chunks, map_indices};
use crate::Scalar;

/// About the entries of a band, and the most bands.
const BAND: usize = 1 << 15;
const BANDS: usize = 256;

/// The entries of some old lines, band by band.
struct Dealt<T> {
    starts: Vec<usize>,
    /// The new line in the high half, and the old one in the low.
    places: Vec<u64>,
    values: Vec<T>,
}

fn running_totals(counts: &mut [usize]) {
    (1..counts.len()).for_each(|k| counts[k] += counts[k - 1]);
}

impl<T: Scalar> Dealt<T> {
    fn new<I: SpIndex>(
        lines: Range<usize>,
        (starts, indices, values): (&[usize], &[I], &[T]),
        shift: u32,
        bands: usize,
    ) -> Self {
        let own = &indices[starts[lines.start]..starts[lines.end]];
        let mut dealt =
            Self { starts: vec![0; bands + 1], places: vec![0; own.len()], values: zeros(own.len()) };
        advise_huge_pages(&mut dealt.places);
        own.iter().for_each(|index| dealt.starts[(index.index() >> shift) + 1] += 1);
        running_totals(&mut dealt.starts);
        let mut next = dealt.starts.clone();
        for line in lines {
            for (index, &value) in indices[starts[line]..starts[line + 1]].iter().zip(&values[starts[line]..])
            {
                let slot = &mut next[index.index() >> shift];
                (dealt.places[*slot], dealt.values[*slot]) =
                    ((index.index() as u64) << 32 | line as u64, value);
                *slot += 1;
            }
        }
        dealt
    }

    fn band(&self, band: usize) -> impl Iterator<Item = (usize, u32, T)> {
        let range = self.starts[band]..self.starts[band + 1];
        self.places[range.clone()]
            .iter()
            .zip(&self.values[range])
            .map(|(&place, &value)| ((place >> 32) as usize, place as u32, value))
    }
}

impl<T: Scalar> Compressed<T> {
    pub fn transposed(&self) -> Self {
        Self::transpose_of(self.width, &self.starts, &self.indices, &self.values)
    }

    /// The transpose of these lines alone, which count from the first of them.
    pub fn transposed_range(&self, lines: Range<usize>) -> Self {
        let entries = self.starts[lines.start]..self.starts[lines.end];
        let starts: Vec<usize> =
            self.starts[lines.start..=lines.end].iter().map(|start| start - entries.start).collect();
        Self::transpose_of(self.width, &starts, &self.indices[entries.clone()], &self.values[entries])
    }

    /// The transpose of the matrix with these parts.
    pub fn transpose_of<I: SpIndex>(width: usize, starts: &[usize], indices: &[I], values: &[T]) -> Self {
        let (lines, entries) = (starts.len() - 1, values.len());
        let shift = width.div_ceil((entries / BAND).clamp(1, BANDS)).next_power_of_two().trailing_zeros();
        let (bands, parts) = (
            width.div_ceil(1 << shift),
            if entries > GRAIN { rayon::current_num_threads().min(8) } else { 1 },
        );
        let edge = |part: usize| {
            if part == parts {
                lines
            } else {
                starts.partition_point(|&start| start < entries / parts * part)
            }
        };
        let dealt = map_indices(parts, entries, |part| {
            Dealt::new(edge(part)..edge(part + 1), (starts, indices, values), shift, bands)
        });

        let mut new = Self {
            width: lines,
            starts: vec![0; width + 1],
            indices: vec![0; entries],
            values: zeros(entries),
        };
        advise_huge_pages(&mut new.indices);
        let (mut tasks, mut offset, mut rest) = (Vec::new(), 0, (&mut new.indices[..], &mut new.values[..]));
        for (band, ends) in new.starts[1..].chunks_mut(1 << shift).enumerate() {
            let length = dealt.iter().map(|part| part.starts[band + 1] - part.starts[band]).sum();
            let (indices, values);
            ((indices, rest.0), (values, rest.1)) =
                (rest.0.split_at_mut(length), rest.1.split_at_mut(length));
            tasks.push((offset, ends, indices, values));
            offset += length;
        }
        for_chunks(&mut tasks, 1, |band, tasks| {
            let Some((offset, ends, indices, values)) = tasks.first_mut() else { return };
            let (first, entries) = (band << shift, || dealt.iter().flat_map(|part| part.band(band)));
            // Each line's slot starts at its beginning, and so finishes at its end.
            entries().for_each(|(line, ..)| {
                ends.get_mut(line - first + 1).into_iter().for_each(|count| *count += 1)
            });
            running_totals(ends);
            entries().for_each(|(line, index, value)| {
                let slot = &mut ends[line - first];
                (indices[*slot], values[*slot]) = (index, value);
                *slot += 1;
            });
            ends.iter_mut().for_each(|end| *end += *offset);
        });
        new
    }
}
