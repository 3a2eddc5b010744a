//! The interior-point method of [`interior`](super::interior) for a convex quadratic h and bounds l ≤ Mx ≤ u.
//!
//! Each finite bound has a slack s ≥ 0, which is to equal the distance of Mx from it, and a multiplier a ≥ 0. The solution has
//! sa = 0, and z is the lower bound's a minus the upper one's. Newton's step towards sa = μ is the x-step's own system, with the
//! weight ρ = Σ a/s on each row. Mx need not start within the bounds.

use super::interior::{MOST_ITERATIONS, REACH, SHORTEST_STEP, TELLING_FALL};
use crate::Scalar;
use crate::linalg::parallel::{GRAIN, for_chunks, reduce, sum_chunks};
use crate::linalg::vector::{add_scaled, fill, greatest, larger, norm};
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
    /// Newton's changes of the slack and the multiplier, if Mx moves from `mx` by `dy`.
    fn changes(&self, mx: f64, dy: f64) -> [f64; 2] {
        let slack = self.sign * ((mx - self.bound) + dy) - self.slack;
        [slack, (self.aim - self.multiplier * slack) / self.slack - self.multiplier]
    }
}

/// It has no side if it is unbounded, or an equation.
#[derive(Clone, Copy)]
struct Row {
    sides: [Option<Side>; 2],
    /// ρ a few iterations before the last.
    earlier: f64,
}

impl Row {
    fn sides(&self) -> impl Iterator<Item = &Side> {
        self.sides.iter().flatten()
    }

    fn weight(&self) -> f64 {
        self.sides().map(|side| side.multiplier / side.slack).sum()
    }

    /// The move of Mx that goes with this change of z.
    fn movement(&self, mx: f64, dz: f64) -> f64 {
        (self.sides().map(|side| side.sign * side.changes(mx, 0.0)[1]).sum::<f64>() - dz) / self.weight()
    }

    /// Each side, with its changes.
    fn changes(&self, mx: f64, dz: f64) -> impl Iterator<Item = (Side, [f64; 2])> + use<> {
        let dy = self.movement(mx, dz);
        self.sides.into_iter().flatten().map(move |side| (side, side.changes(mx, dy)))
    }
}

pub(crate) struct Barrier<'a, T> {
    bounds: &'a [[f64; 2]],
    natural: &'a [T],
    rows: Vec<Row>,
    /// About how far h may be above its optimum at the start.
    scale: f64,
}

impl<'a, T: Scalar> Barrier<'a, T> {
    /// `point` must be the fit with every row held. The slacks start as large as its misfit and the multipliers as large as its own,
    /// since the method stalls if it starts far below the solution's.
    pub fn new(bounds: &'a [[f64; 2]], natural: &'a [T], scale: f64, point: &mut Point<T>) -> Self {
        let misfit = (scale / bounds.len() as f64).sqrt();
        let mu = misfit * misfit.max(greatest([&point.z, natural], |[z, natural]| z.abs() / natural.sqrt()));
        let row = |(index, &[lower, upper]): (usize, &[f64; 2])| {
            let (y, width) = (point.y[index].f64(), upper - lower);
            let least = (misfit / natural[index].f64().sqrt()).min(0.5 * width);
            let sides = [(1.0, lower), (-1.0, upper)].map(|(sign, bound): (f64, f64)| {
                let slack = (sign * (y - bound)).min(width - least).max(least);
                (bound.is_finite() && width > 0.0).then(|| Side {
                    sign,
                    bound,
                    slack,
                    multiplier: mu / slack,
                    aim: 0.0,
                })
            });
            point.z[index] = T::of(sides.iter().flatten().map(|side| side.sign * side.multiplier).sum());
            Row { sides, earlier: 0.0 }
        };
        Self { bounds, natural, rows: bounds.iter().enumerate().map(row).collect(), scale }
    }

    /// Iterates until the duality gap is this share of h, or rounding ends the progress.
    pub fn solve(
        &mut self,
        engine: &mut AdmmStep<'_, T>,
        point: &mut Point<T>,
        gap: f64,
        monitor: &mut Monitor,
    ) -> Flow {
        engine.xstep.set_beta(1.0);
        for iteration in 0..MOST_ITERATIONS {
            let [total, sides] = sum_chunks(&mut self.rows, GRAIN, |_, rows| {
                let sides = rows.iter().flat_map(Row::sides);
                sides.fold([0.0; 2], |[total, count], side| {
                    [total + side.slack * side.multiplier, count + 1.0]
                })
            });
            // Where the optimum is zero no relative gap is ever reached.
            let size = engine.problem.loss.value(&point.x).abs().min(self.scale);
            let goal = (gap * size).max(T::epsilon().f64() * self.scale);
            if iteration == 0 || total > TELLING_FALL * goal {
                self.rows.iter_mut().for_each(|row| row.earlier = row.weight());
            } else if total <= goal {
                break;
            }
            monitor.proceed()?;
            let length = self.step(engine, point, total, sides)?;
            monitor.count(Some(total / size.max(goal)), None);
            if length < SHORTEST_STEP {
                break;
            }
        }
        Ok(())
    }

