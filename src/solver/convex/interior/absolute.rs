//! Σ wᵢ|uᵢ|, and the ℓ1 ball, for u = Mx − centre.
//!
//! Write u = p − q with p, q ≥ 0. The multiplier has the slacks a = w + z ≥ 0 and b = w − z ≥ 0, and the solution has
//! pa = qb = 0. Newton's step gives each row the weight 1/(p/a + q/b).
//!
//! The ball is the same with the equation Σ(p + q) = radius, whose multiplier is a price w that all rows share. Eliminating
//! the change of that price leaves the block's coupling.

use super::cone::{Aim, Cone, ConeRows, Lengths, RETREAT, StartSizes};
use crate::linalg::memory::{collected, zeros};
use crate::linalg::vector::{copy, dot, fill, greatest, larger, sum, update, update_all};

pub(super) struct Absolute {
    radius: Option<f64>,
    /// p and q; a and b.
    parts: [Vec<f64>; 2],
    slacks: [Vec<f64>; 2],
    /// The predictor's Δz.
    predicted: Vec<f64>,
    step: SharedStep,
}

/// What all rows of a step share.
#[derive(Clone, Copy, Default)]
struct SharedStep {
    aim: Aim,
    /// The change of the price in the predictor, and in this step.
    predicted_price: f64,
    price: f64,
}

impl SharedStep {
    /// p and q after the whole step. For p, the pair's equation is a·Δp + p·Δa = μ − pa − (Δp·Δa of the predictor).
    #[inline(always)]
    fn parts(self, [p, q, a, b]: [f64; 4], predicted: f64, dz: f64) -> [f64; 2] {
        let part = |part: f64, slack: f64, predicted: f64, change: f64| {
            let inverse = slack.recip();
            let second_order = self.aim.correction * (1.0 + predicted * inverse) * predicted;
            (self.aim.mu + part * (second_order - change)) * inverse
        };
        [
            part(p, a, self.predicted_price + predicted, self.price + dz),
            part(q, b, self.predicted_price - predicted, self.price - dz),
        ]
    }
}

impl Absolute {
    pub fn new(
        rows: &mut ConeRows<'_>,
        radius: Option<f64>,
        StartSizes { room, mu, least_price }: StartSizes,
    ) -> Self {
        let count = rows.y.len();
        let shared_price = radius.map(|radius| {
            let spare = radius - sum([rows.y, rows.lower], |[y, centre]| (y - centre).abs());
            mu / room.max(0.5 * spare / count as f64)
        });
        let price = |row: usize| shared_price.unwrap_or(rows.prices[row].max(least_price));
        let part = |sign: f64| {
            collected(count, |row| (sign * (rows.y[row] - rows.lower[row])).max(0.0) + mu / price(row))
        };
        let (parts, slacks) = ([1.0, -1.0].map(part), [(); 2].map(|()| collected(count, price)));
        fill(rows.z, 0.0);
        Self { radius, parts, slacks, predicted: zeros(count), step: SharedStep::default() }
    }

    /// The ball's equation, once the rows have their targets and `parts_total` is Σ(p + q) at Δz = 0.
    fn aim_at_radius(rows: &mut ConeRows<'_>, radius: f64, parts_total: f64) {
        rows.couplings.targets[0] = radius - parts_total + dot(rows.directions, rows.targets);
    }
}

impl Cone for Absolute {
    fn pairs(&self) -> usize {
        2 * self.predicted.len()
    }

    fn complementarity(&self, _: &ConeRows<'_>) -> f64 {
        let ([p, q], [a, b]) = (&self.parts, &self.slacks);
        sum([p, q, a, b], |[p, q, a, b]| p * a + q * b)
    }

    fn linearise(&mut self, rows: &mut ConeRows<'_>, softest: f64) {
        let ([p, q], [a, b]) = (&self.parts, &self.slacks);
        self.step = SharedStep::default();
        update_all(
            [rows.weights, rows.targets],
            [p, q, a, b, rows.lower, rows.y],
            |_, [p, q, a, b, centre, y]| [a * b / (p * b + q * a + softest * a * b), centre - y],
        );
        let Some(radius) = self.radius else { return };
        update(rows.directions, [p, q, a, b, rows.weights], |_, [p, q, a, b, weight]| {
            (p / a - q / b) * weight
        });
        // Σ (α + β) − (α − β)²·weight for α = p/a and β = q/b, in a form that does not cancel.
        let softness = sum([p, q, a, b, rows.weights], |[p, q, a, b, weight]| {
            (4.0 * (p / a) * (q / b) + softest * (p / a + q / b)) * weight
        });
        rows.couplings.weights[0] = softness.recip();
        Self::aim_at_radius(rows, radius, 0.0);
    }

