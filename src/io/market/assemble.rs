//! Builds compressed lines, rows or columns, from entries in any order.
//!
//! While the entries come in the matrix's own order they go straight to their place. From the first that does not, they are dealt
//! into bands of lines, and each band is then sorted inside the cache.

use rayon::prelude::*;
use sprs::CsMat;

use super::entries::MarketEntry;
use crate::io::error::{Fault, Result};
use crate::io::memory::{check, reserve, room_for, zeros};

/// The most bands, and about the fewest entries of one.
const BANDS: usize = 256;
const BAND: usize = 1 << 14;

pub fn matrix(
    rows: usize,
    columns: usize,
    parts: Vec<Vec<MarketEntry>>,
    by_columns: bool,
) -> Result<CsMat<f64>> {
    let mut assembly = Assembly::new(rows, columns, parts.iter().map(Vec::len).sum(), by_columns);
    parts.into_iter().try_for_each(|part| assembly.add(part))?;
    assembly.finish()
}

/// Where it is `by_columns`, each entry's row and column change places.
pub struct Assembly {
    lines: usize,
    width: usize,
    by_columns: bool,
    /// The entries that came in order, and where each line of them starts, up to the last that has one.
    starts: Vec<usize>,
    indices: Vec<usize>,
    data: Vec<f64>,
    /// The others. A band has 2^`shift` lines.
    bands: Vec<Vec<MarketEntry>>,
    shift: u32,
    expected: usize,
    count: usize,
}

impl Assembly {
    /// The `expected` number of entries only sizes the room for them.
    pub fn new(rows: usize, columns: usize, expected: usize, by_columns: bool) -> Self {
        let (lines, width) = if by_columns { (columns, rows) } else { (rows, columns) };
        let shift = lines.div_ceil((expected / BAND).clamp(1, BANDS)).next_power_of_two().trailing_zeros();
        let (starts, indices, data) = (Vec::new(), room_for(expected), room_for(expected));
        Self { lines, width, by_columns, starts, indices, data, bands: Vec::new(), shift, expected, count: 0 }
    }

    pub fn add(&mut self, mut entries: Vec<MarketEntry>) -> Result<()> {
        if self.by_columns {
            entries.iter_mut().for_each(|entry| (entry.row, entry.column) = (entry.column, entry.row));
        }
        let place = |entry: &MarketEntry| (entry.row as usize + 1, entry.column as usize);
        let mut last = (self.starts.len(), self.indices.last().copied().unwrap_or(0));
        let follows = |entry: &&MarketEntry| {
            self.bands.is_empty() && std::mem::replace(&mut last, place(entry)) < place(entry)
        };
        let (in_order, others) = entries.split_at(entries.iter().take_while(follows).count());
        self.count += entries.len();

        let more_lines = in_order.last().map_or(0, |entry| place(entry).0 - self.starts.len());
        reserve(&mut self.starts, more_lines)?;
        reserve(&mut self.indices, in_order.len())?;
        reserve(&mut self.data, in_order.len())?;
        for entry in in_order {
            self.starts.resize(place(entry).0, self.data.len());
            self.indices.push(entry.column as usize);
            self.data.push(entry.value);
        }
        if others.is_empty() {
            return Ok(());
        } else if self.bands.is_empty() {
            self.indices.shrink_to_fit();
            self.data.shrink_to_fit();
            let count = self.lines.div_ceil(1 << self.shift);
            let room = Some(self.expected.saturating_sub(self.data.len()))
                .filter(|&left| check::<[MarketEntry; 2]>(left).is_ok());
            self.bands.resize_with(count, || {
                Vec::with_capacity(room.map_or(0, |left| left / count + left / count / 4))
            });
        }
        others.iter().for_each(|entry| self.bands[entry.row as usize >> self.shift].push(*entry));
        check::<MarketEntry>(self.count)
    }

    pub fn finish(mut self) -> Result<CsMat<f64>> {
        let more_lines = self.lines + 1 - self.starts.len();
        reserve(&mut self.starts, more_lines)?;
        self.starts.resize(self.lines + 1, self.data.len());
        if !self.bands.is_empty() {
            self.merge_bands()?;
        }
        self.starts.shrink_to_fit();
        let matrix = CsMat::new((self.lines, self.width), self.starts, self.indices, self.data);
        Ok(if self.by_columns { matrix.transpose_into() } else { matrix })
    }

