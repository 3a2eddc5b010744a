//! A limit on the edges of a grid across which x may change, against the planted image and against enumeration.

use proxsplit::loss::{Huber, LeastSquares, Loss, SquaredDistance};
use proxsplit::operator::{Convolution, ConvolutionMode, Grid, Identity, LinearOperator};
use proxsplit::prox::{Bounds, Cardinality};
use proxsplit::{Problem, Settings, Status, Terms};

use crate::support::{Random, distance};

const SIDE: usize = 32;

/// Three squares that may overlap, and the number of edges on their borders.
fn squares(random: &mut Random, unit: f64) -> (Vec<f64>, usize) {
    let mut image = vec![0.0; SIDE * SIDE];
    for level in [1.0, -1.0, 2.0] {
        let [top, left] = [(); 2].map(|()| random.below(SIDE - 12));
        (top..top + 12).for_each(|row| image[row * SIDE + left..][..12].fill(unit * level));
    }
    let borders = count_borders(&Grid::new(&[SIDE, SIDE]).unwrap(), &image);
    (image, borders)
}

fn count_borders(grid: &Grid, image: &[f64]) -> usize {
    let mut jumps = vec![0.0; grid.shape().0];
    grid.apply(image, &mut jumps);
    jumps.iter().filter(|&&jump| jump != 0.0).count()
}

#[test]
fn a_limit_on_the_borders_does_as_well_as_the_planted_image_in_any_units() {
    let (grid, pixels) = (Grid::new(&[SIDE, SIDE]).unwrap(), SIDE * SIDE);
    let blur = Convolution::new(pixels, &[0.1, 0.2, 0.4, 0.2, 0.1], ConvolutionMode::Same).unwrap();
    for (seed, unit) in (0..).zip([1.0, 1e-6, 1e5, 3.0]) {
        let mut random = Random::new(seed);
        let (planted, borders) = squares(&mut random, unit);
        let mut blurred = vec![0.0; pixels];
        blur.apply(&planted, &mut blurred);
        let [noisy, blurred] = [&planted, &blurred]
            .map(|clean| clean.iter().map(|own| own + 0.15 * unit * random.normal()).collect::<Vec<_>>());
        let losses: [&dyn Loss; 3] = [
            &SquaredDistance::new(&noisy).unwrap(),
            &LeastSquares::new(&blur, &blurred).unwrap(),
            &Huber::new(Identity::new(pixels).unwrap(), &noisy, 0.2 * unit).unwrap(),
        ];
        for (index, loss) in losses.into_iter().enumerate() {
            let limit = || Cardinality::at_most(borders);
            let bounded = Terms::new().with(limit(), grid).on_x(Bounds::uniform(-unit, 2.0 * unit).unwrap());
            for problem in [Problem::new(loss, limit(), grid), Problem::of_terms(loss, bounded)] {
                let (solution, bar) = (problem.unwrap().solve().unwrap(), loss.value(&planted));
                assert_eq!(solution.report.status, Status::Converged, "{}", solution.report);
                assert!(count_borders(&grid, &solution.x) <= borders);
                let found = loss.value(&solution.x);
                assert!(found <= 1.01 * bar, "seed {seed}, loss {index}: {found} against {bar}");
            }
        }
    }
}

/// For each number of borders, the least loss on a 3 × 3 grid: over all sets of edges that are held.
fn least_by_borders(grid: &Grid, data: &[f64]) -> Vec<f64> {
    let edges: Vec<[usize; 2]> =
        (0..6).map(|node| [node, node + 3]).chain([0, 1, 3, 4, 6, 7].map(|node| [node, node + 1])).collect();
    let mut least = vec![f64::INFINITY; edges.len() + 1];
    for held in 0..1 << edges.len() {
        let mut labels: Vec<usize> = (0..data.len()).collect();
        for (_, ends) in edges.iter().enumerate().filter(|(edge, _)| held >> edge & 1 == 1) {
            let [old, new] = ends.map(|node| labels[node]);
            labels.iter_mut().filter(|label| **label == old).for_each(|label| *label = new);
        }
        let mean = |label: &usize| {
            let members = || data.iter().zip(&labels).filter(|entry| entry.1 == label).map(|entry| entry.0);
            members().sum::<f64>() / members().count() as f64
        };
        let fit: Vec<f64> = labels.iter().map(mean).collect();
        let loss = 0.5 * distance(&fit, data).powi(2);
        least[count_borders(grid, &fit)..].iter_mut().for_each(|own| *own = own.min(loss));
    }
    least
}

#[test]
fn the_bound_from_a_price_is_never_above_the_optimum() {
    let (grid, mut proven) = (Grid::new(&[3, 3]).unwrap(), 0);
    for seed in 0..20 {
        let mut data = Random::new(seed).normals(9);
        data[0] += 0.5 * seed as f64;
        let least = least_by_borders(&grid, &data);
        for limit in [1, 2] {
            let problem =
                Problem::new(SquaredDistance::new(&data).unwrap(), Cardinality::at_most(limit), grid);
            let report = problem.unwrap().solve().unwrap().report;
            assert!(report.lower_bound.unwrap() <= least[limit] * (1.0 + 1e-12), "seed {seed}: {report}");
            assert!(report.objective <= least[limit] * (1.0 + 1e-9), "seed {seed}: {report}");
            proven += usize::from(report.is_optimal());
        }
    }
    assert!(proven >= 10, "{proven}");
}

#[test]
fn a_search_on_the_price_that_is_cut_short_meets_the_limit() {
    let (grid, mut random) = (Grid::new(&[SIDE, SIDE]).unwrap(), Random::new(0));
    let (planted, borders) = squares(&mut random, 1.0);
    let noisy: Vec<f64> = planted.iter().map(|own| own + 0.3 * random.normal()).collect();
    let problem =
        Problem::new(SquaredDistance::new(&noisy).unwrap(), Cardinality::at_most(borders / 2), grid).unwrap();
    for most in (1..400).step_by(23) {
        let solution = problem.solve_with(&Settings::default().max_iterations(most), None).unwrap();
        assert!(count_borders(&grid, &solution.x) <= borders / 2, "{most}: {}", solution.report);
        assert!(solution.report.iterations <= most, "{most}: {}", solution.report);
    }
}
