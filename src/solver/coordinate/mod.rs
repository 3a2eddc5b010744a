//! A fast path for ½‖Ax − b‖² + P(x), where A shows its columns and P acts on each entry alone.
//!
//! Each coordinate is minimised exactly with its own step 1/‖aⱼ‖², so a point can leave zero where no
//! gradient step would, and the answer is a fixed point of the proximal gradient step too.

mod descent;
mod design;
mod exchange;
mod polish;

pub(crate) use descent::{Coordinates, Term};
pub(crate) use design::Design;
