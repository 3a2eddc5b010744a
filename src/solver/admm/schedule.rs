//! Steps at a rising β: a small one lets y change its support freely, and a large one freezes it.

use crate::solver::monitor::{Flow, Monitor};
use crate::solver::point::{Point, Step};

/// β rising geometrically through `levels` ≥ 2 values, with `steps` steps at each.
pub(crate) struct Schedule {
    pub from: f64,
    pub to: f64,
    pub levels: usize,
    pub steps: usize,
}

impl Schedule {
    pub fn explore<T>(&self, engine: &mut dyn Step<T>, point: &mut Point<T>, monitor: &mut Monitor) -> Flow {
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
