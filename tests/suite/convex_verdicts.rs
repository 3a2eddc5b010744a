//! What the convex engines claim where units, ranks or data are awkward: against closed forms and dense solves.

use approx::assert_relative_eq;
use proxsplit::loss::{LeastSquares, Logistic, Loss, Quadratic, SquaredDistance, Zero};
use proxsplit::operator::{
    Dense, Diagonal, Difference, HigherDifference, Identity, LinearOperator, Sparse, Stack,
};
use proxsplit::prox::{Ball, Blocks, Bounds, Cardinality, Penalty, Prox, Shape, SparseSimplex};
use proxsplit::{Admm, LinearSolver, Problem, ProximalGradient, Route, Settings, Solution, Status};

use crate::admm_control::on_any_threads;
use crate::dense::{gram, solve, times, transposed};
use crate::families::Opaque;
use crate::mixes::Mix;
use crate::support::{Random, Steps, distance, dot, norm, regression};

const INFINITY: f64 = f64::INFINITY;

fn dense(rows: &[Vec<f64>]) -> Dense<'static> {
    Dense::new(rows.len(), rows[0].len(), rows.concat()).unwrap()
}

fn l1(lambda: f64) -> Penalty {
    Penalty::new(Shape::L1, lambda).unwrap()
}

/// h with each of these terms, as blocks on a stack.
fn with_terms<'a>(
    loss: impl Loss + 'a,
    terms: Vec<(Box<dyn Prox + 'a>, Box<dyn LinearOperator + 'a>)>,
) -> Problem<'a> {
    let (mut blocks, mut operators) = (Blocks::new(), Vec::new());
    for (prox, operator) in terms {
        blocks = blocks.then(operator.shape().0, prox).unwrap();
        operators.push(operator);
    }
    Problem::new(loss, blocks, Stack::new(operators).unwrap()).unwrap()
}

/// Adding a constant to x changes nothing, so an iterate can run away until its differences round to zero.
#[test]
fn the_least_variation_of_a_sequence_that_must_bend_is_two() {
    let (links, bends) = (Difference::new(5).unwrap(), HigherDifference::new(5, 2).unwrap());
    let least = || Box::new(Bounds::new([2.0, 0.0, -1.0], [INFINITY; 3]).unwrap());
    let stored =
        with_terms(Zero::new(5), vec![(Box::new(l1(1.0)), Box::new(links)), (least(), Box::new(&bends))]);
    let report = stored.solve().unwrap().report;
    assert!(report.is_optimal() && report.gap.unwrap() < 1e-12, "{report}");
    assert_relative_eq!(report.objective, 2.0, max_relative = 1e-12);

    let hidden = with_terms(
        Zero::new(5),
        vec![(Box::new(l1(1.0)), Box::new(Opaque(links))), (least(), Box::new(Opaque(&bends)))],
    );
    for offset in [0.0, 1e22] {
        let Solution { x, report, .. } = hidden
            .solve_with(&Settings::default().probing(false).max_iterations(3000), Some(&[offset; 5]))
            .unwrap();
        assert!(
            report.status != Status::Converged || (hidden.objective(&x).unwrap() - 2.0).abs() < 1e-5,
            "{x:?} {report}"
        );
    }
}

/// The columns 1, t and t² are nearly parallel.
#[test]
fn a_parabola_in_calendar_years_has_the_loss_of_the_centred_one() {
    let mut random = Random::new(0);
    let rhs: Vec<f64> =
        (0..31).map(|k| 5.0 + 0.004 * (f64::from(k) - 15.0).powi(2) + 0.4 * random.normal()).collect();
    let powers = |first: f64| {
        (0..31).map(|k| (0..3).map(|power| (first + f64::from(k)).powi(power)).collect()).collect::<Vec<_>>()
    };
    let centred = transposed(&powers(-15.0));
    let optimum = LeastSquares::new(dense(&powers(-15.0)), &rhs)
        .unwrap()
        .value(&solve(gram(&centred), times(&centred, &rhs)));
    let years = dense(&powers(1990.0));
    for (operator, has_entries) in [(&years as &dyn LinearOperator, true), (&Opaque(&years), false)] {
        let problem =
            Problem::new(LeastSquares::new(operator, &rhs).unwrap(), Bounds::nonnegative(), operator)
                .unwrap();
        let report = problem
            .solve_with(&Settings::default().probing(false).max_iterations(3000), None)
            .unwrap()
            .report;
        assert!(report.is_optimal() || !has_entries, "{report}");
        assert!(
            report.status != Status::Converged || (report.objective / optimum - 1.0).abs() < 1e-6,
            "{optimum} {report}"
        );
    }
}

