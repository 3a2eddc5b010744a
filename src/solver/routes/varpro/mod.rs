//! Variable projection for a low-rank Hankel fit: M is a block Hankel map, h a distance, and P bounds the rank.
//!
//! While the rank r is below the number of block rows and of block columns, a matrix of rank r is, up to
//! limits, that of xₜ = C·Aᵗ·B with r poles, whatever the window (Kronecker's theorem). So ESPRIT finds poles,
//! Gauss-Newton polishes them, and an exchange trades weak modes for those left in the residual. Nothing of
//! the size of the matrix is stored, and the answer has rank r by construction.

mod compress;
mod exchange;
mod fit;
mod peaks;
mod pilot;
mod polish;
mod products;
mod section;
mod sequence;
mod subspace;

use crate::Scalar;
use crate::linalg::fft::Complex64;
use crate::linalg::vector::relative;
use crate::loss::{Form, Loss};
use crate::operator::BlockHankel;
use crate::operator::pattern::Pattern;
use crate::prox::Kind;
use crate::solver::evidence::theory::SURJECTIVE;
use crate::solver::evidence::{Claim, Evidence, Outcome};
use crate::solver::monitor::Monitor;
use crate::solver::observed::Observed;
use crate::solver::{Condition, Point, Problem, Residuals, Route, Settings, Theory};
use fit::ModalFit;
use sequence::Sequence;
use subspace::poles_of;

/// Steps of subspace iteration that measure a fit's singular values. Its rank is nearly exact, so few are needed.
const MEASURING_STEPS: usize = 2;
/// The entries of all the singular vectors that a hurried measurement finds.
const SHORT_ENTRIES: usize = 1 << 18;

/// A bound on the rank of a block Hankel matrix.
#[derive(Clone, Copy)]
pub(crate) struct LowRank {
    pub layout: BlockHankel,
    pub rank: usize,
}

/// What is known of a sequence of low rank.
pub(crate) struct Modes {
    /// The r + 1 largest singular values of its matrix.
    pub singular_values: Vec<f64>,
    /// Its poles, and A, B and C row by row; if the rank is low enough to have them.
    pub system: Option<(Vec<Complex64>, [Vec<f64>; 3])>,
}

impl Modes {
    /// σᵣ₊₁/σ₁.
    pub fn rank_ratio(&self) -> f64 {
        relative(self.singular_values[self.singular_values.len() - 1], self.singular_values[0])
    }
}

impl LowRank {
    /// The bound, if P(Mx) is one that some matrices break.
    pub fn bound<T: Scalar>(problem: &Problem<'_, T>, pattern: &Pattern<T>) -> Option<Self> {
        let (&Pattern::Hankel(layout), Kind::Rank(bound)) = (pattern, problem.prox.kind()) else {
            return None;
        };
        let (rows, cols) = layout.matrix_shape();
        bound.on((rows, cols)).filter(|&rank| rank < rows.min(cols)).map(|rank| Self { layout, rank })
    }