    fn read_step(&mut self, rows: &ConeRows<'_>) -> Lengths {
        self.step.price = rows.couplings.forces.first().map_or(0.0, |force| -force);
        let ([p, q], [a, b], step) = (&self.parts, &self.slacks, self.step);
        let primal = greatest([p, q, a, b, &self.predicted, rows.dz], |[p, q, a, b, predicted, dz]| {
            let [new_p, new_q] = step.parts([p, q, a, b], predicted, dz);
            larger(1.0 - new_p / p, 1.0 - new_q / q)
        });
        let dual =
            greatest([a, b, rows.dz], |[a, b, dz]| larger(-(step.price + dz) / a, (dz - step.price) / b));
        Lengths { primal: primal.recip(), dual: dual.recip() }
    }

    fn complementarity_after(&self, rows: &ConeRows<'_>, lengths: Lengths) -> f64 {
        let ([p, q], [a, b], price) = (&self.parts, &self.slacks, self.step.price);
        let product = |part: f64, slack: f64, change: f64| {
            part * (1.0 - lengths.primal * (1.0 + change / slack)) * (slack + lengths.dual * change)
        };
        sum([p, q, a, b, rows.dz], |[p, q, a, b, dz]| product(p, a, price + dz) + product(q, b, price - dz))
    }

    fn correct(&mut self, rows: &mut ConeRows<'_>, aim: Aim) {
        self.step = SharedStep { aim, predicted_price: self.step.price, price: 0.0 };
        copy(&mut self.predicted, rows.dz);
        let ([p, q], [a, b], step) = (&self.parts, &self.slacks, self.step);
        update(
            rows.targets,
            [p, q, a, b, rows.dz, rows.lower, rows.y],
            |_, [p, q, a, b, predicted, centre, y]| {
                let [new_p, new_q] = step.parts([p, q, a, b], predicted, 0.0);
                (centre - y) + (new_p - new_q)
            },
        );
        if let Some(radius) = self.radius {
            let total = sum([p, q, a, b, rows.dz], |[p, q, a, b, predicted]| {
                step.parts([p, q, a, b], predicted, 0.0).iter().sum()
            });
            Self::aim_at_radius(rows, radius, total);
        }
    }

    fn advance(&mut self, rows: &ConeRows<'_>, Lengths { primal, dual }: Lengths) {
        let ([p, q], [a, b], step) = (&mut self.parts, &mut self.slacks, self.step);
        update_all([p, q, a, b], [&self.predicted, rows.dz], |[p, q, a, b], [predicted, dz]| {
            let [new_p, new_q] = step.parts([p, q, a, b], predicted, dz);
            [
                p + primal * (new_p - p),
                q + primal * (new_q - q),
                a + dual * (step.price + dz),
                b + dual * (step.price - dz),
            ]
        });
    }

    fn adopt(&mut self, rows: &ConeRows<'_>, z: &[f64]) {
        let [a, b] = &mut self.slacks;
        update_all([a, b], [rows.prices, z], |_, [price, z]| [price + z, price - z]);
    }

    fn reprice(&mut self, rows: &mut ConeRows<'_>, StartSizes { mu, least_price, .. }: StartSizes) {
        let ([p, q], [a, b]) = (&mut self.parts, &mut self.slacks);
        update_all(
            [p, q, a, b, rows.z],
            [rows.y, rows.lower, rows.prices],
            |[_, _, a, b, _], [y, centre, price]| {
                let (u, price) = (y - centre, price.max(least_price));
                // z stays where it was, but far enough from its new bounds to be centred.
                let limit = price - (RETREAT * price).min(mu / u.abs());
                let z = (0.5 * (a - b)).max(-limit).min(limit);
                let (a, b) = (price + z, price - z);
                [u.max(mu / a), (-u).max(mu / b), a, b, z]
            },
        );
    }
}
