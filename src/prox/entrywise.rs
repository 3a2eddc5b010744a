//! P(y) = Σ pᵢ(|yᵢ − cᵢ|), read from what P declares: a penalty, perhaps shifted, or blocks of such.
//!
//! Each pᵢ is concave and rising, so it lies below its tangents: replacing it by one gives a weighted ℓ1 norm that
//! is above P and touches it.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::OnceLock;

use super::groups::Groups;
use super::{Kind, Prox, Shape};
use crate::Scalar;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::parallel::{GRAIN, for_chunks};
use crate::linalg::vector::{add_scaled, max_abs};

struct PenaltyBlock<'a, T> {
    rows: Range<usize>,
    shape: Shape,
    lambda: f64,
    weights: Option<&'a [T]>,
}

/// A relaxation of pᵢ at one size.
pub(crate) struct Relaxed {
    pub value: f64,
    pub slope: f64,
    /// Where it differs from pᵢ: the size, as a share of the one from which they agree.
    pub reach: Option<f64>,
}

pub(crate) struct Entrywise<'a, T> {
    blocks: Vec<PenaltyBlock<'a, T>>,
    rows: usize,
    /// Unless P is shifted, its zeros are only stored once they are asked for.
    centre: OnceLock<Vec<T>>,
}

impl<'a, T: Scalar> Entrywise<'a, T> {
    pub fn of(prox: &'a dyn Prox<T>, length: usize) -> Option<Self> {
        let mut own = Self { blocks: Vec::new(), rows: length, centre: OnceLock::new() };
        own.add(prox, 0..length).map(|()| own)
    }

    /// The same with a row for each group of entries, whose norm is charged; and the size of a group.
    pub fn of_groups(prox: &'a dyn Prox<T>, length: usize) -> Option<(Self, usize)> {
        match (prox.kind(), prox.sparsity()) {
            (Kind::Penalty(penalty), _) => {
                let (&Groups::Equal(size), (shape, lambda, weights)) = (&penalty.groups, penalty.terms())
                else {
                    return None;
                };
                Some((Self::of_block(PenaltyBlock { rows: 0..length / size, shape, lambda, weights }), size))
            }
            (_, Some(count)) => {
                (count.as_jumps().is_priced() && count.centre.is_none() && count.min_length == 1)
                    .then(|| (Self::uniform(Shape::L0, count.price, length / count.group, None), count.group))
            }
            _ => Some((Self::of(prox, length)?, 1)),
        }
    }

    /// The same penalty on each row.
    pub fn uniform(shape: Shape, lambda: f64, rows: usize, centre: Option<&[T]>) -> Self {
        let own = Self::of_block(PenaltyBlock { rows: 0..rows, shape, lambda, weights: None });
        Self { centre: centre.map_or_else(OnceLock::new, |centre| copy_of(centre).into()), ..own }
    }