#[test]
fn logistic_regression_in_the_columns_own_units_equals_newtons_method() {
    let (mut random, units) = (Random::new(1), [1.0, 50.0, 3e4, 1e9, 1e-2, 1.0]);
    let rows: Vec<Vec<f64>> = (0..400).map(|_| [vec![1.0], random.normals(5)].concat()).collect();
    let labels: Vec<f64> =
        rows.iter().map(|row| (row[1] - row[3] + 2.0 * random.normal()).signum()).collect();
    let mut expected = vec![0.0; 6];
    for _ in 0..20 {
        let chances: Vec<f64> =
            times(&rows, &expected).iter().map(|fit| 1.0 / (1.0 + (-fit).exp())).collect();
        let weighed: Vec<Vec<f64>> = rows
            .iter()
            .zip(&chances)
            .map(|(row, p)| row.iter().map(|a| a * (p * (1.0 - p)).sqrt()).collect())
            .collect();
        let misses: Vec<f64> =
            chances.iter().zip(&labels).map(|(p, label)| f64::from(*label > 0.0) - p).collect();
        let step = solve(gram(&transposed(&weighed)), times(&transposed(&rows), &misses));
        expected.iter_mut().zip(step).for_each(|(x, step)| *x += step);
    }
    let raw: Vec<Vec<f64>> =
        rows.iter().map(|row| row.iter().zip(units).map(|(a, unit)| a * unit).collect()).collect();
    for bound in [1e6, 1e20, 1e300] {
        let loss = Logistic::new(dense(&raw), &labels).unwrap();
        let Solution { x, report, .. } =
            Problem::new(loss, Bounds::uniform(-bound, bound).unwrap(), Identity::new(6).unwrap())
                .unwrap()
                .solve()
                .unwrap();
        let found: Vec<f64> = x.iter().zip(units).map(|(x, unit)| x * unit).collect();
        assert!(report.is_optimal() && distance(&found, &expected) < 1e-8, "{bound}: {report}");
    }
}

#[test]
fn a_small_conflict_beside_a_large_row_is_certified_and_named() {
    let rows = [vec![0.0, 1.0], vec![1.0, 0.0], vec![1.0, 0.0]];
    for (small, large) in [(1e-4, 1e4), (1e-6, 1e6), (1.0, 1.0)] {
        let (target, matrix) = ([0.0, 2.5 * large], dense(&rows));
        let sets = Bounds::new([-large, -INFINITY, small], [large, 0.0, INFINITY]).unwrap();
        let near = SquaredDistance::new(&target).unwrap();
        let report = Problem::new(near, &sets, &matrix).unwrap().solve().unwrap().report;
        assert!(report.status == Status::Infeasible && report.lower_bound.is_none(), "{small}: {report}");
        assert!(report.to_string().contains("rows 1 and 2") && !report.is_optimal(), "{report}");
        assert!(distance(&report.certificate.unwrap(), &[0.0, -1.0, 1.0]) < 1e-10);
        let by_products = Problem::new(near, &sets, Opaque(&matrix))
            .unwrap()
            .solve_with(&Settings::default().probing(false).max_iterations(2000), None);
        assert_ne!(by_products.unwrap().report.status, Status::Converged, "{small}");
    }
}

/// The conflict is within a hundred roundings of the large unknown, which may be too fine for a certificate.
#[test]
fn a_conflict_near_the_rounding_of_a_large_row_is_not_converged() {
    let (target, matrix) = ([0.0, 2.5e8], dense(&[vec![0.0, 1.0], vec![1.0, 0.0], vec![1.0, 0.0]]));
    let sets = Bounds::new([-1e8, -INFINITY, 1e-6], [1e8, 0.0, INFINITY]).unwrap();
    let problem = Problem::new(SquaredDistance::new(&target).unwrap(), sets, matrix).unwrap();
    let report = problem.solve().unwrap().report;
    assert!(matches!(report.status, Status::Infeasible | Status::Stalled), "{report}");
}

/// The differences cannot all be zero and add up to 1, so stiff springs on them would fight. The nearest x to a level
/// signal takes half of its rise at each end.
#[test]
fn a_simplex_of_differences_is_reached_from_a_level_signal() {
    let signal = [3.0; 41];
    let (near, simplex) =
        (SquaredDistance::new(&signal).unwrap(), SparseSimplex::new(usize::MAX, 1.0).unwrap());
    let report = Problem::new(near, simplex, Difference::new(41).unwrap()).unwrap().solve().unwrap().report;
    assert!(report.is_optimal(), "{report}");
    assert_relative_eq!(report.objective, 0.25, max_relative = 1e-9);
}