    /// Duplicates are summed in the order given, so the result does not depend on the number of threads.
    fn merge_bands(&mut self) -> Result<()> {
        let (mut starts, mut indices, mut data) =
            (zeros(self.lines + 1)?, zeros(self.count)?, zeros(self.count)?);
        let (mut tasks, mut offset, mut rest) = (Vec::new(), 0, (&mut indices[..], &mut data[..]));
        for (band, (dealt, ends)) in std::mem::take(&mut self.bands)
            .into_iter()
            .zip(starts[1..].chunks_mut(1 << self.shift))
            .enumerate()
        {
            let first = band << self.shift;
            let length = dealt.len() + (self.starts[first + ends.len()] - self.starts[first]);
            let (indices, data);
            ((indices, rest.0), (data, rest.1)) = (rest.0.split_at_mut(length), rest.1.split_at_mut(length));
            tasks.push((dealt, LineRun { first, offset, ends, indices, data }));
            offset += length;
        }
        let duplicates =
            tasks.into_par_iter().map_init(Vec::new, |order, (dealt, band)| band.fill(self, &dealt, order));
        if duplicates.reduce(|| false, |one, other| one || other) {
            sum_duplicates(&mut starts, &mut indices, &mut data, self.by_columns)?;
        }
        (self.starts, self.indices, self.data) = (starts, indices, data);
        Ok(())
    }
}

/// A run of lines, with its share of the output.
struct LineRun<'a> {
    /// Its first line, and the entries before that.
    first: usize,
    offset: usize,
    ends: &'a mut [usize],
    indices: &'a mut [usize],
    data: &'a mut [f64],
}

impl LineRun<'_> {
    /// Places and sorts the entries that came in order and those that were `dealt`, and says whether any share a place.
    fn fill(self, in_order: &Assembly, dealt: &[MarketEntry], order: &mut Vec<usize>) -> bool {
        dealt.iter().for_each(|entry| self.ends[entry.row as usize - self.first] += 1);
        // Each line's slot starts at the place of its first dealt entry, and so finishes at its end.
        let mut total = 0;
        for (slot, bounds) in self.ends.iter_mut().zip(in_order.starts[self.first..].windows(2)) {
            let (from, to) = (bounds[0]..bounds[1], total..total + (bounds[1] - bounds[0]));
            if !from.is_empty() {
                self.indices[to.clone()].copy_from_slice(&in_order.indices[from.clone()]);
                self.data[to.clone()].copy_from_slice(&in_order.data[from]);
            }
            total = to.end + std::mem::replace(slot, to.end);
        }
        // Scattered writes to fresh memory are slow, so only the order is scattered, and the entries follow it in one pass.
        order.clear();
        order.resize(total, usize::MAX);
        for (number, entry) in dealt.iter().enumerate() {
            let slot = &mut self.ends[entry.row as usize - self.first];
            order[*slot] = number;
            *slot += 1;
        }
        for ((index, value), &number) in self.indices.iter_mut().zip(self.data.iter_mut()).zip(&*order) {
            if let Some(entry) = dealt.get(number) {
                (*index, *value) = (entry.column as usize, entry.value);
            }
        }
        let (mut pairs, mut has_duplicates, mut start) = (Vec::new(), false, 0);
        for end in self.ends {
            let line = std::mem::replace(&mut start, *end)..*end;
            *end += self.offset;
            let (indices, data) = (&mut self.indices[line.clone()], &mut self.data[line]);
            if indices.is_sorted_by(|left, right| left < right) {
                continue;
            }
            pairs.clear();
            pairs.extend(indices.iter().copied().zip(data.iter().copied()));
            pairs.sort_by_key(|pair| pair.0);
            for (at, &pair) in pairs.iter().enumerate() {
                (indices[at], data[at]) = pair;
            }
            has_duplicates |= indices.windows(2).any(|pair| pair[0] == pair[1]);
        }
        has_duplicates
    }
}

fn sum_duplicates(
    starts: &mut [usize],
    indices: &mut Vec<usize>,
    data: &mut Vec<f64>,
    transposed: bool,
) -> Result<()> {
    let (mut kept, mut start) = (0, 0);
    for (row, end) in starts.iter_mut().enumerate().skip(1) {
        for at in start..*end {
            if at == start || indices[at] != indices[kept - 1] {
                (indices[kept], data[kept]) = (indices[at], data[at]);
                kept += 1;
            } else {
                data[kept - 1] += data[at];
                if !data[kept - 1].is_finite() {
                    let (row, column) =
                        if transposed { (indices[at] + 1, row) } else { (row, indices[at] + 1) };
                    return Err(Fault::malformed(format!(
                        "the sum of the entries at ({row}, {column}) is not finite"
                    )));
                }
            }
        }
        start = std::mem::replace(end, kept);
    }
    indices.truncate(kept);
    data.truncate(kept);
    Ok(())
}
