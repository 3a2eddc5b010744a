//! A bound on the rank of x itself under a weighted distance, as in matrix completion: alternating least squares on the two
//! factors of x. A sweep reads only the entries that have weight.

use faer::{Mat, MatRef};

use crate::Scalar;
use crate::linalg::compressed::Compressed;
use crate::linalg::dense::{product, product_into, thin_qr};
use crate::linalg::memory::zeros;
use crate::linalg::parallel::{GRAIN, for_chunks, sum_chunks};
use crate::linalg::svd::{Products, Truncated, random_block};
use crate::linalg::tiled::Tiled;
use crate::linalg::vector::{max_abs, scale, unit_near};
use crate::loss::Form;
use crate::operator::pattern::Pattern;
use crate::prox::Kind;
use crate::solver::evidence::Outcome;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::{Problem, ProximalGradient, Route};

/// The first subspace is that of the data, with zeros where there is none, after so many steps with so many further vectors.
const FIRST_STEPS: usize = 4;
const EXTRA: usize = 4;
/// The sweeps end this far within the tolerance, since a gradient step costs many sweeps.
const CLOSER: f64 = 0.03;
const MOST_SWEEPS: usize = 1000;
/// A ridge keeps early sweeps from fitting a few entries with huge factors. It starts at this share of the typical curvature.
const FIRST_RIDGE: f64 = 0.3;
/// Each sweep leaves this share of it.
const RIDGE_DECAY: f64 = 0.3;
/// It ends here, where it pulls towards the last sweep's factor and not to zero.
const LAST_RIDGE: f64 = 1e-9;

/// Two rates of convergence are the same if what they lack of 1 differs by less than this share.
const STEADY: f64 = 0.1;
/// Beyond 2, a sweep would raise the misfit.
const MOST_RELAXATION: f64 = 1.8;

/// How many times its own length each step goes. The sweeps are Gauss and Seidel's on two blocks, so Young's theory gives
/// the best factor from the rate at which they converge.
struct Relaxation {
    factor: f64,
    change: f64,
    rate: f64,
}

impl Relaxation {
    const NONE: Self = Self { factor: 1.0, change: f64::NAN, rate: f64::NAN };

    /// Takes in the length of a sweep.
    fn follow(&mut self, change: f64) {
        let (factor, rate) = (self.factor, change / self.change);
        let is_steady = (rate - self.rate).abs() < STEADY * (1.0 - rate);
        (self.change, self.rate) = (change, rate);
        if is_steady && rate > factor - 1.0 {
            let plain_rate = (rate + factor - 1.0).powi(2) / (rate * factor * factor);
            *self =
                Self { factor: (2.0 / (1.0 + (1.0 - plain_rate).sqrt())).min(MOST_RELAXATION), ..Self::NONE };
        }
    }
}

/// The entries that have weight, by rows or by columns.
struct KnownEntries {
    weights: Compressed,
    targets: Vec<f64>,
}

pub(crate) struct Completion<'a, T: Scalar> {
    problem: &'a Problem<'a, T>,
    rank: usize,
    /// By rows, and by columns. The targets are in this `unit`.
    sides: [KnownEntries; 2],
    unit: f64,
}

