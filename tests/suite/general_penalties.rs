//! Penalties of any M: against brute force, a textbook dual method, and certificates that are checked here.

use std::time::Duration;

use approx::assert_relative_eq;
use proxsplit::loss::{LeastSquares, Loss, SquaredDistance};
use proxsplit::operator::{
    Convolution, ConvolutionMode, Dense, Diagonal, Difference, HigherDifference, Identity, LinearOperator,
    Sparse,
};
use proxsplit::prox::{Penalty, Prox, Shape, TotalVariation};
use proxsplit::{Admm, Problem, Route, Settings, Status};

use crate::dense::{gram, random_sparse, rows_of, solve, times, transposed};
use crate::families::{Family, Opaque, dual_gradient};
use crate::support::{Random, Steps, distance, dot};

/// A bound on ‖M‖², the product of the greatest sums of a row and a column.
fn squared_norm(operator: &dyn LinearOperator) -> f64 {
    let greatest =
        |rows: &[Vec<f64>]| rows.iter().map(|row| row.iter().map(|v| v.abs()).sum()).fold(0.0, f64::max);
    let rows = rows_of(operator);
    greatest(&rows) * greatest(&transposed(&rows))
}

/// The least ½‖Ax − b‖² + Σ wᵢ|(Mx)ᵢ|, over every choice of sign or zero for each row. M has full row rank.
fn by_every_sign(loss: &dyn Loss, a: &[Vec<f64>], b: &[f64], m: &[Vec<f64>], weights: &[f64]) -> f64 {
    let (columns, n) = (transposed(a), a[0].len());
    let objective = |code: usize| {
        let signs: Vec<f64> = (0..m.len() as u32).map(|k| (code / 3usize.pow(k) % 3) as f64 - 1.0).collect();
        let held: Vec<&Vec<f64>> =
            m.iter().zip(&signs).filter(|row| *row.1 == 0.0).map(|row| row.0).collect();
        let charges: Vec<f64> = signs.iter().zip(weights).map(|(sign, weight)| sign * weight).collect();
        let (mut system, mut rhs) = (gram(&columns), times(&columns, b));
        for (k, column) in transposed(m).iter().enumerate() {
            rhs[k] -= dot(column, &charges);
            system[k].extend(held.iter().map(|row| row[k]));
        }
        system.extend(held.iter().map(|row| [&row[..], &vec![0.0; held.len()]].concat()));
        rhs.resize(system.len(), 0.0);
        let x = &solve(system, rhs)[..n];
        loss.value(x) + times(m, x).iter().zip(weights).map(|(y, weight)| weight * y.abs()).sum::<f64>()
    };
    (0..3usize.pow(m.len() as u32)).map(objective).fold(f64::INFINITY, f64::min)
}

#[test]
fn least_squares_with_a_weighted_norm_equals_brute_force() {
    for seed in 0..12 {
        let mut random = Random::new(seed);
        let [a, m] =
            [(12, 8), (5, 8)].map(|shape| Sparse::new(random_sparse(&mut random, shape, 3, 2.0)).unwrap());
        let (b, weights): (_, Vec<f64>) =
            (random.normals(12), (0..5).map(|_| random.below(4) as f64 / 2.0).collect());
        let loss = LeastSquares::new(&a, &b).unwrap();
        let optimum = by_every_sign(&loss, &rows_of(&a), &b, &rows_of(&m), &weights);
        let penalty = Penalty::new(Shape::L1, 1.0).unwrap().weighted(weights).unwrap();
        let report = Problem::new(&loss, penalty, &m).unwrap().solve().unwrap().report;
        assert!(report.is_optimal() && report.to_string().contains("optimal"), "seed {seed}: {report}");
        assert_relative_eq!(report.objective, optimum, max_relative = 1e-9);
        assert_relative_eq!(report.lower_bound.unwrap(), optimum, max_relative = 1e-7);
    }
}

#[test]
fn a_norm_of_a_matrix_or_of_products_meets_the_dual_method() {
    for (family, lambda) in [(Family::grid(14, 0), 0.3), (Family::unstructured(300, 0), 0.2)] {
        let (matrix, loss) =
            (Sparse::borrowed(&family.matrix).unwrap(), SquaredDistance::new(&family.noisy).unwrap());
        let [lower, upper] = dual_gradient(&matrix, &family.noisy, [lambda, squared_norm(&matrix), 1e-7]);
        let (products, penalty) = (Opaque(&matrix), Penalty::new(Shape::L1, lambda).unwrap());
        for (operator, gap) in [(&matrix as &dyn LinearOperator, 1e-8), (&products, 1e-8), (&products, 1e-5)]
        {
            let problem = Problem::new(loss, &penalty, operator).unwrap();
            let solution =
                problem.solve_with(&Settings::default().tolerance(gap).probing(false), None).unwrap();
            let (found, bound) =
                (problem.objective(&solution.x).unwrap(), solution.report.lower_bound.unwrap());
            assert!(solution.report.is_optimal(), "{}", solution.report);
            assert!(
                bound <= upper && lower <= found && found - bound <= 2.0 * gap * found,
                "{found} {bound}"
            );
        }
    }
}

