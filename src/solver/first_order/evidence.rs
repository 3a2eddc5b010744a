//! The evidence for a point of the first-order engine, from fresh products.
//!
//! The proximal maps make each w⁺ a subgradient at its y exactly. That leaves three things to test:
//!
//! | part | tests | against |
//! |---|---|---|
//! | `primal` | each row of y = Mx, in a set | the size of that row's terms |
//! | `dual` | ∇h(x) = M*z, in the units of the steps; and what moving each unknown by its own size could gain from the miss | the forces; the objective |
//! | `subgradient` | the terms' part of the duality gap, P(Mx) − P(y) − ⟨w, Mx − y⟩ | the objective |
//!
//! The last follows the true error of the objective closely, and is held to the tolerance. The others overstate it many times,
//! and are held to the ¾ power of the tolerance, as single entries are on every route.

use super::FirstOrder;
use super::parts::Primal;
use super::profile::{Profile, pass, peak, total};
use super::term::{Function, Term};
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::random::fill_uniform;
use crate::linalg::vector::{add_scaled, larger, relative};
use crate::loss::Link;
use crate::solver::Residuals;
use crate::solver::evidence::optimality::{ROUNDING, SOLVED};

/// A value that is this share of the greatest in its term may be rounding in place of zero.
const HELD_NOISE: f64 = 1e-6;

/// What a solve aims at.
#[derive(Clone, Copy)]
pub(crate) enum Goal {
    /// All residuals within this tolerance.
    Residuals(f64),
    /// The same, or a gap within the tolerance that is proven.
    ResidualsOrProof(f64),
    /// A duality gap of this share of the objective.
    Gap(f64),
}

#[derive(Clone, Copy)]
pub(crate) struct StepVerdict {
    /// h(x) + P(Mx), with P at y where that is steep.
    pub objective: f64,
    /// Those that are held to the ¾ power of the tolerance are given times its fourth root.
    pub residuals: Residuals,
    /// The duality gap; and whether the objective less that is a bound, as it is if h is curved along every unknown.
    pub gap: f64,
    pub is_proven: bool,
    /// The terms' part and the unknowns' part of the gap, and the miss of the sets, as shares.
    pub gap_share: f64,
    imbalance_share: f64,
    miss: f64,
}

impl StepVerdict {
    /// See [`FirstOrder::haste`].
    pub(super) fn haste(&self, goal: Goal) -> f64 {
        const MOST: f64 = 3.0;
        let (Goal::Residuals(tolerance) | Goal::ResidualsOrProof(tolerance)) = goal else { return 1.0 };
        let Residuals { primal, dual, subgradient, .. } = self.residuals;
        let others = larger(primal, subgradient);
        if self.is_proven || others > tolerance || others == 0.0 {
            1.0
        } else {
            relative(dual, others).powf(0.25).clamp(1.0, MOST)
        }
    }

    /// The worst part, as a multiple of what the goal allows.
    pub fn excess(&self, goal: Goal) -> f64 {
        match goal {
            Goal::Residuals(tolerance) => self.residuals.max() / tolerance,
            Goal::ResidualsOrProof(tolerance) if self.is_proven => {
                larger(self.gap / self.objective.abs(), self.residuals.primal).min(self.residuals.max())
                    / tolerance
            }
            Goal::ResidualsOrProof(tolerance) => self.excess(Goal::Residuals(tolerance)),
            Goal::Gap(_) if !(self.gap_share + self.imbalance_share).is_finite() => f64::INFINITY,
            Goal::Gap(share) => {
                (self.gap_share / share).max(self.imbalance_share.max(self.miss) / share.powf(0.75))
            }
        }
    }
}

/// What the rows add up to.
#[derive(Default)]
struct RowSums {
    cost: f64,
    gap: f64,
    /// The part of the gap that rounding can explain.
    rounding: f64,
    miss: f64,
}

