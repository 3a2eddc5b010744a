//! The nearest point to the origin that meets all but a tenth of the equations Mx = 1, for M from a file.

use proxsplit::Nearest;
use proxsplit::io::Reader;
use proxsplit::operator::Sparse;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let sample = concat!(env!("CARGO_MANIFEST_DIR"), "/data/equations.mtx");
    let matrix = Reader::new().matrix(std::env::args().nth(1).as_deref().unwrap_or(sample))?;
    matrix.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    let (rows, cols) = matrix.entries.shape();
    let found = Nearest::violations(rows / 10).solve(
        &Sparse::new(matrix.entries)?,
        &vec![1.0; rows],
        &vec![0.0; cols],
    )?;
    println!(
        "{} at distance {:.6}, violating rows {:?}",
        found.report.status, found.distance, found.violated
    );
    println!("σ ≥ {:.4e} ({})", found.report.theory.sigma, found.report.theory.sigma_source);
    Ok(())
}
