//! The state of each row during the finish: held at its centre, or free on one side of it.

use super::conjugate::Conjugate;
use crate::Scalar;
use crate::linalg::parallel::{GRAIN, for_chunks, map_indices, sum_chunks};
use crate::linalg::vector::{max_abs, norm, relative};
use crate::prox::entrywise::Entrywise;
use crate::solver::{Point, Problem};

/// More momentum than this can keep a few rows changing state for ever.
const MOST_MOMENTUM: f64 = 0.8;
/// A held row is met if it misses by no more than this many roundings of its terms.
const MET: f64 = 1024.0;
/// A miss of this many is not worth correcting.
const NEGLIGIBLE: f64 = 2.0;

#[derive(Clone, Copy, Default)]
pub(super) struct RowState {
    /// The sign of Mx − c, or zero on a held row.
    pub sign: f64,
    /// |Mx − c| at the last step; and the steps since the row last went uphill.
    size: f64,
    run: u32,
    /// z and y − Mx for the next step.
    pub z: f64,
    pub gap: f64,
    /// How often the row has changed state.
    pub turns: u32,
}

/// What is left to do after a step.
#[derive(Clone, Copy)]
pub(super) struct Residual {
    /// The relative errors of y = Mx and of −z ∈ ∂P(y).
    pub primal: f64,
    pub subgradient: f64,
    /// Held rows that are not yet met, and rows that changed state.
    pub unmet: usize,
    changes: usize,
}

impl Residual {
    pub const UNKNOWN: Self =
        Self { primal: f64::INFINITY, subgradient: f64::INFINITY, unmet: usize::MAX, changes: 0 };

    pub fn size(&self) -> f64 {
        self.primal.max(self.subgradient)
    }

    /// Whether the active set holds still, and the held rows are met much better than the free ones are balanced.
    pub fn is_calm(&self) -> bool {
        self.changes == 0 && self.primal <= 0.1 * self.subgradient
    }
}

pub(super) struct RowStates<'a, T> {
    penalty: &'a Entrywise<'a, T>,
    natural: &'a [T],
    /// The bound on a held row's multiplier.
    bounds: Vec<T>,
    pub rows: Vec<RowState>,
    /// The free rows, as they were when conjugate directions last began.
    free: Vec<usize>,
}

impl<'a, T: Scalar> RowStates<'a, T> {
    /// From the signs of the `deviations` Mx − c, which are zero on the rows to hold, whatever `mx` is there.
    ///
    /// A held row's bound is pᵢ′(0). For a count that is infinite, yet a row that nearly depends on others can cost far
    /// more than its price to move the last bit to zero. So there it is the force that would do twice that work.
    pub fn new(penalty: &'a Entrywise<'a, T>, natural: &'a [T], deviations: &[T], mx: &[T]) -> Self {
        let row = |deviation: &T| RowState {
            sign: if deviation.is_zero() { 0.0 } else { deviation.f64().signum() },
            size: deviation.f64().abs(),
            ..RowState::default()
        };
        let mut bounds = penalty.steepest();
        if penalty.is_count() {
            for (row, bound) in bounds
                .iter_mut()
                .enumerate()
                .filter(|(row, bound)| deviations[*row].is_zero() && bound.is_infinite())
            {
                *bound = T::of(2.0 * penalty.value(row, 1.0)) / (mx[row] - penalty.centre()[row]).abs();
            }
        }
        Self { penalty, natural, bounds, rows: deviations.iter().map(row).collect(), free: Vec::new() }
    }

