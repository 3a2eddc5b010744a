//! Operators that only multiply: the recovery of their entries, their checks, their precision and their counts.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use proxsplit::loss::{LeastSquares, Logistic, Quadratic, SquaredDistance};
use proxsplit::operator::{
    Convolution, ConvolutionMode, Dense, Diagonal, Difference, FromFn, Grid, HigherDifference, Identity,
    LinearOperator, Product, Sparse, Stack, check_adjoint,
};
use proxsplit::prox::{Blocks, Bounds, Penalty, Shape};
use proxsplit::{Admm, Error, LinearSolver, Problem, Report, Route, Settings, Solution, Status};

use crate::families::Opaque;
use crate::support::{Random, Steps, distance, norm};

fn l1(price: f64) -> Penalty {
    Penalty::new(Shape::L1, price).unwrap()
}

fn denoised(signal: &[f64], operator: &dyn LinearOperator, settings: &Settings) -> Solution {
    let problem = Problem::new(SquaredDistance::new(signal).unwrap(), l1(0.3), operator).unwrap();
    problem.solve_with(settings, None).unwrap()
}

fn products(report: &Report) -> usize {
    report.operators.iter().map(|own| own.products + own.adjoint_products).sum()
}

/// So many entries a row near the diagonal, with each row and column in a unit up to so many decades from 1; and a full last row.
fn scattered(n: usize, each: usize, decades: f64, random: &mut Random) -> Sparse<'static> {
    let mut unit = || 10f64.powf(decades * (2.0 * random.uniform() - 1.0));
    let [rows, columns] = [(); 2].map(|()| (0..n).map(|_| unit()).collect::<Vec<_>>());
    let mut entries = sprs::TriMat::new((n, n));
    for (row, factor) in rows.iter().enumerate() {
        let near = random.subset(each, 40).into_iter().map(|offset| (row + offset) % n).collect();
        for column in if row + 1 == n { (0..n).collect::<Vec<_>>() } else { near } {
            entries.add_triplet(row, column, factor * columns[column] * (0.5 + random.uniform()));
        }
    }
    Sparse::new(entries.to_csr()).unwrap()
}

#[test]
fn sparse_operators_give_the_answers_and_the_routes_of_their_entries() {
    let (n, mut random) = (1600, Random::new(0));
    let signal = Steps::new(n, 8, 0.2, 0).noisy;
    let cases: [(Box<dyn LinearOperator>, usize); 6] = [
        (Box::new(Difference::new(n).unwrap()), 30),
        (Box::new(HigherDifference::new(n, 2).unwrap()), 35),
        (Box::new(Grid::new(&[40, 40]).unwrap()), 50),
        (Box::new(Convolution::new(n, &random.normals(13), ConvolutionMode::Valid).unwrap()), 70),
        (Box::new(scattered(n, 6, 0.0, &mut random)), 400),
        (Box::new(scattered(n, 4, 3.0, &mut random)), 400),
    ];
    for (operator, most_products) in cases {
        let [shown, hidden] =
            [&*operator, &Opaque(&operator)].map(|own| denoised(&signal, own, &Settings::default()));
        let (report, entries) = (&hidden.report, operator.sparse().unwrap().nnz());
        assert_eq!(report.operators[0].probed_entries, Some(entries), "{report}");
        assert!(
            report.is_optimal() && report.route == shown.report.route && products(report) <= most_products,
            "{report}"
        );
        assert!(distance(&hidden.x, &shown.x) <= 1e-6 * norm(&signal), "{report}");
        assert!(report.to_string().contains(&format!("Probing found the entries: {entries} in M")));
        assert!(shown.report.operators.is_empty());
    }
}

#[test]
fn rounding_of_a_transform_is_not_taken_for_entries() {
    // So long a kernel is applied by FFT.
    let (n, mut taps) = (4000, vec![0.0; 60]);
    (taps[0], taps[1]) = (1.0, -1.0);
    let by_fft = Convolution::new(n, &taps, ConvolutionMode::Valid).unwrap();
    let signal = Steps::new(n, 8, 0.2, 0).noisy;
    let report = denoised(&signal, &Opaque(&by_fft), &Settings::default()).report;
    assert!(report.is_optimal() && report.operators[0].probed_entries == Some(2 * (n - 59)), "{report}");
}

