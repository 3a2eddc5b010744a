//! A convex problem in the conic form of the crate `clarabel`, which is the oracle for ours.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

/// constant + Σ factor·variable.
#[derive(Clone, Default)]
pub struct Affine {
    terms: Vec<(usize, f64)>,
    constant: f64,
}

impl Affine {
    pub fn constant(constant: f64) -> Self {
        Self { terms: Vec::new(), constant }
    }

    /// ⟨row, x⟩ + constant, where x is the first variables.
    pub fn of_row(row: &[f64], constant: f64) -> Self {
        Self { terms: row.iter().copied().enumerate().collect(), constant }
    }

    pub fn times(&self, factor: f64) -> Self {
        Self::default().plus(factor, self)
    }

    /// This plus `factor` times `other`.
    pub fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.terms.extend(other.terms.iter().map(|&(variable, own)| (variable, factor * own)));
        self.constant += factor * other.constant;
        self
    }
}

#[derive(Default)]
pub struct Conic {
    costs: Vec<f64>,
    /// The variables whose half square is in the objective too.
    squared: Vec<usize>,
    rows: Vec<Affine>,
    cones: Vec<SupportedConeT<f64>>,
}

#[derive(Debug, PartialEq)]
pub enum Answer {
    Optimum(f64),
    Infeasible,
    /// Or else infeasible as well.
    Unbounded,
    /// The oracle did not reach its tolerance, or x is too large to trust.
    Unsure,
}

impl Conic {
    pub fn variable(&mut self, cost: f64) -> Affine {
        self.costs.push(cost);
        Affine { terms: vec![(self.costs.len() - 1, 1.0)], constant: 0.0 }
    }

    fn require(&mut self, cone: SupportedConeT<f64>, rows: impl IntoIterator<Item = Affine>) {
        self.rows.extend(rows);
        self.cones.push(cone);
    }

    pub fn zero(&mut self, value: Affine) {
        self.require(SupportedConeT::ZeroConeT(1), [value]);
    }

    pub fn nonnegative(&mut self, value: Affine) {
        self.require(SupportedConeT::NonnegativeConeT(1), [value]);
    }

    /// A new variable of this cost that is at least the Euclidean norm of the values.
    pub fn norm(&mut self, cost: f64, values: &[Affine]) -> Affine {
        let bound = self.variable(cost);
        self.require(
            SupportedConeT::SecondOrderConeT(values.len() + 1),
            [std::slice::from_ref(&bound), values].concat(),
        );
        bound
    }

    pub fn add_half_square(&mut self, value: Affine) {
        let own = self.variable(0.0);
        self.squared.push(self.costs.len() - 1);
        self.zero(value.plus(-1.0, &own));
    }

    pub fn add_linear(&mut self, cost: f64, value: Affine) {
        let own = self.variable(cost);
        self.zero(value.plus(-1.0, &own));
    }

    /// A new variable of this cost that is at least exp(value).
    pub fn exponential(&mut self, cost: f64, value: Affine) -> Affine {
        let power = self.variable(cost);
        self.require(SupportedConeT::ExponentialConeT(), [value, Affine::constant(1.0), power.clone()]);
        power
    }

    /// ln(1 + exp(value)) ≤ t means exp(−t) + exp(value − t) ≤ 1.
    pub fn add_soft_plus(&mut self, cost: f64, value: Affine) {
        let (bound, mut spare) = (self.variable(cost), Affine::constant(1.0));
        for exponent in [Affine::default(), value] {
            spare = spare.plus(-1.0, &self.exponential(0.0, exponent.plus(-1.0, &bound)));
        }
        self.nonnegative(spare);
    }

    pub fn solve(&self) -> Answer {
        let size = self.costs.len();
        let squares = CscMatrix::new_from_triplets(
            size,
            size,
            self.squared.clone(),
            self.squared.clone(),
            vec![1.0; self.squared.len()],
        );
        let entries = || {
            self.rows.iter().enumerate().flat_map(|(row, own)| own.terms.iter().map(move |&term| (row, term)))
        };
        let (rows, (columns, values)): (Vec<_>, (Vec<_>, Vec<_>)) =
            entries().map(|(row, (column, factor))| (row, (column, -factor))).unzip();
        let matrix = CscMatrix::new_from_triplets(self.rows.len(), size, rows, columns, values);
        let constants: Vec<f64> = self.rows.iter().map(|row| row.constant).collect();
        let settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: 1e-9,
            tol_gap_rel: 1e-9,
            tol_feas: 1e-9,
            ..Default::default()
        };
        let mut solver =
            DefaultSolver::new(&squares, &self.costs, &matrix, &constants, &self.cones, settings).unwrap();
        solver.solve();
        match solver.solution.status {
            SolverStatus::Solved if solver.solution.x.iter().all(|x| x.abs() < 1e3) => {
                Answer::Optimum(solver.solution.obj_val)
            }
            SolverStatus::PrimalInfeasible => Answer::Infeasible,
            SolverStatus::DualInfeasible => Answer::Unbounded,
            _ => Answer::Unsure,
        }
    }
}
