//! Sums of terms, named unknowns, and the losses and terms that the normal form restates.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use proxsplit::loss::{Huber, LeastSquares, Logistic, Loss, Poisson, SquaredDistance, Zero};
use proxsplit::operator::{Dense, Difference, Identity, LinearOperator, Product, Scaled, Sum, unknowns};
use proxsplit::prox::{
    Alphabet, Bounds, Cardinality, Grouped, Penalty, Prox, Quantile, Shape, Shifted, Squares,
};
use proxsplit::{Admm, Problem, ProximalGradient, Result, Route, Settings, Status, Terms};

use crate::dense::{gram, solve, subsets, times, transposed};
use crate::families::Opaque;
use crate::losses::gradient;
use crate::support::{Random, Steps, distance, norm};

#[test]
fn each_term_has_its_rows_and_the_multipliers_balance_the_gradient() -> Result<()> {
    let (signal, jumps) = (Steps::new(40, 4, 0.2, 0).noisy, Difference::new(40)?);
    let labels: Vec<usize> = (0..40).map(|entry| entry * entry % 7).collect();
    let terms = Terms::new()
        .with(Squares::new(2.0)?, jumps)
        .on_x(Shifted::new(Quantile::new(0.8, 0.3)?, vec![0.1; 40])?)
        .on_x(Grouped::penalty(Penalty::new(Shape::L1, 0.5)?, &labels)?);
    let loss = SquaredDistance::new(&signal)?;
    let solution = Problem::of_terms(loss, terms)?.solve()?;
    assert!(solution.report.is_optimal() && solution.terms().len() == 3);
    let (mut image, mut pull) = (vec![0.0; 39], vec![0.0; 40]);
    jumps.apply(&solution.x, &mut image);
    jumps.adjoint(solution.term(0).z, &mut pull);
    assert_abs_diff_eq!(solution.term(0).y, &image[..], epsilon = 1e-12);
    for term in solution.terms().skip(1) {
        assert_abs_diff_eq!(term.y, &solution.x[..], epsilon = 1e-12);
        pull.iter_mut().zip(term.z).for_each(|(pull, z)| *pull += z);
    }
    assert!(distance(&pull, &gradient(&loss, &solution.x)) < 1e-9);
    Ok(())
}

#[test]
fn messages_speak_of_terms() -> Result<()> {
    let loss = || SquaredDistance::new(&[0.0; 3]);
    let total = Dense::new(1, 3, vec![0.0, 1.0, 1.0])?;
    let conflict = Terms::new().on_x(Bounds::uniform(0.0, 1.0)?).with(Bounds::uniform(5.0, 6.0)?, &total);
    let report = Problem::of_terms(loss()?, conflict)?.solve()?.report;
    assert_eq!(report.status, Status::Infeasible);
    assert!(report.theory.notes[0].contains("rows 1 and 2 of term 0, and row 0 of term 1"), "{report}");

    let narrow = Terms::new().on_x(Bounds::nonnegative()).with(Bounds::nonnegative(), Identity::new(2)?);
    let error = Problem::of_terms(loss()?, narrow).unwrap_err().to_string();
    assert!(error.starts_with("in term 1, the number of columns of M is 2"), "{error}");
    assert_eq!(Problem::of_terms(SquaredDistance::new(&[2.0, -1.0])?, Terms::new())?.solve()?.x, [2.0, -1.0]);
    Ok(())
}

#[test]
fn sums_and_multiples_keep_the_fast_routes() -> Result<()> {
    let (signal, [whole]) = (Steps::new(300, 5, 0.1, 1).noisy, unknowns([300])?);
    let jumps = Product::new(Difference::new(300)?, whole)?;
    let tripled = Sum::new(Scaled::new(2.0, &jumps)?, &jumps)?;
    let fit = |price, map: &dyn LinearOperator| {
        Problem::of_terms(
            SquaredDistance::new(&signal)?,
            Terms::new().with(Penalty::new(Shape::L1, price)?, map),
        )?
        .solve()
    };
    let (plain, summed) = (fit(3.0, &jumps)?, fit(1.0, &tripled)?);
    assert_eq!([plain.report.route, summed.report.route], [Route::TotalVariation; 2]);
    assert_abs_diff_eq!(plain.x[..], summed.x[..], epsilon = 1e-12);
    Ok(())
}

