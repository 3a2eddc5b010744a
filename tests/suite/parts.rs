//! Stating a problem: owned data, refusals, the public objective, and the report's text.

use approx::assert_relative_eq;
use proxsplit::loss::{Cauchy, LeastSquares, Logistic, Loss, Quadratic, SquaredDistance, Zero};
use proxsplit::operator::{self, Dense, Difference, Identity, LinearOperator, Stack, check_adjoint};
use proxsplit::prox::{Alphabet, Blocks, Bounds, Cardinality, Penalty, Prox, Shape, Shifted};
use proxsplit::{Error, Problem, Segment};

#[test]
fn owned_losses_outlive_their_maker() {
    fn losses() -> [Box<dyn Loss>; 5] {
        let (matrix, data) = (|| Dense::new(2, 2, vec![2.0, 0.0, 0.0, 1.0]).unwrap(), || vec![1.0, -1.0]);
        [
            Box::new(SquaredDistance::owned(data()).unwrap().weighted(vec![2.0, 4.0].into()).unwrap()),
            Box::new(LeastSquares::owned(matrix(), data()).unwrap()),
            Box::new(Quadratic::owned(matrix(), data()).unwrap()),
            Box::new(Cauchy::owned(matrix(), data(), 1.0).unwrap()),
            Box::new(Logistic::owned(matrix(), data()).unwrap()),
        ]
    }
    let logistic = (-2.0f64).exp().ln_1p() + 1.0f64.exp().ln_1p();
    for (loss, expected) in losses().into_iter().zip([8.0, 2.5, 1.5, 0.5 * 10.0f64.ln(), logistic]) {
        let problem: Problem<'static> =
            Problem::new(loss, Bounds::nonnegative(), Identity::new(2).unwrap()).unwrap();
        assert_relative_eq!(problem.objective(&[1.0, 1.0]).unwrap(), expected, max_relative = 1e-14);
        assert_eq!(problem.objective(&[1.0, -1e-300]), Ok(f64::INFINITY));
    }
}

#[test]
fn nan_is_allowed_only_at_zero_weight() {
    let refusal = |target: &[f64]| SquaredDistance::with_weights(target, &[0.0, 1.0]).err();
    assert_eq!(refusal(&[f64::NAN, 1.0]), None);
    assert!(matches!(refusal(&[1.0, f64::NAN]), Some(Error::NotFinite { index: 1, .. })));
    assert!(matches!(refusal(&[f64::INFINITY, 1.0]), Some(Error::NotFinite { index: 0, .. })));
    assert!(matches!(refusal(&[1.0]), Some(Error::Shape { .. })));
}

#[test]
fn the_objective_forgives_rounding_and_nothing_more() {
    // 0.1 + 0.2 − 0.3 is 5.6·10⁻¹⁷.
    let (row, x, off) =
        (Dense::new(1, 3, vec![1.0, 1.0, -1.0]).unwrap(), [0.1, 0.2, 0.3], [0.1, 0.2, 0.3 - 1e-9]);
    let l0 = || Penalty::new(Shape::L0, 2.0).unwrap();
    let cases: [(&dyn Prox, f64); 5] = [
        (&l0(), 2.0),
        (&Blocks::new().then(1, l0()).unwrap(), 2.0),
        (&Shifted::new(l0().weighted([1.5]).unwrap(), [-1e-17]).unwrap(), 3.0),
        (&Cardinality::at_most(0), f64::INFINITY),
        (&Bounds::uniform(-1.0, 0.0).unwrap(), f64::INFINITY),
    ];
    for (prox, charge) in cases {
        let problem = Problem::new(Zero::new(3), prox, &row).unwrap();
        assert_eq!((problem.objective(&x), problem.objective(&off)), (Ok(0.0), Ok(charge)));
        assert!(problem.objective(&x[1..]).is_err() && problem.objective(&[f64::NAN; 3]).is_err());
    }
}

