//! The best fit with at most so many breaks, by Lagrangian relaxation.
//!
//! At any price p, the priced optimum less p·limit is a lower bound. The search for the best p keeps one fit
//! on each side of the limit. A sweep is dear, so each next price is an estimate (`prices`) of the best.
//!
//! Usually some price gives exactly `limit` breaks, which proves that fit optimal. Otherwise a duality gap may
//! remain. Any better fit then has a priced cost within that gap of the priced optimum. Few positions allow a
//! break so cheaply, and the problem is solved exactly on those.

use super::cells::Coarse;
use super::narrowing::Narrowed;
use super::priced::{Beat, Optimum, Program, ROUNDING};
use super::prices::Fit;
use crate::Scalar;

/// Ends a search for the price that converges slowly. The restricted program is exact from any price.
const MOST_SWEEPS: usize = 40;
/// With no guess, the first price is this share of the cost per allowed break, as the last break saves far
/// less than the average one.
const COLD_PRICE_SHARE: f64 = 0.1;
/// Until a fit passes the limit, each price is lower than the last by at least a factor. It is cubed after each sweep, up to
/// the second number, so that poor estimates cost few of them.
const LEAST_CUT: (f64, f64) = (1.03, 1e3);
/// The restricted program first allows this share of the gap. A small slack admits few positions, and often
/// finds a fit that narrows the gap.
const FIRST_SLACK_SHARE: f64 = 1.0 / 16.0;
/// The slack grows by this factor, which reaches the whole gap in three rounds.
const SLACK_GROWTH: f64 = 4.0;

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
        let (mut fewer, mut more): (Option<Fit>, Option<Fit>) = (None, None);
        let (mut cut, mut tightest) = (LEAST_CUT.0, (price, f64::NEG_INFINITY));
        for _ in 0..MOST_SWEEPS {
            let Optimum { breaks, .. } = Some(self.priced(price)).filter(|found| found.proven)?;
            let (count, cost) = (breaks.len(), self.series.cost(&breaks));
            let bound = cost + price * (count as f64 - limit as f64);
            if count <= limit {
                search.offer(breaks.clone(), cost);
            }
            tightest = if bound > tightest.1 { (price, bound) } else { tightest };
            let proven = search.bound_by(bound);
            ((self.go_on)(Beat::Pass(search.cost)) && !proven).then_some(())?;
            // No fit lies strictly inside the bracket, so no price gives a better bound.
            if fewer
                .as_ref()
                .zip(more.as_ref())
                .is_some_and(|(fewer, more)| count <= fewer.breaks.len() || count >= more.breaks.len())
            {
                break;
            }
            *(if count <= limit { &mut fewer } else { &mut more }) = Some(Fit { breaks, cost });
            price = match (&fewer, &more) {
                (Some(fewer), None) => {
                    let lower = self.price_of_splits(&fewer.breaks, limit).min(price / cut);
                    cut = cut.powi(3).min(LEAST_CUT.1);
                    // If even a negligible price stays within the limit, the limit may not bind. Price 0 settles that.
                    if lower * (limit as f64) < ROUNDING * search.cost { 0.0 } else { lower }
                }
                (fewer, more) => {
                    let (best, price) = self.price_between(fewer.as_ref(), more.as_ref()?, limit)?;
                    if best != search.best.breaks {
                        let cost = self.series.cost(&best);
                        search.offer(best, cost);
                    }
                    price
                }
            };
        }
        Some(tightest)
    }

    /// Solves the problem on the positions where a break raises the priced optimum by at most a slack, and
    /// widens the slack until that proves the best fit optimal. The caller learns the result from `search`.
    fn close_gap(&mut self, limit: usize, price: f64, bound: f64, search: &mut Search) -> Option<()> {
        (self.go_on)(Beat::Stage("restricted program")).then_some(())?;
        let (series, samples) = (self.series, self.series.samples());
        let (ends, mut of_samples) = (self.ends(samples, samples), None);
        let entries = |sample: usize| &series.values[sample * series.channels..][..series.channels];
        let has_even_runs = self.min_length == 1 && series.has_even_runs();
        let useful = |sample: usize| !has_even_runs || entries(sample) != entries(sample - 1);
        let mut slack = (search.cost - bound) * (FIRST_SLACK_SHARE / SLACK_GROWTH);
        loop {
            slack = (SLACK_GROWTH * slack).min(search.cost - bound);
            // Narrowing has its own rule for runs: it keeps a node at each end, which may be the far side of a gap.
            let narrowed =
                self.narrow(price, slack, |sides| sides.narrowed(slack, |_| true)).or_else(|| {
                    Some(
                        of_samples
                            .get_or_insert_with(|| self.sides(&ends, price))
                            .as_ref()?
                            .narrowed(slack, useful),
                    )
                })?;
            let Narrowed { slack: allowed, nodes, before, after } = narrowed;
            let coarse = Coarse::new(&ends[0], nodes);
            if let Some(breaks) = self.within(&coarse, limit, price, allowed, [&before, &after])? {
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
