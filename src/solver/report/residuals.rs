//! The distance from stationarity.

use std::fmt;

const NAMES: [&str; 3] = ["primal", "dual", "subgradient"];

/// The three relations of stationarity at the point returned, each relative to its own scale.
///
/// Some routes measure only some of them, and leave the other fields at 0. [`measured`](Self::measured) tells
/// them apart, as do `Debug` and the serialised form.
#[derive(Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Residuals {
    /// y = Mx.
    pub primal: f64,
    /// ∇h(x) = M*z.
    pub dual: f64,
    /// −z ∈ ∂P(y).
    pub subgradient: f64,
    is_measured: [bool; 3],
}

impl Residuals {
    pub(crate) fn of(parts: [Option<f64>; 3]) -> Self {
        let [primal, dual, subgradient] = parts.map(Option::unwrap_or_default);
        Self { primal, dual, subgradient, is_measured: parts.map(|part| part.is_some()) }
    }

    /// `primal`, `dual` and `subgradient`, with `None` for one that the route did not measure.
    pub fn measured(&self) -> [Option<f64>; 3] {
        let parts = [self.primal, self.dual, self.subgradient];
        std::array::from_fn(|k| self.is_measured[k].then_some(parts[k]))
    }

    /// The largest of the three, or infinity if one is NaN.
    pub fn max(&self) -> f64 {
        let all = [self.primal, self.dual, self.subgradient];
        if all.iter().any(|part| part.is_nan()) { f64::INFINITY } else { all.into_iter().fold(0.0, f64::max) }
    }
}

impl fmt::Debug for Residuals {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Residuals");
        for (name, part) in NAMES.into_iter().zip(self.measured()) {
            match part {
                Some(size) => fields.field(name, &size),
                None => fields.field(name, &format_args!("not measured")),
            };
        }
        fields.finish()
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for Residuals {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeStruct;
        let mut fields = serializer.serialize_struct("Residuals", NAMES.len())?;
        NAMES
            .into_iter()
            .zip(self.measured())
            .try_for_each(|(name, part)| fields.serialize_field(name, &part))?;
        fields.end()
    }
}
