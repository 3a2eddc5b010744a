//! The data of a fit.

use crate::operator::BlockHankel;
use crate::solver::observed::Observed;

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
    pub fn of(observed: &'a Observed<'_, f64>, layout: BlockHankel) -> Self {
        Self::new(&observed.values, observed.weights.as_deref(), layout.outputs, layout.inputs)
    }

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

    pub fn channels(&self) -> usize {
        self.outputs * self.inputs
    }

    pub fn samples(&self) -> usize {
        self.values.len() / self.channels()
    }

    pub fn weight(&self, entry: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[entry])
    }
}
