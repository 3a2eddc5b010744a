//! The automatic λ: just enough that noise is not expected to give any node a region of its own.

use crate::linalg::series::Series;
use crate::model::noise::NoiseLevel;
use crate::prox::Shape;

/// Nodes that equal none of their neighbours are noise only if they are more than this share of all.
const LEAST_LONE: f64 = 1e-3;
/// Flat areas, such as a clipped background, are left out of the noise level if this share of the nodes is not flat.
const LEAST_ROUGH: f64 = 0.1;
/// Data with no noise is given this variance, as a share of its least squared jump, so that missing values are still filled.
const CLEAN: f64 = 1e-4;

/// λ, and the variance of the noise at unit weight in the noisiest channel. `gain` is the squared norm of the blur's kernel.
pub(super) fn choose(
    shape: Shape,
    series: &Series<'_, f64>,
    edges: &[[u32; 2]],
    weights: Option<&[f64]>,
    gain: f64,
) -> (f64, f64) {
    let each = (0..series.channels).map(|channel| variances(series, channel, edges));
    let [variance, for_tails] = each.fold([0.0f64; 2], |[a, b], [c, d]| [a.max(c), b.max(d)]);
    if for_tails == 0.0 {
        return (0.0, 0.0);
    }

    // The channels of a grey picture that was saved in colour all carry the same noise.
    let is_grey =
        series.values.chunks_exact(series.channels).all(|pixel| pixel.iter().all(|&value| value == pixel[0]));
    let (c, copies) = if is_grey { (1.0, series.channels as f64) } else { (series.channels as f64, 1.0) };
    let n = series.samples() as f64 + 20.0;
    // By Chernoff's bound, a χ² with c degrees of freedom exceeds t with a probability below (t/c)^(c/2)·e^((c − t)/2). This is
    // the t at which that is 1/n.
    let t = (0..20).fold(c, |t, _| c + 2.0 * n.ln() + c * (t / c).ln());
    let known = (0..series.values.len()).map(|entry| series.weight(entry)).filter(|&weight| weight > 0.0);
    let weight = gain * known.clone().sum::<f64>() / known.count() as f64;
    // A lone node minimises ½·weight·(x − r)² + degree·p(x), so it stays with its neighbours up to the threshold of p's prox.
    let (step, residual) =
        (degree(series.samples(), edges, weights) / weight, (t * copies * for_tails / weight).sqrt());
    // Positive numbers are in the order of their bits, so this bisects all of them.
    let (mut low, mut high) = (0, 1e300f64.to_bits());
    while high - low > 1 {
        let middle = low.midpoint(high);
        *(if shape.threshold(f64::from_bits(middle), step) < residual { &mut low } else { &mut high }) =
            middle;
    }
    (f64::from_bits(high), variance)
}

/// The total weight of the edges at a node that has few: the first percentile, but at least a third of the median.
/// In a tree one edge cuts off a region.
fn degree(nodes: usize, edges: &[[u32; 2]], weights: Option<&[f64]>) -> f64 {
    let mut degrees = vec![0.0; nodes];
    for (edge, ends) in edges.iter().enumerate() {
        ends.iter().for_each(|&node| degrees[node as usize] += weights.map_or(1.0, |weights| weights[edge]));
    }
    degrees.retain(|&degree| degree > 0.0);
    let linked = degrees.len();
    let [few, median] =
        [linked / 100, linked / 2].map(|rank| *degrees.select_nth_unstable_by(rank, f64::total_cmp).1);
    if edges.len() < linked { 0.5 * median } else { few.max(median / 3.0) }
}

/// A channel's variance, from the differences across the edges; and that of a Gaussian with tails as heavy.
fn variances(series: &Series<'_, f64>, channel: usize, edges: &[[u32; 2]]) -> [f64; 2] {
    let square = |ends: &[u32; 2]| {
        let [a, b] = ends.map(|node| node as usize * series.channels + channel);
        let spread = series.weight(a).recip() + series.weight(b).recip();
        spread.is_finite().then(|| (series.values[a] - series.values[b]).powi(2) / spread)
    };
    // For each node, whether some neighbour differs and whether some is equal.
    let (mut seen, mut least) = (vec![[false; 2]; series.samples()], f64::INFINITY);
    for (ends, square) in edges.iter().filter_map(|ends| Some((ends, square(ends)?))) {
        ends.iter().for_each(|&node| seen[node as usize][usize::from(square == 0.0)] = true);
        least = if square > 0.0 { least.min(square) } else { least };
    }
    let share = |test: fn(&[bool; 2]) -> bool| {
        seen.iter().filter(|seen| test(seen)).count() as f64 / seen.len() as f64
    };
    if share(|&seen| seen == [true, false]) <= LEAST_LONE {
        return [0.0, if least.is_finite() { CLEAN * least } else { 0.0 }];
    }
    let skips_flat = share(|seen| seen[0]) >= LEAST_ROUGH;
    let counted = edges.iter().filter(|ends| !skips_flat || ends.iter().any(|&node| seen[node as usize][0]));
    let level = NoiseLevel::of_differences(counted.filter_map(square), edges.len(), 2.0);
    [level.variance, level.for_tails().max(CLEAN * least)]
}
