//! The best piecewise-constant fit under a robust or a Poisson loss, with a price or a bound on the jumps.
//!
//! A bound is met by searching for a price (Haynes, Eckley and Fearnhead's CROPS, 2017). Where no price gives that
//! many jumps, one sweep for each number does, kept short by the bounds that the prices have proven.

use super::SampleLoss;
use super::pruning::PieceEnding;
use super::sweep::{LossSweep, Signal};
use crate::linalg::parallel::{STEP_WORK, join, map_indices};
use crate::linalg::series::{Series, piece, staircase};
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

struct LevelFit {
    breaks: Vec<usize>,
    levels: Vec<f64>,
    loss: f64,
}

/// The pieces from a sweep's first to this one. `ending(k, t)` is the best for the piece that has k after it and ends at t.
fn trace(last: PieceEnding, ending: impl Fn(usize, usize) -> PieceEnding) -> Vec<PieceEnding> {
    let mut pieces = vec![last];
    while let Some(&PieceEnding { start: end @ 1.., .. }) = pieces.last() {
        pieces.push(ending(pieces.len(), end));
    }
    pieces.reverse();
    pieces
}

/// The entries of a [`LossSweep`] in which each break has this price.
fn entries_at(price: f64) -> impl Fn(usize, &[PieceEnding]) -> [f64; 2] + Copy {
    // At no price at all, every start in a constant run would tie, and a missing sample could be a piece of its own.
    let price = price.max(f64::MIN_POSITIVE);
    move |sample, endings| [if sample == 0 { 0.0 } else { endings[sample].cost + price }, f64::INFINITY]
}

impl Signal<'_> {
    fn fit(&self, pieces: &[PieceEnding]) -> LevelFit {
        let (starts, levels): (Vec<usize>, Vec<f64>) =
            pieces.iter().map(|own| (own.start, own.level)).unzip();
        let (breaks, series) = (starts[1..].to_vec(), self.series);
        let cost = |index: usize| {
            piece(&breaks, series.samples(), index)
                .map(|sample| self.loss.value(series.values[sample], series.weight(sample), levels[index]))
                .sum::<f64>()
        };
        LevelFit { loss: map_indices(levels.len(), series.samples(), cost).iter().sum(), breaks, levels }
    }

    /// The optimum at this price. If the monitor stops it, the best fit of each swept end, with the first stretched to the second.
    fn priced(&self, price: f64, monitor: &mut Monitor) -> (LevelFit, Flow) {
        // Two sweeps can meet in the middle, which gives a second thread work.
        let (samples, entry) = (self.series.samples(), entries_at(price));
        let half = if self.min_length == 1 { samples / 2 } else { 0 };
        let (mut forward, mut backward) =
            (LossSweep::new(self, samples - half, false), LossSweep::new(self, half, true));
        let flow = loop {
            join(STEP_WORK * half, || forward.advance(entry), || backward.advance(entry));
            if forward.is_done() && backward.is_done() {
                break Ok(());
            } else if let stop @ Err(_) = monitor.poll() {
                break stop;
            }
        };
        let reached = forward.reached();
        let (middle, rest) = match (half, flow) {
            (0, _) => (forward.endings[reached], 0),
            (_, Err(_)) => (forward.endings[reached], backward.reached()),
            _ => {
                let [fresh, _] = entry(reached, &forward.endings);
                forward.function.cap(fresh, fresh, reached);
                forward.function.meet(&backward.function)
            }
        };
        let mut pieces = trace(middle, |_, end| forward.endings[end]);
        // What the backward sweep takes for a piece's end is its start.
        let mut remaining = rest;
        while remaining > 0 {
            pieces.push(PieceEnding { start: samples - remaining, ..backward.endings[remaining] });
            remaining = backward.endings[remaining].start;
        }
        let fit = self.fit(&pieces);
        if flow.is_ok() {
            monitor.count(None, Some(fit.loss + price * fit.breaks.len() as f64));
        }
        (fit, flow)
    }

    /// The best for each number of samples.
    fn endings(
        &self,
        entry: impl Fn(usize, &[PieceEnding]) -> [f64; 2],
        monitor: &mut Monitor,
    ) -> Flow<Vec<PieceEnding>> {
        let mut sweep = LossSweep::new(self, self.series.samples(), false);
        sweep.endings.try_reserve_exact(self.series.samples()).map_err(|_| Status::Stalled)?;
        while !sweep.is_done() {
            monitor.poll()?;
            sweep.advance(&entry);
        }
        Ok(sweep.endings)
    }

    /// Improves `best`, which has at most `limit` breaks, until it is the optimum.
    fn counted(&self, limit: usize, mut price: f64, best: &mut LevelFit, monitor: &mut Monitor) -> Flow {
        let (mut over, mut is_bracketed) = (None::<LevelFit>, false);
        while best.loss > 0.0 {
            // No further jump is worth more than the whole loss, and a far higher price would drown that in rounding.
            price = price.min(2.0 * best.loss);
            monitor.proceed()?;
            let (fit, flow) = self.priced(price, monitor);
            flow?;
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
                return self.by_layers(limit, price, best.loss - bound + floor, best, monitor);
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

    /// A fit that is ever more than the `gap` behind the optimum at this `price` cannot end below `best`.
    fn by_layers(
        &self,
        limit: usize,
        price: f64,
        gap: f64,
        best: &mut LevelFit,
        monitor: &mut Monitor,
    ) -> Flow {
        monitor.enter("restricted program");
        let (mut layers, samples) = (Vec::<Vec<PieceEnding>>::new(), self.series.samples());
        // The priced fit could take over within a piece only if what is left of it is long enough.
        let priced = (self.min_length == 1).then(|| self.endings(entries_at(price), monitor)).transpose()?;
        for jumps in 0..=limit {
            let entry = |sample: usize, _: &[PieceEnding]| {
                let fresh = layers
                    .last()
                    .map_or(if sample == 0 { 0.0 } else { f64::INFINITY }, |last| last[sample].cost);
                let useless =
                    |priced: &Vec<PieceEnding>| priced[sample].cost + price * (1.0 - jumps as f64) + gap;
                [fresh, priced.as_ref().map_or(f64::INFINITY, useless)]
            };
            layers.push(self.endings(entry, monitor)?);
            if layers[jumps][samples].cost < best.loss {
                *best = self.fit(&trace(layers[jumps][samples], |later, end| layers[jumps - later][end]));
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
    let (samples, range) = (series.samples(), extent(series.values));
    let signal = Signal { series, range, loss, min_length: jumps.min_length };
    let mut best = signal.fit(&[PieceEnding { cost: 0.0, level: series.levels(&[])[0], start: 0 }]);
    let flow = if jumps.is_priced() {
        monitor.enter("dynamic program");
        monitor.proceed().and_then(|()| {
            let (fit, flow) = signal.priced(jumps.price, &mut monitor);
            if flow.is_ok() || fit.loss + jumps.charge(&fit.breaks, samples) < best.loss {
                best = fit;
            }
            flow
        })
    } else {
        monitor.enter("price search");
        signal.counted(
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
    Outcome { point: Point::of_x(staircase(&best.breaks, &best.levels, samples)), evidence }.finish(monitor)
}
