//! Exact total variation of one channel, by minimum cuts.
//!
//! The nodes above any level are a minimum cut, so a set is cut at its mean, and each side in turn at its own, until it is flat
//! (Hochbaum, 2001; Chambolle and Darbon, 2009). Most of those cuts are known from a good guess of the flows: the edges that it
//! fills are taken to be borders, and the parts between them are solved side by side. A border whose flow then runs uphill is
//! opened, and the parts that it joins are solved again.

use std::ops::Range;
use std::sync::Mutex;

use super::field::{Each, Field};
use super::network::{Network, Pipe};
use crate::linalg::memory::Scratch;
use crate::linalg::parallel::map_indices;
use crate::operator::graph::{Graph, grouped};

/// The room of a pipe against a border's flow.
const CLOSED: f64 = -1.0;
/// An edge that was opened this often stays open, so that ties cannot go on for ever.
const MOST_REOPENINGS: u8 = 2;

#[derive(Default)]
struct CutWorkspace {
    network: Network,
    weights: Vec<f64>,
    /// The nodes, piece after piece; and for each, its piece's last level.
    order: Vec<u32>,
    levels: Vec<f64>,
    found: Vec<u32>,
    is_waiting: Vec<bool>,
}

/// The level of each node of a part; and for each edge inside it, its flow and whether it is a border.
type Solved = (Vec<f64>, Vec<(u32, f64, bool)>);

pub(super) struct Cuts<'a> {
    pub graph: &'a Graph,
    pub field: Field<'a>,
    pub prices: Each<'a>,
}

impl Cuts<'_> {
    /// Makes the flows optimal, unless `go_on` objects.
    pub fn solve(&self, flows: &mut [f64], x: &mut [f64], go_on: impl FnMut() -> bool + Send) {
        let go_on = Mutex::new(go_on);
        let go_on = &|| go_on.lock().is_ok_and(|mut go_on| go_on());
        let Self { graph, field, prices } = self;
        let has_weight = |node: usize| field.weights.at(node) > 0.0;
        let mut borders: Vec<bool> = (0..flows.len())
            .map(|edge| (prices.at(edge), graph.ends(edge).into_iter().all(has_weight)))
            .zip(&*flows)
            .map(|((price, has_weights), flow)| price == 0.0 || (has_weights && flow.abs() >= price))
            .collect();
        let (mut stale, mut places, spaces) = (vec![true; x.len()], vec![0; x.len()], Scratch::default());
        let mut reopened = vec![0u8; flows.len()];
        loop {
            let parts = graph.components(|edge, _| !borders[edge]);
            let mut is_stale = vec![false; parts.count];
            parts.labels.iter().zip(&stale).for_each(|(&label, stale)| is_stale[label as usize] |= stale);
            let listed = parts.labels.iter().copied().zip(0..).filter(|node| is_stale[node.0 as usize]);
            let (starts, members) = grouped(parts.count, listed);
            let tasks: Vec<&[u32]> = starts
                .windows(2)
                .filter(|own| own[0] < own[1])
                .map(|own| &members[own[0] as usize..own[1] as usize])
                .collect();
            tasks.iter().for_each(|nodes| {
                nodes.iter().zip(0..).for_each(|(&node, place)| places[node as usize] = place)
            });
            let solved = map_indices(tasks.len(), 4 * members.len(), |task| {
                spaces.with(|space| self.solve_part(tasks[task], &places, &borders, flows, space, go_on))
            });
            for (nodes, (levels, edges)) in tasks.iter().zip(solved) {
                nodes.iter().zip(levels).for_each(|(&node, level)| x[node as usize] = level);
                for (edge, flow, is_border) in edges {
                    (flows[edge as usize], borders[edge as usize]) =
                        (flow, is_border && reopened[edge as usize] < MOST_REOPENINGS);
                }
            }
            stale.fill(false);
            let mut is_done = true;
            for (edge, border) in borders.iter_mut().enumerate() {
                let [tail, head] = graph.ends(edge);
                if *border && flows[edge] * (x[tail] - x[head]) < 0.0 {
                    (*border, stale[tail], is_done) = (false, true, false);
                    reopened[edge] += 1;
                }
            }
            if is_done || !go_on() {
                return;
            }
        }
    }

    fn solve_part(
        &self,
        nodes: &[u32],
        places: &[u32],
        borders: &[bool],
        flows: &[f64],
        space: &mut CutWorkspace,
        go_on: &dyn Fn() -> bool,
    ) -> Solved {
        let Self { graph, field, prices } = self;
        let (origin, mut edges, mut scale) = (field.values[nodes[0] as usize], Vec::new(), 0.0f64);
        space.network.clear();
        space.weights.clear();
        for (&node, place) in nodes.iter().zip(0..) {
            let weight = field.weights.at(node as usize);
            let mut excess = weight * (field.values[node as usize] - origin);
            scale = scale.max(excess.abs());
            for arc in graph.arcs(node as usize) {
                let (flow, price) = (flows[arc.edge as usize], prices.at(arc.edge as usize));
                excess -= arc.sign_from(node as usize) * flow;
                scale = scale.max(flow.abs());
                if arc.node > node && !borders[arc.edge as usize] {
                    space.network.add([place, places[arc.node as usize]], [price - flow, price + flow]);
                    edges.push((arc.edge, flow, false));
                }
            }
            space.network.excess.push(excess);
            space.weights.push(weight);
        }
        space.network.build();
        space.divide(64.0 * f64::EPSILON * scale, go_on);
        for ((edge, flow, is_border), pipes) in edges.iter_mut().zip(&space.network.places) {
            let (rooms, price) =
                (pipes.map(|pipe| space.network.pipes[pipe as usize].room), prices.at(*edge as usize));
            *is_border = rooms.contains(&CLOSED);
            *flow = match rooms {
                [_, CLOSED] => price,
                [CLOSED, _] => -price,
                [forward, backward] => (0.5 * (backward - forward)).clamp(-price, price),
            };
        }
        (space.levels.iter().map(|level| origin + level).collect(), edges)
    }
}

