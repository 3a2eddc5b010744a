//! The iterates of every route against the paper's formulas, solved densely.

use proxsplit::loss::SquaredDistance;
use proxsplit::operator::{Difference, Identity, LinearOperator, Sparse};
use proxsplit::prox::Cardinality;
use proxsplit::{Admm, LinearSolver, Problem, Settings, Solution};

use crate::dense::{gram, random_sparse, rows_of, solve, times, transposed};
use crate::support::{Random, Steps, distance, norm};

fn keep_largest(v: &[f64], count: usize) -> Vec<f64> {
    let mut order: Vec<usize> = (0..v.len()).collect();
    order.sort_by(|&a, &b| v[b].abs().total_cmp(&v[a].abs()));
    (0..v.len()).map(|i| if order[..count].contains(&i) { v[i] } else { 0.0 }).collect()
}

/// (x, y, z) after some steps from (x̂, 0, 0).
fn dense_steps(
    operator: &dyn LinearOperator,
    target: &[f64],
    count: usize,
    beta: f64,
    steps: usize,
) -> [Vec<f64>; 3] {
    let rows = rows_of(operator);
    let columns = transposed(&rows);
    let mut system = gram(&columns);
    for (k, row) in system.iter_mut().enumerate() {
        row.iter_mut().for_each(|entry| *entry *= beta);
        row[k] += 1.0;
    }
    let plus =
        |a: &[f64], scale: f64, b: &[f64]| a.iter().zip(b).map(|(a, b)| a + scale * b).collect::<Vec<_>>();
    let (mut x, mut y, mut z) = (target.to_vec(), Vec::new(), vec![0.0; rows.len()]);
    for _ in 0..steps {
        y = keep_largest(&plus(&times(&rows, &x), -1.0 / beta, &z), count);
        x = solve(system.clone(), plus(target, 1.0, &times(&columns, &plus(&z, beta, &y))));
        z = plus(&z, -beta, &plus(&times(&rows, &x), -1.0, &y));
    }
    [x, y, z]
}

fn steps_of(operator: &dyn LinearOperator, target: &[f64], beta: f64, solver: LinearSolver) -> Solution {
    let problem =
        Problem::new(SquaredDistance::new(target).unwrap(), Cardinality::at_most(4), operator).unwrap();
    let settings = Settings::default().max_iterations(6).linear_solver(solver);
    Admm::default().beta(beta).settings(settings).solve(&problem).unwrap()
}

fn assert_same(found: &Solution, expected: [&[f64]; 3], tolerance: f64) {
    for (part, expected) in [&found.x, &found.y, &found.z].into_iter().zip(expected) {
        assert!(distance(part, expected) <= tolerance * norm(expected), "{:?}", found.report.linear);
    }
}

#[test]
fn every_route_takes_the_papers_steps() {
    let mut random = Random::new(4);
    let mut sparse = |shape, per_row| Sparse::new(random_sparse(&mut random, shape, per_row, 1.0)).unwrap();
    let operators: [Box<dyn LinearOperator>; 7] = [
        Box::new(Identity::new(20).unwrap()),
        Box::new(Difference::new(9).unwrap()),
        Box::new(Difference::new(300).unwrap()),
        Box::new(Difference::of_channels(20, 3).unwrap()),
        Box::new(sparse((40, 90), 3)),
        Box::new(sparse((90, 40), 3)),
        Box::new(sparse((150, 160), 30)),
    ];
    for (operator, beta) in operators.iter().flat_map(|operator| [(operator, 0.7), (operator, 300.0)]) {
        let target = random.normals(operator.shape().1);
        let [x, y, z] = dense_steps(operator, &target, 4, beta, 6);
        assert_same(&steps_of(operator, &target, beta, LinearSolver::Ldl), [&x, &y, &z], 1e-9);
        assert_same(&steps_of(operator, &target, beta, LinearSolver::Cg), [&x, &y, &z], 1e-6);
    }
}

#[test]
fn the_fused_step_matches_the_general_one_across_tile_boundaries() {
    for samples in [136, 137, 138, 1088, 1089, 1090, 2177, 40_000] {
        let (target, difference) = (Steps::new(samples, 6, 0.3, 9).noisy, Difference::new(samples).unwrap());
        let as_matrix = crate::user_traits::Entries(difference);
        for beta in [0.01, 50.0, 1e7] {
            let general = steps_of(&as_matrix, &target, beta, LinearSolver::Ldl);
            let fused = steps_of(&difference, &target, beta, LinearSolver::Ldl);
            assert_eq!(fused.report.linear.as_ref().unwrap().method, "partitioned banded ldl");
            assert_eq!(general.report.linear.as_ref().unwrap().method, "banded ldl");
            assert_same(&fused, [&general.x, &general.y, &general.z], 1e-7);
        }
    }
}
