//! Table 2: piecewise-constant fits, beside the convex model ‖Dx‖₁ ≤ r − 1.

use proxsplit::loss::SquaredDistance;
use proxsplit::operator::Difference;
use proxsplit::prox::{Ball, Cardinality, Prox};
use proxsplit::{Admm, Problem, Solution};

use crate::support::{Steps, distance, norm};
use crate::{Result, converged, heading, medians, nonzeros};

/// Noise, r, n; iterations and error of the ADMM; jumps and error of the ℓ1 model.
const PUBLISHED: [(f64, usize, usize, [f64; 4]); 12] = [
    (0.0, 50, 8000, [4944.0, 1.9e-8, 49.0, 2.4e-3]),
    (0.0, 50, 10000, [4728.0, 1.1e-8, 46.0, 5.5e-2]),
    (0.0, 100, 8000, [5961.0, 7.3e-7, 97.0, 1.8e-2]),
    (0.0, 100, 10000, [7385.0, 7.5e-7, 90.0, 5.9e-2]),
    (0.025, 50, 8000, [4962.0, 6.3e-3, 118.0, 5.9e-2]),
    (0.025, 50, 10000, [6136.0, 5.6e-3, 106.0, 6.8e-2]),
    (0.025, 100, 8000, [5155.0, 1.6e-2, 164.0, 7.3e-2]),
    (0.025, 100, 10000, [5685.0, 1.5e-2, 206.0, 6.4e-2]),
    (0.05, 50, 8000, [4008.0, 2.4e-2, 137.0, 5.5e-2]),
    (0.05, 50, 10000, [5219.0, 1.2e-2, 134.0, 3.1e-2]),
    (0.05, 100, 8000, [3869.0, 2.0e-2, 229.0, 5.9e-2]),
    (0.05, 100, 10000, [4911.0, 1.3e-2, 237.0, 4.0e-2]),
];

/// The fits of the paper's recipe, the ℓ1 model and the default pipeline.
pub fn fits(signal: &[f64], r: usize) -> Result<[Solution; 3]> {
    let fit = |solver: Admm<'_>, prox: &dyn Prox| {
        solver.solve(&Problem::new(SquaredDistance::new(signal)?, prox, Difference::new(signal.len())?)?)
    };
    let (few, convex) = (Cardinality::at_most(r - 1), Ball::l1((r - 1) as f64)?);
    Ok([fit(Admm::paper(), &few)?, fit(Admm::default(), &convex)?, fit(Admm::default(), &few)?])
}

fn measure(noise: f64, r: usize, n: usize, seed: u64) -> Result<[f64; 12]> {
    let steps = Steps::new(n, r, noise, seed);
    let (clean, mut cells) = (steps.clean(), [0.0; 12]);
    for (Solution { x, report, .. }, cells) in fits(&steps.noisy, r)?.iter().zip(cells.as_chunks_mut().0) {
        let jumps = nonzeros(x.windows(2).map(|pair| pair[1] - pair[0]));
        *cells = [converged(report)?, jumps, distance(x, &clean) / norm(&clean), report.objective];
    }
    Ok(cells)
}

pub fn table(seeds: u64) -> Result {
    let columns = [
        "noise",
        "r",
        "n",
        "iterations",
        "jumps",
        "error",
        "objective",
        "ℓ1 model: jumps",
        "error",
        "default: error",
        "objective",
    ];
    heading("Pieces", &columns);
    for (noise, r, n, p) in PUBLISHED {
        let m = medians(seeds, |seed| measure(noise, r, n, seed))?;
        print!(
            "| {noise} | {r} | {n} | {} ({}) | {} | {:.1e} ({:.1e}) | {:.2e} ",
            m[0], p[0], m[1], m[2], p[1], m[3]
        );
        println!("| {} ({}) | {:.1e} ({:.1e}) | {:.1e} | {:.2e} |", m[5], p[2], m[6], p[3], m[10], m[11]);
    }
    Ok(())
}
