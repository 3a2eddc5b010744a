//! Polish and exchange on breaks.

use super::candidates::Candidates;
use super::nonzero_rows;
use super::reduce::Reduction;
use super::sums::Sums;
use crate::Scalar;
use crate::linalg::series::Series;
use crate::prox::{Jumps, Sparsity};
use crate::solver::Point;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::refit::Refit;

/// Entries of the dynamic program's table that a round may always use.
const TABLE: usize = 1 << 18;

pub(crate) struct ChainRefit<'a, T> {
    series: Series<'a, T>,
    sparsity: Sparsity<'a, T>,
    min_length: usize,
    breaks: Vec<usize>,
    table: usize,
    most_rounds: usize,
}

impl<'a, T: Scalar> ChainRefit<'a, T> {
    pub fn new(series: Series<'a, T>, sparsity: Sparsity<'a, T>, min_length: usize) -> Self {
        Self { series, sparsity, min_length, breaks: Vec::new(), table: TABLE, most_rounds: usize::MAX }
    }

    /// The exchange alone, from one piece. Returns its breaks, and about what the last of them is worth.
    pub fn search(
        series: Series<'a, T>,
        jumps: Jumps,
        monitor: &mut Monitor<'_>,
    ) -> (Vec<usize>, Option<f64>) {
        monitor.enter("exchange");
        let sparsity = Sparsity { price: jumps.price, ..Sparsity::at_most(jumps.limit) };
        let (mut refit, sums) = (Self::new(series, sparsity, jumps.min_length), Sums::new(&series));
        let mut candidates = Candidates::new(&sums, jumps.min_length);
        // An exact program follows, so neither a wide band nor a long crawl would pay.
        (refit.table, refit.most_rounds) = (0, 16);
        // A limit that ends this also ends what follows.
        let _ = refit.rounds(&sums, &mut candidates, monitor);
        let worth = |merge: f64| merge.sqrt() * candidates.best_gain(&refit.breaks, series.samples()).sqrt();
        let guess = series.cheapest_merge(&refit.breaks).map(worth).filter(|&guess| guess > 0.0);
        (refit.breaks, guess)
    }

    /// The loss that the exchange reaches with at most 1, 2, … pieces, each from the one before.
    pub fn path(
        series: Series<'a, T>,
        min_length: usize,
        most: usize,
        monitor: &mut Monitor<'_>,
    ) -> Vec<f64> {
        let (mut refit, sums) = (Self::new(series, Sparsity::at_most(0), min_length), Sums::new(&series));
        let mut candidates = Candidates::new(&sums, min_length);
        let loss = |limit: usize| {
            refit.sparsity.limit = limit;
            refit.rounds(&sums, &mut candidates, monitor).ok().map(|()| series.cost(&refit.breaks))
        };
        (0..most).map_while(loss).collect()
    }

    fn rounds(&mut self, sums: &Sums, candidates: &mut Candidates<'_>, monitor: &mut Monitor<'_>) -> Flow {
        let Sparsity { limit, price, .. } = self.sparsity;
        let samples = self.series.samples();
        for _ in 0..self.most_rounds {
            monitor.proceed()?;
            let nodes = candidates.around(&self.breaks, samples);
            let mut reduction = Reduction::new(sums, &nodes, &self.breaks, self.min_length, price);
            let band = (limit < nodes.len())
                .then(|| (self.table.max(samples / 2) / nodes.len() / 2).clamp(4, 64).min(limit + 1));
            // A fit far short of its limit would gain only a band of breaks a round.
            let missing = (limit - self.breaks.len()).min((nodes.len() - self.breaks.len()) / 3);
            let drifts = [missing, 0].into_iter().skip(usize::from(band.is_none_or(|band| missing <= band)));
            let bar = reduction.cost(&self.breaks) * (1.0 - 1e-10);
            let better = drifts.into_iter().find_map(|drift| {
                reduction.best(limit, band, drift).filter(|found| reduction.cost(found) < bar)
            });
            monitor.count(None, None);
            match better {
                Some(breaks) => self.breaks = breaks,
                None => break,
            }
        }
        Ok(())
    }
}

impl<T: Scalar> Refit<T> for ChainRefit<'_, T> {
    fn polish(&mut self, point: &mut Point<T>) -> bool {
        self.breaks = nonzero_rows(&point.y).into_iter().map(|row| row / self.series.channels + 1).collect();
        self.breaks.dedup();
        drop_short_pieces(&mut self.breaks, self.series.samples(), self.min_length);
        self.series.write_fit(&mut self.breaks, point);
        true
    }

    fn exchange(&mut self, point: &mut Point<T>, monitor: &mut Monitor<'_>) -> Flow {
        monitor.enter("exchange");
        let sums = Sums::new(&self.series);
        let flow = self.rounds(&sums, &mut Candidates::new(&sums, self.min_length), monitor);
        self.series.write_fit(&mut self.breaks, point);
        flow
    }
}

pub(super) fn drop_short_pieces(breaks: &mut Vec<usize>, samples: usize, min_length: usize) {
    let mut previous = 0;
    breaks.retain(|&sample| {
        let fits = sample - previous >= min_length && samples - sample >= min_length;
        previous = if fits { sample } else { previous };
        fits
    });
}
