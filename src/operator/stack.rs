//! [M₁; M₂; …].

use std::borrow::Cow;

use sprs::CsMat;

use super::diagonal::diagonal_gram;
use super::{Composition, LinearOperator, Spectrum, Structure, check_size, matrix_from_rows, rows_of};
use crate::linalg::memory::Scratch;
use crate::linalg::vector::add_scaled;
use crate::{Error, Result, Scalar};

/// Operators one under another: their outputs for the same x, end to end.
///
/// ```
/// use proxsplit::operator::{Difference, Identity, LinearOperator, Stack};
///
/// let fused = Stack::new(vec![Box::new(Identity::new(2)?), Box::new(Difference::new(2)?)])?;
/// let mut both = [0.0; 3];
/// fused.apply(&[1.0, 4.0], &mut both);
/// assert_eq!(both, [1.0, 4.0, 3.0]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
pub struct Stack<'a, T: Scalar = f64> {
    blocks: Vec<Box<dyn LinearOperator<T> + 'a>>,
    /// Block k has the rows from `starts[k]` up to `starts[k + 1]`.
    starts: Vec<usize>,
    term: Scratch<Vec<T>>,
}

impl<'a, T: Scalar> Stack<'a, T> {
    /// At least one operator, all with the same number of columns.
    pub fn new(blocks: Vec<Box<dyn LinearOperator<T> + 'a>>) -> Result<Self> {
        let columns = blocks.first().ok_or(Error::Empty { what: "the stack of operators" })?.shape().1;
        let mut starts = vec![0usize];
        for (index, (m, n)) in blocks.iter().map(|block| block.shape()).enumerate() {
            if n != columns {
                let (found, needed) =
                    (format!("{n} at index {index}"), format!("{columns}, as in the first"));
                return Err(Error::parameter("the number of columns of a stacked operator", found, needed));
            }
            starts.push(starts[index].saturating_add(m));
        }
        check_size("the number of rows", starts[blocks.len()], 0)?;
        Ok(Self { blocks, starts, term: Scratch::default() })
    }

    fn only_block(&self) -> Option<&dyn LinearOperator<T>> {
        (self.blocks.len() == 1).then(|| &*self.blocks[0] as _)
    }
}

impl<T: Scalar> LinearOperator<T> for Stack<'_, T> {
    fn shape(&self) -> (usize, usize) {
        (self.starts[self.blocks.len()], self.blocks[0].shape().1)
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        for (block, rows) in self.blocks.iter().zip(self.starts.windows(2)) {
            block.apply(x, &mut out[rows[0]..rows[1]]);
        }
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        self.blocks[0].adjoint(&y[..self.starts[1]], out);
        self.term.with(|term| {
            for (block, rows) in self.blocks.iter().zip(self.starts.windows(2)).skip(1) {
                term.resize(out.len(), T::zero());
                block.adjoint(&y[rows[0]..rows[1]], term);
                add_scaled(out, 1.0, term);
            }
        });
    }

    fn structure(&self) -> Structure {
        self.only_block().map_or(Structure::General, |block| block.structure())
    }

    fn sample_times(&self) -> Option<&[f64]> {
        self.only_block()?.sample_times()
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
        let rows =
            rows_of(&self.blocks.iter().map(|block| &**block as _).collect::<Vec<&dyn LinearOperator<T>>>())?;
        let row = |row| rows.line(row).map(|(column, value)| (column, T::of(value)));
        Some(Cow::Owned(matrix_from_rows(self.shape(), row)))
    }

    fn gram_diagonal(&self) -> Option<Vec<T>> {
        let mut total = diagonal_gram(&self.blocks[0])?;
        for block in &self.blocks[1..] {
            add_scaled(&mut total, 1.0, &diagonal_gram(block)?);
        }
        Some(total)
    }

    fn spectrum(&self) -> Option<Spectrum> {
        self.only_block()?.spectrum()
    }

    fn composition(&self) -> Composition<'_, T> {
        Composition::Stack(&self.blocks)
    }

    fn is_tested(&self) -> bool {
        self.blocks.iter().all(|block| block.is_tested())
    }

    fn row_cuts(&self) -> Vec<usize> {
        self.starts[1..self.blocks.len()].to_vec()
    }
}

impl<T: Scalar> std::fmt::Debug for Stack<'_, T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_list().entries(self.blocks.iter().map(|block| block.shape())).finish()
    }
}
