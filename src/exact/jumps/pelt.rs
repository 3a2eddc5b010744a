//! PELT, or pruning by inequality (Killick, Fearnhead and Eckley 2012), for several channels.
//!
//! Splitting a piece never raises its cost. So once entry(s) + cost(s, t) > entry(t), start t beats start s
//! at every later node, and s is dropped. This needs no envelope over the levels, which would have a dimension
//! for each channel. But inside a long piece it drops nothing.
//!
//! So the same inequality also puts starts to sleep. If the totals of a group are at least m at node u, then at a
//! later node t they are at least m + cost(u, t): the total of one start at u with the entry m. That stand-in is
//! updated in their place, and they wake only if it would be the best. Groups merge as the digits of a binary
//! counter do, so in noise a step updates a logarithmic number of starts.

use super::cells::{Cells, Stretch};
use super::table::SweepTable;

/// Starts are dropped and put to sleep once in this many steps.
const STEPS_AWAKE: usize = 8;
/// A start stays awake if its total is within this share of the way from the best to the entry. It would soon wake its group.
const NEAR: f64 = 0.5;

#[derive(Clone, Copy)]
struct PieceStart {
    node: usize,
    entry: f64,
    /// The entry plus the cost of its stretches.
    total: f64,
    /// The node at which a later start was found to be better for good.
    beaten_by: Option<usize>,
}

#[derive(Default)]
struct Starts {
    starts: Vec<PieceStart>,
    /// For each start in turn, a stretch for each channel.
    stretches: Vec<Stretch>,
}

impl Starts {
    fn begin(&mut self, node: usize, entry: f64, channels: usize) {
        self.starts.push(PieceStart { node, entry, total: entry, beaten_by: None });
        self.stretches.resize(self.starts.len() * channels, Stretch::default());
    }

    /// Adds a stretch for each channel to every start.
    fn absorb(&mut self, more: &[Stretch]) {
        for (start, stretches) in self.starts.iter_mut().zip(self.stretches.chunks_exact_mut(more.len())) {
            start.total = stretches.iter_mut().zip(more).fold(start.entry, |total, (own, &more)| {
                *own = own.and(more);
                total + own.cost
            });
        }
    }
}

/// The starts that may still be best.
#[derive(Default)]
pub(super) struct Survivors {
    awake: Starts,
    /// Groups of starts, as they were when they fell asleep; and a stand-in for each.
    asleep: Vec<Starts>,
    stand_ins: Starts,
    cell: Vec<Stretch>,
    /// The stretches updated so far.
    pub work: usize,
}

impl Survivors {
    /// Finds the next node's value.
    pub fn step<C: Cells>(&mut self, table: &mut SweepTable<'_, C>) {
        let (node, channels) = (table.values.len(), table.cells.channels());
        if table.entry(node - 1).is_finite() {
            self.awake.begin(node - 1, table.entry(node - 1), channels);
        }
        self.cell.clear();
        self.cell.extend((0..channels).map(|channel| table.cell(node - 1, channel)));
        self.awake.absorb(&self.cell);
        self.stand_ins.absorb(&self.cell);
        self.work += self.awake.stretches.len() + self.stand_ins.stretches.len();

        let best_of = |starts: &[PieceStart], best: (f64, usize)| {
            let is_better = |start: &PieceStart, best: (f64, usize)| {
                (start.total, start.node) < best && table.is_long_enough(start.node, node)
            };
            starts.iter().fold(
                best,
                |best, start| if is_better(start, best) { (start.total, start.node) } else { best },
            )
        };
        let mut best = best_of(&self.awake.starts, (f64::INFINITY, 0));
        for group in (0..self.asleep.len()).rev() {
            if self.stand_ins.starts[group].total <= best.0 {
                let first = self.awake.starts.len();
                self.wake(group, channels);
                best = best_of(&self.awake.starts[first..], best);
            }
        }
        table.record(best.0, best.1 as u32);
        if node % STEPS_AWAKE == 0 {
            self.thin(table, node, best.0);
        }
    }

    fn wake(&mut self, group: usize, channels: usize) {
        let (mut members, own) = (self.asleep.remove(group), group * channels..(group + 1) * channels);
        members.absorb(&self.stand_ins.stretches[own.clone()]);
        self.stand_ins.starts.remove(group);
        self.stand_ins.stretches.drain(own);
        self.work += members.stretches.len();
        self.awake.starts.append(&mut members.starts);
        self.awake.stretches.append(&mut members.stretches);
    }

    /// Drops the starts that are beaten, and puts those far from the `best` to sleep. A better start can only take over a
    /// minimum length later, so the one that it beats stays until then.
    fn thin<C: Cells>(&mut self, table: &SweepTable<'_, C>, node: usize, best: f64) {
        let (entry, channels) = (table.entry(node), table.cells.channels());
        for group in (0..self.asleep.len()).rev() {
            let is_small =
                group + 1 == self.asleep.len() && self.asleep[group].starts.len() <= self.awake.starts.len();
            if is_small || self.stand_ins.starts[group].total > entry {
                self.wake(group, channels);
            }
        }
        let (Starts { starts, stretches }, mut sleepers, mut kept) = (&mut self.awake, Starts::default(), 0);
        for index in 0..starts.len() {
            let (mut start, own) = (starts[index], index * channels..(index + 1) * channels);
            start.beaten_by = start.beaten_by.or((start.total > entry).then_some(node));
            if start.beaten_by.is_some_and(|by| table.is_long_enough(by, node)) {
                continue;
            } else if start.beaten_by.is_none() && start.total > best + NEAR * (entry - best) {
                sleepers.starts.push(start);
                sleepers.stretches.extend_from_slice(&stretches[own]);
            } else {
                starts[kept] = start;
                stretches.copy_within(own, kept * channels);
                kept += 1;
            }
        }
        starts.truncate(kept);
        stretches.truncate(kept * channels);
        if let Some(least) = sleepers.starts.iter().map(|start| start.total).reduce(f64::min) {
            self.stand_ins.begin(node, least, channels);
            self.asleep.push(sleepers);
        }
    }
}
