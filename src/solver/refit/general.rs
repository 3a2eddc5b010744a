//! Polish and exchange for any M, through the x-step's own linear solver.

use super::Refit;
use super::ranking::Ranking;
use super::shortlist::Shortlist;
use crate::Scalar;
use crate::prox::Sparsity;
use crate::solver::Point;
use crate::solver::admm::step::General;
use crate::solver::monitor::{Flow, Monitor};

/// Flops that one round may spend on exact gains, and the longest list that it makes of each kind of row.
const ROUND_WORK: f64 = 4e8;
const LONGEST_LIST: usize = 64;
const MAX_ROUNDS: usize = 40;
/// A round that lowers the objective by less than this share is the last.
const WORTHWHILE: f64 = 1e-4;

pub(crate) struct GeneralRefit<'a, T: Scalar> {
    engine: General<'a, T>,
    sparsity: Sparsity<'a, T>,
    weights: Vec<T>,
    tolerance: f64,
    /// For each group of rows, whether it may leave the centre.
    free: Vec<bool>,
}

impl<'a, T: Scalar> GeneralRefit<'a, T> {
    pub fn new(engine: General<'a, T>, sparsity: Sparsity<'a, T>, weights: Vec<T>, tolerance: f64) -> Self {
        Self { engine, sparsity, weights, tolerance, free: Vec::new() }
    }

    /// Refits `point` on the present support. Returns the objective, which is infinite if that fails.
    fn fit(&mut self, point: &mut Point<T>) -> f64 {
        let Self { engine, sparsity, free, .. } = self;
        let held = |row: usize| !free[row / sparsity.group];
        for row in 0..point.y.len() {
            if held(row) { point.y[row] = sparsity.centre_at(row) } else { point.z[row] = T::zero() }
        }
        match engine.hold(point, &self.weights, held, self.tolerance) {
            Ok(true) => engine.problem.objective(&point.x, &point.y),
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

impl<T: Scalar> Refit<T> for GeneralRefit<'_, T> {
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

    fn exchange(&mut self, point: &mut Point<T>, monitor: &mut Monitor<'_>) -> Flow {
        monitor.enter("exchange");
        let mut trial = point.duplicate();
        let mut objective = self.engine.problem.objective(&point.x, &point.y);
        let affordable = (ROUND_WORK / (2.0 * self.engine.xstep.work)) as usize;
        let length =
            if self.sparsity.group == 1 && affordable >= 2 { affordable.min(LONGEST_LIST) } else { 0 };
        let (mut batch, mut misses) = (usize::MAX, 0);
        for round in 0..MAX_ROUNDS {
            monitor.proceed()?;
            let before = objective;
            let probes = if length > 0 { 16 } else { 0 };
            let Ok(ranking) = Ranking::new(
                &mut self.engine,
                point,
                &self.sparsity,
                &self.weights,
                &self.free,
                probes,
                round,
            ) else {
                break;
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
            // Fresh probes rank differently, so one idle round is not the end unless it saw every row.
            misses = if before - objective > WORTHWHILE * before.abs() { 0 } else { misses + 1 };
            let saw_all = ranking.free.len().max(ranking.held.len()) <= length;
            if misses == if saw_all || length == 0 { 1 } else { 2 } {
                break;
            }
        }
        Ok(())
    }
}
