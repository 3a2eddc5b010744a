//! The positions at which a fit near the priced optimum can break, found from coarse to fine (as in Raphael 2001).
//!
//! A sweep over long cells, in which a break inside a cell costs only that cell's floor, solves a relaxation.
//! A sweep from each end gives, for each cell, a lower bound on all fits that break inside it. Cells whose bound is
//! near the optimum are cut up, and those whose bound is above a known fit are closed. Once no cell with a floor is
//! left near the optimum, the relaxation is exact for every fit that matters, though most samples were never swept.

use super::cells::{Cells, Coarse, Directed};
use super::partition::{Fate, LOOSEST};
use super::priced::{Program, ROUNDING};
use super::sweep::Sweep;
use super::table::{ArrivalCosts, SweepTable};
use crate::Scalar;
use crate::linalg::parallel::map_indices;

/// Below this many samples, one sweep over them is as quick.
pub(super) const FEWEST_SAMPLES: usize = 1 << 12;
/// Each round sweeps twice, and more follow. So it gives up at more than one cell for this many samples.
const LEAST_LENGTH: usize = 6;
/// It also gives up if all but an eighth of this many cells are cut, as on a smooth signal.
const MANY_CELLS: usize = 1 << 10;
/// Cutting up the best cells raises the optimum by about what a break inside one gains. So that their neighbours need no
/// round of their own, a cell is cut if it is within this many times its own gain.
const MARGIN: f64 = 4.0;

/// The positions where a break raises the priced optimum by at most a slack.
pub(super) struct Narrowed {
    pub price: f64,
    pub slack: f64,
    /// Those positions between the two ends; and for each, the priced optimum of either side.
    pub nodes: Vec<usize>,
    pub before: Vec<f64>,
    pub after: Vec<f64>,
}

/// A slack, and what rounding may hide beside this optimum.
fn with_rounding(slack: f64, optimum: f64) -> f64 {
    slack + ROUNDING * optimum
}

impl Narrowed {
    /// Takes (position, before, after) of the nodes 0 and `last`, and of those between that are `kept`.
    fn of(
        price: f64,
        slack: f64,
        last: usize,
        kept: impl Fn(usize) -> bool,
        entry: impl Fn(usize) -> (usize, f64, f64),
    ) -> Self {
        let (nodes, before, after) =
            (0..=last).filter(|&node| node == 0 || node == last || kept(node)).map(entry).collect();
        Self { price, slack, nodes, before, after }
    }

    pub fn optimum(&self) -> f64 {
        self.before[self.nodes.len() - 1]
    }

    /// How far above the optimum a computed total may lie, if the true one is within the slack.
    pub fn allowed(&self) -> f64 {
        with_rounding(self.slack, self.optimum())
    }

    /// The same for a smaller slack.
    pub fn tightened(&self, slack: f64) -> Self {
        let Self { price, nodes, before, after, .. } = self;
        let ceiling = self.optimum() + with_rounding(slack, self.optimum());
        let kept = |node: usize| before[node] + price + after[node] <= ceiling;
        Self::of(*price, slack, nodes.len() - 1, kept, |node| (nodes[node], before[node], after[node]))
    }
}

/// A sweep from each end over the same cells.
pub(super) struct Sides<'a, C> {
    pub forward: SweepTable<'a, C>,
    pub backward: SweepTable<'a, C>,
    pub price: f64,
}

impl<C: Cells> Sides<'_, C> {
    pub fn optimum(&self) -> f64 {
        self.forward.settled_at(self.forward.last())
    }

    /// A lower bound on the fits that break at this node.
    fn at_node(&self, node: usize) -> f64 {
        self.forward.values[node] + self.price + self.backward.values[self.forward.last() - node]
    }

    /// The same inside a cell, which has this floor.
    fn inside(&self, index: usize, floor: f64) -> f64 {
        self.forward.settled_at(index)
            + floor
            + self.price
            + self.backward.settled_at(self.forward.last() - 1 - index)
    }

    /// About what a break inside this cell gains from its floor. Just past a true break, only one side knows the level.
    fn gain(&self, index: usize) -> f64 {
        let own = |table: &SweepTable<'_, C>, node: usize| table.settled_at(node) - table.values[node];
        own(&self.forward, index + 1).min(own(&self.backward, self.forward.last() - index))
    }

    /// Keeps the ends, and the nodes within the slack whose positions are `useful`.
    pub fn narrowed(&self, slack: f64, useful: impl Fn(usize) -> bool) -> Narrowed {
        let Self { forward, backward, price } = self;
        let (last, ceiling) = (forward.last(), self.optimum() + with_rounding(slack, self.optimum()));
        let kept = |node: usize| self.at_node(node) <= ceiling && useful(forward.cells.position(node));
        Narrowed::of(*price, slack, last, kept, |node| {
            (forward.cells.position(node), forward.settled_at(node), backward.settled_at(last - node))
        })
    }
}

