//! The best piecewise-constant fit under a robust or a Poisson loss, with a price or a bound on the jumps.
//!
//! A bound is met by searching for a price (Haynes, Eckley and Fearnhead's CROPS, 2017). Where no price gives that
//! many jumps, one sweep for each number does, kept short by the bounds that the prices have proven.

use super::pruning::{Ending, SampleLoss, Sweep};
use crate::linalg::memory::zeros;
use crate::linalg::series::{Series, piece, spread};
use crate::linalg::vector::extent;
use crate::prox::Jumps;
use crate::solver::evidence::{Claim, Evidence, Outcome};
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::{Point, Residuals, Route, Solution, Status, Theory};

/// A price moves by this factor until the bound lies between two fits.
const BRACKETING: f64 = 4.0;
/// Costs that differ by less than this share are equal to rounding.
const ROUNDING: f64 = 1e-12;
/// A sweep at a price this many times the loss places its breaks less exactly than that.
const DROWNING: f64 = 100.0;

struct Fit {
    breaks: Vec<usize>,
    levels: Vec<f64>,
    loss: f64,
}

impl Sweep<'_> {
    /// The fit whose last piece ends at the sample `end` and is stretched to the last one. `ending(k, t)` is the
    /// best for the piece that has k after it and ends at t.
    fn trace(&self, mut end: usize, ending: impl Fn(usize, usize) -> Ending) -> Fit {
        let (mut breaks, mut levels) = (Vec::new(), Vec::new());
        while levels.is_empty() || end > 0 {
            let Ending { level, start, .. } = ending(levels.len(), end);
            levels.push(level);
            breaks.extend((start > 0).then_some(start));
            end = start;
        }
        breaks.reverse();
        levels.reverse();
        let cost = |index: usize| {
            let samples = piece(&breaks, self.values.len(), index);
            samples
                .map(|sample| self.loss.value(self.values[sample], self.weight(sample), levels[index]))
                .sum::<f64>()
        };
        Fit { loss: (0..levels.len()).map(cost).sum(), breaks, levels }
    }

    fn priced(&self, price: f64, endings: &mut Vec<Ending>, monitor: &mut Monitor) -> Flow<Fit> {
        monitor.proceed()?;
        let entry = |sample: usize, endings: &[Ending]| {
            [if sample == 0 { 0.0 } else { endings[sample].cost + price }, f64::INFINITY]
        };
        self.run(endings, entry, monitor)?;
        let fit = self.trace(self.values.len(), |_, end| endings[end]);
        monitor.count(None, Some(fit.loss + price * fit.breaks.len() as f64));
        Ok(fit)
    }

    /// Improves `best`, which has at most `limit` breaks, until it is the optimum.
    fn counted(&self, limit: usize, mut price: f64, best: &mut Fit, monitor: &mut Monitor) -> Flow {
        let (mut endings, mut over, mut is_bracketed) = (Vec::new(), None::<Fit>, false);
        while best.loss > 0.0 {
            // No further jump is worth more than the whole loss, and a far higher price would drown that in rounding.
            price = price.min(2.0 * best.loss);
            let fit = self.priced(price, &mut endings, monitor)?;
            let (count, bound) =
                (fit.breaks.len(), fit.loss + price * (fit.breaks.len() as f64 - limit as f64));
            let is_new = match &over {
                Some(over) if is_bracketed => best.breaks.len() < count && count < over.breaks.len(),
                _ => true,
            };
            if count > limit {
                over = Some(fit);
            } else {
                (*best, is_bracketed) = (fit, true);
            }
            let floor = ROUNDING * best.loss;
            if price > DROWNING * best.loss {
                continue;
            } else if is_bracketed && best.loss - bound <= floor {
                break;
            } else if !is_new {
                return self.by_layers(limit, [price, best.loss - bound + floor], &endings, best, monitor);
            }
            price = match &over {
                None => price / BRACKETING,
                Some(_) if !is_bracketed => price * BRACKETING,
                Some(over) => {
                    (best.loss - over.loss).max(0.0) / (over.breaks.len() - best.breaks.len()) as f64
                }
            };
        }
        Ok(())
    }

    /// A fit that is ever more than the `gap` behind the `priced` optimum cannot end below `best`.
    fn by_layers(
        &self,
        limit: usize,
        [price, gap]: [f64; 2],
        priced: &[Ending],
        best: &mut Fit,
        monitor: &mut Monitor,
    ) -> Flow {
        monitor.enter("restricted program");
        let (mut layers, samples) = (Vec::<Vec<Ending>>::new(), self.values.len());
        for jumps in 0..=limit {
            let entry = |sample: usize, _: &[Ending]| {
                let fresh = layers
                    .last()
                    .map_or(if sample == 0 { 0.0 } else { f64::INFINITY }, |last| last[sample].cost);
                // The priced fit could take over here only if what is left of the piece is long enough.
                let useless = priced[sample].cost + price * (1.0 - jumps as f64) + gap;
                [fresh, if self.min_length == 1 { useless } else { f64::INFINITY }]
            };
            let mut endings = Vec::new();
            endings.try_reserve_exact(samples + 1).map_err(|_| Status::Stalled)?;
            self.run(&mut endings, entry, monitor)?;
            layers.push(endings);
            if layers[jumps][samples].cost < best.loss {
                *best = self.trace(samples, |later, end| layers[jumps - later][end]);
            }
            monitor.count(None, Some(best.loss));
        }
        Ok(())
    }
}

/// The series has one channel. `guess` is about what a jump is worth, and is used under a bound.
pub(crate) fn solve(
    series: Series<'_, f64>,
    loss: SampleLoss,
    jumps: Jumps,
    guess: f64,
    mut monitor: Monitor,
) -> Solution {
    let (Series { values, weights, .. }, samples) = (series, series.samples());
    let sweep = Sweep { values, weights, range: extent(values), loss, min_length: jumps.min_length };
    let whole = Ending { cost: 0.0, level: series.levels(&[])[0], start: 0 };
    let mut best = sweep.trace(samples, |_, _| whole);
    let flow = if jumps.is_priced() {
        monitor.enter("dynamic program");
        let mut endings = Vec::new();
        let found = sweep.priced(jumps.price, &mut endings, &mut monitor);
        // A sweep that was cut short still has the best fit of the samples that it saw.
        let partial =
            (endings.len() > jumps.min_length).then(|| sweep.trace(endings.len() - 1, |_, end| endings[end]));
        let is_better =
            |fit: &Fit| found.is_ok() || fit.loss + jumps.charge(&fit.breaks, samples) < best.loss;
        best = partial.filter(is_better).unwrap_or(best);
        found.map(drop)
    } else {
        monitor.enter("price search");
        sweep.counted(
            jumps.limit,
            if guess > 0.0 { guess } else { best.loss / samples as f64 },
            &mut best,
            &mut monitor,
        )
    };
    let objective = best.loss + jumps.charge(&best.breaks, samples);
    let notes = flow.is_ok().then(|| super::PROVEN.into()).into_iter().collect();
    let theory = Theory { sigma_source: "not needed", notes, ..Theory::default() };
    let mut evidence =
        Evidence::new(Route::Potts, flow.map(|()| Claim::Exact), objective, Residuals::of([None; 3]), theory);
    evidence.lower_bound = flow.is_ok().then_some(objective);
    let mut x = zeros(samples);
    spread(&best.breaks, &best.levels, &mut x);
    Outcome { point: Point::of_x(x), evidence }.finish(monitor)
}
