//! Fast paths for a declared structure: M takes first differences, h is a distance, and P counts.
//!
//! The free rows are then breaks between constant pieces. The step fuses into three passes, the polish is
//! a mean for each piece, and gains come from prefix sums.

mod candidates;
mod reduce;
mod refit;
mod series;
mod step;
pub(crate) mod sums;

pub(crate) use refit::ChainRefit;
pub(crate) use series::{Series, nonzero_rows, piece};
pub(crate) use step::ChainStep;
