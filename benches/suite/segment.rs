//! Piecewise-constant fits of the paper's signals.

use std::hint::black_box;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use proxsplit::loss::SquaredDistance;
use proxsplit::operator::Difference;
use proxsplit::prox::Cardinality;
use proxsplit::{Admm, Method, Problem, Progress, Segment, SegmentLoss, Settings, Status};

use crate::pieces::pruned_optimum;
use crate::support::{Random, Steps, median};
use crate::timing::{medians, on_threads, peak_bytes, seconds};

fn signal(samples: usize) -> Vec<f64> {
    Steps::new(samples, 100, 0.05, 0).noisy
}

/// The median time between iterations of the plain ADMM.
fn iteration_seconds(signal: &[f64], iterations: usize) -> f64 {
    let times = Arc::new(Mutex::new(Vec::with_capacity(iterations)));
    let seen = Arc::clone(&times);
    let settings = Settings::default().max_iterations(iterations).tolerance(1e-300).observer(
        move |progress: &Progress| {
            seen.lock().unwrap().push(progress.seconds);
            ControlFlow::Continue(())
        },
    );
    let (loss, operator) = (SquaredDistance::new(signal).unwrap(), Difference::new(signal.len()).unwrap());
    let problem = Problem::new(loss, Cardinality::at_most(99), operator).unwrap();
    Admm::default().beta(100.0).settings(settings).solve(&problem).unwrap();
    median(times.lock().unwrap().windows(2).map(|pair| pair[1] - pair[0]).collect())
}

pub fn iteration() {
    let b = signal(10_000_000);
    let (mut a, c) = (b.clone(), b.clone());
    let mut pass = || {
        let s = black_box(0.3);
        seconds(|| black_box(&mut a).iter_mut().zip(b.iter().zip(&c)).for_each(|(a, (b, c))| *a = b + s * c))
    };
    let [pass, all, one] = medians(
        5,
        [
            &mut || (0..9).map(|_| pass()).fold(f64::INFINITY, f64::min),
            &mut || iteration_seconds(&b, 10),
            &mut || on_threads(1, || iteration_seconds(&b, 10)),
        ],
    );
    println!("  n = 10^7: the fastest a = b + s·c takes {:.1} ms on one thread", 1e3 * pass);
    println!("  an iteration takes {:.2} times that on all threads, {:.2} on one", all / pass, one / pass);
}

pub fn threads() {
    for (samples, iterations) in [(1000, 2000), (1_000_000, 50)] {
        let signal = signal(samples);
        let time = |threads| on_threads(threads, || iteration_seconds(&signal, iterations));
        let [one, two] = medians(9, [&mut || time(1), &mut || time(2)]);
        println!(
            "  n = {samples}: an iteration takes {:.1} µs on one thread; two are {:.2} times as fast",
            1e6 * one,
            one / two
        );
    }
}

pub fn growth() {
    let signals = [100_000, 1_000_000, 10_000_000].map(signal);
    for (name, segment) in [
        ("admm", Segment::pieces(100).method(Method::Admm)),
        ("pieces", Segment::pieces(100)),
        ("lambda", Segment::lambda(0.05)),
    ] {
        let time = |index: usize| seconds(|| segment.fit(&signals[index]).unwrap());
        let [small, medium, large] = medians(5, [&mut || time(0), &mut || time(1), &mut || time(2)]);
        let growth = format!("×{:.1} then ×{:.1}", medium / small, large / medium);
        println!(
            "  {name}: {small:.4} s, {medium:.4} s and {large:.3} s at n = 10^5, 10^6 and 10^7 ({growth})"
        );
    }
}

pub fn memory() {
    for samples in [1_000_000, 10_000_000] {
        let fit = || drop(Segment::pieces(100).method(Method::Admm).fit(&signal(samples)).unwrap());
        if let Some(bytes) = peak_bytes(fit) {
            println!("  n = {samples}: {:.0} bytes a sample, with the signal", bytes / samples as f64);
        }
    }
}

/// Needs about 6 GB.
pub fn huge() {
    let bytes = peak_bytes(|| {
        let report = Segment::pieces(100).method(Method::Admm).fit(&signal(100_000_000)).unwrap().report;
        print!(
            "  n = 10^8: {} in {:.1} s, theorem holds: {}",
            report.status, report.seconds, report.theory.holds
        );
    });
    println!(", {:.2} GB", bytes.unwrap_or(f64::NAN) / 1e9);
}

