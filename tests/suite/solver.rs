//! A `Solver` that is updated, against Clarabel and against solves from nothing.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use approx::assert_relative_eq;
use proxsplit::loss::{Huber, LeastSquares, Logistic, Loss, Poisson, SquaredDistance, Zero};
use proxsplit::operator::{
    Convolution, ConvolutionMode, Dense, Diagonal, Difference, FromFn, HigherDifference, Identity,
    LinearOperator, Product,
};
use proxsplit::prox::{Ball, Bounds, Cardinality, Penalty, Prox, Shape, Squares};
use proxsplit::{Problem, Result, Solver, Status, Terms, Update};

use crate::conic::Answer;
use crate::losses::gradient;
use crate::mixes::Mix;
use crate::support::{Random, Steps, norm};

#[test]
fn any_update_of_any_mix_agrees_with_clarabel() {
    let mut compared = 0;
    for seed in 0..150 {
        let mut random = Random::new(seed);
        let mut mix = Mix::draw(&mut random);
        let (mut solver, mut factors) = (Solver::new(mix.as_drawn()), [1.0; 3]);
        for round in 0..4 {
            let (solution, answer) = (solver.solve().unwrap(), mix.oracle());
            let (report, (value, miss)) = (&solution.report, mix.value(&solution.x));
            let case = format!("seed {seed}, round {round}, {}, {answer:?}: {report}", mix.kinds());
            match answer {
                Answer::Optimum(optimum) => {
                    assert!(report.is_optimal() && miss <= 1e-8 * (1.0 + norm(&solution.x)), "{case}");
                    assert!((value - optimum).abs() <= 1e-6 * optimum.abs().max(1.0), "{value} {case}");
                    compared += 1;
                }
                Answer::Infeasible => assert_eq!(report.status, Status::Infeasible, "{case}"),
                _ => {}
            }
            mix.change(&mut random, &mut factors, |updates| solver.update(updates.iter().copied()).unwrap());
        }
    }
    assert!(compared > 400, "{compared}");
}

