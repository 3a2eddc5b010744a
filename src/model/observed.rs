//! A user's series, checked, with its missing values turned into zero weights.

use std::borrow::Cow;

use crate::error::{check_length, check_weights};
use crate::linalg::series::Series;
use crate::linalg::vector::{max_abs, scale, sum, unit_near};
use crate::{Error, Report, Result, Scalar};

pub(super) struct Observed<'a, T: Scalar> {
    /// Sample by sample. An entry with no weight repeats its neighbour, so that it cannot mislead a start.
    pub values: Cow<'a, [T]>,
    /// One for each value, unless all are 1.
    pub weights: Option<Cow<'a, [T]>>,
    pub channels: usize,
    pub missing: usize,
}

/// What the values and the weights were divided by.
#[derive(Clone, Copy)]
pub(super) struct Units {
    pub value: f64,
    pub weight: f64,
}

impl Units {
    /// The unit of the objective, as two factors since their product may overflow.
    pub fn cost(self) -> [f64; 2] {
        [self.value * self.weight, self.value]
    }

    pub fn restore_cost(self, cost: f64) -> f64 {
        cost * self.cost()[0] * self.cost()[1]
    }

    pub fn restore(self, report: &mut Report) {
        report.objective = self.restore_cost(report.objective);
        report.lower_bound = report.lower_bound.map(|bound| self.restore_cost(bound));
        let betas = [&mut report.theory.beta, &mut report.theory.beta_required];
        betas.into_iter().flatten().for_each(|beta| *beta *= self.weight);
    }
}

impl<'a, T: Scalar> Observed<'a, T> {
    /// There may be a weight for each sample or for each value.
    pub fn new(
        what: &'static str,
        values: &'a [T],
        weights: Option<&'a [T]>,
        channels: usize,
    ) -> Result<Self> {
        if values.is_empty() {
            return Err(Error::Empty { what });
        } else if channels == 0 || !values.len().is_multiple_of(channels) {
            return Err(Error::parameter(
                "the number of channels",
                channels,
                format!("a divisor of the {} values", values.len()),
            ));
        }
        let mut missing = 0;
        if sum([values], |[value]| value * 0.0).is_nan() {
            if let Some(index) = values.iter().position(|value| value.is_infinite()) {
                return Err(Error::NotFinite { what, index, value: values[index].f64() });
            }
            missing = values.iter().filter(|value| value.is_nan()).count();
        }
        let mut observed = Self { values: values.into(), weights: None, channels, missing };
        if let Some(weights) = weights {
            let per_value = weights.len() == values.len();
            check_length(
                "the vector of weights",
                weights.len(),
                what,
                if per_value { values.len() } else { observed.samples() },
            )?;
            check_weights(weights, what, weights.len())?;
            observed.weights = Some(if per_value {
                weights.into()
            } else {
                (0..values.len()).map(|entry| weights[entry / channels]).collect()
            });
        }
        if missing > 0 {
            let weights =
                observed.weights.get_or_insert_with(|| vec![T::one(); values.len()].into()).to_mut();
            weights
                .iter_mut()
                .zip(values)
                .filter(|entry| entry.1.is_nan())
                .for_each(|entry| *entry.0 = T::zero());
        }
        if let Some(weights) = observed.weights.as_deref().filter(|weights| weights.contains(&T::zero())) {
            for channel in 0..channels {
                let entries = (channel..values.len()).step_by(channels);
                let Some(mut last) = entries.clone().find(|&entry| weights[entry] > T::zero()) else {
                    let place =
                        if channels > 1 { format!("channel {} of ", channel + 1) } else { String::new() };
                    return Err(Error::unsupported(format!(
                        "every value of {place}{what} is missing or has zero weight"
                    )));
                };
                for entry in entries {
                    last = if weights[entry] > T::zero() { entry } else { last };
                    observed.values.to_mut()[entry] = values[last];
                }
            }
        }
        Ok(observed)
    }

    pub fn samples(&self) -> usize {
        self.values.len() / self.channels
    }

    pub fn series(&self) -> Series<'_, T> {
        Series { values: &self.values, weights: self.weights.as_deref(), channels: self.channels }
    }

    /// Rescales values and weights that are so large or small that sums of their squares might not exist.
    pub fn bring_into_range(&mut self) -> Units {
        let rescale = |values: &mut Cow<'_, [T]>, headroom: f64| {
            let unit = unit_near::<T>(max_abs(values));
            let extreme = unit.log2().abs() > T::max_value().f64().log2() / 8.0;
            let unit = if unit > 1.0 { unit / headroom } else { unit };
            if extreme {
                scale(values.to_mut(), 1.0 / unit);
            }
            if extreme { unit } else { 1.0 }
        };
        // Huge values stay large, so that the squares of small ones beside them do not vanish.
        let headroom = (T::max_value().f64().log2().round() / 4.0).exp2();
        Units {
            value: rescale(&mut self.values, headroom),
            weight: self.weights.as_mut().map_or(1.0, |weights| rescale(weights, 1.0)),
        }
    }

    /// The values in `f64` over a unit that brings the largest near 1, and that unit.
    pub fn normalised(&self) -> (Vec<f64>, f64) {
        over_unit(&self.values)
    }

    pub fn normalised_weights(&self) -> (Option<Vec<f64>>, f64) {
        self.weights.as_deref().map(over_unit).map_or((None, 1.0), |(weights, unit)| (Some(weights), unit))
    }

    pub fn note(&self) -> Option<String> {
        (self.missing > 0).then(|| format!("Missing values, which have no weight: {}.", self.missing))
    }
}

fn over_unit<T: Scalar>(values: &[T]) -> (Vec<f64>, f64) {
    let unit = unit_near::<f64>(max_abs(values));
    (values.iter().map(|value| value.f64() / unit).collect(), unit)
}
