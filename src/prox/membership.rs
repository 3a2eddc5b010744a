//! Membership of a set, up to the rounding that its projection leaves.

use crate::Scalar;

/// The value of a set's indicator.
pub(super) fn indicator(inside: bool) -> f64 {
    if inside { 0.0 } else { f64::INFINITY }
}

/// What rounding may add to a norm or sum of this `size` over `length` entries that were computed in
/// `f64` and stored as `T`, where they may have underflowed.
pub(super) fn slack<T: Scalar>(size: f64, length: usize) -> f64 {
    let (epsilon, terms) = (T::epsilon().f64(), length as f64 + 16.0);
    4.0 * (epsilon + terms * f64::EPSILON) * size + terms * epsilon * T::min_positive_value().f64()
}
