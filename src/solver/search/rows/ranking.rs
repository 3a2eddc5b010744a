//! Estimates of what freeing a held row gains, zᵢ²/2Pᵢ, and what holding a free one costs, vᵢ²/2Rᵢ.
//!
//! vᵢ is the row's distance from the centre; Pᵢ and Rᵢ are the variances of Δzᵢ and (MΔx)ᵢ when the
//! x-step's right-hand sides are noise with covariances H and 1/ρ. A few solves estimate them all.

use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::random::fill_signs;
use crate::linalg::vector::{add_scaled, update};
use crate::prox::Sparsity;
use crate::solver::Point;
use crate::solver::admm::AdmmStep;
use crate::solver::monitor::Flow;

pub(super) struct Ranking {
    /// Held groups by falling gain, and free groups by rising cost.
    pub held: Vec<(usize, f64)>,
    pub free: Vec<(usize, f64)>,
}

impl Ranking {
    /// With no probes, each row is taken as independent of the others.
    pub fn new<T: Scalar>(
        engine: &mut AdmmStep<'_, T>,
        point: &Point<T>,
        sparsity: &Sparsity<'_, T>,
        weights: &[T],
        free: &[bool],
        probes: usize,
        round: usize,
    ) -> Flow<Self> {
        let is_free = |row: usize| free[row / sparsity.group];
        let mut variance = vec![0.0; weights.len()];
        if probes == 0 {
            variance
                .iter_mut()
                .enumerate()
                .for_each(|(row, entry)| *entry = weights[row].f64().powi(if is_free(row) { -1 } else { 1 }));
        } else {
            engine.xstep.set_row_weights(|row| if is_free(row) { T::zero() } else { weights[row] });
        }
        for probe in 0..probes {
            respond_to_noise(engine, point, (round * probes + probe) as u64)?;
            for (row, entry) in variance.iter_mut().enumerate() {
                *entry += (if is_free(row) { engine.mx[row] } else { engine.dz[row] }).f64().powi(2)
                    / probes as f64;
            }
        }
        let mut ranking = Self { held: Vec::new(), free: Vec::new() };
        for (group, &free) in free.iter().enumerate() {
            let size =
                |row: usize| if free { point.y[row] - sparsity.centre_at(row) } else { point.z[row] }.f64();
            let effect = |row: usize| crate::linalg::vector::relative(0.5 * size(row).powi(2), variance[row]);
            (if free { &mut ranking.free } else { &mut ranking.held })
                .push((group, sparsity.entries(group).map(effect).sum()));
        }
        ranking.held.sort_by(|a, b| b.1.total_cmp(&a.1));
        ranking.free.sort_by(|a, b| a.1.total_cmp(&b.1));
        Ok(ranking)
    }

    /// The most promising `length` groups of each kind.
    pub fn best(&self, length: usize) -> impl Iterator<Item = usize> {
        self.held.iter().take(length).chain(self.free.iter().take(length)).map(|entry| entry.0)
    }

    /// How many groups are worth freeing and holding when at most `most` of each may move.
    fn counts<T: Scalar>(&self, sparsity: &Sparsity<'_, T>, most: usize) -> (usize, usize) {
        let spare = sparsity.limit.saturating_sub(self.free.len()).min(most);
        let mut freed = self.held.iter().take(spare).take_while(|entry| entry.1 > sparsity.price).count();
        let mut held = self.free.iter().take(most).take_while(|entry| entry.1 < sparsity.price).count();
        let pays = |freed: usize, held: usize| {
            self.held.get(freed).zip(self.free.get(held)).is_some_and(|(gain, cost)| gain.1 > cost.1)
        };
        while freed.max(held) < most && pays(freed, held) {
            (freed, held) = (freed + 1, held + 1);
        }
        (freed, held)
    }

    pub fn profitable<T: Scalar>(&self, sparsity: &Sparsity<'_, T>) -> usize {
        let (freed, held) = self.counts(sparsity, usize::MAX);
        freed.max(held)
    }

    pub fn moves<T: Scalar>(&self, sparsity: &Sparsity<'_, T>, most: usize) -> Vec<usize> {
        let (freed, held) = self.counts(sparsity, most);
        self.held[..freed].iter().chain(&self.free[..held]).map(|entry| entry.0).collect()
    }
}

/// Leaves Δz in `engine.dz` and MΔx in `engine.mx`.
fn respond_to_noise<T: Scalar>(engine: &mut AdmmStep<'_, T>, point: &Point<T>, seed: u64) -> Flow {
    let system = &engine.xstep.system;
    fill_signs(&mut engine.dx, 3 * seed);
    if system.hessian.is_explicit() {
        update(&mut engine.dx, [&system.hessian.diagonal], |sign, [diagonal]| sign * diagonal.sqrt());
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
    for (row, entry) in engine.dz.iter_mut().enumerate() {
        *entry *=
            T::of(Some(system.penalty(row)).filter(|&rho| rho > 0.0).map_or(0.0, |rho| rho.sqrt().recip()));
    }
    engine.xstep.solve(&point.x, &mut engine.dx, &mut engine.dz)?;
    engine.problem.operator.apply(&engine.dx, &mut engine.mx);
    Ok(())
}