/// The simplex lies 1/√3 from the origin.
#[test]
fn sets_that_just_miss_each_other_are_infeasible_beside_any_term() {
    let (near, identity) =
        (SquaredDistance::new(&[3.0, 1.0, 2.0]).unwrap(), || Box::new(Identity::new(3).unwrap()));
    let thirds: [&dyn Prox; 2] = [&l1(1.0), &Cardinality::at_most(3)];
    for (radius, third) in [0.57, 0.58].into_iter().flat_map(|radius| thirds.map(|third| (radius, third))) {
        let simplex = Box::new(SparseSimplex::new(usize::MAX, 1.0).unwrap());
        let problem = with_terms(
            near,
            vec![
                (simplex, identity()),
                (Box::new(Ball::l2(radius).unwrap()), identity()),
                (Box::new(third), identity()),
            ],
        );
        let report = problem.solve().unwrap().report;
        assert_eq!(report.status == Status::Infeasible, radius < 3f64.sqrt().recip(), "{report}");
        if let Some(z) = report.certificate {
            let least = z[..3].iter().copied().fold(INFINITY, f64::min) - radius * norm(&z[3..6]);
            assert!(
                least > 0.0 && (0..3).all(|k| (z[k] + z[3 + k]).abs() < 1e-10 && z[6 + k] == 0.0),
                "{z:?}"
            );
        }
    }
}

#[test]
fn an_unbounded_problem_gives_a_feasible_point_and_a_ray() {
    let loss = Quadratic::new(Diagonal::new(vec![1.0, 0.0]).unwrap(), &[0.3, -1.0]).unwrap();
    let sum = dense(&[vec![1.0, 1.0]]);
    let Solution { x, report, .. } =
        Problem::new(&loss, Bounds::uniform(2.0, INFINITY).unwrap(), &sum).unwrap().solve().unwrap();
    assert_eq!((report.status, report.certificate.as_deref()), (Status::Unbounded, Some(&[0.0, 1.0][..])));
    assert!(x[0] + x[1] >= 2.0 - 1e-12 && report.to_string().contains("unknown 1"), "{report}");
    // A price above the slope stops the fall, and one below it does not.
    for (price, status) in [(0.999, Status::Unbounded), (1.001, Status::Converged)] {
        assert_eq!(Problem::new(&loss, l1(price), &sum).unwrap().solve().unwrap().report.status, status);
    }
}

#[test]
fn a_semidefinite_quadratic_is_convex_and_an_indefinite_one_is_not_in_any_units() {
    let mut random = Random::new(3);
    let thin: Vec<Vec<f64>> = (0..12).map(|_| random.normals(5)).collect();
    for (shift, decades) in
        [0.0, -1e-9].into_iter().flat_map(|shift| [0.0, 8.0].map(|decades| (shift, decades)))
    {
        let units: Vec<f64> = (0..12).map(|_| 10f64.powf(decades * random.normal() / 3.0)).collect();
        let mut matrix = gram(&thin);
        for (k, row) in matrix.iter_mut().enumerate() {
            row[k] += shift;
            row.iter_mut().zip(&units).for_each(|(entry, unit)| *entry *= unit * units[k]);
        }
        let loss = Quadratic::owned(dense(&matrix), units.clone()).unwrap();
        assert_eq!(loss.curvature().lower >= 0.0, shift == 0.0);
        let limits: Vec<f64> = units.iter().map(|unit| unit.recip()).collect();
        let sides = Bounds::new(limits.iter().map(|limit| -limit).collect::<Vec<_>>(), limits).unwrap();
        let problem = Problem::new(loss, sides, Identity::new(12).unwrap()).unwrap();
        let report = problem.solve_with(&Settings::default().max_iterations(500), None).unwrap().report;
        assert_eq!(
            (report.is_optimal(), report.lower_bound.is_some()),
            (shift == 0.0, shift == 0.0),
            "{report}"
        );
    }
}

