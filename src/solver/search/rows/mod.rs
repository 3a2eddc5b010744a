//! Polish and exchange for any M, through the x-step's own linear solver.

mod ranking;

use super::{Patience, Shortlist, Support};
use crate::Scalar;
use crate::prox::Sparsity;
use crate::solver::Point;
use crate::solver::admm::AdmmStep;
use crate::solver::monitor::{Flow, Monitor};
use ranking::Ranking;

/// Flops that one round may spend on exact gains, and the longest list that it makes of each kind of row.
const ROUND_WORK: f64 = 4e8;
const LONGEST_LIST: usize = 64;
/// Solves that estimate the gains of all rows, each to about a third.
const PROBES: usize = 16;
/// Rounds are dear, and late ones gain little.
const PATIENCE: Patience = Patience { most_rounds: 40, ..Patience::until(1e-4) };

pub(crate) struct RowSearch<'a, T: Scalar> {
    engine: AdmmStep<'a, T>,
    sparsity: Sparsity<'a, T>,
    weights: Vec<T>,
    tolerance: f64,
    /// For each group of rows, whether it may leave the centre.
    free: Vec<bool>,
}

impl<'a, T: Scalar> RowSearch<'a, T> {
    pub fn new(engine: AdmmStep<'a, T>, sparsity: Sparsity<'a, T>, weights: Vec<T>, tolerance: f64) -> Self {
        Self { engine, sparsity, weights, tolerance, free: Vec::new() }
    }

    /// Refits `point` on the present support. Returns the objective, which is infinite if that fails.
    fn fit(&mut self, point: &mut Point<T>) -> f64 {
        let Self { engine, sparsity, free, .. } = self;
        let held = |row: usize| !free[row / sparsity.group];
        for row in 0..point.y.len() {
            if held(row) { point.y[row] = sparsity.centre_at(row) } else { point.z[row] = T::zero() }
        }
        match engine.solve_held(point, &self.weights, held, self.tolerance) {
            Ok(true) => engine.problem.split_objective(&point.x, &point.y),
            _ => f64::INFINITY,
        }
    }

    /// Frees or holds these groups, and keeps the result if it is better than `objective`.
    fn attempt(
        &mut self,
        groups: &[usize],
        point: &mut Point<T>,
        trial: &mut Point<T>,
        objective: &mut f64,
    ) -> bool {
        groups.iter().for_each(|&group| self.free[group] ^= true);
        trial.assign(point);
        let found = self.fit(trial);
        let better = found < *objective - 64.0 * T::epsilon().f64() * objective.abs();
        if better {
            std::mem::swap(point, trial);
            *objective = found;
        } else {
            groups.iter().for_each(|&group| self.free[group] ^= true);
        }
        better
    }

    /// The moves that exact gains on a shortlist call for.
    fn exact_moves(&mut self, ranking: &Ranking, length: usize, point: &Point<T>) -> Flow<Vec<usize>> {
        let Self { engine, sparsity, free, weights, .. } = self;
        let rows: Vec<usize> = ranking.best(length).collect();
        let spare = sparsity.limit.saturating_sub(ranking.free.len());
        engine.xstep.set_row_weights(|row| if free[row] { T::zero() } else { weights[row] });
        Ok(Shortlist::measure(engine, point, sparsity, &rows, free)?
            .improve(spare, sparsity.price)
            .map(|k| rows[k])
            .collect())
    }
}

impl<T: Scalar> Support<T> for RowSearch<'_, T> {
    fn polish(&mut self, point: &mut Point<T>) -> bool {
        self.free = (0..point.y.len() / self.sparsity.group)
            .map(|group| self.sparsity.is_free(&point.y, group))
            .collect();
        let mut trial = point.duplicate();
        let feasible = self.fit(&mut trial).is_finite();
        if feasible {
            *point = trial;
        }
        feasible
    }

    fn exchange(&mut self, point: &mut Point<T>, monitor: &mut Monitor) -> Flow {
        monitor.enter("exchange");
        let mut trial = point.duplicate();
        let mut objective = self.engine.problem.split_objective(&point.x, &point.y);
        let affordable = (ROUND_WORK / (2.0 * self.engine.xstep.work)) as usize;
        let length =
            if self.sparsity.group == 1 && affordable >= 2 { affordable.min(LONGEST_LIST) } else { 0 };
        let (probes, mut batch) = (if length > 0 { PROBES } else { 0 }, usize::MAX);
        // Fresh probes rank differently, so one idle round is not the end unless it saw every row.
        let free = self.free.iter().filter(|&&free| free).count();
        let idle_rounds = if length == 0 || free.max(self.free.len() - free) <= length { 1 } else { 2 };
        let round = |round: usize, monitor: &mut Monitor| {
            let (before, Self { engine, sparsity, weights, free, .. }) = (objective, &mut *self);
            let Ok(ranking) = Ranking::new(engine, point, sparsity, weights, free, probes, round) else {
                return Ok([before; 2]);
            };
            // Estimates move many rows at once. Exact gains move few, but see how they interact.
            batch = batch.min(ranking.profitable(&self.sparsity));
            let mut improved = false;
            while batch > length / 2 && !improved {
                improved =
                    self.attempt(&ranking.moves(&self.sparsity, batch), point, &mut trial, &mut objective);
                batch = if improved { batch } else { batch / 4 };
            }
            if !improved && length > 0 {
                let moves = self.exact_moves(&ranking, length, point).unwrap_or_default();
                let _ = moves.is_empty() || self.attempt(&moves, point, &mut trial, &mut objective);
            }
            monitor.count(None, Some(objective));
            Ok([before, objective])
        };
        Patience { idle_rounds, ..PATIENCE }.exchange(monitor, round).map(drop)
    }
}
