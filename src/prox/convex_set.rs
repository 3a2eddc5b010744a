//! A box or a ball, read from what P declares: perhaps shifted, and for a box perhaps in blocks.

use super::ball::Norm;
use super::{Kind, Prox};
use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::vector::add_scaled;

pub(crate) enum ConvexSet<T> {
    /// The lower and the upper bound of each entry.
    Box(Vec<[f64; 2]>),
    /// In the ℓ1 or the ℓ2 norm.
    Ball { is_l1: bool, radius: f64, centre: Vec<T> },
}

impl<T: Scalar> ConvexSet<T> {
    pub fn of(prox: &dyn Prox<T>, length: usize) -> Option<Self> {
        match prox.kind() {
            Kind::Bounds(bounds) => {
                Some(Self::Box((0..length).map(|entry| bounds.at(entry).map(T::f64)).collect()))
            }
            Kind::Ball(ball) => Some(match (ball.norm, ball.radius.f64()) {
                (Norm::Max, radius) | (_, radius @ 0.0) => Self::Box(vec![[-radius, radius]; length]),
                (norm, radius) => {
                    Self::Ball { is_l1: matches!(norm, Norm::L1), radius, centre: zeros(length) }
                }
            }),
            Kind::Shifted { inner, centre } => Some(Self::of(inner, length)?.moved_by(centre)),
            Kind::Blocks(blocks) => {
                let bounds = blocks.parts().map(|(entries, part)| match Self::of(part, entries.len())? {
                    Self::Box(bounds) => Some(bounds),
                    Self::Ball { .. } => None,
                });
                Some(Self::Box(bounds.collect::<Option<Vec<_>>>()?.concat()))
            }
            _ => None,
        }
    }

    fn moved_by(mut self, shift: &[T]) -> Self {
        match &mut self {
            Self::Box(bounds) => {
                bounds
                    .iter_mut()
                    .zip(shift)
                    .for_each(|(own, shift)| *own = own.map(|bound| bound + shift.f64()));
            }
            Self::Ball { centre, .. } => add_scaled(centre, 1.0, shift),
        }
        self
    }
}
