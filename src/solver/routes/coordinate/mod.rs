//! Coordinate descent for ½‖Ax − b‖² + P(x), where A shows its columns and P acts on each entry alone.
//!
//! Each coordinate is minimised exactly with its own step 1/‖aⱼ‖², so a point can leave zero where no
//! gradient step would, and the answer is a fixed point of the proximal gradient step too. A diagonal M is
//! absorbed by solving for y = Mx, whose design is AM⁻¹.

mod active_set;
mod basis;
mod columns;
mod descent;
mod design;
mod exchange;
mod polish;
mod reweight;

use std::borrow::Cow;

use super::first_order::is_matrix_free;
use crate::linalg::memory::collected;
use crate::linalg::parallel::fork;
use crate::linalg::vector::update;
use crate::loss::{Form, LeastSquares};
use crate::operator::pattern::Pattern;
use crate::operator::{Diagonal, Identity, LinearOperator, Product};
use crate::prox::{Cardinality, Kind, Penalty, Prox, Shape};
use crate::solver::evidence::Outcome;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::{Point, Problem, ProximalGradient, Route};
use crate::{Result, Scalar};
pub(crate) use descent::{Coordinates, EntryPenalty};
pub(crate) use design::Design;

/// P: one penalty of each entry, or a bound on the number of nonzeros.
#[derive(Clone, Copy)]
pub(crate) enum Regulariser {
    Penalty(EntryPenalty),
    Count(usize),
}

impl Regulariser {
    fn of<T: Scalar>(prox: &dyn Prox<T>) -> Option<Self> {
        match (prox.kind(), prox.sparsity().filter(|count| count.group == 1 && count.centre.is_none())) {
            (Kind::Penalty(penalty), _) => penalty
                .entrywise()
                .filter(|parts| parts.2.is_none())
                .map(|(shape, lambda, _)| Self::Penalty(EntryPenalty { shape, lambda })),
            (_, Some(count)) if count.price > 0.0 => {
                Some(Self::Penalty(EntryPenalty { shape: Shape::L0, lambda: count.price }))
            }
            (_, count) => count.map(|count| Self::Count(count.limit)),
        }
    }

    pub fn prox(self) -> Result<Box<dyn Prox>> {
        Ok(match self {
            Self::Penalty(EntryPenalty { shape, lambda }) => Box::new(Penalty::new(shape, lambda)?),
            Self::Count(count) => Box::new(Cardinality::at_most(count)),
        })
    }

    /// What each entry is charged.
    pub fn term(self) -> EntryPenalty {
        if let Self::Penalty(term) = self { term } else { EntryPenalty::NONE }
    }
}

impl Coordinates<'_> {
    /// Descends from the present point to a local minimum at this level. `staged` names the stages in the report.
    pub fn solve(&mut self, level: Regulariser, staged: bool, monitor: &mut Monitor) -> Flow {
        let enter = |monitor: &mut Monitor, name| staged.then(|| monitor.enter(name));
        enter(monitor, "descend");
        match level {
            Regulariser::Count(count) => {
                self.grow(count, monitor)?;
                enter(monitor, "exchange");
                self.exchange(count, EntryPenalty::NONE, monitor)?;
                if staged {
                    self.try_reweighted(count, monitor)?;
                }
            }
            Regulariser::Penalty(term) => {
                self.descend(term, monitor)?;
                if term.shape == Shape::L0 {
                    enter(monitor, "exchange");
                    while self.exchange(usize::MAX, term, monitor)? {
                        self.descend(term, monitor)?;
                    }
                }
            }
        }
        Ok(())
    }
}

/// A problem of this form, in `f64` and in the unknown y = Mx.
pub(crate) struct Separable<'a, T> {
    design: Cow<'a, Design<'a>>,
    rhs: Cow<'a, [f64]>,
    level: Regulariser,
    /// The diagonal of M, unless that is the identity.
    scales: Option<&'a [T]>,
}

