//! One term of the objective: a convex function of some rows less their centre, known by its proximal map.

use std::borrow::Cow;
use std::ops::Range;

use super::profile::{Profile, pass, total};
use super::restarts::Blend;
use crate::linalg::memory::collected;
use crate::linalg::parallel::{GRAIN, for_chunks};
use crate::linalg::simd::vectorised_on;
use crate::linalg::vector::{copy, smaller};
use crate::loss::Link;
use crate::prox::groups::Groups;
use crate::prox::{Prox, TotalVariation, VANISHING_STEP};
use crate::solver::form::Charge;

pub(super) enum Function<'a> {
    /// ½ Σ weightᵢ·yᵢ².
    Squares(Profile<'a>),
    /// Σ weightᵢ·link(yᵢ, dataᵢ), for any other convex link.
    Samples { link: Link, data: Cow<'a, [f64]>, weights: Profile<'a> },
    /// Σ price·‖y in the group‖, with a price for each group. An infinite one holds its group at zero.
    Norms { groups: Groups, prices: Profile<'static> },
    /// Σ priceᵢ·max(quantile·yᵢ, (quantile − 1)·yᵢ).
    Pinball { quantile: f64, prices: Profile<'static> },
    /// Σ priceᵢ·|yᵢ₊₁ − yᵢ|.
    Jumps(TotalVariation),
    /// Any other, which may be a set.
    Given { prox: Box<dyn Prox + 'a>, kind: Given },
}

/// What is known of a function beyond its proximal map.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Given {
    /// It is finite everywhere.
    Finite,
    /// It is a box, so each row may take a step of its own.
    Box,
    Opaque,
}

pub(super) struct Term<'a> {
    /// Its rows of its map.
    pub rows: Range<usize>,
    pub centre: Profile<'a>,
    pub function: Function<'a>,
    /// The nonconvex term for whose tangents its prices stand, if any.
    pub charge: Option<Charge>,
    /// Each row's proximal step is a common factor times this. Rows that the function ties together have the same.
    pub steps: Profile<'static>,
    /// A dual term's steps are `norm` times the squared lengths of its rows. Its share of the dual step changes at restarts.
    pub norm: f64,
    pub share: f64,
}

impl<'a> Term<'a> {
    pub fn new(rows: Range<usize>, centre: Profile<'a>, function: Function<'a>) -> Self {
        Self {
            steps: Profile::even(1.0, rows.len()),
            rows,
            centre,
            function,
            charge: None,
            norm: 1.0,
            share: 1.0,
        }
    }

    /// Whether it is a part of h.
    pub fn is_loss(&self) -> bool {
        matches!(self.function, Function::Squares(_) | Function::Samples { .. })
    }

    /// If it is, the curvature that each of its rows has near its datum.
    pub fn loss_curvatures(&self) -> Option<Profile<'static>> {
        match &self.function {
            Function::Squares(weights) => Some(weights.map(|weight| weight)),
            Function::Samples { link, data, weights } => {
                let own = |row: usize| weights.at(row) * link.seen_from_afar().curvature(0.0, data[row]);
                Some(Profile::of(collected(data.len(), own)))
            }
            _ => None,
        }
    }

    /// Whether its rows may take different steps.
    pub fn is_separable(&self) -> bool {
        !matches!(
            self.function,
            Function::Jumps(_) | Function::Given { kind: Given::Finite | Given::Opaque, .. }
        )
    }

    /// Whether a point just beside y may cost far more than y does, as outside a set. Mx must then be near to y.
    pub fn is_steep(&self) -> bool {
        let is_steep_at_zero = |charge: &Charge| charge.is_limited() || charge.shape.is_steep();
        self.may_constrain() || self.charge.as_ref().is_some_and(is_steep_at_zero)
    }

    pub fn may_constrain(&self) -> bool {
        matches!(self.function, Function::Given { kind: Given::Box | Given::Opaque, .. })
    }

    /// These values for its rows, made the same within each group by `combine`.
    pub fn tied(&self, mut values: Vec<f64>, combine: fn(f64, f64) -> f64) -> Profile<'static> {
        if let Function::Norms { groups, .. } = &self.function {
            for rows in (0..groups.count(values.len())).map(|group| groups.entries(group)) {
                let common = values[rows.clone()].iter().copied().reduce(combine).unwrap_or(1.0);
                values[rows].fill(common);
            }
        }
        Profile::of(values)
    }

    /// The function at y, which is less the centre.
    pub fn value(&self, y: &[f64]) -> f64 {
        let cost = |price: f64, size: f64| if size > 0.0 { price * size } else { 0.0 };
        match &self.function {
            Function::Squares(weights) => total([y, weights], |[y, weight]| 0.5 * weight * y * y),
            Function::Samples { link, data, weights } => {
                total([y, data, weights], |[y, datum, weight]| weight * link.value(y, datum))
            }
            Function::Norms { groups: Groups::Equal(1), prices } => {
                total([y, prices], |[y, price]| cost(price, y.abs()))
            }
            Function::Norms { groups, prices } => groups.sum(y, |group, size| cost(prices.at(group), size)),
            &Function::Pinball { quantile, ref prices } => {
                total([y, prices], |[y, price]| price * (quantile * y).max((quantile - 1.0) * y))
            }
            Function::Jumps(variation) => variation.value(y),
            Function::Given { prox, .. } => prox.value(y),
        }
    }

    /// y ← the proximal map at v, for steps of `factor` times its own. On entry y holds an earlier answer.
    pub fn prox(&self, factor: f64, v: &[f64], y: &mut [f64]) {
        let steps = &self.steps;
        match &self.function {
            Function::Squares(weights) => {
                pass(y, [v, steps, weights], |_, [v, step, weight]| v / (1.0 + factor * step * weight))
            }
            Function::Samples { link, data, weights } => {
                pass(y, [v, steps, data, weights], |y, [v, step, datum, weight]| {
                    link.prox(factor * step * weight, v, datum, y)
                });
            }
            Function::Norms { groups: Groups::Equal(1), prices } => {
                pass(y, [v, steps, prices], |_, [v, step, price]| {
                    v - smaller(v.abs(), factor * step * price).copysign(v)
                })
            }
            // The gradients of images, and complex numbers.
            Function::Norms { groups: Groups::Equal(2), prices } => {
                for_chunks(y.as_chunks_mut().0, GRAIN / 2, |first, y| {
                    vectorised_on(
                        y,
                        #[inline(always)]
                        |y| {
                            for ((pair, y), &[a, b]) in (first..).zip(y).zip(&v.as_chunks().0[first..]) {
                                let lost =
                                    factor * steps.at(2 * pair) * prices.at(pair) / (a * a + b * b).sqrt();
                                *y = [a, b].map(|entry| entry - entry * smaller(lost, 1.0));
                            }
                        },
                    );
                })
            }
            Function::Norms { groups, prices } => groups.rescale(v, y, |group, size| {
                size - smaller(size, factor * steps.at(groups.entries(group).start) * prices.at(group))
            }),
            &Function::Pinball { quantile, ref prices } => {
                pass(y, [v, steps, prices], |_, [v, step, price]| {
                    let reach = factor * step * price;
                    v - v.max((quantile - 1.0) * reach).min(quantile * reach)
                })
            }
            Function::Jumps(variation) => variation.prox(factor * steps[0], v, y),
            Function::Given { prox, .. } => prox.prox(factor * steps[0], v, y),
        }
    }

    /// Moves the multipliers w to their `blend` with w⁺, from the `image` of the rows. Returns false, and does nothing, unless
    /// the conjugate function has a proximal map in closed form. The step then takes one pass in place of three.
    pub fn ascend(&self, factor: f64, image: &[f64], w: &mut [f64], blend: Blend, anchor: &[f64]) -> bool {
        let (steps, centre, anchor) = (&self.steps, &self.centre, blend.anchor(anchor, image));
        match &self.function {
            Function::Squares(weights) => pass(
                w,
                [image, centre, steps, weights, anchor],
                |w, [image, centre, step, weight, anchor]| {
                    let v = image - centre + factor * step * w;
                    blend.of(w, weight * v / (1.0 + factor * step * weight), anchor)
                },
            ),
            Function::Norms { groups: Groups::Equal(1), prices } => {
                pass(w, [image, centre, steps, prices, anchor], |w, [image, centre, step, price, anchor]| {
                    let free = w + (image - centre) / (factor * step);
                    blend.of(w, smaller(price, free.abs()).copysign(free), anchor)
                })
            }
            _ => return false,
        }
        true
    }

    /// y ← the point of its domain that is nearest to v.
    pub fn project(&self, v: &[f64], y: &mut [f64]) {
        if self.may_constrain() {
            self.prox(VANISHING_STEP / self.steps[0].min(1.0), v, y)
        } else {
            copy(y, v)
        }
    }

    /// The size of each unit that has a price: a group's norm, or a jump.
    pub fn sizes(&self, y: &[f64]) -> Vec<f64> {
        let Function::Norms { groups, .. } = &self.function else {
            return collected(y.len() - 1, |link| (y[link + 1] - y[link]).abs());
        };
        collected(groups.count(y.len()), |group| {
            y[groups.entries(group)].iter().map(|y| y * y).sum::<f64>().sqrt()
        })
    }

    /// Gives those units new prices.
    pub fn reprice(&mut self, new: Vec<f64>) {
        match &mut self.function {
            Function::Norms { prices, .. } => *prices = Profile::of(new),
            function => *function = Function::jumps(new),
        }
    }
}

impl Function<'_> {
    pub fn jumps(mut prices: Vec<f64>) -> Self {
        // The taut string adds prices up.
        prices.iter_mut().for_each(|price| *price = price.min(1e150));
        Self::Jumps(
            TotalVariation::new(1.0).and_then(|own| own.weighted(prices)).expect("prices are not negative"),
        )
    }
}
