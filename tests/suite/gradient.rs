//! Proximal gradient: descent, long steps, and agreement with the ADMM and closed forms.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use approx::assert_abs_diff_eq;
use proxsplit::loss::{LeastSquares, Negated, Quadratic};
use proxsplit::operator::{Dense, Difference, Identity, Sparse};
use proxsplit::prox::{Ball, Penalty, Shape};
use proxsplit::{Admm, Problem, Progress, ProximalGradient, Report, Settings, Status};

use crate::losses::{Instance, SIZE};
use crate::support::{Random, distance, regression};

/// Solves, and checks that no iteration raised the objective.
fn descending(solver: ProximalGradient, problem: &Problem<'_>) -> Report {
    let values = Arc::new(Mutex::new(Vec::new()));
    let seen = Arc::clone(&values);
    let settings = Settings::default().observer(move |progress: &Progress| {
        seen.lock().unwrap().extend(progress.objective);
        ControlFlow::Continue(())
    });
    let report = solver.settings(settings).solve(problem).unwrap().report;
    let values = values.lock().unwrap();
    assert!(
        !values.is_empty()
            && values.windows(2).all(|pair| pair[1] <= pair[0] + 1e-12 * (1.0 + pair[0].abs())),
        "{report:?}"
    );
    assert!(report.status == Status::Converged && report.theory.holds, "{report:?}");
    report
}

#[test]
fn every_variant_descends_on_every_loss() {
    let (mut random, plain) = (Random::new(0), ProximalGradient::default().accelerated(false));
    for _ in 0..10 {
        for loss in Instance::new(&mut random).losses() {
            let problem = Problem::new(loss, Ball::l1(1.5).unwrap(), Identity::new(SIZE).unwrap()).unwrap();
            for solver in [
                ProximalGradient::default(),
                plain.clone(),
                plain.clone().line_search(false),
                ProximalGradient::paper(),
            ] {
                descending(solver, &problem);
            }
        }
    }
}

#[test]
fn steps_far_beyond_one_over_l_descend_where_h_is_mostly_concave() {
    let mut random = Random::new(1);
    for _ in 0..20 {
        // Eigenvalues 1 and −10, turned by a random angle.
        let (sin, cos) = (6.0 * random.uniform()).sin_cos();
        let entries = vec![
            cos * cos - 10.0 * sin * sin,
            11.0 * sin * cos,
            11.0 * sin * cos,
            sin * sin - 10.0 * cos * cos,
        ];
        let (matrix, linear) = (Dense::new(2, 2, entries).unwrap(), random.normals(2));
        let within = |loss: Box<dyn proxsplit::loss::Loss + '_>, step| {
            let problem = Problem::new(loss, Ball::linf(1.0).unwrap(), Identity::new(2).unwrap()).unwrap();
            descending(ProximalGradient::paper().step(step), &problem).theory.beta_required.unwrap()
        };
        let required = within(Box::new(Quadratic::new(&matrix, &linear).unwrap()), 0.95);
        assert_abs_diff_eq!(required, 1.0, epsilon = 1e-9);
        assert_eq!(within(Box::new(Negated::new(LeastSquares::new(&matrix, &linear).unwrap())), 1e3), 0.0);
    }
}

#[test]
fn the_lasso_agrees_with_the_admm_and_acceleration_pays() {
    let (matrix, rhs, _) = regression((100, 200), 30, 20, 0.5, 2);
    let loss = LeastSquares::new(Sparse::new(matrix).unwrap(), &rhs).unwrap();
    let problem =
        Problem::new(loss, Penalty::new(Shape::L1, 0.5).unwrap(), Identity::new(200).unwrap()).unwrap();
    let (fast, admm) =
        (ProximalGradient::default().solve(&problem).unwrap(), Admm::default().solve(&problem).unwrap());
    assert!(
        distance(&fast.x, &admm.x) < 1e-5 && admm.report.status == Status::Converged,
        "{:?} {:?}",
        fast.report,
        admm.report
    );
    let plain = descending(ProximalGradient::default().accelerated(false).line_search(false), &problem);
    assert!(4 * descending(ProximalGradient::default(), &problem).iterations < plain.iterations);
}

#[test]
fn a_step_that_is_too_long_is_reported_truthfully() {
    let matrix = Dense::new(1, 1, vec![1.0]).unwrap();
    let problem = Problem::new(
        LeastSquares::new(&matrix, &[1.0]).unwrap(),
        Ball::linf(1e200).unwrap(),
        Identity::new(1).unwrap(),
    )
    .unwrap();
    for (step, status) in [(1.5, Status::Converged), (2.0, Status::Cycling), (3.0, Status::Diverged)] {
        let report = ProximalGradient::paper().step(step).solve(&problem).unwrap().report;
        assert_eq!((report.status, report.theory.holds), (status, false));
    }
}

#[test]
fn another_map_is_refused() {
    let loss = proxsplit::loss::Zero::<f64>::new(3);
    let problem = Problem::new(loss, Ball::l1(1.0).unwrap(), Difference::new(3).unwrap()).unwrap();
    assert!(ProximalGradient::default().solve(&problem).unwrap_err().to_string().contains("identity"));
}
