//! Images and graphs with planted regions.
#![allow(dead_code)]

use proxsplit::{Regions, RegionsFit};

use super::support::Random;

/// A disc, a ring, a triangle and a bar on a background, as labels 0 to 4.
pub fn cartoon(side: usize) -> Vec<usize> {
    let label = |pixel: usize| {
        let [y, x] = [pixel / side, pixel % side].map(|place| (place as f64 + 0.5) / side as f64);
        match () {
            () if (x - 0.3).hypot(y - 0.3) < 0.2 => 1,
            () if (0.11..0.22).contains(&(x - 0.7).hypot(y - 0.68)) => 2,
            () if y < 0.88 && (x - 0.25).abs() < 0.55 * (y - 0.56) => 3,
            () if (0.58..0.92).contains(&x) && (0.12..0.32).contains(&y) => 4,
            () => 0,
        }
    };
    (0..side * side).map(label).collect()
}

pub const LEVELS: [f64; 5] = [0.45, 0.85, 0.1, 0.7, 0.2];

pub fn noisy(labels: &[usize], sigma: f64, random: &mut Random) -> Vec<f64> {
    labels.iter().map(|&label| LEVELS[label] + sigma * random.normal()).collect()
}

/// The edges of an image, in the order of `Grid`'s rows.
pub fn grid_edges(height: usize, width: usize) -> Vec<(usize, usize)> {
    let across =
        (0..height * width).filter(|pixel| pixel % width + 1 < width).map(|pixel| (pixel, pixel + 1));
    (0..(height - 1) * width).map(|pixel| (pixel, pixel + width)).chain(across).collect()
}

/// Random points in the unit square, in no order, joined within the radius that gives this mean degree. Their labels are the
/// cartoon's.
pub fn geometric(nodes: usize, degree: f64, random: &mut Random) -> (Vec<(usize, usize)>, Vec<usize>) {
    let points: Vec<[f64; 2]> = (0..nodes).map(|_| [random.uniform(), random.uniform()]).collect();
    let radius = (degree / std::f64::consts::PI / nodes as f64).sqrt();
    let (side, picture) = ((1.0 / radius) as usize, cartoon(2048));
    let cell = |point: [f64; 2], side: usize| point.map(|place| (place * side as f64) as usize);
    let (mut cells, mut edges) = (vec![Vec::<usize>::new(); side * side], Vec::new());
    for (node, &point) in points.iter().enumerate() {
        let [row, column] = cell(point, side);
        for near_row in row.saturating_sub(1)..(row + 2).min(side) {
            let near = (column.saturating_sub(1)..(column + 2).min(side))
                .flat_map(|near| &cells[near_row * side + near]);
            let is_close = |other: &&usize| {
                (points[**other][0] - point[0]).hypot(points[**other][1] - point[1]) < radius
            };
            edges.extend(near.filter(is_close).map(|&other| (other, node)));
        }
        cells[row * side + column].push(node);
    }
    (
        edges,
        points
            .iter()
            .map(|&point| cell(point, 2048))
            .map(|[row, column]| picture[row * 2048 + column])
            .collect(),
    )
}

/// The Potts objective of these labels, each at the weighted mean of its values.
pub fn potts_objective(
    labels: &[usize],
    values: &[f64],
    weights: &[f64],
    edges: &[(usize, usize)],
    price: impl Fn(usize) -> f64,
) -> f64 {
    let (channels, count) = (values.len() / labels.len(), labels.iter().max().unwrap() + 1);
    let mut sums = vec![[0.0; 3]; count * channels];
    for (entry, value) in values.iter().enumerate() {
        let (sum, weight) =
            (&mut sums[labels[entry / channels] * channels + entry % channels], weights[entry / channels]);
        *sum = [sum[0] + weight, sum[1] + weight * value, sum[2] + weight * value * value];
    }
    let loss: f64 =
        sums.iter().filter(|sum| sum[0] > 0.0).map(|sum| 0.5 * (sum[2] - sum[1] * sum[1] / sum[0])).sum();
    loss + (0..edges.len())
        .filter(|&edge| labels[edges[edge].0] != labels[edges[edge].1])
        .map(price)
        .sum::<f64>()
}

/// A square Gaussian kernel that adds up to 1.
pub fn gaussian(taps: usize, width: f64) -> Vec<f64> {
    let tap = |index: usize| (-0.5 * ((index as f64 - (taps / 2) as f64) / width).powi(2)).exp();
    let total = (0..taps).map(tap).sum::<f64>().powi(2);
    (0..taps * taps).map(|index| tap(index / taps) * tap(index % taps) / total).collect()
}

/// SciPy's convolution in the mode `same`, by its definition, with zeros or a mirror image outside.
pub fn blurred(image: &[f64], width: usize, kernel: &[f64], kernel_width: usize, reflects: bool) -> Vec<f64> {
    let source = |place: usize, tap: usize, taps: usize, side: usize| {
        let (at, side) = ((place + (taps - 1) / 2) as isize - tap as isize, side as isize);
        let mirrored = if at < 0 { -1 - at } else { at.min(2 * side - 1 - at) };
        (reflects || mirrored == at).then_some(mirrored as usize)
    };
    let term = |pixel: usize, tap: usize| {
        let row =
            source(pixel / width, tap / kernel_width, kernel.len() / kernel_width, image.len() / width)?;
        Some(
            kernel[tap]
                * image[row * width + source(pixel % width, tap % kernel_width, kernel_width, width)?],
        )
    };
    (0..image.len()).map(|pixel| (0..kernel.len()).filter_map(|tap| term(pixel, tap)).sum()).collect()
}

