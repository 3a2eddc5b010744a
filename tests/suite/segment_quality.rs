//! The general pipeline against exact dynamic programs, on the paper's signals.

use approx::{abs_diff_eq, assert_abs_diff_eq, assert_relative_eq};
use proxsplit::{Method, Segment, Segmentation, Status};

use crate::pieces::{cost_of, optima, pruned_optimum};
use crate::support::{Random, Steps, distance, norm};

fn fit_checked(signal: &[f64], pieces: usize) -> Segmentation {
    let fit = Segment::pieces(pieces).method(Method::Admm).fit(signal).unwrap();
    let jumps: Vec<usize> = (1..signal.len()).filter(|&i| fit.x[i] != fit.x[i - 1]).collect();
    assert!(jumps == fit.breakpoints && jumps.len() < pieces);
    let (report, theory) = (&fit.report, &fit.report.theory);
    assert_eq!(report.status, Status::Converged);
    assert_abs_diff_eq!(report.objective, cost_of(signal, &jumps), epsilon = 1e-9 * report.objective + 1e-18);
    assert_eq!(report.stages.last().unwrap().name, "verify");
    let sigma = 4.0 * (std::f64::consts::PI / (2 * signal.len()) as f64).sin().powi(2);
    assert!(theory.holds && theory.beta.unwrap() > 2.0 / sigma, "{theory:?}");
    fit
}

#[test]
fn the_two_dynamic_programs_agree() {
    let signal = Steps::new(400, 12, 0.4, 1).noisy;
    for (index, optimum) in optima(&signal, 15).into_iter().enumerate() {
        assert_relative_eq!(pruned_optimum(&signal, index + 1), optimum, epsilon = 0.0, max_relative = 1e-9);
    }
}

#[test]
fn within_a_thousandth_of_the_optimum() {
    for (seed, (pieces, noise)) in (0..).zip([(50, 0.025), (50, 1.0), (200, 0.3), (500, 0.05), (500, 1.0)]) {
        let signal = Steps::new(10_000, pieces, noise, seed).noisy;
        let ratio = fit_checked(&signal, pieces).report.objective / pruned_optimum(&signal, pieces);
        assert!((1.0 - 1e-8..1.001).contains(&ratio), "{pieces} pieces, noise {noise}: {ratio}");
    }
}

#[test]
fn near_the_optimum_with_too_few_or_too_many_pieces() {
    let signal = Steps::new(1500, 20, 0.2, 7).noisy;
    for (index, optimum) in optima(&signal, 60).into_iter().enumerate() {
        let ratio = fit_checked(&signal, index + 1).report.objective / optimum;
        assert!((1.0 - 1e-9..1.005).contains(&ratio), "{} pieces: {ratio}", index + 1);
    }
}

#[test]
fn long_signals_beat_the_planted_breaks() {
    for (samples, pieces, noise) in [(100_000, 500, 0.025), (1_000_000, 100, 1.0)] {
        let steps = Steps::new(samples, pieces, noise, 3);
        let planted = cost_of(&steps.noisy, &steps.breaks);
        assert!(fit_checked(&steps.noisy, pieces).report.objective <= planted * (1.0 + 1e-9));
    }
}

#[test]
fn a_clean_signal_is_recovered() {
    for (samples, pieces, allowed) in [(10_000, 50, 50), (10_000, 500, 500), (200_000, 100, 130)] {
        let steps = Steps::new(samples, pieces, 0.0, 5);
        let fit = fit_checked(&steps.noisy, allowed);
        assert_eq!(fit.breakpoints, steps.breaks);
        assert!(distance(&fit.x, &steps.noisy) <= 1e-12 * norm(&steps.noisy));
    }
}

#[test]
fn short_signals_full_of_ties_get_their_optimum() {
    let mut random = Random::new(11);
    for _ in 0..400 {
        let signal: Vec<f64> = (0..2 + random.below(14)).map(|_| random.below(3) as f64).collect();
        let pieces = 1 + random.below(signal.len());
        let (found, optimum) =
            (fit_checked(&signal, pieces).report.objective, optima(&signal, pieces)[pieces - 1]);
        assert!(
            abs_diff_eq!(found, optimum, epsilon = 1e-9),
            "{signal:?} in {pieces}: {found} against {optimum}"
        );
    }
}

#[test]
fn the_papers_recipe_takes_about_the_published_iterations() {
    let steps = Steps::new(8000, 50, 0.025, 0);
    let fit = Segment::pieces(50).method(Method::Paper).fit(&steps.noisy).unwrap();
    assert_eq!((fit.report.status, fit.breakpoints.len()), (Status::Converged, 49));
    assert!((4962 / 2..4962 * 2).contains(&fit.report.iterations), "{}", fit.report.iterations);
}

#[test]
fn single_precision_finds_the_same_fit() {
    let signal = Steps::new(50_000, 30, 0.05, 2).noisy;
    let single: Vec<f32> = signal.iter().map(|&value| value as f32).collect();
    let fit = Segment::pieces(30).method(Method::Admm).fit(&single).unwrap();
    assert_eq!(fit.report.status, Status::Converged);
    assert!(cost_of(&signal, &fit.breakpoints) < 1.001 * pruned_optimum(&signal, 30));
}

#[test]
fn other_penalties_on_long_differences_converge() {
    use proxsplit::prox::{Penalty, Shape};
    let signal = Steps::new(20_000, 10, 0.1, 4).noisy;
    for shape in [Shape::L1, Shape::LHalf, Shape::Mcp(3.0), Shape::Scad(3.7)] {
        let (loss, operator) = (
            proxsplit::loss::SquaredDistance::new(&signal).unwrap(),
            proxsplit::operator::Difference::new(20_000).unwrap(),
        );
        let problem = proxsplit::Problem::new(loss, Penalty::new(shape, 1.0).unwrap(), operator).unwrap();
        let report = proxsplit::Admm::default().solve(&problem).unwrap().report;
        assert!(report.status == Status::Converged && report.iterations < 5000, "{shape:?}: {report:?}");
    }
}