impl<'a, T: Scalar> Completion<'a, T> {
    pub fn of(problem: &'a Problem<'a, T>, pattern: &Pattern<T>) -> Option<Self> {
        let (Form::Distance { target, weights: Some(weights) }, Kind::Rank(bound), Pattern::Identity) =
            (problem.loss.form(), problem.prox.kind(), pattern)
        else {
            return None;
        };
        let (rank, (rows, columns)) = bound.parts();
        ((1..rows.min(columns)).contains(&rank) && rows.max(columns) <= Compressed::<f64>::MAX_WIDTH)
            .then_some(())?;
        let (mut by_rows, mut targets, heaviest) = (Compressed::new(columns), Vec::new(), max_abs(weights));
        for (weights, target) in weights.chunks(columns).zip(target.chunks(columns)) {
            let seen = (0..columns).filter(|&column| weights[column] > T::zero());
            by_rows.push_line(seen.map(|column| (column, weights[column].f64() / heaviest)));
            targets.extend(
                by_rows.slices(by_rows.lines() - 1).0.iter().map(|&column| target[column as usize].f64()),
            );
        }
        let unit = unit_near::<f64>(max_abs(&targets));
        targets.iter_mut().for_each(|target| *target /= unit);
        let transposed =
            Compressed::transpose_of(columns, &by_rows.starts, &by_rows.indices, &targets).values;
        let by_columns = KnownEntries { weights: by_rows.transposed(), targets: transposed };
        Some(Self { problem, rank, sides: [KnownEntries { weights: by_rows, targets }, by_columns], unit })
    }

    pub fn solve(&self, start: Option<&[T]>, monitor: &mut Monitor) -> Outcome<T> {
        monitor.enter("factors");
        let [rows, columns] = self.sides.each_ref().map(|side| side.weights.lines());
        let random = random_block(columns, (self.rank + EXTRA).min(rows.min(columns)));
        let start = start.filter(|x| max_abs(x) > 0.0).map(T::as_f64);
        let first = match &start {
            Some(x) => leading(&MatRef::from_row_major_slice(x, rows, columns), &random),
            None => leading(self, &random),
        };
        let right = first.map_or(random, |first| first.right);
        // Each factor has a column for each row or column of x.
        let mut factors = [Mat::zeros(self.rank, rows), right.subcols(0, self.rank).transpose().to_owned()];
        let flow =
            self.alternate(&mut factors, if start.is_some() { LAST_RIDGE } else { FIRST_RIDGE }, monitor);
        let mut x = zeros(rows * columns);
        product_into(factors[1].transpose(), factors[0].as_ref(), &mut x);
        scale(&mut x, self.unit);
        ProximalGradient::conclude(Route::Gradient, self.problem, T::vec_of(x), flow, monitor)
    }

    fn alternate(&self, factors: &mut [Mat<f64>; 2], mut ridge: f64, monitor: &mut Monitor) -> Flow {
        let mut relaxation = Relaxation::NONE;
        for _ in 0..MOST_SWEEPS {
            monitor.proceed()?;
            let mut fit = [0.0; 3];
            for side in 0..2 {
                // With orthonormal rows in the other factor, a change of this one is that of x.
                let (basis, triangle) = thin_qr(factors[1 - side].transpose().to_owned());
                factors[side] = product(triangle.as_ref(), factors[side].as_ref());
                factors[1 - side] = basis.transpose().to_owned();
                (factors[side], fit) =
                    self.sides[side].fit(&factors[1 - side], &factors[side], ridge, relaxation.factor);
            }
            let [change, size, misfit] = fit.map(f64::sqrt);
            monitor.count(Some(change / size), None);
            if ridge == LAST_RIDGE
                && change <= (CLOSER * monitor.tolerance * misfit).max(16.0 * f64::EPSILON * size)
            {
                break;
            }
            if ridge == LAST_RIDGE {
                relaxation.follow(change);
            }
            ridge = if ridge > 1e-3 { RIDGE_DECAY * ridge } else { LAST_RIDGE };
        }
        Ok(())
    }
}

fn leading(matrix: &dyn Products, start: &Mat<f64>) -> Option<Truncated> {
    Truncated::new(matrix, start)?.refined(matrix, FIRST_STEPS, |_, _| false)
}