impl FirstOrder<'_> {
    /// Judges the point that a look has left.
    pub(super) fn judge(&mut self, tolerance: f64) -> StepVerdict {
        let unknowns = self.next.len() as f64;
        // In the units of the steps, where the rows have a length of at most 1.
        let size = (total([&self.next, &self.columns], |[x, column]| x * x / column) / unknowns).sqrt();
        let mut rows = self.judge_rows(size);
        let (loss, forces) = self.find_imbalance();
        let (objective, Self { parts, columns, next, spare: misses, .. }) = (loss + rows.cost, &*self);

        let by_size = |x: f64, miss: f64, column: f64| miss.abs() * (x.abs() + size * column.sqrt());
        let (is_proven, imbalance) = match &parts.primal {
            Primal::Distance { weights, .. } if weights.iter().all(|&weight| weight > 0.0) => {
                (true, total([misses, weights], |[miss, weight]| 0.5 * miss * miss / weight))
            }
            _ => (false, total([next, misses, columns], |[x, miss, column]| by_size(x, miss, column))),
        };
        let miss = total([misses, columns], |[miss, column]| miss * miss * column).sqrt();

        let (scale, least_forces) = self.scales(objective, loss, forces, tolerance);
        // Nothing here is negative, so an objective that is all rounding is the least.
        let may_be_zero = objective.abs() <= 10.0 * (rows.gap.abs() + imbalance);
        let is_zero = !matches!(self.parts.primal, Primal::Gradient(_))
            && may_be_zero
            && objective.abs() <= self.rounding_of_zero(size);
        let share = |part: f64| if is_zero { 0.0 } else { relative(part, scale) };
        let gap_share = share(
            (rows.gap - rows.rounding.min(tolerance.sqrt() * scale)).max(0.0)
                + if is_proven { imbalance } else { 0.0 },
        );
        // A nonconvex problem has no optimum to be near to.
        let imbalance_share = if is_proven || !self.parts.are_convex() { 0.0 } else { share(imbalance) };
        let dual =
            if is_zero { 0.0 } else { larger(relative(miss, forces.max(least_forces)), imbalance_share) };

        let allowance = tolerance.powf(0.25).min(1.0);
        let gap_share = if (objective + rows.gap + miss).is_finite() { gap_share } else { f64::INFINITY };
        if rows.miss > 0.0 && (allowance * larger(rows.miss, dual)).max(gap_share) <= tolerance {
            rows.miss = larger(rows.miss, self.miss_beside_own_terms(size));
        }
        let residuals = Residuals::of([allowance * rows.miss, allowance * dual, gap_share].map(Some));
        if residuals.primal > tolerance {
            self.certificate = self.find_certificate(size);
        }
        let gap = if is_zero { objective.abs() } else { rows.gap.max(0.0) + imbalance };
        StepVerdict { objective, residuals, gap, is_proven, gap_share, imbalance_share, miss: rows.miss }
    }

    /// The objective that a gap is measured against, and the least that the forces count for. Neither changes with an offset of the data.
    fn scales(&mut self, objective: f64, loss: f64, forces: f64, tolerance: f64) -> (f64, f64) {
        /// The share of the force that its misfit could exert, which stands in for a gradient that vanishes.
        const OF_MISFIT: f64 = 0.1;
        let [first_objective, first_forces] = *self.first_sizes.get_or_insert([objective.abs(), forces]);
        if matches!(self.parts.primal, Primal::Gradient(_)) {
            // Such an h has no zero that means anything, so its first values lend it a scale.
            return (objective.abs().max(tolerance * first_objective), tolerance.powf(0.25) * first_forces);
        }
        let least_of = |term: &Term<'_>| match &term.function {
            Function::Samples { link, data, weights } => {
                link.least_scale() * total([data, weights], |[_, own]| own)
            }
            _ => 0.0,
        };
        let least: f64 = self.parts.terms().map(least_of).sum();
        (
            objective.abs().max(least),
            OF_MISFIT * (2.0 * loss.max(least) * self.curvature.unwrap_or(0.0)).sqrt(),
        )
    }

    /// What the squares and the norms can cost where they are zero but for rounding. That of a huge x counts only up to a
    /// limit that the data sets, if there is any.
    fn rounding_of_zero(&mut self, size: f64) -> f64 {
        let Self { parts, room, .. } = self;
        // The room only gives a sum its length.
        let squares = |room: &[f64], data: &Profile<'_>, weights: &Profile<'_>| {
            total([room, data, weights], |[_, datum, weight]| weight * datum * datum)
        };
        let mut of_squares = match &parts.primal {
            Primal::Distance { target, weights } => squares(&room[..parts.unknowns], target, weights),
            _ => 0.0,
        };
        let (mut of_norms, mut at_origin) = (0.0, 0.0);
        for term in parts.terms().filter(|term| !term.is_steep()) {
            let y = &mut room[..term.rows.len()];
            match &term.function {
                Function::Squares(weights) => of_squares += squares(y, &term.centre, weights),
                Function::Samples { link: Link::Huber(_), data, weights } => {
                    of_squares += total([data, weights], |[datum, weight]| weight * datum * datum);
                }
                Function::Norms { .. } | Function::Pinball { .. } => {
                    pass(y, [&term.centre, &term.steps], |_, [centre, step]| {
                        centre.abs() + size * (step / term.norm).sqrt()
                    });
                    of_norms += ROUNDING * term.value(y);
                    pass(y, [&term.centre], |_, [centre]| centre);
                    at_origin += term.value(y);
                }
                _ => {}
            }
        }
        let most =
            if at_origin + of_squares > 0.0 { SOLVED * (at_origin + of_squares) } else { f64::INFINITY };
        SOLVED * SOLVED * of_squares + of_norms.min(most)
    }

    /// `size` is that of a typical unknown.
    fn judge_rows(&mut self, size: f64) -> RowSums {
        let (Self { parts, next: x, room, duals, .. }, mut sums) = (self, RowSums::default());
        if let Some((term, _)) = &parts.own {
            let y = &mut room[..x.len()];
            pass(y, [x, &term.centre], |_, [x, centre]| x - centre);
            sums.cost += finite_value(term, y);
        }
        for (map, dual) in parts.maps.iter().zip(&*duals).filter(|(map, _)| map.first_row.is_some()) {
            map.apply(x, &mut room[..map.rows]);
            for term in &map.terms {
                let (image, y, w) =
                    (&mut room[term.rows.clone()], &dual.y[term.rows.clone()], &dual.next[term.rows.clone()]);
                pass(image, [&term.centre], |image, [centre]| image - centre);
                // A row's terms add up to about its length times a typical unknown.
                let terms =
                    |y: f64, centre: f64, step: f64| (y + centre).abs() + size * (step / term.norm).sqrt();
                let inputs = [&*image, y, w, &term.centre, &term.steps];
                sums.rounding +=
                    ROUNDING * total(inputs, |[_, y, w, centre, step]| w.abs() * terms(y, centre, step));
                if term.is_steep() {
                    sums.cost += finite_value(term, y);
                    sums.gap += total([image, y, w], |[image, y, w]| (w * (image - y)).abs());
                    let noise = HELD_NOISE * peak([y, &term.centre], |[y, centre]| (y + centre).abs());
                    let worst = peak(inputs, |[image, y, w, centre, step]| {
                        // However small beside its terms, a value at which a row is held must be met in its first digit.
                        let (miss, held, terms) =
                            ((image - y).abs(), (y + centre).abs(), terms(y, centre, step));
                        let is_missed =
                            w != 0.0 && held > 0.0 && miss > 0.1 * held + noise.min(SOLVED * terms);
                        relative(miss, if is_missed { held } else { terms })
                    });
                    sums.miss = larger(sums.miss, worst);
                } else {
                    let cost = term.value(image);
                    sums.cost += cost;
                    sums.gap += cost - term.value(y) - total([image, y, w], |[image, y, w]| w * (image - y));
                }
            }
        }
        sums
    }

    /// The worst miss of a steep term's rows, each beside the terms that it has at this x. Those may be far smaller than a typical
    /// unknown would give. Their size comes from products with x times random factors.
    fn miss_beside_own_terms(&mut self, size: f64) -> f64 {
        const PROBES: u64 = 3;
        /// Where they all vanish, they count as this share of the typical.
        const VANISHED: f64 = 1e-4;
        // A row that is held at a small value shows that so little matters.
        let mut least = VANISHED * size;
        for (map, dual) in self.parts.maps.iter().zip(&self.duals) {
            for term in map.terms.iter().filter(|term| term.is_steep()) {
                let inputs =
                    [&dual.y[term.rows.clone()], &dual.next[term.rows.clone()], &term.centre, &term.steps];
                let fineness = peak(inputs, |[y, w, centre, step]| {
                    if w == 0.0 || y + centre == 0.0 {
                        0.0
                    } else {
                        (step / term.norm).sqrt() / (y + centre).abs()
                    }
                });
                least = least.min(fineness.recip());
            }
        }
        let (Self { parts, next: x, spare, room, duals, .. }, mut worst) = (self, 0.0);
        for (map, dual) in
            parts.maps.iter().zip(&*duals).filter(|(map, _)| map.terms.iter().any(Term::is_steep))
        {
            let (image, mut sizes) = (&mut room[..map.rows], zeros(map.rows));
            for seed in 0..PROBES {
                fill_uniform(spare, 0xc0 + seed);
                pass(spare, [x], |factor, [x]| 2.0 * factor * x);
                map.apply(spare, image);
                pass(&mut sizes, [image], |size, [own]| larger(size, own.abs()));
            }
            map.apply(x, image);
            for term in map.terms.iter().filter(|term| term.is_steep()) {
                let [image, y, sizes] = [&*image, &dual.y, &sizes].map(|own| &own[term.rows.clone()]);
                let own =
                    peak([image, y, sizes, &term.centre, &term.steps], |[image, y, own, centre, step]| {
                        relative(
                            (image - centre - y).abs(),
                            (y + centre).abs() + own + least * (step / term.norm).sqrt(),
                        )
                    });
                worst = larger(worst, own);
            }
        }
        worst
    }

    /// Leaves ∇h(x) − M*z in `spare`. Returns h(x), and the size of the greatest of the forces in that sum.
    fn find_imbalance(&mut self) -> (f64, f64) {
        let Self { parts, columns, next: x, pull, spare, room, duals, .. } = self;
        let (force, size) = (&mut room[..x.len()], |force: &[f64]| {
            total([force, columns], |[own, column]| own * own * column)
        });
        let loss = (parts.loss)(x, spare);
        let mut greatest = size(spare);
        for (map, dual) in parts.maps.iter().zip(&*duals).filter(|(map, _)| map.first_row.is_some()) {
            map.adjoint(&dual.next, force);
            greatest = greatest.max(size(force));
            add_scaled(spare, 1.0, force);
        }
        if parts.own.is_some() {
            greatest = greatest.max(size(pull));
            add_scaled(spare, 1.0, pull);
        }
        (loss, greatest.sqrt())
    }
}

/// A term's value at a y that its proximal map has given. Rounding may have left that just outside a set.
fn finite_value(term: &Term<'_>, y: &[f64]) -> f64 {
    let value = term.value(y);
    if value != f64::INFINITY || !term.may_constrain() {
        return value;
    }
    let mut nearest = copy_of(y);
    term.project(y, &mut nearest);
    Some(term.value(&nearest)).filter(|value| value.is_finite()).unwrap_or(0.0)
}
