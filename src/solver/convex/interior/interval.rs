//! lower ≤ Mx ≤ upper.
//!
//! Each finite bound has a slack s ≥ 0, which is to equal the distance of Mx from it, and a multiplier m ≥ 0. The solution has
//! sm = 0, and z is the lower bound's m minus the upper one's. Newton's step gives each row the weight Σ m/s. Mx need not
//! start within the bounds. An equation has no slack, and the greatest weight that the system allows.
//!
//! A side that is missing keeps s = 1 and m = 0, so that all rows run the same instructions.

use super::cone::{Aim, Cone, ConeRows, Lengths, StartSizes};
use crate::linalg::memory::{collected, zeros};
use crate::linalg::vector::{greatest, larger, sum, update, update_all};

/// A bound beyond this, in the form's units, is left to the evidence: the square of its slack might not exist.
const FARTHEST: f64 = 1e60;

pub(super) struct Interval {
    pairs: usize,
    /// Of the lower and of the upper bound.
    slacks: [Vec<f64>; 2],
    multipliers: [Vec<f64>; 2],
    /// The change of Mx that the slacks follow: in the predictor, and in the last step that was read.
    predicted: Vec<f64>,
    moved: Vec<f64>,
    aim: Aim,
}

/// One bound of a row.
#[derive(Clone, Copy)]
struct Side {
    /// 1 for a lower bound, and −1 for an upper one.
    sign: f64,
    slack: f64,
    multiplier: f64,
    /// The distance of Mx from the bound, less the slack.
    shortfall: f64,
}

impl Side {
    /// From a row's slacks, multipliers, bounds and y.
    #[inline(always)]
    fn both([s, t, m, n, lower, upper, y]: [f64; 7]) -> [Self; 2] {
        [
            Self { sign: 1.0, slack: s, multiplier: m, shortfall: (y - lower) - s },
            Self { sign: -1.0, slack: t, multiplier: n, shortfall: (upper - y) - t },
        ]
    }

    #[inline(always)]
    fn slack_change(self, moved: f64) -> f64 {
        if self.multiplier > 0.0 { self.shortfall + self.sign * moved } else { 0.0 }
    }

    /// m after the whole step, from s·Δm + m·Δs = μ − sm − (Δs·Δm of the predictor).
    #[inline(always)]
    fn new_multiplier(self, aim: Aim, predicted: f64, moved: f64) -> f64 {
        let (inverse, predicted) = (self.slack.recip(), self.slack_change(predicted));
        let second_order = aim.correction * (1.0 + predicted * inverse) * predicted;
        let new = (aim.mu + self.multiplier * (second_order - self.slack_change(moved))) * inverse;
        if self.multiplier > 0.0 { new } else { 0.0 }
    }
}

/// Σ m/s, before it is regularised.
#[inline(always)]
fn stiffness([s, t, m, n]: [f64; 4]) -> f64 {
    (m * t + n * s) / (s * t)
}

/// The change of Mx at which z would stay as it is.
#[inline(always)]
fn target(row: [f64; 7], z: f64, aim: Aim, predicted: f64) -> f64 {
    let [s, t, m, n, lower, upper, y] = row;
    let [below, above] = Side::both(row);
    let force = below.new_multiplier(aim, predicted, 0.0) - above.new_multiplier(aim, predicted, 0.0) - z;
    let without_sides = if lower == upper { lower - y } else { 0.0 };
    if m + n > 0.0 { force / stiffness([s, t, m, n]) } else { without_sides }
}

impl Interval {
    pub fn new(rows: &mut ConeRows<'_>, StartSizes { room, mu, .. }: StartSizes) -> Self {
        let (count, ConeRows { lower, upper, y, .. }) = (rows.y.len(), &*rows);
        let sides = [(1.0, lower), (-1.0, upper)];
        let has = |bounds: &[f64], row: usize| bounds[row].abs() < FARTHEST && lower[row] < upper[row];
        // Mx starts at least `room` inside its bounds, or else between them.
        let slacks = sides.map(|(sign, bounds)| {
            collected(count, |row| {
                let width = upper[row] - lower[row];
                let least = room.min(0.5 * width);
                if has(bounds, row) {
                    (sign * (y[row] - bounds[row])).min(width - least).max(least)
                } else {
                    1.0
                }
            })
        });
        let multipliers = [0, 1].map(|side| {
            collected(count, |row| if has(sides[side].1, row) { mu / slacks[side][row] } else { 0.0 })
        });
        let pairs = multipliers.iter().flatten().filter(|&&multiplier| multiplier > 0.0).count();
        // An equation keeps the multiplier that it came with.
        update(
            rows.z,
            [&multipliers[0], &multipliers[1], rows.lower, rows.upper],
            |z, [m, n, lower, upper]| {
                if lower < upper { m - n } else { z }
            },
        );
        Self { pairs, slacks, multipliers, predicted: zeros(count), moved: zeros(count), aim: Aim::default() }
    }
}

impl Cone for Interval {
    fn pairs(&self) -> usize {
        self.pairs
    }

    fn complementarity(&self, _: &ConeRows<'_>) -> f64 {
        let ([s, t], [m, n]) = (&self.slacks, &self.multipliers);
        sum([s, t, m, n], |[s, t, m, n]| s * m + t * n)
    }

