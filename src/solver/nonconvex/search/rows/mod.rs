//! Polish and exchange for any M, through the x-step's own linear solver.

mod listing;
mod ranking;

use super::{Patience, Support};
use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::repeated::Repeated;
use crate::linalg::vector::copy;
use crate::prox::Sparsity;
use crate::solver::Point;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::paper::admm::AdmmStep;
use ranking::Ranking;

/// Flops that one round may spend on exact gains, and the longest list that it makes of each kind of row.
const ROUND_WORK: f64 = 4e8;
const LONGEST_LIST: usize = 64;
/// Solves that estimate the gains of all rows, each to about a third.
const PROBES: usize = 16;
/// On an ill-conditioned M the gains differ so much that fewer will do.
const STIFF_PROBES: usize = 6;
/// A refit costs about this many solves.
const SOLVES_IN_A_FIT: usize = 8;
/// Rounds are dear, and late ones gain little.
const PATIENCE: Patience = Patience { most_rounds: 40, ..Patience::until(1e-4) };

pub(crate) struct RowSearch<'a, T: Scalar> {
    engine: AdmmStep<'a, T>,
    sparsity: Sparsity<'a, T>,
    /// Each group's own price, in place of the count's.
    prices: Option<Vec<f64>>,
    weights: Repeated<T>,
    tolerance: f64,
    /// For each group of rows, whether it may leave the centre.
    free: Vec<bool>,
    /// The point before an attempt: x; and for each row y if it is free, else z. The support gives the other.
    saved: [Vec<T>; 2],
}

impl<'a, T: Scalar> RowSearch<'a, T> {
    pub fn new(
        mut engine: AdmmStep<'a, T>,
        sparsity: Sparsity<'a, T>,
        weights: Repeated<T>,
        tolerance: f64,
    ) -> Self {
        // The search takes no y-step.
        engine.previous_y = Vec::new();
        let (m, n) = engine.problem.shape();
        Self {
            engine,
            sparsity,
            prices: None,
            weights,
            tolerance,
            free: Vec::new(),
            saved: [n, m].map(zeros),
        }
    }

    pub fn priced(self, prices: Vec<f64>) -> Self {
        Self { prices: Some(prices), ..self }
    }

    fn price(&self, group: usize) -> f64 {
        self.prices.as_ref().map_or(self.sparsity.price, |prices| prices[group])
    }

