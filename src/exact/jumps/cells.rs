//! What the dynamic programs run over: samples, or the stretches between candidate breaks.
//!
//! Sums of squares are only ever merged (the updates of Welford 1962 and of Chan, Golub and LeVeque 1979),
//! never subtracted, so a large step beside small noise costs no accuracy.

use std::ops::Range;

use crate::Scalar;
use crate::linalg::series::Series;

/// A stretch of one channel: its weight, its mean, and half its sum of squares about the mean.
#[derive(Clone, Copy, Default)]
pub(super) struct Stretch {
    pub weight: f64,
    pub mean: f64,
    pub cost: f64,
}

impl Stretch {
    /// The two stretches as one.
    #[inline(always)]
    pub fn and(self, other: Self) -> Self {
        let (weight, gap) = (self.weight + other.weight, other.mean - self.mean);
        let shift = gap * if other.weight > 0.0 { other.weight / weight } else { 0.0 };
        Self {
            weight,
            mean: self.mean + shift,
            cost: self.cost + (other.cost + 0.5 * self.weight * shift * gap),
        }
    }

    /// The cost with this level in place of the mean.
    #[inline(always)]
    pub fn at(self, level: f64) -> f64 {
        self.cost + 0.5 * self.weight * (level - self.mean) * (level - self.mean)
    }
}

/// Cell i lies between nodes i and i + 1.
pub(super) trait Cells: Sync {
    fn count(&self) -> usize;
    fn channels(&self) -> usize;
    fn cell(&self, index: usize, channel: usize) -> Stretch;
    /// How many samples lie before this node.
    fn position(&self, node: usize) -> usize;

    /// If a break may fall inside this cell, the least that the cell then costs, without that break's price.
    #[inline(always)]
    fn floor(&self, _: usize) -> Option<f64> {
        None
    }

    fn merged(&self, cells: Range<usize>, channel: usize) -> Stretch {
        cells.fold(Stretch::default(), |total, index| total.and(self.cell(index, channel)))
    }
}

/// The first `count` samples from one end of a series, less a central value.
pub(super) struct Samples<'a, T> {
    pub series: Series<'a, T>,
    pub centre: f64,
    pub count: usize,
    /// The index in the series of the first sample.
    pub origin: usize,
    /// 1 to run forwards, −1 to run backwards.
    pub direction: isize,
}

impl<T: Scalar> Cells for Samples<'_, T> {
    fn count(&self) -> usize {
        self.count
    }

    fn channels(&self) -> usize {
        self.series.channels
    }

    #[inline(always)]
    fn cell(&self, index: usize, channel: usize) -> Stretch {
        let entry =
            self.origin.wrapping_add_signed(self.direction * index as isize) * self.series.channels + channel;
        Stretch {
            weight: self.series.weight(entry),
            mean: self.series.values[entry].f64() - self.centre,
            cost: 0.0,
        }
    }

    #[inline(always)]
    fn position(&self, node: usize) -> usize {
        node
    }
}

/// The stretches between chosen nodes.
pub(super) struct Coarse {
    pub nodes: Vec<usize>,
    pub stretches: Vec<Stretch>,
    pub channels: usize,
    /// Each cell's [`floor`](Cells::floor), infinite where it has none; or empty.
    pub floors: Vec<f64>,
}

impl Coarse {
    pub fn new(fine: &impl Cells, nodes: Vec<usize>) -> Self {
        let channels = fine.channels();
        let stretch =
            |slot: usize| fine.merged(nodes[slot / channels]..nodes[slot / channels + 1], slot % channels);
        let stretches =
            crate::linalg::parallel::map_indices((nodes.len() - 1) * channels, fine.count(), stretch);
        Self { nodes, stretches, channels, floors: Vec::new() }
    }

    /// These cells from the first on, and from the last back.
    pub fn both_ways(&self) -> [Directed<'_>; 2] {
        [false, true].map(|is_backward| Directed { cells: self, is_backward })
    }
}

impl Cells for Coarse {
    fn count(&self) -> usize {
        self.nodes.len() - 1
    }

    fn channels(&self) -> usize {
        self.channels
    }

    #[inline(always)]
    fn cell(&self, index: usize, channel: usize) -> Stretch {
        self.stretches[index * self.channels + channel]
    }

    #[inline(always)]
    fn position(&self, node: usize) -> usize {
        self.nodes[node]
    }
}

/// [`Coarse`] cells with their floors, as they are met from one end.
pub(super) struct Directed<'a> {
    cells: &'a Coarse,
    is_backward: bool,
}

impl Directed<'_> {
    #[inline(always)]
    fn place(&self, index: usize) -> usize {
        if self.is_backward { self.count() - 1 - index } else { index }
    }
}

impl Cells for Directed<'_> {
    fn count(&self) -> usize {
        self.cells.count()
    }

    fn channels(&self) -> usize {
        self.cells.channels
    }

    #[inline(always)]
    fn cell(&self, index: usize, channel: usize) -> Stretch {
        self.cells.cell(self.place(index), channel)
    }

    #[inline(always)]
    fn position(&self, node: usize) -> usize {
        let (nodes, last) = (&self.cells.nodes, self.count());
        if self.is_backward { nodes[last] - nodes[last - node] } else { nodes[node] }
    }

    #[inline(always)]
    fn floor(&self, index: usize) -> Option<f64> {
        Some(self.cells.floors[self.place(index)])
    }
}
