//! Deconvolution and other indirect measurements, against the least-squares fit on the planted breaks.

use approx::assert_relative_eq;
use proxsplit::operator::{Convolution, ConvolutionMode, Dense, LinearOperator};
use proxsplit::{Segment, Status};

use crate::dense::{gram, solve, times};
use crate::support::{Random, Steps, dot};

fn image(operator: &dyn LinearOperator, x: &[f64]) -> Vec<f64> {
    let mut out = vec![0.0; operator.shape().0];
    operator.apply(x, &mut out);
    out
}

fn loss_on(operator: &dyn LinearOperator, breaks: &[usize], measured: &[f64]) -> f64 {
    let step = |&start: &usize| {
        image(operator, &(0..operator.shape().1).map(|i| f64::from(i >= start)).collect::<Vec<_>>())
    };
    let columns: Vec<Vec<f64>> = [0].iter().chain(breaks).map(step).collect();
    let pulls = times(&columns, measured);
    0.5 * (dot(measured, measured) - dot(&pulls, &solve(gram(&columns), pulls.clone())))
}

fn assert_near_planted(operator: &dyn LinearOperator, pieces: usize, seed: u64) {
    let (steps, mut random, lambda) =
        (Steps::new(operator.shape().1, pieces, 0.0, seed), Random::new(seed + 100), 0.05);
    let measured: Vec<f64> =
        image(operator, &steps.noisy).into_iter().map(|value| value + 0.05 * random.normal()).collect();
    let planted = loss_on(operator, &steps.breaks, &measured);
    for (model, price) in [(Segment::pieces(pieces), 0.0), (Segment::lambda(lambda), lambda)] {
        let fit = model.fit_indirect(operator, &measured, None).unwrap();
        let (report, loss) = (&fit.report, loss_on(operator, &fit.breakpoints, &measured));
        let ratio = report.objective / (planted + price * (pieces - 1) as f64);
        println!(
            "price {price}: {ratio:.6} of the planted objective, {:.6} of its loss, {:?}",
            loss / planted,
            report.stages
        );
        assert!(
            report.status == Status::Converged && report.theory.holds && report.lower_bound.is_none(),
            "{report:?}"
        );
        assert_relative_eq!(
            report.objective,
            loss + price * fit.breakpoints.len() as f64,
            epsilon = 0.0,
            max_relative = 1e-5
        );
        assert!(ratio <= 1.002 && (price > 0.0 || fit.breakpoints.len() < pieces));
    }
}

fn blur(samples: usize) -> Convolution {
    let kernel: Vec<f64> = (-20..=20).map(|t| (-f64::from(t * t) / 50.0).exp() / 12.533).collect();
    Convolution::new(samples, &kernel, ConvolutionMode::Same).unwrap()
}

#[test]
fn a_gaussian_blur_is_undone() {
    assert_near_planted(&blur(100_000), 50, 0);
    assert_near_planted(&blur(5000), 20, 1);
    assert_near_planted(&blur(20_000), 100, 2);
}

#[test]
fn few_random_measurements_suffice() {
    assert_near_planted(&Dense::new(80, 300, Random::new(3).normals(24_000)).unwrap(), 6, 3);
}

#[test]
fn gaps_and_a_minimum_length_are_respected() {
    let (operator, steps) = (blur(2000), Steps::new(2000, 6, 0.0, 4));
    let mut measured = image(&operator, &steps.noisy);
    measured.iter_mut().step_by(3).for_each(|value| *value = f64::NAN);
    assert_eq!(
        Segment::pieces(6).fit_indirect(&operator, &measured, None).unwrap().breakpoints,
        steps.breaks
    );
    let breaks =
        Segment::pieces(6).min_length(300).fit_indirect(&operator, &measured, None).unwrap().breakpoints;
    assert!(
        !breaks.is_empty()
            && [&[0], &breaks[..], &[2000]].concat().windows(2).all(|edge| edge[1] - edge[0] >= 300)
    );
}
