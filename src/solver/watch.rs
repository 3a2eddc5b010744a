//! Detection of cycling and divergence.
//!
//! Brent's method compares each iterate's norms with those of an anchor that moves at powers of two.
//! Equal norms only raise a suspicion, which a copy of the state must then confirm.

use super::Status;
use super::monitor::Flow;
use crate::Scalar;
use crate::linalg::vector::{distance, norm};
use crate::scalar::epsilon_to;

pub(crate) struct Watch<T> {
    steps: usize,
    anchor: [f64; 3],
    /// The state at the first return to the anchor's norms, and its step.
    suspect: Option<usize>,
    state: Vec<T>,
    /// The largest norm of the first steps.
    early_size: f64,
    period: Option<usize>,
}

impl<T> Default for Watch<T> {
    fn default() -> Self {
        Self {
            steps: 0,
            anchor: [f64::NAN; 3],
            suspect: None,
            state: Vec::new(),
            early_size: 0.0,
            period: None,
        }
    }
}

impl<T: Scalar> Watch<T> {
    /// Takes norms of the iterate, the relative size of its step, and a vector that determines the future.
    pub fn see(&mut self, norms: [f64; 3], change: f64, state: &[T]) -> Flow {
        let epsilon = T::epsilon().f64();
        self.steps += 1;
        let size: f64 = norms.iter().sum();
        if self.steps <= 4 {
            self.early_size = self.early_size.max(size);
        } else if self.early_size > 0.0 && size * epsilon > 1e4 * self.early_size {
            return Err(Status::Diverged);
        }
        let close = 1024.0 * epsilon;
        let returned = norms.iter().zip(self.anchor).all(|(now, then)| (now - then).abs() <= close * size);
        // A step near rounding level is convergence, not a cycle.
        if returned && change > epsilon_to::<T>(0.25) {
            match self.suspect {
                Some(step)
                    if self.steps > step + 1 && distance(state, &self.state) <= close * norm(state) =>
                {
                    self.period = Some(self.steps - step);
                    return Err(Status::Cycling);
                }
                Some(_) => {}
                None => {
                    self.suspect = Some(self.steps);
                    state.clone_into(&mut self.state);
                }
            }
        }
        if self.steps.is_power_of_two() {
            (self.anchor, self.suspect) = (norms, None);
        }
        Ok(())
    }

    pub fn note(&self) -> Option<String> {
        self.period.map(|period| format!("The iterates repeat with period {period}."))
    }
}
