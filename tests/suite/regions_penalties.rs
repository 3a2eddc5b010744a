//! Total variation and the other penalties on images and graphs, against the general solver and their own optimality systems.

use approx::assert_relative_eq;
use proxsplit::loss::{LeastSquares, Loss, SquaredDistance};
use proxsplit::operator::{Dense, Grid, Incidence, LinearOperator};
use proxsplit::prox::{Penalty, Prox, Shape};
use proxsplit::{Admm, Problem, Regions, Route, Status};

use crate::planted::*;
use crate::support::Random;

const CONCAVE: [Shape; 6] = [
    Shape::LHalf,
    Shape::LTwoThirds,
    Shape::Mcp(3.0),
    Shape::Scad(3.7),
    Shape::LogSum(0.3),
    Shape::CappedL1(0.2),
];

#[test]
fn total_variation_agrees_with_the_general_solver_and_is_proven() {
    for seed in 0..150 {
        let small = Small::new(seed);
        let fit = small.fit(Regions::lambda(small.lambda).penalty(Shape::L1));
        let weights: Vec<f64> =
            (0..small.values.len()).map(|entry| small.weights[entry / small.channels]).collect();
        let problem = Problem::new(
            SquaredDistance::with_weights(&small.values, weights).unwrap(),
            Penalty::new(Shape::L1, small.lambda)
                .unwrap()
                .in_groups_of(small.channels)
                .weighted(&small.edge_weights[..])
                .unwrap(),
            Incidence::of_channels(small.weights.len(), &small.edges, small.channels).unwrap(),
        );
        let other = Admm::default().solve(&problem.unwrap()).unwrap().report.objective;
        assert!(
            fit.report.is_optimal() && fit.report.lower_bound.unwrap() <= other * (1.0 + 1e-7),
            "{seed}: {}",
            fit.report
        );
        assert_relative_eq!(fit.report.objective, other, max_relative = 1e-6);
    }
}

#[test]
fn a_square_shrinks_by_its_perimeter_over_its_area() {
    let is_inside = |pixel: usize| [pixel / 40, pixel % 40].iter().all(|place| (10..20).contains(place));
    for direction in [&[1.0][..], &[0.6, 0.0, -0.8]] {
        let image: Vec<f64> = (0..1600)
            .flat_map(|pixel| direction.iter().map(move |part| part * f64::from(is_inside(pixel))))
            .collect();
        let fit = Regions::lambda(0.5)
            .penalty(Shape::L1)
            .channels(direction.len())
            .fit_image(&image, &[40, 40], None)
            .unwrap();
        assert!(fit.sizes == [1500, 100] && fit.report.is_optimal(), "{:?}", fit.sizes);
        let levels: Vec<f64> = [20.0 / 1500.0, 0.8]
            .iter()
            .flat_map(|level| direction.iter().map(move |part| level * part))
            .collect();
        assert_relative_eq!(fit.levels[..], levels, epsilon = 1e-6);
    }
}

#[test]
fn total_variation_is_exact_with_ties_holes_and_any_strength() {
    let mut random = Random::new(0);
    let mut image: Vec<f64> =
        noisy(&cartoon(140), 0.1, &mut random).iter().map(|value| (8.0 * value).round()).collect();
    (0..2000).for_each(|_| image[random.below(19_600)] = f64::NAN);
    for lambda in [0.0, 0.25, 2.0, 1e30] {
        let on = |threads: usize| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| {
                Regions::lambda(lambda).penalty(Shape::L1).fit_image(&image, &[140, 140], None).unwrap()
            })
        };
        let (fit, report) = (on(1), on(3).report);
        assert_eq!(fit.report.objective, report.objective);
        assert!(report.objective - report.lower_bound.unwrap() <= 1e-11 * report.objective, "{report}");
        assert!(report.residuals.max() < 1e-8 && (lambda < 1e30 || fit.sizes.len() == 1), "{report}");
        assert!(
            grid_edges(140, 140)
                .iter()
                .all(|&(a, b)| fit.x[a] == fit.x[b] || (fit.x[a] - fit.x[b]).abs() > 1e-11)
        );
    }
}

