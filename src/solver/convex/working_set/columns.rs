//! The columns of a matrix that is stored by rows, each gathered when it is first needed. A sparse answer needs few, and
//! transposing them all would take longer than the solve.

use std::ops::Range;

use crate::linalg::compressed::Compressed;
use crate::linalg::memory::zeros;
use crate::linalg::parallel::join;
use crate::linalg::vector::{add_scaled, fill};

const UNKNOWN: u32 = u32::MAX;

pub(super) struct GatheredColumns<'a> {
    matrix: &'a Compressed,
    rows: Range<usize>,
    /// The columns that have been gathered, and where each column stands among them.
    known: Compressed,
    places: Vec<u32>,
    /// Room for half of a product.
    spare: Vec<f64>,
}

impl<'a> GatheredColumns<'a> {
    /// Of these `rows` of the matrix.
    pub fn new(matrix: &'a Compressed, rows: Range<usize>) -> Self {
        let (known, places) = (Compressed::new(rows.len()), vec![UNKNOWN; matrix.width]);
        Self { matrix, rows, known, places, spare: zeros(matrix.width) }
    }

    pub fn length(&self) -> usize {
        self.rows.len()
    }

    pub fn entries(&self) -> usize {
        self.matrix.starts[self.rows.end] - self.matrix.starts[self.rows.start]
    }

    /// Makes these columns known, in one pass over the matrix.
    pub fn gather(&mut self, wanted: impl Iterator<Item = usize>) {
        let mut new: Vec<usize> = wanted.filter(|&column| self.places[column] == UNKNOWN).collect();
        if new.is_empty() {
            return;
        }
        new.sort_unstable();
        (self.known.lines() as u32..).zip(&new).for_each(|(place, &column)| self.places[column] = place);
        self.known.append(self.matrix.part(self.rows.clone(), &new).transposed());
    }

    /// The rows and the values of a known column.
    pub fn slices(&self, column: usize) -> (&[u32], &[f64]) {
        self.known.slices(self.places[column] as usize)
    }

    /// out ← the matrix times x.
    pub fn multiply(&mut self, x: &[f64], out: &mut [f64]) {
        let support = || (0..x.len()).filter(|&column| x[column] != 0.0);
        self.gather(support());
        fill(out, 0.0);
        support().for_each(|column| self.known.add_line(self.places[column] as usize, x[column], out));
    }

    /// out ← its transpose times y. The two halves of its rows are summed apart.
    pub fn multiply_transposed(&mut self, y: &[f64], out: &mut [f64]) {
        let (entries, Self { matrix, rows, spare, .. }) = (self.entries(), self);
        let pass = |own: Range<usize>, sums: &mut [f64]| {
            sums.fill(0.0);
            own.for_each(|row| matrix.add_line(rows.start + row, y[row], sums));
        };
        join(entries, || pass(0..y.len() / 2, out), || pass(y.len() / 2..y.len(), spare));
        add_scaled(out, 1.0, spare);
    }
}
