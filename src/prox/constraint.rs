//! A convex P that holds y in a box or a ball, read from what it declares. It may be shifted, and a box may lie in blocks beside ℓ1 norms.

use super::ball::Norm;
use super::entrywise::Entrywise;
use super::{Kind, Prox};
use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::vector::add_scaled;

/// What P asks of one entry.
#[derive(Clone, Copy)]
pub(crate) enum Term {
    /// A lower bound, and an upper one that is above it. Either may be infinite.
    Between([f64; 2]),
    /// weight·|y − centre|, with a weight above zero. An infinite one makes an equation.
    Norm { centre: f64, weight: f64 },
}

impl Term {
    fn between([lower, upper]: [f64; 2]) -> Self {
        if lower < upper { Self::Between([lower, upper]) } else { Self::norm(lower, f64::INFINITY) }
    }

    fn norm(centre: f64, weight: f64) -> Self {
        if weight > 0.0 {
            Self::Norm { centre, weight }
        } else {
            Self::Between([f64::NEG_INFINITY, f64::INFINITY])
        }
    }

    fn moved_by(self, shift: f64) -> Self {
        match self {
            Self::Between(bounds) => Self::between(bounds.map(|bound| bound + shift)),
            Self::Norm { centre, weight } => Self::Norm { centre: centre + shift, weight },
        }
    }

    /// A value that costs nothing.
    pub fn minimiser(self) -> f64 {
        match self {
            Self::Between([lower, upper]) => 0f64.clamp(lower, upper),
            Self::Norm { centre, .. } => centre,
        }
    }
}

pub(crate) enum Constraint<T> {
    /// A term for each entry.
    Box(Vec<Term>),
    /// In the ℓ1 or the ℓ2 norm.
    Ball { is_l1: bool, radius: f64, centre: Vec<T> },
}

impl<T: Scalar> Constraint<T> {
    pub fn of(prox: &dyn Prox<T>, length: usize) -> Option<Self> {
        let each = |term: &dyn Fn(usize) -> Term| Some(Self::Box((0..length).map(term).collect()));
        match prox.kind() {
            Kind::Bounds(bounds) => each(&|entry| Term::between(bounds.at(entry).map(T::f64))),
            Kind::Ball(ball) => match (ball.norm, ball.radius.f64()) {
                (Norm::Max, radius) | (_, radius @ 0.0) => each(&|_| Term::between([-radius, radius])),
                (norm, radius) => {
                    Some(Self::Ball { is_l1: matches!(norm, Norm::L1), radius, centre: zeros(length) })
                }
            },
            Kind::Penalty(_) => {
                let penalty = Entrywise::of(prox, length).filter(Entrywise::is_norm)?;
                each(&|entry| Term::norm(0.0, penalty.slope(entry, 0.0)))
            }
            Kind::Shifted { inner, centre } => Some(Self::of(inner, length)?.moved_by(centre)),
            Kind::Blocks(blocks) => {
                let terms = blocks.parts().map(|(entries, part)| match Self::of(part, entries.len())? {
                    Self::Box(terms) => Some(terms),
                    Self::Ball { .. } => None,
                });
                Some(Self::Box(terms.collect::<Option<Vec<_>>>()?.concat()))
            }
            _ => None,
        }
    }

    fn moved_by(mut self, shift: &[T]) -> Self {
        match &mut self {
            Self::Box(terms) => {
                terms.iter_mut().zip(shift).for_each(|(term, shift)| *term = term.moved_by(shift.f64()))
            }
            Self::Ball { centre, .. } => add_scaled(centre, 1.0, shift),
        }
        self
    }
}