#[test]
fn each_part_is_probed_and_counted_on_its_own() {
    let (n, mut random) = (300, Random::new(1));
    let dense = Dense::new(200, n, random.normals(200 * n)).unwrap();
    let (weights, rhs) = (Diagonal::new(vec![0.5; n - 1]).unwrap(), random.normals(200));
    let (links, calls) = (Difference::new(n).unwrap(), AtomicUsize::new(0));
    let apply = |x: &[f64], out: &mut [f64]| {
        calls.fetch_add(1, Relaxed);
        dense.apply(x, out);
    };
    let counted = FromFn::new((200, n), apply, |y, out| dense.adjoint(y, out)).unwrap();
    let solve = |loss: &LeastSquares<'_>, links: &dyn LinearOperator| {
        let jumps = Product::new(&weights, links).unwrap();
        let operator = Stack::new(vec![Box::new(Identity::new(n).unwrap()), Box::new(jumps)]).unwrap();
        let terms = Blocks::new()
            .then(n, Bounds::uniform(-0.1, 0.1).unwrap())
            .unwrap()
            .then(n - 1, l1(20.0))
            .unwrap();
        Problem::new(loss, terms, operator).unwrap().solve().unwrap().report
    };
    let loss = LeastSquares::new(counted, &rhs).unwrap();
    calls.store(0, Relaxed);
    let (report, optimum) =
        (solve(&loss, &Opaque(&links)), solve(&LeastSquares::new(&dense, &rhs).unwrap(), &links));
    let found: Vec<_> = report.operators.iter().map(|own| (&own.name[..], own.probed_entries)).collect();
    assert_eq!(found, [("A", None), ("the right factor of part 1 of M", Some(2 * (n - 1)))]);
    // One more product compares the answer's with the stand-in's.
    assert_eq!(report.operators[0].products + 1, calls.load(Relaxed));
    assert!(
        report.status == Status::Converged && (report.objective / optimum.objective - 1.0).abs() < 1e-7,
        "{report}"
    );
}

#[test]
fn a_dense_operator_costs_one_product_and_probing_keeps_to_its_switch_and_its_budget() {
    let (n, mut random) = (300, Random::new(2));
    let (signal, dense) = (random.normals(n), Opaque(Dense::new(400, n, random.normals(400 * n)).unwrap()));
    let brief = Settings::default().max_iterations(1);
    let [on, off] =
        [true, false].map(|is_on| denoised(&signal, &dense, &brief.clone().probing(is_on)).report);
    assert_eq!((products(&on), on.operators[0].probed_entries), (products(&off) + 1, None));

    let links = Opaque(Difference::new(n).unwrap());
    let optimum = denoised(&signal, &links, &Settings::default()).report;
    assert_eq!(optimum.route, Route::TotalVariation);
    for settings in [Settings::default().probing(false), Settings::default().factor_budget(10_000)] {
        let report = denoised(&signal, &links, &settings).report;
        assert!(report.route == Route::General && report.operators[0].probed_entries.is_none(), "{report}");
        assert!(report.is_optimal() && (report.objective / optimum.objective - 1.0).abs() < 1e-7, "{report}");
    }
}

#[test]
fn every_loss_over_a_hidden_matrix_gets_its_entries() {
    let (n, mut random) = (200, Random::new(3));
    let (matrix, links) = (scattered(n, 3, 0.0, &mut random), Difference::new(n).unwrap());
    let labels: Vec<f64> = random.normals(n).iter().map(|own| own.signum()).collect();
    // Singular, so that only its entries can show it to be convex.
    let laplacian = Product::new(proxsplit::operator::Adjoint::new(&links), &links).unwrap();
    let solve = |is_hidden: bool| {
        let [hidden_a, hidden_q] = [&matrix as &dyn LinearOperator, &laplacian].map(Opaque);
        let [a, q]: [&dyn LinearOperator; 2] =
            if is_hidden { [&hidden_a, &hidden_q] } else { [&matrix, &laplacian] };
        let logistic = Problem::new(Logistic::new(a, &labels).unwrap(), l1(0.5), links).unwrap();
        let box_ = Bounds::uniform(-1.0, 1.0).unwrap();
        let quadratic =
            Problem::new(Quadratic::new(q, &labels).unwrap(), box_, Identity::new(n).unwrap()).unwrap();
        [logistic, quadratic].map(|problem| problem.solve().unwrap().report)
    };
    for (hidden, shown) in solve(true).into_iter().zip(solve(false)) {
        assert!(hidden.is_optimal() && (hidden.objective / shown.objective - 1.0).abs() < 1e-9, "{hidden}");
    }
}

#[test]
fn entries_that_fail_at_the_answer_are_discarded() {
    // Differences for small vectors, as all probes are, but twice that for any other.
    let (n, links) = (200, Difference::new(200).unwrap());
    let apply = |x: &[f64], out: &mut [f64]| {
        links.apply(x, out);
        out.iter_mut().for_each(|entry| *entry *= if norm(x) > 1e6 { 2.0 } else { 1.0 });
    };
    let deceiver = FromFn::new((n - 1, n), apply, |y, out| links.adjoint(y, out)).unwrap();
    let signal: Vec<f64> = Steps::new(n, 4, 0.2, 0).noisy.iter().map(|own| 1e6 + own).collect();
    let report = denoised(&signal, &deceiver, &Settings::default().max_iterations(500)).report;
    assert!(
        report.operators[0].probed_entries.is_none() && report.to_string().contains("went on without them"),
        "{report}"
    );
}

