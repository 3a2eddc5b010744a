//! Optimal piecewise-constant fits by plain dynamic programs, to check the library against.
#![allow(dead_code)]

/// ½‖x − signal‖² for the means on these breaks.
pub fn cost_of(signal: &[f64], breaks: &[usize]) -> f64 {
    let edges: Vec<usize> = [0].iter().chain(breaks).chain(&[signal.len()]).copied().collect();
    let piece_cost = |piece: &[f64]| {
        let mean = piece.iter().sum::<f64>() / piece.len() as f64;
        0.5 * piece.iter().map(|value| (value - mean).powi(2)).sum::<f64>()
    };
    edges.windows(2).map(|edge| piece_cost(&signal[edge[0]..edge[1]])).sum()
}

/// The optimum with at most 1, 2, … `pieces` pieces, by Bellman's recursion in O(pieces·n²).
pub fn optima(signal: &[f64], pieces: usize) -> Vec<f64> {
    let mut best = vec![vec![0.0; pieces]];
    for end in 1..=signal.len() {
        let (mut row, mut mean, mut cost) = (vec![f64::INFINITY; pieces], 0.0, 0.0);
        for start in (0..end).rev() {
            let gap = signal[start] - mean;
            mean += gap / (end - start) as f64;
            cost += 0.5 * gap * (signal[start] - mean);
            for (entry, before) in row[1..].iter_mut().zip(&best[start]) {
                *entry = if before + cost < *entry { before + cost } else { *entry };
            }
        }
        row[0] = cost;
        best.push(row);
    }
    best.pop().unwrap()
}

/// The same optimum for long noisy signals. A start is dropped once no level is left at which it is best.
pub fn pruned_optimum(signal: &[f64], pieces: usize) -> f64 {
    let mut sums = vec![0.0];
    signal.iter().for_each(|value| sums.push(sums[sums.len() - 1] + value));
    // Costs leave out ½ Σ value², which all fits share.
    let mut previous: Vec<f64> =
        (0..sums.len()).map(|end| -0.5 * sums[end].powi(2) / end.max(1) as f64).collect();
    for _ in 1..pieces {
        let mut current = vec![0.0; sums.len()];
        // (upper end of a range of levels, the best start there), in order of level.
        let (mut ranges, mut next) = (vec![(f64::INFINITY, 0)], Vec::<(f64, usize)>::new());
        for end in 1..sums.len() {
            let (mut low, mut least) = (f64::NEG_INFINITY, f64::INFINITY);
            for &(high, start) in &ranges {
                let length = (end - start) as f64;
                let mean = (sums[end] - sums[start]) / length;
                let value = previous[start] - 0.5 * length * mean * mean;
                least = least.min(value);
                let reach = (2.0 * (previous[end] - value).max(0.0) / length).sqrt();
                for (to, owner) in
                    [((mean - reach).min(high), end), ((mean + reach).min(high), start), (high, end)]
                {
                    if to > low {
                        next.pop_if(|last| last.1 == owner);
                        next.push((to, owner));
                        low = to;
                    }
                }
            }
            current[end] = least;
            std::mem::swap(&mut ranges, &mut next);
            next.clear();
        }
        previous = current;
    }
    previous[signal.len()] + 0.5 * signal.iter().map(|value| value * value).sum::<f64>()
}
