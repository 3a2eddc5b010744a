//! (Dx)ᵢ = xᵢ₊₁ − xᵢ.

use std::borrow::Cow;
use std::f64::consts::FRAC_PI_2;
use std::marker::PhantomData;

use sprs::CsMat;

use super::{LinearOperator, Spectrum, Structure, matrix_from_rows};
use crate::linalg::vector::{fill, update};
use crate::{Error, Result, Scalar};

/// First differences of a signal: the paper's D.
#[derive(Clone, Copy, Debug)]
pub struct Difference<T = f64> {
    samples: usize,
    channels: usize,
    scalar: PhantomData<T>,
}

impl<T: Scalar> Difference<T> {
    /// The n − 1 differences of n ≥ 1 samples.
    pub fn new(samples: usize) -> Result<Self> {
        Self::of_channels(samples, 1)
    }

    /// The differences of each channel of a signal that is stored sample by sample.
    pub fn of_channels(samples: usize, channels: usize) -> Result<Self> {
        if samples == 0 {
            return Err(Error::Empty { what: "the signal" });
        }
        if channels == 0 || samples.checked_mul(channels).is_none() {
            return Err(Error::parameter(
                "the number of channels",
                channels,
                "at least 1, and fit in memory",
            ));
        }
        Ok(Self { samples, channels, scalar: PhantomData })
    }
}

impl<T: Scalar> LinearOperator<T> for Difference<T> {
    fn shape(&self) -> (usize, usize) {
        ((self.samples - 1) * self.channels, self.samples * self.channels)
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        update(out, [&x[self.channels..], x], |_, [next, this]| next - this);
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        let (rows, stride) = (y.len(), self.channels);
        if rows == 0 {
            return fill(out, T::zero());
        }
        update(&mut out[..stride], [y], |_, [this]| -this);
        update(&mut out[stride..rows], [y, &y[stride..]], |_, [previous, this]| previous - this);
        out[rows..].copy_from_slice(&y[rows - stride..]);
    }

    fn structure(&self) -> Structure {
        Structure::Difference(self.channels)
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
        Some(Cow::Owned(matrix_from_rows(self.shape(), |row| {
            [(row, -T::one()), (row + self.channels, T::one())]
        })))
    }

    fn spectrum(&self) -> Option<Spectrum> {
        // The eigenvalues of DD* are 4 sin²(kπ/2n). The paper's form with a cosine cancels for large n.
        let angle = FRAC_PI_2 / self.samples as f64;
        Some(Spectrum::closed_form(4.0 * angle.sin().powi(2), 2.0 * angle.cos()))
    }

    fn is_tested(&self) -> bool {
        true
    }
}
