//! A series with its missing values turned into zero weights, in units where its squares exist.

use std::borrow::Cow;

use crate::error::check_weights;
use crate::linalg::series::Series;
use crate::linalg::vector::{LEAST_SQUARABLE, all_finite, max_abs, scale, unit_near};
use crate::loss::{LeastSquares, Loss, SquaredDistance};
use crate::operator::{Diagonal, LinearOperator, Product};
use crate::{Error, Report, Result, Scalar};

pub(crate) struct Observed<'a, T: Scalar> {
    /// Sample by sample. An entry with no weight repeats its neighbour, so that it cannot mislead a start.
    pub values: Cow<'a, [T]>,
    /// One for each value, unless all are 1.
    pub weights: Option<Cow<'a, [T]>>,
    pub channels: usize,
    pub missing: usize,
    pub units: DataUnits,
}

/// The powers of two that the values and the weights were divided by.
#[derive(Clone, Copy)]
pub(crate) struct DataUnits {
    pub value: f64,
    pub weight: f64,
}

impl DataUnits {
    /// A price in these units. They are taken one at a time here and below, since their product may overflow.
    pub fn reduce_cost(self, cost: f64) -> f64 {
        (cost / (self.value * self.weight) / self.value).min(1e300)
    }

    pub fn restore_cost(self, cost: f64) -> f64 {
        cost * (self.value * self.weight) * self.value
    }

    /// A standard deviation at unit weight.
    pub fn restore_deviation(self, deviation: f64) -> f64 {
        deviation * self.value * self.weight.sqrt()
    }

    pub fn restore_values<T: Scalar>(self, values: &mut [T]) {
        if self.value != 1.0 {
            scale(values, self.value);
        }
    }

    pub fn restore(self, report: &mut Report) {
        report.objective = self.restore_cost(report.objective);
        report.lower_bound = report.lower_bound.map(|bound| self.restore_cost(bound));
        report.gap = report.gap.map(|gap| self.restore_cost(gap));
        let betas = [&mut report.theory.beta, &mut report.theory.beta_required];
        betas.into_iter().flatten().for_each(|beta| *beta *= self.weight);
    }
}

/// The samples that so many values make, which must be whole and at least one.
pub(crate) fn samples_of(what: &'static str, values: usize, channels: usize) -> Result<usize> {
    if values == 0 {
        return Err(Error::Empty { what });
    } else if channels == 0 || !values.is_multiple_of(channels) {
        return Err(Error::parameter(
            "the number of channels",
            channels,
            format!("a divisor of the {values} values"),
        ));
    }
    Ok(values / channels)
}

impl<'a, T: Scalar> Observed<'a, T> {
    /// Checks a user's series, in which NaN marks a missing value. There may be a weight for each sample or for
    /// each value.
    pub fn new(
        what: &'static str,
        values: &'a [T],
        weights: Option<&'a [T]>,
        channels: usize,
    ) -> Result<Self> {
        let samples = samples_of(what, values.len(), channels)?;
        let mut missing = 0;
        if !all_finite(values) {
            if let Some(index) = values.iter().position(|value| value.is_infinite()) {
                return Err(Error::NotFinite { what, index, value: values[index].f64() });
            }
            missing = values.iter().filter(|value| value.is_nan()).count();
        }
        let mut weights = match weights {
            Some(weights) if weights.len() == values.len() => {
                check_weights(weights, what, values.len()).map(|()| Some(weights.into()))?
            }
            Some(weights) => {
                check_weights(weights, what, samples)?;
                Some((0..values.len()).map(|entry| weights[entry / channels]).collect::<Cow<'_, [T]>>())
            }
            None => None,
        };
        if missing > 0 {
            let weights = weights.get_or_insert_with(|| vec![T::one(); values.len()].into()).to_mut();
            let absent = weights.iter_mut().zip(values).filter(|entry| entry.1.is_nan());
            absent.for_each(|entry| *entry.0 = T::zero());
        }
        let observed = Self::filled(values, weights, channels).map_err(|channel| {
            let place = if channels > 1 { format!("channel {} of ", channel + 1) } else { String::new() };
            Error::unsupported(format!("every value of {place}{what} is missing or has zero weight"))
        })?;
        Ok(Self { missing, ..observed })
    }

    /// The data of a distance, unless a channel has no weight at all.
    pub fn of_distance(target: &'a [T], weights: Option<&'a [T]>, channels: usize) -> Option<Self> {
        Self::filled(target, weights.map(Cow::Borrowed), channels).ok()
    }

    /// Gives each entry with no weight its neighbour's value. The error is a channel that has no weight.
    fn filled(given: &'a [T], weights: Option<Cow<'a, [T]>>, channels: usize) -> Result<Self, usize> {
        let mut values = Cow::Borrowed(given);
        if let Some(weights) = weights.as_deref().filter(|weights| weights.contains(&T::zero())) {
            for channel in 0..channels {
                let entries = (channel..given.len()).step_by(channels);
                let mut last = entries.clone().find(|&entry| weights[entry] > T::zero()).ok_or(channel)?;
                for entry in entries {
                    last = if weights[entry] > T::zero() { entry } else { last };
                    if given[entry] != given[last] {
                        values.to_mut()[entry] = given[last];
                    }
                }
            }
        }
        Ok(Self { values, weights, channels, missing: 0, units: DataUnits { value: 1.0, weight: 1.0 } })
    }

    pub fn samples(&self) -> usize {
        self.values.len() / self.channels
    }

    pub fn series(&self) -> Series<'_, T> {
        Series { values: &self.values, weights: self.weights.as_deref(), channels: self.channels }
    }

