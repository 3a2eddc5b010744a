//! The one list of the penalties' shapes, so that a new shape reaches every test that covers them all.

use proxsplit::prox::Shape::{self, *};

use crate::support::Random;

/// Every shape, with a customary parameter.
pub const SHAPES: [Shape; 8] = [L0, L1, LHalf, LTwoThirds, Mcp(3.0), Scad(3.7), LogSum(0.5), CappedL1(0.5)];

/// Every shape, with a random valid parameter.
pub fn random_shapes(random: &mut Random) -> [Shape; SHAPES.len()] {
    let mut size = || (2.0 * random.normal()).exp();
    SHAPES.map(|shape| match shape {
        Mcp(_) => Mcp(size()),
        Scad(_) => Scad(2.0 + size()),
        LogSum(_) => LogSum(size()),
        CappedL1(_) => CappedL1(size()),
        plain => plain,
    })
}
