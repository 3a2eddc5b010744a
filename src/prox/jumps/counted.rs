//! The best fit with at most so many breaks, by Lagrangian relaxation.
//!
//! At any price p, the priced optimum less p·limit is a lower bound. The search for the best p keeps one fit
//! on each side of the limit, and next tries the price at which the two tie: the slope of the secant through
//! their counts and costs. That is the step of CROPS (Haynes, Eckley and Fearnhead 2017), but where CROPS
//! visits every optimal fit in a range of prices, this follows only the bracket around the limit.
//!
//! Usually some price gives exactly `limit` breaks, which proves that fit optimal. Otherwise a duality gap may
//! remain. Any better fit then has a priced cost within that gap of the priced optimum. Few positions allow a
//! break so cheaply, and the problem is solved exactly on those.

use super::cells::Coarse;
use super::priced::{Beat, Optimum, Program};
use crate::Scalar;

/// Ends a search for the price that converges slowly. The restricted program is exact from any price.
const MOST_SWEEPS: usize = 40;
/// Objectives whose relative difference is below this count as equal, since long sums are no more accurate.
const ROUNDING: f64 = 1e-11;
/// With no guess, the first price is this share of the cost per allowed break, as the last break saves far
/// less than the average one.
const COLD_PRICE_SHARE: f64 = 0.1;
/// Until the limit is bracketed, each price overshoots its estimate by a factor. The first is small, so that a
/// good guess gives a tight bracket. It is cubed after each sweep, so that a bad guess costs few of them.
const FIRST_OVERSHOOT: f64 = 1.03;
/// Caps that factor, which would otherwise make the bracket needlessly wide, and soon overflow.
const MOST_OVERSHOOT: f64 = 1e3;
/// Where no secant suggests a lower price, it is halved, as in bisection.
const PRICE_CUT: f64 = 0.5;
/// The restricted program first allows this share of the gap. A small slack admits few positions, and often
/// finds a fit that narrows the gap.
const FIRST_SLACK_SHARE: f64 = 1.0 / 16.0;
/// The slack grows by this factor, which reaches the whole gap in three rounds.
const SLACK_GROWTH: f64 = 4.0;

/// A fit's number of breaks and its cost: a point on the lower convex hull of cost against count.
type Vertex = (f64, f64);

/// The best feasible fit so far, and its cost.
struct Search {
    best: Optimum,
    cost: f64,
}

impl Search {
    /// Takes a feasible fit if it is clearly better, so that ties keep the first.
    fn offer(&mut self, breaks: Vec<usize>, cost: f64) {
        if cost < self.cost * (1.0 - ROUNDING) {
            (self.best.breaks, self.cost) = (breaks, cost);
        }
    }

    /// Takes in a lower bound, and says whether the best fit is now proven optimal.
    fn bound_by(&mut self, bound: f64) -> bool {
        self.best.bound = self.best.bound.max(bound).min(self.cost);
        self.best.proven = self.best.bound >= self.cost * (1.0 - 2.0 * ROUNDING);
        self.best.proven
    }
}

