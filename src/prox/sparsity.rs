//! P(y) as a count of the groups in which y differs from a centre, bounded or priced.

use super::Jumps;
use crate::error::{check_length, check_nonnegative};
use crate::linalg::select::Largest;
use crate::linalg::vector::{copy, fill, sum};
use crate::{Error, Result, Scalar};

/// What [`Prox::sparsity`](super::Prox::sparsity) declares.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sparsity<'a, T = f64> {
    /// The most groups that may be free.
    pub(crate) limit: usize,
    /// What each free group costs.
    pub(crate) price: f64,
    pub(crate) centre: Option<&'a [T]>,
    pub(crate) group: usize,
    /// Where y holds first differences: the fewest samples in a constant piece. The proximal map ignores it,
    /// so only a search on the breaks can keep it.
    pub(crate) min_length: usize,
}

impl<'a, T: Scalar> Sparsity<'a, T> {
    /// P(y) is 0 where y has at most `count` nonzeros, and infinite elsewhere.
    pub fn at_most(count: usize) -> Self {
        Self { limit: count, price: 0.0, centre: None, group: 1, min_length: 1 }
    }

    /// P(y) is `price` times the number of nonzeros.
    pub fn priced(price: f64) -> Self {
        Self { price, ..Self::at_most(usize::MAX) }
    }

    /// Counts the nonzeros of y − centre instead.
    #[must_use]
    pub fn around(self, centre: &'a [T]) -> Self {
        Self { centre: Some(centre), ..self }
    }

    /// Counts runs of `size` consecutive entries, each as one.
    #[must_use]
    pub fn in_groups_of(self, size: usize) -> Self {
        Self { group: size, ..self }
    }

    /// This count, on the first differences of so many channels.
    pub(crate) fn of_jumps(Jumps { price, limit, min_length }: Jumps, channels: usize) -> Self {
        Self { limit, price, centre: None, group: channels, min_length }
    }

    /// The count of x's jumps that this is, where y holds the first differences of x.
    pub(crate) fn as_jumps(&self) -> Jumps {
        Jumps { price: self.price, limit: self.limit, min_length: self.min_length }
    }

    pub(crate) fn check(&self, length: usize) -> Result<()> {
        check_nonnegative("the price of a nonzero", self.price)?;
        check_group_size(self.group, length)?;
        self.centre
            .map_or(Ok(()), |centre| check_length("the centre of P", centre.len(), "the rows of M", length))
    }

    pub(crate) fn centre_at(&self, index: usize) -> T {
        self.centre.map_or(T::zero(), |centre| centre[index])
    }

    pub(crate) fn entries(&self, group: usize) -> std::ops::Range<usize> {
        group * self.group..(group + 1) * self.group
    }

    /// Whether y differs from the centre in this group.
    pub(crate) fn is_free(&self, y: &[T], group: usize) -> bool {
        self.entries(group).any(|index| y[index] != self.centre_at(index))
    }

    pub(crate) fn count(&self, y: &[T]) -> usize {
        match (self.group, self.centre) {
            (1, None) => sum([y], |[y]| if y == 0.0 { 0.0 } else { 1.0 }) as usize,
            _ => (0..y.len() / self.group).filter(|&group| self.is_free(y, group)).count(),
        }
    }

    /// How many more groups could be free at no cost. A minimum length may leave no room for any.
    pub(crate) fn spare(&self, y: &[T]) -> usize {
        if self.price > 0.0 || self.min_length > 1 { 0 } else { self.limit.saturating_sub(self.count(y)) }
    }

    pub(crate) fn value(&self, y: &[T]) -> f64 {
        let count = self.count(y);
        if count > self.limit { f64::INFINITY } else { self.price * count as f64 }
    }

    /// The magnitude that a group must exceed to be worth its price at this step.
    pub(crate) fn bar(&self, step: f64) -> T {
        T::of((2.0 * step).sqrt() * self.price.sqrt())
    }

    /// The proximal map in the norm with these weights. Ties go to the centre, then to the lower index.
    pub(crate) fn prox(
        &self,
        step: f64,
        weights: Option<&[T]>,
        v: &[T],
        y: &mut [T],
        largest: &mut Largest<T>,
    ) {
        let deviation =
            |i: usize| (v[i] - self.centre_at(i)) * weights.map_or(T::one(), |weights| weights[i].sqrt());
        let kept = largest.select(v.len() / self.group, self.limit, self.bar(step), |start, tile| {
            match (self.group, self.centre, weights) {
                (1, None, None) => tile.copy_from_slice(&v[start..][..tile.len()]),
                (1, ..) => (start..).zip(tile).for_each(|(i, entry)| *entry = deviation(i)),
                _ => (start..).zip(tile).for_each(|(group, entry)| {
                    *entry =
                        T::of(self.entries(group).map(|i| deviation(i).f64().powi(2)).sum::<f64>().sqrt());
                }),
            }
        });
        match self.centre {
            Some(centre) => copy(y, centre),
            None => fill(y, T::zero()),
        }
        for &(group, _) in &*kept {
            y[self.entries(group)].copy_from_slice(&v[self.entries(group)]);
        }
    }
}

pub(crate) fn check_group_size(size: usize, length: usize) -> Result<()> {
    if size > 0 && length.is_multiple_of(size) {
        return Ok(());
    }
    Err(Error::parameter("the group size", size, format!("a divisor of the length {length}")))
}
