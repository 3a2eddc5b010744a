//! Problems for the general solver, each with what was planted in it, and textbook methods to compare with.
#![allow(dead_code)]

use proxsplit::loss::{Cauchy, LeastSquares, Loss};
use proxsplit::operator::{Dense, Difference, Identity, LinearOperator};
use proxsplit::prox::{Alphabet, Cardinality};
use proxsplit::{Problem, Regress};
use sprs::{CsMat, TriMat};

use crate::support::{Random, Steps, distance, dot, norm};

/// M, and noisy data whose clean part has a sparse image.
pub struct Family {
    pub matrix: CsMat<f64>,
    pub clean: Vec<f64>,
    pub noisy: Vec<f64>,
}

impl Family {
    fn new(rows: Vec<Vec<(usize, f64)>>, clean: Vec<f64>, noise: f64, random: &mut Random) -> Self {
        let mut triplets = TriMat::new((rows.len(), clean.len()));
        for (row, entries) in rows.iter().enumerate() {
            entries.iter().for_each(|&(column, value)| triplets.add_triplet(row, column, value));
        }
        Self {
            matrix: triplets.to_csr(),
            noisy: clean.iter().map(|x| x + noise * random.normal()).collect(),
            clean,
        }
    }

    /// Discs in a square image, and the differences between neighbouring pixels.
    pub fn grid(side: usize, seed: u64) -> Self {
        let (mut random, mut clean) = (Random::new(seed), vec![0.0; side * side]);
        for _ in 0..12 {
            let [u, v, size] = [0; 3].map(|_| side as f64 * random.uniform());
            let (radius, level) = (0.05 * side as f64 + 0.25 * size, random.normal());
            let inside = |k: &usize| ((k / side) as f64 - u).hypot((k % side) as f64 - v) < radius;
            (0..side * side).filter(inside).for_each(|k| clean[k] = level);
        }
        let across = (0..side * side).filter(|k| k % side > 0).map(|k| (k - 1, k));
        let links = across.chain((side..side * side).map(|k| (k - side, k)));
        Self::new(links.map(|(from, to)| vec![(from, -1.0), (to, 1.0)]).collect(), clean, 0.2, &mut random)
    }

    /// Three random entries in each row, which vanish on the clean signal in 99 rows of 100.
    pub fn unstructured(n: usize, seed: u64) -> Self {
        let mut random = Random::new(seed);
        let clean: Vec<f64> = (0..n).map(|_| 0.5 + random.uniform()).collect();
        let row = |mut column: usize| {
            let [i, j, k] = [0; 3].map(|_| {
                column += 1 + random.below(6);
                column
            });
            let (a, b) = (random.normal(), random.normal());
            let image = if random.uniform() < 0.01 { random.normal() } else { 0.0 };
            vec![(i, a), (j, b), (k, (image - a * clean[i] - b * clean[j]) / clean[k])]
        };
        Self::new((0..n - 20).map(row).collect(), clean, 0.1, &mut random)
    }

    /// A broken line through random heights at these `knots`, the first of them 0; and second differences.
    pub fn kinks(knots: &[usize], seed: u64) -> Self {
        let mut random = Random::new(seed);
        let (heights, mut clean) = (random.normals(knots.len()), Vec::new());
        for (ends, heights) in knots.windows(2).zip(heights.windows(2)) {
            let slope = (heights[1] - heights[0]) / (ends[1] - ends[0]) as f64;
            clean.extend((0..ends[1] - ends[0]).map(|t| heights[0] + slope * t as f64));
        }
        clean.push(heights[knots.len() - 1]);
        let rows = (2..clean.len()).map(|k| vec![(k - 2, 1.0), (k - 1, -2.0), (k, 1.0)]).collect();
        Self::new(rows, clean, 0.1, &mut random)
    }
}

/// Hides all that an operator declares.
pub struct Opaque<M>(pub M);

impl<M: LinearOperator> LinearOperator for Opaque<M> {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }
    fn apply(&self, x: &[f64], out: &mut [f64]) {
        self.0.apply(x, out);
    }
    fn adjoint(&self, y: &[f64], out: &mut [f64]) {
        self.0.adjoint(y, out);
    }
}

