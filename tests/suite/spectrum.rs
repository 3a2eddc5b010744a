//! Bounds on σ and ‖M‖ against dense eigenvalues and closed forms.

use approx::abs_diff_eq;
use proxsplit::operator::{Difference, LinearOperator, Sparse, Spectrum};

use crate::dense::{eigenvalues, gram, random_sparse, rows_of};
use crate::families::Opaque;
use crate::support::Random;

#[test]
fn bounds_are_safe_and_close_by_either_route() {
    let mut random = Random::new(0);
    for _ in 0..40 {
        let m = 1 + random.below(40);
        let shape = (m, m + random.below(30));
        let matrix = Sparse::new(random_sparse(&mut random, shape, 4, 1.0)).unwrap();
        let values = eigenvalues(gram(&rows_of(&matrix)));
        for spectrum in [Spectrum::of(&matrix), Spectrum::of(&Opaque(&matrix))] {
            assert!(
                (0.9..=1.0 + 1e-9).contains(&(spectrum.sigma / values[0])),
                "{spectrum:?} against {}",
                values[0]
            );
            assert!((1.0 - 1e-12..1.03).contains(&(spectrum.norm.powi(2) / values[m - 1])), "{spectrum:?}");
        }
    }
}

#[test]
fn a_cluster_at_the_bottom_does_not_mislead() {
    let difference = Difference::<f64>::new(20_000).unwrap();
    let exact = difference.spectrum().unwrap().sigma;
    let factorised = Spectrum::of(&Sparse::new(difference.sparse().unwrap().into_owned()).unwrap());
    assert!((0.9..=1.0).contains(&(factorised.sigma / exact)), "{factorised:?}");
    let shorter = Difference::<f64>::new(1500).unwrap();
    let by_products = Spectrum::of(&Opaque(shorter));
    assert!(
        (0.5..=1.0).contains(&(by_products.sigma / shorter.spectrum().unwrap().sigma)),
        "{by_products:?}"
    );
}

#[test]
fn a_repeated_row_is_detected() {
    let top = random_sparse(&mut Random::new(1), (20, 50), 4, 1.0);
    let matrix = Sparse::new(sprs::vstack(&[top.view(), top.slice_outer(3..4)])).unwrap();
    for spectrum in [Spectrum::of(&matrix), Spectrum::of(&Opaque(&matrix))] {
        assert_eq!((spectrum.sigma, spectrum.surjective), (0.0, Some(false)));
    }
}

#[test]
fn bounds_scale_with_the_matrix() {
    let matrix = random_sparse(&mut Random::new(2), (20, 50), 4, 1.0);
    let plain = Spectrum::of(&Sparse::borrowed(&matrix).unwrap());
    for unit in [1e-200, 1e-150, 1e150, 1e200] {
        let spectrum = Spectrum::of(&Sparse::new(matrix.map(|entry| entry * unit)).unwrap());
        assert_eq!(spectrum.surjective, Some(true), "{spectrum:?}");
        assert!(abs_diff_eq!(spectrum.norm / unit / plain.norm, 1.0, epsilon = 5e-3), "{spectrum:?}");
        let expected = (plain.sigma * unit * unit).min(f64::MAX);
        assert!(abs_diff_eq!(spectrum.sigma, expected, epsilon = 1e-6 * expected), "{spectrum:?}");
    }
}

#[test]
fn an_outlier_beside_a_large_cluster_is_not_missed() {
    let n = 200_000;
    let square = |i: usize| {
        if i == 0 {
            0.98
        } else if i < 2000 {
            2.0 + 0.049 * i as f64
        } else {
            1.0
        }
    };
    let of = |square: &dyn Fn(usize) -> f64| {
        let entries: Vec<f64> = (0..n).map(|i| square(i).sqrt()).collect();
        Spectrum::of(&Opaque(proxsplit::operator::Diagonal::new(entries).unwrap()))
    };
    assert!((0.88..=0.98).contains(&of(&square).sigma));
    assert!(of(&|i| if i == 0 { 1.001 } else { (i as f64 / 200.0).min(1.0) }).norm.powi(2) >= 1.001);
}

#[test]
fn a_long_matrix_gets_a_close_bound_from_few_steps() {
    let (rows, decay) = (120_000, 0.98);
    let columns = (0..rows).flat_map(|row| [row, row + 1]).collect();
    let starts = (0..=rows).map(|row| 2 * row).collect();
    let matrix = sprs::CsMat::new((rows, rows + 1), starts, columns, [-decay, 1.0].repeat(rows));
    // MM* is tridiagonal with constant diagonals, so its eigenvalues are known.
    let exact = 1.0 + decay * decay - 2.0 * decay * (std::f64::consts::PI / (rows + 1) as f64).cos();
    let spectrum = Spectrum::of(&Sparse::new(matrix).unwrap());
    assert!((0.98..=1.0).contains(&(spectrum.sigma / exact)), "{spectrum:?}");
}

#[test]
fn a_decaying_chain_gets_its_bound_without_a_factorisation() {
    let rows = 20_000;
    for decay in [0.98, -0.5, 1.25] {
        let mut entries = sprs::TriMat::new((rows, rows + 1));
        for row in 0..rows {
            entries.add_triplet(row, row, -decay);
            entries.add_triplet(row, row + 1, 1.0);
        }
        let found = Spectrum::of(&Sparse::<f64>::new(entries.to_csr()).unwrap());
        // MM* is a tridiagonal Toeplitz matrix, whose eigenvalues are known.
        let angle = std::f64::consts::PI / (rows + 1) as f64;
        let sigma = 1.0 + decay * decay - 2.0 * f64::abs(decay) * angle.cos();
        assert_eq!(found.sigma_source, "Gershgorin's theorem");
        assert!((0.999 * sigma..=sigma).contains(&found.sigma), "{} against {sigma}", found.sigma);
    }
}
