//! A penalty of each jump, by support reduction (Groeneboom, Jongbloed and Wellner, 2008).
//!
//! With each knot's sign fixed, a tangent of the penalty is linear, and the fit is one pass of the filter. Knots whose sign
//! turns are dropped, and knots are added where a multiplier passes the penalty's slope at zero. For ℓ1 that ends at the
//! optimum. For a concave penalty the tangents are renewed, and each step lowers the objective.

use std::borrow::Cow;

use super::spline::{Pieces, Spline};
use crate::linalg::parallel::map_indices;
use crate::linalg::vector::max_abs;
use crate::solver::monitor::{Flow, Monitor};

/// Passes over the signal; and over the knots alone, between two of those.
const MOST_PASSES: usize = 500;
const MOST_SHORT_PASSES: usize = 2000;
/// Shares of the knots that turn, which are dropped together. One at a time is sure to gain, but takes a fit for each.
const HASTY_SHARES: [f64; 3] = [1.0, 0.25, 0.03];

/// A function of a cut and of the size of the jump there.
pub(super) type CutCharge<'a> = &'a (dyn Fn(usize, f64) -> f64 + Sync);

#[derive(Clone, Copy)]
pub(super) struct Penalised<'a> {
    pub value: CutCharge<'a>,
    pub slope: CutCharge<'a>,
    /// The slope at zero, for each cut.
    pub steepest: &'a [f64],
    /// The share by which a multiplier may pass its bound, or a force differ from the slope.
    pub tolerance: f64,
}

impl Penalised<'_> {
    pub fn objective<const K: usize>(&self, spline: &Spline<'_, K>) -> f64 {
        spline.loss + self.charge(spline)
    }

    pub fn charge<const K: usize>(&self, spline: &Spline<'_, K>) -> f64 {
        spline
            .knots()
            .iter()
            .zip(spline.jumps())
            .map(|(&cut, jump)| (self.value)(cut, jump.abs()))
            .sum::<f64>()
    }

    /// P's slope at each knot's jump.
    pub fn tangents<const K: usize>(&self, spline: &Spline<'_, K>) -> Vec<f64> {
        let tangent = |((&cut, jump), &force): ((&usize, f64), &f64)| {
            if jump == 0.0 { force } else { (self.slope)(cut, jump.abs()).copysign(jump) }
        };
        spline.knots().iter().zip(spline.jumps()).zip(&spline.forces).map(tangent).collect()
    }

    /// A fit on some of these knots that keeps its signs and is better than the point with these `jumps`, whose objective
    /// is `before`. Dropping every knot that turns nearly always finds one. Otherwise ever fewer are dropped at a time.
    fn reduce<'a, const K: usize>(
        &self,
        pieces: Pieces<'a, K>,
        forces: Vec<f64>,
        jumps: Vec<f64>,
        before: f64,
        monitor: &Monitor,
    ) -> Flow<Spline<'a, K>> {
        let aim = pieces.fit(forces);
        if !aim.jumps().zip(&aim.forces).any(|(jump, force)| jump * force < 0.0) {
            return Ok(aim);
        }
        for share in HASTY_SHARES {
            let hasty = drop_turned(&aim, &jumps, share, monitor)?;
            if self.objective(&hasty) < before * (1.0 - 64.0 * f64::EPSILON) {
                return Ok(hasty);
            }
        }
        drop_turned(&aim, &jumps, 0.0, monitor)
    }

    /// Renews the tangents on the present knots until they are at rest, or so many `passes` are made.
    pub fn rest<'a, const K: usize>(
        &self,
        mut spline: Spline<'a, K>,
        passes: usize,
        monitor: &Monitor,
    ) -> Spline<'a, K> {
        for _ in 0..passes {
            let tangents = self.tangents(&spline);
            let size = max_abs(&tangents);
            if tangents
                .iter()
                .zip(&spline.forces)
                .all(|(tangent, force)| (tangent - force).abs() <= self.tolerance * size)
                || monitor.proceed().is_err()
            {
                break;
            }
            let (jumps, before) = (spline.jumps().collect(), self.objective(&spline));
            let Ok(next) = self.reduce(spline.pieces.clone(), tangents, jumps, before, monitor) else {
                break;
            };
            spline = next;
        }
        spline
    }

    /// In each run of cuts whose multipliers pass their bound on one side, the worst; with the force that a knot there meets.
    fn violations<const K: usize>(&self, spline: &Spline<'_, K>) -> Vec<(usize, f64)> {
        let Pieces { samples, cuts, costs } = &spline.pieces;
        let of_piece = |piece: usize| {
            let (mut found, mut worst, rounding) = (Vec::<(usize, f64)>::new(), 0.0, spline.rounding(piece));
            spline.multipliers(piece, |cut, z| {
                let bound = if cut > cuts[piece] { self.steepest[cut] } else { f64::INFINITY };
                let (excess, entry) =
                    (z.abs() - bound * (1.0 + self.tolerance) - rounding, (cut, -bound.copysign(z)));
                match found.last_mut() {
                    _ if excess <= 0.0 => worst = 0.0,
                    Some(last) if worst > 0.0 && last.1 * entry.1 > 0.0 => {
                        (*last, worst) = if excess > worst { (entry, excess) } else { (*last, worst) };
                    }
                    _ => {
                        found.push(entry);
                        worst = excess;
                    }
                }
            });
            found
        };
        map_indices(costs.len(), samples.all.len(), of_piece).concat()
    }

    /// To a stationary point, unless a limit ends it.
    pub fn descend<'a, const K: usize>(
        &self,
        mut spline: Spline<'a, K>,
        monitor: &mut Monitor,
    ) -> Spline<'a, K> {
        for _ in 0..MOST_PASSES {
            spline = self.rest(spline, MOST_SHORT_PASSES, monitor);
            if monitor.proceed().is_err() {
                break;
            }
            let new = self.violations(&spline);
            monitor.count(None, None);
            if new.is_empty() {
                break;
            }
            let old = spline
                .knots()
                .iter()
                .zip(&spline.forces)
                .zip(spline.jumps())
                .map(|((&cut, &force), jump)| (cut, force, jump));
            let mut all: Vec<_> = old.chain(new.into_iter().map(|(cut, force)| (cut, force, 0.0))).collect();
            all.sort_by_key(|knot| knot.0);
            let pieces = Pieces::new(spline.pieces.samples, all.iter().map(|knot| knot.0));
            let (forces, jumps) = all.iter().map(|knot| (knot.1, knot.2)).unzip();
            let Ok(next) = self.reduce(pieces, forces, jumps, self.objective(&spline), monitor) else {
                break;
            };
            if std::mem::replace(&mut spline, next).knots() == spline.knots() {
                break;
            }
        }
        spline
    }

    /// The optimum with each jump charged by these `slopes` instead.
    pub fn linearised<'a, const K: usize>(
        &self,
        slopes: &[f64],
        start: Spline<'a, K>,
        monitor: &mut Monitor,
    ) -> Spline<'a, K> {
        let (value, slope) = (|cut: usize, size: f64| slopes[cut] * size, |cut: usize, _| slopes[cut]);
        Penalised { value: &value, slope: &slope, steepest: slopes, ..*self }.descend(start, monitor)
    }
}

