//! Solves again as the data drifts, each time from the last (x, z). One solver keeps what it learnt of M.

use proxsplit::loss::SquaredDistance;
use proxsplit::operator::HigherDifference;
use proxsplit::prox::{Penalty, Shape};
use proxsplit::{Admm, Problem, Solution};

fn main() -> proxsplit::Result<()> {
    let (solver, kinks, bends) =
        (Admm::default(), Penalty::new(Shape::L1, 2.0)?, HigherDifference::new(200, 2)?);
    let mut last: Option<Solution> = None;
    for frame in 0..4 {
        let tent = |i: f64| (i - 80.0).abs() / 50.0 + 0.1 * (i * i + 0.01 * f64::from(frame)).sin();
        let signal: Vec<f64> = (0..200).map(|i| tent(f64::from(i))).collect();
        let problem = Problem::new(SquaredDistance::new(&signal)?, &kinks, &bends)?;
        let solution = match &last {
            Some(last) => solver.solve_from(&problem, &last.x, &last.z)?,
            None => solver.solve(&problem)?,
        };
        println!("frame {frame}: {} after {} iterations", solution.report.status, solution.report.iterations);
        last = Some(solution);
    }
    Ok(())
}
