//! Nonconvex terms beside others, nonconvex losses, restarts and lower bounds.

use std::ops::ControlFlow;

use approx::assert_relative_eq;
use proxsplit::loss::{Cauchy, FromFn, LeastSquares, Logistic, Loss, Negated, Quadratic, SquaredDistance};
use proxsplit::operator::{Dense, Difference, HigherDifference, Identity, LinearOperator, Stack};
use proxsplit::prox::{Blocks, Bounds, Cardinality, Penalty, Prox, Shape, SparseSimplex};
use proxsplit::{Problem, Settings, Solution, Status};

use crate::dense::{gram, solve, subsets, times, transposed};
use crate::support::{Random, distance, dot};

type Rows = Vec<Vec<f64>>;

fn dense(rows: &Rows) -> Dense<'static> {
    Dense::new(rows.len(), rows[0].len(), rows.concat()).unwrap()
}

fn pair<'a>(
    first: (impl Prox + 'a, impl LinearOperator + 'a),
    second: (impl Prox + 'a, impl LinearOperator + 'a),
) -> (Blocks<'a>, Stack<'a>) {
    let blocks =
        Blocks::new().then(first.1.shape().0, first.0).unwrap().then(second.1.shape().0, second.0).unwrap();
    let operators: Vec<Box<dyn LinearOperator>> = vec![Box::new(first.1), Box::new(second.1)];
    (blocks, Stack::new(operators).unwrap())
}

fn at_least(bound: f64, rows: usize) -> Bounds {
    Bounds::new(vec![bound; rows], vec![f64::INFINITY; rows]).unwrap()
}

fn noisy(clean: &[f64], noise: f64, seed: u64) -> Vec<f64> {
    clean.iter().zip(Random::new(seed).normals(clean.len())).map(|(clean, own)| clean + noise * own).collect()
}

fn rising_steps<'a>(signal: &'a [f64], count: usize) -> Problem<'a> {
    let differences = || Difference::new(signal.len()).unwrap();
    let (prox, operator) =
        pair((Cardinality::at_most(count), differences()), (at_least(0.0, signal.len() - 1), differences()));
    Problem::new(SquaredDistance::new(signal).unwrap(), prox, operator).unwrap()
}

fn jumps(x: &[f64]) -> Vec<f64> {
    x.windows(2).map(|pair| pair[1] - pair[0]).filter(|&jump| jump != 0.0).collect()
}

#[test]
fn a_relaxed_answer_that_is_feasible_is_proven_optimal() {
    let signal = noisy(&(0..3000).map(|t| f64::from(t / 500)).collect::<Vec<_>>(), 0.3, 1);
    let alone = Problem::new(
        SquaredDistance::new(&signal).unwrap(),
        Cardinality::at_most(5),
        Difference::new(3000).unwrap(),
    );
    let (solution, exact) = (rising_steps(&signal, 5).solve().unwrap(), alone.unwrap().solve().unwrap());
    assert!(solution.report.is_optimal() && distance(&solution.x, &exact.x) < 1e-9, "{}", solution.report);
}

#[test]
fn a_relaxed_answer_that_is_not_feasible_is_only_a_bound() {
    let signal = noisy(&(0..600).map(|t| [0.0, 2.0, 1.0, 3.0][t / 150]).collect::<Vec<_>>(), 0.1, 2);
    let Solution { x, report, .. } = rising_steps(&signal, 3).solve().unwrap();
    assert!(report.status == Status::Converged && !report.is_optimal(), "{report}");
    // Pooling the second and the third piece is feasible, and leaves a jump to spare.
    let mean = |part: &[f64]| part.iter().sum::<f64>() / part.len() as f64;
    let pooled: Vec<f64> = [0..150, 150..450, 450..600]
        .into_iter()
        .flat_map(|own| vec![mean(&signal[own.clone()]); own.len()])
        .collect();
    assert!(distance(&x, &signal) <= distance(&pooled, &signal));
    assert!(jumps(&x).len() <= 3 && jumps(&x).iter().all(|&jump| jump > 0.0));
    assert!(report.lower_bound.is_some_and(|bound| 0.0 < bound && bound <= report.objective));
}

