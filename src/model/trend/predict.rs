//! A trend between its samples and beyond its ends.

use super::TrendFit;
use crate::error::check_finite;
use crate::{Result, Scalar};

/// What a fit needs to know of its times.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Curve {
    pub degree: usize,
    /// The different times in order, unless they are 0, 1, 2, …; and their number.
    pub times: Option<Vec<f64>>,
    pub count: usize,
    /// The first sample at each time after the first, if some share one.
    pub first_samples: Option<Vec<usize>>,
    /// Among the times: where the first piece ends, and where the last begins.
    pub outer_pieces: [usize; 2],
}

impl Curve {
    fn time(&self, index: usize) -> f64 {
        self.times.as_ref().map_or(index as f64, |times| times[index])
    }

    fn sample(&self, index: usize) -> usize {
        self.first_samples.as_ref().filter(|_| index > 0).map_or(index, |samples| samples[index - 1])
    }

    /// The first and the last of the times through whose fits the polynomial at this time runs. Beyond the ends they span a
    /// whole piece, since the rounding of close ones would grow with a power of the distance.
    fn span(&self, time: f64) -> [usize; 2] {
        let last = self.count - 1;
        if time < self.time(0) {
            return [0, self.outer_pieces[0]];
        } else if time > self.time(last) {
            return [self.outer_pieces[1], last];
        }
        let before =
            self.times.as_ref().map_or(time as usize, |times| times.partition_point(|&own| own <= time) - 1);
        let first = before.saturating_sub(self.degree / 2).min(last - self.degree);
        [first, first + self.degree]
    }
}

impl<T: Scalar> TrendFit<T> {
    /// The trend at these times, in any order. Those of a fit that had none are 0, 1, 2, …. Beyond the ends, the first piece
    /// and the last go on.
    ///
    /// # Errors
    /// If a time is not finite.
    pub fn predict(&self, times: &[f64]) -> Result<Vec<T>> {
        check_finite("the times", times)?;
        let (curve, degree) = (&self.curve, self.curve.degree);
        // Lagrange's form of the polynomial.
        let at = |&time: &f64| {
            let [first, last] = curve.span(time);
            let nodes = (0..=degree).map(|k| first + (last - first) * k / degree);
            let term = |node: usize| {
                let others = nodes.clone().filter(|&other| other != node).map(|other| curve.time(other));
                let share: f64 = others.map(|other| (time - other) / (curve.time(node) - other)).product();
                share * self.x[curve.sample(node)].f64()
            };
            T::of(nodes.clone().map(term).sum())
        };
        Ok(times.iter().map(at).collect())
    }
}
