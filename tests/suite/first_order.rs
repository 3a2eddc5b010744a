//! The first-order engine, against the same problems with their entries.

use proxsplit::loss::{LeastSquares, SquaredDistance, Zero};
use proxsplit::operator::{
    Convolution, ConvolutionMode, Dense, Difference, Grid, Identity, LinearOperator, Stack,
};
use proxsplit::prox::{Ball, Blocks, Bounds, Cardinality, Penalty, Prox, Shape, Shifted};
use proxsplit::{Problem, Settings, Solution, Status};

use crate::families::Opaque;
use crate::support::{Random, Steps, distance, dot, norm};

type Term<'a> = (Box<dyn Prox + 'a>, Box<dyn LinearOperator + 'a>);

fn penalty(shape: Shape, price: f64) -> Box<Penalty> {
    Box::new(Penalty::new(shape, price).unwrap())
}

fn stated<'a>(loss: impl proxsplit::loss::Loss + 'a, terms: Vec<Term<'a>>) -> Problem<'a> {
    let (mut blocks, mut operators) = (Blocks::new(), Vec::new());
    for (prox, operator) in terms {
        blocks = blocks.then(operator.shape().0, prox).unwrap();
        operators.push(operator);
    }
    Problem::new(loss, blocks, Stack::new(operators).unwrap()).unwrap()
}

fn image(operator: &dyn LinearOperator, x: &[f64]) -> Vec<f64> {
    let mut out = vec![0.0; operator.shape().0];
    operator.apply(x, &mut out);
    out
}

/// Random measurements of a signal, with noise.
fn measured(signal: &[f64], count: usize, noise: f64, seed: u64) -> (Dense<'static>, Vec<f64>) {
    let mut random = Random::new(seed);
    let entries: Vec<f64> =
        random.normals(count * signal.len()).iter().map(|own| own / (count as f64).sqrt()).collect();
    let matrix = Dense::new(count, signal.len(), entries).unwrap();
    let data = image(&matrix, signal).iter().map(|own| own + noise * random.normal()).collect();
    (matrix, data)
}

fn is_by_first_order(solution: &Solution) -> bool {
    solution.report.stages.iter().any(|stage| stage.name == "scale") && solution.report.linear.is_none()
}

#[test]
fn an_image_with_bounds_has_the_optimum_and_the_multipliers_of_its_entries() {
    let (side, n) = (14, 196);
    let clean: Vec<f64> = (0..n).map(|k| f64::from(k % side > 4 && k / side > 6)).collect();
    let ((matrix, data), grid) = (measured(&clean, 150, 0.05, 0), Grid::new(&[side, side]).unwrap());
    let solve = |operator: &dyn LinearOperator, start: Option<&[f64]>| {
        let variation = penalty(Shape::L1, 0.03).in_groups_of(2);
        let terms: Vec<Term> = vec![
            (Box::new(variation), Box::new(grid)),
            (Box::new(Bounds::uniform(0.0, 1.0).unwrap()), Box::new(Identity::new(n).unwrap())),
        ];
        stated(LeastSquares::new(operator, &data).unwrap(), terms)
            .solve_with(&Settings::default(), start)
            .unwrap()
    };
    let (found, optimum) = (solve(&Opaque(&matrix), None), solve(&matrix, None));
    let report = &found.report;
    assert!(
        is_by_first_order(&found) && report.status == Status::Converged && optimum.report.is_optimal(),
        "{report}"
    );
    assert!(
        (report.objective / optimum.report.objective - 1.0).abs() < 1e-7
            && distance(&found.x, &optimum.x) < 1e-4,
        "{report}"
    );
    assert!(
        found.x.iter().all(|x| (0.0..=1.0).contains(x)) && found.x.contains(&0.0) && found.y.contains(&0.0)
    );
    // ∇h(x) = M*z.
    let residual: Vec<f64> =
        image(&matrix, &found.x).iter().zip(&data).map(|(fit, datum)| fit - datum).collect();
    let (mut gradient, mut pull, rows) = (vec![0.0; n], vec![0.0; n], grid.shape().0);
    matrix.adjoint(&residual, &mut gradient);
    grid.adjoint(&found.z[..rows], &mut pull);
    pull.iter_mut().zip(&found.z[rows..]).for_each(|(pull, z)| *pull += z);
    assert!(distance(&gradient, &pull) < 1e-5 * norm(&gradient));
}

