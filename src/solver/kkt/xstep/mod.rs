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

use std::time::{Duration, Instant};

use crate::linalg::memory::zeros;
use crate::linalg::saddle::{Budget, ROWS_SYSTEM, Saddle, UnitSide};
use crate::linalg::vector::{add_scaled, sum, update};
use crate::operator::norms::column_squares;
use crate::operator::{LinearOperator, Structure, rows_of};
use crate::scalar::epsilon_to;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::{LinearReport, LinearSolver, Settings, Status};
use crate::{Error, Result, Scalar};
pub(crate) use hessian::Hessian;
use iterative::Iterative;

/// Past the time limit, solves go on for this long, so that a point can be made feasible; and a factor allows this
/// many in any case.
const GRACE: Duration = Duration::from_millis(200);
const GRACE_SOLVES: usize = 4;

/// What outlives an [`XStep`]: the analysed matrix, and the account of the work done.
#[derive(Default)]
pub(crate) struct LinearCache {
    /// With whether its diagonal is definite, how many of its rows are M's, and whether it is `sprs-ldl`'s.
    saddle: Option<(Saddle, (bool, usize, bool))>,
    pub report: LinearReport,
}

/// The share of the time that is left which an analysis or one factorisation may take.
const ANALYSIS_SHARE: f64 = 0.5;

/// The factorisation that the settings and the time allow, if any.
pub(crate) fn budget(monitor: &Monitor) -> Option<Budget> {
    let Settings { linear_solver, factor_budget: bytes, .. } = monitor.settings;
    match linear_solver {
        LinearSolver::Auto => {
            let work = ANALYSIS_SHARE * monitor.work_left();
            Some(Budget { bytes, flops_per_entry: 2e4, work, by_sprs: false })
        }
        LinearSolver::Ldl => Some(Budget::UNLIMITED),
        LinearSolver::SprsLdl => Some(Budget { by_sprs: true, ..Budget::UNLIMITED }),
        LinearSolver::Cg => None,
    }
}

/// Tells an analysis that begins now whether it may go on. One that the user did not ask for leaves time for another method.
pub(crate) fn while_analysing(monitor: &mut Monitor) -> impl FnMut() -> bool {
    monitor.allowing(if monitor.settings.linear_solver == LinearSolver::Auto { ANALYSIS_SHARE } else { 1.0 })
}

/// The matrices of the system.
pub(crate) struct System<'a, T: Scalar> {
    operator: &'a dyn LinearOperator<T>,
    pub hessian: Hessian<'a, T>,
    beta: f64,
    row_weights: Option<Vec<T>>,
    /// The diagonal of M*M, where M*ρM has no other entries.
    gram_diagonal: Option<Vec<T>>,
    /// For a factorisation in that case, the least that each entry of the diagonal is given.
    least_diagonal: Vec<T>,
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
        self.hessian.diagonal.at(column).f64() + self.penalty(column) * squares[column].f64()
    }
}

enum XStepMethod<T> {
    /// H + M*ρM is diagonal; these are its reciprocals.
    Division(Vec<T>),
    Factorisation,
    Iteration(Iterative<T>),
}

pub(crate) struct XStep<'a, T: Scalar> {
    pub system: System<'a, T>,
    backend: XStepMethod<T>,
    cache: &'a mut LinearCache,
    stale: bool,
    deadline: Option<Instant>,
    late_solves: usize,
    /// The relative tolerance of conjugate gradients.
    pub tolerance: f64,
    /// Roughly the flops of the last solve.
    pub work: f64,
    /// As long as Mx, once a solve has needed it. The caller may lend its own.
    pub row_work: Vec<T>,
    /// The room of weights that were cleared.
    spare_weights: Option<Vec<T>>,
    /// As long as x, and free for the caller between solves.
    pub column_work: Vec<T>,
}

