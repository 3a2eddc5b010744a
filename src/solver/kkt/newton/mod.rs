//! The quasi-definite system behind every second-order step on the normal form. It is analysed once.
//!
//! ```text
//! (∇²h + diag(proximal))·Δx − B*ζ = forces
//!                  B·Δx + ζ/weights = targets
//! ```
//!
//! B is M with a line u*M for each coupling, and Δz is ζ on the rows plus u·ζ for each coupling. A line is either *folded*,
//! which means that its ζ is eliminated and weight·line*line joins the Hessian, or *kept* as an unknown of its own.

mod banded;
mod folded;
mod sparse;

use crate::linalg::compressed::line_dot;
use crate::linalg::memory::zeros;
use crate::linalg::random::{fill_signs, mix};
use crate::linalg::saddle::Budget;
use crate::linalg::vector::{add_scaled, fill, larger, max_abs, update};
use crate::solver::LinearReport;
use crate::solver::form::NormalForm;
use crate::solver::kkt::xstep::while_analysing;
use crate::solver::monitor::Monitor;
use banded::Banded;
use sparse::SparseSystem;

/// A refinement must cut the error to this share to be followed by another, and so many are the most.
const WORTHWHILE: f64 = 0.3;
const MOST_REFINEMENTS: usize = 8;
/// The shares by which the diagonal is raised, one after another, until every pivot has its sign.
const LIFTS: [f64; 5] = [0.0, 2e-15, 1e-13, 1e-11, 1e-8];

/// A factorisation of the system with its folded lines eliminated.
trait NewtonFactor: Send + Sync {
    fn name(&self) -> &'static str;

    /// The lines that are not folded, in order.
    fn kept(&self) -> &[usize];

    /// With the diagonal raised by the share `lift`. Returns whether every pivot has the sign that it should.
    fn factorise(&mut self, form: &NormalForm, diagonal: &[f64], weights: &[f64], lift: f64) -> bool;

    /// Turns the right-hand sides into Δx, and into ζ on the kept lines.
    fn solve(&mut self, form: &NormalForm, x: &mut [f64], kept: &mut [f64]);

    /// Whether the factor comes from rotations, which do not square the condition number of the lines.
    fn rotates(&self) -> bool {
        false
    }

    /// Uses rotations from now on, if it can. Returns whether that is a change.
    fn start_rotating(&mut self) -> bool {
        false
    }

    /// Rotations take no negative weight, so a form with groups may use them only while their couplings are given none.
    fn allow_groups_to_rotate(&mut self, _is_allowed: bool) {}

    /// Frees what the next factorisation can make again.
    fn shed(&mut self) {}
}

/// 1/weight for a kept line. A line with no weight gets a pivot so large that it has no effect.
fn softness(weight: f64) -> f64 {
    weight.recip().clamp(-1e40, 1e40)
}

/// What a factorisation costs.
#[derive(Clone, Copy)]
pub(crate) struct Cost {
    pub fill: f64,
    pub flops: f64,
}

/// The errors that a solve may leave in the first and in the second equation.
#[derive(Clone, Copy)]
pub(crate) struct Accuracy {
    pub forces: f64,
    pub targets: f64,
}

pub(crate) struct NewtonSystem {
    /// For each of the form's lines. Those of the samples are h's curvatures.
    pub weights: Vec<f64>,
    /// u on the rows of each coupling; empty if there is none.
    pub directions: Vec<f64>,
    /// For each row and each coupling.
    pub targets: Vec<f64>,
    pub dx: Vec<f64>,
    /// Δz, and then ζ for each coupling.
    pub dz: Vec<f64>,
    pub cost: Cost,
    pub report: LinearReport,
    /// h's own diagonal, plus the proximal terms.
    diagonal: Vec<f64>,
    factor: Box<dyn NewtonFactor>,
    /// Which of the lifts to try first.
    failures: usize,
    on_kept: Vec<f64>,
    /// Empty until a solve is refined.
    correction: Correction,
    /// As long as x. It is zero between uses.
    sums: Vec<f64>,
}

#[derive(Default)]
struct Correction {
    dx: Vec<f64>,
    dz: Vec<f64>,
    fits: Vec<f64>,
}

