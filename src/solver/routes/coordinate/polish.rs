//! Newton's method on the nonzeros, where P is smooth: it crosses the narrow valleys of correlated columns.

use super::descent::{Coordinates, EntryPenalty, MOST_EFFORT};
use super::design::RowVector;
use crate::linalg::cg::Cg;
use crate::operator::LinearOperator;
use crate::prox::Shape;

impl Coordinates<'_> {
    /// One damped step, kept only if the objective falls. Entries that reach zero stay there.
    pub(super) fn polish(&mut self, term: EntryPenalty, effort: usize) {
        let (support, before) = (self.support(), self.objective(term));
        let direction = self.newton_direction(term, &support, 1e-4, effort);
        let kinked = term.lambda > 0.0 && term.shape != Shape::L0;
        let crossings = support.iter().zip(&direction).map(|(entry, step)| -entry.1 / step);
        let first_zero = crossings.filter(|&length| kinked && length > 0.0).fold(1.0, f64::min);
        let lengths = [1.0, 0.5, 0.25, 0.1].into_iter().filter(|&length| length > first_zero);
        for length in lengths.chain([1.0, 0.3, 0.05].map(|share| share * first_zero)) {
            for (&(column, old), step) in support.iter().zip(&direction) {
                let new = old + length * step;
                self.x[column] = if kinked && new / old <= 1e-12 { 0.0 } else { new };
            }
            if self.refreshed_objective(term) <= before {
                return;
            }
        }
        support.into_iter().for_each(|(column, old)| self.x[column] = old);
        self.refreshed_objective(term);
    }

    /// Least squares on the working set, to this relative accuracy of the change.
    pub(super) fn refit(&mut self, accuracy: f64) {
        let entries: Vec<(usize, f64)> =
            self.working.iter().map(|&column| (column, self.x[column])).collect();
        let direction = self.newton_direction(EntryPenalty::NONE, &entries, accuracy, MOST_EFFORT);
        let before = self.loss();
        entries.iter().zip(direction).for_each(|(&(column, old), step)| self.x[column] = old + step);
        if self.refreshed_objective(EntryPenalty::NONE) > before {
            self.restore(&entries);
        }
    }

    /// By conjugate gradients, which stop with a descent direction if the Hessian is indefinite.
    fn newton_direction(
        &self,
        term: EntryPenalty,
        entries: &[(usize, f64)],
        accuracy: f64,
        effort: usize,
    ) -> Vec<f64> {
        let (design, EntryPenalty { shape, lambda }) = (self.design, term);
        let smooth = |x: f64, part: fn(Shape, f64, f64) -> f64| {
            if lambda > 0.0 { part(shape, lambda, x.abs()) } else { 0.0 }
        };
        let correlation = |&(column, x): &(usize, f64)| {
            design.dot(column, &self.residual) - x.signum() * smooth(x, Shape::slope)
        };
        let mut direction: Vec<f64> = entries.iter().map(correlation).collect();
        let curvatures: Vec<f64> = entries.iter().map(|entry| smooth(entry.1, Shape::curvature)).collect();
        let (mut cg, mut image) = (Cg::new(entries.len()), RowVector::of(vec![0.0; design.shape().0]));
        let squares = &design.squares;
        cg.precondition(|index| 1.0 / squares[entries[index].0]);
        let multiply = |v: &[f64], out: &mut [f64]| {
            image.assign(None);
            entries.iter().zip(v).for_each(|(entry, &factor)| design.add(entry.0, factor, &mut image));
            for (k, out) in out.iter_mut().enumerate() {
                *out = design.dot(entries[k].0, &image) + curvatures[k] * v[k];
            }
        };
        cg.solve(multiply, &mut direction, accuracy, (4 * entries.len() + 20).min(effort));
        direction
    }
}
