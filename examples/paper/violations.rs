//! Table 1: the nearest point that violates at most r of 500 equations.

use proxsplit::loss::SquaredDistance;
use proxsplit::operator::{Dense, LinearOperator};
use proxsplit::prox::{Ball, Cardinality, Shifted};
use proxsplit::{Admm, Problem, Solution};

use crate::support::{distance, equations};
use crate::{Result, converged, heading, medians, nonzeros};

const ROWS: usize = 500;

/// r, n; iterations and distance from zero; violations and distance of ℓ1; iterations and distance from ℓ1.
const PUBLISHED: [(usize, usize, [f64; 6]); 15] = [
    (100, 1000, [389.0, 22.4, 13.0, 32.5, 405.0, 21.8]),
    (100, 2000, [158.0, 20.5, 6.0, 29.2, 150.0, 18.9]),
    (100, 3000, [130.0, 19.5, 8.0, 29.7, 108.0, 18.5]),
    (100, 4000, [101.0, 20.1, 3.0, 31.2, 95.0, 18.9]),
    (100, 5000, [94.0, 20.5, 3.0, 29.6, 88.0, 18.5]),
    (200, 1000, [518.0, 15.0, 16.0, 29.5, 577.0, 13.8]),
    (200, 2000, [229.0, 12.4, 12.0, 29.1, 224.0, 11.4]),
    (200, 3000, [146.0, 12.2, 9.0, 28.5, 136.0, 12.1]),
    (200, 4000, [112.0, 12.5, 5.0, 27.8, 124.0, 11.2]),
    (200, 5000, [113.0, 11.7, 6.0, 26.8, 97.0, 10.6]),
    (300, 1000, [716.0, 7.13, 22.0, 28.1, 836.0, 7.05]),
    (300, 2000, [219.0, 5.95, 12.0, 26.8, 232.0, 6.33]),
    (300, 3000, [158.0, 5.91, 12.0, 25.8, 145.0, 6.15]),
    (300, 4000, [142.0, 5.61, 15.0, 26.0, 140.0, 6.27]),
    (300, 5000, [125.0, 5.54, 7.0, 27.3, 114.0, 6.07]),
];

/// Iterations, violations and distance for each of the four runs.
fn measure(r: usize, n: usize, seed: u64) -> Result<[f64; 12]> {
    let [entries, rhs, point] = equations(ROWS, n, r, seed);
    let (matrix, loss) = (Dense::new(ROWS, n, entries)?, SquaredDistance::new(&point)?);
    let few = Problem::new(loss, Shifted::new(Cardinality::at_most(r), &rhs[..])?, &matrix)?;
    let convex = Problem::new(loss, Shifted::new(Ball::l1(r as f64)?, &rhs[..])?, &matrix)?;
    let (paper, default) = (Admm::paper(), Admm::default());
    let relaxed = default.solve(&convex)?;
    let runs = [
        &paper.solve(&few)?,
        &relaxed,
        &paper.solve_from(&few, &relaxed.x, &relaxed.z)?,
        &default.solve(&few)?,
    ];
    let mut cells = [0.0; 12];
    for (Solution { x, report, .. }, cells) in runs.into_iter().zip(cells.as_chunks_mut().0) {
        let mut image = vec![0.0; ROWS];
        matrix.apply(x, &mut image);
        *cells =
            [converged(report)?, nonzeros(image.iter().zip(&rhs).map(|(mx, b)| mx - b)), distance(x, &point)];
    }
    Ok(cells)
}

pub fn table(seeds: u64) -> Result {
    let columns = [
        "r",
        "n",
        "from 0: iterations",
        "violations",
        "distance",
        "ℓ1 model: violations",
        "distance",
        "from ℓ1: iterations",
        "violations",
        "distance",
        "default: violations",
        "distance",
    ];
    heading("Violated equations", &columns);
    for (r, n, p) in PUBLISHED {
        let m = medians(seeds, |seed| measure(r, n, seed))?;
        print!("| {r} | {n} | {} ({}) | {} | {:.2} ({}) ", m[0], p[0], m[1], m[2], p[1]);
        print!("| {} ({}) | {:.1} ({}) ", m[4], p[2], m[5], p[3]);
        println!("| {} ({}) | {} | {:.2} ({}) | {} | {:.2} |", m[6], p[4], m[7], m[8], p[5], m[10], m[11]);
    }
    Ok(())
}
