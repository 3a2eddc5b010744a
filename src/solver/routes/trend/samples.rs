//! The signal, and the cost of one polynomial on any stretch of it in logarithmic time.
//!
//! A *cut* is a number of samples from the start. A knot at a cut frees the row of M that ends with the sample after it.
//! Knots lie strictly between the cuts K − 1 and n.

use std::ops::Range;

use super::form::{NewtonBasis, QuadraticForm};
use crate::linalg::parallel::map_indices;

/// Samples in a leaf of the tree.
const LEAF: usize = 16;
/// The rounding of a fitted value.
pub(super) const ROUNDING: f64 = 16.0 * f64::EPSILON;

#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub time: f64,
    /// About 1 in size, at most.
    pub value: f64,
    /// Positive. The sample costs ½·weight·(x − value)².
    pub weight: f64,
}

pub(super) struct SampleTree<const K: usize> {
    pub all: Vec<Sample>,
    /// Entry i of level l is the cost of the i-th run of LEAF·2ˡ samples, in the basis at its start.
    tree: Vec<Vec<QuadraticForm<K>>>,
}

impl<const K: usize> SampleTree<K> {
    /// The times must rise, and there must be at least K.
    pub fn new(all: Vec<Sample>) -> Self {
        let (count, mut own) = (all.len(), Self { all, tree: Vec::new() });
        let mut level = map_indices(count / LEAF, count, |leaf| {
            let mut form = QuadraticForm::EMPTY;
            own.add_samples(&mut form, &own.basis(leaf * LEAF), leaf * LEAF..(leaf + 1) * LEAF);
            form
        });
        while !level.is_empty() {
            let width = LEAF << own.tree.len();
            let parents = map_indices(level.len() / 2, 4 * level.len(), |index| {
                own.joined(
                    [&level[2 * index], &level[2 * index + 1]],
                    [2 * index * width, (2 * index + 1) * width],
                )
            });
            own.tree.push(std::mem::replace(&mut level, parents));
        }
        own
    }

    /// Its nodes are the times of the samples before the cut, the latest first.
    #[inline(always)]
    pub fn basis(&self, cut: usize) -> NewtonBasis<K> {
        NewtonBasis(std::array::from_fn(|back| self.all[cut.saturating_sub(back + 1)].time))
    }

    /// A form in the basis at one cut, in that at another.
    #[inline(always)]
    pub fn moved(&self, form: QuadraticForm<K>, from: usize, to: usize) -> QuadraticForm<K> {
        form.changed(&self.basis(from).of(&self.basis(to)))
    }

    /// The sum of two forms that are in the bases at these cuts, in the first.
    #[inline(always)]
    pub fn joined(&self, [first, second]: [&QuadraticForm<K>; 2], cuts: [usize; 2]) -> QuadraticForm<K> {
        let mut sum = *first;
        sum.add(&self.moved(*second, cuts[1], cuts[0]));
        sum
    }

    fn add_samples(&self, form: &mut QuadraticForm<K>, basis: &NewtonBasis<K>, samples: Range<usize>) {
        self.all[samples]
            .iter()
            .for_each(|sample| form.add_sample(basis.at(sample.time), sample.value, 0.5 * sample.weight));
    }

    /// The cost of the samples before the first cut, in its basis.
    pub fn opening(&self) -> QuadraticForm<K> {
        let mut form = QuadraticForm::EMPTY;
        self.add_samples(&mut form, &self.basis(K - 1), 0..K - 1);
        form
    }

    /// The cost of the samples between two cuts, in the basis at the first.
    pub fn between(&self, start: usize, end: usize) -> QuadraticForm<K> {
        let (mut form, basis, mut next) =
            (QuadraticForm::EMPTY, self.basis(start), start.next_multiple_of(LEAF).min(end));
        self.add_samples(&mut form, &basis, start..next);
        while end - next >= LEAF {
            let level = (next / LEAF).trailing_zeros().min(((end - next) / LEAF).ilog2());
            form = self.joined([&form, &self.tree[level as usize][(next / LEAF) >> level]], [start, next]);
            next += LEAF << level;
        }
        self.add_samples(&mut form, &basis, next..end);
        form
    }
}
