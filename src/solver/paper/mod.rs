//! The two methods of Li and Pong's paper, which its theorems cover.

pub(crate) mod admm;
pub(crate) mod gradient;