    /// From consecutive runs of rows, each with its shape, λ and weights.
    pub fn of_runs(runs: impl Iterator<Item = (Range<usize>, Shape, f64, Option<&'a [T]>)>) -> Self {
        let blocks: Vec<_> = runs
            .map(|(rows, shape, lambda, weights)| PenaltyBlock { rows, shape, lambda, weights })
            .collect();
        Self { rows: blocks.last().map_or(0, |block| block.rows.end), blocks, centre: OnceLock::new() }
    }

    fn of_block(block: PenaltyBlock<'a, T>) -> Self {
        Self { rows: block.rows.end, blocks: vec![block], centre: OnceLock::new() }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn centre(&self) -> &[T] {
        self.centre.get_or_init(|| zeros(self.rows))
    }

    pub fn is_about_zero(&self) -> bool {
        self.centre.get().is_none_or(|centre| max_abs(centre) == 0.0)
    }

    fn add(&mut self, prox: &'a dyn Prox<T>, rows: Range<usize>) -> Option<()> {
        match prox.kind() {
            Kind::Penalty(penalty) => {
                let (shape, lambda, weights) = penalty.entrywise()?;
                self.blocks.push(PenaltyBlock { rows, shape, lambda, weights });
            }
            Kind::Shifted { inner, centre } => {
                let mut total = self.centre.take().unwrap_or_else(|| zeros(self.rows));
                add_scaled(&mut total[rows.clone()], 1.0, centre);
                self.centre = total.into();
                self.add(inner, rows)?;
            }
            Kind::Blocks(blocks) => {
                for (own, part) in blocks.parts() {
                    self.add(part, rows.start + own.start..rows.start + own.end)?;
                }
            }
            _ => return None,
        }
        Some(())
    }

    /// Whether P is a weighted ℓ1 norm, and so its own tangent.
    pub fn is_norm(&self) -> bool {
        self.blocks.iter().all(|block| block.shape == Shape::L1 || block.lambda == 0.0)
    }

    #[inline]
    fn block(&self, row: usize) -> usize {
        self.blocks.partition_point(|block| block.rows.end <= row)
    }

    /// The shape, λ and weight of a row.
    #[inline]
    fn term(&self, row: usize) -> (Shape, f64, f64) {
        let block = &self.blocks[self.block(row)];
        (
            block.shape,
            block.lambda,
            block.weights.map_or(1.0, |weights| weights[row - block.rows.start].f64()),
        )
    }

    /// pᵢ(size).
    pub fn value(&self, row: usize, size: f64) -> f64 {
        let (shape, lambda, weight) = self.term(row);
        weight * shape.value(lambda, size)
    }

    /// pᵢ′(size), from the right. At zero it may be infinite.
    #[inline]
    pub fn slope(&self, row: usize, size: f64) -> f64 {
        match self.term(row) {
            (_, lambda, weight) if lambda * weight == 0.0 => 0.0,
            (Shape::L0, ..) if size == 0.0 => f64::INFINITY,
            (shape, lambda, weight) => weight * shape.slope(lambda, size),
        }
    }

    /// The slope at zero, if all rows have the same.
    pub fn common_slope(&self) -> Option<f64> {
        matches!(&self.blocks[..], [PenaltyBlock { rows, weights: None, .. }] if !rows.is_empty())
            .then(|| self.slope(0, 0.0))
    }

    /// The distance of −z from the subdifferential of P at y.
    pub fn violation(&self, y: &[T], z: &[T]) -> f64 {
        let miss = |row: usize| match ((y[row] - self.centre()[row]).f64(), z[row].f64()) {
            (0.0, z) => (z.abs() - self.slope(row, 0.0)).max(0.0),
            (deviation, z) => z + self.slope(row, deviation.abs()).copysign(deviation),
        };
        (0..y.len()).map(|row| miss(row).powi(2)).sum::<f64>().sqrt()
    }

    /// Whether P is a weighted count.
    pub fn is_count(&self) -> bool {
        self.blocks.iter().all(|block| block.shape == Shape::L0)
    }

    /// What each nonzero row costs, if it is.
    pub fn prices(&self) -> Option<Vec<f64>> {
        self.is_count().then(|| (0..self.rows).map(|row| self.value(row, 1.0)).collect())
    }

    /// The relaxation of each pᵢ for the step `share`/`curvatures`ᵢ, to be evaluated row after row.
    ///
    /// The relaxation for a step t is the greatest function below p whose curvature is at least −1/t. Where the
    /// proximal map jumps from 0 to s at the argument v, it has the slope (v − size)/t up to s, and is p beyond.
    /// For ℓ0 that is the minimax concave penalty (Soubies, Blanc-Féraud and Aubert, 2015).
    pub fn relaxation(&self, curvatures: &[T], share: f64) -> impl FnMut(usize, f64) -> Relaxed {
        let (mut jumps, mut last) = (HashMap::new(), None);
        move |row, size| {
            let (shape, lambda, weight) = self.term(row);
            // Steps are rounded to three bits, since finding the jump may take a bisection.
            let step = f64::from_bits((share * weight / curvatures[row].f64()).to_bits() >> 50 << 50);
            let key = (self.block(row), step.to_bits());
            let jump = || {
                let threshold = shape.threshold(lambda, step);
                (threshold, shape.prox(lambda, step, threshold * (1.0 + 1e-12)))
            };
            let (threshold, landing) = match last {
                Some((known, found)) if known == key => found,
                _ => last.insert((key, *jumps.entry(key).or_insert_with(jump))).1,
            };
            if size < landing && landing > 1e-6 * threshold {
                let [value, slope] =
                    [size * (threshold - 0.5 * size), threshold - size].map(|part| weight * part / step);
                Relaxed { value, slope, reach: Some(size / landing) }
            } else {
                Relaxed {
                    value: if size > 0.0 { self.value(row, size) } else { 0.0 },
                    slope: self.slope(row, size),
                    reach: None,
                }
            }
        }
    }

    /// pᵢ′(0) for every row.
    pub fn steepest(&self) -> Vec<T> {
        let mut slopes = zeros(self.rows);
        for_chunks(&mut slopes, GRAIN, |first, slopes| {
            (first..).zip(slopes).for_each(|(row, slope)| *slope = T::of(self.slope(row, 0.0)));
        });
        slopes
    }
}
