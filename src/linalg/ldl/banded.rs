//! LDLᵀ of a banded symmetric matrix, in its natural order.

use crate::linalg::compressed::Compressed;

/// Row i holds L[i, i − width .. i], with zeros before the first column.
pub(crate) struct Banded {
    width: usize,
    lower: Vec<f64>,
    pub pivots: Vec<f64>,
    scaled_row: Vec<f64>,
}

impl Banded {
    /// The half-bandwidth of a lower triangle stored by rows.
    pub fn width_of(triangle: &Compressed) -> usize {
        (0..triangle.lines()).filter_map(|row| Some(row - triangle.line(row).next()?.0)).max().unwrap_or(0)
    }

    pub fn new(size: usize, width: usize) -> Self {
        Self {
            width,
            lower: vec![0.0; size * width],
            pivots: vec![0.0; size],
            scaled_row: vec![0.0; width + 1],
        }
    }

    pub fn factor(&mut self, triangle: &Compressed) {
        let Self { width, lower, pivots, scaled_row } = self;
        let width = *width;
        for row in 0..pivots.len() {
            // scaled_row[k] becomes L[row, column]·D[column], for column = row − width + k.
            scaled_row.fill(0.0);
            for (column, value) in triangle.line(row) {
                scaled_row[column + width - row] = value;
            }
            let mut pivot = scaled_row[width];
            for k in width.saturating_sub(row)..width {
                let column = row + k - width;
                let above = &lower[(column + 1) * width - k..][..k];
                scaled_row[k] -= above.iter().zip(&*scaled_row).map(|(l, s)| l * s).sum::<f64>();
                lower[row * width + k] = scaled_row[k] / pivots[column];
                pivot -= lower[row * width + k] * scaled_row[k];
            }
            pivots[row] = pivot;
        }
    }

    pub fn solve(&self, x: &mut [f64]) {
        if self.width == 1 {
            return self.solve_tridiagonal(x);
        }
        let band = |row: usize| {
            let reach = self.width.min(row);
            (row - reach..row, &self.lower[(row + 1) * self.width - reach..][..reach])
        };
        for row in 0..x.len() {
            let (columns, lower) = band(row);
            x[row] = lower.iter().zip(&x[columns]).fold(x[row], |total, (l, x)| total - l * x);
        }
        x.iter_mut().zip(&self.pivots).for_each(|(x, pivot)| *x /= pivot);
        for row in (0..x.len()).rev() {
            let ((columns, lower), value) = (band(row), x[row]);
            x[columns].iter_mut().zip(lower).for_each(|(x, l)| *x -= l * value);
        }
    }

    /// The same sweeps with the carried value in a register.
    fn solve_tridiagonal(&self, x: &mut [f64]) {
        let mut carried = 0.0;
        for ((x, lower), pivot) in x.iter_mut().zip(&self.lower).zip(&self.pivots) {
            carried = *x - lower * carried;
            *x = carried / pivot;
        }
        carried = 0.0;
        for (x, lower) in x.iter_mut().zip(&self.lower).rev() {
            *x -= carried;
            carried = lower * *x;
        }
    }
}
