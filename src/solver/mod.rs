//! The problem, the routes that solve it, and their reports.
//!
//! From the top down: a `reusable` solver states its problem as it now stands, that is `restated` as a plainer one, and `plan`
//! chooses one of the `routes`. A route is built from the engines (`convex` on the normal `form`,
//! `first_order` by products alone, `nonconvex`, and the `paper`'s two methods), whose linear systems are in `kkt`. It hands back a point with its
//! `evidence`, from which the `report` is made.

pub(crate) mod compiled;
mod convex;
mod evidence;
mod first_order;
mod form;
mod kept;
mod kkt;
pub(crate) mod monitor;
mod nonconvex;
mod objective;
pub(crate) mod observed;
mod paper;
pub(crate) mod plan;
mod point;
mod problem;
mod recovery;
mod report;
mod restated;
mod reusable;
pub(crate) mod routes;
mod settings;
mod terms;
mod watch;

pub use paper::admm::Bregman;
pub use paper::gradient::ProximalGradient;
pub use plan::Method;
use point::Point;
pub use problem::Problem;
pub use report::{
    Condition, LinearReport, OperatorReport, Report, Residuals, Route, Solution, Stage, Status, TermSolution,
    Theory,
};
pub use reusable::{Solver, Update};
pub use routes::general::Admm;
pub use settings::{LinearSolver, Progress, Settings};
pub use terms::Terms;
