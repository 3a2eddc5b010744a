//! The Potts model on a graph: a price for each edge across which x changes.

use super::expansion::{BandWorkspace, Borders};
use super::field::{Each, Field, Means, jump, spread};
use super::merging::{merge, regions_of};
use super::splitting::{Splitting, StepSizes};
use super::work;
use crate::linalg::memory::Scratch;
use crate::operator::graph::{Graph, Partition};
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::paper::admm::Ramp;

/// The rates of the subgradient steps that raise the bound.
const ASCENT: Ramp = Ramp { from: 1.3, to: 0.1, steps: 25 };
/// β in the ADMM: from where the chains hardly feel each other to where they hardly leave the consensus.
const AGREEMENT: Ramp = Ramp { from: 0.2, to: 40.0, steps: 20 };
/// Rounds of moving borders and merging. The first three gain nearly all.
const MOST_ROUNDS: usize = 12;
/// On a graph with no more edges than this, a polish costs less than a step, so every iterate gets one.
const FEW_EDGES: usize = 500;
/// Neighbours are close if their weighted squared jump is below this share of their edge's price.
const CLOSE: f64 = 0.02;

pub(super) struct GraphPotts<'a> {
    pub graph: &'a Graph,
    pub field: Field<'a>,
    pub prices: Each<'a>,
}

/// Regions at their means.
pub(super) struct RegionFit {
    pub x: Vec<f64>,
    pub objective: f64,
}

impl GraphPotts<'_> {
    /// The best fit found, and a lower bound on the optimum.
    pub fn solve(&self, start: Option<&[f64]>, monitor: &mut Monitor) -> (RegionFit, f64, Flow) {
        let Self { graph, field, prices } = *self;
        let (weight, spaces, mut bound) = (field.typical_weight(), Scratch::default(), 0.0f64);
        let rows = self.rows();
        let mut best = start.map(|x| self.polish(x.to_vec(), &spaces, monitor));
        if let Err(status) = monitor.expect((work::CHAINS + work::STEP) * rows) {
            return (self.fit(field.values.to_vec()).or(best), bound, Err(status));
        }
        let mut splitting = Splitting::new(graph, prices, field.values.to_vec());
        let rates = [0.0].into_iter().chain(ASCENT.values());
        let ascent = rates.map(|rate| StepSizes { rate, beta: 0.0, least_weight: 0.0 });
        let agreement = AGREEMENT.values().scan(0.0, |last, beta| {
            Some(StepSizes { rate: std::mem::replace(last, beta), beta, least_weight: weight })
        });
        let mut flow = Ok(());
        for step in ascent.chain(agreement) {
            monitor.enter(if step.beta == 0.0 { "bound" } else { "explore" });
            let total = splitting.fit(&field, step);
            if step.beta == 0.0 {
                bound = bound.max(total);
            }
            splitting.agree();
            if graph.edges.len() <= FEW_EDGES {
                best = Some(self.polish(splitting.x.clone(), &spaces, monitor).or(best));
            }
            monitor.count(None, best.as_ref().map(|best| best.objective));
            let is_proven =
                |best: &RegionFit| best.objective - bound <= 0.1 * monitor.tolerance * best.objective;
            if let Some(best) = best.take_if(|best| is_proven(best)) {
                return (best, bound, Ok(()));
            }
            // A polish gains far more than a last step.
            flow = monitor.proceed().and_then(|()| monitor.expect((work::STEP + work::REGIONS) * rows));
            if flow.is_err() {
                break;
            }
        }
        monitor.enter("polish");
        let x = std::mem::take(&mut splitting.x);
        drop(splitting);
        let fit = self.polish(x, &spaces, monitor).or(best);
        (fit, bound, flow.and(monitor.proceed()))
    }

    /// The best fit near the regions of x.
    fn polish(&self, x: Vec<f64>, workspaces: &Scratch<BandWorkspace>, monitor: &mut Monitor) -> RegionFit {
        let Self { graph, field, prices } = *self;
        let rows = self.rows();
        if monitor.expect(work::REGIONS * rows).is_err() {
            let joined = monitor.has_time_for(work::JOINING * rows).then(|| self.joined(&x));
            return self.fit(x).or(joined);
        }
        let mut regions = regions_of(graph, prices, &{ x }, field.typical_weight());
        let (borders, mut restless) =
            (Borders { graph, field, prices, workspaces }, vec![true; graph.nodes()]);
        merge(graph, &field, prices, &mut regions);
        for _ in 0..MOST_ROUNDS {
            if monitor.poll().and_then(|()| monitor.expect(work::ROUND * rows)).is_err() {
                break;
            }
            let mut means = field.means(&regions);
            let has_freed = self.free_outliers(&mut regions, &means, &mut restless);
            if has_freed {
                means = field.means(&regions);
            }
            if !borders.expand(&mut regions, &means, &mut restless) && !has_freed {
                break;
            }
            regions = graph.connected(&regions);
            merge(graph, &field, prices, &mut regions);
        }
        self.at_means(&regions)
    }

    /// The fit on the regions that close neighbours make. They leak across weak borders, but cost little to find.
    fn joined(&self, x: &[f64]) -> RegionFit {
        let Self { graph, field, prices } = *self;
        let weight = field.typical_weight();
        let regions = graph.components(|edge, ends| {
            weight * jump(x, field.channels, ends).powi(2) <= CLOSE * prices.at(edge)
        });
        self.at_means(&regions)
    }

    fn rows(&self) -> usize {
        self.graph.edges.len() * self.field.channels
    }

    fn at_means(&self, regions: &Partition) -> RegionFit {
        self.fit(spread(regions, &self.field.means(regions).values))
    }

    fn fit(&self, x: Vec<f64>) -> RegionFit {
        RegionFit { objective: self.field.loss(&x) + charge(self.graph, self.prices, &x), x }
    }

    /// Gives a region of its own to each node that gains by it. Says whether there was one.
    fn free_outliers(&self, regions: &mut Partition, means: &Means, restless: &mut [bool]) -> bool {
        let Self { graph, field, prices } = *self;
        let labels = &regions.labels;
        let gains = |node: usize| {
            // The rest of its region moves away from it too.
            let (region, weight) = (labels[node] as usize, field.weights.at(node));
            let gain = field.cost(node, means.field().value(region)) / (1.0 - weight / means.weights[region]);
            let inside = graph.arcs(node).iter().filter(|arc| labels[arc.node as usize] == labels[node]);
            let price: f64 = inside.map(|arc| prices.at(arc.edge as usize)).sum();
            gain > price && weight < means.weights[region]
        };
        let is_free: Vec<bool> = (0..graph.nodes()).map(gains).collect();
        let is_any = is_free.contains(&true);
        if is_any {
            *regions = graph.components(|_, [a, b]| labels[a] == labels[b] && !is_free[a] && !is_free[b]);
            restless.iter_mut().zip(is_free).for_each(|(restless, is_free)| *restless |= is_free);
        }
        is_any
    }
}

impl RegionFit {
    /// The lower of the two.
    pub fn or(self, other: Option<Self>) -> Self {
        other.filter(|other| other.objective <= self.objective).unwrap_or(self)
    }
}

/// The price of the edges across which x changes.
pub(super) fn charge(graph: &Graph, prices: Each<'_>, x: &[f64]) -> f64 {
    let channels = x.len() / graph.nodes();
    (0..graph.edges.len())
        .filter(|&edge| jump(x, channels, graph.ends(edge)) > 0.0)
        .map(|edge| prices.at(edge))
        .sum()
}
