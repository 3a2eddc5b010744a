//! Random mixes of convex parts, as drawn and in random units, against the crate `clarabel`.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use proxsplit::{Settings, Solution, Status};

use crate::conic::Answer;
use crate::mixes::{Mix, Solved};
use crate::support::{Random, norm};

/// A first-order method may fail to finish, but never with a false verdict.
#[test]
fn mixes_by_products_alone_agree_with_clarabel_or_say_that_they_do_not() {
    let settings = Settings::default().probing(false).max_iterations(10_000);
    for (decades, least_share) in [(0.0, 0.95), (4.0, 0.85)] {
        let (mut count, mut finished, mut disproved) = (0, 0, 0);
        for seed in 0..150 {
            let mut random = Random::new(seed);
            let mix = Mix::draw(&mut random).hidden();
            let answer = mix.oracle();
            let Solved { solution: Solution { report, .. }, x, cost } =
                mix.solve(&mut random, decades, &settings);
            let ((value, miss), case) =
                (mix.value(&x), format!("seed {seed}, {decades} decades, {answer:?}: {report}"));
            match (answer, report.status) {
                (Answer::Optimum(optimum), Status::Converged) => {
                    let margin = 1e-5 * optimum.abs().max(1.0);
                    assert!(
                        (value - optimum).abs() <= margin && miss <= 1e-5 * (1.0 + norm(&x)),
                        "{miss:e} {value} {case}"
                    );
                    assert!(
                        report.lower_bound.is_none_or(|bound| bound / cost <= optimum + 0.01 * margin),
                        "{case}"
                    );
                    (count, finished) = (count + 1, finished + 1);
                }
                (Answer::Infeasible, Status::Infeasible) => {
                    (count, finished, disproved) = (count + 1, finished + 1, disproved + 1)
                }
                (Answer::Optimum(_) | Answer::Infeasible, status) => {
                    assert!(!matches!(status, Status::Converged | Status::Infeasible), "{case}");
                    count += 1;
                }
                (Answer::Unsure, _) => {}
                (_, status) => assert_ne!(status, Status::Converged, "{case}"),
            }
        }
        assert!(
            f64::from(finished) >= least_share * f64::from(count) && disproved >= 3,
            "{finished} of {count}, {disproved}"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: ProptestConfig::default().cases.max(500),
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Default::default()
    })]

    #[test]
    fn any_mix_in_any_units_agrees_with_clarabel(seed in any::<u64>()) {
        let mut random = Random::new(seed);
        let mix = Mix::draw(&mut random);
        let answer = mix.oracle();
        prop_assume!(answer != Answer::Unsure);
        for decades in [0.0, 5.0] {
            let Solved { solution: Solution { report, .. }, x, cost } = mix.solve(&mut random, decades, &Settings::default());
            let case = format!("{} over {decades} decades, {answer:?}: {report}", mix.kinds());
            let (value, miss) = mix.value(&x);
            match answer {
                Answer::Optimum(optimum) => {
                    let margin = 1e-6 * optimum.abs().max(1.0);
                    // An optimum of zero gives a relative gap no scale, so a run may reach it and still say that it has stalled.
                    let is_at_zero = optimum.abs() <= 1e-9 && report.status == Status::Stalled;
                    prop_assert!((report.is_optimal() || is_at_zero) && miss <= 1e-8 * (1.0 + norm(&x)), "{case}");
                    prop_assert!((value - optimum).abs() <= margin && (report.objective / cost - value).abs() <= 0.01 * margin, "{case}");
                    prop_assert!(report.lower_bound.unwrap() / cost <= optimum + 0.1 * margin && report.gap.unwrap() / cost <= margin, "{case}");
                }
                Answer::Infeasible => prop_assert_eq!(report.status, Status::Infeasible, "{}", case),
                _ if report.status == Status::Infeasible => prop_assert!(miss > 1e-6, "{case}"),
                _ => {
                    prop_assert!(report.status == Status::Unbounded && miss <= 1e-8 * (1.0 + norm(&x)), "{case}");
                    if decades == 0.0 {
                        let ray = report.certificate.unwrap();
                        let far: Vec<f64> = x.iter().zip(&ray).map(|(x, ray)| x + 1e6 * ray).collect();
                        let (far_value, far_miss) = mix.value(&far);
                        prop_assert!(far_value < value - 1.0 && far_miss <= 1e-4, "{case}");
                    }
                }
            }
        }
    }
}
