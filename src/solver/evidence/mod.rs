//! What a route has established about its point, and the one place that turns it into a status.

mod certificate;
mod contract;
mod duality;
mod entries;
pub(super) mod optimality;
pub(super) mod stationarity;
pub(super) mod theory;
pub(super) mod unevenness;

use super::monitor::{Flow, Monitor};
use super::problem::positive_or_one;
use super::{
    LinearReport, OperatorReport, Point, Problem, Report, Residuals, Route, Solution, Status, Theory,
};
use crate::Scalar;
pub(crate) use certificate::Certificate;
use contract::Contract;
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
    /// The residuals are those of [`optimality`], which include the duality gap, and are within the tolerance.
    Convex,
    /// An exact algorithm finished, so its lower bound meets the objective up to rounding.
    Exact,
}

pub(crate) struct Evidence {
    pub route: Route,
    /// The claim, or why the route stopped without one.
    pub claim: Flow<Claim>,
    pub objective: f64,
    /// What the user's objective has beyond the one that was minimised. It has no part in any test.
    pub offset: f64,
    pub residuals: Residuals,
    pub lower_bound: Option<f64>,
    /// The duality gap, where it is not simply the objective less the bound.
    pub gap: Option<f64>,
    pub certificate: Option<Vec<f64>>,
    /// Whether P's map and value disagree, so that no bound can be believed.
    pub is_doubted: bool,
    /// h(x) + P(Mx), where that may differ from the objective, which takes P at y.
    attained: Option<f64>,
    pub theory: Theory,
    pub linear: Option<LinearReport>,
    pub operators: Vec<OperatorReport>,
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
        Self {
            route,
            claim,
            objective,
            offset: 0.0,
            residuals,
            lower_bound: None,
            gap: None,
            certificate: None,
            is_doubted: false,
            attained: None,
            theory,
            linear: None,
            operators: Vec::new(),
        }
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
        let contract = contract::check(&*problem.prox, [y, z], step);
        self.is_doubted = contract != Contract::Kept;
        if contract == Contract::Broken {
            (self.claim, self.theory.holds) = (self.claim.and(Err(Status::Stalled)), false);
            self.theory.conditions.iter_mut().for_each(|condition| condition.holds = None);
            self.claim_more(contract::BROKEN);
        } else if contract == Contract::Bent {
            self.claim_more(contract::BENT);
        } else if problem.is_convex() && !theory::breaks_its_curvature(&*problem.loss, x) {
            self.add_duality(problem, point, norm);
            if self.lower_bound.is_none() && self.claim.is_ok() {
                self.gap = Some(entries::measure(problem, point, None, Some(step), 0.0).gap);
            }
        }
    }

    /// Takes the `theory` of a last stage that has verified an optimum, less its remarks that only stationarity is proven.
    pub fn add_theory(&mut self, theory: Theory) {
        let own = std::mem::replace(&mut self.theory, theory);
        own.notes.iter().for_each(|note| self.claim_more(note));
    }

    /// Replaces every claim by this proof that there is no solution. Mx misses y by this share.
    pub fn disprove(&mut self, Certificate { status, vector, note }: Certificate, objective: f64, miss: f64) {
        let theory = Theory { sigma_source: "not needed", notes: vec![note], ..Theory::default() };
        let own =
            Self::new(self.route, Err(status), objective, Residuals::of([Some(miss), None, None]), theory);
        *self = Self { certificate: Some(vector), linear: self.linear.take(), ..own };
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
    pub fn is_optimal(&self, tolerance: f64) -> bool {
        match self.claim {
            Ok(Claim::Exact) => true,
            Ok(Claim::Convex) => self.lower_bound.is_some(),
            _ => self.has_gap_within(tolerance.powf(0.75)),
        }
    }

    /// Nothing else in the crate grants `Converged`.
    pub fn status(&self, tolerance: f64) -> Status {
        let supported = match self.claim {
            Err(status) => return status,
            // A point whose objective cannot be evaluated is not an answer.
            Ok(_) if !self.objective.is_finite() => return Status::Breakdown,
            Ok(Claim::Stationary | Claim::Convex) => self.residuals.max() <= tolerance,
            Ok(Claim::PaperRule) => self.residuals.max() <= tolerance.powf(0.125).max(tolerance),
            Ok(Claim::Gap) => self.has_gap_within(tolerance),
            Ok(Claim::Exact) => self.lower_bound.is_some(),
        };
        if supported { Status::Converged } else { Status::Stalled }
    }
}

impl<T: Scalar> Outcome<T> {
    pub fn finish(self, monitor: Monitor) -> Solution<T> {
        let (status, optimal) =
            (self.evidence.status(monitor.tolerance), self.evidence.is_optimal(monitor.tolerance));
        let Evidence {
            route,
            objective,
            offset,
            residuals,
            lower_bound,
            gap,
            certificate,
            theory,
            linear,
            operators,
            ..
        } = self.evidence;
        let mut report = Report {
            status,
            route,
            objective: objective + offset,
            iterations: 0,
            seconds: 0.0,
            stages: Vec::new(),
            residuals,
            lower_bound: lower_bound.map(|bound| bound + offset),
            gap: gap.or(lower_bound.map(|bound| (objective - bound).max(0.0))),
            certificate,
            theory,
            linear,
            operators,
            optimal,
        };
        report.theory.notes.extend(likely_cause(status, objective).map(String::from));
        monitor.record(&mut report);
        let Point { x, y, z } = self.point;
        Solution { term_ends: vec![y.len()], x, y, z, report }
    }

    /// The same, with the terms of this problem.
    pub fn finish_for(self, problem: &Problem<'_, T>, monitor: Monitor) -> Solution<T> {
        let term_ends = problem.terms().iter().map(|term| term.0.end).collect();
        Solution { term_ends, ..self.finish(monitor) }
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
