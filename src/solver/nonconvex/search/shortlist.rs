//! Exact exchanges among a few rows, for a quadratic h, with no refactorisation between them.
//!
//! Each listed row has an input and an output: a held row's input is its value and its output its multiplier z,
//! and a free row's are the other way round (with the value's sign turned). Outputs respond linearly to inputs,
//! by a symmetric matrix A. Freeing or holding row k zeroes its output oₖ, changes h by −oₖ²/2Aₖₖ, and turns A
//! into its sweep on k. This is the sweep operator of stepwise regression (Efroymson, 1960; Goodnight, 1979).
//!
//! The rows of a group move together, and the first of them stands for the group.

use std::cmp::Ordering;
use std::ops::Range;

use crate::linalg::simd::vectorised_on;
use crate::linalg::vector::{extent, update_here};

#[derive(Clone)]
pub(crate) struct Shortlist {
    /// What the sweeps so far did to h.
    change: f64,
    /// For each row, the least pivot that is more than the errors of the sweeps. With a smaller one it depends on other rows.
    least_pivots: Vec<f64>,
    /// The relative error of a response.
    accuracy: f64,
    response: Vec<Vec<f64>>,
    output: Vec<f64>,
    free: Vec<bool>,
    /// What P charges for each row while it is free.
    prices: Vec<f64>,
    /// The sign that a free row must have, or zero. For a group, a direction against which it must not point.
    sides: Vec<f64>,
    /// Whether a row is the first of its group, or has none.
    leads: Vec<bool>,
}

/// What the list needs to know of a row, besides its responses.
#[derive(Clone, Copy)]
pub(crate) struct ListedRow {
    pub output: f64,
    pub is_free: bool,
    pub price: f64,
    pub side: f64,
    pub leads: bool,
}

/// One exchange, by positions in the list.
#[derive(Clone, Copy)]
pub(crate) struct Move {
    /// Of the objective. It is infinite where the move seems impossible.
    pub change: f64,
    pub freed: Option<usize>,
    pub held: Option<usize>,
}

impl Shortlist {
    /// For responses that have this relative error.
    pub fn empty(accuracy: f64) -> Self {
        Self {
            change: 0.0,
            least_pivots: Vec::new(),
            accuracy,
            response: Vec::new(),
            output: Vec::new(),
            free: Vec::new(),
            prices: Vec::new(),
            sides: Vec::new(),
            leads: Vec::new(),
        }
    }

    /// Adds a row, with the responses to its input of the rows so far and of itself.
    pub fn push(
        &mut self,
        responses: Vec<f64>,
        ListedRow { output, is_free, price, side, leads }: ListedRow,
    ) {
        self.response.iter_mut().zip(&responses).for_each(|(row, &response)| row.push(response));
        self.least_pivots.push(self.accuracy * responses[responses.len() - 1].abs());
        self.response.push(responses);
        self.output.push(output);
        self.free.push(is_free);
        self.prices.push(price);
        self.sides.push(side);
        self.leads.push(leads);
    }

