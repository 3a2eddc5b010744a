//! h(x) + P(Mx) at a candidate x.
//!
//! P often jumps: a count charges for any nonzero, and a set is infinite just outside. A computed Mx carries
//! rounding, so a literal P(Mx) would call nearly every true answer infeasible.

use super::Problem;
use super::routes::varpro::LowRank;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::vector::{distance, max_abs, norm, update};
use crate::operator::norms::row_squares;
use crate::operator::pattern::Pattern;
use crate::prox::{Kind, Prox};
use crate::{Result, Scalar};

/// An entry of Mx is known to ε to this power, relative to its terms: 10⁻¹¹ in `f64`. That is about what a
/// linear solve leaves of an equation that it meets.
const ROUNDING_POWER: f64 = 0.7;

impl<T: Scalar> Problem<'_, T> {
    /// h(x) + P(Mx), which is infinite where Mx lies outside the domain of P.
    ///
    /// It allows for the rounding of Mx, about 10⁻¹¹ of the size of a row's terms in `f64`: an entry that
    /// near to zero counts as zero, and an Mx that near to P's domain as inside it. The identity has no rounding.
    ///
    /// # Errors
    /// If x has the wrong length or is not finite.
    pub fn objective(&self, x: &[T]) -> Result<f64> {
        self.check_point("x", x)?;
        let (share, pattern) = (T::epsilon().f64().powf(ROUNDING_POWER), Pattern::of(&*self.operator));
        if matches!(pattern, Pattern::Identity) {
            return Ok(self.split_objective(x, x));
        } else if let Some(low_rank) = LowRank::bound(self, &pattern) {
            // The matrix may be too large to form.
            return Ok(if low_rank.excess(x) <= share { self.loss.value(x) } else { f64::INFINITY });
        }
        let (mut y, mut rounding) = (zeros(self.shape().0), row_squares(&*self.operator));
        let unit = T::of(share * max_abs(x));
        update(&mut rounding, [], |square, []| unit * square.sqrt());
        self.operator.apply(x, &mut y);
        round_to_centre(&*self.prox, None, &mut y, &rounding);
        let objective = self.split_objective(x, &y);
        if objective != f64::INFINITY {
            return Ok(objective);
        }
        // With a vanishing step the proximal map is the projection onto the domain.
        let mut nearest = copy_of(&y);
        self.prox.prox(f64::MIN_POSITIVE, &y, &mut nearest);
        Ok(if distance(&y, &nearest) <= norm(&rounding) {
            self.split_objective(x, &nearest)
        } else {
            objective
        })
    }
}

/// Moves each entry of y that is within its rounding of the centre of a count or a penalty to that centre.
fn round_to_centre<T: Scalar>(prox: &dyn Prox<T>, centre: Option<&[T]>, y: &mut [T], rounding: &[T]) {
    let centre = match (prox.kind(), prox.sparsity()) {
        (Kind::Shifted { inner, centre }, _) => return round_to_centre(inner, Some(centre), y, rounding),
        (Kind::Blocks(blocks), _) => {
            return blocks.parts().for_each(|(rows, part)| {
                let centre = centre.map(|centre| &centre[rows.clone()]);
                round_to_centre(part, centre, &mut y[rows.clone()], &rounding[rows]);
            });
        }
        (_, Some(sparsity)) => sparsity.centre.or(centre),
        (Kind::Penalty(_), _) => centre,
        _ => return,
    };
    for (row, entry) in y.iter_mut().enumerate() {
        let centre = centre.map_or(T::zero(), |centre| centre[row]);
        *entry = if (*entry - centre).abs() <= rounding[row] { centre } else { *entry };
    }
}
