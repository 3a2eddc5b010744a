//! What a route has established about its point, and the one place that turns it into a status.

mod contract;
mod duality;
pub(super) mod stationarity;
pub(super) mod theory;
pub(super) mod unevenness;

use super::monitor::{Flow, Monitor};
use super::problem::positive_or_one;
use super::{LinearReport, Point, Problem, Report, Residuals, Route, Solution, Status, Theory};
use crate::Scalar;
use duality::Duality;

pub(crate) const BY_DUALITY: &str = "The problem is convex, so its multipliers bound the optimum.";
pub(crate) const CONVEX: &str = "The problem is convex, so a stationary point is optimal.";

/// Why a route that ran to its end believes its point.
#[derive(Clone, Copy)]
pub(crate) enum Claim {
    /// The residuals are within the tolerance.
    Stationary,
    /// The paper's rule on successive changes fired. It depends on the data's units and passes any crawl, so
    /// it is believed only if the residuals are below the eighth root of the tolerance.
    PaperRule,
    /// The lower bound is within the tolerance of the objective, which is x's own.
    Gap,
    /// An exact algorithm finished, so its lower bound meets the objective up to rounding.
    Exact,
}

pub(crate) struct Evidence {
    pub route: Route,
    /// The claim, or why the route stopped without one.
    pub claim: Flow<Claim>,
    pub objective: f64,
    pub residuals: Residuals,
    pub lower_bound: Option<f64>,
    /// h(x) + P(Mx), where that may differ from the objective, which takes P at y.
    attained: Option<f64>,
    pub theory: Theory,
    pub linear: Option<LinearReport>,
}

/// What a route returns.
pub(crate) struct Outcome<T> {
    pub point: Point<T>,
    pub evidence: Evidence,
}

impl Evidence {
    /// With no lower bound and no linear algebra to report.
    pub fn new(
        route: Route,
        claim: Flow<Claim>,
        objective: f64,
        residuals: Residuals,
        theory: Theory,
    ) -> Self {
        Self { route, claim, objective, residuals, lower_bound: None, attained: None, theory, linear: None }
    }

    /// Says why the point is more than stationary, in place of the remarks that only that is proven.
    pub fn claim_more(&mut self, reason: &str) {
        let weaker = [theory::STATIONARY_ONLY, theory::VERIFY_ONLY, theory::NO_PLAIN_STAGE, CONVEX];
        self.theory.notes.retain(|note| !weaker.contains(&note.as_str()));
        self.theory.notes.push(reason.into());
    }

    /// Tests what h and P declare at (x, y, z), and adds what convexity then proves. `norm` is about ‖M‖.
    pub fn examine<T: Scalar>(&mut self, problem: &Problem<'_, T>, point @ [x, y, z]: [&[T]; 3], norm: f64) {
        let step = positive_or_one(norm).powi(2) / problem.curvature_scale();
        if contract::is_broken(&*problem.prox, [y, z], step) {
            (self.claim, self.theory.holds) = (self.claim.and(Err(Status::Stalled)), false);
            self.theory.conditions.iter_mut().for_each(|condition| condition.holds = None);
            self.claim_more(contract::BROKEN);
        } else if problem.is_convex() && !theory::breaks_its_curvature(&*problem.loss, x) {
            self.add_duality(problem, point, norm);
        }
    }

    fn add_duality<T: Scalar>(&mut self, problem: &Problem<'_, T>, point: [&[T]; 3], norm: f64) {
        self.claim_more(CONVEX);
        let Some(Duality { lower_bound: bound, attained }) = duality::at(problem, point, norm) else {
            return;
        };
        // A bound that is above the objective by more than rounding shows that y is not Mx, and is left to show it.
        let is_level = bound - self.objective <= T::epsilon().f64().sqrt() * self.objective.abs();
        self.lower_bound = Some(if is_level { bound.min(self.objective) } else { bound });
        self.attained = attained.filter(|attained| attained.is_finite());
    }

    fn has_gap_within(&self, share: f64) -> bool {
        let meets = |bound: f64, value: f64| (value - bound).abs() <= share * value.abs();
        self.lower_bound.is_some_and(|bound| {
            meets(bound, self.objective) && self.attained.is_none_or(|own| meets(bound, own))
        })
    }

    /// Whether a point that has converged is optimal: the bound meets it to the ¾ power of the tolerance, 10⁻⁶ by default.
    fn is_optimal(&self, tolerance: f64) -> bool {
        matches!(self.claim, Ok(Claim::Exact)) || self.has_gap_within(tolerance.powf(0.75))
    }

    /// Nothing else in the crate grants `Converged`.
    fn status(&self, tolerance: f64) -> Status {
        let supported = match self.claim {
            Err(status) => return status,
            // A point whose objective cannot be evaluated is not an answer.
            Ok(_) if !self.objective.is_finite() => return Status::Breakdown,
            Ok(Claim::Stationary) => self.residuals.max() <= tolerance,
            Ok(Claim::PaperRule) => self.residuals.max() <= tolerance.powf(0.125).max(tolerance),
            Ok(Claim::Gap) => self.has_gap_within(tolerance),
            Ok(Claim::Exact) => self.lower_bound.is_some(),
        };
        if supported { Status::Converged } else { Status::Stalled }
    }
}

impl<T> Outcome<T> {
    pub fn finish(self, monitor: Monitor) -> Solution<T> {
        let (status, optimal) =
            (self.evidence.status(monitor.tolerance), self.evidence.is_optimal(monitor.tolerance));
        let Evidence { route, objective, residuals, lower_bound, theory, linear, .. } = self.evidence;
        let mut report = Report {
            status,
            route,
            objective,
            iterations: 0,
            seconds: 0.0,
            stages: Vec::new(),
            residuals,
            lower_bound,
            theory,
            linear,
            optimal,
        };
        report.theory.notes.extend(likely_cause(status, objective).map(String::from));
        monitor.record(&mut report);
        let Point { x, y, z } = self.point;
        Solution { x, y, z, report }
    }
}

fn likely_cause(status: Status, objective: f64) -> Option<&'static str> {
    match status {
        Status::Diverged => Some(
            "x grew without end: the problem is unbounded below, or h's gradient or its bounds on the curvature are wrong.",
        ),
        Status::Breakdown if !objective.is_finite() => Some(
            "The objective is not finite at this point. h must be finite everywhere, and P at whatever its proximal map returns, rounding included.",
        ),
        _ => None,
    }
}

impl Report {
    /// Takes `Converged` back, where a model's own check of the answer fails.
    pub(crate) fn withdraw(&mut self, reason: String) {
        self.theory.notes.push(reason);
        if self.status == Status::Converged {
            self.status = Status::Stalled;
        }
    }
}
