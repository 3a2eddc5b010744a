//! Moving borders: each region takes the best set of the nodes near it, found by a minimum cut.
//!
//! This is the α-expansion of Boykov, Veksler and Zabih (2001), confined to a band around the region. The cuts are found side by
//! side from the same regions, and each is applied in turn if it still gains.

use super::field::{Each, Field, Means};
use super::network::{Network, Queues};
use crate::linalg::memory::Scratch;
use crate::linalg::parallel::map_indices;
use crate::operator::graph::{Graph, Partition};

/// The band's width, in edges. A border that must move farther does so in several rounds.
const DEPTH: usize = 3;
/// The most edges that are looked at for a band. A hub would otherwise put the whole graph in the band of each of its neighbours.
const BAND_EDGES: usize = 256;
/// So many more are allowed for each edge of the band's region.
const BAND_EDGES_PER_EDGE: usize = 16;
/// So many of a hub's neighbours may offer it their level all the same.
const ENVOYS: usize = 7;
const OUTSIDE: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct BandWorkspace {
    queues: Queues,
    /// For each node of the graph, its place in the band.
    places: Vec<u32>,
    band: Vec<u32>,
    /// What each node of the band gains by moving.
    gains: Vec<f64>,
    all: Vec<u32>,
}

pub(super) struct Borders<'a> {
    pub graph: &'a Graph,
    pub field: Field<'a>,
    pub prices: Each<'a>,
    pub workspaces: &'a Scratch<BandWorkspace>,
}

impl Borders<'_> {
    /// Expands the regions that have a `restless` node, which then marks those that moved and their neighbours.
    /// Says whether any moved. A region may end empty, or in several parts.
    pub fn expand(&self, regions: &mut Partition, means: &Means, restless: &mut [bool]) -> bool {
        let (starts, members) = regions.members();
        let moves = map_indices(regions.count, 8 * members.len(), |region| {
            let members = &members[starts[region] as usize..starts[region + 1] as usize];
            let seeds = members.iter().copied().filter(|&node| restless[node as usize]);
            self.workspaces.with(|space| self.best_move(region as u32, seeds, &regions.labels, means, space))
        });
        restless.fill(false);
        let (levels, labels, mut has_moved) = (means.field(), &mut regions.labels, false);
        for (nodes, region) in moves.iter().zip(0..) {
            let old: Vec<u32> = nodes.iter().map(|&node| labels[node as usize]).collect();
            let mut gain = 0.0;
            for &node in nodes {
                let (node, own) = (node as usize, labels[node as usize]);
                gain += self.field.cost(node, levels.value(own as usize))
                    - self.field.cost(node, levels.value(region as usize));
                for arc in self.graph.arcs(node) {
                    let other = labels[arc.node as usize];
                    gain += self.prices.at(arc.edge as usize)
                        * (f64::from(other == region) - f64::from(other == own));
                }
                labels[node] = region;
            }
            if gain > 0.0 {
                has_moved = true;
            } else {
                nodes.iter().zip(old).for_each(|(&node, label)| labels[node as usize] = label);
            }
            for &node in nodes {
                restless[node as usize] = true;
                self.graph.arcs(node as usize).iter().for_each(|arc| restless[arc.node as usize] = true);
            }
        }

        has_moved
    }

    /// The nodes that a region should take.
    fn best_move(
        &self,
        region: u32,
        seeds: impl Iterator<Item = u32> + Clone,
        labels: &[u32],
        means: &Means,
        BandWorkspace { queues, places, band, gains, all }: &mut BandWorkspace,
    ) -> Vec<u32> {
        let levels = means.field();
        let gain = |node: usize| {
            self.field.cost(node, levels.value(labels[node] as usize))
                - self.field.cost(node, levels.value(region as usize))
        };
        places.resize(labels.len(), OUTSIDE);
        band.clear();
        gains.clear();
        let mut budget = BAND_EDGES
            + BAND_EDGES_PER_EDGE
                * seeds.clone().map(|seed| self.graph.arcs(seed as usize).len()).sum::<usize>();
        let mut reach_from = |from: u32, band: &mut Vec<u32>| {
            for arc in self.graph.arcs(from as usize) {
                let node = arc.node as usize;
                if labels[node] == region || places[node] != OUTSIDE {
                    continue;
                }
                let arcs = self.graph.arcs(node);
                if arcs.len() > budget {
                    let is_envoy = labels[from as usize] == region
                        && arcs.iter().step_by(arcs.len() / ENVOYS + 1).any(|own| own.edge == arc.edge);
                    if !is_envoy {
                        continue;
                    }
                    budget += BAND_EDGES_PER_EDGE * arcs.len();
                }
                budget -= arcs.len();
                // A node that loses more than all its edges cost is in no best set.
                let gain = gain(node);
                if gain
                    + self.graph.arcs(node).iter().map(|arc| self.prices.at(arc.edge as usize)).sum::<f64>()
                    > 0.0
                {
                    places[node] = band.len() as u32;
                    band.push(arc.node);
                    gains.push(gain);
                }
            }
        };
        seeds.for_each(|seed| reach_from(seed, band));
        let mut done = 0;
        for _ in 1..DEPTH {
            let layer = std::mem::replace(&mut done, band.len())..band.len();
            layer.for_each(|place| reach_from(band[place], band));
        }
        let (mut edges, mut rooms) = (Vec::with_capacity(2 * band.len()), Vec::with_capacity(2 * band.len()));
        for (&node, place) in band.iter().zip(0..) {
            for arc in self.graph.arcs(node as usize) {
                let (price, label) = (self.prices.at(arc.edge as usize), labels[arc.node as usize]);
                let is_whole = label == labels[node as usize];
                match places[arc.node as usize] {
                    OUTSIDE => {
                        gains[place as usize] += price * (f64::from(label == region) - f64::from(is_whole))
                    }
                    other => {
                        // A border is saved only if both ends move: half for each that does, less half if they part.
                        let saving = if is_whole { 0.0 } else { 0.5 * price };
                        gains[place as usize] += saving;
                        if place < other {
                            edges.push([place, other]);
                            rooms.push(price - saving);
                        }
                    }
                }
            }
        }
        band.iter().for_each(|&node| places[node as usize] = OUTSIDE);
        // With the signs turned, the search starts from the few nodes that gain, and ties stay where they are.
        let graph = Graph::new(band.len(), edges);
        let network = Network::new(&graph, |place| -gains[place], |edge| [rooms[edge]; 2]);
        all.extend(all.len() as u32..band.len() as u32);
        network.cut(&all[..band.len()], queues, &|| true);
        band.iter().zip(0..).filter(|entry| !network.is_stuck(entry.1)).map(|entry| *entry.0).collect()
    }
}