    /// For each row, ε times the size of its terms.
    fn noise(&self, problem: &Problem<'_, T>, x: &[T]) -> impl Fn(usize) -> f64 + use<'a, T> {
        let (unit, natural) =
            (T::epsilon().f64() * max_abs(x) * problem.curvature_scale().sqrt(), self.natural);
        move |row: usize| unit / natural[row].f64().sqrt()
    }

    /// Moves y to the centre on the held rows, and on the free ones that are there to rounding.
    pub fn centre_held_rows(&self, problem: &Problem<'_, T>, point: &mut Point<T>) {
        let noise = self.noise(problem, &point.x);
        for_chunks(&mut point.y, GRAIN, |first, y| {
            for (row, y) in (first..).zip(y) {
                let centre = self.penalty.centre()[row];
                if self.rows[row].sign * (*y - centre).f64() <= MET * noise(row) {
                    *y = centre;
                }
            }
        });
    }

    /// Gives each row its state and its aim for the next step.
    pub fn review(&mut self, problem: &Problem<'_, T>, mx: &[T], point: &Point<T>) -> Residual {
        let (noise, Self { penalty, bounds, rows, .. }) = (self.noise(problem, &point.x), self);
        let is_count = penalty.is_count();
        let [primal, free, subgradient, unmet, rounding, changes] = sum_chunks(rows, GRAIN, |first, rows| {
            let [mut primal, mut free, mut subgradient, mut unmet, mut rounding, mut changes] = [0.0; 6];
            for (index, row) in (first..).zip(rows) {
                let (deviation, z, bound) =
                    ((mx[index] - penalty.centre()[index]).f64(), point.z[index].f64(), bounds[index].f64());
                // A count charges a free row the same on both sides, so it need not stop at the centre.
                if is_count && row.sign != 0.0 {
                    row.sign = deviation.signum();
                }
                let (size, noise, before) = (row.sign * deviation, noise(index), *row);
                if row.sign != 0.0 && size > -MET * noise {
                    let slope = |size: f64| {
                        if is_count {
                            0.0
                        } else {
                            penalty.slope(index, size.max(0.0)).min(steepest(bound, z))
                        }
                    };
                    let (gradient, moved) = (slope(size) + row.sign * z, size - row.size);
                    // Nesterov's momentum. Each row drops its own when it has gone uphill, since far parts of M settle
                    // at their own pace.
                    let run = if gradient * moved > 0.0 { 0 } else { row.run + 1 };
                    let momentum =
                        ((f64::from(run) - 1.0) / (f64::from(run) + 2.0)).clamp(0.0, MOST_MOMENTUM);
                    let ahead = slope((size + momentum * moved).max(0.5 * size));
                    (subgradient, free) = (subgradient + gradient * gradient, free + size * size);
                    *row = RowState { size, run, z: -row.sign * ahead, gap: 0.0, ..before };
                } else if bound == 0.0 || (row.sign == 0.0 && z.abs() > bound) {
                    let slope = if is_count { 0.0 } else { bound };
                    subgradient += (z.abs() - slope).powi(2);
                    let sign = if bound == 0.0 { deviation.signum() } else { -z.signum() };
                    *row = RowState { sign, z: slope.copysign(z), ..RowState::default() };
                } else {
                    (primal, rounding) = (primal + deviation * deviation, rounding + noise * noise);
                    subgradient += (z.abs() - bound).max(0.0).powi(2);
                    unmet += f64::from(u8::from(deviation.abs() > MET * noise));
                    // A large ρ would turn rounding into noise in z.
                    let gap = if deviation.abs() > NEGLIGIBLE * noise { -deviation } else { 0.0 };
                    *row = RowState { z: z.clamp(-bound, bound), gap, ..RowState::default() };
                }
                let turn = u32::from(row.sign != before.sign);
                row.turns = before.turns + turn;
                changes += f64::from(turn);
            }
            [primal, free, subgradient, unmet, rounding, changes]
        });
        Residual {
            primal: if primal <= NEGLIGIBLE.powi(2) * rounding {
                0.0
            } else {
                (primal / free.max(primal)).sqrt()
            },
            subgradient: relative(subgradient.sqrt(), norm(&point.z)),
            unmet: unmet as usize,
            changes: changes as usize,
        }
    }

    /// Aims the free rows at the lowest point along a conjugate direction.
    pub fn aim(&mut self, conjugate: &mut Conjugate, z: &[T]) {
        // The directions are forgotten whenever a row changes state, so until then the list stands.
        if conjugate.is_fresh() {
            self.free = (0..z.len()).filter(|&row| self.rows[row].sign != 0.0).collect();
        }
        let free = &self.free;
        let slope = |k: usize, size: f64| {
            let row = free[k];
            self.penalty.slope(row, size).min(steepest(self.bounds[row].f64(), z[row].f64()))
        };
        let found = map_indices(free.len(), free.len(), |k| {
            let row = &self.rows[free[k]];
            [row.size, -row.sign * z[free[k]].f64()]
        });
        let slopes = conjugate.next_slopes(&found, slope);
        for_chunks(&mut self.rows, GRAIN, |first, rows| {
            let free_before = free.partition_point(|&row| row < first);
            for (row, slope) in rows.iter_mut().filter(|row| row.sign != 0.0).zip(&slopes[free_before..]) {
                row.z = -row.sign * slope;
            }
        });
    }
}

/// The greatest slope that a free row is given. One that is infinite at zero is let grow only step by step from the
/// multiplier, as the row is about to be held.
fn steepest(bound: f64, z: f64) -> f64 {
    if bound.is_finite() { bound } else { 4.0 * z.abs() + f64::MIN_POSITIVE }
}
