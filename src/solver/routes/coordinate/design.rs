//! The columns of A, less their means where an intercept is fitted.
//!
//! Full columns are centred in place. Sparse ones stay sparse: their means are subtracted in each
//! product, which cancels little since most of their entries are zero.

use super::columns::ColumnView;
use crate::Scalar;
use crate::linalg::compressed::line_dot;
use crate::linalg::memory::Lazy;
use crate::linalg::parallel::map_indices;
use crate::linalg::vector::{LEAST_SQUARABLE, dot, fill, larger, least_positive, max_abs, norm_of, sum};
use crate::operator::Composition;
use crate::operator::LinearOperator;

#[derive(Clone)]
pub(crate) struct Design<'a> {
    columns: ColumnView<'a>,
    /// The mean of each column as given, and the part of it that the stored entries still have.
    pub means: Vec<f64>,
    offsets: Vec<f64>,
    /// ‖aⱼ‖², which is 0 for a column that can explain nothing.
    pub squares: Vec<f64>,
    /// The least of those that are positive.
    pub least_square: f64,
    squared_norm: Lazy<f64>,
}

/// A vector over the rows: `values` plus a constant, so that adding a centred column stays sparse.
#[derive(Clone)]
pub(crate) struct RowVector {
    values: Vec<f64>,
    constant: f64,
}

impl RowVector {
    /// With an intercept, `values` must add up to zero.
    pub fn of(values: Vec<f64>) -> Self {
        Self { values, constant: 0.0 }
    }

    pub fn assign(&mut self, values: Option<&[f64]>) {
        match values {
            Some(values) => self.values.copy_from_slice(values),
            None => self.values.fill(0.0),
        }
        self.constant = 0.0;
    }

    pub fn distance(&self, other: &Self) -> f64 {
        norm_of([&self.values, &other.values], |[own, theirs]| {
            (own - theirs) + (self.constant - other.constant)
        })
    }

    pub fn entries(&self) -> impl Iterator<Item = f64> {
        self.values.iter().map(|value| value + self.constant)
    }

    pub fn half_square(&self) -> f64 {
        0.5 * sum([&self.values], |[value]| (value + self.constant).powi(2))
    }
}

impl<'a> Design<'a> {
    /// `None` unless the operator has a sparse form.
    pub fn new<T: Scalar>(operator: &'a dyn LinearOperator<T>, centred: bool) -> Option<Self> {
        let (m, n) = operator.shape();
        let mut columns = ColumnView::of(operator)?;
        let mean = |column: usize| columns.slices(column).1.iter().sum::<f64>() / m as f64;
        let means = if centred { map_indices(n, columns.values.len(), mean) } else { vec![0.0; n] };
        let mut offsets = if centred { means.clone() } else { vec![0.0; n] };
        if centred && (0..n).any(|column| 2 * columns.slices(column).0.len() > m) {
            columns = columns.with_full_ones_centred(&mut offsets);
        }
        let square = |column: usize| {
            let (values, offset) = (columns.slices(column).1, offsets[column]);
            let square = values.iter().map(|value| (value - offset).powi(2)).sum::<f64>()
                + (m - values.len()) as f64 * offset * offset;
            // What centring leaves of a constant column is rounding.
            if square > m as f64 * (16.0 * T::epsilon().f64() * means[column]).powi(2) { square } else { 0.0 }
        };
        let squares = map_indices(n, columns.values.len(), square);
        let least_square = least_positive(&squares);
        Some(Self { columns, means, offsets, squares, least_square, squared_norm: Lazy::unknown() })
    }

    /// The first column whose entries are too large or too small for their squares to exist.
    pub fn column_out_of_range(&self) -> Option<usize> {
        let is_out = |size: f64| size > 0.0 && !(LEAST_SQUARABLE..LEAST_SQUARABLE.recip()).contains(&size);
        let is_doubtful =
            |square: f64| !(LEAST_SQUARABLE.powi(2)..LEAST_SQUARABLE.powi(-2)).contains(&square);
        (0..self.squares.len()).find(|&column| {
            is_doubtful(self.squares[column]) && is_out(max_abs(self.columns.slices(column).1))
        })
    }