/// Each equation is stated three times, a row and a column are full, and h sees only x₀.
#[test]
fn dependent_rows_full_lines_and_a_free_direction_do_no_harm() {
    let n = 3000;
    let mut matrix = sprs::TriMat::new((3 * (n - 2) + 1, n));
    for (row, link) in (0..3 * (n - 2)).map(|row| (row, 1 + row / 3)) {
        [(0, -1.0), (link, -1.0), (link + 1, 1.0)]
            .into_iter()
            .for_each(|(column, entry)| matrix.add_triplet(row, column, entry));
    }
    (1..n).for_each(|column| matrix.add_triplet(3 * (n - 2), column, 1.0));
    let (mut lower, mut upper) = (vec![0.0; 3 * (n - 2) + 1], vec![0.0; 3 * (n - 2) + 1]);
    (lower[3 * (n - 2)], upper[3 * (n - 2)]) = (-1.0, INFINITY);
    let weights: Vec<f64> = (0..n).map(|column| f64::from(column == 0)).collect();
    let loss = SquaredDistance::with_weights(vec![0.5; n], weights).unwrap();
    let problem =
        Problem::new(loss, Bounds::new(lower, upper).unwrap(), Sparse::new(matrix.to_csr()).unwrap());
    let Solution { x, report, .. } = problem.unwrap().solve().unwrap();
    assert!(report.is_optimal() && report.linear.as_ref().unwrap().fill < 40 * n, "{report}");
    assert!(
        x[1..].windows(2).all(|pair| (pair[1] - pair[0] - 0.5).abs() < 1e-9)
            && x[1..].iter().sum::<f64>() >= -1.0 - 1e-6
    );
}

/// −∇h must be a subgradient of the terms of x, which is checked here entry by entry and group by group.
#[test]
fn working_sets_meet_the_optimality_conditions_with_exact_zeros_and_bounds() {
    let (matrix, rhs, _) = regression((600, 1500), 20, 30, 0.3, 5);
    let (matrix, labels) = (Sparse::new(matrix).unwrap(), rhs.iter().map(|b| b.signum()).collect::<Vec<_>>());
    let losses: [&dyn Loss; 2] =
        [&LeastSquares::new(&matrix, &rhs).unwrap(), &Logistic::new(&matrix, &labels).unwrap()];
    let identity = || Box::new(Identity::new(1500).unwrap());
    let solved = |problem: Problem<'_>, loss: &dyn Loss| {
        let Solution { x, report, .. } = problem.solve().unwrap();
        assert!(report.is_optimal() && report.linear.is_none(), "{report}");
        assert!((20..700).contains(&x.iter().filter(|x| **x != 0.0).count()));
        (crate::losses::gradient(loss, &x), x)
    };
    for loss in losses {
        let prices: Vec<f64> =
            (0..1500).map(|column| if column == 0 { 0.0 } else { 2.0 + f64::from(column % 3) }).collect();
        let terms: Vec<(Box<dyn Prox>, Box<dyn LinearOperator>)> = vec![
            (Box::new(l1(1.0).weighted(prices.clone()).unwrap()), identity()),
            (Box::new(Bounds::uniform(0.0, 0.7).unwrap()), identity()),
        ];
        let (gradient, x) = solved(with_terms(loss, terms), loss);
        for ((x, slope), price) in x.iter().zip(gradient).zip(prices) {
            let force = slope + price;
            assert!(
                (0.0..=0.7).contains(x) && (force < 1e-8 || *x == 0.0) && (force > -1e-8 || *x == 0.7),
                "{x} {force}"
            );
        }
        let (gradient, x) = solved(Problem::new(loss, l1(5.0).in_groups_of(5), identity()).unwrap(), loss);
        for (x, slopes) in x.chunks(5).zip(gradient.chunks(5)) {
            assert!(norm(slopes) <= 5.0 + 1e-8 && dot(x, slopes) <= (1e-8 - 5.0) * norm(x));
        }
    }
}

#[test]
fn a_short_column_cannot_hide_behind_a_long_one_on_any_route() {
    let (matrix, rhs) = (Opaque(Diagonal::new(vec![1e5, 1e-5]).unwrap()), [2.0, 1.0]);
    let problem = Problem::new(
        LeastSquares::new(&matrix, &rhs).unwrap(),
        Bounds::uniform(0.0, 1e-5).unwrap(),
        Diagonal::new(vec![1.0, 1e-11]).unwrap(),
    );
    let free = Problem::new(
        LeastSquares::new(&matrix, &rhs).unwrap(),
        Bounds::new([0.0; 2], [1e-5, 1e6]).unwrap(),
        Identity::new(2).unwrap(),
    )
    .unwrap();
    let settings = Settings::default().probing(false).max_iterations(2000);
    let by_gradient = ProximalGradient::default().settings(settings.clone()).solve(&free);
    let by_admm =
        [&problem.unwrap(), &free].map(|problem| Admm::default().settings(settings.clone()).solve(problem));
    for report in by_admm.into_iter().chain([by_gradient]).map(|solution| solution.unwrap().report) {
        // The optimum is at (10⁻⁵, 10⁵).
        assert!(report.status != Status::Converged || (report.objective - 0.5).abs() < 1e-6, "{report}");
    }
}

