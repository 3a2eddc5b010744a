//! Minimum cuts, by Goldberg and Tarjan's push–relabel method (1988).
//!
//! There is no source or sink. Nodes have an excess or a deficit instead, and the excess moves to the deficits as far as the
//! edges have room. The nodes that can then reach no deficit are the set with the most excess beyond the capacity of its border.
//!
//! Threads may cut parts of one network side by side, if no edge between the parts has room. So its numbers are atomic, and
//! are read and written with no ordering, which costs nothing.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use crate::operator::graph::{Arc, Graph};

/// The height of a node that can reach no deficit.
const STUCK: u32 = u32::MAX;
/// Heights are found afresh after this many relabellings for each node of the piece.
const RELABELS: f64 = 0.5;
/// A cut of more nodes than this can be stopped.
const LONG: usize = 1 << 12;

/// A number that one thread writes, in a vector that several share.
pub(super) struct SharedNumber(AtomicU64);

impl SharedNumber {
    pub fn new(value: f64) -> Self {
        Self(value.to_bits().into())
    }

    #[inline(always)]
    pub fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }

    #[inline(always)]
    pub fn set(&self, value: f64) {
        self.0.store(value.to_bits(), Relaxed);
    }

    #[inline(always)]
    pub fn add(&self, amount: f64) {
        self.set(self.get() + amount);
    }
}

struct NodeState {
    excess: SharedNumber,
    height: AtomicU32,
    /// The first of its arcs that may still lead downhill.
    current: AtomicU32,
}

/// The lists that one cut needs.
#[derive(Default)]
pub(super) struct Queues {
    active: VecDeque<u32>,
    pub found: Vec<u32>,
}

pub(super) struct Network<'a> {
    graph: &'a Graph,
    nodes: Vec<NodeState>,
    /// How much more can flow along each edge: from its tail, and from its head.
    pub rooms: Vec<[SharedNumber; 2]>,
}

impl<'a> Network<'a> {
    pub fn new(graph: &'a Graph, excess: impl Fn(usize) -> f64, rooms: impl Fn(usize) -> [f64; 2]) -> Self {
        let state =
            |node| NodeState { excess: SharedNumber::new(excess(node)), height: 0.into(), current: 0.into() };
        Self {
            graph,
            nodes: (0..graph.nodes()).map(state).collect(),
            rooms: (0..graph.edges.len()).map(|edge| rooms(edge).map(SharedNumber::new)).collect(),
        }
    }

    #[inline(always)]
    pub fn excess(&self, node: u32) -> &SharedNumber {
        &self.nodes[node as usize].excess
    }

    /// The room out of a node along one of its arcs, and that into it.
    #[inline(always)]
    pub fn rooms_at(&self, node: u32, arc: Arc) -> [&SharedNumber; 2] {
        let (rooms, is_head) = (&self.rooms[arc.edge as usize], arc.node < node);
        [&rooms[usize::from(is_head)], &rooms[usize::from(!is_head)]]
    }

    #[inline(always)]
    fn height(&self, node: u32) -> u32 {
        self.nodes[node as usize].height.load(Relaxed)
    }

    /// The search for a way downhill then starts again from the node's first arc.
    #[inline(always)]
    fn set_height(&self, node: u32, height: u32) {
        let state = &self.nodes[node as usize];
        state.height.store(height, Relaxed);
        state.current.store(0, Relaxed);
    }

    /// After [`cut`](Self::cut): whether a node can reach no deficit.
    #[inline(always)]
    pub fn is_stuck(&self, node: u32) -> bool {
        self.height(node) == STUCK
    }

    /// Moves all the excess that can be moved among these nodes, unless `go_on` objects. No edge with room may enter or leave them.
    pub fn cut(&self, nodes: &[u32], queues: &mut Queues, go_on: &dyn Fn() -> bool) -> bool {
        while self.measure_heights(nodes, queues) {
            if nodes.len() > LONG && !go_on() {
                return false;
            }
            let mut relabels = (RELABELS * nodes.len() as f64) as usize + 2;
            while let Some(node) = queues.active.pop_front().filter(|_| relabels > 0) {
                relabels = relabels.saturating_sub(self.discharge(node, &mut queues.active));
            }
        }
        true
    }

    /// Sets each height to the distance from a deficit, and lists the nodes whose excess can move, farthest first.
    fn measure_heights(&self, nodes: &[u32], Queues { active, found }: &mut Queues) -> bool {
        found.clear();
        active.clear();
        for &node in nodes {
            let is_short = self.excess(node).get() < 0.0;
            self.set_height(node, if is_short { 0 } else { STUCK });
            if is_short {
                found.push(node);
            }
        }
        let mut next = 0;
        while let Some(&node) = found.get(next).filter(|_| found.len() < nodes.len()) {
            next += 1;
            let above = self.height(node) + 1;
            for &arc in self.graph.arcs(node as usize) {
                if self.is_stuck(arc.node) && self.rooms_at(node, arc)[1].get() > 0.0 {
                    self.set_height(arc.node, above);
                    found.push(arc.node);
                    if self.excess(arc.node).get() > 0.0 {
                        active.push_front(arc.node);
                    }
                }
            }
        }
        !active.is_empty()
    }

    /// Pushes a node's excess downhill. If some is left, it lifts the node, and returns the work of that in usual relabellings.
    #[inline]
    fn discharge(&self, node: u32, active: &mut VecDeque<u32>) -> usize {
        let (state, arcs) = (&self.nodes[node as usize], self.graph.arcs(node as usize));
        let (height, first) = (self.height(node), state.current.load(Relaxed));
        for (&arc, place) in arcs[first as usize..].iter().zip(first..) {
            let [out, back] = self.rooms_at(node, arc);
            let room = out.get();
            if room > 0.0 && self.height(arc.node) < height {
                let (excess, before) = (state.excess.get(), self.excess(arc.node).get());
                let amount = if excess < room { excess } else { room };
                out.set(room - amount);
                back.add(amount);
                state.excess.set(excess - amount);
                self.excess(arc.node).set(before + amount);
                if before <= 0.0 && before + amount > 0.0 {
                    active.push_back(arc.node);
                }
                if excess <= room {
                    state.current.store(place, Relaxed);
                    return 0;
                }
            }
        }
        let open = arcs.iter().filter(|&&arc| self.rooms_at(node, arc)[0].get() > 0.0);
        let lowest = open.map(|arc| self.height(arc.node)).min().unwrap_or(STUCK);
        self.set_height(node, lowest.saturating_add(1));
        if lowest != STUCK {
            active.push_back(node);
        }
        1 + arcs.len() / 8
    }
}
