//! The robust and the Poisson loss: against a plain dynamic program, and what was planted.

use approx::assert_relative_eq;
use proxsplit::{Segment, SegmentLoss, Settings, Status};

use crate::support::Random;

/// The least loss of one piece, as (value, weight) pairs. A robust level is the mean of the samples within the cutoff of
/// it, and that set changes only at a sample's own cutoff.
fn piece_cost(piece: &[(f64, f64)], cutoff: Option<f64>) -> f64 {
    let mean = |near: &dyn Fn(f64, f64) -> bool| {
        let kept = || piece.iter().filter(|&&(y, w)| near(y, w));
        kept().map(|(y, w)| y * w).sum::<f64>() / kept().map(|(_, w)| w).sum::<f64>()
    };
    let used = || piece.iter().filter(|(_, w)| *w > 0.0);
    let Some(cutoff) = cutoff else {
        let level = mean(&|_, _| true);
        return used()
            .map(|&(y, w)| w * (level - y - if y > 0.0 { y * (level / y).ln() } else { 0.0 }))
            .sum();
    };
    let probes = used()
        .flat_map(|&(y, w)| [-1.0001, -0.9999, 0.9999, 1.0001].map(|side| y + side * cutoff / w.sqrt()));
    let levels = probes.map(|probe| mean(&|y, w| w * (y - probe).powi(2) <= cutoff * cutoff));
    let cost = |level: f64| used().map(|(y, w)| 0.5 * (w * (y - level).powi(2)).min(cutoff * cutoff)).sum();
    levels.map(cost).reduce(f64::min).unwrap_or(0.0)
}

/// The least loss with exactly 1, 2, … pieces.
fn optima(samples: &[(f64, f64)], cutoff: Option<f64>, min_length: usize) -> Vec<f64> {
    let n = samples.len();
    let cost = |start: usize, end: usize| {
        if end - start < min_length { f64::INFINITY } else { piece_cost(&samples[start..end], cutoff) }
    };
    let costs: Vec<Vec<f64>> = (0..=n).map(|end| (0..end).map(|start| cost(start, end)).collect()).collect();
    let mut best: Vec<f64> = (0..=n).map(|end| if end == 0 { 0.0 } else { f64::INFINITY }).collect();
    let next_layer = |_| {
        best = costs
            .iter()
            .map(|costs| {
                costs.iter().zip(&best).map(|(own, before)| own + before).fold(f64::INFINITY, f64::min)
            })
            .collect();
        best[n]
    };
    (0..n).map(next_layer).collect()
}

#[test]
fn both_losses_equal_the_plain_program_under_a_price_and_a_count() {
    for (seed, loss) in (0..120).zip([SegmentLoss::Robust, SegmentLoss::Poisson].into_iter().cycle()) {
        let (mut random, mut level) = (Random::new(seed), 1.0);
        let mut sample = |_| {
            level = if random.uniform() < 0.15 { 20.0 * random.uniform().powi(3) } else { level };
            let spike = if random.uniform() < 0.1 { 30.0 } else { 0.0 };
            let value = if loss == SegmentLoss::Robust {
                level + random.normal() + spike
            } else {
                random.poisson(level)
            };
            (value, if seed % 3 == 0 { [0.0, 0.5, 1.0, 3.0][random.below(4)] } else { 1.0 })
        };
        let (samples, min_length): (Vec<_>, _) =
            ((0..28).map(&mut sample).collect(), [1, 1, 1, 2, 4][seed as usize % 5]);
        let (values, weights): (Vec<f64>, Vec<f64>) = samples.iter().copied().unzip();
        let fit =
            |model: Segment| model.loss(loss).min_length(min_length).fit_weighted(&values, &weights).unwrap();
        let optima = optima(&samples, fit(Segment::lambda(1.0)).cutoff, min_length);
        let priced = [0.0, 0.7, 6.0].map(|price| {
            (
                fit(Segment::lambda(price)),
                (0..)
                    .zip(&optima)
                    .map(|(jumps, loss)| loss + price * f64::from(jumps))
                    .fold(f64::INFINITY, f64::min),
            )
        });
        let counted = (1..=9).map(|pieces| {
            let found = fit(Segment::pieces(pieces));
            assert!(found.breakpoints.len() < pieces);
            (found, optima[..pieces].iter().copied().fold(f64::INFINITY, f64::min))
        });
        for (found, optimum) in counted.chain(priced) {
            assert!(found.report.is_optimal(), "seed {seed}: {}", found.report);
            assert_relative_eq!(found.report.objective, optimum, epsilon = 1e-8, max_relative = 1e-8);
        }
    }
}

/// In how many of 20 runs the automatic price finds a break near each of 6 planted ones, and no other.
fn successes(loss: SegmentLoss, levels: [f64; 7], draw: impl Fn(f64, &mut Random) -> f64) -> usize {
    let succeeds = |&seed: &u64| {
        let mut random = Random::new(seed);
        let signal: Vec<f64> = (0..1400).map(|sample| draw(levels[sample / 200], &mut random)).collect();
        let found = Segment::default().loss(loss).fit(&signal).unwrap().breakpoints;
        found.len() == 6 && (1..).zip(found).all(|(index, sample)| sample.abs_diff(200 * index) <= 6)
    };
    (0..20).filter(succeeds).count()
}

