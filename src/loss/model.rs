//! What h is made of, from which the solver takes its gradient and its curvature at any point.

use super::{Form, Link};
use crate::Scalar;
use crate::operator::LinearOperator;

/// The parts of h. Nothing outside the crate can name this type.
#[derive(Clone, Copy)]
pub enum LocalModel<'a, T: Scalar> {
    /// 0.
    Zero,
    /// ½ Σ wᵢ(xᵢ − targetᵢ)².
    Distance { target: &'a [T], weights: Option<&'a [T]> },
    /// Σ weightᵢ·link((Ax)ᵢ, dataᵢ). Its curvature is A*WA, where W holds the second derivatives of those terms. Squares have
    /// their weights in A.
    Samples { operator: &'a dyn LinearOperator<T>, data: &'a [T], weights: Option<&'a [T]>, link: Link },
    /// ½⟨x, Qx⟩ + ⟨linear, x⟩, times a `sign` of 1 or −1.
    Quadratic { matrix: &'a dyn LinearOperator<T>, linear: &'a [T], sign: f64, is_convex: bool },
}

impl<'a, T: Scalar> LocalModel<'a, T> {
    pub(crate) fn is_convex(&self) -> bool {
        match self {
            Self::Zero | Self::Distance { .. } => true,
            Self::Samples { link, .. } => !matches!(link, Link::Cauchy(_) | Link::NegatedSquares),
            Self::Quadratic { is_convex, .. } => *is_convex,
        }
    }

    /// The model of −h, where h is a quadratic over a matrix.
    pub(super) fn negated(self) -> Option<Self> {
        match self {
            Self::Samples { operator, data, weights, link: Link::Squares } => {
                Some(Self::Samples { operator, data, weights, link: Link::NegatedSquares })
            }
            Self::Quadratic { matrix, linear, sign, .. } => {
                Some(Self::Quadratic { matrix, linear, sign: -sign, is_convex: false })
            }
            _ => None,
        }
    }

    pub(super) fn of_form(form: Form<'a, T>) -> Option<Self> {
        match form {
            Form::Distance { target, weights } => Some(Self::Distance { target, weights }),
            Form::LeastSquares { operator, rhs } => {
                Some(Self::Samples { operator, data: rhs, weights: None, link: Link::Squares })
            }
            Form::General | Form::Quadratic => None,
        }
    }
}
