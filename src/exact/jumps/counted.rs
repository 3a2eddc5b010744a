//! The best fit with at most so many breaks, by Lagrangian relaxation.
//!
//! At any price p, the priced optimum less p·limit is a lower bound. The search for the best p keeps one fit
//! on each side of the limit. A sweep is dear, so each next price is an estimate (`prices`) of the best.
//!
//! Usually some price gives exactly `limit` breaks, which proves that fit optimal. Otherwise a duality gap may
//! remain, which `restricted` closes.

use std::ops::Range;

use super::incumbent::Incumbent;
use super::priced::{Beat, Optimum, Program, ROUNDING};
use super::prices::{BreakFit, Estimate};
use crate::Scalar;

/// Ends a search for the price that converges slowly. The restricted program is exact from any price.
const MOST_SWEEPS: usize = 40;
/// With no guess, the first price is this share of the cost per allowed break, as the last break saves far
/// less than the average one.
const COLD_PRICE_SHARE: f64 = 0.1;
/// Until a fit passes the limit, each price is lower than the last by at least a factor, which starts here.
const FIRST_CUT: f64 = 1.03;
/// The factor is cubed after each sweep, up to this, so that poor estimates cost few sweeps.
const GREATEST_CUT: f64 = 1e3;
/// No sweep is worth a rise of the bound by less than this share of the gap.
const LEAST_GAIN: f64 = 1.0 / 64.0;
/// With no narrowing, a gap below this share of the price is closed sooner by the restricted program than by more sweeps.
const NEAR_ENOUGH: f64 = 0.02;

/// The nearest fits found within the limit and beyond it, and the prices between theirs.
struct Bracket {
    fewer: Option<BreakFit>,
    more: Option<BreakFit>,
    untried: Range<f64>,
    /// The least factor by which the next price falls, while `more` is unknown.
    cut: f64,
}

impl Bracket {
    const OPEN: Self = Self { fewer: None, more: None, untried: 0.0..f64::INFINITY, cut: FIRST_CUT };

    /// Takes in the fit that is optimal at this price.
    fn tighten(&mut self, fit: BreakFit, price: f64, limit: usize) {
        if fit.breaks.len() <= limit {
            (self.fewer, self.untried.end) = (Some(fit), price);
        } else {
            (self.more, self.untried.start) = (Some(fit), price);
        }
    }

    /// The highest price to try next, while no fit has passed the limit.
    fn cut_price(&mut self) -> f64 {
        let price = self.untried.end / self.cut;
        self.cut = self.cut.powi(3).min(GREATEST_CUT);
        price
    }
}

impl<T: Scalar> Program<'_, T> {
    /// Starts from feasible breaks, and from a guess of the price at which `limit` breaks are optimal.
    pub fn counted(&mut self, limit: usize, start: Vec<usize>, guess: Option<f64>) -> Optimum {
        self.search(limit, start, guess).best
    }

    pub(super) fn search(&mut self, limit: usize, start: Vec<usize>, guess: Option<f64>) -> Incumbent {
        let cost = self.series.cost(&start);
        let price = guess.unwrap_or(COLD_PRICE_SHARE * cost / limit as f64);
        let mut search =
            Incumbent { best: Optimum { breaks: start, bound: 0.0, proven: false }, cost, price };
        let only_fit = limit == 0 || self.series.samples() < 2 * self.min_length;
        if !search.bound_by(if only_fit { cost } else { 0.0 })
            && let Some(bound) = self.search_prices(limit, &mut search)
        {
            self.close_gap(limit, bound, &mut search);
        }
        search
    }

    /// Lets a feasible fit replace the best one, if it costs less.
    pub(super) fn consider(&self, breaks: Vec<usize>, search: &mut Incumbent) {
        if breaks != search.best.breaks {
            let cost = self.series.cost(&breaks);
            search.keep_if_better(breaks, cost);
        }
    }

    /// Returns the bound at the best price, if a gap is left and the caller allows more.
    fn search_prices(&mut self, limit: usize, search: &mut Incumbent) -> Option<f64> {
        (self.go_on)(Beat::Stage("price search")).then_some(())?;
        let (mut bracket, mut sweeps_all) = (Bracket::OPEN, false);
        let (mut price, mut tightest) = (search.price, f64::NEG_INFINITY);
        for _ in 0..MOST_SWEEPS {
            let Optimum { breaks, .. } = Some(self.priced(price)).filter(|found| found.proven)?;
            let (count, cost) = (breaks.len(), self.series.cost(&breaks));
            let bound = cost + price * (count as f64 - limit as f64);
            if count <= limit {
                search.keep_if_better(breaks.clone(), cost);
            }
            if bound > tightest {
                (search.price, tightest) = (price, bound);
            }
            let proven = search.bound_by(bound);
            ((self.go_on)(Beat::Pass(search.cost)) && !proven).then_some(())?;
            if sweeps_all && search.cost - tightest <= NEAR_ENOUGH * price {
                break;
            }
            bracket.tighten(BreakFit { breaks, cost }, price, limit);
            price = match (&bracket.fewer, &bracket.more) {
                (Some(fewer), None) => {
                    let lower = self.split(&fewer.breaks, limit).1.min(bracket.cut_price());
                    // If even a negligible price stays within the limit, the limit may not bind. Price 0 settles that.
                    if lower * (limit as f64) < ROUNDING * search.cost { 0.0 } else { lower }
                }
                (fewer, more) => {
                    let Estimate { price, ceiling, fits } =
                        self.price_between(fewer.as_ref(), more.as_ref()?, limit)?;
                    fits.into_iter().for_each(|breaks| self.consider(breaks, search));
                    if ceiling - tightest <= LEAST_GAIN * (search.cost - tightest) + ROUNDING * search.cost {
                        break;
                    }
                    price
                }
            };
            // With no narrowing, a sweep costs more than a whole search on pooled samples.
            if price > 0.0
                && !self.may_narrow(price)
                && !std::mem::replace(&mut sweeps_all, true)
                && let Some((breaks, own)) = self.pilot(limit, price)
            {
                self.consider(breaks, search);
                price = if bracket.untried.contains(&own) { own } else { price };
            }
        }
        // A good fit leaves the restricted program little to do, or nothing.
        if self.min_length == 1 && search.best.breaks.len() < limit {
            self.consider(self.split(&search.best.breaks, limit).0, search);
        }
        (!search.bound_by(tightest)).then_some(tightest)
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
