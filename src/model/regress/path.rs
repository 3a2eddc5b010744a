//! The warm-started path from x = 0, and the choice of a point on it.

use super::Regress;
use crate::Scalar;
use crate::linalg::vector::nonzeros;
use crate::operator::LinearOperator;
use crate::prox::Shape;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::routes::coordinate::{Coordinates, Design, Level, Term};

/// The fall of the correlation that makes a column enter, from one point to the next; and the most points.
const FALL: f64 = 0.9;
const POINTS: usize = 150;
/// A path with no given end goes on for this many points that score worse than the best, and to this many nonzeros.
const PATIENCE: usize = 10;
const LEAST_SIZE: usize = 48;
/// It also goes on while the criterion has risen by less than this share of ln m for each column since the best. Columns
/// of noise raise it by about ln m, so these still explain something, and a large drop may follow.
const FLAT: f64 = 0.75;
/// A fit whose loss is below this share of that at x = 0 is exact to rounding.
const EXACT: f64 = 1e-14;

/// One fit on a path.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct PathPoint<T = f64> {
    /// Its λ; `None` on a path of counts.
    pub lambda: Option<f64>,
    /// The index and the value of each nonzero coefficient.
    pub coefficients: Vec<(usize, T)>,
    /// Its constant term.
    pub intercept: T,
    /// ½‖Ax − b‖².
    pub loss: f64,
    /// The loss plus the penalty.
    pub objective: f64,
    /// The extended Bayesian information criterion of its support: less is better.
    pub criterion: f64,
}

impl PathPoint {
    pub(super) fn with_intercept<T: Scalar>(self, mean: f64) -> PathPoint<T> {
        let Self { lambda, coefficients, intercept, loss, objective, criterion } = self;
        let coefficients = coefficients.into_iter().map(|(column, value)| (column, T::of(value))).collect();
        PathPoint { lambda, coefficients, intercept: T::of(intercept + mean), loss, objective, criterion }
    }
}

pub(super) struct Path<'a> {
    model: &'a Regress,
    point: Coordinates<'a>,
    /// The level of `point`.
    pub level: Level,
    points: Vec<PathPoint>,
    /// The index of the point that the answer is at; past the last where the level was given.
    chosen: usize,
    null_loss: f64,
}

