//! Images and graphs: a penalty of the jump across each edge.
//!
//! | P | files | what is proven |
//! |---|---|---|
//! | a price for each edge | `potts`, or `indirect` behind an operator: `splitting` into `chains`, then `merging` and `expansion` | a lower bound, for a distance |
//! | ℓ1 | `variation`: dual `flows`, then `cuts` | the optimum, for a distance |
//! | any other | `reweighting` of that; `proximal` steps behind an operator | stationarity |
//!
//! A region is a connected set of nodes at one level, and a border is an edge between two regions.

mod bundle;
mod chains;
mod charges;
mod cuts;
mod expansion;
mod field;
mod flows;
mod indirect;
mod merging;
mod multipliers;
mod network;
mod patience;
mod potts;
mod proximal;
mod reweighting;
mod splitting;
mod variation;
mod work;

use std::borrow::Cow;

use super::unstarted;
use crate::linalg::memory::zeros;
use crate::loss::{Form, LeastSquares, Loss};
use crate::operator::Widened;
use crate::operator::edges::Edges;
use crate::operator::graph::Graph;
use crate::operator::pattern::Pattern;
use crate::prox::entrywise::Entrywise;
use crate::solver::evidence::stationarity::rounding_share;
use crate::solver::evidence::unevenness::Unevenness;
use crate::solver::evidence::{BY_DUALITY, CONVEX, Claim, Evidence, Outcome};
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::observed::{DataUnits, Observed};
use crate::solver::{Point, Problem, Residuals, Route, Theory};
use crate::{Result, Scalar};
use charges::EdgeCharges;
use field::{Each, Field};
use indirect::Indirect;
use multipliers::Check;
use potts::GraphPotts;
use proximal::Proximal;
use reweighting::Reweighting;
use variation::{GraphVariation, counted};

const BOUNDED: &str = "The regions are the best that the search found. The lower bound comes from splitting the graph into chains.";
const SEARCHED: &str = "The levels are the best on these regions, which are the best that the search found. No optimum is proven.";
const STATIONARY: &str = "The fit is the best that several starts led to. No optimum is proven.";

const DESCENDED: &str = "The search descended from one start. No optimum is proven.";

pub(crate) struct OnGraph<'a, T: Scalar> {
    problem: &'a Problem<'a, T>,
    graph: Graph,
    channels: usize,
    charges: EdgeCharges<'a, T>,
    /// h, if it is a distance.
    observed: Option<Observed<'a, f64>>,
    /// Its weights, if those of each node's channels agree.
    weights: Option<Cow<'a, [f64]>>,
}

/// What a search returns, in the route's units.
struct GraphAnswer {
    x: Vec<f64>,
    /// Empty, or near the multipliers.
    flows: Vec<f64>,
    bound: Option<f64>,
    flow: Flow,
    note: &'static str,
}

impl<'a, T: Scalar> OnGraph<'a, T> {
    pub fn of(problem: &'a Problem<'a, T>, pattern: &Pattern<T>) -> Option<Self> {
        let (rows, form) = (problem.shape().0, problem.loss.form());
        let is_fit = matches!(form, Form::Distance { .. } | Form::LeastSquares { .. });
        (is_fit && matches!(pattern, Pattern::General)).then_some(())?;
        let (penalty, channels) =
            Entrywise::of_groups(&*problem.prox, rows).filter(|own| own.0.is_about_zero())?;
        if let (Form::LeastSquares { operator, .. }, false) = (form, penalty.is_count()) {
            // The engines' Newton steps are better wherever A shows its entries.
            operator.sparse().is_none().then_some(())?;
        }
        let Edges { graph, factors } = Edges::of(&*problem.operator, channels)?;
        let observed = match form {
            Form::Distance { target, weights } => {
                Some(Observed::of_distance(target, weights, channels)?.widened().in_range())
            }
            _ => None,
        };
        let weights =
            observed.as_ref().and_then(|observed| node_weights(observed.weights.as_ref(), channels));

        let units =
            observed.as_ref().map_or(DataUnits { value: 1.0, weight: 1.0 }, |observed| observed.units);
        Some(Self {
            problem,
            graph,
            channels,
            charges: EdgeCharges { penalty, factors, units },
            observed,
            weights,
        })
    }

    pub fn solve(&self, start: Option<&[T]>, x_alone: bool, monitor: &mut Monitor) -> Result<Outcome<T>> {
        monitor.enter("setup");
        monitor.reserve_for(work::ENDING * self.rows());
        let least_work = if self.weights.is_some() { work::VARIATION } else { work::REGIONS };
        let in_time = monitor.expect(least_work * self.rows());
        if let Err(status) = in_time.and_then(|()| unstarted::find_curvature(self.problem, monitor)) {
            return Ok(unstarted::outcome(self.problem, Route::Graph, start, status));
        }
        self.problem.check_curvature()?;
        let start = start.map(|x| x.iter().map(|x| x.f64() / self.charges.units.value).collect::<Vec<_>>());
        Ok(match (&self.observed, self.problem.loss.form()) {
            (Some(observed), _) => self.solve_for(&observed.loss(), start.as_deref(), x_alone, monitor),
            (_, Form::LeastSquares { operator, rhs }) => {
                let rhs = T::as_f64(rhs);
                let loss =
                    LeastSquares::bounded_by(Widened::new(operator), &rhs, self.problem.curvature_scale());
                self.solve_for(&loss, start.as_deref(), x_alone, monitor)
            }
            _ => unreachable!("`of` takes no other form"),
        })
    }

