//! General operators.

use proxsplit::loss::LeastSquares;
use proxsplit::operator::{Convolution, ConvolutionMode, Dense, FromFn, Identity, LinearOperator, Sparse};
use proxsplit::prox::{Penalty, Shape};
use proxsplit::{Nearest, Problem, ProximalGradient, Scalar, Settings};

use crate::support::{Random, median, regression};
use crate::timing::{medians, peak_bytes};

/// (Mx)ᵢ = 2xᵢ − xᵢ₊₁, known only by its products.
pub fn matrix_free() {
    for n in [100_000, 1_000_000] {
        let apply = |x: &[f64], out: &mut [f64]| {
            out.iter_mut().zip(x.windows(2)).for_each(|(out, x)| *out = 2.0 * x[0] - x[1])
        };
        let adjoint = |y: &[f64], out: &mut [f64]| {
            out[1..].iter_mut().zip(y.windows(2)).for_each(|(out, y)| *out = 2.0 * y[1] - y[0]);
            (out[0], out[n - 1]) = (2.0 * y[0], -y[n - 2]);
        };
        let bytes = peak_bytes(|| {
            let (mut random, operator) = (Random::new(0), FromFn::new((n - 1, n), apply, adjoint).unwrap());
            let found = Nearest::violations(n / 10).settings(Settings::default().probing(false)).solve(
                &operator,
                &random.normals(n - 1),
                &random.normals(n),
            );
            let report = found.unwrap().report;
            print!(
                "  n = {n}: {} in {:.2} s, theorem holds: {}",
                report.status, report.seconds, report.theory.holds
            );
        });
        println!(", {:.0} bytes an unknown", bytes.unwrap_or(f64::NAN) / n as f64);
    }
}

/// Proximal gradient on a lasso with a convolution for A, which memory bounds, and with a dense A.
pub fn precision() {
    fn iteration_seconds<T: Scalar>(operator: &dyn LinearOperator<T>, rhs: &[T]) -> f64 {
        let (loss, penalty) =
            (LeastSquares::new(operator, rhs).unwrap(), Penalty::new(Shape::L1, 0.1).unwrap());
        // The bound on ‖A‖ is found once, and is no part of an iteration.
        proxsplit::loss::Loss::curvature(&loss);
        let problem = Problem::new(loss, penalty, Identity::new(operator.shape().1).unwrap()).unwrap();
        let settings = Settings::default().max_iterations(40).tolerance(1e-30);
        let solver = ProximalGradient::default().settings(settings);
        let run = |_| {
            solver.solve(&problem).map(|solution| solution.report.seconds / solution.report.iterations as f64)
        };
        median((0..3).map(run).map(Result::unwrap).collect())
    }
    let single = |values: &[f64]| values.iter().map(|&value| value as f32).collect::<Vec<_>>();
    let compare = |name: &str, double: &dyn LinearOperator, half: &dyn LinearOperator<f32>| {
        let rhs = Random::new(1).normals(double.shape().0);
        let [slow, fast] = medians(
            1,
            [&mut || iteration_seconds(double, &rhs), &mut || iteration_seconds(half, &single(&rhs))],
        );
        println!(
            "  {name}: an iteration takes {:.2} ms in f64; f32 is {:.2} times as fast",
            1e3 * slow,
            slow / fast
        );
    };
    let (kernel, n, mode) = ([0.1, 0.2, 0.4, 0.2, 0.1], 4_000_000, ConvolutionMode::Same);
    compare(
        "convolution, n = 4·10^6",
        &Convolution::new(n, &kernel, mode).unwrap(),
        &Convolution::new(n, &single(&kernel), mode).unwrap(),
    );
    let entries = Random::new(0).normals(12_000_000);
    compare(
        "dense, 2,000 × 6,000",
        &Dense::new(2000, 6000, &entries[..]).unwrap(),
        &Dense::new(2000, 6000, single(&entries)).unwrap(),
    );
    let (matrix, ..) = regression((20_000, 100_000), 20, 1, 0.0, 0);
    compare(
        "sparse, 20,000 × 100,000",
        &Sparse::borrowed(&matrix).unwrap(),
        &Sparse::new(matrix.map(|&entry| entry as f32)).unwrap(),
    );
}
