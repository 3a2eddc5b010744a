//! Finding a support under counts, prices and sets: against brute force and what was planted.

use approx::assert_relative_eq;
use proxsplit::loss::{LeastSquares, Quadratic, SquaredDistance};
use proxsplit::operator::{Convolution, ConvolutionMode, Dense, Identity, LinearOperator, Sparse};
use proxsplit::prox::{Cardinality, Penalty, Shape, SparseSimplex};
use proxsplit::{Hankel, Problem, Settings, Status};

use crate::dense::{Rows, gram, solve, subsets, times, transposed};
use crate::families::{Family, recovers, robust_steps, wrong_signs};
use crate::support::{Random, distance, dot, sinusoids};

/// The least ½‖Σ cₖ·columnₖ − b‖².
fn misfit(columns: &[Vec<f64>], b: &[f64]) -> f64 {
    let products = times(columns, b);
    0.5 * (dot(b, b) - dot(&products, &solve(gram(columns), products.clone())))
}

#[test]
fn a_count_of_kinks_does_as_well_as_the_planted_knots() {
    let (knots, n) = ([0, 700, 1900, 3000, 4200, 5999], 6000);
    let blur = Convolution::new(n, &[0.1, 0.2, 0.4, 0.2, 0.1], ConvolutionMode::Same).unwrap();
    for (seed, a) in [&Identity::new(n).unwrap() as &dyn LinearOperator, &blur].into_iter().enumerate() {
        let seen = |x: &[f64]| {
            let mut image = vec![0.0; n];
            a.apply(x, &mut image);
            image
        };
        let family = Family::kinks(&knots, seed as u64);
        let ramp =
            |&knot: &usize| (0..n).map(|t| t.saturating_sub(knot) as f64 / n as f64).collect::<Vec<_>>();
        let basis: Rows =
            knots[..5].iter().map(ramp).chain([vec![1.0; n]]).map(|column| seen(&column)).collect();
        let (b, bends) = (seen(&family.noisy), Sparse::borrowed(&family.matrix).unwrap());
        let problem =
            Problem::new(LeastSquares::new(a, &b).unwrap(), Cardinality::at_most(4), bends).unwrap();
        let solution = problem.solve().unwrap();
        assert!(solution.report.status == Status::Converged, "{}", solution.report);
        assert!(problem.objective(&solution.x).unwrap() <= 1.001 * misfit(&basis, &b), "{}", solution.report);
    }
}

#[test]
fn a_count_on_rows_that_nearly_depend_on_each_other_does_as_well_as_the_planted_signal() {
    for seed in 0..3 {
        let family = Family::unstructured(3000, seed);
        let (loss, rows) =
            (SquaredDistance::new(&family.noisy).unwrap(), Sparse::borrowed(&family.matrix).unwrap());
        let problem = Problem::new(loss, Cardinality::at_most(50), rows).unwrap();
        let [found, planted] =
            [&problem.solve().unwrap().x, &family.clean].map(|x| problem.objective(x).unwrap());
        assert!(planted.is_finite() && found <= planted, "{found} against {planted}");
    }
}

#[test]
fn a_count_that_is_stopped_is_met() {
    let family = Family::kinks(&[0, 700, 1900, 2999], 0);
    let (loss, bends) =
        (SquaredDistance::new(&family.noisy).unwrap(), Sparse::borrowed(&family.matrix).unwrap());
    let problem = Problem::new(loss, Cardinality::at_most(2), bends).unwrap();
    let solution =
        proxsplit::Admm::default().settings(Settings::default().max_iterations(1)).solve(&problem).unwrap();
    assert_eq!(solution.report.status, Status::IterationLimit);
    assert_relative_eq!(
        problem.objective(&solution.x).unwrap(),
        solution.report.objective,
        max_relative = 1e-9
    );
}

#[test]
fn a_rank_that_there_is_no_time_for_is_lowered() {
    let (series, limit) = (sinusoids(4000, 2, 0.1, 0), std::time::Duration::from_nanos(1));
    let fit = Hankel::rank(1500).settings(Settings::default().time_limit(limit)).fit(&series).unwrap();
    assert_eq!((fit.report.status, fit.singular_values.len()), (Status::TimeLimit, 1501));
    assert!(fit.singular_values[8] <= 1e-9 * fit.singular_values[0]);
    assert!(distance(&fit.x, &series) < 0.9 * dot(&series, &series).sqrt());
}

