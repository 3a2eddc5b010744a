//! What a sweep has found so far: the best value at each node, and where its last piece starts.

use super::cells::{Cells, Stretch};

/// What it costs to arrive at a node and start a piece there.
#[derive(Clone, Copy)]
pub(super) enum Entries<'a> {
    /// The node's own value plus this price; the first node is free.
    Priced(f64),
    /// Given from the first node on, and infinite after them.
    Given(&'a [f64]),
}

/// Nodes are counted from `first`.
pub(super) struct Table<'a, C> {
    pub cells: &'a C,
    pub first: usize,
    pub min_length: usize,
    pub entries: Entries<'a>,
    pub values: Vec<f64>,
    /// Where the last piece of each value starts.
    pub starts: Vec<u32>,
}

impl<C: Cells> Table<'_, C> {
    #[inline(always)]
    pub fn entry_after(&self, node: usize, value: f64) -> f64 {
        if let Entries::Priced(price) = self.entries { value + price } else { self.entry(node) }
    }

    #[inline(always)]
    pub fn entry(&self, node: usize) -> f64 {
        match self.entries {
            Entries::Priced(price) => {
                if node == 0 {
                    0.0
                } else {
                    self.values[node] + price
                }
            }
            Entries::Given(entries) => entries.get(node).copied().unwrap_or(f64::INFINITY),
        }
    }

    #[inline(always)]
    pub fn cell(&self, index: usize, channel: usize) -> Stretch {
        self.cells.cell(self.first + index, channel)
    }

    pub fn last(&self) -> usize {
        self.cells.count() - self.first
    }

    pub fn is_long_enough(&self, start: usize, end: usize) -> bool {
        self.cells.position(self.first + start) + self.min_length <= self.cells.position(self.first + end)
    }

    #[inline(always)]
    pub fn record(&mut self, value: f64, start: u32) {
        self.values.push(value);
        self.starts.push(start);
    }

    /// The breaks before `node` on its best path, from the last to the first.
    pub fn breaks_before(&self, node: usize) -> impl Iterator<Item = usize> {
        let before = |&node: &usize| Some(self.starts[node] as usize).filter(|&start| start > 0);
        std::iter::successors(before(&node), before)
    }
}
