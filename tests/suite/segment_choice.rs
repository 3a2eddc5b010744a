//! The number of breaks, when the user gives neither it nor λ.

use approx::assert_abs_diff_eq;
use proxsplit::{Noise, Segment};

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

/// Steps of this height, up or down by chance, so many samples apart; in autoregressive noise of unit variance.
fn steps_in_noise(samples: usize, [apart, height]: [usize; 2], phi: f64, seed: u64) -> Vec<f64> {
    let mut random = Random::new(seed);
    let (mut level, mut noise) = (0.0, random.normal());
    let mut next = |sample: usize| {
        level += if sample.is_multiple_of(apart) { height as f64 * random.normal().signum() } else { 0.0 };
        noise = phi * noise + (1.0 - phi * phi).sqrt() * random.normal();
        level + noise
    };
    (0..samples).map(&mut next).collect()
}

#[test]
fn correlated_noise_has_no_break_unless_it_is_taken_as_independent() {
    for (phi, noise, expected) in
        [(0.5, Noise::Auto, 45..=50), (0.9, Noise::Auto, 45..=50), (0.9, Noise::Independent, 0..=0)]
    {
        let is_clean = |&seed: &u64| {
            Segment::default()
                .noise(noise)
                .fit(&steps_in_noise(2000, [1, 0], phi, seed))
                .unwrap()
                .breakpoints
                .is_empty()
        };
        assert!(expected.contains(&(0..50).filter(is_clean).count()), "{phi} {noise:?}");
    }
}

#[test]
fn steps_are_found_in_correlated_noise_and_where_they_are_dense() {
    for (steps, apart, height, phi, least) in [(20, 95, 3, 0.5, 19), (149, 15, 5, 0.0, 140)] {
        for seed in 0..5 {
            let found = Segment::default()
                .fit(&steps_in_noise((steps + 1) * apart, [apart, height], phi, seed))
                .unwrap()
                .breakpoints;
            let right = (1..=steps)
                .filter(|step| found.iter().any(|sample| sample.abs_diff(step * apart) <= 5))
                .count();
            assert!(right >= least && found.len() <= right + 1, "{right} of {}", found.len());
        }
    }
}

#[test]
fn readings_that_flicker_by_one_unit_make_no_pieces() {
    let mut random = Random::new(0);
    let readings: Vec<f64> =
        (0..500).map(|sample| (f64::from(20 + sample / 250 * 3) + 0.2 * random.normal()).round()).collect();
    assert_eq!(Segment::default().fit(&readings).unwrap().breakpoints, [250]);
    assert!(Segment::default().noise(Noise::Independent).fit(&readings).unwrap().breakpoints.len() > 1);
}

#[test]
fn standardised_channels_count_equally_in_any_units() {
    let mut random = Random::new(0);
    let signal: Vec<f64> = (0..40)
        .flat_map(|sample| [50.0 * random.normal(), 0.01 * (f64::from(sample / 25) * 10.0 + random.normal())])
        .collect();
    let [plain, equal] = [false, true]
        .map(|standardize| Segment::default().channels(2).standardize(standardize).fit(&signal).unwrap());
    assert!(plain.breakpoints.is_empty() && plain.warnings[0].contains("`standardize(true)`"));
    assert_eq!((equal.breakpoints, equal.warnings.len()), (vec![25], 0));
    assert_abs_diff_eq!(equal.levels[3], signal[51..].iter().step_by(2).sum::<f64>() / 15.0, epsilon = 1e-12);
}

#[test]
fn groups_are_fitted_alone_and_their_boundaries_are_free() {
    let fit = Segment::lambda(1.0).groups([4, 6]).fit(&[0.0, 0.0, 5.0, 5.0, 5.0, 5.0, 1.0, 2.0]).unwrap();
    assert!(fit.report.is_optimal());
    assert_eq!(
        (fit.breakpoints, fit.levels, fit.report.objective),
        (vec![2, 4, 6], vec![0.0, 5.0, 5.0, 1.5], 1.25)
    );
    assert!(
        Segment::default()
            .groups([2, 2])
            .fit(&[1.0; 4])
            .unwrap_err()
            .to_string()
            .contains("start of a group is 2")
    );
    assert!(
        Segment::default()
            .groups([1])
            .fit(&[1.0, f64::NAN])
            .unwrap_err()
            .to_string()
            .contains("starts at sample 1")
    );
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
