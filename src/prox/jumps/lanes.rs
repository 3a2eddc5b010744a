//! The envelope's step in vector lanes, for the usual case of a noisy signal.
//!
//! There the envelope is a bowl of a few arcs, and a new start only ever takes its two rims. One pass
//! without branches updates all arcs and marks the cusps above the entry. Any other pattern of marks is
//! left to the general cut.

use super::cells::{Cells, Stretch};
use super::envelope::{Arc, Envelope};
use super::sweep::Table;
use crate::linalg::parallel::vectorised;

const WIDTH: usize = 4;
/// As many as a mask has bits.
const SLOTS: usize = 64;

/// The arcs in the slots `first..end`. Every other slot costs infinity.
#[repr(align(64))]
struct Lanes {
    weight: [f64; SLOTS],
    mean: [f64; SLOTS],
    cost: [f64; SLOTS],
    upper: [f64; SLOTS],
    /// The envelope at `upper`.
    cusp: [f64; SLOTS],
    start: [u32; SLOTS],
    first: usize,
    end: usize,
}

impl Lanes {
    #[inline(always)]
    fn put(&mut self, slot: usize, Arc { upper, piece, start }: Arc) {
        let slot = slot % SLOTS;
        (self.weight[slot], self.mean[slot], self.cost[slot], self.upper[slot], self.start[slot]) =
            (piece.weight, piece.mean, piece.cost, upper, start);
    }

    fn arc(&self, slot: usize) -> Arc {
        Arc {
            upper: self.upper[slot],
            piece: Stretch { weight: self.weight[slot], mean: self.mean[slot], cost: self.cost[slot] },
            start: self.start[slot],
        }
    }

    #[inline(always)]
    fn groups(&self) -> std::ops::Range<usize> {
        self.first / WIDTH..self.end.div_ceil(WIDTH).min(SLOTS / WIDTH)
    }

    /// Adds a cell of positive weight to every arc, as [`Stretch::and`] does. Returns the least cost.
    #[inline(always)]
    fn absorb(&mut self, cell: Stretch) -> f64 {
        let mut least = [f64::INFINITY; WIDTH];
        for group in self.groups() {
            let load = |values: &[f64; SLOTS]| values.as_chunks::<WIDTH>().0[group];
            let [mut weight, mut mean, mut cost, upper] =
                [load(&self.weight), load(&self.mean), load(&self.cost), load(&self.upper)];
            let mut cusp = [0.0; WIDTH];
            for k in 0..WIDTH {
                let gap = cell.mean - mean[k];
                let shift = gap * (cell.weight / (weight[k] + cell.weight));
                cost[k] += cell.cost + 0.5 * weight[k] * shift * gap;
                (weight[k], mean[k]) = (weight[k] + cell.weight, mean[k] + shift);
                cusp[k] = cost[k] + 0.5 * weight[k] * (upper[k] - mean[k]) * (upper[k] - mean[k]);
                least[k] = if cost[k] < least[k] { cost[k] } else { least[k] };
            }
            for (values, new) in [
                (&mut self.weight, weight),
                (&mut self.mean, mean),
                (&mut self.cost, cost),
                (&mut self.cusp, cusp),
            ] {
                values.as_chunks_mut::<WIDTH>().0[group] = new;
            }
        }
        let lesser = |a: f64, b: f64| if a < b { a } else { b };
        lesser(lesser(least[0], least[2]), lesser(least[1], least[3]))
    }

    /// A bit for each slot whose cusp is at most `entry`.
    #[inline(always)]
    fn low_cusps(&self, entry: f64) -> u64 {
        self.groups().fold(0, |mask, group| {
            let cusps = self.cusp.as_chunks::<WIDTH>().0[group];
            mask | u64::from((0..WIDTH).fold(0u8, |bits, k| bits | u8::from(cusps[k] <= entry) << k))
                << (WIDTH * group)
        })
    }