/// Beck and Teboulle's accelerated gradient method on the dual of ½‖x − b‖² + λ‖Mx‖₁, given ‖M‖². Returns a lower and
/// an upper bound on the optimum, once they are within `gap` of each other.
pub fn dual_gradient(
    operator: &dyn LinearOperator,
    b: &[f64],
    [lambda, squared_norm, gap]: [f64; 3],
) -> [f64; 2] {
    let (m, n) = operator.shape();
    let ([mut z, mut ahead, mut image], mut x, mut t) = ([0; 3].map(|_| vec![0.0; m]), vec![0.0; n], 1.0f64);
    let primal = |z: &[f64], x: &mut [f64], image: &mut [f64]| {
        operator.adjoint(z, x);
        x.iter_mut().zip(b).for_each(|(x, b)| *x = b - *x);
        operator.apply(x, image);
    };
    for step in 1.. {
        primal(&ahead, &mut x, &mut image);
        let next = 0.5 + (0.25 + t * t).sqrt();
        let momentum = (std::mem::replace(&mut t, next) - 1.0) / next;
        for ((z, ahead), image) in z.iter_mut().zip(&mut ahead).zip(&image) {
            let new = (*ahead + image / squared_norm).clamp(-lambda, lambda);
            (*ahead, *z) = (new + momentum * (new - *z), new);
        }
        if step % 25 == 0 {
            primal(&z, &mut x, &mut image);
            let upper = 0.5 * distance(&x, b).powi(2) + lambda * image.iter().map(|y| y.abs()).sum::<f64>();
            let lower = 0.5 * (dot(b, b) - dot(&x, &x));
            if upper - lower <= gap * upper {
                return [lower, upper];
            }
        }
    }
    unreachable!()
}

/// Whether `regress` finds so many Gaussian nonzeros among 400 from 100 exact Gaussian measurements.
pub fn recovers(nonzeros: usize, seed: u64) -> bool {
    let (mut random, mut x) = (Random::new(seed), vec![0.0; 400]);
    random.subset(nonzeros, 400).into_iter().for_each(|k| x[k] = random.normal());
    let entries = random.normals(100 * 400);
    let rhs: Vec<f64> = entries.chunks(400).map(|row| dot(row, &x)).collect();
    let fit =
        Regress::cardinality().count(nonzeros).fit(&Dense::new(100, 400, entries).unwrap(), &rhs).unwrap();
    distance(&fit.x, &x) <= 1e-6 * norm(&x)
}

/// The objective found for steps with 5 % of gross outliers under a Cauchy loss, over that on the planted breaks.
pub fn robust_steps(samples: usize, jumps: usize, seed: u64) -> f64 {
    let (Steps { breaks, mut noisy, .. }, mut random) =
        (Steps::new(samples, jumps + 1, 0.1, seed), Random::new(!seed));
    random.subset(samples / 20, samples).into_iter().for_each(|k| noisy[k] += 10.0 * random.normal());
    let (scale, mut planted) = (0.2, Vec::new());
    for &end in breaks.iter().chain(&[samples]) {
        // Reweighted means, from the median.
        let piece = &noisy[planted.len()..end];
        let level = (0..50).fold(crate::support::median(piece.to_vec()), |level, _| {
            let weights: Vec<f64> =
                piece.iter().map(|b| 1.0 / (1.0 + ((b - level) / scale).powi(2))).collect();
            dot(&weights, piece) / weights.iter().sum::<f64>()
        });
        planted.resize(end, level);
    }
    let loss = Cauchy::new(Identity::new(samples).unwrap(), &noisy, scale).unwrap();
    let problem =
        Problem::new(&loss, Cardinality::at_most(jumps), Difference::new(samples).unwrap()).unwrap();
    let solution = problem.solve().unwrap();
    assert!(solution.report.status == proxsplit::Status::Converged, "{}", solution.report);
    problem.objective(&solution.x).unwrap() / loss.value(&planted)
}

/// How many of n signs are wrong, from n Gaussian measurements with noise of 5 % of their size.
pub fn wrong_signs(n: usize, seed: u64) -> usize {
    let mut random = Random::new(seed);
    let (signs, entries): (Vec<f64>, _) =
        ((0..n).map(|_| random.normal().signum()).collect(), random.normals(n * n));
    let noise = 0.05 * (n as f64).sqrt();
    let rhs: Vec<f64> = entries.chunks(n).map(|row| dot(row, &signs) + noise * random.normal()).collect();
    let loss = LeastSquares::new(Dense::new(n, n, entries).unwrap(), &rhs).unwrap();
    let problem = Problem::new(loss, Alphabet::new([-1.0, 1.0]).unwrap(), Identity::new(n).unwrap()).unwrap();
    problem.solve().unwrap().x.iter().zip(&signs).filter(|(found, sign)| found != sign).count()
}
