//! Trends under a count or a price of kinks, and the automatic choice.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use proxsplit::loss::SquaredDistance;
use proxsplit::operator::{HigherDifference, LinearOperator, Scaled, Sparse, Stack};
use proxsplit::prox::{Cardinality, Shape};
use proxsplit::{Problem, Route, Settings, Status, Trend};

use crate::support::Random;
use crate::trends::{Kinked, exhaustive, over_exhaustive, through};

pub fn uneven_times(samples: usize, random: &mut Random) -> Vec<f64> {
    (0..samples).scan(0.0, |time, _| Some(std::mem::replace(time, *time + 0.2 + random.uniform()))).collect()
}

#[test]
fn few_kinks_equal_exhaustive_search() {
    for seed in 0..30 {
        assert_relative_eq!(over_exhaustive(seed), 1.0, max_relative = 1e-7);
    }
}

#[test]
fn so_do_all_degrees_with_weights_and_uneven_times_under_a_count_and_a_price() {
    for (seed, degree) in (0..30).zip((1..=3).cycle()) {
        let (mut random, signal) = (Random::new(seed), Kinked::new(24, 2, 0.3, seed).noisy);
        let (times, weights) =
            (uneven_times(24, &mut random), (0..24).map(|_| 0.1 + random.uniform()).collect::<Vec<_>>());
        let fit = |model: Trend| model.degree(degree).fit_at(&times, &signal, Some(&weights)).unwrap();
        let losses = [0, 1, 2, 3].map(|kinks| exhaustive(&times, &signal, &weights, degree, kinks));
        for (kinks, loss) in losses.into_iter().enumerate() {
            let found = fit(Trend::kinks(kinks));
            let own: f64 = (0..24).map(|i| 0.5 * weights[i] * (found.x[i] - signal[i]).powi(2)).sum();
            assert_relative_eq!([found.report.objective, own][..], [loss; 2][..], max_relative = 1e-5);
            assert_eq!((found.report.status, found.report.is_optimal()), (Status::Converged, kinks == 0));
        }
        let best = (0..4).map(|kinks| losses[kinks] + 0.2 * kinks as f64).fold(f64::INFINITY, f64::min);
        assert!(fit(Trend::lambda(0.2)).report.objective <= best * (1.0 + 1e-5), "seed {seed}");
    }
}

#[test]
fn many_kinks_are_no_worse_than_the_planted_ones() {
    for (seed, (samples, kinks, noise)) in
        (0..).zip([(10_000, 20, 0.1), (10_000, 100, 1.0), (30_000, 60, 1e-4)])
    {
        let planted = Kinked::new(samples, kinks, noise, seed);
        let (loss, bends) =
            (SquaredDistance::new(&planted.noisy).unwrap(), HigherDifference::new(samples, 2).unwrap());
        let problem = Problem::new(loss, Cardinality::at_most(kinks), bends).unwrap();
        let solution = problem.solve().unwrap();
        assert_eq!((solution.report.route, solution.report.status), (Route::Trend, Status::Converged));
        // It is finite only if x has no more kinks, to rounding.
        let objective = problem.objective(&solution.x).unwrap();
        assert_relative_eq!(objective, solution.report.objective, max_relative = 1e-9);
        assert!(objective <= planted.planted_loss() * (1.0 + 1e-9));
    }
}

#[test]
fn a_regular_zigzag_is_found_whole() {
    let (mut random, knots) = (Random::new(0), (1..200).map(|index| 50 * index).collect::<Vec<_>>());
    let clean = through(&knots, &(0..=200).map(|index| f64::from(index % 2)).collect::<Vec<_>>(), 10_001);
    let signal: Vec<f64> = clean.iter().map(|value| value + 1e-3 * random.normal()).collect();
    assert_eq!(
        [Trend::kinks(199), Trend::default()].map(|model| model.fit(&signal).unwrap().knots),
        [knots.clone(), knots]
    );
}