impl<'a, T: Scalar> XStep<'a, T> {
    /// `weighted` says that the rows will get weights of their own.
    pub fn new(
        operator: &'a dyn LinearOperator<T>,
        hessian: Hessian<'a, T>,
        weighted: bool,
        monitor: &mut Monitor,
        cache: &'a mut LinearCache,
    ) -> Result<Self> {
        let (m, n) = operator.shape();
        let gram_diagonal = match operator.structure() {
            Structure::Diagonal => Some(column_squares(operator)),
            _ if m == 0 => Some(zeros(n)),
            _ if weighted => None,
            _ => operator.gram_diagonal(),
        };
        let mut system = System {
            operator,
            hessian,
            beta: f64::NAN,
            row_weights: None,
            gram_diagonal,
            least_diagonal: Vec::new(),
        };
        let backend = if system.hessian.is_diagonal() && system.gram_diagonal.is_some() {
            (cache.report.method, cache.report.system) = ("diagonal", "I + βM*M");
            XStepMethod::Division(zeros(n))
        } else if budget(monitor).is_some_and(|budget| analyse(&system, budget, cache, monitor).is_some()) {
            if system.gram_diagonal.is_some() {
                system.least_diagonal = direct::least_diagonal(&system.hessian);
            }
            XStepMethod::Factorisation
        } else if matches!(monitor.settings.linear_solver, LinearSolver::Ldl | LinearSolver::SprsLdl)
            && !(system.hessian.is_explicit() && monitor.is_out_of_time())
        {
            return Err(Error::unsupported(
                "LDLᵀ needs a quadratic x-step, operators with a sparse form, and room for the factor; \
                 choose conjugate gradients or the automatic solver",
            ));
        } else {
            XStepMethod::Iteration(Iterative::new(&system, &mut cache.report))
        };
        Ok(Self {
            system,
            backend,
            cache,
            stale: true,
            deadline: monitor.settings.deadline,
            late_solves: 0,
            spare_weights: None,
            tolerance: 1e-10,
            work: (m + n) as f64,
            row_work: Vec::new(),
            column_work: zeros(n),
        })
    }

