//! Greedy merging of neighbouring regions (Koepfler, Lopez and Morel, 1994), in rounds on the graph of the regions.

use super::field::{Each, Field, Means, squared_distance};
use crate::operator::graph::{DisjointSets, Graph, Partition};

/// Merges regions for as long as a border costs more than its two sides would lose at one level.
pub(super) fn merge(graph: &Graph, field: &Field<'_>, prices: Each<'_>, regions: &mut Partition) {
    let (mut borders, mut lengths) = graph.contracted(regions, |edge| prices.at(edge));
    let (mut means, mut merged) = (field.means(regions), DisjointSets::new(regions.count).into_partition());
    while let Some(unions) = round(&borders, &lengths, &means) {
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
