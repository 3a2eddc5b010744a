//! A segmentation, with the data that it was fitted to.

use proxsplit::Segmentation;
use proxsplit::operator::LinearOperator;

use crate::signal::Signal;

pub struct Fitted {
    pub signal: Signal,
    pub fit: Segmentation,
    pub operator: Option<Box<dyn LinearOperator>>,
    /// Whether sample i of x belongs with row i of the file.
    pub aligned: bool,
}

impl Fitted {
    pub fn samples(&self) -> usize {
        self.fit.x.len() / self.signal.channels()
    }

    pub fn has_stamps(&self) -> bool {
        self.aligned && self.signal.has_stamps()
    }

    /// The first and the last sample of a piece.
    pub fn ends_of(&self, piece: usize) -> [usize; 2] {
        let breakpoints = &self.fit.breakpoints;
        [
            piece.checked_sub(1).map_or(0, |previous| breakpoints[previous]),
            breakpoints.get(piece).unwrap_or(&self.samples()) - 1,
        ]
    }
}
