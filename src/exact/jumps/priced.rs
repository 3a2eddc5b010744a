//! The best fit when each break has a price: optimal partitioning, which takes one sweep.

use super::cells::{Cells, Directed, Samples};
use super::narrowing::{FEWEST_SAMPLES, Sides};
use super::sweep::Sweep;
use super::table::ArrivalCosts;
use crate::Scalar;
use crate::linalg::parallel::{STEP_WORK, join};
use crate::linalg::series::Series;
use crate::linalg::vector::extent;

/// What a program tells its caller, who answers whether it may go on.
#[derive(Clone, Copy)]
pub(crate) enum Beat {
    /// A stage of this name begins.
    Stage(&'static str),
    /// Nothing is new; the caller only gets a chance to stop the program.
    Waiting,
    /// A pass ended, and this is the best objective so far.
    Pass(f64),
}

/// A fit's breaks, and a lower bound on the optimum. Unless the caller stopped the program, the fit attains
/// the bound and is `proven` optimal.
pub(crate) struct Optimum {
    pub breaks: Vec<usize>,
    pub bound: f64,
    pub proven: bool,
}

/// The exact programs for one series, which has fewer than 2³² − 1 samples and at least `min_length`.
pub(crate) struct Program<'a, T> {
    pub(super) series: Series<'a, T>,
    pub(super) min_length: usize,
    /// The point nearest to zero in the range of the data. Subtracting it keeps an offset from costing digits.
    centre: f64,
    /// An interval that encloses the centred data.
    pub(super) levels: [f64; 2],
    /// The weight of all entries.
    weight: f64,
    /// At this price or below, [`narrow`](Self::narrow) is not worth trying.
    pub(super) narrows_above: f64,
    pub(super) go_on: &'a mut dyn FnMut(Beat) -> bool,
}

/// The positions that are swept between two checks for a stop: enough to hide the cost of asking and of joining
/// threads, and few enough to stop promptly.
pub(super) const STRIDE: usize = 1 << 16;
/// Objectives whose relative difference is below this count as equal, since long sums are no more accurate.
pub(super) const ROUNDING: f64 = 1e-11;
/// A sweep whose total misses its own fit's objective by more than this share has lost too many digits to prove anything.
const AGREEMENT: f64 = 1e-4;
/// The levels reach beyond the data by this share of their range, so that no mean lies on the boundary.
const LEVEL_MARGIN: f64 = 0.01;

impl<'a, T: Scalar> Program<'a, T> {
    pub fn new(series: Series<'a, T>, min_length: usize, go_on: &'a mut dyn FnMut(Beat) -> bool) -> Self {
        let [least, most] = extent(series.values);
        let centre = 0.0f64.max(least).min(most);
        let margin = LEVEL_MARGIN * (most - least) + f64::MIN_POSITIVE;
        let narrows_above = if series.samples() < FEWEST_SAMPLES { f64::INFINITY } else { 0.0 };
        Self {
            series,
            min_length,
            centre,
            levels: [least - centre - margin, most - centre + margin],
            weight: series.total_weight(),
            narrows_above,
            go_on,
        }
    }

    /// Says that breaks at this price or below may follow the noise, so that few positions could be ruled out beforehand.
    /// Several channels try even so, since a sweep over all their samples may be too dear to finish.
    pub fn noisy_below(mut self, price: f64) -> Self {
        if self.series.channels == 1 {
            self.narrows_above = self.narrows_above.max(price);
        }
        self
    }

    /// How far rounding may move a sweep's total.
    pub(super) fn rounding(&self, total: f64) -> f64 {
        self.rounding_within(self.levels[1].max(-self.levels[0]), total)
    }

    /// The same if no mean passes through values beyond `reach`. Each is off by some ε times that, which shifts the residuals.
    fn rounding_within(&self, reach: f64, total: f64) -> f64 {
        let shift = 8.0 * f64::EPSILON * reach * self.weight.sqrt();
        ROUNDING * total + shift * (shift + total.sqrt())
    }