#[test]
fn spikes_that_decay_are_fitted_no_worse_than_the_planted_ones() {
    let (n, mut level) = (4000, 0.0);
    let decayed = |t: usize| {
        level = 0.95 * level + if t % 170 == 60 { 1.0 } else { 0.0 };
        level
    };
    let clean: Vec<f64> = (0..n).map(decayed).collect();
    let mut rows = sprs::TriMat::new((n, n));
    (0..n).for_each(|t| rows.add_triplet(t, t, 1.0));
    (1..n).for_each(|t| rows.add_triplet(t, t - 1, -0.95));
    let decay = || proxsplit::operator::Sparse::new(rows.to_csr()).unwrap();
    let (signal, (prox, operator)) = (
        noisy(&clean, 0.15, 3),
        pair((Penalty::new(Shape::L0, 0.3).unwrap(), decay()), (at_least(0.0, n), decay())),
    );
    let problem = Problem::new(SquaredDistance::new(&signal).unwrap(), prox, operator).unwrap();
    let solution = problem.solve().unwrap();
    assert_eq!(solution.report.status, Status::Converged);
    assert!(problem.objective(&solution.x).unwrap() <= problem.objective(&clean).unwrap());
}

#[test]
fn kinks_that_channels_share_cost_no_more_than_the_planted_ones() {
    let (n, channels) = (900, 2);
    let bent = |t: usize, channel: usize| {
        (1.0 + channel as f64) * (t.abs_diff(300) as f64 - 2.0 * t.saturating_sub(600) as f64) / 128.0
    };
    let clean: Vec<f64> = (0..n * channels).map(|k| bent(k / channels, k % channels)).collect();
    let mut rows = sprs::TriMat::new(((n - 2) * channels, n * channels));
    for (row, (lag, entry)) in
        (0..(n - 2) * channels).flat_map(|row| [(0, 1.0), (1, -2.0), (2, 1.0)].map(|own| (row, own)))
    {
        rows.add_triplet(row, row + lag * channels, entry);
    }
    let (signal, penalty) =
        (noisy(&clean, 0.2, 4), Penalty::new(Shape::Mcp(1e-3), 30.0).unwrap().in_groups_of(channels));
    let problem = Problem::new(
        SquaredDistance::new(&signal).unwrap(),
        penalty,
        proxsplit::operator::Sparse::new(rows.to_csr()).unwrap(),
    )
    .unwrap();
    let solution = problem.solve().unwrap();
    assert_eq!(solution.report.status, Status::Converged);
    assert!(problem.objective(&solution.x).unwrap() <= 1.001 * problem.objective(&clean).unwrap());
}

/// The least variance with the weights on these assets adding up to 1 and earning this much, if none is negative.
fn least_variance(covariance: &Rows, returns: &[f64], wanted: f64, assets: &[usize]) -> f64 {
    let variance = |equations: &[(Vec<f64>, f64)]| {
        let of_asset = |&i: &usize| {
            assets.iter().map(|&j| covariance[i][j]).chain(equations.iter().map(|own| own.0[i])).collect()
        };
        let of_equation = |own: &(Vec<f64>, f64)| {
            assets.iter().map(|&j| own.0[j]).chain(equations.iter().map(|_| 0.0)).collect()
        };
        let system: Rows = assets.iter().map(of_asset).chain(equations.iter().map(of_equation)).collect();
        let weights =
            solve(system, assets.iter().map(|_| 0.0).chain(equations.iter().map(|own| own.1)).collect());
        let mut x = vec![0.0; returns.len()];
        assets.iter().zip(weights).for_each(|(&asset, weight)| x[asset] = weight);
        let is_feasible = x.iter().all(|&own| own >= 0.0) && dot(&x, returns) >= wanted - 1e-12;
        if is_feasible { 0.5 * dot(&x, &times(covariance, &x)) } else { f64::INFINITY }
    };
    let equations = [(vec![1.0; returns.len()], 1.0), (returns.to_vec(), wanted)];
    (1..=assets.len().min(2)).map(|count| variance(&equations[..count])).fold(f64::INFINITY, f64::min)
}

