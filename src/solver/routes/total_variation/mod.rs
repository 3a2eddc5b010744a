//! Any penalty of a signal's jumps, by exact weighted total variation: once for ℓ1, and reweighted for the others.

mod proof;

use crate::exact::jumps::Program;
use crate::exact::variation::{Denoiser, Staircase};
use crate::linalg::memory::zeros;
use crate::linalg::parallel::map_indices;
use crate::linalg::series::{Series, piece, staircase};
use crate::linalg::vector::fill;
use crate::loss::Form;
use crate::operator::pattern::{Chain, Pattern};
use crate::prox::entrywise::Entrywise;
use crate::solver::evidence::Outcome;
use crate::solver::monitor::Monitor;
use crate::solver::nonconvex::{Continuation, Round};
use crate::solver::paper::admm::{Cache, Phi, Run};
use crate::solver::{Point, Problem, Route};
use crate::{Result, Scalar};

/// Passes over the signal. Each takes a few more rows into the fit or out of it, so this many mean a crawl.
const MOST_PASSES: usize = 200;
/// Passes over the pieces alone, between two of those.
const MOST_SHORT_PASSES: usize = 2000;
/// Rounds that move the breaks and reweight again. The first gains nearly all.
const MOST_SLIDES: usize = 4;

/// A pass is cheap, so the relaxation tightens more slowly than in the general route, which finds slightly lower minima.
const TIGHTENING: f64 = 4.0;

pub(crate) struct ChainVariation<'a, T: Scalar> {
    problem: &'a Problem<'a, T>,
    series: Series<'a, T>,
    chain: &'a Chain<T>,
    rows_by_link: Vec<u32>,
    penalty: Entrywise<'a, T>,
}

impl<'a, T: Scalar> ChainVariation<'a, T> {
    pub fn of(problem: &'a Problem<'a, T>, pattern: &'a Pattern<T>) -> Option<Self> {
        let (Form::Distance { target, weights }, Pattern::Chain(chain)) = (problem.loss.form(), pattern)
        else {
            return None;
        };
        (chain.channels == 1 && problem.loss.curvature().upper > 0.0).then_some(())?;
        let penalty =
            Entrywise::of(&*problem.prox, problem.shape().0).filter(|penalty| penalty.is_about_zero())?;
        let series = Series { values: target, weights, channels: 1 };
        Some(Self { problem, series, chain, rows_by_link: chain.rows_by_link(), penalty })
    }

    /// The row of a link, and the size of the factor on it.
    fn row(&self, link: usize) -> (usize, f64) {
        self.rows_by_link
            .get(link)
            .map_or((link, 1.0), |&row| (row as usize, self.chain.link(row as usize).1.f64().abs()))
    }

    /// P's slope in the size of a link's jump.
    fn price(&self, link: usize, jump: f64) -> f64 {
        let (row, factor) = self.row(link);
        factor * self.penalty.slope(row, factor * jump.abs())
    }

    pub fn solve(&self, start: Option<&[T]>, monitor: &mut Monitor) -> Result<Outcome<T>> {
        monitor.enter("total variation");
        let (fit, flow) = if self.penalty.is_norm() {
            let fit = match self.penalty.common_slope().filter(|_| self.rows_by_link.is_empty()) {
                Some(price) => Denoiser::default().fit(&self.series, |_| price),
                None => {
                    let prices = map_indices(self.problem.shape().0, self.series.samples(), |link| {
                        self.price(link, 0.0)
                    });
                    Denoiser::default().fit(&self.series, |link| prices[link])
                }
            };
            monitor.count(None, None);
            (fit, Ok(()))
        } else {
            let first = self.reweighted(None, monitor);
            let potts = self.potts_start(&first, monitor);
            let others =
                potts.as_deref().into_iter().chain(start).map(|start| self.reweighted(Some(start), monitor));
            let best = [first]
                .into_iter()
                .chain(others)
                .map(|fit| (self.objective(&fit), fit))
                .reduce(|a, b| if b.0 < a.0 { b } else { a });
            let mut fit = best.map(|best| best.1).unwrap_or_default();
            for _ in 0..MOST_SLIDES {
                let Some(x) = self.slid(&fit).filter(|_| monitor.proceed().is_ok()) else { break };
                fit = self.reweighted(Some(&x), monitor);
            }
            (fit, monitor.proceed())
        };
        let (n, mut cache) = (self.series.samples(), Cache::default());
        let x = staircase(&fit.breaks, &T::vec_of(fit.levels), n);
        let point =
            Point::on_chain(&*self.problem.loss, self.chain, x, &fit.breaks, |index| -fit.forces[index]);
        if let Some(evidence) =
            self.penalty.is_norm().then(|| self.proof(&point, &fit.breaks, monitor.tolerance)).flatten()
        {
            return Ok(Outcome { point, evidence });
        }
        let mut run = Run::new(self.problem, monitor, point, Phi::Zero, &mut cache);
        let (residuals, beta) = run.recover_fixed();
        // The optimum of the convex problem is proven by its dual, and needs no convergence theorem.
        let ending = run.conclude(flow, Some(residuals), beta, !self.penalty.is_norm())?;
        Ok(run.finish(Route::TotalVariation, ending))
    }

    /// For each jump of a fit, its row and the size of Mx there.
    fn jumps(&self, fit: &Staircase) -> impl Iterator<Item = (usize, f64)> {
        fit.breaks.iter().zip(fit.levels.windows(2)).map(|(&sample, levels)| {
            let (row, factor) = self.row(sample - 1);
            (row, factor * (levels[1] - levels[0]).abs())
        })
    }

