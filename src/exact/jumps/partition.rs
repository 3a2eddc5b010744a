//! Long cells in place of samples, each with a floor: a bound on what it costs with a break inside.
//!
//! With one break inside, a cell costs at least its best split. With more, it costs at least one further price.

use std::ops::Range;

use super::cells::{Cells, Coarse, Samples, Stretch};
use crate::Scalar;
use crate::linalg::parallel::{GRAIN, map_indices};

/// A cell grows by blocks while it costs less than the price. A block has at least this many samples.
const LEAST_BLOCK: usize = 8;
/// In a long cell, it has the cell's length so far divided by this.
const BLOCK_DIVISOR: usize = 3;
/// A cell is cut where that saves more than this share of the price. Else its floor would invite a break.
pub(super) const LOOSEST: f64 = 0.3;
/// A cell in doubt is cut into this many parts; or into its samples, if they are at most three times as many.
const PARTS: usize = 20;

/// What becomes of a cell.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fate {
    Keep,
    Cut,
    /// No break falls inside it.
    Close,
    /// Nor at its start.
    Join,
}

/// Lays cells side by side.
struct Builder<'a, T> {
    samples: &'a Samples<'a, T>,
    price: f64,
    cells: Coarse,
    gains: Vec<f64>,
}

impl<'a, T: Scalar> Builder<'a, T> {
    /// With `room` for so many cells.
    fn new(samples: &'a Samples<'a, T>, price: f64, first: usize, room: usize) -> Self {
        let mut cells = Coarse::new(samples, vec![first]);
        cells.nodes.reserve(room);
        cells.floors.reserve(room);
        cells.stretches.reserve(room * cells.channels);
        Self { samples, price, cells, gains: Vec::new() }
    }

    /// Covers the samples up to `end` by cells that each cost less than the price.
    fn grow(&mut self, end: usize) {
        let channels = self.cells.channels;
        let (mut cell, mut block) = (vec![Stretch::default(); channels], vec![Stretch::default(); channels]);
        let mut start = self.reached();
        while start < end {
            let stop = end.min(start + LEAST_BLOCK.max((start - self.reached()) / BLOCK_DIVISOR));
            (0..channels).for_each(|channel| block[channel] = self.samples.stretch(start..stop, channel));
            if start > self.reached()
                && cell.iter().zip(&block).map(|(own, &more)| own.and(more).cost).sum::<f64>() > self.price
            {
                self.cells.stretches.extend(&cell);
                self.close(start);
                cell.fill(Stretch::default());
            }
            cell.iter_mut().zip(&block).for_each(|(own, &more)| *own = own.and(more));
            start = stop;
        }
        self.cover(end);
    }

    fn reached(&self) -> usize {
        self.cells.nodes[self.cells.count()]
    }

    /// Adds the samples up to `end` as a cell.
    fn cover(&mut self, end: usize) {
        for channel in 0..self.cells.channels {
            self.cells.stretches.push(self.samples.stretch(self.reached()..end, channel));
        }
        self.close(end);
    }

    /// Whether the last cell is a run of the values whose stretches start at `first`.
    fn continues_run(&self, first: usize) -> bool {
        let (earlier, own) = self.cells.stretches.split_at(first);
        let is_same = |(last, own): (&Stretch, &Stretch)| {
            last.cost == 0.0 && last.mean == own.mean && last.weight > 0.0
        };
        self.cells.floors.last() == Some(&f64::INFINITY)
            && earlier[first - own.len()..].iter().zip(own).all(is_same)
    }

    /// Adds these stretches, which reach to `end`, to the last cell.
    fn lengthen(&mut self, more: &[Stretch], end: usize) {
        let (last, count) = (self.cells.stretches.len() - more.len(), self.cells.count());
        self.cells.stretches[last..].iter_mut().zip(more).for_each(|(own, &more)| *own = own.and(more));
        self.cells.nodes[count] = end;
    }

