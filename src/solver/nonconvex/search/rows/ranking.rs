//! Estimates of what freeing a held row gains, zᵢ²/2Pᵢ, and what holding a free one costs, vᵢ²/2Rᵢ.
//!
//! vᵢ is the row's distance from the centre; Pᵢ and Rᵢ are the variances of Δzᵢ and (MΔx)ᵢ when the
//! x-step's right-hand sides are noise with covariances H and 1/ρ. A few solves estimate them all.

use super::{LONGEST_LIST, RowSearch};
use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::random::fill_signs;
use crate::linalg::vector::{add_scaled, relative, update};
use crate::solver::Point;
use crate::solver::monitor::Flow;
use crate::solver::paper::admm::AdmmStep;

pub(super) struct Ranking<T> {
    /// The best held groups by falling gain, and free groups by rising cost; both less the group's price.
    pub held: Vec<(usize, f64)>,
    pub free: Vec<(usize, f64)>,
    /// Pᵢ or Rᵢ, if there were probes.
    pub variances: Vec<T>,
}

impl<T: Scalar> Ranking<T> {
    /// With no probes, each row is taken as independent of the others.
    pub fn new(search: &mut RowSearch<'_, T>, point: &Point<T>, probes: usize, round: usize) -> Flow<Self> {
        let RowSearch { engine, sparsity, weights, free, .. } = search;
        let is_free = |row: usize| free[row / sparsity.group];
        let free_rows: Vec<usize> = (0..free.len())
            .filter(|&group| probes > 0 && free[group])
            .flat_map(|group| sparsity.entries(group))
            .collect();
        let mut variances = zeros(if probes == 0 { 0 } else { point.y.len() });
        if probes > 0 {
            engine.xstep.set_row_weights(|row| if is_free(row) { T::zero() } else { weights.at(row) });
        }
        for probe in 0..probes {
            respond_to_noise(engine, point, (round * probes + probe) as u64)?;
            free_rows.iter().for_each(|&row| engine.dz[row] = engine.mx[row]);
            update(&mut variances, [&engine.dz], |total, [response]| {
                total + response * response / T::of(probes as f64)
            });
        }
        let stiff = engine.is_stiff();
        // No more groups than the limit can be freed, but a list may look at some more.
        let most = search.sparsity.limit.max(LONGEST_LIST);
        let by_falling_gain = |a: &(usize, f64), b: &(usize, f64)| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0));
        let [mut held, mut freed]: [Vec<(usize, f64)>; 2] = Default::default();
        for (group, &free) in search.free.iter().enumerate() {
            let size = |row: usize| {
                if free { point.y[row] - search.sparsity.centre_at(row) } else { point.z[row] }.f64()
            };
            let alone =
                |row: usize| if free { search.weights.at(row).recip() } else { search.weights.at(row) };
            let effect = |row: usize| {
                relative(
                    0.5 * size(row).powi(2),
                    variances.get(row).copied().unwrap_or_else(|| alone(row)).f64(),
                )
            };
            let entry =
                (group, search.sparsity.entries(group).map(effect).sum::<f64>() - search.price(group));
            // Ill-conditioned rows between two free ones would all do about the same, so the best stands for them.
            match held.last_mut().filter(|last| stiff && freed.last().is_none_or(|free| free.0 < last.0)) {
                _ if free => freed.push(entry),
                Some(last) => *last = if entry.1 > last.1 { entry } else { *last },
                None => held.push(entry),
            }
            if !stiff && held.len() / 2 > most {
                held.select_nth_unstable_by(most, by_falling_gain);
                held.truncate(most);
            }
        }
        held.sort_unstable_by(by_falling_gain);
        freed.sort_unstable_by(|a, b| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0)));
        Ok(Self { held, free: freed, variances })
    }

    /// How many groups are worth freeing and holding under this `limit`, when at most `most` of each may move.
    fn counts(&self, limit: usize, most: usize) -> (usize, usize) {
        let spare = limit.saturating_sub(self.free.len()).min(most);
        let mut freed = self.held.iter().take(spare).take_while(|entry| entry.1 > 0.0).count();
        let mut held = self.free.iter().take(most).take_while(|entry| entry.1 < 0.0).count();
        let pays = |freed: usize, held: usize| {
            self.held.get(freed).zip(self.free.get(held)).is_some_and(|(gain, cost)| gain.1 > cost.1)
        };
        while freed.max(held) < most && pays(freed, held) {
            (freed, held) = (freed + 1, held + 1);
        }
        (freed, held)
    }

    pub fn profitable(&self, limit: usize) -> usize {
        let (freed, held) = self.counts(limit, usize::MAX);
        freed.max(held)
    }

    pub fn moves(&self, limit: usize, most: usize) -> Vec<usize> {
        let (freed, held) = self.counts(limit, most);
        self.held[..freed].iter().chain(&self.free[..held]).map(|entry| entry.0).collect()
    }
}

/// Leaves Δz in `engine.dz` and MΔx in `engine.mx`.
fn respond_to_noise<T: Scalar>(engine: &mut AdmmStep<'_, T>, point: &Point<T>, seed: u64) -> Flow {
    let system = &engine.xstep.system;
    fill_signs(&mut engine.dx, 3 * seed);
    if system.hessian.is_explicit() {
        system.hessian.diagonal.apply(&mut engine.dx, |sign, diagonal| sign * diagonal.sqrt());
    } else {
        update(&mut engine.dx, [&system.hessian.diagonal_estimate()], |sign, [diagonal]| {
            sign * diagonal.sqrt()
        });
    }
    if let Some(operator) = system.hessian.gram {
        let (mut signs, mut image) = (zeros(operator.shape().0), zeros(point.x.len()));
        fill_signs(&mut signs, 3 * seed + 1);
        operator.adjoint(&signs, &mut image);
        add_scaled(&mut engine.dx, 1.0, &image);
    }
    fill_signs(&mut engine.dz, 3 * seed + 2);
    let beta = T::of(engine.xstep.beta());
    if let Some(weights) = engine.xstep.row_weights() {
        update(&mut engine.dz, [weights], |sign, [weight]| {
            if weight > T::zero() { sign / (beta * weight).sqrt() } else { T::zero() }
        });
    }
    engine.solve_accurately(&point.x)?;
    engine.problem.operator.apply(&engine.dx, &mut engine.mx);
    Ok(())
}
