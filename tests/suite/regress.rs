//! Sparse least squares against enumeration, closed forms and optimality conditions.

use approx::{abs_diff_eq, assert_abs_diff_eq};
use proxsplit::operator::{Dense, Identity, Sparse};
use proxsplit::prox::{Penalty, Prox, Shape};
use proxsplit::{Regress, Status};

use crate::admm_control::on_any_threads;
use crate::dense::{gram, rows_of, solve, subsets, times, transposed};
use crate::families::Opaque;
use crate::shapes::SHAPES;
use crate::support::{Random, distance, dot, regression};

fn least_loss(columns: &[Vec<f64>], chosen: &[usize], rhs: &[f64]) -> f64 {
    let columns: Vec<Vec<f64>> = chosen.iter().map(|&column| columns[column].clone()).collect();
    let pulls = times(&columns, rhs);
    0.5 * (dot(rhs, rhs) - dot(&pulls, &solve(gram(&columns), pulls.clone())))
}

/// Columns that share a factor, so that greedy choices go wrong.
fn correlated(random: &mut Random, m: usize, n: usize, share: f64) -> Dense<'static> {
    let common = random.normals(m);
    Dense::new(m, n, (0..m * n).map(|k| share * common[k / n] + random.normal()).collect::<Vec<_>>()).unwrap()
}

#[test]
fn counts_and_prices_mostly_find_the_best_subset() {
    let (mut random, mut hits) = (Random::new(0), [0; 2]);
    for _ in 0..40 {
        let (matrix, rhs) = (correlated(&mut random, 25, 11, 2.0), random.normals(25));
        let columns = transposed(&rows_of(&matrix));
        let best = |count: usize| {
            subsets(11, count).map(|chosen| least_loss(&columns, &chosen, &rhs)).fold(f64::MAX, f64::min)
        };
        let priced = (0..=11).map(|count| best(count) + 0.5 * count as f64).fold(f64::MAX, f64::min);
        for (k, (model, optimum)) in
            [(Regress::cardinality().count(4), best(4)), (Regress::penalised(Shape::L0).lambda(0.5), priced)]
                .into_iter()
                .enumerate()
        {
            let fit = model.fit(&matrix, &rhs).unwrap();
            assert!(
                fit.report.status == Status::Converged
                    && fit.report.theory.holds
                    && fit.report.objective > optimum - 1e-9
            );
            let price = 0.5 * (k * fit.support.len()) as f64;
            assert_abs_diff_eq!(
                fit.report.objective - price,
                least_loss(&columns, &fit.support, &rhs),
                epsilon = 1e-9
            );
            hits[k] += usize::from(fit.report.objective < optimum + 1e-9);
        }
    }
    assert!(hits[0] >= 33 && hits[1] >= 33, "{hits:?}");
}

#[test]
fn an_orthogonal_design_gives_the_prox_and_so_leaves_zero() {
    let rhs = Random::new(1).normals(50);
    for shape in SHAPES {
        let (fit, mut expected) = (
            Regress::penalised(shape).lambda(0.4).fit(&Identity::new(50).unwrap(), &rhs).unwrap(),
            vec![0.0; 50],
        );
        Penalty::new(shape, 0.4).unwrap().prox(1.0, &rhs, &mut expected);
        assert!(distance(&fit.x, &expected) < 1e-9 && fit.support.len() > 10, "{shape:?}");
    }
}

