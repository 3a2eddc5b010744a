//! What a sweep has found so far: the best value at each node, and where its last piece starts.

use std::collections::VecDeque;
use std::ops::Range;

use super::cells::{Cells, Stretch};
use crate::linalg::vector::smaller;

/// What it costs to arrive at a node and start a piece there.
#[derive(Clone, Copy)]
pub(super) enum ArrivalCosts<'a> {
    /// The node's own value plus the price of a break. The first node needs no break, and is free.
    Priced(f64),
    /// Listed from the first node on. No piece may start beyond the end of the list.
    Given(&'a [f64]),
}

/// The state of one sweep. Its nodes are counted from node `first` of the cells.
pub(super) struct SweepTable<'a, C> {
    pub cells: &'a C,
    pub first: usize,
    pub min_length: usize,
    pub entries: ArrivalCosts<'a>,
    /// The least total for the cells before each node reached so far, short of the price of a break there or in the cell before.
    pub values: Vec<f64>,
    /// Where the last piece of each value starts.
    pub starts: Vec<u32>,
    /// Where the cells have floors, [`settled_at`](Self::settled_at) each node after the first.
    pub settled: Vec<f64>,
    /// For the next nodes, the least total and its start among the arcs that are set aside.
    pub offers: VecDeque<(f64, u32)>,
}

impl<C: Cells> SweepTable<'_, C> {
    /// [`entry`](Self::entry) for a node after the first whose value is at hand, which saves loading it.
    #[inline(always)]
    pub fn entry_after(&self, node: usize, value: f64) -> f64 {
        if let ArrivalCosts::Priced(price) = self.entries { value + price } else { self.entry(node) }
    }

    #[inline(always)]
    pub fn entry(&self, node: usize) -> f64 {
        match self.entries {
            ArrivalCosts::Priced(price) => {
                if node == 0 {
                    0.0
                } else {
                    self.values[node] + price
                }
            }
            ArrivalCosts::Given(entries) => entries.get(node).copied().unwrap_or(f64::INFINITY),
        }
    }

    #[inline(always)]
    pub fn cell(&self, index: usize, channel: usize) -> Stretch {
        self.cells.cell(self.first + index, channel)
    }

    pub fn merged(&self, cells: Range<usize>) -> Stretch {
        self.cells.merged(self.first + cells.start..self.first + cells.end, 0)
    }

    /// Makes room for offers up to this node.
    pub fn expect_offers(&mut self, node: usize) {
        self.offers.resize(self.offers.len().max(node + 1 - self.values.len()), (f64::INFINITY, 0));
    }

    #[inline(always)]
    pub fn offer_to(&mut self, node: usize) -> &mut (f64, u32) {
        &mut self.offers[node - self.values.len()]
    }

    /// The node after the last cell.
    pub fn last(&self) -> usize {
        self.cells.count() - self.first
    }

    /// The least total for the cells before a node, with every price paid.
    #[inline(always)]
    pub fn settled_at(&self, node: usize) -> f64 {
        if node == 0 { 0.0 } else { *self.settled.get(node - 1).unwrap_or(&self.values[node]) }
    }

    pub fn is_long_enough(&self, start: usize, end: usize) -> bool {
        self.cells.position(self.first + start) + self.min_length <= self.cells.position(self.first + end)
    }

    /// Takes the least total of a piece that ends at the next node, and returns that node's value.
    #[inline(always)]
    pub fn record(&mut self, total: f64, start: u32) -> f64 {
        let (total, start) =
            self.offers.pop_front().filter(|offer| offer.0 <= total).unwrap_or((total, start));
        let mut value = total;
        if let (Some(floor), ArrivalCosts::Priced(price)) =
            (self.cells.floor(self.values.len() - 1), self.entries)
        {
            value = smaller(total, self.settled.last().unwrap_or(&0.0) + floor);
            self.settled.push(smaller(total, value + price));
        }
        self.values.push(value);
        self.starts.push(start);
        value
    }

    /// The samples at which the best fit of all cells breaks.
    pub fn best_breaks(&self) -> Vec<usize> {
        let mut breaks: Vec<usize> =
            self.breaks_before(self.last()).map(|node| self.cells.position(node)).collect();
        breaks.reverse();
        breaks
    }

    /// The breaks before `node` on its best path, from the last to the first.
    pub fn breaks_before(&self, node: usize) -> impl Iterator<Item = usize> {
        let before = |&node: &usize| Some(self.starts[node] as usize).filter(|&start| start > 0);
        std::iter::successors(before(&node), before)
    }
}
