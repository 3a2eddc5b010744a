//! Splitting methods for large sparse nonconvex problems.

mod error;
pub mod io;
mod scalar;

pub use error::{Error, Result};
pub use scalar::Scalar;
