//! The Potts model on images and graphs, against enumeration and planted regions.

use approx::assert_relative_eq;
use proxsplit::loss::SquaredDistance;
use proxsplit::operator::{Grid, Incidence, LinearOperator, Sparse};
use proxsplit::prox::{Penalty, Shape};
use proxsplit::{Border, Error, Problem, Regions, Route, Segment, Settings, Status};
use sprs::TriMat;

use crate::planted::*;
use crate::support::Random;

fn labels_of(labels: &[u32]) -> Vec<usize> {
    labels.iter().map(|&label| label as usize).collect()
}

#[test]
fn small_problems_meet_enumeration_and_the_bound_never_passes_it() {
    let is_optimal = |seed: &u64| {
        let small = Small::new(*seed);
        let (fit, optimum) = (small.fit(Regions::lambda(small.lambda)), small.optimum());
        let price = |edge: usize| small.lambda * small.edge_weights[edge];
        let own =
            potts_objective(&labels_of(&fit.labels), &small.values, &small.weights, &small.edges, price);
        assert_relative_eq!(fit.report.objective, own, epsilon = 1e-10);
        assert!(fit.report.lower_bound.unwrap() <= optimum + 1e-12 && own >= optimum - 1e-10, "{seed}");
        assert!(
            fit.report.status == Status::Converged
                && (own <= optimum * (1.0 + 1e-6) + 1e-10 || !fit.report.is_optimal()),
            "{seed}"
        );
        own <= optimum + 1e-9
    };
    assert!((0..100).filter(is_optimal).count() >= 95);
}

#[test]
fn a_noisy_cartoon_gives_its_regions_with_a_close_bound_on_any_number_of_threads() {
    let labels = cartoon(150);
    let image = noisy(&labels, 0.1, &mut Random::new(0));
    let on = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| Regions::default().fit_image(&image, &[150, 150], None).unwrap())
    };
    let (fit, other) = (on(1), on(3));
    assert_eq!((&fit.x, fit.report.lower_bound), (&other.x, other.report.lower_bound));
    assert_relative_eq!(fit.noise.unwrap(), 0.1, max_relative = 0.05);
    // The hole of the ring is a region too.
    assert_eq!(
        (fit.sizes.len(), fit.sizes.iter().sum::<usize>(), fit.report.route),
        (6, 22_500, Route::Graph)
    );
    assert!(fit.x.iter().zip(&fit.labels).all(|(&x, &label)| x == fit.levels[label as usize]));
    let planted = potts_objective(&labels, &image, &[1.0; 22_500], &grid_edges(150, 150), |_| fit.lambda);
    assert!(fit.report.objective <= planted && fit.report.lower_bound.unwrap() > 0.95 * planted);
}

#[test]
fn the_automatic_price_finds_nothing_in_noise_and_everything_in_a_clean_image() {
    let is_quiet = |&seed: &usize| {
        let (side, channels) = ([8, 20, 50][seed % 3], 1 + seed % 2 * 2);
        let noise = Random::new(seed as u64).normals(side * side * channels);
        Regions::default().channels(channels).fit_image(&noise, &[side, side], None).unwrap().sizes.len() == 1
    };
    assert!((0..40).filter(is_quiet).count() >= 36);
    let clean = noisy(&cartoon(40), 0.0, &mut Random::new(0));
    let mut holed = clean.clone();
    holed[41] = f64::NAN;
    let fit = Regions::default().fit_image(&holed, &[40, 40], None).unwrap();
    assert_eq!((fit.x, fit.missing, fit.noise), (clean, 1, Some(0.0)));
}

#[test]
fn a_geometric_graph_and_a_volume_reach_their_planted_fits() {
    let mut random = Random::new(1);
    let (edges, labels) = geometric(5000, 8.0, &mut random);
    let values = noisy(&labels, 0.1, &mut random);
    let fit = Regions::default().fit_graph(&values, &edges, None, None).unwrap();
    assert!(fit.report.objective <= potts_objective(&labels, &values, &[1.0; 5000], &edges, |_| fit.lambda));

    let is_inside =
        |voxel: usize| [voxel / 132, voxel / 11 % 12, voxel % 11].iter().all(|place| (3..8).contains(place));
    let labels: Vec<usize> = (0..1320).map(|voxel| usize::from(is_inside(voxel))).collect();
    let fit = Regions::default().fit_image(&noisy(&labels, 0.03, &mut random), &[10, 12, 11], None).unwrap();
    assert_eq!(labels_of(&fit.labels), labels);
}