    /// `total` is the sum of sa over so many `sides`, which is the duality gap. Returns the share of Newton's step that it took.
    fn step(
        &mut self,
        engine: &mut AdmmStep<'_, T>,
        point: &mut Point<T>,
        total: f64,
        sides: f64,
    ) -> Flow<f64> {
        let (softest, Self { bounds, natural, rows, .. }) = (engine.xstep.stiffest().recip(), &*self);
        engine.xstep.set_row_weights(|index| {
            let own = if bounds[index][0] == bounds[index][1] { f64::INFINITY } else { rows[index].weight() };
            T::of((own.recip() + softest / natural[index].f64()).recip())
        });
        engine.problem.operator.apply(&point.x, &mut engine.mx);

        // The predictor aims at μ = 0. The corrector aims at a μ that is small if the predictor went far, and makes up for its Δs·Δa.
        self.sides().for_each(|side| side.aim = 0.0);
        let length = self.direction(engine, point)?.min(1.0);
        let left = self.update(engine, |side, [slack, multiplier]| {
            side.aim = -slack * multiplier;
            (side.slack + length * slack) * (side.multiplier + length * multiplier)
        });
        let mu = (left / total).powi(3) * total / sides;
        self.sides().for_each(|side| side.aim += mu);
        let length = (REACH * self.direction(engine, point)?).min(1.0);
        self.update(engine, |side, [slack, multiplier]| {
            (side.slack, side.multiplier) =
                (side.slack + length * slack, side.multiplier + length * multiplier);
            0.0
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
        fill(dz, T::zero());
        for_chunks(dz, GRAIN, |first, dz| {
            for (index, entry) in (first..).zip(dz) {
                let ([lower, upper], row, mx) = (self.bounds[index], &self.rows[index], mx[index].f64());
                if lower == upper {
                    *entry = T::of(lower - mx);
                } else if row.weight() > 0.0 {
                    *entry = T::of(row.movement(mx, 0.0));
                }
            }
        });
        xstep.solve(&point.x, dx, dz)?;
        if !(norm(dx) + norm(dz)).is_finite() {
            return Err(Status::Breakdown);
        }
        let steepest = |rows: std::ops::Range<usize>| {
            let changes = rows.flat_map(|index| self.rows[index].changes(mx[index].f64(), dz[index].f64()));
            changes
                .map(|(side, [slack, multiplier])| larger(-slack / side.slack, -multiplier / side.multiplier))
                .fold(0.0, larger)
        };
        Ok(reduce(0..dz.len(), GRAIN, &steepest, &larger).recip())
    }

    /// Hands each side and its changes in the engine's direction to `rule`, and adds up the results.
    fn update(&mut self, engine: &AdmmStep<'_, T>, rule: impl Fn(&mut Side, [f64; 2]) -> f64 + Sync) -> f64 {
        let (mx, dz) = (&engine.mx, &engine.dz);
        sum_chunks(&mut self.rows, GRAIN, |first, rows| {
            let own = |(index, row): (usize, &mut Row)| {
                let changes = row.changes(mx[index].f64(), dz[index].f64());
                row.sides
                    .iter_mut()
                    .flatten()
                    .zip(changes)
                    .map(|(side, (_, changes))| rule(side, changes))
                    .sum::<f64>()
            };
            [(first..).zip(rows).map(own).sum()]
        })[0]
    }

    /// For each row, the bound at which it lies at the solution. As μ falls, ρ rises on such a row and falls on the others.
    pub fn active_bounds(self) -> Vec<Option<f64>> {
        let active = |(row, &[lower, upper]): (&Row, &[f64; 2])| {
            let nearest =
                row.sides().min_by(|a, b| a.slack.total_cmp(&b.slack)).filter(|_| row.weight() > row.earlier);
            nearest.map(|side| side.bound).or((lower == upper).then_some(lower))
        };
        self.rows.iter().zip(self.bounds).map(active).collect()
    }
}