#[test]
fn the_bound_of_a_stopped_run_is_still_a_bound() {
    let family = Family::grid(12, 1);
    let matrix = Sparse::borrowed(&family.matrix).unwrap();
    let [_, upper] = dual_gradient(&matrix, &family.noisy, [0.3, 8.0, 1e-8]);
    let (loss, penalty) =
        (SquaredDistance::new(&family.noisy).unwrap(), Penalty::new(Shape::L1, 0.3).unwrap());
    let problem = Problem::new(loss, penalty, matrix).unwrap();
    for steps in 1..6 {
        let report = problem.solve_with(&Settings::default().max_iterations(steps), None).unwrap().report;
        assert!(!report.is_optimal() && report.lower_bound.unwrap() <= upper, "{report}");
    }
    let report =
        problem.solve_with(&Settings::default().time_limit(Duration::from_nanos(1)), None).unwrap().report;
    assert!(report.status == Status::TimeLimit && report.objective.is_finite());
}

#[test]
fn a_short_column_does_not_make_a_false_bound() {
    let (a, m) =
        (Dense::new(3, 2, vec![1.0, 0.0, 0.0, 1e-8, 1.0, 0.0]), Dense::new(2, 2, vec![1.0, 0.0, 2.0, 0.0]));
    let (loss, penalty) =
        (LeastSquares::new(a.unwrap(), &[1.0; 3]).unwrap(), Penalty::new(Shape::L1, 0.1).unwrap());
    let report = Problem::new(loss, penalty, m.unwrap()).unwrap().solve().unwrap().report;
    // The optimum is at (0.85, 10⁸).
    assert!(report.lower_bound.is_none_or(|bound| bound <= 0.2775 + 1e-12), "{report}");
    assert!(!report.is_optimal() || report.objective <= 0.2775 + 1e-6, "{report}");
}

#[test]
fn an_offset_in_the_data_does_not_make_a_false_optimum() {
    let (data, bends) = ([0.0, 1.0, 5.0, 2.0, 7.0, 3.0, 9.0, 4.0], HigherDifference::new(8, 2).unwrap());
    let [_, optimum] = dual_gradient(&bends, &data, [0.5, 16.0, 1e-10]);
    for offset in [0.0, 1e6, 1e9, 1e11] {
        let raised = data.map(|value| value + offset);
        let (loss, penalty) = (SquaredDistance::new(&raised).unwrap(), Penalty::new(Shape::L1, 0.5).unwrap());
        let problem = Problem::new(loss, penalty, Opaque(&bends)).unwrap();
        let solvers =
            [Admm::default(), Admm::paper(), Admm::default().settings(Settings::default().tolerance(1e-4))];
        for solution in solvers.map(|solver| solver.solve(&problem).unwrap()) {
            let (own, report) = (problem.objective(&solution.x).unwrap(), solution.report);
            assert!(own >= 0.9999 * optimum && report.lower_bound.unwrap() <= 1.0001 * optimum, "{report}");
            assert!(
                !report.is_optimal() || (report.objective.max(own) / optimum - 1.0).abs() < 2e-3,
                "{report}"
            );
        }
    }
}

#[test]
fn trend_filtering_is_optimal_where_sigma_is_below_rounding() {
    let (family, lambda) = (Family::kinks(&[0, 3000, 7000, 12_000, 19_999], 0), 400.0);
    let (loss, penalty) =
        (SquaredDistance::new(&family.noisy).unwrap(), Penalty::new(Shape::L1, lambda).unwrap());
    let problem = Problem::new(loss, penalty, Sparse::borrowed(&family.matrix).unwrap()).unwrap();
    let solution = proxsplit::Admm::default().solve(&problem).unwrap();
    approx::assert_relative_eq!(
        problem.solve().unwrap().report.objective,
        solution.report.objective,
        max_relative = 1e-8
    );
    assert!(solution.report.is_optimal() && !solution.report.to_string().contains("deficient"));
    // Summing the residual twice solves M*z = x − b, and −z must be a subgradient.
    let (mut slope, mut z) = (0.0, 0.0);
    for ((x, b), y) in solution.x.iter().zip(&family.noisy).zip(&solution.y) {
        slope += x - b;
        z += slope;
        assert!(if *y == 0.0 { z.abs() - lambda } else { (z + lambda * y.signum()).abs() } <= 1e-5 * lambda);
    }
    assert!((3..40).contains(&solution.y.iter().filter(|y| **y != 0.0).count()));
}

