//! A bound on the number of groups that are not zero, where their sizes differ.

use super::groups::{Groups, magnitude};
use super::membership::indicator;
use super::{Kind, Prox};
use crate::linalg::memory::Scratch;
use crate::linalg::select::Largest;
use crate::linalg::vector::fill;
use crate::{Properties, Result, Scalar};

/// Nothing outside the crate can name this type.
#[derive(Clone, Debug)]
pub struct UnevenCount {
    pub(crate) groups: Groups,
    pub(crate) limit: usize,
    largest: Scratch<Largest<f64>>,
}

impl UnevenCount {
    pub(crate) fn new(groups: Groups, limit: usize) -> Self {
        Self { groups, limit, largest: Scratch::default() }
    }
}

impl<T: Scalar> Prox<T> for UnevenCount {
    fn value(&self, y: &[T]) -> f64 {
        indicator(self.groups.sum(y, |_, size| f64::from(size != 0.0)) <= self.limit as f64)
    }

    fn prox(&self, _step: f64, v: &[T], y: &mut [T]) {
        let groups = &self.groups;
        fill(y, T::zero());
        self.largest.with(|largest| {
            let kept = largest.select(groups.count(v.len()), self.limit, 0.0, |first, sizes| {
                (first..).zip(sizes).for_each(|(group, size)| *size = magnitude(&v[groups.entries(group)]));
            });
            kept.iter()
                .map(|entry| groups.entries(entry.0))
                .for_each(|own| y[own.clone()].copy_from_slice(&v[own]));
        });
    }

    fn check_length(&self, length: usize) -> Result<()> {
        self.groups.check(length)
    }

    fn kind(&self) -> Kind<'_, T> {
        Kind::UnevenCount(self)
    }

    fn properties(&self) -> Properties {
        Properties::default().bounded_below(true).semialgebraic(true)
    }
}
