//! FPOP, or functional pruning (Maidstone, Hocking, Rigaill and Fearnhead 2017), for one channel.
//!
//! For each start, the best total so far is a parabola in the last piece's level. Only the lower envelope of
//! these parabolas matters, and it is kept as a list of arcs in order of level. A step adds one cell to every
//! arc. The new node then joins as a start whose total is its entry at every level, and takes the levels at
//! which the envelope is higher than that. A start with no arc left can never be best again.
//!
//! With a minimum length, the envelope stays that far behind the node whose value is being found, so that it
//! holds only starts that are legal for that node.

use super::cells::{Cells, Stretch};
use super::screening::Candidate;
use super::table::SweepTable;

/// The part of the envelope from the previous arc's upper level to this one's.
#[derive(Clone, Copy)]
pub(super) struct Parabola {
    pub upper: f64,
    /// The cells from `start` to the envelope's node, with the start's entry added to their cost.
    pub piece: Stretch,
    pub start: u32,
}

impl Parabola {
    /// For a start that has just joined, and so has its entry at every level.
    #[inline(always)]
    fn fresh(upper: f64, entry: f64, start: usize) -> Self {
        Self { upper, piece: Stretch { cost: entry, ..Stretch::default() }, start: start as u32 }
    }
}

/// Adds a cell to each arc. Returns the least total with its start, or `best` if none is below that.
#[inline(always)]
pub(super) fn add_cell<'a>(
    arcs: impl Iterator<Item = &'a mut Parabola>,
    cell: Stretch,
    best: (f64, u32),
) -> (f64, u32) {
    arcs.fold(best, |best, arc| {
        arc.piece = arc.piece.and(cell);
        if arc.piece.cost < best.0 { (arc.piece.cost, arc.start) } else { best }
    })
}

pub(super) struct Envelope {
    /// The level at which the first arc begins.
    pub lowest: f64,
    pub arcs: Vec<Parabola>,
    /// Where `cut` builds the next list of arcs.
    spare: Vec<Parabola>,
    /// The arcs hold the cells before this node, and the node itself has joined as a start.
    pub node: usize,
    lag: Lag,
    /// The vector lanes are not tried before this node.
    pub general_until: usize,
}

/// The cells from the envelope's node to the node being valued, as a queue of two stacks.
///
/// This gives the merged stretch of a sliding window in constant amortised time, with no subtraction.
#[derive(Default)]
struct Lag {
    /// For each cell of the older part, the stretch from it to the end of that part. The oldest is on top.
    early: Vec<Stretch>,
    /// The newer part, merged.
    late: Stretch,
}

impl Lag {
    fn merged(&self) -> Stretch {
        self.early.last().map_or(self.late, |early| early.and(self.late))
    }
}

impl Envelope {
    pub fn new([lowest, upper]: [f64; 2], entry: f64) -> Self {
        let arcs = vec![Parabola::fresh(upper, entry, 0)];
        Self { lowest, arcs, spare: Vec::new(), node: 0, lag: Lag::default(), general_until: 0 }
    }

    /// The arcs, with the cells up to the last node that has a value.
    pub fn candidates(&self) -> Vec<Candidate> {
        let (tail, mut lower) = (self.lag.merged(), self.lowest);
        let candidate = |arc: &Parabola| Candidate {
            lower: std::mem::replace(&mut lower, arc.upper),
            arc: Parabola { piece: arc.piece.and(tail), ..*arc },
        };
        self.arcs.iter().map(candidate).collect()
    }

    /// Gives all levels to the present node as a start, and returns the arcs that had them.
    pub fn restart(&mut self, entry: f64) -> Vec<Parabola> {
        let whole = Parabola::fresh(self.arcs[self.arcs.len() - 1].upper, entry, self.node);
        std::mem::replace(&mut self.arcs, vec![whole])
    }

    /// One step with no minimum length: adds a cell, records the next node's value, and prunes.
    #[inline(always)]
    pub fn step<C: Cells>(&mut self, table: &mut SweepTable<'_, C>) {
        let (total, start) = add_cell(self.arcs.iter_mut(), table.cell(self.node, 0), (f64::INFINITY, 0));
        table.record(total, start);
        self.node += 1;
        self.cut(table.entry(self.node));
    }

    /// One step with a minimum length. It first records the value of each node that is too near for the next
    /// start to serve, since the envelope already holds every start that is legal there.
    pub fn lagged_step<C: Cells>(&mut self, table: &mut SweepTable<'_, C>) {
        while table.values.len() <= table.last() && !table.is_long_enough(self.node + 1, table.values.len()) {
            let end = table.values.len();
            self.lag.late = self.lag.late.and(table.cell(end - 1, 0));
            let tail = self.lag.merged();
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

    /// The pruning: replaces the envelope by min(envelope, `entry`), with the present node as the new start.
    #[inline(always)]
    pub fn cut(&mut self, entry: f64) {
        if entry == f64::INFINITY {
            return;
        }
        let fresh = |upper: f64| Parabola::fresh(upper, entry, self.node);
        let (kept, mut lower, mut covered) = (&mut self.spare, self.lowest, self.lowest);
        kept.clear();
        for arc in &self.arcs {
            let Stretch { weight, mean, cost } = arc.piece;
            // The parabola is below `entry` where weight·(level − mean)² < room. `far` is the distance from
            // the mean to the farther end of the arc.
            let (room, far) = (
                2.0 * (entry - cost),
                if mean - lower > arc.upper - mean { mean - lower } else { arc.upper - mean },
            );
            let (mut from, mut to) = (lower, arc.upper);
            lower = arc.upper;
            if weight * far * far > room {
                // A parabola that is nowhere below `entry` has no room, and its arc is dropped.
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
            kept.push(Parabola { upper: to, ..*arc });
            covered = to;
        }
        if lower > covered {
            kept.push(fresh(lower));
        }
        std::mem::swap(&mut self.arcs, &mut self.spare);
    }

    /// Joins this envelope to one that came from the other end to the same node, by a piece that spans the
    /// node. Returns the least total, and the start of that piece in each of the two sweeps.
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
