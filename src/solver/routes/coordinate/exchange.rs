//! Choosing the support where P bounds or prices the number of nonzeros: a greedy start as in orthogonal matching
//! pursuit, trades in batches as in subspace pursuit (Dai and Milenkovic, 2009), then exact single swaps.

use super::descent::{Coordinates, EntryPenalty};
use super::design::RowVector;
use crate::linalg::parallel::map_indices;
use crate::operator::LinearOperator;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::nonconvex::search::{Patience, Shortlist};

/// The most columns in the support, and outside it, whose exchanges are weighed exactly; and the products that may cost.
const MEMBERS: usize = 512;
const OUTSIDERS: usize = 256;
const GRAM_WORK: usize = 500_000_000;
/// The accuracy of the refits that only rank supports.
const ROUGH: f64 = 1e-3;
/// A round that gains less only trades columns that explain noise.
const PATIENCE: Patience = Patience::until(1e-7);

impl Coordinates<'_> {
    /// Takes in the best columns, a share at a time, until there are `limit`; then trades them in batches.
    pub fn grow(&mut self, limit: usize, monitor: &mut Monitor) -> Flow {
        while self.working.len() < limit {
            monitor.proceed()?;
            let room = limit - self.working.len();
            let intake = self.candidates(EntryPenalty::NONE, (room / 3).clamp(1, self.working.len() / 2 + 1));
            if intake.is_empty() {
                break;
            }
            self.working.extend(intake.iter().map(|entry| entry.0));
            self.refit(ROUGH);
            monitor.count(None, Some(self.loss()));
        }
        let mut batch = self.working.len() / 8;
        while batch > 1 {
            monitor.proceed()?;
            let (support, before) = (self.support(), self.loss());
            let intake = self.candidates(EntryPenalty::NONE, batch);
            self.working.extend(intake.iter().map(|entry| entry.0));
            self.refit(ROUGH);
            self.sort_by_worth();
            self.working
                .split_off(limit.min(self.working.len()))
                .into_iter()
                .for_each(|column| self.set(column, 0.0));
            self.refit(ROUGH);
            if self.loss() >= before {
                self.restore(&support);
            }
            if self.loss() >= before * (1.0 - 1e-4) {
                batch /= 2;
            }
            monitor.count(None, Some(self.loss()));
        }
        self.finish_refit(monitor)
    }

    fn finish_refit(&mut self, monitor: &mut Monitor) -> Flow {
        self.refit(1e-10);
        self.converge(EntryPenalty::NONE, self.negligible(), monitor)
    }

    /// Puts first the entries that would cost most to drop.
    fn sort_by_worth(&mut self) {
        let worth = |column: &usize| self.x[*column].abs() * self.design.squares[*column].sqrt();
        self.working.sort_by(|a, b| worth(b).total_cmp(&worth(a)));
    }

    /// Adds, drops and swaps single columns by their exact effect with all others refitted, while that helps.
    /// `term` prices the nonzeros. Returns whether the point changed.
    pub fn exchange(&mut self, limit: usize, term: EntryPenalty, monitor: &mut Monitor) -> Flow<bool> {
        PATIENCE.exchange(monitor, |_, monitor| {
            let (support, before) = (self.support(), self.objective(term));
            let (columns, shortlist) = self.shortlist(term.lambda);
            let moves: Vec<usize> = shortlist.improve(limit - support.len()).map(|k| columns[k]).collect();
            monitor.count(None, Some(before));
            if moves.is_empty() {
                return Ok([before; 2]);
            }
            for column in moves {
                match self.working.iter().position(|&member| member == column) {
                    Some(index) => {
                        self.working.swap_remove(index);
                        self.set(column, 0.0);
                    }
                    None => self.working.push(column),
                }
            }
            let flow = self.finish_refit(monitor);
            if self.objective(term) >= before * (1.0 - 1e-12) {
                self.restore(&support);
                return flow.map(|()| [before; 2]);
            }
            flow.map(|()| [before, self.objective(term)])
        })
    }

    /// The cheapest members and the best outsiders, with their columns scaled to unit length.
    fn shortlist(&mut self, price: f64) -> (Vec<usize>, Shortlist) {
        // The rivals of weak members show only when those are left out.
        self.sort_by_worth();
        let support = self.support();
        self.restore(&support[..support.len() - support.len().div_ceil(8)]);
        let mut outsiders = self.candidates(EntryPenalty::NONE, OUTSIDERS / 2 + support.len().div_ceil(8));
        self.restore(&support);
        outsiders.retain(|entry| self.x[entry.0] == 0.0);
        let best = self.candidates(EntryPenalty::NONE, OUTSIDERS);
        outsiders.retain(|rival| best.iter().all(|entry| entry.0 != rival.0));
        let outsiders = [best, outsiders].concat();
        let design = self.design;
        let listed = self.working.iter().copied().chain(outsiders.iter().map(|entry| entry.0));
        let typical =
            listed.clone().map(|column| design.entries(column)).sum::<usize>() / listed.count().max(1);
        let affordable = (GRAM_WORK / typical.max(1)).isqrt().max(8);
        let mut columns: Vec<usize> =
            self.working.iter().rev().take(MEMBERS.min(affordable)).copied().collect();
        let members = columns.len();
        columns.extend(outsiders.iter().take(affordable / 2).map(|entry| entry.0));
        let units: Vec<f64> = columns.iter().map(|&column| design.squares[column].sqrt().recip()).collect();
        let up_to_diagonal = |i: usize| {
            let mut image = RowVector::of(vec![0.0; design.shape().0]);
            design.add(columns[i], units[i], &mut image);
            (0..=i).map(|k| design.dot(columns[k], &image) * units[k]).collect()
        };
        let lower: Vec<Vec<f64>> = map_indices(columns.len(), columns.len().pow(2) * typical, up_to_diagonal);
        let whole = |i: usize| (0..columns.len()).map(|k| lower[i.max(k)][i.min(k)]).collect();
        let gram: Vec<Vec<f64>> = (0..columns.len()).map(whole).collect();
        // The gradient of h with the listed members at zero.
        let gradient = |i: usize| {
            -self.correlations[columns[i]] * units[i]
                - (0..members).map(|k| gram[i][k] * self.x[columns[k]] / units[k]).sum::<f64>()
        };
        let gradient = (0..columns.len()).map(gradient).collect();
        (columns, Shortlist::of_columns(gram, gradient, members, price))
    }
}
