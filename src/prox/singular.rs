//! The singular values of a row-major matrix, and only those that matter where they are few. The work is in `f64`, so it is
//! compiled once, and it does not depend on the number of threads.

use std::borrow::Cow;
use std::iter::successors;

use faer::MatRef;

use crate::error::check_length;
use crate::linalg::dense::{gram_eigenvectors, product, product_into, singular_values};
use crate::linalg::memory::zeros;
use crate::linalg::svd::{Truncated, random_block};
use crate::linalg::vector::{all_finite, max_abs, scale};
use crate::{Error, Result, Scalar};

/// Vectors beyond those wanted, which speed the iteration.
const EXTRA: usize = 6;
/// As shares of the greatest singular value: one that is only rounding, and the residual of a triplet that is exact.
const NEGLIGIBLE: f64 = 1e-14;
const SOLVED: f64 = 1e-13;

/// How a vector is read as a matrix.
#[derive(Clone, Copy, Debug)]
pub(super) struct MatrixLayout {
    rows: usize,
    cols: usize,
}

impl MatrixLayout {
    pub fn new(rows: usize, cols: usize) -> Result<Self> {
        if rows.checked_mul(cols).is_some_and(|length| length > 0) {
            return Ok(Self { rows, cols });
        }
        let requirement = "at least 1 x 1 and within the length of a vector";
        Err(Error::parameter("the size of the matrix", format!("{rows} x {cols}"), requirement))
    }

    pub fn shape(self) -> (usize, usize) {
        (self.rows, self.cols)
    }

    pub fn full_rank(self) -> usize {
        self.rows.min(self.cols)
    }

    pub fn check(self, length: usize) -> Result<()> {
        check_length("the flattened matrix of P", self.rows * self.cols, "the rows of M", length)
    }

    /// The singular values, largest first. They are NaN for a matrix that is not finite.
    pub fn singular_values<T: Scalar>(self, entries: &[T]) -> Vec<f64> {
        let find = |matrix: &ScaledTranspose<'_>| {
            let by_sketch = sketched(matrix.view()).map(|found| found.values);
            let mut values = by_sketch.or_else(|| singular_values(&matrix.view().to_owned(), None))?;
            values.resize(self.full_rank(), 0.0);
            scale(&mut values, matrix.unit);
            Some(values)
        };
        ScaledTranspose::of(self, entries)
            .as_ref()
            .and_then(find)
            .unwrap_or_else(|| vec![f64::NAN; self.full_rank()])
    }

    /// Writes v with its k-th singular value σ replaced by `resize(k, σ)`, which must keep their order.
    /// About `expected` are thought to stay, unless the last answer in `y` has a low rank and so tells better.
    pub fn resize_singular_values<T: Scalar>(
        self,
        v: &[T],
        y: &mut [T],
        expected: usize,
        resize: &dyn Fn(usize, f64) -> f64,
    ) {
        let factors = ScaledTranspose::of(self, v).and_then(|matrix| {
            let stays = |k: usize, value: f64| resize(k, value * matrix.unit) != 0.0;
            let last = || ScaledTranspose::of(self, y).and_then(|last| sketched(last.view()));
            let Truncated { mut left, values, right } = leading(matrix.view(), &last, expected, &stays)?;
            let rank = staying(&values, &stays);
            for (k, value) in values[..rank].iter().enumerate() {
                scale(left.col_as_slice_mut(k), resize(k, value * matrix.unit));
            }
            Some((left, right, rank))
        });
        let Some((left, right, rank)) = factors else { return y.fill(T::nan()) };
        let (left, right) = (left.subcols(0, rank), right.subcols(0, rank).transpose());
        if let Some(y) = T::as_f64_mut(y) {
            return product_into(left, right, y);
        }
        let mut wide = zeros(y.len());
        product_into(left, right, &mut wide);
        y.iter_mut().zip(wide).for_each(|(y, entry)| *y = T::of(entry));
    }
}

/// The transpose of a row-major matrix, which is column-major, in a unit at which its squares exist.
struct ScaledTranspose<'a> {
    layout: MatrixLayout,
    entries: Cow<'a, [f64]>,
    unit: f64,
}

impl<'a> ScaledTranspose<'a> {
    /// `None` if it is not finite.
    fn of<T: Scalar>(layout: MatrixLayout, entries: &'a [T]) -> Option<Self> {
        all_finite(entries).then_some(())?;
        let (greatest, mut entries, mut unit) = (max_abs(entries), T::as_f64(entries), 1.0);
        if greatest > 0.0 && !(1e-50..1e50).contains(&greatest) {
            unit = greatest.max(f64::MIN_POSITIVE);
            entries.to_mut().iter_mut().for_each(|entry| *entry /= unit);
        }
        Some(Self { layout, entries, unit })
    }

    fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.entries, self.layout.cols, self.layout.rows)
    }
}

/// Whether the k-th singular value stays, if it has this size.
type Stays<'a> = &'a dyn Fn(usize, f64) -> bool;

fn staying(values: &[f64], stays: Stays<'_>) -> usize {
    (0..values.len()).take_while(|&k| stays(k, values[k])).count()
}

/// All of a matrix's triplets above its rounding, if they are few. Its product with a random block that is a little wider than
/// its rank spans its range (Halko, Martinsson and Tropp, 2011).
fn sketched(matrix: MatRef<'_, f64>) -> Option<Truncated> {
    const FIRST_WIDTH: usize = 16;
    const SPARE: usize = 3;
    let widest = matrix.nrows().min(matrix.ncols()) / 4;
    for width in successors(Some(FIRST_WIDTH), |width| Some(2 * width)).take_while(|&width| width <= widest) {
        let mut found = Truncated::new(&matrix, &random_block(matrix.ncols(), width))?;
        let rank = found.values.iter().take_while(|&&value| value > NEGLIGIBLE * found.values[0]).count();
        if rank + SPARE <= width {
            found.values.truncate(rank);
            return Some(found);
        }
    }
    None
}