#[test]
fn a_blurred_cartoon_with_missing_pixels_reaches_its_planted_fit_under_either_border() {
    for (seed, border) in [(0, Border::Zero), (1, Border::Reflect)] {
        let (fit, planted) = deblurred(96, 1.5, 0.03, seed);
        assert_eq!(
            (fit.border, fit.report.status, fit.report.lower_bound),
            (Some(border), Status::Converged, None)
        );
        assert!(fit.report.objective <= 1.005 * planted, "{} and {planted}", fit.report.objective);
    }
}

#[test]
fn the_blur_is_scipys_for_a_lopsided_kernel_of_even_size() {
    let (mut random, kernel) = (Random::new(2), [0.05, 0.6, 0.1, 0.0, 0.15, 0.1]);
    for border in [Border::Zero, Border::Reflect] {
        let image = random.normals(7 * 9 * 2);
        let fit = Regions::lambda(0.2)
            .channels(2)
            .kernel(kernel, &[2, 3])
            .border(border)
            .fit_image(&image, &[7, 9], None)
            .unwrap();
        let channel =
            |values: &[f64], channel: usize| values[channel..].iter().step_by(2).copied().collect::<Vec<_>>();
        let loss = |index: usize| {
            let seen = blurred(&channel(&fit.x, index), 9, &kernel, 3, border == Border::Reflect);
            seen.iter()
                .zip(channel(&image, index))
                .map(|(seen, datum)| 0.5 * (seen - datum).powi(2))
                .sum::<f64>()
        };
        let borders = grid_edges(7, 9).iter().filter(|&&(a, b)| fit.labels[a] != fit.labels[b]).count();
        assert_relative_eq!(
            fit.report.objective,
            loss(0) + loss(1) + 0.2 * borders as f64,
            max_relative = 1e-10
        );
    }
}

#[test]
fn every_way_to_state_a_grid_takes_the_route_and_gets_true_multipliers() {
    let (mut random, edges) = (Random::new(3), grid_edges(24, 24));
    let image = noisy(&cartoon(24), 0.05, &mut random);
    // Rows in another order, some of them turned round, and with a factor that the weights undo.
    let (mut matrix, factor) = (TriMat::new((edges.len(), 576)), |row: usize| [2.0, -0.5, 1.0][row % 3]);
    for (row, &(tail, head)) in edges.iter().rev().enumerate() {
        matrix.add_triplet(row, tail, -factor(row));
        matrix.add_triplet(row, head, factor(row));
    }
    let turned: Vec<_> = edges.iter().map(|&(tail, head)| (head, tail)).collect();
    let (grid, incidence, sparse) = (
        Grid::new(&[24, 24]).unwrap(),
        Incidence::new(576, &turned).unwrap(),
        Sparse::new(matrix.to_csc()).unwrap(),
    );
    for shape in [Shape::L0, Shape::L1] {
        let expected = Regions::lambda(0.02).penalty(shape).fit_image(&image, &[24, 24], None).unwrap();
        for (operator, is_scaled) in
            [(&grid as &dyn LinearOperator, false), (&incidence, false), (&sparse, shape == Shape::L1)]
        {
            let weights: Vec<f64> =
                (0..edges.len()).map(|row| if is_scaled { factor(row).abs().recip() } else { 1.0 }).collect();
            let penalty = Penalty::new(shape, 0.02).unwrap().weighted(weights).unwrap();
            let found = Problem::new(SquaredDistance::new(&image).unwrap(), penalty, operator)
                .unwrap()
                .solve()
                .unwrap();
            assert_eq!((found.report.route, found.report.status), (Route::Graph, Status::Converged));
            assert_relative_eq!(found.report.objective, expected.report.objective, max_relative = 1e-9);
            let mut balance = vec![0.0; 576];
            operator.adjoint(&found.z, &mut balance);
            assert!((0..576).all(|pixel| (found.x[pixel] - image[pixel] - balance[pixel]).abs() < 1e-10));
            assert!(found.y.iter().zip(&found.z).all(|(y, z)| y * z <= 0.0));
        }
    }
}

#[test]
fn the_answer_follows_the_units_and_the_offset() {
    let image = noisy(&cartoon(30), 0.05, &mut Random::new(4));
    let plain = Regions::default().fit_image(&image, &[30, 30], None).unwrap();
    for (scale, offset) in [(1e-140, 0.0), (1e140, 0.0), (1.0, 1e9), (-3.0, 0.0)] {
        let moved: Vec<f64> = image.iter().map(|value| scale * value + offset).collect();
        let fit = Regions::default().fit_image(&moved, &[30, 30], None).unwrap();
        assert_eq!((&fit.labels, fit.report.status), (&plain.labels, Status::Converged));
        assert_relative_eq!(
            fit.report.lower_bound.unwrap() / scale / scale,
            plain.report.lower_bound.unwrap(),
            max_relative = 1e-2
        );
    }
    let narrow: Vec<f32> = image.iter().map(|&value| value as f32).collect();
    assert_eq!(Regions::default().fit_image(&narrow, &[30, 30], None).unwrap().labels, plain.labels);
    let mut spiked = image;
    spiked[31] = 1e12;
    let fit = Regions::lambda(plain.lambda).fit_image(&spiked, &[30, 30], None).unwrap();
    assert!(fit.report.objective <= plain.report.objective + 4.1 * plain.lambda, "{}", fit.report);
}

