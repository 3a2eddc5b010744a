//! A signal with one sample at each time: those that share a time become their weighted mean.

use std::borrow::Cow;

use super::predict::Curve;
use crate::Result;
use crate::linalg::series::{breaks_of, levels_of, staircase};
use crate::operator::HigherDifference;
use crate::solver::observed::Observed;

pub(super) struct MergedSamples<'a> {
    pub observed: Observed<'a, f64>,
    times: Option<Cow<'a, [f64]>>,
    /// Where any were merged: the first sample at each time after the first, and the number of samples.
    runs: Option<(Vec<usize>, usize)>,
    /// The loss of the samples about those means, which no fit can lower.
    pub scatter: f64,
}

impl<'a> MergedSamples<'a> {
    /// The times must be in order.
    pub fn of(observed: Observed<'a, f64>, times: Option<&'a [f64]>) -> Self {
        let Some(times) = times.filter(|times| times.windows(2).any(|pair| pair[0] == pair[1])) else {
            return Self { observed, times: times.map(Cow::Borrowed), runs: None, scatter: 0.0 };
        };
        let (series, starts) = (observed.series(), breaks_of(times, 1));
        let scatter = series.cost(&starts);
        let (values, weights) = series.pooled(&starts);
        Self {
            observed: Observed { values: values.into(), weights: Some(weights.into()), ..observed },
            times: Some(levels_of(times, &starts, 1).into()),
            runs: Some((starts, times.len())),
            scatter,
        }
    }

    pub fn time(&self, index: usize) -> f64 {
        self.times.as_ref().map_or(index as f64, |times| times[index])
    }

    /// The indices that have weight.
    pub fn known(&self) -> impl Iterator<Item = usize> {
        let series = self.observed.series();
        (0..series.samples()).filter(move |&index| series.weight(index) > 0.0)
    }

    pub fn differences(&self, order: usize) -> Result<HigherDifference> {
        match &self.times {
            Some(times) => HigherDifference::at_times(&times[..], order),
            None => HigherDifference::new(self.observed.samples(), order),
        }
    }

    /// The first sample at a time after the first.
    pub fn first_sample(&self, index: usize) -> usize {
        self.runs.as_ref().map_or(index, |(starts, _)| starts[index - 1])
    }

    /// For a fit of this degree whose kinks are these rows of its differences.
    pub fn curve(&self, degree: usize, kinks: &[usize]) -> Curve {
        let count = self.observed.samples();
        Curve {
            degree,
            times: self.times.as_deref().map(<[f64]>::to_vec),
            count,
            first_samples: self.runs.as_ref().map(|(starts, _)| starts.clone()),
            outer_pieces: [
                kinks.first().map_or(count - 1, |row| row + degree),
                kinks.last().map_or(0, |row| row + 1),
            ],
        }
    }

    /// From a value for each time to one for each sample.
    pub fn spread(&self, x: Vec<f64>) -> Vec<f64> {
        let Some((starts, samples)) = &self.runs else { return x };
        staircase(starts, &x, *samples)
    }
}
