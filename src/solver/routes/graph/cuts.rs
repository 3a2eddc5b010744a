//! Exact total variation of one channel, by minimum cuts.
//!
//! The nodes above any level are a minimum cut, so a set is cut at its mean, and each side in turn at its own, until it is flat
//! (Hochbaum, 2001; Chambolle and Darbon, 2009). Most of those cuts are known from a good guess of the flows: the edges that it
//! fills are taken to be borders, and the parts between them are solved side by side. A border whose flow then runs uphill is
//! opened, and the parts that it joins are solved again.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::field::{Each, Field};
use super::network::{Network, Queues, SharedNumber};
use crate::linalg::memory::Scratch;
use crate::linalg::parallel::map_indices;
use crate::operator::graph::{Graph, grouped};

/// The room of a border against its flow. Along its flow it has none.
const CLOSED: f64 = -1.0;
/// An edge that was opened this often stays open, so that ties cannot go on for ever.
const MOST_REOPENINGS: u8 = 2;

pub(super) struct Cuts<'a> {
    graph: &'a Graph,
    field: Field<'a>,
    prices: Each<'a>,
    /// Its rooms hold the flows, and say which edges are borders.
    network: Network<'a>,
    levels: Vec<SharedNumber>,
    /// Marks the nodes of a piece that is being split, until each has its new piece.
    is_waiting: Vec<AtomicBool>,
}

/// How much more an open edge can carry, forward and backward.
fn open_rooms(price: f64, flow: f64) -> [f64; 2] {
    [price - flow, price + flow]
}

impl<'a> Cuts<'a> {
    /// From a guess of the flows. The vectors are taken, so that their memory serves again.
    pub fn new(graph: &'a Graph, field: Field<'a>, prices: Each<'a>, x: Vec<f64>, flows: Vec<f64>) -> Self {
        let rooms = |edge: usize| {
            let (flow, price) = (flows[edge], prices.at(edge));
            let has_weights = graph.ends(edge).into_iter().all(|node| field.weights.at(node) > 0.0);
            match price == 0.0 || (has_weights && flow.abs() >= price) {
                true if flow >= 0.0 => [0.0, CLOSED],
                true => [CLOSED, 0.0],
                false => open_rooms(price, flow),
            }
        };
        Self {
            graph,
            field,
            prices,
            network: Network::new(graph, |_| 0.0, rooms),
            is_waiting: x.iter().map(|_| AtomicBool::new(false)).collect(),
            levels: x.into_iter().map(SharedNumber::new).collect(),
        }
    }

    fn is_border(&self, edge: usize) -> bool {
        self.network.rooms[edge].iter().any(|room| room.get() == CLOSED)
    }

    fn flow(&self, edge: usize) -> f64 {
        let price = self.prices.at(edge);
        match self.network.rooms[edge].each_ref().map(SharedNumber::get) {
            [_, CLOSED] => price,
            [CLOSED, _] => -price,
            [forward, backward] => (0.5 * (backward - forward)).clamp(-price, price),
        }
    }

    /// Returns x and the flows, which are optimal unless `go_on` objects.
    pub fn solve(self, go_on: impl FnMut() -> bool + Send) -> (Vec<f64>, Vec<f64>) {
        let go_on = Mutex::new(go_on);
        let go_on = &|| go_on.lock().is_ok_and(|mut go_on| go_on());
        let (mut stale, mut reopened) = (vec![true; self.levels.len()], vec![0; self.graph.edges.len()]);
        loop {
            self.solve_parts(&stale, go_on);
            stale.fill(false);
            self.open_uphill_borders(&mut stale, &mut reopened);
            if !stale.contains(&true) || !go_on() {
                break;
            }
        }
        let flows = (0..reopened.len()).map(|edge| self.flow(edge)).collect();
        (self.levels.into_iter().map(|level| level.get()).collect(), flows)
    }

    /// Solves each part between borders that has a `stale` node.
    fn solve_parts(&self, stale: &[bool], go_on: &(dyn Fn() -> bool + Sync)) {
        let parts = self.graph.components(|edge, _| !self.is_border(edge));
        let mut is_stale = vec![false; parts.count];
        parts.labels.iter().zip(stale).for_each(|(&label, stale)| is_stale[label as usize] |= stale);
        let listed = parts.labels.iter().copied().zip(0..).filter(|node| is_stale[node.0 as usize]);
        let (mut starts, members) = grouped(parts.count, listed);
        drop(parts);
        starts.dedup();
        let spaces: Scratch<(Vec<u32>, Queues)> = Scratch::default();
        map_indices(starts.len() - 1, 4 * members.len(), |part| {
            spaces.with(|(nodes, queues)| {
                members[starts[part] as usize..starts[part + 1] as usize].clone_into(nodes);
                self.solve_part(nodes, queues, go_on);
            })
        });
    }

