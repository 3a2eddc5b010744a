//! The ready models with further terms, against their optimality conditions and closed forms.

use approx::assert_abs_diff_eq;
use proxsplit::operator::Dense;
use proxsplit::prox::Shape;
use proxsplit::{Bend, Hankel, Monotone, Regions, Regress, RegressLoss, Result, Segment, Status, Trend};

use crate::support::{Random, Steps, norm};

/// The slope of a row's loss in its fit, given the response that the model predicts for it.
fn slope(loss: RegressLoss, predicted: f64, response: f64) -> f64 {
    match loss {
        RegressLoss::Huber(Some(scale)) => (predicted - response).clamp(-scale, scale),
        _ => predicted - response,
    }
}

#[test]
fn every_smooth_loss_meets_its_conditions_with_any_options_and_units() -> Result<()> {
    const SHAPE: [usize; 2] = [150, 12];
    const RIDGE: f64 = 0.5;
    let losses =
        [RegressLoss::Squared, RegressLoss::Logistic, RegressLoss::Poisson, RegressLoss::Huber(Some(0.7))];
    for seed in 0..64 {
        let (mut random, [m, n]) = (Random::new(seed), SHAPE);
        let (loss, is_on) = (losses[seed as usize % 4], |bit: u64| seed >> bit & 1 == 1);
        let (is_grouped, nonnegative, is_concave, ridge) =
            (is_on(2), is_on(3), is_on(4), RIDGE * f64::from(is_on(5)));
        let units: Vec<f64> = (0..n).map(|_| random.normal().exp()).collect();
        let plain: Vec<Vec<f64>> = (0..m).map(|_| random.normals(n)).collect();
        let rows: Vec<Vec<f64>> = plain
            .iter()
            .map(|row| row.iter().zip(&units).map(|(entry, unit)| (entry + 2.0) * unit).collect())
            .collect();
        let response = |row: &Vec<f64>| match (loss, 0.6 * row[0] - 0.5 * row[1] + 0.4 * row[2]) {
            (RegressLoss::Logistic, fit) => f64::from(2.0 * fit + random.normal() > 0.0),
            (RegressLoss::Poisson, fit) => random.poisson(fit.exp()),
            (_, fit) => fit + random.normal(),
        };
        let rhs: Vec<f64> = plain.iter().map(response).collect();
        let weights: Vec<f64> = (0..m).map(|_| random.below(3) as f64).collect();
        let labels: Vec<usize> = (0..n).map(|column| if is_grouped { column % 4 } else { column }).collect();
        let factors: Vec<f64> = labels.iter().map(|&label| [1.0, 0.5, 2.0, 0.0][label % 4]).collect();

        let (lambda, epsilon) = (12.0, 1.0);
        let model =
            Regress::penalised(if is_concave { Shape::LogSum(epsilon) } else { Shape::L1 }).lambda(lambda);
        let model =
            model.loss(loss).intercept(true).weights(&weights[..]).factors(&factors[..]).groups(&labels[..]);
        let matrix = Dense::new(m, n, rows.concat())?;
        let fit = model.nonnegative(nonnegative).ridge(ridge).fit(&matrix, &rhs)?;
        assert!(
            fit.report.status == Status::Converged && (is_concave || fit.report.is_optimal()),
            "{seed} {}",
            fit.report
        );

        let predicted = fit.predict(&matrix)?;
        let slopes: Vec<f64> =
            (0..m).map(|row| weights[row] * slope(loss, predicted[row], rhs[row])).collect();
        let pull = |k: usize| -(0..m).map(|row| slopes[row] * rows[row][k]).sum::<f64>() - ridge * fit.x[k];
        assert_abs_diff_eq!(slopes.iter().sum::<f64>(), 0.0, epsilon = 1e-5);
        for label in 0..n {
            let members = || (0..n).filter(|&k| labels[k] == label);
            let size = norm(&members().map(|k| fit.x[k]).collect::<Vec<_>>());
            let price =
                lambda * [1.0, 0.5, 2.0, 0.0][label % 4] / if is_concave { epsilon + size } else { 1.0 };
            // A bound takes up any pull against it.
            let left = |k: usize| if nonnegative && fit.x[k] == 0.0 { pull(k).max(0.0) } else { pull(k) };
            let misses: Vec<f64> = members().map(|k| left(k) - price * fit.x[k] / size.max(1e-300)).collect();
            assert!(
                norm(&misses) <= 1e-4 + if size == 0.0 { price } else { 0.0 },
                "{seed} {label} {misses:?}"
            );
        }
        assert!(!nonnegative || fit.x.iter().all(|&x| x >= 0.0));
    }
    Ok(())
}

