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
/// A path with no given end stops after this many points in a row that score worse than the best.
const PATIENCE: usize = 10;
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
    pub fn follow(model: &'a Regress, design: &'a Design, rhs: &'a [f64], monitor: &mut Monitor) -> Self {
        let point = Coordinates::new(design, rhs, monitor.tolerance);
        let first = |shape| Level::Penalty(Term { shape, lambda: entry_lambda(&point, shape) });
        let level = model.shape.map_or(Level::Count(0), first);
        let mut path = Self { model, null_loss: point.loss(), point, level, points: Vec::new(), chosen: 0 };
        let _ = path.extend(monitor);
        if let Some(level) = model.given_level() {
            (path.level, path.chosen) = (level, path.points.len());
            return path;
        }
        let mut backwards = path.points.iter().enumerate().rev();
        let chosen = match model.count {
            Some(count) => backwards.find(|(_, point)| point.coefficients.len() <= count),
            // Of points with the same support, the last is the least shrunk.
            None => backwards.min_by(|a, b| a.1.criterion.total_cmp(&b.1.criterion)),
        };
        if let Some((index, chosen)) = chosen {
            let penalty =
                model.shape.zip(chosen.lambda).map(|(shape, lambda)| Level::Penalty(Term { shape, lambda }));
            (path.level, path.chosen) = (penalty.unwrap_or(Level::Count(chosen.coefficients.len())), index);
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
        let (mut next, mut best, mut worse) = (self.level, f64::INFINITY, 0);
        monitor.enter("path");
        while self.points.len() < POINTS {
            match (next, self.model.given_level()) {
                (Level::Penalty(next), Some(Level::Penalty(end))) if next.lambda <= end.lambda => break,
                (Level::Count(next), Some(Level::Count(end))) if next >= end => break,
                _ => self.level = next,
            }
            self.point.solve(self.level, false, monitor)?;
            let point = self.record();
            let (size, exhausted) = (point.coefficients.len(), point.loss <= EXACT * self.null_loss);
            let grew = self.points.last().is_none_or(|last| size > last.coefficients.len());
            (best, worse) =
                if point.criterion < best { (point.criterion, 0) } else { (best, worse + usize::from(grew)) };
            self.points.push(point);
            // Near m nonzeros any b is fitted, and the criterion means nothing.
            let done = match (lambda, count) {
                (None, None) => worse >= PATIENCE || 2 * size >= m,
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

    fn record(&mut self) -> PathPoint {
        let (design, mut coefficients, loss) = (self.point.design, self.point.support(), self.point.loss());
        coefficients.sort_by_key(|entry| entry.0);
        let ((m, n), k) = (design.shape(), coefficients.len());
        let choices: f64 = (0..k).map(|i| ((n - i) as f64 / (i + 1) as f64).ln()).sum();
        let columns = |entries: &[(usize, f64)]| entries.iter().map(|entry| entry.0).collect::<Vec<_>>();
        let criterion = match self.points.last() {
            Some(last) if columns(&last.coefficients) == columns(&coefficients) => last.criterion,
            _ => {
                let variance = 2.0 * self.point.refitted_loss().max(EXACT * self.null_loss) / m as f64;
                m as f64 * variance.max(f64::MIN_POSITIVE).ln() + k as f64 * (m as f64).ln() + 2.0 * choices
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
