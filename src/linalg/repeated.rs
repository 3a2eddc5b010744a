//! Weights and diagonals, whose entries are often all equal. One entry then stands for all, which saves
//! the memory of a vector and the time to read it.

use std::borrow::Cow;

use super::memory::collected;
use super::vector::{extent, sum, update};
use crate::Scalar;

/// The value of every entry, if they are all equal. None may be NaN.
pub(crate) fn common_value<T: Scalar>(values: &[T]) -> Option<T> {
    let [least, most] = extent(values);
    (least == most).then(|| values[0])
}

pub(crate) struct Repeated<T>(Vec<T>);

impl<T: Scalar> Repeated<T> {
    pub fn of(values: Vec<T>) -> Self {
        Self(common_value(&values).map_or(values, |value| vec![value]))
    }

    /// Gives each run of this many entries the least of them.
    pub fn least_in_each(mut self, run: usize) -> Self {
        for run in self.0.chunks_mut(run) {
            run.fill(run.iter().copied().fold(T::infinity(), T::min));
        }
        Self::of(self.0)
    }

    /// Every entry, or the one that stands for all.
    pub fn stored(&self) -> &[T] {
        &self.0
    }

    pub fn expanded(&self, length: usize) -> Cow<'_, [T]> {
        if self.0.len() == length {
            Cow::Borrowed(&self.0)
        } else {
            Cow::Owned(collected(length, |_| self.0[0]))
        }
    }

    /// Σ term(firstᵢ, secondᵢ, entryᵢ).
    pub fn sum(&self, first: &[T], second: &[T], term: impl Fn(f64, f64, f64) -> f64 + Sync) -> f64 {
        match self.0[..] {
            [entry] => sum([first, second], |[a, b]| term(a, b, entry.f64())),
            _ => sum([first, second, &self.0], |[a, b, entry]| term(a, b, entry)),
        }
    }

    pub fn at(&self, index: usize) -> T {
        self.0[if self.0.len() == 1 { 0 } else { index }]
    }

    /// outᵢ ← rule(outᵢ, inputᵢ, entryᵢ).
    pub fn update(&self, out: &mut [T], input: &[T], rule: impl Fn(T, T, T) -> T + Sync) {
        match self.0[..] {
            [entry] => update(out, [input], |out, [input]| rule(out, input, entry)),
            _ => update(out, [input, &self.0], |out, [input, entry]| rule(out, input, entry)),
        }
    }

    /// outᵢ ← rule(outᵢ, entryᵢ).
    pub fn apply(&self, out: &mut [T], rule: impl Fn(T, T) -> T + Sync) {
        match self.0[..] {
            [entry] => update(out, [], |out, []| rule(out, entry)),
            _ => update(out, [&self.0], |out, [entry]| rule(out, entry)),
        }
    }
}
