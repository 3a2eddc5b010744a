//! Cyclic coordinate descent on a working set, which grows by the columns that would gain most (as in Massias,
//! Gramfort and Salmon's Celer, 2018). A column's correlation is its product with the residual.

use super::Regulariser;
use super::basis::Basis;
use super::design::{Design, RowVector};
use crate::linalg::select::Largest;
use crate::linalg::vector::update_here;
use crate::operator::LinearOperator;
use crate::prox::Shape;
use crate::solver::evidence::stationarity::rounding_share;
use crate::solver::monitor::{Flow, Monitor};

/// The fewest columns that a working set takes in at once.
const INTAKE: usize = 32;
/// Passes after which, unless they converge quickly, comes a polish.
const PASSES: usize = 8;
/// They converge quickly if the last moves the fit by less than this share of the first.
const QUICK: f64 = 0.05;
/// Rounds of passes and a polish that may leave the objective as it is, which happens only at rounding level.
const IDLE_ROUNDS: usize = 8;

/// The fewest and the most conjugate-gradient iterations of one polish.
const LEAST_EFFORT: usize = 16;
pub(super) const MOST_EFFORT: usize = 500;

/// The penalty of one entry.
#[derive(Clone, Copy)]
pub(crate) struct EntryPenalty {
    pub shape: Shape,
    pub lambda: f64,
}

impl EntryPenalty {
    /// No penalty.
    pub const NONE: Self = Self { shape: Shape::L1, lambda: 0.0 };

    pub fn value(self, x: f64) -> f64 {
        if x == 0.0 { 0.0 } else { self.shape.value(self.lambda, x.abs()) }
    }

    /// The best value of an entry that is now `x`, whose column has this correlation and this squared length.
    #[inline]
    pub fn minimiser(self, x: f64, correlation: f64, square: f64) -> f64 {
        if square > 0.0 { self.shape.prox(self.lambda, 1.0 / square, x + correlation / square) } else { 0.0 }
    }
}

pub(crate) struct Coordinates<'a> {
    pub design: &'a Design<'a>,
    pub(super) rhs: &'a [f64],
    pub x: Vec<f64>,
    /// The columns that may move. It holds every nonzero of x.
    pub working: Vec<usize>,
    /// b − Ax.
    pub(super) residual: RowVector,
    /// A*(b − Ax) at the last look at all columns, and b − Ax then.
    pub correlations: Vec<f64>,
    looked_at: RowVector,
    /// ‖b‖, and the share of a residual below which a move counts as none.
    rhs_norm: f64,
    tolerance: f64,
    largest: Largest<f64>,
    pub(super) basis: Basis,
}

impl<'a> Coordinates<'a> {
    pub fn new(design: &'a Design<'a>, rhs: &'a [f64], tolerance: f64) -> Self {
        let mut own = Self::unseen(design, rhs, tolerance);
        own.look();
        own
    }

    /// The same, at a start as in [`start_from`](Self::start_from).
    pub fn at(
        design: &'a Design<'a>,
        rhs: &'a [f64],
        tolerance: f64,
        x: impl Iterator<Item = (usize, f64)>,
        level: Regulariser,
    ) -> Self {
        let mut own = Self::unseen(design, rhs, tolerance);
        own.start_from(x, level);
        own.look();
        own
    }

    fn look(&mut self) {
        self.design.correlate(&self.residual, &mut self.correlations);
        self.looked_at.clone_from(&self.residual);
    }

    fn unseen(design: &'a Design<'a>, rhs: &'a [f64], tolerance: f64) -> Self {
        let (n, residual) = (design.shape().1, RowVector::of(rhs.to_vec()));
        let (rhs_norm, correlations) = ((2.0 * residual.half_square()).sqrt(), vec![0.0; n]);
        Self {
            design,
            rhs,
            x: vec![0.0; n],
            working: Vec::new(),
            looked_at: residual.clone(),
            residual,
            correlations,
            rhs_norm,
            tolerance,
            largest: Largest::default(),
            basis: Basis::default(),
        }
    }