    fn rows(&self) -> usize {
        self.problem.shape().0
    }

    fn solve_for(
        &self,
        loss: &dyn Loss,
        start: Option<&[f64]>,
        x_alone: bool,
        monitor: &mut Monitor,
    ) -> Outcome<T> {
        let tolerance = monitor.tolerance;
        let curvatures = self.curvatures(loss, tolerance);
        let check = Check {
            graph: &self.graph,
            charges: &self.charges,
            curvatures: &curvatures,
            is_distance: self.observed.is_some(),
            tolerance,
        };
        let GraphAnswer { mut x, flows, bound, flow, note } = self.search(loss, check, start, monitor);
        monitor.enter("verify");
        let Self { problem, charges, channels, .. } = self;
        let in_time = monitor.expect(work::EVIDENCE * self.rows());
        let (flows, residuals) = if in_time.is_ok() {
            let mut gradient = zeros(x.len());
            loss.gradient(&x, &mut gradient);
            check.at(&x, gradient).best(&{ flows })
        } else {
            (
                if flows.is_empty() { zeros(self.rows()) } else { flows },
                Residuals::of([Some(0.0), None, None]),
            )
        };

        let multiplier = |(row, flow): (usize, &f64)| {
            T::of(flow * charges.units.weight * charges.units.value / charges.factor(row / channels))
        };
        let z = if x_alone { Vec::new() } else { flows.iter().enumerate().map(multiplier).collect() };
        drop(flows);
        charges.units.restore_values(&mut x);
        let (x, mut y) = (T::vec_of(x), zeros(problem.shape().0));
        problem.operator.apply(&x, &mut y);
        let objective = problem.split_objective(&x, &y);
        let claim = if bound.is_some() && residuals.max() > monitor.tolerance {
            Claim::Gap
        } else {
            Claim::Stationary
        };
        let theory = Theory { sigma_source: "not needed", notes: vec![note.into()], ..Theory::default() };
        let mut evidence =
            Evidence::new(Route::Graph, flow.and(in_time).map(|()| claim), objective, residuals, theory);
        evidence.lower_bound = bound.map(|bound| charges.units.restore_cost(bound).min(objective).max(0.0));
        Outcome { point: Point { x, y, z }, evidence }
    }

    /// h's curvature along each entry, or one bound for all.
    fn curvatures(&self, loss: &dyn Loss, tolerance: f64) -> Cow<'_, [f64]> {
        let weights = self.observed.as_ref().and_then(|observed| observed.weights.as_deref());
        let probed = || {
            Unevenness::of(loss, rounding_share::<T>(tolerance), tolerance)
                .map_or_else(|| vec![loss.curvature().upper], |uneven| uneven.curvatures)
        };
        weights.map_or_else(|| probed().into(), Cow::Borrowed)
    }

    fn search(
        &self,
        loss: &dyn Loss,
        check: Check<'_, T>,
        start: Option<&[f64]>,
        monitor: &mut Monitor,
    ) -> GraphAnswer {
        let (graph, charges, channels) = (&self.graph, &self.charges, self.channels);
        let Some((observed, weights)) = self.observed.as_ref().zip(self.weights.as_deref()) else {
            if !charges.penalty.is_count() {
                let (x, flows) = Proximal { loss, check, channels, curvature: loss.curvature().upper }
                    .solve(start, monitor);
                let note = if charges.penalty.is_norm() { CONVEX } else { DESCENDED };
                return GraphAnswer { x, flows, bound: None, flow: monitor.proceed(), note };
            }
            let prices = charges.values(1.0);
            let (fit, flow) = Indirect::new(graph, loss, Each(&prices)).solve(start, monitor);
            return GraphAnswer { x: fit.x, flows: Vec::new(), bound: None, flow, note: SEARCHED };
        };
        let field = Field { values: &observed.values, weights: Each(weights), channels };
        if charges.penalty.is_norm() {
            monitor.enter("total variation");
            let mut fit = GraphVariation::new(graph, field);
            fit.reprice(|edge, _| charges.slope(edge, 0.0));
            let flow = fit.solve(Some(0.5 * monitor.tolerance), monitor, counted);
            let [objective, gap] = fit.gap();
            GraphAnswer { x: fit.x, flows: fit.flows, bound: Some(objective - gap), flow, note: BY_DUALITY }
        } else if charges.penalty.is_count() {
            let (fit, bound, flow) =
                GraphPotts { graph, field, prices: Each(&charges.values(1.0)) }.solve(start, monitor);
            GraphAnswer { x: fit.x, flows: Vec::new(), bound: Some(bound), flow, note: BOUNDED }
        } else {
            let fit = Reweighting { graph, field, charges, check }.solve(start, monitor);
            GraphAnswer { x: fit.x, flows: fit.flows, bound: None, flow: monitor.proceed(), note: STATIONARY }
        }
    }
}

/// One weight for each node, or one for all, unless a node's channels differ.
fn node_weights<'a>(weights: Option<&Cow<'a, [f64]>>, channels: usize) -> Option<Cow<'a, [f64]>> {
    match weights {
        None => Some(Cow::Borrowed(&[1.0])),
        Some(weights) if channels == 1 => Some(weights.clone()),
        Some(weights) => weights
            .chunks_exact(channels)
            .map(|own| own.iter().all(|&weight| weight == own[0]).then_some(own[0]))
            .collect(),
    }
}
