//! Greedy merging of neighbouring regions (Koepfler, Lopez and Morel, 1994), in rounds on the graph of the regions.

use super::field::{Each, Field, Means, jump, squared_distance};
use crate::operator::graph::{DisjointSets, Graph, Partition};

/// About ten suffice, but the level of a hub can drift for long.
const MOST_ROUNDS: usize = 40;
/// The share of an edge's price below which a squared jump counts as none.
const NEGLIGIBLE: f64 = 1e-5;
/// While its regions are found, x weighs so many times as much as the data.
const FAITH: f64 = 100.0;

/// Merges regions for as long as a border costs more than its two sides would lose at one level.
pub(super) fn merge(graph: &Graph, field: &Field<'_>, prices: Each<'_>, regions: &mut Partition) {
    let (mut borders, mut lengths) = graph.contracted(regions, |edge| prices.at(edge));
    let (mut means, mut merged) = (field.means(regions), DisjointSets::new(regions.count).into_partition());
    for _ in 0..MOST_ROUNDS {
        let Some(unions) = round(&borders, &lengths, &means) else { break };
        means = means.field().means(&unions);
        (borders, lengths) = borders.contracted(&unions, |edge| lengths[edge]);
        merged.labels.iter_mut().for_each(|label| *label = unions.labels[*label as usize]);
    }
    regions.labels.iter_mut().for_each(|label| *label = merged.labels[*label as usize]);
    regions.count = borders.nodes();
}

/// Takes the borders in the order of their loss for each unit of price. One whose sides have grown meanwhile is only part
/// of their new border, so merging them gains at least what is reckoned here.
fn round(borders: &Graph, prices: &[f64], means: &Means) -> Option<Partition> {
    let (mut levels, mut weights, channels) = (means.values.clone(), means.weights.clone(), means.channels);
    let loss = |levels: &[f64], weights: &[f64], [a, b]: [usize; 2]| {
        let distance =
            squared_distance(&levels[a * channels..][..channels], &levels[b * channels..][..channels]);
        0.5 * distance / (weights[a].recip() + weights[b].recip())
    };
    let mut order: Vec<(f32, u32)> = (0..prices.len())
        .map(|edge| ((loss(&levels, &weights, borders.ends(edge)) / prices[edge]) as f32, edge as u32))
        .filter(|border| border.0 < 1.0)
        .collect();
    order.sort_unstable_by_key(|border| (border.0.to_bits(), border.1));
    let mut sets = DisjointSets::new(borders.nodes());
    for &(_, edge) in &order {
        let roots = borders.edges[edge as usize].map(|region| sets.root(region));
        let [a, b] = [roots[0].min(roots[1]), roots[0].max(roots[1])].map(|root| root as usize);
        if a != b && loss(&levels, &weights, [a, b]) < prices[edge as usize] {
            weights[a] += weights[b];
            for channel in (0..channels).filter(|_| weights[b] > 0.0) {
                let step = levels[b * channels + channel] - levels[a * channels + channel];
                levels[a * channels + channel] += weights[b] / weights[a] * step;
            }
            sets.unite(roots);
        }
    }
    Some(sets.into_partition()).filter(|unions| unions.count < borders.nodes())
}

/// The regions of an x that is nearly constant on them, where each node has about this weight.
///
/// Joining the neighbours that are close would leak across any border that x blurs in one place. Merging compares whole regions.
pub(super) fn regions_of(graph: &Graph, prices: Each<'_>, x: &[f64], weight: f64) -> Partition {
    let channels = x.len() / graph.nodes();
    let mut regions = graph
        .components(|edge, ends| weight * jump(x, channels, ends).powi(2) <= NEGLIGIBLE * prices.at(edge));
    merge(graph, &Field { values: x, weights: Each(&[FAITH * weight]), channels }, prices, &mut regions);
    regions
}
