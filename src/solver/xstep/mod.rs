//! The linear system of the x-step and the z-step together, for their increments:
//!
//! ```text
//! H·Δx − M*Δz  = M*z − ∇h(x)
//! M·Δx + Δz/ρ  = y − Mx
//! ```
//!
//! ρ is β, times a weight for each row where rows are scaled, held or freed. Solving for increments
//! keeps β·ε out of z, and lets each step correct the rounding of the one before.

mod direct;
mod hessian;
mod iterative;

use super::monitor::Flow;
use super::{LinearReport, LinearSolver, Settings, Status};
use crate::linalg::memory::zeros;
use crate::linalg::saddle::{Budget, Saddle};
use crate::linalg::vector::{add_scaled, sum, update};
use crate::operator::norms::column_squares;
use crate::operator::{LinearOperator, Structure, rows_of};
use crate::{Error, Result, Scalar};
pub(crate) use hessian::Hessian;
use iterative::Iterative;

/// What outlives an [`XStep`]: the analysed matrix, and the account of the work done.
#[derive(Default)]
pub(crate) struct LinearCache {
    saddle: Option<(Saddle, bool)>,
    pub report: LinearReport,
}

/// The factorisation that the settings allow, if any.
pub(crate) fn budget(settings: &Settings) -> Option<Budget> {
    match settings.linear_solver {
        LinearSolver::Auto => Some(Budget { bytes: settings.factor_budget, flops_per_entry: 2e4 }),
        LinearSolver::Ldl => Some(Budget { bytes: usize::MAX, flops_per_entry: f64::INFINITY }),
        LinearSolver::Cg => None,
    }
}

/// The matrices of the system.
pub(crate) struct System<'a, T: Scalar> {
    operator: &'a dyn LinearOperator<T>,
    pub hessian: Hessian<'a, T>,
    beta: f64,
    row_weights: Option<Vec<T>>,
    /// The diagonal of M*M, where M*ρM has no other entries.
    gram_diagonal: Option<Vec<T>>,
}

impl<T: Scalar> System<'_, T> {
    pub fn penalty(&self, row: usize) -> f64 {
        self.beta * self.row_weights.as_ref().map_or(1.0, |weights| weights[row].f64())
    }

    /// out ← ρ·term(out, v).
    fn penalise(&self, out: &mut [T], v: &[T], term: impl Fn(T, T) -> T + Sync) {
        let beta = T::of(self.beta);
        match &self.row_weights {
            Some(weights) => update(out, [v, weights], |out, [v, weight]| beta * weight * term(out, v)),
            None => update(out, [v], |out, [v]| beta * term(out, v)),
        }
    }

    /// ½‖Mx − y‖²_ρ − ⟨z, Mx − y⟩.
    pub fn coupling(&self, mx: &[T], y: &[T], z: &[T]) -> f64 {
        let term = |gap: f64, z: f64, weight: f64| gap * (0.5 * self.beta * weight * gap - z);
        match &self.row_weights {
            Some(weights) => sum([mx, y, z, weights], |[mx, y, z, weight]| term(mx - y, z, weight)),
            None => sum([mx, y, z], |[mx, y, z]| term(mx - y, z, 1.0)),
        }
    }

    /// One entry of H's diagonal part plus M*ρM, where that is diagonal.
    fn folded_diagonal(&self, squares: &[T], column: usize) -> f64 {
        self.hessian.diagonal[column].f64() + self.penalty(column) * squares[column].f64()
    }
}

enum Backend<T> {
    /// H + M*ρM is diagonal; these are its reciprocals.
    Division(Vec<T>),
    Factorisation,
    Iteration(Iterative<T>),
}

pub(crate) struct XStep<'a, T: Scalar> {
    pub system: System<'a, T>,
    backend: Backend<T>,
    cache: &'a mut LinearCache,
    stale: bool,
    /// The relative tolerance of conjugate gradients.
    pub tolerance: f64,
    /// Roughly the flops of the last solve.
    pub work: f64,
    row_work: Vec<T>,
    column_work: Vec<T>,
}

impl<'a, T: Scalar> XStep<'a, T> {
    /// `weighted` says that the rows will get weights of their own.
    pub fn new(
        operator: &'a dyn LinearOperator<T>,
        hessian: Hessian<'a, T>,
        weighted: bool,
        settings: &Settings,
        cache: &'a mut LinearCache,
    ) -> Result<Self> {
        let (m, n) = operator.shape();
        let gram_diagonal = match operator.structure() {
            Structure::Diagonal => Some(column_squares(operator)),
            _ if m == 0 => Some(zeros(n)),
            _ if weighted => None,
            _ => operator.gram_diagonal(),
        };
        let system = System { operator, hessian, beta: f64::NAN, row_weights: None, gram_diagonal };
        let backend = if system.hessian.is_diagonal() && system.gram_diagonal.is_some() {
            (cache.report.method, cache.report.system) = ("diagonal", "I + βM*M");
            Backend::Division(zeros(n))
        } else if budget(settings).is_some_and(|budget| analyse(&system, budget, cache).is_some()) {
            Backend::Factorisation
        } else if settings.linear_solver == LinearSolver::Ldl {
            return Err(Error::unsupported(
                "LDLᵀ needs a quadratic x-step, operators with a sparse form, and room for the factor; \
                 choose conjugate gradients or the automatic solver",
            ));
        } else {
            Backend::Iteration(Iterative::new(&system, &mut cache.report))
        };
        let (row_work, column_work) = (zeros(m), zeros(n));
        Ok(Self {
            system,
            backend,
            cache,
            stale: true,
            tolerance: 1e-10,
            work: (m + n) as f64,
            row_work,
            column_work,
        })
    }

