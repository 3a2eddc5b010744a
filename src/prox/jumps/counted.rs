//! The best fit with at most so many breaks.
//!
//! A sweep at any price p bounds it below by the priced optimum less p·limit, and secants on p usually
//! close the gap. Otherwise a fit that beats the best known has a priced cost within that gap of the
//! optimum, which few positions allow: the count is then solved exactly on those.

use super::cells::Coarse;
use super::priced::{Beat, Optimum, Program};
use crate::Scalar;

const MOST_SWEEPS: usize = 40;
/// Objectives this close count as equal.
const ROUNDING: f64 = 1e-11;

/// A fit's number of breaks and its cost.
type Vertex = (f64, f64);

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

    fn bound_by(&mut self, bound: f64) -> bool {
        self.best.bound = self.best.bound.max(bound).min(self.cost);
        self.best.proven = self.best.bound >= self.cost * (1.0 - 2.0 * ROUNDING);
        self.best.proven
    }
}

impl<T: Scalar> Program<'_, T> {
    /// Starts from feasible breaks, and from a guess of what the last of them is worth.
    pub fn counted(&mut self, limit: usize, start: Vec<usize>, guess: Option<f64>) -> Optimum {
        let mut search = Search {
            cost: self.series.cost(&start),
            best: Optimum { breaks: start, bound: 0.0, proven: false },
        };
        let only_fit = limit == 0 || self.series.samples() < 2 * self.min_length;
        if search.bound_by(if only_fit { search.cost } else { 0.0 }) {
            return search.best;
        }
        let price = guess.unwrap_or(0.1 * search.cost / limit as f64);
        if let Some((price, bound)) = self.search_prices(limit, price, &mut search) {
            self.close_gap(limit, price, bound, &mut search);
        }
        search.best
    }

    /// Returns the price with the best bound, and that bound, if a gap is left and the caller allows more.
    fn search_prices(&mut self, limit: usize, mut price: f64, search: &mut Search) -> Option<(f64, f64)> {
        (self.go_on)(Beat::Stage("price search")).then_some(())?;
        let (mut fewer, mut more): (Option<Vertex>, Option<Vertex>) = (None, None);
        let (goal, mut overshoot, mut tightest) = (limit as f64, 1.03f64, (price, f64::NEG_INFINITY));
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
            if fewer.zip(more).is_some_and(|(fewer, more)| count <= fewer.0 || count >= more.0) {
                break;
            }
            *(if count <= goal { &mut fewer } else { &mut more }) = Some((count, cost));
            price = match (fewer, more) {
                (Some(fewer), Some(more)) => (fewer.1 - more.1) / (more.0 - fewer.0),
                // Until the limit is bracketed, aim past the best known fit, ever more boldly.
                (None, _) => ((search.cost - cost) / (count - goal)).max(price) * overshoot,
                _ => {
                    Some((cost - search.cost) / (goal - count))
                        .filter(|&slope| slope > 0.0)
                        .map_or(0.5 * price, |slope| slope.min(price))
                        / overshoot
                }
            }
            .max(0.0);
            overshoot = (overshoot * overshoot * overshoot).min(1e3);
            // The limit may be more than any fit can use.
            price = if more.is_none() && price * goal < ROUNDING * search.cost { 0.0 } else { price };
        }
        Some(tightest)
    }

    fn close_gap(&mut self, limit: usize, price: f64, bound: f64, search: &mut Search) -> Option<()> {
        (self.go_on)(Beat::Stage("restricted program")).then_some(())?;
        let samples = self.series.samples();
        let cells = self.ends(samples, samples);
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
        let mut slack = (search.cost - bound) / 64.0;
        loop {
            slack = (4.0 * slack).min(search.cost - bound);
            let ceiling = optimum * (1.0 + ROUNDING) + slack;
            let inner = (1..samples)
                .filter(|&sample| useful[sample] && before[sample] + price + after[sample] <= ceiling);
            let coarse = Coarse::new(&cells[0], [0].into_iter().chain(inner).chain([samples]).collect());
            if let Some(breaks) = self.within(&coarse, limit, price, ceiling - optimum, [&before, &after])? {
                let cost = self.series.cost(&breaks);
                search.offer(breaks, cost);
            }
            // Whatever was not seen costs more than this.
            let proven = search.bound_by(bound + slack) || slack >= search.cost - bound;
            search.best.proven = proven;
            ((self.go_on)(Beat::Pass(search.cost)) && !proven).then_some(())?;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::series::Series;

    #[test]
    fn a_break_may_lie_inside_a_run_that_channels_weigh_differently() {
        let values = [3.0, 0.0, 0.0, 3.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 3.0, 0.0];
        let weights = [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 1.0, 1.0, 1.0];
        let series = Series { values: &values, weights: Some(&weights), channels: 2 };
        let found = Program::new(series, 1, &mut |_| true).counted(1, Vec::new(), None);
        assert!(found.proven && found.breaks == [4] && (found.bound - 6.375).abs() < 1e-9);
    }
}
