//! The best breaks among a list of candidates, by dynamic programming near the present ones.
//!
//! The stretches between candidates are cells, each a weight and a mean. A piece's cost is the sum of
//! squares between its cells, accumulated without cancellation. Under a bound on the pieces, the
//! count so far may stray from the present fit's by a band, so the work is linear in the candidates.

use super::sums::Sums;
use crate::linalg::random::uniform;

/// The most cells that a piece may span.
const SPAN: usize = 256;

pub(super) struct Reduction<'a> {
    nodes: &'a [usize],
    channels: usize,
    /// Weight and mean, channel by channel within a cell.
    cells: Vec<(f64, f64)>,
    min_length: usize,
    price: f64,
    /// For each node, the present pieces that end at or before it.
    ended: Vec<usize>,
    /// The cost of the dearest present piece: about the most that one more break could gain.
    dearest: f64,
    /// A different tiny price for each position, so that rounding does not decide ties.
    tie_scale: f64,
    merged: Vec<(f64, f64)>,
}

impl<'a> Reduction<'a> {
    pub fn new(sums: &Sums, nodes: &'a [usize], breaks: &[usize], min_length: usize, price: f64) -> Self {
        let channels = sums.channels;
        let cell = |slot: usize| {
            let (weight, total) =
                sums.over(nodes[slot / channels]..nodes[slot / channels + 1], slot % channels);
            if weight > 0.0 { (weight, total / weight) } else { (0.0, 0.0) }
        };
        let cells = (0..(nodes.len() - 1) * channels).map(cell).collect();
        let last = nodes[nodes.len() - 1];
        let ended = nodes
            .iter()
            .map(|&node| breaks.partition_point(|&sample| sample <= node) + usize::from(node == last))
            .collect();
        let merged = vec![(0.0, 0.0); channels];
        let mut reduction =
            Self { nodes, channels, cells, min_length, price, ended, dearest: 0.0, tie_scale: 0.0, merged };
        let mut costs = reduction.piece_costs(breaks);
        costs.sort_by(f64::total_cmp);
        reduction.dearest = costs[costs.len() - 1].max(price);
        reduction.tie_scale = 1e-6 * costs[costs.len() / 2].max(price);
        reduction
    }

    /// Adds a cell to the piece being merged, and returns what that costs.
    #[inline(always)]
    fn absorb(&mut self, cell: usize) -> f64 {
        let mut cost = 0.0;
        for (merged, &(weight, mean)) in self.merged.iter_mut().zip(&self.cells[cell * self.channels..]) {
            if weight > 0.0 {
                let (gap, share) = (mean - merged.1, weight / (merged.0 + weight));
                cost += 0.5 * merged.0 * share * gap * gap;
                *merged = (merged.0 + weight, merged.1 + share * gap);
            }
        }
        cost
    }

    fn piece_costs(&mut self, breaks: &[usize]) -> Vec<f64> {
        let mut costs = vec![0.0; breaks.len() + 1];
        let mut piece = 0;
        self.merged.fill((0.0, 0.0));
        for cell in 0..self.nodes.len() - 1 {
            if breaks.get(piece) == Some(&self.nodes[cell]) {
                piece += 1;
                self.merged.fill((0.0, 0.0));
            }
            costs[piece] += self.absorb(cell);
        }
        costs
    }

    fn toll(&self, sample: usize) -> f64 {
        self.price + self.tie_scale * uniform(sample as u64)
    }

    /// The objective on these breaks, less what lies inside the cells.
    pub fn cost(&mut self, breaks: &[usize]) -> f64 {
        self.piece_costs(breaks).iter().sum::<f64>()
            + breaks.iter().map(|&sample| self.toll(sample)).sum::<f64>()
    }

    /// Calls `visit(start, cost)` for the pieces that may end at this node, shortest first.
    #[inline(always)]
    fn pieces_ending_at(&mut self, end: usize, mut visit: impl FnMut(usize, f64)) {
        self.merged.fill((0.0, 0.0));
        let (mut cost, mut visited) = (0.0, 0);
        for start in (0..end).rev() {
            cost += self.absorb(start);
            // The breaks that this piece releases could not gain as much anywhere else.
            let released = self.ended[end] - self.ended[start];
            if visited > 0 && (cost > (released + 2) as f64 * self.dearest || visited == SPAN) {
                break;
            }
            if self.nodes[end] - self.nodes[start] >= self.min_length {
                visit(start, cost);
                visited += 1;
            }
        }
    }

    /// The best breaks within `band` of the present count, raised evenly by `drift`, and at most `limit`.
    /// With no band, they are only priced.
    pub fn best(&mut self, limit: usize, band: Option<usize>, drift: usize) -> Option<Vec<usize>> {
        let (last, states) = (self.nodes.len() - 1, band.map_or(1, |band| 2 * band + 1));
        let reference: Vec<usize> = (0..=last).map(|node| self.ended[node] + drift * node / last).collect();
        // A piece from `start` to `end` turns state s + shift into state s.
        let shift = |start: usize, end: usize| {
            if band.is_some() { (reference[end] - reference[start]) as isize - 1 } else { 0 }
        };
        let mut table = vec![f64::INFINITY; (last + 1) * states];
        table[states / 2] = 0.0;
        for end in 1..=last {
            let (earlier, row) = table[..(end + 1) * states].split_at_mut(end * states);
            self.pieces_ending_at(end, |start, cost| {
                let (shift, from) = (shift(start, end), &earlier[start * states..][..states]);
                let (row, from) = if shift < 0 {
                    (&mut row[1..], from)
                } else {
                    (&mut row[..], &from[states.min(shift as usize)..])
                };
                row.iter_mut()
                    .zip(from)
                    .for_each(|(best, from)| *best = if from + cost < *best { from + cost } else { *best });
            });
            let toll = self.toll(self.nodes[end]);
            row.iter_mut().for_each(|entry| *entry += toll);
        }
        let allowed =
            |state: &usize| band.is_none_or(|band| reference[last] + state <= limit.saturating_add(band + 1));
        let value = |state: &usize| table[last * states + state];
        let mut state = (0..states)
            .filter(allowed)
            .min_by(|a, b| value(a).total_cmp(&value(b)))
            .filter(|state| value(state).is_finite())?;
        let (mut breaks, mut end) = (Vec::new(), last);
        while end > 0 {
            let mut best = (f64::INFINITY, 0, 0);
            self.pieces_ending_at(end, |start, cost| {
                if let Some(from) = state.checked_add_signed(shift(start, end)).filter(|&from| from < states)
                    && table[start * states + from] + cost < best.0
                {
                    best = (table[start * states + from] + cost, start, from);
                }
            });
            (_, end, state) = best;
            breaks.extend((end > 0).then(|| self.nodes[end]));
        }
        breaks.reverse();
        Some(breaks)
    }
}
