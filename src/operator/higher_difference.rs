//! (Dᵏx)ᵢ = Σⱼ (−1)ᵏ⁻ʲ·C(k, j)·xᵢ₊ⱼ, and its form for uneven times.

use std::borrow::Cow;

use sprs::CsMat;

use super::derivative::taps;
use super::filter::Filter;
use super::{Difference, LinearOperator, Spectrum, Structure, check_size, matrix_from_rows};
use crate::error::check_finite;
use crate::linalg::parallel::{GRAIN, for_chunks};
use crate::{Error, Result, Scalar};

/// The last order whose binomial coefficients are all exact in `f32`.
const MAX_ORDER: usize = 26;

/// Differences of order k, as `numpy.diff(x, k)`. They vanish on polynomials of degree below k.
///
/// ```
/// use proxsplit::operator::{HigherDifference, LinearOperator};
///
/// let mut second = [0.0; 3];
/// HigherDifference::new(5, 2)?.apply(&[0.0, 1.0, 2.0, 1.0, 0.0], &mut second);
/// assert_eq!(second, [0.0, -2.0, 0.0]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct HigherDifference<T: Scalar = f64> {
    samples: usize,
    order: usize,
    rows: Stencils<T>,
}

#[derive(Clone, Debug)]
enum Stencils<T: Scalar> {
    /// The same in each row: M and M*.
    Even([Filter<T>; 2]),
    /// The order + 1 entries of each row in turn.
    Uneven { times: Vec<f64>, taps: Vec<T> },
}

impl<T: Scalar> HigherDifference<T> {
    /// The n − k differences of n ≥ k samples, for an order k from 1 to 26.
    pub fn new(samples: usize, order: usize) -> Result<Self> {
        if !(1..=MAX_ORDER).contains(&order) {
            return Err(Error::parameter("the order of the differences", order, format!("1 to {MAX_ORDER}")));
        }
        check_size("the number of samples", samples, order)?;
        let mut taps = vec![T::one()];
        for _ in 0..order {
            taps.insert(0, T::zero());
            (1..taps.len()).for_each(|j| taps[j - 1] = taps[j - 1] - taps[j]);
        }
        Ok(Self { samples, order, rows: Stencils::Even(Filter::with_adjoint(taps, 0, None)) })
    }

    /// The same for samples at these rising times. Each row is the change of the (k − 1)-th derivative between the polynomials
    /// through its first k samples and its last k: for k = 2, the change of slope.
    pub fn at_times(times: impl Into<Vec<f64>>, order: usize) -> Result<Self> {
        let times = times.into();
        let even = Self::new(times.len(), order)?;
        check_finite("the times", &times)?;
        let refusal = |index: usize, requirement| {
            Error::parameter("a time", format!("{} at index {index}", times[index]), requirement)
        };
        if let Some(index) = times.windows(2).position(|pair| pair[0] >= pair[1]) {
            return Err(refusal(index + 1, "later than the one before"));
        } else if order == 1 {
            return Ok(even);
        }
        let taps: Vec<T> = times.windows(order + 1).flat_map(taps).map(T::of).collect();
        match taps.iter().position(|tap| !tap.is_normal()) {
            Some(entry) => Err(refusal(entry / (order + 1), "in units where the powers of its steps exist")),
            None => Ok(Self { rows: Stencils::Uneven { times, taps }, ..even }),
        }
    }
}

impl<T: Scalar> LinearOperator<T> for HigherDifference<T> {
    fn shape(&self) -> (usize, usize) {
        (self.samples - self.order, self.samples)
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        match &self.rows {
            Stencils::Even([forward, _]) => forward.apply(x, out),
            Stencils::Uneven { taps, .. } => for_chunks(out, GRAIN, |first, out| {
                for (row, out) in (first..).zip(out) {
                    let own = &taps[row * (self.order + 1)..][..=self.order];
                    *out = own.iter().zip(&x[row..]).fold(T::zero(), |sum, (&tap, &x)| sum + tap * x);
                }
            }),
        }
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        match &self.rows {
            Stencils::Even([_, backward]) => backward.apply(y, out),
            Stencils::Uneven { taps, .. } => for_chunks(out, GRAIN, |first, out| {
                for (column, out) in (first..).zip(out) {
                    let rows = column.saturating_sub(self.order)..y.len().min(column + 1);
                    *out = rows.fold(T::zero(), |sum, row| sum + taps[row * self.order + column] * y[row]);
                }
            }),
        }
    }

    fn structure(&self) -> Structure {
        if self.order == 1 { Structure::Difference(1) } else { Structure::HigherDifference(self.order) }
    }

    fn sample_times(&self) -> Option<&[f64]> {
        if let Stencils::Uneven { times, .. } = &self.rows { Some(times) } else { None }
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
        Some(Cow::Owned(match &self.rows {
            Stencils::Even([forward, _]) => forward.matrix(self.shape()),
            Stencils::Uneven { taps, .. } => matrix_from_rows(self.shape(), |row| {
                (row..).zip(taps[row * (self.order + 1)..][..=self.order].iter().copied())
            }),
        }))
    }

    fn spectrum(&self) -> Option<Spectrum> {
        self.sample_times().is_none().then_some(())?;
        // The product of the first differences' bounds. Beyond order 1 it is safe but loose, whereas a
        // computed σ would soon be lost in rounding.
        let mut firsts =
            (0..self.order).map(|done| Difference::<T>::new(self.samples - done).ok()?.spectrum());
        let (sigma, norm) = firsts.try_fold((1.0, 1.0), |(sigma, norm), first| {
            first.map(|first| (sigma * first.sigma, norm * first.norm))
        })?;
        Some(Spectrum { surjective: Some(true), ..Spectrum::closed_form(sigma, norm) })
    }

    fn is_tested(&self) -> bool {
        true
    }
}
