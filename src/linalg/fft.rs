//! Real Fourier transforms, planned once, on buffers that the caller owns.

use std::sync::Arc;

pub(crate) use realfft::num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::memory::zeros;
use super::simd::vectorised;

/// The forward and inverse plans of one even length. Clones share them.
#[derive(Clone)]
pub(crate) struct RealFft {
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
}

/// Room for one transform. A transform leaves rubbish in the side that it reads.
pub(crate) struct Buffers {
    pub signal: Vec<f64>,
    /// The frequencies 0 to length / 2.
    pub spectrum: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

/// An even length with small factors only, at least `least` and (beyond tiny sizes) within 13 % of it.
pub(crate) fn fast_length(least: usize) -> usize {
    let with_odd_part = |odd: usize| odd * least.div_ceil(odd).next_power_of_two().max(2);
    [3, 5, 9, 15, 27, 45, 81].into_iter().map(with_odd_part).fold(with_odd_part(1), usize::min)
}

impl RealFft {
    /// Plans transforms of length [`fast_length`]`(least)`.
    pub fn at_least(least: usize) -> Self {
        Self::of_length(fast_length(least))
    }

    /// Plans transforms of this even length.
    pub fn of_length(length: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        Self { forward: planner.plan_fft_forward(length), inverse: planner.plan_fft_inverse(length) }
    }

    pub fn length(&self) -> usize {
        self.forward.len()
    }

    pub fn buffers(&self) -> Buffers {
        let scratch = self.forward.get_scratch_len().max(self.inverse.get_scratch_len());
        Buffers {
            signal: zeros(self.length()),
            spectrum: self.forward.make_output_vec(),
            scratch: vec![Complex64::ZERO; scratch],
        }
    }

    /// spectrum ← the transform of signal.
    pub fn forward(&self, Buffers { signal, spectrum, scratch }: &mut Buffers) {
        self.forward.process_with_scratch(signal, spectrum, scratch).expect("the buffers fit the plan");
    }

    /// signal ← the inverse transform of spectrum, times the length.
    pub fn inverse(&self, Buffers { signal, spectrum, scratch }: &mut Buffers) {
        // These are real for any real signal, but a NaN in the data would make the plan refuse them.
        spectrum[0].im = 0.0;
        spectrum[self.length() / 2].im = 0.0;
        self.inverse.process_with_scratch(spectrum, signal, scratch).expect("the buffers fit the plan");
    }

    /// The response with which [`filter`](Self::filter) gives the circular correlation Σⱼ tapsⱼ·signalᵢ₊ⱼ.
    pub fn correlator(&self, taps: impl IntoIterator<Item = f64>) -> Vec<Complex64> {
        let mut buffers = self.buffers();
        buffers.signal.iter_mut().zip(taps).for_each(|(entry, tap)| *entry = tap / self.length() as f64);
        self.forward(&mut buffers);
        buffers.spectrum.iter().map(Complex64::conj).collect()
    }

    /// Multiplies each frequency of the signal by the length times its `response`, in place.
    pub fn filter(&self, response: &[Complex64], buffers: &mut Buffers) {
        self.forward(buffers);
        vectorised(
            #[inline(always)]
            || buffers.spectrum.iter_mut().zip(response).for_each(|(entry, gain)| *entry *= gain),
        );
        self.inverse(buffers);
    }
}

impl std::fmt::Debug for RealFft {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("RealFft").field(&self.length()).finish()
    }
}