#[test]
fn a_portfolio_on_the_sparse_simplex_reaches_its_return_at_the_least_variance() {
    for seed in 0..5 {
        let (n, mut random) = (14, Random::new(seed));
        let factors: Rows = (0..20).map(|_| random.normals(n)).collect();
        let returns = random.normals(n);
        let (prox, operator) = pair(
            (SparseSimplex::new(3, 1.0).unwrap(), Identity::new(n).unwrap()),
            (at_least(0.6, 1), dense(&vec![returns.clone()])),
        );
        let problem =
            Problem::new(LeastSquares::owned(dense(&factors), vec![0.0; 20]).unwrap(), prox, operator)
                .unwrap();
        let Solution { x, report, .. } = problem.solve().unwrap();
        let supports = (1..=3).flat_map(|count| subsets(n, count));
        let least = supports
            .map(|assets| least_variance(&gram(&transposed(&factors)), &returns, 0.6, &assets))
            .fold(f64::INFINITY, f64::min);
        assert!(
            report.status == Status::Converged && x.iter().filter(|&&own| own != 0.0).count() <= 3,
            "{report}"
        );
        assert_relative_eq!(report.objective, least, max_relative = 1e-9);
    }
}

#[test]
fn a_count_that_the_other_terms_forbid_is_named_with_its_excess() {
    // Five entries of at most 1 cannot add up to 3.5 with two of them.
    let rows: Rows =
        (0..6).map(|row| (0..5).map(|column| f64::from(row == column || row == 5)).collect()).collect();
    let limits = Bounds::new(vec![0.0, 0.0, 0.0, 0.0, 0.0, 3.5], vec![1.0, 1.0, 1.0, 1.0, 1.0, 3.5]).unwrap();
    let (prox, operator) = pair((Cardinality::at_most(2), Identity::new(5).unwrap()), (limits, dense(&rows)));
    let problem =
        Problem::new(SquaredDistance::owned(vec![0.9, 0.8, 0.7, 0.6, 0.5]).unwrap(), prox, operator).unwrap();
    let report = problem.solve().unwrap().report;
    assert_eq!(report.status, Status::Stalled);
    let names_it = |note: &String| note.contains("rows 0..5") && note.contains("allows 2, and x has 4");
    assert!(report.theory.notes.iter().any(names_it) && report.residuals.primal > 0.1, "{report:?}");
}