#[test]
fn blocks_must_not_cut_across_a_stack() {
    let stated = |lengths: &[usize]| {
        let parts: Vec<Box<dyn LinearOperator>> = vec![
            Box::new(Identity::new(5).unwrap()),
            Box::new(Difference::new(5).unwrap()),
            Box::new(Identity::new(5).unwrap()),
        ];
        let blocks = lengths
            .iter()
            .try_fold(Blocks::new(), |blocks, &length| blocks.then(length, Bounds::nonnegative()));
        Problem::new(Zero::new(5), blocks.unwrap(), Stack::new(parts).unwrap()).map(drop)
    };
    for lengths in [&[5, 4, 5][..], &[14], &[9, 2, 3], &[1, 4, 9]] {
        assert_eq!(stated(lengths), Ok(()), "{lengths:?}");
    }
    let message = stated(&[4, 5, 5]).unwrap_err().to_string();
    assert!(message.contains("rows 4..9 at index 1") && message.contains("row 5"), "{message}");
    assert!(stated(&[5, 5, 4]).is_err());
}

#[test]
fn a_product_that_adds_to_its_output_is_named() {
    let copy: fn(&[f64], &mut [f64]) = |x, out| out.copy_from_slice(x);
    let add: fn(&[f64], &mut [f64]) = |x, out| out.iter_mut().zip(x).for_each(|(out, x)| *out += x);
    for (apply, adjoint, name) in [(copy, add, "`adjoint` adds"), (add, copy, "`apply` adds")] {
        let error = check_adjoint(&operator::FromFn::new((3, 3), apply, adjoint).unwrap()).unwrap_err();
        assert!(matches!(error, Error::Adjoint { .. }) && error.to_string().contains(name), "{error}");
    }
}

#[test]
fn a_users_prox_can_refuse_a_length() {
    struct Pair;
    impl Prox for Pair {
        fn value(&self, _: &[f64]) -> f64 {
            0.0
        }
        fn prox(&self, _: f64, v: &[f64], y: &mut [f64]) {
            y.copy_from_slice(v);
        }
        fn check_length(&self, length: usize) -> proxsplit::Result<()> {
            if length == 2 { Ok(()) } else { Err(Error::shape("y", length, "a pair", 2)) }
        }
    }
    let error = Problem::new(Zero::new(3), Pair, Identity::new(3).unwrap()).unwrap_err();
    assert_eq!(error.to_string(), "y has length 3, but 2 is needed to match a pair");
}

#[test]
fn an_alphabet_rounds_to_its_nearest_value() {
    let (alphabet, mut y) = (Alphabet::new([3.0, -1.0, 0.0, 3.0]).unwrap(), [0.0; 7]);
    alphabet.prox(1.0, &[-9.0, -0.5, -0.4, 1.5, 1.6, f64::INFINITY, f64::NAN], &mut y);
    assert!(y[..6] == [-1.0, -1.0, 0.0, 0.0, 3.0, 3.0] && y[6].is_nan());
    assert_eq!((alphabet.value(&y[..6]), alphabet.value(&[0.5])), (0.0, f64::INFINITY));
    assert!(Alphabet::<f64>::new([]).is_err() && Alphabet::new([f64::NAN]).is_err());
}

#[test]
fn a_report_shows_its_route_and_only_what_was_measured() {
    let report = Segment::pieces(2).fit(&[1.0, 2.0, 7.0]).unwrap().report;
    let text = report.to_string();
    assert!(
        ["converged", "potts", "2.500000000e-1", "proven optimal"].iter().all(|part| text.contains(part)),
        "{text}"
    );
    assert_eq!(report.residuals.measured(), [None, Some(0.0), None]);
    assert!(format!("{report:?}").contains("primal: not measured"));
    #[cfg(feature = "serde")]
    {
        let json = serde_json::json!(report);
        assert_eq!((&json["route"], &json["status"]), (&"potts".into(), &"converged".into()));
        assert_eq!(
            json["residuals"],
            serde_json::json!({ "primal": null, "dual": 0.0, "subgradient": null })
        );
    }
}
