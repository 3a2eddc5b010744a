//! Fast paths for a declared structure: M takes first differences, h is a distance, and P counts.
//!
//! The free rows are then breaks between constant pieces. The step fuses into three passes, the polish is
//! a mean for each piece, and gains come from prefix sums.

mod candidates;
mod indirect;
mod outline;
mod point;
mod reduce;
mod refit;
mod scan;
mod step;
mod sums;

pub(crate) use indirect::Indirect;
pub(crate) use point::nonzero_rows;
pub(crate) use refit::ChainRefit;
pub(crate) use step::ChainStep;
