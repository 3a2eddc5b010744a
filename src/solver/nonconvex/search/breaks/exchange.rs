//! Polish and exchange on breaks.

use super::candidates::Candidates;
use super::reduce::Reduction;
use super::sums::Sums;
use crate::Scalar;
use crate::linalg::series::Series;
use crate::linalg::vector::nonzeros;
use crate::prox::Jumps;
use crate::solver::Point;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::nonconvex::search::{Patience, Support};

/// Entries of the dynamic program's table that a round may always use.
const TABLE: usize = 1 << 18;
/// Rounds for a fit that only starts the exact program, where more would cost more than they save it.
const ROUNDS_FOR_A_START: usize = 16;

pub(crate) struct BreakSearch<'a, T> {
    series: Series<'a, T>,
    jumps: Jumps,
    breaks: Vec<usize>,
    table: usize,
    patience: Patience,
}

impl<'a, T: Scalar> BreakSearch<'a, T> {
    pub fn new(series: Series<'a, T>, jumps: Jumps) -> Self {
        Self { series, jumps, breaks: Vec::new(), table: TABLE, patience: Patience::until(0.0) }
    }

    /// The exchange alone, from one piece. Returns its breaks, and about what the last of them is worth.
    pub fn start(series: Series<'a, T>, jumps: Jumps, monitor: &mut Monitor) -> (Vec<usize>, Option<f64>) {
        monitor.enter("exchange");
        let (mut search, sums) = (Self::new(series, jumps), Sums::new(&series));
        let mut candidates = Candidates::new(&sums, jumps.min_length);
        // The exact program will mend what a small table and few rounds miss.
        (search.table, search.patience.most_rounds) = (0, ROUNDS_FOR_A_START);
        // A limit that ends this also ends what follows.
        let _ = search.rounds(&sums, &mut candidates, monitor);
        let worth = |merge: f64| merge.sqrt() * candidates.best_gain(&search.breaks, series.samples()).sqrt();
        let guess = series.cheapest_merge(&search.breaks).map(worth).filter(|&guess| guess > 0.0);
        (search.breaks, guess)
    }

    /// The loss and the breaks that the exchange reaches with at most 1, 2, … pieces, each from the one before.
    pub fn path(
        series: Series<'a, T>,
        min_length: usize,
        most: usize,
        monitor: &mut Monitor,
    ) -> Vec<(f64, Vec<usize>)> {
        let (mut search, sums) =
            (Self::new(series, Jumps::at_most(0).min_length(min_length)), Sums::new(&series));
        let mut candidates = Candidates::new(&sums, min_length);
        let loss = |limit: usize| {
            search.jumps.limit = limit;
            search
                .rounds(&sums, &mut candidates, monitor)
                .ok()
                .map(|()| (series.cost(&search.breaks), search.breaks.clone()))
        };
        (0..most).map_while(loss).collect()
    }

    fn rounds(&mut self, sums: &Sums, candidates: &mut Candidates<'_>, monitor: &mut Monitor) -> Flow {
        let (Jumps { limit, price, min_length }, samples) = (self.jumps, self.series.samples());
        let round = |_, monitor: &mut Monitor| {
            let nodes = candidates.around(&self.breaks, samples);
            let mut reduction = Reduction::new(sums, &nodes, &self.breaks, min_length, price);
            let band = (limit < nodes.len())
                .then(|| (self.table.max(samples / 2) / nodes.len() / 2).clamp(4, 64).min(limit + 1));
            // A fit far short of its limit would gain only a band of breaks a round.
            let missing = (limit - self.breaks.len()).min((nodes.len() - self.breaks.len()) / 3);
            let drifts = [missing, 0].into_iter().skip(usize::from(band.is_none_or(|band| missing <= band)));
            let before = reduction.cost(&self.breaks);
            let better = drifts.into_iter().find_map(|drift| {
                reduction
                    .best(limit, band, drift)
                    .filter(|found| reduction.cost(found) < before * (1.0 - 1e-10))
            });
            monitor.count(None, None);
            let Some(breaks) = better else { return Ok([before; 2]) };
            self.breaks = breaks;
            Ok([before, reduction.cost(&self.breaks)])
        };
        self.patience.exchange(monitor, round).map(drop)
    }
}

impl<T: Scalar> Support<T> for BreakSearch<'_, T> {
    fn polish(&mut self, point: &mut Point<T>) -> bool {
        self.breaks = nonzeros(&point.y).into_iter().map(|row| row / self.series.channels + 1).collect();
        self.breaks.dedup();
        drop_short_pieces(&mut self.breaks, self.series.samples(), self.jumps.min_length);
        self.series.write_fit(&mut self.breaks, point);
        true
    }

    fn exchange(&mut self, point: &mut Point<T>, monitor: &mut Monitor) -> Flow {
        monitor.enter("exchange");
        let sums = Sums::new(&self.series);
        let flow = self.rounds(&sums, &mut Candidates::new(&sums, self.jumps.min_length), monitor);
        self.series.write_fit(&mut self.breaks, point);
        flow
    }
}

pub(crate) fn drop_short_pieces(breaks: &mut Vec<usize>, samples: usize, min_length: usize) {
    let mut previous = 0;
    breaks.retain(|&sample| {
        let fits = sample - previous >= min_length && samples - sample >= min_length;
        previous = if fits { sample } else { previous };
        fits
    });
}
