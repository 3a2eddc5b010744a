//! A problem that is set up once, and solved again as its data and its prices change.

use std::sync::Arc;

use super::kept::Kept;
use super::monitor::Monitor;
use super::plan::{self, Request};
use super::{Method, Problem, Settings, Solution, Status};
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::vector::all_finite;
use crate::prox::own::forgiving;
use crate::prox::revision::{Revision, revised};
use crate::prox::{Kind, Prox};
use crate::{Error, Result, Scalar};

/// A change to a [`Solver`]'s problem. Terms count from 0, as [`Solution::terms`] lists them.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Update<'a, T = f64> {
    /// h's point, right-hand side, labels, counts or linear term.
    Rhs(&'a [T]),
    /// The λ of a term.
    Lambda(usize, f64),
    /// A term's bound on its nonzeros, its jumps or its rank.
    Count(usize, usize),
    /// The radius of a term that is a ball.
    Radius(usize, T),
    /// A term's lower and upper bounds. Each is one for all its rows, one for each, or `None` to stay as it is.
    Bounds(usize, Option<&'a [T]>, Option<&'a [T]>),
}

/// Solves a problem again and again, each time from the last answer.
///
/// It keeps what it has learnt of the operators: their entries, their units, their spectrum and the analysis of their factor.
///
/// ```
/// use proxsplit::prox::{Penalty, Shape};
/// use proxsplit::{Problem, Solver, Update, loss::SquaredDistance, operator::Difference};
///
/// let jumps = Penalty::new(Shape::L1, 1.0)?;
/// let mut solver = Solver::new(Problem::new(SquaredDistance::new(&[0.0, 4.0])?, jumps, Difference::new(2)?)?);
/// assert_eq!(solver.solve()?.x, [1.0, 3.0]);
/// solver.update([Update::Rhs(&[0.0, 8.0])])?;
/// let fits = solver.path(0, &[4.0, 2.0])?;
/// assert_eq!((&fits[0].x, &fits[1].x), (&vec![4.0, 4.0], &vec![2.0, 6.0]));
/// # Ok::<(), proxsplit::Error>(())
/// ```
pub struct Solver<'a, T: Scalar = f64> {
    first: Problem<'a, T>,
    changes: Changes<T>,
    settings: Settings,
    kept: Kept<T>,
    start: Option<LastAnswer<T>>,
    /// See [`Request::descends`].
    pub(crate) descends: bool,
}

/// What has replaced the parts of the first problem.
#[derive(Clone)]
struct Changes<T: Scalar> {
    data: Option<Arc<[T]>>,
    terms: Vec<Option<Arc<dyn Prox<T>>>>,
}

struct LastAnswer<T> {
    x: Vec<T>,
    z: Option<Vec<T>>,
    /// h(x) under the data that x is the answer to, once other data has replaced that.
    former_loss: Option<f64>,
}

impl<'a, T: Scalar> Solver<'a, T> {
    /// The set-up waits for the first solve.
    pub fn new(problem: Problem<'a, T>) -> Self {
        let changes = Changes { data: None, terms: vec![None; problem.terms().len()] };
        Self {
            first: problem,
            changes,
            settings: Settings::default(),
            kept: Kept::default(),
            start: None,
            descends: false,
        }
    }

    /// Sets the tolerance, the limits and the observer. The limits apply to each solve.
    #[must_use]
    pub fn settings(mut self, settings: Settings) -> Self {
        self.set_settings(settings);
        self
    }

    /// Replaces the settings between two solves.
    pub fn set_settings(&mut self, settings: Settings) {
        let choices = |own: &Settings| (own.linear_solver, own.factor_budget, own.probing);
        if choices(&settings) != choices(&self.settings) {
            self.kept = Kept::default();
        }
        self.kept.is_solved &= settings.restarts == self.settings.restarts;
        self.settings = settings;
    }

    /// Makes the next solve start from this x.
    ///
    /// # Errors
    /// If it has the wrong length or is not finite.
    pub fn start_from(&mut self, x: &[T]) -> Result<()> {
        self.first.check_point("the starting x", x)?;
        self.start = Some(LastAnswer { x: copy_of(x), z: None, former_loss: None });
        self.kept.is_solved = false;
        Ok(())
    }

