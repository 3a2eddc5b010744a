//! The problem, the routes that solve it, and their reports.
//!
//! From the top down: `plan` chooses one of the `routes`. A route is built from the two methods (`admm` and
//! `gradient`) and from `search`, and hands back a point with its `evidence`, from which the `report` is made.

mod admm;
pub(crate) mod compiled;
mod convex;
mod evidence;
mod gradient;
pub(crate) mod monitor;
mod objective;
pub(crate) mod observed;
pub(crate) mod plan;
mod point;
mod problem;
mod recovery;
mod report;
pub(crate) mod routes;
mod search;
mod settings;
mod watch;
mod xstep;

pub use admm::Bregman;
pub use gradient::ProximalGradient;
pub use plan::Method;
use point::Point;
pub use problem::Problem;
pub use report::{Condition, LinearReport, Report, Residuals, Route, Solution, Stage, Status, Theory};
pub use routes::general::Admm;
pub use settings::{LinearSolver, Progress, Settings};
