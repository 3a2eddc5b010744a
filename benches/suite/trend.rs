//! Broken lines: their speed, and how good their knots are.

use proxsplit::prox::Shape;
use proxsplit::{Segment, Status, Trend};

use crate::support::Steps;
use crate::timing::{medians, seconds};
use crate::trends::{Kinked, over_exhaustive};

pub fn speed() {
    let ([short, long], steps) = (
        [100_000, 1_000_000].map(|n| Kinked::new(n, 100, 0.1, 0).noisy),
        Steps::new(1_000_000, 100, 0.05, 0).noisy,
    );
    let time = |model: &Trend, signal: &[f64]| seconds(|| model.fit(signal).unwrap());
    let (counted, filter) = (Trend::kinks(100), Trend::lambda(2000.0).penalty(Shape::L1));
    let [small, large, pieces, automatic, convex] = medians(
        5,
        [
            &mut || time(&counted, &short),
            &mut || time(&counted, &long),
            &mut || seconds(|| Segment::pieces(100).fit(&steps).unwrap()),
            &mut || time(&Trend::default(), &long),
            &mut || time(&filter, &long),
        ],
    );
    println!(
        "  100 kinks, n = 10^6: {large:.3} s; {:.1} times 100 pieces, {:.1} times n = 10^5",
        large / pieces,
        large / small
    );
    let report = filter.fit(&long).unwrap().report;
    let gap = 1.0 - report.lower_bound.unwrap() / report.objective;
    println!("  the automatic choice: {automatic:.3} s; l1: {convex:.3} s to a gap of {gap:.0e}");
}

pub fn quality() {
    let ratios: Vec<f64> = (0..500).map(over_exhaustive).collect();
    let (equal, worst) = (
        ratios.iter().filter(|&&ratio| ratio < 1.0 + 1e-7).count(),
        ratios.iter().copied().fold(0.0, f64::max),
    );
    println!(
        "  up to 3 kinks in 200 samples: {equal} of 500 equal exhaustive search; at worst {worst:.5} of it"
    );
    for samples in [10_000, 100_000, 1_000_000] {
        let is_no_higher = |&seed: &usize| {
            let planted =
                Kinked::new(samples, [20, 50, 100][seed % 3], [1e-3, 0.03, 0.1, 1.0][seed % 4], seed as u64);
            let report = Trend::kinks(planted.knots.len()).fit(&planted.noisy).unwrap().report;
            report.status == Status::Converged && report.objective <= planted.planted_loss() * (1.0 + 1e-9)
        };
        println!(
            "  20 to 100 kinks, n = {samples}: {} of 36 are no higher than on the planted knots",
            (0..36).filter(is_no_higher).count()
        );
    }
    let has_none = |&seed: &u64| {
        Trend::default()
            .fit(&Kinked::new([30, 200, 1000, 10_000][seed as usize % 4], 0, 0.3, seed).noisy)
            .unwrap()
            .knots
            .is_empty()
    };
    println!(
        "  a noisy line of 30 to 10,000 samples: no kink in {} of 400",
        (0..400).filter(has_none).count()
    );
}