#[test]
fn total_variation_meets_its_optimality_conditions() {
    for seed in 0..200 {
        let mut random = Random::new(seed);
        let (n, lambda) = (1 + random.below(40), 10f64.powf(random.normal()));
        // Whole numbers make ties.
        let v: Vec<f64> =
            (0..n).map(|_| random.normal()).map(|v| if seed % 2 == 0 { v } else { v.round() }).collect();
        let (weights, mut y): (Vec<f64>, _) =
            ((1..n).map(|_| random.below(4) as f64).collect(), vec![0.0; n]);
        TotalVariation::new(lambda).unwrap().weighted(weights.clone()).unwrap().prox(0.5, &v, &mut y);
        let mut z = 0.0;
        for (k, weight) in weights.iter().enumerate() {
            z += y[k] - v[k];
            let (bound, jump) = (0.5 * lambda * weight, y[k + 1] - y[k]);
            assert!(if jump == 0.0 { z.abs() - bound } else { (z - bound * jump.signum()).abs() } <= 1e-12);
        }
        assert!((z + y[n - 1] - v[n - 1]).abs() <= 1e-12);
    }
}

#[test]
fn every_way_to_state_total_variation_agrees() {
    let signal = Steps::new(500, 6, 0.2, 0).noisy;
    let (loss, chain) = (SquaredDistance::new(&signal).unwrap(), Difference::new(500).unwrap());
    let [lower, upper] = dual_gradient(&chain, &signal, [1.0, 4.0, 1e-8]);
    let of_differences = Problem::new(loss, Penalty::new(Shape::L1, 1.0).unwrap(), chain).unwrap();
    let of_x = Problem::new(loss, TotalVariation::new(1.0).unwrap(), Identity::new(500).unwrap()).unwrap();
    let reports = [of_differences.solve(), Admm::default().solve(&of_differences), of_x.solve()];
    for (report, route) in reports.into_iter().zip([Route::TotalVariation, Route::General, Route::Prox]) {
        let report = report.unwrap().report;
        assert!(report.route == route && report.is_optimal(), "{report}");
        assert!(
            (lower * (1.0 - 1e-12)..=upper * (1.0 + 1e-12)).contains(&report.objective),
            "{lower} {upper} {report}"
        );
    }
}

const NONCONVEX: [(Shape, f64); 7] = [
    (Shape::L0, 0.3),
    (Shape::LHalf, 0.5),
    (Shape::LTwoThirds, 0.5),
    (Shape::Mcp(0.3), 1.5),
    (Shape::Scad(3.7), 0.5),
    (Shape::LogSum(0.1), 0.3),
    (Shape::CappedL1(0.2), 2.0),
];

#[test]
fn every_penalty_of_jumps_does_as_well_as_the_planted_steps() {
    let (steps, n) = (Steps::new(1500, 6, 0.1, 3), 1500);
    let blur = Convolution::new(n, &[0.1, 0.2, 0.4, 0.2, 0.1], ConvolutionMode::Same).unwrap();
    let (clean, mut blurred) = (steps.clean(), vec![0.0; n]);
    blur.apply(&clean, &mut blurred);
    (0..n).for_each(|k| blurred[k] += steps.noisy[k] - clean[k]);
    let (direct, indirect) =
        (SquaredDistance::new(&steps.noisy).unwrap(), LeastSquares::new(&blur, &blurred).unwrap());
    for (shape, lambda) in NONCONVEX {
        for loss in [&direct as &dyn Loss, &indirect] {
            let problem =
                Problem::new(loss, Penalty::new(shape, lambda).unwrap(), Difference::new(n).unwrap())
                    .unwrap();
            for solution in [problem.solve().unwrap(), Admm::default().solve(&problem).unwrap()] {
                assert!(solution.report.status == Status::Converged, "{shape:?}: {}", solution.report);
                let found = problem.objective(&solution.x).unwrap();
                assert!(found <= problem.objective(&clean).unwrap(), "{shape:?}: {}", solution.report);
                assert!(distance(&solution.x, &clean) < 0.5 * distance(&steps.noisy, &clean));
            }
        }
    }
}