#[test]
fn a_run_that_is_stopped_at_any_iteration_is_feasible_or_says_what_it_misses() {
    let signal = noisy(&(0..200).map(|t| [0.0, 2.0, 1.0, 3.0][t / 50]).collect::<Vec<_>>(), 0.3, 5);
    let problem = rising_steps(&signal, 3);
    for last in 1..problem.solve().unwrap().report.iterations {
        let stops = move |progress: &proxsplit::Progress| {
            if progress.iteration >= last { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let Solution { x, report, .. } =
            problem.solve_with(&Settings::default().observer(stops), None).unwrap();
        let is_feasible = problem.objective(&x).unwrap().is_finite();
        assert!(
            is_feasible || report.theory.notes.iter().any(|note| note.contains("rows")),
            "{last}: {report:?}"
        );
    }
}

#[test]
fn an_offset_changes_nothing_under_cauchys_loss() {
    let n = 1500;
    let clean: Vec<f64> = (0..n).map(|t| (t as f64 - 600.0).abs() / 400.0).collect();
    let mut signal = noisy(&clean, 0.1, 6);
    signal.iter_mut().step_by(9).for_each(|value| *value += 7.0);
    let [near, far] = [0.0, 1000.0].map(|offset| {
        let loss =
            Cauchy::owned(Identity::new(n).unwrap(), signal.iter().map(|own| own + offset).collect(), 0.3)
                .unwrap();
        let problem = Problem::new(
            loss,
            Penalty::new(Shape::LogSum(1e-3), 0.1).unwrap(),
            HigherDifference::new(n, 2).unwrap(),
        );
        let Solution { x, report, .. } = problem.unwrap().solve().unwrap();
        assert_eq!(report.status, Status::Converged, "{report}");
        let x: Vec<f64> = x.iter().map(|own| own - offset).collect();
        assert!(distance(&x, &clean) < 0.02 * (n as f64).sqrt());
        report.objective
    });
    assert_relative_eq!(near, far, max_relative = 1e-3);
}

#[test]
fn an_offset_changes_nothing_in_a_robust_regression_of_any_size() {
    for (m, n) in [(60, 4), (3000, 2000)] {
        let mut random = Random::new(7);
        let mut rows = sprs::TriMat::new((m, n));
        for row in 0..m {
            rows.add_triplet(row, 0, 1.0);
            (1..4).for_each(|column| rows.add_triplet(row, column, random.normal()));
            rows.add_triplet(row, 1 + row % (n - 1), 0.01);
        }
        let matrix = proxsplit::operator::Sparse::new(rows.to_csr()).unwrap();
        let (mut planted, mut data) = (vec![0.0; n], vec![0.0; m]);
        planted[..4].copy_from_slice(&[500.0, 1.0, -2.0, 0.5]);
        matrix.apply(&planted, &mut data);
        data = noisy(&data, 0.05, 8);
        data.iter_mut().step_by(6).for_each(|value| *value -= 20.0);
        let weights: Vec<f64> = (0..n).map(|column| f64::from(column > 0)).collect();
        let penalty = Penalty::new(Shape::L1, 0.01).unwrap().weighted(weights).unwrap();
        let problem =
            Problem::new(Cauchy::new(&matrix, &data, 0.2).unwrap(), penalty, Identity::new(n).unwrap())
                .unwrap();
        let solution = problem.solve().unwrap();
        assert!(
            solution.report.status == Status::Converged && distance(&solution.x, &planted) < 0.1,
            "{}",
            solution.report
        );
    }
}

fn symmetric(n: usize, random: &mut Random) -> Rows {
    let rows: Rows = (0..n).map(|_| random.normals(n)).collect();
    (0..n)
        .map(|i| (0..n).map(|j| if i == j { -rows[i][i].abs() } else { rows[i][j] + rows[j][i] }).collect())
        .collect()
}

/// With no positive curvature along any unknown, some corner of the unit box is a minimum.
fn least_corner(matrix: &Rows, linear: &[f64]) -> f64 {
    let corner = |bits: usize| (0..linear.len()).map(|k| (bits >> k & 1) as f64).collect::<Vec<_>>();
    let value = |x: Vec<f64>| 0.5 * dot(&x, &times(matrix, &x)) + dot(&x, linear);
    (0..1 << linear.len()).map(corner).map(value).fold(f64::INFINITY, f64::min)
}

#[test]
fn restarts_find_the_least_corner_of_a_box() {
    let mut missed_without = 0;
    for seed in 0..20 {
        let (n, mut random) = (12, Random::new(seed));
        let (matrix, linear) = (symmetric(n, &mut random), random.normals(n));
        let (loss, unit_box) = (
            Quadratic::new(dense(&matrix), &linear).unwrap(),
            Bounds::new(vec![0.0; n], vec![1.0; n]).unwrap(),
        );
        let problem = Problem::new(loss, unit_box, Identity::new(n).unwrap()).unwrap();
        let least = least_corner(&matrix, &linear);
        assert_relative_eq!(problem.solve().unwrap().report.objective, least, max_relative = 1e-12);
        let once = problem.solve_with(&Settings::default().restarts(0), None).unwrap().report;
        assert!(once.stages.iter().all(|stage| stage.name != "restart"));
        missed_without += usize::from(once.objective > least + 1e-9);
    }
    assert!(missed_without > 0);
}

#[test]
fn an_indefinite_quadratic_finds_the_least_corner_of_a_box_that_is_stated_in_other_unknowns() {
    let mut found = 0;
    for seed in 0..20 {
        let (n, mut random) = (8, Random::new(seed));
        let (matrix, linear) = (symmetric(n, &mut random), random.normals(n));
        // The box is in y = Mx, so Q becomes M*QM.
        let map: Rows =
            (0..n).map(|i| (0..n).map(|j| f64::from(i == j) + 0.2 * random.normal()).collect()).collect();
        let columns = transposed(&map);
        let inner: Rows = columns.iter().map(|own| times(&columns, &times(&matrix, own))).collect();
        let inner: Rows =
            (0..n).map(|i| (0..n).map(|j| -0.5 * (inner[i][j] + inner[j][i])).collect()).collect();
        let slopes: Vec<f64> = times(&columns, &linear).iter().map(|own| -own).collect();
        let loss = Negated::new(Quadratic::owned(dense(&inner), slopes).unwrap());
        let problem =
            Problem::new(loss, Bounds::new(vec![0.0; n], vec![1.0; n]).unwrap(), dense(&map)).unwrap();
        let (report, least) = (problem.solve().unwrap().report, least_corner(&matrix, &linear));
        assert!(
            report.status == Status::Converged && !report.is_optimal() && report.objective >= least - 1e-7,
            "{report}"
        );
        found += usize::from(report.objective <= least + 1e-7);
    }
    assert!(found >= 19, "{found}");
}

#[test]
fn a_large_logistic_model_finds_its_planted_columns_among_their_likes() {
    let (m, n, planted) = (2500, 2400, [100, 700, 701, 1500]);
    let mut random = Random::new(9);
    let mut row =
        || random.normals(n + 2).windows(3).map(|three| three.iter().sum::<f64>() / 1.7).collect::<Vec<_>>();
    let rows: Rows = (0..m).map(|_| row()).collect();
    let odds = rows
        .iter()
        .map(|row| planted.iter().zip([1.0, 1.5, -1.5, -1.0]).map(|(&k, own)| own * row[k]).sum::<f64>());
    let labels: Vec<f64> =
        odds.map(|odds| if random.uniform() < 1.0 / (1.0 + (-odds).exp()) { 1.0 } else { -1.0 }).collect();
    let problem = Problem::new(
        Logistic::owned(dense(&rows), labels).unwrap(),
        Cardinality::at_most(4),
        Identity::new(n).unwrap(),
    );
    let solution = problem.unwrap().solve().unwrap();
    assert_eq!((0..n).filter(|&k| solution.x[k] != 0.0).collect::<Vec<_>>(), planted);
    assert_eq!(solution.report.status, Status::Converged);
}

#[test]
fn a_users_own_robust_loss_is_not_misled_by_an_offset() {
    let n = 600;
    let clean: Vec<f64> = (0..n).map(|t| 1000.0 + (t as f64 - 250.0).abs() / 200.0).collect();
    let mut signal = noisy(&clean, 0.1, 10);
    signal.iter_mut().step_by(11).for_each(|value| *value += 6.0);
    let declared = Cauchy::new(Identity::new(n).unwrap(), &signal, 0.3).unwrap();
    let own = FromFn::new(n, declared.curvature(), |x| declared.value(x), |x, out| declared.gradient(x, out));
    let losses: [&dyn Loss; 2] = [&declared, &own];
    let [declared, own] = losses.map(|loss| {
        let problem =
            Problem::new(loss, Penalty::new(Shape::L1, 30.0).unwrap(), HigherDifference::new(n, 2).unwrap());
        problem.unwrap().solve().unwrap().report
    });
    assert_eq!(own.status, Status::Converged, "{own}");
    assert_relative_eq!(own.objective, declared.objective, max_relative = 1e-6);
}

#[test]
fn a_concave_loss_that_no_term_stops_diverges() {
    let signal = Random::new(11).normals(10);
    let loss = Negated::new(LeastSquares::new(Identity::new(10).unwrap(), &signal).unwrap());
    let problem = Problem::new(loss, Penalty::new(Shape::L1, 0.1).unwrap(), Difference::new(10).unwrap());
    assert_eq!(problem.unwrap().solve().unwrap().report.status, Status::Diverged);
}

#[test]
fn restarts_give_the_same_answer_on_any_number_of_threads() {
    let signal = noisy(&(0..40_000).map(|t| [0.0, 2.0, 1.0, 3.0][t / 10_000]).collect::<Vec<_>>(), 0.3, 12);
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| rising_steps(&signal, 4).solve_with(&Settings::default().restarts(2), None).unwrap())
    });
    assert!(one.report.stages.iter().any(|stage| stage.name == "restart" && stage.iterations == 2));
    assert!(one.x == three.x);
}
