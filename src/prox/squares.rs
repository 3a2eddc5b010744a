//! P(y) = λ/2·‖y‖².

use super::{Kind, Prox};
use crate::error::check_nonnegative;
use crate::linalg::vector::{sum, update};
use crate::{Properties, Result, Scalar};

/// Half the squared norm, times λ: a ridge on x itself, and Tikhonov's term on any other map.
#[derive(Clone, Copy, Debug)]
pub struct Squares {
    pub(crate) lambda: f64,
}

impl Squares {
    /// The penalty of strength `lambda` ≥ 0.
    pub fn new(lambda: f64) -> Result<Self> {
        check_nonnegative("lambda", lambda)?;
        Ok(Self { lambda })
    }
}

impl<T: Scalar> Prox<T> for Squares {
    fn value(&self, y: &[T]) -> f64 {
        sum([y], |[y]| 0.5 * self.lambda * y * y)
    }

    fn prox(&self, step: f64, v: &[T], y: &mut [T]) {
        let divisor = 1.0 + step * self.lambda;
        update(y, [v], move |_, [v]| T::of(v.f64() / divisor));
    }

    fn kind(&self) -> Kind<'_, T> {
        Kind::Squares(*self)
    }

    fn properties(&self) -> Properties {
        Properties::default().convex(true).bounded_below(true).coercive(self.lambda > 0.0).semialgebraic(true)
    }
}
