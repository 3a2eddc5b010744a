//! Ready problems with good defaults.

mod hankel;
mod nearest;
mod observed;
mod regress;
mod segment;

pub use hankel::{Hankel, HankelFit, Pole, Realisation};
pub use nearest::{Nearest, NearestPoint, Start};
pub use regress::{PathPoint, Regress, Regression};
pub use segment::{Segment, Segmentation};

/// Which route a model takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The best route known for the problem.
    #[default]
    Auto,
    /// The general solver's pipeline alone.
    Admm,
    /// The published recipe, unaltered.
    Paper,
}
