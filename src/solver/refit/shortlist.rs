//! Exact exchanges among a few rows, for a quadratic h, with no refactorisation between them.
//!
//! Give a held row an offset and watch its z; give a free row a force and watch its −v. The responses
//! form a symmetric matrix A. Freeing or holding row k zeroes its output o_k, changes h by −o_k²/2A_kk,
//! and turns A into its sweep on k.

use crate::Scalar;
use crate::linalg::vector::fill;
use crate::prox::Sparsity;
use crate::solver::Point;
use crate::solver::admm::step::General;
use crate::solver::monitor::Flow;

pub(super) struct Shortlist {
    response: Vec<Vec<f64>>,
    output: Vec<f64>,
    free: Vec<bool>,
}

impl Shortlist {
    /// One solve for each row.
    pub fn measure<T: Scalar>(
        engine: &mut General<'_, T>,
        point: &Point<T>,
        sparsity: &Sparsity<'_, T>,
        rows: &[usize],
        free: &[bool],
    ) -> Flow<Self> {
        let operator = &engine.problem.operator;
        let mut response = Vec::with_capacity(rows.len());
        for &row in rows {
            fill(&mut engine.dx, T::zero());
            fill(&mut engine.dz, T::zero());
            engine.dz[row] = T::one();
            if free[row] {
                operator.adjoint(&engine.dz, &mut engine.dx);
                engine.dz[row] = T::zero();
            }
            engine.xstep.solve(&point.x, &mut engine.dx, &mut engine.dz)?;
            operator.apply(&engine.dx, &mut engine.mx);
            response.push(
                rows.iter().map(|&k| if free[k] { -engine.mx[k] } else { engine.dz[k] }.f64()).collect(),
            );
        }
        let output =
            rows.iter().map(|&k| if free[k] { sparsity.centre_at(k) - point.y[k] } else { point.z[k] }.f64());
        Ok(Self { response, output: output.collect(), free: rows.iter().map(|&k| free[k]).collect() })
    }

    /// Makes the best move until none helps. Returns the positions in the list whose state changed.
    pub fn improve(mut self, mut spare: usize, price: f64) -> impl Iterator<Item = usize> {
        let initial = self.free.clone();
        let mut total = 0.0;
        for _ in 0..2 * initial.len() {
            let Some((change, freed, held)) =
                self.best_move(spare > 0, price).filter(|best| best.0 < 1e-9 * total)
            else {
                break;
            };
            total += change;
            freed.into_iter().chain(held).for_each(|k| self.sweep(k));
            spare = spare.saturating_add(usize::from(held.is_some())) - usize::from(freed.is_some());
        }
        (0..initial.len()).filter(move |&k| self.free[k] != initial[k])
    }

    /// The change of the objective, the row to free and the row to hold.
    fn best_move(&self, may_free: bool, price: f64) -> Option<(f64, Option<usize>, Option<usize>)> {
        let (a, o) = (&self.response, &self.output);
        // A pivot of the wrong sign is rounding noise: the row depends on others.
        let held = (0..o.len()).filter(|&i| !self.free[i] && a[i][i] > 0.0);
        let free = (0..o.len()).filter(|&j| self.free[j] && a[j][j] < 0.0);
        let alone = |k: usize| -0.5 * o[k] * o[k] / a[k][k];
        let swap = |i: usize, j: usize| {
            let ratio = a[i][j] / a[i][i];
            alone(i) - 0.5 * (o[j] - ratio * o[i]).powi(2) / (a[j][j] - ratio * a[i][j])
        };
        let frees = held.clone().filter(|_| may_free).map(|i| (alone(i) + price, Some(i), None));
        let holds = free.clone().map(|j| (alone(j) - price, None, Some(j)));
        let swaps = held.flat_map(|i| free.clone().map(move |j| (swap(i, j), Some(i), Some(j))));
        frees.chain(holds).chain(swaps).filter(|entry| entry.0.is_finite()).min_by(|a, b| a.0.total_cmp(&b.0))
    }

    fn sweep(&mut self, k: usize) {
        let pivot = self.response[k][k];
        let (line, output): (Vec<f64>, f64) =
            (self.response[k].iter().map(|entry| entry / pivot).collect(), self.output[k]);
        for (i, row) in self.response.iter_mut().enumerate() {
            let factor = line[i] * pivot;
            row.iter_mut().zip(&line).for_each(|(entry, along)| *entry -= factor * along);
            row[k] = line[i];
            self.output[i] -= line[i] * output;
        }
        self.response[k] = line;
        self.response[k][k] = -1.0 / pivot;
        self.output[k] = output / pivot;
        self.free[k] ^= true;
    }
}
