//! The interior-point method for a convex quadratic h with bounds on the rows of Mx, and perhaps an ℓ1 norm of some.
//! [`interior`](super::interior) is the same method for ℓ1 alone, in vector lanes and with warm starts.
//!
//! Each finite bound has a slack s ≥ 0, which is to equal the distance of Mx from it, and a multiplier a ≥ 0. The solution has
//! sa = 0, and z is the lower bound's a minus the upper one's. Newton's step towards sa = μ is the x-step's own system, with the
//! weight ρ = Σ a/s on each row. Mx need not start within the bounds.
//!
//! A row of w·|Mx − c| is the dual of that: its z lies within ±w, Mx − c is the difference of the multipliers, and 1/ρ = Σ a/s.

use super::interior::{MOST_ITERATIONS, REACH, SHORTEST_STEP, TELLING_FALL};
use crate::Scalar;
use crate::linalg::parallel::{GRAIN, add, for_chunks, reduce, sum_chunks};
use crate::linalg::vector::{add_scaled, greatest, larger, norm};
use crate::prox::constraint::Term;
use crate::solver::admm::AdmmStep;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::{Point, Status};

/// One finite bound of a row.
#[derive(Clone, Copy)]
struct Side {
    /// 1 for a lower bound, and −1 for an upper one.
    sign: f64,
    bound: f64,
    slack: f64,
    multiplier: f64,
    /// The product of those two that the step aims at.
    aim: f64,
}

impl Side {
    /// Newton's changes of the slack and the multiplier, if what it bounds moves from `value` by `change`.
    fn changes(&self, value: f64, change: f64) -> [f64; 2] {
        let slack = self.sign * ((value - self.bound) + change) - self.slack;
        [slack, (self.aim - self.multiplier * slack) / self.slack - self.multiplier]
    }
}

#[derive(Clone, Copy)]
struct Row {
    sides: [Option<Side>; 2],
    /// c, if the sides bound z.
    centre: Option<f64>,
    /// ρ a few iterations before the last.
    earlier: f64,
}

impl Row {
    /// With sa = μ on each side. A bounded y starts at least `room` inside its bounds, or between them.
    fn new(term: Term, room: f64, mu: f64) -> Self {
        let ([lower, upper], value, room, centre) = match term {
            Term::Between(bounds) => (bounds, term.minimiser(), room, None),
            Term::Norm { centre, weight } => ([-weight, weight], 0.0, weight, Some(centre)),
        };
        let least = room.min(0.5 * (upper - lower));
        let side = |(sign, bound): (f64, f64)| {
            let slack = (sign * (value - bound)).min(upper - lower - least).max(least);
            bound.is_finite().then_some(Side { sign, bound, slack, multiplier: mu / slack, aim: 0.0 })
        };
        Self { sides: [(1.0, lower), (-1.0, upper)].map(side), centre, earlier: 0.0 }
    }

    /// Σ sign·term(side).
    fn net(&self, term: impl Fn(&Side) -> f64) -> f64 {
        self.sides.iter().flatten().fold(0.0, |total, side| total + side.sign * term(side))
    }

    /// ρ.
    fn weight(&self) -> f64 {
        let ratios = self.net(|side| side.sign * side.multiplier / side.slack);
        if self.centre.is_some() { ratios.recip() } else { ratios }
    }

    /// MΔx + Δz/ρ in Newton's step.
    fn target(&self, mx: f64, z: f64) -> f64 {
        match self.centre {
            Some(centre) => (centre - mx) + self.net(|side| side.multiplier + side.changes(z, 0.0)[1]),
            None if self.weight() == 0.0 => 0.0,
            None => self.net(|side| side.changes(mx, 0.0)[1]) / self.weight(),
        }
    }

    /// Each side, with the changes that go with this Δz.
    fn changes(&self, [mx, z, dz]: [f64; 3]) -> impl Iterator<Item = (Side, [f64; 2])> + use<> {
        let (value, change) =
            if self.centre.is_some() { (z, dz) } else { (mx, self.target(mx, z) - dz / self.weight()) };
        self.sides.into_iter().flatten().map(move |side| (side, side.changes(value, change)))
    }

    /// As μ falls, ρ rises on a held row and falls on a free one.
    fn state(&self) -> State {
        let nearest = self.sides.iter().flatten().min_by(|a, b| a.slack.total_cmp(&b.slack));
        match (nearest, self.centre, self.weight() > self.earlier) {
            (None, Some(centre), _) | (_, Some(centre), true) => State::Held(centre),
            (Some(side), None, true) => State::Held(side.bound),
            (Some(side), Some(_), false) => State::Free(side.bound),
            (_, None, _) => State::Free(0.0),
        }
    }
}

/// What a row is at the solution.
#[derive(Clone, Copy)]
pub(crate) enum State {
    /// At this y.
    Held(f64),
    /// With this z.
    Free(f64),
}

pub(crate) struct Barrier<'a, T> {
    natural: &'a [T],
    rows: Vec<Row>,
    /// About how far the objective may be above its optimum at the start.
    scale: f64,
}

/// Mx, z and Δz of a row.
fn values<T: Scalar>(vectors: [&[T]; 3], row: usize) -> [f64; 3] {
    vectors.map(|vector| vector[row].f64())
}

