//! A fast path for a declared structure: M is a block Hankel map, h a distance, and P bounds the rank.
//!
//! While the rank is below the number of block rows and of block columns, a matrix of rank r is, up to
//! limits, that of xₜ = C·Aᵗ·B with r poles, whatever the window. So a truncated SVD by FFT finds poles,
//! Gauss-Newton polishes them, and an exchange trades weak modes for those left in the residual. Nothing of
//! the size of the matrix is stored, and the answer has rank r by construction.

mod compress;
mod exchange;
mod explore;
mod fit;
mod peaks;
mod polish;
mod products;
mod section;

pub(crate) use exchange::search;
pub(crate) use explore::{leading, poles_of};
pub(crate) use fit::Fit;

/// A sequence of blocks, scaled to entries of about 1, with optional weights.
#[derive(Clone, Copy)]
pub(crate) struct Sequence<'a> {
    pub values: &'a [f64],
    pub weights: Option<&'a [f64]>,
    pub outputs: usize,
    pub inputs: usize,
    /// The weighted norm of the values.
    pub norm: f64,
}

impl<'a> Sequence<'a> {
    pub fn new(values: &'a [f64], weights: Option<&'a [f64]>, outputs: usize, inputs: usize) -> Self {
        let mut sequence = Self { values, weights, outputs, inputs, norm: 0.0 };
        sequence.norm = values
            .iter()
            .enumerate()
            .map(|(entry, value)| sequence.weight(entry) * value * value)
            .sum::<f64>()
            .sqrt();
        sequence
    }

    fn channels(&self) -> usize {
        self.outputs * self.inputs
    }

    fn samples(&self) -> usize {
        self.values.len() / self.channels()
    }

    pub fn weight(&self, entry: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[entry])
    }
}
