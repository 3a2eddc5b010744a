//! The dual of total variation: a flow along each edge, from its tail to its head, that is no larger than its price.
//!
//! Flows leave each node at x = value − outflow/weight, and the best ones minimise Σ weight·‖x‖². The steps here are Beck and
//! Teboulle's fast gradient projection (2009), with Pock and Chambolle's diagonal step sizes (2011).

use super::field::{Each, Field, squared_norm};
use crate::linalg::parallel::{GRAIN, for_chunks, sum_chunks};
use crate::linalg::vector::smaller;
use crate::operator::graph::Graph;

/// The net flow out of each node.
pub(super) fn outflows(graph: &Graph, channels: usize, flows: &[f64]) -> Vec<f64> {
    let mut out = vec![0.0; graph.nodes() * channels];
    for_chunks(&mut out, GRAIN * channels, |first, out| {
        for (node, out) in (first / channels..).zip(out.chunks_exact_mut(channels)) {
            add_outflow(graph, node, |entry| flows[entry], out);
        }
    });
    out
}

#[inline(always)]
fn add_outflow(graph: &Graph, node: usize, flow: impl Fn(usize) -> f64, out: &mut [f64]) {
    for arc in graph.arcs(node) {
        let (first, sign) = (arc.edge as usize * out.len(), arc.sign_from(node));
        (first..).zip(&mut *out).for_each(|(entry, out)| *out += sign * flow(entry));
    }
}

pub(super) struct Ascent {
    /// For each edge and channel: the flow, and the point ahead of it from which the next step is taken.
    flows: Vec<[f64; 2]>,
    steps: Vec<f64>,
    x: Vec<f64>,
    /// The steps since the momentum was last dropped.
    run: f64,
}

impl Ascent {
    /// Every weight must be positive.
    pub fn new(graph: &Graph, field: &Field<'_>, flows: &[f64]) -> Self {
        let give = |node: usize| graph.arcs(node).len() as f64 / field.weights.at(node);
        let steps = (0..graph.edges.len()).map(|edge| graph.ends(edge).map(give)).map(|[a, b]| 1.0 / (a + b));
        let flows = flows.iter().map(|&flow| [flow; 2]).collect();
        Self { flows, steps: steps.collect(), x: vec![0.0; field.values.len()], run: 0.0 }
    }

    pub fn step(&mut self, graph: &Graph, field: &Field<'_>, prices: Each<'_>) {
        match field.channels {
            1 => self.step_channels::<1>(graph, field, prices),
            3 => self.step_channels::<3>(graph, field, prices),
            _ => self.step_channels::<0>(graph, field, prices),
        }
    }

    /// `KNOWN` is the number of channels, unless it is 0.
    fn step_channels<const KNOWN: usize>(&mut self, graph: &Graph, field: &Field<'_>, prices: Each<'_>) {
        let (Self { flows, steps, x, run }, channels) =
            (self, || if KNOWN > 0 { KNOWN } else { field.channels });
        for_chunks(x, GRAIN * channels(), |first, x| {
            let (channels, flows, field) = (channels(), &flows[..], *field);
            let (mut known, values) = ([0.0; KNOWN], field.values[first..].chunks_exact(channels));
            for ((node, x), values) in (first / channels..).zip(x.chunks_exact_mut(channels)).zip(values) {
                // Sums of a known length stay in registers.
                let sums = if KNOWN > 0 { &mut known[..] } else { &mut *x };
                sums.fill(0.0);
                add_outflow(graph, node, |entry| flows[entry][1], sums);
                let give = field.weights.at(node).recip();
                for (channel, (x, value)) in x.iter_mut().zip(values).enumerate() {
                    *x = value - give * known.get(channel).unwrap_or(x);
                }
            }
        });
        let momentum = *run / (*run + 3.0);
        let [uphill] = sum_chunks(flows, GRAIN * channels(), |first, flows| {
            let (channels, x, prices, momentum, mut uphill) = (channels(), &x[..], prices, momentum, 0.0);
            let edges =
                (first / channels..).zip(&graph.edges[first / channels..]).zip(&steps[first / channels..]);
            for (((edge, ends), step), flows) in edges.zip(flows.chunks_exact_mut(channels)) {
                let ([tail, head], price) =
                    (ends.map(|node| &x[node as usize * channels..][..channels]), prices.at(edge));
                let moved =
                    |channel: usize, flow: &[f64; 2]| flow[1] + step * (tail[channel] - head[channel]);
                let shrink = if channels == 1 {
                    1.0
                } else {
                    let size =
                        squared_norm(flows.iter().enumerate().map(|(channel, flow)| moved(channel, flow)))
                            .sqrt();
                    smaller(price / size, 1.0)
                };
                let mut own = 0.0;
                for (channel, flow) in flows.iter_mut().enumerate() {
                    let next = shrink * moved(channel, flow);
                    let next = if channels == 1 { -smaller(-smaller(next, price), price) } else { next };
                    own += (flow[1] - next) * (next - flow[0]);
                    *flow = [next, next + momentum * (next - flow[0])];
                }
                uphill += own;
            }
            [uphill]
        });
        // O'Donoghue and Candès's restart (2015), when the momentum opposes the step.
        *run = if uphill > 0.0 { 0.0 } else { *run + 1.0 };
    }

    pub fn read(&self, flows: &mut [f64]) {
        flows.iter_mut().zip(&self.flows).for_each(|(flow, own)| *flow = own[0]);
    }
}
