//! A least-squares cost of one polynomial, as a triangular factor: a square-root information filter (Bierman, 1977).
//!
//! The polynomial has K coefficients θ in a Newton basis, 1, (t − a₀), (t − a₀)(t − a₁), … The nodes a are the times of the
//! K − 1 samples that two pieces share, so a knot keeps every coefficient but the last. Normal equations would lose all
//! their digits where a short piece follows a long one; Gentleman's rotations (1973) do not.

// The loops index rows and columns as the formulas do.
#![allow(clippy::needless_range_loop)]

use std::array::from_fn;

/// A weight that should be zero keeps a residue of rounding, which shrinks at each knot. Below this it is no pivot, since the
/// squares of its row would overflow.
const RESIDUE: f64 = 1e-140;

/// Σ weightsᵢ·(rowsᵢ·θ − rhsᵢ)² + least. The rows are upper triangular, and their ones on the diagonal are not stored.
#[derive(Clone, Copy)]
pub(super) struct QuadraticForm<const K: usize> {
    rows: [[f64; K]; K],
    weights: [f64; K],
    rhs: [f64; K],
    pub least: f64,
}

/// The K − 1 nodes of a Newton basis. The last entry is not used.
#[derive(Clone, Copy)]
pub(super) struct NewtonBasis<const K: usize>(pub [f64; K]);

/// The coefficients in one basis of the polynomials of another, a column for each.
pub(super) struct ChangeOfBasis<const K: usize>([[f64; K]; K]);

impl<const K: usize> NewtonBasis<K> {
    /// The value of each of its polynomials.
    #[inline(always)]
    pub fn at(&self, time: f64) -> [f64; K] {
        let mut values = [1.0; K];
        (1..K).for_each(|j| values[j] = values[j - 1] * (time - self.0[j - 1]));
        values
    }

    /// From the coefficients in `other` to those in this basis, by (t − bⱼ)·Nᵢ = Nᵢ₊₁ + (aᵢ − bⱼ)·Nᵢ.
    #[inline(always)]
    pub fn of(&self, other: &Self) -> ChangeOfBasis<K> {
        let mut matrix: [[f64; K]; K] = from_fn(|i| from_fn(|j| f64::from(u8::from(i == j))));
        for j in 1..K {
            for i in 0..j {
                let lower = if i > 0 { matrix[i - 1][j - 1] } else { 0.0 };
                matrix[i][j] = lower + (self.0[i] - other.0[j - 1]) * matrix[i][j - 1];
            }
        }
        ChangeOfBasis(matrix)
    }
}

impl<const K: usize> ChangeOfBasis<K> {
    #[inline(always)]
    pub fn apply(&self, theta: &[f64; K]) -> [f64; K] {
        from_fn(|i| (i..K).map(|j| self.0[i][j] * theta[j]).sum())
    }
}

impl<const K: usize> QuadraticForm<K> {
    pub const EMPTY: Self = Self { rows: [[0.0; K]; K], weights: [0.0; K], rhs: [0.0; K], least: 0.0 };

    /// Adds weight·(row·θ − rhs)², where the row is zero outside these `columns`.
    #[inline(always)]
    fn rotate_in(
        &mut self,
        columns: std::ops::Range<usize>,
        mut row: [f64; K],
        mut rhs: f64,
        mut weight: f64,
    ) {
        for i in columns.clone() {
            let (lead, total) = (row[i], self.weights[i] + weight * row[i] * row[i]);
            let inverse = total.recip();
            let (kept, taken) = if total > RESIDUE {
                (self.weights[i] * inverse, weight * lead * inverse)
            } else {
                (1.0, 0.0)
            };
            for j in i + 1..columns.end {
                (self.rows[i][j], row[j]) =
                    (kept * self.rows[i][j] + taken * row[j], row[j] - lead * self.rows[i][j]);
            }
            (self.rhs[i], rhs) = (kept * self.rhs[i] + taken * rhs, rhs - lead * self.rhs[i]);
            (self.weights[i], weight) = (total, weight * kept);
        }
        self.least += weight * rhs * rhs;
    }

    #[inline(always)]
    pub fn add_sample(&mut self, row: [f64; K], value: f64, weight: f64) {
        self.rotate_in(0..K, row, value, weight);
    }

