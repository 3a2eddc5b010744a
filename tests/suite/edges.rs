//! Extreme scales, broken closures and hopeless problems end in an error or a truthful status.

use approx::abs_diff_eq;
use proxsplit::loss::{Curvature, FromFn, LeastSquares, Loss, Negated, Quadratic, SquaredDistance, Zero};
use proxsplit::operator::{self, Dense, Diagonal, Difference, Identity, LinearOperator, Scaled};
use proxsplit::prox::{Ball, Bounds, Cardinality, Penalty, Prox, Shape};
use proxsplit::{
    Admm, Bregman, Error, Hankel, LinearSolver, Method, Nearest, Problem, ProximalGradient, Regress, Report,
    Segment, Settings, Status,
};

use crate::support::{Random, Steps, distance, equations, norm, sinusoids};

const UNITS: [f64; 2] = [1e-150, 1e150];

fn scaled(values: &[f64], unit: f64) -> Vec<f64> {
    values.iter().map(|value| value * unit).collect()
}

/// The name and the report of every solver that accepts the problem.
fn every_solver(problem: &Problem<'_>) -> Vec<(&'static str, Report)> {
    let settings = Settings::default().max_iterations(20_000);
    let admm = |solver: Admm| solver.settings(settings.clone()).solve(problem);
    let gradient = |solver: ProximalGradient| solver.settings(settings.clone()).solve(problem);
    let by_cg = settings.clone().linear_solver(LinearSolver::Cg);
    let results = [
        ("admm", admm(Admm::default())),
        ("no Bregman term", admm(Admm::default().bregman(Bregman::Zero))),
        ("fixed beta", admm(Admm::default().beta(50.0))),
        ("paper's admm", admm(Admm::paper())),
        ("cg", Admm::default().settings(by_cg).solve(problem)),
        ("gradient", gradient(ProximalGradient::default())),
        ("paper's gradient", gradient(ProximalGradient::paper())),
    ];
    results.into_iter().filter_map(|(name, result)| Some((name, result.ok()?.report))).collect()
}

fn assert_none_converges(case: &str, loss: impl Loss, prox: impl Prox, operator: impl LinearOperator) {
    let reports = every_solver(&Problem::new(loss, prox, operator).unwrap());
    assert!(reports.len() >= 3, "{case}");
    for (solver, report) in reports {
        assert_ne!(report.status, Status::Converged, "{case}, solver {solver}: {report:?}");
    }
}

#[test]
fn every_model_scales_with_its_data() {
    let [entries, rhs, point] = equations(12, 30, 3, 0);
    let (matrix, steps, waves) =
        (Dense::new(12, 30, entries).unwrap(), Steps::new(30, 3, 0.1, 0).noisy, sinusoids(60, 1, 0.1, 0));
    let run = |unit: f64| {
        let (rhs, steps) = (scaled(&rhs, unit), scaled(&steps, unit));
        let nearest = Nearest::violations(3).solve(&matrix, &rhs, &scaled(&point, unit)).unwrap();
        let hankel = Hankel::rank(2).fit(&scaled(&waves, unit)).unwrap();
        let mut results = vec![(nearest.x, nearest.report), (hankel.x, hankel.report)];
        let models = [
            Regress::cardinality().count(3),
            Regress::penalised(Shape::L1).lambda(unit),
            Regress::penalised(Shape::L0),
        ];
        results.extend(
            models
                .map(|model| model.intercept(true).fit(&matrix, &rhs).unwrap())
                .map(|fit| (fit.x, fit.report)),
        );
        let models =
            [Segment::default(), Segment::lambda(0.1 * unit * unit), Segment::pieces(3).method(Method::Admm)];
        let indirect = Segment::pieces(3).fit_indirect(&matrix, &rhs, None).unwrap();
        results.extend(
            models
                .map(|model| model.fit(&steps).unwrap())
                .into_iter()
                .chain([indirect])
                .map(|fit| (fit.x, fit.report)),
        );
        let fused = Problem::new(
            SquaredDistance::new(&steps).unwrap(),
            Penalty::new(Shape::L1, 0.2 * unit).unwrap(),
            Difference::new(30).unwrap(),
        );
        results.extend(Admm::default().solve(&fused.unwrap()).map(|solution| (solution.x, solution.report)));
        results
    };
    for unit in UNITS {
        for (model, ((x, report), (plain, plain_report))) in run(unit).into_iter().zip(run(1.0)).enumerate() {
            assert_eq!(report.status, Status::Converged, "model {model} at {unit:e}: {report:?}");
            assert!(
                distance(&scaled(&x, 1.0 / unit), &plain) <= 1e-5 * norm(&plain),
                "model {model} at {unit:e}"
            );
            let ratio = report.objective / unit / unit / plain_report.objective;
            assert!(abs_diff_eq!(ratio, 1.0, epsilon = 1e-5), "model {model} at {unit:e}: {ratio}");
        }
    }
}

