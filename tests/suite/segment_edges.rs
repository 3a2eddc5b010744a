//! Degenerate signals, bad input, and changes of units.

use proxsplit::{Error, Method, Segment, Status};

use crate::support::{Random, Steps, distance};

const METHODS: [Method; 2] = [Method::Auto, Method::Admm];

/// The breaks stay when the signal is rescaled, or shifted by a million times its spread.
pub fn assert_invariant(segment: &Segment, signal: &[f64]) {
    let mean = signal.iter().sum::<f64>() / signal.len() as f64;
    let spread = distance(signal, &vec![mean; signal.len()]) / (signal.len() as f64).sqrt();
    let breaks = segment.fit(signal).unwrap().breakpoints;
    for (scale, shift) in
        [(1e-6, 0.0), (1e6, 0.0), (1.0, 1e6 * spread), (1e6, 1e12 * spread), (1e-170, 0.0), (1e140, 0.0)]
    {
        let fit = segment.fit(&signal.iter().map(|value| scale * value + shift).collect::<Vec<_>>()).unwrap();
        assert_eq!(fit.breakpoints, breaks, "scale {scale:e}, shift {shift:e}");
        assert_eq!(fit.report.status, Status::Converged, "scale {scale:e}, shift {shift:e}");
    }
}

#[test]
fn breaks_do_not_depend_on_units() {
    let mut random = Random::new(0);
    let counts: Vec<f64> = (0..3000).map(|i| (i / 500 % 2 + random.below(2)) as f64).collect();
    let square_wave: Vec<f64> = (0..3000).map(|i| (i / 30 % 2) as f64).collect();
    for signal in
        [Steps::new(30_000, 50, 0.05, 1).noisy, Steps::new(20_000, 50, 1.0, 2).noisy, counts, square_wave]
    {
        METHODS.iter().for_each(|&method| assert_invariant(&Segment::pieces(50).method(method), &signal));
    }
}

#[test]
fn degenerate_signals_get_the_right_answer() {
    let cases: [(&[f64], usize, &[f64]); 6] = [
        (&[1.0, 2.0, 6.0], 1, &[3.0, 3.0, 3.0]),
        (&[1.0, 2.0, 6.0], 3, &[1.0, 2.0, 6.0]),
        (&[0.1, 0.2, 0.2], usize::MAX, &[0.1, 0.2, 0.2]),
        (&[0.7], 4, &[0.7]),
        (&[0.1; 9], 4, &[0.1; 9]),
        (&[0.0; 5], 2, &[0.0; 5]),
    ];
    for ((signal, pieces, expected), method) in
        cases.into_iter().flat_map(|case| METHODS.map(|method| (case, method)))
    {
        let fit = Segment::pieces(pieces).method(method).fit(signal).unwrap();
        assert_eq!((&fit.x[..], fit.report.status), (expected, Status::Converged));
        assert_eq!(fit.breakpoints.len(), expected.windows(2).filter(|pair| pair[0] != pair[1]).count());
    }
}

#[test]
fn as_many_pieces_as_samples_reproduce_a_long_signal() {
    let signal = Random::new(3).normals(20_000);
    for method in METHODS {
        assert_eq!(Segment::pieces(signal.len()).method(method).fit(&signal).unwrap().x, signal);
    }
}

#[test]
fn bad_input_is_a_typed_error() {
    assert!(matches!(Segment::pieces(2).fit::<f64>(&[]), Err(Error::Empty { .. })));
    assert!(matches!(Segment::pieces(2).fit(&[1.0, f64::INFINITY]), Err(Error::NotFinite { index: 1, .. })));
    assert!(matches!(
        Segment::pieces(0).fit(&[1.0]),
        Err(Error::Parameter { name: "the number of pieces", .. })
    ));
}
