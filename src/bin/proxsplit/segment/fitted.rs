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

    /// The name of the group that a sample is in, if there are groups.
    pub fn group_of(&self, sample: usize) -> Option<&str> {
        let groups = &self.signal.table.groups;
        groups[..groups.partition_point(|group| group.1 <= sample)].last().map(|group| group.0.as_str())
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