#[test]
fn whole_weights_are_repeated_rows_and_a_quantile_of_nothing_is_the_samples() -> Result<()> {
    let (mut random, model) = (Random::new(1), Regress::penalised(Shape::Mcp(3.0)).intercept(true));
    let rows: Vec<Vec<f64>> = (0..60).map(|_| random.normals(20)).collect();
    let rhs: Vec<f64> = rows.iter().map(|row| 5.0 + 2.0 * row[3] - row[7] + 0.3 * random.normal()).collect();
    let repeated: Vec<usize> = (0..60).flat_map(|row| std::iter::repeat_n(row, row % 3)).collect();
    let long = Dense::new(60, 20, repeated.iter().flat_map(|&row| rows[row].clone()).collect::<Vec<_>>())?;
    let plain = model.fit(&long, &repeated.iter().map(|&row| rhs[row]).collect::<Vec<_>>())?;
    let (matrix, weights) = (Dense::new(60, 20, rows.concat())?, (0..60).map(|row| f64::from(row % 3)));
    let weighted = model.weights(weights.collect::<Vec<_>>()).samples(60.0).fit(&matrix, &rhs)?;
    assert_abs_diff_eq!(weighted.x[..], plain.x[..], epsilon = 1e-7);
    assert_abs_diff_eq!(weighted.intercept, plain.intercept, epsilon = 1e-7);

    let model = Regress::penalised(Shape::L1).lambda(1e4).intercept(true).loss(RegressLoss::Quantile(0.91));
    let (fit, mut sorted) = (model.fit(&matrix, &rhs)?, rhs.clone());
    sorted.sort_by(f64::total_cmp);
    assert!(fit.support.is_empty());
    assert_abs_diff_eq!(fit.intercept, sorted[54], epsilon = 1e-9);
    Ok(())
}

#[test]
fn a_shaped_trend_meets_its_closed_forms_and_goes_on_beyond_its_ends() -> Result<()> {
    let free = Trend::lambda(0.0).penalty(Shape::L1);
    let rising = free.clone().monotone(Monotone::Increasing).fit(&[1.0, 4.0, 2.0, 5.0])?;
    assert_abs_diff_eq!(rising.x[..], [1.0, 3.0, 3.0, 5.0][..], epsilon = 1e-9);
    let concave = free.clone().curvature(Bend::Concave).fit(&[3.0, 0.0, 3.0])?;
    assert_abs_diff_eq!(concave.x[..], [2.0; 3][..], epsilon = 1e-9);
    let times = [0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 3.0];
    let upper = free.quantile(0.9).fit_at(&times, &[1.0, 9.0, 2.0, 4.0, 5.0, f64::NAN, 0.0], None)?;
    assert_abs_diff_eq!(
        upper.predict(&[2.0, -1.0, 0.0, 5.0])?[..],
        [2.5, 13.0, 9.0, -5.0][..],
        epsilon = 1e-8
    );

    let cubic = |time: f64| time.powi(3) - 20.0 * time;
    let fit = Trend::kinks(0).degree(3).fit(&(0..30).map(f64::from).map(cubic).collect::<Vec<_>>())?;
    let wanted = [-40.0, 3.5, 29.0, 100.0];
    assert_abs_diff_eq!(fit.predict(&wanted)?[..], wanted.map(cubic)[..], epsilon = 1e-4);
    Ok(())
}

#[test]
fn a_forecast_continues_each_channel_and_warns_only_of_growth() -> Result<()> {
    for (radius, warnings) in [(0.98f64, 0), (1.02, 1)] {
        let sample =
            |time: i32| [0.0, 1.0].map(|phase| radius.powi(time) * (0.4 * f64::from(time) + phase).cos());
        let series: Vec<f64> = (0..130).flat_map(sample).collect();
        let forecast = Hankel::rank(2).channels(2).fit(&series[..200])?.forecast(30)?;
        assert_abs_diff_eq!(forecast.x[..], series[200..], epsilon = 1e-7);
        assert_eq!(forecast.warnings.len(), warnings);
    }
    Ok(())
}

#[test]
fn isotropic_variation_lowers_a_corner_by_the_length_of_its_gradient() -> Result<()> {
    let fit = Regions::lambda(0.3).penalty(Shape::L1).isotropic(true).fit_image(
        &[4.0, 0.0, 0.0, 0.0],
        &[2, 2],
        None,
    )?;
    let force = 0.3 * 2f64.sqrt();
    assert_abs_diff_eq!(fit.x[..], [4.0 - force, force / 3.0, force / 3.0, force / 3.0][..], epsilon = 1e-7);
    assert_eq!(fit.labels, [0, 1, 1, 1]);
    Ok(())
}