    fn objective(&self, fit: &Staircase) -> f64 {
        let loss = self.series.cost_at(&fit.breaks, |piece| (fit.levels[piece], 0.0));
        loss + self.jumps(fit).map(|(row, size)| self.penalty.value(row, size)).sum::<f64>()
    }

    /// x with each break in turn at its best place between its neighbours, if any moves. Reweighting cannot move one.
    fn slid(&self, fit: &Staircase) -> Option<Vec<T>> {
        let (mut breaks, samples) = (fit.breaks.clone(), self.series.samples());
        for (index, levels) in fit.levels.windows(2).enumerate() {
            let (jump, middle) = (levels[1] - levels[0], 0.5 * (levels[0] + levels[1]));
            let charge = |sample: usize| {
                let (row, factor) = self.row(sample - 1);
                self.penalty.value(row, factor * jump.abs())
            };
            // What a sample costs more at the left level than at the right.
            let excess = |sample: usize| {
                self.series.weight(sample) * jump * (self.series.values[sample].f64() - middle)
            };
            let (now, mut best) = (breaks[index], (charge(breaks[index]), breaks[index]));
            let mut consider = |change: f64, place: usize| {
                if change < best.0 && change + charge(place) < best.0 {
                    best = (change + charge(place), place);
                }
                change
            };
            (piece(&breaks, samples, index).start + 1..now)
                .rev()
                .fold(0.0, |change, place| consider(change - excess(place), place));
            (now + 1..piece(&breaks, samples, index + 1).end)
                .fold(0.0, |change, place| consider(change + excess(place - 1), place));
            breaks[index] = best.1;
        }
        (breaks != fit.breaks).then(|| staircase(&breaks, &T::vec_of(fit.levels.clone()), samples))
    }

    /// The exact fit under a price for each jump, about what P charges for those of `fit`. It is a start where P is
    /// infinitely steep at zero, since reweighting can then add no break.
    fn potts_start(&self, fit: &Staircase, monitor: &mut Monitor) -> Option<Vec<T>> {
        (self.problem.shape().0 > 0 && self.price(0, 0.0).is_infinite()).then_some(())?;
        let mut charges: Vec<f64> =
            self.jumps(fit).map(|(row, size)| self.penalty.value(row, size)).collect();
        charges.sort_by(f64::total_cmp);
        let price =
            *charges.get(charges.len() / 8).filter(|price| price.is_normal() && monitor.proceed().is_ok())?;
        let breaks = Program::new(self.series, 1, &mut |_| monitor.poll().is_ok()).priced(price).breaks;
        Some(self.series.fit(&breaks))
    }

    /// By continuation from the convex problem; or, from a start, by steps that each lower the objective.
    fn reweighted(&self, start: Option<&[T]>, monitor: &mut Monitor) -> Staircase {
        let (rows, mut denoiser) = (self.problem.shape().0, Denoiser::default());
        let mean_weight = self.series.total_weight() / self.series.samples() as f64;
        let curvatures: Vec<T> =
            (0..rows).map(|row| T::of(0.5 * mean_weight) / self.chain.link(row).1.powi(2)).collect();
        let (mut continuation, mut deviations) =
            (Continuation::new(&self.penalty, &curvatures, true), zeros(rows));
        continuation.tightening = TIGHTENING;
        if let Some(x) = start {
            self.problem.operator.apply(x, &mut deviations);
            continuation.skip();
        }
        let (mut fit, mut passes, mut at_rest_on) = (Staircase::default(), 0, None);
        let mut solve = |round: Round<'_, T>, sizes: &mut [T]| {
            fit = denoiser.fit(&self.series, |link| {
                let (row, factor) = self.row(link);
                factor * round.weights[row].f64()
            });
            let is_unchanged = at_rest_on.take().is_some_and(|breaks| breaks == fit.breaks);
            if round.is_settled {
                fit = self.on_pieces(std::mem::take(&mut fit), &mut denoiser, monitor);
                at_rest_on = Some(fit.breaks.clone());
            }
            monitor.count(None, None);
            monitor.proceed()?;
            monitor.enter("reweight");
            fill(sizes, T::zero());
            self.jumps(&fit).for_each(|(row, size)| sizes[row] = T::of(size));
            passes += 1;
            Ok(is_unchanged || passes >= MOST_PASSES)
        };
        // A limit ends the path, and the last fit still counts.
        let _ = continuation.follow(&mut deviations, &mut solve);
        fit
    }

    /// Reweights with P's own slopes until they are at rest, on the series of the pieces' means. Pieces may merge.
    fn on_pieces(&self, mut fit: Staircase, denoiser: &mut Denoiser, monitor: &Monitor) -> Staircase {
        let nodes = std::mem::take(&mut fit.breaks);
        let (values, weights) = self.series.pooled(&nodes);
        let (short, mut prices) =
            (Series { values: &values, weights: Some(&weights), channels: 1 }, vec![0.0; nodes.len()]);
        fit.breaks = (1..=nodes.len()).collect();
        for _ in 0..MOST_SHORT_PASSES {
            prices.iter_mut().zip(&nodes).for_each(|(price, sample)| *price = self.price(sample - 1, 0.0));
            let (mut change, mut size) = (0.0f64, 0.0f64);
            for ((&node, levels), force) in fit.breaks.iter().zip(fit.levels.windows(2)).zip(&fit.forces) {
                prices[node - 1] = self.price(nodes[node - 1] - 1, levels[1] - levels[0]);
                (change, size) = (change.max((prices[node - 1] - force.abs()).abs()), size.max(force.abs()));
            }
            if change <= 0.01 * monitor.tolerance * size || monitor.proceed().is_err() {
                break;
            }
            fit = denoiser.fit(&short, |link| prices[link]);
        }
        fit.breaks.iter_mut().for_each(|node| *node = nodes[*node - 1]);
        fit
    }
}