    fn linearise(&mut self, rows: &mut ConeRows<'_>, softest: f64) {
        let ([s, t], [m, n]) = (&self.slacks, &self.multipliers);
        self.aim = Aim::default();
        let inputs = [s, t, m, n, rows.lower, rows.upper, rows.y, rows.z];
        update_all([rows.weights, rows.targets], inputs, |_, [s, t, m, n, lower, upper, y, z]| {
            let softness = if lower == upper { 0.0 } else { stiffness([s, t, m, n]).recip() };
            [(softness + softest).recip(), target([s, t, m, n, lower, upper, y], z, Aim::default(), 0.0)]
        });
    }

    fn read_step(&mut self, rows: &ConeRows<'_>) -> Lengths {
        let ([s, t], [m, n], aim) = (&self.slacks, &self.multipliers, self.aim);
        // Δz gives the move of a stiff row to many more digits than MΔx would.
        update(&mut self.moved, [s, t, m, n, rows.targets, rows.dz], |_, [s, t, m, n, target, dz]| {
            if m + n > 0.0 { target - dz / stiffness([s, t, m, n]) } else { 0.0 }
        });
        let inputs = [s, t, m, n, rows.lower, rows.upper, rows.y, &self.predicted, &self.moved];
        let primal = greatest(inputs, |[row @ .., _, moved]| {
            let [below, above] = Side::both(row);
            larger(-below.slack_change(moved) / below.slack, -above.slack_change(moved) / above.slack)
        });
        // A missing side gives NaN, which `larger` passes over as its second argument.
        let dual = greatest(inputs, |[row @ .., predicted, moved]| {
            let [below, above] = Side::both(row);
            let fall = |side: Side| 1.0 - side.new_multiplier(aim, predicted, moved) / side.multiplier;
            larger(larger(0.0, fall(below)), fall(above))
        });
        Lengths { primal: primal.recip(), dual: dual.recip() }
    }

    fn complementarity_after(&self, rows: &ConeRows<'_>, Lengths { primal, dual }: Lengths) -> f64 {
        let ([s, t], [m, n]) = (&self.slacks, &self.multipliers);
        sum([s, t, m, n, rows.lower, rows.upper, rows.y, &self.moved], |[row @ .., moved]| {
            let product = |side: Side| {
                let change = side.slack_change(moved);
                (side.slack + primal * change) * side.multiplier * (1.0 - dual * (1.0 + change / side.slack))
            };
            let [below, above] = Side::both(row);
            product(below) + product(above)
        })
    }

    fn correct(&mut self, rows: &mut ConeRows<'_>, aim: Aim) {
        std::mem::swap(&mut self.predicted, &mut self.moved);
        self.aim = aim;
        let ([s, t], [m, n]) = (&self.slacks, &self.multipliers);
        let inputs = [s, t, m, n, rows.lower, rows.upper, rows.y, rows.z, &self.predicted];
        update(rows.targets, inputs, |_, [row @ .., z, predicted]| target(row, z, aim, predicted));
    }

    fn advance(&mut self, rows: &ConeRows<'_>, Lengths { primal, dual }: Lengths) {
        let ([s, t], [m, n], aim) = (&mut self.slacks, &mut self.multipliers, self.aim);
        let inputs = [rows.lower, rows.upper, rows.y, &self.predicted, &self.moved];
        update_all([s, t, m, n], inputs, |[s, t, m, n], [lower, upper, y, predicted, moved]| {
            let [below, above] = Side::both([s, t, m, n, lower, upper, y]);
            [
                s + primal * below.slack_change(moved),
                t + primal * above.slack_change(moved),
                m + dual * (below.new_multiplier(aim, predicted, moved) - m),
                n + dual * (above.new_multiplier(aim, predicted, moved) - n),
            ]
        });
    }

    fn adopt(&mut self, rows: &ConeRows<'_>, z: &[f64]) {
        let sides =
            self.slacks.iter_mut().zip(&mut self.multipliers).zip([(1.0, rows.lower), (-1.0, rows.upper)]);
        for ((slacks, multipliers), (sign, bounds)) in sides {
            update_all([slacks, multipliers], [rows.y, bounds, z], |own @ [_, multiplier], [y, bound, z]| {
                if multiplier > 0.0 {
                    [larger(sign * (y - bound), 0.0), larger(sign * z, f64::MIN_POSITIVE)]
                } else {
                    own
                }
            });
        }
    }

    fn reprice(&mut self, rows: &mut ConeRows<'_>, StartSizes { mu, .. }: StartSizes) {
        // The greater of each pair says whether its bound is active, so the lesser one rises.
        let raise = |slack: f64, multiplier: f64| {
            let least = mu / slack.max(multiplier).max(mu.sqrt());
            if multiplier > 0.0 { [slack.max(least), multiplier.max(least)] } else { [slack, multiplier] }
        };
        let ([s, t], [m, n]) = (&mut self.slacks, &mut self.multipliers);
        update_all([s, t, m, n, rows.z], [rows.lower, rows.upper], |[s, t, m, n, z], [lower, upper]| {
            let ([s, m], [t, n]) = (raise(s, m), raise(t, n));
            [s, t, m, n, if lower < upper { m - n } else { z }]
        });
    }
}
