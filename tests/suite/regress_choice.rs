//! The automatic choice of columns, and columns in unequal units.

use approx::assert_relative_eq;
use proxsplit::operator::Dense;
use proxsplit::prox::Shape;
use proxsplit::{Regress, Status};

use crate::support::{Random, dot};

/// A Gaussian design whose first columns have the coefficient 1.
fn design([m, n, nonzeros]: [usize; 3], noise: f64, seed: u64) -> (Vec<f64>, Vec<f64>) {
    let mut random = Random::new(seed);
    let entries = random.normals(m * n);
    let rhs =
        entries.chunks(n).map(|row| row[..nonzeros].iter().sum::<f64>() + noise * random.normal()).collect();
    (entries, rhs)
}

#[test]
fn wide_designs_give_their_true_support() {
    for (sizes @ [m, n, nonzeros], noise) in [([30, 100, 0], 1.0), ([20, 50, 2], 0.2), ([100, 200, 20], 0.5)]
    {
        for shape in [Shape::L0, Shape::Mcp(3.0)] {
            let is_right = |&seed: &u64| {
                let (entries, rhs) = design(sizes, noise, seed);
                Regress::penalised(shape)
                    .fit(&Dense::new(m, n, entries).unwrap(), &rhs)
                    .unwrap()
                    .support
                    .into_iter()
                    .eq(0..nonzeros)
            };
            let right = (0..10).filter(is_right).count();
            assert!(right >= 8, "{sizes:?} {shape:?}: {right}");
        }
    }
}

#[test]
fn units_do_not_matter_once_standardised_and_never_stall_a_fit() {
    let (units, (entries, rhs)) = ([1e-3, 1.0, 5e4, 1e7], design([30, 4, 2], 0.1, 0));
    let scaled: Vec<f64> =
        entries.iter().zip(units.iter().cycle()).map(|(entry, unit)| (entry + 3.0) * unit).collect();
    let [plain, scaled] = [&entries, &scaled].map(|entries| Dense::new(30, 4, &entries[..]).unwrap());
    for model in
        [Regress::penalised(Shape::Mcp(3.0)).standardize(true).count(2), Regress::penalised(Shape::L0)]
    {
        let [expected, fit] =
            [&plain, &scaled].map(|matrix| model.clone().intercept(true).fit(matrix, &rhs).unwrap());
        assert_eq!(
            (fit.report.status, &fit.support[..], fit.warnings.len()),
            (Status::Converged, &[0, 1][..], 0)
        );
        assert_relative_eq!(fit.x[0] * units[0], expected.x[0], max_relative = 1e-6);
        assert_relative_eq!(fit.intercept + 3.0 * dot(&fit.x, &units), expected.intercept, epsilon = 1e-6);
    }
    let misled = Regress::penalised(Shape::Mcp(3.0)).count(2).intercept(true).fit(&scaled, &rhs).unwrap();
    assert!(misled.support != [0, 1] && misled.warnings[0].contains("`standardize(true)`"));
}

#[test]
fn an_offset_that_no_column_explains_gets_a_hint() {
    let mut random = crate::support::Random::new(0);
    let (matrix, noise) = (Dense::new(100, 5, random.normals(500)).unwrap(), random.normals(100));
    for (offset, intercept, hints) in [(0.0, false, 0), (10.0, false, 1), (10.0, true, 0)] {
        let rhs: Vec<f64> = noise.iter().map(|noise| noise + offset).collect();
        let fit = Regress::penalised(Shape::L0).intercept(intercept).fit(&matrix, &rhs).unwrap();
        assert_eq!(
            fit.warnings.iter().filter(|warning| warning.contains("`intercept(true)`")).count(),
            hints
        );
    }
}

#[test]
fn a_constant_response_needs_no_column_and_one_without_squares_is_refused() {
    let entries = vec![0.1, 0.7, 0.3, 0.2, 0.8, 0.9, 0.4, 0.1, 0.9, 0.5, 0.2, 0.6];
    let model = Regress::penalised(Shape::Mcp(3.0)).intercept(true).standardize(true);
    let fit = model.fit(&Dense::new(6, 2, entries.clone()).unwrap(), &[0.1; 6]).unwrap();
    assert_eq!((fit.x, fit.intercept, fit.report.status), (vec![0.0; 2], 0.1, proxsplit::Status::Converged));
    for unit in [1e-170, 1e160, 1e200] {
        let scaled: Vec<f64> =
            entries.iter().zip([1.0, unit].iter().cycle()).map(|(entry, unit)| entry * unit).collect();
        let error = model.fit(&Dense::new(6, 2, scaled).unwrap(), &entries[..6]).unwrap_err();
        assert!(error.to_string().contains("column 1"), "{error}");
    }
}