#[test]
fn concave_penalties_end_stationary_and_below_the_planted_fit() {
    let (labels, mut random) = (cartoon(40), Random::new(1));
    for (shape, channels) in CONCAVE.into_iter().flat_map(|shape| [(shape, 1), (shape, 2)]) {
        let each: Vec<usize> = labels
            .iter()
            .flat_map(|&label| (0..channels).map(move |channel| (label + channel) % 5))
            .collect();
        let (image, clean) = (noisy(&each, 0.05, &mut random), noisy(&each, 0.0, &mut random));
        let lambda = Regions::default()
            .penalty(shape)
            .channels(channels)
            .fit_image(&image, &[40, 40], None)
            .unwrap()
            .lambda;
        let (loss, grid) =
            (SquaredDistance::new(&image).unwrap(), Grid::of_channels(&[40, 40], channels).unwrap());
        let penalty = Penalty::new(shape, lambda).unwrap().in_groups_of(channels);
        let found = Problem::new(loss, &penalty, grid).unwrap().solve().unwrap();
        assert_eq!(found.report.route, Route::Graph);
        let (mut rises, mut balance) = (vec![0.0; grid.shape().0], vec![0.0; image.len()]);
        grid.apply(&clean, &mut rises);
        assert!(found.report.objective <= loss.value(&clean) + penalty.value(&rises), "{shape:?} {channels}");
        assert_eq!(found.report.status, Status::Converged, "{shape:?} {channels}: {}", found.report);
        // −z is a subgradient at y if a short proximal step returns y.
        grid.adjoint(&found.z, &mut balance);
        assert!((0..image.len()).all(|entry| (found.x[entry] - image[entry] - balance[entry]).abs() < 1e-7));
        let moved: Vec<f64> = found.y.iter().zip(&found.z).map(|(y, z)| y - 1e-4 * z).collect();
        penalty.prox(1e-4, &moved, &mut rises);
        // A jump below the tolerance may as well be zero, and has no direction to speak of.
        let allowed = |y: f64| if y != 0.0 && y.abs() < 1e-8 { 1e-8 } else { 1e-11 };
        assert!(
            rises.iter().zip(&found.y).all(|(back, &y)| (back - y).abs() <= allowed(y)),
            "{shape:?} {channels}"
        );
    }
}

#[test]
fn penalties_behind_a_blur_end_below_the_planted_image() {
    let (mut random, kernel) = (Random::new(2), gaussian(3, 0.8));
    let clean = noisy(&cartoon(66), 0.0, &mut random);
    let image: Vec<f64> =
        blurred(&clean, 66, &kernel, 3, false).iter().map(|value| value + 0.02 * random.normal()).collect();
    for shape in [Shape::L1, Shape::Mcp(3.0), Shape::LHalf] {
        let objective = |x: &[f64]| {
            let rises: Vec<f64> = grid_edges(66, 66).iter().map(|&(a, b)| x[b] - x[a]).collect();
            SquaredDistance::new(&image).unwrap().value(&blurred(x, 66, &kernel, 3, false))
                + Penalty::new(shape, 0.02).unwrap().value(&rises)
        };
        let fit = Regions::lambda(0.02)
            .penalty(shape)
            .kernel(kernel.clone(), &[3, 3])
            .fit_image(&image, &[66, 66], None)
            .unwrap();
        assert_eq!(
            (fit.report.route, fit.report.status),
            (Route::Graph, Status::Converged),
            "{}",
            fit.report
        );
        assert_relative_eq!(fit.report.objective, objective(&fit.x), max_relative = 1e-10);
        assert!(fit.report.objective <= objective(&clean), "{shape:?}");
    }
}

#[test]
fn a_hub_goes_to_its_own_value_plus_the_pull_of_its_leaves() {
    let edges: Vec<_> = (1..20_000).map(|leaf| (0, leaf)).collect();
    let values: Vec<f64> = (0..20_000)
        .map(|node| {
            if node == 0 {
                0.0
            } else if node % 2 == 0 {
                -5.0
            } else {
                5.0
            }
        })
        .collect();
    let fit = Regions::lambda(0.5).penalty(Shape::L1).fit_graph(&values, &edges, None, None).unwrap();
    assert_relative_eq!(fit.x[..3], [0.5, 4.5, -4.5], epsilon = 1e-9);
    // Under a price, it joins the larger half.
    let fit = Regions::lambda(0.5).fit_graph(&values, &edges, None, None).unwrap();
    assert_eq!((fit.sizes[0], fit.sizes.len()), (10_001, 10_000));
}

