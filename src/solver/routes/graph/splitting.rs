//! The Potts problem on a graph, split into chains that must agree on each node.
//!
//! Each copy a of a node takes an equal share of the node's cost, and pays ⟨u, a⟩ besides. While a node's multipliers u add up
//! to zero, the chains' own optima add up to a lower bound: Lagrangian decomposition. Adding ½β‖a − x‖², where x is the
//! copies' consensus, gives the ADMM; and a rising β makes them agree (Storath and Weinmann, 2014).

use rayon::prelude::*;

use super::bundle::{Bundle, LANES, LENGTH, SAMPLES};
use super::chains::{Chains, NONE};
use super::field::{Each, Field};
use crate::linalg::memory::Scratch;
use crate::linalg::parallel::{GRAIN, for_chunks};
use crate::operator::graph::Graph;

/// The rounding of a chain's running sums, as a share of the most that it could cost.
const ROUNDING: f64 = 4.0 * LENGTH as f64 * f64::EPSILON;

/// That of the consensus over all steps, as a share of its size.
const DRIFT: f64 = 32.0 * f64::EPSILON;

/// A step's sizes, in units of a copy's share of its node's weight, or of `least_weight` if that is more.
#[derive(Clone, Copy)]
pub(super) struct StepSizes {
    /// The change of a multiplier for each unit of a − x, before the chains are fitted.
    pub rate: f64,
    pub beta: f64,
    pub least_weight: f64,
}

/// One channel of one copy.
#[derive(Clone, Copy, Default)]
struct CopyEntry {
    level: f64,
    multiplier: f64,
}

pub(super) struct Splitting<'a> {
    chains: Chains,
    prices: Each<'a>,
    channels: usize,
    entries: Vec<CopyEntry>,
    bundles: Scratch<Bundle>,
    /// The consensus.
    pub x: Vec<f64>,
}

impl<'a> Splitting<'a> {
    pub fn new(graph: &Graph, prices: Each<'a>, x: Vec<f64>) -> Self {
        let (chains, channels) = (Chains::covering(graph), x.len() / graph.nodes());
        let entries = vec![CopyEntry::default(); chains.nodes.len() * channels];
        Self { chains, prices, channels, entries, bundles: Scratch::default(), x }
    }

    /// Moves the multipliers and fits every chain. With β = 0 the total that it returns is a lower bound.
    pub fn fit(&mut self, field: &Field<'_>, step: StepSizes) -> f64 {
        let mut entries = std::mem::take(&mut self.entries);
        let fit = |(index, entries)| {
            self.bundles.with(|bundle| match self.channels {
                1 => self.fit_bundle(1, field, step, index * SAMPLES, entries, bundle),
                3 => self.fit_bundle(3, field, step, index * SAMPLES, entries, bundle),
                channels => self.fit_bundle(channels, field, step, index * SAMPLES, entries, bundle),
            })
        };
        let totals: Vec<f64> = if entries.len() > GRAIN / 4 {
            entries.par_chunks_mut(SAMPLES * self.channels).enumerate().map(fit).collect()
        } else {
            entries.chunks_mut(SAMPLES * self.channels).enumerate().map(fit).collect()
        };
        self.entries = entries;
        totals.iter().sum()
    }

    #[inline(always)]
    fn fit_bundle(
        &self,
        channels: usize,
        field: &Field<'_>,
        step: StepSizes,
        first: usize,
        entries: &mut [CopyEntry],
        bundle: &mut Bundle,
    ) -> f64 {
        let (nodes, edges) = (&self.chains.nodes[first..][..SAMPLES], &self.chains.edges[first..][..SAMPLES]);
        // Levels are taken from that of each chain's first node, so that an offset costs no digits.
        let origin = |copy: usize, channel: usize| self.x[nodes[copy % LANES] as usize * channels + channel];
        let (mut constant, mut total_weight, mut farthest) = (0.0, 0.0, 0.0);
        bundle.resize(channels);
        for (copy, (&node, &edge)) in nodes.iter().zip(edges).enumerate() {
            bundle.prices[copy] = if edge == NONE { 0.0 } else { self.prices.at(edge as usize) };
            if node == NONE {
                bundle.weights[copy] = 0.0;
                (0..channels).for_each(|channel| bundle.pulls[channel * SAMPLES + copy] = 0.0);
                continue;
            }
            let node = node as usize;
            let (weight, share) = (field.weights.at(node), 1.0 / self.chains.copies(node).len() as f64);
            let (weight, unit) = (share * weight, share * weight.max(step.least_weight));
            let stiffness = weight + step.beta * unit;
            (bundle.weights[copy], total_weight) = (stiffness, total_weight + stiffness);
            for channel in 0..channels {
                let (entry, origin) = (&mut entries[copy * channels + channel], origin(copy, channel));
                let (x, value) =
                    (self.x[node * channels + channel], field.values[node * channels + channel] - origin);
                entry.multiplier += step.rate * unit * (entry.level - x);
                let pull = weight * value + step.beta * unit * (x - origin) - entry.multiplier;
                bundle.pulls[channel * SAMPLES + copy] = pull;
                constant += 0.5 * weight * value * value + entry.multiplier * (origin - x);
                if pull.abs() > farthest * stiffness {
                    farthest = pull.abs() / stiffness;
                }
            }
        }
        let total = bundle.fit();
        for copy in (0..SAMPLES).filter(|&copy| nodes[copy] != NONE) {
            for channel in 0..channels {
                entries[copy * channels + channel].level =
                    origin(copy, channel) + bundle.pulls[channel * SAMPLES + copy];
            }
        }
        // The multipliers add up to zero only as well as the consensus is rounded.
        let drift = DRIFT
            * (0..LANES * channels)
                .filter(|entry| nodes[entry % LANES] != NONE)
                .map(|entry| origin(entry % LANES, entry / LANES).abs())
                .fold(0.0, f64::max);
        constant + total - channels as f64 * total_weight * farthest * (ROUNDING * farthest + drift)
    }

    /// Sets each entry of `out` to the mean of its copies' levels, plus this share of the sum of their multipliers.
    pub fn average(&self, share: f64, out: &mut [f64]) {
        let channels = self.channels;
        for_chunks(out, GRAIN * channels, |first, out| {
            for (node, out) in (first / channels..).zip(out.chunks_exact_mut(channels)) {
                let copies = self.chains.copies(node);
                for (channel, out) in out.iter_mut().enumerate() {
                    let own = copies.iter().map(|&copy| self.entries[copy as usize * channels + channel]);
                    let (levels, multipliers) =
                        own.fold((0.0, 0.0), |(a, u), entry| (a + entry.level, u + entry.multiplier));
                    *out = levels / copies.len() as f64 + share * multipliers;
                }
            }
        });
    }

    /// The x-step where the chains hold all of the loss.
    pub fn agree(&mut self) {
        let mut x = std::mem::take(&mut self.x);
        self.average(0.0, &mut x);
        self.x = x;
    }
}
