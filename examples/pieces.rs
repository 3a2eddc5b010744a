//! Fits a noisy staircase, first with the ready model and then as h(x) + P(Mx).

use proxsplit::loss::SquaredDistance;
use proxsplit::operator::Difference;
use proxsplit::prox::Cardinality;
use proxsplit::{Problem, Segment};

fn main() -> proxsplit::Result<()> {
    let signal: Vec<f64> =
        (0..100_000).map(|i| f64::from(i / 30_000) + 0.5 * f64::from(i).powi(2).sin()).collect();

    let fit = Segment::pieces(4).fit(&signal)?;
    println!("breaks {:?}, levels {:.3?}", fit.breakpoints, fit.levels);

    let problem = Problem::new(
        SquaredDistance::new(&signal)?,
        Cardinality::at_most(3),
        Difference::new(signal.len())?,
    )?;
    println!("{}", problem.solve()?.report);
    Ok(())
}