impl NewtonSystem {
    /// `None` if no factor fits the budget.
    pub fn analyse(form: &NormalForm, budget: Budget, monitor: &mut Monitor) -> Option<Self> {
        let (factor, cost): (Box<dyn NewtonFactor>, Cost) = match Banded::plan(form)
            .filter(|_| !budget.by_sprs)
        {
            Some(plan) => {
                let cost = plan.cost;
                budget.allows(cost.fill, 0.0, 0).then(|| (Box::new(Banded::new(form, plan)) as _, cost))?
            }
            None => SparseSystem::analyse(form, budget, &mut while_analysing(monitor))
                .map(|(sparse, cost)| (Box::new(sparse) as _, cost))?,
        };
        let report = LinearReport {
            method: factor.name(),
            system: if factor.kept().is_empty() { "H + M*DM" } else { "quasi-definite" },
            fill: cost.fill as usize,
            analyses: 1,
            ..LinearReport::default()
        };
        let (unknowns, given) = (form.unknowns(), form.coupling_lines().end);
        let mut weights = zeros(form.lines.lines());
        fill(&mut weights[given..], 1.0);
        Some(Self {
            weights,
            directions: zeros(if form.terms.couplings.is_empty() { 0 } else { form.rows() }),
            targets: zeros(given),
            dx: zeros(unknowns),
            dz: zeros(given),
            cost,
            report,
            diagonal: zeros(unknowns),
            on_kept: vec![0.0; factor.kept().len()],
            factor,
            failures: 0,
            correction: Correction::default(),
            sums: zeros(unknowns),
        })
    }

    /// About the flops of a factorisation, or more, without the analysis.
    pub fn flops_at_most(form: &NormalForm) -> f64 {
        Banded::plan(form).map_or_else(|| SparseSystem::flops_at_most(form), |plan| plan.cost.flops)
    }

    /// The report of a solve. The next one counts from zero.
    pub fn take_report(&mut self) -> LinearReport {
        let next = LinearReport { analyses: 0, factorisations: 0, ..self.report.clone() };
        std::mem::replace(&mut self.report, next)
    }

    pub fn rotates(&self) -> bool {
        self.factor.rotates()
    }

    /// Makes later factorisations more accurate and dearer, if it can. Returns whether that is a change.
    pub fn start_rotating(&mut self) -> bool {
        self.factor.start_rotating()
    }

    /// Says whether the caller will give the couplings of groups no weight whenever the factor rotates.
    pub fn allow_groups_to_rotate(&mut self, is_allowed: bool) {
        self.factor.allow_groups_to_rotate(is_allowed);
    }

    /// Frees the room for refinement, until a solve asks for that again.
    pub fn end_refinement(&mut self) {
        self.correction = Correction::default();
    }

    /// Frees what only saves time in later factorisations, and is made again if there are any.
    pub fn shed(&mut self) {
        self.factor.shed();
    }

    /// Sets the targets, and these `forces`, to noise whose covariances are the two diagonal blocks of the system. The variance
    /// of each entry of the solution is then its response to an input of its own. Of a Q, only the diagonal counts.
    pub fn make_noise(&mut self, form: &NormalForm, seed: u64, forces: &mut [f64]) {
        fill_signs(forces, 3 * seed);
        update(forces, [&self.diagonal], |sign, [own]| sign * own.abs().sqrt());
        for line in form.sample_lines() {
            let sign = if mix(mix(3 * seed + 1).wrapping_add(line as u64)) & 1 == 0 { 1.0 } else { -1.0 };
            form.lines.add_line(line, sign * self.weights[line].abs().sqrt(), forces);
        }
        fill_signs(&mut self.targets, 3 * seed + 2);
        let weights = &self.weights[..self.targets.len()];
        update(
            &mut self.targets,
            [weights],
            |sign, [weight]| if weight > 0.0 { sign / weight.sqrt() } else { 0.0 },
        );
    }

    /// Sets each unknown's proximal term to this multiple of its entry of `shares`.
    pub fn set_proximal(&mut self, form: &NormalForm, proximal: f64, shares: &[f64]) {
        update(&mut self.diagonal, [&form.smooth.diagonal, shares], |_, [own, share]| own + proximal * share);
    }

    /// Factorises for the present weights and directions. Where rounding spoils a pivot, the diagonal is raised a little.
    /// Returns whether there is a factor.
    pub fn factorise(&mut self, form: &mut NormalForm) -> bool {
        form.set_couplings(&self.directions, &mut self.sums);
        while self.failures < LIFTS.len() {
            self.report.factorisations += 1;
            if self.factor.factorise(form, &self.diagonal, &self.weights, LIFTS[self.failures]) {
                // Rounding that spoilt one pivot will spoil another, but a large lift costs digits.
                self.failures = self.failures.min(1);
                return true;
            }
            self.failures += 1;
        }
        self.failures = 0;
        false
    }

    /// The same with no lift. Returns whether every pivot has its sign.
    pub fn factorise_as_it_is(&mut self, form: &mut NormalForm) -> bool {
        form.set_couplings(&self.directions, &mut self.sums);
        self.report.factorisations += 1;
        self.factor.factorise(form, &self.diagonal, &self.weights, 0.0)
    }

