//! Published values for public data, found through `PROXSPLIT_CORPUS`.
//!
//! Run them with `PROXSPLIT_CORPUS=… cargo test --test suite -- --ignored`.

use std::path::PathBuf;

use approx::{abs_diff_ne, relative_eq};
use proxsplit::io::Reader;
use proxsplit::operator::{LinearOperator, Sparse, Spectrum};
use proxsplit::{Method, Nearest, Segment, Status};

/// The path of a corpus file. A test that calls this must be marked `#[ignore]`.
pub fn file(name: &str) -> PathBuf {
    let Some(root) = std::env::var_os("PROXSPLIT_CORPUS").map(PathBuf::from) else {
        panic!("this test needs public data: set PROXSPLIT_CORPUS to the folder that holds {name}");
    };
    assert!(root.is_dir(), "PROXSPLIT_CORPUS is {root:?}, which is not a folder");
    root.join(name)
}

fn numbers(name: &str) -> Vec<f64> {
    Reader::new().table(file(name)).unwrap().values
}

const OPTIMA: [(&str, usize, f64); 5] = [
    ("signals/well_log.txt", 20, 1.769421661e10),
    ("signals/copynumber_profile614chr2.txt", 20, 23081.2438),
    ("signals/nanopore_peg28_pA.txt", 100, 39901012.32),
    ("signals/readdepth_mono27ac.txt", 50, 90782.34485),
    ("signals/power_fridge_week_W.txt", 200, 175730845.7),
];

#[test]
#[ignore = "needs PROXSPLIT_CORPUS"]
fn the_pipeline_is_near_the_optimum_on_real_signals() {
    for (name, pieces, optimum) in OPTIMA {
        let signal = numbers(name);
        let segment = Segment::pieces(pieces).method(Method::Admm);
        let fit = segment.fit(&signal).unwrap();
        let ratio = fit.report.objective / optimum;
        println!("{name}: {ratio:.6} of the optimum in {:.3} s", fit.report.seconds);
        assert!((1.0 - 1e-8..1.01).contains(&ratio), "{name}: {ratio}");
        assert!(fit.report.status == Status::Converged && fit.report.theory.holds, "{name}");
        crate::segment_edges::assert_invariant(&segment, &signal);
    }
}

fn matrix(name: &str) -> Sparse<'static> {
    let plain = file(&format!("matrices/{name}.mtx"));
    let path = if plain.exists() { plain } else { plain.with_extension("mtx.gz") };
    Sparse::new(Reader::new().matrix(path).unwrap().entries).unwrap()
}

#[test]
#[ignore = "needs PROXSPLIT_CORPUS"]
fn sigma_is_a_safe_and_close_bound() {
    let surjective = [
        ("lp_afiro", 3.667569e-1),
        ("lp_share1b", 4.776827e-4),
        ("lp_e226", 4.726083e-2),
        ("lp_80bau3b", 1.0),
        ("lp_stocfor3", 3.782181e-4),
        ("lp_fit2p", 4.0),
        ("lp_osa_60", 1.0),
        ("494_bus", 1.543155e-4),
    ];
    let others =
        ["lp_brandy", "lp_ken_07", "lp_ken_18", "ash219", "well1850", "illc1033"].map(|name| (name, 0.0));
    for (name, sigma) in surjective.into_iter().chain(others) {
        let matrix = matrix(name);
        let spectrum = Spectrum::of(&matrix);
        assert_eq!(spectrum.surjective, Some(sigma > 0.0), "{name}");
        assert!((0.9 * sigma..=1.00001 * sigma).contains(&spectrum.sigma), "{name}: {spectrum:?}");
    }
}

