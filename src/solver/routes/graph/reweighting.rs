//! Any other penalty of the jumps, by total variation whose prices are the penalty's tangents.

use super::charges::EdgeCharges;
use super::field::{Each, Field, spread};
use super::multipliers::Check;
use super::patience::SlowRounds;
use super::potts::GraphPotts;
use super::variation::{GraphVariation, ROUGH, counted};
use super::work;
use crate::Scalar;

use crate::linalg::vector::{distance, norm};
use crate::operator::graph::Graph;
use crate::solver::monitor::Monitor;
use crate::solver::nonconvex::{Continuation, Round};

/// Passes over the graph once the prices are the penalty's own, and over its regions alone between two of those.
const MOST_PASSES: usize = 40;
const MOST_SHORT_PASSES: usize = 500;
/// The short passes between two long ones visit no more edges than this many long ones.
const SHORT_WORK: usize = 4;
/// On a small graph they may still visit this many edges.
const LEAST_SHORT_EDGES: usize = 200_000;

pub(super) struct Reweighting<'a, T> {
    pub graph: &'a Graph,
    pub field: Field<'a>,
    pub charges: &'a EdgeCharges<'a, T>,
    pub check: Check<'a, T>,
}

impl<'a, T: Scalar> Reweighting<'a, T> {
    /// The best of the points that continuation, a Potts fit and the `start` lead to.
    pub fn solve(&self, start: Option<&[f64]>, monitor: &mut Monitor) -> GraphVariation<'a> {
        let mut best = self.continued(monitor);
        for x in self.potts_start(&best, monitor).into_iter().chain(start.map(<[f64]>::to_vec)) {
            if monitor.expect(work::VARIATION * best.flows.len()).is_err() {
                break;
            }
            let mut other = GraphVariation::new(self.graph, self.field);
            other.x = x;
            self.pass(&mut other, ROUGH, monitor);
            if self.objective(&other) < self.objective(&best) {
                best = other;
            }
        }
        self.settle(&mut best, monitor);
        best
    }

    /// Reweights until the fit is stationary. Passes over the regions alone find their levels, and those over the whole graph
    /// find the regions.
    fn settle(&self, fit: &mut GraphVariation<'_>, monitor: &mut Monitor) {
        // One channel's passes are exact, and are worth finishing.
        let (mut patience, work) =
            (SlowRounds::new(monitor), if self.field.channels > 1 { fit.flows.len() } else { 0 });
        for _ in 0..MOST_PASSES {
            if monitor.expect(work::ROUND * fit.flows.len()).is_err() {
                break;
            }
            self.on_regions(fit, monitor);
            let is_spent = patience.is_spent(self.objective(fit), work, monitor);
            if is_spent || monitor.proceed().is_err() || self.is_stationary(fit) {
                break;
            }
            self.pass(fit, ROUGH * 0.1f64.powi(patience.slow_rounds() as i32), monitor);
            if monitor.proceed().is_err() || self.is_stationary(fit) {
                break;
            }
        }
    }

    fn is_stationary(&self, fit: &GraphVariation<'_>) -> bool {
        let field = self.field;
        let slope = |(entry, (x, value)): (usize, (&f64, &f64))| {
            field.weights.at(entry / field.channels) * (x - value)
        };
        let gradient = fit.x.iter().zip(field.values).enumerate().map(slope).collect();
        self.check.at(&fit.x, gradient).is_stationary(&fit.flows)
    }

    fn objective(&self, fit: &GraphVariation<'_>) -> f64 {
        self.field.loss(&fit.x) + self.charges.total(self.graph, &fit.x)
    }

    /// How far the prices of a fit on these `edges` are from the tangents at it, as a share of the largest.
    fn unrest(&self, fit: &GraphVariation<'_>, edges: &[usize]) -> f64 {
        let borders = (0..fit.prices.len()).filter(|&edge| fit.jump(edge) > 0.0);
        let (change, size) = borders.fold((0.0f64, f64::MIN_POSITIVE), |(change, size), edge| {
            let (old, new) = (fit.prices[edge], self.charges.slope(edges[edge], fit.jump(edge)));
            (change.max((new - old).abs()), size.max(old))
        });
        change / size
    }

    /// One step with the tangents at x, which lowers the objective.
    fn pass(&self, fit: &mut GraphVariation<'_>, goal: f64, monitor: &mut Monitor) {
        if monitor.proceed().and_then(|()| monitor.expect(work::VARIATION * fit.flows.len())).is_ok() {
            monitor.enter("reweight");
            fit.reprice(|edge, jump| self.charges.slope(edge, jump));
            let _ = fit.solve(Some(goal), monitor, counted);
        }
    }

    fn continued(&self, monitor: &mut Monitor) -> GraphVariation<'a> {
        let Self { graph, field, charges, .. } = *self;
        let edges = 0..graph.edges.len();
        let curvature = 0.5 * field.typical_weight() * charges.units.weight;
        let curvatures: Vec<T> =
            edges.clone().map(|edge| T::of(curvature / charges.factor(edge).powi(2))).collect();
        let mut fit = GraphVariation::new(graph, field);
        let mut solve = |round: Round<'_, T>, sizes: &mut [T]| {
            monitor.enter(if round.index == 0 { "total variation" } else { "reweight" });
            monitor.expect(work::VARIATION * fit.flows.len())?;
            fit.reprice(|edge, _| charges.price(edge, round.weights[edge].f64()));
            fit.solve(Some(ROUGH), monitor, counted)?;
            sizes
                .iter_mut()
                .enumerate()
                .for_each(|(edge, size)| *size = T::of(charges.stretch(edge) * fit.jump(edge)));
            Ok(true)
        };
        // A limit ends the path, and the last fit still counts.
        let _ = Continuation::new(&charges.penalty, &curvatures, true)
            .follow(&mut vec![T::zero(); edges.len()], &mut solve);
        fit
    }

    /// Reweighting can hardly move a border. So the Potts fit is a start too, with about the charges of `fit` as its prices.
    fn potts_start(&self, fit: &GraphVariation<'_>, monitor: &mut Monitor) -> Option<Vec<f64>> {
        monitor.proceed().ok()?;
        let mut jumps: Vec<f64> =
            (0..fit.prices.len()).map(|edge| fit.jump(edge)).filter(|&jump| jump > 0.0).collect();
        (!jumps.is_empty()).then_some(())?;
        let middle = jumps.len() / 2;
        let prices = self.charges.values(*jumps.select_nth_unstable_by(middle, f64::total_cmp).1);
        Some(
            GraphPotts { graph: self.graph, field: self.field, prices: Each(&prices) }
                .solve(None, monitor)
                .0
                .x,
        )
    }

    /// Reweights on the graph of the regions until the prices are at rest, and the levels too where no cut makes them exact.
    /// Regions may merge.
    fn on_regions(&self, fit: &mut GraphVariation<'_>, monitor: &mut Monitor) {
        let (regions, channels) = (fit.regions(), self.field.channels);
        let borders: Vec<usize> = (0..fit.prices.len()).filter(|&edge| fit.jump(edge) > 0.0).collect();
        let ends = |&edge: &usize| {
            let [a, b] = self.graph.ends(edge).map(|node| regions.labels[node]);
            [a.min(b), a.max(b)]
        };
        let (graph, means) =
            (Graph::new(regions.count, borders.iter().map(ends).collect()), self.field.means(&regions));
        let mut short = GraphVariation::new(&graph, means.field());
        short.x = Field { values: &fit.x, weights: Each(&[1.0]), channels }.means(&regions).values;
        short.prices.iter_mut().zip(&borders).for_each(|(price, &edge)| *price = fit.prices[edge]);
        let affordable = (SHORT_WORK * fit.prices.len()).max(LEAST_SHORT_EDGES) / borders.len().max(1);
        for _ in 0..affordable.min(MOST_SHORT_PASSES) {
            let last = short.x.clone();
            short.reprice(|edge, jump| self.charges.slope(borders[edge], jump));
            if short.solve(None, monitor, Monitor::poll).is_err()
                || (self.unrest(&short, &borders) <= 0.01 * monitor.tolerance
                    && (channels == 1 || distance(&last, &short.x) <= 1e-4 * monitor.tolerance * norm(&last)))
            {
                break;
            }
        }
        fit.x = spread(&regions, &short.x);
    }
}
