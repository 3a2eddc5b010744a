//! Exact exchanges among a few rows, for a quadratic h, with no refactorisation between them.
//!
//! Each listed row has an input and an output: a held row's input is its value and its output its multiplier z,
//! and a free row's are the other way round (with the value's sign turned). Outputs respond linearly to inputs,
//! by a symmetric matrix A. Freeing or holding row k zeroes its output oₖ, changes h by −oₖ²/2Aₖₖ, and turns A
//! into its sweep on k. This is the sweep operator of stepwise regression (Efroymson, 1960; Goodnight, 1979).

use std::cmp::Ordering;

use crate::linalg::parallel::vectorised;
use crate::linalg::vector::{extent, update_here};

#[derive(Clone)]
pub(crate) struct Shortlist {
    /// What the sweeps so far did to h.
    change: f64,
    /// A held row with a smaller pivot depends on the free ones.
    least_pivot: f64,
    response: Vec<Vec<f64>>,
    output: Vec<f64>,
    free: Vec<bool>,
    /// What P charges for each row while it is free.
    prices: Vec<f64>,
}

impl Shortlist {
    pub fn empty() -> Self {
        Self {
            change: 0.0,
            least_pivot: 0.0,
            response: Vec::new(),
            output: Vec::new(),
            free: Vec::new(),
            prices: Vec::new(),
        }
    }

    /// Adds a row, with the responses to its input of the rows so far and of itself.
    pub fn push(&mut self, responses: Vec<f64>, output: f64, free: bool, price: f64) {
        self.response.iter_mut().zip(&responses).for_each(|(row, &response)| row.push(response));
        self.response.push(responses);
        self.output.push(output);
        self.free.push(free);
        self.prices.push(price);
    }

    /// For least squares on unit columns, from their Gram matrix and the gradient at zero. The first
    /// `members` are free.
    pub fn of_columns(gram: Vec<Vec<f64>>, gradient: Vec<f64>, members: usize, price: f64) -> Self {
        let mut list = Self {
            change: 0.0,
            least_pivot: 1e-11,
            free: vec![false; gram.len()],
            prices: vec![price; gram.len()],
            response: gram,
            output: gradient,
        };
        for k in (0..members).rev() {
            if list.response[k][k] > list.least_pivot {
                list.sweep(k);
            } else {
                // A member that depends on the others can be dropped at no cost.
                list = list.locking(k);
                (list.response[k][k], list.output[k], list.free[k]) = (-1.0, 0.0, true);
            }
        }
        list
    }

    /// Keeps a free row free for good.
    pub fn locking(mut self, k: usize) -> Self {
        self.response.iter_mut().for_each(|row| row[k] = 0.0);
        self.response[k].fill(0.0);
        self
    }

    /// The positions in the list whose state should change, with room for `spare` more free rows.
    ///
    /// Rows that pay only together escape single moves, so a second search first frees a few too many.
    pub fn improve(self, spare: usize) -> impl Iterator<Item = usize> {
        let (initial, limit) = (self.free.clone(), self.count().saturating_add(spare));
        let mut best = self;
        best.descend(limit, 1.0);
        for extra in [2, 6, 24].into_iter().filter(|&extra| extra <= 6.max(initial.len() / 16)) {
            let mut detour = best.clone();
            detour.descend(best.count() + extra, 0.0);
            detour.descend(limit, 1.0);
            let total = |list: &Self| {
                list.change
                    + list
                        .prices
                        .iter()
                        .zip(&list.free)
                        .filter(|entry| *entry.1)
                        .map(|entry| entry.0)
                        .sum::<f64>()
            };
            if detour.count() <= limit && total(&detour) < total(&best) - 1e-9 * best.change.abs() {
                best = detour;
            }
        }
        (0..initial.len()).filter(move |&k| best.free[k] != initial[k])
    }

    fn count(&self) -> usize {
        self.free.iter().filter(|&&free| free).count()
    }

    /// Holds the cheapest rows until at most `limit` are free, then makes the best move until none helps.
    /// `charged` is the share of the prices that counts.
    fn descend(&mut self, limit: usize, charged: f64) {
        let mut total = 0.0f64;
        for _ in 0..2 * self.free.len() {
            let count = self.count();
            let helps = |best: &(f64, _, _)| count > limit || best.0 < -1e-9 * total.abs();
            let Some((change, freed, held)) = self.best_move(count.cmp(&limit), charged).filter(helps) else {
                break;
            };
            total += change;
            freed.into_iter().chain(held).for_each(|k| self.sweep(k));
        }
    }

    /// The change of the objective, the row to free and the row to hold.
    fn best_move(&self, fullness: Ordering, charged: f64) -> Option<(f64, Option<usize>, Option<usize>)> {
        let (a, o) = (&self.response, &self.output);
        // A pivot of the wrong sign is rounding noise: the row depends on others.
        let held = (0..o.len()).filter(|&i| !self.free[i] && a[i][i] > self.least_pivot);
        let free = (0..o.len()).filter(|&j| self.free[j] && a[j][j] < 0.0);
        let price = |k: usize| charged * self.prices[k];
        let alone = |k: usize| -0.5 * o[k] * o[k] / a[k][k];
        let frees = held.clone().filter(|_| fullness.is_lt()).map(|i| (alone(i) + price(i), Some(i), None));
        let holds = free.clone().map(|j| (alone(j) - price(j), None, Some(j)));
        // What freeing a row changes alone, and the factors with which it moves another row's output and pivot.
        let [mut own, mut by_output, mut by_pivot, mut changes] =
            [f64::INFINITY, 0.0, 0.0, 0.0].map(|value| vec![value; o.len()]);
        held.for_each(|i| {
            (own[i], by_output[i], by_pivot[i]) = (alone(i) + price(i), o[i] / a[i][i], a[i][i].recip())
        });
        let swaps = free.clone().filter(|_| fullness.is_le()).map(|j| {
            let (output, pivot) = (o[j], a[j][j]);
            vectorised(
                #[inline(always)]
                || {
                    update_here(
                        &mut changes,
                        [&a[j], &own, &by_output, &by_pivot],
                        |_, [link, own, by_output, by_pivot]| {
                            let change = own
                                - 0.5 * (output - link * by_output).powi(2)
                                    / (pivot - link * link * by_pivot);
                            if change > f64::NEG_INFINITY { change } else { f64::INFINITY }
                        },
                    )
                },
            );
            let least = extent(&changes)[0];
            (least - price(j), changes.iter().position(|&change| change == least), Some(j))
        });
        frees.chain(holds).chain(swaps).filter(|entry| entry.0.is_finite()).min_by(|a, b| a.0.total_cmp(&b.0))
    }

    fn sweep(&mut self, k: usize) {
        let pivot = self.response[k][k];
        let (line, output): (Vec<f64>, f64) =
            (self.response[k].iter().map(|entry| entry / pivot).collect(), self.output[k]);
        for (i, row) in self.response.iter_mut().enumerate() {
            let factor = line[i] * pivot;
            if factor != 0.0 {
                vectorised(
                    #[inline(always)]
                    || update_here(row, [&line], |entry, [along]| entry - factor * along),
                );
            }
            row[k] = line[i];
            self.output[i] -= line[i] * output;
        }
        self.response[k] = line;
        self.response[k][k] = -1.0 / pivot;
        self.output[k] = output / pivot;
        self.change -= 0.5 * output * output / pivot;
        self.free[k] ^= true;
    }
}
