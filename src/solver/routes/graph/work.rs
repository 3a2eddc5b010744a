//! The work of the steps that cannot be stopped, for each edge and channel. A time limit is kept by these.

/// Laying out the chains, and fitting them once.
pub const CHAINS: usize = 10;
pub const STEP: usize = 13;
/// Finding the regions of a point and merging them; and a round of moving their borders.
pub const REGIONS: usize = 50;
pub const ROUND: usize = 30;
/// Joining the neighbours that are close, in place of that.
pub const JOINING: usize = 10;
/// Setting up total variation, and reading its answer.
pub const VARIATION: usize = 18;
/// The multipliers and the residuals.
pub const EVIDENCE: usize = 18;
/// The objective, and the labels of a model.
pub const ENDING: usize = 9;
