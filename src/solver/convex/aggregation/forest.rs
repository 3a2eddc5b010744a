//! The ties as a forest on the unknowns, and the multipliers of its edges.

use super::Lone;
use crate::linalg::compressed::Compressed;
use crate::linalg::memory::zeros;
use crate::linalg::vector::{larger, smaller};
use crate::solver::convex::{Newton, States};
use crate::solver::form::NormalForm;

const NONE: u32 = u32::MAX;
/// A tie that would make an unknown this much larger or smaller than the root of its tree is left as a row.
const WIDEST_RATIO: f64 = 1e3;

/// Each tree is one unknown of the reduced problem.
pub(super) struct Forest {
    pub trees: usize,
    /// For each unknown: its tree; and its value over that of the root.
    pub tree: Vec<u32>,
    pub ratios: Vec<f64>,
    /// For each row, whether it is an edge.
    pub is_edge: Vec<bool>,
    /// Each comes after the one above it.
    edges: Vec<Edge>,
}

/// A tie, with its entries in the two unknowns.
struct Edge {
    row: usize,
    parent: (usize, f64),
    child: (usize, f64),
}

/// [least, greatest].
type Extremes = [f64; 2];

fn times([low, high]: Extremes, factor: f64) -> Extremes {
    if factor > 0.0 { [factor * low, factor * high] } else { [factor * high, factor * low] }
}

fn widen(total: &mut Extremes, [low, high]: Extremes) {
    *total = [total[0] + low, total[1] + high];
}

fn clamped(value: f64, [low, high]: Extremes) -> f64 {
    smaller(larger(value, low), high)
}

impl Forest {
    /// A spanning forest of these `ties`, which are rows of two entries. Trees are numbered by their first unknown, so that a
    /// band stays a band.
    pub fn of(form: &NormalForm, ties: &[bool]) -> Self {
        let unknowns = form.unknowns();
        let mut own = Self {
            trees: 0,
            tree: vec![NONE; unknowns],
            ratios: vec![1.0; unknowns],
            is_edge: vec![false; ties.len()],
            edges: Vec::with_capacity(unknowns),
        };
        for root in 0..unknowns {
            if own.tree[root] == NONE {
                own.grow(form, ties, root);
            }
        }
        own
    }

    /// Breadth first.
    fn grow(&mut self, form: &NormalForm, ties: &[bool], root: usize) {
        let (mut parent, mut next) = (root, self.edges.len());
        self.tree[root] = self.trees as u32;
        self.trees += 1;
        loop {
            for (row, entry) in form.columns.line(parent).filter(|own| ties[own.0]) {
                let (columns, values) = form.lines.slices(row);
                let side = usize::from(columns[0] as usize == parent);
                let child = columns[side] as usize;
                if self.tree[child] != NONE {
                    continue;
                }
                let ratio = self.ratios[parent] * (-entry / values[side]);
                if (WIDEST_RATIO.recip()..WIDEST_RATIO).contains(&ratio.abs()) {
                    (self.tree[child], self.ratios[child], self.is_edge[row]) =
                        (self.tree[root], ratio, true);
                    self.edges.push(Edge { row, parent: (parent, entry), child: (child, values[side]) });
                }
            }
            let Some(edge) = self.edges.get(next) else { return };
            (parent, next) = (edge.child.0, next + 1);
        }
    }

    /// out ← a line of a matrix, in the trees' unknowns.
    #[inline]
    pub fn substitute(&self, matrix: &Compressed, line: usize, out: &mut Vec<(usize, f64)>) {
        out.clear();
        let (mut entries, mut is_sorted) = (matrix.line(line), true);
        let of_tree =
            |(column, value): (usize, f64)| (self.tree[column] as usize, value * self.ratios[column]);
        let Some(mut run) = entries.next().map(of_tree) else { return };
        for (tree, value) in entries.map(of_tree) {
            if tree == run.0 {
                run.1 += value;
            } else {
                is_sorted &= run.0 < tree;
                out.push(std::mem::replace(&mut run, (tree, value)));
            }
        }
        out.push(run);
        if !is_sorted {
            out.sort_by_key(|entry| entry.0);
            let total = |run: &[(usize, f64)]| (run[0].0, run.iter().map(|entry| entry.1).sum());
            *out = out.chunk_by(|a, b| a.0 == b.0).map(total).collect();
        }
        out.retain(|entry| entry.1 != 0.0);
    }

