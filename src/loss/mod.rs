//! h: smooth terms with a bounded Hessian.

mod cauchy;
mod closure;
mod distance;
mod fitted;
mod huber;
mod least_squares;
mod link;
mod logistic;
mod model;
mod negated;
mod poisson;
mod quadratic;
mod sampled;
mod zero;

use std::sync::Arc;

use crate::error::{check_data, check_length};
use crate::operator::LinearOperator;
use crate::{Error, Properties, Result, Scalar};
pub use cauchy::Cauchy;
pub use closure::FromFn;
pub use distance::SquaredDistance;
pub(crate) use fitted::Inner;
pub use huber::Huber;
pub use least_squares::LeastSquares;
pub(crate) use link::Link;
pub use logistic::Logistic;
pub(crate) use model::LocalModel;
pub use negated::Negated;
pub use poisson::Poisson;
pub use quadratic::Quadratic;
pub(crate) use sampled::Sampled;
pub use zero::Zero;

type BoxedLoss<'a, T> = Box<dyn Loss<T> + 'a>;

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

    /// The parts of a convex h, for the solver's own use. A user's loss gets them from its `form`.
    #[doc(hidden)]
    fn local_model(&self) -> Option<LocalModel<'_, T>> {
        LocalModel::of_form(self.form())
    }

    /// The operator inside h, for the solver's own use.
    #[doc(hidden)]
    fn inner_operator(&self) -> Option<Inner<'_, T>> {
        let Form::LeastSquares { operator, .. } = self.form() else { return None };
        Some(Inner { operator, name: "A", precision: T::epsilon().f64(), squared_norm: None })
    }

    /// The same h over an equal operator, if it has an inner one.
    #[doc(hidden)]
    fn over<'a>(&'a self, operator: &'a dyn LinearOperator<T>) -> Option<BoxedLoss<'a, T>> {
        let Form::LeastSquares { rhs, .. } = self.form() else { return None };
        Some(Box::new(LeastSquares::unchecked(operator, rhs)))
    }

    /// The same h with another point, right-hand side, vector of labels or linear term.
    #[doc(hidden)]
    fn with_data<'a>(&'a self, data: &'a [T]) -> Result<BoxedLoss<'a, T>> {
        let check = |what, old: &[T]| {
            check_length(what, data.len(), "the one that it replaces", old.len())?;
            check_data(what, data)
        };
        match self.form() {
            Form::Distance { target, weights } => {
                check("the target", target)?;
                Ok(Box::new(SquaredDistance::of_checked(data, weights)))
            }
            Form::LeastSquares { operator, rhs } => {
                check("the right-hand side", rhs)?;
                Ok(Box::new(LeastSquares::unchecked(operator, data)))
            }
            Form::General | Form::Quadratic => Err(Error::unsupported("this loss has no data to replace")),
        }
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
            fn local_model(&self) -> Option<LocalModel<'_, T>> {
                (**self).local_model()
            }
            fn inner_operator(&self) -> Option<Inner<'_, T>> {
                (**self).inner_operator()
            }
            fn over<'a>(&'a self, operator: &'a dyn LinearOperator<T>) -> Option<BoxedLoss<'a, T>> {
                (**self).over(operator)
            }
            fn with_data<'a>(&'a self, data: &'a [T]) -> Result<BoxedLoss<'a, T>> {
                (**self).with_data(data)
            }
        }
    )*};
}

forward_loss!(&H, Box<H>, Arc<H>);
