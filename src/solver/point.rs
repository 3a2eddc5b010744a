//! The iterate (x, y, z), and what moves it.

use super::monitor::Flow;
use crate::Scalar;
use crate::linalg::memory::copy_of;
use crate::linalg::vector::{copy, relative};

pub(crate) struct Point<T> {
    pub x: Vec<T>,
    pub y: Vec<T>,
    pub z: Vec<T>,
}

impl<T: Scalar> Point<T> {
    /// With y and z empty.
    pub fn of_x(x: Vec<T>) -> Self {
        Self { x, y: Vec::new(), z: Vec::new() }
    }

    pub fn duplicate(&self) -> Self {
        Self { x: copy_of(&self.x), y: copy_of(&self.y), z: copy_of(&self.z) }
    }

    pub fn assign(&mut self, other: &Self) {
        copy(&mut self.x, &other.x);
        copy(&mut self.y, &other.y);
        copy(&mut self.z, &other.z);
    }
}

/// Norms of the iterate after a step, and of the step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Change {
    pub x: f64,
    pub y: f64,
    pub z: f64,
    pub dx: f64,
    pub dy: f64,
    pub dz: f64,
}

impl Change {
    /// The step relative to the iterate, free of units: z/β is measured with y.
    pub fn relative(&self, beta: f64) -> f64 {
        relative(self.dx, self.x).max(relative(self.dy + self.dz / beta, self.y + self.z / beta))
    }
}

/// One iteration of the ADMM.
pub(crate) trait Step<T> {
    /// Advances the point. It may leave x stale until `finish`.
    fn step(&mut self, point: &mut Point<T>, beta: f64) -> Flow<Change>;

    /// Brings x up to date.
    fn finish(&mut self, _point: &mut Point<T>) {}
}
