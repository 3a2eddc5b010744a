//! A problem stated from its parts takes the route of the matching model, and returns the x to use.

use approx::assert_relative_eq;
use proxsplit::loss::{LeastSquares, Logistic, Loss, SquaredDistance};
use proxsplit::operator::{
    BlockHankel, Convolution, ConvolutionMode, Dense, Diagonal, Difference, Identity, LinearOperator, Sparse,
    Structure,
};
use proxsplit::prox::{Ball, Bounds, Cardinality, Jumps, Penalty, Prox, Rank, Shape, Shifted};
use proxsplit::{
    Admm, Hankel, Nearest, Problem, Regress, Report, Route, Segment, Settings, Solution, Status,
};

use crate::families::Opaque;
use crate::pieces::optima;
use crate::support::{Random, Steps, distance, equations, norm, regression, shuffled_differences, sinusoids};
use crate::user_traits::Entries;

/// Solves, and checks the report against the public objective, and y and z against their definitions.
#[track_caller]
fn solved(loss: impl Loss, prox: impl Prox, operator: impl LinearOperator, route: Route) -> Solution {
    let problem = Problem::new(&loss, prox, &operator).unwrap();
    let solution = problem.solve().unwrap();
    let Solution { x, y, z, report, .. } = &solution;
    assert_eq!((report.route, report.status), (route, Status::Converged), "{report}");
    assert_relative_eq!(problem.objective(x).unwrap(), report.objective, max_relative = 1e-7);
    if route != Route::VariableProjection {
        let (mut image, mut gradient, mut balance) = (y.clone(), x.clone(), x.clone());
        operator.apply(x, &mut image);
        operator.adjoint(z, &mut balance);
        loss.gradient(x, &mut gradient);
        assert!(
            distance(&image, y) <= 1e-7 * norm(y) && distance(&gradient, &balance) <= 1e-6 * norm(&gradient)
        );
    }
    solution
}

#[track_caller]
fn assert_like(
    model: &Report,
    loss: impl Loss,
    prox: impl Prox,
    operator: impl LinearOperator,
    route: Route,
) {
    let parts = solved(loss, prox, operator, route).report;
    assert_eq!((model.route, model.is_optimal()), (route, parts.is_optimal()));
    assert_relative_eq!(parts.objective, model.objective, max_relative = 1e-10);
}

#[test]
fn segment_from_parts() {
    let signal = Steps::new(3000, 8, 0.3, 0).noisy;
    let (near, difference) = (SquaredDistance::new(&signal).unwrap(), Difference::new(3000).unwrap());
    let counted = Segment::pieces(8).fit(&signal).unwrap().report;
    assert_like(&counted, near, Cardinality::at_most(7), difference, Route::Potts);
    let priced = Segment::lambda(0.5).fit(&signal).unwrap().report;
    assert_like(&priced, near, Penalty::new(Shape::L0, 0.5).unwrap(), difference, Route::Potts);
    let long = Segment::pieces(8).min_length(300).fit(&signal).unwrap().report;
    assert_like(&long, near, Jumps::at_most(7).min_length(300), Identity::new(3000).unwrap(), Route::Potts);
    let (shared, pairs) = (
        Segment::pieces(8).channels(2).fit(&signal).unwrap().report,
        Difference::of_channels(1500, 2).unwrap(),
    );
    assert_like(&shared, near, Cardinality::at_most(7).in_groups_of(2), pairs, Route::Potts);

    let weights: Vec<f64> = (0..3000).map(|i| f64::from(i % 3)).collect();
    let gappy: Vec<f64> = signal
        .iter()
        .zip(&weights)
        .map(|(&value, &weight)| if weight > 0.0 { value } else { f64::NAN })
        .collect();
    let (model, loss) =
        (Segment::pieces(8).fit_weighted(&gappy, &weights), SquaredDistance::with_weights(&gappy, &weights));
    assert_like(&model.unwrap().report, loss.unwrap(), Cardinality::at_most(7), difference, Route::Potts);
}

#[test]
fn channels_that_drift_fall_back_on_the_general_route_from_parts_too() {
    let signal: Vec<f64> = (0..200_000).map(f64::from).collect();
    let model = Segment::pieces(10).channels(2).fit(&signal).unwrap().report;
    let (near, pairs) =
        (SquaredDistance::new(&signal).unwrap(), Difference::of_channels(100_000, 2).unwrap());
    assert_like(&model, near, Cardinality::at_most(9).in_groups_of(2), pairs, Route::General);
}