#[test]
fn basis_pursuit_finds_the_planted_vector_in_any_units() {
    let (n, mut random) = (400, Random::new(1));
    let mut planted = vec![0.0; n];
    random.subset(15, n).into_iter().for_each(|k| planted[k] = 1.0 + random.uniform());
    let (matrix, data) = measured(&planted, 140, 0.0, 1);
    for (size, price) in [(1.0, 1.0), (1e7, 1e-5), (1e-9, 1e6)] {
        let equations = Shifted::new(
            Bounds::uniform(0.0, 0.0).unwrap(),
            data.iter().map(|own| size * own).collect::<Vec<_>>(),
        );
        let terms: Vec<Term> = vec![
            (penalty(Shape::L1, price), Box::new(Identity::new(n).unwrap())),
            (Box::new(equations.unwrap()), Box::new(Opaque(&matrix))),
        ];
        let Solution { x, report, .. } = stated(Zero::new(n), terms).solve().unwrap();
        let x: Vec<f64> = x.iter().map(|own| own / size).collect();
        assert!(
            report.status == Status::Converged && report.iterations < 1000 && distance(&x, &planted) < 1e-6,
            "{report}"
        );
    }
}

#[test]
fn jumps_behind_a_dense_map_are_convex_or_not_as_with_entries() {
    let steps = Steps::new(200, 5, 0.0, 2);
    let (matrix, data) = measured(&steps.noisy, 150, 0.02, 2);
    for (shape, price) in [(Shape::L1, 0.1), (Shape::Mcp(1.0), 0.2), (Shape::LogSum(0.1), 0.02)] {
        let [found, shown] = [&Opaque(&matrix) as &dyn LinearOperator, &matrix].map(|operator| {
            let loss = LeastSquares::new(operator, &data).unwrap();
            Problem::new(loss, penalty(shape, price), Difference::new(200).unwrap()).unwrap().solve().unwrap()
        });
        let (report, margin) = (&found.report, if shape == Shape::L1 { 1e-7 } else { 1e-3 });
        assert!(
            report.status == Status::Converged && report.objective <= (1.0 + margin) * shown.report.objective,
            "{report}"
        );
        assert_eq!(found.y, image(&Difference::new(200).unwrap(), &found.x));
    }
}

#[test]
fn a_count_beside_bounds_is_met_on_the_planted_support() {
    let (n, mut random) = (300, Random::new(3));
    let mut planted = vec![0.0; n];
    random.subset(12, n).into_iter().for_each(|k| planted[k] = 1.0 + random.uniform());
    let (matrix, data) = measured(&planted, 150, 0.01, 3);
    let counts: [Box<dyn Prox>; 2] = [Box::new(Cardinality::at_most(12)), penalty(Shape::L0, 0.02)];
    for count in counts {
        let terms: Vec<Term> = vec![
            (count, Box::new(Identity::new(n).unwrap())),
            (Box::new(Bounds::uniform(0.0, 1.5).unwrap()), Box::new(Identity::new(n).unwrap())),
        ];
        let Solution { x, report, .. } =
            stated(LeastSquares::new(Opaque(&matrix), &data).unwrap(), terms).solve().unwrap();
        assert!(report.status == Status::Converged && !report.is_optimal(), "{report}");
        assert!(
            x.iter().zip(&planted).all(|(x, planted)| (*x != 0.0) == (*planted != 0.0) && *x <= 1.5 + 1e-6),
            "{report}"
        );
    }
}

#[test]
fn sets_with_no_common_point_get_a_certificate() {
    let n = 200;
    let (matrix, data) = measured(&vec![3.0; n], 260, 0.0, 4);
    let near = Shifted::new(Ball::l2(1.0).unwrap(), data.clone()).unwrap();
    let terms: Vec<Term> = vec![
        (Box::new(near), Box::new(Opaque(&matrix))),
        (Box::new(Bounds::uniform(-1.0, 1.0).unwrap()), Box::new(Identity::new(n).unwrap())),
    ];
    let report = stated(SquaredDistance::new(&vec![0.0; n]).unwrap(), terms).solve().unwrap().report;
    assert_eq!(report.status, Status::Infeasible, "{report}");
    let (z, mut pull) = (report.certificate.unwrap(), vec![0.0; n]);
    let (of_ball, of_box) = z.split_at(260);
    matrix.adjoint(of_ball, &mut pull);
    assert!(pull.iter().zip(of_box).all(|(pull, own)| (pull + own).abs() < 1e-7));
    // The least of ⟨z, y⟩ over both sets.
    assert!(dot(of_ball, &data) - norm(of_ball) - of_box.iter().map(|own| own.abs()).sum::<f64>() > 0.0);
}

