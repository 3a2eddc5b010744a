//! h(x) + P(Mx) at a candidate x.
//!
//! P often jumps: a count charges for any nonzero, and a set is infinite just outside. A computed Mx carries
//! rounding, so a literal P(Mx) would call nearly every true answer infeasible.

use super::Problem;
use super::routes::varpro::LowRank;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::vector::{all_finite, distance, max_abs, norm, update};
use crate::operator::norms::row_squares;
use crate::operator::pattern::Pattern;
use crate::prox::{Kind, Prox, VANISHING_STEP};
use crate::scalar::epsilon_to;
use crate::{Result, Scalar};

/// An entry of Mx is known to ε to this power, relative to its terms: 10⁻¹¹ in `f64`. That is about what a
/// linear solve leaves of an equation that it meets.
const ROUNDING_POWER: f64 = 0.7;

/// A penalty with a finite slope at zero charges little for rounding, so it is forgiven only this many ε.
const PRODUCT_ROUNDING: f64 = 4.0;

impl<T: Scalar> Problem<'_, T> {
    /// h(x) + P(Mx), which is infinite where Mx lies outside the domain of P.
    ///
    /// It allows for the rounding of Mx, about 10⁻¹¹ of the size of a row's terms in `f64`: an entry that
    /// near to zero counts as zero, and an Mx that near to P's domain as inside it. A penalty with a finite slope at zero
    /// is forgiven only 10⁻¹⁵. The identity has no rounding.
    ///
    /// # Errors
    /// If x has the wrong length or is not finite.
    pub fn objective(&self, x: &[T]) -> Result<f64> {
        self.check_point("x", x)?;
        let (share, pattern) = (epsilon_to::<T>(ROUNDING_POWER), Pattern::of(&*self.operator));
        if matches!(pattern, Pattern::Identity) {
            return Ok(self.split_objective(x, x));
        } else if let Some(low_rank) = LowRank::bound(self, &pattern) {
            // The matrix may be too large to form.
            return Ok(if low_rank.excess(x) <= share { self.loss.value(x) } else { f64::INFINITY });
        }
        Ok(self.image(x).map_or(f64::INFINITY, |y| self.split_objective(x, &y)))
    }

    /// The objective to report for x: h(x) + P(Mx), with P at y instead on any block whose set Mx does not reach.
    pub(crate) fn attained(&self, x: &[T], y: &[T]) -> f64 {
        let mut image = zeros(y.len());
        self.operator.apply(x, &mut image);
        if image == y || !all_finite(&image) {
            return self.split_objective(x, y);
        }
        let image = self.image(x).unwrap_or(image);
        let value = Some(self.prox.value(&image)).filter(|value| value.is_finite());
        let by_blocks =
            || Some(finite_parts(&*self.prox, &image, y, false)).filter(|value| value.is_finite());
        self.loss.value(x) + value.or_else(by_blocks).unwrap_or_else(|| self.prox.value(y))
    }

    /// The same, for a method that meets the zeros of y only to its tolerance. A count takes them as met, as a set does.
    pub(crate) fn attained_or_held(&self, x: &[T], y: &[T]) -> f64 {
        let mut image = zeros(y.len());
        self.operator.apply(x, &mut image);
        self.loss.value(x) + finite_parts(&*self.prox, &image, y, true)
    }

    /// Mx without its rounding, if that lies in the domain of P.
    pub(crate) fn image(&self, x: &[T]) -> Option<Vec<T>> {
        self.rounded_image(x, T::of(PRODUCT_ROUNDING * epsilon_to::<T>(1.0 - ROUNDING_POWER)))
    }

    /// The same, where a penalty with a finite slope at zero is forgiven the share `gentle` of the rounding.
    pub(crate) fn rounded_image(&self, x: &[T], gentle: T) -> Option<Vec<T>> {
        let share = epsilon_to::<T>(ROUNDING_POWER);
        let (mut y, mut rounding) = (zeros(self.shape().0), row_squares(&*self.operator));
        let unit = T::of(share * max_abs(x));
        update(&mut rounding, [], |square, []| unit * square.sqrt());
        self.operator.apply(x, &mut y);
        round_to_centre(&*self.prox, None, &mut y, &rounding, gentle);
        if self.prox.value(&y) != f64::INFINITY {
            return Some(y);
        }
        let mut nearest = copy_of(&y);
        self.prox.prox(VANISHING_STEP, &y, &mut nearest);
        (distance(&y, &nearest) <= norm(&rounding)).then_some(nearest)
    }
}

/// P at the `image`, but at y on each block where that is infinite; or steep at zero, if that `is_held` too.
fn finite_parts<T: Scalar>(prox: &dyn Prox<T>, image: &[T], y: &[T], is_held: bool) -> f64 {
    match prox.kind() {
        Kind::Blocks(blocks) => blocks
            .parts()
            .map(|(rows, part)| finite_parts(part, &image[rows.clone()], &y[rows], is_held))
            .sum(),
        _ if is_held && is_steep(prox) => prox.value(y),
        _ => Some(prox.value(image)).filter(|value| value.is_finite()).unwrap_or_else(|| prox.value(y)),
    }
}

/// Whether P is a count, or a penalty with an infinite slope at zero.
fn is_steep<T: Scalar>(prox: &dyn Prox<T>) -> bool {
    match prox.kind() {
        Kind::Shifted { inner, .. } | Kind::Permuted { inner, .. } => is_steep(inner),
        Kind::UnevenCount(_) => true,
        Kind::Penalty(penalty) => penalty.shape.is_steep(),
        _ => prox.sparsity().is_some(),
    }
}

/// Moves each entry of y that is within its rounding of the centre of a count or a penalty to that centre.
fn round_to_centre<T: Scalar>(
    prox: &dyn Prox<T>,
    centre: Option<&[T]>,
    y: &mut [T],
    rounding: &[T],
    gentle: T,
) {
    let (centre, share) = match (prox.kind(), prox.sparsity()) {
        (Kind::Shifted { inner, centre }, _) => {
            return round_to_centre(inner, Some(centre), y, rounding, gentle);
        }
        (Kind::Blocks(blocks), _) => {
            return blocks.parts().for_each(|(rows, part)| {
                let centre = centre.map(|centre| &centre[rows.clone()]);
                round_to_centre(part, centre, &mut y[rows.clone()], &rounding[rows], gentle);
            });
        }
        (_, Some(sparsity)) => (sparsity.centre.or(centre), T::one()),
        (Kind::Penalty(_) | Kind::Quantile(_) | Kind::UnevenCount(_) | Kind::Permuted { .. }, _) => {
            (centre, if is_steep(prox) { T::one() } else { gentle })
        }
        _ => return,
    };
    for (row, entry) in y.iter_mut().enumerate() {
        let centre = centre.map_or(T::zero(), |centre| centre[row]);
        *entry = if (*entry - centre).abs() <= share * rounding[row] { centre } else { *entry };
    }
}
