//! A bound on the rank of x itself under a weighted distance, as in matrix completion: alternating least squares on the two
//! factors of x. A sweep reads only the entries that have weight.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

use crate::Scalar;
use crate::linalg::compressed::Compressed;
use crate::linalg::dense::{product, product_into, thin_qr};
use crate::linalg::memory::zeros;
use crate::linalg::parallel::{GRAIN, sum_chunks};
use crate::linalg::svd::{Products, Truncated, random_block};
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
        let KnownEntries { weights, targets } = &self.sides[usize::from(adjoint)];
        Mat::from_fn(weights.lines(), block.ncols(), |line, k| {
            let (vector, entries) =
                (block.col_as_slice(k), weights.line(line).zip(&targets[weights.starts[line]..]));
            entries.map(|((index, weight), target)| weight * target * vector[index]).sum()
        })
    }
}

impl KnownEntries {
    /// This side's factor that fits best with the `other`, and then the squares of its change, of its size and of the misfit before.
    fn fit(&self, other: &Mat<f64>, before: &Mat<f64>, ridge: f64, relaxation: f64) -> (Mat<f64>, [f64; 3]) {
        let (rank, Self { weights, targets }) = (other.nrows(), self);
        let curvature = weights.values.iter().sum::<f64>() / (weights.lines() * weights.width) as f64;
        let (shift, is_last) = ((ridge * curvature).max(f64::MIN_POSITIVE.sqrt()), ridge == LAST_RIDGE);
        let lines_per_task = (GRAIN * weights.lines() / (weights.values.len() * rank + 1)).max(1);
        let mut factor = zeros(rank * weights.lines());
        let sums = sum_chunks(&mut factor, rank * lines_per_task, |offset, chunk| {
            let (mut gram, mut block, mut sums) = (vec![0.0; rank * rank], Vec::new(), [0.0; 3]);
            let mut products = Mat::zeros(rank + 1, rank + 1);
            for (line, own) in (offset / rank..).zip(chunk.chunks_mut(rank)) {
                let old = before.col_as_slice(line);
                // A column for each entry: the other factor's vector, and under it the residual.
                let entries = weights.line(line).zip(&targets[weights.starts[line]..]);
                block.resize((rank + 1) * weights.slices(line).0.len(), 0.0);
                for (((index, weight), target), column) in entries.zip(block.chunks_exact_mut(rank + 1)) {
                    let (vector, root) = (other.col_as_slice(index), weight.sqrt());
                    column.iter_mut().zip(vector).for_each(|(own, entry)| *own = root * entry);
                    column[rank] = root * (target - vector.iter().zip(old).map(|(a, b)| a * b).sum::<f64>());
                }
                let block = MatRef::from_column_major_slice(&block, rank + 1, block.len() / (rank + 1));
                matmul(&mut products, Accum::Replace, block, block.transpose(), 1.0, Par::Seq);
                (0..rank).for_each(|k| {
                    gram[k * rank..][..rank].copy_from_slice(&products.col_as_slice(k)[..rank])
                });
                // `own` becomes the change of the factor.
                own.copy_from_slice(&products.col_as_slice(rank)[..rank]);
                sums[2] += products[(rank, rank)];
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
