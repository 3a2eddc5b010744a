//! Regenerates the three tables and the figure of *Global convergence of splitting methods for nonconvex
//! composite optimization*, as Markdown. Each cell is a median over seeds, then the published value in brackets.
//!
//!     cargo run --release --example paper [violations|pieces|concave|figure]… [SEEDS]

mod concave;
mod figure;
mod pieces;
#[path = "../../tests/support/mod.rs"]
mod support;
mod violations;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The median of each measurement over the seeds.
fn medians<const K: usize>(seeds: u64, measure: impl Fn(u64) -> Result<[f64; K]>) -> Result<[f64; K]> {
    let runs = (0..seeds).map(measure).collect::<Result<Vec<_>>>()?;
    Ok(std::array::from_fn(|k| support::median(runs.iter().map(|run| run[k]).collect())))
}

fn heading(title: &str, columns: &[&str]) {
    println!("\n## {title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

/// The paper counts an entry as nonzero above 10⁻⁴.
fn nonzeros(entries: impl Iterator<Item = f64>) -> f64 {
    entries.filter(|entry| entry.abs() > 1e-4).count() as f64
}

fn converged(report: &proxsplit::Report) -> Result<f64> {
    match report.status {
        proxsplit::Status::Converged => Ok(report.iterations as f64),
        status => Err(format!("a run ended with the status {status}").into()),
    }
}

fn main() -> Result {
    let (numbers, names): (Vec<String>, Vec<String>) =
        std::env::args().skip(1).partition(|word| word.parse::<u64>().is_ok());
    let seeds = numbers.last().map_or(Ok(5), |word| word.parse::<u64>())?.max(1);
    let parts: [(&str, &dyn Fn() -> Result); 4] = [
        ("violations", &|| violations::table(seeds)),
        ("pieces", &|| pieces::table(seeds)),
        ("concave", &|| concave::table(seeds)),
        ("figure", &figure::write),
    ];
    if let Some(name) = names.iter().find(|name| parts.iter().all(|part| part.0 != *name)) {
        return Err(format!("{name} is none of violations, pieces, concave and figure").into());
    }
    parts
        .iter()
        .filter(|part| names.is_empty() || names.iter().any(|name| name == part.0))
        .try_for_each(|part| part.1())
}
