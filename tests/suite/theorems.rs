//! The paper's theorems, worked bounds and counterexample, observed on the ADMM's own iterates.

use std::sync::Arc;

use approx::assert_abs_diff_eq;
use proxsplit::loss::{Cauchy, Curvature, FromFn, LeastSquares, Loss, Negated, SquaredDistance, Zero};
use proxsplit::operator::{Dense, Difference, Identity, LinearOperator};
use proxsplit::prox::{Ball, Blocks, Bounds, Cardinality, FiniteSet, Penalty, Prox, Shape};
use proxsplit::{Admm, Bregman, Problem, ProximalGradient, Settings, Solution, Status};

use crate::dense::{gram, rows_of, solve, times};
use crate::losses::{Instance, SIZE, gradient};
use crate::shapes::SHAPES;
use crate::support::{Random, distance, dot};

fn steps(count: usize) -> Settings {
    Settings::default().max_iterations(count).tolerance(1e-13)
}

fn required(problem: &Problem<'_>, bregman: Bregman<'_>) -> Option<f64> {
    Admm::default()
        .bregman(bregman)
        .beta(1e3)
        .settings(steps(1))
        .solve(problem)
        .unwrap()
        .report
        .theory
        .beta_required
}

/// Calls `check(problem, solver, merit, objective, start)` for every loss, φ and M that meet Assumption 1. The
/// start has M*z = ∇h(x) where M is square. `merit` takes an iterate and its step's length.
fn for_covered_cases(
    check: impl Fn(&Problem<'_>, Admm<'_>, &dyn Fn(&Solution, f64) -> f64, Option<f64>, [&[f64]; 2]),
) {
    let (mut random, mut cases) = (Random::new(1), 0);
    let weights = [0.5, 1.0, 2.0, 0.1, 1.5, 1.0];
    let phi = SquaredDistance::new(&[0.0; SIZE]).unwrap().weighted(&weights).unwrap();
    for (rows, shape) in [(SIZE, Shape::L0), (SIZE, Shape::LHalf), (3, Shape::Mcp(2.0)), (4, Shape::L1)] {
        let (instance, prox) = (Instance::new(&mut random), Penalty::new(shape, 0.3).unwrap());
        let entries =
            (0..rows * SIZE).map(|k| 0.3 * random.normal() + if k / SIZE == k % SIZE { 2.0 } else { 0.0 });
        let operator = Dense::new(rows, SIZE, entries.collect::<Vec<_>>()).unwrap();
        let (matrix, x) = (rows_of(&operator), random.normals(SIZE));
        for loss in instance.losses() {
            let (problem, h) = (Problem::new(&loss, &prox, &operator).unwrap(), loss.curvature());
            let level = if h.upper > 0.0 {
                h.upper
            } else if h.lower < 0.0 {
                -h.lower
            } else {
                1.0
            };
            // Each φ with its T₁ and √Q₃.
            for (bregman, t, q) in [
                (Bregman::Zero, 0.0, h.upper.max(-h.lower)),
                (Bregman::Linearising, level - h.lower, level),
                (Bregman::Quadratic(Arc::new(phi)), 2.0, (h.upper + 2.0).max(-h.lower - 0.1)),
            ] {
                let Some(beta) =
                    required(&problem, bregman.clone()).filter(|&beta| beta > 0.0).map(|beta| 1.01 * beta)
                else {
                    continue;
                };
                let sigma = crate::dense::eigenvalues(gram(&matrix))[0];
                let merit = |point: &Solution, moved: f64| {
                    let gap: Vec<f64> =
                        times(&matrix, &point.x).iter().zip(&point.y).map(|(mx, y)| mx - y).collect();
                    let lagrangian = loss.value(&point.x) + prox.value(&point.y) - dot(&point.z, &gap)
                        + 0.5 * beta * dot(&gap, &gap);
                    // T₁²/(1 − γ) at the best γ.
                    lagrangian + t * (t + q) / (sigma * beta) * moved * moved
                };
                let z = solve(gram(&matrix), times(&matrix, &gradient(&*loss, &x)));
                let objective = (rows == SIZE).then(|| loss.value(&x) + prox.value(&times(&matrix, &x)));
                check(&problem, Admm::default().bregman(bregman).beta(beta), &merit, objective, [&x, &z]);
                cases += 1;
            }
        }
    }
    assert!(cases >= 55, "{cases}");
}

