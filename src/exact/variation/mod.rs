//! The exact fit of a signal under total variation: a taut string, or a dynamic program where that would be slow.

mod knots;
mod string;

pub(crate) use knots::{Denoiser, Staircase};
