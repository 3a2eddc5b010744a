//! What a route has established about its point, and the one place that turns it into a status.

pub(super) mod stationarity;
pub(super) mod theory;

use super::monitor::{Flow, Monitor};
use super::{LinearReport, Point, Report, Residuals, Route, Solution, Status, Theory};

/// Why a route that ran to its end believes its point.
#[derive(Clone, Copy)]
pub(crate) enum Claim {
    /// The residuals are within the tolerance.
    Stationary,
    /// The paper's rule on successive changes fired. It depends on the data's units and passes any crawl, so
    /// it is believed only if the residuals are below the eighth root of the tolerance.
    PaperRule,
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
        Self { route, claim, objective, residuals, lower_bound: None, theory, linear: None }
    }

    /// Adds a lower bound that meets the objective, in place of the remarks that only stationarity is proven.
    pub fn prove(&mut self, lower_bound: f64, reason: &str) {
        self.lower_bound = Some(lower_bound.min(self.objective));
        self.theory.notes.retain(|note| note != theory::STATIONARY_ONLY && note != theory::VERIFY_ONLY);
        self.theory.notes.push(reason.into());
    }

    /// Nothing else in the crate grants `Converged`.
    fn status(&self, tolerance: f64) -> Status {
        let supported = match self.claim {
            Err(status) => return status,
            // A point whose objective cannot be evaluated is not an answer.
            Ok(_) if !self.objective.is_finite() => return Status::Breakdown,
            Ok(Claim::Stationary) => self.residuals.max() <= tolerance,
            Ok(Claim::PaperRule) => self.residuals.max() <= tolerance.powf(0.125).max(tolerance),
            Ok(Claim::Exact) => self.lower_bound.is_some(),
        };
        if supported { Status::Converged } else { Status::Stalled }
    }
}

impl<T> Outcome<T> {
    pub fn finish(self, monitor: Monitor) -> Solution<T> {
        let status = self.evidence.status(monitor.tolerance);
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
        };
        monitor.record(&mut report);
        let Point { x, y, z } = self.point;
        Solution { x, y, z, report }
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
