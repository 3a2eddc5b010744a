//! A user's own M: differences around a ring, so that a piece may wrap from the end to the start.

use proxsplit::Problem;
use proxsplit::loss::SquaredDistance;
use proxsplit::operator::{LinearOperator, check_adjoint};
use proxsplit::prox::Cardinality;

struct Ring(usize);

impl LinearOperator for Ring {
    fn shape(&self) -> (usize, usize) {
        (self.0, self.0)
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        (0..self.0).for_each(|i| out[i] = x[(i + 1) % self.0] - x[i]);
    }

    fn adjoint(&self, y: &[f64], out: &mut [f64]) {
        (0..self.0).for_each(|i| out[i] = y[(i + self.0 - 1) % self.0] - y[i]);
    }
}

fn main() -> proxsplit::Result<()> {
    let signal = [5.1, 4.9, 1.0, 1.2, 0.8, 1.0, 5.2, 4.8];
    check_adjoint(&Ring(8))?;
    let problem = Problem::new(SquaredDistance::new(&signal)?, Cardinality::at_most(2), Ring(8))?;
    let solution = problem.solve()?;
    println!("{}: {:.3?}", solution.report.status, solution.x);
    println!("{}", solution.report.theory.notes.join("\n"));
    Ok(())
}
