//! Table 3: minimising −½‖Ax − b‖² over a unit ball, with steps of 1, 2, 10 and 50 over λmax(A*A).

use proxsplit::loss::{LeastSquares, Loss, Negated};
use proxsplit::operator::{Dense, Identity};
use proxsplit::prox::Ball;
use proxsplit::{Problem, ProximalGradient};

use crate::support::Random;
use crate::{Result, converged, heading, medians};

const ROWS: usize = 1000;

/// The ball, n, λmax, and the iterations and value at each step.
const PUBLISHED: [(&str, usize, f64, [[f64; 2]; 4]); 8] = [
    ("ℓ1", 3000, 7410.0, [[71.0, -1108.0], [44.0, -1108.0], [8.0, -1189.0], [4.0, -1189.0]]),
    ("ℓ1", 4000, 8970.0, [[38.0, -1205.0], [21.0, -1205.0], [7.0, -1205.0], [4.0, -1205.0]]),
    ("ℓ1", 5000, 10400.0, [[63.0, -1102.0], [34.0, -1102.0], [10.0, -1102.0], [5.0, -1102.0]]),
    ("ℓ1", 6000, 11900.0, [[58.0, -1135.0], [30.0, -1135.0], [9.0, -1135.0], [4.0, -1135.0]]),
    ("ℓ∞", 3000, 7440.0, [[206.0, -7.259e6], [207.0, -7.180e6], [70.0, -7.005e6], [44.0, -6.829e6]]),
    ("ℓ∞", 4000, 8960.0, [[209.0, -1.154e7], [175.0, -1.148e7], [106.0, -1.136e7], [55.0, -1.122e7]]),
    ("ℓ∞", 5000, 10500.0, [[983.0, -1.722e7], [244.0, -1.709e7], [179.0, -1.713e7], [56.0, -1.694e7]]),
    ("ℓ∞", 6000, 11800.0, [[1068.0, -2.318e7], [377.0, -2.293e7], [166.0, -2.292e7], [43.0, -2.271e7]]),
];

fn measure(ball: &str, n: usize, seed: u64) -> Result<[f64; 9]> {
    let mut random = Random::new(seed);
    let (matrix, rhs) = (Dense::new(ROWS, n, random.normals(ROWS * n))?, random.normals(ROWS));
    let loss = Negated::new(LeastSquares::new(matrix, &rhs)?);
    let mut cells = [-loss.curvature().lower; 9];
    let problem =
        Problem::new(loss, if ball == "ℓ1" { Ball::l1(1.0)? } else { Ball::linf(1.0)? }, Identity::new(n)?)?;
    for (k, multiple) in [1.0, 2.0, 10.0, 50.0].into_iter().enumerate() {
        let report = ProximalGradient::paper().step(multiple / cells[8]).solve(&problem)?.report;
        (cells[2 * k], cells[2 * k + 1]) = (converged(&report)?, report.objective);
    }
    Ok(cells)
}

pub fn table(seeds: u64) -> Result {
    let columns = [
        "ball",
        "n",
        "λmax",
        "step 1: iterations",
        "value",
        "step 2",
        "value",
        "step 10",
        "value",
        "step 50",
        "value",
    ];
    heading("Concave minimisation", &columns);
    for (ball, n, largest, published) in PUBLISHED {
        let m = medians(seeds, |seed| measure(ball, n, seed))?;
        print!("| {ball} | {n} | {:.0} ({largest}) ", m[8]);
        for (ours, theirs) in m.chunks(2).zip(published) {
            print!("| {} ({}) | {:.3e} ({:.3e}) ", ours[0], theirs[0], ours[1], theirs[1]);
        }
        println!("|");
    }
    Ok(())
}
