//! Limits, the observer, warm starts, threads and mismatched shapes.

use std::ops::ControlFlow;
use std::time::Duration;

use approx::assert_abs_diff_eq;
use proxsplit::loss::SquaredDistance;
use proxsplit::operator::{BlockHankel, Difference};
use proxsplit::prox::{Bounds, Cardinality};
use proxsplit::{Admm, Error, Problem, Settings, Status};

use crate::support::Steps;

fn pieces(signal: &[f64], count: usize) -> Problem<'_> {
    let (loss, operator) = (SquaredDistance::new(signal).unwrap(), Difference::new(signal.len()).unwrap());
    Problem::new(loss, Cardinality::at_most(count - 1), operator).unwrap()
}

/// The result of `work` on one thread, which must equal that on two and on five.
pub fn on_any_threads<R: PartialEq + Send>(work: impl Fn() -> R + Sync) -> R {
    let on = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(&work);
    let single = on(1);
    assert!(single == on(2) && single == on(5), "the result depends on the number of threads");
    single
}

#[test]
fn a_run_cut_short_says_so_and_stays_feasible() {
    let signal = Steps::new(5000, 10, 0.1, 0).noisy;
    let stop_at_three = |progress: &proxsplit::Progress| match progress.iteration {
        3 => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    for (settings, status, iterations) in [
        (Settings::default().max_iterations(2), Status::IterationLimit, 2),
        (Settings::default().time_limit(Duration::ZERO), Status::TimeLimit, 0),
        (Settings::default().observer(stop_at_three), Status::Stopped, 3),
    ] {
        let solution = Admm::default().settings(settings).solve(&pieces(&signal, 10)).unwrap();
        assert_eq!((solution.report.status, solution.report.iterations), (status, iterations));
        assert!(!solution.report.theory.holds);
        assert!(solution.x.windows(2).filter(|pair| pair[0] != pair[1]).count() < 10);
    }
}

#[test]
fn a_warm_start_at_the_answer_stays_there() {
    let signal = Steps::new(5000, 10, 0.1, 1).noisy;
    let problem = pieces(&signal, 10);
    let cold = Admm::default().solve(&problem).unwrap();
    let warm = Admm::default().solve_from(&problem, &cold.x, &cold.z).unwrap();
    assert_eq!((&warm.x, warm.report.status), (&cold.x, Status::Converged));
    assert!(warm.report.iterations <= 3 && warm.report.stages.iter().all(|stage| stage.name != "explore"));
}

#[test]
fn a_small_beta_is_not_covered_by_the_theorem() {
    let signal = Steps::new(200, 3, 0.05, 1).noisy;
    let theory = Admm::default().beta(500.0).solve(&pieces(&signal, 3)).unwrap().report.theory;
    assert_eq!((theory.holds, theory.condition("beta_large_enough")), (false, Some(false)));
    assert_abs_diff_eq!(theory.beta_required.unwrap() * theory.sigma, 2.0, epsilon = 1e-12);
}

#[test]
fn results_are_the_same_on_any_number_of_threads() {
    let signal = Steps::new(150_000, 40, 0.5, 2).noisy;
    let (x, _) = on_any_threads(|| {
        let fit = Admm::default().solve(&pieces(&signal, 40)).unwrap();
        let plain = Admm::paper()
            .settings(Settings::default().max_iterations(20))
            .solve(&pieces(&signal, 40))
            .unwrap();
        (fit.x, (fit.z, fit.report.objective, plain.x, plain.z))
    });
    assert_eq!(x.len(), signal.len());
}

#[test]
fn mismatched_shapes_and_bad_settings_are_refused() {
    let signal = [1.0, 2.0, 3.0];
    let mismatch = Problem::new(
        SquaredDistance::new(&signal).unwrap(),
        Cardinality::at_most(1),
        Difference::new(4).unwrap(),
    );
    assert!(matches!(mismatch, Err(Error::Shape { found: 3, expected: 4, .. })));
    let problem = pieces(&signal, 2);
    assert!(matches!(
        Admm::default().solve_from(&problem, &signal, &signal),
        Err(Error::Shape { expected: 2, .. })
    ));
    assert!(matches!(Admm::default().beta(-1.0).solve(&problem), Err(Error::Parameter { .. })));
    assert!(Admm::default().settings(Settings::default().tolerance(f64::NAN)).solve(&problem).is_err());
}

#[test]
fn a_run_with_no_step_has_its_y_in_the_domain_and_a_huge_image_is_refused() {
    let signal = vec![0.0; 10_000_000];
    let near = |length: usize| SquaredDistance::new(&signal[..length]).unwrap();
    let problem =
        Problem::new(near(4), Bounds::uniform(1.0, 2.0).unwrap(), Difference::new(4).unwrap()).unwrap();
    let hurried = Settings::default().time_limit(Duration::ZERO);
    assert_eq!(Admm::default().beta(1.0).settings(hurried).solve(&problem).unwrap().y, [1.0; 3]);

    let hankel = BlockHankel::new(signal.len(), signal.len() / 2).unwrap();
    let problem = Problem::new(near(signal.len()), Bounds::nonnegative(), hankel).unwrap();
    assert!(Admm::default().solve(&problem).unwrap_err().to_string().contains("no room in memory"));
}