/// The matrix of the weights times the targets.
impl<T: Scalar> Products for Completion<'_, T> {
    fn shape(&self) -> (usize, usize) {
        (self.sides[0].weights.lines(), self.sides[1].weights.lines())
    }

    fn times(&self, adjoint: bool, block: &Mat<f64>) -> Mat<f64> {
        let side @ KnownEntries { weights, targets } = &self.sides[usize::from(adjoint)];
        let (vectors, width) = (Tiled::of_columns(block.transpose()), block.ncols());
        let mut product = zeros(weights.lines() * width);
        for_chunks(&mut product, width * side.lines_per_task(width), |offset, chunk| {
            let mut factors = Vec::new();
            for (line, out) in (offset / width..).zip(chunk.chunks_mut(width)) {
                let (indices, own) = weights.slices(line);
                factors.clear();
                factors.extend(own.iter().zip(&targets[weights.starts[line]..]).map(|(a, b)| a * b));
                vectors.combine(indices, &factors, out);
            }
        });
        MatRef::from_row_major_slice(&product, weights.lines(), width).to_owned()
    }
}

impl KnownEntries {
    /// How many rows or columns are worth a task of their own, if each known entry costs a vector of this length.
    fn lines_per_task(&self, length: usize) -> usize {
        (GRAIN * self.weights.lines() / (self.targets.len() * length + 1)).max(1)
    }

    /// This side's factor that fits best with the `other`, and then the squares of its change, of its size and of the misfit before.
    fn fit(&self, other: &Mat<f64>, before: &Mat<f64>, ridge: f64, relaxation: f64) -> (Mat<f64>, [f64; 3]) {
        let (rank, Self { weights, targets }) = (other.nrows(), self);
        let curvature = weights.values.iter().sum::<f64>() / (weights.lines() * weights.width) as f64;
        let (shift, is_last) = ((ridge * curvature).max(f64::MIN_POSITIVE.sqrt()), ridge == LAST_RIDGE);
        let (vectors, mut factor) = (Tiled::of_columns(other.as_ref()), zeros(rank * weights.lines()));
        let sums = sum_chunks(&mut factor, rank * self.lines_per_task(rank), |offset, chunk| {
            let (mut gram, mut forces, mut sums) = (vec![0.0; rank * rank], Vec::new(), [0.0; 3]);
            for (line, own) in (offset / rank..).zip(chunk.chunks_mut(rank)) {
                let (old, (indices, own_weights)) = (before.col_as_slice(line), weights.slices(line));
                // Each entry's fit, and then its weight times its residual.
                vectors.dots(indices, old, &mut forces);
                for ((force, weight), target) in
                    forces.iter_mut().zip(own_weights).zip(&targets[weights.starts[line]..])
                {
                    let residual = target - *force;
                    *force = weight * residual;
                    sums[2] += *force * residual;
                }
                vectors.gram(indices, own_weights, &mut gram);
                // `own` becomes the change of the factor.
                vectors.combine(indices, &forces, own);
                for k in 0..rank {
                    gram[k * rank + k] += shift;
                    own[k] -= if is_last { 0.0 } else { shift * old[k] };
                }
                solve_definite(&mut gram, own);
                for (own, old) in own.iter_mut().zip(old) {
                    sums[0] += *own * *own;
                    *own = old + relaxation * *own;
                    sums[1] += *own * *own;
                }
            }
            sums
        });
        (MatRef::from_column_major_slice(&factor, rank, weights.lines()).to_owned(), sums)
    }
}

/// Gauss's elimination on a small positive definite matrix, which needs no pivoting. It turns b into x.
fn solve_definite(matrix: &mut [f64], b: &mut [f64]) {
    let size = b.len();
    for k in 0..size {
        let (pivot_row, later) = matrix[k * size..].split_at_mut(size);
        for (index, row) in (k + 1..).zip(later.chunks_mut(size)) {
            let factor = row[k] / pivot_row[k];
            row[k..].iter_mut().zip(&pivot_row[k..]).for_each(|(entry, own)| *entry -= factor * own);
            b[index] -= factor * b[k];
        }
    }
    for (k, row) in matrix.chunks(size).enumerate().rev() {
        b[k] = (b[k] - (k + 1..size).map(|j| row[j] * b[j]).sum::<f64>()) / row[k];
    }
}
