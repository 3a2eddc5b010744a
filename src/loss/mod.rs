//! h: smooth terms with a bounded Hessian.

mod cauchy;
mod closure;
mod distance;
mod fitted;
mod least_squares;
mod logistic;
mod negated;
mod quadratic;
mod zero;

use std::sync::Arc;

use crate::operator::LinearOperator;
use crate::{Properties, Scalar};
pub use cauchy::Cauchy;
pub use closure::FromFn;
pub use distance::SquaredDistance;
pub use least_squares::LeastSquares;
pub use logistic::Logistic;
pub use negated::Negated;
pub use quadratic::Quadratic;
pub use zero::Zero;

/// A twice differentiable function on ℝⁿ whose Hessian is bounded.
pub trait Loss<T: Scalar = f64>: Send + Sync {
    /// n.
    fn dimension(&self) -> usize;

    /// h(x).
    fn value(&self, x: &[T]) -> f64;

    /// Overwrites `out` with ∇h(x).
    fn gradient(&self, x: &[T], out: &mut [T]);

    /// Both at once, for a loss that can share work between them.
    fn value_and_gradient(&self, x: &[T], out: &mut [T]) -> f64 {
        self.gradient(x, out);
        self.value(x)
    }

    /// Bounds on the eigenvalues of ∇²h(x) that hold at every x.
    fn curvature(&self) -> Curvature;

    /// Overwrites `out` with ∇²h(x)·v and returns true. Otherwise the solver takes differences of gradients.
    #[allow(unused_variables)]
    fn hessian_product(&self, x: &[T], v: &[T], out: &mut [T]) -> bool {
        false
    }

    /// A special form that h has exactly.
    fn form(&self) -> Form<'_, T> {
        Form::General
    }

    /// What else is known about h.
    fn properties(&self) -> Properties {
        Properties::default()
    }
}

/// lower·I ⪯ ∇²h(x) ⪯ upper·I for all x: the paper's Q₂ and Q₁.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Curvature {
    /// A lower bound on the eigenvalues.
    pub lower: f64,
    /// An upper bound on the eigenvalues.
    pub upper: f64,
}

impl Curvature {
    /// Eigenvalues between these two bounds.
    pub fn between(lower: f64, upper: f64) -> Self {
        Self { lower, upper }
    }

    /// All that a Lipschitz constant of the gradient implies.
    pub fn lipschitz(constant: f64) -> Self {
        Self::between(-constant, constant)
    }

    /// The Lipschitz constant of the gradient.
    pub(crate) fn magnitude(self) -> f64 {
        self.lower.abs().max(self.upper.abs())
    }
}

/// Special forms of h that have fast paths.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Form<'a, T: Scalar = f64> {
    /// None of the others.
    General,
    /// The Hessian is the same at every x.
    Quadratic,
    /// ½ Σ wᵢ(xᵢ − targetᵢ)².
    Distance {
        /// The point x̂.
        target: &'a [T],
        /// wᵢ ≥ 0, or `None` for all ones.
        weights: Option<&'a [T]>,
    },
    /// ½‖Ax − b‖².
    LeastSquares {
        /// A.
        operator: &'a dyn LinearOperator<T>,
        /// b.
        rhs: &'a [T],
    },
}

impl<T: Scalar> std::fmt::Debug for Form<'_, T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::General => "General",
            Self::Quadratic => "Quadratic",
            Self::Distance { .. } => "Distance",
            Self::LeastSquares { .. } => "LeastSquares",
        })
    }
}

macro_rules! forward_loss {
    ($($pointer:ty),*) => {$(
        impl<T: Scalar, H: Loss<T> + ?Sized> Loss<T> for $pointer {
            fn dimension(&self) -> usize {
                (**self).dimension()
            }
            fn value(&self, x: &[T]) -> f64 {
                (**self).value(x)
            }
            fn gradient(&self, x: &[T], out: &mut [T]) {
                (**self).gradient(x, out);
            }
            fn value_and_gradient(&self, x: &[T], out: &mut [T]) -> f64 {
                (**self).value_and_gradient(x, out)
            }
            fn curvature(&self) -> Curvature {
                (**self).curvature()
            }
            fn hessian_product(&self, x: &[T], v: &[T], out: &mut [T]) -> bool {
                (**self).hessian_product(x, v, out)
            }
            fn form(&self) -> Form<'_, T> {
                (**self).form()
            }
            fn properties(&self) -> Properties {
                (**self).properties()
            }
        }
    )*};
}

forward_loss!(&H, Box<H>, Arc<H>);
