//! Steps at a rising β: a small one lets y change its support freely, and a large one freezes it.

use super::step::AdmmStep;
use crate::Scalar;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::point::{Point, Step};

/// β rising geometrically through `levels` ≥ 2 values, with `steps` steps at each.
pub(crate) struct Schedule {
    from: f64,
    to: f64,
    levels: usize,
    steps: usize,
}

/// The first and the last β as multiples of a natural one, and the steps in all.
pub(crate) type Ramp = ([f64; 2], usize);

impl Schedule {
    pub fn around(natural: f64, ([from, to], total): Ramp, steps: usize) -> Self {
        Self { from: from * natural, to: to * natural, levels: total / steps, steps }
    }

    /// Keeps each β for about as long as its factorisation takes.
    pub fn paced<T: Scalar>(natural: f64, ramp: Ramp, engine: &AdmmStep<'_, T>) -> Self {
        Self::around(natural, ramp, (engine.xstep.refactorisation_cost().ceil() as usize).clamp(2, 10))
    }

    pub fn explore<T: Scalar>(
        &self,
        engine: &mut dyn Step<T>,
        point: &mut Point<T>,
        monitor: &mut Monitor,
    ) -> Flow {
        monitor.enter("explore");
        for level in 0..self.levels {
            let beta = self.from * (self.to / self.from).powf(level as f64 / (self.levels - 1) as f64);
            for _ in 0..self.steps {
                monitor.proceed()?;
                let change = engine.step(point, beta)?;
                monitor.count(Some(change.relative(beta)), None);
            }
        }
        Ok(())
    }
}
