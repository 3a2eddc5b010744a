//! The box {y : lower ≤ y ≤ upper}.

use num_traits::clamp;

use super::membership::indicator;
use super::{Kind, Prox};
use crate::error::check_length;
use crate::linalg::vector::update;
use crate::{Error, Properties, Result, Scalar};

#[derive(Clone, Debug)]
enum Limits<T> {
    Uniform(T, T),
    Each(Vec<T>, Vec<T>),
}

/// A box. An infinite bound leaves that side open, and equal bounds fix the entry.
#[derive(Clone, Debug)]
pub struct Bounds<T = f64>(Limits<T>);

impl<T: Scalar> Bounds<T> {
    /// lowerᵢ ≤ yᵢ ≤ upperᵢ.
    pub fn new(lower: impl Into<Vec<T>>, upper: impl Into<Vec<T>>) -> Result<Self> {
        let (lower, upper) = (lower.into(), upper.into());
        check_length("the vector of upper bounds", upper.len(), "the lower bounds", lower.len())?;
        for (index, (&lower, &upper)) in lower.iter().zip(&upper).enumerate() {
            check_interval(lower, upper, format_args!(" at index {index}"))?;
        }
        Ok(Self(Limits::Each(lower, upper)))
    }

    /// y ≥ 0, for any length.
    pub fn nonnegative() -> Self {
        Self(Limits::Uniform(T::zero(), T::infinity()))
    }

    /// The same bounds on every entry, for any length.
    pub fn uniform(lower: T, upper: T) -> Result<Self> {
        check_interval(lower, upper, format_args!(""))?;
        Ok(Self(Limits::Uniform(lower, upper)))
    }

    /// The lower and the upper bound of an entry.
    pub(crate) fn at(&self, entry: usize) -> [T; 2] {
        match &self.0 {
            &Limits::Uniform(lower, upper) => [lower, upper],
            Limits::Each(lower, upper) => [lower[entry], upper[entry]],
        }
    }
}

fn check_interval<T: Scalar>(lower: T, upper: T, place: std::fmt::Arguments) -> Result<()> {
    if lower <= upper && lower < T::infinity() && upper > T::neg_infinity() {
        return Ok(());
    }
    let value = format!("[{lower}, {upper}]{place}");
    Err(Error::parameter("a pair of bounds", value, "an interval that holds a finite number"))
}

impl<T: Scalar> Prox<T> for Bounds<T> {
    fn value(&self, y: &[T]) -> f64 {
        indicator(match &self.0 {
            Limits::Uniform(lower, upper) => y.iter().all(|y| lower <= y && y <= upper),
            Limits::Each(lower, upper) => y.iter().enumerate().all(|(i, &y)| lower[i] <= y && y <= upper[i]),
        })
    }

    fn prox(&self, _step: f64, v: &[T], y: &mut [T]) {
        match &self.0 {
            &Limits::Uniform(lower, upper) => update(y, [v], move |_, [v]| clamp(v, lower, upper)),
            Limits::Each(lower, upper) => {
                update(y, [v, lower, upper], |_, [v, lower, upper]| clamp(v, lower, upper));
            }
        }
    }

    fn check_length(&self, length: usize) -> Result<()> {
        match &self.0 {
            Limits::Uniform(..) => Ok(()),
            Limits::Each(lower, _) => {
                check_length("the vector of bounds", lower.len(), "the rows of M", length)
            }
        }
    }

    fn kind(&self) -> Kind<'_, T> {
        Kind::Bounds(self)
    }

    fn properties(&self) -> Properties {
        let compact = match &self.0 {
            Limits::Uniform(lower, upper) => lower.is_finite() && upper.is_finite(),
            Limits::Each(lower, upper) => lower.iter().chain(upper).all(|bound| bound.is_finite()),
        };
        Properties::default().convex(true).bounded_below(true).coercive(compact).semialgebraic(true)
    }
}
