//! Counts of jumps under a loss with outliers, against the planted signal.

use proxsplit::loss::{Cauchy, Huber, Loss};
use proxsplit::operator::{Convolution, ConvolutionMode, Difference, Identity, LinearOperator};
use proxsplit::prox::{Bounds, Cardinality, Jumps, Penalty, Shape};
use proxsplit::{Problem, Settings, Status, Terms};

use crate::support::Random;

const SAMPLES: usize = 900;
const JUMPS: usize = 8;

#[test]
fn outliers_get_no_pieces_however_the_jumps_are_counted() {
    let level = |piece: usize| (piece * piece % 7) as f64 + 0.5 * (piece % 2) as f64;
    let planted: Vec<f64> = (0..SAMPLES).map(|t| level(t / 100)).collect();
    let blur = Convolution::new(SAMPLES, &[0.1, 0.2, 0.4, 0.2, 0.1], ConvolutionMode::Same).unwrap();
    let differences = || Difference::new(SAMPLES).unwrap();
    for seed in 0..3 {
        // A ratio of two normal numbers has Cauchy's distribution.
        let mut data = vec![0.0; SAMPLES];
        blur.apply(&planted, &mut data);
        for (datum, pair) in data.iter_mut().zip(Random::new(seed).normals(2 * SAMPLES).chunks(2)) {
            *datum += 0.1 * pair[0] / pair[1];
        }
        let (huber, cauchy) =
            (Huber::new(&blur, &data, 0.2).unwrap(), Cauchy::new(&blur, &data, 0.2).unwrap());
        let assert_as_good = |problem: Result<Problem<'_>, _>| {
            let problem: Problem<'_> = problem.unwrap();
            let (report, bar) = (problem.solve().unwrap().report, problem.objective(&planted).unwrap());
            assert_eq!(report.status, Status::Converged, "{report}");
            assert!(report.objective <= 1.005 * bar, "seed {seed}: {} against {bar}", report.objective);
        };
        for loss in [&huber as &dyn Loss, &cauchy] {
            assert_as_good(Problem::new(loss, Penalty::new(Shape::L0, 0.3).unwrap(), differences()));
            assert_as_good(Problem::new(loss, Cardinality::at_most(JUMPS), differences()));
            assert_as_good(Problem::new(loss, Jumps::at_most(JUMPS), Identity::new(SAMPLES).unwrap()));
            let bounds = Bounds::uniform(-100.0, 100.0).unwrap();
            let terms = Terms::new().with(Cardinality::at_most(JUMPS), differences()).on_x(bounds);
            assert_as_good(Problem::of_terms(loss, terms));
        }
    }
}

#[test]
fn a_search_that_is_cut_short_still_leaves_the_steps() {
    let planted: Vec<f64> = (0..SAMPLES).map(|t| (t / 300) as f64).collect();
    let mut data: Vec<f64> =
        planted.iter().zip(Random::new(3).normals(SAMPLES)).map(|(own, noise)| own + 0.1 * noise).collect();
    data.iter_mut().step_by(50).for_each(|datum| *datum += 3.0);
    let loss = Huber::new(Identity::new(SAMPLES).unwrap(), &data, 0.2).unwrap();
    let problem =
        Problem::new(loss, Penalty::new(Shape::L0, 0.5).unwrap(), Difference::new(SAMPLES).unwrap()).unwrap();
    for limit in 10..40 {
        let report = problem.solve_with(&Settings::default().max_iterations(limit), None).unwrap().report;
        assert!(report.objective <= 1.5 * problem.objective(&planted).unwrap(), "{limit}: {report}");
    }
}
