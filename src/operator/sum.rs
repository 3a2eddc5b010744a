//! L + R.

use std::borrow::Cow;

use sprs::CsMat;

use super::{Composition, LinearOperator, Structure, csr_of};
use crate::linalg::memory::Scratch;
use crate::linalg::vector::add_scaled;
use crate::{Error, Result, Scalar};

/// The sum of two operators: x ↦ Lx + Rx. It has a sparse form if both do. [`Scaled`](super::Scaled) makes it a difference.
#[derive(Clone, Debug)]
pub struct Sum<L, R, T = f64> {
    left: L,
    right: R,
    term: Scratch<Vec<T>>,
}

impl<T: Scalar, L: LinearOperator<T>, R: LinearOperator<T>> Sum<L, R, T> {
    /// Both must have the same shape.
    pub fn new(left: L, right: R) -> Result<Self> {
        if left.shape() != right.shape() {
            let [first, second] = [left.shape(), right.shape()].map(|(m, n)| format!("{m} x {n}"));
            return Err(Error::parameter(
                "the second operator of a sum",
                second,
                format!("{first}, as the first is"),
            ));
        }
        Ok(Self { left, right, term: Scratch::default() })
    }

    fn add_to(&self, out: &mut [T], product: impl FnOnce(&mut [T])) {
        self.term.with(|term| {
            term.resize(out.len(), T::zero());
            product(term);
            add_scaled(out, 1.0, term);
        });
    }
}

impl<T: Scalar, L: LinearOperator<T>, R: LinearOperator<T>> LinearOperator<T> for Sum<L, R, T> {
    fn shape(&self) -> (usize, usize) {
        self.left.shape()
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        self.left.apply(x, out);
        self.add_to(out, |term| self.right.apply(x, term));
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        self.left.adjoint(y, out);
        self.add_to(out, |term| self.right.adjoint(y, term));
    }

    fn structure(&self) -> Structure {
        match (self.left.structure(), self.right.structure()) {
            (Structure::Diagonal, Structure::Diagonal) => Structure::Diagonal,
            _ => Structure::General,
        }
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
        let (left, right) = (csr_of(&self.left)?, csr_of(&self.right)?);
        Some(Cow::Owned(sprs::binop::csmat_binop(left.view(), right.view(), |&left, &right| left + right)))
    }

    fn composition(&self) -> Composition<'_, T> {
        Composition::Sum([&self.left, &self.right])
    }

    fn is_tested(&self) -> bool {
        self.left.is_tested() && self.right.is_tested()
    }
}