    /// Makes these changes, in order.
    ///
    /// # Errors
    /// If a vector has the wrong length, a number is NaN or out of range, or a term has no such thing to change. None of the
    /// changes is then made.
    pub fn update<'u>(&mut self, updates: impl IntoIterator<Item = Update<'u, T>>) -> Result<()> {
        let mut changes = self.changes.clone();
        let mut has_new_data = false;
        for update in updates {
            has_new_data |= matches!(update, Update::Rhs(_));
            changes.make(update, &self.first)?;
        }
        if let Some(start) = self
            .start
            .as_mut()
            .filter(|start| has_new_data && start.z.is_some() && start.former_loss.is_none())
        {
            start.former_loss = Some(self.changes.applied_to(&self.first)?.loss.value(&start.x));
        }
        (self.changes, self.kept.is_solved) = (changes, false);
        Ok(())
    }

    /// The problem as it now stands.
    pub fn problem(&self) -> Problem<'_, T> {
        self.changes.applied_to(&self.first).expect("each change was checked when it was made")
    }

    /// Solves as [`Problem::solve`] does, from the last answer with its multipliers and its active set. After new data that is
    /// nothing like the last, it starts afresh.
    ///
    /// # Errors
    /// As [`Problem::solve_with`].
    pub fn solve(&mut self) -> Result<Solution<T>> {
        self.solve_under(Monitor::start::<T>(&self.settings)?)
    }

    /// The same with the settings and the clock of this monitor.
    pub(crate) fn solve_under(&mut self, monitor: Monitor) -> Result<Solution<T>> {
        let solution = self.solve_keeping(Some(&self.kept), monitor)?;
        let Solution { x, z, report, .. } = &solution;
        let has_failed =
            report.certificate.is_some() || matches!(report.status, Status::Diverged | Status::Breakdown);
        let is_start = !has_failed && all_finite(x) && all_finite(z);
        self.start = is_start.then(|| LastAnswer { x: copy_of(x), z: Some(copy_of(z)), former_loss: None });
        self.kept.is_solved = report.status == Status::Converged;
        Ok(solution)
    }

    /// Solves for each of these prices of a term in turn, and is left at the last. Falling prices are quickest.
    ///
    /// # Errors
    /// As [`update`](Self::update), before anything is solved; and as [`solve`](Self::solve).
    pub fn path(&mut self, term: usize, lambdas: &[f64]) -> Result<Vec<Solution<T>>> {
        let mut trial = self.changes.clone();
        lambdas.iter().try_for_each(|&lambda| trial.make(Update::Lambda(term, lambda), &self.first))?;
        lambdas
            .iter()
            .map(|&lambda| self.update([Update::Lambda(term, lambda)]).and_then(|()| self.solve()))
            .collect()
    }

    /// One solve, which frees each part of its set-up as soon as it can.
    pub(super) fn solve_once(self) -> Result<Solution<T>> {
        self.solve_keeping(None, Monitor::start::<T>(&self.settings)?)
    }

    fn solve_keeping(&self, kept: Option<&Kept<T>>, mut monitor: Monitor) -> Result<Solution<T>> {
        if self.kept.is_solved {
            monitor.settings.restarts = Some(0);
        }
        let problem = Problem { kept, ..self.problem() };
        let start = self.start.as_ref().filter(|start| start.suits(&problem));
        let request = Request {
            start: start.map(|start| &start.x[..]),
            multipliers: start.and_then(|start| start.z.as_deref()).filter(|z| !z.is_empty()),
            restarts_by_default: true,
            descends: self.descends,
            ..Request::by(Method::Auto)
        };
        Ok(plan::solve(&problem, &request, monitor)?.solution)
    }
}

impl<T: Scalar> LastAnswer<T> {
    /// Whether it is of any use for the present data. A poor start costs a convex problem only time, so there it need only keep half
    /// of its gain over zero. A nonconvex problem could end at a poor minimum, so its loss may no more than double.
    fn suits(&self, problem: &Problem<'_, T>) -> bool {
        let Some(former) = self.former_loss else { return true };
        let rise = problem.loss.value(&self.x) - former;
        let gain = || problem.loss.value(&zeros(self.x.len())) - former;
        rise <= former.abs() || (problem.prox.properties().convex && rise <= 0.5 * gain())
    }
}

impl<T: Scalar> Changes<T> {
    fn make(&mut self, update: Update<'_, T>, first: &Problem<'_, T>) -> Result<()> {
        let (index, revision) = match update {
            Update::Rhs(data) => return first.loss.with_data(data).map(|_| self.data = Some(data.into())),
            Update::Lambda(index, lambda) => (index, Revision::Lambda(lambda)),
            Update::Count(index, count) => (index, Revision::Count(count)),
            Update::Radius(index, radius) => (index, Revision::Radius(radius)),
            Update::Bounds(index, lower, upper) => (index, Revision::Bounds([lower, upper])),
        };
        let terms = first.terms();
        let (rows, original) = terms.get(index).ok_or_else(|| {
            Error::parameter(
                "the index of a term",
                index,
                format!("below {}, the number of terms", terms.len()),
            )
        })?;
        let present = self.terms[index].as_deref().unwrap_or(*original);
        self.terms[index] =
            Some(revised(present, rows.len(), revision).map_err(|error| error.in_term(index))?);
        Ok(())
    }

    fn applied_to<'p>(&'p self, first: &'p Problem<'_, T>) -> Result<Problem<'p, T>> {
        let mut problem = first.borrowed();
        if let Some(data) = &self.data {
            problem.loss = first.loss.with_data(data)?;
        }
        if self.terms.iter().all(Option::is_none) {
            return Ok(problem);
        }
        let present =
            |index: usize, own: &'p dyn Prox<T>| Box::new(self.terms[index].as_deref().unwrap_or(own));
        let prox: Box<dyn Prox<T>> = match first.prox.kind() {
            Kind::Blocks(blocks) => Box::new(blocks.replaced(|index, _, own| Ok(present(index, own)))?),
            _ => present(0, &*first.prox),
        };
        Ok(Problem { prox: forgiving(prox), ..problem })
    }
}

impl<T: Scalar> std::fmt::Debug for Solver<'_, T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Solver")
            .field("problem", &self.first)
            .field("settings", &self.settings)
            .finish_non_exhaustive()
    }
}