/// Goes from the point with these `jumps` towards the `aim`, until this `share` of the knots that would turn have, and at least
/// one. Drops those, and aims at the fit without them, until none would turn.
fn drop_turned<'a, const K: usize>(
    aim: &Spline<'a, K>,
    jumps: &[f64],
    share: f64,
    monitor: &Monitor,
) -> Flow<Spline<'a, K>> {
    let (mut aim, mut jumps) = (Cow::Borrowed(aim), jumps.to_vec());
    loop {
        let reach = |((end, jump), force): ((f64, &f64), &f64)| {
            if end * force < 0.0 { (jump / (jump - end)).max(0.0) } else { f64::INFINITY }
        };
        let reaches: Vec<f64> = aim.jumps().zip(&jumps).zip(&aim.forces).map(reach).collect();
        let mut turning: Vec<f64> = reaches.iter().copied().filter(|reach| reach.is_finite()).collect();
        let Some(last) = turning.len().checked_sub(1) else { return Ok(aim.into_owned()) };
        monitor.proceed()?;
        let step = *turning.select_nth_unstable_by((share * last as f64) as usize, f64::total_cmp).1;
        jumps.iter_mut().zip(aim.jumps()).for_each(|(jump, end)| *jump += step * (end - *jump));
        let drops: Vec<bool> = reaches.iter().map(|&reach| reach <= step).collect();
        aim = Cow::Owned(aim.pieces.thinned(|index| !drops[index]).fit(kept(&aim.forces, &drops)));
        jumps = kept(&jumps, &drops);
    }
}

fn kept(values: &[f64], drops: &[bool]) -> Vec<f64> {
    values.iter().zip(drops).filter(|entry| !entry.1).map(|entry| *entry.0).collect()
}
