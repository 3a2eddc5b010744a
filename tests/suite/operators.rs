//! ⟨Mx, y⟩ = ⟨x, M*y⟩ for every operator, and each declared structure against the entries.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use proxsplit::Error;
use proxsplit::operator::{Dense, Difference, Identity, LinearOperator, Sparse, check_adjoint};

use crate::dense::{eigenvalues, gram, random_sparse, rows_of, times, transposed};
use crate::support::{Random, distance, dot, norm};

fn every_operator(random: &mut Random, m: usize, n: usize) -> Vec<Box<dyn LinearOperator>> {
    let mut dense = |m, n| Box::new(Dense::new(m, n, random.normals(m * n)).unwrap());
    let (tall, wide, square) = (dense(m, n.min(13)), dense(m.min(13), n), dense(m.min(501), n.min(703)));
    let mut sparse = || Sparse::new(random_sparse(random, (m, n), 3, 0.0)).unwrap();
    vec![
        tall,
        wide,
        square,
        Box::new(Identity::new(n).unwrap()),
        Box::new(Difference::new(n).unwrap()),
        Box::new(Difference::of_channels(n, 1 + m % 3).unwrap()),
        Box::new(sparse()),
        Box::new(Sparse::new(sparse().sparse().unwrap().to_csc()).unwrap()),
    ]
}

fn assert_adjoint(operator: &dyn LinearOperator, random: &mut Random) {
    let (m, n) = operator.shape();
    let (x, y) = (random.normals(n), random.normals(m));
    let (mut forward, mut backward) = (vec![f64::NAN; m], vec![f64::NAN; n]);
    operator.apply(&x, &mut forward);
    operator.adjoint(&y, &mut backward);
    assert!((dot(&forward, &y) - dot(&x, &backward)).abs() <= 1e-12 * (1.0 + norm(&forward) * norm(&y)));
    check_adjoint(operator).unwrap();
}

fn assert_declarations(operator: &dyn LinearOperator, random: &mut Random) {
    let ((m, n), rows) = (operator.shape(), rows_of(operator));
    if m == 0 {
        return;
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
        assert_eq!(spectrum.sigma > 0.0, values[0] > 1e-10);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn adjoints_and_declarations_hold(seed: u64, m in 1..12usize, n in 1..12usize) {
        let mut random = Random::new(seed);
        for operator in every_operator(&mut random, m, n) {
            assert_adjoint(&*operator, &mut random);
            assert_declarations(&*operator, &mut random);
        }
    }
}

#[test]
fn adjoints_hold_at_lengths_that_use_threads() {
    let mut random = Random::new(2);
    every_operator(&mut random, 40_001, 50_003)
        .iter()
        .for_each(|operator| assert_adjoint(&**operator, &mut random));
}

#[test]
fn one_wrong_entry_of_an_adjoint_is_caught() {
    struct ForgetsTheEnd(Difference);
    impl LinearOperator for ForgetsTheEnd {
        fn shape(&self) -> (usize, usize) {
            self.0.shape()
        }
        fn apply(&self, x: &[f64], out: &mut [f64]) {
            self.0.apply(x, out);
        }
        fn adjoint(&self, y: &[f64], out: &mut [f64]) {
            self.0.adjoint(y, out);
            out[y.len()] = 0.0;
        }
    }
    assert!(matches!(
        check_adjoint(&ForgetsTheEnd(Difference::new(100_000).unwrap())),
        Err(Error::Adjoint { .. })
    ));
}
