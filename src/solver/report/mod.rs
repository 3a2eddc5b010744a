//! What a solve did, and what is known about its answer.

mod display;
mod residuals;
mod route;
mod status;

pub use residuals::Residuals;
pub use route::Route;
pub use status::Status;

/// One stage that ran.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Stage {
    /// Such as `explore`, `polish`, `exchange` or `verify`.
    pub name: &'static str,
    /// Steps, rounds or passes.
    pub iterations: usize,
    /// Wall-clock time.
    pub seconds: f64,
}

/// A hypothesis or a conclusion of the paper's theorems.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Condition {
    /// A key in snake case.
    pub name: &'static str,
    /// What is claimed.
    pub statement: &'static str,
    /// Whether it holds; `None` where that is unknown.
    pub holds: Option<bool>,
}

/// What the paper proves about the last stage. It proves stationarity, never global optimality.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Theory {
    /// Every hypothesis of the convergence theorem was established for the last stage.
    pub holds: bool,
    /// A safe lower bound on λmin(MM*); 0 where M is not surjective or no bound was found.
    pub sigma: f64,
    /// Where `sigma` came from.
    pub sigma_source: &'static str,
    /// β of the last step, if the last stage has one.
    pub beta: Option<f64>,
    /// The value that β must exceed under Assumption 1, if there is one.
    pub beta_required: Option<f64>,
    /// Each hypothesis and conclusion, with its verdict.
    pub conditions: Vec<Condition>,
    /// Remarks in plain words.
    pub notes: Vec<String>,
}

impl Theory {
    /// The verdict on the condition with this name; `None` where it is unknown or does not apply.
    pub fn condition(&self, name: &str) -> Option<bool> {
        self.conditions.iter().find(|condition| condition.name == name)?.holds
    }
}

/// How the linear systems of the x-step were solved.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct LinearReport {
    /// Such as `diagonal`, `banded ldl`, `supernodal ldl` or `cg`.
    pub method: &'static str,
    /// The matrix that was factorised or iterated on.
    pub system: &'static str,
    /// Entries of the factor.
    pub fill: usize,
    /// Symbolic analyses in this solve.
    pub analyses: usize,
    /// Numeric factorisations in this solve.
    pub factorisations: usize,
    /// Conjugate-gradient iterations in this solve.
    pub cg_iterations: usize,
    /// The loosest and the tightest relative tolerance given to conjugate gradients.
    pub cg_tolerances: Option<(f64, f64)>,
}

/// The use that a solve made of an operator that only multiplies.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct OperatorReport {
    /// Such as `A`, `M` or `part 1 of M`.
    pub name: String,
    /// Its products, probes included. The few that check it are not counted.
    pub products: usize,
    /// Those of its adjoint.
    pub adjoint_products: usize,
    /// The number of its entries, if probing found them.
    pub probed_entries: Option<usize>,
    /// Whether it works in single precision, which the default tolerance then follows.
    pub single_precision: bool,
}

/// The account of a solve. `Display` gives a summary of a few lines.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Report {
    /// Why the solve ended.
    pub status: Status,
    /// The route that ran.
    pub route: Route,
    /// h(x) + P(Mx) at the x returned, allowing for the rounding of Mx. A set that Mx misses counts as met, and
    /// `residuals.primal` says by how much it does. A plain ADMM iteration on a nonconvex problem takes P at y.
    pub objective: f64,
    /// Iterations of all stages.
    pub iterations: usize,
    /// Wall-clock time of the solve.
    pub seconds: f64,
    /// The stages that ran, in order.
    pub stages: Vec<Stage>,
    /// Distance from stationarity.
    pub residuals: Residuals,
    /// A proven lower bound on the global optimum, where there is one.
    pub lower_bound: Option<f64>,
    /// The duality gap of a convex problem that has converged; otherwise the objective less `lower_bound`, if there is one.
    pub gap: Option<f64>,
    /// The proof of a status that denies a solution, with 1 for its greatest entry.
    ///
    /// For [`Status::Infeasible`] it is a z with M*z = 0, and ⟨z, y⟩ > 0 for every y in the domain of P. For
    /// [`Status::Unbounded`] it is a direction in which x stays feasible and the objective falls without end.
    pub certificate: Option<Vec<f64>>,
    /// What is proven about the last stage.
    pub theory: Theory,
    /// The linear algebra used, if any.
    pub linear: Option<LinearReport>,
    /// Each operator that only multiplies.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Vec::is_empty"))]
    pub operators: Vec<OperatorReport>,
    /// Whether the point is optimal, if it has converged.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) optimal: bool,
}

impl Report {
    /// Adds each of these stages to the one of its name, or else at the end.
    pub(crate) fn add_stages(&mut self, stages: Vec<Stage>) {
        for stage in stages {
            match self.stages.iter_mut().find(|own| own.name == stage.name) {
                Some(own) => {
                    (own.iterations, own.seconds) =
                        (own.iterations + stage.iterations, own.seconds + stage.seconds)
                }
                None => self.stages.push(stage),
            }
        }
    }

    /// Whether the point is proven to be a global optimum: the solve converged, and `lower_bound` meets the objective.
    pub fn is_optimal(&self) -> bool {
        self.status == Status::Converged && self.optimal
    }
}

/// A point (x, y, z) and its report.
///
/// [`Route::VariableProjection`] never forms Mx, and leaves y and z empty.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Solution<T = f64> {
    /// The minimiser found. Where M is the identity it equals y, unless a plain iteration was cut short.
    pub x: Vec<T>,
    /// The copy of Mx that P sees. It lies in the domain of P exactly.
    pub y: Vec<T>,
    /// The multiplier of y = Mx, in the paper's sign: ∇h(x) = M*z.
    pub z: Vec<T>,
    /// The account of the solve.
    pub report: Report,
    /// Where each term's rows end.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) term_ends: Vec<usize>,
}

/// One term's part of a [`Solution`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TermSolution<'a, T = f64> {
    /// The copy of its Mx that its P sees.
    pub y: &'a [T],
    /// Its multipliers.
    pub z: &'a [T],
}

impl<T> Solution<T> {
    /// The part of each of the problem's [`Terms`](super::Terms), or of each of its [`Blocks`](crate::prox::Blocks). Any other P is one term.
    pub fn terms(&self) -> impl ExactSizeIterator<Item = TermSolution<'_, T>> {
        (0..self.term_ends.len()).map(|index| self.term(index))
    }

    /// That of the term with this index, from 0.
    ///
    /// # Panics
    /// If there is no such term.
    pub fn term(&self, index: usize) -> TermSolution<'_, T> {
        let rows = index.checked_sub(1).map_or(0, |last| self.term_ends[last])..self.term_ends[index];
        TermSolution { y: self.y.get(rows.clone()).unwrap_or(&[]), z: self.z.get(rows).unwrap_or(&[]) }
    }
}
