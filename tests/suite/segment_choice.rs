//! The number of breaks, when the user gives neither it nor λ.

use approx::assert_abs_diff_eq;
use proxsplit::Segment;

use crate::support::{Random, Steps};

#[test]
fn pure_noise_has_no_break() {
    for (samples, channels) in [(20, 1), (100, 1), (1000, 1), (20_000, 1), (200, 10)] {
        let is_clean = |&seed: &u64| {
            Segment::default()
                .channels(channels)
                .fit(&Random::new(seed).normals(samples * channels))
                .unwrap()
                .breakpoints
                .is_empty()
        };
        let clean = (0..100).filter(is_clean).count();
        println!("{samples} samples, {channels} channels: no break in {clean} of 100");
        assert!(clean >= 95);
    }
}

#[test]
fn rounded_or_rare_counts_have_no_break() {
    let mut random = Random::new(1);
    for chance in [0.5, 0.3, 0.7] {
        let coins: Vec<f64> = (0..5000).map(|_| f64::from(random.uniform() < chance)).collect();
        assert!(Segment::default().fit(&coins).unwrap().breakpoints.is_empty());
    }
}

#[test]
fn a_clear_signal_gets_its_planted_breaks_and_the_report_says_how() {
    for noise in [0.0, 1e-9, 1e-5] {
        let steps = Steps::new(100_000, 30, noise, 2);
        let fit = Segment::default().fit(&steps.noisy).unwrap();
        assert_eq!(fit.breakpoints, steps.breaks);
        if noise != 0.0 {
            assert_abs_diff_eq!(fit.noise.unwrap() / noise, 1.0, epsilon = 0.02);
        }
        assert!(fit.report.theory.notes.iter().any(|note| note.contains("noise level")));
        crate::segment_edges::assert_invariant(&Segment::default(), &Steps::new(3000, 10, 0.1, 3).noisy);
    }
}

#[test]
fn gaps_are_counted_and_filled() {
    let fit = Segment::pieces(2).fit(&[f64::NAN, 1.0, f64::NAN, 1.0, 5.0, 5.0, f64::NAN]).unwrap();
    assert_eq!((fit.missing, &fit.x[..]), (3, &[1.0, 1.0, 1.0, 1.0, 5.0, 5.0, 5.0][..]));
    assert!(
        Segment::default().fit(&[f64::NAN; 3]).is_err()
            && Segment::default().fit_weighted(&[1.0; 2], &[1.0, -1.0]).is_err()
    );
    assert!(Segment::default().min_length(4).fit(&[1.0; 3]).unwrap_err().to_string().contains("from 1 to 3"));
}
