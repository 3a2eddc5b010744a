//! Nuclear norms and bounds on the rank, against matrices whose singular values are known.

use proxsplit::loss::{SquaredDistance, Zero};
use proxsplit::operator::{BlockHankel, Identity, LinearOperator, Stack};
use proxsplit::prox::{Blocks, NuclearNorm, Penalty, Prox, Rank, Shape, Shifted};
use proxsplit::{Admm, Problem, Settings, Solution, Status};

use crate::support::{Random, distance, norm, sinusoids};

/// Σ valueₖ·uₖvₖ*, where both are cosines of the frequency k, and so orthonormal.
fn with_values((rows, columns): (usize, usize), values: &[f64]) -> Vec<f64> {
    let cosine = |length: usize, k: usize| {
        let size = (if k == 0 { 1.0 } else { 2.0 } / length as f64).sqrt();
        (0..length)
            .map(|i| size * (std::f64::consts::PI * k as f64 * (i as f64 + 0.5) / length as f64).cos())
            .collect::<Vec<_>>()
    };
    let mut matrix = vec![0.0; rows * columns];
    for (k, value) in values.iter().enumerate() {
        let right = cosine(columns, k);
        for (row, left) in matrix.chunks_mut(columns).zip(cosine(rows, k)) {
            row.iter_mut().zip(&right).for_each(|(entry, right)| *entry += value * left * right);
        }
    }
    matrix
}

fn planted(side: usize, rank: usize, random: &mut Random) -> Vec<f64> {
    let [left, right] = [(); 2].map(|()| random.normals(side * rank));
    let entry = |k: usize| (0..rank).map(|r| left[k / side * rank + r] * right[k % side * rank + r]).sum();
    (0..side * side).map(entry).collect()
}

#[test]
fn singular_values_shrink_exactly_whichever_way_finds_them() {
    // Few above the threshold; many; some just around it; one just above a flat rest; and some too small for a Gram matrix.
    type Spectrum = fn(usize) -> f64;
    let spectra: [(Spectrum, f64); 5] = [
        (|k| if k < 5 { 50.0 - k as f64 } else { 0.1 }, 1.0),
        (|k| 10.0 / (1.0 + 0.05 * k as f64), 3.0),
        (|k| if k < 3 { 90.0 } else { 1.004 - 0.001 * k as f64 }, 1.0),
        (|k| if k == 0 { 1.2 } else { 1.0 }, 1.15),
        (|k| 0.1f64.powi(k as i32), 3e-9),
    ];
    for shape in [(150, 170), (400, 400), (900, 30), (30, 900)] {
        for (spectrum, threshold) in spectra {
            let values: Vec<f64> = (0..shape.0.min(shape.1)).map(spectrum).collect();
            let shrunk: Vec<f64> = values.iter().map(|value| (value - threshold).max(0.0)).collect();
            let (matrix, expected) = (with_values(shape, &values), with_values(shape, &shrunk));
            let (nuclear, mut y) =
                (NuclearNorm::new(threshold, shape.0, shape.1).unwrap(), vec![0.0; matrix.len()]);
            // The second starts from the first.
            for _ in 0..2 {
                nuclear.prox(1.0, &matrix, &mut y);
                assert!(
                    distance(&y, &expected) < 1e-11 * values[0],
                    "{shape:?} {threshold}: {}",
                    distance(&y, &expected)
                );
            }
            approx::assert_relative_eq!(
                nuclear.value(&y),
                threshold * shrunk.iter().sum::<f64>(),
                max_relative = 1e-11
            );
        }
    }
}

