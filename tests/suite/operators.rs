//! ⟨Mx, y⟩ = ⟨x, M*y⟩ for every operator, and each declared structure against the entries.

#[path = "operators_defined.rs"]
mod defined;
#[path = "operators_random.rs"]
mod instances;

use approx::assert_abs_diff_eq;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use proxsplit::Error;
use proxsplit::operator::{
    Adjoint, Difference, LinearOperator, Product, Scaled, Sparse, Stack, Structure, check_adjoint,
};

use self::instances::every_operator;
use crate::dense::{eigenvalues, gram, rows_of, times, transposed};
use crate::support::{Random, distance, dot, norm};

fn assert_adjoint(operator: &dyn LinearOperator, random: &mut Random) {
    let (m, n) = operator.shape();
    let (x, y) = (random.normals(n), random.normals(m));
    let (mut forward, mut backward) = (vec![f64::NAN; m], vec![f64::NAN; n]);
    operator.apply(&x, &mut forward);
    operator.adjoint(&y, &mut backward);
    let scale = 1.0 + norm(&forward) * norm(&y);
    assert_abs_diff_eq!(dot(&forward, &y), dot(&x, &backward), epsilon = 1e-12 * scale);
    check_adjoint(operator).unwrap();
}

fn assert_declarations(operator: &dyn LinearOperator, random: &mut Random) {
    let ((m, n), rows) = (operator.shape(), rows_of(operator));
    if m == 0 || n == 0 {
        return;
    }
    let mut entries = (0..m).flat_map(|i| (0..n).map(move |j| (i, j)));
    match operator.structure() {
        Structure::Diagonal => assert!(m == n && entries.all(|(i, j)| i == j || rows[i][j] == 0.0)),
        Structure::Difference(s) => {
            assert!(
                m + s == n && entries.all(|(i, j)| rows[i][j] == f64::from(j == i + s) - f64::from(j == i))
            );
        }
        _ => {}
    }
    if let Some(matrix) = operator.sparse() {
        let x = random.normals(n);
        let declared = rows_of(&Sparse::borrowed(&matrix).unwrap());
        assert!(distance(&times(&declared, &x), &times(&rows, &x)) < 1e-10);
    }
    if let Some(diagonal) = operator.gram_diagonal() {
        for (k, mut row) in gram(&transposed(&rows)).into_iter().enumerate() {
            row[k] -= diagonal[k];
            assert!(norm(&row) < 1e-10);
        }
    }
    if let Some(spectrum) = operator.spectrum() {
        let values = eigenvalues(gram(&rows));
        assert!(spectrum.sigma <= values[0] + 1e-10 && spectrum.norm.powi(2) >= values[m - 1] - 1e-10);

        assert_eq!(spectrum.surjective, Some(spectrum.sigma > 0.0));
        assert!(spectrum.sigma == 0.0 || values[0] > 0.5 * spectrum.sigma);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn adjoints_and_declarations_hold(seed: u64, m in 1..12usize, n in 1..12usize) {
        let mut random = Random::new(seed);
        for operator in every_operator(&mut random, m, n).unwrap() {
            assert_adjoint(&*operator, &mut random);
            assert_declarations(&*operator, &mut random);
        }
    }

    #[test]
    fn combinations_declare_nothing_false(seed: u64, m in 1..6usize, n in 1..6usize) {
        let mut random = Random::new(seed);
        let operators = every_operator(&mut random, m, n).unwrap();
        let mut check = |operator: &dyn LinearOperator| {
            for operator in [operator, &Adjoint::new(operator)] {
                assert_adjoint(operator, &mut random);
                assert_declarations(operator, &mut random);
            }
        };
        for a in &operators {
            [0.0, 1.0, -1.5].into_iter().for_each(|factor| check(&Scaled::new(factor, a).unwrap()));
            check(&Stack::new(vec![Box::new(a)]).unwrap());
            for b in &operators {
                Product::new(a, b).iter().for_each(|product| check(product));
                Product::new(Adjoint::new(a), b).iter().for_each(|product| check(product));
                Stack::new(vec![Box::new(a), Box::new(b)]).iter().for_each(|stack| check(stack));
            }
        }
    }
}

#[test]
fn adjoints_hold_at_lengths_that_use_threads() {
    let mut random = Random::new(2);
    every_operator(&mut random, 40_001, 50_003)
        .unwrap()
        .iter()
        .for_each(|operator| assert_adjoint(&**operator, &mut random));
}

#[test]
fn a_matrix_that_outgrows_the_cache_multiplies_as_a_plain_loop_does() {
    let (rows, length, spacing, mut random) = (250_000, 17, 5_000, Random::new(4));
    let columns: Vec<usize> = (0..rows * length).map(|k| k % length * spacing + k * 7919 % spacing).collect();
    let starts = (0..=rows).map(|row| row * length).collect();
    let matrix = sprs::CsMat::new((rows, length * spacing), starts, columns, random.normals(rows * length));
    let (operator, x) =
        (proxsplit::operator::Sparse::borrowed(&matrix).unwrap(), random.normals(matrix.cols()));
    let mut image = vec![0.0; rows];
    operator.apply(&x, &mut image);
    for (found, row) in image.iter().zip(matrix.outer_iterator()) {
        let expected: f64 = row.iter().map(|(column, value)| value * x[column]).sum();
        assert!((found - expected).abs() < 1e-12, "{found} against {expected}");
    }
    assert_adjoint(&operator, &mut random);
}

#[test]
fn products_have_the_same_bits_on_any_number_of_threads() {
    let pools =
        [1, 2, 5].map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
    let mut random = Random::new(3);
    for operator in every_operator(&mut random, 40_001, 70_003).unwrap() {
        let (m, n) = operator.shape();
        let x = random.normals(n);
        let results = pools.each_ref().map(|pool| {
            let (mut image, mut back) = (vec![0.0; m], vec![0.0; n]);
            pool.install(|| {
                operator.apply(&x, &mut image);
                operator.adjoint(&image, &mut back);
            });
            image.into_iter().chain(back).map(f64::to_bits).collect::<Vec<_>>()
        });
        assert!(results[0] == results[1] && results[0] == results[2], "{m} × {n}");
    }
}

#[test]
fn one_wrong_entry_of_an_adjoint_is_caught() {
    let true_one = Difference::new(100_000).unwrap();
    let forgets_the_end = |y: &[f64], out: &mut [f64]| {
        true_one.adjoint(y, out);
        out[y.len()] = 0.0;
    };
    let operator = proxsplit::operator::FromFn::new(
        (99_999, 100_000),
        |x: &[f64], out| true_one.apply(x, out),
        forgets_the_end,
    );
    assert!(matches!(check_adjoint(&operator.unwrap()), Err(Error::Adjoint { .. })));
}
