//! Products with a block Hankel matrix by FFT, and the sequence nearest to a matrix in thin factors.

use faer::Mat;

use super::Sequence;
use crate::linalg::fft::{Buffers, Complex64, RealFft};
use crate::linalg::memory::Scratch;
use crate::linalg::parallel::{fork, map_indices};
use crate::linalg::svd::{Products, Truncated};
use crate::operator::BlockHankel;

pub(super) struct HankelMatrix {
    layout: BlockHankel,
    fft: RealFft,
    /// The transform of each channel, over the length.
    spectra: Vec<Vec<Complex64>>,
    buffers: Scratch<Option<Buffers>>,
}

impl HankelMatrix {
    /// `None` for a window out of range.
    pub fn new(sequence: &Sequence<'_>, window: usize) -> Option<Self> {
        let layout =
            BlockHankel::of_blocks(sequence.samples(), window, sequence.outputs, sequence.inputs).ok()?;
        let mut matrix = Self {
            layout,
            fft: RealFft::at_least(layout.samples),
            spectra: Vec::new(),
            buffers: Scratch::default(),
        };
        matrix.load(sequence.values);
        Some(matrix)
    }

    pub fn load(&mut self, values: &[f64]) {
        let (channels, scale) = (self.layout.outputs * self.layout.inputs, 1.0 / self.fft.length() as f64);
        let channel = |channel: usize| {
            self.transform(values[channel..].iter().step_by(channels).map(|value| scale * value))
        };
        self.spectra = map_indices(channels, values.len(), channel);
    }

    fn with_buffers<R>(&self, work: impl FnOnce(&mut Buffers) -> R) -> R {
        self.buffers.with(|buffers| work(buffers.get_or_insert_with(|| self.fft.buffers())))
    }

    fn transform(&self, signal: impl Iterator<Item = f64>) -> Vec<Complex64> {
        self.with_buffers(|buffers| {
            buffers
                .signal
                .iter_mut()
                .zip(signal.chain(std::iter::repeat(0.0)))
                .for_each(|(entry, value)| *entry = value);
            self.fft.forward(buffers);
            buffers.spectrum.clone()
        })
    }

    /// The transforms of the interleaved parts of a vector.
    fn transforms(&self, vector: &[f64], parts: usize) -> Vec<Vec<Complex64>> {
        (0..parts).map(|part| self.transform(vector[part..].iter().step_by(parts).copied())).collect()
    }

    /// Writes every `stride`-th entry of `out` from the inverse of the spectrum that `fill` builds from zero.
    fn synthesise(&self, out: &mut [f64], stride: usize, fill: impl FnOnce(&mut [Complex64])) {
        self.with_buffers(|buffers| {
            buffers.spectrum.fill(Complex64::ZERO);
            fill(&mut buffers.spectrum);
            self.fft.inverse(buffers);
            out.iter_mut().step_by(stride).zip(&buffers.signal).for_each(|(out, value)| *out = *value);
        });
    }

    /// The means along the antidiagonals of the first `rank` terms.
    pub fn averaged(&self, factors: &Truncated, rank: usize) -> Vec<f64> {
        let BlockHankel { samples, outputs, inputs, .. } = self.layout;
        let channels = outputs * inputs;
        let mut sums = vec![vec![Complex64::ZERO; self.fft.length() / 2 + 1]; channels];
        for k in 0..rank {
            let (left, right) = fork(
                || self.transforms(factors.left.col_as_slice(k), outputs),
                || self.transforms(factors.right.col_as_slice(k), inputs),
            );
            let scale = factors.values[k] / self.fft.length() as f64;
            for (channel, sum) in sums.iter_mut().enumerate() {
                let pairs = left[channel / inputs].iter().zip(&right[channel % inputs]);
                sum.iter_mut().zip(pairs).for_each(|(sum, (left, right))| *sum += left * right * scale);
            }
        }
        let mut values = vec![0.0; samples * channels];
        for (channel, sum) in sums.iter().enumerate() {
            self.synthesise(&mut values[channel..], channels, |spectrum| spectrum.copy_from_slice(sum));
        }
        values
            .iter_mut()
            .enumerate()
            .for_each(|(entry, value)| *value /= self.layout.copies(entry / channels) as f64);
        values
    }
}

impl Products for HankelMatrix {
    fn shape(&self) -> (usize, usize) {
        self.layout.matrix_shape()
    }

    fn times(&self, adjoint: bool, block: &Mat<f64>) -> Mat<f64> {
        let (BlockHankel { samples, outputs, inputs, .. }, (rows, cols)) = (self.layout, self.shape());
        let (length, parts, sources) =
            if adjoint { (cols, inputs, outputs) } else { (rows, outputs, inputs) };
        let columns = map_indices(block.ncols(), samples * block.ncols(), |column| {
            let (transforms, mut out) =
                (self.transforms(block.col_as_slice(column), sources), vec![0.0; length]);
            for part in 0..parts {
                self.synthesise(&mut out[part..], parts, |spectrum| {
                    for (source, transform) in transforms.iter().enumerate() {
                        let series = &self.spectra
                            [if adjoint { source * inputs + part } else { part * inputs + source }];
                        spectrum
                            .iter_mut()
                            .zip(series.iter().zip(transform))
                            .for_each(|(sum, (x, v))| *sum += x * v.conj());
                    }
                });
            }
            out
        });
        Mat::from_fn(length, block.ncols(), |row, column| columns[column][row])
    }
}