#[test]
#[ignore = "needs PROXSPLIT_CORPUS"]
fn nearest_beats_the_reference_distances() {
    let cases = [
        ("lp_share1b", 57.9364),
        ("lp_e226", 13.163),
        ("lp_80bau3b", 76.4331),
        ("lp_stocfor3", 70.8029),
        // Computed once with SciPy, as the better of two greedy choices of ⌊m/10⌋ rows to drop, each followed
        // by the exact projection onto the other rows, and rounded up. For the first two, the row whose
        // removal shortens the projection most is dropped in turn. For the last, the rows whose hyperplanes
        // are farthest from the point are dropped at once.
        ("lp_fit2p", 404.024),
        ("lp_brandy", 22.2992),
        ("lp_ken_07", 486.111),
    ];
    for (name, reference) in cases {
        let matrix = matrix(name);
        let ((m, n), rhs) = (matrix.shape(), format!("matrices/rhs/{name}_b.mtx"));
        let rhs = if file(&rhs).exists() { numbers(&rhs) } else { vec![1.0; m] };
        let found = Nearest::violations(m / 10).solve(&matrix, &rhs, &vec![1.0; n]).unwrap();
        let mut image = vec![0.0; m];
        matrix.apply(&found.x, &mut image);
        assert!(
            image.iter().zip(&rhs).filter(|(image, b)| abs_diff_ne!(**image, **b, epsilon = 1e-7)).count()
                <= m / 10,
            "{name}"
        );
        assert!(
            found.report.status == Status::Converged && found.distance < reference,
            "{name}: {}",
            found.distance
        );
        assert_eq!(found.report.theory.holds, found.report.theory.sigma > 0.0, "{name}");
    }
}

#[test]
#[ignore = "needs PROXSPLIT_CORPUS"]
fn real_series_reach_a_low_hankel_rank() {
    for (name, columns, window, reference) in [
        ("co2_monthly.txt", &[][..], 120, 11.98),
        // Cadzow's iteration in NumPy, from gaps filled linearly until σ₇/σ₁ < 1e-10. The distance is over the
        // observed samples, and rounded up.
        ("co2_weekly_missing.csv", &[], 520, 30.321),
        // Cadzow's iteration does not reach rank 6 here. This is a fit by three damped sinusoids, each started
        // at the peak of the residual's periodogram, with all refined by SciPy's `least_squares`; rounded up.
        ("CD_player_arm.dat", &["3", "4"], 40, 25.301),
    ] {
        let path = file(&format!("hankel/{name}"));
        let table = Reader::new().columns(columns.iter().copied()).table(path).unwrap();
        let fit =
            proxsplit::Hankel::rank(6).window(window).channels(table.columns).fit(&table.values).unwrap();
        assert_eq!(fit.report.status, Status::Converged, "{name}");
        assert!(fit.distance <= reference, "{name}: {} against {reference}", fit.distance);
        assert!(fit.rank_ratio <= 1e-8, "{name}: {}", fit.rank_ratio);
    }
}

#[test]
#[ignore = "needs PROXSPLIT_CORPUS"]
fn the_five_optima_are_proven() {
    for (name, pieces, optimum) in OPTIMA {
        let signal = numbers(name);
        let report = Segment::pieces(pieces).fit(&signal).unwrap().report;
        println!(
            "{name}: {:.1e} off, bound {:.1e} off, {:?}",
            report.objective / optimum - 1.0,
            report.lower_bound.unwrap() / report.objective - 1.0,
            report.stages
        );
        assert_eq!(report.status, Status::Converged, "{name}");
        assert!(relative_eq!(report.objective, optimum, epsilon = 0.0, max_relative = 1e-8), "{name}");
        assert!(report.lower_bound.unwrap() >= report.objective * (1.0 - 1e-10), "{name}");
        crate::segment_edges::assert_invariant(&Segment::pieces(pieces), &signal);
    }
}

#[test]
#[ignore = "needs PROXSPLIT_CORPUS"]
fn the_nile_has_one_break() {
    let flow = numbers("signals/nile.csv");
    assert_eq!(Segment::default().fit(&flow).unwrap().breakpoints, [28]);
}

#[test]
#[ignore = "needs PROXSPLIT_CORPUS"]
fn a_count_that_no_price_gives_takes_few_sweeps() {
    // The fridge's cycles are so alike that the count leaps from 107 breaks to far fewer at one price.
    let fit = Segment::pieces(100).fit(&numbers("signals/power_fridge_week_W.txt")).unwrap();
    assert!(fit.report.is_optimal() && fit.report.iterations <= 10, "{}", fit.report);
}
