//! Boxes and balls of any M: against closed forms, enumeration, and a dual bound that is computed here.

use approx::assert_relative_eq;
use proxsplit::loss::{LeastSquares, Loss, SquaredDistance};
use proxsplit::operator::{Dense, Difference, HigherDifference, Identity, LinearOperator, Stack};
use proxsplit::prox::{Ball, Blocks, Bounds, Penalty, Prox, Shape, Shifted, TotalVariation};
use proxsplit::{LinearSolver, Problem, Settings, Solution, Status};

use crate::dense::{gram, solve, subsets, times, transposed};
use crate::support::{Random, Steps, distance, dot};

fn wave(n: usize) -> Vec<f64> {
    let mut random = Random::new(n as u64);
    (0..n).map(|index| (5.0 * index as f64 / n as f64).sin() + 0.1 * random.normal()).collect()
}

/// Checks that Mx lies in the set and that the objective meets the dual's value at z. `least` is the least ⟨z, y⟩ over the set.
fn assert_optimal_for(
    signal: &[f64],
    set: impl Prox,
    operator: &dyn LinearOperator,
    least: impl Fn(&[f64]) -> f64,
) {
    let problem = Problem::new(SquaredDistance::new(signal).unwrap(), set, operator).unwrap();
    let Solution { x, z, report, .. } = problem.solve().unwrap();
    assert!(
        report.status == Status::Converged && report.iterations < 1000,
        "{:?}: {report}",
        operator.shape()
    );
    let mut pull = vec![0.0; x.len()];
    operator.adjoint(&z, &mut pull);
    let dual = least(&z) - dot(&pull, signal) - 0.5 * dot(&pull, &pull);
    assert_relative_eq!(problem.objective(&x).unwrap(), dual, max_relative = 1e-6);
}

/// The same for differences of this order.
fn assert_optimal(signal: &[f64], set: impl Prox, order: usize, least: impl Fn(&[f64]) -> f64) {
    assert_optimal_for(signal, set, &HigherDifference::new(signal.len(), order).unwrap(), least);
}

#[test]
fn bounds_on_the_differences_of_a_long_signal_reach_the_optimum() {
    for (n, order) in [(20_000, 1), (5000, 2), (300, 3)] {
        let (signal, radius) = (wave(n), 0.5 * (5.0 / n as f64).powi(order as i32));
        let total = |z: &[f64]| z.iter().map(|z| z.abs()).sum::<f64>();
        assert_optimal(&signal, Ball::linf(radius).unwrap(), order, |z| -radius * total(z));
        assert_optimal(&signal, Bounds::nonnegative(), order, |z| {
            assert!(z.iter().all(|&own| own >= -1e-9 * total(z)));
            0.0
        });
    }
}

#[test]
fn balls_of_the_differences_of_a_long_signal_reach_the_optimum() {
    for (n, order) in [(20_000, 1), (2000, 2)] {
        let (signal, typical) = (wave(n), 0.3 * (5.0 / n as f64).powi(order as i32));
        let [l1, l2] = [n as f64, (n as f64).sqrt()].map(|factor| factor * typical);
        assert_optimal(&signal, Ball::l1(l1).unwrap(), order, |z| {
            -l1 * z.iter().map(|z| z.abs()).fold(0.0, f64::max)
        });
        assert_optimal(&signal, Ball::l2(l2).unwrap(), order, |z| -l2 * dot(z, z).sqrt());
    }
}

/// Slopes within a band about a centre, then none at all, then any.
#[test]
fn a_box_may_be_shifted_in_blocks_and_have_equations_and_free_rows() {
    let (signal, radius, centre) = (wave(9001), 1e-5, 2e-5);
    let set = Blocks::new()
        .then(6000, Shifted::new(Ball::linf(radius).unwrap(), vec![centre; 6000]).unwrap())
        .and_then(|set| set.then(2990, Bounds::uniform(0.0, 0.0)?))
        .and_then(|set| set.then(10, Bounds::uniform(f64::NEG_INFINITY, f64::INFINITY)?));
    assert_optimal(&signal, set.unwrap(), 1, |z| {
        assert!(z[8990..].iter().all(|z| z.abs() < 1e-6));
        z[..6000].iter().map(|z| centre * z - radius * z.abs()).sum()
    });
}