    /// Leaves the solution in `dx` and `dz`. With an `accuracy`, it is refined until it has that or stops gaining.
    /// Returns the error before and after that, as multiples of the accuracy.
    pub fn solve(&mut self, form: &NormalForm, forces: &[f64], accuracy: Option<Accuracy>) -> [f64; 2] {
        let Self { factor, weights, targets, dx, dz, on_kept, .. } = self;
        substitute(form, &mut **factor, weights, [forces, targets], [dx, dz], on_kept);
        let error = accuracy.map_or([0.0; 2], |accuracy| self.refine(form, forces, accuracy));
        for (line, rows) in form.coupling_lines().zip(&form.terms.couplings) {
            let force = self.dz[line];
            rows.clone().for_each(|row| self.dz[row] += force * self.directions[row]);
        }
        error
    }

    /// Iterative refinement.
    fn refine(&mut self, form: &NormalForm, forces: &[f64], accuracy: Accuracy) -> [f64; 2] {
        if self.correction.dx.is_empty() {
            let [dx, dz, fits] = [self.dx.len(), self.dz.len(), form.smooth.data.len()].map(zeros);
            self.correction = Correction { dx, dz, fits };
        }
        let first = self.measure(form, forces, accuracy);
        let mut error = first;
        for _ in 0..MOST_REFINEMENTS {
            if error <= 1.0 {
                break;
            }
            self.correct(form);
            let before = std::mem::replace(&mut error, self.measure(form, forces, accuracy));
            if error.is_nan() || error > WORTHWHILE * before {
                break;
            }
        }
        [first, error]
    }

    /// Leaves the first equation's error in the correction's `dx`, and the second's in `on_kept`. A folded line has none.
    fn measure(&mut self, form: &NormalForm, forces: &[f64], accuracy: Accuracy) -> f64 {
        let Self { correction, weights, targets, dx, dz, diagonal, sums, factor, on_kept, .. } = self;
        let error = &mut correction.dx;
        add_adjoint(form, dz, forces, error);
        update(error, [diagonal, dx], |error, [diagonal, dx]| error - diagonal * dx);
        if let Some(matrix) = &form.smooth.off_diagonal {
            matrix.multiply_into(dx, error, |_, error, product| error - product);
        }
        if !correction.fits.is_empty() {
            let curvatures = &weights[form.sample_lines()];
            form.through_samples(dx, &mut correction.fits, [error, sums], &|sample, fit| {
                -curvatures[sample] * fit
            });
            fill(sums, 0.0);
        }
        for (miss, &line) in on_kept.iter_mut().zip(factor.kept()) {
            let (columns, values) = form.lines.slices(line);
            let own =
                |target: &f64| target - line_dot(columns, values, dx) - dz[line] * softness(weights[line]);
            *miss = targets.get(line).map_or(0.0, own);
        }
        larger(max_abs(error) / accuracy.forces, max_abs(on_kept) / accuracy.targets)
    }

    /// Solves for the errors that `measure` left, and adds the result.
    fn correct(&mut self, form: &NormalForm) {
        let Self { correction, weights, dx, dz, factor, on_kept, .. } = self;
        factor.solve(form, &mut correction.dx, on_kept);
        form.lines.multiply_into(&correction.dx, &mut correction.dz, |line, _, moved| -weights[line] * moved);
        place_kept(factor.kept(), on_kept, &mut correction.dz);
        add_scaled(dx, 1.0, &correction.dx);
        add_scaled(dz, 1.0, &correction.dz);
    }
}

/// out ← base + B*ζ.
fn add_adjoint(form: &NormalForm, zeta: &[f64], base: &[f64], out: &mut [f64]) {
    form.columns.multiply_into(&zeta[..form.rows()], out, |column, _, product| base[column] + product);
    form.coupling_lines().for_each(|line| form.lines.add_line(line, zeta[line], out));
}

/// Writes the values of the kept lines, other than samples, to their places.
fn place_kept(kept: &[usize], values: &[f64], out: &mut [f64]) {
    let given = kept.partition_point(|&line| line < out.len());
    kept[..given].iter().zip(values).for_each(|(&line, &value)| out[line] = value);
}

/// One solve: eliminates the folded lines, solves with the factor, and then finds their ζ.
fn substitute(
    form: &NormalForm,
    factor: &mut dyn NewtonFactor,
    weights: &[f64],
    [forces, targets]: [&[f64]; 2],
    [dx, dz]: [&mut [f64]; 2],
    on_kept: &mut [f64],
) {
    update(dz, [weights, targets], |_, [weight, target]| weight * target);
    on_kept.fill(0.0);
    place_kept(factor.kept(), on_kept, dz);
    add_adjoint(form, dz, forces, dx);
    for (own, &line) in on_kept.iter_mut().zip(factor.kept()) {
        *own = targets.get(line).copied().unwrap_or(0.0);
    }
    factor.solve(form, dx, on_kept);
    form.lines.multiply_into(dx, dz, |line, _, moved| weights[line] * (targets[line] - moved));
    place_kept(factor.kept(), on_kept, dz);
}
