//! Search on the breaks of a piecewise-constant fit, where M takes first differences and P counts them.
//!
//! The polish is then a mean for each piece, and the gain of a break comes from prefix sums.

mod candidates;
mod exchange;
mod fit;
mod jumps;
mod outline;
mod reduce;
mod scan;
mod sums;

pub(crate) use candidates::Candidates;
pub(crate) use exchange::{BreakSearch, drop_short_pieces};
pub(crate) use jumps::JumpCount;
pub(crate) use sums::Sums;
