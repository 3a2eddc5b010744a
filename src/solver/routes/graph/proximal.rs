//! Any other penalty behind an operator, by FISTA (Beck and Teboulle, 2009).
//!
//! Its proximal map is total variation at the penalty's tangents, which starts from the last flows.

use super::field::{Each, Field};
use super::indirect::{Indirect, contrast, flat_fit, gradient_step};
use super::multipliers::Check;
use super::patience::SlowRounds;
use super::variation::GraphVariation;
use super::work;
use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::vector::update;
use crate::loss::Loss;
use crate::solver::monitor::Monitor;

/// The steps between two looks at the residuals.
const ROUND: usize = 20;
/// The dual steps in a proximal map. Fewer would let the momentum build up errors.
const DUAL_STEPS: usize = 30;
/// One channel needs fewer, since cuts then make its map exact.
const DUAL_STEPS_BEFORE_CUTS: usize = 5;

pub(super) struct Proximal<'a, T> {
    pub loss: &'a dyn Loss,
    pub check: Check<'a, T>,
    pub channels: usize,
    /// The Lipschitz constant of ∇h.
    pub curvature: f64,
}

impl<T: Scalar> Proximal<'_, T> {
    /// x and its flows.
    pub fn solve(&self, start: Option<&[f64]>, monitor: &mut Monitor) -> (Vec<f64>, Vec<f64>) {
        let Self { loss, check: check @ Check { graph, charges, .. }, channels, curvature } = *self;
        let (weight, size) = ([curvature], loss.dimension());
        let mut x = start.map_or_else(|| self.start(monitor), <[f64]>::to_vec);
        let (mut flows, mut patience) = (zeros(graph.edges.len() * channels), SlowRounds::new(monitor));
        let (mut ahead, mut target, mut run, mut objective) = (x.clone(), zeros(size), 0.0, f64::INFINITY);
        monitor.enter("accelerated");
        for step in 1.. {
            if monitor.expect(work::REGIONS * flows.len()).is_err() {
                break;
            }
            gradient_step(loss, &ahead, curvature, &mut target);
            let field = Field { values: &target, weights: Each(&weight), channels };
            let mut next = GraphVariation::resumed(graph, field, x.clone(), flows);
            next.steps = if channels > 1 { DUAL_STEPS } else { DUAL_STEPS_BEFORE_CUTS };
            next.reprice(|edge, jump| charges.slope(edge, jump));
            let flow = next.solve(None, monitor, Monitor::poll);
            flows = next.flows;
            if flow.is_err() {
                break;
            }
            // The momentum is dropped whenever it has led uphill.
            let last = std::mem::replace(&mut objective, loss.value(&next.x) + charges.total(graph, &next.x));
            run = if objective > last * (1.0 + 64.0 * f64::EPSILON) { 0.0 } else { run + 1.0 };
            update(&mut ahead, [&next.x, &x], |_, [next, x]| next + run / (run + 3.0) * (next - x));
            x = next.x;
            monitor.count(None, Some(objective));
            if step % ROUND == 0 {
                let mut gradient = zeros(size);
                loss.gradient(&x, &mut gradient);
                let is_done = check.at(&x, gradient).is_stationary(&flows);
                if is_done || patience.is_spent(objective, flows.len() * DUAL_STEPS, monitor) {
                    break;
                }
            }
        }
        (x, flows)
    }

    /// Zero for a convex problem. Otherwise the Potts fit, at the charge for a jump as large as the image's contrast.
    fn start(&self, monitor: &mut Monitor) -> Vec<f64> {
        let Self { loss, check: Check { graph, charges, .. }, channels, curvature } = *self;
        if charges.penalty.is_norm() {
            return zeros(loss.dimension());
        }
        let prices = charges.values(contrast(loss, curvature, &flat_fit(loss, curvature, channels)));
        Indirect::new(graph, loss, Each(&prices)).solve(None, monitor).0.x
    }
}
