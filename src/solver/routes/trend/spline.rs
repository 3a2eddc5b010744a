//! The best spline on given knots, by one pass of the filter forwards and one back; and the multipliers of its rows.

use super::form::QuadraticForm;
use super::samples::{ROUNDING, SampleTree};
use crate::linalg::parallel::map_indices;

/// Knots, and the cost of one polynomial on each piece between them.
#[derive(Clone)]
pub(super) struct Pieces<'a, const K: usize> {
    pub samples: &'a SampleTree<K>,
    /// The first cut, the knots, and the last cut.
    pub cuts: Vec<usize>,
    pub costs: Vec<QuadraticForm<K>>,
}

#[derive(Clone)]
pub(super) struct Spline<'a, const K: usize> {
    pub pieces: Pieces<'a, K>,
    /// At each knot, the slope that a penalty had in the jump when this was fitted.
    pub forces: Vec<f64>,
    /// Each piece's polynomial, in the basis at its start.
    polynomials: Vec<[f64; K]>,
    /// The cost of all up to each piece's end, in the basis there.
    filtered: Vec<QuadraticForm<K>>,
    pub loss: f64,
}

impl<'a, const K: usize> Pieces<'a, K> {
    /// The knots must rise.
    pub fn new(samples: &'a SampleTree<K>, knots: impl IntoIterator<Item = usize>) -> Self {
        let cuts: Vec<usize> = [K - 1].into_iter().chain(knots).chain([samples.all.len()]).collect();
        let costs = map_indices(cuts.len() - 1, 64 * cuts.len(), |piece| {
            samples.between(cuts[piece], cuts[piece + 1])
        });
        Self { samples, cuts, costs }
    }

    pub fn knots(&self) -> &[usize] {
        &self.cuts[1..self.cuts.len() - 1]
    }

    /// With only the knots whose indices it `keeps`.
    pub fn thinned(&self, keeps: impl Fn(usize) -> bool) -> Self {
        let (mut cuts, mut costs) = (vec![self.cuts[0]], vec![self.costs[0]]);
        for (index, (&knot, cost)) in self.knots().iter().zip(&self.costs[1..]).enumerate() {
            if keeps(index) {
                cuts.push(knot);
                costs.push(*cost);
            } else {
                let last = costs.len() - 1;
                costs[last] = self.samples.joined([&costs[last], cost], [cuts[last], knot]);
            }
        }
        cuts.extend(self.cuts.last());
        Self { samples: self.samples, cuts, costs }
    }

    /// For each piece, the cost of all from its start on, in the basis there. Of the later cuts only some are knots.
    pub fn suffixes(&self, is_knot: impl Fn(usize) -> bool) -> Vec<QuadraticForm<K>> {
        let mut forms = self.costs.clone();
        for piece in (1..forms.len()).rev() {
            let rest = if is_knot(self.cuts[piece]) { forms[piece].at_knot() } else { forms[piece] };
            forms[piece - 1] =
                self.samples.joined([&forms[piece - 1], &rest], [self.cuts[piece - 1], self.cuts[piece]]);
        }
        forms
    }

    pub fn least_squares(self) -> Spline<'a, K> {
        let forces = vec![0.0; self.knots().len()];
        self.fit(forces)
    }

    /// Minimises the loss plus each knot's force times its jump.
    pub fn fit(self, forces: Vec<f64>) -> Spline<'a, K> {
        let (samples, cuts, opening) = (self.samples, &self.cuts, self.samples.opening());
        let force = |knot: usize| forces.get(knot).copied().unwrap_or(0.0);
        let mut filtered: Vec<QuadraticForm<K>> = Vec::with_capacity(self.costs.len());
        for (piece, cost) in self.costs.iter().enumerate() {
            let mut form = filtered.last().map_or(opening, |form| form.at_knot());
            form.add(cost);
            form.tilt(force(piece.wrapping_sub(1)) - force(piece));
            filtered.push(samples.moved(form, cuts[piece], cuts[piece + 1]));
        }
        let mut polynomials = vec![[0.0; K]; filtered.len()];
        for (piece, form) in filtered.iter().enumerate().rev() {
            let at_end =
                polynomials.get(piece + 1).map_or_else(|| form.minimiser(), |&next| form.completed(next));
            polynomials[piece] =
                samples.basis(cuts[piece]).of(&samples.basis(cuts[piece + 1])).apply(&at_end);
        }
        let loss = opening.value(&polynomials[0])
            + self.costs.iter().zip(&polynomials).map(|(cost, theta)| cost.value(theta)).sum::<f64>();
        Spline { pieces: self, forces, polynomials, filtered, loss }
    }
}

