//! Steps at a rising β: a small one lets y change its support freely, and a large one freezes it.

use super::step::AdmmStep;
use crate::Scalar;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::point::{Point, Step};

/// β rising through two or more levels, with `steps` steps at each.
pub(crate) struct Schedule {
    levels: Ramp,
    steps: usize,
}

/// A factor that goes from one value to another in even ratios. A [`Schedule`] takes it as β over the natural one.
#[derive(Clone, Copy)]
pub(crate) struct Ramp {
    pub from: f64,
    pub to: f64,
    pub steps: usize,
}

impl Ramp {
    /// The value at each step.
    pub fn values(self) -> impl Iterator<Item = f64> {
        let Self { from, to, steps } = self;
        (0..steps).map(move |step| from * (to / from).powf(step as f64 / (steps - 1) as f64))
    }
}

impl Schedule {
    pub fn around(natural: f64, ramp: Ramp, steps: usize) -> Self {
        let levels = Ramp { from: ramp.from * natural, to: ramp.to * natural, steps: ramp.steps / steps };
        Self { levels, steps }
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
        for beta in self.levels.values() {
            for _ in 0..self.steps {
                monitor.proceed()?;
                let change = engine.step(point, beta)?;
                monitor.count(Some(change.relative(beta)), None);
            }
        }
        Ok(())
    }
}