#[test]
fn outliers_heavy_tails_and_counts_make_no_pieces() {
    let levels = [0.0, 4.0, 0.0, -5.0, 0.0, 4.0, 9.0];
    let gross = |level, random: &mut Random| {
        level + random.normal() * if random.uniform() < 0.05 { 30.0 } else { 1.0 }
    };
    let student = |level, random: &mut Random| level + random.normal() / (-random.uniform().ln()).sqrt();
    assert!(successes(SegmentLoss::Robust, levels, gross) >= 18);
    assert!(successes(SegmentLoss::Robust, levels, student) >= 18);
    assert!(
        successes(SegmentLoss::Poisson, [0.5, 4.0, 50.0, 20.0, 5.0, 0.5, 10.0], |rate, random| random
            .poisson(rate))
            >= 18
    );
    assert_eq!(successes(SegmentLoss::Squared, levels, gross), 0);
}

#[test]
fn the_squared_loss_hints_at_the_one_that_suits() {
    let mut random = Random::new(0);
    let counts: Vec<f64> =
        (0..200).map(|sample| random.poisson(if sample < 140 { 1.0 } else { 20.0 })).collect();
    let mut steps: Vec<f64> =
        (0..200).map(|sample| f64::from(sample / 100) * 5.0 + random.normal()).collect();
    let warnings = |signal: &[f64]| Segment::default().fit(signal).unwrap().warnings.concat();
    assert!(warnings(&counts).contains("`SegmentLoss::Poisson`") && warnings(&steps).is_empty());
    steps[60] = 50.0;
    assert!(warnings(&steps).contains("sample 60") && warnings(&steps).contains("`SegmentLoss::Robust`"));
}

#[test]
fn edge_cases_are_fitted_or_refused() {
    for loss in [SegmentLoss::Robust, SegmentLoss::Poisson] {
        for signal in [&[3.0][..], &[0.0; 5], &[2.0, 2.0, 2.0, 90.0, 90.0, 90.0]] {
            for model in [Segment::default(), Segment::pieces(2)] {
                assert_eq!(model.loss(loss).fit(signal).unwrap().x, signal);
            }
        }
        assert!(
            Segment::default()
                .loss(loss)
                .channels(2)
                .fit(&[1.0; 4])
                .unwrap_err()
                .to_string()
                .contains("one channel")
        );
        let hurried = Settings::default().time_limit(std::time::Duration::ZERO);
        let report =
            Segment::pieces(2).loss(loss).settings(hurried).fit(&[1.0, 2.0, 9.0, 8.0]).unwrap().report;
        assert!(report.status == Status::TimeLimit && report.lower_bound.is_none());
    }
    let error = Segment::default().loss(SegmentLoss::Poisson).fit(&[1.0, -2.0]).unwrap_err();
    assert!(error.to_string().contains("-2 at index 1"), "{error}");
}

#[test]
fn a_huge_level_hides_no_gain_elsewhere() {
    let counted = |loss, pieces, signal: &[f64]| Segment::pieces(pieces).loss(loss).fit(signal).unwrap();
    assert_eq!(
        counted(SegmentLoss::Robust, 4, &[0.0, 0.0, 5.0, 5.0, 9.0, 9.0, 1e8, 1e8]).breakpoints,
        [2, 4, 6]
    );
    assert_eq!(counted(SegmentLoss::Poisson, 3, &[10.0, 10.0, 20.0, 20.0, 1e13, 1e13]).report.objective, 0.0);
    assert_eq!(
        counted(SegmentLoss::Poisson, 5, &[1.0, 4.0, 1.0, 4.0, 1e12, 0.0, 4.0, 10.0]).breakpoints,
        [4, 5, 6, 7]
    );
    // At so high a rate the loss is Σ (y − mean)²/2·mean.
    let large = counted(SegmentLoss::Poisson, 1, &[0.0, 3e7, -2e7, 1e7].map(|offset| 1e15 + offset));
    approx::assert_relative_eq!(large.report.objective, 0.65, max_relative = 1e-7);
    for loss in [SegmentLoss::Squared, SegmentLoss::Robust] {
        let error = Segment::lambda(1.0).loss(loss).fit(&[31.6, 1e308, 9.2, 9.7, 0.3]).unwrap_err();
        assert!(error.to_string().contains("1e308 at index 1"), "{error}");
    }
}

#[test]
fn two_sweeps_meet_in_a_gap_or_in_a_run_of_fill_values() {
    let gap = [1.0, 1.0, 5.0, 5.0, f64::NAN, 5.0, 5.0, 5.0];
    for loss in [SegmentLoss::Robust, SegmentLoss::Poisson] {
        for model in [Segment::lambda(0.0), Segment::lambda(0.1), Segment::pieces(2)] {
            assert_eq!(model.loss(loss).fit(&gap).unwrap().x, [1.0, 1.0, 5.0, 5.0, 5.0, 5.0, 5.0, 5.0]);
        }
    }
    let mut filled = Random::new(0).normals(200);
    filled[90..110].fill(1e20);
    let fit = Segment::pieces(3).loss(SegmentLoss::Robust).fit(&filled).unwrap();
    assert_eq!((fit.levels.len(), fit.levels[1]), (3, 1e20));
}

#[test]
fn long_clean_steps_come_back_as_they_are() {
    let steps: Vec<f64> = (0..200_000).map(|sample| f64::from(sample / 70_000)).collect();
    for min_length in [1, 3] {
        assert_eq!(
            Segment::default().loss(SegmentLoss::Robust).min_length(min_length).fit(&steps).unwrap().x,
            steps
        );
    }
}
