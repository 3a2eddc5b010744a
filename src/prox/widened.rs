//! P seen in `f64`, for the engine that works in that precision whatever the problem's.

use super::Prox;
use crate::Scalar;
use crate::linalg::memory::{Scratch, narrowed};

pub(crate) struct WidenedProx<'a, T: Scalar> {
    prox: &'a dyn Prox<T>,
    buffers: Scratch<[Vec<T>; 2]>,
}

impl<'a, T: Scalar> WidenedProx<'a, T> {
    pub fn new(prox: &'a dyn Prox<T>) -> Self {
        Self { prox, buffers: Scratch::default() }
    }
}

impl<T: Scalar> Prox for WidenedProx<'_, T> {
    fn value(&self, y: &[f64]) -> f64 {
        narrowed(y, &mut [], &self.buffers, |y, _| self.prox.value(y))
    }

    fn prox(&self, step: f64, v: &[f64], y: &mut [f64]) {
        narrowed(v, y, &self.buffers, |v, y| self.prox.prox(step, v, y));
    }
}
