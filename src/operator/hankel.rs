//! H(x), whose block (i, j) is the sample xᵢ₊ⱼ, flattened row by row.

use std::marker::PhantomData;

use super::{LinearOperator, Spectrum, Structure};
use crate::linalg::parallel::{GRAIN, for_chunks};
use crate::linalg::simd::vectorised;
use crate::linalg::vector::update_here;
use crate::{Error, Result, Scalar};

/// The map from a sequence to its block Hankel matrix.
///
/// Each sample is a block of `outputs` × `inputs` entries stored row by row. Several channels are one
/// column: `inputs` is 1. The map is injective and its Gram matrix diagonal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BlockHankel<T = f64> {
    pub(crate) samples: usize,
    pub(crate) window: usize,
    pub(crate) outputs: usize,
    pub(crate) inputs: usize,
    scalar: PhantomData<T>,
}

// A derived `Eq` would ask it of the scalar type, which holds no value here.
impl<T: Scalar> Eq for BlockHankel<T> {}

impl<T: Scalar> BlockHankel<T> {
    /// For a scalar sequence, and a matrix with `window` rows.
    pub fn new(samples: usize, window: usize) -> Result<Self> {
        Self::of_blocks(samples, window, 1, 1)
    }

    /// For a sequence of blocks, and a matrix with `window` block rows.
    pub fn of_blocks(samples: usize, window: usize, outputs: usize, inputs: usize) -> Result<Self> {
        if samples == 0 || outputs == 0 || inputs == 0 {
            return Err(Error::Empty { what: "the series" });
        } else if !(1..=samples).contains(&window) {
            return Err(Error::parameter("the window", window, format!("from 1 to {samples}")));
        } else if [outputs, inputs, samples - window + 1]
            .into_iter()
            .try_fold(window, usize::checked_mul)
            .is_none()
        {
            return Err(Error::parameter(
                "the window",
                window,
                "short enough for the matrix's entries to be counted",
            ));
        }
        Ok(Self { samples, window, outputs, inputs, scalar: PhantomData })
    }

    /// The rows and the columns of the matrix.
    pub fn matrix_shape(&self) -> (usize, usize) {
        (self.window * self.outputs, self.lags() * self.inputs)
    }

    /// The block columns.
    pub(crate) fn lags(&self) -> usize {
        self.samples - self.window + 1
    }

    /// How many blocks hold this sample.
    pub(crate) fn copies(&self, sample: usize) -> usize {
        (sample + 1).min(self.samples - sample).min(self.window).min(self.lags())
    }
}

impl<T: Scalar> LinearOperator<T> for BlockHankel<T> {
    fn shape(&self) -> (usize, usize) {
        let (rows, cols) = self.matrix_shape();
        (rows * cols, self.samples * self.outputs * self.inputs)
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        let (Self { outputs, inputs, .. }, (_, cols)) = (*self, self.matrix_shape());
        for_chunks(out, GRAIN.div_ceil(cols) * cols, |offset, rows| {
            for (row, line) in (offset / cols..).zip(rows.chunks_mut(cols)) {
                let from = &x[row * inputs..];
                if outputs == 1 {
                    line.copy_from_slice(&from[..cols]);
                } else {
                    line.chunks_mut(inputs)
                        .zip(from.chunks(outputs * inputs))
                        .for_each(|(to, from)| to.copy_from_slice(&from[..inputs]));
                }
            }
        });
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        let (Self { outputs, inputs, .. }, (_, cols)) = (*self, self.matrix_shape());
        let block = outputs * inputs;
        for_chunks(out, (GRAIN / self.window.min(self.lags())).max(512) * block, |offset, out| {
            out.fill(T::zero());
            let (first, end) = (offset / block, (offset + out.len()) / block);
            for i in (first + 1).saturating_sub(self.lags())..self.window.min(end) {
                let (from, to) = (first.max(i), end.min(i + self.lags()));
                for output in 0..outputs {
                    let line = &y[(i * outputs + output) * cols..][(from - i) * inputs..(to - i) * inputs];
                    let out = &mut out[(from - first) * block + output * inputs..(to - first) * block];
                    if outputs == 1 {
                        vectorised(
                            #[inline(always)]
                            || update_here(out, [line], |total, [entry]| total + entry),
                        );
                    } else {
                        out.chunks_mut(block).zip(line.chunks(inputs)).for_each(|(out, line)| {
                            update_here(&mut out[..inputs], [line], |total, [entry]| total + entry)
                        });
                    }
                }
            }
        });
    }

    fn structure(&self) -> Structure {
        let Self { samples, window, outputs, inputs, .. } = *self;
        Structure::Hankel(BlockHankel { samples, window, outputs, inputs, scalar: PhantomData })
    }

    fn gram_diagonal(&self) -> Option<Vec<T>> {
        Some(
            (0..self.shape().1)
                .map(|entry| T::of(self.copies(entry / (self.outputs * self.inputs)) as f64))
                .collect(),
        )
    }

    fn spectrum(&self) -> Option<Spectrum> {
        let most = self.window.min(self.lags());
        Some(Spectrum::closed_form(if most == 1 { 1.0 } else { 0.0 }, (most as f64).sqrt()))
    }

    fn is_tested(&self) -> bool {
        true
    }
}