#[test]
fn a_constant_fit_is_the_known_statistic() -> Result<()> {
    let (ones, data) = (Dense::new(5, 1, vec![1.0; 5])?, [4.0, 0.0, 1e6, 2.0, 9.0]);
    let weights = [1.0, 3.0, 0.0, 1.0, 2.0];
    let fit = |loss: &dyn Loss| Problem::of_terms(loss, Terms::new())?.solve().map(|own| own.x[0]);
    assert_relative_eq!(
        fit(&LeastSquares::new(&ones, &data)?.weighted(&weights)?)?,
        24.0 / 7.0,
        max_relative = 1e-9
    );
    assert_relative_eq!(
        fit(&Poisson::new(&ones, &data)?.weighted(&weights)?)?.exp(),
        24.0 / 7.0,
        max_relative = 1e-9
    );
    assert_relative_eq!(fit(&Poisson::new(&ones, &data)?)?.exp(), 200_003.0, max_relative = 1e-9);
    // At the median, two samples on each side pull with the same force.
    assert_relative_eq!(fit(&Huber::new(&ones, &data, 1.0)?)?, 4.0, max_relative = 1e-9);
    for labels in [[1.0, 0.0, 0.0, 1.0, 1.0], [1.0, -1.0, -1.0, 1.0, 1.0]] {
        assert_relative_eq!(
            fit(&Logistic::new(&ones, &labels)?.weighted(&weights)?)?.exp(),
            4.0 / 3.0,
            max_relative = 1e-9
        );
    }
    for (quantile, expected) in [(0.1, 0.0), (0.3, 2.0), (0.7, 9.0)] {
        let pinball = Terms::new().with(Shifted::new(Quantile::new(1.0 - quantile, 1.0)?, data)?, &ones);
        assert_eq!(Problem::of_terms(Zero::new(1), pinball)?.solve()?.x, [expected]);
    }
    Ok(())
}

#[test]
fn poissons_loss_serves_every_method_and_reports_its_own_value() -> Result<()> {
    let (counts, identity) = ([0.0, 3.0, 40.0], Identity::new(3)?);
    let loss = Poisson::new(identity, &counts)?;
    // A bound far above the data takes a fit past the first cap.
    let problem = Problem::new(&loss, Bounds::new([-1.0, -1.0, 9.0], [f64::INFINITY; 3])?, identity)?;
    let by_products = Problem::new(
        Poisson::new(Opaque(identity), &counts)?,
        Bounds::new([-1.0, -1.0, 9.0], [20.0; 3])?,
        identity,
    )?;
    let unprobed = by_products.solve_with(&Settings::default().probing(false), None)?;
    for solution in [
        problem.solve()?,
        Admm::default().solve(&problem)?,
        ProximalGradient::default().solve(&problem)?,
        unprobed,
    ] {
        assert_eq!(solution.report.status, Status::Converged);
        assert_abs_diff_eq!(solution.x[..], [-1.0, 3f64.ln(), 9.0][..], epsilon = 1e-3);
        let value: f64 = solution.x.iter().zip(counts).map(|(x, count)| x.exp() - count * x).sum();
        assert_relative_eq!(solution.report.objective, value, max_relative = 1e-9);
    }
    let whole = Problem::new(&loss, Alphabet::new([0.0, 1.0, 2.0, 3.0, 4.0])?, identity)?.solve()?;
    assert_eq!(whole.x, [0.0, 1.0, 4.0]);
    Ok(())
}

