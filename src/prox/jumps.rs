//! P(y) as the number of jumps of y, priced or bounded: the 1-D Potts model.

use super::{Kind, Prox};
use crate::error::check_nonnegative;
use crate::exact::jumps::Program;
use crate::linalg::series::{Series, breaks_of};
use crate::linalg::vector::{all_finite, fill, max_abs, unit_near};
use crate::{Error, Properties, Result, Scalar};

/// The data are scaled to about 1, so this price already forbids every break. A higher one could overflow.
const HIGHEST_PRICE: f64 = 1e100;
/// A fit is optimal only at prices below what its weakest break saves. So the search for a price starts at
/// this share of that saving in the previous fit.
const WARM_PRICE_SHARE: f64 = 0.8;

/// Counts the places where consecutive entries differ.
///
/// The proximal map is the best piecewise-constant fit, found exactly by dynamic programming with
/// functional pruning in about linear time. It allocates.
///
/// ```
/// use proxsplit::prox::{Jumps, Prox};
///
/// let mut y = [0.0; 5];
/// Jumps::priced(1.0)?.prox(1.0, &[1.0, 1.5, 0.5, 4.0, 5.0], &mut y);
/// assert_eq!(y, [1.0, 1.0, 1.0, 4.5, 4.5]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Jumps {
    pub(crate) price: f64,
    pub(crate) limit: usize,
    pub(crate) min_length: usize,
}

impl Jumps {
    /// `lambda` for each jump.
    pub fn priced(lambda: f64) -> Result<Self> {
        check_nonnegative("lambda", lambda)?;
        Ok(Self { price: lambda, ..Self::at_most(usize::MAX) })
    }

    /// The vectors with at most `count` jumps.
    pub fn at_most(count: usize) -> Self {
        Self { price: 0.0, limit: count, min_length: 1 }
    }

    /// Allows only pieces of at least this many entries.
    #[must_use]
    pub fn min_length(self, min_length: usize) -> Self {
        Self { min_length, ..self }
    }

    pub(crate) fn check(&self, samples: usize) -> Result<()> {
        if samples >= u32::MAX as usize {
            return Err(Error::parameter("the number of samples", samples, "below 2^32 - 1"));
        } else if !(1..=samples).contains(&self.min_length) {
            return Err(Error::parameter(
                "the minimum length",
                self.min_length,
                format!("from 1 to {samples}"),
            ));
        }
        Ok(())
    }

    /// P at a vector of this length with these breaks.
    pub(crate) fn charge(&self, breaks: &[usize], samples: usize) -> f64 {
        let ends = breaks.iter().chain([&samples]);
        let long_enough =
            [&0].into_iter().chain(breaks).zip(ends).all(|(start, end)| end - start >= self.min_length);
        if long_enough && breaks.len() <= self.limit {
            self.price * breaks.len() as f64
        } else {
            f64::INFINITY
        }
    }

    pub(crate) fn is_priced(&self) -> bool {
        self.limit == usize::MAX
    }
}

impl<T: Scalar> Prox<T> for Jumps {
    fn value(&self, y: &[T]) -> f64 {
        self.charge(&breaks_of(y, 1), y.len())
    }

    fn prox(&self, step: f64, v: &[T], y: &mut [T]) {
        if !all_finite(v) {
            return fill(y, T::nan());
        }
        let unit = unit_near::<f64>(max_abs(v));
        let scaled: Vec<f64> = v.iter().map(|value| value.f64() / unit).collect();
        let (series, mut always) = (Series { values: &scaled, weights: None, channels: 1 }, |_| true);
        let mut program = Program::new(series, self.min_length, &mut always);
        let found = if self.is_priced() {
            program.priced((step * self.price / unit / unit).min(HIGHEST_PRICE))
        } else {
            // An iterative solver leaves its previous answer in y, which is a warm start if it is feasible.
            let last = Some(breaks_of(y, 1))
                .filter(|breaks| self.charge(breaks, y.len()) == 0.0)
                .unwrap_or_default();
            let guess =
                series.cheapest_merge(&last).map(|cost| WARM_PRICE_SHARE * cost).filter(|&guess| guess > 0.0);
            program.counted(self.limit, last, guess)
        };
        let levels: Vec<T> =
            series.levels(&found.breaks).into_iter().map(|level| T::of(level * unit)).collect();
        crate::linalg::series::spread(&found.breaks, &levels, y);
    }

    fn check_length(&self, length: usize) -> Result<()> {
        self.check(length)
    }

    fn kind(&self) -> Kind<'_, T> {
        Kind::Jumps(*self)
    }

    fn properties(&self) -> Properties {
        Properties::default().bounded_below(true).semialgebraic(true)
    }
}