    pub fn beta(&self) -> f64 {
        self.system.beta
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
            self.row_weights_mut().iter_mut().enumerate().for_each(|(row, entry)| *entry = weight(row));
        }
    }

    /// The rows' weights, to overwrite. The rows must [take them](Self::takes_row_weights).
    pub fn row_weights_mut(&mut self) -> &mut [T] {
        self.stale = true;
        self.system.row_weights.get_or_insert_with(|| {
            self.spare_weights.take().unwrap_or_else(|| zeros(self.system.operator.shape().0))
        })
    }

    /// Whether a solve is exact, and so costs the same at any weights.
    pub fn is_direct(&self) -> bool {
        !matches!(self.backend, XStepMethod::Iteration(_))
    }

    /// Whether the factor comes from rotations, which keep far larger weights accurate than elimination does.
    pub fn rotates(&self) -> bool {
        matches!((&self.backend, &self.cache.saddle), (XStepMethod::Factorisation, Some((saddle, _))) if saddle.rotates())
    }

    pub fn is_banded(&self) -> bool {
        matches!((&self.backend, &self.cache.saddle), (XStepMethod::Factorisation, Some((saddle, _))) if saddle.is_banded())
    }

    /// Whether the factor is that of I + βMM*, which gives Δz itself and not as ρ times a difference.
    pub fn solves_for_multipliers(&self) -> bool {
        self.cache.report.system == ROWS_SYSTEM
    }

    /// The largest ρ, over the curvature of h along its row, at which a solve keeps a few correct digits.
    pub fn stiffest(&self) -> f64 {
        let power = if self.rotates() {
            1.3
        } else if self.is_direct() {
            0.8
        } else {
            0.4
        };
        epsilon_to::<T>(-power)
    }

    /// Uses rotations from now on, if the factor is a band. Returns whether it is.
    pub fn start_rotating(&mut self) -> bool {
        let (XStepMethod::Factorisation, Some((saddle, _))) = (&self.backend, &mut self.cache.saddle) else {
            return false;
        };
        let (before, after) = (saddle.rotates(), saddle.start_rotating());
        self.stale |= before != after;
        after
    }

    pub fn clear_row_weights(&mut self) {
        if let Some(weights) = self.system.row_weights.take() {
            (self.stale, self.spare_weights) = (true, Some(weights));
        }
    }

    /// About how many solves a new β costs.
    pub fn refactorisation_cost(&self) -> f64 {
        match (&self.backend, &self.cache.saddle) {
            (XStepMethod::Factorisation, Some((saddle, _))) => saddle.flops / (16.0 * direct::work(saddle)),
            _ => 0.0,
        }
    }

    /// Whether a very large ρ makes the solves slow.
    pub fn suffers_from_large_penalty(&self) -> bool {
        matches!(&self.backend, XStepMethod::Iteration(cg) if !cg.on_rows())
            && self.system.gram_diagonal.is_none()
    }

    /// Turns the two right-hand sides into Δx and Δz. `x` is where H is taken.
    pub fn solve(&mut self, x: &[T], dx: &mut [T], dz: &mut [T]) -> Flow {
        let overtime = self.deadline.and_then(|deadline| Instant::now().checked_duration_since(deadline));
        self.late_solves += usize::from(overtime.is_some());
        if overtime.is_some_and(|overtime| overtime > GRACE)
            && (self.late_solves > GRACE_SOLVES || !self.is_direct())
        {
            return Err(Status::TimeLimit);
        } else if let XStepMethod::Iteration(cg) = &mut self.backend {
            cg.stop_at(self.deadline.and_then(|deadline| {
                deadline.checked_add(if overtime.is_some() { GRACE } else { Duration::ZERO })
            }));
        }
        if std::mem::take(&mut self.stale) {
            self.refresh().inspect_err(|_| self.stale = true)?;
        }
        let Self { system, backend, cache, row_work, column_work, tolerance, .. } = self;
        let eliminates_z =
            system.gram_diagonal.is_some() || matches!(backend, XStepMethod::Iteration(cg) if !cg.on_rows());
        if row_work.is_empty() && (eliminates_z || matches!(backend, XStepMethod::Iteration(_))) {
            *row_work = zeros(dz.len());
        }
        if eliminates_z {
            system.penalise(row_work, dz, |_, primal| primal);
            system.operator.adjoint(row_work, column_work);
            add_scaled(dx, 1.0, column_work);
        }
        match backend {
            XStepMethod::Division(reciprocals) => {
                update(dx, [reciprocals], |dx, [reciprocal]| dx * reciprocal)
            }
            XStepMethod::Factorisation => {
                let (saddle, _) = cache.saddle.as_mut().ok_or(Status::Breakdown)?;
                saddle.solve(dx, if eliminates_z { &mut [] } else { dz });
                self.work = direct::work(saddle);
            }
            XStepMethod::Iteration(cg) => {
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

    /// [`solve`](Self::solve) for a right-hand side of one row, if the present factor offers a short way. Leaves Δz in
    /// `dz`, and returns MΔx on the `wanted` rows.
    pub fn solve_unit(&mut self, unit: UnitSide, wanted: &[usize], dz: &mut [T]) -> Option<Vec<f64>> {
        let in_time = self.deadline.is_none_or(|deadline| Instant::now() < deadline);
        let usable =
            matches!(self.backend, XStepMethod::Factorisation) && self.system.gram_diagonal.is_none();
        let (saddle, _) = self.cache.saddle.as_mut().filter(|_| usable && in_time && !self.stale)?;
        saddle.solve_unit(unit, wanted, dz)
    }

    fn refresh(&mut self) -> Flow {
        let system = &self.system;
        match (&mut self.backend, &system.gram_diagonal) {
            (XStepMethod::Division(reciprocals), Some(squares)) => {
                for (column, entry) in reciprocals.iter_mut().enumerate() {
                    let total = system.folded_diagonal(squares, column);
                    if total < 0.0 {
                        return Err(Status::Breakdown);
                    }
                    *entry = T::of(if total > 0.0 { 1.0 / total } else { 0.0 });
                }
            }
            (XStepMethod::Iteration(cg), _) => cg.precondition(system),
            _ => {
                let (saddle, _) = self.cache.saddle.as_mut().ok_or(Status::Breakdown)?;
                self.cache.report.factorisations += usize::from(direct::factor(saddle, system)?);
            }
        }
        Ok(())
    }
}

/// Leaves an analysed matrix for this system in the cache, reusing the one there if it is the same.
fn analyse<T: Scalar>(
    system: &System<'_, T>,
    budget: Budget,
    cache: &mut LinearCache,
    monitor: &mut Monitor,
) -> Option<()> {
    system.hessian.is_explicit().then_some(())?;
    let folded = system.gram_diagonal.is_some();
    let parts: Vec<_> = (!folded).then_some(system.operator).into_iter().chain(system.hessian.gram).collect();
    let (rows, definite) = (rows_of(&parts)?, folded || system.hessian.has_definite_diagonal());
    let weighted_rows = if folded { 0 } else { system.operator.shape().0 };
    if !cache.saddle.as_ref().is_some_and(|(saddle, kind)| {
        *kind == (definite, weighted_rows, budget.by_sprs) && *saddle.rows() == rows
    }) {
        cache.saddle = None;
        cache.saddle = Some((
            Saddle::analyse(rows, weighted_rows, definite, budget, &mut while_analysing(monitor))?,
            (definite, weighted_rows, budget.by_sprs),
        ));
        cache.report.analyses += 1;
    }
    let (saddle, _) = cache.saddle.as_ref()?;
    (cache.report.method, cache.report.system, cache.report.fill) =
        (saddle.method(), saddle.system(), saddle.fill);
    Some(())
}