/// The least of ½‖Ax − b‖² + ridge/2·‖x‖² on these columns.
fn fit_on(columns: &[Vec<f64>], rhs: &[f64], ridge: f64) -> f64 {
    let (mut system, pull) = (gram(columns), times(columns, rhs));
    (0..columns.len()).for_each(|k| system[k][k] += ridge);
    let x = solve(system, pull);
    0.5 * (distance(&times(&transposed(columns), &x), rhs).powi(2) + ridge * norm(&x).powi(2))
}

#[test]
fn a_count_of_scattered_groups_beside_squares_finds_the_best_subset() -> Result<()> {
    let labels = [3, 0, 1, 3, 2, 4, 0, 3, 5, 4];
    let mut found = 0;
    for seed in 0..40 {
        let mut random = Random::new(seed);
        let (columns, rhs): (Vec<Vec<f64>>, _) =
            (labels.iter().map(|_| random.normals(20)).collect(), random.normals(20));
        let ridge = if seed % 2 == 0 { 0.0 } else { 3.0 };
        let on_groups = |groups: Vec<usize>| {
            let kept: Vec<_> =
                (0..10).filter(|&k| groups.contains(&labels[k])).map(|k| columns[k].clone()).collect();
            fit_on(&kept, &rhs, ridge)
        };
        let best = subsets(6, 2).map(on_groups).fold(f64::INFINITY, f64::min);
        let count = Grouped::at_most(2, &labels)?;
        let terms = Terms::new().on_x(&count);
        let terms = if ridge > 0.0 { terms.on_x(Squares::new(ridge)?) } else { terms };
        let loss = LeastSquares::new(Dense::new(20, 10, transposed(&columns).concat())?, &rhs)?;
        let solution = Problem::of_terms(loss, terms)?.solve()?;
        assert!(
            solution.report.status == Status::Converged && count.value(&solution.x) == 0.0,
            "{}",
            solution.report
        );
        assert!(solution.report.objective >= best * (1.0 - 1e-9));
        found += usize::from(solution.report.objective <= best * (1.0 + 1e-9));
    }
    assert!(found >= 39, "{found}");
    Ok(())
}

#[test]
fn a_count_under_the_new_losses_finds_the_best_subset() -> Result<()> {
    let (mut found, identity) = (0, Identity::new(7)?);
    for seed in 0..30 {
        let mut random = Random::new(seed);
        let design = Dense::new(30, 7, random.normals(210))?;
        let (rhs, counts): (_, Vec<f64>) =
            (random.normals(30), (0..30).map(|_| random.poisson(2.0)).collect());
        let (loss, beside): (Box<dyn Loss>, Box<dyn Prox>) = match seed % 3 {
            0 => (Box::new(Poisson::new(&design, &counts)?), Box::new(Squares::new(0.1)?)),
            1 => (Box::new(Huber::new(&design, &rhs, 0.5)?), Box::new(Squares::new(0.0)?)),
            _ => (Box::new(Zero::new(7)), Box::new(Shifted::new(Quantile::new(0.3, 1.0)?, &rhs[..])?)),
        };
        let under = |first: &dyn Prox| {
            Problem::of_terms(&loss, Terms::new().with(first, identity).with(&beside, &design))?.solve()
        };
        let on_support = |support: Vec<usize>| {
            let side =
                |open: f64| (0..7).map(|k| if support.contains(&k) { open } else { 0.0 }).collect::<Vec<_>>();
            under(&Bounds::new(side(f64::NEG_INFINITY), side(f64::INFINITY)).unwrap())
                .unwrap()
                .report
                .objective
        };
        let best = subsets(7, 2).map(on_support).fold(f64::INFINITY, f64::min);
        let report = under(&Cardinality::at_most(2))?.report;
        assert!(
            report.status == Status::Converged && report.objective >= best - 1e-7,
            "seed {seed}: {report}"
        );
        assert!(report.lower_bound.is_none_or(|bound| bound <= best + 1e-7), "seed {seed}: {report}");
        found += usize::from(report.objective <= best + 1e-7);
    }
    assert!(found >= 28, "{found}");
    Ok(())
}
