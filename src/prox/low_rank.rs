//! A bound on the rank of a matrix, and its convex relaxation.

use super::membership::{indicator, slack};
use super::singular::MatrixLayout;
use super::{Kind, Prox, Shape};
use crate::error::check_nonnegative;
use crate::linalg::vector::norm;
use crate::{Properties, Result, Scalar};

/// The matrices of at most a given rank, stored row by row.
///
/// The projection is a truncated singular value decomposition that only multiplies, started from the last
/// answer; or a whole one where that is sooner done. It allocates. An input that is not finite gives NaN throughout.
#[derive(Clone, Debug)]
pub struct Rank {
    rank: usize,
    layout: MatrixLayout,
}

impl Rank {
    /// The `rows` × `cols` matrices of rank at most `rank`.
    pub fn at_most(rank: usize, rows: usize, cols: usize) -> Result<Self> {
        Ok(Self { rank, layout: MatrixLayout::new(rows, cols)? })
    }

    /// The bound, if it is on matrices of this shape.
    pub(crate) fn on(&self, shape: (usize, usize)) -> Option<usize> {
        (self.layout.shape() == shape).then_some(self.rank)
    }

    /// The bound, and the matrices' rows and columns.
    pub(crate) fn parts(&self) -> (usize, (usize, usize)) {
        (self.rank, self.layout.shape())
    }

    pub(super) fn with_rank(&self, rank: usize) -> Self {
        Self { rank, ..self.clone() }
    }

    fn admits_all(&self) -> bool {
        self.rank >= self.layout.full_rank()
    }
}

impl<T: Scalar> Prox<T> for Rank {
    fn value(&self, y: &[T]) -> f64 {
        indicator(
            self.admits_all()
                || norm(&self.layout.singular_values(y)[self.rank..]) <= slack::<T>(norm(y), y.len()),
        )
    }

    fn prox(&self, _step: f64, v: &[T], y: &mut [T]) {
        if self.admits_all() && v.iter().all(|v| v.is_finite()) {
            return y.copy_from_slice(v);
        }
        self.layout
            .resize_singular_values(v, y, self.rank, &|k, value| if k < self.rank { value } else { 0.0 });
    }

    fn check_length(&self, length: usize) -> Result<()> {
        self.layout.check(length)
    }

    fn kind(&self) -> Kind<'_, T> {
        Kind::Rank(self)
    }

    fn properties(&self) -> Properties {
        Properties::default()
            .bounded_below(true)
            .convex(self.rank == 0 || self.admits_all())
            .coercive(self.rank == 0)
            .semialgebraic(true)
    }
}

/// λ times the sum of the singular values of a matrix that is stored row by row.
///
/// The proximal map is computed as for [`Rank`], on as many singular values as exceed the threshold.
#[derive(Clone, Debug)]
pub struct NuclearNorm {
    pub(super) lambda: f64,
    layout: MatrixLayout,
}

impl NuclearNorm {
    /// The penalty of strength `lambda` ≥ 0 on `rows` × `cols` matrices.
    pub fn new(lambda: f64, rows: usize, cols: usize) -> Result<Self> {
        check_nonnegative("lambda", lambda)?;
        Ok(Self { lambda, layout: MatrixLayout::new(rows, cols)? })
    }
}

impl<T: Scalar> Prox<T> for NuclearNorm {
    fn value(&self, y: &[T]) -> f64 {
        self.lambda * self.layout.singular_values(y).iter().sum::<f64>()
    }

    fn prox(&self, step: f64, v: &[T], y: &mut [T]) {
        self.layout.resize_singular_values(v, y, 8, &|_, value| Shape::L1.prox(self.lambda, step, value));
    }

    fn check_length(&self, length: usize) -> Result<()> {
        self.layout.check(length)
    }

    fn kind(&self) -> Kind<'_, T> {
        Kind::NuclearNorm(self)
    }

    fn properties(&self) -> Properties {
        Properties::default().bounded_below(true).convex(true).coercive(self.lambda > 0.0).semialgebraic(true)
    }
}