/// Within one interval for all samples, the answer is that of total variation alone, clipped.
#[test]
fn total_variation_within_bounds_is_the_clipped_taut_string() {
    let (n, lambda, [lower, upper]) = (20_000, 5.0, [-0.5, 0.8]);
    let (signal, mut expected) = (Steps::new(n, 10, 0.2, 0).noisy, vec![0.0; n]);
    TotalVariation::new(lambda).unwrap().prox(1.0, &signal, &mut expected);
    expected.iter_mut().for_each(|x| *x = x.clamp(lower, upper));
    let both = Blocks::new()
        .then(n - 1, Penalty::new(Shape::L1, lambda).unwrap())
        .and_then(|both| both.then(n, Bounds::uniform(lower, upper)?));
    let operator =
        Stack::new(vec![Box::new(Difference::new(n).unwrap()), Box::new(Identity::new(n).unwrap())]).unwrap();
    let problem = Problem::new(SquaredDistance::new(&signal).unwrap(), both.unwrap(), operator).unwrap();
    let Solution { x, y, report, .. } = problem.solve().unwrap();
    assert!(report.is_optimal() && report.iterations < 200, "{report}");
    assert!(distance(&x, &expected) < 1e-6);
    assert!(y.iter().zip(expected.windows(2)).all(|(&y, pair)| (y == 0.0) == (pair[0] == pair[1])));
}

/// At the natural β, one proximal step crosses the whole ball. That must not pass for a small residual.
#[test]
fn a_small_ball_passes_no_wrong_point_as_stationary() {
    let (operator, point) = (Dense::new(2, 2, vec![0.03, 100.0, 0.0, -200.0]).unwrap(), [10.0; 2]);
    let problem =
        Problem::new(SquaredDistance::new(&point).unwrap(), Ball::l1(0.1).unwrap(), operator).unwrap();
    for solver in [LinearSolver::Auto, LinearSolver::Cg] {
        let report = problem.solve_with(&Settings::default().linear_solver(solver), None).unwrap().report;
        assert_eq!(report.status, Status::Converged);
        // At (10/3, 0).
        assert_relative_eq!(report.objective, 650.0 / 9.0, max_relative = 1e-7);
    }
}

/// The units of a row do not change the cone Mx ≥ 0. Its optimum is the best feasible fit over all sets of active rows.
#[test]
fn a_cone_with_rows_in_any_units_equals_enumeration() {
    let n = 8;
    for seed in 0..20 {
        let mut random = Random::new(seed);
        let [rows, design]: [Vec<Vec<f64>>; 2] = [n, 12].map(|m| (0..m).map(|_| random.normals(n)).collect());
        let (rhs, columns) = (random.normals(12), transposed(&design));
        let loss = LeastSquares::new(Dense::new(12, n, design.concat()).unwrap(), &rhs).unwrap();
        let fit = |active: Vec<usize>| {
            let (mut system, mut right) = (gram(&columns), times(&columns, &rhs));
            system
                .iter_mut()
                .enumerate()
                .for_each(|(k, own)| own.extend(active.iter().map(|&row| rows[row][k])));
            system.extend(active.iter().map(|&row| [&rows[row][..], &vec![0.0; active.len()]].concat()));
            right.resize(system.len(), 0.0);
            let x = &solve(system, right)[..n];
            times(&rows, x).iter().all(|&y| y > -1e-9).then(|| loss.value(x))
        };
        let optimum = (0..=n).flat_map(|count| subsets(n, count)).filter_map(fit).fold(f64::MAX, f64::min);
        let units: Vec<f64> = (0..n).map(|_| 1e6f64.powf(random.uniform() - 0.5)).collect();
        let entries: Vec<f64> = (0..n * n).map(|at| units[at / n] * rows[at / n][at % n]).collect();
        let problem = Problem::new(&loss, Bounds::nonnegative(), Dense::new(n, n, entries).unwrap()).unwrap();
        let report = problem.solve().unwrap().report;
        assert_eq!(report.status, Status::Converged, "seed {seed}");
        assert_relative_eq!(report.objective, optimum, max_relative = 1e-7);
    }
}