#[test]
fn models_scale_with_their_matrix() {
    let [entries, rhs, point] = equations(12, 30, 3, 1);
    let run = |unit: f64| {
        let (matrix, rhs) = (Dense::new(12, 30, scaled(&entries, unit)).unwrap(), scaled(&rhs, unit));
        let nearest = Nearest::violations(3).solve(&matrix, &rhs, &point).unwrap();
        let regress = Regress::cardinality().count(3).fit(&matrix, &rhs).unwrap();
        let segment = Segment::pieces(2).fit_indirect(&matrix, &rhs, None).unwrap();
        [(nearest.x, nearest.report), (regress.x, regress.report), (segment.x, segment.report)]
    };
    for unit in UNITS {
        for (model, ((x, report), (plain, _))) in run(unit).into_iter().zip(run(1.0)).enumerate() {
            assert!(
                report.status == Status::Converged && distance(&x, &plain) <= 1e-6 * norm(&plain),
                "model {model} at {unit:e}: {report:?}"
            );
        }
    }
}

#[test]
fn nan_from_a_closure_never_converges() {
    struct Broken;
    impl Prox for Broken {
        fn value(&self, _: &[f64]) -> f64 {
            0.0
        }
        fn prox(&self, _: f64, _: &[f64], y: &mut [f64]) {
            y.fill(f64::NAN);
        }
    }
    let (identity, near) = (Identity::new(3).unwrap(), SquaredDistance::new(&[1.0, 2.0, 3.0]).unwrap());
    assert_none_converges("prox", near, Broken, identity);
    for prox in [&Cardinality::at_most(2) as &dyn Prox, &Ball::l1(9.0).unwrap()] {
        let gradient =
            |x: &[f64], out: &mut [f64]| if x[2] > 1.5 { out.fill(f64::NAN) } else { near.gradient(x, out) };
        assert_none_converges(
            "gradient",
            FromFn::new(3, near.curvature(), |x: &[f64]| near.value(x), gradient),
            prox,
            identity,
        );
        let gradient = |x: &[f64], out: &mut [f64]| near.gradient(x, out);
        assert_none_converges(
            "value",
            FromFn::new(3, near.curvature(), |_: &[f64]| f64::NAN, gradient),
            prox,
            identity,
        );
    }
}

#[test]
fn a_wrong_or_broken_adjoint_is_refused() {
    for factor in [-1.0, 1.001, f64::NAN] {
        let copy = |x: &[f64], out: &mut [f64]| out.copy_from_slice(x);
        let wrong =
            operator::FromFn::new((3, 3), copy, |y: &[f64], out: &mut [f64]| copy(&scaled(y, factor), out))
                .unwrap();
        let data = [1.0, 2.0, 3.0];
        let errors = [
            Nearest::violations(1).solve(&wrong, &data, &data).unwrap_err(),
            Regress::cardinality().count(1).fit(&wrong, &data).unwrap_err(),
            Segment::pieces(2).fit_indirect(&wrong, &data, None).unwrap_err(),
            LeastSquares::new(wrong, &data).unwrap_err(),
        ];
        assert!(errors.iter().all(|error| matches!(error, Error::Adjoint { .. })), "{errors:?}");
    }
}

#[test]
fn a_wrong_lipschitz_bound_voids_the_theory_but_not_the_answer() {
    let near = SquaredDistance::new(&[1.0, -2.0, 3.0]).unwrap();
    // The true constant is 1. The paper's recipes trust the claim, and so may fail. The other solvers must
    // survive one that is too low. One that is far too high also slows the ADMM that chooses β from it.
    let too_low = &["admm", "no Bregman term", "fixed beta", "cg", "gradient"][..];
    let too_high = &["fixed beta", "gradient"][..];
    for (claimed, holds, must_converge) in
        [(1e-3, false, too_low), (0.4, false, too_low), (1e12, true, too_high)]
    {
        let loss = FromFn::new(
            3,
            Curvature::between(0.0, claimed),
            |x: &[f64]| near.value(x),
            |x: &[f64], out: &mut [f64]| near.gradient(x, out),
        );
        let problem = Problem::new(loss, Penalty::new(Shape::L1, 0.5).unwrap(), Identity::new(3).unwrap());
        let reports = every_solver(&problem.unwrap());
        for name in must_converge {
            let status = reports.iter().find(|(solver, _)| solver == name).map(|(_, report)| report.status);
            assert_eq!(status, Some(Status::Converged), "{claimed}, {name}");
        }
        for (solver, report) in reports {
            assert!(holds || !report.theory.holds, "{claimed}, {solver}: {report:?}");
            assert!(
                report.status != Status::Converged || abs_diff_eq!(report.objective, 2.625, epsilon = 1e-6),
                "{claimed}, {solver}: {report:?}"
            );
        }
    }
}

