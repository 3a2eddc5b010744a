//! P: penalties and sets, known through their proximal maps.

mod alphabet;
mod ball;
mod blocks;
mod bounds;
mod cardinality;
pub(crate) mod entrywise;
mod finite_set;
mod grouped;
pub(crate) mod groups;
mod jumps;
mod level;
mod low_rank;
mod membership;
pub(crate) mod own;
mod penalty;
mod quantile;
pub(crate) mod revision;
mod shape;
mod shifted;
mod shrink;
mod simplex;
mod singular;
pub(crate) mod sparsity;
mod squares;
mod uneven_count;
mod variation;
pub(crate) mod widened;

use std::sync::Arc;

use crate::{Properties, Result, Scalar};
pub use alphabet::Alphabet;
pub(crate) use ball::Norm;
pub use ball::{Ball, L1InBall};
pub use blocks::Blocks;
pub use bounds::Bounds;
pub use cardinality::Cardinality;
pub(crate) use cardinality::Count;
pub use finite_set::FiniteSet;
pub use grouped::Grouped;
pub use jumps::Jumps;
pub use low_rank::{NuclearNorm, Rank};
pub use penalty::Penalty;
pub use quantile::Quantile;
pub use shape::Shape;
pub use shifted::Shifted;
pub use simplex::SparseSimplex;
pub use sparsity::Sparsity;
pub use squares::Squares;
pub(crate) use uneven_count::UnevenCount;
pub use variation::TotalVariation;

/// At this step a proximal map is the projection onto P's domain.
pub(crate) const VANISHING_STEP: f64 = f64::MIN_POSITIVE;

/// A proper closed function with a proximal map. A set is its indicator: 0 inside, ∞ outside.
///
/// ```
/// use proxsplit::prox::Prox;
///
/// /// The vectors of whole numbers.
/// struct Integers;
///
/// impl Prox for Integers {
///     fn value(&self, y: &[f64]) -> f64 {
///         if y.iter().all(|y| y.fract() == 0.0) { 0.0 } else { f64::INFINITY }
///     }
///     fn prox(&self, _step: f64, v: &[f64], y: &mut [f64]) {
///         y.iter_mut().zip(v).for_each(|(y, v)| *y = v.round());
///     }
/// }
///
/// let mut y = [0.0; 2];
/// Integers.prox(1.0, &[0.9, -2.2], &mut y);
/// assert_eq!(y, [1.0, -2.0]);
/// ```
pub trait Prox<T: Scalar = f64>: Send + Sync {
    /// P(y), which is infinite outside the domain. It must be finite at any output of `prox`.
    fn value(&self, y: &[T]) -> f64;

    /// Overwrites `y` with a global minimiser of step·P(y) + ½‖y − v‖², for any step > 0.
    ///
    /// On entry `y` holds the solver's previous answer, which may serve to break ties.
    fn prox(&self, step: f64, v: &[T], y: &mut [T]);

    /// Refuses a length of y that P is not defined for. `value` and `prox` may panic on such a length.
    /// [`Error::shape`](crate::Error::shape) makes the usual refusal.
    #[allow(unused_variables)]
    fn check_length(&self, length: usize) -> Result<()> {
        Ok(())
    }

    /// Declares that P is exactly a count of nonzeros, bounded or priced. This earns polish and exchange.
    fn sparsity(&self) -> Option<Sparsity<'_, T>> {
        None
    }

    /// One of this module's functions that P is exactly, which earns its routes.
    fn kind(&self) -> Kind<'_, T> {
        Kind::General
    }

    /// What else is known about P.
    fn properties(&self) -> Properties {
        Properties::default()
    }
}

/// What [`Prox::kind`] declares. A type that wraps one of these can hand on its `kind`.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Kind<'a, T: Scalar = f64> {
    /// None of the others.
    General,
    /// A scalar penalty of each entry or group.
    Penalty(&'a Penalty<T>),
    /// A count of jumps.
    Jumps(Jumps),
    /// Total variation.
    TotalVariation(&'a TotalVariation<T>),
    /// A bound on the rank.
    Rank(&'a Rank),
    /// A box.
    Bounds(&'a Bounds<T>),
    /// A ball.
    Ball(&'a Ball<T>),
    /// An ℓ1 norm within a ball.
    L1InBall(&'a L1InBall<T>),
    /// The simplex, perhaps with a bound on its nonzeros.
    Simplex(&'a SparseSimplex<T>),
    /// A nuclear norm.
    NuclearNorm(&'a NuclearNorm),
    /// Half a squared norm.
    Squares(Squares),
    /// A pinball loss.
    Quantile(&'a Quantile<T>),
    /// A bound on the nonzero runs, of several lengths.
    #[doc(hidden)]
    UnevenCount(&'a UnevenCount),
    /// `inner` of the entries in this `order`.
    #[doc(hidden)]
    Permuted { inner: &'a dyn Prox<T>, order: &'a [usize] },
    /// A sum over consecutive blocks.
    Blocks(&'a Blocks<'a, T>),
    /// `inner`(y − `centre`).
    Shifted {
        /// The function before the shift.
        inner: &'a dyn Prox<T>,
        /// Where its origin moves to.
        centre: &'a [T],
    },
}

impl<T: Scalar> std::fmt::Debug for Kind<'_, T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::General => "General",
            Self::Penalty(_) => "Penalty",
            Self::Jumps(_) => "Jumps",
            Self::TotalVariation(_) => "TotalVariation",
            Self::Rank(_) => "Rank",
            Self::Bounds(_) => "Bounds",
            Self::Ball(_) => "Ball",
            Self::L1InBall(_) => "L1InBall",
            Self::Simplex(_) => "Simplex",
            Self::NuclearNorm(_) => "NuclearNorm",
            Self::Squares(_) => "Squares",
            Self::Quantile(_) => "Quantile",
            Self::UnevenCount(_) => "UnevenCount",
            Self::Permuted { .. } => "Permuted",
            Self::Blocks(_) => "Blocks",
            Self::Shifted { .. } => "Shifted",
        })
    }
}

macro_rules! forward_prox {
    ($($pointer:ty),*) => {$(
        impl<T: Scalar, P: Prox<T> + ?Sized> Prox<T> for $pointer {
            fn value(&self, y: &[T]) -> f64 {
                (**self).value(y)
            }
            fn prox(&self, step: f64, v: &[T], y: &mut [T]) {
                (**self).prox(step, v, y);
            }
            fn check_length(&self, length: usize) -> Result<()> {
                (**self).check_length(length)
            }
            fn sparsity(&self) -> Option<Sparsity<'_, T>> {
                (**self).sparsity()
            }
            fn kind(&self) -> Kind<'_, T> {
                (**self).kind()
            }
            fn properties(&self) -> Properties {
                (**self).properties()
            }
        }
    )*};
}

forward_prox!(&P, Box<P>, Arc<P>);
