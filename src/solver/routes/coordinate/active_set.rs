//! The lasso on the present support, exactly: the active-set method of Osborne, Presnell and Turlach (2000).
//!
//! With the signs known, the problem is a linear system in the Gram matrix of the support. The point moves towards its solution
//! until an entry reaches zero, which leaves, and so on. Where the support is nearly as large as the number of samples,
//! coordinate descent and conjugate gradients crawl, and this does not.

use super::descent::{Coordinates, EntryPenalty};
use super::design::RowVector;
use crate::linalg::parallel::map_indices;
use crate::linalg::vector::{dot, scale};
use crate::operator::LinearOperator;

/// A column depends on the others if they span all but this share of its squared length.
const DEPENDENT: f64 = 1e-11;

impl Coordinates<'_> {
    /// Whether the factor takes no more room than A, and the other steps have cost enough for it to be worth making.
    pub(super) fn basis_pays(&self) -> bool {
        /// Its flops run about so many times as fast as theirs.
        const SPEED: f64 = 4.0;
        let support = self.support();
        let (size, entries) =
            (support.len(), support.iter().map(|own| self.design.entries(own.0)).sum::<usize>());
        let work = size as f64 * (entries as f64 + (size * size) as f64 / 3.0);
        size * size <= 2 * self.design.size()
            && (!self.basis.columns.is_empty() || work <= SPEED * self.basis.rival_work)
    }

    /// Moves to the minimum among the points with these signs or zeros. The move is kept only if the objective falls.
    pub(super) fn solve_on_support(&mut self, term: EntryPenalty) {
        let (support, before) = (self.support(), self.objective(term));
        for index in (0..self.basis.columns.len()).rev() {
            if self.x[self.basis.columns[index]] == 0.0 {
                self.basis.remove(index);
            }
        }
        let mut members = self.basis.columns.clone();
        members.sort_unstable();
        support.iter().filter(|own| members.binary_search(&own.0).is_err()).for_each(|own| self.admit(own.0));
        self.refreshed_objective(term);

        let force =
            |&column: &usize| self.design.dot(column, &self.residual) - term.lambda.copysign(self.x[column]);
        let mut forces: Vec<f64> = self.basis.columns.iter().map(force).collect();
        loop {
            let mut direction = forces.clone();
            self.basis.factor.forward(&mut direction);
            self.basis.factor.backward(&mut direction);
            let (length, Some(leaving)) = self.advance(&direction, 1.0) else { break };
            scale(&mut forces, 1.0 - length);
            forces.remove(leaving);
        }
        let has_fallen = self.refreshed_objective(term) <= before * (1.0 + 8.0 * f64::EPSILON);
        if !has_fallen {
            self.restore(&support);
        }
    }

    /// Adds a column to the basis. If it depends on the others, it trades with them at no change of the fit, in the direction in
    /// which the ℓ1 norm falls, until it or one of them is zero.
    fn admit(&mut self, column: usize) {
        let (design, mut image) = (self.design, RowVector::of(vec![0.0; self.design.shape().0]));
        design.add(column, 1.0, &mut image);
        while self.x[column] != 0.0 {
            let members = &self.basis.columns;
            let mut row = map_indices(members.len(), members.len() * design.entries(column) / 8, |k| {
                design.dot(members[k], &image)
            });
            self.basis.factor.forward(&mut row);
            let remainder = design.squares[column] - dot(&row, &row);
            if remainder > DEPENDENT * design.squares[column] && members.len() < design.shape().0 {
                self.basis.columns.push(column);
                return self.basis.factor.push(row, remainder.sqrt());
            }
            self.basis.factor.backward(&mut row);
            let (own, of_members) =
                (self.x[column], members.iter().zip(&row).map(|(&k, share)| share * self.x[k].signum()));
            let sign = if of_members.sum::<f64>() > own.signum() { 1.0 } else { -1.0 };
            scale(&mut row, -sign);
            let (length, leaving) = self.advance(&row, if sign * own < 0.0 { own.abs() } else { f64::MAX });
            self.x[column] = if leaving.is_some() { own + sign * length } else { 0.0 };
        }
    }

    /// Moves the basis's entries by this `direction`, up to the `longest` multiple of it or until one is zero. Returns that
    /// multiple, and the place that this entry has left. The residual is not updated.
    fn advance(&mut self, direction: &[f64], longest: f64) -> (f64, Option<usize>) {
        let Self { x, basis, .. } = self;
        let crossings =
            basis.columns.iter().zip(direction).map(|(&column, step)| -x[column] / step).enumerate();
        let first =
            crossings.filter(|own| (0.0..=longest).contains(&own.1)).min_by(|a, b| a.1.total_cmp(&b.1));
        let length = first.map_or(longest, |own| own.1);
        basis.columns.iter().zip(direction).for_each(|(&column, step)| x[column] += length * step);
        if let Some((index, _)) = first {
            x[basis.columns[index]] = 0.0;
            basis.remove(index);
        }
        (length, first.map(|own| own.0))
    }
}
