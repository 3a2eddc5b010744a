//! A user's own P, whose value may refuse what its proximal map returns.
//!
//! A projection onto a ball lands outside it by one rounding about half of the time, where a literal test says no.

use super::{Kind, Prox, Sparsity, VANISHING_STEP};
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::random::fill_uniform;
use crate::linalg::vector::{add_scaled, distance, max_abs, norm, update};
use crate::{Properties, Result, Scalar};

/// A point is on the edge of the domain if its projection is within this many ε of its size.
const ROUNDING: f64 = 64.0;
/// Points beside it that are tried in search of one inside.
const TRIES: u64 = 16;

/// Whether any part of P declares nothing of what it is.
pub(crate) fn is_own<T: Scalar>(prox: &dyn Prox<T>) -> bool {
    match prox.kind() {
        Kind::General => prox.sparsity().is_none(),
        Kind::Shifted { inner, .. } => is_own(inner),
        Kind::Blocks(blocks) => blocks.parts().any(|(_, part)| is_own(part)),
        _ => false,
    }
}

/// P, with a finite value wherever it has one within rounding.
pub(crate) fn forgiving<'a, T: Scalar>(prox: Box<dyn Prox<T> + 'a>) -> Box<dyn Prox<T> + 'a> {
    if is_own(&*prox) { Box::new(Forgiving(prox)) } else { prox }
}

struct Forgiving<'a, T: Scalar>(Box<dyn Prox<T> + 'a>);

impl<T: Scalar> Forgiving<'_, T> {
    fn projection(&self, v: &[T]) -> Vec<T> {
        let mut nearest = copy_of(v);
        self.0.prox(VANISHING_STEP, v, &mut nearest);
        nearest
    }

    /// Values at points within rounding of y. A nudge either way leaves the domain on each face that y lies on, so the
    /// two moves back add up to a direction that points inside. A domain with no inside is met only by chance.
    fn values_beside(&self, y: &[T], seed: u64) -> f64 {
        let (size, mut nudge) = (T::of(ROUNDING * T::epsilon().f64() * max_abs(y)), zeros(y.len()));
        fill_uniform(&mut nudge, seed);
        update(&mut nudge, [], |own: T, []| size * (own + own.signum()));
        let (mut inside, mut least) = (copy_of(y), f64::INFINITY);
        for sign in [1.0, -1.0] {
            let mut nudged = copy_of(y);
            add_scaled(&mut nudged, sign, &nudge);
            let nearest = self.projection(&nudged);
            least = least.min(self.0.value(&nearest));
            update(&mut inside, [&nearest, &nudged], |inside, [nearest, nudged]| inside + (nearest - nudged));
        }
        least.min(self.0.value(&inside))
    }
}

impl<T: Scalar> Prox<T> for Forgiving<'_, T> {
    fn value(&self, y: &[T]) -> f64 {
        let value = self.0.value(y);
        let is_on_edge = || distance(&self.projection(y), y) <= ROUNDING * T::epsilon().f64() * norm(y);
        if value != f64::INFINITY || !is_on_edge() {
            return value;
        }
        (0..TRIES).map(|seed| self.values_beside(y, seed)).find(|value| value.is_finite()).unwrap_or(value)
    }

    fn prox(&self, step: f64, v: &[T], y: &mut [T]) {
        self.0.prox(step, v, y);
    }

    fn check_length(&self, length: usize) -> Result<()> {
        self.0.check_length(length)
    }

    fn sparsity(&self) -> Option<Sparsity<'_, T>> {
        self.0.sparsity()
    }

    fn kind(&self) -> Kind<'_, T> {
        self.0.kind()
    }

    fn properties(&self) -> Properties {
        self.0.properties()
    }
}
