//! Low-rank Hankel fits against known systems, Cadzow's iteration and dense singular values.

use approx::{abs_diff_eq, assert_abs_diff_eq};
use proxsplit::operator::{BlockHankel, LinearOperator};
use proxsplit::prox::{NuclearNorm, Prox, Rank};
use proxsplit::{Hankel, HankelFit, Method, Status};

use crate::admm_control::on_any_threads;
use crate::dense::{eigenvalues, gram, times};
use crate::support::{Random, distance, median, norm, sinusoids};

fn converged(fit: HankelFit) -> HankelFit {
    assert!(fit.report.status == Status::Converged && fit.rank_ratio <= 1e-8, "{:?}", fit.report);
    assert!(!fit.report.theory.holds && fit.report.theory.notes[0].contains("not surjective"));
    fit
}

/// Alternates the projections on rank and on Hankel structure until they agree to 10⁻⁸.
fn cadzow(series: &[f64], window: usize, rank: usize) -> Vec<f64> {
    let map = BlockHankel::new(series.len(), window).unwrap();
    let (low, copies) =
        (Rank::at_most(rank, window, series.len() - window + 1).unwrap(), map.gram_diagonal().unwrap());
    let (mut x, mut matrix, mut nearest) =
        (series.to_vec(), vec![0.0; map.shape().0], vec![0.0; map.shape().0]);
    loop {
        map.apply(&x, &mut matrix);
        low.prox(1.0, &matrix, &mut nearest);
        if distance(&matrix, &nearest) <= 1e-8 * norm(&matrix) {
            return x;
        }
        map.adjoint(&nearest, &mut x);
        x.iter_mut().zip(&copies).for_each(|(x, copies)| *x /= copies);
    }
}

/// C·Aᵗ·B for each t, with all three stored by rows.
fn response([a, b, c]: [&[f64]; 3], order: usize, samples: usize) -> Vec<f64> {
    let rows = |entries: &[f64]| entries.chunks(order).map(<[f64]>::to_vec).collect::<Vec<_>>();
    let (a, c, inputs) = (rows(a), rows(c), b.len() / order);
    let mut states: Vec<Vec<f64>> =
        (0..inputs).map(|j| b[j..].iter().step_by(inputs).copied().collect()).collect();
    let mut values = Vec::new();
    for _ in 0..samples {
        c.iter().for_each(|row| values.extend(times(&states, row)));
        states = states.iter().map(|state| times(&a, state)).collect();
    }
    values
}

#[test]
fn the_map_places_each_block() {
    let (map, x) = (BlockHankel::of_blocks(5, 2, 2, 3).unwrap(), (0..30).map(f64::from).collect::<Vec<_>>());
    let mut matrix = vec![0.0; 48];
    map.apply(&x, &mut matrix);
    for (row, column) in (0..4).flat_map(|row| (0..12).map(move |column| (row, column))) {
        assert_eq!(matrix[12 * row + column], x[6 * (row / 2 + column / 3) + 3 * (row % 2) + column % 3]);
    }
}

#[test]
fn truncated_maps_agree_with_dense_singular_values() {
    let (rows, cols, entries) = (40, 70, Random::new(0).normals(2800));
    let values: Vec<f64> = eigenvalues(gram(&entries.chunks(cols).map(<[f64]>::to_vec).collect::<Vec<_>>()))
        .into_iter()
        .map(f64::sqrt)
        .collect();
    let mut y = vec![0.0; 2800];
    Rank::at_most(3, rows, cols).unwrap().prox(1.0, &entries, &mut y);
    assert_abs_diff_eq!(distance(&y, &entries), norm(&values[..37]), epsilon = 1e-10);
    for threshold in [13.0, 8.0, 0.1] {
        NuclearNorm::new(threshold, rows, cols).unwrap().prox(1.0, &entries, &mut y);
        let removed: Vec<f64> = values.iter().map(|value| value.min(threshold)).collect();
        assert_abs_diff_eq!(distance(&y, &entries), norm(&removed), epsilon = 1e-9);
    }
}