/// The triplets that stay, and perhaps more. Subspace iteration goes on for as long as the direct way would take. `last` gives
/// the triplets of the last answer.
fn leading(
    matrix: MatRef<'_, f64>,
    last: &dyn Fn() -> Option<Truncated>,
    expected: usize,
    stays: Stays<'_>,
) -> Option<Truncated> {
    /// An eigendecomposition takes as long as so many flops of a product, over the cube of its size.
    const DECOMPOSITION: f64 = 24.0;
    /// Fewer steps than this would not be enough.
    const FEWEST_STEPS: usize = 6;
    /// The start's several spare vectors all have less than one part in this of their due of a direction about once in 10⁶ times.
    const ODDS: f64 = 1e3;
    let (short, long) = (matrix.nrows().min(matrix.ncols()), matrix.nrows().max(matrix.ncols()));
    let step_work = |width: usize| (4 * width) as f64 * (short + 8 * width) as f64 * long as f64;
    let mut work = (short as f64).powi(2) * (long as f64 + DECOMPOSITION * short as f64);
    let with_extra = |rank: usize| rank.saturating_add(EXTRA.max(rank / 2)).min(short);

    let mut known = (work >= FEWEST_STEPS as f64 * step_work(with_extra(expected))).then(last).flatten();
    let mut width = with_extra(known.as_ref().map_or(0, |last| last.values.len()).max(expected));
    while let steps @ FEWEST_STEPS.. = (work / step_work(width)) as usize {
        let mut start = random_block(matrix.ncols(), width);
        if let Some(Truncated { right, values, .. }) = &known {
            start.subcols_mut(0, values.len()).copy_from(right.subcols(0, values.len()));
        }
        let is_full = |found: &Truncated| staying(&found.values, stays) + EXTRA / 2 > width;
        // Each step raises a larger value's share of a random start by the fourth power of their ratio. So after so many, one
        // that has not yet shown is at most this many times the first to go.
        let doubt = |steps: usize| (ODDS * short as f64).powf(0.25 / steps as f64);
        let (mut has_settled, mut last_residual, mut taken) = (false, f64::INFINITY, 0);
        let found = Truncated::new(&matrix, &start)?.refined(&matrix, steps, |found, residuals| {
            work -= step_work(width);
            taken += 1;
            has_settled = is_settled(&found.values, residuals, doubt(taken), stays);
            let rank = staying(&found.values, stays);
            // At the present rate, the steps that the triplets which stay will need.
            let residual = residuals[..rank].iter().copied().fold(0.0, f64::max) / (SOLVED * found.values[0]);
            let needed = residual.ln() / (std::mem::replace(&mut last_residual, residual) / residual).ln();
            let is_hopeless = || !is_rest_small(&found.values, doubt(steps), stays);
            has_settled
                || is_full(found)
                || is_hopeless()
                || (residual > 1.0 && needed * step_work(width) > work)
        })?;
        if has_settled {
            return Some(found);
        } else if !is_full(&found) {
            break;
        }
        (known, width) = (Some(found), (2 * width).min(short));
    }
    by_gram_matrix(matrix, stays).or_else(|| {
        Truncated::new(&matrix, &random_block(matrix.ncols(), short))?.refined(&matrix, 1, |_, _| false)
    })
}

/// Whether the triplets that stay are exact, and no other that should stay can have been missed.
fn is_settled(values: &[f64], residuals: &[f64], doubt: f64, stays: Stays<'_>) -> bool {
    let rank = staying(values, stays);
    rank < values.len()
        && residuals[..rank].iter().all(|&residual| residual <= SOLVED * values[0])
        && is_rest_small(values, doubt, stays)
}

/// Whether a value of `doubt` times the first to go would go too, and displace none that stays.
fn is_rest_small(values: &[f64], doubt: f64, stays: Stays<'_>) -> bool {
    let rank = staying(values, stays);
    let most = doubt * values[rank] - SOLVED * values[0];
    !stays(rank, most.max(0.0)) && values[..rank].iter().all(|&value| value >= most)
}

/// The triplets that stay, from the Gram matrix of the shorter side. That squares the singular values, so it is `None` if
/// small ones matter.
fn by_gram_matrix(matrix: MatRef<'_, f64>, stays: Stays<'_>) -> Option<Truncated> {
    const LEAST: f64 = 1e-5;
    if matrix.nrows() < matrix.ncols() {
        let Truncated { left, values, right } = by_gram_matrix(matrix.transpose(), stays)?;
        return Some(Truncated { left: right, values, right: left });
    }
    let (squares, vectors) = gram_eigenvectors(matrix)?;
    let mut values: Vec<f64> = squares.iter().map(|square| square.max(0.0).sqrt()).collect();
    let (rank, least) = (staying(&values, stays), LEAST * values[0]);
    (values[..rank].iter().all(|&value| value > least) && (rank == values.len() || !stays(rank, least)))
        .then_some(())?;
    values.truncate(rank);
    let right = vectors.subcols(0, rank).to_owned();
    let mut left = product(matrix, right.as_ref());
    (0..rank).for_each(|k| scale(left.col_as_slice_mut(k), values[k].recip()));
    Some(Truncated { left, values, right })
}
