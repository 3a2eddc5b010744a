//! Writes the files in `data/`.

#[path = "../tests/support/mod.rs"]
mod support;

use std::io::Result;
use std::path::Path;

use support::Steps;

fn save(name: &str, text: String) -> Result<()> {
    std::fs::write(Path::new(env!("CARGO_MANIFEST_DIR")).join("data").join(name), text)
}

fn column(values: &[f64]) -> String {
    values.iter().map(|value| format!("{value:.3}\n")).collect()
}

fn main() -> Result<()> {
    save("steps.txt", column(&Steps::new(100_000, 50, 0.2, 1).noisy))
}
