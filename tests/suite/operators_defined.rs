//! Each operator against its definition, and what it forwards and refuses.

use approx::assert_abs_diff_eq;
use proxsplit::loss::SquaredDistance;
use proxsplit::operator::ConvolutionMode::{Full, Same, Valid};
use proxsplit::operator::{
    Adjoint, Convolution, Dense, Diagonal, Difference, FromFn, HigherDifference, Identity, Incidence,
    LinearOperator, Product, Scaled, Spectrum, Stack, Structure, check_adjoint,
};
use proxsplit::prox::Cardinality;
use proxsplit::{Admm, Problem, Result};

use crate::dense::{Rows, rows_of, times, transposed};
use crate::support::{Random, distance, norm};

fn applied(operator: &dyn LinearOperator, x: &[f64]) -> Vec<f64> {
    let mut out = vec![f64::NAN; operator.shape().0];
    operator.apply(x, &mut out);
    out
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    assert!(distance(found, expected) <= 1e-12 * norm(expected));
}

#[track_caller]
fn assert_is(operator: &dyn LinearOperator, rows: &Rows) {
    assert_eq!(operator.shape(), (rows.len(), rows[0].len()));
    let mut random = Random::new(1);
    let (x, y) = (random.normals(rows[0].len()), random.normals(rows.len()));
    assert_close(&applied(operator, &x), &times(rows, &x));
    assert_close(&applied(&Adjoint::new(operator), &y), &times(&transposed(rows), &y));
}

fn table(m: usize, n: usize, entry: impl Fn(usize, usize) -> f64) -> Rows {
    (0..m).map(|i| (0..n).map(|j| entry(i, j)).collect()).collect()
}

fn random_dense(random: &mut Random, m: usize, n: usize) -> (Dense<'static>, Rows) {
    let rows: Rows = (0..m).map(|_| random.normals(n)).collect();
    (Dense::new(m, n, rows.concat()).unwrap(), rows)
}

#[test]
fn dense_matrices_of_every_shape_multiply() {
    for (m, n) in [(1, 1), (7, 9), (3, 20_001), (30_001, 5), (203, 1_001), (67, 9_000)] {
        let (matrix, rows) = random_dense(&mut Random::new(3), m, n);
        assert_is(&matrix, &rows);
    }
}

#[test]
fn diagonal_and_incidence_have_their_entries() {
    let entries = [2.0, 0.0, -3.0];
    assert_is(&Diagonal::new(&entries).unwrap(), &table(3, 3, |i, j| if i == j { entries[i] } else { 0.0 }));
    let edges = [(0, 3), (3, 1), (1, 0), (0, 3)];
    let rows = table(4, 5, |e, node| f64::from(node == edges[e].1) - f64::from(node == edges[e].0));
    assert_is(&Incidence::new(5, &edges).unwrap(), &rows);
}

#[test]
fn higher_differences_are_repeated_first_differences() {
    let mut rows = table(130, 130, |i, j| f64::from(i == j));
    for order in 1..=26 {
        rows = table(130 - order, 130, |i, j| rows[i + 1][j] - rows[i][j]);
        assert_is(&HigherDifference::new(130, order).unwrap(), &rows);
        let single = HigherDifference::<f32>::new(130, order).unwrap();
        assert!(single.sparse().unwrap().iter().all(|(&value, (i, j))| f64::from(value) == rows[i][j]));
    }
}

#[test]
fn convolutions_are_the_middle_of_a_polynomial_product() {
    let mut random = Random::new(4);
    let short = [1, 2, 5, 32, 48, 49, 200, 701];
    let pairs = short.into_iter().flat_map(|n| short.map(|k| (n, k)));
    for (n, k) in pairs.chain([(40_000, 7), (40_000, 300), (100, 40_000), (9_000, 2_100)]) {
        let (x, kernel, mut full) = (random.normals(n), random.normals(k), vec![0.0; n + k - 1]);
        (0..n).for_each(|i| (0..k).for_each(|j| full[i + j] += x[i] * kernel[j]));
        for (mode, kept) in [(Full, n + k - 1), (Same, n), (Valid, n.max(k) - n.min(k) + 1)] {
            let operator = Convolution::new(n, &kernel, mode).unwrap();
            assert_close(&applied(&operator, &x), &full[(full.len() - kept) / 2..][..kept]);
            check_adjoint(&operator).unwrap();
        }
    }
}

#[test]
fn convolutions_are_centred_as_in_scipy() {
    let convolve =
        |x: &[f64], kernel: &[f64], mode| applied(&Convolution::new(x.len(), kernel, mode).unwrap(), x);
    let (long, short) = ([1.0, 2.0, 3.0, 4.0, 5.0], [1.0, 10.0]);
    assert_eq!(convolve(&long, &short, Same), [1.0, 12.0, 23.0, 34.0, 45.0]);
    assert_eq!(convolve(&short, &long, Same), [23.0, 34.0]);
    assert_eq!(convolve(&short, &long, Valid), [12.0, 23.0, 34.0, 45.0]);
    assert!(convolve(&[f64::NAN; 300], &[1.0; 200], Full).iter().all(|value| value.is_nan()));
}

