//! outᵢ = Σⱼ tapsⱼ·x[i + j − delay], with zeros outside x: a banded Toeplitz matrix, as is its adjoint.

use std::array::from_fn;
use std::ops::Range;

use rayon::prelude::*;
use sprs::CsMat;

use super::matrix_from_rows;
use crate::Scalar;
use crate::linalg::fft::{Buffers, Complex64, RealFft};
use crate::linalg::memory::Scratch;
use crate::linalg::parallel::{GRAIN, for_chunks};
use crate::linalg::simd::vectorised_on;
use crate::linalg::vector::{sum_here, update_here};

/// Outputs that the direct sum keeps in the nearest cache.
const RUN: usize = 512;

#[derive(Clone, Debug)]
pub(super) struct Filter<T> {
    taps: Vec<T>,
    delay: usize,
    /// The plans and the taps' response, where the sums go by FFT.
    blocks: Option<(RealFft, Vec<Complex64>)>,
    buffers: Scratch<Vec<Buffers>>,
}

impl<T: Scalar> Filter<T> {
    /// A filter and its adjoint. `delay` is below the number of taps, and the FFT is at least that long.
    pub fn with_adjoint(taps: Vec<T>, delay: usize, fft: Option<RealFft>) -> [Self; 2] {
        let adjoint = (taps.iter().rev().copied().collect(), taps.len() - 1 - delay);
        [(taps, delay), adjoint].map(|(taps, delay): (Vec<T>, _)| Self {
            blocks: fft.as_ref().map(|fft| (fft.clone(), fft.correlator(taps.iter().map(|tap| tap.f64())))),
            taps,
            delay,
            buffers: Scratch::default(),
        })
    }

    pub fn taps(&self) -> &[T] {
        &self.taps
    }

    /// Of the `width` places that start at `row` − delay: those inside x, and their indices in x.
    #[inline(always)]
    fn overlap(&self, row: usize, width: usize, inputs: usize) -> (Range<usize>, Range<usize>) {
        let index = |place: usize| place.saturating_sub(self.delay).min(inputs);
        let (indices, first) = (index(row)..index(row + width), self.delay.saturating_sub(row));
        (first..first + indices.len(), indices)
    }

    pub fn matrix(&self, shape: (usize, usize)) -> CsMat<T> {
        matrix_from_rows(shape, |row| {
            let (taps, columns) = self.overlap(row, self.taps.len(), shape.1);
            columns.zip(self.taps[taps].iter().copied()).filter(|entry| !entry.1.is_zero())
        })
    }

    pub fn apply(&self, x: &[T], out: &mut [T]) {
        if let Some((fft, response)) = &self.blocks {
            return self.overlap_save(fft, response, x, out);
        }
        let terms = self.taps.len().min(x.len()).max(8);
        for_chunks(out, (8 * GRAIN).div_ceil(terms), |first, out| {
            vectorised_on(
                out,
                #[inline(always)]
                |out| {
                    for (run, out) in out.chunks_mut(RUN).enumerate() {
                        self.sum_run(first + RUN * run, x, out);
                    }
                },
            );
        });
    }

    /// The outputs from `first` on: in passes over all those at which every tap meets x, the rest one by one.
    #[inline(always)]
    fn sum_run(&self, first: usize, x: &[T], out: &mut [T]) {
        let (places, indices) = self.overlap(first, out.len() + self.taps.len() - 1, x.len());
        let count = (indices.len() + 1).saturating_sub(self.taps.len());
        // With fewer such outputs than taps, inner products are the longer loops.
        let inner = if count >= self.taps.len() { places.start..places.start + count } else { 0..0 };
        for row in (0..inner.start).chain(inner.end..out.len()) {
            let (taps, indices) = self.overlap(first + row, self.taps.len(), x.len());
            out[row] = T::of(sum_here([&self.taps[taps], &x[indices]], |[tap, x]| tap * x));
        }
        if inner.is_empty() {
            return;
        }
        let (x, out, (groups, rest)) = (&x[indices], &mut out[inner], self.taps.as_chunks::<4>());
        out.fill(T::zero());
        for (group, &w) in groups.iter().enumerate() {
            update_here(out, from_fn(|k| &x[4 * group + k..]), |sum, [a, b, c, d]| {
                sum + w[0] * a + w[1] * b + w[2] * c + w[3] * d
            });
        }
        for (shift, &tap) in (4 * groups.len()..).zip(rest) {
            update_here(out, [&x[shift..]], |sum, [x]| sum + tap * x);
        }
    }

    /// Each block of outputs is the part of a circular correlation that does not wrap round. The blocks
    /// are the same however they are shared among threads.
    fn overlap_save(&self, fft: &RealFft, response: &[Complex64], x: &[T], out: &mut [T]) {
        let step = fft.length() - self.taps.len() + 1;
        let tasks = out.len().div_ceil(step.max(GRAIN)).min(rayon::current_num_threads()).max(1);
        let share = out.len().div_ceil(tasks).next_multiple_of(step);
        let run = |(task, (out, buffers)): (usize, (&mut [T], &mut Buffers))| {
            for (block, out) in out.chunks_mut(step).enumerate() {
                let (places, indices) = self.overlap(task * share + block * step, fft.length(), x.len());
                buffers.signal[..places.start].fill(0.0);
                buffers.signal[places.end..].fill(0.0);
                buffers.signal[places].iter_mut().zip(&x[indices]).for_each(|(entry, x)| *entry = x.f64());
                fft.filter(response, buffers);
                out.iter_mut().zip(&buffers.signal).for_each(|(entry, &sum)| *entry = T::of(sum));
            }
        };
        self.buffers.with(|buffers| {
            buffers.resize_with(tasks, || fft.buffers());
            match &mut buffers[..] {
                [only] => run((0, (out, only))),
                several => out.par_chunks_mut(share).zip(several).enumerate().for_each(run),
            }
        });
    }
}
