//! Splitting methods for large sparse nonconvex problems: minimise h(x) + P(Mx).
//!
//! It implements the proximal ADMM and the proximal gradient method of Li and Pong, *Global convergence of
//! splitting methods for nonconvex composite optimization*, and needs no tuning. Every solve returns a
//! [`Report`] that says what is proven about its answer.
//!
//! | To | Use |
//! |---|---|
//! | fit a signal by constant pieces, or deconvolve it | [`Segment`] |
//! | fit a signal by a broken line or a spline | [`Trend`] |
//! | fit an image or a graph by constant regions, or deblur it | [`Regions`] |
//! | find the nearest point that violates few equations | [`Nearest`] |
//! | fit a sparse linear model | [`Regress`] |
//! | fit damped sinusoids, or realise a linear system | [`Hankel`] |
//! | solve any other problem | a [`Problem`] of a [`loss`], a [`prox`] and an [`operator`]; then [`Problem::solve`] |
//! | state a sum of terms, each with its own map | [`Terms`], and [`operator::unknowns`] |
//! | solve again with other data or prices | [`Solver`] |
//! | force a method | [`Admm`] or [`ProximalGradient`] |
//! | read tables, images, `.npy` and Matrix Market | [`io`] |
//!
//! ```
//! use proxsplit::loss::SquaredDistance;
//! use proxsplit::operator::Difference;
//! use proxsplit::prox::{Penalty, Shape};
//! use proxsplit::{Problem, Status};
//!
//! let signal = [0.1, -0.1, 0.0, 3.1, 2.9, 3.0];
//! let penalty = Penalty::new(Shape::Mcp(3.0), 0.5)?;
//! let problem = Problem::new(SquaredDistance::new(&signal)?, penalty, Difference::new(6)?)?;
//! let solution = problem.solve()?;
//! assert_eq!(solution.report.status, Status::Converged);
//! assert_eq!(solution.y.iter().filter(|&&jump| jump != 0.0).count(), 1);
//! # Ok::<(), proxsplit::Error>(())
//! ```
//!
//! Bad input is an [`Error`]; a run that stops early has a [`Status`] and the best point so far. Work runs on
//! the current `rayon` pool, and results are the same bit for bit on any number of threads.

mod error;
mod exact;
pub mod io;
mod linalg;
pub mod loss;
mod model;
pub mod operator;
mod properties;
pub mod prox;
mod scalar;
mod solver;

pub use error::{Error, Result};
#[doc(hidden)]
pub use linalg::shortage;
pub use model::{
    Bend, Border, Forecast, Hankel, HankelFit, Monotone, Nearest, NearestPoint, Noise, PathPoint, Pole,
    Realisation, Regions, RegionsFit, Regress, RegressLoss, Regression, Segment, SegmentLoss, Segmentation,
    Start, Trend, TrendFit,
};
/// The crate whose matrices [`operator::Dense`] converts from, at the version that it needs.
#[cfg(feature = "ndarray")]
pub use ndarray;
pub use properties::Properties;
pub use scalar::Scalar;
pub use solver::{
    Admm, Bregman, Condition, LinearReport, LinearSolver, Method, OperatorReport, Problem, Progress,
    ProximalGradient, Report, Residuals, Route, Settings, Solution, Solver, Stage, Status, TermSolution,
    Terms, Theory, Update,
};
/// The crate whose matrices [`operator::Sparse`] takes, at the version that it needs.
pub use sprs;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../docs/tutorial.md")]
struct Tutorial;