    /// Gives the edges and the lone rows, whose multipliers are zero, multipliers that balance every column. They stay within what
    /// their states allow wherever they can.
    ///
    /// From the leaves up, each edge gets the range of multipliers with which its subtree can be balanced. From the roots down,
    /// each then takes the one nearest to zero that its parent leaves it.
    pub fn balance(&self, newton: &mut Newton, states: &States, lone: &[Lone]) {
        newton.balance();
        let Newton { form, z, imbalance: excess, .. } = newton;
        let allowed = |row: usize| states.multiplier_range(&form.terms, row);
        // The forces that each unknown's lone rows can exert on it; and the same with the edges below it.
        let mut own_forces = vec![[0.0; 2]; excess.len()];
        lone.iter().for_each(|own| widen(&mut own_forces[own.column], times(allowed(own.row), own.entry)));
        self.spread_rounding(&own_forces, excess);

        let (mut all_forces, mut ranges) = (own_forces.clone(), vec![[0.0; 2]; self.edges.len()]);
        for (&Edge { row, parent, child }, range) in self.edges.iter().zip(&mut ranges).rev() {
            let needed = times(all_forces[child.0].map(|force| force + excess[child.0]), -child.1.recip());
            *range = allowed(row).map(|end| clamped(end, needed));
            widen(&mut all_forces[parent.0], times(*range, parent.1));
        }
        for (edge, &range) in self.edges.iter().zip(&ranges) {
            z[edge.row] = clamped(0.0, range);
            excess[edge.parent.0] += edge.parent.1 * z[edge.row];
        }
        // An edge moves only for what its parent's lone rows cannot take.
        for (&Edge { row, parent, child }, &range) in self.edges.iter().zip(&ranges) {
            let left = excess[parent.0] + clamped(-excess[parent.0], own_forces[parent.0]);
            let moved = clamped(z[row] - left / parent.1, range);
            excess[parent.0] += parent.1 * (moved - std::mem::replace(&mut z[row], moved));
            excess[child.0] += child.1 * moved;
        }
        for own in lone {
            z[own.row] = clamped(0.0, allowed(own.row));
            excess[own.column] += own.entry * z[own.row];
        }
        for own in lone {
            let moved = clamped(z[own.row] - excess[own.column] / own.entry, allowed(own.row));
            excess[own.column] += own.entry * (moved - std::mem::replace(&mut z[own.row], moved));
        }
    }

    /// The forces on a tree add up to what its lone rows can bear, but for the rounding of the reduced solve. That would all land
    /// on the root, so it is shared among the tree's unknowns.
    fn spread_rounding(&self, own_forces: &[Extremes], excess: &mut [f64]) {
        let (mut totals, mut weights) = (vec![[0.0; 2]; self.trees], zeros::<f64>(self.trees));
        for (column, (&tree, &ratio)) in self.tree.iter().zip(&self.ratios).enumerate() {
            widen(
                &mut totals[tree as usize],
                times(own_forces[column].map(|force| force + excess[column]), ratio),
            );
            weights[tree as usize] += ratio * ratio;
        }
        let shares: Vec<f64> =
            totals.iter().zip(weights).map(|(&total, weight)| clamped(0.0, total) / weight).collect();
        for (own, (&tree, ratio)) in excess.iter_mut().zip(self.tree.iter().zip(&self.ratios)) {
            *own -= ratio * shares[tree as usize];
        }
    }
}
