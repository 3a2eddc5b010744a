//! Passes over vectors of which some have one value throughout, as steps, weights and centres mostly do. Such a vector is
//! stored for one chunk alone, which saves its memory and the time to read it.

use std::borrow::Cow;

use crate::linalg::array::from_fn;
use crate::linalg::memory::collected;
use crate::linalg::parallel::{GRAIN, add, for_chunks, reduce};
use crate::linalg::repeated::common_value;
use crate::linalg::simd::{vectorised, vectorised_on};
use crate::linalg::vector::{greatest_here, larger, sum_here, sums_here, update_here};

/// A value for each entry of a vector. It reads as the values that are stored.
#[derive(Clone)]
pub(super) struct Profile<'a> {
    stored: Cow<'a, [f64]>,
    pub is_even: bool,
}

impl<'a> Profile<'a> {
    pub fn even(value: f64, length: usize) -> Self {
        Self { stored: vec![value; length.clamp(1, GRAIN)].into(), is_even: true }
    }

    pub fn of(values: impl Into<Cow<'a, [f64]>>) -> Self {
        let stored = values.into();
        match common_value(&stored) {
            Some(value) => Self::even(value, stored.len()),
            None => Self { stored, is_even: false },
        }
    }

    pub fn at(&self, index: usize) -> f64 {
        self.stored[if self.is_even { 0 } else { index }]
    }

    pub fn is_zero(&self) -> bool {
        self.is_even && self.stored[0] == 0.0
    }

    pub fn map(&self, rule: impl Fn(f64) -> f64 + Send + Sync) -> Profile<'static> {
        Profile { stored: collected(self.len(), |k| rule(self.stored[k])).into(), is_even: self.is_even }
    }
}

impl std::ops::Deref for Profile<'_> {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.stored
    }
}

/// The inputs from this offset on. One that is shorter than the whole `length` is an even profile.
fn from_offset<const K: usize>(inputs: [&[f64]; K], length: usize, offset: usize) -> [&[f64]; K] {
    from_fn(|k| if inputs[k].len() < length { inputs[k] } else { &inputs[k][offset..] })
}

/// outᵢ ← rule(outᵢ, inputsᵢ).
pub(super) fn pass<const K: usize>(
    out: &mut [f64],
    inputs: [&[f64]; K],
    rule: impl Fn(f64, [f64; K]) -> f64 + Sync,
) {
    let length = out.len();
    for_chunks(out, GRAIN, |offset, chunk| {
        vectorised_on(
            chunk,
            #[inline(always)]
            |chunk| update_here(chunk, from_offset(inputs, length, offset), &rule),
        );
    });
}

/// The inputs on a range of a vector of this length.
fn within<const K: usize>(inputs: [&[f64]; K], length: usize, range: std::ops::Range<usize>) -> [&[f64]; K] {
    from_offset(inputs, length, range.start).map(|input| &input[..range.len()])
}

/// Σ term(inputsᵢ). The first input is a whole vector.
pub(super) fn total<const K: usize>(inputs: [&[f64]; K], term: impl Fn([f64; K]) -> f64 + Sync) -> f64 {
    let length = inputs[0].len();
    let leaf = |range| {
        vectorised(
            #[inline(always)]
            || sum_here(within(inputs, length, range), &term),
        )
    };
    reduce(0..length, GRAIN, &leaf, &|left, right| left + right)
}

/// Several such sums in one pass.
pub(super) fn totals<const K: usize, const J: usize>(
    inputs: [&[f64]; K],
    terms: impl Fn([f64; K]) -> [f64; J] + Sync,
) -> [f64; J] {
    let length = inputs[0].len();
    let leaf = |range| {
        vectorised(
            #[inline(always)]
            || sums_here(within(inputs, length, range), &terms),
        )
    };
    reduce(0..length, GRAIN, &leaf, &add)
}

/// The greatest term, and at least zero.
pub(super) fn peak<const K: usize>(inputs: [&[f64]; K], term: impl Fn([f64; K]) -> f64 + Sync) -> f64 {
    let length = inputs[0].len();
    reduce(0..length, GRAIN, &|range| greatest_here(within(inputs, length, range), &term), &larger)
}