impl<const K: usize> Spline<'_, K> {
    pub fn knots(&self) -> &[usize] {
        self.pieces.knots()
    }

    /// About the weight of all samples.
    pub fn weight(&self) -> f64 {
        self.pieces
            .costs
            .iter()
            .fold(self.pieces.samples.opening().curvatures()[0], |sum, cost| sum + cost.curvatures()[0])
    }

    /// The change of the leading coefficient at each knot.
    pub fn jumps(&self) -> impl Iterator<Item = f64> {
        self.polynomials.windows(2).map(|pair| pair[1][K - 1] - pair[0][K - 1])
    }

    /// A piece's polynomial, as a function of time.
    pub fn polynomial(&self, piece: usize) -> impl Fn(f64) -> f64 + use<K> {
        let (nodes, theta) = (self.pieces.samples.basis(self.pieces.cuts[piece]).0, self.polynomials[piece]);
        move |time| (0..K - 1).rev().fold(theta[K - 1], |inner, j| theta[j] + (time - nodes[j]) * inner)
    }

    /// What dropping each knot alone would add to the loss of a least-squares fit.
    pub fn drop_costs(&self) -> Vec<f64> {
        let cost = |(&(mut before), &(mut after)): (&QuadraticForm<K>, &QuadraticForm<K>)| {
            (before.least, after.least) = (0.0, 0.0);
            let with_knot = before.at_knot().least_with(&after.at_knot());
            before.add(&after);
            (before.least - with_knot).max(0.0)
        };
        self.filtered.iter().zip(&self.pieces.suffixes(|_| true)[1..]).map(cost).collect()
    }

    /// What the rounding of x can add up to in a multiplier on this piece.
    pub fn rounding(&self, piece: usize) -> f64 {
        let curvatures = self.pieces.costs[piece].curvatures();
        ROUNDING * (curvatures[0] * curvatures[K - 1]).sqrt()
    }

    /// Calls `visit(cut, z)` from a piece's end back to its start, where z is the loss's slope in a jump at that cut.
    /// Returns the squared distance of the piece from stationarity, in the units of a squared residual.
    ///
    /// The slopes are K-fold running sums of the residuals. They start afresh from the filter at each knot, so that rounding does
    /// not grow along the signal, and how well they arrive at the next knot is that distance.
    #[inline(always)]
    pub fn multipliers(&self, piece: usize, mut visit: impl FnMut(usize, f64)) -> f64 {
        let (Pieces { samples, cuts, costs }, x) = (&self.pieces, self.polynomial(piece));
        let at_end = |piece: usize| {
            let Some(&force) = self.forces.get(piece) else { return [0.0; K] };
            let form = &self.filtered[piece];
            let mut sums = form.gradient(&form.completed(self.polynomials[piece + 1])).map(|slope| -slope);
            sums[K - 1] = -force;
            sums
        };
        let mut sums = at_end(piece);
        for (back, window) in samples.all[cuts[piece] + 1 - K..cuts[piece + 1]].windows(K).rev().enumerate() {
            let sample = window[K - 1];
            sums[0] += sample.weight * (x(sample.time) - sample.value);
            (1..K).for_each(|j| sums[j] += (sample.time - window[K - 1 - j].time) * sums[j - 1]);
            visit(cuts[piece + 1] - 1 - back, sums[K - 1]);
        }
        let (before, expected) = match piece.checked_sub(1) {
            Some(previous) => (self.filtered[previous], at_end(previous)),
            None => (samples.opening(), samples.opening().gradient(&self.polynomials[0]).map(|slope| -slope)),
        };
        let curvatures = [&before, &costs[piece], &self.filtered[piece]].map(QuadraticForm::curvatures);
        (0..K)
            .map(|j| (sums[j] - expected[j]).powi(2) / curvatures.iter().map(|own| own[j]).sum::<f64>())
            .sum()
    }
}