impl<'a> Path<'a> {
    /// Follows the path, and stops at the given level or goes back to the best. A limit that ends this also ends
    /// what follows.
    pub fn follow(model: &'a Regress, design: &'a Design<'a>, rhs: &'a [f64], monitor: &mut Monitor) -> Self {
        let point = Coordinates::new(design, rhs, monitor.tolerance);
        let first = |shape| Level::Penalty(Term { shape, lambda: entry_lambda(&point, shape) });
        let level = model.shape.map_or(Level::Count(0), first);
        let mut path = Self { model, null_loss: point.loss(), point, level, points: Vec::new(), chosen: 0 };
        let is_automatic = model.is_automatic();
        if is_automatic && model.shape == Some(Shape::L0) && path.null_loss > level.term().lambda {
            // Several columns may pay together where none does alone, but not at the price of the whole loss.
            path.level = Level::Penalty(Term { shape: Shape::L0, lambda: path.null_loss });
            let empty = path.record();
            (path.level, path.points) = (level, vec![empty]);
        }
        let _ = path.extend(monitor).and_then(|()| if is_automatic { path.retrace(monitor) } else { Ok(()) });
        if let Some(level) = model.given_level() {
            (path.level, path.chosen) = (level, path.points.len());
            return path;
        }
        // A last step may leap to so many of a wide design's columns that they fit anything.
        let (m, n) = design.shape();
        let is_judged = |point: &PathPoint| n < m || 2 * point.coefficients.len() <= m + 1;
        let mut backwards = path.points.iter().enumerate().rev();
        let chosen = match model.count {
            Some(count) => backwards.find(|(_, point)| point.coefficients.len() <= count),
            // Of points with the same support, the last is the least shrunk.
            None => backwards
                .filter(|(_, point)| is_judged(point))
                .min_by(|a, b| a.1.criterion.total_cmp(&b.1.criterion)),
        };
        if let Some((index, chosen)) = chosen {
            (path.level, path.chosen) = (path.level_of(chosen), index);
            path.point.restore(&chosen.coefficients);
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
        let (&Regress { lambda, count, .. }, (m, n)) = (self.model, self.point.design.shape());
        let (mut next, mut best, mut worse) = (self.level, (f64::INFINITY, 0), 0);
        let mut has_risen = false;
        monitor.enter("path");
        while self.points.len() < POINTS {
            match (next, self.model.given_level()) {
                (Level::Penalty(next), Some(Level::Penalty(end))) if next.lambda <= end.lambda => break,
                (Level::Count(next), Some(Level::Count(end))) if next >= end => break,
                _ => self.level = next,
            }
            // Far past the best point, exchanges would only fit the noise more closely, and they are most of the work.
            let is_far = self.model.is_automatic() && worse >= PATIENCE && has_risen;
            if is_far { self.descend(monitor) } else { self.point.solve(self.level, false, monitor) }?;
            let point = self.record();
            let (size, exhausted) = (point.coefficients.len(), point.loss <= EXACT * self.null_loss);
            let grew = self.points.last().is_none_or(|last| size > last.coefficients.len());
            (best, worse) = if point.criterion < best.0 {
                ((point.criterion, size), 0)
            } else {
                (best, worse + usize::from(grew))
            };
            has_risen =
                point.criterion - best.0 >= FLAT * (m as f64).ln() * size.saturating_sub(best.1) as f64;
            self.points.push(point);
            // Near m nonzeros any b is fitted, and the criterion means nothing.
            let done = match (lambda, count) {
                (None, None) => (worse >= PATIENCE && size >= LEAST_SIZE && has_risen) || 2 * size >= m,
                (_, count) => count.is_some_and(|count| size > count),
            };
            next = match next {
                Level::Penalty(Term { shape, lambda }) if lambda > 0.0 => {
                    Level::Penalty(Term { shape, lambda: lambda * FALL.powf(correlation_exponent(shape)) })
                }
                Level::Count(count) if count < n => Level::Count((count + 1 + count / 16).min(n)),
                _ => break,
            };
            if done || exhausted {
                break;
            }
        }
        Ok(())
    }

    /// Moves to a minimum at the present level, with no exchange.
    fn descend(&mut self, monitor: &mut Monitor) -> Flow {
        match self.level {
            Level::Penalty(term) => self.point.descend(term, monitor),
            Level::Count(count) => self.point.grow(count, monitor),
        }
    }

    fn level_of(&self, point: &PathPoint) -> Level {
        let penalty =
            self.model.shape.zip(point.lambda).map(|(shape, lambda)| Level::Penalty(Term { shape, lambda }));
        penalty.unwrap_or(Level::Count(point.coefficients.len()))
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
        let ((m, n), k) = (design.shape(), coefficients.len());
        let choices: f64 = (0..k).map(|i| ((n - i) as f64 / (i + 1) as f64).ln()).sum();
        let columns = |entries: &[(usize, f64)]| entries.iter().map(|entry| entry.0).collect::<Vec<_>>();
        let criterion = match self.points.last() {
            Some(last) if columns(&last.coefficients) == columns(&coefficients) => last.criterion,
            _ => {
                // With m in the place of m − k − 2, the fall of ln RSS would outweigh any penalty as k nears m/2.
                let (rows, share) = (
                    (m - usize::from(self.model.intercept)).max(1),
                    (self.point.refitted_loss() / self.null_loss).max(EXACT),
                );
                rows.saturating_sub(k + 2).max(1) as f64 * share.ln()
                    + k as f64 * (rows as f64).ln()
                    + 2.0 * choices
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

/// About the least λ at which no column leaves zero, by bisection on its exponent.
fn entry_lambda(point: &Coordinates<'_>, shape: Shape) -> f64 {
    let columns = point.correlations.iter().zip(&point.design.squares);
    columns.fold(0.0, |lambda: f64, (&correlation, &square)| {
        let enters = |lambda: f64| Term { shape, lambda }.minimiser(0.0, correlation, square) != 0.0;
        if !enters(lambda) {
            return lambda;
        }
        let (mut low, mut high) = (-1070.0f64, 1023.9f64);
        while high - low > 1e-9 {
            let middle = 0.5 * (low + high);
            *(if enters(middle.exp2()) { &mut low } else { &mut high }) = middle;
        }
        high.exp2()
    })
}

/// λ is proportional to this power of the correlation at which a column enters.
fn correlation_exponent(shape: Shape) -> f64 {
    match shape {
        Shape::L0 => 2.0,
        Shape::LHalf => 1.5,
        Shape::LTwoThirds => 4.0 / 3.0,
        _ => 1.0,
    }
}