#[test]
fn the_merit_function_falls_under_assumption_one() {
    for_covered_cases(|problem, solver, merit, _, [x, z]| {
        let (solver, mut x, mut z, mut last) =
            (solver.settings(steps(1)), x.to_vec(), z.to_vec(), f64::INFINITY);
        for step in 0..25 {
            let next = solver.solve_from(problem, &x, &z).unwrap();
            let value = merit(&next, distance(&next.x, &x));
            assert!(
                next.report.theory.holds && value <= last + 1e-9 * value.abs(),
                "{solver:?} step {step}: {value} after {last}"
            );
            (x, z, last) = (next.x, next.z, value);
        }
    });
}

#[test]
fn a_start_with_matching_multipliers_is_strictly_improved() {
    for_covered_cases(|problem, solver, _, objective, [x, z]| {
        let Solution { x: end, report, .. } =
            solver.settings(Settings::default().max_iterations(400)).solve_from(problem, x, z).unwrap();
        // The theorem excepts a start that is stationary already.
        let stationary = end == x && report.status == Status::Converged;
        assert!(stationary || objective.is_none_or(|start| report.objective < start), "{report:?}");
    });
}

#[test]
fn beta_meets_the_three_worked_bounds() {
    let (identity, l1) = (Identity::new(2).unwrap(), Penalty::new(Shape::L1, 1.0).unwrap());
    let sines = |x: &[f64], out: &mut [f64]| (0..2).for_each(|i| out[i] = -3.0 * x[i].sin());
    let waves = FromFn::new(2, Curvature::lipschitz(3.0), |x: &[f64]| 3.0 * (x[0].cos() + x[1].cos()), sines);
    // β² + Lβ = 18L², against the paper's 5L.
    let linearised = required(&Problem::new(waves, &l1, identity).unwrap(), Bregman::Linearising).unwrap();
    assert_abs_diff_eq!(linearised / 3.0, (73f64.sqrt() - 1.0) / 2.0, epsilon = 1e-12);
    let squares = LeastSquares::new(Dense::new(1, 2, vec![3.0, 4.0]).unwrap(), &[1.0]).unwrap();
    let plain = required(&Problem::new(squares, &l1, identity).unwrap(), Bregman::Zero).unwrap();
    assert_abs_diff_eq!(plain, 25.0 * 2f64.sqrt(), epsilon = 1e-9);
    let distance =
        Problem::new(SquaredDistance::new(&[1.0, 2.0, 3.0]).unwrap(), &l1, Difference::new(3).unwrap());
    assert_abs_diff_eq!(required(&distance.unwrap(), Bregman::Zero).unwrap(), 2.0, epsilon = 1e-12);
}

