//! The discrete cosine transform along one axis of an array. It diagonalises D*D for first differences D.

use std::f64::consts::FRAC_PI_2;

use super::fft::{Complex64, RealFft};

pub(crate) struct Cosine {
    fft: RealFft,
    /// exp(iπk/2n), which centres the transform of a line that is followed by its mirror image.
    turns: Vec<Complex64>,
    /// The distance between two entries of a line.
    stride: usize,
}

impl Cosine {
    pub fn new(length: usize, stride: usize) -> Self {
        let turns = (0..length).map(|k| Complex64::cis(FRAC_PI_2 * k as f64 / length as f64)).collect();
        Self { fft: RealFft::of_length(2 * length), turns, stride }
    }

    /// The eigenvalue of D*D that belongs to the frequency at this place of the array.
    pub fn eigenvalue(&self, place: usize) -> f64 {
        4.0 * self.turns[place / self.stride % self.turns.len()].im.powi(2)
    }

    /// Transforms each line, or undoes that.
    pub fn transform(&self, array: &mut [f64], is_inverse: bool) {
        let (length, mut buffers) = (self.turns.len(), self.fft.buffers());
        for block in array.chunks_mut(length * self.stride) {
            for first in 0..self.stride {
                let place = |k: usize| first + k * self.stride;
                if is_inverse {
                    (0..length).for_each(|k| buffers.spectrum[k] = self.turns[k] * block[place(k)]);
                    buffers.spectrum[length] = Complex64::ZERO;
                    self.fft.inverse(&mut buffers);
                    (0..length).for_each(|k| block[place(k)] = buffers.signal[k] / (2 * length) as f64);
                } else {
                    for k in 0..length {
                        (buffers.signal[k], buffers.signal[2 * length - 1 - k]) =
                            (block[place(k)], block[place(k)]);
                    }
                    self.fft.forward(&mut buffers);
                    (0..length)
                        .for_each(|k| block[place(k)] = (buffers.spectrum[k] * self.turns[k].conj()).re);
                }
            }
        }
    }
}