#[test]
fn a_fault_is_named_with_its_operator() {
    type Product = fn(&[f64], &mut [f64]);
    let copy: Product = |x, out| out.copy_from_slice(x);
    let faults: [(Product, Product, &str); 5] = [
        (|x, out| (0..9).for_each(|k| out[k] = x[k].abs()), copy, "is not linear"),
        (|x, out| (0..9).for_each(|k| out[k] = x[k] + 0.1), copy, "is not linear"),
        (|_, out| out.fill(f64::NAN), copy, "the operator gives NaN"),
        (copy, |_, out| out.fill(f64::INFINITY), "adjoint gives NaN or infinity"),
        (copy, |y, out| (0..9).for_each(|k| out[k] = 1.000_01 * y[k]), "adjoint is wrong"),
    ];
    for (apply, adjoint, fault) in faults {
        let faulty = FromFn::new((9, 9), apply, adjoint).unwrap();
        let stack = Stack::new(vec![Box::new(Identity::new(9).unwrap()), Box::new(faulty)]).unwrap();
        let problem = Problem::new(SquaredDistance::new(&[1.0; 9]).unwrap(), l1(1.0), stack).unwrap();
        let errors = [
            (problem.solve().unwrap_err(), "in part 1 of M, "),
            (LeastSquares::new(faulty, &[1.0; 9]).unwrap_err(), "in A, "),
        ];
        for (error, place) in errors {
            let text = error.to_string();
            assert!(
                matches!(error, Error::Adjoint { .. }) && text.starts_with(place) && text.contains(fault),
                "{text}"
            );
        }
    }
}

#[test]
fn single_precision_is_accepted_and_sets_the_tolerance() {
    let (n, mut random) = (300, Random::new(4));
    let (dense, links) = (Dense::new(200, n, random.normals(200 * n)).unwrap(), Difference::new(n).unwrap());
    let (rhs, signal) = (random.normals(200), Steps::new(n, 5, 0.2, 0).noisy);
    fn rounded(operator: &dyn LinearOperator) -> impl LinearOperator {
        let round = |out: &mut [f64]| out.iter_mut().for_each(|entry| *entry = f64::from(*entry as f32));
        let apply = move |x: &[f64], out: &mut [f64]| {
            operator.apply(x, out);
            round(out);
        };
        let adjoint = move |y: &[f64], out: &mut [f64]| {
            operator.adjoint(y, out);
            round(out);
        };
        FromFn::new(operator.shape(), apply, adjoint).unwrap()
    }
    check_adjoint(&rounded(&dense)).unwrap();
    let lasso = |operator: &dyn LinearOperator| {
        let problem =
            Problem::new(LeastSquares::new(operator, &rhs).unwrap(), l1(10.0), Identity::new(n).unwrap());
        problem.unwrap().solve().unwrap().report
    };
    let steps = |operator: &dyn LinearOperator| denoised(&signal, operator, &Settings::default()).report;
    for (single, double) in
        [(lasso(&rounded(&dense)), lasso(&dense)), (steps(&rounded(&links)), steps(&links))]
    {
        assert!(single.status == Status::Converged && single.operators[0].single_precision, "{single}");
        assert!((single.objective / double.objective - 1.0).abs() < 1e-4, "{single}");
    }
}

#[test]
fn preconditioners_invert_the_shifted_gram_matrix_and_save_iterations() {
    let mut random = Random::new(5);
    let taps: Vec<f64> = (-8..=8).map(|k| (-f64::from(k * k) / 12.0).exp()).collect();
    let (grid, blur) = (
        Grid::of_channels(&[3, 7, 10], 2).unwrap(),
        Convolution::new(420, &taps, ConvolutionMode::Same).unwrap(),
    );
    for (operator, margin, error) in [(&grid as &dyn LinearOperator, 0, 1e-10), (&blur, 150, 1e-4)] {
        // The convolution's is exact only away from the ends.
        let mut x = vec![0.0; 420];
        x[margin..420 - margin].copy_from_slice(&random.normals(420 - 2 * margin));
        let (mut image, mut v, mut found) = (vec![0.0; operator.shape().0], vec![0.0; 420], vec![0.0; 420]);
        operator.apply(&x, &mut image);
        operator.adjoint(&image, &mut v);
        v.iter_mut().zip(&x).for_each(|(v, x)| *v += 0.05 * x);
        assert!(operator.precondition(0.05, &v, &mut found) && distance(&found, &x) < error * norm(&x));
    }

    let (signal, settings) =
        (random.normals(420), Settings::default().linear_solver(LinearSolver::Cg).max_iterations(5));
    let steps = |operator: &dyn LinearOperator, is_loss: bool| {
        let problem = if is_loss {
            Problem::new(LeastSquares::new(operator, &signal).unwrap(), l1(0.1), Identity::new(420).unwrap())
        } else {
            Problem::new(SquaredDistance::new(&signal).unwrap(), l1(0.1), operator)
        };
        let beta = if is_loss { 0.01 } else { 100.0 };
        let solution =
            Admm::default().beta(beta).settings(settings.clone()).solve(&problem.unwrap()).unwrap();
        (solution.x, solution.report.linear.unwrap().cg_iterations)
    };
    for (operator, is_loss) in [(&grid as &dyn LinearOperator, false), (&blur, true)] {
        let ((own, few), (plain, many)) = (steps(operator, is_loss), steps(&Opaque(operator), is_loss));
        assert!(4 * few < many && distance(&own, &plain) < 1e-5 * norm(&plain), "{few} against {many}");
    }
}
