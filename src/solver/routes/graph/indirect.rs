//! The Potts model behind an operator, as in deblurring: h is any convex quadratic.
//!
//! The chains hold no data, and the x-step takes a few conjugate gradients on h (Storath, Weinmann, Frikel and Unser, 2015).
//! Regions are then merged and moved under a distance that stands in for h, and the result is kept if the objective falls.

use super::expansion::Borders;
use super::field::{Each, Field, Means, jump, spread};
use super::merging::{merge, regions_of};
use super::potts::{RegionFit, charge};
use super::splitting::{Splitting, StepSizes};
use super::work;
use crate::linalg::cg::Cg;
use crate::linalg::memory::{Scratch, zeros};
use crate::linalg::vector::{add_scaled, dot, max_abs, norm, update};
use crate::loss::Loss;
use crate::operator::graph::{Graph, Partition};
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::paper::admm::Ramp;

/// β over h's curvature: the range of its first value, and its last.
const LEAST_FIRST_BETA: f64 = 1e-6;
const GREATEST_FIRST_BETA: f64 = 0.003;
const LAST_BETA: f64 = 3.0;
/// Its growth in a step. A faster one leaves borders astray.
const GROWTH: f64 = 1.07;
/// The tolerance and the most iterations of conjugate gradients in an x-step.
const X_STEP_TOLERANCE: f64 = 0.05;
const X_STEP_ITERATIONS: usize = 6;
/// The same pair for the levels during the search.
const REFIT: (f64, usize) = (0.01, 8);
/// The shares of h's curvature that the distance is tried with. Only the whole is sure to lower the objective; but a blur
/// hides most of the move of a thin border, so a small share sees that better.
const SHARES: [f64; 4] = [0.03, 0.1, 0.3, 1.0];
/// If the median pixel has less than this share of the greatest curvature, it sets the scale.
const UNEVEN: f64 = 0.05;
const MOST_ROUNDS: usize = 8;
/// A round that gains less than this share of the objective is the last.
const LEAST_GAIN: f64 = 1e-5;

pub(super) struct Indirect<'a> {
    graph: &'a Graph,
    loss: &'a dyn Loss,
    prices: Each<'a>,
    channels: usize,
    /// That of h at a typical pixel.
    curvature: f64,
}

impl<'a> Indirect<'a> {
    pub fn new(graph: &'a Graph, loss: &'a dyn Loss, prices: Each<'a>) -> Self {
        // Where h is local, its Hessian's row sums show each pixel's own curvature.
        let (ones, mut sums) = (vec![1.0; loss.dimension()], zeros(loss.dimension()));
        loss.hessian_product(&ones, &ones, &mut sums);
        sums.iter_mut().for_each(|sum| *sum = sum.abs());
        let (largest, middle) = (max_abs(&sums), sums.len() / 2);
        let share = *sums.select_nth_unstable_by(middle, f64::total_cmp).1 / largest;
        let curvature = loss.curvature().upper * if share > 0.0 && share < UNEVEN { share } else { 1.0 };
        Self { graph, loss, prices, channels: ones.len() / graph.nodes(), curvature }
    }

    pub fn solve(&self, start: Option<&[f64]>, monitor: &mut Monitor) -> (RegionFit, Flow) {
        let x = self.explore(monitor);
        if let Err(status) = monitor.expect(2 * work::REGIONS * self.rows()) {
            return (self.fit(x), Err(status));
        }
        monitor.enter("polish");
        let other = start.map(|x| self.polish(x, monitor));
        let best = self.polish(&x, monitor).or(other);
        if let Err(status) = monitor.expect(work::ROUND * self.rows()) {
            return (best, Err(status));
        }
        let x = best.x;
        let regions = self.graph.components(|_, ends| jump(&x, self.channels, ends) == 0.0);
        let exact = (1e-3 * monitor.tolerance, 20 * regions.count * self.channels + 100);
        (self.refit(&regions, &x, exact, monitor), monitor.proceed())
    }

    fn rows(&self) -> usize {
        self.graph.edges.len() * self.channels
    }

    fn fit(&self, x: Vec<f64>) -> RegionFit {
        RegionFit { objective: self.loss.value(&x) + charge(self.graph, self.prices, &x), x }
    }

    fn field<'f>(&self, values: &'f [f64], weight: &'f [f64; 1]) -> Field<'f> {
        Field { values, weights: Each(weight), channels: self.channels }
    }

