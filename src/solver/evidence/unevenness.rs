//! h's curvature along each entry, where that of some dwarfs that of others, as under a weight of 10¹⁵.
//!
//! A residual is excused the rounding of x times h's curvature. With the greatest curvature for all entries, a heavy one would
//! excuse any error in the others.

use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::random::fill_uniform;
use crate::linalg::vector::update;
use crate::loss::{Form, Loss};

pub(crate) struct Unevenness {
    pub curvatures: Vec<f64>,
    /// A tenth of those that are not zero lie below this.
    pub light: f64,
}

impl Unevenness {
    /// `None` unless h is quadratic, and a floor at this `share` of its greatest curvature would excuse more than √`tolerance` of x
    /// in its light entries. That much costs the objective about the tolerance.
    pub fn of<T: Scalar>(loss: &dyn Loss<T>, share: f64, tolerance: f64) -> Option<Self> {
        let curvatures: Vec<f64> = match loss.form() {
            Form::General => return None,
            Form::Distance { weights, .. } => T::as_f64(weights?).into_owned(),
            _ => T::as_f64(&row_sizes(loss)?).into_owned(),
        };
        let mut positive: Vec<f64> = curvatures.iter().copied().filter(|&own| own > 0.0).collect();
        let rank = positive.len().checked_sub(1)? / 10;
        let light = *positive.select_nth_unstable_by(rank, f64::total_cmp).1;
        (light < share * tolerance.sqrt() * loss.curvature().magnitude())
            .then_some(Self { curvatures, light })
    }
}

/// About the length of each row of the Hessian, from its products with random vectors.
fn row_sizes<T: Scalar>(loss: &dyn Loss<T>) -> Option<Vec<T>> {
    let [mut sizes, mut probe, mut product] = [loss.dimension(); 3].map(zeros::<T>);
    for seed in 0..3 {
        fill_uniform(&mut probe, seed);
        loss.hessian_product(&probe, &probe, &mut product).then_some(())?;
        update(&mut sizes, [&product], |size, [product]| size + product.abs());
    }
    Some(sizes)
}
