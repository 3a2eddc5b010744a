//! The set {y ≥ 0 : Σy = total, ‖y‖₀ ≤ s}.

use super::level::{level, share};
use super::membership::{indicator, slack};
use super::{Kind, Prox};
use crate::error::check_positive;
use crate::linalg::memory::Scratch;
use crate::linalg::vector::{fill, sum};
use crate::{Error, Properties, Result, Scalar};

/// The vectors with no negative entry, a given sum, and at most so many nonzeros.
///
/// The projection takes the greatest entries and projects them onto the simplex, in linear time. Ties go
/// to the lower index. An input that is not finite gives NaN throughout.
#[derive(Clone, Debug)]
pub struct SparseSimplex<T = f64> {
    pub(crate) count: usize,
    pub(crate) total: T,
    scratch: Scratch<(Vec<usize>, Vec<f64>)>,
}

impl<T: Scalar> SparseSimplex<T> {
    /// At most `count` ≥ 1 nonzeros, which add up to `total` > 0. `usize::MAX` gives the whole simplex.
    pub fn new(count: usize, total: T) -> Result<Self> {
        check_positive("the total of the simplex", total.f64())?;
        if count == 0 {
            return Err(Error::parameter("the number of nonzeros in the simplex", count, "at least 1"));
        }
        Ok(Self { count, total, scratch: Scratch::default() })
    }
}

impl<T: Scalar> Prox<T> for SparseSimplex<T> {
    fn value(&self, y: &[T]) -> f64 {
        let total = self.total.f64();
        indicator(
            y.iter().all(|&y| y >= T::zero())
                && y.iter().filter(|y| !y.is_zero()).count() <= self.count
                && (sum([y], |[y]| y) - total).abs() <= slack::<T>(total, y.len()),
        )
    }

    fn prox(&self, _step: f64, v: &[T], y: &mut [T]) {
        if !v.iter().all(|v| v.is_finite()) {
            return fill(y, T::nan());
        }
        let top = v.iter().copied().fold(T::neg_infinity(), T::max).f64();
        let gap = |index: usize| top - v[index].f64();
        self.scratch.with(|(support, kept)| {
            support.clear();
            support.extend(0..v.len());
            if self.count < v.len() {
                // Adding zero makes −0 tie with 0.
                let key = |index: usize| v[index].f64() + 0.0;
                support
                    .select_nth_unstable_by(self.count, |&a, &b| key(b).total_cmp(&key(a)).then(a.cmp(&b)));
                support.truncate(self.count);
            }
            let level = level(support.iter().map(|&index| gap(index)), self.total.f64(), kept);
            fill(y, T::zero());
            for &index in &*support {
                y[index] = T::of(share(level, gap(index)));
            }
        });
    }

    fn check_length(&self, length: usize) -> Result<()> {
        if length == 0 { Err(Error::Empty { what: "a vector in the simplex" }) } else { Ok(()) }
    }

    fn kind(&self) -> Kind<'_, T> {
        Kind::Simplex(self)
    }

    fn properties(&self) -> Properties {
        Properties::default().convex(self.count == usize::MAX).coercive(true).semialgebraic(true)
    }
}
