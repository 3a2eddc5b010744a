//! Proven optima against enumeration and plain dynamic programs.

use std::time::Duration;

use approx::{abs_diff_eq, assert_abs_diff_eq, assert_relative_eq};
use proxsplit::prox::{Jumps, Prox};
use proxsplit::{Method, Segment, Segmentation, Settings, Status};

use crate::admm_control::on_any_threads;
use crate::pieces::{optima, pruned_optimum};
use crate::support::{Random, Steps, distance};

struct Case {
    signal: Vec<f64>,
    weights: Vec<f64>,
    channels: usize,
    min_length: usize,
}

impl Case {
    fn samples(&self) -> usize {
        self.signal.len() / self.channels
    }

    /// The cost of each piece that ends at `end`, by its start; infinite where it is too short.
    fn costs_ending_at(&self, end: usize) -> Vec<f64> {
        let (mut costs, mut sums) = (vec![f64::INFINITY; end], vec![[0.0; 3]; self.channels]);
        for start in (0..end).rev() {
            for (entry, sums) in
                (start * self.channels..).zip(&mut sums).filter(|(entry, _)| !self.signal[*entry].is_nan())
            {
                (0..3).for_each(|power| {
                    sums[power] += self.weights[entry] * self.signal[entry].powi(power as i32)
                });
            }
            if end - start >= self.min_length {
                costs[start] =
                    sums.iter().filter(|sums| sums[0] > 0.0).map(|[w, s, q]| 0.5 * (q - s * s / w)).sum();
            }
        }
        costs
    }

    /// The optimum with exactly 1, 2, … pieces, over every set of breaks.
    fn enumerated(&self) -> Vec<f64> {
        let n = self.samples();
        let (costs, mut best): (Vec<_>, _) =
            ((0..=n).map(|end| self.costs_ending_at(end)).collect(), vec![f64::INFINITY; n]);
        for mask in 0..1usize << (n - 1) {
            let ends = (1..n).filter(|end| mask >> (end - 1) & 1 == 1).chain([n]);
            let (total, _) = ends.fold((0.0, 0), |(total, start), end| (total + costs[end][start], end));
            best[mask.count_ones() as usize] = total.min(best[mask.count_ones() as usize]);
        }
        best
    }

    /// The same for up to `most` pieces, and the priced optimum, with no pruning.
    fn programmed(&self, most: usize, lambda: f64) -> (Vec<f64>, f64) {
        let (mut counted, mut priced) = (vec![vec![f64::INFINITY; most]], vec![-lambda]);
        for end in 1..=self.samples() {
            let costs = self.costs_ending_at(end);
            let least = |before: &dyn Fn(usize) -> f64| {
                (0..end).map(|start| before(start) + costs[start]).fold(f64::INFINITY, f64::min)
            };
            priced.push(least(&|start| priced[start] + lambda));
            counted.push(
                (0..most)
                    .map(|k| if k == 0 { costs[0] } else { least(&|start| counted[start][k - 1]) })
                    .collect(),
            );
        }
        (counted.pop().unwrap(), priced[self.samples()])
    }

    /// Checks that the fit is feasible and that its objective is that of its x.
    fn fit(&self, model: Segment) -> Segmentation {
        let model = model.channels(self.channels).min_length(self.min_length);
        let plain = self.weights.iter().all(|&weight| weight == 1.0);
        let fit =
            if plain { model.fit(&self.signal) } else { model.fit_weighted(&self.signal, &self.weights) }
                .unwrap();
        let rows: Vec<&[f64]> = fit.x.chunks(self.channels).collect();
        assert_eq!((1..rows.len()).filter(|&i| rows[i] != rows[i - 1]).collect::<Vec<_>>(), fit.breakpoints);
        assert!(
            [&[0], &fit.breakpoints[..], &[rows.len()]]
                .concat()
                .windows(2)
                .all(|edge| edge[1] - edge[0] >= self.min_length)
        );
        let squares = (0..fit.x.len())
            .map(|i| 0.5 * self.weights[i] * (fit.x[i] - self.signal[i]).powi(2))
            .filter(|square| !square.is_nan());
        let objective = squares.sum::<f64>() + fit.lambda.unwrap_or(0.0) * fit.breakpoints.len() as f64;
        assert_eq!(fit.report.status, Status::Converged, "{:?}", fit.report);
        assert_abs_diff_eq!(fit.report.objective, objective, epsilon = 1e-9 * (1.0 + objective));
        fit
    }