    pub fn loss(&self) -> f64 {
        self.residual.half_square()
    }

    pub fn objective(&self, term: EntryPenalty) -> f64 {
        self.loss() + self.working.iter().map(|&column| term.value(self.x[column])).sum::<f64>()
    }

    /// The loss of the least-squares fit on the present support.
    pub fn refitted_loss(&mut self) -> f64 {
        let support = self.support();
        self.restore(&support);
        self.refit(1e-6);
        let loss = self.loss();
        self.restore(&support);
        loss
    }

    /// The nonzero entries.
    pub fn support(&self) -> Vec<(usize, f64)> {
        self.working.iter().map(|&column| (column, self.x[column])).filter(|entry| entry.1 != 0.0).collect()
    }

    /// Moves to the point with these nonzeros, and computes its residual afresh.
    pub fn restore(&mut self, support: &[(usize, f64)]) {
        self.working.drain(..).for_each(|column| self.x[column] = 0.0);
        self.residual.assign(Some(self.rhs));
        for &(column, value) in support {
            self.working.push(column);
            self.set(column, value);
        }
    }

    /// Moves to an x, less the entries whose columns are empty and the weakest of any beyond a count.
    pub fn start_from(&mut self, x: impl Iterator<Item = (usize, f64)>, level: Regulariser) {
        let squares = &self.design.squares;
        let mut support: Vec<(usize, f64)> =
            x.filter(|&(column, value)| value != 0.0 && squares[column] > 0.0).collect();
        if let Regulariser::Count(count) = level {
            let worth = |&(column, value): &(usize, f64)| value.abs() * squares[column].sqrt();
            support.sort_by(|a, b| worth(b).total_cmp(&worth(a)));
            support.truncate(count);
        }
        self.restore(&support);
    }

    /// Recomputes the residual, which an update by a huge trial step would spoil.
    pub(super) fn refreshed_objective(&mut self, term: EntryPenalty) -> f64 {
        self.residual.assign(Some(self.rhs));
        for &column in self.working.iter().filter(|&&column| self.x[column] != 0.0) {
            self.design.add(column, -self.x[column], &mut self.residual);
        }
        self.objective(term)
    }

    pub(super) fn set(&mut self, column: usize, value: f64) {
        let change = value - std::mem::replace(&mut self.x[column], value);
        if change != 0.0 {
            self.design.add(column, -change, &mut self.residual);
        }
    }

    /// The change of the fit Ax that counts as none.
    pub(super) fn negligible(&self) -> f64 {
        let scale = (2.0 * self.loss()).sqrt().max(rounding_share::<f64>(self.tolerance) * self.rhs_norm);
        (0.1 * self.tolerance * scale).max(8.0 * f64::EPSILON * self.rhs_norm)
    }

    /// Drops zeros from the working set, and gives the at most `count` other columns that would gain most
    /// alone, best first, each with the square root of twice its gain.
    pub(super) fn candidates(&mut self, term: EntryPenalty, count: usize) -> Vec<(usize, f64)> {
        self.working.retain(|&column| self.x[column] != 0.0);
        let (design, bar) = (self.design, self.negligible());
        // A column gains less the longer it is, so a correlation too weak for the shortest is too weak for all.
        let weak = 0.999 * design.least_square * term.shape.threshold(term.lambda, 1.0 / design.least_square);
        // Safe screening: since the last look no correlation has moved by more than its column's length times this.
        let mut drift = self.residual.distance(&self.looked_at);
        let is_open =
            |correlation: f64, square: f64, drift: f64| correlation.abs() + square.sqrt() * drift >= weak;
        // If over a quarter of the columns pass that test, one product with A* is cheaper than theirs one by one.
        let sampled = self.correlations.iter().zip(&design.squares).step_by(16);
        if drift > 0.0
            && 64 * sampled.filter(|(correlation, square)| is_open(**correlation, **square, drift)).count()
                > self.x.len()
        {
            self.look();
            drift = 0.0;
        }
        let Self { x, correlations, residual, largest, .. } = self;
        let mut best = largest
            .select(x.len(), count, bar, |start, tile| {
                // Few columns are open, so they are marked in vector lanes first.
                let inputs = [&correlations[start..], &design.squares[start..], &x[start..]];
                update_here(tile, inputs, |_, [correlation, square, x]| {
                    f64::from(is_open(correlation, square, drift) & (x == 0.0))
                });
                for (column, entry) in (start..).zip(tile).filter(|entry| *entry.1 != 0.0) {
                    let (correlation, square) = (correlations[column], design.squares[column]);
                    let correlation = if drift > 0.0 { design.dot(column, residual) } else { correlation };
                    let value = term.minimiser(0.0, correlation, square);
                    *entry = if value == 0.0 {
                        0.0
                    } else {
                        (value * (2.0 * correlation - square * value) - 2.0 * term.value(value))
                            .max(0.0)
                            .sqrt()
                    };
                }
            })
            .to_vec();
        best.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        best
    }