#[test]
fn nearer_than_cadzow_on_noisy_sinusoids() {
    let ratios: Vec<f64> = (0..20)
        .map(|seed| {
            let series = sinusoids(120, 3, 0.3, seed);
            converged(Hankel::rank(6).window(50).fit(&series).unwrap()).distance
                / distance(&cadzow(&series, 50, 6), &series)
        })
        .collect();
    println!("over Cadzow's distance: median {}", median(ratios.clone()));
    assert!(ratios.iter().all(|&ratio| ratio < 1.0), "{ratios:?}");
}

#[test]
fn the_general_admm_agrees() {
    let series = sinusoids(80, 2, 0.1, 1);
    let [auto, admm] = [Method::Auto, Method::Admm]
        .map(|method| converged(Hankel::rank(4).window(30).method(method).fit(&series).unwrap()));
    assert!(distance(&auto.x, &admm.x) < 1e-5 && admm.realisation.unwrap().order == 4);
}

#[test]
fn a_system_with_two_inputs_and_two_outputs_is_recovered() {
    let mut random = Random::new(2);
    // The second has the same pair twice, which only a rank-two residue can express.
    for [first, second] in [[(0.9, 0.3), (0.5, 0.8)], [(0.7, 0.6), (0.7, 0.6)]] {
        let mut a = [0.0; 25];
        for (at, (re, im)) in [(0, first), (12, second)] {
            (a[at], a[at + 1], a[at + 5], a[at + 6]) = (re, -im, im, re);
        }
        a[24] = -0.8;
        let clean = response([&a, &random.normals(10), &random.normals(10)], 5, 80);
        let model = Hankel::rank(5).blocks(2, 2);
        let system = converged(model.fit(&clean).unwrap()).realisation.unwrap();
        for (re, im) in [first, second, (first.0, -first.1), (-0.8, 0.0)] {
            assert!(
                system.poles.iter().any(|pole| (pole.re - re).hypot(pole.im - im) < 1e-7),
                "{:?}",
                system.poles
            );
        }
        assert!(distance(&response([&system.a, &system.b, &system.c], system.order, 80), &clean) < 1e-8);
        let noisy: Vec<f64> = clean.iter().map(|value| value + 0.02 * random.normal()).collect();
        assert!(converged(model.fit(&noisy).unwrap()).distance < distance(&noisy, &clean));
    }
}

#[test]
fn trends_growth_and_degenerate_series_are_fitted_exactly() {
    let cases: [(usize, &dyn Fn(f64) -> f64); 8] = [
        (2, &|_| 0.0),
        (3, &|_| 4.5),
        (2, &|t| 3.0 + 0.5 * t),
        (3, &|t| 1.0 + t - 0.01 * t * t),
        (5, &|t| 1e3 + t + (0.3 * t).sin() + 1.1f64.powf(t - 299.0)),
        (4, &|t| t * (0.7 * t).cos()),
        (1, &|t| f64::from(t == 0.0)),
        (8, &|t| 1e-200 * (0.2 * t).sin()),
    ];
    for (rank, signal) in cases {
        let series: Vec<f64> = (0..300).map(|t| signal(f64::from(t))).collect();
        let (fit, size) = (
            converged(Hankel::rank(rank).fit(&series).unwrap()),
            series.iter().fold(0.0f64, |most, value| most.max(value.abs())),
        );
        let system = fit.realisation.unwrap();
        let replayed = if system.order > 0 {
            response([&system.a, &system.b, &system.c], system.order, 300)
        } else {
            vec![0.0; 300]
        };
        for found in [fit.x, replayed] {
            assert!(
                abs_diff_eq!(found[..], series[..], epsilon = 1e-6 * size),
                "rank {rank}: {:?}",
                system.poles
            );
        }
    }
}