    fn assert_proven(&self, model: Segment, optimum: f64) {
        let report = self.fit(model.clone()).report;
        for value in [report.objective, report.lower_bound.unwrap()] {
            assert!(
                abs_diff_eq!(value, optimum, epsilon = 1e-9 * (1.0 + optimum)),
                "{model:?}, length {}: {value} against {optimum}",
                self.min_length
            );
        }
    }

    /// With weights, zero weights or gaps in turn; the first sample is always there.
    fn random(random: &mut Random, mut signal: Vec<f64>, channels: usize, longest: usize) -> Self {
        let kind = random.below(4);
        let weight = |entry: usize| {
            if kind == 0 || entry < channels {
                1.0
            } else {
                [1.0, 0.5, 3.0, f64::from(kind == 1)][random.below(4)]
            }
        };
        let weights = (0..signal.len()).map(weight).collect();
        signal
            .iter_mut()
            .skip(channels)
            .filter(|_| kind == 3 && random.below(5) == 0)
            .for_each(|value| *value = f64::NAN);
        let min_length =
            if random.below(2) == 0 { 1 } else { 1 + random.below(longest.min(signal.len() / channels)) };
        Self { signal, weights, channels, min_length }
    }
}

fn at_most(exactly: &[f64]) -> Vec<f64> {
    (1..=exactly.len()).map(|count| exactly[..count].iter().copied().fold(f64::INFINITY, f64::min)).collect()
}

#[test]
fn short_signals_match_enumeration() {
    let mut random = Random::new(0);
    for round in 0..3000 {
        let (n, channels) = (1 + random.below(12), [1, 1, 2][round % 3]);
        let signal = (0..n * channels)
            .map(|_| if round % 2 == 0 { random.below(3) as f64 } else { random.normal() })
            .collect();
        let case = Case::random(&mut random, signal, channels, 4);
        let (exactly, pieces, lambda) =
            (case.enumerated(), 1 + random.below(n), [0.0, 0.25, random.uniform()][random.below(3)]);
        let priced = exactly
            .iter()
            .enumerate()
            .map(|(breaks, cost)| cost + lambda * breaks as f64)
            .fold(f64::INFINITY, f64::min);
        case.assert_proven(Segment::pieces(pieces), at_most(&exactly)[pieces - 1]);
        case.assert_proven(Segment::lambda(lambda), priced);
        let path = case.fit(Segment::pieces(1).path(n)).path;
        assert!(distance(&path, &at_most(&exactly)[..n / case.min_length]) < 1e-9);
        assert!(case.fit(Segment::pieces(pieces).method(Method::Admm)).breakpoints.len() < pieces);
        assert!(case.fit(Segment::lambda(lambda).method(Method::Admm)).report.objective > priced - 1e-9);
    }
}

#[test]
fn smooth_periodic_and_noisy_signals_match_the_plain_program() {
    let mut random = Random::new(1);
    for round in 0..120 {
        // The longest ones set arcs aside at several depths.
        let (n, noise, rate) = (
            if round < 10 { 3000 } else { 200 + random.below(700) },
            [0.0, 0.0, 0.003, 0.5][random.below(4)],
            3.0 + 20.0 * random.uniform(),
        );
        let shape = |t: f64| {
            [
                t,
                (rate * t).sin(),
                t * t + f64::from(t > 0.6),
                ((rate * t) as usize % 2) as f64,
                (rate * t).fract(),
            ][round % 5]
        };
        let channels = if round % 7 == 0 { 2 } else { 1 };
        let signal = (0..n * channels)
            .map(|i| shape((i / channels) as f64 / n as f64) + noise * random.normal())
            .collect();
        let (case, lambda) =
            (Case::random(&mut random, signal, channels, 60), 10f64.powf(-2.5 + 3.5 * random.uniform()));
        let (exactly, priced) = case.programmed(12, lambda);
        case.assert_proven(Segment::lambda(lambda), priced);
        at_most(&exactly)
            .into_iter()
            .enumerate()
            .for_each(|(breaks, optimum)| case.assert_proven(Segment::pieces(breaks + 1), optimum));
        assert!(distance(&case.fit(Segment::lambda(lambda).path(3)).path, &at_most(&exactly)[..3]) < 1e-8);
    }
}

