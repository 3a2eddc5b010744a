//! The entries of A, column by column. Those that an operator already holds so are not copied.

use std::borrow::Cow;

use crate::Scalar;
use crate::linalg::compressed::{Compressed, multiply};
use crate::linalg::memory::{collected, mapped, zeros};
use crate::linalg::parallel::{GRAIN, for_chunks};
use crate::linalg::vector::sum;
use crate::operator::{Composition, LinearOperator};

/// A [`Compressed`] whose values may be borrowed.
#[derive(Clone)]
pub(super) struct ColumnView<'a> {
    pub width: usize,
    pub starts: Vec<usize>,
    rows: Vec<u32>,
    pub values: Cow<'a, [f64]>,
}

impl From<Compressed> for ColumnView<'_> {
    fn from(Compressed { width, starts, indices, values }: Compressed) -> Self {
        Self { width, starts, rows: indices, values: values.into() }
    }
}

impl<'a> ColumnView<'a> {
    /// `None` unless the operator has a sparse form.
    pub fn of<T: Scalar>(operator: &'a dyn LinearOperator<T>) -> Option<Self> {
        let (m, n) = operator.shape();
        (m.max(n) <= Compressed::<T>::MAX_WIDTH).then_some(())?;
        if let Composition::Dense(entries) = operator.composition()
            && 2.0 * sum([entries], |[entry]| f64::from(entry != 0.0)) > entries.len() as f64
        {
            return Some(Self::of_dense(entries, m));
        }
        let matrix = operator.sparse().filter(|matrix| matrix.shape() == (m, n))?;
        let (starts, indices) = (matrix.proper_indptr(), matrix.indices());
        if matrix.is_csr() {
            return Some(Compressed::transpose_of(n, &starts, indices, &T::as_f64(matrix.data())).into());
        }
        let (rows, starts) = (mapped(indices, |&row| row as u32), starts.into_owned());
        let values = match matrix {
            Cow::Borrowed(matrix) => T::as_f64(matrix.data()),
            Cow::Owned(matrix) => T::as_f64(matrix.data()).into_owned().into(),
        };
        Some(Self { width: m, starts, rows, values })
    }

    /// From so many `rows` of entries. A few columns are read together, so that each line of the cache is fetched once.
    fn of_dense<T: Scalar>(entries: &[T], rows: usize) -> Self {
        const TOGETHER: usize = 16;
        let (columns, mut values) = (entries.len() / rows, zeros(entries.len()));
        let mut panels: Vec<&mut [f64]> = values.chunks_mut(TOGETHER * rows).collect();
        for_chunks(&mut panels, GRAIN.div_ceil(TOGETHER * rows), |first, panels| {
            for (index, panel) in (first..).zip(panels) {
                for (row, line) in entries.chunks(columns).enumerate() {
                    let column = panel[row..].iter_mut().step_by(rows);
                    column.zip(&line[index * TOGETHER..]).for_each(|(own, entry)| *own = entry.f64());
                }
            }
        });
        let (starts, indices) =
            (collected(columns + 1, |column| column * rows), (0..rows as u32).collect::<Vec<_>>());
        Self { width: rows, starts, rows: indices.repeat(columns), values: values.into() }
    }

    pub fn into_owned<'b>(self) -> ColumnView<'b> {
        ColumnView {
            width: self.width,
            starts: self.starts,
            rows: self.rows,
            values: self.values.into_owned().into(),
        }
    }

    pub fn lines(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn slices(&self, column: usize) -> (&[u32], &[f64]) {
        let range = self.starts[column]..self.starts[column + 1];
        (&self.rows[range.clone()], &self.values[range])
    }

    /// outⱼ ← combine(j, outⱼ, ⟨aⱼ, x⟩).
    pub fn multiply_into(&self, x: &[f64], out: &mut [f64], combine: impl Fn(usize, f64, f64) -> f64 + Sync) {
        multiply(&self.starts, &self.rows, &self.values, x, out, combine);
    }

    /// Subtracts its offset from each column that is over half full, and leaves the rounding of that in its place.
    pub fn with_full_ones_centred(&self, offsets: &mut [f64]) -> Self {
        let (mut centred, mut dense) = (Compressed::new(self.width), vec![0.0; self.width]);
        for (column, offset) in offsets.iter_mut().enumerate() {
            let (rows, values) = self.slices(column);
            let entries = rows.iter().zip(values).map(|(&row, &value)| (row as usize, value));
            if 2 * rows.len() <= self.width {
                centred.push_line(entries);
                continue;
            }
            dense.fill(-*offset);
            entries.for_each(|(row, value)| dense[row] += value);
            *offset = dense.iter().sum::<f64>() / dense.len() as f64;
            centred.push_line(dense.iter().copied().enumerate());
        }
        centred.into()
    }
}