#[test]
fn deconvolution_from_parts() {
    let blur = Convolution::new(2000, &[0.1, 0.2, 0.4, 0.2, 0.1], ConvolutionMode::Same).unwrap();
    let mut measured = vec![0.0; 2000];
    blur.apply(&Steps::new(2000, 6, 0.1, 1).noisy, &mut measured);
    let model = Segment::pieces(6).fit_indirect(&blur, &measured, None).unwrap().report;
    let (loss, shuffled) =
        (LeastSquares::new(&blur, &measured).unwrap(), shuffled_differences(2000, &[1.0, -1.0], 0));
    assert_like(&model, &loss, Cardinality::at_most(5), Sparse::new(shuffled).unwrap(), Route::PottsIndirect);
    assert_like(&model, &loss, Jumps::at_most(5), Identity::new(2000).unwrap(), Route::PottsIndirect);
}

#[test]
fn regress_from_parts() {
    let (matrix, rhs, _) = regression((200, 500), 20, 10, 0.1, 2);
    let (matrix, identity) = (Sparse::new(matrix).unwrap(), Identity::new(500).unwrap());
    let (loss, mcp) =
        (LeastSquares::new(&matrix, &rhs).unwrap(), Penalty::new(Shape::Mcp(3.0), 1.0).unwrap());
    let counted = Regress::cardinality().count(10).fit(&matrix, &rhs).unwrap().report;
    assert_like(&counted, &loss, Cardinality::at_most(10), identity, Route::Coordinate);
    let model = Regress::penalised(Shape::Mcp(3.0)).lambda(1.0);
    assert_like(&model.fit(&matrix, &rhs).unwrap().report, &loss, &mcp, identity, Route::Coordinate);
    let by_products = model.fit(&Opaque(&matrix), &rhs).unwrap().report;
    let hidden = Problem::new(LeastSquares::new(Opaque(&matrix), &rhs).unwrap(), &mcp, identity).unwrap();
    let unprobed = hidden.solve_with(&Settings::default().probing(false), None).unwrap().report;
    assert_eq!(
        (unprobed.route, by_products.route, unprobed.status),
        (Route::Gradient, Route::Gradient, Status::Converged)
    );
    approx::assert_relative_eq!(unprobed.objective, by_products.objective, max_relative = 1e-9);
    assert_eq!(hidden.solve().unwrap().report.route, Route::Coordinate);

    // A count does not see the scale of a row, so a diagonal M changes nothing.
    let scales =
        sprs::CsMat::new((500, 500), (0..=500).collect(), (0..500).collect(), Random::new(0).normals(500));
    assert_like(&counted, &loss, Cardinality::at_most(10), Sparse::new(scales).unwrap(), Route::Coordinate);
}

#[test]
fn nearest_from_parts() {
    let [entries, rhs, point] = equations(20, 40, 4, 3);
    let matrix = Dense::new(20, 40, entries).unwrap();
    let model = Nearest::violations(4).solve(&matrix, &rhs, &point).unwrap().report;
    let few = Shifted::new(Cardinality::at_most(4), rhs).unwrap();
    assert_like(&model, SquaredDistance::new(&point).unwrap(), few, &matrix, Route::General);
}

#[test]
fn hankel_from_parts_never_forms_its_matrix() {
    // The larger matrix would take 80 GB.
    for (samples, outputs) in [(200_000, 1), (300, 2)] {
        let (series, window) = (sinusoids(samples * outputs, 2, 0.3, 4), samples / 2);
        let model = Hankel::rank(4).channels(outputs).fit(&series).unwrap().report;
        let map = BlockHankel::of_blocks(samples, window, outputs, 1).unwrap();
        let (near, (rows, cols)) = (SquaredDistance::new(&series).unwrap(), map.matrix_shape());
        let low = Rank::at_most(4, rows, cols).unwrap();
        assert_like(&model, near, &low, map, Route::VariableProjection);
        assert_eq!(Problem::new(near, &low, map).unwrap().objective(&series), Ok(f64::INFINITY));
        assert_eq!(model.residuals.measured().map(|part| part.is_some()), [true, true, false]);
    }
}

