//! Splitting methods for large sparse nonconvex problems.

mod error;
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
pub use model::{Method, Segment, Segmentation};
pub use properties::Properties;
pub use scalar::Scalar;
pub use solver::{
    Admm, Bregman, Condition, LinearReport, LinearSolver, Problem, Progress, Report, Residuals, Settings,
    Solution, Stage, Status, Theory,
};

pub(crate) fn tune(name: &str, default: f64) -> f64 {
    std::env::var(name).ok().and_then(|v| v.parse().ok()).unwrap_or(default)
}