    /// Tries single moves by refitting, where groups have no exact gains: the best estimated first.
    fn try_moves(&mut self, ranking: &Ranking<T>, point: &mut Point<T>, objective: &mut f64, most: usize) {
        let (spare, priced) = (ranking.free.len() < self.sparsity.limit, self.price(0) > 0.0);
        let (held, free) =
            (&ranking.held[..most.min(ranking.held.len())], &ranking.free[..most.min(ranking.free.len())]);
        let mut moves: Vec<(f64, Vec<usize>)> = (held
            .iter()
            .filter(|_| spare)
            .map(|&(group, gain)| (-gain, vec![group])))
        .chain(free.iter().filter(|_| priced).map(|&(group, cost)| (cost, vec![group])))
        .chain(held.iter().flat_map(|gain| free.iter().map(|cost| (cost.1 - gain.1, vec![gain.0, cost.0]))))
        .collect();
        moves.sort_by(|a, b| a.0.total_cmp(&b.0));
        let _ = moves.iter().take(most).any(|(_, groups)| self.attempt(groups, point, objective));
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

    /// Keeps a point that has the present support, for [`restore`](Self::restore). That sets z to zero on the free rows, as a fit does.
    fn save(&mut self, point: &Point<T>) {
        copy(&mut self.saved[0], &point.x);
        for (row, saved) in self.saved[1].iter_mut().enumerate() {
            *saved = if self.free[row / self.sparsity.group] { point.y[row] } else { point.z[row] };
        }
    }

    fn restore(&self, point: &mut Point<T>) {
        copy(&mut point.x, &self.saved[0]);
        for (row, &saved) in self.saved[1].iter().enumerate() {
            let is_free = self.free[row / self.sparsity.group];
            (point.y[row], point.z[row]) =
                if is_free { (saved, T::zero()) } else { (self.sparsity.centre_at(row), saved) };
        }
    }

    /// Frees or holds these groups, and keeps the result if it is better than `objective`.
    /// The point must be saved already, and is so again on return.
    fn attempt(&mut self, groups: &[usize], point: &mut Point<T>, objective: &mut f64) -> bool {
        groups.iter().for_each(|&group| self.free[group] ^= true);
        let found = self.fit(point);
        let better = found < *objective - 64.0 * T::epsilon().f64() * objective.abs();
        if better {
            *objective = found;
            self.save(point);
        } else {
            groups.iter().for_each(|&group| self.free[group] ^= true);
            self.restore(point);
        }
        better
    }
}

impl<T: Scalar> Support<T> for RowSearch<'_, T> {
    fn polish(&mut self, point: &mut Point<T>) -> bool {
        self.free = (0..point.y.len() / self.sparsity.group)
            .map(|group| self.sparsity.is_free(&point.y, group))
            .collect();
        self.save(point);
        let (first, mut feasible) = (self.free.clone(), self.fit(point).is_finite());
        for round in 0.. {
            let free: Vec<usize> = (0..self.free.len()).filter(|&group| self.free[group]).collect();
            let Some(excess @ 1..) = free.len().checked_sub(self.sparsity.limit) else { break };
            // The cheapest half of the excess goes at a time, as the costs change with it. Once time is up any will do.
            let shed = match Ranking::new(self, point, PROBES, round) {
                Ok(ranking) => ranking.free.iter().take(excess.div_ceil(2)).map(|entry| entry.0).collect(),
                Err(_) => free[..excess].to_vec(),
            };
            shed.into_iter().for_each(|group| self.free[group] = false);
            feasible = self.fit(point).is_finite();
        }
        if !feasible {
            self.free = first;
            self.restore(point);
        }
        feasible
    }

    fn exchange(&mut self, point: &mut Point<T>, monitor: &mut Monitor) -> Flow {
        monitor.enter("exchange");
        self.save(point);
        let mut objective = self.engine.problem.split_objective(&point.x, &point.y);
        let affordable = (ROUND_WORK / (2.0 * self.engine.xstep.work)) as usize;
        let length = if affordable >= 2 { affordable.min(LONGEST_LIST) } else { 0 };
        let probes = match length {
            0 => 0,
            _ if self.engine.is_stiff() => STIFF_PROBES,
            _ => PROBES,
        };
        let mut batch = usize::MAX;
        // Fresh probes rank differently, so one idle round is not the end unless it saw every row.
        let free = self.free.iter().filter(|&&free| free).count();
        let idle_rounds = if length == 0 || free.max(self.free.len() - free) <= length { 1 } else { 2 };
        let round = |round: usize, monitor: &mut Monitor| {
            let (before, limit) = (objective, self.sparsity.limit);
            let Ok(ranking) = Ranking::new(self, point, probes, round) else { return Ok([before; 2]) };
            // Estimates move many rows at once. Exact gains move few, but see how they interact.
            batch = ranking.profitable(limit).min(if self.engine.is_stiff() { usize::MAX } else { batch });
            let mut improved = false;
            while batch > length / 2 && !improved {
                improved = self.attempt(&ranking.moves(limit, batch), point, &mut objective);
                batch = if improved { batch } else { batch / 4 };
            }
            if !improved && length > 0 && self.sparsity.group > 1 {
                self.try_moves(&ranking, point, &mut objective, (affordable / SOLVES_IN_A_FIT).min(length));
            } else if !improved && length > 0 {
                let Self { engine, free, weights, .. } = self;
                engine.xstep.set_row_weights(|row| if free[row] { T::zero() } else { weights.at(row) });
                let worthwhile =
                    PATIENCE.worthwhile * before.abs() / ranking.free.len().clamp(1, length) as f64;
                let moves = self.exact_moves(&ranking, length, worthwhile, point).unwrap_or_default();
                let _ = moves.is_empty() || self.attempt(&moves, point, &mut objective);
            }
            monitor.count(None, Some(objective));
            Ok([before, objective])
        };
        Patience { idle_rounds, ..PATIENCE }.exchange(monitor, round).map(drop)
    }
}