    #[inline(always)]
    fn add_leading(&mut self, other: &Self, size: usize) {
        self.least += other.least;
        for i in 0..size {
            let mut row = other.rows[i];
            row[i] = 1.0;
            self.rotate_in(i..size, row, other.rhs[i], other.weights[i]);
        }
    }

    /// Adds a form in the same basis.
    #[inline(always)]
    pub fn add(&mut self, other: &Self) {
        self.add_leading(other, K);
    }

    /// The least of the sum of two forms that are each [`at_knot`](Self::at_knot).
    #[inline(always)]
    pub fn least_with(mut self, other: &Self) -> f64 {
        self.add_leading(other, K - 1);
        self.least
    }

    /// The same cost in the basis that `change` starts from.
    #[inline(always)]
    pub fn changed(mut self, change: &ChangeOfBasis<K>) -> Self {
        for (i, row) in self.rows.iter_mut().enumerate() {
            for j in (i + 1..K).rev() {
                row[j] += change.0[i][j] + (i + 1..j).map(|l| row[l] * change.0[l][j]).sum::<f64>();
            }
        }
        self
    }

    /// The least cost over the last coefficient, as a function of the others.
    #[inline(always)]
    pub fn at_knot(mut self) -> Self {
        // Rotations gather the last column into one row, which that coefficient can always meet.
        let last = K - 1;
        let (mut pivot, mut rhs, mut weight) =
            ([0.0; K], self.rhs[last], std::mem::take(&mut self.weights[last]));
        for i in (0..last).rev() {
            let lead = std::mem::take(&mut self.rows[i][last]);
            let total = weight + self.weights[i] * lead * lead;
            let inverse = total.recip();
            let (kept, taken) = if total > RESIDUE {
                (weight * inverse, self.weights[i] * lead * inverse)
            } else {
                (1.0, 0.0)
            };
            for j in i + 1..last {
                (pivot[j], self.rows[i][j]) =
                    (kept * pivot[j] + taken * self.rows[i][j], self.rows[i][j] - lead * pivot[j]);
            }
            (rhs, self.rhs[i]) = (kept * rhs + taken * self.rhs[i], self.rhs[i] - lead * rhs);
            (pivot[i], weight, self.weights[i]) = (taken, total, self.weights[i] * kept);
        }
        self
    }

    /// Adds `slope` times the last coefficient, up to a constant. The form must have full rank.
    pub fn tilt(&mut self, slope: f64) {
        self.rhs[K - 1] -= 0.5 * slope / self.weights[K - 1];
    }

    fn entry(&self, i: usize, j: usize) -> f64 {
        if i == j { 1.0 } else { self.rows[i][j] }
    }

    fn misfits(&self, theta: &[f64; K]) -> [f64; K] {
        from_fn(|i| (i..K).map(|j| self.entry(i, j) * theta[j]).sum::<f64>() - self.rhs[i])
    }

    pub fn value(&self, theta: &[f64; K]) -> f64 {
        self.least
            + self
                .misfits(theta)
                .iter()
                .zip(self.weights)
                .map(|(misfit, weight)| weight * misfit * misfit)
                .sum::<f64>()
    }

    pub fn gradient(&self, theta: &[f64; K]) -> [f64; K] {
        let misfits = self.misfits(theta);
        from_fn(|j| (0..=j).map(|i| 2.0 * self.weights[i] * self.entry(i, j) * misfits[i]).sum())
    }

    /// The second derivative in each coefficient.
    pub fn curvatures(&self) -> [f64; K] {
        from_fn(|j| (0..=j).map(|i| 2.0 * self.weights[i] * self.entry(i, j).powi(2)).sum())
    }

    pub fn minimiser(&self) -> [f64; K] {
        let mut theta = self.rhs;
        (0..K).rev().for_each(|i| theta[i] -= (i + 1..K).map(|j| self.rows[i][j] * theta[j]).sum::<f64>());
        theta
    }

    /// θ with the best last coefficient for its others.
    pub fn completed(&self, mut theta: [f64; K]) -> [f64; K] {
        theta[K - 1] = 0.0;
        theta[K - 1] = -self.gradient(&theta)[K - 1] / self.curvatures()[K - 1];
        theta
    }
}
