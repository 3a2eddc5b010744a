//! The state that the stages of one solve share, and its report.

use super::bregman::Phi;
use super::fused::FusedStep;
use super::step::AdmmStep;
use crate::linalg::memory::zeros;
use crate::linalg::random::{fill_uniform, mix};
use crate::operator::spectrum::{bounds, norm_estimate};
use crate::operator::{LinearOperator, Spectrum};
use crate::solver::evidence::stationarity::Stationarity;
use crate::solver::evidence::{Claim, Evidence, Outcome, theory};
use crate::solver::kkt::xstep::{LinearCache, budget};
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::point::{Point, Step};
use crate::solver::problem::positive_or_one;
use crate::solver::recovery::Recovery;
use crate::solver::{LinearReport, LinearSolver, Problem, Residuals, Route, Theory};
use crate::{Result, Scalar};

/// What a solver remembers of the last operator.
#[derive(Default)]
pub(crate) struct Cache {
    pub linear: LinearCache,
    fingerprint: Option<u64>,
    norm: f64,
    spectrum: Option<Spectrum>,
}

pub(crate) struct Run<'a, T: Scalar> {
    pub problem: &'a Problem<'a, T>,
    pub monitor: &'a mut Monitor,
    pub point: Point<T>,
    pub phi: Phi<'a, T>,
    /// Whether the last stage may pick another φ, where the theorem needs one.
    pub may_change_phi: bool,
    pub cache: &'a mut Cache,
    /// About ‖M‖.
    pub norm: f64,
    pub recovery: Recovery<T>,
    pub notes: Vec<String>,
}

/// How the last stage ended.
pub(crate) struct Ending {
    pub claim: Flow<Claim>,
    pub residuals: Residuals,
    /// The β of the last stage, if the point is an iterate or a fixed point of the ADMM as stated.
    pub beta: Option<f64>,
}

impl<'a, T: Scalar> Run<'a, T> {
    pub fn new(
        problem: &'a Problem<'a, T>,
        monitor: &'a mut Monitor,
        point: Point<T>,
        phi: Phi<'a, T>,
        cache: &'a mut Cache,
    ) -> Self {
        let operator = &*problem.operator;
        cache.linear.report = LinearReport::default();
        if let Some(spectrum) = operator.spectrum() {
            (cache.fingerprint, cache.norm, cache.spectrum) = (None, spectrum.norm, Some(spectrum));
        } else {
            monitor.enter("setup");
            let fingerprint = Some(fingerprint(operator));
            if cache.fingerprint != fingerprint {
                (cache.fingerprint, cache.norm, cache.spectrum) =
                    (fingerprint, norm_estimate(operator), None);
            }
        }
        Self {
            problem,
            monitor,
            point,
            phi,
            may_change_phi: true,
            norm: cache.norm,
            cache,
            recovery: Recovery::of(operator),
            notes: Vec::new(),
        }
    }

    /// The β at which h and the coupling term have the same curvature.
    pub fn natural_beta(&self) -> f64 {
        self.problem.curvature_scale() / positive_or_one(self.norm).powi(2)
    }

    pub fn spectrum(&mut self) -> Spectrum {
        if let Some(spectrum) = self.cache.spectrum {
            return spectrum;
        }
        self.monitor.enter("spectrum");
        let budget = budget(self.monitor);
        let spectrum =
            bounds(&*self.problem.operator, Some(self.norm), budget, &mut || self.monitor.poll().is_ok());
        // A bound that was cut short is safe, but not worth keeping.
        self.cache.spectrum =
            (spectrum.surjective == Some(false) || self.monitor.proceed().is_ok()).then_some(spectrum);
        spectrum
    }

    pub fn beta_required(&mut self) -> Option<f64> {
        let (m, n) = self.problem.shape();
        self.phi.bounds(self.problem.loss.curvature()).beta_required(self.spectrum().sigma, m == n)
    }

    pub fn stationarity(&self) -> Stationarity<'a, T> {
        Stationarity::new(self.problem, self.norm, self.monitor.tolerance)
    }

    /// What the theorems say of a run that ended so.
    pub fn theory(&mut self, ending: &Ending) -> Theory {
        let unknown = Spectrum {
            surjective: None,
            sigma_source: "the run ended first",
            ..Spectrum::closed_form(0.0, self.norm)
        };
        let bounds = self.phi.bounds(self.problem.loss.curvature());
        let mut theory =
            theory::admm(self.problem, &self.cache.spectrum.unwrap_or(unknown), bounds, ending.beta);
        theory.notes.append(&mut self.notes);
        if (theory.holds || ending.claim.is_err())
            && theory::breaks_its_curvature(&*self.problem.loss, &self.point.x)
        {
            theory.distrust_curvature();
        }
        if theory.holds && self.cache.linear.report.cg_tolerances.is_some() {
            theory.notes.push(
                "The theorems assume exact x-steps; these were solved to the reported tolerances.".into(),
            );
        }
        theory
    }

    pub fn finish(mut self, route: Route, ending: Ending) -> Outcome<T> {
        let (mut theory, linear) = (self.theory(&ending), std::mem::take(&mut self.cache.linear.report));
        let Point { x, y, .. } = &self.point;
        // The plain iteration meets the zeros of y only to its tolerance, and a count would charge for every one.
        let is_at_y = route == Route::Admm && !self.problem.prox.properties().convex;
        let objective =
            if is_at_y { self.problem.split_objective(x, y) } else { self.problem.attained(x, y) };
        if !matches!(ending.claim, Ok(Claim::Gap)) && ending.residuals.primal > self.monitor.tolerance.sqrt()
        {
            theory.notes.push("y is not yet Mx, so P(Mx) may exceed what the objective counts.".into());
        }
        let mut evidence = Evidence::new(route, ending.claim, objective, ending.residuals, theory);
        evidence.linear = Some(linear).filter(|linear| !linear.method.is_empty());
        evidence.examine(self.problem, [&self.point.x, &self.point.y, &self.point.z], self.norm);
        Outcome { point: self.point, evidence }
    }
}

/// The fastest implementation of the step that the declared structure allows, with tight linear solves.
pub(crate) fn fastest_step<'s, T: Scalar>(
    problem: &'s Problem<'s, T>,
    phi: Phi<'s, T>,
    monitor: &mut Monitor,
    tolerance: f64,
    cache: &'s mut LinearCache,
) -> Result<Box<dyn Step<T> + 's>> {
    if matches!(phi, Phi::Zero)
        && matches!(monitor.settings.linear_solver, LinearSolver::Auto | LinearSolver::Ldl)
        && let Some(parts) = FusedStep::parts(problem)
    {
        return Ok(Box::new(FusedStep::new(parts, &mut cache.report)));
    }
    let mut general = AdmmStep::new(problem, phi, false, monitor, cache)?;
    general.xstep.tolerance = tolerance;
    Ok(Box::new(general))
}

/// A hash of M's product with a random vector, which tells one operator from another.
fn fingerprint<T: Scalar>(operator: &dyn LinearOperator<T>) -> u64 {
    let (m, n) = operator.shape();
    let (mut probe, mut image) = (zeros(n), zeros(m));
    fill_uniform(&mut probe, 0xf1);
    operator.apply(&probe, &mut image);
    image.iter().fold(mix(n as u64), |hash, entry: &T| mix(hash ^ entry.f64().to_bits()))
}
