//! Ready problems with good defaults. Each checks its input, states a `Problem`, and reads the answer in the
//! user's terms.

mod hankel;
mod nearest;
mod noise;
mod regions;
mod regress;
mod segment;
mod trend;

pub use hankel::{Forecast, Hankel, HankelFit, Pole, Realisation};
pub use nearest::{Nearest, NearestPoint, Start};
pub use regions::{Border, Regions, RegionsFit};
pub use regress::{PathPoint, Regress, RegressLoss, Regression};
pub use segment::{Noise, Segment, SegmentLoss, Segmentation};
pub use trend::{Bend, Monotone, Trend, TrendFit};
