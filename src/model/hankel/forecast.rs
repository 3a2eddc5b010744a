//! The samples that follow a fit, by the system behind it.

use super::{HankelFit, Realisation};
use crate::linalg::memory::has_room;
use crate::linalg::vector::{distance, max_abs};
use crate::{Error, Result, Scalar};

/// A pole grows if its mode does so by this factor from the first sample to the end of the forecast. Noise alone gives a steady
/// mode a little growth.
const GROWTH: f64 = 1.1;
/// The system must give the last sample to this share of the largest.
const AGREEMENT: f64 = 1e-4;

/// The continuation of a [`HankelFit`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Forecast<T = f64> {
    /// The samples after the last, laid out like the fit.
    pub x: Vec<T>,
    /// A warning if a pole grows.
    pub warnings: Vec<String>,
}

impl<T: Scalar> HankelFit<T> {
    /// The next `count` samples.
    ///
    /// # Errors
    /// If the fit has no [`realisation`](Self::realisation), or one that does not give its last sample; or there is no room.
    pub fn forecast(&self, count: usize) -> Result<Forecast<T>> {
        let system = self.realisation.as_ref().ok_or_else(|| {
            Error::unsupported("a forecast needs poles, so the rank must be below the window and the lags")
        })?;
        let bytes = count.saturating_mul(self.channels).saturating_mul(2 * size_of::<f64>());
        if !has_room(bytes) {
            return Err(Error::Memory {
                what: format!("a forecast of {count} samples"),
                bytes,
                advice: "ask for fewer",
            });
        }
        let (fitted, samples) = (T::as_f64(&self.x), self.x.len() / self.channels);
        let mut x = system.samples(samples - 1..samples + count, self.channels);
        if distance(&x[..self.channels], &fitted[fitted.len() - self.channels..])
            > AGREEMENT * max_abs(&fitted)
        {
            return Err(Error::unsupported(
                "the fit's poles do not give its last sample, so it has no forecast",
            ));
        }
        let rise = system.poles.iter().map(|pole| -pole.damping).fold(0.0, f64::max);
        let warning = (rise * (samples + count) as f64 > GROWTH.ln()).then(|| {
            let percent = 100.0 * rise.exp_m1();
            format!("a pole grows by {percent:.2} % with each sample, so the forecast grows without end")
        });
        Ok(Forecast { x: T::vec_of(x.split_off(self.channels)), warnings: warning.into_iter().collect() })
    }
}

impl Realisation {
    /// C·Aᵗ·B for each of these t. Each has so many `channels`.
    fn samples(&self, times: std::ops::Range<usize>, channels: usize) -> Vec<f64> {
        let (order, mut samples) = (self.order, vec![0.0; times.len() * channels]);
        let inputs = self.b.len().checked_div(order).unwrap_or(1);
        let entries: Vec<(usize, &f64)> = self.a.iter().enumerate().filter(|entry| *entry.1 != 0.0).collect();
        let (mut state, mut next) = (self.b.clone(), self.b.clone());
        for time in 0..times.end {
            if let Some(sample) = time.checked_sub(times.start) {
                for (channel, value) in samples[sample * channels..][..channels].iter_mut().enumerate() {
                    let (output, input) = (channel / inputs, channel % inputs);
                    *value = (0..order).map(|k| self.c[output * order + k] * state[k * inputs + input]).sum();
                }
            }
            next.fill(0.0);
            for &(place, entry) in &entries {
                let (row, column) = (place / order, place % order);
                (0..inputs)
                    .for_each(|input| next[row * inputs + input] += entry * state[column * inputs + input]);
            }
            std::mem::swap(&mut state, &mut next);
        }
        samples
    }
}