    /// The bound and the data, if this route can solve the problem.
    pub fn of<'a, T: Scalar>(
        problem: &'a Problem<'_, T>,
        pattern: &Pattern<T>,
    ) -> Option<(Self, Observed<'a, f64>)> {
        let Form::Distance { target, weights } = problem.loss.form() else { return None };
        let own = Self::bound(problem, pattern).filter(Self::has_poles)?;
        Some((own, Observed::of_distance(target, weights, own.channels())?.normalised()))
    }

    pub fn has_poles(&self) -> bool {
        (1..self.layout.window.min(self.layout.lags())).contains(&self.rank)
    }

    fn channels(&self) -> usize {
        self.layout.outputs * self.layout.inputs
    }

    fn sequence<'a>(&self, values: &'a [f64]) -> Sequence<'a> {
        Sequence::new(values, None, self.layout.outputs, self.layout.inputs)
    }

    /// The `count` largest singular values of a sequence's matrix, from below, after at most so many steps.
    pub fn singular_values(&self, values: &[f64], count: usize, steps: usize) -> Option<Vec<f64>> {
        subspace::leading(&self.sequence(values), self.layout.window, count, steps)
    }

    fn measure(&self, values: &[f64], fit: Option<&ModalFit>) -> Modes {
        let singular_values = self.singular_values(values, self.rank + 1, MEASURING_STEPS);
        Modes {
            singular_values: singular_values.unwrap_or_else(|| vec![f64::NAN; self.rank + 1]),
            system: fit.map(|fit| (fit.poles(), fit.state_space(&self.sequence(values)))),
        }
    }

    /// The same bound on the first samples alone: so few that measuring them takes no time to speak of.
    fn shortened(self) -> Self {
        let samples = (SHORT_ENTRIES / (self.channels() * (self.rank + 1)))
            .max(4 * self.rank + 4)
            .min(self.layout.samples);
        let window = self.layout.window.min(samples.div_ceil(2));
        let layout = BlockHankel::of_blocks(samples, window, self.layout.outputs, self.layout.inputs);
        Self { layout: layout.unwrap_or(self.layout), ..self }
    }

    /// σᵣ₊₁/σ₁ of x's matrix.
    pub fn excess<T: Scalar>(&self, x: &[T]) -> f64 {
        let observed = Observed::of_distance(x, None, self.channels()).map(Observed::normalised);
        observed.map_or(f64::NAN, |observed| self.measure(&observed.values, None).rank_ratio())
    }

    /// The modes of a sequence that another route has found.
    pub fn modes_of(&self, values: &[f64]) -> Modes {
        let (sequence, window) = (self.sequence(values), self.layout.samples.div_ceil(2));
        let unlimited = Monitor::start::<f64>(&Settings::default()).ok().filter(|_| self.has_poles());
        let poles =
            unlimited.and_then(|mut monitor| poles_of(&sequence, window, self.rank, &mut monitor).ok());
        self.measure(values, poles.map(|poles| ModalFit::of_poles(&sequence, &poles)).as_ref())
    }

    /// The modes are in the units of `observed`.
    pub fn solve<T: Scalar>(
        &self,
        observed: Observed<'_, f64>,
        start: Option<&[T]>,
        monitor: &mut Monitor,
    ) -> (Outcome<T>, Modes) {
        let sequence = Sequence::of(&observed, self.layout);
        let start =
            start.and_then(|x| Observed::of_distance(x, None, self.channels())).map(Observed::normalised);
        let start = start.as_ref().map(|start| self.sequence(&start.values));
        let rank = pilot::affordable_rank(&sequence, self.rank, monitor);
        let (fit, mut flow) =
            exchange::search(&sequence, start.as_ref(), self.layout.window, [rank, self.rank], monitor);
        let mut x = fit.values(&sequence);
        let (mut measured, mut theory) = (Self { rank, ..*self }, theory());
        if let Err(status) = monitor.expect(2 * subspace::step_work(&sequence, rank)) {
            flow = flow.and(Err(status));
            measured = measured.shortened();
            theory.notes.push(format!(
                "For want of time, the singular values are those of the first {} samples.",
                measured.layout.samples
            ));
        }
        let mut modes = measured.measure(&x[..measured.layout.samples * self.channels()], None);
        modes.system = Some((fit.poles(), fit.state_space(&self.sequence(&x))));
        // Those beyond a lowered rank are rounding, and none exceeds the first of them.
        modes
            .singular_values
            .resize(self.rank + 1, modes.singular_values.last().copied().unwrap_or(f64::NAN));
        // A fit that reproduces the data is that near to the global optimum, whatever rounding does to its gradient.
        let misfit = relative((2.0 * fit.objective).sqrt(), sequence.norm);
        let residuals =
            Residuals::of([Some(modes.rank_ratio()), Some(fit.stationarity(&sequence).min(misfit)), None]);
        let (claim, objective) =
            (flow.map(|()| Claim::Stationary), observed.units.restore_cost(observed.loss().value(&x)));
        observed.units.restore_values(&mut x);
        let evidence = Evidence::new(Route::VariableProjection, claim, objective, residuals, theory);
        (Outcome { point: Point::of_x(T::vec_of(x)), evidence }, modes)
    }
}

fn theory() -> Theory {
    let notes = [
        "The Hankel map is not surjective, so no convergence theorem applies. The residual is measured: the larger of \
         σᵣ₊₁/σ₁ and the largest share of the misfit along one parameter of the realisation.",
        "Route: a truncated SVD by FFT products, then Gauss-Newton on the poles, with no multiplier.",
    ];
    Theory {
        sigma_source: "closed form",
        conditions: vec![Condition { name: "surjective", statement: SURJECTIVE, holds: Some(false) }],
        notes: notes.map(String::from).into(),
        ..Theory::default()
    }
}
