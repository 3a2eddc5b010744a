//! The general solver: its growth, an M that only multiplies, and how often it finds what was planted.

use std::f64::consts::PI;
use std::time::Duration;

use proxsplit::loss::{LeastSquares, SquaredDistance};
use proxsplit::operator::{
    Convolution, ConvolutionMode, Difference, HigherDifference, LinearOperator, Sparse,
};
use proxsplit::prox::{Ball, Bounds, Penalty, Prox, Shape};
use proxsplit::{Problem, Settings, Solution, Solver, Terms};

use crate::families::{Family, Opaque, dual_gradient, recovers, robust_steps, wrong_signs};
use crate::support::{Random, Steps, norm};
use crate::timing::{medians, peak_bytes, seconds};

fn denoise(signal: &[f64], penalty: &Penalty, operator: &dyn LinearOperator, tolerance: f64) -> Solution {
    let problem = Problem::new(SquaredDistance::new(signal).unwrap(), penalty, operator).unwrap();
    let solution =
        problem.solve_with(&Settings::default().tolerance(tolerance).probing(false), None).unwrap();
    assert!(solution.report.status == proxsplit::Status::Converged, "{}", solution.report);
    solution
}

pub fn growth() {
    let cases = [
        ("steps", Shape::L1, 10.0),
        ("steps", Shape::Mcp(0.02), 10.0),
        ("unstructured", Shape::L1, 0.2),
        ("unstructured", Shape::Mcp(1.0), 0.2),
    ];
    for (name, shape, lambda) in cases {
        let [small, large] = [100_000, 1_000_000].map(|n| {
            let (signal, operator): (_, Box<dyn LinearOperator>) = if name == "steps" {
                (Steps::new(n, 50, 0.2, 0).noisy, Box::new(Difference::new(n).unwrap()))
            } else {
                let Family { matrix, noisy, .. } = Family::unstructured(n, 0);
                (noisy, Box::new(Sparse::new(matrix).unwrap()))
            };
            let (penalty, mut time) = (Penalty::new(shape, lambda).unwrap(), 0.0);
            let bytes = peak_bytes(|| time = seconds(|| denoise(&signal, &penalty, &*operator, 1e-8)));
            (time, bytes.unwrap_or(f64::NAN))
        });
        println!(
            "  {name}, {shape:?}, n = 1e6: {:.2} s, {:.0} MB; {:.1} and {:.1} times those at 1e5",
            large.0,
            large.1 / 1e6,
            large.0 / small.0,
            large.1 / small.1
        );
    }
}

/// Constraints on the differences of a noisy sine.
pub fn sets() {
    type Set = fn(f64) -> Box<dyn Prox>;
    let cases: [(&str, usize, Set); 5] = [
        ("monotone", 1, |_| Box::new(Bounds::nonnegative())),
        ("convex", 2, |_| Box::new(Bounds::nonnegative())),
        ("bounded slope", 1, |n| Box::new(Ball::linf(3.0 / n).unwrap())),
        ("bounded variation", 1, |_| Box::new(Ball::l1(2.0).unwrap())),
        ("bounded roughness", 2, |n| Box::new(Ball::l2(10.0 / n.powf(1.5)).unwrap())),
    ];
    for (name, order, set) in cases {
        let [small, large] = [10_000, 100_000].map(|n| {
            let mut random = Random::new(0);
            let signal: Vec<f64> =
                (0..n).map(|i| (5.0 * i as f64 / n as f64).sin() + 0.1 * random.normal()).collect();
            let (loss, operator) =
                (SquaredDistance::new(&signal).unwrap(), HigherDifference::new(n, order).unwrap());
            let report = Problem::new(loss, set(n as f64), operator).unwrap().solve().unwrap().report;
            assert!(report.is_optimal(), "{name}, n = {n}: {report}");
            report.seconds
        });
        println!("  {name}, n = 1e5: proven optimal in {large:.2} s; {:.1} times that at 1e4", large / small);
    }
}

/// Steps within [−1, 1] behind a Gaussian blur of 13 taps, under an ℓ1 norm of the jumps and those bounds.
pub fn blurred() {
    let [small, large] = [100_000, 1_000_000].map(|n| {
        let signal = Blurred::new(n, n / 2000, 0.05);
        let solve = || {
            let report = signal.problem(0.5)?.solve()?.report;
            assert!(report.is_optimal(), "{report}");
            Ok::<_, proxsplit::Error>(report)
        };
        let bytes = peak_bytes(|| _ = solve().unwrap()).unwrap_or(f64::NAN);
        (medians(3, [&mut || seconds(solve)])[0], bytes / n as f64)
    });
    println!(
        "  n = 1e6: proven optimal in {:.2} s, {:.1} times that at 1e5; {:.0} bytes a sample",
        large.0,
        large.0 / small.0,
        large.1
    );
}

/// ‖M‖², by the power method.
fn squared_norm(operator: &dyn LinearOperator) -> f64 {
    let (mut x, mut image) = (Random::new(0).normals(operator.shape().1), vec![0.0; operator.shape().0]);
    for _ in 0..300 {
        let length = norm(&x);
        x.iter_mut().for_each(|x| *x /= length);
        operator.apply(&x, &mut image);
        operator.adjoint(&image, &mut x);
    }
    1.01 * norm(&x)
}

