//! The linear system behind a sequence of low Hankel rank.

use std::f64::consts::TAU;

use crate::linalg::fft::Complex64;

/// Matrices with xₜ = C·Aᵗ·B for t from 0, each stored row by row.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Realisation {
    /// The size of the state, which is below the rank asked for if fewer poles fit exactly.
    pub order: usize,
    /// The eigenvalues of A, by rising frequency.
    pub poles: Vec<Pole>,
    /// A: order × order, block diagonal.
    pub a: Vec<f64>,
    /// B: order × inputs.
    pub b: Vec<f64>,
    /// C: outputs × order.
    pub c: Vec<f64>,
}

/// A pole λ, whose mode is λᵗ.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Pole {
    /// The real part.
    pub re: f64,
    /// The imaginary part.
    pub im: f64,
    /// |arg λ| / 2π, in cycles for each sample.
    pub frequency: f64,
    /// −ln |λ|, the decay for each sample. It is negative for a mode that grows.
    pub damping: f64,
}

impl Realisation {
    /// `unit` is what the sequence was divided by.
    pub(super) fn of(poles: Vec<Complex64>, [a, b, mut c]: [Vec<f64>; 3], unit: f64) -> Self {
        let pole = |pole: Complex64| Pole {
            re: pole.re,
            im: pole.im + 0.0,
            frequency: pole.arg().abs() / TAU,
            damping: 0.0 - pole.norm().ln(),
        };
        let mut poles: Vec<Pole> = poles.into_iter().map(pole).collect();
        poles.sort_by(|a, b| {
            a.frequency
                .total_cmp(&b.frequency)
                .then(a.damping.total_cmp(&b.damping))
                .then(b.im.total_cmp(&a.im))
        });
        c.iter_mut().for_each(|entry| *entry *= unit);
        Self { order: poles.len(), poles, a, b, c }
    }
}
