//! Entries of a vector that are to be exactly equal.

use crate::Scalar;

/// A union-find forest in which each entry's parent comes after it.
pub(crate) struct Ties {
    parents: Vec<usize>,
    /// Entries that must have a given value.
    pins: Vec<(usize, f64)>,
}

impl Ties {
    pub fn new(length: usize) -> Self {
        Self { parents: (0..length).collect(), pins: Vec::new() }
    }

    fn root(&mut self, mut entry: usize) -> usize {
        while self.parents[entry] != entry {
            self.parents[entry] = self.parents[self.parents[entry]];
            entry = self.parents[entry];
        }
        entry
    }

    pub fn tie(&mut self, first: usize, second: usize) {
        let (first, second) = (self.root(first), self.root(second));
        self.parents[first.min(second)] = first.max(second);
    }

    pub fn pin(&mut self, entry: usize, value: f64) {
        self.pins.push((entry, value));
    }

    /// Gives each set of tied entries the value that one of them is pinned to, or else their mean.
    pub fn equalise<T: Scalar>(self, x: &mut [T]) {
        let Self { mut parents, pins } = self;
        // Sums are taken about the root's value, so that equal entries stay as they are.
        let mut totals = vec![(0.0, 0.0); x.len()];
        for entry in (0..x.len()).rev() {
            parents[entry] = parents[parents[entry]];
            let (offset, count) = &mut totals[parents[entry]];
            *offset += (x[entry] - x[parents[entry]]).f64();
            *count += 1.0;
        }
        for (entry, &(offset, count)) in totals.iter().enumerate().filter(|total| total.1.1 > 1.0) {
            x[entry] += T::of(offset / count);
        }
        pins.into_iter().for_each(|(entry, value)| x[parents[entry]] = T::of(value));
        (0..x.len()).for_each(|entry| x[entry] = x[parents[entry]]);
    }
}
