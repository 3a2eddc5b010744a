//! Trends under a penalty of each kink's size.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use proxsplit::loss::SquaredDistance;
use proxsplit::operator::{HigherDifference, LinearOperator};
use proxsplit::prox::{Penalty, Shape};
use proxsplit::{Admm, Problem, Route, Settings, Status, Trend};

use crate::support::Random;
use crate::trend::uneven_times;
use crate::trends::Kinked;

#[test]
fn uneven_differences_are_the_change_of_the_last_derivative() {
    let times = uneven_times(9, &mut Random::new(0));
    for (order, factorial) in [(2, 1.0), (3, 2.0), (4, 6.0)] {
        let spline = |(i, &t): (usize, &f64)| {
            t + if i > 3 { times[4..3 + order].iter().map(|node| t - node).product() } else { 0.0 }
        };
        let (x, mut image) =
            (times.iter().enumerate().map(spline).collect::<Vec<f64>>(), vec![0.0; 9 - order]);
        let operator = HigherDifference::at_times(&times[..], order).unwrap();
        operator.apply(&x, &mut image);
        image.iter().enumerate().for_each(|(row, &entry)| {
            assert_abs_diff_eq!(entry, if row == 3 { factorial } else { 0.0 }, epsilon = 1e-11)
        });
        proxsplit::operator::check_adjoint(&operator).unwrap();
    }
    assert!(
        HigherDifference::<f64>::at_times([0.0, 1.0, 1.0], 2).unwrap_err().to_string().contains("index 2")
    );
}

/// The optimality system, checked by products alone.
#[test]
fn the_trend_filter_is_optimal() {
    for (seed, order) in (0..36).zip((2..=4).cycle()) {
        let (mut random, signal, rows) =
            (Random::new(seed), Kinked::new(150, 4, 0.2, seed).noisy, 150 - order);
        let operator = HigherDifference::at_times(uneven_times(150, &mut random), order).unwrap();
        let [weights, shares] = [150, rows]
            .map(|count| (0..count).map(|_| (random.uniform() - 0.1).max(0.0)).collect::<Vec<_>>());
        let shares = if seed % 2 == 0 { shares } else { vec![1.0; rows] };
        let lambda = [0.01, 1.0, 100.0, 1e4][seed as usize % 4];
        let penalty = Penalty::new(Shape::L1, lambda).unwrap().weighted(&shares[..]).unwrap();
        let problem =
            Problem::new(SquaredDistance::with_weights(&signal, &weights).unwrap(), penalty, &operator)
                .unwrap();
        let (found, mut balance) = (problem.solve().unwrap(), vec![0.0; 150]);
        assert!(
            found.report.route == Route::Trend && found.report.is_optimal(),
            "seed {seed}: {}",
            found.report
        );
        assert_relative_eq!(
            problem.objective(&found.x).unwrap(),
            found.report.objective,
            max_relative = 1e-6
        );
        operator.adjoint(&found.z, &mut balance);
        (0..150).for_each(|i| {
            assert_abs_diff_eq!(balance[i], weights[i] * (found.x[i] - signal[i]), epsilon = 1e-6)
        });
        for ((y, z), share) in found.y.iter().zip(&found.z).zip(shares) {
            let miss =
                if *y == 0.0 { z.abs() - lambda * share } else { (z + (lambda * share).copysign(*y)).abs() };
            assert!(miss <= 1e-8 * lambda, "seed {seed}");
        }
    }
}

#[test]
fn a_stopped_trend_filter_has_a_true_bound() {
    let (signal, model) = (Kinked::new(20_000, 10, 0.1, 2).noisy, Trend::lambda(400.0).penalty(Shape::L1));
    let optimum = model.fit(&signal).unwrap().report.objective;
    for iterations in 1..12 {
        let report = model
            .clone()
            .settings(Settings::default().max_iterations(iterations))
            .fit(&signal)
            .unwrap()
            .report;
        assert!(report.lower_bound.unwrap() < optimum && optimum < report.objective && !report.is_optimal());
    }
}

#[test]
fn other_penalties_end_no_higher_than_the_general_route() {
    let shapes = [
        (Shape::Mcp(1e-3), 5.0),
        (Shape::Scad(3.7), 0.02),
        (Shape::LHalf, 1.0),
        (Shape::LTwoThirds, 2.0),
        (Shape::LogSum(1e-3), 0.05),
        (Shape::CappedL1(2e-3), 30.0),
    ];
    for ((shape, lambda), seed) in shapes.into_iter().zip(0..) {
        let signal = Kinked::new(800, 6, 0.1, seed).noisy;
        let (loss, bends) = (SquaredDistance::new(&signal).unwrap(), HigherDifference::new(800, 2).unwrap());
        let problem = Problem::new(loss, Penalty::new(shape, lambda).unwrap(), bends).unwrap();
        let [own, general] = [problem.solve(), Admm::default().solve(&problem)].map(Result::unwrap);
        assert_eq!(
            (own.report.route, own.report.status, own.report.lower_bound),
            (Route::Trend, Status::Converged, None)
        );
        let ratio = problem.objective(&own.x).unwrap() / general.report.objective;
        assert!(ratio <= 1.001, "{shape:?}: {ratio}");
    }
}

#[test]
fn a_stopped_search_keeps_its_best_start() {
    let (signal, model) = (Kinked::new(5000, 10, 0.1, 2).noisy, Trend::lambda(1.0).penalty(Shape::LHalf));
    let stopped = model.settings(Settings::default().max_iterations(5)).fit(&signal).unwrap().report;
    assert!(
        stopped.status == Status::IterationLimit
            && stopped.objective < 0.2 * Trend::kinks(0).fit(&signal).unwrap().report.objective
    );
}
