//! A partition of a vector into runs of consecutive entries.

use std::ops::Range;

use super::sparsity::check_group_size;
use crate::error::check_length;
use crate::linalg::parallel::{GRAIN, fork, reduce};
use crate::linalg::vector::norm;
use crate::{Error, Result, Scalar};

#[derive(Clone, Debug)]
pub(crate) enum Groups {
    /// Every group has this size.
    Equal(usize),
    /// Where each group starts, and then the whole length.
    Starts(Vec<usize>),
}

impl Groups {
    pub fn of_sizes(sizes: &[usize]) -> Result<Self> {
        let mut starts = vec![0_usize];
        for (index, &size) in sizes.iter().enumerate() {
            starts.push(run_end("a group size", index, starts[index], size)?);
        }
        Ok(Self::Starts(starts))
    }

    pub fn check(&self, length: usize) -> Result<()> {
        match self {
            Self::Equal(size) => check_group_size(*size, length),
            Self::Starts(starts) => {
                check_length("the run of all groups", starts[starts.len() - 1], "the rows of M", length)
            }
        }
    }

    pub fn count(&self, length: usize) -> usize {
        match self {
            Self::Equal(size) => length / size,
            Self::Starts(starts) => starts.len() - 1,
        }
    }

    fn start(&self, group: usize) -> usize {
        match self {
            Self::Equal(size) => group * size,
            Self::Starts(starts) => starts[group],
        }
    }

    pub fn entries(&self, group: usize) -> Range<usize> {
        self.start(group)..self.start(group + 1)
    }

    /// Σ term(group, ‖y in the group‖).
    pub fn sum<T: Scalar>(&self, y: &[T], term: impl Fn(usize, f64) -> f64 + Sync) -> f64 {
        let leaf = |groups: Range<usize>| {
            groups.fold(0.0, |total, group| total + term(group, magnitude(&y[self.entries(group)])))
        };
        reduce(0..self.count(y.len()), GRAIN / 4, &leaf, &|left, right| left + right)
    }

    /// Sets each group of y to that of v, scaled to the norm `resize(group, ‖v in the group‖)`.
    pub fn rescale<T: Scalar>(&self, v: &[T], y: &mut [T], resize: impl Fn(usize, f64) -> f64 + Sync) {
        self.rescale_range(0..self.count(v.len()), v, y, &resize);
    }

    /// Here `y` holds only these groups.
    fn rescale_range<T: Scalar>(
        &self,
        groups: Range<usize>,
        v: &[T],
        y: &mut [T],
        resize: &(impl Fn(usize, f64) -> f64 + Sync),
    ) {
        let offset = self.start(groups.start);
        if y.len() > GRAIN && groups.len() > 1 {
            let middle = groups.start.midpoint(groups.end);
            let (left, right) = y.split_at_mut(self.start(middle) - offset);
            fork(
                || self.rescale_range(groups.start..middle, v, left, resize),
                || self.rescale_range(middle..groups.end, v, right, resize),
            );
            return;
        }
        for group in groups {
            let v = &v[self.entries(group)];
            let before = magnitude(v);
            let after = resize(group, before);
            let factor = if after == before { 1.0 } else { after / before };
            for (y, v) in y[self.start(group) - offset..].iter_mut().zip(v) {
                *y = T::of(factor * v.f64() + 0.0);
            }
        }
    }
}

/// Where the run at `index` ends. Refuses one that is empty or longer than any vector.
pub(super) fn run_end(name: &'static str, index: usize, start: usize, size: usize) -> Result<usize> {
    start.checked_add(size).filter(|_| size > 0).ok_or_else(|| {
        Error::parameter(
            name,
            format!("{size} at index {index}"),
            "positive and within the length of a vector",
        )
    })
}

/// The Euclidean norm, without the set-up of the long kernel where the group is short.
#[inline]
pub(super) fn magnitude<T: Scalar>(group: &[T]) -> f64 {
    if group.len() <= 32 {
        let squares: f64 = group.iter().map(|entry| entry.f64().powi(2)).sum();
        if (1e-280..f64::INFINITY).contains(&squares) || group.iter().all(|entry| entry.is_zero()) {
            return squares.sqrt();
        }
    }
    norm(group)
}