fn blurred(samples: usize, jumps: impl Prox + 'static) -> Result<Problem<'static>> {
    let blur = Convolution::new(samples, &[0.1, 0.2, 0.4, 0.2, 0.1], ConvolutionMode::Same)?;
    let loss = LeastSquares::owned(blur, Steps::new(samples, 12, 0.1, 3).noisy)?;
    Problem::of_terms(
        loss,
        Terms::new().with(jumps, Difference::new(samples)?).on_x(Bounds::uniform(-1.0, 1.0)?),
    )
}

#[test]
fn a_path_has_the_optima_of_cold_solves_from_one_analysis_and_fewer_factors() -> Result<()> {
    let prices: Vec<f64> = (0..12).map(|step| 4.0 * 0.8f64.powi(step)).collect();
    let path = Solver::new(blurred(3000, Penalty::new(Shape::L1, 1.0)?)?).path(0, &prices)?;
    let (mut analyses, mut warm, mut cold) = (0, 0, 0);
    for (fit, &price) in path.iter().zip(&prices) {
        let alone = blurred(3000, Penalty::new(Shape::L1, price)?)?.solve()?.report;
        assert!(fit.report.is_optimal());
        assert_relative_eq!(fit.report.objective, alone.objective, max_relative = 1e-9);
        let linear = fit.report.linear.as_ref().unwrap();
        analyses += linear.analyses;
        warm += linear.factorisations;
        cold += alone.linear.unwrap().factorisations;
    }
    assert!(analyses == 1 && 2 * warm < cold, "{analyses} {warm} {cold}");
    Ok(())
}

/// Every kind of row that aggregation treats apart: ties of any ratio and in any order, ties that are bounds, rows of one entry,
/// and rows that link the trees.
#[test]
fn aggregation_reaches_the_optimum_beside_any_other_term() -> Result<()> {
    const SAMPLES: usize = 400;
    let mut aggregated = 0;
    for seed in 0..60 {
        let mut random = Random::new(seed);
        let signal = Steps::new(SAMPLES, 6, 0.1, seed).noisy;
        let counts: Vec<f64> = signal.iter().map(|level| random.poisson(3.0 * level.exp())).collect();
        let units: Vec<f64> =
            (0..SAMPLES).map(|_| if seed % 2 == 0 { 1.0 } else { random.normal().exp() }).collect();
        let own = Diagonal::new(&units)?;
        let jumps = Product::new(Difference::new(SAMPLES)?, &own)?;
        let problem = |price| {
            let blur =
                Product::new(Convolution::new(SAMPLES, &[0.25, 0.5, 0.25], ConvolutionMode::Same)?, &own)?;
            let loss: Box<dyn Loss> = match seed % 3 {
                0 => Box::new(LeastSquares::new(blur, &signal)?),
                1 => Box::new(Poisson::new(blur, &counts)?),
                _ => Box::new(Huber::new(blur, &signal, 0.1)?),
            };
            let terms = Terms::new().with(Penalty::new(Shape::L1, price)?, &jumps);
            let terms = match seed % 5 {
                0 => terms.with(Bounds::uniform(-0.5, 0.5)?, &own),
                1 => terms.with(Penalty::new(Shape::L1, 0.05)?, &own),
                2 => terms.with(Ball::l2(10.0)?, &own),
                3 => terms.with(Bounds::uniform(1.0, 1.0)?, Dense::new(1, SAMPLES, &units)?),
                _ => terms.with(Squares::new(0.1)?, &own),
            };
            Problem::of_terms(loss, terms)
        };
        let prices = [3.0, 2.0, 2.5, 1.0];
        for (fit, price) in Solver::new(problem(1.0)?).path(0, &prices)?.iter().zip(prices) {
            assert!(fit.report.is_optimal(), "seed {seed}: {}", fit.report);
            assert_relative_eq!(
                fit.report.objective,
                problem(price)?.solve()?.report.objective,
                max_relative = 1e-8
            );
            let stages = fit.report.stages.iter().map(|stage| stage.name);
            aggregated += usize::from(
                stages.rev().find(|name| ["aggregate", "polish", "convex"].contains(name))
                    == Some("aggregate"),
            );
        }
    }
    assert!(aggregated >= 160, "{aggregated} of 180");
    Ok(())
}

#[test]
fn a_lasso_path_to_a_full_support_meets_its_conditions() -> Result<()> {
    let mut random = Random::new(4);
    let (rows, rhs): (Vec<Vec<f64>>, _) =
        ((0..60).map(|_| random.normals(200)).collect(), random.normals(60));
    let loss = LeastSquares::new(Dense::new(60, 200, rows.concat())?, &rhs)?;
    let prices: Vec<f64> = (0..12).map(|step| 10.0 * 0.4f64.powi(step)).collect();
    let mut solver = Solver::new(Problem::new(&loss, Penalty::new(Shape::L1, 1.0)?, Identity::new(200)?)?);
    for (fit, price) in solver.path(0, &prices)?.iter().zip(&prices) {
        for (x, slope) in fit.x.iter().zip(gradient(&loss, &fit.x)) {
            let miss = if *x == 0.0 { slope.abs() - price } else { (slope + price.copysign(*x)).abs() };
            assert!(miss <= 1e-6 * price && fit.report.iterations < 60, "{}", fit.report);
        }
    }
    Ok(())
}

#[test]
fn a_start_at_the_answer_ends_after_one_check() -> Result<()> {
    let mut random = Random::new(0);
    let (design, rhs) = (Dense::new(60, 90, random.normals(5400))?, random.normals(60));
    let (labels, lasso): (Vec<f64>, _) =
        (rhs.iter().map(|b| b.signum()).collect(), Penalty::new(Shape::L1, 3.0)?);
    let problems = [
        blurred(2000, Penalty::new(Shape::L1, 0.5)?)?,
        Problem::new(LeastSquares::new(&design, &rhs)?, &lasso, Identity::new(90)?)?,
        Problem::new(Logistic::new(&design, &labels)?, &lasso, Identity::new(90)?)?,
        Problem::new(LeastSquares::new(&design, &rhs)?, Ball::l1(1.0)?, Difference::new(90)?)?,
    ];
    for problem in problems {
        let mut solver = Solver::new(problem);
        let (first, second) = (solver.solve()?.report, solver.solve()?.report);
        // The paper's verifying step is no part of the search.
        let searching = second.stages.iter().filter(|stage| stage.name != "verify");
        let iterations: usize = searching.map(|stage| stage.iterations).sum();
        assert!(second.is_optimal() && iterations <= 1, "{:?}", second.stages);
        assert_relative_eq!(first.objective, second.objective, max_relative = 1e-12);
        assert!(first.iterations > 1);
    }
    Ok(())
}

#[test]
fn counts_and_new_data_give_the_answers_of_new_problems() -> Result<()> {
    let signals = [1, 2].map(|seed| Steps::new(400, 6, 0.1, seed).noisy);
    let problem = |signal: usize, count| {
        Problem::new(
            SquaredDistance::new(&signals[signal])?,
            Cardinality::at_most(count),
            Difference::new(400)?,
        )
    };
    let mut solver = Solver::new(problem(0, 2)?);
    solver.solve()?;
    solver.update([Update::Count(0, 5), Update::Rhs(&signals[1])])?;
    assert_eq!(solver.solve()?.x, problem(1, 5)?.solve()?.x);

    // A nonconvex problem does not start from the answer to data that is nothing like its own.
    let kinks = |signal: usize| {
        Problem::new(
            SquaredDistance::new(&signals[signal])?,
            Penalty::new(Shape::Mcp(3.0), 0.3)?,
            HigherDifference::new(400, 2)?,
        )
    };
    let mut solver = Solver::new(kinks(0)?);
    solver.solve()?;
    solver.update([Update::Rhs(&signals[1])])?;
    assert_eq!(solver.solve()?.x, kinks(1)?.solve()?.x);
    Ok(())
}

#[test]
fn an_operator_is_probed_once() -> Result<()> {
    let (bends, products) = (HigherDifference::new(500, 2)?, AtomicUsize::new(0));
    let apply = |x: &[f64], out: &mut [f64]| {
        products.fetch_add(1, Relaxed);
        bends.apply(x, out)
    };
    let hidden = FromFn::new(bends.shape(), apply, |y, out| bends.adjoint(y, out))?;
    let loss = SquaredDistance::owned(Steps::new(500, 4, 0.1, 0).noisy)?;
    let fits =
        Solver::new(Problem::new(loss, Penalty::new(Shape::L1, 1.0)?, hidden)?).path(0, &[2.0, 1.0])?;
    let [first, second] = [0, 1].map(|index| &fits[index].report.operators[0]);
    assert!(second.probed_entries == Some(3 * 498) && second.products == 0 && first.products > 0);
    Ok(())
}

#[test]
fn a_wrong_update_changes_nothing() -> Result<()> {
    let mut solver = Solver::new(blurred(50, Penalty::new(Shape::L1, 0.5)?)?);
    let (before, good) = (solver.solve()?.x, [0.5; 50]);
    let mut with_nan = good;
    with_nan[7] = f64::NAN;
    let wrong = [
        (Update::Rhs(&good[1..]), "has length 49, but 50 is needed"),
        (Update::Rhs(&with_nan), "NaN at index 7"),
        (Update::Lambda(0, f64::NAN), "in term 0, lambda is NaN"),
        (Update::Lambda(1, 1.0), "in term 1, this P has no lambda"),
        (Update::Count(0, 1), "has no count"),
        (Update::Radius(2, 1.0), "below 2, the number of terms"),
        (Update::Bounds(1, Some(&[2.0]), None), "[2, 1] at index 0"),
        (Update::Bounds(1, None, Some(&with_nan)), "at index 7"),
        (Update::Bounds(1, Some(&good[2..]), None), "lower bounds has length 48"),
    ];
    for (update, message) in wrong {
        let error =
            solver.update([Update::Rhs(&good), Update::Lambda(0, 9.0), update]).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
    assert!(solver.path(0, &[3.0, -1.0]).is_err());
    assert_eq!(solver.solve()?.x, before);

    let mut without_data = Solver::new(Problem::new(Zero::new(2), Bounds::nonnegative(), Identity::new(2)?)?);
    assert!(without_data.update([Update::Rhs(&[0.0; 2])]).unwrap_err().to_string().contains("no data"));
    Ok(())
}
