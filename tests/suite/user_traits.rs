//! A user's own operator, loss and prox, through the required methods alone.

use approx::assert_relative_eq;
use proxsplit::loss::{Curvature, Loss, Negated, SquaredDistance};
use proxsplit::operator::{Difference, Identity, LinearOperator, Stack};
use proxsplit::prox::{Ball, Blocks, Bounds, Cardinality, Penalty, Prox, Shape};
use proxsplit::{Admm, Problem, Settings, Status};

use crate::families::Opaque;
use crate::pieces::optima;
use crate::support::{Random, Steps, distance, norm};

/// Shows an operator's entries, and hides all else that it declares.
pub struct Entries<M>(pub M);

impl<M: LinearOperator> LinearOperator for Entries<M> {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }
    fn apply(&self, x: &[f64], out: &mut [f64]) {
        self.0.apply(x, out);
    }
    fn adjoint(&self, y: &[f64], out: &mut [f64]) {
        self.0.adjoint(y, out);
    }
    fn sparse(&self) -> Option<std::borrow::Cow<'_, sprs::CsMat<f64>>> {
        self.0.sparse()
    }
}

/// Σ log cosh(xᵢ − targetᵢ).
struct LogCosh(Vec<f64>);

impl Loss for LogCosh {
    fn dimension(&self) -> usize {
        self.0.len()
    }
    fn value(&self, x: &[f64]) -> f64 {
        x.iter().zip(&self.0).map(|(x, target)| (x - target).cosh().ln()).sum()
    }
    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        (0..x.len()).for_each(|i| out[i] = (x[i] - self.0[i]).tanh());
    }
    fn curvature(&self) -> Curvature {
        Curvature::between(0.0, 1.0)
    }
}

struct Nonnegative;

impl Prox for Nonnegative {
    fn value(&self, y: &[f64]) -> f64 {
        if y.iter().all(|&y| y >= 0.0) { 0.0 } else { f64::INFINITY }
    }
    fn prox(&self, _: f64, v: &[f64], y: &mut [f64]) {
        y.iter_mut().zip(v).for_each(|(y, v)| *y = v.max(0.0));
    }
}

#[test]
fn an_operator_that_only_multiplies_gets_the_whole_pipeline() {
    let signal = Steps::new(120, 5, 0.1, 3).noisy;
    let operator = Opaque(Difference::new(120).unwrap());
    let problem =
        Problem::new(SquaredDistance::new(&signal).unwrap(), Cardinality::at_most(4), operator).unwrap();
    let report = Admm::default().solve(&problem).unwrap().report;
    assert_eq!((report.status, report.theory.holds), (Status::Converged, true), "{report:?}");
    assert_relative_eq!(report.objective, optima(&signal, 5)[4], epsilon = 0.0, max_relative = 1e-6);
    assert!(
        ["explore", "polish", "exchange", "verify"]
            .iter()
            .all(|name| report.stages.iter().any(|stage| stage.name == *name))
    );
}

#[test]
fn a_users_prox_gives_isotonic_regression() {
    let signal: Vec<f64> =
        Random::new(1).normals(60).iter().enumerate().map(|(i, noise)| 0.1 * i as f64 + noise).collect();
    let mean = |from: usize, to: usize| signal[from..=to].iter().sum::<f64>() / (to + 1 - from) as f64;
    let max_min = |i: usize| {
        (0..=i).map(|from| (i..60).map(|to| mean(from, to)).fold(f64::MAX, f64::min)).fold(f64::MIN, f64::max)
    };
    let problem =
        Problem::new(SquaredDistance::new(&signal).unwrap(), Nonnegative, Difference::new(60).unwrap())
            .unwrap();
    let solution = Admm::default().solve(&problem).unwrap();
    assert_eq!(solution.report.status, Status::Converged);
    assert!(distance(&solution.x, &(0..60).map(max_min).collect::<Vec<_>>()) < 1e-6);
}

#[test]
fn a_users_loss_keeps_the_largest_entries() {
    let problem = Problem::new(
        LogCosh(vec![0.2, -3.0, 1.0, 2.5, -0.4]),
        Cardinality::at_most(2),
        Identity::new(5).unwrap(),
    )
    .unwrap();
    let solution = Admm::default().solve(&problem).unwrap();
    assert_eq!(solution.report.status, Status::Converged);
    assert!(distance(&solution.x, &[0.0, -3.0, 0.0, 2.5, 0.0]) < 1e-6, "{solution:?}");
}

/// Gives the value of one function and the proximal map of another, and declares nothing else.
struct Paired<V, P>(V, P);

impl<V: Prox, P: Prox> Prox for Paired<V, P> {
    fn value(&self, y: &[f64]) -> f64 {
        self.0.value(y)
    }
    fn prox(&self, step: f64, v: &[f64], y: &mut [f64]) {
        self.1.prox(step, v, y);
    }
}

#[test]
fn a_price_for_each_jump_that_is_not_declared_finds_the_clear_ones() {
    let (price, free) =
        (Penalty::new(Shape::L0, 1.0).unwrap(), Bounds::new(vec![-50.0; 120], vec![50.0; 120]).unwrap());
    for seed in 0..6 {
        let mut random = Random::new(seed);
        let signal: Vec<f64> =
            (0..120).map(|sample| [0.0, 4.0, 1.0, 3.0][sample / 30] + 0.3 * random.normal()).collect();
        let (near, links) = (SquaredDistance::new(&signal).unwrap(), Difference::new(120).unwrap());
        let optimum = (0..)
            .zip(optima(&signal, 10))
            .map(|(jumps, cost)| cost + f64::from(jumps))
            .fold(f64::INFINITY, f64::min);
        let own = Problem::new(near, Paired(&price, &price), links).unwrap().solve().unwrap().report;
        let (blocks, stack) = (
            Blocks::new().then(119, &price).unwrap().then(120, &free).unwrap(),
            Stack::new(vec![Box::new(links), Box::new(Identity::new(120).unwrap())]).unwrap(),
        );
        for report in [own, Problem::new(near, blocks, stack).unwrap().solve().unwrap().report] {
            assert_eq!(report.status, Status::Converged);
            assert_relative_eq!(report.objective, optimum, max_relative = 1e-6);
        }
    }
}

