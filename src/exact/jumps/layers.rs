//! The segment neighbourhood recursion (Auger and Lawrence 1989): a sweep, or layer, for each number of pieces,
//! whose entries are the values of the layer before. With functional pruning it is pDPA (Rigaill 2015).

use super::cells::{Cells, Coarse};
use super::narrowing::Narrowed;
use super::priced::{Beat, Program, STRIDE};
use super::sweep::Sweep;
use super::table::ArrivalCosts;
use crate::Scalar;

/// A restricted layer often ends after a few nodes, so it first checks for its end after this many.
const FIRST_STRIDE: usize = 16;
/// Each later stride adds one part in this many of the nodes swept, which bounds the work done past the end.
const STRIDE_DIVISOR: usize = 4;
/// A layer of fewer nodes than this is too brief to be worth asking the caller whether to go on.
const SHORT_LAYER: usize = 1024;
/// Many short layers add up, so the caller is also asked once in this many.
const LAYERS_PER_POLL: usize = 64;

impl<T: Scalar> Program<'_, T> {
    /// The optimum and its breaks with at most 1, 2, … `most` pieces; fewer if the caller stops it.
    pub fn path(&mut self, most: usize) -> Vec<(f64, Vec<usize>)> {
        let ([cells, _], mut entries, mut optima) =
            (self.ends(self.series.samples(), 0), vec![0.0], Vec::new());
        // For each layer, the nodes at which the start of the last piece changes, with that start. They are few.
        let mut layers: Vec<Vec<[u32; 2]>> = Vec::new();
        while optima.len() < most {
            let mut sweep =
                Sweep::new(&cells, 0, self.min_length, ArrivalCosts::Given(&entries), self.levels);
            while !sweep.is_done() {
                if !(self.go_on)(Beat::Waiting) {
                    return optima;
                }
                sweep.advance(STRIDE);
            }
            // Letting a piece start at the first node in every layer turns "exactly k pieces" into "at most k".
            let (values, starts) = (sweep.table.values, sweep.table.starts);
            entries = values;
            entries[0] = 0.0;
            let changes = (0..starts.len()).filter(|&node| node == 0 || starts[node] != starts[node - 1]);
            layers.push(changes.map(|node| [node as u32, starts[node]]).collect());
            let step_back = |node: &mut usize, layer: &Vec<[u32; 2]>| {
                *node = layer[layer.partition_point(|change| change[0] as usize <= *node) - 1][1] as usize;
                (*node > 0).then(|| cells.position(*node))
            };
            let mut breaks: Vec<usize> = layers.iter().rev().scan(cells.count(), step_back).collect();
            breaks.reverse();
            optima.push((entries[cells.count()], breaks));
            (self.go_on)(Beat::Pass(entries[cells.count()]));
        }
        optima
    }

    /// The best fit with at most `limit` breaks at the narrowed nodes, among those whose priced cost is within their slack of the optimum.
    /// Returns `None` if the caller stops it, and `Some(None)` if there is no such fit.
    pub(super) fn within(&mut self, narrowed: Narrowed, limit: usize) -> Option<Option<Vec<usize>>> {
        let (slack, ceiling) = (narrowed.allowed(), narrowed.optimum() + narrowed.allowed());
        let Narrowed { price, nodes, before, after, .. } = narrowed;
        let cells = &Coarse::new(&self.ends(self.series.samples(), 0)[0], nodes);
        let last = cells.count();
        let (mut first, mut entries, mut layers, mut best) = (0, vec![0.0], Vec::new(), (f64::INFINITY, 0));
        for breaks in 0..=limit {
            let paid = price * breaks as f64;
            let mut sweep =
                Sweep::new(cells, first, self.min_length, ArrivalCosts::Given(&entries), self.levels);
            // The layer ends early at a node where the priced optimum plus a break beats it by more than the
            // slack. As in PELT, a piece that runs on through that node can never make up the difference.
            let mut beaten = None;
            while !sweep.is_done()
                && beaten.is_none_or(|node| !sweep.table.is_long_enough(node, sweep.reached()))
            {
                sweep.advance((FIRST_STRIDE + sweep.reached() / STRIDE_DIVISOR).min(STRIDE));
                (sweep.reached() < SHORT_LAYER || (self.go_on)(Beat::Waiting)).then_some(())?;
                let node = sweep.reached();
                let behind = sweep.table.values[node] + paid > before[first + node] + price + slack;
                beaten = beaten
                    .or((behind && sweep.table.is_long_enough(entries.len() - 1, node)).then_some(node));
            }
            let (mut values, starts) = (sweep.table.values, sweep.table.starts);
            if let Some(&value) = values.get(last - first).filter(|&&value| value < best.0) {
                best = (value, breaks);
            }
            layers.push((first, starts));
            values.truncate(last - first);
            // A node starts a piece in the next layer only if the best completion from it is within the slack.
            for (node, value) in (first..).zip(&mut values) {
                *value = if *value + paid + price + after[node] <= ceiling { *value } else { f64::INFINITY };
            }
            let Some((from, to)) = values
                .iter()
                .position(|value| value.is_finite())
                .zip(values.iter().rposition(|value| value.is_finite()))
            else {
                break;
            };
            (first, entries) = (first + from, values[from..=to].to_vec());
            (breaks % LAYERS_PER_POLL != 0 || (self.go_on)(Beat::Waiting)).then_some(())?;
        }
        Some(best.0.is_finite().then(|| {
            let step_back = |node: &mut usize, (first, starts): &(usize, Vec<u32>)| {
                *node = first + starts[*node - first] as usize;
                Some(cells.position(*node))
            };
            let mut breaks: Vec<usize> = layers[1..=best.1].iter().rev().scan(last, step_back).collect();
            breaks.reverse();
            breaks
        }))
    }
}