#[test]
fn a_matrix_of_differences_is_recognised_in_any_order_and_scale() {
    let (mut random, signal) = (Random::new(3), Kinked::new(300, 4, 0.1, 3).noisy);
    let uneven = HigherDifference::at_times(uneven_times(300, &mut random), 2);
    for operator in [2, 3, 4]
        .map(|order| HigherDifference::new(300, order))
        .into_iter()
        .chain([uneven])
        .map(Result::unwrap)
    {
        let (rows, mut shuffled) = (operator.shape().0, sprs::TriMat::new(operator.shape()));
        for (&entry, (row, column)) in operator.sparse().unwrap().iter() {
            shuffled.add_triplet((row * 13 + 5) % rows, column, entry * [0.3, -7.0][row % 2]);
        }
        let matrix = Sparse::new(shuffled.to_csc()).unwrap();
        let [declared, recognised] = [&operator as &dyn LinearOperator, &matrix].map(|operator| {
            let solution =
                Problem::new(SquaredDistance::new(&signal).unwrap(), Cardinality::at_most(4), operator)
                    .unwrap()
                    .solve()
                    .unwrap();
            let (mut image, mut balance) = (vec![0.0; rows], vec![0.0; 300]);
            operator.apply(&solution.x, &mut image);
            operator.adjoint(&solution.z, &mut balance);
            assert_abs_diff_eq!(image[..], solution.y[..], epsilon = 1e-11);
            (0..300).for_each(|i| assert_abs_diff_eq!(balance[i], solution.x[i] - signal[i], epsilon = 1e-4));
            assert_eq!(solution.report.route, Route::Trend);
            solution.x
        });
        assert_abs_diff_eq!(declared[..], recognised[..], epsilon = 1e-9);
    }
}

#[test]
fn the_knots_do_not_depend_on_units_or_origins() {
    let (signal, times) = (Kinked::new(2000, 6, 0.1, 5).noisy, (0..2000).map(f64::from).collect::<Vec<_>>());
    let moved = |values: &[f64], [scale, shift]: [f64; 2]| {
        values.iter().map(|value| scale * value + shift).collect::<Vec<_>>()
    };
    for model in
        [Trend::kinks(6), Trend::default(), Trend::kinks(4).degree(3), Trend::default().penalty(Shape::L1)]
    {
        let expected = model.fit(&signal).unwrap().knots;
        for (of_values, of_times) in
            [([1.0, 1e6], [3600.0, 1.7e9]), ([-1e-120, 0.0], [1e9, 1.7e18]), ([1e130, 0.0], [1e-3, -5.0])]
        {
            assert_eq!(
                model.fit_at(&moved(&times, of_times), &moved(&signal, of_values), None).unwrap().knots,
                expected,
                "{model:?}"
            );
        }
    }
}

#[test]
fn the_automatic_choice_finds_clear_kinks_and_none_in_noise() {
    let count = |knots: &[usize], heights: &[f64], phi: f64, seed: u64| {
        let (mut random, mut noise) = (Random::new(seed), 0.0);
        let mut signal = through(knots, heights, 600);
        for value in &mut signal {
            noise = phi * noise + random.normal();
            *value += noise;
        }
        Trend::default().fit(&signal).unwrap().knots.len()
    };
    for phi in [0.0, 0.7] {
        assert!((0..40).filter(|&seed| count(&[], &[0.0, 90.0], phi, seed) == 0).count() >= 38);
        assert!(
            (0..40)
                .filter(|&seed| count(&[100, 280, 450], &[0.0, 30.0, 5.0, 40.0, 30.0], phi, seed) == 3)
                .count()
                >= 38
        );
    }
}

#[test]
fn exact_signals_get_no_spare_kink() {
    let (line, vee) = (through(&[], &[0.1, 7.3], 500), through(&[123], &[1e3, -0.7, 1e2], 500));
    for model in [
        Trend::default(),
        Trend::kinks(5),
        Trend::lambda(0.0),
        Trend::kinks(usize::MAX),
        Trend::default().penalty(Shape::L1),
    ] {
        for (signal, knots) in
            [(&vec![0.3; 500], &[][..]), (&vec![0.0; 2], &[]), (&line, &[]), (&vee, &[123])]
        {
            let fit = model.fit(signal).unwrap();
            assert_eq!((&fit.knots[..], fit.report.status), (knots, Status::Converged), "{model:?}");
            assert_abs_diff_eq!(fit.x[..], signal[..], epsilon = 1e-9);
        }
    }
}