#[test]
fn a_proximal_map_that_contradicts_its_value_proves_nothing() {
    let (signal, norm) = ([1.0, 1.2, 0.9, 4.0, 4.1, 3.9], |lambda| Penalty::new(Shape::L1, lambda).unwrap());
    for (lambda, status) in [(0.2, Status::Stalled), (1.0, Status::Converged), (5.0, Status::Stalled)] {
        let (near, links) = (SquaredDistance::new(&signal).unwrap(), Difference::new(6).unwrap());
        let report =
            Problem::new(near, Paired(norm(lambda), norm(1.0)), links).unwrap().solve().unwrap().report;
        assert_eq!(
            (report.status, report.to_string().contains("does not minimise")),
            (status, lambda != 1.0)
        );
        let (near, same) = (SquaredDistance::new(&signal).unwrap(), Identity::new(6).unwrap());
        let report =
            Problem::new(near, Paired(norm(lambda), norm(1.0)), same).unwrap().solve().unwrap().report;
        assert_eq!(report.lower_bound.is_some(), report.status == Status::Converged, "{report}");
    }
}

/// ℓ0's map should cut at √(2·step). These entries lie between that and the step, and no small move gains.
#[test]
fn a_threshold_in_the_wrong_place_is_never_called_optimal() {
    struct WrongCut;
    impl Prox for WrongCut {
        fn value(&self, y: &[f64]) -> f64 {
            y.iter().filter(|y| **y != 0.0).count() as f64
        }
        fn prox(&self, step: f64, v: &[f64], y: &mut [f64]) {
            y.iter_mut().zip(v).for_each(|(y, &v)| *y = if v.abs() > step { v } else { 0.0 });
        }
    }
    for signal in [[1.1, 1.2, 1.3, 1.05], [1.4, 9.0, 1.9, 0.1]] {
        let problem =
            Problem::new(SquaredDistance::new(&signal).unwrap(), WrongCut, Identity::new(4).unwrap());
        let report = problem.unwrap().solve().unwrap().report;
        assert!(!report.is_optimal() && report.lower_bound.is_none(), "{report}");
    }
    // A strength that is off by a hundredth leaves a good point, but no proof.
    let (signal, norm) = ([1.0, 1.2, 0.9, 4.0], |lambda| Penalty::new(Shape::L1, lambda).unwrap());
    for (lambda, is_optimal) in [(0.5, true), (0.505, false)] {
        let problem = Problem::new(
            SquaredDistance::new(&signal).unwrap(),
            Paired(norm(lambda), norm(0.5)),
            Identity::new(4).unwrap(),
        );
        let report = problem.unwrap().solve().unwrap().report;
        assert_eq!((report.status, report.is_optimal()), (Status::Converged, is_optimal), "{report}");
    }
}

#[test]
fn a_projection_that_misses_its_set_by_a_rounding_is_no_breakdown() {
    /// A ball with a literal test, whose projection lands so many ε outside it.
    struct Literal(f64);
    impl Prox for Literal {
        fn value(&self, y: &[f64]) -> f64 {
            if norm(y) <= 0.3 { 0.0 } else { f64::INFINITY }
        }
        fn prox(&self, _: f64, v: &[f64], y: &mut [f64]) {
            let factor = (0.3 * (1.0 + self.0 * f64::EPSILON) / norm(v)).min(1.0);
            y.iter_mut().zip(v).for_each(|(y, v)| *y = factor * v);
        }
    }
    let signal = Random::new(0).normals(10);
    let operators: [&dyn LinearOperator; 2] = [&Identity::new(10).unwrap(), &Difference::new(10).unwrap()];
    for operator in operators {
        let solve = |prox: &dyn Prox| {
            Problem::new(SquaredDistance::new(&signal).unwrap(), prox, operator).unwrap().solve().unwrap()
        };
        let (own, built_in) = (solve(&Literal(2.0)), solve(&Ball::l2(0.3).unwrap()));
        assert!(
            own.report.status == Status::Converged && distance(&own.x, &built_in.x) < 1e-6,
            "{}",
            own.report
        );
        assert_ne!(solve(&Literal(1e10)).report.status, Status::Converged);
    }
}

#[test]
fn a_concave_loss_leaves_its_maximum_for_the_leading_eigenvector() {
    let (weights, origin): (Vec<f64>, _) = ((1..=10).map(f64::from).collect(), [0.0; 10]);
    let concave = Negated::new(SquaredDistance::with_weights(&origin, &weights).unwrap());
    let problem = Problem::new(concave, Ball::l2(1.0).unwrap(), Identity::new(10).unwrap()).unwrap();
    for start in [None, Some(&[1.0; 10][..])] {
        let report = problem.solve_with(&Settings::default(), start).unwrap().report;
        assert_eq!(report.status, Status::Converged);
        assert_relative_eq!(report.objective, -5.0, max_relative = 1e-9);
    }
}
