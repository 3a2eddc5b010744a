//! A test that P's proximal map belongs to its value. Both may be a user's own, and all evidence rests on their agreeing.

use crate::Scalar;
use crate::linalg::memory::copy_of;
use crate::linalg::vector::{distance, norm, update};
use crate::prox::entrywise::Entrywise;
use crate::prox::{Kind, Prox};

pub(super) const BROKEN: &str = "P's proximal map does not minimise step·P(y) + ½‖y − v‖² for the value that P gives, so nothing is proven.";

/// A rival lies this share of the way from the map's answer to another point.
const MOVE: f64 = 0.1;
/// It must be better by this share of ½‖y − v‖². That is found if the map's strength is off by about a quarter.
const MARGIN: f64 = 0.02;

/// Whether a point a little nearer to v = y − step·z, or a little further on, beats the map's answer there.
pub(super) fn is_broken<T: Scalar>(prox: &dyn Prox<T>, [y, z]: [&[T]; 2], step: f64) -> bool {
    let may_be_own = matches!(prox.kind(), Kind::General | Kind::Blocks(_) | Kind::Shifted { .. });
    if !may_be_own || prox.sparsity().is_some() || Entrywise::of(prox, y.len()).is_some() {
        return false;
    }
    let [mut v, mut answer, mut further] = [y; 3].map(copy_of);
    update(&mut v, [z], |y, [z]| y - T::of(step) * z);
    if !norm(&v).is_finite() {
        return false;
    }
    prox.prox(step, &v, &mut answer);
    prox.prox(step, &answer, &mut further);
    let (value, reach) = (prox.value(&answer), distance(&answer, &v));
    let rounding = T::epsilon().f64().sqrt() * (step * value.abs() + reach * norm(&v));
    [copy_of(&v), further].into_iter().any(|mut rival| {
        update(&mut rival, [&answer], |other, [answer]| answer + T::of(MOVE) * (other - answer));
        // A value that stays the same may be that of a set, which nobody has troubled to make infinite outside.
        let saving = step * (value - prox.value(&rival));
        let gain = saving + 0.5 * (reach * reach - distance(&rival, &v).powi(2));
        saving != 0.0 && gain.is_finite() && gain > 0.5 * MARGIN * reach * reach + rounding
    })
}