#[test]
fn prices_and_groups_mostly_equal_brute_force() {
    let mut hits = [0; 2];
    for seed in 0..20 {
        let mut random = Random::new(seed);
        // A common part makes the columns alike, so that a greedy choice fails.
        let common = random.normals(16);
        let columns: Rows =
            (0..12).map(|_| common.iter().map(|part| part + 0.6 * random.normal()).collect()).collect();
        let (b, prices): (_, Vec<f64>) =
            (random.normals(16), (0..12).map(|_| 0.1 + random.uniform()).collect());
        let fit = |kept: &[usize]| misfit(&kept.iter().map(|&k| columns[k].clone()).collect::<Rows>(), &b);
        let priced = (0..=12)
            .flat_map(|count| subsets(12, count))
            .map(|kept| fit(&kept) + kept.iter().map(|&k| prices[k]).sum::<f64>());
        let paired =
            subsets(6, 2).map(|kept| fit(&[2 * kept[0], 2 * kept[0] + 1, 2 * kept[1], 2 * kept[1] + 1]));
        let optima = [priced.fold(f64::INFINITY, f64::min), paired.fold(f64::INFINITY, f64::min)];

        let loss = LeastSquares::new(Dense::new(16, 12, transposed(&columns).concat()).unwrap(), &b).unwrap();
        let (identity, penalty) =
            (Identity::new(12).unwrap(), Penalty::new(Shape::L0, 1.0).unwrap().weighted(prices).unwrap());
        let found = [
            Problem::new(&loss, penalty, identity).unwrap().solve(),
            Problem::new(&loss, Cardinality::at_most(2).in_groups_of(2), identity).unwrap().solve(),
        ];
        for ((hits, optimum), found) in hits.iter_mut().zip(optima).zip(found) {
            let report = found.unwrap().report;
            assert!(report.status == Status::Converged && report.objective >= optimum * (1.0 - 1e-9));
            *hits += usize::from(report.objective <= optimum * (1.0 + 1e-7));
        }
    }
    assert!(hits[0] >= 19 && hits[1] >= 19, "{hits:?}");
}

#[test]
fn a_portfolio_of_four_from_twenty_equals_brute_force() {
    let choices: Vec<Vec<usize>> = (1..=4).flat_map(|count| subsets(20, count)).collect();
    let is_optimal = |seed: &u64| {
        let mut random = Random::new(*seed);
        let market = random.normals(40);
        let asset = |_| {
            let exposure = random.uniform();
            market.iter().map(|common| exposure * common + random.normal()).collect()
        };
        let covariance = gram(&(0..20).map(asset).collect::<Rows>());
        // On a support the weights are proportional to Σ⁻¹1, and half the variance is ½/(1ᵀΣ⁻¹1).
        let variance = |kept: &Vec<usize>| {
            let block = kept.iter().map(|&i| kept.iter().map(|&j| covariance[i][j]).collect()).collect();
            let weights = solve(block, vec![1.0; kept.len()]);
            weights.iter().all(|&weight| weight >= 0.0).then(|| 0.5 / weights.iter().sum::<f64>())
        };
        let optimum = choices.iter().filter_map(variance).fold(f64::INFINITY, f64::min);
        let loss = Quadratic::new(Dense::new(20, 20, covariance.concat()).unwrap(), &[0.0; 20]).unwrap();
        let problem =
            Problem::new(loss, SparseSimplex::new(4, 1.0).unwrap(), Identity::new(20).unwrap()).unwrap();
        (problem.solve().unwrap().report.objective / optimum - 1.0).abs() <= 1e-7
    };
    assert_eq!((0..10).filter(is_optimal).count(), 10);
}

#[test]
fn steps_are_found_among_gross_outliers() {
    for seed in 0..3 {
        assert!(robust_steps(4000, 6, seed) <= 1.001, "seed {seed}");
    }
}

#[test]
fn signs_are_recovered() {
    assert_eq!((0..3).map(|seed| wrong_signs(200, seed)).sum::<usize>(), 0);
}

#[test]
fn a_third_as_many_nonzeros_as_measurements_are_recovered() {
    assert!((0..6).all(|seed| recovers(35, seed)));
}
