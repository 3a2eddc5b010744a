//! The Cholesky factor L of a Gram matrix whose columns come and go, each change at the cost of one solve.

use super::vector::{add_scaled, dot};

#[derive(Default)]
pub(crate) struct Cholesky {
    /// Each up to its diagonal.
    rows: Vec<Vec<f64>>,
}

impl Cholesky {
    /// v ← L⁻¹v.
    pub fn forward(&self, v: &mut [f64]) {
        for (k, row) in self.rows.iter().enumerate() {
            v[k] = (v[k] - dot(&row[..k], &v[..k])) / row[k];
        }
    }

    /// v ← L⁻ᵀv.
    pub fn backward(&self, v: &mut [f64]) {
        for (k, row) in self.rows.iter().enumerate().rev() {
            let own = v[k] / row[k];
            v[k] = own;
            add_scaled(&mut v[..k], -own, &row[..k]);
        }
    }

    /// Adds a column, given L⁻¹ of its products with the others, and the length of its part that they do not span.
    pub fn push(&mut self, mut row: Vec<f64>, remainder: f64) {
        row.push(remainder);
        self.rows.push(row);
    }

    /// Takes out a column. The rows after its own then have one entry too many, which Givens's rotations remove.
    pub fn remove(&mut self, index: usize) {
        self.rows.remove(index);
        let mut rotations: Vec<[f64; 2]> = Vec::new();
        for row in &mut self.rows[index..] {
            for (k, &[cosine, sine]) in (index..).zip(&rotations) {
                (row[k], row[k + 1]) =
                    (cosine * row[k] + sine * row[k + 1], cosine * row[k + 1] - sine * row[k]);
            }
            let diagonal = row.len() - 2;
            let length = row[diagonal].hypot(row[diagonal + 1]);
            rotations.push([row[diagonal] / length, row[diagonal + 1] / length]);
            row[diagonal] = length;
            row.pop();
        }
    }
}