fn bounded_jumps(signal: &[f64]) -> Problem<'_> {
    let n = signal.len();
    let terms: Vec<(Box<dyn Prox>, Box<dyn LinearOperator>)> = vec![
        (Box::new(l1(2.0)), Box::new(Difference::new(n).unwrap())),
        (Box::new(Ball::l2(0.5 * norm(signal)).unwrap()), Box::new(Identity::new(n).unwrap())),
    ];
    with_terms(SquaredDistance::new(signal).unwrap(), terms)
}

#[test]
fn the_engines_give_the_same_bits_on_any_number_of_threads_and_resume_from_an_answer() {
    let signal = Steps::new(40_000, 12, 0.2, 1).noisy;
    let problem = bounded_jumps(&signal);
    let (x, z) = on_any_threads(|| problem.solve().map(|solution| (solution.x, solution.z)).unwrap());
    let warm = Admm::default().solve_from(&problem, &x, &z).unwrap();
    assert!(
        warm.report.is_optimal() && warm.report.iterations <= 2 && distance(&warm.x, &x) < 1e-9,
        "{}",
        warm.report
    );
    assert_eq!(warm.report.route, Route::General);
}

#[test]
fn single_precision_is_solved_in_double_and_lands_in_its_sets() {
    let rhs: Vec<f32> = Random::new(4).normals(30).into_iter().map(|value| value as f32).collect();
    let matrix = Dense::new(
        30,
        8,
        Random::new(5).normals(240).into_iter().map(|value| value as f32).collect::<Vec<_>>(),
    )
    .unwrap();
    let (loss, simplex) =
        (LeastSquares::new(&matrix, &rhs).unwrap(), SparseSimplex::new(usize::MAX, 1f32).unwrap());
    let problem = Problem::new(loss, &simplex, Identity::new(8).unwrap()).unwrap();
    let Solution { x, report, .. } = problem.solve().unwrap();
    assert!(report.is_optimal() && simplex.value(&x) == 0.0, "{report}");
    assert_relative_eq!(
        report.objective,
        ProximalGradient::default().solve(&problem).unwrap().report.objective,
        max_relative = 1e-5
    );
}

#[test]
fn sprs_ldl_agrees_with_the_default_or_says_that_it_is_not_built() {
    let (signal, by_sprs) =
        (Steps::new(300, 4, 0.2, 0).noisy, Settings::default().linear_solver(LinearSolver::SprsLdl));
    let steps = Problem::new(
        SquaredDistance::new(&signal).unwrap(),
        Cardinality::at_most(3),
        Difference::new(300).unwrap(),
    )
    .unwrap();
    if !cfg!(feature = "sprs-ldl") {
        return assert!(steps.solve_with(&by_sprs, None).unwrap_err().to_string().contains("feature"));
    }
    let plain = |settings: &Settings| {
        Admm::default().beta(20.0).settings(settings.clone().max_iterations(30)).solve(&steps).unwrap()
    };
    let (own, usual) = (plain(&by_sprs), plain(&Settings::default()));
    assert!(own.report.linear.unwrap().method.contains("sprs-ldl") && distance(&own.x, &usual.x) < 1e-9);
    let (mut by_sprs_count, mut stalls) = (0, 0);
    for seed in 0..60 {
        let mix = Mix::draw(&mut Random::new(seed));
        let [own, usual] = [&by_sprs, &Settings::default()]
            .map(|settings| mix.solve(&mut Random::new(seed), 2.0, settings).solution.report);
        // A stall claims nothing, and which rare problem meets one depends on the factor's rounding.
        if own.status == Status::Stalled || usual.status == Status::Stalled {
            println!("seed {seed}:\n{own}\n{usual}");
            stalls += 1;
            continue;
        }
        assert_eq!(own.status, usual.status, "seed {seed}");
        assert!(
            own.status != Status::Converged
                || (own.objective - usual.objective).abs() <= 1e-7 * usual.objective.abs() + 1e-12,
            "seed {seed}"
        );
        by_sprs_count += usize::from(own.linear.is_some_and(|linear| linear.method.contains("sprs-ldl")));
    }
    assert!(by_sprs_count > 50 && stalls <= 2, "{by_sprs_count} by sprs-ldl, {stalls} stalls");
}
