//! P(y − b).

use super::membership::{indicator, slack};
use super::{Kind, Prox, Sparsity, VANISHING_STEP};
use crate::error::{check_data, check_length};
use crate::linalg::memory::Scratch;
use crate::linalg::select::Largest;
use crate::linalg::vector::{copy, distance, norm, update};
use crate::{Properties, Result, Scalar};

/// P(y − centre): a penalty or set moved from the origin to a centre.
///
/// Entries that P sets to zero equal the centre exactly.
#[derive(Clone, Debug)]
pub struct Shifted<P, T = f64> {
    inner: P,
    centre: Vec<T>,
    scratch: Scratch<[Vec<T>; 2]>,
    largest: Scratch<Largest<T>>,
}

impl<T: Scalar, P: Prox<T>> Shifted<P, T> {
    /// Moves `prox` to `centre`, which must be finite and of a length that `prox` accepts.
    pub fn new(prox: P, centre: impl Into<Vec<T>>) -> Result<Self> {
        let centre = centre.into();
        check_data("the centre of P", &centre)?;
        prox.check_length(centre.len())?;
        Ok(Self { inner: prox, centre, scratch: Scratch::default(), largest: Scratch::default() })
    }

    fn subtract_centre(&self, y: &[T], offset: &mut Vec<T>) {
        offset.resize(y.len(), T::zero());
        update(offset, [y, &self.centre], |_, [y, centre]| y - centre);
    }
}

impl<T: Scalar, P: Prox<T>> Prox<T> for Shifted<P, T> {
    fn value(&self, y: &[T]) -> f64 {
        if let Some(sparsity) = self.sparsity() {
            return sparsity.value(y);
        }
        self.scratch.with(|[offset, nearest]| {
            self.subtract_centre(y, offset);
            let value = self.inner.value(offset);
            if value != f64::INFINITY {
                return value;
            }
            // Adding and subtracting the centre can round a point out of the domain. Its projection shows
            // whether that is all that happened.
            nearest.resize(y.len(), T::zero());
            copy(nearest, offset);
            self.inner.prox(VANISHING_STEP, offset, nearest);
            let rounding = slack::<T>(norm(nearest), y.len()) + T::epsilon().f64() * norm(&self.centre);
            indicator(distance(offset, nearest) <= rounding) + self.inner.value(nearest)
        })
    }

    fn prox(&self, step: f64, v: &[T], y: &mut [T]) {
        if let Some(sparsity) = self.sparsity() {
            return self.largest.with(|largest| sparsity.prox(step, None, v, y, largest));
        }
        self.scratch.with(|[offset, _]| {
            self.subtract_centre(v, offset);
            update(y, [&self.centre], |y, [centre]| y - centre);
            self.inner.prox(step, offset, y);
            // An entry that P left alone is v itself, without the rounding of the round trip.
            update(
                y,
                [offset, v, &self.centre],
                |y, [offset, v, centre]| {
                    if y == offset { v } else { y + centre }
                },
            );
        });
    }

    fn check_length(&self, length: usize) -> Result<()> {
        check_length("the centre of P", self.centre.len(), "the rows of M", length)
    }

    fn sparsity(&self) -> Option<Sparsity<'_, T>> {
        self.inner.sparsity().filter(|inner| inner.centre.is_none()).map(|inner| inner.around(&self.centre))
    }

    fn kind(&self) -> Kind<'_, T> {
        Kind::Shifted { inner: &self.inner, centre: &self.centre }
    }

    fn properties(&self) -> Properties {
        self.inner.properties()
    }
}
