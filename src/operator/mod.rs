//! M: linear maps that are only ever multiplied by.

mod adjoint;
#[cfg(feature = "ndarray")]
mod array;
mod check;
mod composition;
mod convolution;
mod counted;
mod dense;
pub(crate) mod derivative;
mod diagonal;
mod difference;
pub(crate) mod edges;
mod filter;
mod from_fn;
pub(crate) mod graph;
mod grid;
mod hankel;
mod higher_difference;
mod identity;
pub(crate) mod incidence;
pub(crate) mod norms;
pub(crate) mod pattern;
pub(crate) mod probe;
mod product;
mod scaled;
mod selection;
mod size;
mod sparse;
pub(crate) mod spectrum;
mod stack;
mod sum;
mod widened;

use std::borrow::Cow;
use std::sync::Arc;

use sprs::CsMat;

use crate::Scalar;
pub use adjoint::Adjoint;
pub use check::check_adjoint;
pub(crate) use check::check_untested;
pub(crate) use composition::{Composition, Leaf, leaves, only_multiplies, with_leaves};
pub use convolution::{Convolution, ConvolutionMode};
pub(crate) use counted::Counted;
pub use dense::Dense;
pub use diagonal::Diagonal;
pub use difference::Difference;
pub use from_fn::FromFn;
pub use grid::Grid;
pub use hankel::BlockHankel;
pub use higher_difference::HigherDifference;
pub use identity::Identity;
pub use incidence::Incidence;
pub use product::Product;
pub use scaled::Scaled;
pub use selection::{Selection, unknowns};
use size::check_size;
pub use sparse::Sparse;
pub(crate) use sparse::{append_columns, append_rows, csr_of, matrix_from_rows, rows_of};
pub use spectrum::Spectrum;
pub use stack::Stack;
pub use sum::Sum;
pub(crate) use widened::Widened;

/// A linear map from ℝⁿ to ℝᵐ.
///
/// Three methods are required. The rest declare structure, from which alone the solver picks its
/// fast paths. Test an implementation with [`check_adjoint`].
///
/// ```
/// use proxsplit::operator::{LinearOperator, check_adjoint};
///
/// /// The sums of neighbouring pairs.
/// struct PairSums(usize);
///
/// impl LinearOperator for PairSums {
///     fn shape(&self) -> (usize, usize) {
///         (self.0, 2 * self.0)
///     }
///     fn apply(&self, x: &[f64], out: &mut [f64]) {
///         out.iter_mut().zip(x.chunks(2)).for_each(|(sum, pair)| *sum = pair[0] + pair[1]);
///     }
///     fn adjoint(&self, y: &[f64], out: &mut [f64]) {
///         out.chunks_mut(2).zip(y).for_each(|(pair, &value)| pair.fill(value));
///     }
/// }
///
/// check_adjoint(&PairSums(100))?;
/// # Ok::<(), proxsplit::Error>(())
/// ```
pub trait LinearOperator<T: Scalar = f64>: Send + Sync {
    /// (m, n): the rows and the columns.
    fn shape(&self) -> (usize, usize);

    /// Overwrites `out` with Mx. May panic unless `x` has n entries and `out` has m.
    fn apply(&self, x: &[T], out: &mut [T]);

    /// Overwrites `out` with M*y. May panic unless `y` has m entries and `out` has n.
    fn adjoint(&self, y: &[T], out: &mut [T]);

    /// A special form that M has exactly.
    fn structure(&self) -> Structure {
        Structure::General
    }

    /// Where M is a [`Structure::HigherDifference`] of samples that are not one unit apart: their times.
    fn sample_times(&self) -> Option<&[f64]> {
        None
    }

    /// Where M takes the differences across a graph's edges, as an [`Incidence`] does: the tail and the head of each.
    fn edges(&self) -> Option<&[[u32; 2]]> {
        None
    }

    /// M as a sparse matrix, which lets the x-step be factorised.
    fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
        None
    }

    /// The diagonal of M*M, if that matrix has no other entries.
    fn gram_diagonal(&self) -> Option<Vec<T>> {
        None
    }

    /// λmin(MM*) and ‖M‖, if they have a closed form.
    fn spectrum(&self) -> Option<Spectrum> {
        None
    }

    /// Overwrites `out` with about (M*M + shift·I)⁻¹v for a `shift` > 0, and returns true. It preconditions conjugate gradients,
    /// so it need only be linear, symmetric and positive definite.
    #[allow(unused_variables)]
    fn precondition(&self, shift: f64, v: &[T], out: &mut [T]) -> bool {
        false
    }

    /// Whether M is known to pass [`check_adjoint`], so that the solver need not run it.
    fn is_tested(&self) -> bool {
        false
    }

    /// Where M is several operators one under another: the first row of each after the first.
    fn row_cuts(&self) -> Vec<usize> {
        Vec::new()
    }

    /// What M is made of, for the solver's own use.
    #[doc(hidden)]
    fn composition(&self) -> Composition<'_, T> {
        Composition::Unknown
    }
}

/// Special forms of an operator that have fast paths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Structure {
    /// None of the others.
    General,
    /// Square, with entries on the diagonal only.
    Diagonal,
    /// (Mx)ᵢ = xᵢ₊ₛ − xᵢ for this s: first differences of s interleaved channels.
    Difference(usize),
    /// The same map as a [`HigherDifference`] of this order, from 2 on.
    HigherDifference(usize),
    /// The same map as this [`BlockHankel`].
    Hankel(BlockHankel),
    /// The same map as this [`Grid`], which has more than one row and column.
    Grid(Grid),
}

macro_rules! forward_operator {
    ($($pointer:ty),*) => {$(
        impl<T: Scalar, M: LinearOperator<T> + ?Sized> LinearOperator<T> for $pointer {
            fn shape(&self) -> (usize, usize) {
                (**self).shape()
            }
            fn apply(&self, x: &[T], out: &mut [T]) {
                (**self).apply(x, out);
            }
            fn adjoint(&self, y: &[T], out: &mut [T]) {
                (**self).adjoint(y, out);
            }
            fn structure(&self) -> Structure {
                (**self).structure()
            }
            fn sample_times(&self) -> Option<&[f64]> {
                (**self).sample_times()
            }
            fn edges(&self) -> Option<&[[u32; 2]]> {
                (**self).edges()
            }
            fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
                (**self).sparse()
            }
            fn gram_diagonal(&self) -> Option<Vec<T>> {
                (**self).gram_diagonal()
            }
            fn spectrum(&self) -> Option<Spectrum> {
                (**self).spectrum()
            }
            fn precondition(&self, shift: f64, v: &[T], out: &mut [T]) -> bool {
                (**self).precondition(shift, v, out)
            }
            fn is_tested(&self) -> bool {
                (**self).is_tested()
            }
            fn row_cuts(&self) -> Vec<usize> {
                (**self).row_cuts()
            }
            fn composition(&self) -> Composition<'_, T> {
                (**self).composition()
            }
        }
    )*};
}

forward_operator!(&M, Box<M>, Arc<M>);