#[test]
fn combinations_follow_matrix_algebra() {
    let mut random = Random::new(5);
    let [(a, a_rows), (b, b_rows), (c, c_rows)] =
        [(4, 6), (6, 5), (3, 6)].map(|(m, n)| random_dense(&mut random, m, n));
    assert_is(&Scaled::new(-2.5, &a).unwrap(), &table(4, 6, |i, j| -2.5 * a_rows[i][j]));
    assert_is(&Adjoint::new(&a), &table(6, 4, |i, j| a_rows[j][i]));
    let product = table(4, 5, |i, j| (0..6).map(|k| a_rows[i][k] * b_rows[k][j]).sum());
    assert_is(&Product::new(&a, &b).unwrap(), &product);
    let closures = FromFn::new((3, 6), |x, out| c.apply(x, out), |y, out| c.adjoint(y, out)).unwrap();
    assert_is(&closures, &c_rows);
    let stack = Stack::new(vec![Box::new(&a), Box::new(closures), Box::new(&a)]).unwrap();
    assert_is(&stack, &[&a_rows[..], &c_rows, &a_rows].concat());
    assert!(stack.sparse().is_none());
}

#[test]
fn structure_that_survives_is_forwarded() -> Result<()> {
    let (weights, difference) = (Diagonal::new(vec![1.0, -2.0, 3.0])?, Difference::<f64>::new(4)?);
    let stack = Stack::new(vec![Box::new(&weights), Box::new(Scaled::new(2.0, Identity::new(3)?)?)])?;
    assert_eq!(stack.gram_diagonal(), Some(vec![5.0, 8.0, 13.0]));
    assert_eq!(Product::new(&stack, &weights)?.gram_diagonal(), Some(vec![5.0, 32.0, 117.0]));
    assert_abs_diff_eq!(Adjoint::new(&stack).spectrum().unwrap().sigma, 5.0, epsilon = 1e-12);
    assert_eq!(Product::new(&weights, Adjoint::new(&weights))?.structure(), Structure::Diagonal);
    assert_eq!(Scaled::new(-2.0, &weights)?.spectrum(), Some(Spectrum::closed_form(4.0, 6.0)));
    assert_eq!(Product::new(Identity::new(3)?, difference)?.spectrum(), difference.spectrum());
    assert_eq!(Incidence::<f64>::new(3, &[(0, 1), (1, 2)])?.structure(), Structure::Difference(1));
    assert_eq!(Product::new(&weights, difference)?.sparse().unwrap().nnz(), 6);
    Ok(())
}

#[test]
fn a_sparse_form_that_would_fill_up_is_withheld() -> Result<()> {
    let column = Dense::new(100, 1, vec![1.0; 100])?;
    assert!(Product::new(&column, Adjoint::new(&column))?.sparse().is_none());
    assert_eq!(rows_of(&Product::new(Adjoint::new(&column), &column)?), [[100.0]]);
    assert!(Convolution::new(10_000, &[1.0; 500], Same)?.sparse().is_none());
    assert!(Convolution::new(10_000, &[1.0; 5], Same)?.sparse().is_some());
    Ok(())
}

#[test]
fn second_differences_find_the_bend_of_a_line() -> Result<()> {
    let signal: Vec<f64> = (0..40).map(|i| f64::from(i - 25).abs()).collect();
    let bends = HigherDifference::new(40, 2)?;
    let problem = Problem::new(SquaredDistance::new(&signal)?, Cardinality::at_most(1), bends)?;
    assert!(distance(&Admm::default().solve(&problem)?.x, &signal) < 1e-4);
    Ok(())
}

#[test]
fn single_precision_adjoints_hold() -> Result<()> {
    let values: Vec<f32> = Random::new(6).normals(900).iter().map(|&value| value as f32).collect();
    check_adjoint(&Stack::new(vec![
        Box::new(Dense::new(3, 300, &values)?),
        Box::new(Convolution::new(300, &values[..9], Same)?),
        Box::new(Product::new(Diagonal::new(&values[..499])?, Convolution::new(300, &values[..200], Full)?)?),
        Box::new(Scaled::new(0.5, HigherDifference::new(300, 3)?)?),
        Box::new(Incidence::new(300, &[(7, 2)])?),
    ])?)
}

#[test]
fn bad_input_is_refused_with_its_place() {
    #[track_caller]
    fn refused<M>(result: Result<M>, words: &str) {
        let message = result.err().expect("an error").to_string();
        assert!(message.contains(words), "{message}");
    }
    let identity = |size| Identity::<f64>::new(size).unwrap();
    refused(Dense::new(2, 2, vec![1.0; 3]), "length 3, but 4");
    refused(Dense::new(2, 2, vec![1.0, 1.0, f64::NAN, 1.0]), "row 1, column 0");
    refused(Dense::new(usize::MAX, 2, vec![1.0]), "fit in memory");
    refused(Dense::<f64>::new(0, 2, vec![]), "0 × 2");
    refused(Diagonal::new(vec![1.0, f64::INFINITY]), "index 1");
    refused(HigherDifference::<f64>::new(2, 3), "at least 3");
    refused(HigherDifference::<f64>::new(50, 0), "1 to 26");
    refused(Incidence::<f64>::new(3, &[(0, 1), (1, 3)]), "(1, 3) at index 1");
    refused(Incidence::<f64>::new(3, &[(2, 2)]), "different nodes");
    refused(Convolution::<f64>::new(5, &[], Full), "the kernel is empty");
    refused(Convolution::new(usize::MAX, &[1.0, 2.0], Full), "fit in memory");
    refused(FromFn::new((1, 0), |_: &[f64], _| (), |_, _| ()), "columns is 0");
    refused(Scaled::new(f64::NAN, identity(2)), "finite");
    refused(Product::new(identity(2), identity(3)), "length 3, but 2");
    refused(Stack::<f64>::new(vec![]), "empty");
    refused(Stack::new(vec![Box::new(identity(2)), Box::new(identity(3))]), "3 at index 1");
}
