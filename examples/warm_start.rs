//! Solves again as the data drifts, and then along a path of prices. One solver keeps its set-up and its last answer.

use proxsplit::loss::SquaredDistance;
use proxsplit::operator::HigherDifference;
use proxsplit::prox::{Bounds, Penalty, Shape};
use proxsplit::{Problem, Solver, Terms, Update};

fn main() -> proxsplit::Result<()> {
    let signal = |frame: u32| -> Vec<f64> {
        let tent = |i: f64| (i - 80.0).abs() / 50.0 + 0.1 * (i * i + 0.01 * f64::from(frame)).sin();
        (0..200).map(|i| tent(f64::from(i))).collect()
    };
    let kinks = Terms::new().with(Penalty::new(Shape::L1, 2.0)?, HigherDifference::new(200, 2)?);
    let terms = kinks.on_x(Bounds::uniform(0.2, 2.0)?);
    let mut solver = Solver::new(Problem::of_terms(SquaredDistance::owned(signal(0))?, terms)?);
    for frame in 0..4 {
        solver.update([Update::Rhs(&signal(frame))])?;
        let report = solver.solve()?.report;
        println!("frame {frame}: {} after {} iterations", report.status, report.iterations);
    }
    let prices = [1.0, 0.5, 0.25];
    for (price, fit) in prices.iter().zip(solver.path(0, &prices)?) {
        println!("price {price}: {} kinks", fit.term(0).y.iter().filter(|&&bend| bend != 0.0).count());
    }
    Ok(())
}