    /// Whether the sweep that found this fit kept enough digits to prove it.
    fn is_accurate(&self, Optimum { breaks, bound, .. }: &Optimum, price: f64) -> bool {
        if self.rounding(*bound) <= AGREEMENT * bound {
            return true;
        }
        // That estimate is usually far too high, so the fit's own objective decides.
        let (series, means) = (self.series, self.series.means(breaks));
        let fitted = |slot: usize| (means[slot].base, means[slot].offset);
        let objective = series.cost_at(breaks, fitted) + price * breaks.len() as f64;
        // A sample of next to no weight may lie far from its piece's level, and then spoils the mean of any piece that it begins.
        let counted: Option<Vec<T>> = series
            .weights
            .map(|weights| weights.iter().map(|weight| T::of(f64::from(!weight.is_zero()))).collect());
        let reach = (2.0 * Series { weights: counted.as_deref(), ..series }.cost_at(breaks, fitted)).sqrt();
        (objective - bound).abs().max(self.rounding_within(reach, objective))
            <= AGREEMENT * objective
                + (16.0 * f64::EPSILON).powi(2) * 2.0 * series.cost_at(breaks, |_| (0.0, 0.0))
    }

    /// The first `forward` samples, and the last `backward` in reverse.
    pub(super) fn ends(&self, forward: usize, backward: usize) -> [Samples<'a, T>; 2] {
        let from = |origin, direction, count| Samples {
            series: self.series,
            centre: self.centre,
            count,
            origin,
            direction,
        };
        [from(0, 1, forward), from(self.series.samples() - 1, -1, backward)]
    }

    /// Sweeps both, side by side, until they are done, one is too dear or the caller objects.
    pub(super) fn sweep_both<'c, C: Cells>(&mut self, cells: &'c [C; 2], price: f64) -> [Sweep<'c, C>; 2] {
        let [mut forward, mut backward] = cells
            .each_ref()
            .map(|cells| Sweep::new(cells, 0, self.min_length, ArrivalCosts::Priced(price), self.levels));
        while !(forward.is_done() && backward.is_done() || forward.is_too_dear() || backward.is_too_dear())
            && (self.go_on)(Beat::Waiting)
        {
            let work = STEP_WORK * cells[0].count() * self.series.channels;
            join(work, || forward.advance(STRIDE), || backward.advance(STRIDE));
        }
        [forward, backward]
    }

    /// Minimises cost + `price`·breaks. The bound is on that sum.
    pub fn priced(&mut self, price: f64) -> Optimum {
        let found = self.sweep_priced(price);
        if !found.proven || self.is_accurate(&found, price) {
            found
        } else {
            Optimum { bound: 0.0, proven: false, ..found }
        }
    }

    fn sweep_priced(&mut self, price: f64) -> Optimum {
        let read = |sides: &Sides<'_, Directed<'_>>| Optimum {
            breaks: sides.forward.best_breaks(),
            bound: sides.optimum(),
            proven: true,
        };
        if let Some(optimum) = self.narrow(price, 0.0, read) {
            return optimum;
        }
        let samples = self.series.samples();
        // Two envelopes can meet in the middle, which gives a second thread work.
        let half = if self.min_length == 1 && self.series.channels == 1 { samples / 2 } else { 0 };
        let cells = self.ends(samples - half, half);
        let [forward, backward] = self.sweep_both(&cells, price);
        let proven = forward.is_done() && backward.is_done();
        let (bound, left, right) = match (proven, half) {
            (true, 0) => (forward.table.values[samples], samples, 0),
            (true, _) => forward.envelope.meet(&backward.envelope),
            // Stopped early: keep the best fit of each swept end, and join the two by one piece.
            _ if self.min_length == 1 => {
                let value = |sweep: &Sweep<'_, _>| {
                    if sweep.reached() > 0 { sweep.table.values[sweep.reached()] } else { 0.0 }
                };
                (value(&forward) + value(&backward), forward.reached(), backward.reached())
            }
            // Stopped early with a minimum length: extend the last piece found to the end.
            _ => (0.0, forward.table.starts[forward.reached()] as usize, 0),
        };
        let mut breaks: Vec<usize> = [left].into_iter().chain(forward.table.breaks_before(left)).collect();
        breaks.reverse();
        breaks.extend(
            [right].into_iter().chain(backward.table.breaks_before(right)).map(|node| samples - node),
        );
        breaks.retain(|sample| (1..samples).contains(sample));
        breaks.dedup();
        Optimum { breaks, bound, proven }
    }
}
