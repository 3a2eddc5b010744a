//! `proxsplit._core`: hands keywords to the library, and its results back. The Python files beside it shape both.

mod general;
mod held;
mod keywords;
mod models;
mod names;
mod operators;
mod output;
mod parts;
mod worker;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use super::general::{Solver, apply, solve};
    #[pymodule_export]
    use super::models::{hankel, nearest, regions, regress, segment, trend};
    #[pymodule_export]
    use super::worker::shut_down;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