#[test]
fn differences_are_recognised_in_any_order_sign_and_storage() {
    let signal = Steps::new(200, 6, 0.4, 5).noisy;
    let (near, optimum) = (SquaredDistance::new(&signal).unwrap(), optima(&signal, 6)[5]);
    let shuffled = shuffled_differences(200, &[1.0, -1.0, 0.3, -70.0], 1);
    let in_order = Sparse::new(Difference::<f64>::new(200).unwrap().sparse().unwrap().to_csc()).unwrap();
    assert_eq!(in_order.structure(), Structure::Difference(1));
    let operators: [&dyn LinearOperator; 4] = [
        &Sparse::borrowed(&shuffled).unwrap(),
        &Sparse::new(shuffled.to_csc()).unwrap(),
        &Entries(Difference::new(200).unwrap()),
        &in_order,
    ];
    for operator in operators {
        let report = solved(near, Cardinality::at_most(5), operator, Route::Potts).report;
        assert_relative_eq!(report.lower_bound.unwrap(), optimum, max_relative = 1e-9);
    }
}

#[test]
fn matrices_that_are_nearly_differences_are_not_taken_for_them() {
    let near = SquaredDistance::new(&[1.0, 2.0, 4.0, 8.0]).unwrap();
    for last in [
        [0.0, 0.0, -1.0, 1.5],
        [0.0, 0.0, 1.0, 1.0],
        [0.0, -1.0, 0.0, 1.0],
        [-1.0, 1.0, 0.0, 0.0],
        [0.0, 0.0, 0.0, 1.0],
        [0.0; 4],
    ] {
        let dense = Dense::new(3, 4, [[-1.0, 1.0, 0.0, 0.0], [0.0, -1.0, 1.0, 0.0], last].concat()).unwrap();
        solved(
            near,
            Cardinality::at_most(1),
            Sparse::new(dense.sparse().unwrap().into_owned()).unwrap(),
            Route::General,
        );
    }
}

#[test]
fn the_exact_route_copes_with_extreme_units() {
    let signal = Steps::new(300, 5, 0.3, 6).noisy;
    let jumps = |unit: f64| {
        let loss = SquaredDistance::owned(signal.iter().map(|value| unit * value).collect()).unwrap();
        let y = Problem::new(loss, Cardinality::at_most(4), Difference::new(300).unwrap())
            .unwrap()
            .solve()
            .unwrap()
            .y;
        (0..299).filter(|&row| y[row] != 0.0).collect::<Vec<_>>()
    };
    assert!(jumps(1.0).len() == 4 && jumps(1e-170) == jumps(1.0) && jumps(1e140) == jumps(1.0));
}

#[test]
fn a_distance_with_a_diagonal_map_has_its_closed_form() {
    let (target, l1) = ([3.0, -4.0, 0.5], Penalty::new(Shape::L1, 1.0).unwrap());
    let (near, identity) = (SquaredDistance::new(&target).unwrap(), Identity::new(3).unwrap());
    let plain = solved(near, &l1, identity, Route::Prox);
    assert!(plain.x == [2.0, -3.0, 0.0] && plain.report.is_optimal());
    let (weighted, scales) =
        (near.weighted(&[4.0, 1.0, 1.0]).unwrap(), Diagonal::new(vec![2.0, -0.5, -1.0]).unwrap());
    assert_relative_eq!(
        solved(weighted, &l1, scales, Route::Coordinate).x[..],
        [2.5, -3.5, 0.0],
        max_relative = 1e-12
    );
}

#[test]
fn with_the_identity_every_method_returns_an_x_in_the_domain() {
    let mut random = Random::new(7);
    let (matrix, rhs) = (Dense::new(60, 30, random.normals(1800)).unwrap(), random.normals(60));
    let labels: Vec<f64> = rhs.iter().map(|value| value.signum()).collect();
    let losses: [&dyn Loss; 2] =
        [&LeastSquares::new(&matrix, &rhs).unwrap(), &Logistic::new(&matrix, &labels).unwrap()];
    let sets: [&dyn Prox; 4] = [
        &Cardinality::at_most(5),
        &Ball::l1(0.3).unwrap(),
        &Ball::l2(0.1).unwrap(),
        &Bounds::uniform(0.01, 0.1).unwrap(),
    ];
    for (loss, set) in losses.into_iter().flat_map(|loss| sets.map(|set| (loss, set))) {
        let problem = Problem::new(loss, set, Identity::new(30).unwrap()).unwrap();
        let (few, none) =
            (Settings::default().max_iterations(3), Settings::default().time_limit(Default::default()));
        for (settings, converges) in [(Settings::default(), true), (few, false), (none, false)] {
            for solution in [
                problem.solve_with(&settings, None),
                Admm::default().settings(settings.clone()).solve(&problem),
            ] {
                let Solution { x, y, report, .. } = solution.unwrap();
                assert!(
                    x == y && set.value(&x) == 0.0 && (!converges || report.status == Status::Converged),
                    "{report}"
                );
            }
        }
        let plain = Admm::default().beta(2000.0).solve(&problem).unwrap();
        assert!(plain.report.status == Status::Converged && plain.x == plain.y, "{}", plain.report);
    }
}