impl<'a, T: Scalar> Separable<'a, T> {
    /// `columns` are those of A, if the caller has them. Gathering them is the stage `setup`.
    pub fn of(
        problem: &'a Problem<'a, T>,
        pattern: &'a Pattern<T>,
        columns: Option<&'a Design<'a>>,
        monitor: &mut Monitor,
    ) -> Option<Self> {
        let scales = match pattern {
            Pattern::Identity => None,
            Pattern::Diagonal(entries) => Some(&entries[..]),
            _ => return None,
        };
        let level = Regulariser::of(&*problem.prox)?;
        let (rhs, distance) = match problem.loss.form() {
            Form::LeastSquares { rhs, .. } => (T::as_f64(rhs), None),
            // A distance is least squares with A = √W.
            Form::Distance { target, weights } => {
                let roots = collected(target.len(), |k| weights.map_or(T::one(), |own| own[k].sqrt()));
                (
                    collected(target.len(), |k| roots[k].f64() * target[k].f64()).into(),
                    Some(Diagonal::new(roots).ok()?),
                )
            }
            _ => return None,
        };
        let mut gather = || match problem.loss.form() {
            Form::LeastSquares { operator, .. } => Self::gather(operator, scales, monitor),
            _ => Self::gather(distance.as_ref()?, scales, monitor).map(Design::into_owned),
        };
        let design =
            match (columns.filter(|_| distance.is_none()), problem.kept.filter(|_| !is_matrix_free(problem)))
            {
                (Some(columns), _) => Cow::Borrowed(columns),
                (_, Some(kept)) => {
                    Cow::Borrowed(kept.design.get(|| gather().map(Design::into_owned)).as_ref()?)
                }
                _ => Cow::Owned(gather()?),
            };
        (columns.is_some() || design.column_out_of_range().is_none()).then_some(Self {
            design,
            rhs,
            level,
            scales,
        })
    }

    /// The columns of AM⁻¹.
    fn gather<'o>(
        operator: &'o dyn LinearOperator<T>,
        scales: Option<&[T]>,
        monitor: &mut Monitor,
    ) -> Option<Design<'o>> {
        monitor.enter("setup");
        let Some(scales) = scales else { return Design::new(operator, false) };
        let inverse = Diagonal::new(scales.iter().map(|scale| scale.recip()).collect::<Vec<_>>()).ok()?;
        Design::new(&Product::new(operator, inverse).ok()?, false).map(Design::into_owned)
    }

    pub fn solve(&self, start: Option<&[T]>, monitor: &mut Monitor) -> Result<Outcome<T>> {
        let (design, rhs) = (&*self.design, &*self.rhs);
        let mut coordinates = match start {
            Some(x) => {
                let entry =
                    |column: usize| x[column].f64() * self.scales.map_or(1.0, |scales| scales[column].f64());
                Coordinates::at(
                    design,
                    rhs,
                    monitor.tolerance,
                    (0..x.len()).map(|column| (column, entry(column))),
                    self.level,
                )
            }
            None => Coordinates::new(design, rhs, monitor.tolerance),
        };
        let (flow, squared_norm) =
            fork(|| coordinates.solve(self.level, true, monitor), || design.squared_norm_bound());

        let loss = LeastSquares::bounded_by(design, rhs, squared_norm);
        let problem = Problem::new(loss, self.level.prox()?, Identity::new(design.shape().1)?)?;
        problem.check_curvature()?;
        let Outcome { point, mut evidence } =
            ProximalGradient::conclude(Route::Coordinate, &problem, coordinates.x, flow, monitor);
        let [mut x, y, z] = [point.x, point.y, point.z].map(T::vec_of);
        if let Some(scales) = self.scales {
            // Adding zero turns −0 into 0.
            update(&mut x, [scales], |y, [scale]| y / scale + T::zero());
            evidence
                .theory
                .notes
                .push("σ, β and the residuals are those of the same problem in the unknown y = Mx.".into());
        }
        Ok(Outcome { point: Point { x, y, z }, evidence })
    }
}