    /// Scales each column to unit length. Returns the factors, by which an x goes back to the columns as given.
    pub fn standardize(&mut self) -> Vec<f64> {
        let factors: Vec<f64> = self
            .squares
            .iter()
            .map(|&square| if square > 0.0 { square.sqrt().recip() } else { 1.0 })
            .collect();
        for (column, &factor) in factors.iter().enumerate() {
            let entries = self.columns.starts[column]..self.columns.starts[column + 1];
            self.columns.values.to_mut()[entries].iter_mut().for_each(|value| *value *= factor);
            self.means[column] *= factor;
            self.offsets[column] *= factor;
            self.squares[column] *= factor * factor;
        }
        (self.least_square, self.squared_norm) = (least_positive(&self.squares), Lazy::unknown());
        factors
    }

    /// The same, with nothing borrowed.
    pub fn into_owned<'b>(self) -> Design<'b> {
        let Self { columns, means, offsets, squares, least_square, squared_norm } = self;
        Design { columns: columns.into_owned(), means, offsets, squares, least_square, squared_norm }
    }

    /// The number of its entries.
    pub fn size(&self) -> usize {
        self.columns.values.len()
    }

    pub fn entries(&self, column: usize) -> usize {
        self.columns.slices(column).0.len()
    }

    /// ⟨aⱼ, image⟩.
    #[inline]
    pub fn dot(&self, column: usize, image: &RowVector) -> f64 {
        let (rows, values) = self.columns.slices(column);
        let shift = if image.constant == 0.0 { 0.0 } else { image.constant * self.offsets[column] };
        line_dot(rows, values, &image.values) + shift * image.values.len() as f64
    }

    /// image ← image + factor·aⱼ.
    #[inline]
    pub fn add(&self, column: usize, factor: f64, image: &mut RowVector) {
        self.add_stored(column, factor, &mut image.values);
        image.constant -= factor * self.offsets[column];
    }

    fn add_stored(&self, column: usize, factor: f64, out: &mut [f64]) {
        let (rows, values) = self.columns.slices(column);
        if rows.len() == out.len() {
            crate::linalg::vector::add_scaled(out, factor, values);
        } else {
            rows.iter().zip(values).for_each(|(&row, value)| out[row as usize] += factor * value);
        }
    }

    /// out ← A*·image.
    pub fn correlate(&self, image: &RowVector, out: &mut [f64]) {
        let total = image.constant * image.values.len() as f64;
        self.columns
            .multiply_into(&image.values, out, |column, _, product| product + total * self.offsets[column]);
    }

    /// An upper bound on ‖A‖² from one pass: the lesser of ‖A‖²_F and ‖A‖₁‖A‖∞. Centring only lowers a norm.
    pub fn squared_norm_bound(&self) -> f64 {
        *self.squared_norm.get(|| self.find_squared_norm_bound())
    }

    fn find_squared_norm_bound(&self) -> f64 {
        let (mut row_sums, mut column_sum) = (vec![0.0; self.columns.width], 0.0f64);
        for column in 0..self.columns.lines() {
            // This runs beside the descent, and gives way whenever that has work for a second thread.
            while column % 256 == 0 && rayon::yield_now() == Some(rayon::Yield::Executed) {}
            let (rows, values) = self.columns.slices(column);
            let add = |total: f64, (&row, value): (&u32, &f64)| {
                row_sums[row as usize] += value.abs();
                total + value.abs()
            };
            column_sum = larger(column_sum, rows.iter().zip(values).fold(0.0, add));
        }
        (column_sum * max_abs(&row_sums)).min(self.squares.iter().sum()) * (1.0 + 1e-9)
    }
}

impl LinearOperator for Design<'_> {
    fn shape(&self) -> (usize, usize) {
        (self.columns.width, self.columns.lines())
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        fill(out, -dot(x, &self.offsets));
        x.iter()
            .enumerate()
            .filter(|entry| *entry.1 != 0.0)
            .for_each(|(column, &factor)| self.add_stored(column, factor, out));
    }

    fn composition(&self) -> Composition<'_, f64> {
        Composition::Measured(&self.squares)
    }

    fn adjoint(&self, y: &[f64], out: &mut [f64]) {
        let total = sum([y], |[y]| y);
        let product = |column: usize, _, product| {
            if self.squares[column] > 0.0 { product - total * self.offsets[column] } else { 0.0 }
        };
        self.columns.multiply_into(y, out, product);
    }

    fn is_tested(&self) -> bool {
        true
    }
}