#[test]
fn odd_graphs_get_the_right_answer() {
    let one = Regions::default().fit_image(&[0.3], &[1, 1], None).unwrap();
    assert!(one.x == [0.3] && one.labels == [0] && one.report.is_optimal());
    let row = noisy(&cartoon(20), 0.1, &mut Random::new(5));
    let fit = Regions::lambda(0.05).fit_image(&row, &[1, 400], None).unwrap();
    assert!(fit.x == Segment::lambda(0.05).fit(&row).unwrap().x && fit.report.is_optimal());
    // Joining the first two nodes loses 1. One edge between them is not worth that, and two are. The third node stands alone.
    for (edges, expected) in [
        (&[(0, 1), (2, 2)][..], [0.0, 2.0, 5.0]),
        (&[(0, 1), (1, 0)], [1.0, 1.0, 5.0]),
        (&[], [0.0, 2.0, 5.0]),
    ] {
        let fit = Regions::lambda(0.75).fit_graph(&[0.0, 2.0, 5.0], edges, None, None).unwrap();
        assert!(fit.x == expected && fit.report.is_optimal(), "{fit:?}");
    }
}

#[test]
fn bad_input_is_named() {
    let (values, model) = ([0.0, 1.0, 2.0, 3.0], Regions::default());
    let refusals: [(Result<_, Error>, &str); 9] = [
        (model.fit_graph(&values, &[(0, 1), (2, 4)], None, None), "(2, 4) at index 1"),
        (model.fit_graph(&values, &[(0, 1)], Some(&[-1.0]), None), "-1 at index 0"),
        (model.fit_graph(&[], &[], None, None), "empty"),
        (model.fit_image(&values, &[2, 3], None), "6 is needed"),
        (model.fit_image(&values, &[2, 2], Some(&[0.0; 4])), "missing or has zero weight"),
        (model.fit_image(&[0.0, f64::INFINITY], &[2, 1], None), "inf at index 1"),
        (
            model.clone().kernel([1.0; 3], &[1, 3]).fit_image(&values, &[2, 2], None),
            "no larger than the image",
        ),
        (model.clone().channels(0).fit_graph(&values, &[(0, 1)], None, None), "channels"),
        (Regions::lambda(-1.0).fit_image(&values, &[2, 2], None), "lambda"),
    ];
    for (result, part) in refusals {
        let message = result.unwrap_err().to_string();
        assert!(message.contains(part), "{message}");
    }
}

#[test]
fn a_run_that_is_cut_short_says_so_and_keeps_a_true_bound() {
    let image = noisy(&cartoon(40), 0.1, &mut Random::new(6));
    for shape in [Shape::L0, Shape::L1, Shape::Mcp(3.0)] {
        let model = Regions::lambda(0.1).penalty(shape);
        let [whole, short] = [model.clone(), model.settings(Settings::default().max_iterations(3))]
            .map(|model| model.fit_image(&image, &[40, 40], None).unwrap().report);
        assert_eq!((whole.status, short.status), (Status::Converged, Status::IterationLimit));
        assert!(short.objective >= whole.objective && short.lower_bound.unwrap_or(0.0) <= whole.objective);
    }
}

#[test]
fn one_heavy_pixel_does_not_hide_the_others_behind_a_blur() {
    let block: Vec<f64> = (0..100)
        .map(|pixel| 2.0 * f64::from((3..7).contains(&(pixel / 10)) && (2..8).contains(&(pixel % 10))))
        .collect();
    let (kernel, mut weights) = (gaussian(3, 0.85), [1.0; 100]);
    weights[0] = 1e5;
    let fit = Regions::lambda(0.05)
        .kernel(kernel.clone(), &[3, 3])
        .fit_image(&blurred(&block, 10, &kernel, 3, false), &[10, 10], Some(&weights))
        .unwrap();
    assert_relative_eq!(fit.report.objective, 20.0 * 0.05, max_relative = 1e-6);
}

#[test]
fn the_bound_allows_for_a_huge_offset() {
    let values = [-0.3, 1.5, -0.9, -1.6].map(|value| 1e13 + value);
    let edges = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)];
    let optimum = potts_objective(&[0; 4], &values.map(|value| value - 1e13), &[1.0; 4], &edges, |_| 3.0);
    assert!(
        Regions::lambda(3.0).fit_graph(&values, &edges, None, None).unwrap().report.lower_bound.unwrap()
            <= optimum
    );
}
