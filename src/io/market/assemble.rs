//! Builds compressed rows from entries in any order.

use rayon::prelude::*;
use sprs::CsMat;

use super::entries::Entry;
use crate::io::error::{Fault, Result};
use crate::io::memory::zeros;

pub fn matrix(
    rows: usize,
    columns: usize,
    mut parts: Vec<Vec<Entry>>,
    by_columns: bool,
) -> Result<CsMat<f64>> {
    if !by_columns {
        return csr(rows, columns, parts, false);
    }
    parts.iter_mut().flatten().for_each(|entry| (entry.row, entry.column) = (entry.column, entry.row));
    csr(columns, rows, parts, true).map(CsMat::transpose_into)
}

/// Duplicates are summed in the order given, so the result does not depend on the number of threads.
fn csr(rows: usize, columns: usize, parts: Vec<Vec<Entry>>, transposed: bool) -> Result<CsMat<f64>> {
    let mut starts: Vec<usize> = zeros(rows + 1)?;
    parts.iter().flatten().for_each(|entry| starts[entry.row as usize + 1] += 1);
    for row in 0..rows {
        starts[row + 1] += starts[row];
    }
    let (mut indices, mut data) = (zeros(starts[rows])?, zeros(starts[rows])?);
    let duplicates = bands(&starts, &mut indices, &mut data).into_par_iter().map(|band| band.fill(&parts));
    let has_duplicates = duplicates.reduce(|| false, |one, other| one || other);
    drop(parts);
    if has_duplicates {
        sum_duplicates(&mut starts, &mut indices, &mut data, transposed)?;
    }
    Ok(CsMat::new((rows, columns), starts, indices, data))
}

/// A run of rows, with its share of the output.
struct Band<'a> {
    first_row: usize,
    starts: &'a [usize],
    indices: &'a mut [usize],
    data: &'a mut [f64],
}

/// Bands with about equal numbers of entries. Each must scan all the entries, so there are only a few.
fn bands<'a>(starts: &'a [usize], mut indices: &'a mut [usize], mut data: &'a mut [f64]) -> Vec<Band<'a>> {
    let share = data.len().div_ceil(rayon::current_num_threads().min(8)).max(1 << 15);
    let (mut bands, mut first_row) = (Vec::new(), 0);
    while !data.is_empty() {
        let end = starts.partition_point(|&start| start < starts[first_row] + share).min(starts.len() - 1);
        let length = starts[end] - starts[first_row];
        let (own_indices, own_data);
        (own_indices, indices) = indices.split_at_mut(length);
        (own_data, data) = data.split_at_mut(length);
        bands.push(Band {
            first_row,
            starts: &starts[first_row..=end],
            indices: own_indices,
            data: own_data,
        });
        first_row = end;
    }
    bands
}

impl Band<'_> {
    /// Places and sorts the band's entries, and says whether any share a place.
    fn fill(self, parts: &[Vec<Entry>]) -> bool {
        let offset = self.starts[0];
        let mut next: Vec<_> =
            self.starts[..self.starts.len() - 1].iter().map(|start| start - offset).collect();
        let mut own = Vec::new();
        for part in parts {
            // Picking the entries out without a branch first lets the scattered writes overlap.
            own.clone_from(part);
            let mut count = 0;
            for entry in part {
                own[count] = *entry;
                count += usize::from((entry.row as usize).wrapping_sub(self.first_row) < next.len());
            }
            for entry in &own[..count] {
                let slot = &mut next[entry.row as usize - self.first_row];
                (self.indices[*slot], self.data[*slot]) = (entry.column as usize, entry.value);
                *slot += 1;
            }
        }
        let (mut pairs, mut has_duplicates) = (Vec::new(), false);
        for ends in self.starts.windows(2) {
            let row = ends[0] - offset..ends[1] - offset;
            let (indices, data) = (&mut self.indices[row.clone()], &mut self.data[row]);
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
