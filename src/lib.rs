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
pub use model::{
    Hankel, HankelFit, Method, Nearest, NearestPoint, PathPoint, Pole, Realisation, Regress, Regression,
    Segment, Segmentation, Start,
};
pub use properties::Properties;
pub use scalar::Scalar;
pub use solver::{
    Admm, Bregman, Condition, LinearReport, LinearSolver, Problem, Progress, ProximalGradient, Report,
    Residuals, Settings, Solution, Stage, Status, Theory,
};
