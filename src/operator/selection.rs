//! A run of the entries of x.

use std::borrow::Cow;
use std::marker::PhantomData;
use std::ops::Range;

use sprs::CsMat;

use super::{Composition, LinearOperator, Spectrum, Structure, check_size, matrix_from_rows};
use crate::linalg::memory::collected;
use crate::linalg::vector::{copy, fill};
use crate::{Error, Result, Scalar};

/// The map that takes one run of consecutive entries from x. [`unknowns`] makes one for each part of x.
#[derive(Clone, Copy, Debug)]
pub struct Selection<T = f64> {
    start: usize,
    end: usize,
    size: usize,
    scalar: PhantomData<T>,
}

/// Cuts x into consecutive parts of these lengths, so that each can have a name.
///
/// ```
/// use proxsplit::operator::{LinearOperator, Sum, unknowns};
///
/// let [trend, season] = unknowns([2, 2])?;
/// let (x, mut series) = ([1.0, 2.0, 0.5, -0.5], [0.0; 2]);
/// Sum::new(trend, season)?.apply(&x, &mut series);
/// assert_eq!((trend.of(&x), series), (&[1.0, 2.0][..], [1.5, 1.5]));
/// # Ok::<(), proxsplit::Error>(())
/// ```
pub fn unknowns<T: Scalar, const N: usize>(lengths: [usize; N]) -> Result<[Selection<T>; N]> {
    if let Some(index) = lengths.iter().position(|&length| length == 0) {
        return Err(Error::parameter(
            "the length of a part of x",
            format!("0 at index {index}"),
            "at least 1",
        ));
    }
    let (size, mut end) = (lengths.iter().fold(0usize, |total, &length| total.saturating_add(length)), 0);
    check_size("the number of unknowns", size, 0)?;
    Ok(lengths.map(|length| {
        end += length;
        Selection { start: end - length, end, size, scalar: PhantomData }
    }))
}

impl<T: Scalar> Selection<T> {
    /// These `entries`, at least one, of an x of this `size`.
    pub fn new(entries: Range<usize>, size: usize) -> Result<Self> {
        check_size("the number of unknowns", size, 0)?;
        if entries.is_empty() || entries.end > size {
            let requirement = format!("at least one of the {size} unknowns");
            return Err(Error::parameter("the selection", format!("{entries:?}"), requirement));
        }
        Ok(Self { start: entries.start, end: entries.end, size, scalar: PhantomData })
    }

    /// Its part of x.
    ///
    /// # Panics
    /// If x ends before that.
    pub fn of<'x>(&self, x: &'x [T]) -> &'x [T] {
        &x[self.start..self.end]
    }
}

impl<T: Scalar> LinearOperator<T> for Selection<T> {
    fn shape(&self) -> (usize, usize) {
        (self.end - self.start, self.size)
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        copy(out, self.of(x));
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        fill(&mut out[..self.start], T::zero());
        copy(&mut out[self.start..self.end], y);
        fill(&mut out[self.end..], T::zero());
    }

    fn structure(&self) -> Structure {
        if self.end - self.start == self.size { Structure::Diagonal } else { Structure::General }
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
        Some(Cow::Owned(matrix_from_rows(self.shape(), |row| [(self.start + row, T::one())])))
    }

    fn gram_diagonal(&self) -> Option<Vec<T>> {
        Some(collected(self.size, |entry| T::of(f64::from((self.start..self.end).contains(&entry)))))
    }

    fn spectrum(&self) -> Option<Spectrum> {
        Some(Spectrum::closed_form(1.0, 1.0))
    }

    fn composition(&self) -> Composition<'_, T> {
        Composition::Known
    }

    fn is_tested(&self) -> bool {
        true
    }
}
