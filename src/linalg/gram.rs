//! The lower triangle of C·diag(w)·C*, on a pattern that is found once.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, Par};

use super::compressed::Compressed;

pub(crate) struct Gram {
    pub triangle: Compressed,
    /// The weights of the stored values, divided by the largest.
    weights: Vec<f64>,
    row: Vec<f64>,
}

/// Whether dense storage is within a small factor of the sparse storage.
pub(crate) fn is_dense(matrix: &Compressed) -> bool {
    4 * matrix.values.len() >= matrix.lines().saturating_mul(matrix.width)
}

impl Gram {
    /// The pattern for C, given by rows and by columns; `None` if it has more than `limit` entries.
    pub fn new(rows: &Compressed, columns: &Compressed, limit: usize) -> Option<Self> {
        let (size, dense) = (rows.lines(), is_dense(rows));
        let longest = columns.starts.windows(2).map(|bounds| bounds[1] - bounds[0]).max().unwrap_or(0);
        if (if dense { size } else { longest }).saturating_pow(2) / 2 > limit {
            return None;
        }
        let mut triangle = Compressed::new(size);
        let (mut seen_in, mut found) = (vec![usize::MAX; size], Vec::new());
        for row in 0..size {
            if dense {
                found.extend(0..row);
            } else {
                for (middle, _) in rows.line(row) {
                    for (other, _) in columns.line(middle).take_while(|entry| entry.0 < row) {
                        if std::mem::replace(&mut seen_in[other], row) != row {
                            found.push(other);
                        }
                    }
                }
                found.sort_unstable();
            }
            triangle.push_line(found.drain(..).chain([row]).map(|column| (column, 0.0)));
            if triangle.values.len() > limit + size {
                return None;
            }
        }
        Some(Self { triangle, weights: vec![f64::NAN; rows.width], row: vec![0.0; size] })
    }

    /// Makes `triangle` times the factor returned equal to C·diag(weight)·C*. Weights that changed only
    /// by a common factor cost no product.
    pub fn weigh(&mut self, rows: &Compressed, columns: &Compressed, weight: impl Fn(usize) -> f64) -> f64 {
        let largest =
            (0..rows.width).map(&weight).fold(0.0, |a: f64, b| if b.abs() > a.abs() { b } else { a });
        let unchanged = |(k, old): (usize, &f64)| {
            (weight(k) - largest * old).abs() <= 8.0 * f64::EPSILON * weight(k).abs()
        };
        if largest == 0.0 || self.weights.iter().enumerate().all(unchanged) {
            return largest;
        }
        self.weights.iter_mut().enumerate().for_each(|(k, entry)| *entry = weight(k) / largest);
        if is_dense(rows) {
            self.dense_product(rows)
        } else {
            self.sparse_product(rows, columns)
        }
        largest
    }

    fn sparse_product(&mut self, rows: &Compressed, columns: &Compressed) {
        let Self { triangle, weights, row: sums } = self;
        for row in 0..rows.lines() {
            for (middle, value) in rows.line(row) {
                let value = value * weights[middle];
                for (other, entry) in columns.line(middle).take_while(|entry| entry.0 <= row) {
                    sums[other] += value * entry;
                }
            }
            for entry in triangle.starts[row]..triangle.starts[row + 1] {
                triangle.values[entry] = std::mem::take(&mut sums[triangle.indices[entry] as usize]);
            }
        }
    }

    fn dense_product(&mut self, rows: &Compressed) {
        let size = rows.lines();
        let mut scaled = Mat::zeros(rows.width, size);
        for row in 0..size {
            rows.line(row).for_each(|(k, value)| scaled[(k, row)] = value * self.weights[k].sqrt());
        }
        let mut product = Mat::<f64>::zeros(size, size);
        let (whole, upper) = (BlockStructure::Rectangular, BlockStructure::TriangularUpper);
        matmul(&mut product, upper, Accum::Replace, scaled.transpose(), whole, &scaled, whole, 1.0, Par::Seq);
        for row in 0..size {
            self.triangle.values[self.triangle.starts[row]..][..=row]
                .copy_from_slice(&product.col_as_slice(row)[..=row]);
        }
    }
}