#[test]
fn completion_recovers_a_matrix_from_a_third_of_its_entries() {
    let (side, mut random) = (120, Random::new(0));
    let matrix = planted(side, 3, &mut random);
    let weights: Vec<f64> =
        matrix.iter().map(|_| f64::from(random.uniform() < 0.33) * (0.5 + random.uniform())).collect();
    let solve = |unit: f64, prox: &dyn Prox| {
        let seen = matrix
            .iter()
            .zip(&weights)
            .map(|(entry, &weight)| if weight > 0.0 { unit * entry } else { f64::NAN });
        let loss = SquaredDistance::with_weights(seen.collect::<Vec<_>>(), weights.clone()).unwrap();
        let Solution { x, report, .. } =
            Problem::new(loss, prox, Identity::new(side * side).unwrap()).unwrap().solve().unwrap();
        assert_eq!(report.status, Status::Converged, "{report}");
        (distance(&x.iter().map(|x| x / unit).collect::<Vec<_>>(), &matrix) / norm(&matrix), report)
    };
    for unit in [1.0, 1e-8] {
        let (error, report) = solve(unit, &Rank::at_most(3, side, side).unwrap());
        assert!(
            error < 1e-8 && report.stages[0].name == "factors" && report.iterations < 200,
            "{error} {report}"
        );
    }
    assert!(solve(1.0, &NuclearNorm::new(0.05, side, side).unwrap()).0 < 0.01);
}

#[test]
fn robust_components_part_the_low_rank_from_the_outliers() {
    let (side, mut random) = (70, Random::new(1));
    let (n, clean) = (side * side, planted(side, 2, &mut random));
    let spoilt: Vec<f64> =
        clean.iter().map(|own| own + f64::from(random.uniform() < 0.05) * 10.0 * random.normal()).collect();
    let outliers = Shifted::new(Penalty::new(Shape::L1, 0.12).unwrap(), spoilt).unwrap();
    let terms =
        Blocks::new().then(n, NuclearNorm::new(1.0, side, side).unwrap()).unwrap().then(n, outliers).unwrap();
    let both =
        Stack::new(vec![Box::new(Identity::new(n).unwrap()), Box::new(Identity::new(n).unwrap())]).unwrap();
    let Solution { x, report, .. } = Problem::new(Zero::new(n), terms, both).unwrap().solve().unwrap();
    assert!(report.status == Status::Converged && distance(&x, &clean) < 1e-6 * norm(&clean), "{report}");
}

#[test]
fn a_hankel_nuclear_norm_is_proven_at_the_limit_of_the_plain_iteration() {
    let (signal, hankel) = (sinusoids(150, 2, 0.3, 2), BlockHankel::new(150, 12).unwrap());
    assert_eq!(LinearOperator::<f64>::shape(&hankel).0, 12 * 139);
    let problem =
        Problem::new(SquaredDistance::new(&signal).unwrap(), NuclearNorm::new(0.5, 12, 139).unwrap(), hankel)
            .unwrap();
    let found = problem.solve().unwrap();
    let plain =
        Admm::default().beta(0.5).settings(Settings::default().max_iterations(3000)).solve(&problem).unwrap();
    let (report, reached) = (&found.report, problem.objective(&plain.x).unwrap());
    assert!(
        report.is_optimal()
            && report.lower_bound.unwrap() <= reached
            && report.objective <= reached * (1.0 + 1e-8),
        "{report}"
    );
    approx::assert_relative_eq!(report.objective, problem.objective(&found.x).unwrap(), max_relative = 1e-12);
}

#[test]
fn completion_takes_any_rank() {
    let (side, mut random) = (90, Random::new(1));
    for rank in [1, 8, 9, 19] {
        let matrix = planted(side, rank, &mut random);
        let weights: Vec<f64> = matrix.iter().map(|_| f64::from(random.uniform() < 0.8)).collect();
        let seen: Vec<f64> = matrix.iter().zip(&weights).map(|(entry, weight)| entry * weight).collect();
        let (loss, bound) =
            (SquaredDistance::with_weights(seen, weights).unwrap(), Rank::at_most(rank, side, side).unwrap());
        let Solution { x, report, .. } =
            Problem::new(loss, bound, Identity::new(side * side).unwrap()).unwrap().solve().unwrap();
        assert!(distance(&x, &matrix) < 1e-8 * norm(&matrix) && report.iterations < 200, "{rank}: {report}");
    }
}