/// The objective of a blurred cartoon's own regions, at their best levels, by Gauss–Seidel steps on the normal equations.
pub fn planted_behind_blur(
    labels: &[usize],
    blur: impl Fn(&[f64]) -> Vec<f64>,
    data: &[f64],
    weights: &[f64],
    lambda: f64,
) -> f64 {
    let column = |own: usize| blur(&labels.iter().map(|&label| f64::from(label == own)).collect::<Vec<_>>());
    let (columns, mut residual): (Vec<_>, _) = ((0..LEVELS.len()).map(column).collect(), data.to_vec());
    let dot = |a: &[f64], b: &[f64]| {
        a.iter().zip(b).zip(weights).map(|((a, b), weight)| a * b * weight).sum::<f64>()
    };
    for column in columns.iter().cycle().take(200) {
        let step = dot(column, &residual) / dot(column, column);
        residual.iter_mut().zip(column).for_each(|(residual, entry)| *residual -= step * entry);
    }
    let side = labels.len().isqrt();
    0.5 * dot(&residual, &residual)
        + lambda * grid_edges(side, side).iter().filter(|&&(a, b)| labels[a] != labels[b]).count() as f64
}

/// A Potts problem that is small enough to enumerate.
pub struct Small {
    pub values: Vec<f64>,
    pub channels: usize,
    pub weights: Vec<f64>,
    pub edges: Vec<(usize, usize)>,
    pub edge_weights: Vec<f64>,
    pub lambda: f64,
}

impl Small {
    /// Grids and random graphs of 6 to 12 nodes. Some have channels, weights or missing nodes.
    pub fn new(seed: u64) -> Self {
        let mut random = Random::new(seed);
        let (height, width) = [(3, 4), (2, 6), (3, 3), (2, 3), (2, 5)][random.below(5)];
        let (nodes, channels, is_weighted) =
            (height * width, [1, 1, 2, 3][random.below(4)], random.below(2) == 0);
        let mut edges = grid_edges(height, width);
        if seed % 2 == 1 {
            edges.iter_mut().for_each(|edge| edge.1 = (edge.0 + 1 + random.below(nodes - 1)) % nodes);
        }
        let values = random.normals(nodes * channels);
        let mut weight = |zeros: f64| {
            if !is_weighted {
                1.0
            } else if random.uniform() < zeros {
                0.0
            } else {
                0.2 + 2.0 * random.uniform()
            }
        };
        let weights = (0..nodes).map(|node| weight(if node == 0 { 0.0 } else { 0.15 })).collect();
        let edge_weights = edges.iter().map(|_| weight(0.05)).collect();
        Self {
            values,
            channels,
            weights,
            edges,
            edge_weights,
            lambda: channels as f64 * 0.03 * 30f64.powf(random.uniform()),
        }
    }

    /// The least objective over all partitions: the best of a set is that of its first node's part, plus the best of the rest.
    pub fn optimum(&self) -> f64 {
        let nodes = self.weights.len();
        let cost = |set: usize| {
            let has = |node: usize| set >> node & 1;
            let weights: Vec<f64> = (0..nodes).map(|node| self.weights[node] * has(node) as f64).collect();
            let labels: Vec<usize> = (0..nodes).map(has).collect();
            potts_objective(&labels, &self.values, &weights, &self.edges, |edge| {
                0.5 * self.lambda * self.edge_weights[edge]
            })
        };
        let (costs, mut best): (Vec<f64>, _) = ((0..1 << nodes).map(cost).collect(), vec![0.0; 1 << nodes]);
        for set in 1..1usize << nodes {
            let rest = set & (set - 1);
            let left_out = std::iter::successors(Some(rest), |&subset| {
                subset.checked_sub(1).map(|subset| subset & rest)
            });
            best[set] =
                left_out.map(|others| costs[set ^ others] + best[others]).fold(f64::INFINITY, f64::min);
        }
        best[(1 << nodes) - 1]
    }

    pub fn fit(&self, model: Regions) -> RegionsFit {
        model
            .channels(self.channels)
            .fit_graph(&self.values, &self.edges, Some(&self.edge_weights), Some(&self.weights))
            .unwrap()
    }
}

/// The cartoon behind a Gaussian blur, under noise, with a fifth of its pixels missing: the fit, and the planted one's objective.
pub fn deblurred(side: usize, width: f64, sigma: f64, seed: u64) -> (RegionsFit, f64) {
    let (labels, taps, mut random) =
        (cartoon(side), 2 * (2.0 * width).ceil() as usize + 1, Random::new(seed));
    let kernel = gaussian(taps, width);
    let blur = |image: &[f64]| blurred(image, side, &kernel, taps, seed % 2 == 1);
    let data: Vec<f64> =
        blur(&noisy(&labels, 0.0, &mut random)).iter().map(|value| value + sigma * random.normal()).collect();
    let weights: Vec<f64> = data.iter().map(|_| f64::from(random.uniform() > 0.2)).collect();
    let fit = Regions::default()
        .kernel(kernel.clone(), &[taps, taps])
        .fit_image(&data, &[side, side], Some(&weights))
        .unwrap();
    let planted = planted_behind_blur(&labels, blur, &data, &weights, fit.lambda);
    (fit, planted)
}
