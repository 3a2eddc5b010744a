//! Weighted total variation on a graph, with its duality gap.
//!
//! One channel takes a few dual steps and is finished exactly by cuts. Several channels share a Euclidean norm, which no cut
//! can solve, so they take dual steps until the gap closes.

use std::mem::take;

use super::cuts::Cuts;
use super::field::{Each, Field, jump, spread, squared_norm};
use super::flows::{Ascent, outflows};
use super::work;
use crate::linalg::vector::{extent, least_positive};
use crate::operator::graph::{Graph, Partition};
use crate::solver::monitor::{Flow, Monitor};

/// So many dual steps cost about as much as the cuts that they leave to do.
const STEPS: usize = 50;
/// The dual steps need weight, so a light node is also tied to where it last was. The tie is between these shares of the typical weight.
const WEAKEST_TIE: f64 = 1e-12;
const STRONGEST_TIE: f64 = 0.1;
/// The steps have stalled if the gap does not halve while their number grows by this factor.
const PATIENCE: usize = 3;
/// No run is called stalled before this many blocks.
const FEWEST_BLOCKS: usize = 20;

/// A flow fills its edge if it has this share of the price.
const FULL: f64 = 1.0 - 1e-12;

/// The gap that is enough on the way to other prices.
pub(super) const ROUGH: f64 = 1e-5;

/// A `tick` that counts an iteration.
pub(super) fn counted(monitor: &mut Monitor) -> Flow {
    monitor.count(None, None);
    monitor.proceed()
}

pub(super) struct GraphVariation<'a> {
    pub graph: &'a Graph,
    pub field: Field<'a>,
    pub prices: Vec<f64>,
    pub flows: Vec<f64>,
    /// Exactly constant on each of its regions.
    pub x: Vec<f64>,
    /// The dual steps before the cuts, or between two looks at the gap.
    pub steps: usize,
    /// The least and the greatest value. No optimum lies beyond them.
    range: [f64; 2],
    /// No flow exceeds this, and a larger price would only drown the data in its rounding.
    ceiling: f64,
    /// The weights of the dual steps.
    stiffness: Vec<f64>,
}

impl<'a> GraphVariation<'a> {
    pub fn new(graph: &'a Graph, field: Field<'a>) -> Self {
        Self::resumed(graph, field, field.values.to_vec(), vec![0.0; graph.edges.len() * field.channels])
    }

    /// From the x and the flows of a problem nearby.
    pub fn resumed(graph: &'a Graph, field: Field<'a>, x: Vec<f64>, flows: Vec<f64>) -> Self {
        let range = extent(field.values);
        let total_weight: f64 = (0..graph.nodes()).map(|node| field.weights.at(node)).sum();
        Self {
            graph,
            field,
            prices: vec![0.0; graph.edges.len()],
            flows,
            x,
            steps: STEPS,
            range,
            ceiling: (range[1] - range[0]) * total_weight * field.channels as f64,
            stiffness: Vec::new(),
        }
    }

    pub fn jump(&self, edge: usize) -> f64 {
        jump(&self.x, self.field.channels, self.graph.ends(edge))
    }

    /// Sets the prices. The flow across each border goes with its price.
    pub fn reprice(&mut self, price: impl Fn(usize, f64) -> f64) {
        for edge in 0..self.prices.len() {
            let ([tail, head], channels, size) =
                (self.graph.ends(edge), self.field.channels, self.jump(edge));
            let (old, new) = (self.prices[edge], price(edge, size).min(self.ceiling));
            let flows = &mut self.flows[edge * channels..][..channels];
            let length = squared_norm(flows.iter().copied()).sqrt();
            // A full flow keeps its direction among the channels, since that of a small jump is mostly error.
            let is_full = channels > 1 && old > 0.0 && length >= old * FULL;
            for (channel, flow) in flows.iter_mut().enumerate() {
                if is_full {
                    *flow = new * (*flow / length);
                } else if size > 0.0 && old > 0.0 {
                    *flow = new
                        * ((self.x[tail * channels + channel] - self.x[head * channels + channel]) / size);
                } else if length > new {
                    *flow = new * (*flow / length);
                }
            }
            self.prices[edge] = new;
        }
    }

