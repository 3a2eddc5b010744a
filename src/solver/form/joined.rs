//! The smooth parts of P, which join h: squares, and what a pinball loss has beyond an ℓ1 norm.
//!
//! Squares become samples of h, on copies of their rows. The pinball loss of q is ½|u| + (q − ½)u, whose second term is linear
//! in x. The multipliers that the user gets include the slopes of both.

use std::ops::Range;

use super::{NormalForm, Smooth};
use crate::Scalar;
use crate::linalg::compressed::Compressed;
use crate::linalg::memory::zeros;

/// Σ ½·curvature·uᵢ² + slopeᵢ·uᵢ over these rows, for u = Mx − centre and in the user's units.
pub(crate) struct Joined {
    pub rows: Range<usize>,
    pub centre: Vec<f64>,
    pub curvature: f64,
    /// Empty if there are none.
    pub slopes: Vec<f64>,
}

impl Joined {
    /// The derivative in one of its rows, at this y.
    fn slope(&self, row: usize, y: f64) -> f64 {
        let own = row - self.rows.start;
        self.curvature * (y - self.centre[own]) + self.slopes.get(own).copied().unwrap_or(0.0)
    }

    /// Leaves of the user's multipliers what belongs to the blocks.
    pub(super) fn take_out_of<T: Scalar>(&self, z: &mut [T]) {
        let z = &mut z[self.rows.clone()];
        if self.slopes.is_empty() {
            z.fill(T::zero());
        }
        z.iter_mut().zip(&self.slopes).for_each(|(z, &slope)| *z += T::of(slope));
    }
}

fn squares(joined: &[Joined]) -> impl Iterator<Item = (&Joined, f64)> {
    joined.iter().filter(|own| own.curvature > 0.0).map(|own| (own, own.curvature.sqrt()))
}

/// Puts the samples of the squares after the `lines`, which start with the rows of M.
pub(super) fn append_lines(joined: &[Joined], lines: &mut Compressed) {
    let mut entries = Vec::new();
    for (own, root) in squares(joined) {
        for row in own.rows.clone() {
            entries.extend(lines.line(row).map(|(column, value)| (column, root * value)));
            lines.push_line(entries.drain(..));
        }
    }
}

/// Gives those samples their data.
pub(super) fn append_data(joined: &[Joined], smooth: &mut Smooth) {
    squares(joined).for_each(|(own, root)| smooth.data.extend(own.centre.iter().map(|centre| root * centre)));
}

impl NormalForm {
    /// Adds the linear terms to h. They come after the scaling, which is then that of the ℓ1 norms that they tilt.
    pub(super) fn add_slopes(&mut self) {
        let Self { smooth, lines, scaling, joined, .. } = self;
        for own in &*joined {
            for ((row, slope), centre) in own.rows.clone().zip(&own.slopes).zip(&own.centre) {
                let linear = smooth.linear.get_or_insert_with(|| zeros(lines.width));
                lines.add_line(row, slope * (scaling.rows[row] / scaling.objective), linear);
                smooth.constant -= slope * (centre / scaling.objective);
            }
        }
    }

    /// Whether any term has given h a linear one.
    pub fn has_slopes(&self) -> bool {
        self.joined.iter().any(|own| !own.slopes.is_empty())
    }

    /// Gives the multipliers of the blocks the share of these terms at y. Both are in the user's units.
    pub fn add_joined_multipliers<T: Scalar>(&self, y: &[T], z: &mut [T]) {
        for own in &self.joined {
            own.rows.clone().for_each(|row| z[row] -= T::of(own.slope(row, y[row].f64())));
        }
    }
}
