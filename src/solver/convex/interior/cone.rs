//! What the interior-point method asks of each block.
//!
//! A block has slacks and multipliers of its own, in pairs whose products the method drives to zero. It eliminates them
//! from Newton's step, which leaves a weight and a target for each row: Δz = weight·(target − MΔx).

use std::ops::Range;

use crate::solver::form::{Block, RowTerms};
use crate::solver::kkt::newton::NewtonSystem;

/// After new prices, z stays at most this share of the way in from its bounds.
pub(super) const RETREAT: f64 = 0.1;

/// A block's part of the data, of the iterate and of the system.
pub(super) struct ConeRows<'a> {
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    pub prices: &'a [f64],
    /// Mx.
    pub y: &'a [f64],
    pub z: &'a mut [f64],
    pub weights: &'a mut [f64],
    pub targets: &'a mut [f64],
    pub dz: &'a [f64],
    /// Empty unless the block has couplings.
    pub directions: &'a mut [f64],
    pub couplings: Couplings<'a>,
}

/// The same for the block's couplings.
pub(super) struct Couplings<'a> {
    pub weights: &'a mut [f64],
    pub targets: &'a mut [f64],
    pub forces: &'a [f64],
}

impl<'a> ConeRows<'a> {
    pub fn of(
        block: &Block,
        terms: &'a RowTerms,
        y: &'a [f64],
        z: &'a mut [f64],
        system: &'a mut NewtonSystem,
    ) -> Self {
        let (rows, couplings) = (|| block.rows.clone(), || block.couplings.clone());
        let (weights, coupling_weights) = system.weights.split_at_mut(y.len());
        let (targets, coupling_targets) = system.targets.split_at_mut(y.len());
        let directed: Range<usize> = if couplings().is_empty() { 0..0 } else { rows() };
        Self {
            lower: &terms.lower[rows()],
            upper: &terms.upper[rows()],
            prices: &terms.prices[rows()],
            y: &y[rows()],
            z: &mut z[rows()],
            weights: &mut weights[rows()],
            targets: &mut targets[rows()],
            dz: &system.dz[rows()],
            directions: &mut system.directions[directed],
            couplings: Couplings {
                weights: &mut coupling_weights[couplings()],
                targets: &mut coupling_targets[couplings()],
                forces: &system.dz[y.len()..][couplings()],
            },
        }
    }
}

/// The sizes at which the blocks start.
#[derive(Clone, Copy, Default)]
pub(super) struct StartSizes {
    /// The least slack.
    pub room: f64,
    /// The product of each pair.
    pub mu: f64,
    /// A price of zero leaves the multiplier no interior, so prices are raised to this.
    pub least_price: f64,
}

/// What a step aims at: each product is to become μ, less this share of the product of the predictor's two changes.
#[derive(Clone, Copy, Default)]
pub(super) struct Aim {
    pub mu: f64,
    pub correction: f64,
}

/// Shares of a step: for x and the slacks, and for z and the multipliers.
#[derive(Clone, Copy)]
pub(super) struct Lengths {
    pub primal: f64,
    pub dual: f64,
}

impl Lengths {
    pub const UNLIMITED: Self = Self::both(f64::INFINITY);

    pub const fn both(length: f64) -> Self {
        Self { primal: length, dual: length }
    }

    pub fn min(self, other: Self) -> Self {
        Self { primal: self.primal.min(other.primal), dual: self.dual.min(other.dual) }
    }

    pub fn shorter(self) -> f64 {
        self.primal.min(self.dual)
    }
}

/// The methods are listed in the order in which a step calls them.
pub(super) trait Cone: Send + Sync {
    /// The number of its pairs.
    fn pairs(&self) -> usize;

    /// The sum of their products: the block's part of the duality gap.
    fn complementarity(&self, rows: &ConeRows<'_>) -> f64;

    /// Sets the weights, none above 1/`softest`, and the targets of the predictor, which aims at zero.
    fn linearise(&mut self, rows: &mut ConeRows<'_>, softest: f64);

    /// Reads the step that has just been solved for. Returns the lengths at which it meets the boundary.
    fn read_step(&mut self, rows: &ConeRows<'_>) -> Lengths;

    /// The complementarity after so much of the predictor.
    fn complementarity_after(&self, rows: &ConeRows<'_>, lengths: Lengths) -> f64;

    /// Sets the targets of the corrector.
    fn correct(&mut self, rows: &mut ConeRows<'_>, aim: Aim);

    /// Takes so much of the corrector. The caller moves z.
    fn advance(&mut self, rows: &ConeRows<'_>, lengths: Lengths);

    /// Takes these multipliers and the present Mx as they are, which may be on the boundary. `reprice` must follow. Only
    /// polyhedral blocks that are no balls are asked to.
    fn adopt(&mut self, _rows: &ConeRows<'_>, _z: &[f64]) {}

    /// Moves back into the interior, to products of about μ, after the prices have changed. A ball is never asked to.
    fn reprice(&mut self, rows: &mut ConeRows<'_>, start: StartSizes);
}