/// No tolerance below rounding makes a bounded problem diverge.
#[test]
fn a_tolerance_that_cannot_be_met_is_no_divergence() {
    let signal = wave(100);
    let loss = LeastSquares::new(Identity::new(100).unwrap(), &signal).unwrap();
    let problem =
        Problem::new(loss, Ball::linf(2e-5).unwrap(), HigherDifference::new(100, 3).unwrap()).unwrap();
    let [usual, strict] = [1e-8, 1e-15]
        .map(|tolerance| problem.solve_with(&Settings::default().tolerance(tolerance), None).unwrap().report);
    assert_eq!(usual.status, Status::Converged);
    assert!(matches!(strict.status, Status::Converged | Status::Stalled), "{strict}");
    assert_relative_eq!(strict.objective, usual.objective, max_relative = 1e-7);
}

/// Such a set is below the rounding that a residual is excused elsewhere. A cubic that lies in it beats every parabola.
#[test]
fn a_set_that_is_tiny_beside_x_still_counts() {
    let (n, radius) = (5000, 3e-12);
    let signal: Vec<f64> = (0..n).map(|index| (20.0 * index as f64 / n as f64).sin()).collect();
    let powers: Vec<Vec<f64>> =
        (0..3).map(|power| (0..n).map(|index| (index as f64 / n as f64).powi(power)).collect()).collect();
    let with_cubic = |third: f64| {
        let rest: Vec<f64> =
            (0..n).map(|index| signal[index] - third * (index as f64).powi(3) / 6.0).collect();
        let along = times(&powers, &rest);
        0.5 * (dot(&rest, &rest) - dot(&along, &solve(gram(&powers), along.clone())))
    };
    let (loss, operator) = (SquaredDistance::new(&signal).unwrap(), HigherDifference::new(n, 3).unwrap());
    let report = Problem::new(loss, Ball::linf(radius).unwrap(), operator).unwrap().solve().unwrap().report;
    assert!(report.objective <= with_cubic(radius).min(with_cubic(-radius)), "{report}");
}

#[test]
fn a_limit_at_any_stage_is_reported_and_leaves_a_feasible_point() {
    let signal = wave(2000);
    let (loss, operator) = (SquaredDistance::new(&signal).unwrap(), HigherDifference::new(2000, 2).unwrap());
    let problem = Problem::new(loss, Ball::linf(3e-6).unwrap(), operator).unwrap();
    for limit in 1..problem.solve().unwrap().report.iterations - 1 {
        let Solution { x, report, .. } =
            problem.solve_with(&Settings::default().max_iterations(limit), None).unwrap();
        assert_eq!((report.status, report.iterations), (Status::IterationLimit, limit));
        assert!(problem.objective(&x).unwrap() <= 0.5 * dot(&signal, &signal), "{limit}: {report}");
    }
}

/// Neither block adds to the dual's value while its z is feasible.
#[test]
fn a_monotone_trend_filter_reaches_the_optimum() {
    let (n, lambda) = (10_000, 300.0);
    let signal = wave(n);
    let both = Blocks::new()
        .then(n - 2, Penalty::new(Shape::L1, lambda).unwrap())
        .and_then(|both| both.then(n - 1, Bounds::uniform(f64::NEG_INFINITY, 0.0)?));
    let parts =
        [2, 1].map(|order| Box::new(HigherDifference::new(n, order).unwrap()) as Box<dyn LinearOperator>);
    assert_optimal_for(&signal, both.unwrap(), &Stack::new(parts.into()).unwrap(), |z| {
        assert!(
            z[..n - 2].iter().all(|z| z.abs() <= lambda * (1.0 + 1e-6))
                && z[n - 2..].iter().all(|&z| z <= 1e-6)
        );
        0.0
    });
}