#[test]
fn a_kink_may_lie_among_missing_values_and_samples_may_share_a_time() {
    let mut signal = through(&[40], &[4.0, 0.0, 6.0], 101);
    let clean = signal.clone();
    [0..5, 30..55, 95..101].into_iter().for_each(|gap| signal[gap].fill(f64::NAN));
    for model in [Trend::kinks(1), Trend::kinks(4), Trend::default()] {
        let fit = model.fit(&signal).unwrap();
        assert_eq!((&fit.knots[..], fit.missing), (&[40][..], 36));
        assert_abs_diff_eq!(fit.x[..], clean[..], epsilon = 1e-9);
    }
    let fit = Trend::kinks(1)
        .fit_at(&[0.0, 0.0, 1.0, 3.0, 3.0, 7.0], &[2.0, 4.0, 2.0, -1.0, 1.0, 2.0f32], None)
        .unwrap();
    assert_abs_diff_eq!(fit.x[..], [3.0, 3.0, 2.0, 0.0, 0.0, 2.0][..], epsilon = 1e-6);
    assert_abs_diff_eq!(
        [fit.slopes[0], fit.slopes[1], fit.report.objective][..],
        [-1.0, 0.5, 2.0][..],
        epsilon = 1e-12
    );
    assert_eq!(fit.knots, [3]);
}

#[test]
fn a_stopped_run_keeps_its_bound_and_says_so() {
    let signal = Kinked::new(5000, 30, 0.1, 1).noisy;
    for iterations in [1, 3, 6] {
        let fit =
            Trend::kinks(7).settings(Settings::default().max_iterations(iterations)).fit(&signal).unwrap();
        assert!(
            fit.knots.len() <= 7
                && fit.report.status == Status::IterationLimit
                && fit.report.lower_bound.is_none()
        );
    }
}

#[test]
fn bad_input_names_its_cause() {
    let (signal, model) = ([1.0, 2.0, f64::NAN, 3.0], Trend::default());
    for (refused, cause) in [
        (model.clone().degree(3).fit(&signal), "at least 4 for the degree 3"),
        (model.clone().degree(0).fit(&signal), "1, 2 or 3"),
        (model.fit_at(&[1.0; 4], &signal, None), "at least 2"),
        (model.fit_at(&[0.0, 2.0, 1.0, 3.0], &signal, None), "1 at index 2"),
        (model.fit_at(&[0.0, 1.0], &signal, None), "the times"),
        (Trend::lambda(-1.0).fit(&signal), "lambda"),
        (Trend::kinks(1).penalty(Shape::L1).fit(&signal), "one or the other"),
    ] {
        let message = refused.unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn runs_of_adjacent_cubic_knots_stay_finite() {
    for seed in 0..4 {
        let steps = Random::new(seed).normals(600);
        let walk: Vec<f64> =
            steps.iter().scan(0.0, |sum, step| Some(std::mem::replace(sum, *sum + step))).collect();
        let report = Trend::lambda(0.01)
            .degree(3)
            .settings(Settings::default().max_iterations(500))
            .fit(&walk)
            .unwrap()
            .report;
        // The signal itself costs 596 knots.
        assert!(report.status == Status::Converged && report.objective < 5.96, "{report}");
    }
}

#[test]
fn a_clean_curve_is_not_taken_for_correlated_noise() {
    for noise in [0.0, 0.01, 0.03] {
        let mut random = Random::new(0);
        let signal: Vec<f64> =
            (0..1000).map(|i| 10.0 * (f64::from(i) / 30.0).sin() + noise * random.normal()).collect();
        assert_abs_diff_eq!(Trend::default().fit(&signal).unwrap().x[..], signal[..], epsilon = 1.0);
    }
}

#[test]
fn missing_values_add_nothing_to_the_objective() {
    let cubic: Vec<f64> =
        (0..1000).map(|t| if (100..900).contains(&t) { f64::NAN } else { f64::from(t).powi(3) }).collect();
    assert!(Trend::kinks(0).degree(3).fit(&cubic).unwrap().report.objective < 1e-10);
}

#[test]
fn a_wrapper_that_changes_nothing_keeps_the_times() {
    let times = [0.0, 1.0, 5.0, 5.5, 9.0, 20.0];
    let (line, bends) =
        (times.map(|time| 3.0 - 2.0 * time), HigherDifference::at_times(&times[..], 2).unwrap());
    let wrappers: [Box<dyn LinearOperator>; 2] =
        [Box::new(Scaled::new(1.0, &bends).unwrap()), Box::new(Stack::new(vec![Box::new(&bends)]).unwrap())];
    for operator in wrappers {
        let (near, none) = (SquaredDistance::new(&line).unwrap(), Cardinality::at_most(0));
        assert!(Problem::new(near, none, operator).unwrap().solve().unwrap().report.objective < 1e-20);
    }
}
