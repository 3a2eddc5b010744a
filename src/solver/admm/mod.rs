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
pub(super) use bregman::Phi;
pub(super) use ending::SETBACK;
pub(super) use run::{Cache, Ending, Run, fastest_step};
pub(super) use schedule::{Ramp, Schedule};
pub(super) use step::AdmmStep;
