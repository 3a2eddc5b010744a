//! Li and Pong's proximal ADMM: its step, and the loops that run it at a fixed or an adaptive β.

mod active_set;
mod adaptive;
mod bregman;
mod ending;
mod equality;
mod fixed;
mod fused;
mod newton;
mod run;
mod schedule;
mod step;

pub use bregman::Bregman;
pub(crate) use bregman::Phi;
pub(crate) use ending::SETBACK;
pub(crate) use run::{Cache, Ending, Run, fastest_step};
pub(crate) use schedule::{Ramp, Schedule};
pub(crate) use step::AdmmStep;
