//! How a solve ended.

use std::fmt;

/// Why a solve ended. Every status comes with the best point found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Status {
    /// The point is stationary to the tolerance, or proven optimal; or, for a `paper` preset, the published stopping rule fired
    /// with a residual below the eighth root of the tolerance.
    Converged,
    /// The iteration limit was reached.
    IterationLimit,
    /// The time limit was reached.
    TimeLimit,
    /// The observer asked to stop.
    Stopped,
    /// The iterates no longer move, but are not stationary to the tolerance.
    Stalled,
    /// The iterates repeat with a period above one.
    Cycling,
    /// The iterates grow without bound.
    Diverged,
    /// A NaN appeared, or a linear system could not be solved.
    Breakdown,
    /// No x has Mx in the domain of P. [`Report::certificate`](crate::Report::certificate) proves it, and x is the point that
    /// misses least.
    Infeasible,
    /// The objective has no lower bound. x is feasible, and it falls without end from there along
    /// [`Report::certificate`](crate::Report::certificate).
    Unbounded,
}

impl Status {
    /// The name in snake case, as the command's JSON has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::IterationLimit => "iteration_limit",
            Self::TimeLimit => "time_limit",
            Self::Stopped => "stopped",
            Self::Stalled => "stalled",
            Self::Cycling => "cycling",
            Self::Diverged => "diverged",
            Self::Breakdown => "breakdown",
            Self::Infeasible => "infeasible",
            Self::Unbounded => "unbounded",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}
