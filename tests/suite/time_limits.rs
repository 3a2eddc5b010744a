//! What a solve returns when its limit leaves no room for a set-up.

use std::time::Duration;

use approx::assert_relative_eq;
use proxsplit::loss::{LeastSquares, SquaredDistance};
use proxsplit::operator::{Convolution, ConvolutionMode, Difference, Identity};
use proxsplit::prox::{Bounds, Penalty, Shape};
use proxsplit::{Hankel, Problem, Regions, Settings, Status, Terms};

fn hurried() -> Settings {
    Settings::default().time_limit(Duration::ZERO)
}

fn wave(length: usize) -> Vec<f64> {
    (0..length).map(|time| (0.01 * time as f64).sin()).collect()
}

#[test]
fn a_sum_of_terms_gets_its_data_within_the_bounds_and_the_objective_of_that() {
    let signal = wave(1_000_000);
    let terms = Terms::new()
        .with(Penalty::new(Shape::L1, 2.0).unwrap(), Difference::new(signal.len()).unwrap())
        .with(Bounds::uniform(0.0, 0.5).unwrap(), Identity::new(signal.len()).unwrap());
    let problem = Problem::of_terms(SquaredDistance::new(&signal).unwrap(), terms).unwrap();
    let solution = problem.solve_with(&hurried(), None).unwrap();

    let clipped: Vec<f64> = signal.iter().map(|value| value.clamp(0.0, 0.5)).collect();
    let loss: f64 = clipped.iter().zip(&signal).map(|(x, value)| 0.5 * (x - value).powi(2)).sum();
    let variation: f64 = clipped.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum();
    assert!(solution.x == clipped);
    assert_relative_eq!(solution.report.objective, loss + 2.0 * variation, max_relative = 1e-9);
    assert_eq!((solution.report.status, solution.report.lower_bound), (Status::TimeLimit, None));
    assert_eq!(solution.report.residuals.measured(), [Some(0.0), None, None]);
}

#[test]
fn an_image_comes_back_as_it_was_with_a_note() {
    let image = wave(2000 * 2000);
    for shape in [Shape::L0, Shape::L1] {
        let fit = Regions::lambda(0.1)
            .penalty(shape)
            .settings(hurried())
            .fit_image(&image, &[2000, 2000], None)
            .unwrap();
        assert!(fit.x == image && fit.report.status == Status::TimeLimit);
        assert!(fit.report.theory.notes.iter().any(|note| note.contains("only its start")));
    }
}

#[test]
fn a_long_series_gets_its_strongest_tone_at_the_right_rank() {
    let series = wave(1_000_000);
    let fit = Hankel::rank(2).settings(hurried()).fit(&series).unwrap();
    let size = series.iter().map(|value| value * value).sum::<f64>().sqrt();
    assert!(fit.distance < 0.5 * size && fit.rank_ratio < 1e-8, "{} {}", fit.distance / size, fit.rank_ratio);
    assert!(fit.report.theory.notes.iter().any(|note| note.contains("the first")));
}

#[test]
fn a_limit_during_the_scaling_is_never_taken_for_convergence() {
    let (signal, taps) = (wave(400), vec![0.005; 200]);
    let blur = Convolution::new(400, &taps, ConvolutionMode::Same).unwrap();
    let jumps = Penalty::new(Shape::Mcp(3.0), 0.01).unwrap();
    let problem =
        Problem::new(LeastSquares::new(&blur, &signal).unwrap(), jumps, Difference::new(400).unwrap())
            .unwrap();
    let limits =
        [(hurried(), Status::TimeLimit), (Settings::default().max_iterations(1), Status::IterationLimit)];
    for (settings, status) in limits {
        assert_eq!(problem.solve_with(&settings.probing(false), None).unwrap().report.status, status);
    }
}
