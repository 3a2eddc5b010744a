//! The data on a graph's nodes, and the prices on its edges.

use crate::operator::graph::Partition;

/// ½ Σ weightᵥ‖xᵥ − valueᵥ‖², with the channels of each node side by side.
#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    pub values: &'a [f64],
    pub weights: Each<'a>,
    pub channels: usize,
}

/// A number for each node or edge, or a single one for all.
#[derive(Clone, Copy)]
pub(super) struct Each<'a>(pub &'a [f64]);

impl Each<'_> {
    #[inline(always)]
    pub fn at(self, index: usize) -> f64 {
        self.0[index.min(self.0.len() - 1)]
    }
}

/// The weight and the mean of each part of a partition. A part with no weight takes its first value.
pub(super) struct Means {
    pub values: Vec<f64>,
    pub weights: Vec<f64>,
    pub channels: usize,
}

impl Means {
    pub fn field(&self) -> Field<'_> {
        Field { values: &self.values, weights: Each(&self.weights), channels: self.channels }
    }
}

impl Field<'_> {
    #[inline(always)]
    pub fn value(&self, node: usize) -> &[f64] {
        &self.values[node * self.channels..][..self.channels]
    }

    /// The geometric mean of the weights that are not zero.
    pub fn typical_weight(&self) -> f64 {
        let add = |(count, total), weight: &f64| (count + 1.0, total + weight.ln());
        let (count, total): (f64, f64) =
            self.weights.0.iter().filter(|&&weight| weight > 0.0).fold((0.0, 0.0), add);
        (total / count).exp()
    }

    pub fn loss(&self, x: &[f64]) -> f64 {
        x.chunks_exact(self.channels).enumerate().map(|(node, level)| self.cost(node, level)).sum()
    }

    /// What a node costs at this level.
    #[inline(always)]
    pub fn cost(&self, node: usize, level: &[f64]) -> f64 {
        0.5 * self.weights.at(node) * squared_distance(self.value(node), level)
    }

    pub fn means(&self, parts: &Partition) -> Means {
        let channels = self.channels;
        let (mut values, mut weights) = (Vec::with_capacity(parts.count * channels), vec![0.0; parts.count]);
        for (node, &label) in parts.labels.iter().enumerate() {
            if label as usize * channels == values.len() {
                values.extend_from_slice(self.value(node));
            }
            weights[label as usize] += self.weights.at(node);
        }
        // The second pass removes the rounding of the first.
        for _ in 0..2 {
            let mut sums = vec![0.0; values.len()];
            for (node, &label) in parts.labels.iter().enumerate() {
                for (entry, value) in (label as usize * channels..).zip(self.value(node)) {
                    sums[entry] += self.weights.at(node) * (value - values[entry]);
                }
            }
            for (entry, sum) in sums.into_iter().enumerate().filter(|&(_, sum)| sum != 0.0) {
                values[entry] += sum / weights[entry / channels];
            }
        }
        Means { values, weights, channels }
    }
}

#[inline(always)]
pub(super) fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    squared_norm(a.iter().zip(b).map(|(a, b)| a - b))
}

#[inline(always)]
pub(super) fn squared_norm(entries: impl Iterator<Item = f64>) -> f64 {
    entries.map(|entry| entry * entry).sum()
}

/// The distance between the levels of two nodes.
#[inline]
pub(super) fn jump(x: &[f64], channels: usize, [a, b]: [usize; 2]) -> f64 {
    if channels == 1 {
        return (x[a] - x[b]).abs();
    }
    squared_distance(&x[a * channels..][..channels], &x[b * channels..][..channels]).sqrt()
}

/// Each node at the level of its part.
pub(super) fn spread(parts: &Partition, levels: &[f64]) -> Vec<f64> {
    let channels = levels.len() / parts.count;
    let mut x = Vec::with_capacity(parts.labels.len() * channels);
    parts.labels.iter().for_each(|&label| x.extend(&levels[label as usize * channels..][..channels]));
    x
}