#[test]
fn the_counterexample_cycles_with_period_eight() {
    let twice = Dense::new(4, 2, vec![1.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 1.0]).unwrap();
    for (eta, beta) in [(1.0, 1.0), (0.5, 4.0), (0.3, 0.7)] {
        let axis = Bounds::new([f64::NEG_INFINITY, 0.0], [f64::INFINITY, 0.0]).unwrap();
        let points = FiniteSet::new([[0.0, 0.0], [2.0, eta], [2.0, -eta]]).unwrap();
        let problem =
            Problem::new(Zero::new(2), Blocks::new().then(2, axis).unwrap().then(2, points).unwrap(), &twice)
                .unwrap();
        let run = |count| {
            Admm::default()
                .beta(beta)
                .settings(steps(count))
                .solve_from(&problem, &[2.0, 0.0], &[0.0, -beta * eta, 0.0, beta * eta])
                .unwrap()
        };
        for count in 1..=16 {
            let (found, t) = (run(count), ((count - 1) % 8 + 1) as f64);
            let (side, z) = (if t <= 4.0 { -eta } else { eta }, (2.0 - (t - 4.0).abs()) * beta * eta / 2.0);
            let expected = [2.0, side / 2.0, 2.0, 0.0, 2.0, side, 0.0, z, 0.0, -z];
            assert!(distance(&[found.x, found.y, found.z].concat(), &expected) < 1e-14, "step {count}");
        }
        let report = run(1000).report;
        assert_eq!((report.status, report.theory.holds), (Status::Cycling, false));
        assert!(
            report.theory.notes.iter().any(|note| note.contains("period 8")),
            "{:?}",
            report.theory.notes
        );
    }
}

#[test]
fn the_report_claims_only_what_is_declared() {
    let (identity, target) = (Identity::new(3).unwrap(), [1.0, -4.0, 0.3]);
    let verdicts = |loss: &dyn Loss, prox: &dyn Prox| {
        let theory =
            Admm::default().solve(&Problem::new(loss, prox, identity).unwrap()).unwrap().report.theory;
        ["cluster_points_stationary", "iterates_bounded", "sequence_converges"]
            .map(|name| theory.condition(name))
    };
    let (near, robust) =
        (SquaredDistance::new(&target).unwrap(), Cauchy::new(identity, &target, 1.0).unwrap());
    assert_eq!(verdicts(&near, &Cardinality::at_most(1)), [Some(true); 3]);
    assert_eq!(
        verdicts(&near, &Penalty::new(Shape::LogSum(1.0), 0.5).unwrap()),
        [Some(true), Some(true), None]
    );
    assert_eq!(verdicts(&robust, &Cardinality::at_most(1)), [Some(true), None, None]);
}

#[test]
fn an_unbounded_problem_diverges() {
    let loss = Negated::new(SquaredDistance::new(&[1.0, 2.0]).unwrap());
    let problem = Problem::new(loss, Cardinality::at_most(1), Identity::new(2).unwrap()).unwrap();
    assert_eq!(Admm::default().beta(10.0).solve(&problem).unwrap().report.status, Status::Diverged);
    assert_eq!(ProximalGradient::default().solve(&problem).unwrap().report.status, Status::Diverged);
}

#[test]
fn the_default_pipeline_reaches_a_stationary_point_for_every_loss_and_penalty() {
    let mut random = Random::new(2);
    for round in 0..6 {
        let instance = Instance::new(&mut random);
        let operators: [Box<dyn LinearOperator>; 3] = [
            Box::new(Identity::new(SIZE).unwrap()),
            Box::new(Difference::new(SIZE).unwrap()),
            Box::new(Dense::new(4, SIZE, random.normals(4 * SIZE)).unwrap()),
        ];
        let mut proxes: Vec<Box<dyn Prox>> =
            vec![Box::new(Cardinality::at_most(2)), Box::new(Ball::l1(0.5).unwrap())];
        proxes.extend(SHAPES.map(|shape| Box::new(Penalty::new(shape, 0.3).unwrap()) as Box<dyn Prox>));
        // Labels that a plane separates leave the logistic loss with no minimiser.
        for (l, loss) in instance.losses().iter().enumerate().filter(|(l, _)| [0, 1, 3].contains(l)) {
            for ((p, prox), (o, operator)) in proxes
                .iter()
                .enumerate()
                .flat_map(|prox| operators.iter().enumerate().map(move |operator| (prox, operator)))
            {
                let report =
                    Admm::default().solve(&Problem::new(loss, prox, operator).unwrap()).unwrap().report;
                assert!(
                    report.status == Status::Converged && report.theory.holds,
                    "case {round}, {l}, {p}, {o}: {report:?}"
                );
            }
        }
    }
}
