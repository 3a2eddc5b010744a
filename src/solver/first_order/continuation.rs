//! The continuation with the first-order engine as its inner solver. Each round starts from the last one's x and w.

use super::profile::pass;
use super::term::{Function, Term};
use super::{FirstOrder, Goal, StepVerdict};
use crate::linalg::memory::{collected, zeros};
use crate::linalg::vector::{larger, relative, sum};
use crate::prox::entrywise::Entrywise;
use crate::solver::Residuals;
use crate::solver::form::{Charge, Charges};
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::nonconvex::{Continuation, Round};

/// The most steps of a round that only gives the next its weights.
const MOST_ROUGH_STEPS: usize = 2000;
/// At the end the tangents are renewed after this many steps, or this share of those so far.
const RENEWAL: usize = 20;
const RENEWAL_SHARE: usize = 32;
/// They have stopped settling if their residual has not halved in this many renewals.
const PATIENCE: usize = 200;

impl FirstOrder<'_> {
    /// Gives the units of the nonconvex terms these prices, term after term.
    pub fn reprice(&mut self, mut prices: &[f64]) {
        for term in self.parts.terms_mut() {
            let Some(count) = term.charge.as_ref().map(|charge| charge.units.len()) else { continue };
            term.reprice(prices.split_off(..count).expect("each unit has a price").to_vec());
        }
    }

    /// Solves to this share of the objective, from the last answer.
    pub fn solve_round(&mut self, gap: f64, most_steps: usize, monitor: &mut Monitor) -> (StepVerdict, Flow) {
        self.begin_anew();
        self.solve(Goal::Gap(gap), most_steps, monitor)
    }

    /// The size of each unit at y, whose zeros are exact.
    fn sizes(&self) -> Vec<f64> {
        let own = self.parts.own.iter().filter(|own| own.0.charge.is_some()).flat_map(|(term, _)| {
            term.sizes(&collected(self.next.len(), |column| self.next[column] - term.centre.at(column)))
        });
        let others = self.parts.maps.iter().zip(&self.duals).flat_map(|(map, dual)| {
            map.terms
                .iter()
                .filter(|term| term.charge.is_some())
                .flat_map(|term| term.sizes(&dual.y[term.rows.clone()]))
        });
        own.chain(others).collect()
    }

    /// The nonconvex terms with their units numbered through, and about h's curvature along each unit.
    fn charges(&self) -> (Charges, Vec<f64>) {
        let (mut list, mut curvatures) = (Vec::new(), Vec::new());
        let curvature = self.curvature.unwrap_or(1.0);
        for term in self.parts.terms() {
            let Some(charge) = &term.charge else { continue };
            let units = curvatures.len()..curvatures.len() + charge.units.len();
            curvatures.extend(charge.units.clone().map(|unit| curvature / squared_length(term, unit)));
            list.push(Charge { units, weights: charge.weights.clone(), ..*charge });
        }
        (Charges { list, rows: Vec::new() }, curvatures)
    }

    /// Leads to a stationary point. One that `has_start` takes P's own tangents there, where they are finite.
    pub fn follow(&mut self, has_start: bool, monitor: &mut Monitor) -> (StepVerdict, Flow) {
        let (charges, curvatures) = self.charges();
        let penalty = charges.penalty();
        let mut continuation = Continuation::new(&penalty, &curvatures, true);
        continuation.limit_counts(&charges, true);
        let (mut sizes, mut objective) = (zeros(curvatures.len()), f64::INFINITY);
        if has_start && !self.parts.terms().any(|term| term.charge.is_some() && term.is_steep()) {
            self.take_rows_of_start();
            sizes = self.sizes();
            continuation.skip();
        }
        let mut solve = |round: Round<'_, f64>, sizes: &mut [f64]| {
            monitor.enter(if round.index == 0 { "convex" } else { "reweight" });
            self.reprice(round.weights);
            let (verdict, flow) = self.solve_round(round.rough_gap(objective), MOST_ROUGH_STEPS, monitor);
            objective = verdict.objective;
            sizes.copy_from_slice(&self.sizes());
            flow.and(monitor.proceed()).map(|()| true)
        };
        // A limit ends the last stage at once too, which still makes the point feasible.
        let _ = continuation.follow(&mut sizes, &mut solve);
        self.settle(&charges, &penalty, monitor)
    }

    fn take_rows_of_start(&mut self) {
        for (map, dual) in self.parts.maps.iter().zip(&mut self.duals) {
            map.apply(&self.next, &mut dual.y);
            for term in &map.terms {
                pass(&mut dual.y[term.rows.clone()], [&term.centre], |y, [centre]| y - centre);
            }
        }
    }

    /// Renews the tangents as the steps go on, until the point solves the convex problem under its own. Under a limit, the
    /// largest units are free and the others held.
    fn settle(
        &mut self,
        charges: &Charges,
        penalty: &Entrywise<'_, f64>,
        monitor: &mut Monitor,
    ) -> (StepVerdict, Flow) {
        monitor.enter("reweight");
        let (tolerance, first, mut held) = (monitor.tolerance, self.sizes(), vec![false; penalty.rows()]);
        for charge in charges.list.iter().filter(|charge| charge.is_limited()) {
            let mut units: Vec<usize> = charge.units.clone().collect();
            units.sort_by(|&a, &b| first[b].total_cmp(&first[a]));
            units[charge.limit..].iter().for_each(|&unit| held[unit] = true);
        }
        let tangents = |sizes: &[f64]| {
            collected(
                sizes.len(),
                |unit| if held[unit] { f64::INFINITY } else { penalty.slope(unit, sizes[unit]) },
            )
        };
        let (mut prices, mut steps, mut record, mut idle) = (tangents(&first), 0, f64::INFINITY, 0);
        self.begin_anew();
        loop {
            self.reprice(&prices);
            let most_steps = RENEWAL.max(steps / RENEWAL_SHARE);
            let (mut verdict, flow) = self.solve(Goal::Residuals(tolerance), most_steps, monitor);
            let sizes = self.sizes();
            let before = std::mem::replace(&mut prices, tangents(&sizes));
            let change =
                sum(
                    [&sizes, &prices, &before],
                    |[size, new, old]| if size > 0.0 { size * (new - old).abs() } else { 0.0 },
                );
            let unsettled = tolerance.powf(0.25).min(1.0) * relative(change, verdict.objective.abs());
            let Residuals { primal, dual, subgradient, .. } = verdict.residuals;
            verdict.residuals = Residuals::of([primal, dual, larger(subgradient, unsettled)].map(Some));
            verdict.is_proven = false;
            let residual = verdict.residuals.max();
            (record, idle) = if residual < 0.5 * record { (residual, 0) } else { (record, idle + 1) };
            if residual <= tolerance || flow.is_err() || idle > PATIENCE || monitor.proceed().is_err() {
                return (verdict, flow);
            }
            steps += most_steps;
        }
    }
}

/// That of a unit's rows, in the units of the columns.
fn squared_length(term: &Term<'_>, unit: usize) -> f64 {
    match &term.function {
        Function::Norms { groups, .. } => term.steps.at(groups.entries(unit).start) / term.norm,
        _ => 2.0 * term.steps[0],
    }
}