    /// Ends the cell whose stretches were just added; or replaces it by several, if its floor is too loose.
    fn close(&mut self, end: usize) {
        let (start, first) = (self.reached(), self.cells.count() * self.cells.channels);
        let cost: f64 = self.cells.stretches[first..].iter().map(|stretch| stretch.cost).sum();
        let (mut floor, is_run) = (f64::INFINITY, cost == 0.0 && self.samples.series.has_even_runs());
        if is_run && self.continues_run(first) {
            let own = self.cells.stretches.split_off(first);
            return self.lengthen(&own, end);
        } else if end - start > 1 && !is_run {
            let (gain, cut) =
                self.samples.best_split(start..end, &self.cells.stretches[first..], &mut self.gains);
            floor = (cost - gain).clamp(0.0, self.price);
            if cost - floor > LOOSEST * self.price {
                self.cells.stretches.truncate(first);
                return [cut, end].into_iter().for_each(|end| self.cover(end));
            }
        }
        self.cells.nodes.push(end);
        self.cells.floors.push(floor);
    }
}

impl Coarse {
    /// Cells as long as this price allows.
    pub fn for_price<T: Scalar>(samples: &Samples<'_, T>, price: f64) -> Self {
        let mut cells = Self::new(samples, vec![0]);
        cells.assign(&map_indices(samples.count.div_ceil(GRAIN), samples.count, |task| {
            let mut builder = Builder::new(samples, price, task * GRAIN, 0);
            builder.grow(samples.count.min((task + 1) * GRAIN));
            builder.cells
        }));
        cells
    }

    /// Gives each cell its fate.
    pub fn refine<T: Scalar>(&mut self, samples: &Samples<'_, T>, price: f64, fates: &[Fate]) {
        let length = self.count().div_ceil(samples.count.div_ceil(GRAIN));
        let parts = map_indices(self.count().div_ceil(length), samples.count, |task| {
            let own = task * length..self.count().min((task + 1) * length);
            let mut builder =
                Builder::new(samples, price, self.nodes[own.start], self.count_after(own.clone(), fates));
            for index in own.clone() {
                let (start, end, cells) = (self.nodes[index], self.nodes[index + 1], &mut builder.cells);
                let stretches = &self.stretches[index * self.channels..][..self.channels];
                match fates[index] {
                    Fate::Cut => {
                        let length = part_length(end - start);
                        (start..end).step_by(length).for_each(|part| builder.cover(end.min(part + length)));
                    }
                    Fate::Join if index > own.start && self.floor_after(index - 1, fates).is_infinite() => {
                        builder.lengthen(stretches, end);
                    }
                    _ => {
                        cells.stretches.extend(stretches);
                        cells.nodes.push(end);
                        cells.floors.push(self.floor_after(index, fates));
                    }
                }
            }
            builder.cells
        });
        self.assign(&parts);
    }

    fn floor_after(&self, index: usize, fates: &[Fate]) -> f64 {
        match fates[index] {
            Fate::Keep => self.floors[index],
            Fate::Cut => 0.0,
            Fate::Close | Fate::Join => f64::INFINITY,
        }
    }

    /// Before any are joined, about how many cells [`refine`](Self::refine) makes of these.
    pub fn count_after(&self, cells: Range<usize>, fates: &[Fate]) -> usize {
        let own = |(ends, fate): (&[usize], &Fate)| match fate {
            Fate::Cut => (ends[1] - ends[0]).div_ceil(part_length(ends[1] - ends[0])),
            _ => 1,
        };
        self.nodes[cells.start..].windows(2).zip(&fates[cells]).map(own).sum()
    }

    /// Becomes these parts in a row. It keeps its room, since first touches of memory cost as much as a sweep.
    fn assign(&mut self, parts: &[Self]) {
        self.nodes.truncate(1);
        self.stretches.clear();
        self.floors.clear();
        for part in parts {
            self.nodes.extend(&part.nodes[1..]);
            self.stretches.extend(&part.stretches);
            self.floors.extend(&part.floors);
        }
    }
}

fn part_length(length: usize) -> usize {
    if length <= 3 * PARTS { 1 } else { length.div_ceil(PARTS) }
}
