//! The warm-started path from x = 0, and the choice of a point on it.

use super::Regress;
use crate::Scalar;
use crate::operator::LinearOperator;
use crate::prox::Shape;
use crate::solver::coordinate::{Coordinates, Term};
use crate::solver::monitor::{Flow, Monitor};

/// The fall of the pull that makes a column enter, from one point to the next; and the most points.
const FALL: f64 = 0.9;
const POINTS: usize = 150;
/// A path with no given end stops after this many points in a row that score worse than the best.
const PATIENCE: usize = 10;

/// One fit on a path.
#[derive(Clone, Debug, PartialEq)]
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

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Level {
    Lambda(f64),
    Count(usize),
}

pub(super) struct Walk<'a> {
    model: &'a Regress,
    pub point: Coordinates<'a>,
    pub level: Level,
    pub path: Vec<PathPoint>,
    null_loss: f64,
}

impl<'a> Walk<'a> {
    pub fn new(model: &'a Regress, point: Coordinates<'a>) -> Self {
        let level = match model.shape {
            Some(_) => Level::Lambda(model.lambda.unwrap_or(0.0)),
            None => Level::Count(model.count.unwrap_or(0)),
        };
        Self { model, null_loss: point.loss(), point, level, path: Vec::new() }
    }

    /// Leaves the answer in `point` and `level`, however it ends.
    pub fn run(&mut self, monitor: &mut Monitor<'_>) -> Flow {
        let Regress { shape, lambda, count, path, .. } = *self.model;
        if lambda.is_some() || (shape.is_none() && count.is_some()) {
            let end = self.level;
            let flow = if path { self.follow(monitor) } else { Ok(()) };
            self.level = end;
            flow?;
            self.solve(monitor, true)?;
            let last = path.then(|| self.record());
            self.path.extend(last);
            return Ok(());
        }
        let flow = self.follow(monitor);
        let chosen = match count {
            Some(count) => self.path.iter().rfind(|point| point.coefficients.len() <= count),
            // Of points with the same support, the last is the least shrunk.
            None => self.path.iter().rev().min_by(|a, b| a.criterion.total_cmp(&b.criterion)),
        };
        if let Some(chosen) = chosen {
            self.point.restore(&chosen.coefficients);
            self.level = chosen.lambda.map_or(Level::Count(chosen.coefficients.len()), Level::Lambda);
        }
        flow
    }

    fn follow(&mut self, monitor: &mut Monitor<'_>) -> Flow {
        let (&Regress { shape, lambda, count, .. }, (m, n)) = (self.model, self.point.design.shape());
        let (end, mut next) =
            (self.level, shape.map_or(Level::Count(0), |shape| Level::Lambda(self.entry_lambda(shape))));
        let (mut best, mut worse) = (f64::INFINITY, 0);
        monitor.enter("path");
        while self.path.len() < POINTS {
            match (next, end) {
                (Level::Lambda(next), Level::Lambda(end)) if lambda.is_some() && next <= end => break,
                (Level::Count(next), Level::Count(end)) if count.is_some() && next >= end => break,
                _ => self.level = next,
            }
            self.solve(monitor, false)?;
            let point = self.record();
            let (size, exhausted) = (point.coefficients.len(), point.loss <= 1e-14 * self.null_loss);
            let grew = self.path.last().is_none_or(|last| size > last.coefficients.len());
            (best, worse) =
                if point.criterion < best { (point.criterion, 0) } else { (best, worse + usize::from(grew)) };
            self.path.push(point);
            // Near m nonzeros any b is fitted, and the criterion means nothing.
            let done = match (lambda, count) {
                (None, None) => worse >= PATIENCE || 2 * size >= m,
                (_, count) => count.is_some_and(|count| size > count),
            };
            next = match next {
                Level::Lambda(lambda) if lambda > 0.0 => {
                    Level::Lambda(lambda * FALL.powf(shape.map_or(1.0, pull_exponent)))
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

    /// `staged` names the stages, which a path does not.
    fn solve(&mut self, monitor: &mut Monitor<'_>, staged: bool) -> Flow {
        let enter = |monitor: &mut Monitor<'_>, name| staged.then(|| monitor.enter(name));
        enter(monitor, "descend");
        match (self.level, self.term()) {
            (Level::Count(count), _) => {
                self.point.grow(count, monitor)?;
                enter(monitor, "exchange");
                self.point.exchange(count, Term::NONE, monitor)?;
            }
            (_, term) => {
                self.point.descend(term, monitor)?;
                if term.shape == Shape::L0 {
                    enter(monitor, "exchange");
                    while self.point.exchange(usize::MAX, term, monitor)? {
                        self.point.descend(term, monitor)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn term(&self) -> Term {
        match (self.model.shape, self.level) {
            (Some(shape), Level::Lambda(lambda)) => Term { shape, lambda },
            _ => Term::NONE,
        }
    }

    fn record(&mut self) -> PathPoint {
        let (design, mut coefficients, loss) = (self.point.design, self.point.support(), self.point.loss());
        coefficients.sort_by_key(|entry| entry.0);
        let ((m, n), k) = (design.shape(), coefficients.len());
        let choices: f64 = (0..k).map(|i| ((n - i) as f64 / (i + 1) as f64).ln()).sum();
        let columns = |entries: &[(usize, f64)]| entries.iter().map(|entry| entry.0).collect::<Vec<_>>();
        let criterion = match self.path.last() {
            Some(last) if columns(&last.coefficients) == columns(&coefficients) => last.criterion,
            _ => {
                let variance = 2.0 * self.point.refitted_loss().max(1e-14 * self.null_loss) / m as f64;
                m as f64 * variance.max(f64::MIN_POSITIVE).ln() + k as f64 * (m as f64).ln() + 2.0 * choices
            }
        };
        PathPoint {
            lambda: self.model.shape.map(|_| self.term().lambda),
            intercept: -coefficients.iter().map(|&(column, value)| design.means[column] * value).sum::<f64>(),
            coefficients,
            loss,
            objective: self.point.objective(self.term()),
            criterion,
        }
    }

    /// About the least λ at which no column leaves zero, by bisection on its exponent.
    fn entry_lambda(&self, shape: Shape) -> f64 {
        let columns = self.point.pulls.iter().zip(&self.point.design.squares);
        columns.fold(0.0, |lambda: f64, (&pull, &square)| {
            let enters = |lambda: f64| Term { shape, lambda }.minimiser(0.0, pull, square) != 0.0;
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
}

/// λ is proportional to this power of the pull at which a column enters.
fn pull_exponent(shape: Shape) -> f64 {
    match shape {
        Shape::L0 => 2.0,
        Shape::LHalf => 1.5,
        Shape::LTwoThirds => 4.0 / 3.0,
        _ => 1.0,
    }
}
