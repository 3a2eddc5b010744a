//! The Potts model behind an operator, as in deblurring: h is any convex quadratic.
//!
//! The chains hold no data, and the x-step takes a few conjugate gradients on h (Storath, Weinmann, Frikel and Unser, 2015).
//! Regions are then merged and moved under a distance that stands in for h, and the result is kept if the objective falls.

use super::expansion::Borders;
use super::field::{Each, Field, Means, spread};
use super::merging::merge;
use super::potts::{Fit, charge};
use super::splitting::{Splitting, Step, ramp, regions_of};
use crate::linalg::cg::Cg;
use crate::linalg::memory::{Scratch, zeros};
use crate::linalg::vector::{add_scaled, update};
use crate::loss::Loss;
use crate::operator::graph::{Graph, Partition};
use crate::solver::monitor::{Flow, Monitor};

/// β over h's curvature at the first and the last step, and their number.
const AGREEMENT: ([f64; 2], usize) = ([0.005, 20.0], 60);
/// The tolerance and the most iterations of conjugate gradients: in an x-step, and for the levels during the search.
const X_STEP: (f64, usize) = (0.05, 6);
const REFIT: (f64, usize) = (0.01, 8);
/// The shares of h's curvature that the distance is tried with. Only the whole is sure to lower the objective; but a blur
/// hides most of the move of a thin border, so a small share sees that better.
const SHARES: [f64; 4] = [0.03, 0.1, 0.3, 1.0];
const MOST_ROUNDS: usize = 8;
/// A round that gains less than this share of the objective is the last.
const LEAST_GAIN: f64 = 1e-5;

pub(super) struct Indirect<'a> {
    pub graph: &'a Graph,
    pub loss: &'a dyn Loss,
    pub prices: Each<'a>,
    pub channels: usize,
    /// The Lipschitz constant of ∇h.
    pub curvature: f64,
}

impl Indirect<'_> {
    pub fn solve(&self, start: Option<&[f64]>, monitor: &mut Monitor) -> (Fit, Flow) {
        let x = self.explore(monitor);
        monitor.enter("polish");
        let other = start.map(|x| self.polish(x, monitor));
        let x = self.polish(&x, monitor).or(other).x;
        let regions = self
            .graph
            .components(|_, [a, b]| self.field(&x, &[1.0]).value(a) == self.field(&x, &[1.0]).value(b));
        let exact = (1e-3 * monitor.tolerance, 20 * regions.count * self.channels + 100);
        (self.refit(&regions, &x, exact, monitor), monitor.proceed())
    }

    fn field<'f>(&self, values: &'f [f64], weight: &'f [f64; 1]) -> Field<'f> {
        Field { values, weights: Each(weight), channels: self.channels }
    }

    fn explore(&self, monitor: &mut Monitor) -> Vec<f64> {
        monitor.enter("explore");
        let size = self.loss.dimension();
        let (mut splitting, mut cg) = (Splitting::new(self.graph, self.prices, zeros(size)), Cg::new(size));
        let ([origin, mut target, mut step], mut last) = ([size; 3].map(zeros), 0.0);
        for beta in ramp(AGREEMENT.0, AGREEMENT.1) {
            let stiffness = beta * self.curvature;
            splitting.average(stiffness.recip(), &mut target);
            self.loss.gradient(&splitting.x, &mut step);
            update(&mut step, [&target, &splitting.x], |slope, [target, x]| stiffness * (target - x) - slope);
            let multiply = |v: &[f64], out: &mut [f64]| {
                self.loss.hessian_product(&origin, v, out);
                add_scaled(out, stiffness, v);
            };
            cg.solve(multiply, &mut step, X_STEP.0, X_STEP.1);
            add_scaled(&mut splitting.x, 1.0, &step);
            let rate = if std::mem::replace(&mut last, beta) > 0.0 { beta } else { 0.0 };
            splitting.fit(&self.field(&origin, &[0.0]), Step { rate, beta, least_weight: self.curvature });
            monitor.count(None, None);
            if monitor.proceed().is_err() {
                break;
            }
        }
        splitting.agree();
        splitting.x
    }

    fn polish(&self, x: &[f64], monitor: &mut Monitor) -> Fit {
        let Self { graph, prices, .. } = *self;
        let (mut regions, workspaces) = (regions_of(graph, prices, x, self.curvature), &Scratch::default());
        let (mut fit, mut target) = (self.refit(&regions, x, REFIT, monitor), zeros(x.len()));
        for _ in 0..MOST_ROUNDS {
            let before = fit.objective;
            // Each share is tried on the borders, and then on merging.
            for (share, moves_borders) in SHARES.into_iter().flat_map(|share| [(share, false), (share, true)])
            {
                if monitor.poll().is_err() {
                    return fit;
                }
                let weight = [share * self.curvature];
                self.loss.gradient(&fit.x, &mut target);
                update(&mut target, [&fit.x], |slope, [x]| x - slope / weight[0]);
                let (field, mut trial) = (self.field(&target, &weight), regions.clone());
                if moves_borders {
                    let levels: Means = self.field(&fit.x, &weight).means(&regions);
                    Borders { graph, field, prices, workspaces }.expand(
                        &mut trial,
                        &levels,
                        &mut vec![true; graph.nodes()],
                    );
                } else {
                    merge(graph, &field, prices, &mut trial);
                }
                if trial.labels != regions.labels {
                    let moved = self.refit(&trial, &fit.x, REFIT, monitor);
                    if moved.objective < fit.objective {
                        (fit, regions) = (moved, trial);
                    }
                }
            }
            if before - fit.objective <= LEAST_GAIN * fit.objective {
                break;
            }
        }
        fit
    }

    /// The best levels of these regions, by conjugate gradients from the means of x.
    fn refit(
        &self,
        regions: &Partition,
        x: &[f64],
        (tolerance, most): (f64, usize),
        monitor: &mut Monitor,
    ) -> Fit {
        let (channels, mut product) = (self.channels, zeros(x.len()));
        let Means { values: mut levels, weights: sizes, .. } = self.field(x, &[1.0]).means(regions);
        let gather = |entries: &[f64], sums: &mut [f64]| {
            sums.fill(0.0);
            for (&label, entries) in regions.labels.iter().zip(entries.chunks_exact(channels)) {
                sums[label as usize * channels..]
                    .iter_mut()
                    .zip(entries)
                    .for_each(|(sum, entry)| *sum += entry);
            }
        };
        let (mut cg, mut step) = (Cg::new(levels.len()), zeros(levels.len()));
        cg.deadline = monitor.settings.deadline;
        cg.preconditioner
            .iter_mut()
            .enumerate()
            .for_each(|(entry, own)| *own = 1.0 / (self.curvature * sizes[entry / channels]));
        self.loss.gradient(&spread(regions, &levels), &mut product);
        gather(&product, &mut step);
        let multiply = |v: &[f64], out: &mut [f64]| {
            // A product of zero ends the iteration.
            if monitor.poll().is_err() {
                return out.fill(0.0);
            }
            self.loss.hessian_product(x, &spread(regions, v), &mut product);
            gather(&product, out);
        };
        cg.solve(multiply, &mut step, tolerance, most);
        add_scaled(&mut levels, -1.0, &step);
        let x = spread(regions, &levels);
        Fit { objective: self.loss.value(&x) + charge(self.graph, self.prices, &x), x }
    }
}