#[test]
fn a_huge_step_after_a_gap_hides_no_better_start() {
    let with_step = |step: f64| {
        let value = |i: usize| 10.0 * (i as f64 / 500.0).powi(2) + if i >= 335 { step } else { 0.0 };
        let weights: Vec<f64> = (0..500).map(|i| f64::from(!(325..335).contains(&i))).collect();
        Case {
            signal: (0..500).map(|i| weights[i] * value(i)).collect(),
            weights,
            channels: 1,
            min_length: 100,
        }
    };
    // No piece spans either step, so they have the same optimum.
    let (found, (_, optimum)) = (with_step(1e9).fit(Segment::lambda(5.0)), with_step(1e3).programmed(1, 5.0));
    assert_eq!(found.breakpoints, [135, 235, 335]);
    assert_relative_eq!(found.report.objective, optimum, max_relative = 1e-6);
}

#[test]
fn a_gap_near_underflow_is_closed() {
    let fit = Segment::pieces(4).fit(&[1.0, 8e-161, 3e-161, 2e-161, 6e-161, 3e-161]).unwrap();
    assert_eq!(fit.report.status, Status::Converged);
    assert_eq!(fit.breakpoints[..2], [1, 2]);
}

#[test]
fn a_long_ramp_is_cut_evenly() {
    let ramp: Vec<f64> = (0..200_000).map(f64::from).collect();
    let even: Vec<usize> = (1..20).map(|k| 10_000 * k).collect();
    // With k equal pieces the loss is n³/24k², less a constant.
    assert_eq!(Segment::lambda(8e15 / 12.0 / 8000.0).fit(&ramp).unwrap().breakpoints, even);
    assert_eq!(Segment::pieces(20).fit(&ramp).unwrap().breakpoints, even);
}

#[test]
fn long_signals_are_proven_alike_on_any_threads() {
    let signal = Steps::new(60_000, 40, 1.0, 2).noisy;
    for pieces in [25, 70] {
        let (objective, bound) = on_any_threads(|| {
            let report = Segment::pieces(pieces).fit(&signal).unwrap().report;
            (report.objective, report.lower_bound.unwrap())
        });
        assert_relative_eq!(objective, pruned_optimum(&signal, pieces), epsilon = 0.0, max_relative = 1e-10);
        assert!(bound > objective * (1.0 - 1e-10), "{bound} against {objective}");
    }
}

#[test]
fn huge_steps_do_not_hide_small_ones() {
    let steps = Steps::new(5000, 8, 0.01, 3);
    let signal: Vec<f64> = steps
        .noisy
        .iter()
        .enumerate()
        .map(|(i, value)| value + if i >= steps.breaks[3] { 1e11 } else { 0.0 })
        .collect();
    for model in [Segment::pieces(8), Segment::lambda(0.01), Segment::default()] {
        assert_eq!(model.fit(&signal).unwrap().breakpoints, steps.breaks);
    }
}

#[test]
fn a_run_cut_short_gives_a_valid_gap() {
    let signal = Random::new(4).normals(2000);
    let optimum = optima(&signal, 30)[29];
    let limits = (1..40)
        .map(|count| Settings::default().max_iterations(count))
        .chain([Settings::default().time_limit(Duration::ZERO)]);
    let reports: Vec<_> =
        limits.map(|settings| Segment::pieces(30).settings(settings).fit(&signal).unwrap().report).collect();
    for report in &reports {
        let bound = report.lower_bound.unwrap();
        assert!(bound <= optimum + 1e-9 && optimum <= report.objective + 1e-9);
        assert_eq!(report.status == Status::Converged, bound > report.objective - 1e-7, "{report:?}");
    }
    assert!(reports[38].status == Status::Converged && reports[39].status == Status::TimeLimit);
}

#[test]
fn long_signals_of_any_channels_match_the_plain_program() {
    let mut random = Random::new(6);
    for seed in 0..9 {
        let (channels, noise) = (1 + seed as usize % 3, [0.0, 0.3, 1.0][seed as usize / 3]);
        let levels = Steps::new(4100, 7, 0.0, seed).noisy;
        let signal =
            (0..4100 * channels).map(|entry| levels[entry / channels] + noise * random.normal()).collect();
        let (case, lambda) = (Case::random(&mut random, signal, channels, 60), 1.0 + 30.0 * noise);
        let (counted, priced) = case.programmed(5, lambda);
        case.assert_proven(Segment::lambda(lambda), priced);
        case.assert_proven(Segment::pieces(5), at_most(&counted)[4]);
    }
}