    pub fn set_beta(&mut self, beta: f64) {
        self.stale |= beta != self.system.beta;
        self.system.beta = beta;
    }

    pub fn row_weights(&self) -> Option<&[T]> {
        self.system.row_weights.as_deref()
    }

    /// Whether rows can have weights: not if the backend rests on a diagonal M*M that they would fill.
    pub fn takes_row_weights(&self) -> bool {
        let (m, _) = self.system.operator.shape();
        m > 0
            && (self.system.gram_diagonal.is_none()
                || self.system.operator.structure() == Structure::Diagonal)
    }

    pub fn set_row_weights(&mut self, weight: impl Fn(usize) -> T) {
        if self.takes_row_weights() {
            let weights = self.system.row_weights.get_or_insert_with(|| zeros(self.row_work.len()));
            weights.iter_mut().enumerate().for_each(|(row, entry)| *entry = weight(row));
            self.stale = true;
        }
    }

    pub fn clear_row_weights(&mut self) {
        self.stale |= self.system.row_weights.take().is_some();
    }

    /// About how many solves a new β costs.
    pub fn refactorisation_cost(&self) -> f64 {
        match (&self.backend, &self.cache.saddle) {
            (Backend::Factorisation, Some((saddle, _))) => saddle.flops / (16.0 * direct::work(saddle)),
            _ => 0.0,
        }
    }

    /// Whether a very large ρ makes the solves slow.
    pub fn suffers_from_large_penalty(&self) -> bool {
        matches!(&self.backend, Backend::Iteration(cg) if !cg.on_rows())
            && self.system.gram_diagonal.is_none()
    }

    /// Turns the two right-hand sides into Δx and Δz. `x` is where H is taken.
    pub fn solve(&mut self, x: &[T], dx: &mut [T], dz: &mut [T]) -> Flow {
        if std::mem::take(&mut self.stale) {
            self.refresh().inspect_err(|_| self.stale = true)?;
        }
        let Self { system, backend, cache, row_work, column_work, tolerance, .. } = self;
        let eliminates_z =
            system.gram_diagonal.is_some() || matches!(backend, Backend::Iteration(cg) if !cg.on_rows());
        if eliminates_z {
            system.penalise(row_work, dz, |_, primal| primal);
            system.operator.adjoint(row_work, column_work);
            add_scaled(dx, 1.0, column_work);
        }
        match backend {
            Backend::Division(reciprocals) => update(dx, [reciprocals], |dx, [reciprocal]| dx * reciprocal),
            Backend::Factorisation => {
                let (saddle, _) = cache.saddle.as_mut().ok_or(Status::Breakdown)?;
                direct::solve(saddle, dx, if eliminates_z { &mut [] } else { dz });
                self.work = direct::work(saddle);
            }
            Backend::Iteration(cg) => {
                let iterations = cg.solve(system, x, [dx, dz], [column_work, row_work], *tolerance)?;
                cache.report.cg_iterations += iterations;
                let (loosest, tightest) = cache.report.cg_tolerances.unwrap_or((*tolerance, *tolerance));
                cache.report.cg_tolerances = Some((loosest.max(*tolerance), tightest.min(*tolerance)));
                self.work = 20.0 * ((iterations + 1) * (dx.len() + dz.len())) as f64;
            }
        }
        if eliminates_z {
            system.operator.apply(dx, row_work);
            system.penalise(dz, row_work, |primal, moved| primal - moved);
        }
        Ok(())
    }

    fn refresh(&mut self) -> Flow {
        let system = &self.system;
        match (&mut self.backend, &system.gram_diagonal) {
            (Backend::Division(reciprocals), Some(squares)) => {
                for (column, entry) in reciprocals.iter_mut().enumerate() {
                    let total = system.folded_diagonal(squares, column);
                    if total < 0.0 {
                        return Err(Status::Breakdown);
                    }
                    *entry = T::of(if total > 0.0 { 1.0 / total } else { 0.0 });
                }
            }
            (Backend::Iteration(cg), _) => cg.precondition(system),
            _ => {
                let (saddle, _) = self.cache.saddle.as_mut().ok_or(Status::Breakdown)?;
                self.cache.report.factorisations += usize::from(direct::factor(saddle, system)?);
            }
        }
        Ok(())
    }
}

/// Leaves an analysed matrix for this system in the cache, reusing the one there if it is the same.
fn analyse<T: Scalar>(system: &System<'_, T>, budget: Budget, cache: &mut LinearCache) -> Option<()> {
    system.hessian.is_explicit().then_some(())?;
    let folded = system.gram_diagonal.is_some();
    let parts: Vec<_> = (!folded).then_some(system.operator).into_iter().chain(system.hessian.gram).collect();
    let (rows, definite) = (rows_of(&parts)?, folded || system.hessian.has_definite_diagonal());
    if !cache
        .saddle
        .as_ref()
        .is_some_and(|(saddle, was_definite)| *was_definite == definite && *saddle.rows() == rows)
    {
        cache.saddle = None;
        cache.saddle = Some((Saddle::analyse(rows, definite, budget)?, definite));
        cache.report.analyses += 1;
    }
    let (saddle, _) = cache.saddle.as_ref()?;
    (cache.report.method, cache.report.system, cache.report.fill) =
        (saddle.method(), saddle.system(), saddle.fill);
    Some(())
}
