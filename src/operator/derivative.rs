//! Second to fourth differences, from a declaration or from a matrix's entries in any row order and scale.

use super::sparse::csr_of;
use super::{LinearOperator, Structure};
use crate::Scalar;

const ORDERS: std::ops::RangeInclusive<usize> = 2..=4;

/// Each row is a multiple of one row of a [`HigherDifference`](super::HigherDifference).
pub(crate) struct Derivative {
    pub order: usize,
    /// Empty where the samples are one unit apart.
    times: Vec<f64>,
    /// For each row of that operator, its row in M and the factor on it. Empty where they are the same.
    rows: Vec<(usize, f64)>,
}

/// The row of differences on these rising times: the divided difference, times (k − 1)!·(tₖ − t₀) for the order k.
pub(crate) fn taps(times: &[f64]) -> impl Iterator<Item = f64> {
    let order = times.len() - 1;
    let scale = (1..order).fold(times[order] - times[0], |scale, factor| scale * factor as f64);
    (0..=order)
        .map(move |j| (0..=order).filter(|&i| i != j).fold(scale, |tap, i| tap / (times[j] - times[i])))
}

/// The same on samples one unit apart, up to the fourth order: binomial coefficients, with signs that alternate.
pub(crate) fn even_taps(order: usize) -> impl Iterator<Item = f64> {
    const TIMES: &[f64] = &[0.0, 1.0, 2.0, 3.0, 4.0];
    taps(&TIMES[..=order])
}

impl Derivative {
    pub fn of<T: Scalar>(operator: &dyn LinearOperator<T>) -> Option<Self> {
        let (m, n) = operator.shape();
        let order = n.checked_sub(m).filter(|order| ORDERS.contains(order))?;
        if operator.structure() == Structure::HigherDifference(order) {
            let times = operator.sample_times().unwrap_or_default();
            let is_sound = times.is_empty() || times.len() == n && times.is_sorted_by(|a, b| a < b);
            return is_sound.then(|| Self { order, times: times.to_vec(), rows: Vec::new() });
        }
        let matrix = csr_of(operator).filter(|_| m > 0)?;
        let (mut rows, mut entries) = (vec![(usize::MAX, 0.0); m], vec![0.0; m * (order + 1)]);
        for (row, line) in matrix.outer_iterator().enumerate() {
            let mut stored = line.iter().filter(|entry| !entry.1.is_zero()).peekable();
            let first = stored.peek()?.0;
            (std::mem::replace(&mut rows.get_mut(first)?.0, row) == usize::MAX).then_some(())?;
            for (column, entry) in (first..).zip(&mut entries[first * (order + 1)..][..=order]) {
                *entry = stored.next().filter(|stored| stored.0 == column)?.1.f64();
            }
            stored.next().is_none().then_some(())?;
        }
        let mut own = Self { order, times: Vec::new(), rows };
        let tolerance = 64.0 * T::epsilon().f64();
        (own.take_even(&entries, tolerance) || order == 2 && own.take_uneven(&entries, tolerance))
            .then_some(own)
    }

    /// Whether each row is a multiple of the even taps.
    fn take_even(&mut self, entries: &[f64], tolerance: f64) -> bool {
        let taps: Vec<f64> = even_taps(self.order).collect();
        self.rows.iter_mut().zip(entries.chunks(taps.len())).all(|((_, factor), row)| {
            *factor = row[self.order];
            row.iter().zip(&taps).all(|(entry, tap)| (entry - tap * *factor).abs() <= tolerance * entry.abs())
        })
    }

    /// Whether each row is a multiple of (1/a, −1/a − 1/b, 1/b), where a and b are the steps between its samples.
    fn take_uneven(&mut self, entries: &[f64], tolerance: f64) -> bool {
        /// Steps so much shorter than the whole are lost in the rounding of the times.
        const SHORTEST: f64 = 1e-9;
        let (mut step, mut time) = (1.0, 1.0);
        self.times = vec![0.0, time];
        self.rows.iter_mut().zip(entries.as_chunks().0).all(|((_, factor), &[left, middle, right])| {
            (*factor, step) = (left * step, step * (left / right));
            time += step;
            self.times.push(time);
            step > SHORTEST * time && (left + middle + right).abs() <= tolerance * middle.abs()
        })
    }

    pub fn time(&self, sample: usize) -> f64 {
        self.times.get(sample).copied().unwrap_or(sample as f64)
    }

    /// The row whose last entry is on this sample, and the factor on it.
    #[inline]
    pub fn row_ending_at(&self, sample: usize) -> (usize, f64) {
        self.rows.get(sample - self.order).copied().unwrap_or((sample - self.order, 1.0))
    }

    /// The last sample of each of these sorted rows, in order.
    pub fn last_samples(&self, rows: &[usize]) -> Vec<usize> {
        if self.rows.is_empty() {
            return rows.iter().map(|row| row + self.order).collect();
        }
        (self.order..)
            .zip(&self.rows)
            .filter(|(_, own)| rows.binary_search(&own.0).is_ok())
            .map(|entry| entry.0)
            .collect()
    }
}
