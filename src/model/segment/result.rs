//! A fit, back in the user's units.

use super::Segment;
use super::price::Price;
use crate::linalg::series::{breaks_of, levels_of};
use crate::solver::observed::Observed;
use crate::{Report, Scalar, Solution};

/// A piecewise-constant fit.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Segmentation<T = f64> {
    /// The fit at each sample, missing ones included.
    pub x: Vec<T>,
    /// The index, from 0, of the first sample of each piece after the first.
    pub breakpoints: Vec<usize>,
    /// The value of each piece, channel by channel within a piece.
    pub levels: Vec<T>,
    /// The price of a jump, given or chosen; `None` under a bound on the pieces.
    pub lambda: Option<f64>,
    /// The estimated standard deviation of the noise, if λ was chosen from it.
    pub noise: Option<f64>,
    /// Under the robust loss, the distance from its level beyond which a sample of unit weight is an outlier.
    pub cutoff: Option<f64>,
    /// How many values were missing.
    pub missing: usize,
    /// The least loss found with at most 1, 2, … pieces, if a path was asked for.
    pub path: Vec<f64>,
    /// The breakpoints of each of those fits.
    pub path_breakpoints: Vec<Vec<usize>>,
    /// For each, the least and the greatest λ at which it is the best of the path; `None` if there is no such λ.
    pub path_prices: Vec<Option<[f64; 2]>>,
    /// The group, from 0, that each piece is in; empty unless the signal has groups.
    pub piece_groups: Vec<usize>,
    /// Whether the path's values are proven optima.
    pub path_is_exact: bool,
    /// Signs that another loss or scale would suit the signal. Options are named as the command spells them.
    pub warnings: Vec<String>,
    /// The account of the solve.
    pub report: Report,
}

impl<T: Scalar> Segmentation<T> {
    /// The solution and a chosen `price` are in the units of `observed`.
    pub(super) fn of(
        solution: Solution<T>,
        model: &Segment,
        observed: &Observed<'_, T>,
        price: Option<Price>,
    ) -> Self {
        let (Solution { mut x, mut report, .. }, units) = (solution, observed.units);
        let breakpoints = breaks_of(&x, observed.channels);
        units.restore_values(&mut x);
        units.restore(&mut report);
        let price = price.map(|price| Price {
            lambda: units.restore_cost(price.lambda),
            noise: units.restore_deviation(price.noise),
            ..price
        });
        // Groups get these notes once, for all.
        if model.groups.is_empty() {
            report
                .theory
                .notes
                .extend(price.map(|price| price.note(model.noise)).into_iter().chain(observed.note()));
        }
        Self {
            levels: levels_of(&x, &breakpoints, observed.channels),
            x,
            breakpoints,
            lambda: model.lambda.or(price.map(|price| price.lambda)),
            noise: price.map(|price| price.noise),
            cutoff: None,
            warnings: Vec::new(),
            missing: observed.missing,
            path: Vec::new(),
            path_breakpoints: Vec::new(),
            path_prices: Vec::new(),
            piece_groups: Vec::new(),
            path_is_exact: false,
            report,
        }
    }
}

impl Segmentation {
    pub(super) fn narrowed<T: Scalar>(self) -> Segmentation<T> {
        let Self {
            x,
            breakpoints,
            levels,
            lambda,
            noise,
            cutoff,
            missing,
            path,
            path_breakpoints,
            path_prices,
            piece_groups,
            path_is_exact,
            warnings,
            report,
        } = self;
        let (x, levels) = (T::vec_of(x), T::vec_of(levels));
        Segmentation {
            x,
            breakpoints,
            levels,
            lambda,
            noise,
            cutoff,
            missing,
            path,
            path_breakpoints,
            path_prices,
            piece_groups,
            path_is_exact,
            warnings,
            report,
        }
    }
}

/// The range of λ in which each of these losses, plus λ for each of its breaks, is the least. Only the corners of their lower
/// convex hull have one, and it lies between the slopes on either side.
pub(super) fn best_prices(losses: &[f64]) -> Vec<Option<[f64; 2]>> {
    let gain = |from: usize, to: usize| (losses[from] - losses[to]) / (to - from) as f64;
    let mut hull: Vec<usize> = Vec::new();
    for count in 0..losses.len() {
        if hull.last().is_some_and(|&last| losses[count] >= losses[last]) {
            continue;
        }
        while matches!(hull[..], [.., before, last] if gain(before, last) <= gain(last, count)) {
            hull.pop();
        }
        hull.push(count);
    }
    let mut prices = vec![None; losses.len()];
    for (place, &count) in hull.iter().enumerate() {
        let greatest = place.checked_sub(1).map_or(f64::INFINITY, |before| gain(hull[before], count));
        prices[count] = Some([hull.get(place + 1).map_or(0.0, |&next| gain(count, next)), greatest]);
    }
    prices
}
