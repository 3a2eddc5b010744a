//! Euclidean norms, as second-order cones with Nesterov and Todd's scaling (1998).
//!
//! A cone holds the vectors (head, tail) with ‖tail‖ ≤ head. Each norm has a pair of them: (t, u) for u = Mx − centre, and
//! (w, z). One head is fixed: the price w of a group, or the radius t of a ball. With F for the vector whose head is fixed
//! and G for the other, both cases have the step
//!
//! ```text
//! ΔG + W²·ΔF = R,   where W·F = W⁻¹·G = v.
//! ```
//!
//! W is η times the hyperbolic rotation that takes (1, 0) to a unit vector (cosh, sinh·axis). On the tails, W² is therefore η²
//! across the axis and η²(1 + 2·sinh²) along it: a multiple of the identity plus one coupling.

use std::ops::Range;

use super::cone::{Aim, Cone, ConeRows, Lengths, RETREAT, StartSizes};
use crate::linalg::parallel::{GRAIN, add, fork};

/// One entry of each tail.
#[derive(Clone, Copy, Default)]
struct TailEntry {
    fixed: f64,
    free: f64,
    fixed_change: f64,
    free_change: f64,
    axis: f64,
    /// R.
    right: f64,
}

/// The heads of one pair, and its scaling.
#[derive(Clone, Default)]
struct Pair {
    rows: Range<usize>,
    fixed: f64,
    free: f64,
    free_change: f64,
    right: f64,
    eta: f64,
    cosh: f64,
    sinh: f64,
}

fn total(entries: &[TailEntry], term: impl Fn(&TailEntry) -> f64) -> f64 {
    entries.iter().map(term).sum()
}

/// head² − ‖tail‖², which is positive inside the cone.
fn determinant(head: f64, tail_square: f64) -> f64 {
    let length = tail_square.sqrt();
    ((head - length) * (head + length)).max(f64::EPSILON * f64::EPSILON * head * head)
}

/// The least positive t at which a vector plus t times its change meets the cone's boundary.
fn longest_step(
    head: f64,
    head_change: f64,
    entries: &[TailEntry],
    tail: impl Fn(&TailEntry) -> [f64; 2],
) -> f64 {
    let [square, mixed, change_square] =
        entries.iter().map(tail).map(|[v, d]| [v * v, v * d, d * d]).fold([0.0; 3], add);
    // The determinant along the step is c + 2bt + at².
    let (a, b, c) =
        (head_change * head_change - change_square, head * head_change - mixed, determinant(head, square));
    let root = (b * b - a * c).max(0.0).sqrt();
    if root - b > 0.0 { c / (root - b) } else { f64::INFINITY }
}

impl Pair {
    fn scale(&mut self, entries: &mut [TailEntry]) {
        let fixed_size = determinant(self.fixed, total(entries, |entry| entry.fixed.powi(2))).sqrt();
        let free_size = determinant(self.free, total(entries, |entry| entry.free.powi(2))).sqrt();
        let overlap = self.product(entries) / (fixed_size * free_size);
        entries.iter_mut().for_each(|entry| entry.axis = entry.free / free_size - entry.fixed / fixed_size);
        let length = total(entries, |entry| entry.axis.powi(2)).sqrt();
        entries
            .iter_mut()
            .for_each(|entry| entry.axis = if length > 0.0 { entry.axis / length } else { 0.0 });
        self.sinh = length / (2.0 * (1.0 + overlap.max(1.0))).sqrt();
        self.cosh = (1.0 + self.sinh * self.sinh).sqrt();
        self.eta = (free_size / fixed_size).sqrt();
    }

    fn product(&self, entries: &[TailEntry]) -> f64 {
        self.fixed * self.free + total(entries, |entry| entry.fixed * entry.free)
    }

    /// The eigenvalues of W² on the tails: across the axis, and along it.
    fn stretches(&self) -> [f64; 2] {
        let across = self.eta * self.eta;
        [across, across * (1.0 + 2.0 * self.sinh * self.sinh)]
    }