#[test]
fn limits_leave_a_point_within_the_bounds_and_threads_change_no_bit() {
    let (side, n) = (150, 22_500);
    let (signal, grid) = (Random::new(5).normals(n), Grid::new(&[side, side]).unwrap());
    let solve = |threads: usize| {
        let terms: Vec<Term> = vec![
            (penalty(Shape::L1, 0.5), Box::new(grid)),
            (Box::new(Bounds::nonnegative()), Box::new(Identity::new(n).unwrap())),
        ];
        let problem = stated(LeastSquares::new(Opaque(Identity::new(n).unwrap()), &signal).unwrap(), terms);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            problem.solve_with(&Settings::default().probing(false).max_iterations(33), None).unwrap()
        })
    };
    let (one, three) = (solve(1), solve(3));
    assert!(
        one.report.status == Status::IterationLimit && one.report.iterations == 33 && is_by_first_order(&one),
        "{}",
        one.report
    );
    assert!(one.x == three.x && one.z == three.z && one.x.iter().all(|&x| x >= 0.0));
}

#[test]
fn a_problem_in_single_precision_takes_the_same_engine() {
    let (matrix, data) = measured(&Steps::new(150, 4, 0.0, 6).noisy, 140, 0.05, 6);
    let narrow = |values: &[f64]| values.iter().map(|&own| own as f32).collect::<Vec<_>>();
    let single = Dense::new(140, 150, narrow(&crate::dense::rows_of(&matrix).concat())).unwrap();
    let products = proxsplit::operator::FromFn::new(
        (140, 150),
        |x, out| single.apply(x, out),
        |y, out| single.adjoint(y, out),
    );
    let loss = LeastSquares::owned(products.unwrap(), narrow(&data)).unwrap();
    let found = Problem::new(loss, Ball::l1(3.0f32).unwrap(), Difference::new(150).unwrap())
        .unwrap()
        .solve()
        .unwrap()
        .report;
    let problem = Problem::new(
        LeastSquares::new(&matrix, &data).unwrap(),
        Ball::l1(3.0).unwrap(),
        Difference::new(150).unwrap(),
    );
    let optimum = problem.unwrap().solve().unwrap().report.objective;
    assert!(
        found.status == Status::Converged && (found.objective / optimum - 1.0).abs() < 2e-3,
        "{found} {optimum}"
    );
}

#[test]
fn neither_an_offset_nor_a_huge_price_makes_a_poor_point_converge() {
    let (n, steps) = (100, Steps::new(100, 4, 0.2, 7).noisy);
    let blur = Convolution::new(n, &[0.25, 0.5, 0.25], ConvolutionMode::Same).unwrap();
    let solve = |offset: f64, price: f64, settings: &Settings| {
        let data = image(&blur, &steps.iter().map(|own| own + offset).collect::<Vec<_>>());
        let terms: Vec<Term> =
            vec![(penalty(Shape::L1, price), Box::new(Opaque(Difference::new(n).unwrap())))];
        stated(LeastSquares::owned(Opaque(&blur), data).unwrap(), terms)
            .solve_with(settings, None)
            .unwrap()
            .report
    };
    for price in [0.5, 1e9] {
        let optimum = solve(0.0, price, &Settings::default());
        assert!(optimum.is_optimal(), "{optimum}");
        for (offset, tolerance) in [(0.0, 1e-3), (1e4, 1e-3), (1e6, 1e-3), (1e8, 1e-5)] {
            let report = solve(offset, price, &Settings::default().probing(false).tolerance(tolerance));
            let is_near = report.objective <= optimum.objective * (1.0 + 3.0 * tolerance);
            assert!(
                is_near || report.status != Status::Converged || price * offset > 1e12,
                "{offset} {price}: {report}"
            );
            assert!(report.status == Status::Converged || price * offset > 1e4, "{offset} {price}: {report}");
        }
    }
}

#[test]
fn a_fit_that_can_be_exact_converges_at_zero() {
    let (matrix, data) = measured(&vec![1.0; 200], 140, 0.0, 8);
    let problem = Problem::new(
        LeastSquares::new(Opaque(&matrix), &data).unwrap(),
        Bounds::nonnegative(),
        Identity::new(200).unwrap(),
    );
    let report = problem.unwrap().solve().unwrap().report;
    assert!(report.status == Status::Converged && report.objective < 1e-15, "{report}");
}

#[test]
fn a_short_column_that_alone_can_meet_the_sets_is_no_infeasibility() {
    for entry in [1e-6, 1e-9] {
        let matrix = Opaque(Dense::new(2, 2, vec![1.0, entry, 1.0, 0.0]).unwrap());
        let sets = Bounds::new([1.0, f64::NEG_INFINITY], [f64::INFINITY, 0.0]).unwrap();
        let problem = Problem::new(SquaredDistance::new(&[0.0; 2]).unwrap(), sets, matrix).unwrap();
        let report = problem.solve_with(&Settings::default().probing(false), None).unwrap().report;
        let is_right = (report.objective * 2.0 * entry * entry - 1.0).abs() < 1e-5;
        assert!(
            report.status != Status::Infeasible && (report.status != Status::Converged || is_right),
            "{report}"
        );
    }
}