#[test]
fn missing_and_light_nodes_in_colour_reach_the_optimum() {
    // The two ends move half a unit towards each other, along (3, 4)/5, and the middle costs nothing anywhere between them.
    let row = [0.0, 0.0, f64::NAN, f64::NAN, 6.0, 8.0];
    let fit = Regions::lambda(0.5).penalty(Shape::L1).channels(2).fit_image(&row, &[1, 3], None).unwrap();
    assert_relative_eq!(fit.report.objective, 4.75, max_relative = 1e-6);
    let gappy = [6.0, 2.0, f64::NAN, f64::NAN, 0.0, 1.0, 1.0, 1.0];
    assert!(
        Regions::lambda(0.5)
            .penalty(Shape::LHalf)
            .channels(2)
            .fit_image(&gappy, &[1, 4], None)
            .unwrap()
            .report
            .objective
            < 3.0
    );

    let is_hole = |pixel: usize| (4..9).contains(&(pixel / 20)) && (7..13).contains(&(pixel % 20));
    let colour = |pixel: usize| {
        [1.0, 0.5, 0.2].map(|part| if is_hole(pixel) { f64::NAN } else { part * f64::from(pixel % 20 >= 10) })
    };
    let image: Vec<f64> = (0..400).flat_map(colour).collect();
    let report = Regions::lambda(0.001)
        .penalty(Shape::L1)
        .channels(3)
        .fit_image(&image, &[20, 20], None)
        .unwrap()
        .report;
    assert!(report.is_optimal() && report.objective < 0.02 * 1.29f64.sqrt(), "{report}");

    let (values, model) =
        ([0.0, 0.0, 9.0, 9.0, 1.0, 0.0, 0.0, 1.0], Regions::lambda(1.0).penalty(Shape::L1).channels(2));
    for heavy in [1e4, 1e15] {
        let report = model
            .fit_graph(&values, &[(0, 1), (1, 2), (1, 3)], None, Some(&[heavy, 1.0, heavy, heavy]))
            .unwrap()
            .report;
        assert!(report.status != Status::Converged || report.is_optimal(), "{report}");
        assert!(heavy > 1e4 || report.is_optimal(), "{report}");
    }
    let apart = model.fit_graph(&[1.0, 1.0, 5.0, f64::NAN, 9.0, 9.0], &[], None, None).unwrap().report;
    assert_eq!((apart.objective, apart.status), (0.0, Status::Converged));
}

#[test]
fn a_heavy_pixel_behind_a_blur_does_not_excuse_the_others() {
    let (kernel, mut random) = (gaussian(3, 0.8), Random::new(3));
    let image = blurred(&noisy(&cartoon(10), 0.05, &mut random), 10, &kernel, 3, false);
    let fit = |heavy: f64| {
        let weights: Vec<f64> = (0..100).map(|pixel| if pixel == 0 { heavy } else { 1.0 }).collect();
        let model = Regions::lambda(0.05).penalty(Shape::L1).kernel(kernel.clone(), &[3, 3]);
        model.fit_image(&image, &[10, 10], Some(&weights)).unwrap().report
    };
    // A weight of 10⁴ already pins the pixel.
    let pinned = fit(1e4);
    assert_eq!(pinned.status, Status::Converged);
    for report in [1e8, 1e12, 1e15].map(fit) {
        assert!(
            report.status != Status::Converged || report.objective < 1.001 * pinned.objective,
            "{report}"
        );
    }
}

#[test]
fn a_huge_value_does_not_excuse_the_other_nodes() {
    // The last node has no edge, so the other three have the fit that they have without it.
    let (model, edges) = (Regions::lambda(0.5).penalty(Shape::LogSum(1.0)).channels(2), [(0, 1), (1, 2)]);
    let values = [0.0, 0.0, 3.0, 1.0, 3.5, 5.0, 1e14, 1e14];
    let [alone, beside] =
        [6, 8].map(|length| model.fit_graph(&values[..length], &edges, None, None).unwrap());
    assert_eq!(alone.report.status, Status::Converged);
    assert_relative_eq!(beside.x[..6], alone.x, epsilon = 1e-6);
}

/// Jumps do not see an offset, so neither may the search, even where A has fewer rows than there are nodes.
#[test]
fn an_offset_changes_no_region_behind_an_operator() {
    let (m, n, mut random) = (24, 40, Random::new(3));
    let ring = Incidence::new(n, &(0..n).map(|node| (node, (node + 1) % n)).collect::<Vec<_>>()).unwrap();
    let design = Dense::new(m, n, random.normals(m * n)).unwrap();
    for offset in [0.0, 100.0, -1e5] {
        let planted: Vec<f64> = (0..n).map(|node| offset + [0.0, 2.0, -1.0, 1.0][node / 10]).collect();
        let mut rhs = vec![0.0; m];
        design.apply(&planted, &mut rhs);
        let (loss, penalty) =
            (LeastSquares::new(&design, &rhs).unwrap(), Penalty::new(Shape::L0, 0.5).unwrap());
        let report = Problem::new(loss, penalty, &ring).unwrap().solve().unwrap().report;
        assert_eq!((report.route, report.status), (Route::Graph, Status::Converged));
        // Four jumps, and no misfit.
        assert_relative_eq!(report.objective, 2.0, max_relative = 1e-6);
    }
}
