//! Published values for public data, found through `PROXSPLIT_CORPUS`.

use std::path::PathBuf;

use proxsplit::{Method, Segment, Status};

/// The path of a corpus file, or `None`, with a notice, where there is no corpus.
pub fn file(name: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PROXSPLIT_CORPUS").map(|root| PathBuf::from(root).join(name));
    if path.is_none() {
        eprintln!("skipped {name}: PROXSPLIT_CORPUS is unset");
    }
    path
}

pub fn numbers(name: &str) -> Option<Vec<f64>> {
    Some(
        std::fs::read_to_string(file(name)?)
            .unwrap()
            .split_whitespace()
            .map(|v| v.parse().unwrap())
            .collect(),
    )
}

const OPTIMA: [(&str, usize, f64); 5] = [
    ("signals/well_log.txt", 20, 1.769421661e10),
    ("signals/copynumber_profile614chr2.txt", 20, 23081.2438),
    ("signals/nanopore_peg28_pA.txt", 100, 39901012.32),
    ("signals/readdepth_mono27ac.txt", 50, 90782.34485),
    ("signals/power_fridge_week_W.txt", 200, 175730845.7),
];

#[test]
fn the_pipeline_is_near_the_optimum_on_real_signals() {
    for (name, pieces, optimum) in OPTIMA {
        let Some(signal) = numbers(name) else { return };
        let segment = Segment::pieces(pieces).method(Method::Admm);
        let fit = segment.fit(&signal).unwrap();
        let ratio = fit.report.objective / optimum;
        println!("{name}: {ratio:.6} of the optimum in {:.3} s", fit.report.seconds);
        assert!((1.0 - 1e-8..1.01).contains(&ratio), "{name}: {ratio}");
        assert!(fit.report.status == Status::Converged && fit.report.theory.holds, "{name}");
        crate::segment_edges::assert_invariant(&segment, &signal);
    }
}
