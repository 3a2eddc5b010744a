//! The nearest point that violates few equations: minimise ½‖x − x̂‖² subject to ‖Mx − b‖₀ ≤ r.

use crate::error::{check_data, check_length};
use crate::linalg::memory::zeros;
use crate::linalg::parallel::in_pool;
use crate::linalg::vector::{distance, norm};
use crate::loss::SquaredDistance;
use crate::operator::LinearOperator;
use crate::operator::norms::row_squares;
use crate::prox::{Ball, Count, Shifted, Sparsity};
use crate::solver::monitor::Monitor;
use crate::solver::plan::{self, Request};
use crate::{Method, Problem, Report, Result, Scalar, Settings, Solution};

/// Finds the point nearest to a given one that violates at most so many rows of Mx = b.
///
/// ```
/// use proxsplit::Nearest;
/// use proxsplit::operator::Dense;
///
/// // x₀ = 1 and x₁ = 5: it is cheaper to break the second.
/// let matrix = Dense::new(2, 2, vec![1.0, 0.0, 0.0, 1.0])?;
/// let found = Nearest::violations(1).solve(&matrix, &[1.0, 5.0], &[0.0, 0.0])?;
/// assert_eq!(found.violated, [1]);
/// assert!((found.distance - 1.0).abs() < 1e-9);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Nearest {
    violations: usize,
    method: Method,
    start: Start,
    settings: Settings,
}

/// Where [`Nearest`] starts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Start {
    /// With zero multipliers: at the origin for the paper's recipe, else at the given point.
    #[default]
    Zero,
    /// At the solution of the convex model, which has ‖Mx − b‖₁ ≤ r.
    L1,
}

/// The answer of [`Nearest`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct NearestPoint<T = f64> {
    /// The point.
    pub x: Vec<T>,
    /// ‖x − x̂‖.
    pub distance: f64,
    /// The rows, from 0, that x misses by more than the tolerance allows for their size.
    pub violated: Vec<usize>,
    /// The account of the solve.
    pub report: Report,
}

impl Nearest {
    /// At most this many violated rows.
    pub fn violations(count: usize) -> Self {
        Self { violations: count, method: Method::Auto, start: Start::Zero, settings: Settings::default() }
    }

    /// Chooses the route.
    #[must_use]
    pub fn method(mut self, method: Method) -> Self {
        self.method = method;
        self
    }

    /// Chooses the start.
    #[must_use]
    pub fn start(mut self, start: Start) -> Self {
        self.start = start;
        self
    }

    /// Sets the tolerance, the limits and the observer.
    #[must_use]
    pub fn settings(mut self, settings: Settings) -> Self {
        self.settings = settings;
        self
    }

    /// Solves for M, b and x̂.
    ///
    /// # Errors
    /// If b or x̂ is not finite or does not match M, or the paper's recipe meets an M that is not surjective.
    pub fn solve<T: Scalar>(
        &self,
        operator: &(impl LinearOperator<T> + ?Sized),
        rhs: &[T],
        point: &[T],
    ) -> Result<NearestPoint<T>> {
        // On the solver's thread, the last checks reuse the memory that it has freed.
        in_pool(rhs.len() + point.len(), || self.solve_here(&operator, rhs, point))
    }

    fn solve_here<T: Scalar>(
        &self,
        operator: &dyn LinearOperator<T>,
        rhs: &[T],
        point: &[T],
    ) -> Result<NearestPoint<T>> {
        let (m, n) = operator.shape();
        check_data("the right-hand side", rhs)?;
        check_data("the point", point)?;
        check_length("the right-hand side", rhs.len(), "the rows of M", m)?;
        check_length("the point", point.len(), "the columns of M", n)?;
        let few = Count::of(Sparsity::at_most(self.violations).around(rhs));
        let loss = SquaredDistance::of_checked(point, None);
        let problem = Problem::new(loss, few, operator)?;
        let relaxed =
            || Problem::new(loss, Shifted::new(Ball::l1(T::of(self.violations as f64))?, rhs)?, operator);
        let relaxation = (self.start == Start::L1).then(relaxed).transpose()?;
        let request = Request { relaxation: relaxation.as_ref(), x_alone: true, ..Request::by(self.method) };
        let Solution { x, mut report, .. } =
            plan::solve(&problem, &request, Monitor::start::<T>(&self.settings)?)?.solution;
        // Each row is judged by its own size, which the residual's norm may hide.
        let (mut image, squares) = (zeros(m), row_squares(operator));
        operator.apply(&x, &mut image);
        let (reach, share) = (norm(&x).max(norm(point)), self.settings.checked_tolerance::<T>()?);
        // A polish meets its rows nearly to rounding; the paper's iteration only to about the tolerance.
        let spill = if self.method == Method::Paper {
            100.0 * share
        } else {
            (1e-4 * share).max(64.0 * T::epsilon().f64())
        };
        let meets = |row: usize| {
            (image[row] - rhs[row]).abs().f64()
                <= spill * squares[row].f64().sqrt() * reach + share * rhs[row].abs().f64()
        };
        let violated: Vec<usize> = (0..m).filter(|&row| !meets(row)).collect();
        if violated.len() > self.violations {
            report.withdraw(format!(
                "The point violates {} rows: no feasible point was found.",
                violated.len()
            ));
        }
        Ok(NearestPoint { distance: distance(&x, point), x, violated, report })
    }
}
