//! The function φ of the proximal term D_φ(x, x_old).

use std::sync::Arc;

use crate::error::check_length;
use crate::linalg::memory::zeros;
use crate::linalg::vector::{add_scaled, dot};
use crate::loss::{Curvature, Form, Loss};
use crate::operator::Structure;
use crate::solver::Problem;
use crate::solver::evidence::theory::BregmanBounds;
use crate::solver::kkt::xstep::Hessian;
use crate::solver::problem::positive_or_one;
use crate::{Error, Result, Scalar};

/// The function φ whose Bregman distance the x-step adds.
#[derive(Clone, Default)]
#[non_exhaustive]
pub enum Bregman<'a, T: Scalar = f64> {
    /// Zero where that x-step is cheap and well posed, else linearising.
    #[default]
    Auto,
    /// φ = 0: the plain ADMM. Where h is not quadratic, the x-step is by Newton-CG.
    Zero,
    /// φ = L/2 ‖x‖² − h, which makes every x-step a solve with L·I + βM*M.
    Linearising,
    /// A convex quadratic that implements [`Loss::hessian_product`]. Only its Hessian matters.
    Quadratic(Arc<dyn Loss<T> + 'a>),
}

impl<T: Scalar> Bregman<'_, T> {
    /// The φ that this stands for on a problem.
    pub(crate) fn resolve(&self, problem: &Problem<'_, T>) -> Result<Phi<'_, T>> {
        Ok(match self {
            Self::Auto => Phi::suited_to(problem),
            Self::Zero => Phi::Zero,
            Self::Linearising => Phi::Linearising,
            Self::Quadratic(phi) => {
                let n = problem.shape().1;
                check_length("the argument of φ", phi.dimension(), "the columns of M", n)?;
                let (origin, curvature) = (zeros(n), phi.curvature());
                let quadratic = !matches!(phi.form(), Form::General)
                    && phi.hessian_product(&origin, &origin, &mut zeros(n));
                if !(quadratic && curvature.lower >= 0.0 && curvature.upper.is_finite()) {
                    return Err(Error::unsupported(
                        "φ must be a convex quadratic that gives its Hessian product",
                    ));
                }
                Phi::Quadratic(&**phi)
            }
        })
    }
}

impl<T: Scalar> std::fmt::Debug for Bregman<'_, T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::Auto => "Auto",
            Self::Zero => "Zero",
            Self::Linearising => "Linearising",
            Self::Quadratic(_) => "Quadratic",
        })
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Phi<'a, T: Scalar> {
    Zero,
    /// L/2 ‖x‖² − h, which replaces h by its tangent and a quadratic of curvature L.
    Linearising,
    /// A convex quadratic that gives its Hessian product.
    Quadratic(&'a dyn Loss<T>),
}

/// The least L that makes L/2 ‖x‖² − h convex; but positive, so that the x-step is strongly convex.
fn majorant(h: Curvature) -> f64 {
    if h.upper > 0.0 { h.upper } else { positive_or_one(h.magnitude()) }
}

impl<'a, T: Scalar> Phi<'a, T> {
    /// The choice that keeps the x-step well posed at every β, and a cached factorisation where one helps.
    pub fn suited_to(problem: &Problem<'_, T>) -> Self {
        let explicit = matches!(problem.loss.form(), Form::Distance { .. } | Form::LeastSquares { .. });
        let h = problem.loss.curvature();
        let exact = explicit || h.lower == h.upper || problem.operator.structure() == Structure::Diagonal;
        if h.lower >= 0.0 && exact { Self::Zero } else { Self::Linearising }
    }

    pub fn bounds(self, h: Curvature) -> BregmanBounds {
        let (phi, sum) = match self {
            Self::Zero => (Curvature::between(0.0, 0.0), h),
            Self::Linearising => {
                let level = majorant(h);
                (Curvature::between(level - h.upper, level - h.lower), Curvature::between(level, level))
            }
            Self::Quadratic(phi) => {
                let phi = phi.curvature();
                (phi, Curvature::between(h.lower + phi.lower, h.upper + phi.upper))
            }
        };
        BregmanBounds { phi, sum }
    }

    pub fn hessian(self, loss: &'a dyn Loss<T>) -> Hessian<'a, T> {
        let size = loss.dimension();
        match self {
            Self::Zero => Hessian::of(size, 0.0, &[loss]),
            Self::Linearising => Hessian::of(size, majorant(loss.curvature()), &[]),
            Self::Quadratic(phi) => Hessian::of(size, 0.0, &[loss, phi]),
        }
    }

    /// D_φ after x has moved this far. Only Newton's method asks, and it never linearises.
    pub fn distance(self, x: &[T], moved: &[T], work: &mut [T]) -> f64 {
        match self {
            Self::Quadratic(phi) if phi.hessian_product(x, moved, work) => 0.5 * dot(moved, work),
            _ => 0.0,
        }
    }

    /// Subtracts the gradient of that distance from `out`.
    pub fn subtract_gradient(self, x: &[T], moved: &[T], out: &mut [T], work: &mut [T]) {
        if matches!(self, Self::Quadratic(phi) if phi.hessian_product(x, moved, work)) {
            add_scaled(out, -1.0, work);
        }
    }
}