#[test]
fn every_penalty_of_a_matrix_beats_the_convex_answer() {
    for family in [Family::grid(20, 2), Family::unstructured(500, 2)] {
        let (matrix, loss) =
            (Sparse::borrowed(&family.matrix).unwrap(), SquaredDistance::new(&family.noisy).unwrap());
        let stated =
            |shape, lambda| Problem::new(loss, Penalty::new(shape, lambda).unwrap(), &matrix).unwrap();
        let convex = stated(Shape::L1, 0.3).solve().unwrap();
        for (shape, lambda) in NONCONVEX {
            let (solution, penalty) =
                (stated(shape, 0.3 * lambda).solve().unwrap(), Penalty::new(shape, 0.3 * lambda));
            assert!(
                solution.report.status == Status::Converged && !solution.report.is_optimal(),
                "{shape:?}: {}",
                solution.report
            );
            assert!(
                solution.report.objective < loss.value(&convex.x) + penalty.unwrap().value(&convex.y),
                "{shape:?}"
            );
        }
    }
}

#[test]
fn no_break_under_a_penalty_of_jumps_gains_by_moving() {
    for seed in 0..8 {
        let signal = crate::support::Steps::new(20_000, 12, 0.2, seed).noisy;
        let (loss, penalty) =
            (SquaredDistance::new(&signal).unwrap(), Penalty::new(Shape::LogSum(0.1), 1.0).unwrap());
        let problem = Problem::new(loss, penalty, Difference::new(20_000).unwrap()).unwrap();
        let found = problem.solve().unwrap();
        for link in (5..19_990).filter(|&link| found.y[link] != 0.0) {
            for (moved, level) in
                (1..5).flat_map(|by| [(link + 1..link + 1 + by, link), (link + 1 - by..link + 1, link + 1)])
            {
                let mut x = found.x.clone();
                x[moved].fill(found.x[level]);
                assert!(
                    problem.objective(&x).unwrap() >= found.report.objective * (1.0 - 1e-9),
                    "seed {seed}"
                );
            }
        }
    }
}

/// A zero on M's diagonal leaves a coefficient unpenalised. With a wide A, the x-step then divides by next to nothing.
#[test]
fn a_diagonal_with_a_zero_recovers_the_planted_support_of_a_wide_design() {
    let (m, n, planted) = (30, 50, [0, 7, 21]);
    for (seed, shape) in (0..).zip([Shape::Mcp(3.0), Shape::Scad(3.7), Shape::CappedL1(0.5), Shape::L0]) {
        let mut random = Random::new(seed);
        let design = Dense::new(m, n, random.normals(m * n)).unwrap();
        let columns: Vec<Vec<f64>> =
            planted.iter().map(|&column| transposed(&rows_of(&design))[column].clone()).collect();
        let rhs: Vec<f64> = times(&transposed(&columns), &[5.0, -6.0, 7.0])
            .iter()
            .map(|b| b + 0.02 * random.normal())
            .collect();
        let diagonal = Diagonal::new((0..n).map(|column| f64::from(column > 0)).collect::<Vec<_>>()).unwrap();
        let problem = Problem::new(
            LeastSquares::new(&design, &rhs).unwrap(),
            Penalty::new(shape, 1.0).unwrap(),
            diagonal,
        );
        let solution = problem.unwrap().solve().unwrap();
        assert_eq!(solution.report.status, Status::Converged, "{shape:?}");
        // Each of these penalties is flat at such sizes, so the answer is least squares on the support.
        let mut expected = vec![0.0; n];
        planted
            .iter()
            .zip(solve(gram(&columns), times(&columns, &rhs)))
            .for_each(|(&column, x)| expected[column] = x);
        assert!(distance(&solution.x, &expected) < 1e-6, "{shape:?}: {:?}", solution.x);
    }
}

/// Under some of these seeds a few rows nearly depend on each other. Undamped, they changed state for over a thousand steps.
#[test]
fn rows_that_keep_changing_state_come_to_rest() {
    for seed in 60..90 {
        let Family { matrix, noisy, .. } = Family::unstructured(3000, seed);
        let (loss, penalty) =
            (SquaredDistance::new(&noisy).unwrap(), Penalty::new(Shape::Mcp(1.0), 0.2).unwrap());
        let report =
            Problem::new(loss, penalty, Sparse::new(matrix).unwrap()).unwrap().solve().unwrap().report;
        assert!(report.status == Status::Converged && report.iterations < 300, "{seed}: {report}");
    }
}
