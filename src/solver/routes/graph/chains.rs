//! A graph's edges laid out as short chains, each edge once. A node has a copy for each time that a chain passes it.

use super::bundle::{LANES, LENGTH, SAMPLES};
use crate::operator::graph::{Graph, grouped};

/// In place of an edge, before the first copy of a walk; and in place of a node, after the last walk.
pub(super) const NONE: u32 = u32::MAX;
/// A node with more edges than this is not searched for the one that goes straight on.
const MOST_SEARCHED: usize = 32;

/// The copies are stored bundle by bundle, as [`Bundle`](super::bundle::Bundle) has them.
pub(super) struct Chains {
    /// The node of each copy.
    pub nodes: Vec<u32>,
    /// The edge from the copy before.
    pub edges: Vec<u32>,
    starts: Vec<u32>,
    copies: Vec<u32>,
}

impl Chains {
    /// Walks go straight on where they can, that is by the same step in the nodes' numbers. So a grid falls into its rows
    /// and columns, however it was stated.
    pub fn covering(graph: &Graph) -> Self {
        let (mut nodes, mut edges, mut laid) = (Vec::new(), Vec::new(), 0);
        // Says whether the chain has room for more.
        let mut lay = |node: usize, edge: u32| {
            let (chain, sample) = (laid / LENGTH, laid % LENGTH);
            if laid == nodes.len() {
                [&mut nodes, &mut edges].into_iter().for_each(|list| list.resize(laid + SAMPLES, NONE));
            }
            let copy = chain / LANES * SAMPLES + sample * LANES + chain % LANES;
            (nodes[copy], edges[copy], laid) = (node as u32, edge, laid + 1);
            sample + 1 < LENGTH
        };
        let (mut used, mut passed) = (vec![false; graph.edges.len()], vec![0u32; graph.nodes()]);
        let mut first_unused = |node: usize, used: &[bool]| {
            let (arcs, passed) = (graph.arcs(node), &mut passed[node]);
            while arcs.get(*passed as usize).is_some_and(|arc| used[arc.edge as usize]) {
                *passed += 1;
            }
            arcs.get(*passed as usize).copied()
        };
        for origin in 0..graph.nodes() {
            if graph.arcs(origin).is_empty() {
                lay(origin, NONE);
            }
            while let Some(first) = first_unused(origin, &used) {
                let (mut from, mut next) = (origin, lay(origin, NONE).then_some(first));
                while let Some(arc) = next {
                    used[arc.edge as usize] = true;
                    let node = arc.node as usize;
                    let ahead = (2 * node).wrapping_sub(from);
                    let straight = (graph.arcs(node).iter().take(MOST_SEARCHED).copied())
                        .find(|arc| arc.node as usize == ahead && !used[arc.edge as usize]);
                    let has_room = lay(node, arc.edge);
                    (from, next) =
                        (node, straight.or_else(|| first_unused(node, &used)).filter(|_| has_room));
                }
            }
        }
        let real = nodes.iter().copied().zip(0..).filter(|copy| copy.0 != NONE);
        let (starts, copies) = grouped(graph.nodes(), real);
        Self { nodes, edges, starts, copies }
    }

    /// The copies of a node. It has at least one.
    #[inline(always)]
    pub fn copies(&self, node: usize) -> &[u32] {
        &self.copies[self.starts[node] as usize..self.starts[node + 1] as usize]
    }
}
