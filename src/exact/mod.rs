//! Exact algorithms on a chain of samples. They serve proximal maps and routes alike.

pub(crate) mod jumps;
pub(crate) mod variation;
