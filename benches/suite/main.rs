//! Kernels and whole solves, each as a ratio to a baseline of the same run.
//!
//! `cargo bench` runs all but the optional ones; `cargo bench -- NAME…` runs those named.

#[path = "../../tests/support/families.rs"]
mod families;
#[path = "../../tests/support/pieces.rs"]
mod pieces;
#[path = "../../tests/support/regions.rs"]
mod planted;
#[path = "../../tests/support/mod.rs"]
mod support;
#[path = "../../tests/support/trends.rs"]
mod trends;

mod deblur;
mod general;
mod hankel;
mod parts;
mod regions;
mod segment;
mod sparse;
mod timing;
mod trend;

/// A name, whether it runs only when named, and the benchmark.
const BENCHMARKS: &[(&str, bool, fn())] = &[
    ("iteration", false, segment::iteration),
    ("threads", false, segment::threads),
    ("growth", false, segment::growth),
    ("smooth", false, segment::smooth),
    ("channels", false, segment::channels),
    ("choices", false, segment::choices),
    ("precision", false, sparse::precision),
    ("huge", true, segment::huge),
    ("memory", false, segment::memory),
    ("matrix-free", false, sparse::matrix_free),
    ("hankel", false, hankel::long_series),
    ("trend", false, trend::speed),
    ("kinks", true, trend::quality),
    ("regions", false, regions::quality),
    ("images", true, regions::growth),
    ("parts", false, parts::beside_models),
    ("general", true, general::growth),
    ("sets", false, general::sets),
    ("blurred", false, general::blurred),
    ("path", false, general::path),
    ("products", true, general::products),
    ("deblur", true, deblur::isotropic),
    ("recovery", false, general::recovery),
    ("quality", true, segment::quality),
];

fn main() {
    let names: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    // `cargo test --all-targets` runs this without `--bench`.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    for &(name, optional, run) in BENCHMARKS {
        if names == [name] {
            println!("\n{name}");
            run();
        } else if names.iter().any(|asked| asked == name) || (names.is_empty() && !optional) {
            // A process of its own keeps each one's peak memory apart.
            let status =
                std::process::Command::new(std::env::current_exe().unwrap()).args(["--bench", name]).status();
            assert!(status.unwrap().success());
        }
    }
}