    /// Solves until the gap is this share of the objective, or no longer falls. With no `goal` it takes one block of dual
    /// steps. `tick` is called after each.
    pub fn solve(
        &mut self,
        goal: Option<f64>,
        monitor: &mut Monitor,
        tick: fn(&mut Monitor) -> Flow,
    ) -> Flow {
        if self.prices.is_empty() {
            self.x.copy_from_slice(self.field.values);
            return Ok(());
        }
        // The tie is weak enough for the least price to pull a node across the whole range at once.
        let typical = self.field.typical_weight();
        let tie = (least_positive(&self.prices) / (self.range[1] - self.range[0]))
            .min(STRONGEST_TIE * typical)
            .max(WEAKEST_TIE * typical);
        self.stiffness = self.field.weights.0.iter().map(|weight| weight.max(tie)).collect();
        let (graph, channels) = (self.graph, self.field.channels);
        let (mut target, mut mark) = (self.target(), (0, f64::INFINITY));
        let mut ascent = Ascent::new(graph, &self.stiffened(&target), &self.flows);
        for block in 1.. {
            let flow = (0..self.steps).try_for_each(|_| {
                ascent.step(graph, &self.stiffened(&target), Each(&self.prices));
                tick(monitor)?;
                monitor.expect(work::VARIATION / 2 * self.flows.len())
            });
            let flow = flow.and_then(|()| monitor.expect(work::ROUND * self.flows.len()));
            ascent.read(&mut self.flows);
            if channels == 1 && flow.is_ok() {
                drop((ascent, target));
                let cuts = Cuts::new(
                    graph,
                    self.field,
                    Each(&self.prices),
                    take(&mut self.x),
                    take(&mut self.flows),
                );
                (self.x, self.flows) = cuts.solve(|| monitor.poll().is_ok());
                self.flatten(|_, _| false);
                break;
            }
            let outflows = outflows(graph, channels, &self.flows);
            for (entry, x) in self.x.iter_mut().enumerate() {
                *x = target[entry] - outflows[entry] / Each(&self.stiffness).at(entry / channels);
            }
            target = self.target();
            // An edge that its flow does not fill has no jump at the optimum.
            self.flatten(|flows, price| squared_norm(flows.iter().map(|flow| flow / price)) < FULL);
            flow?;
            let Some(goal) = goal else { break };
            let [objective, gap] = self.gap();
            if gap < 0.5 * mark.1 {
                mark = (block, gap);
            }
            if gap <= goal * objective || block > FEWEST_BLOCKS.max(PATIENCE * mark.0) {
                break;
            }
        }
        monitor.proceed()
    }

    fn stiffened<'f>(&'f self, values: &'f [f64]) -> Field<'f> {
        Field { values, weights: Each(&self.stiffness), channels: self.field.channels }
    }

    /// The values, with those of light nodes drawn towards x: a proximal step.
    fn target(&self) -> Vec<f64> {
        let Field { values, weights, channels } = self.field;
        let lack = |node: usize| 1.0 - weights.at(node) / Each(&self.stiffness).at(node);
        values
            .iter()
            .zip(&self.x)
            .enumerate()
            .map(|(entry, (value, x))| value + lack(entry / channels) * (x - value))
            .collect()
    }

    /// Averages x across the edges that are `whole` by their flows and price, and across those whose jump is only rounding.
    fn flatten(&mut self, is_whole: impl Fn(&[f64], f64) -> bool) {
        let channels = self.field.channels;
        let size = |node: usize| {
            self.stiffened(&self.x).value(node).iter().fold(0.0, |size: f64, x| size.max(x.abs()))
        };
        let is_tie = |edge: usize, node: usize| self.jump(edge) <= 16.0 * f64::EPSILON * size(node);
        let regions = self.graph.components(|edge, [tail, _]| {
            let price = self.prices[edge];
            is_whole(&self.flows[edge * channels..][..channels], price) || (is_tie(edge, tail) && price > 0.0)
        });
        self.x = spread(&regions, &self.stiffened(&self.x).means(&regions).values);
    }

    pub fn regions(&self) -> Partition {
        self.graph.components(|edge, _| self.jump(edge) == 0.0)
    }

    /// The objective at x, and how far that can be above the optimum.
    ///
    /// The flows bound it by Σ min (cost + outflow·level), over the levels in range. The gap is summed as terms that are each
    /// at least zero, so nothing cancels.
    pub fn gap(&self) -> [f64; 2] {
        let (Field { values, weights, channels }, [least, most]) = (self.field, self.range);
        let (mut objective, mut gap) = (self.field.loss(&self.x), 0.0);
        for (edge, flows) in self.flows.chunks_exact(channels).enumerate() {
            let ([tail, head], charge) = (self.graph.ends(edge), self.prices[edge] * self.jump(edge));
            let falls = (0..channels)
                .map(|channel| self.x[tail * channels + channel] - self.x[head * channels + channel]);
            objective += charge;
            gap += (charge - falls.zip(flows).map(|(fall, flow)| fall * flow).sum::<f64>()).max(0.0);
        }
        for (entry, outflow) in outflows(self.graph, channels, &self.flows).into_iter().enumerate() {
            let (value, weight) = (values[entry], weights.at(entry / channels));
            let [own, best] = [
                self.x[entry] - value,
                if outflow == 0.0 { 0.0 } else { (-outflow / weight).clamp(least - value, most - value) },
            ];
            gap += ((own - best) * (0.5 * weight * (own + best) + outflow)).max(0.0);
        }
        [objective, gap]
    }
}
