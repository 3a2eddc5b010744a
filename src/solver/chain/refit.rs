//! Polish and exchange on breaks.

use super::Series;
use super::candidates::Candidates;
use super::reduce::Reduction;
use super::series::nonzero_rows;
use super::sums::Sums;
use crate::Scalar;
use crate::prox::Sparsity;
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
}

impl<'a, T: Scalar> ChainRefit<'a, T> {
    pub fn new(series: Series<'a, T>, sparsity: Sparsity<'a, T>, min_length: usize) -> Self {
        Self { series, sparsity, min_length, breaks: Vec::new() }
    }

    fn rounds(&mut self, monitor: &mut Monitor<'_>) -> Flow {
        let Sparsity { limit, price, .. } = self.sparsity;
        let (sums, samples) = (Sums::new(&self.series), self.series.samples());
        let mut candidates = Candidates::new(&sums, self.min_length);
        loop {
            monitor.proceed()?;
            let nodes = candidates.around(&self.breaks, samples);
            let mut reduction = Reduction::new(&sums, &nodes, &self.breaks, self.min_length, price);
            let band = (limit < nodes.len())
                .then(|| (TABLE.max(samples / 2) / nodes.len() / 2).clamp(4, 64).min(limit + 1));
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
                None => return Ok(()),
            }
        }
    }
}

impl<T: Scalar> Refit<T> for ChainRefit<'_, T> {
    fn polish(&mut self, point: &mut Point<T>) -> bool {
        let (samples, mut previous) = (self.series.samples(), 0);
        self.breaks = nonzero_rows(&point.y).into_iter().map(|row| row / self.series.channels + 1).collect();
        self.breaks.retain(|&sample| {
            let fits = sample - previous >= self.min_length && samples - sample >= self.min_length;
            previous = if fits { sample } else { previous };
            fits
        });
        self.series.write_fit(&mut self.breaks, point);
        true
    }

    fn exchange(&mut self, point: &mut Point<T>, monitor: &mut Monitor<'_>) -> Flow {
        monitor.enter("exchange");
        let flow = self.rounds(monitor);
        self.series.write_fit(&mut self.breaks, point);
        flow
    }
}