#[test]
fn a_path_has_each_counts_breaks_and_the_prices_that_give_them() -> Result<()> {
    for (seed, min_length) in [(0, 1), (1, 7)] {
        let signal = Steps::new(300, 5, 0.4, seed).noisy;
        let fit = Segment::pieces(2).min_length(min_length).path(12).fit(&signal)?;
        for (count, (breaks, prices)) in (1..=5).zip(fit.path_breakpoints.iter().zip(&fit.path_prices)) {
            assert_eq!(*breaks, Segment::pieces(count).min_length(min_length).fit(&signal)?.breakpoints);
            let Some([least, greatest]) = *prices else { continue };
            let at = |lambda: f64| {
                Segment::lambda(lambda).min_length(min_length).fit(&signal).map(|own| own.breakpoints)
            };
            assert!(
                at(1.001 * least)? == *breaks
                    && at(0.999 * least)? != *breaks
                    && at(0.999 * greatest.min(1e9))? == *breaks
            );
        }
    }
    assert_eq!(
        Segment::lambda(0.1).groups([4]).fit(&[1.0, 1.0, 3.0, 3.0, 5.0, 5.0])?.piece_groups,
        [0, 0, 1]
    );
    Ok(())
}

/// The planted trend rises, stays level and rises again, so the free fit falls somewhere. On the planted kinks the best
/// rising fit has a closed form: two slopes through a common level.
#[test]
fn a_long_rising_trend_is_no_worse_than_the_fit_on_its_planted_kinks() -> Result<()> {
    const KINKS: [f64; 2] = [9_000.0, 21_000.0];
    let ramps = |time: f64| [(time - KINKS[0]).min(0.0), (time - KINKS[1]).max(0.0)];
    let squares = |fit: &[f64], data: &[f64]| fit.iter().zip(data).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
    for seed in 0..6 {
        let mut random = Random::new(seed);
        let basis: Vec<[f64; 2]> = (0..30_000).map(|time| ramps(f64::from(time))).collect();
        let data: Vec<f64> = basis.iter().map(|[a, b]| 1e-3 * (a + 2.0 * b) + random.normal()).collect();
        // The ramps do not overlap, so each slope follows from the level.
        let moments = [0, 1].map(|k| {
            let sum = |term: fn(f64, f64) -> f64| {
                basis.iter().zip(&data).map(|(own, &y)| term(own[k], y)).sum::<f64>()
            };
            [sum(|ramp, _| ramp), sum(|ramp, _| ramp * ramp), sum(|ramp, y| ramp * y)]
        });
        let level = (data.iter().sum::<f64>() - moments.iter().map(|[s, ss, sy]| s * sy / ss).sum::<f64>())
            / (data.len() as f64 - moments.iter().map(|[s, ss, _]| s * s / ss).sum::<f64>());
        let slopes = moments.map(|[s, ss, sy]| (sy - level * s) / ss);
        let planted: Vec<f64> = basis.iter().map(|[a, b]| level + slopes[0] * a + slopes[1] * b).collect();

        let fit = Trend::kinks(2).monotone(Monotone::Increasing).fit(&data)?;
        assert_eq!((fit.report.status, fit.knots.len()), (Status::Converged, 2));
        assert!(fit.x.windows(2).all(|pair| pair[1] >= pair[0]));
        assert!(squares(&fit.x, &data) <= (1.0 + 1e-9) * squares(&planted, &data), "seed {seed}");
    }
    Ok(())
}

/// Under a penalty that levels off, classes that can be separated have no best fit, so the solve must end and say so.
#[test]
fn separable_classes_end_a_concave_fit_at_once() -> Result<()> {
    let ([rows, columns], mut random) = ([200, 400], Random::new(0));
    let entries: Vec<f64> = (0..rows * columns).map(|_| random.normal()).collect();
    let labels: Vec<f64> = (0..rows).map(|_| random.normal().signum()).collect();
    let matrix = Dense::new(rows, columns, entries)?;
    let fit =
        Regress::penalised(Shape::Mcp(3.0)).lambda(0.3).loss(RegressLoss::Logistic).fit(&matrix, &labels)?;
    assert!(fit.warnings.concat().contains("separated") && fit.report.iterations < 30, "{}", fit.report);
    assert!(fit.predict(&matrix)?.iter().zip(&labels).all(|(chance, label)| (chance - 0.5) * label > 0.49));
    Ok(())
}

#[test]
fn a_rising_spline_on_uneven_times_is_the_free_one_where_that_rises() -> Result<()> {
    let mut random = Random::new(3);
    let mut times: Vec<f64> = (0..20_000).map(|_| random.uniform()).collect();
    times.sort_by(f64::total_cmp);
    let data: Vec<f64> = times.iter().map(|time| time + time * time + 0.05 * random.normal()).collect();
    let free = Trend::kinks(0).degree(2);
    let rising = free.clone().monotone(Monotone::Increasing).fit_at(&times, &data, None)?;
    assert_eq!(rising.report.status, Status::Converged);
    assert_abs_diff_eq!(rising.x[..], free.fit_at(&times, &data, None)?.x[..], epsilon = 1e-7);
    Ok(())
}