    /// Descends until no single entry can improve.
    pub fn descend(&mut self, term: EntryPenalty, monitor: &mut Monitor) -> Flow {
        let mut exact = false;
        loop {
            monitor.proceed()?;
            let intake = self.candidates(
                term,
                (2 * self.working.len()).max(INTAKE).max(self.rhs.len().min(self.x.len()) / 128),
            );
            if intake.is_empty() && exact {
                return Ok(());
            }
            // While columns wait outside, the working set need not be solved finely.
            exact = intake.is_empty();
            let goal = self.negligible().max(intake.get(intake.len() / 2).map_or(0.0, |entry| 0.1 * entry.1));
            self.working.extend(intake.iter().map(|entry| entry.0));
            // Most newcomers lose to better ones in the first pass, and would only slow the rest.
            self.pass(term);
            self.working.retain(|&column| self.x[column] != 0.0);
            self.working.sort_unstable();
            self.converge(term, goal, monitor)?;
        }
    }

    /// Passes over the working set until one moves the fit by at most `goal`.
    pub(super) fn converge(&mut self, term: EntryPenalty, goal: f64, monitor: &mut Monitor) -> Flow {
        let (mut record, mut idle, mut effort, mut last_size) = (f64::INFINITY, 0, LEAST_EFFORT, 0);
        while idle < IDLE_ROUNDS {
            let first = self.pass(term);
            let last = (1..PASSES).fold(first, |moved, _| if moved > goal { self.pass(term) } else { moved });
            let converged = last <= goal;
            let crawls = !converged && last > QUICK * first;
            if crawls && term.shape == Shape::L1 && term.lambda > 0.0 && idle == 0 && self.basis_pays() {
                self.solve_on_support(term);
            } else if crawls {
                // A fine Newton step is wasted while the support still changes.
                let size = self.working.iter().filter(|&&column| self.x[column] != 0.0).count();
                effort = if std::mem::replace(&mut last_size, size) == size {
                    (2 * effort).min(MOST_EFFORT)
                } else {
                    (effort / 2).max(LEAST_EFFORT)
                };
                self.polish(term, effort);
                let entries: usize = self.working.iter().map(|&column| self.design.entries(column)).sum();
                self.basis.rival_work += (4 * entries * (effort + PASSES)) as f64;
            }
            let objective = self.objective(term);
            monitor.count(None, Some(objective));
            if converged {
                break;
            }
            monitor.proceed()?;
            idle = if objective < record * (1.0 - 1e-15) { 0 } else { idle + 1 };
            record = record.min(objective);
        }
        Ok(())
    }

    fn pass(&mut self, term: EntryPenalty) -> f64 {
        let mut squares = 0.0;
        for index in 0..self.working.len() {
            let column = self.working[index];
            let (old, square) = (self.x[column], self.design.squares[column]);
            let new = term.minimiser(old, self.design.dot(column, &self.residual), square);
            squares += square * (new - old) * (new - old);
            self.set(column, new);
        }
        squares.sqrt()
    }
}
