//! First poles, by ESPRIT (Roy and Kailath, 1989): shifting the leading left singular vectors of the Hankel matrix
//! by one sample multiplies them by a matrix whose eigenvalues are the poles.

use faer::Mat;

use super::Sequence;
use super::products::HankelMatrix;
use crate::linalg::dense::eigenvalues;
use crate::linalg::fft::Complex64;
use crate::linalg::qr::StreamingQr;
use crate::linalg::svd::{Products, Truncated, random_block};
use crate::solver::Status;
use crate::solver::monitor::{Flow, Monitor};

/// Vectors beyond the rank, which speed the subspace iteration.
const EXTRA: usize = 4;
/// Entries that all the steps may transform. The poles are only a start, so a long series gets few steps.
const WORK: usize = 20_000_000;

/// The work of one step that seeks so many singular vectors.
pub(super) fn step_work(sequence: &Sequence<'_>, rank: usize) -> usize {
    15 * sequence.values.len() * (rank + EXTRA)
}

fn first_step(matrix: &HankelMatrix, count: usize) -> Option<Truncated> {
    let (rows, cols) = matrix.shape();
    Truncated::new(matrix, &random_block(cols, count.min(rows).min(cols)))
}

/// The `count` largest singular values of the Hankel matrix, from below, after at most so many more steps.
pub(crate) fn leading(
    sequence: &Sequence<'_>,
    window: usize,
    count: usize,
    steps: usize,
) -> Option<Vec<f64>> {
    let matrix = HankelMatrix::new(sequence, window)?;
    let settled = |found: &Truncated, residuals: &[f64]| {
        residuals
            .iter()
            .zip(&found.values)
            .take(count)
            .all(|(residual, value)| *residual <= 0.05 * value + 1e-14 * found.values[0])
    };
    let mut values = first_step(&matrix, count + 2)?.refined(&matrix, steps, settled)?.values;
    values.truncate(count);
    Some(values)
}

/// At most `rank` poles, from a matrix with this window. Entries of low weight are refilled from the
/// truncated matrix at each step, as in the EM algorithm.
pub(crate) fn poles_of(
    sequence: &Sequence<'_>,
    window: usize,
    rank: usize,
    monitor: &mut Monitor,
) -> Flow<Vec<Complex64>> {
    let mut matrix = HankelMatrix::new(sequence, window).ok_or(Status::Breakdown)?;
    let mut factors = first_step(&matrix, rank + EXTRA).ok_or(Status::Breakdown)?;
    let rank = rank.min(factors.values.len());
    let typical = sequence.weights.map(|weights| {
        weights.iter().sum::<f64>() / weights.iter().filter(|&&weight| weight > 0.0).count() as f64
    });
    let affordable =
        (WORK / (sequence.values.len() * (rank + EXTRA))).clamp(if typical.is_some() { 4 } else { 1 }, 16);
    for _ in 0..affordable {
        // A run that must stop still gets poles, and so an answer of the right rank.
        if monitor.proceed().is_err() || !monitor.has_time_for(2 * step_work(sequence, rank)) {
            break;
        }
        if let Some(typical) = typical {
            let mut filled = matrix.averaged(&factors, rank);
            for (entry, value) in filled.iter_mut().enumerate() {
                *value += (sequence.weight(entry) / typical).min(1.0) * (sequence.values[entry] - *value);
            }
            matrix.load(&filled);
        }
        let before = factors.values[rank - 1];
        factors = Truncated::new(&matrix, &factors.right).ok_or(Status::Breakdown)?;
        monitor.count(None, None);
        if (factors.values[rank - 1] - before).abs() <= 1e-3 * before {
            break;
        }
    }
    let order = factors.values.iter().take(rank).filter(|&&value| value > 1e-13 * factors.values[0]).count();
    shift_eigenvalues(&factors.left, order, sequence.outputs).ok_or(Status::Breakdown)
}

/// The eigenvalues of the A that best solves (U without its last block)·A = (U without its first).
fn shift_eigenvalues(left: &Mat<f64>, order: usize, block: usize) -> Option<Vec<Complex64>> {
    if order == 0 {
        return Some(Vec::new());
    }
    let (mut triangle, rows) = (StreamingQr::new(order, 2 * order), left.nrows() - block);
    (0..order).for_each(|k| triangle.damp(k, 1e-10));
    for start in (0..rows).step_by(256) {
        let part =
            |k: usize| &left.col_as_slice(k % order)[k / order * block..][start..rows.min(start + 256)];
        triangle.absorb(&mut (0..2 * order).map(part).collect::<Vec<_>>().concat());
    }
    let columns: Vec<Vec<f64>> = (0..order).map(|k| triangle.solve(order + k)).collect();
    eigenvalues(&Mat::from_fn(order, order, |row, column| columns[column][row]))
}