#[test]
fn the_lasso_meets_its_optimality_conditions_on_hard_designs() {
    let mut random = Random::new(2);
    for (m, n, share, lambda) in [(60, 200, 0.0, 0.05), (100, 40, 30.0, 0.5), (40, 100, 5.0, 0.2)] {
        let (matrix, rhs) = (correlated(&mut random, m, n, share), random.normals(m));
        let fit = Regress::penalised(Shape::L1).lambda(lambda).intercept(true).fit(&matrix, &rhs).unwrap();
        let rows = rows_of(&matrix);
        let residual: Vec<f64> =
            times(&rows, &fit.x).iter().zip(&rhs).map(|(fit_at, b)| b - fit_at - fit.intercept).collect();
        assert_eq!(fit.report.status, Status::Converged, "{:?}", fit.report);
        assert_abs_diff_eq!(residual.iter().sum::<f64>(), 0.0, epsilon = 1e-9);
        for (pull, x) in times(&transposed(&rows), &residual).into_iter().zip(&fit.x) {
            if *x == 0.0 {
                assert!(pull.abs() <= lambda + 1e-6, "{pull} exceeds {lambda}");
            } else {
                assert_abs_diff_eq!(pull, lambda * x.signum(), epsilon = 1e-6);
            }
        }
    }
}

#[test]
fn the_path_chooses_the_planted_support_and_intercept() {
    let (matrix, rhs, planted) = regression((600, 2000), 40, 12, 0.1, 3);
    let (matrix, rhs): (_, Vec<f64>) = (Sparse::new(matrix).unwrap(), rhs.iter().map(|b| b + 1e4).collect());
    for model in SHAPES.map(Regress::penalised).into_iter().chain([Regress::cardinality()]) {
        let fit = model.clone().intercept(true).fit(&matrix, &rhs).unwrap();
        assert_eq!(fit.report.status, Status::Converged, "{model:?} {:?}", fit.report);
        assert!(abs_diff_eq!(fit.intercept, 1e4, epsilon = 0.05), "{model:?}: {}", fit.intercept);
        assert!(
            planted.iter().all(|column| fit.support.contains(column)) && fit.support.len() <= 16,
            "{model:?} {:?}",
            fit.support
        );
        assert!(fit.path[0].coefficients.is_empty(), "{model:?}");
        let mut ratios = fit.path.iter().map(|point| point.objective / fit.report.objective);
        assert!(ratios.any(|ratio| abs_diff_eq!(ratio, 1.0, epsilon = 1e-8)), "{model:?}");
    }
}

#[test]
fn repeated_constant_and_empty_columns_do_no_harm() {
    let mut random = Random::new(4);
    let (first, second) = (random.normals(30), random.normals(30));
    let matrix = Dense::new(
        30,
        5,
        (0..30).flat_map(|i| [first[i], 0.0, first[i], 0.1, 1e6 * second[i] + 1e9]).collect::<Vec<_>>(),
    )
    .unwrap();
    let rhs: Vec<f64> = (0..30).map(|i| 2.0 * first[i] - second[i] + 7.0).collect();
    for model in [
        Regress::cardinality().count(2),
        Regress::cardinality().count(9),
        Regress::penalised(Shape::L0).lambda(1e-12),
        Regress::cardinality(),
    ] {
        let fit = model.intercept(true).fit(&matrix, &rhs).unwrap();
        assert!(
            fit.report.status == Status::Converged
                && fit.report.objective < 1e-10
                && fit.x[1] == 0.0
                && fit.x[3] == 0.0,
            "{fit:?}"
        );
        assert!(abs_diff_eq!(fit.x[0] + fit.x[2], 2.0, epsilon = 1e-8), "{fit:?}");
        assert!(abs_diff_eq!(fit.intercept, 1007.0, epsilon = 1e-5), "{fit:?}");
    }
}

#[test]
fn an_operator_that_only_multiplies_gives_the_same_lasso() {
    let (matrix, rhs, _) = regression((30_000, 20_000), 10, 50, 0.1, 5);
    let (matrix, model) =
        (Sparse::new(matrix).unwrap(), Regress::penalised(Shape::L1).lambda(1.5).intercept(true));
    let x = on_any_threads(|| model.fit(&matrix, &rhs).unwrap().x);
    assert!(distance(&model.fit(&Opaque(&matrix), &rhs).unwrap().x, &x) < 1e-5);
}