    /// The rotation, or its inverse for a `sign` of −1, of a vector with this head and this component along the axis.
    /// Returns the new head, and the multiple of the axis that the tail gains.
    fn rotate(&self, sign: f64, head: f64, along: f64) -> (f64, f64) {
        let sinh = sign * self.sinh;
        (self.cosh * head + sinh * along, sinh * head + sinh * sinh / (1.0 + self.cosh) * along)
    }

    /// R = −G + W·(v \ (μe − (W⁻¹ΔG)∘(W·ΔF))), where ∘ is the cone's Jordan product, \ its inverse, and the changes
    /// are the predictor's. η cancels throughout.
    fn aim(&mut self, entries: &mut [TailEntry], aim: Aim) {
        let along = |tail: fn(&TailEntry) -> f64| total(entries, |entry| entry.axis * tail(entry));
        let (v_head, v_gain) = self.rotate(1.0, self.fixed, along(|entry| entry.fixed));
        let (f_head, f_gain) = self.rotate(1.0, 0.0, along(|entry| entry.fixed_change));
        let (g_head, g_gain) = self.rotate(-1.0, self.free_change, along(|entry| entry.free_change));
        let v = |entry: &TailEntry| entry.fixed + v_gain * entry.axis;
        let f = |entry: &TailEntry| entry.fixed_change + f_gain * entry.axis;
        let g = |entry: &TailEntry| entry.free_change + g_gain * entry.axis;

        let wanted_head =
            aim.mu - aim.correction * (f_head * g_head + total(entries, |entry| f(entry) * g(entry)));
        let wanted = |entry: &TailEntry| -aim.correction * (f_head * g(entry) + g_head * f(entry));
        let size = determinant(self.fixed, total(entries, |entry| entry.fixed.powi(2)));
        let quotient_head = (v_head * wanted_head - total(entries, |entry| v(entry) * wanted(entry))) / size;
        let quotient = |entry: &TailEntry| (wanted(entry) - quotient_head * v(entry)) / v_head;

        let (head, gain) =
            self.rotate(1.0, quotient_head, total(entries, |entry| entry.axis * quotient(entry)));
        self.right = head - self.free;
        entries.iter_mut().for_each(|entry| entry.right = quotient(entry) + gain * entry.axis - entry.free);
    }

    /// Completes the step from Δz, which is the change of F's tail in a group and of G's in a ball.
    fn follow(&mut self, entries: &mut [TailEntry], dz: &[f64], is_ball: bool) {
        let [across, along] = self.stretches();
        let dz_along: f64 = entries.iter().zip(dz).map(|(entry, dz)| entry.axis * dz).sum();
        let fixed_along = if is_ball {
            (total(entries, |entry| entry.axis * entry.right) - dz_along) / along
        } else {
            dz_along
        };
        for (entry, &dz) in entries.iter_mut().zip(dz) {
            let rest = entry.right - (along - across) * fixed_along * entry.axis;
            (entry.fixed_change, entry.free_change) =
                if is_ball { ((rest - dz) / across, dz) } else { (dz, rest - across * dz) };
        }
        self.free_change = self.right - 2.0 * across * self.cosh * self.sinh * fixed_along;
    }
}

/// The groups of a block, or one ball.
pub(super) struct SecondOrder {
    is_ball: bool,
    pairs: Vec<Pair>,
    entries: Vec<TailEntry>,
}

