//! FPOP's step in vector (SIMD) lanes, for the usual case of a noisy signal.
//!
//! There the envelope is shaped like a bowl of a few arcs, and a new start only takes its rims: the lowest
//! and the highest levels. One pass without branches updates all arcs and finds the height of each cusp, where
//! two arcs meet. If the cusps below the new entry are consecutive, the cut only trims the two ends. Any other
//! pattern is left to [`Envelope::cut`].

use std::ops::Range;

use super::cells::{Cells, Stretch};
use super::envelope::{Envelope, Parabola};
use super::table::SweepTable;
use crate::linalg::simd::vectorised;
use crate::linalg::vector::{larger, smaller};

/// The `f64` values in a 256-bit vector.
const WIDTH: usize = 4;
/// Room for arcs: one for each bit of the `u64` masks that mark them.
const SLOTS: usize = 64;

/// The range of slots being updated only grows, so the arcs are packed afresh after this many steps.
const REPACK_STEPS: usize = 256;
/// Stands in for the zero weight of a missing sample. It changes no sum, and saves a test for 0/0 in each lane.
const NEGLIGIBLE_WEIGHT: f64 = 1e-200;

/// The envelope as an array for each field, with its arcs in the slots `first..end`.
///
/// Other slots in `groups` may hold pruned starts. They go on being updated, so each stays the cost of a real
/// fit and cannot undercut the minimum. Clearing them would need a loop of unpredictable length.
#[repr(align(64))]
struct Lanes {
    weight: [f64; SLOTS],
    mean: [f64; SLOTS],
    cost: [f64; SLOTS],
    lower: [f64; SLOTS],
    upper: [f64; SLOTS],
    /// The envelope's value at `upper`.
    cusp: [f64; SLOTS],
    /// The parabola's least value if that lies strictly inside the arc, and otherwise infinity.
    dip: [f64; SLOTS],
    start: [u32; SLOTS],
    first: usize,
    end: usize,
    /// The range of vectors, of `WIDTH` slots each, that a step updates.
    groups: [usize; 2],
}

/// A mask with a bit for each of these slots.
fn bits(slots: Range<usize>) -> u64 {
    (u64::MAX << (slots.start % SLOTS)) & !(u64::MAX << (slots.end % SLOTS))
}

impl Lanes {
    fn new(lowest: f64, arcs: &[Parabola]) -> Self {
        let (first, zero) = ((SLOTS - arcs.len()) / 2, [0.0; SLOTS]);
        let (end, cost) = (first + arcs.len(), [f64::INFINITY; SLOTS]);
        let mut lanes = Self {
            weight: zero,
            mean: zero,
            cost,
            lower: zero,
            upper: zero,
            cusp: zero,
            dip: zero,
            start: [0; SLOTS],
            first,
            end,
            groups: [first / WIDTH, end.div_ceil(WIDTH)],
        };
        for (slot, arc) in (first..).zip(arcs) {
            lanes.put(slot, if slot == first { lowest } else { lanes.upper[slot - 1] }, *arc);
        }
        lanes
    }

    #[inline(always)]
    fn put(&mut self, slot: usize, lower: f64, Parabola { upper, piece, start }: Parabola) {
        let slot = slot % SLOTS;
        (self.weight[slot], self.mean[slot], self.cost[slot]) = (piece.weight, piece.mean, piece.cost);
        (self.lower[slot], self.upper[slot], self.start[slot]) = (lower, upper, start);
    }

    fn arc(&self, slot: usize) -> Parabola {
        Parabola {
            upper: self.upper[slot],
            piece: Stretch { weight: self.weight[slot], mean: self.mean[slot], cost: self.cost[slot] },
            start: self.start[slot],
        }
    }

    #[inline(always)]
    fn groups(&self) -> Range<usize> {
        self.groups[0]..self.groups[1].min(SLOTS / WIDTH)
    }

    /// Adds a cell of positive weight to every slot, as [`Stretch::and`] does. Returns the least cost.
    #[inline(always)]
    fn absorb(&mut self, cell: Stretch) -> f64 {
        let mut least = [f64::INFINITY; WIDTH];
        for group in self.groups() {
            let load = |values: &[f64; SLOTS]| values.as_chunks::<WIDTH>().0[group];
            let [mut weight, mut mean, mut cost] = [load(&self.weight), load(&self.mean), load(&self.cost)];
            let [lower, upper, mut cusp, mut dip] =
                [load(&self.lower), load(&self.upper), [0.0; WIDTH], [0.0; WIDTH]];
            for k in 0..WIDTH {
                let (gap, share) = (cell.mean - mean[k], cell.weight / (weight[k] + cell.weight));
                cost[k] = (cost[k] + cell.cost) + 0.5 * weight[k] * gap * gap * share;
                (weight[k], mean[k]) = (weight[k] + cell.weight, mean[k] + gap * share);
                cusp[k] = cost[k] + 0.5 * weight[k] * (upper[k] - mean[k]) * (upper[k] - mean[k]);
                dip[k] = if (lower[k] < mean[k]) & (mean[k] < upper[k]) { cost[k] } else { f64::INFINITY };
                least[k] = smaller(cost[k], least[k]);
            }
            let store = |values: &mut [f64; SLOTS], new| values.as_chunks_mut::<WIDTH>().0[group] = new;
            store(&mut self.weight, weight);
            store(&mut self.mean, mean);
            store(&mut self.cost, cost);
            store(&mut self.cusp, cusp);
            store(&mut self.dip, dip);
        }
        smaller(smaller(least[0], least[2]), smaller(least[1], least[3]))
    }

