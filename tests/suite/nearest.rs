//! The nearest point with few violations, against enumeration; and the choice of the linear solver.

use approx::assert_abs_diff_eq;
use proxsplit::loss::SquaredDistance;
use proxsplit::operator::{Dense, LinearOperator, Sparse};
use proxsplit::prox::{Cardinality, Shifted};
use proxsplit::{Admm, LinearSolver, Method, Nearest, Problem, Settings, Start, Status};
use sprs::TriMat;

use crate::dense::{gram, random_sparse, rows_of, solve, subsets};
use crate::families::Opaque;
use crate::support::{Random, dot, equations, median};

/// The distance from `point` to the solutions of the kept rows.
fn distance_keeping(rows: &[Vec<f64>], rhs: &[f64], point: &[f64], kept: &[usize]) -> f64 {
    let gaps: Vec<f64> = kept.iter().map(|&row| rhs[row] - dot(&rows[row], point)).collect();
    dot(&gaps, &solve(gram(&kept.iter().map(|&row| rows[row].clone()).collect::<Vec<_>>()), gaps.clone()))
        .sqrt()
}

#[test]
fn small_problems_are_solved_exactly_on_their_support_and_mostly_globally() {
    let ratios = (0..40).map(|seed| {
        let [entries, rhs, point] = equations(10, 14, 3, seed);
        let matrix = Dense::new(10, 14, entries).unwrap();
        let (rows, found) = (rows_of(&matrix), Nearest::violations(3).solve(&matrix, &rhs, &point).unwrap());
        assert!(
            found.report.status == Status::Converged
                && found.report.theory.holds
                && found.violated.len() == 3
        );
        let kept: Vec<usize> = (0..10).filter(|row| !found.violated.contains(row)).collect();
        assert_abs_diff_eq!(found.distance, distance_keeping(&rows, &rhs, &point, &kept), epsilon = 1e-9);
        found.distance
            / subsets(10, 7).map(|kept| distance_keeping(&rows, &rhs, &point, &kept)).fold(f64::MAX, f64::min)
    });
    let ratios: Vec<f64> = ratios.collect();
    assert!(ratios.iter().filter(|&&ratio| ratio < 1.0 + 1e-9).count() >= 34 && median(ratios) > 1.0 - 1e-9);
}

#[test]
fn the_units_of_a_row_do_not_matter() {
    let [mut entries, mut rhs, point] = equations(30, 60, 8, 1);
    let solve = |entries: &[f64], rhs: &[f64]| {
        Nearest::violations(8).solve(&Dense::new(30, 60, entries).unwrap(), rhs, &point).unwrap()
    };
    let plain = solve(&entries, &rhs);
    for (row, unit) in (0..30).map(|row| (row, 10f64.powi(row as i32 % 13 - 6))) {
        entries[60 * row..][..60].iter_mut().chain([&mut rhs[row]]).for_each(|entry| *entry *= unit);
    }
    let scaled = solve(&entries, &rhs);
    assert_eq!((scaled.violated, scaled.report.status), (plain.violated, Status::Converged));
}

#[test]
fn every_start_and_method_is_feasible_and_the_default_is_nearest() {
    let [entries, rhs, point] = equations(50, 150, 15, 2);
    let matrix = Dense::new(50, 150, entries).unwrap();
    for start in [Start::Zero, Start::L1] {
        let [auto, paper] = [Method::Auto, Method::Paper].map(|method| {
            let found =
                Nearest::violations(15).method(method).start(start).solve(&matrix, &rhs, &point).unwrap();
            assert!(
                found.report.status == Status::Converged && found.report.theory.holds,
                "{:?}",
                found.report
            );
            assert_eq!(
                (found.violated.len(), found.report.stages.iter().any(|stage| stage.name == "relax")),
                (15, start == Start::L1)
            );
            found.distance
        });
        assert!(auto <= paper * (1.0 + 1e-7));
    }
}

#[test]
fn the_extreme_bounds_get_the_right_answer() {
    let [entries, rhs, point] = equations(6, 9, 0, 3);
    let matrix = Dense::new(6, 9, entries).unwrap();
    let all_kept = distance_keeping(&rows_of(&matrix), &rhs, &point, &[0, 1, 2, 3, 4, 5]);
    for (violations, expected) in [(0, all_kept), (6, 0.0), (100, 0.0)] {
        let found = Nearest::violations(violations).solve(&matrix, &rhs, &point).unwrap();
        assert_eq!(found.report.status, Status::Converged, "{found:?}");
        assert_abs_diff_eq!(found.distance, expected, epsilon = 1e-9);
    }
}

