//! Minimum cuts, by Goldberg and Tarjan's push–relabel method (1988).
//!
//! There is no source or sink. Nodes have an excess or a deficit instead, and the excess moves to the deficits as far as the
//! edges have room. The nodes that can then reach no deficit are the set with the most excess beyond the capacity of its border.

use std::collections::VecDeque;
use std::ops::Range;

/// The height of a node that can reach no deficit.
const STUCK: u32 = u32::MAX;
/// Heights are found afresh after this many relabellings for each node of the piece.
const RELABELS: f64 = 0.5;
/// A cut of more nodes than this can be stopped.
const LONG: usize = 1 << 12;

#[derive(Clone, Copy, Default)]
pub(super) struct Pipe {
    pub head: u32,
    /// The same edge in the other direction.
    pub twin: u32,
    /// How much more can flow this way. Below zero, the pipe is closed.
    pub room: f64,
}

#[derive(Default)]
pub(super) struct Network {
    pub excess: Vec<f64>,
    pub pipes: Vec<Pipe>,
    /// The two pipes of each edge: from its tail, and from its head.
    pub places: Vec<[u32; 2]>,
    added: Vec<([u32; 2], [f64; 2])>,
    starts: Vec<u32>,
    heights: Vec<u32>,
    /// For each node, the first pipe that may still lead downhill.
    current: Vec<u32>,
    active: VecDeque<u32>,
    found: Vec<u32>,
}

impl Network {
    /// Starts again, with no node.
    pub fn clear(&mut self) {
        self.excess.clear();
        self.added.clear();
    }

    /// An edge, with its room from the tail and from the head.
    pub fn add(&mut self, ends: [u32; 2], rooms: [f64; 2]) {
        self.added.push((ends, rooms));
    }

    /// Lays the pipes, once every node has its excess and every edge is added.
    pub fn build(&mut self) {
        let Self { excess, pipes, places, added, starts, heights, current, .. } = self;
        starts.clear();
        starts.resize(excess.len() + 2, 0);
        added.iter().flat_map(|edge| edge.0).for_each(|node| starts[node as usize + 2] += 1);
        (2..starts.len()).for_each(|node| starts[node] += starts[node - 1]);
        pipes.resize(2 * added.len(), Pipe::default());
        heights.resize(excess.len(), 0);
        current.resize(excess.len(), 0);
        places.clear();
        for &(ends, rooms) in &*added {
            let place = ends.map(|node| {
                starts[node as usize + 1] += 1;
                starts[node as usize + 1] - 1
            });
            pipes[place[0] as usize] = Pipe { head: ends[1], twin: place[1], room: rooms[0] };
            pipes[place[1] as usize] = Pipe { head: ends[0], twin: place[0], room: rooms[1] };
            places.push(place);
        }
    }

    #[inline(always)]
    pub fn pipes_of(&self, node: u32) -> Range<usize> {
        self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize
    }

    /// After [`cut`](Self::cut): whether a node can reach no deficit.
    #[inline(always)]
    pub fn is_stuck(&self, node: u32) -> bool {
        self.heights[node as usize] == STUCK
    }

    #[inline(always)]
    fn push(&mut self, from: u32, pipe: usize, amount: f64) {
        let Pipe { head, twin, .. } = self.pipes[pipe];
        self.pipes[pipe].room -= amount;
        self.pipes[twin as usize].room += amount;
        self.excess[from as usize] -= amount;
        self.excess[head as usize] += amount;
    }

    /// Moves all the excess that can be moved among these nodes, unless `go_on` objects. No pipe with room may enter or leave them.
    pub fn cut(&mut self, nodes: &[u32], go_on: &dyn Fn() -> bool) -> bool {
        while self.measure_heights(nodes) {
            if nodes.len() > LONG && !go_on() {
                return false;
            }
            let mut relabels = (RELABELS * nodes.len() as f64) as usize + 2;
            while let Some(node) = self.active.pop_front().filter(|_| relabels > 0) {
                relabels = relabels.saturating_sub(self.discharge(node));
            }
        }
        true
    }

    /// Sets each height to the distance from a deficit, and lists the nodes whose excess can move, farthest first.
    fn measure_heights(&mut self, nodes: &[u32]) -> bool {
        self.found.clear();
        self.active.clear();
        for &node in nodes {
            self.current[node as usize] = self.starts[node as usize];
            let is_short = self.excess[node as usize] < 0.0;
            self.heights[node as usize] = if is_short { 0 } else { STUCK };
            if is_short {
                self.found.push(node);
            }
        }
        let mut next = 0;
        while let Some(&node) = self.found.get(next).filter(|_| self.found.len() < nodes.len()) {
            next += 1;
            for pipe in self.pipes_of(node) {
                let Pipe { head, twin, .. } = self.pipes[pipe];
                if self.is_stuck(head) && self.pipes[twin as usize].room > 0.0 {
                    self.heights[head as usize] = self.heights[node as usize] + 1;
                    self.found.push(head);
                    if self.excess[head as usize] > 0.0 {
                        self.active.push_front(head);
                    }
                }
            }
        }
        !self.active.is_empty()
    }

    /// Pushes a node's excess downhill. If some is left, it lifts the node, and returns the work of that in usual relabellings.
    #[inline]
    fn discharge(&mut self, node: u32) -> usize {
        let (height, pipes) = (self.heights[node as usize], self.pipes_of(node));
        for pipe in self.current[node as usize] as usize..pipes.end {
            let Pipe { head, room, .. } = self.pipes[pipe];
            if room > 0.0 && self.heights[head as usize] < height {
                let (excess, before) = (self.excess[node as usize], self.excess[head as usize]);
                self.push(node, pipe, if excess < room { excess } else { room });
                if before <= 0.0 && self.excess[head as usize] > 0.0 {
                    self.active.push_back(head);
                }
                if excess <= room {
                    self.current[node as usize] = pipe as u32;
                    return 0;
                }
            }
        }
        let open = self.pipes[pipes.clone()].iter().filter(|pipe| pipe.room > 0.0);
        let lowest = open.map(|pipe| self.heights[pipe.head as usize]).min().unwrap_or(STUCK);
        (self.heights[node as usize], self.current[node as usize]) =
            (lowest.saturating_add(1), pipes.start as u32);
        if lowest != STUCK {
            self.active.push_back(node);
        }
        1 + pipes.len() / 8
    }
}