impl<T: Scalar> Program<'_, T> {
    /// Starts from feasible breaks, and from a guess of the price at which `limit` breaks are optimal.
    pub fn counted(&mut self, limit: usize, start: Vec<usize>, guess: Option<f64>) -> Optimum {
        let mut search = Search {
            cost: self.series.cost(&start),
            best: Optimum { breaks: start, bound: 0.0, proven: false },
        };
        let only_fit = limit == 0 || self.series.samples() < 2 * self.min_length;
        if search.bound_by(if only_fit { search.cost } else { 0.0 }) {
            return search.best;
        }
        let price = guess.unwrap_or(COLD_PRICE_SHARE * search.cost / limit as f64);
        if let Some((price, bound)) = self.search_prices(limit, price, &mut search) {
            self.close_gap(limit, price, bound, &mut search);
        }
        search.best
    }

    /// Returns the price with the best bound, and that bound, if a gap is left and the caller allows more.
    fn search_prices(&mut self, limit: usize, mut price: f64, search: &mut Search) -> Option<(f64, f64)> {
        (self.go_on)(Beat::Stage("price search")).then_some(())?;
        // The bracket: the nearest fits found within the limit and beyond it.
        let (mut fewer, mut more): (Option<Vertex>, Option<Vertex>) = (None, None);
        let (goal, mut overshoot, mut tightest) = (limit as f64, FIRST_OVERSHOOT, (price, f64::NEG_INFINITY));
        for _ in 0..MOST_SWEEPS {
            let found = Some(self.priced(price)).filter(|found| found.proven)?;
            let (count, cost) = (found.breaks.len() as f64, self.series.cost(&found.breaks));
            let bound = cost + price * (count - goal);
            if count <= goal {
                search.offer(found.breaks, cost);
            }
            tightest = if bound > tightest.1 { (price, bound) } else { tightest };
            let proven = search.bound_by(bound);
            ((self.go_on)(Beat::Pass(search.cost)) && !proven).then_some(())?;
            // No fit lies strictly inside the bracket, so no price gives a better bound.
            if fewer.zip(more).is_some_and(|(fewer, more)| count <= fewer.0 || count >= more.0) {
                break;
            }
            *(if count <= goal { &mut fewer } else { &mut more }) = Some((count, cost));
            price = match (fewer, more) {
                (Some(fewer), Some(more)) => (fewer.1 - more.1) / (more.0 - fewer.0),
                // With no bracket yet, take the secant to the best feasible fit, and overshoot it.
                (None, _) => ((search.cost - cost) / (count - goal)).max(price) * overshoot,
                _ => {
                    Some((cost - search.cost) / (goal - count))
                        .filter(|&slope| slope > 0.0)
                        .map_or(PRICE_CUT * price, |slope| slope.min(price))
                        / overshoot
                }
            }
            .max(0.0);
            overshoot = (overshoot * overshoot * overshoot).min(MOST_OVERSHOOT);
            // If even a negligible price stays within the limit, the limit may not bind. Price 0 settles that.
            price = if more.is_none() && price * goal < ROUNDING * search.cost { 0.0 } else { price };
        }
        Some(tightest)
    }

    /// Solves the problem on the positions where a break raises the priced optimum by at most a slack, and
    /// widens the slack until that proves the best fit optimal. The caller learns the result from `search`.
    fn close_gap(&mut self, limit: usize, price: f64, bound: f64, search: &mut Search) -> Option<()> {
        (self.go_on)(Beat::Stage("restricted program")).then_some(())?;
        let samples = self.series.samples();
        let cells = self.ends(samples, samples);
        // The priced optimum on each side of each position. With the price, they give the best fit that
        // breaks there.
        let [before, mut after] = self.sweep_both(&cells, price).map(|sweep| sweep.table.values);
        (before.len().min(after.len()) > samples).then_some(())?;
        after.reverse();
        let optimum = before[samples];
        // A break inside a run of equal samples can move to its end, unless channels weigh the run differently.
        let runs_bind = self.min_length == 1 && (self.series.channels == 1 || self.series.weights.is_none());
        let entries =
            |sample: usize| &self.series.values[sample * self.series.channels..][..self.series.channels];
        let useful: Vec<bool> = (0..samples)
            .map(|sample| sample > 0 && (!runs_bind || entries(sample) != entries(sample - 1)))
            .collect();
        let mut slack = (search.cost - bound) * (FIRST_SLACK_SHARE / SLACK_GROWTH);
        loop {
            slack = (SLACK_GROWTH * slack).min(search.cost - bound);
            let ceiling = optimum * (1.0 + ROUNDING) + slack;
            let inner = (1..samples)
                .filter(|&sample| useful[sample] && before[sample] + price + after[sample] <= ceiling);
            let coarse = Coarse::new(&cells[0], [0].into_iter().chain(inner).chain([samples]).collect());
            if let Some(breaks) = self.within(&coarse, limit, price, ceiling - optimum, [&before, &after])? {
                let cost = self.series.cost(&breaks);
                search.offer(breaks, cost);
            }
            // Every fit that the slack excluded costs more than `bound + slack`.
            let proven = search.bound_by(bound + slack) || slack >= search.cost - bound;
            search.best.proven = proven;
            ((self.go_on)(Beat::Pass(search.cost)) && !proven).then_some(())?;
        }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;
    use crate::linalg::series::Series;

    #[test]
    fn a_break_may_lie_inside_a_run_that_channels_weigh_differently() {
        let values = [3.0, 0.0, 0.0, 3.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 3.0, 0.0];
        let weights = [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 1.0, 1.0, 1.0];
        let series = Series { values: &values, weights: Some(&weights), channels: 2 };
        let found = Program::new(series, 1, &mut |_| true).counted(1, Vec::new(), None);
        assert!(found.proven);
        assert_eq!(found.breaks, [4]);
        assert_abs_diff_eq!(found.bound, 6.375, epsilon = 1e-9);
    }
}
