//! The warm-started path of plain least squares from x = 0, and the choice of a point on it.

use super::choice::{EXACT, POINTS, PathChoice, Size, entry_lambda};
use super::{PathPoint, Regress};
use crate::linalg::vector::nonzeros;
use crate::operator::LinearOperator;
use crate::prox::Shape;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::routes::coordinate::{Coordinates, Design, EntryPenalty, Regulariser};

pub(super) struct PricePath<'a> {
    model: &'a Regress,
    choice: PathChoice<'a>,
    point: Coordinates<'a>,
    /// The level of `point`.
    pub level: Regulariser,
    points: Vec<PathPoint>,
    /// The index of the point that the answer is at; past the last where the level was given.
    chosen: usize,
    null_loss: f64,
}

impl<'a> PricePath<'a> {
    /// Follows the path, and stops at the given level or goes back to the best. A limit that ends this also ends
    /// what follows.
    pub fn follow(model: &'a Regress, design: &'a Design<'a>, rhs: &'a [f64], monitor: &mut Monitor) -> Self {
        let point = Coordinates::new(design, rhs, monitor.tolerance);
        let ((m, n), columns) =
            (design.shape(), point.correlations.iter().copied().zip(design.squares.iter().copied()));
        let choice =
            PathChoice::new(model, m, usize::from(model.intercept || model.is_centred), Size::plain(n));
        let first =
            |shape| Regulariser::Penalty(EntryPenalty { shape, lambda: entry_lambda(columns, shape) });
        let level = model.shape.map_or(Regulariser::Count(0), first);
        let mut path =
            Self { model, choice, null_loss: point.loss(), point, level, points: Vec::new(), chosen: 0 };
        let is_automatic = model.is_automatic();
        if is_automatic && model.shape == Some(Shape::L0) && path.null_loss > level.term().lambda {
            // Several columns may pay together where none does alone, but not at the price of the whole loss.
            path.level = Regulariser::Penalty(EntryPenalty { shape: Shape::L0, lambda: path.null_loss });
            let empty = path.record();
            (path.level, path.points) = (level, vec![empty]);
        }
        let _ = path.extend(monitor).and_then(|()| if is_automatic { path.retrace(monitor) } else { Ok(()) });
        if let Some(level) = model.given_level() {
            (path.level, path.chosen) = (level, path.points.len());
            return path;
        }
        let size_at = |index: usize| Size::plain(path.points[index].coefficients.len());
        if let Some(index) = path.choice.chosen(&path.points, size_at) {
            (path.level, path.chosen) = (path.level_of(&path.points[index]), index);
            path.point.restore(&path.points[index].coefficients);
        }
        path
    }

    /// Where the last solve should start.
    pub fn x(&self) -> &[f64] {
        &self.point.x
    }

    /// The points, with the answer in its place among them.
    pub fn with_answer(mut self, x: &[f64]) -> Vec<PathPoint> {
        self.point.restore(&nonzeros(x).into_iter().map(|column| (column, x[column])).collect::<Vec<_>>());
        let (answer, later) = (self.record(), self.points.split_off(self.chosen));
        self.points.extend([answer].into_iter().chain(later.into_iter().skip(1)));
        self.points
    }

    fn extend(&mut self, monitor: &mut Monitor) -> Flow {
        let mut next = self.choice.before_end(self.level);
        monitor.enter("path");
        while let Some(level) = next.filter(|_| self.points.len() < POINTS) {
            self.level = level;
            // Far past the best point, exchanges would only fit the noise more closely, and they are most of the work.
            if self.choice.is_far() {
                self.descend(monitor)
            } else {
                self.point.solve(level, false, monitor)
            }?;
            let point = self.record();
            let is_done = self.choice.see(point.criterion, Size::plain(point.coefficients.len()));
            next = self.choice.next(level).filter(|_| !is_done && point.loss > EXACT * self.null_loss);
            self.points.push(point);
        }
        Ok(())
    }

    /// Moves to a minimum at the present level, with no exchange.
    fn descend(&mut self, monitor: &mut Monitor) -> Flow {
        match self.level {
            Regulariser::Penalty(term) => self.point.descend(term, monitor),
            Regulariser::Count(count) => self.point.grow(count, monitor),
        }
    }

    fn level_of(&self, point: &PathPoint) -> Regulariser {
        let penalty = self
            .model
            .shape
            .zip(point.lambda)
            .map(|(shape, lambda)| Regulariser::Penalty(EntryPenalty { shape, lambda }));
        penalty.unwrap_or(Regulariser::Count(point.coefficients.len()))
    }

    /// Goes back along the path, and keeps each point that is better. Columns that explain b only together are found late,
    /// among many others, which this drops again.
    fn retrace(&mut self, monitor: &mut Monitor) -> Flow {
        for index in
            (1..self.points.len().saturating_sub(1)).rev().filter(|_| self.model.shape != Some(Shape::L1))
        {
            self.level = self.level_of(&self.points[index]);
            self.point.start_from(self.points[index + 1].coefficients.iter().copied(), self.level);
            self.descend(monitor)?;
            if self.point.objective(self.level.term()) < self.points[index].objective * (1.0 - 1e-9) {
                self.points[index] = self.record();
            }
        }
        Ok(())
    }

    fn record(&mut self) -> PathPoint {
        let (design, mut coefficients, loss) = (self.point.design, self.point.support(), self.point.loss());
        coefficients.sort_by_key(|entry| entry.0);
        let size = Size::plain(coefficients.len());
        let columns = |entries: &[(usize, f64)]| entries.iter().map(|entry| entry.0).collect::<Vec<_>>();
        let criterion = match self.points.last() {
            Some(last) if columns(&last.coefficients) == columns(&coefficients) => last.criterion,
            _ => {
                self.choice.fall(size, self.point.refitted_loss() / self.null_loss) + self.choice.charge(size)
            }
        };
        PathPoint {
            lambda: self.model.shape.map(|_| self.level.term().lambda),
            intercept: -coefficients.iter().map(|&(column, value)| design.means[column] * value).sum::<f64>(),
            coefficients,
            loss,
            objective: self.point.objective(self.level.term()),
            criterion,
        }
    }
}