    /// ½ Σ wᵢ(xᵢ − valueᵢ)².
    pub fn loss(&self) -> impl Loss<T> {
        SquaredDistance::of_checked(&*self.values, self.weights.as_deref())
    }

    /// Rescales only values and weights that are so large or small that sums of their squares might not exist.
    pub fn in_range(self) -> Self {
        let exponents = T::max_value().f64().log2().round();
        let unit = |values: &[T], headroom: f64| match unit_near::<T>(max_abs(values)) {
            unit if unit.log2().abs() <= exponents / 8.0 => 1.0,
            unit if unit > 1.0 => unit / headroom,
            unit => unit,
        };
        // Huge values stay large, so that the squares of small ones beside them do not vanish.
        self.divided(|values| unit(values, (exponents / 4.0).exp2()), |weights| unit(weights, 1.0))
    }

    /// [`in_range`](Self::in_range), unless a value is so large that no units hold its square beside those of the steps
    /// between the others.
    pub fn checked_in_range(self) -> Result<Self> {
        let own = self.in_range();
        let vanishes = |(&a, &b): (&T, &T)| a != b && (a - b).f64().abs() < LEAST_SQUARABLE;
        if own.units.value > 1.0 && own.values.iter().zip(&own.values[own.channels..]).any(vanishes) {
            let largest = max_abs(&own.values);
            let index = own.values.iter().position(|value| value.f64().abs() == largest).unwrap_or(0);
            let found = format!("{:e} at index {index}", own.values[index].f64() * own.units.value);
            let requirement =
                "within 10²²⁰ times the differences of the others; write NaN if it marks a missing one";
            return Err(Error::parameter("a value", found, requirement));
        }
        Ok(own)
    }

    /// In `f64`, with the largest value and the largest weight near 1.
    pub fn normalised(self) -> Observed<'a, f64> {
        let unit = |values: &[f64]| unit_near::<f64>(max_abs(values));
        self.widened().divided(unit, unit)
    }

    pub fn widened(self) -> Observed<'a, f64> {
        let widen = |values: Cow<'a, [T]>| match values {
            Cow::Borrowed(values) => T::as_f64(values),
            Cow::Owned(values) => T::as_f64(&values).into_owned().into(),
        };
        let Self { values, weights, channels, missing, units } = self;
        Observed { values: widen(values), weights: weights.map(widen), channels, missing, units }
    }

    fn divided(mut self, value_unit: impl Fn(&[T]) -> f64, weight_unit: impl Fn(&[T]) -> f64) -> Self {
        let divide = |values: &mut Cow<'_, [T]>, unit_of: &dyn Fn(&[T]) -> f64| {
            let unit = unit_of(values);
            if unit != 1.0 {
                scale(values.to_mut(), 1.0 / unit);
            }
            unit
        };
        self.units.value *= divide(&mut self.values, &value_unit);
        self.units.weight *= self.weights.as_mut().map_or(1.0, |weights| divide(weights, &weight_unit));
        self
    }

    pub fn note(&self) -> Option<String> {
        (self.missing > 0).then(|| format!("Missing values, which have no weight: {}.", self.missing))
    }
}

impl Observed<'_, f64> {
    /// ½ Σ wᵢ((Ax)ᵢ − valueᵢ)².
    pub fn loss_behind<'s>(&'s self, operator: impl LinearOperator + 's) -> Result<LeastSquares<'s>> {
        let Some(weights) = &self.weights else { return LeastSquares::new(operator, &self.values) };
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        let rhs = roots.iter().zip(&*self.values).map(|(root, value)| root * value).collect();
        LeastSquares::owned(Product::new(Diagonal::new(roots)?, operator)?, rhs)
    }
}