    /// A bit for each arc whose cusp is at most `entry`, and one for each that dips below it.
    #[inline(always)]
    fn marks(&self, entry: f64) -> (u64, u64) {
        let (mut low, mut dips) = (0, 0);
        for group in self.groups() {
            let mask = |passes: [bool; WIDTH]| {
                u64::from((0..WIDTH).fold(0u8, |bits, k| bits | u8::from(passes[k]) << k)) << (WIDTH * group)
            };
            low |= mask(self.cusp.as_chunks().0[group].map(|cusp| cusp <= entry));
            dips |= mask(self.dip.as_chunks().0[group].map(|dip| dip < entry));
        }
        (low & bits(self.first..self.end), dips & bits(self.first..self.end))
    }

    /// Gives both rims to a new start. Returns false, with nothing changed, if more than that is needed.
    #[inline(always)]
    fn cut(&mut self, entry: f64, start: u32, [lowest, highest]: [f64; 2]) -> bool {
        let (low, dips) = self.marks(entry);
        let (left, right) = (
            low.trailing_zeros() as usize % SLOTS,
            (SLOTS - low.leading_zeros() as usize).min(self.end - 1) % SLOTS,
        );
        // No cusp is low, or the low ones are not consecutive, or an arc outside them dips below the entry.
        if (low == 0) | ((low >> left) & ((low >> left) + 1) != 0) | (dips & !bits(left..right + 1) != 0) {
            return false;
        }
        let crossing = |slot: usize, side: f64| {
            let level = self.mean[slot] + side * (2.0 * (entry - self.cost[slot]) / self.weight[slot]).sqrt();
            smaller(larger(self.lower[slot], level), self.upper[slot])
        };
        let (from, to) = (crossing(left, -1.0), crossing(right, 1.0));
        (self.lower[left], self.upper[right]) = (from, to);
        let fresh =
            |upper: f64| Parabola { upper, piece: Stretch { weight: 0.0, mean: 0.0, cost: entry }, start };
        self.put(left - 1, lowest, fresh(from));
        self.put(right + 1, to, fresh(highest));
        (self.first, self.end) = (left - 1, right + 2);
        self.groups = [self.groups[0].min(self.first / WIDTH), self.groups[1].max(self.end.div_ceil(WIDTH))];
        true
    }
}

impl Envelope {
    /// Steps towards node `end`, at least once, while the arcs stay fewer than `crowd`.
    pub fn run_in_lanes<C: Cells>(&mut self, table: &mut SweepTable<'_, C>, end: usize, crowd: usize) {
        let mut lanes = Lanes::new(self.lowest, &self.arcs);
        let (levels, mut node, mut best) =
            ([self.lowest, lanes.upper[lanes.end - 1]], self.node, lanes.first);
        let end = end.min(node + REPACK_STEPS);
        let uncut = vectorised(
            #[inline(always)]
            || {
                while node < end && lanes.first > 0 && lanes.end < (SLOTS - 1).min(lanes.first + crowd) {
                    let cell = table.cell(node, 0);
                    let least = lanes.absorb(Stretch {
                        weight: if cell.weight > 0.0 { cell.weight } else { NEGLIGIBLE_WEIGHT },
                        ..cell
                    });
                    if lanes.cost[best % SLOTS] != least {
                        best = lanes.cost.iter().position(|&cost| cost == least).unwrap_or(0);
                    }
                    let value = table.record(least, lanes.start[best % SLOTS]);
                    node += 1;
                    let entry = table.entry_after(node, value);
                    if entry < f64::INFINITY && !lanes.cut(entry, node as u32, levels) {
                        return true;
                    }
                }
                false
            },
        );
        self.node = node;
        self.arcs.clear();
        // An arc at either end may cover no levels at all, and is left out.
        let is_real = |&slot: &usize| lanes.upper[slot] > levels[0] && lanes.lower[slot] < levels[1];
        self.arcs.extend((lanes.first..lanes.end).filter(is_real).map(|slot| lanes.arc(slot)));
        if uncut {
            self.cut(table.entry(node));
        }
    }
}