    /// For least squares on unit columns, from their Gram matrix and the gradient at zero. The first
    /// `members` are free.
    pub fn of_columns(gram: Vec<Vec<f64>>, gradient: Vec<f64>, members: usize, price: f64) -> Self {
        let mut list = Self {
            change: 0.0,
            least_pivots: vec![1e-11; gram.len()],
            accuracy: 0.0,
            free: vec![false; gram.len()],
            prices: vec![price; gram.len()],
            sides: vec![0.0; gram.len()],
            leads: vec![true; gram.len()],
            response: gram,
            output: gradient,
        };
        for k in (0..members).rev() {
            if list.response[k][k] > list.least_pivots[k] {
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
    pub fn improve(self, spare: usize) -> impl Iterator<Item = usize> {
        let limit = self.count().saturating_add(spare);
        self.improve_within(limit).0.into_iter()
    }

    /// The same for a limit on the free rows of the list, and the gain that it promises.
    ///
    /// Rows that pay only together escape single moves, so a second search first frees a few too many.
    pub fn improve_within(self, limit: usize) -> (Vec<usize>, f64) {
        let (initial, before) = (self.free.clone(), self.total(1.0));
        let mut best = self;
        best.descend(limit, 1.0);
        for extra in [2, 6, 24].into_iter().filter(|&extra| extra <= 6.max(initial.len() / 16)) {
            let mut detour = best.clone();
            detour.descend(best.count() + extra, 0.0);
            detour.descend(limit, 1.0);
            if detour.count() <= limit && detour.total(1.0) < best.total(1.0) - 1e-9 * best.change.abs() {
                best = detour;
            }
        }
        let changed = (0..initial.len()).filter(|&k| best.leads[k] && best.free[k] != initial[k]);
        (changed.collect(), before - best.total(1.0))
    }

    /// The objective, up to a constant. `charged` is the share of the prices that counts.
    fn total(&self, charged: f64) -> f64 {
        self.change + charged * self.groups(true).map(|k| self.prices[k]).sum::<f64>()
    }

    pub fn count(&self) -> usize {
        self.groups(true).count()
    }

    fn groups(&self, is_free: bool) -> impl Iterator<Item = usize> + Clone {
        (0..self.free.len()).filter(move |&k| self.leads[k] && self.free[k] == is_free)
    }

    fn rows_of(&self, group: usize) -> Range<usize> {
        group..group + 1 + self.leads[group + 1..].iter().take_while(|&&leads| !leads).count()
    }

    /// Every single move that the limit allows or calls for. `charged` is the share of the prices that counts.
    pub fn moves(&self, limit: usize, charged: f64) -> impl Iterator<Item = Move> {
        let fullness = self.count().cmp(&limit);
        let frees = self.groups(false).filter(move |_| fullness.is_lt()).map(|i| (Some(i), None));
        let holds = self.groups(true).map(|j| (None, Some(j)));
        let swaps_of = |j: usize| self.groups(false).map(move |i| (Some(i), Some(j)));
        let swaps = self.groups(true).filter(move |_| fullness.is_le()).flat_map(swaps_of);
        let (mut rows, mut block) = (Vec::new(), Vec::new());
        frees.chain(holds).chain(swaps).map(move |(freed, held)| {
            rows.clear();
            rows.extend(freed.into_iter().chain(held).flat_map(|group| self.rows_of(group)));
            let price = |group: Option<usize>| group.map_or(0.0, |k| charged * self.prices[k]);
            let change =
                self.change_of(&rows, &mut block).unwrap_or(f64::INFINITY) + price(freed) - price(held);
            Move { change, freed, held }
        })
    }

    /// What sweeping these rows would do to h, by elimination on their `block` alone. The held ones come first.
    fn change_of(&self, rows: &[usize], block: &mut Vec<f64>) -> Option<f64> {
        let (count, width, mut change) = (rows.len(), rows.len() + 1, 0.0);
        block.clear();
        for &row in rows {
            block.extend(rows.iter().map(|&column| self.response[row][column]).chain([self.output[row]]));
        }
        for (k, &row) in rows.iter().enumerate() {
            let pivot = block[k * width + k];
            (if self.free[row] { -pivot } else { pivot } > self.least_pivots[row]).then_some(())?;
            change -= 0.5 * block[k * width + count].powi(2) / pivot;
            for other in (0..count).filter(|&other| other != k) {
                let factor = block[other * width + k] / pivot;
                (k + 1..width)
                    .for_each(|column| block[other * width + column] -= factor * block[k * width + column]);
            }
        }
        // A freed row moves against its output.
        (self.free[rows[0]] || self.rows_of(rows[0]).len() > 1 || self.sides[rows[0]] * block[count] <= 0.0)
            .then_some(change)
    }

    /// Holds the cheapest rows until at most `limit` are free, then makes the best move until none helps.
    /// `charged` is the share of the prices that counts.
    fn descend(&mut self, limit: usize, charged: f64) {
        let (mut gained, mut is_barred) = (0.0f64, vec![false; self.free.len()]);
        let has_sides = self.sides.iter().any(|&side| side != 0.0);
        for _ in 0..2 * self.free.len() {
            let count = self.count();
            let best = if self.leads.contains(&false) {
                let is_open = |own: &Move| {
                    own.change.is_finite() && !own.freed.or(own.held).is_some_and(|k| is_barred[k])
                };
                self.moves(limit, charged).filter(is_open).min_by(|a, b| a.change.total_cmp(&b.change))
            } else {
                self.best_move(count.cmp(&limit), charged, &is_barred)
            };
            let helps = |best: &Move| count > limit || best.change < -1e-9 * gained.abs();
            let Some(Move { change, freed, held }) = best.filter(helps) else { break };
            let before = (has_sides && count <= limit).then(|| self.clone());
            freed.into_iter().chain(held).for_each(|group| self.sweep_group(group));
            // A row that the move has pushed to its wrong side is held instead, which may spoil the gain.
            while let Some(group) = has_sides.then(|| self.on_wrong_side()).flatten() {
                self.sweep_group(group);
            }
            match before.filter(|before| self.total(charged) >= before.total(charged) + 0.01 * change) {
                Some(before) => {
                    *self = before;
                    freed.or(held).inspect(|&k| is_barred[k] = true);
                }
                None => gained -= change,
            }
        }
    }

    fn on_wrong_side(&self) -> Option<usize> {
        let against = |group: usize| self.rows_of(group).map(|k| self.sides[k] * self.output[k]).sum::<f64>();
        self.groups(true).find(|&group| against(group) > 0.0)
    }

    fn sweep_group(&mut self, group: usize) {
        self.rows_of(group).for_each(|k| self.sweep(k));
    }

    /// The best of the `moves`, many times as fast, where there are no groups.
    fn best_move(&self, fullness: Ordering, charged: f64, is_barred: &[bool]) -> Option<Move> {
        let (a, o) = (&self.response, &self.output);
        // A pivot of the wrong sign is rounding noise: the row depends on others.
        let held = (0..o.len()).filter(|&i| !self.free[i] && !is_barred[i] && a[i][i] > self.least_pivots[i]);
        let free = (0..o.len()).filter(|&j| self.free[j] && a[j][j] < 0.0);
        let price = |k: usize| charged * self.prices[k];
        let alone = |k: usize| -0.5 * o[k] * o[k] / a[k][k];
        let frees = held
            .clone()
            .filter(|&i| fullness.is_lt() && self.sides[i] * o[i] <= 0.0)
            .map(|i| (alone(i) + price(i), Some(i), None));
        let holds = free
            .clone()
            .filter(|&j| !is_barred[j] && -a[j][j] > self.least_pivots[j])
            .map(|j| (alone(j) - price(j), None, Some(j)));
        // What freeing a row changes alone, and the factors with which it moves another row's output and pivot.
        let [mut own, mut by_output, mut by_pivot, mut changes] =
            [f64::INFINITY, 0.0, 0.0, 0.0].map(|value| vec![value; o.len()]);
        held.for_each(|i| {
            (own[i], by_output[i], by_pivot[i]) = (alone(i) + price(i), o[i] / a[i][i], a[i][i].recip())
        });
        let swaps = free.clone().filter(|_| fullness.is_le()).map(|j| {
            let (output, pivot, least) = (o[j], a[j][j], self.least_pivots[j]);
            vectorised_on(
                &mut changes[..],
                #[inline(always)]
                |changes| {
                    update_here(
                        changes,
                        [&a[j], &own, &by_output, &by_pivot, o, &self.sides],
                        |_, [link, own, by_output, by_pivot, theirs, side]| {
                            let change = own
                                - 0.5 * (output - link * by_output).powi(2)
                                    / (pivot - link * link * by_pivot);
                            let has_its_side = side * (theirs * pivot - link * output) >= 0.0;
                            let is_sound = link * link * by_pivot - pivot > least;
                            if change > f64::NEG_INFINITY && has_its_side && is_sound {
                                change
                            } else {
                                f64::INFINITY
                            }
                        },
                    )
                },
            );
            let least = extent(&changes)[0];
            (least - price(j), changes.iter().position(|&change| change == least), Some(j))
        });
        let possible = frees.chain(holds).chain(swaps).filter(|entry| entry.0.is_finite());
        possible.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(change, freed, held)| Move { change, freed, held })
    }

    fn sweep(&mut self, k: usize) {
        let (pivot, error) =
            (self.response[k][k], if self.accuracy > 0.0 { self.least_pivots[k] } else { 0.0 });
        let (line, output): (Vec<f64>, f64) =
            (self.response[k].iter().map(|entry| entry / pivot).collect(), self.output[k]);
        for (i, row) in self.response.iter_mut().enumerate() {
            let factor = line[i] * pivot;
            // The error of the pivot is passed on too.
            self.least_pivots[i] += line[i] * line[i] * error;
            if factor != 0.0 {
                vectorised_on(
                    &mut row[..],
                    #[inline(always)]
                    |row| update_here(row, [&line], |entry, [along]| entry - factor * along),
                );
            }
            row[k] = line[i];
            self.output[i] -= line[i] * output;
        }
        self.response[k] = line;
        self.response[k][k] = -1.0 / pivot;
        if self.accuracy > 0.0 {
            self.least_pivots[k] = error / (pivot * pivot);
        }
        self.output[k] = output / pivot;
        self.change -= 0.5 * output * output / pivot;
        self.free[k] ^= true;
    }
}