#[test]
fn infeasible_and_unbounded_problems_never_converge() {
    let identity = Identity::new(2).unwrap();
    let (twice, apart) =
        (Dense::new(2, 1, vec![1.0, 1.0]).unwrap(), || Bounds::new([0.0, 2.0], [1.0, 3.0]).unwrap());
    assert_none_converges("infeasible", SquaredDistance::new(&[0.0]).unwrap(), apart(), &twice);
    assert_none_converges("infeasible and flat", Zero::new(1), apart(), &twice);
    assert_none_converges(
        "zero map",
        SquaredDistance::new(&[1.0]).unwrap(),
        apart(),
        Scaled::new(0.0, &twice).unwrap(),
    );
    for diagonal in [[0.0, 0.0], [1.0, 0.0], [1.0, -1.0]] {
        let sloping = Quadratic::new(Diagonal::new(diagonal.to_vec()).unwrap(), &[1.0, 1.0]).unwrap();
        assert_none_converges(
            &format!("unbounded {diagonal:?}"),
            sloping,
            Bounds::uniform(f64::NEG_INFINITY, 0.0).unwrap(),
            identity,
        );
    }
    assert_none_converges(
        "concave",
        Negated::new(SquaredDistance::new(&[1.0, 2.0]).unwrap()),
        Penalty::new(Shape::L1, 0.1).unwrap(),
        identity,
    );
}

#[test]
fn a_zero_matrix_gets_the_plain_answer() {
    let (zero, data) = (Dense::new(3, 4, vec![0.0; 12]).unwrap(), [1.0, 0.0, 3.0]);
    let solve = |violations| Nearest::violations(violations).solve(&zero, &data, &[1.0; 4]).unwrap();
    assert_eq!((solve(2).report.status, solve(2).x), (Status::Converged, vec![1.0; 4]));
    assert_ne!(solve(1).report.status, Status::Converged);
    for model in
        [Regress::cardinality(), Regress::cardinality().count(2), Regress::penalised(Shape::Mcp(3.0))]
    {
        let fit = model.fit(&zero, &data).unwrap();
        assert_eq!((fit.report.status, fit.x, fit.report.objective), (Status::Converged, vec![0.0; 4], 5.0));
    }
    assert_eq!(Segment::pieces(2).fit_indirect(&zero, &data, None).unwrap().report.objective, 5.0);
}

#[test]
fn an_indefinite_x_step_is_a_breakdown_on_every_route() {
    let mut random = Random::new(2);
    let (point, matrix) = (random.normals(8), Dense::new(4, 8, random.normals(32)).unwrap());
    let problem =
        Problem::new(Negated::new(SquaredDistance::new(&point).unwrap()), Ball::l2(1.0).unwrap(), &matrix)
            .unwrap();
    for solver in [LinearSolver::Ldl, LinearSolver::Cg] {
        let admm = Admm::default()
            .bregman(Bregman::Zero)
            .beta(5.0)
            .settings(Settings::default().linear_solver(solver));
        let solution = admm.solve(&problem).unwrap();
        assert!(
            solution.report.status == Status::Breakdown && norm(&solution.x).is_finite(),
            "{:?}",
            solution.report
        );
    }
}

#[test]
fn one_large_entry_does_not_hide_the_others() {
    let loss = LeastSquares::new(Diagonal::new(vec![1e6, 1.0]).unwrap(), &[1e6, 1.0]).unwrap();
    let problem =
        Problem::new(loss, Bounds::uniform(0.0, f64::INFINITY).unwrap(), Identity::new(2).unwrap()).unwrap();
    let report = Admm::default().solve(&problem).unwrap().report;
    assert_eq!(report.status, Status::Converged, "{report:?}");
    assert!(report.objective < 1e-3, "{report:?}");
    // At a condition number of 10¹², a gradient method may run out of iterations, but must then say so.
    let report = ProximalGradient::default().solve(&problem).unwrap().report;
    assert!(report.status != Status::Converged || report.objective < 1e-3, "{report:?}");
    let torn = Dense::new(3, 2, vec![1.0, 0.0, 1.0, 0.0, 0.0, 1.0]).unwrap();
    let found = Nearest::violations(0).solve(&torn, &[0.0, 1.0, 1e9], &[0.0, 1e9]).unwrap();
    assert!(found.report.status != Status::Converged && found.violated == [0, 1]);
    let fit = Segment::pieces(3).fit(&[0.0, 0.0, 0.0, 4.0, 4.0, 4.0, 5.0, 5.0, 5.0, 1e200]).unwrap();
    assert_eq!((fit.breakpoints, fit.report.objective), (vec![3, 9], 0.75));
}
