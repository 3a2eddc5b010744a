//! Functional pruning for one channel.
//!
//! The best cost so far, as a function of the last piece's level, is a lower envelope of parabolas, one for
//! each start. A new start cuts it off at its own entry cost, and a start with no level left is gone for good.
//! With a minimum length the envelope lags behind the node being valued, so a start joins only once it is legal.

use super::cells::{Cells, Stretch};
use super::table::Table;

/// The start of an arc that stands for parked ones.
pub(super) const PARKED: u32 = u32::MAX;

/// The part of the envelope from the previous arc's upper level to this one's.
#[derive(Clone, Copy)]
pub(super) struct Arc {
    pub upper: f64,
    /// The open piece, with its entry cost included.
    pub piece: Stretch,
    pub start: u32,
}

pub(super) struct Envelope {
    pub lowest: f64,
    pub arcs: Vec<Arc>,
    spare: Vec<Arc>,
    /// The arcs cover the cells before this node, and include its start.
    pub node: usize,
    lag: Lag,
    /// How many times arcs are parked at present, and the node before which the lanes are not tried.
    pub depth: usize,
    pub general_until: usize,
}

/// The cells from the envelope's node to the node being valued, as a queue of two stacks.
#[derive(Default)]
struct Lag {
    /// Merged from each cell up to `middle`, the earliest last; and from `middle` on.
    early: Vec<Stretch>,
    late: Stretch,
}

impl Envelope {
    pub fn new([lowest, upper]: [f64; 2], entry: f64) -> Self {
        let arcs = vec![Arc { upper, piece: Stretch { cost: entry, ..Stretch::default() }, start: 0 }];
        Self { lowest, arcs, spare: Vec::new(), node: 0, lag: Lag::default(), depth: 0, general_until: 0 }
    }

    #[inline(always)]
    pub fn step<C: Cells>(&mut self, table: &mut Table<'_, C>) {
        let (cell, mut best) = (table.cell(self.node, 0), (f64::INFINITY, 0));
        for arc in &mut self.arcs {
            arc.piece = arc.piece.and(cell);
            best = if arc.piece.cost < best.0 { (arc.piece.cost, arc.start) } else { best };
        }
        table.record(best.0, best.1);
        self.node += 1;
        self.cut(table.entry(self.node));
    }

    /// Values every node that the present start is the last legal one for, then moves on by one.
    pub fn lagged_step<C: Cells>(&mut self, table: &mut Table<'_, C>) {
        while table.values.len() <= table.last() && !table.is_long_enough(self.node + 1, table.values.len()) {
            let end = table.values.len();
            self.lag.late = self.lag.late.and(table.cell(end - 1, 0));
            let tail = self.lag.early.last().map_or(self.lag.late, |early| early.and(self.lag.late));
            let arcs = self
                .arcs
                .iter()
                .filter(|_| table.is_long_enough(self.node, end))
                .map(|arc| (arc.piece.and(tail).cost, arc.start));
            let best = arcs.fold((f64::INFINITY, 0), |best, next| if next.0 < best.0 { next } else { best });
            table.record(best.0, best.1);
        }
        if self.lag.early.is_empty() {
            let merged = |total: &mut Stretch, index| {
                *total = table.cell(index, 0).and(*total);
                Some(*total)
            };
            self.lag.early.extend((self.node..table.values.len() - 1).rev().scan(Stretch::default(), merged));
            self.lag.late = Stretch::default();
        }
        self.lag.early.pop();
        let cell = table.cell(self.node, 0);
        self.arcs.iter_mut().for_each(|arc| arc.piece = arc.piece.and(cell));
        self.node += 1;
        self.cut(table.entry(self.node));
    }

    /// Gives the present node the levels at which the envelope is above `entry`.
    #[inline(always)]
    pub fn cut(&mut self, entry: f64) {
        if entry == f64::INFINITY {
            return;
        }
        let fresh = |upper: f64| Arc {
            upper,
            piece: Stretch { weight: 0.0, mean: 0.0, cost: entry },
            start: self.node as u32,
        };
        let (kept, mut lower, mut covered) = (&mut self.spare, self.lowest, self.lowest);
        kept.clear();
        for arc in &self.arcs {
            let Stretch { weight, mean, cost } = arc.piece;
            let (room, far) = (
                2.0 * (entry - cost),
                if mean - lower > arc.upper - mean { mean - lower } else { arc.upper - mean },
            );
            let (mut from, mut to) = (lower, arc.upper);
            lower = arc.upper;
            if weight * far * far > room && arc.start != PARKED {
                // With no room the reach is NaN, and the arc goes.
                let reach = (room / weight).sqrt();
                if !(mean - reach < to && mean + reach > from && room > 0.0) {
                    continue;
                }
                (from, to) = (
                    if mean - reach > from { mean - reach } else { from },
                    if mean + reach < to { mean + reach } else { to },
                );
            }
            if from > covered {
                kept.push(fresh(from));
            }
            kept.push(Arc { upper: to, ..*arc });
            covered = to;
        }
        if lower > covered {
            kept.push(fresh(lower));
        }
        std::mem::swap(&mut self.arcs, &mut self.spare);
    }

    /// The least total of this envelope and one that came from the other end to the same node, and their two starts.
    pub fn meet(&self, other: &Self) -> (f64, usize, usize) {
        let (mut left, mut right, mut best) = (0, 0, (f64::INFINITY, 0, 0));
        while let (Some(a), Some(b)) = (self.arcs.get(left), other.arcs.get(right)) {
            let total = a.piece.and(b.piece).cost;
            best = if total < best.0 { (total, a.start as usize, b.start as usize) } else { best };
            *(if a.upper < b.upper { &mut left } else { &mut right }) += 1;
        }
        best
    }
}