impl CutWorkspace {
    /// Finds the levels. An excess below `rounding` for each node counts as none.
    fn divide(&mut self, rounding: f64, go_on: &dyn Fn() -> bool) {
        let size = self.weights.len();
        self.order.clear();
        self.order.extend(0..size as u32);
        self.levels.clear();
        self.levels.resize(size, 0.0);
        let mut pieces = Vec::from_iter(std::iter::once(0..size));
        while let Some(piece) = pieces.pop() {
            let Self { network, weights, order, levels, .. } = self;
            let nodes = &order[piece.clone()];
            let total = |of: &[f64]| nodes.iter().map(|&node| of[node as usize]).sum::<f64>();
            let rise =
                Some(total(&network.excess) / total(weights)).filter(|rise| rise.is_finite()).unwrap_or(0.0);
            for &node in nodes {
                levels[node as usize] += rise;
                network.excess[node as usize] -= rise * weights[node as usize];
            }
            if nodes.len() > 1 && network.cut(nodes, go_on) {
                let left: f64 = nodes.iter().map(|&node| network.excess[node as usize].max(0.0)).sum();
                if left > rounding * nodes.len() as f64 && !nodes.iter().all(|&node| network.is_stuck(node)) {
                    self.split(piece, &mut pieces);
                }
            }
        }
    }

    /// Closes the pipes across the cut, and lists the connected parts of each side.
    fn split(&mut self, piece: Range<usize>, pieces: &mut Vec<Range<usize>>) {
        let Self { network, order, found, is_waiting, .. } = self;
        is_waiting.resize(order.len(), false);
        order[piece.clone()].iter().for_each(|&node| is_waiting[node as usize] = true);
        found.clear();
        for &root in &order[piece.clone()] {
            if !std::mem::take(&mut is_waiting[root as usize]) {
                continue;
            }
            let (first, mut next, is_upper) = (found.len(), found.len(), network.is_stuck(root));
            found.push(root);
            while let Some(&node) = found.get(next) {
                next += 1;
                for pipe in network.pipes_of(node) {
                    let Pipe { head, room, .. } = network.pipes[pipe];
                    if network.is_stuck(head) != is_upper {
                        network.pipes[pipe].room = if room > 0.0 { CLOSED } else { room };
                    } else if std::mem::take(&mut is_waiting[head as usize]) {
                        found.push(head);
                    }
                }
            }
            pieces.push(piece.start + first..piece.start + found.len());
        }
        order[piece].copy_from_slice(found);
    }
}
