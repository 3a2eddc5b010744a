//! A user's own P: differences that are not negative, which makes the fit monotone.

use proxsplit::loss::SquaredDistance;
use proxsplit::operator::Difference;
use proxsplit::prox::Prox;
use proxsplit::{Problem, Properties};

struct Rising;

impl Prox for Rising {
    fn value(&self, y: &[f64]) -> f64 {
        if y.iter().any(|&rise| rise < 0.0) { f64::INFINITY } else { 0.0 }
    }

    fn prox(&self, _step: f64, v: &[f64], y: &mut [f64]) {
        y.iter_mut().zip(v).for_each(|(rise, wanted)| *rise = wanted.max(0.0));
    }

    /// Optional: each declared fact lets the report apply more of the theory.
    fn properties(&self) -> Properties {
        Properties::default().convex(true).bounded_below(true).semialgebraic(true)
    }
}

fn main() -> proxsplit::Result<()> {
    let signal = [1.0, 3.0, 2.0, 4.0, 7.0, 5.0, 6.0];
    let problem = Problem::new(SquaredDistance::new(&signal)?, Rising, Difference::new(signal.len())?)?;
    let solution = problem.solve()?;
    println!("{}: {:.3?}", solution.report.status, solution.x);
    println!("the whole sequence converges: {:?}", solution.report.theory.condition("sequence_converges"));
    Ok(())
}