/// The pipeline's objective over an independent dynamic program's, which takes minutes.
pub fn quality() {
    for (samples, pieces) in [10_000, 100_000, 1_000_000].into_iter().flat_map(|n| [(n, 50), (n, 500)]) {
        let ratios = [0.025, 0.2, 1.0].map(|noise| {
            let signal = Steps::new(samples, pieces, noise, 1).noisy;
            let report = Segment::pieces(pieces).method(Method::Admm).fit(&signal).unwrap().report;
            assert!(report.status == Status::Converged && report.theory.holds);
            report.objective / pruned_optimum(&signal, pieces)
        });
        println!("  n = {samples}, {pieces} pieces, noise 0.025, 0.2 and 1: {ratios:.6?}");
    }
}

/// Ramps and slow sines, on which functional pruning keeps thousands of starts alive.
pub fn smooth() {
    let shapes = [("ramp", (|t| t) as fn(f64) -> f64), ("sine", |t| (20.0 * t).sin())];
    for ((name, shape), noise) in shapes.into_iter().flat_map(|shape| [(shape, 0.0), (shape, 0.05)]) {
        let times = [10_000, 100_000, 1_000_000].map(|n| {
            let mut random = Random::new(0);
            let signal: Vec<f64> =
                (0..n).map(|i| shape(i as f64 / n as f64) + noise * random.normal()).collect();
            let time = |model: Segment| {
                let report = model.fit(&signal).unwrap().report;
                assert!(report.is_optimal());
                report.seconds
            };
            let [priced, counted] = medians(
                3,
                [&mut || time(Segment::lambda(1e-6 * n as f64)), &mut || time(Segment::pieces(100))],
            );
            format!("{priced:.3} and {counted:.3} s")
        });
        println!(
            "  {name}, noise {noise}, λ = n/10^6 and 100 pieces, n = 10^4, 10^5, 10^6: {}",
            times.join("; ")
        );
    }
}

/// Four channels that share their breaks, over one of them.
pub fn channels() {
    for (samples, noise) in [(100_000, 0.05), (100_000, 1.0), (1_000_000, 0.05)] {
        let (steps, mut random) = (Steps::new(samples, 100, 0.0, 0), Random::new(1));
        let levels = random.normals(400);
        let level =
            |entry: usize| levels[4 * steps.breaks.partition_point(|&start| start <= entry / 4) + entry % 4];
        let all: Vec<f64> = (0..4 * samples).map(|entry| level(entry) + noise * random.normal()).collect();
        let first: Vec<f64> = all.iter().step_by(4).copied().collect();
        let proven = |signal: &[f64]| {
            let report = Segment::pieces(100).channels(signal.len() / samples).fit(signal).unwrap().report;
            assert!(report.is_optimal());
            report.seconds
        };
        let [four, one] = medians(5, [&mut || proven(&all), &mut || proven(&first)]);
        println!(
            "  n = {samples}, noise {noise}: proven in {four:.3} s, or {:.1} fits of one channel",
            four / one
        );
    }
}

/// The automatic price and the other losses, over a fit at the price that the first chooses.
pub fn choices() {
    let (white, mut random) = (signal(1_000_000), Random::new(1));
    let (clean, mut last) = (Steps::new(white.len(), 100, 0.0, 0).clean(), 0.0);
    let mut next = |level: &f64| {
        last = 0.5 * last + 0.05 * random.normal();
        level + last
    };
    let correlated: Vec<f64> = clean.iter().map(&mut next).collect();
    let spiky: Vec<f64> = white
        .iter()
        .map(|value| value + if random.uniform() < 0.05 { 5.0 * random.normal() } else { 0.0 })
        .collect();
    let counts: Vec<f64> =
        clean.iter().map(|level| random.poisson((5.0 * level.exp()).clamp(0.5, 50.0))).collect();
    let given = Segment::lambda(Segment::default().fit(&white).unwrap().lambda.unwrap());
    for (name, signal, loss) in [
        ("white noise", &white, SegmentLoss::Squared),
        ("correlated noise", &correlated, SegmentLoss::Squared),
        ("robust, 5 % outliers", &spiky, SegmentLoss::Robust),
        ("Poisson", &counts, SegmentLoss::Poisson),
    ] {
        let automatic = Segment::default().loss(loss);
        let [own, one] = medians(
            5,
            [&mut || seconds(|| automatic.fit(signal).unwrap()), &mut || {
                seconds(|| given.fit(&white).unwrap())
            }],
        );
        println!("  {name}, n = 10^6: {own:.3} s, or {:.1} fits at a given λ", own / one);
    }
}
