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
    /// For one channel: the fit is the sum of amplitude·e^(−damping·t)·cos(2π·frequency·t + phase) over the poles with
    /// `im` ≥ 0, for t from 0. A pole and its conjugate show the same term. `None` for a repeated pole, which has no such term,
    /// and for one that grows from less than a number can hold.
    pub amplitude: Option<f64>,
    /// In radians, from −π to π.
    pub phase: Option<f64>,
}

impl Realisation {
    /// `unit` is what the sequence was divided by.
    pub(super) fn of(poles: Vec<Complex64>, [a, b, mut c]: [Vec<f64>; 3], unit: f64) -> Self {
        c.iter_mut().for_each(|entry| *entry *= unit);
        let pole = |(index, &pole): (usize, &Complex64)| {
            let term = residue(&poles, index, [&a, &b, &c])
                .filter(|residue| residue.norm().is_normal() || pole.norm() <= 1.0)
                .map(|residue| match pole.im {
                    0.0 => Complex64::new(residue.re, 0.0),
                    im if im > 0.0 => 2.0 * residue,
                    _ => 2.0 * residue.conj(),
                });
            Pole {
                amplitude: term.map(Complex64::norm),
                phase: term.map(Complex64::arg),
                re: pole.re,
                im: pole.im + 0.0,
                frequency: pole.arg().abs() / TAU,
                damping: 0.0 - pole.norm().ln(),
            }
        };
        let mut poles: Vec<Pole> = poles.iter().enumerate().map(pole).collect();
        poles.sort_by(|a, b| {
            a.frequency
                .total_cmp(&b.frequency)
                .then(a.damping.total_cmp(&b.damping))
                .then(b.im.total_cmp(&a.im))
        });
        Self { order: poles.len(), poles, a, b, c }
    }
}

/// The factor on λᵗ for the pole with this index, if there is one channel. The poles are in the order of A's blocks.
fn residue(poles: &[Complex64], index: usize, [a, b, c]: [&[f64]; 3]) -> Option<Complex64> {
    let order = poles.len();
    (b.len() == order && c.len() == order).then_some(())?;
    let shares_block = |&other: &usize| {
        other < order && (a[index * order + other] != 0.0 || a[other * order + index] != 0.0)
    };
    let Some(other) = [index.wrapping_sub(1), index + 1].into_iter().find(shares_block) else {
        return Some((c[index] * b[index]).into());
    };
    // The block's first two terms are r + r′ and rλ + r′λ′.
    let block = [index, other];
    let first: f64 = block.iter().map(|&k| c[k] * b[k]).sum();
    let second: f64 = block.iter().flat_map(|&i| block.map(|k| c[i] * a[i * order + k] * b[k])).sum();
    // Rounding alone splits a double pole by about √ε.
    let gap = poles[index] - poles[other];
    (gap.norm() > f64::EPSILON.sqrt() * poles[index].norm()).then(|| (second - poles[other] * first) / gap)
}