/// Calls `work` on each pair and its entries, on several threads, and returns the least of each result.
fn for_pairs(
    pairs: &mut [Pair],
    entries: &mut [TailEntry],
    work: &(dyn Fn(&mut Pair, &mut [TailEntry]) -> Lengths + Sync),
) -> Lengths {
    let first = pairs[0].rows.start;
    if pairs.len() > 1 && entries.len() > GRAIN / 8 {
        let (early, late) = pairs.split_at_mut(pairs.len() / 2);
        let (own, theirs) = entries.split_at_mut(late[0].rows.start - first);
        let (left, right) = fork(|| for_pairs(early, own, work), || for_pairs(late, theirs, work));
        return left.min(right);
    }
    let each = |pair: &mut Pair| work(pair, &mut entries[pair.rows.start - first..pair.rows.end - first]);
    pairs.iter_mut().map(each).fold(Lengths::UNLIMITED, Lengths::min)
}

impl SecondOrder {
    /// These `groups` count from the block's first row.
    pub fn of_groups(
        rows: &mut ConeRows<'_>,
        groups: impl Iterator<Item = Range<usize>>,
        start: StartSizes,
    ) -> Self {
        let entry = |(y, centre): (&f64, &f64)| TailEntry { free: y - centre, ..TailEntry::default() };
        let entries: Vec<TailEntry> = rows.y.iter().zip(rows.lower).map(entry).collect();
        let pair = |group: Range<usize>| {
            let price = rows.prices[group.start].max(start.least_price);
            let length = total(&entries[group.clone()], |entry| entry.free.powi(2)).sqrt();
            Pair { rows: group, fixed: price, free: 1.5 * length + start.mu / price, ..Pair::default() }
        };
        let pairs = groups.map(pair).collect();
        rows.z.fill(0.0);
        Self { is_ball: false, pairs, entries }
    }

    /// u starts at the centre, wherever Mx is.
    pub fn of_ball(rows: &mut ConeRows<'_>, radius: f64, StartSizes { room, mu, .. }: StartSizes) -> Self {
        let count = rows.y.len();
        let reach = room * (count as f64).sqrt();
        let pair = Pair {
            rows: 0..count,
            fixed: radius,
            free: mu * count as f64 / radius.max(reach),
            ..Pair::default()
        };
        rows.z.fill(0.0);
        Self { is_ball: true, pairs: vec![pair], entries: vec![TailEntry::default(); count] }
    }

    fn each(&mut self, work: impl Fn(&mut Pair, &mut [TailEntry]) + Sync) {
        for_pairs(&mut self.pairs, &mut self.entries, &|pair, entries| {
            work(pair, entries);
            Lengths::UNLIMITED
        });
    }

    /// Primal and dual lengths as those of F and of G, or the other way round.
    fn by_role(&self, Lengths { primal, dual }: Lengths) -> Lengths {
        if self.is_ball { Lengths { primal, dual } } else { Lengths { primal: dual, dual: primal } }
    }

    /// The targets that go with R. They make up for the amount by which u differs from Mx − centre.
    fn set_targets(&self, rows: &mut ConeRows<'_>) {
        for (index, pair) in self.pairs.iter().enumerate() {
            let (entries, [across, along]) = (&self.entries[pair.rows.clone()], pair.stretches());
            let right_along = total(entries, |entry| entry.axis * entry.right);
            let mut target_along = 0.0;
            for (row, entry) in pair.rows.clone().zip(entries) {
                let unforced = if self.is_ball {
                    entry.fixed + (entry.right - (1.0 - across / along) * right_along * entry.axis) / across
                } else {
                    entry.free + entry.right
                };
                rows.targets[row] = unforced - (rows.y[row] - rows.lower[row]);
                target_along += entry.axis * rows.targets[row];
            }
            if self.is_ball {
                rows.couplings.targets[index] = target_along;
                continue;
            }
            // A group's coupling cancels nearly all of its rows' weight along the axis. So the rows take only the share
            // of the target that is left then, and the coupling takes none.
            let cancelled = -rows.couplings.weights[index] / rows.weights[pair.rows.start];
            pair.rows
                .clone()
                .zip(entries)
                .for_each(|(row, entry)| rows.targets[row] -= cancelled * target_along * entry.axis);
            rows.couplings.targets[index] = 0.0;
        }
    }
}

