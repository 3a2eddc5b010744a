//! The iterate (x, y, z), and what moves it.

use super::monitor::Flow;
use crate::Scalar;
use crate::linalg::memory::{copy_of, written_zeros};
use crate::linalg::vector::{copy, relative};
use crate::loss::Loss;
use crate::operator::pattern::Chain;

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

    /// With y = Mx and M*z = ∇h(x), for an x that is constant between these breaks and has these multipliers at them.
    pub fn on_chain(
        loss: &dyn Loss<T>,
        chain: &Chain<T>,
        x: Vec<T>,
        breaks: &[usize],
        at_break: impl Fn(usize) -> f64 + Sync,
    ) -> Self {
        let mut gradient = written_zeros(x.len());
        loss.gradient(&x, &mut gradient);
        Self { y: chain.image(&x, breaks), z: chain.multipliers(gradient, breaks, at_break), x }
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
pub(crate) trait Step<T: Scalar> {
    /// Advances the point. It may leave x stale until `finish`.
    fn step(&mut self, point: &mut Point<T>, beta: f64) -> Flow<Change>;

    /// Measures a step, and leaves the point as it was.
    fn try_step(&mut self, point: &mut Point<T>, beta: f64) -> Flow<Change> {
        self.step(&mut point.duplicate(), beta)
    }

    /// Brings x up to date.
    fn finish(&mut self, _point: &mut Point<T>) {}
}