    /// Opens each border whose flow runs from the lower level to the higher, and marks a node of it as `stale`, to be solved
    /// again. `reopened` counts that for each edge; one that has had its turns stays open.
    fn open_uphill_borders(&self, stale: &mut [bool], reopened: &mut [u8]) {
        for edge in (0..reopened.len()).filter(|&edge| self.is_border(edge)) {
            let ([tail, head], flow, price) = (self.graph.ends(edge), self.flow(edge), self.prices.at(edge));
            if reopened[edge] < MOST_REOPENINGS {
                if flow * (self.levels[tail].get() - self.levels[head].get()) >= 0.0 {
                    continue;
                }
                stale[tail] = true;
                reopened[edge] += 1;
            }
            for (room, size) in self.network.rooms[edge].iter().zip(open_rooms(price, flow)) {
                room.set(size);
            }
        }
    }

    /// Finds the levels of a part, and leaves its `nodes` in another order.
    fn solve_part(&self, nodes: &mut [u32], queues: &mut Queues, go_on: &dyn Fn() -> bool) {
        let Self { field, network, .. } = self;
        let origin = field.values[nodes[0] as usize];
        // An excess below this for each node counts as none.
        let rounding = 64.0 * f64::EPSILON * self.set_excesses(nodes, origin);
        // Each piece is a range of the nodes, with the level above the origin at which their excesses are measured.
        let mut pieces = vec![(0..nodes.len(), 0.0)];
        while let Some((piece, level)) = pieces.pop() {
            let own = &nodes[piece.clone()];
            let excesses = || own.iter().map(|&node| network.excess(node).get());
            let weight = |node: &u32| field.weights.at(*node as usize);
            let rise = excesses().sum::<f64>() / own.iter().map(weight).sum::<f64>();
            let rise = if rise.is_finite() { rise } else { 0.0 };
            own.iter().for_each(|node| network.excess(*node).add(-rise * weight(node)));
            let is_uneven = own.len() > 1
                && network.cut(own, queues, go_on)
                && excesses().map(|excess| excess.max(0.0)).sum::<f64>() > rounding * own.len() as f64
                && !own.iter().all(|&node| network.is_stuck(node));
            if is_uneven {
                let first = piece.start;
                self.split(&mut nodes[piece], &mut queues.found, |side| {
                    pieces.push((first + side.start..first + side.end, level + rise));
                });
            } else {
                own.iter().for_each(|&node| self.levels[node as usize].set(origin + (level + rise)));
            }
        }
    }

    /// Gives these nodes the excess that they have at this level. Returns the greatest term of any.
    fn set_excesses(&self, nodes: &[u32], level: f64) -> f64 {
        let mut greatest = 0.0f64;
        for &node in nodes {
            let mut excess =
                self.field.weights.at(node as usize) * (self.field.values[node as usize] - level);
            greatest = greatest.max(excess.abs());
            for arc in self.graph.arcs(node as usize) {
                let flow = self.flow(arc.edge as usize);
                excess -= arc.sign_from(node as usize) * flow;
                greatest = greatest.max(flow.abs());
            }
            self.network.excess(node).set(excess);
        }
        greatest
    }

    /// Closes the edges across the cut, sorts the `nodes` by the connected parts of each side, and `list`s their ranges.
    fn split(&self, nodes: &mut [u32], found: &mut Vec<u32>, mut list: impl FnMut(Range<usize>)) {
        let Self { graph, network, is_waiting, .. } = self;
        let takes = |node: u32| {
            let was_waiting = is_waiting[node as usize].load(Relaxed);
            is_waiting[node as usize].store(false, Relaxed);
            was_waiting
        };
        nodes.iter().for_each(|&node| is_waiting[node as usize].store(true, Relaxed));
        found.clear();
        for &root in nodes.iter().filter(|&&root| takes(root)) {
            let (first, mut next, is_upper) = (found.len(), found.len(), network.is_stuck(root));
            found.push(root);
            while let Some(&node) = found.get(next) {
                next += 1;
                // Beyond a border lies another piece, which another thread may be at.
                for &arc in graph.arcs(node as usize).iter().filter(|arc| !self.is_border(arc.edge as usize))
                {
                    if network.is_stuck(arc.node) != is_upper {
                        network.rooms_at(node, arc)[usize::from(is_upper)].set(CLOSED);
                    } else if takes(arc.node) {
                        found.push(arc.node);
                    }
                }
            }
            list(first..found.len());
        }
        nodes.copy_from_slice(found);
    }
}