impl Cone for SecondOrder {
    fn pairs(&self) -> usize {
        self.pairs.len()
    }

    fn complementarity(&self, _: &ConeRows<'_>) -> f64 {
        self.pairs.iter().map(|pair| pair.product(&self.entries[pair.rows.clone()]).max(0.0)).sum()
    }

    fn linearise(&mut self, rows: &mut ConeRows<'_>, softest: f64) {
        self.each(|pair, entries| {
            pair.scale(entries);
            pair.right = -pair.free;
            entries.iter_mut().for_each(|entry| entry.right = -entry.free);
        });
        for (pair, coupling) in self.pairs.iter().zip(&mut *rows.couplings.weights) {
            let softness =
                pair.stretches().map(|stretch| if self.is_ball { stretch.recip() } else { stretch });
            let [across, along] = softness.map(|softness| (softness + softest).recip());
            rows.weights[pair.rows.clone()].fill(across);
            *coupling = along - across;
        }
        rows.directions.iter_mut().zip(&self.entries).for_each(|(direction, entry)| *direction = entry.axis);
        self.set_targets(rows);
    }

    fn read_step(&mut self, rows: &ConeRows<'_>) -> Lengths {
        let (is_ball, dz) = (self.is_ball, rows.dz);
        let longest = for_pairs(&mut self.pairs, &mut self.entries, &|pair, entries| {
            pair.follow(entries, &dz[pair.rows.clone()], is_ball);
            Lengths {
                primal: longest_step(pair.fixed, 0.0, entries, |entry| [entry.fixed, entry.fixed_change]),
                dual: longest_step(pair.free, pair.free_change, entries, |entry| {
                    [entry.free, entry.free_change]
                }),
            }
        });
        self.by_role(longest)
    }

    fn complementarity_after(&self, _: &ConeRows<'_>, lengths: Lengths) -> f64 {
        let Lengths { primal: of_fixed, dual: of_free } = self.by_role(lengths);
        let heads: f64 =
            self.pairs.iter().map(|pair| pair.fixed * (pair.free + of_free * pair.free_change)).sum();
        let tails = |entry: &TailEntry| {
            (entry.fixed + of_fixed * entry.fixed_change) * (entry.free + of_free * entry.free_change)
        };
        (heads + total(&self.entries, tails)).max(0.0)
    }

    fn correct(&mut self, rows: &mut ConeRows<'_>, aim: Aim) {
        self.each(|pair, entries| pair.aim(entries, aim));
        self.set_targets(rows);
    }

    fn advance(&mut self, _: &ConeRows<'_>, lengths: Lengths) {
        let Lengths { primal: of_fixed, dual: of_free } = self.by_role(lengths);
        self.each(|pair, entries| {
            pair.free += of_free * pair.free_change;
            for entry in entries {
                entry.fixed += of_fixed * entry.fixed_change;
                entry.free += of_free * entry.free_change;
            }
        });
    }

    fn reprice(&mut self, rows: &mut ConeRows<'_>, StartSizes { mu, least_price, .. }: StartSizes) {
        for pair in &mut self.pairs {
            let entries = &mut self.entries[pair.rows.clone()];
            let price = rows.prices[pair.rows.start].max(least_price);
            let length = total(entries, |entry| entry.free.powi(2)).sqrt();
            // z stays where it was, but far enough from its new bound to be centred.
            let limit = price - (RETREAT * price).min(0.5 * mu / length);
            let shrink = (limit / total(entries, |entry| entry.fixed.powi(2)).sqrt()).min(1.0);
            for (entry, z) in entries.iter_mut().zip(&mut rows.z[pair.rows.clone()]) {
                entry.fixed *= shrink;
                *z = entry.fixed;
            }
            // A pair that is far from complementary needs room at its head too.
            let product = price * length + total(entries, |entry| entry.fixed * entry.free);
            (pair.fixed, pair.free) = (price, length + mu.max(product) / price);
        }
    }
}
