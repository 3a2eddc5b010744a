//! (Mx)ᵢ = Σⱼ kernelⱼ·xᵢ₋ⱼ.

use std::borrow::Cow;

use sprs::CsMat;

use super::filter::Filter;
use super::{Composition, LinearOperator, Structure, check_size};
use crate::error::check_data;
use crate::linalg::fft::{Buffers, RealFft, fast_length};
use crate::linalg::memory::{Lazy, Scratch};
use crate::{Result, Scalar};

/// Which outputs a convolution of n samples with a kernel of length k keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConvolutionMode {
    /// All n + k − 1.
    Full,
    /// The middle n. This is SciPy's rule; NumPy's differs only where k > n, and keeps k.
    Same,
    /// The |n − k| + 1 in which the shorter of the two lies wholly within the longer.
    Valid,
}

/// Convolution with a fixed kernel, as `scipy.signal.convolve(x, kernel, mode)`.
///
/// A short kernel is summed directly and a long one by FFT in blocks, whose rounding error is
/// relative to the largest entries nearby. Only a narrow band has a sparse form.
///
/// ```
/// use proxsplit::operator::{Convolution, ConvolutionMode, LinearOperator};
///
/// let blur = Convolution::new(3, &[0.0, 1.0, 0.5], ConvolutionMode::Same)?;
/// let mut blurred = [0.0; 3];
/// blur.apply(&[1.0, 2.0, 3.0], &mut blurred);
/// assert_eq!(blurred, [1.0, 2.5, 4.0]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Convolution<T: Scalar = f64> {
    shape: (usize, usize),
    forward: Filter<T>,
    backward: Filter<T>,
    /// A transform that is longer than the signal, and the kernel's power at each of its frequencies.
    powers: Lazy<(RealFft, Vec<f64>)>,
    buffers: Scratch<Option<Buffers>>,
}

impl<T: Scalar> Convolution<T> {
    /// For signals of `samples` ≥ 1 entries. The kernel must be finite and not empty.
    pub fn new(samples: usize, kernel: &[T], mode: ConvolutionMode) -> Result<Self> {
        check_size("the number of samples", samples, 1)?;
        check_data("the kernel", kernel)?;
        let taps = kernel.len();
        let (rows, skipped) = match mode {
            ConvolutionMode::Full => (samples + taps - 1, 0),
            ConvolutionMode::Same => (samples, (taps - 1) / 2),
            ConvolutionMode::Valid => (samples.abs_diff(taps) + 1, samples.min(taps) - 1),
        };
        let fft = block_length((rows, samples), taps).map(RealFft::at_least);
        let reversed = kernel.iter().rev().copied().collect();
        let [forward, backward] = Filter::with_adjoint(reversed, taps - 1 - skipped, fft);
        Ok(Self {
            shape: (rows, samples),
            forward,
            backward,
            powers: Lazy::unknown(),
            buffers: Scratch::default(),
        })
    }

    /// Whether its sparse form is worth having.
    fn is_narrow(&self) -> bool {
        let (m, n) = self.shape;
        let band = self.forward.taps().len().min(m).min(n);
        band <= 8 || (band <= 128 && m.max(n) <= (1 << 24) / band)
    }
}

/// The length of the FFT, if that is quicker than direct sums.
fn block_length((m, n): (usize, usize), taps: usize) -> Option<usize> {
    /// The band at which the two take the same time.
    const DIRECT_BAND: usize = 48;
    // A block of several kernels wastes little on the overlap; a short one stays in the cache.
    let block = (4 * taps).next_power_of_two().max(2048);
    (taps.min(m).min(n) > DIRECT_BAND).then(|| block.min(fast_length(m.max(n) + taps - 1)))
}

impl<T: Scalar> LinearOperator<T> for Convolution<T> {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        self.forward.apply(x, out);
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        self.backward.apply(y, out);
    }

    fn structure(&self) -> Structure {
        if self.forward.taps().len() == 1 { Structure::Diagonal } else { Structure::General }
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
        self.is_narrow().then(|| Cow::Owned(self.forward.matrix(self.shape)))
    }

    /// That of the circular convolution, which differs only near the ends. Where the kernel is so long that the ends are
    /// everywhere, there is none.
    fn precondition(&self, shift: f64, v: &[T], out: &mut [T]) -> bool {
        let taps = self.forward.taps();
        if 2 * taps.len() > v.len() {
            return false;
        }
        let (fft, powers) = self.powers.get(|| {
            let fft = RealFft::at_least(v.len() + taps.len());
            let response = fft.correlator(taps.iter().map(|tap| tap.f64() * fft.length() as f64));
            (fft, response.iter().map(|gain| gain.norm_sqr()).collect())
        });
        self.buffers.with(|buffers| {
            let buffers = buffers.get_or_insert_with(|| fft.buffers());
            buffers.signal.fill(0.0);
            buffers.signal.iter_mut().zip(v).for_each(|(entry, v)| *entry = v.f64() / fft.length() as f64);
            fft.forward(buffers);
            buffers.spectrum.iter_mut().zip(powers).for_each(|(entry, power)| *entry /= power + shift);
            fft.inverse(buffers);
            out.iter_mut().zip(&buffers.signal).for_each(|(out, &entry)| *out = T::of(entry));
        });
        true
    }

    fn composition(&self) -> Composition<'_, T> {
        if self.is_narrow() { Composition::Known } else { Composition::Unknown }
    }

    fn is_tested(&self) -> bool {
        true
    }
}