impl<'a, T: Scalar> Barrier<'a, T> {
    /// `point` must be the fit with every row held at its term's minimiser. The slacks start as large as its misfit and the
    /// multipliers as large as its own, since the method stalls if it starts far below the solution's.
    pub fn new(terms: &[Term], natural: &'a [T], scale: f64, point: &mut Point<T>) -> Self {
        let misfit = (scale / terms.len() as f64).sqrt();
        let mu = misfit * misfit.max(greatest([&point.z, natural], |[z, natural]| z.abs() / natural.sqrt()));
        let row = |(&term, natural): (&Term, &T)| Row::new(term, misfit / natural.f64().sqrt(), mu);
        let rows: Vec<Row> = terms.iter().zip(natural).map(row).collect();
        for (z, row) in point.z.iter_mut().zip(&rows) {
            *z = T::of(if row.centre.is_some() { 0.0 } else { row.net(|side| side.multiplier) });
        }
        Self { natural, rows, scale }
    }

    /// Iterates until the duality gap is this share of h, or rounding ends the progress.
    pub fn solve(
        mut self,
        engine: &mut AdmmStep<'_, T>,
        point: &mut Point<T>,
        gap: f64,
        monitor: &mut Monitor,
    ) -> Flow<Vec<State>> {
        engine.xstep.set_beta(1.0);
        for iteration in 0..MOST_ITERATIONS {
            let total: f64 = self.sides().map(|side| side.slack * side.multiplier).sum();
            // Where the optimum is zero no relative gap is ever reached.
            let size = engine.problem.loss.value(&point.x).abs().min(self.scale);
            let goal = (gap * size).max(T::epsilon().f64() * self.scale);
            if iteration == 0 || total > TELLING_FALL * goal {
                self.rows.iter_mut().for_each(|row| row.earlier = row.weight());
            } else if total <= goal {
                break;
            }
            monitor.proceed()?;
            let length = self.step(engine, point, total)?;
            monitor.count(Some(total / size.max(goal)), None);
            if length < SHORTEST_STEP {
                break;
            }
        }
        Ok(self.rows.iter().map(Row::state).collect())
    }

    /// `total` is the sum of all sa, which is the duality gap. Returns the share of Newton's step that it took.
    fn step(&mut self, engine: &mut AdmmStep<'_, T>, point: &mut Point<T>, total: f64) -> Flow<f64> {
        let softest = engine.xstep.stiffest().recip();
        engine.xstep.set_row_weights(|row| {
            T::of((self.rows[row].weight().recip() + softest / self.natural[row].f64()).recip())
        });
        engine.problem.operator.apply(&point.x, &mut engine.mx);

        // The predictor aims at μ = 0. The corrector aims at a μ that is small if the predictor went far, and makes up for its Δs·Δa.
        self.sides().for_each(|side| side.aim = 0.0);
        let length = self.direction(engine, point)?.min(1.0);
        let [left] = self.update([&engine.mx, &point.z, &engine.dz], |side, [slack, multiplier]| {
            side.aim = -slack * multiplier;
            [(side.slack + length * slack) * (side.multiplier + length * multiplier)]
        });
        let mu = (left / total).powi(3) * total / self.sides().count() as f64;
        self.sides().for_each(|side| side.aim += mu);
        let length = (REACH * self.direction(engine, point)?).min(1.0);
        self.update([&engine.mx, &point.z, &engine.dz], |side, [slack, multiplier]| {
            (side.slack, side.multiplier) =
                (side.slack + length * slack, side.multiplier + length * multiplier);
            []
        });
        add_scaled(&mut point.x, length, &engine.dx);
        add_scaled(&mut point.z, length, &engine.dz);
        Ok(length)
    }

    fn sides(&mut self) -> impl Iterator<Item = &mut Side> {
        self.rows.iter_mut().flat_map(|row| &mut row.sides).flatten()
    }

    /// Leaves Newton's Δx and Δz for the present aims in the engine. Returns the multiple of them that reaches the boundary.
    fn direction(&self, engine: &mut AdmmStep<'_, T>, point: &Point<T>) -> Flow<f64> {
        engine.residuals(point);
        let AdmmStep { xstep, dx, dz, mx, .. } = engine;
        for_chunks(dz, GRAIN, |first, dz| {
            (first..)
                .zip(dz)
                .for_each(|(row, dz)| *dz = T::of(self.rows[row].target(mx[row].f64(), point.z[row].f64())));
        });
        xstep.solve(&point.x, dx, dz)?;
        if !(norm(dx) + norm(dz)).is_finite() {
            return Err(Status::Breakdown);
        }
        let steepest = |rows: std::ops::Range<usize>| {
            rows.flat_map(|row| self.rows[row].changes(values([mx, &point.z, dz], row)))
                .map(|(side, [slack, multiplier])| larger(-slack / side.slack, -multiplier / side.multiplier))
                .fold(0.0, larger)
        };
        Ok(reduce(0..dz.len(), GRAIN, &steepest, &larger).recip())
    }

    /// Hands each side and its changes at these Mx, z and Δz to `rule`, and adds up the results.
    fn update<const K: usize>(
        &mut self,
        vectors: [&[T]; 3],
        rule: impl Fn(&mut Side, [f64; 2]) -> [f64; K] + Sync,
    ) -> [f64; K] {
        sum_chunks(&mut self.rows, GRAIN, |first, rows| {
            (first..).zip(rows).fold([0.0; K], |totals, (index, row)| {
                let changes = row.changes(values(vectors, index));
                row.sides
                    .iter_mut()
                    .flatten()
                    .zip(changes)
                    .map(|(side, own)| rule(side, own.1))
                    .fold(totals, add)
            })
        })
    }
}