pub fn products() {
    for (name, family, lambda) in
        [("grid", Family::grid(256, 0), 0.3), ("unstructured", Family::unstructured(100_000, 0), 0.2)]
    {
        let (matrix, signal) = (Sparse::borrowed(&family.matrix).unwrap(), &family.noisy);
        let (operator, convex) = (Opaque(&matrix), Penalty::new(Shape::L1, lambda).unwrap());
        // The baseline is given its step for nothing.
        let settings = [lambda, squared_norm(&matrix), 1e-5];
        let [ours, textbook] = medians(
            3,
            [&mut || seconds(|| denoise(signal, &convex, &operator, 1e-5)), &mut || {
                seconds(|| dual_gradient(&operator, signal, settings))
            }],
        );
        println!(
            "  {name}, l1 to a gap of 1e-5: {ours:.2} s, {:.2} times as fast as the dual gradient method",
            textbook / ours
        );

        let (mcp, mut reweighted) =
            (Penalty::new(Shape::Mcp(1.0), lambda).unwrap(), denoise(signal, &convex, &matrix, 1e-8));
        for _ in 0..10 {
            let slopes: Vec<f64> = reweighted.y.iter().map(|y| (1.0 - y.abs() / lambda).max(0.0)).collect();
            reweighted = denoise(signal, &convex.clone().weighted(slopes).unwrap(), &matrix, 1e-8);
        }
        let problem = Problem::new(SquaredDistance::new(signal).unwrap(), &mcp, &operator).unwrap();
        let found = problem
            .solve_with(&Settings::default().probing(false).time_limit(Duration::from_secs(40)), None)
            .unwrap();
        let ratio = problem.objective(&found.x).unwrap() / problem.objective(&reweighted.x).unwrap();
        println!(
            "  {name}, MCP: {} after {:.1} s, {ratio:.4} of the objective of reweighted l1",
            found.report.status, found.report.seconds
        );
    }
}

pub fn recovery() {
    for nonzeros in [35, 42] {
        println!(
            "  {nonzeros} nonzeros: {} of 100",
            (0..100).filter(|&seed| recovers(nonzeros, seed)).count()
        );
    }
    let worst = (0..5).map(|seed| robust_steps(100_000, 20, seed)).fold(0.0, f64::max);
    println!("  steps with outliers, worst of 5: {worst:.5} of the objective on the planted breaks");
    println!("  200 signs: {} of 20", (0..20).filter(|&seed| wrong_signs(200, seed) == 0).count());
}

/// Steps between −1 and 1 under a Gaussian blur of 13 taps, and noise.
struct Blurred {
    blur: Convolution,
    measured: Vec<f64>,
}

impl Blurred {
    fn new(samples: usize, pieces: usize, noise: f64) -> Self {
        let taps: Vec<f64> = (-6..=6).map(|k| (-f64::from(k * k) / 8.0).exp() / (8.0 * PI).sqrt()).collect();
        let (blur, mut random) =
            (Convolution::new(samples, &taps, ConvolutionMode::Same).unwrap(), Random::new(1));
        let clean: Vec<f64> =
            Steps::new(samples, pieces, 0.0, 0).noisy.iter().map(|x| x.clamp(-1.0, 1.0)).collect();
        let mut measured = vec![0.0; samples];
        blur.apply(&clean, &mut measured);
        measured.iter_mut().for_each(|value| *value += noise * random.normal());
        Self { blur, measured }
    }

    fn problem(&self, price: f64) -> proxsplit::Result<Problem<'_>> {
        let jumps = Terms::new().with(Penalty::new(Shape::L1, price)?, Difference::new(self.measured.len())?);
        Problem::of_terms(
            LeastSquares::new(&self.blur, &self.measured)?,
            jumps.on_x(Bounds::uniform(-1.0, 1.0)?),
        )
    }
}

/// Twenty prices on such a signal by one solver, beside twenty solves from nothing.
pub fn path() {
    for (pieces, noise, [highest, lowest]) in
        [(15, 0.05, [2.0, 0.2]), (15, 0.05, [5.0, 0.05]), (300, 0.1, [10.0, 0.1f64])]
    {
        let signal = Blurred::new(30_000, pieces, noise);
        let prices: Vec<f64> =
            (0..20).map(|step| highest * (lowest / highest).powf(f64::from(step) / 19.0)).collect();
        let warm = || Solver::new(signal.problem(highest).unwrap()).path(0, &prices).unwrap();
        let cold = || {
            prices.iter().map(|&price| signal.problem(price).unwrap().solve().unwrap()).collect::<Vec<_>>()
        };
        let fits = warm();
        for (fit, alone) in fits.iter().zip(cold()) {
            assert!(
                fit.report.is_optimal() && (fit.report.objective / alone.report.objective - 1.0).abs() < 1e-9
            );
        }
        let [warm, cold] = medians(3, [&mut || seconds(warm), &mut || seconds(cold)]);
        let jumps = fits[19].term(0).y.iter().filter(|&&jump| jump != 0.0).count();
        println!(
            "  {pieces} pieces, prices {highest} to {lowest}, up to {jumps} jumps: {warm:.2} s, {:.1} times as fast",
            cold / warm
        );
    }
}
