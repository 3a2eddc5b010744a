//! The problem, the methods that solve it, and their reports.

mod admm;
pub(crate) mod chain;
pub(crate) mod coordinate;
mod gradient;
pub(crate) mod modal;
pub(crate) mod monitor;
mod point;
mod problem;
mod refit;
mod report;
mod settings;
pub(crate) mod stationarity;
pub(crate) mod theory;
mod watch;
mod xstep;

pub(crate) use admm::explore;
pub use admm::{Admm, Bregman};
pub use gradient::ProximalGradient;
pub(crate) use point::Point;
pub use problem::Problem;
pub use report::{Condition, LinearReport, Report, Residuals, Solution, Stage, Status, Theory};
pub use settings::{LinearSolver, Progress, Settings};