#[test]
fn a_tall_system_is_solved_without_a_theorem_or_ends_unconverged() {
    let [entries, rhs, point] = equations(60, 10, 5, 4);
    let matrix = Dense::new(60, 10, entries).unwrap();
    let feasible = Nearest::violations(5).solve(&matrix, &rhs, &point).unwrap();
    assert_eq!((feasible.report.status, feasible.violated.len()), (Status::Converged, 5));
    let infeasible = Nearest::violations(2).solve(&matrix, &rhs, &point).unwrap();
    assert_ne!(infeasible.report.status, Status::Converged);
    for theory in [feasible.report.theory, infeasible.report.theory] {
        assert!(!theory.holds && theory.notes[0].contains("not surjective"), "{theory:?}");
    }
}

#[test]
fn a_full_column_or_row_does_not_fill_the_factor() {
    for (full_column, full_row) in [(true, false), (false, true), (true, true)] {
        let (m, n) = (2000, 2500);
        let mut triplets = TriMat::new((m, n));
        for row in 0..m {
            [(row + 1, 2.0), (row + 300, -1.0)]
                .into_iter()
                .for_each(|(column, value)| triplets.add_triplet(row, column, value));
            full_column.then(|| triplets.add_triplet(row, 0, 1.0));
            full_row.then(|| triplets.add_triplet(0, row, 0.5));
        }
        let (matrix, rhs) = (Sparse::new(triplets.to_csr()).unwrap(), Random::new(5).normals(m));
        let report = Nearest::violations(100).solve(&matrix, &rhs, &vec![0.0; n]).unwrap().report;
        assert!(
            report.status == Status::Converged && report.linear.as_ref().unwrap().fill < 50_000,
            "{report:?}"
        );
    }
}

#[test]
fn conjugate_gradients_take_over_past_the_budget_or_without_entries() {
    let mut random = Random::new(6);
    let matrix = Sparse::new(random_sparse(&mut random, (400, 900), 4, 5.0)).unwrap();
    let (rhs, point) = (random.normals(400), random.normals(900));
    let run = |operator: &dyn LinearOperator, settings| {
        Nearest::violations(40).settings(settings).solve(operator, &rhs, &point)
    };
    let (direct, unprobed) = (run(&matrix, Settings::default()).unwrap(), Settings::default().probing(false));
    assert_eq!(run(&Opaque(&matrix), Settings::default()).unwrap().report.linear, direct.report.linear);
    for found in
        [run(&matrix, Settings::default().factor_budget(1000)), run(&Opaque(&matrix), unprobed.clone())]
    {
        let found = found.unwrap();
        assert_eq!((found.report.status, found.report.linear.unwrap().method), (Status::Converged, "cg"));
        assert!(found.report.theory.holds);
        assert_abs_diff_eq!(found.distance / direct.distance, 1.0, epsilon = 0.01);
    }
    assert!(run(&Opaque(&matrix), unprobed.linear_solver(LinearSolver::Ldl)).is_err());
}

#[test]
fn a_solver_reuses_its_analysis_and_factor_for_new_data() {
    let mut random = Random::new(7);
    let matrices = [0, 1].map(|_| Sparse::new(random_sparse(&mut random, (80, 200), 3, 4.0)).unwrap());
    let solver = Admm::default().beta(3.0);
    for (matrix, work) in [(&matrices[0], 1), (&matrices[0], 0), (&matrices[1], 1)] {
        let (point, rhs) = (random.normals(200), random.normals(80));
        let problem = Problem::new(
            SquaredDistance::new(&point).unwrap(),
            Shifted::new(Cardinality::at_most(5), rhs).unwrap(),
            matrix,
        )
        .unwrap();
        let (reused, fresh) =
            (solver.solve(&problem).unwrap(), Admm::default().beta(3.0).solve(&problem).unwrap());
        assert!(
            crate::support::distance(&reused.x, &fresh.x) < 1e-12
                && reused.report.theory == fresh.report.theory
        );
        let linear = reused.report.linear.unwrap();
        assert_eq!((linear.analyses, linear.factorisations), (work, work));
    }
}
