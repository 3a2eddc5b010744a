//! From an iterate to an answer: y in the domain of P with exact zeros and bounds, z in the domain of its conjugate, and x
//! exact too wherever a row is one entry or the difference of two.

use super::{BlockKind, NormalForm};
use crate::linalg::memory::zeros;
use crate::linalg::ties::Ties;
use crate::linalg::vector::{max_abs, norm, scale, sum, update};

/// For each row, the value at which it is held, if it is.
pub(crate) type Held<'a> = &'a dyn Fn(usize) -> Option<f64>;

impl NormalForm {
    /// Makes x meet its held rows of one entry, and its held differences of two entries, to the last bit.
    pub fn meet_held_rows(&self, held: Held<'_>, x: &mut [f64]) {
        // Entries are equal or not in the user's units.
        let (units, mut ties) = (&self.scaling.unknowns, Ties::new(x.len()));
        for row in 0..self.rows() {
            match (held(row), self.lines.slices(row)) {
                (Some(y), (&[only], &[entry])) => ties.pin(only as usize, y / entry * units[only as usize]),
                (Some(0.0), (&[first, second], &[left, right]))
                    if left / units[first as usize] == -right / units[second as usize] =>
                {
                    ties.tie(first as usize, second as usize)
                }
                _ => {}
            }
        }
        update(x, [units], |x, [unit]| x * unit);
        ties.equalise(x);
        update(x, [units], |x, [unit]| x / unit);
    }

    /// Mx, with the held rows at their values and the others moved into their sets. An unknown whose own row has to move
    /// for that moves with it.
    pub fn feasible_image(&self, held: Held<'_>, x: &mut [f64]) -> Vec<f64> {
        let (mut image, mut y) = (zeros(self.rows()), zeros(self.rows()));
        for is_last in [false, true] {
            self.apply(x, &mut image);
            y.iter_mut().zip(&image).enumerate().for_each(|(row, (y, &own))| *y = held(row).unwrap_or(own));
            self.move_into_sets(&mut y);
            let mut has_moved = false;
            for row in (0..y.len()).filter(|&row| !is_last && y[row] != image[row] && held(row).is_none()) {
                if let (&[only], &[entry]) = self.lines.slices(row) {
                    (x[only as usize], has_moved) = (y[row] / entry, true);
                }
            }
            if !has_moved {
                break;
            }
        }
        y
    }

    /// A ball shrinks y towards its centre, which keeps the zeros.
    fn move_into_sets(&self, y: &mut [f64]) {
        for block in &self.terms.blocks {
            let [lower, upper] =
                [&self.terms.lower, &self.terms.upper].map(|bounds| &bounds[block.rows.clone()]);
            let excess = match block.kind {
                BlockKind::Absolute | BlockKind::Groups => continue,
                BlockKind::Interval => {
                    update(&mut y[block.rows.clone()], [lower, upper], |y, [lower, upper]| {
                        y.max(lower).min(upper)
                    });
                    continue;
                }
                BlockKind::L1Ball(radius) => {
                    sum([&y[block.rows.clone()], lower], |[y, centre]| (y - centre).abs()) / radius
                }
                BlockKind::L2Ball(radius) => self.terms.length(&block.rows, y) / radius,
            };
            if excess > 1.0 {
                update(&mut y[block.rows.clone()], [lower], |y, [centre]| centre + (y - centre) / excess);
            }
        }
    }

    /// Brings each multiplier within its price, and takes away any that pushes against a bound that is not there.
    pub fn clip_multipliers(&self, z: &mut [f64]) {
        let terms = &self.terms;
        for block in &terms.blocks {
            let [lower, upper, prices] =
                [&terms.lower, &terms.upper, &terms.prices].map(|data| &data[block.rows.clone()]);
            match block.kind {
                BlockKind::Absolute => {
                    update(&mut z[block.rows.clone()], [prices], |z, [price]| z.max(-price).min(price))
                }
                BlockKind::Interval => {
                    update(&mut z[block.rows.clone()], [lower, upper], |z, [lower, upper]| {
                        if (if z > 0.0 { lower } else { upper }).is_finite() { z } else { 0.0 }
                    })
                }
                BlockKind::Groups => {
                    for rows in terms.couplings_of(block) {
                        let (own, price) = (&mut z[rows.clone()], terms.prices[rows.start]);
                        let length = own.iter().map(|z| z * z).sum::<f64>().sqrt();
                        if length > price {
                            scale(own, price / length);
                        }
                    }
                }
                BlockKind::L1Ball(_) | BlockKind::L2Ball(_) => {}
            }
        }
    }
}

impl BlockKind {
    /// For a ball, the greatest ⟨z, u⟩ over it.
    pub fn support(self, z: &[f64]) -> f64 {
        match self {
            Self::L1Ball(radius) => radius * max_abs(z),
            Self::L2Ball(radius) => radius * norm(z),
            _ => 0.0,
        }
    }
}