impl<T: Scalar> Program<'_, T> {
    /// `None` if a sweep was cut short.
    pub(super) fn sides<'c, C: Cells>(&mut self, cells: &'c [C; 2], price: f64) -> Option<Sides<'c, C>> {
        let [forward, backward] = self.sweep_both(cells, price);
        (forward.is_done() && backward.is_done()).then_some(Sides {
            forward: forward.table,
            backward: backward.table,
            price,
        })
    }

    pub(super) fn may_narrow(&self, price: f64) -> bool {
        self.min_length == 1 && price > self.narrows_above
    }

    /// Hands `read` sides that are exact within the slack. `None` if the cells became too many, or a sweep was cut short.
    pub(super) fn narrow<R>(
        &mut self,
        price: f64,
        slack: f64,
        read: impl FnOnce(&Sides<'_, Directed<'_>>) -> R,
    ) -> Option<R> {
        let [samples, _] = self.ends(self.series.samples(), 0);
        self.may_narrow(price).then_some(())?;
        let (mut cells, mut swept, mut best) = (Coarse::for_price(&samples, price), 0, f64::INFINITY);
        while cells.count() <= samples.count / LEAST_LENGTH && swept <= samples.count {
            let (count, both) = (cells.count(), cells.both_ways());
            let sides = self.sides(&both, price)?;
            let inside = |index: usize| sides.inside(index, cells.floors[index]);
            // If rounding hid a floor on the best path, a relaxed fit would pass for a real one.
            let ceiling = sides.optimum() + self.rounding(sides.optimum()) + slack;
            if (0..count).all(|index| inside(index) > ceiling) {
                return Some(read(&sides));
            }
            let is_near =
                |index: usize| inside(index) <= ceiling + (MARGIN * sides.gain(index)).min(LOOSEST * price);
            let mut fates: Vec<Fate> =
                map_indices(count, 4 * count, |index| if is_near(index) { Fate::Cut } else { Fate::Keep });
            let spared = fates.iter().filter(|&&fate| fate == Fate::Keep).count();
            if (count > MANY_CELLS && spared < count / 8)
                || cells.count_after(0..count, &fates) > samples.count / LEAST_LENGTH
            {
                break;
            }
            best = best.min(self.best_on(&cells, |node| sides.at_node(node) <= ceiling, price));
            let beyond = best + self.rounding(best) + slack;
            for (index, fate) in fates.iter_mut().enumerate().filter(|entry| inside(entry.0) > beyond) {
                *fate = if sides.at_node(index) > beyond { Fate::Join } else { Fate::Close };
            }
            // The tables' room then serves the new cells.
            drop(sides);
            cells.refine(&samples, price, &fates);
            swept += count;
        }
        self.narrows_above = 2.0 * price;
        None
    }

    /// The objective of the best fit that breaks only at the nodes that are `allowed`; or infinity, if that is too dear.
    fn best_on(&self, cells: &Coarse, allowed: impl Fn(usize) -> bool, price: f64) -> f64 {
        let last = cells.count();
        let few = Coarse::new(cells, (0..=last).filter(|&node| node % last == 0 || allowed(node)).collect());
        let mut sweep = Sweep::new(&few, 0, 1, ArrivalCosts::Priced(price), self.levels);
        sweep.advance(few.count());
        sweep.table.values.get(few.count()).copied().unwrap_or(f64::INFINITY)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::{fill_normal, mix, uniform};
    use crate::linalg::series::Series;

    /// Steps, a walk, rounded counts or spikes; with weights from 10⁻⁶ to 10⁶, with gaps, or with neither.
    fn signal(seed: u64, channels: usize) -> (Vec<f64>, Option<Vec<f64>>) {
        let (mut values, mut level) = (vec![0.0; 6000 * channels], 0.0);
        fill_normal(&mut values, seed);
        for (key, value) in (seed << 32..).zip(&mut values) {
            let is_rare = uniform(key) < 0.002 / channels as f64;
            level += if seed % 4 == 1 { 0.05 * *value } else { f64::from(is_rare) * 2.0 * *value };
            let noisy = level + *value;
            *value = [noisy, noisy, (0.3 * *value + level).round(), noisy + f64::from(is_rare) * 30.0]
                [seed as usize % 4];
        }
        let weight = |key: u64| match (seed % 5, mix(key + seed) % 300) {
            (0, 0) => 1e6,
            (0, 1..50) => 1e-6,
            (0, _) => 1.0,
            _ => f64::from(uniform(key / 40) > 0.2 && uniform(key) > 0.1),
        };
        (values, (seed % 5 < 2).then(|| (0..6000 * channels as u64).map(weight).collect()))
    }

    #[test]
    fn narrowing_keeps_the_optimum_of_a_sweep_over_all_samples() {
        let mut narrowed = 0;
        for seed in 0..120 {
            let channels = [1, 1, 3][seed as usize % 3];
            let (values, weights) = signal(seed, channels);
            let series = Series { values: &values, weights: weights.as_deref(), channels };
            let (price, limit) =
                (20.0 * 30f64.powf(uniform(seed)) * channels as f64, 1 + mix(seed) as usize % 12);
            let [quick, plain] = [0.0, f64::INFINITY].map(|narrows_above| {
                let mut go_on = |_| true;
                let mut program = Program::new(series, 1, &mut go_on);
                program.narrows_above = narrows_above;
                let priced = program.priced(price);
                narrowed += usize::from(program.narrows_above == 0.0);
                let counted = program.counted(limit, Vec::new(), None);
                assert!(priced.proven && counted.proven && counted.breaks.len() <= limit);
                let objective = series.cost(&priced.breaks) + price * priced.breaks.len() as f64;
                [priced.bound, objective, counted.bound, series.cost(&counted.breaks)]
            });
            assert!(
                quick.iter().zip(plain).all(|(quick, plain)| (quick - plain).abs() <= 1e-9 * plain),
                "{seed}: {quick:?} {plain:?}"
            );
        }
        assert!(narrowed > 80, "{narrowed}");
    }
}