#[test]
fn every_route_takes_a_start() {
    let (series, mut random) = (sinusoids(60, 2, 0.1, 8), Random::new(8));
    let (matrix, wide) = (
        Dense::new(60, 60, random.normals(3600)).unwrap(),
        Dense::new(20, 60, random.normals(1200)).unwrap(),
    );
    let (near, squares) =
        (SquaredDistance::new(&series).unwrap(), LeastSquares::new(&matrix, &series).unwrap());
    let (few, identity, difference) =
        (Cardinality::at_most(4), Identity::new(60).unwrap(), Difference::new(60).unwrap());
    let problems = [
        Problem::new(near, &few, difference),
        Problem::new(&squares, &few, difference),
        Problem::new(near, Rank::at_most(4, 30, 31).unwrap(), BlockHankel::new(60, 30).unwrap()),
        Problem::new(&squares, &few, identity),
        Problem::new(&squares, Ball::l1(0.5).unwrap(), identity),
        Problem::new(near, &few, &wide),
    ];
    for problem in problems.map(Result::unwrap) {
        let (cold, settings) = (problem.solve().unwrap(), Settings::default());
        let warm = problem.solve_with(&settings, Some(&cold.x)).unwrap().report;
        assert!(
            warm.status == Status::Converged && warm.objective <= cold.report.objective * (1.0 + 1e-9),
            "{warm}"
        );
        let wild = problem.solve_with(&settings, Some(&random.normals(60))).unwrap();
        assert!(
            wild.report.status == Status::Converged && problem.objective(&wild.x).unwrap().is_finite(),
            "{}",
            wild.report
        );
        assert!(
            problem.solve_with(&settings, Some(&[0.0])).is_err()
                && problem.solve_with(&settings, Some(&[f64::NAN; 60])).is_err()
        );
    }
}

#[test]
fn single_precision_takes_the_same_routes() {
    let series: Vec<f32> = sinusoids(60, 1, 0.1, 9).into_iter().map(|value| value as f32).collect();
    let blur = Convolution::new(60, &[0.2, 0.6, 0.2], ConvolutionMode::Same).unwrap();
    let (near, squares) =
        (SquaredDistance::new(&series).unwrap(), LeastSquares::new(&blur, &series).unwrap());
    let (few, difference) = (Cardinality::at_most(4), Difference::new(60).unwrap());
    for (problem, route) in [
        (Problem::new(near, &few, difference), Route::Potts),
        (Problem::new(&squares, &few, difference), Route::PottsIndirect),
        (
            Problem::new(near, Rank::at_most(2, 30, 31).unwrap(), BlockHankel::new(60, 30).unwrap()),
            Route::VariableProjection,
        ),
        (Problem::new(&squares, &few, Identity::new(60).unwrap()), Route::Coordinate),
    ] {
        let (problem, solution) =
            problem.and_then(|problem| problem.solve().map(|solution| (problem, solution))).unwrap();
        assert_eq!((solution.report.route, solution.report.status), (route, Status::Converged));
        assert_relative_eq!(
            problem.objective(&solution.x).unwrap(),
            solution.report.objective,
            max_relative = 1e-4
        );
    }
}

#[test]
fn y_is_the_image_of_a_long_staircase_in_any_order_of_the_rows() {
    let (n, price) = (150_000, |shape| Penalty::new(shape, 2.0).unwrap());
    let (signal, shuffled) =
        (Steps::new(n, 20, 0.1, 0).noisy, Sparse::new(shuffled_differences(n, &[2.0, -0.3], 0)).unwrap());
    let operators: [&dyn LinearOperator; 2] = [&Difference::new(n).unwrap(), &shuffled];
    for (operator, shape) in
        operators.into_iter().flat_map(|operator| [(operator, Shape::L0), (operator, Shape::L1)])
    {
        let found = Problem::new(SquaredDistance::new(&signal).unwrap(), price(shape), operator)
            .unwrap()
            .solve()
            .unwrap();
        let mut image = vec![0.0; n - 1];
        operator.apply(&found.x, &mut image);
        assert!(found.report.is_optimal() && found.y == image && norm(&image) > 1.0);
    }
}