#[test]
fn many_long_channels_are_proven_but_not_their_path() {
    let (steps, mut random) = (Steps::new(30_000, 4, 0.0, 5), Random::new(5));
    let signal: Vec<f64> = steps
        .noisy
        .iter()
        .flat_map(|level| [1.0, -2.0, 0.5].map(|gain| gain * level + 0.01 * random.normal()))
        .collect();
    for model in [Segment::pieces(4), Segment::default(), Segment::pieces(4).min_length(10)] {
        let fit = model.channels(3).path(5).fit(&signal).unwrap();
        assert!(fit.breakpoints == steps.breaks && fit.report.is_optimal(), "{}", fit.report);
        assert!(!fit.path_is_exact && fit.path.is_sorted_by(|a, b| a > b) && fit.path.len() == 5);
    }
}

#[test]
fn long_channels_that_drift_claim_no_proof() {
    let signal: Vec<f64> = (0..200_000).map(f64::from).collect();
    let fit = Segment::pieces(2).channels(2).min_length(2).fit(&signal).unwrap();
    assert_eq!(fit.report.lower_bound, None);
    // Each half of each channel is a line of m samples with the slope 2, and costs m(m² − 1)/6.
    assert_relative_eq!(fit.report.objective, 4.0 * 5e4 * (25e8 - 1.0) / 6.0, max_relative = 1e-6);
}

#[test]
fn a_break_beside_a_gap_is_found_between_long_runs() {
    let level = |sample: i32| if sample % 3000 == 0 { f64::NAN } else { f64::from(sample / 3000 == 1) };
    let fit = Segment::pieces(2).fit(&(0..9000).map(level).collect::<Vec<_>>()).unwrap();
    assert!(fit.report.is_optimal());
    assert_relative_eq!(fit.report.objective, 2999.0 / 4.0, max_relative = 1e-12);
}

#[test]
fn a_huge_step_changes_no_other_break() {
    for (seed, step) in (0..24).zip([1e6, 1e7, 1e9, 1e11].into_iter().cycle()) {
        let noisy = Steps::new(4500, 12, 1.0, seed).noisy;
        let with = |step: f64| -> Vec<f64> {
            (0..).zip(&noisy).map(|(sample, value)| value + if sample < 2250 { 0.0 } else { step }).collect()
        };
        for model in [Segment::lambda(15.0), Segment::pieces(6)] {
            let [small, huge] = [1e3, step].map(|step| model.fit(&with(step)).unwrap());
            assert!(
                huge.report.is_optimal() && huge.breakpoints == small.breakpoints,
                "{seed}: {}",
                huge.report
            );
        }
    }
}

#[test]
fn a_sweep_that_loses_its_digits_proves_nothing() {
    for seed in 0..40 {
        let (mut signal, mut weights) = (Steps::new(300, 5, 1.0, seed).noisy, vec![1.0; 300]);
        weights.iter_mut().step_by(7).for_each(|weight| *weight = 1e-50);
        let fit = |signal: &[f64]| Segment::lambda(5.0).fit_weighted(signal, &weights).unwrap().report;
        let optimum = fit(&signal).objective;
        signal.iter_mut().step_by(7).for_each(|value| *value = 1e18);
        let found = fit(&signal);
        assert!(!found.is_optimal() || found.objective <= optimum * (1.0 + 1e-6), "{seed}: {found}");
    }
}

#[test]
fn the_prox_is_exact_for_every_step() {
    let v = Steps::new(300, 10, 0.3, 6).noisy;
    let (best, mut y) = (optima(&v, 300), vec![0.0; 300]);
    for step in [1e-6, 1e-2, 1.0, 1e6] {
        let jumps = Jumps::priced(0.5).unwrap();
        jumps.prox(step, &v, &mut y);
        let optimum = best
            .iter()
            .enumerate()
            .map(|(breaks, cost)| cost + 0.5 * step * breaks as f64)
            .fold(f64::INFINITY, f64::min);
        assert_abs_diff_eq!(step * jumps.value(&y) + 0.5 * distance(&y, &v).powi(2), optimum, epsilon = 1e-9);
    }
    for count in [0, 3, 9, 25, 100, 299] {
        Jumps::at_most(count).prox(1.0, &v, &mut y);
        assert_abs_diff_eq!(0.5 * distance(&y, &v).powi(2), best[count], epsilon = 1e-9);
        assert_eq!(Jumps::at_most(count).value(&y), 0.0);
    }
}