    fn explore(&self, monitor: &mut Monitor) -> Vec<f64> {
        monitor.enter("explore");
        let size = self.loss.dimension();
        let flat = flat_fit(self.loss, self.curvature, self.channels);
        if monitor.expect((work::CHAINS + work::REGIONS) * self.rows()).is_err() {
            return flat;
        }
        // A chain breaks where β·curvature·jump² passes the price. At first only a jump as large as the image's contrast should.
        let price = self.prices.0.iter().sum::<f64>() / self.prices.0.len() as f64;
        let scale =
            (self.curvature * contrast(self.loss, self.curvature, &flat).powi(2)).max(f64::MIN_POSITIVE);
        let first = (2.0 * price / scale).clamp(LEAST_FIRST_BETA, GREATEST_FIRST_BETA);
        let (mut splitting, mut cg) = (Splitting::new(self.graph, self.prices, flat.clone()), Cg::new(size));
        let ([origin, mut step], mut target) = ([size; 2].map(zeros), flat);
        let betas = Ramp { from: first, to: LAST_BETA, steps: (LAST_BETA / first).log(GROWTH) as usize };
        for (round, beta) in betas.values().enumerate() {
            let stiffness = beta * self.curvature;
            if round > 0 {
                splitting.average(stiffness.recip(), &mut target);
            }
            self.loss.gradient(&splitting.x, &mut step);
            update(&mut step, [&target, &splitting.x], |slope, [target, x]| stiffness * (target - x) - slope);
            let multiply = |v: &[f64], out: &mut [f64]| {
                self.loss.hessian_product(&origin, v, out);
                add_scaled(out, stiffness, v);
            };
            cg.solve(multiply, &mut step, X_STEP_TOLERANCE, X_STEP_ITERATIONS);
            add_scaled(&mut splitting.x, 1.0, &step);
            let rate = if round > 0 { beta } else { 0.0 };
            splitting
                .fit(&self.field(&origin, &[0.0]), StepSizes { rate, beta, least_weight: self.curvature });
            monitor.count(None, None);
            if monitor.proceed().and_then(|()| monitor.expect(3 * work::REGIONS * self.rows())).is_err() {
                break;
            }
        }
        splitting.agree();
        splitting.x
    }

    fn polish(&self, x: &[f64], monitor: &mut Monitor) -> RegionFit {
        let Self { graph, prices, .. } = *self;
        let (mut regions, workspaces) = (regions_of(graph, prices, x, self.curvature), &Scratch::default());
        let (mut fit, mut target) = (self.refit(&regions, x, REFIT, monitor), zeros(x.len()));
        for _ in 0..MOST_ROUNDS {
            let before = fit.objective;
            for (share, moves_borders) in SHARES.into_iter().flat_map(|share| [(share, false), (share, true)])
            {
                if monitor.poll().and_then(|()| monitor.expect(work::REGIONS * self.rows())).is_err() {
                    return fit;
                }
                let weight = [share * self.curvature];
                gradient_step(self.loss, &fit.x, weight[0], &mut target);
                let (field, mut trial) = (self.field(&target, &weight), regions.clone());
                if moves_borders {
                    let levels = self.field(&fit.x, &weight).means(&regions);
                    Borders { graph, field, prices, workspaces }.expand(
                        &mut trial,
                        &levels,
                        &mut vec![true; graph.nodes()],
                    );

                    trial = graph.connected(&trial);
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
    ) -> RegionFit {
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
        let curvature = self.curvature;
        cg.precondition(|entry| 1.0 / (curvature * sizes[entry / channels]));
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
        self.fit(spread(regions, &levels))
    }
}

/// x − ∇h(x)/`curvature`: the centre of the distance that stands in for h at x.
pub(super) fn gradient_step(loss: &dyn Loss, x: &[f64], curvature: f64, out: &mut [f64]) {
    loss.gradient(x, out);
    update(out, [x], |slope, [x]| x - slope / curvature);
}

/// The best x that is constant in each channel. P does not see such offsets, and from this start neither does the search.
/// A channel whose offset h hardly sees stays at zero.
pub(super) fn flat_fit(loss: &dyn Loss, curvature: f64, channels: usize) -> Vec<f64> {
    let [mut x, mut ones, mut work] = [loss.dimension(); 3].map(zeros::<f64>);
    for channel in 0..channels {
        (0..).zip(&mut ones).for_each(|(entry, one)| *one = f64::from(entry % channels == channel));
        loss.hessian_product(&x, &ones, &mut work);
        let along = dot(&ones, &work);
        if along > f64::EPSILON.sqrt() * curvature * (x.len() / channels) as f64 {
            loss.gradient(&x, &mut work);
            add_scaled(&mut x, -dot(&ones, &work) / along, &ones);
        }
    }
    x
}

/// The root mean square of one gradient step from that `flat` fit, which is about the standard deviation of the answer.
pub(super) fn contrast(loss: &dyn Loss, curvature: f64, flat: &[f64]) -> f64 {
    let mut gradient = zeros(loss.dimension());
    loss.gradient(flat, &mut gradient);
    norm(&gradient) / (curvature * (gradient.len() as f64).sqrt())
}