#[test]
fn gaps_are_filled_and_zero_weights_ignore_outliers() {
    let (clean, mut random) = (sinusoids(500, 3, 0.0, 3), Random::new(3));
    let weights: Vec<f64> = (0..500)
        .map(|t| if (200..260).contains(&t) || random.below(4) == 0 { 0.0 } else { 1.0 + random.uniform() })
        .collect();
    let spoilt = |by: f64| {
        clean
            .iter()
            .zip(&weights)
            .map(|(value, weight)| if *weight == 0.0 { by } else { *value })
            .collect::<Vec<_>>()
    };
    let (missing, weighted) = (
        Hankel::rank(6).fit(&spoilt(f64::NAN)).unwrap(),
        Hankel::rank(6).fit_weighted(&spoilt(1e9), &weights).unwrap(),
    );
    assert_eq!(missing.missing, weights.iter().filter(|&&weight| weight == 0.0).count());
    assert!(
        distance(&converged(missing).x, &clean) < 1e-7 && distance(&converged(weighted).x, &clean) < 1e-7
    );
}

#[test]
fn long_series_converge_alike_on_any_threads() {
    let series = sinusoids(30_000, 3, 0.5, 4);
    let x = on_any_threads(|| converged(Hankel::rank(6).window(50).fit(&series).unwrap()).x);
    assert!(distance(&x, &sinusoids(30_000, 3, 0.0, 4)) < 3.0);
}

#[test]
fn a_rank_or_window_out_of_range_states_the_range() {
    let message = |model: Hankel| model.fit(&[1.0; 21]).unwrap_err().to_string();
    assert!(
        message(Hankel::rank(11)).contains("from 1 to 10")
            && message(Hankel::rank(0)).contains("from 1 to 10")
    );
    assert!(
        message(Hankel::rank(4).window(4)).contains("from 5 to 17")
            && message(Hankel::rank(4).window(99)).contains("from 5 to 17")
    );
    assert!(Hankel::rank(1).fit(&[1.0, 2.0]).is_err() && Hankel::rank(1).fit(&[f64::NAN; 9]).is_err());
}

#[test]
fn amplitudes_and_phases_are_those_of_the_terms() {
    // Damping, frequency, amplitude and phase, by rising frequency and damping.
    let terms = [
        [-0.01, 0.0, 0.5, std::f64::consts::PI],
        [0.2, 0.0, 2.0, 0.0],
        [-0.02, 0.1, 3.0, 1.0],
        [0.03, 0.3, 1.0, -2.0],
    ];
    let term = |[damping, frequency, amplitude, phase]: [f64; 4], t: f64| {
        amplitude * (-damping * t).exp() * (std::f64::consts::TAU * frequency * t + phase).cos()
    };
    let series: Vec<f64> = (0..120).map(|t| terms.iter().map(|&own| term(own, f64::from(t))).sum()).collect();
    let poles = Hankel::rank(6).fit(&series).unwrap().realisation.unwrap().poles;
    let found = poles
        .iter()
        .filter(|pole| pole.im >= 0.0)
        .flat_map(|pole| [pole.damping, pole.frequency, pole.amplitude.unwrap(), pole.phase.unwrap()]);
    approx::assert_abs_diff_eq!(found.collect::<Vec<_>>()[..], terms.as_flattened(), epsilon = 1e-6);
}

#[test]
fn a_rank_beyond_its_limit_names_the_option() {
    let series = vec![1.0; 200_000];
    assert!(
        Hankel::rank(5000)
            .fit(&series)
            .unwrap_err()
            .to_string()
            .contains("at most 2000 for 200000 values, unless `max_rank`")
    );
    assert!(Hankel::rank(3).max_rank(2).fit(&series).is_err());
}

#[test]
fn a_pole_with_no_term_of_its_own_has_no_amplitude() {
    let line: Vec<f64> = (0..60).map(|t| f64::from(1 + 2 * t)).collect();
    let last_alone: Vec<f64> = (0..60).map(|t| f64::from(t / 59)).collect();
    for (rank, series) in [(2, line), (1, last_alone)] {
        let poles = Hankel::rank(rank).fit(&series).unwrap().realisation.unwrap().poles;
        assert_eq!(poles.iter().map(|pole| pole.amplitude).collect::<Vec<_>>(), vec![None; rank]);
    }
}