    /// Gives both rims to a new start. Returns false, with nothing changed, if more than that is needed.
    #[inline(always)]
    fn cut(&mut self, entry: f64, start: u32, [lowest, highest]: [f64; 2]) -> bool {
        let low = self.low_cusps(entry);
        let (left, right) =
            (low.trailing_zeros() as usize, (SLOTS - low.leading_zeros() as usize).min(self.end - 1));
        if low == 0 || (low >> left) & ((low >> left) + 1) != 0 {
            return false;
        }
        let (left, right) = (left % SLOTS, right % SLOTS);
        let lower =
            |slot: usize| if slot == self.first { lowest } else { self.upper[slot.wrapping_sub(1) % SLOTS] };
        let dips = |slot: usize| {
            (self.cost[slot % SLOTS] < entry)
                & (self.mean[slot % SLOTS] > lower(slot))
                & (self.mean[slot % SLOTS] < self.upper[slot % SLOTS])
        };
        let (lost_left, lost) = (left - self.first, left - self.first + self.end - 1 - right);
        let loser = |k: usize| if k < lost_left { self.first + k } else { right + 1 + k - lost_left };
        if (0..lost).fold(false, |any, k| any | dips(loser(k))) {
            return false;
        }
        let reach = |slot: usize| (2.0 * (entry - self.cost[slot]) / self.weight[slot]).sqrt();
        let within = |level: f64, slot: usize| {
            let level = if level > lower(slot) { level } else { lower(slot) };
            if level < self.upper[slot] { level } else { self.upper[slot] }
        };
        let (from, to) =
            (within(self.mean[left] - reach(left), left), within(self.mean[right] + reach(right), right));
        (0..lost).map(loser).for_each(|slot| self.cost[slot % SLOTS] = f64::INFINITY);
        self.upper[right] = to;
        // A rim with no width stays empty.
        let fresh = |upper: f64, wide: bool| Arc {
            upper,
            piece: Stretch { weight: 0.0, mean: 0.0, cost: if wide { entry } else { f64::INFINITY } },
            start,
        };
        self.put(left - 1, fresh(from, from > lowest));
        self.put(right + 1, fresh(highest, to < highest));
        (self.first, self.end) = (left - usize::from(from > lowest), right + 1 + usize::from(to < highest));
        true
    }
}

impl Envelope {
    /// Steps towards node `end`, at least once, while the arcs stay fewer than `crowd`. None may be parked.
    pub fn run_in_lanes<C: Cells>(&mut self, table: &mut Table<'_, C>, end: usize, crowd: usize) {
        let (first, zero) = ((SLOTS - self.arcs.len()) / 2, [0.0; SLOTS]);
        let mut lanes = Lanes {
            weight: zero,
            mean: zero,
            cost: [f64::INFINITY; SLOTS],
            upper: zero,
            cusp: zero,
            start: [0; SLOTS],
            first,
            end: first + self.arcs.len(),
        };
        (first..).zip(&self.arcs).for_each(|(slot, arc)| lanes.put(slot, *arc));
        let (levels, mut node, mut best) = ([self.lowest, lanes.upper[lanes.end - 1]], self.node, first);
        let uncut = vectorised(
            #[inline(always)]
            || {
                while node < end && lanes.first > 0 && lanes.end < SLOTS.min(lanes.first + crowd) {
                    let cell = table.cell(node, 0);
                    // A weight this small changes no sum, and spares the lanes a test.
                    let least = lanes.absorb(Stretch {
                        weight: if cell.weight > 0.0 { cell.weight } else { 1e-200 },
                        ..cell
                    });
                    if lanes.cost[best % SLOTS] != least {
                        best = lanes.cost.iter().position(|&cost| cost == least).unwrap_or(0);
                    }
                    table.record(least, lanes.start[best % SLOTS]);
                    node += 1;
                    if table.entry(node) < f64::INFINITY && !lanes.cut(table.entry(node), node as u32, levels)
                    {
                        return true;
                    }
                }
                false
            },
        );
        self.node = node;
        self.arcs.clear();
        self.arcs.extend((lanes.first..lanes.end).map(|slot| lanes.arc(slot)));
        if uncut {
            self.cut(table.entry(node));
        }
    }
}
