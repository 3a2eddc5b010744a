//! L·R.

use std::borrow::Cow;

use sprs::CsMat;

use super::diagonal::diagonal_gram;
use super::{Composition, LinearOperator, Spectrum, Structure, matrix_from_rows, rows_of};
use crate::error::check_length;
use crate::linalg::memory::Scratch;
use crate::{Result, Scalar};

/// How many times more terms than its factors have entries a product's sparse form may take.
const MAX_GROWTH: usize = 8;

/// One operator after another: x ↦ L(Rx). It has a sparse form unless that would fill up.
///
/// ```
/// use proxsplit::operator::{Diagonal, Difference, LinearOperator, Product};
///
/// let weighted = Product::new(Diagonal::new(vec![10.0, 1.0])?, Difference::new(3)?)?;
/// let mut jumps = [0.0; 2];
/// weighted.apply(&[1.0, 2.0, 4.0], &mut jumps);
/// assert_eq!(jumps, [10.0, 2.0]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Product<L, R, T = f64> {
    left: L,
    right: R,
    middle: Scratch<Vec<T>>,
}

impl<T: Scalar, L: LinearOperator<T>, R: LinearOperator<T>> Product<L, R, T> {
    /// `left` must have as many columns as `right` has rows.
    pub fn new(left: L, right: R) -> Result<Self> {
        let (columns, rows) = (left.shape().1, right.shape().0);
        check_length("the right factor's output", rows, "the columns of the left factor", columns)?;
        Ok(Self { left, right, middle: Scratch::default() })
    }

    fn with_middle(&self, work: impl FnOnce(&mut [T])) {
        self.middle.with(|middle| {
            middle.resize(self.right.shape().0, T::zero());
            work(middle);
        });
    }
}

impl<T: Scalar, L: LinearOperator<T>, R: LinearOperator<T>> LinearOperator<T> for Product<L, R, T> {
    fn shape(&self) -> (usize, usize) {
        (self.left.shape().0, self.right.shape().1)
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        self.with_middle(|middle| {
            self.right.apply(x, middle);
            self.left.apply(middle, out);
        });
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        self.with_middle(|middle| {
            self.left.adjoint(y, middle);
            self.right.adjoint(middle, out);
        });
    }

    fn structure(&self) -> Structure {
        match (self.left.structure(), self.right.structure()) {
            (Structure::Diagonal, Structure::Diagonal) => Structure::Diagonal,
            _ => Structure::General,
        }
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
        let (left, right) = (rows_of(&[&self.left])?, rows_of(&[&self.right])?);
        let terms: usize = left.indices.iter().map(|&k| right.slices(k as usize).0.len()).sum();
        if terms > MAX_GROWTH * (left.values.len() + right.values.len()) {
            return None;
        }
        Some(Cow::Owned(matrix_from_rows(self.shape(), |row| {
            let times_row =
                |(k, weight): (usize, f64)| right.line(k).map(move |(j, value)| (j, weight * value));
            let mut terms: Vec<_> = left.line(row).flat_map(times_row).collect();
            terms.sort_by_key(|term| term.0);
            let total = |run: &[(usize, f64)]| (run[0].0, T::of(run.iter().map(|term| term.1).sum()));
            terms.chunk_by(|a, b| a.0 == b.0).map(total).collect::<Vec<_>>()
        })))
    }

    fn gram_diagonal(&self) -> Option<Vec<T>> {
        // R*(L*L)R stays diagonal if R is diagonal, or if L*L is a multiple of the identity.
        let (outer, mut inner) = (diagonal_gram(&self.left)?, diagonal_gram(&self.right)?);
        let uniform = outer.windows(2).all(|pair| pair[0] == pair[1]);
        inner.iter_mut().zip(outer.iter().cycle()).for_each(|(inner, &outer)| *inner *= outer);
        (uniform || self.right.structure() == Structure::Diagonal).then_some(inner)
    }

    fn spectrum(&self) -> Option<Spectrum> {
        // The products of the bounds are always safe, but are tight only if RR* = cI or L*L = LL* = cI.
        // Elsewhere a computed bound is better.
        let (left, right) = (self.left.spectrum()?, self.right.spectrum()?);
        let flat = |factor: Spectrum| factor.sigma > 0.0 && factor.sigma >= 0.999_999 * factor.norm.powi(2);
        let (rows, columns) = self.left.shape();
        let other = if flat(right) { left } else { (rows == columns && flat(left)).then_some(right)? };
        Some(Spectrum {
            sigma: (left.sigma * right.sigma).min(f64::MAX),
            norm: left.norm * right.norm,
            ..other
        })
    }

    fn composition(&self) -> Composition<'_, T> {
        Composition::Product([&self.left, &self.right])
    }

    fn is_tested(&self) -> bool {
        self.left.is_tested() && self.right.is_tested()
    }

    fn row_cuts(&self) -> Vec<usize> {
        self.left.row_cuts()
    }
}
