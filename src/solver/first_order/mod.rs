//! The first-order engine: Chambolle and Pock's primal-dual steps (2011), which need only products and proximal maps.
//!
//! ```text
//! x⁺ = prox_{τG}(x − τ·K*w)
//! w⁺ = prox_{σF*}(w + σ·K(2x⁺ − x))
//! ```
//!
//! G is the term of x itself, and F every other, of the rows Kx. Each unknown and row has a step of its own from `scaling`,
//! and `restarts` balance the primal steps against the dual ones. The paper's multiplier z is −w.

mod certificate;
mod continuation;
mod evidence;
mod parts;
mod profile;
mod restarts;
mod scaling;
mod term;

use super::Status;
use super::monitor::{Flow, Monitor};
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::parallel::join;
use crate::linalg::vector::{add_scaled, copy, fill, update_all};
pub(crate) use evidence::{Goal, StepVerdict};
pub(crate) use parts::Parts;
use parts::{Map, Primal};
use profile::{Profile, pass};
use restarts::{Blend, Epoch};
use term::{Function, Term};

/// Steps between two looks at the progress.
const PERIOD: usize = 5;
/// The engine has stalled if its evidence has not halved in this many steps, nor in the last three quarters of all.
const PATIENCE: usize = 3000;

/// The vectors of one map.
struct Dual {
    w: Vec<f64>,
    /// w at the last restart.
    anchor: Vec<f64>,
    /// Room for products. After a look it holds w⁺.
    next: Vec<f64>,
    /// The point at which w⁺ is a subgradient, less the terms' centres.
    y: Vec<f64>,
}

impl Dual {
    /// By Moreau's identity, w⁺ is what a term's own proximal map takes from its argument.
    fn step(&mut self, map: &Map<'_>, ahead: &[f64], tau: f64, blend: Option<Blend>) {
        map.apply(ahead, &mut self.next);
        for term in &map.terms {
            let (rows, factor) = (|| term.rows.clone(), tau / term.share);
            let (w, v, y) = (&mut self.w[rows()], &mut self.next[rows()], &mut self.y[rows()]);
            if blend.is_some_and(|blend| term.ascend(factor, v, w, blend, &self.anchor[rows()])) {
                continue;
            }
            pass(v, [w, &term.centre, &term.steps], |image, [w, centre, step]| {
                image - centre + factor * step * w
            });
            term.prox(factor, v, y);
            let Some(blend) = blend else {
                pass(v, [y, &term.steps], |v, [y, step]| (v - y) / (factor * step));
                continue;
            };
            pass(w, [v, y, &term.steps, blend.anchor(&self.anchor[rows()], y)], |w, [v, y, step, anchor]| {
                blend.of(w, (v - y) / (factor * step), anchor)
            });
        }
    }
}

pub(crate) struct FirstOrder<'a> {
    parts: Parts<'a>,
    /// Unknown j takes the step τ·columnsⱼ, and a dual term's row the step share/(τ·stepsᵢ).
    columns: Profile<'static>,
    tau: f64,
    /// A factor on the τ that restarts aim at. It exceeds 1 once only the balance of forces is left to reach, since x then crawls.
    haste: f64,
    /// h's typical curvature in those units, if it has any.
    curvature: Option<f64>,
    x: Vec<f64>,
    anchor: Vec<f64>,
    /// x⁺, which is the answer.
    next: Vec<f64>,
    /// K*w during a step. After a look, the own term's subgradient at x⁺.
    pull: Vec<f64>,
    spare: Vec<f64>,
    /// As long as x and as any map's rows.
    room: Vec<f64>,
    duals: Vec<Dual>,
    epoch: Epoch,
    /// The objective and the size of the forces at the first verdict.
    first_sizes: Option<[f64; 2]>,
    /// A z that shows the sets to have no common point, once one is found.
    pub certificate: Option<Vec<f64>>,
}

impl<'a> FirstOrder<'a> {
    /// A limit can end the scaling, and no verdict means anything without that.
    pub fn new(mut parts: Parts<'a>, monitor: &mut Monitor) -> Flow<Self> {
        let (columns, curvature) = scaling::scale(&mut parts, monitor)?;
        let count = parts.maps.iter().map(|map| map.terms.len()).sum::<usize>() as f64;
        parts.maps.iter_mut().flat_map(|map| &mut map.terms).for_each(|term| term.share = count.recip());
        let [x, anchor, next, pull, spare] = [parts.unknowns; 5].map(zeros);
        let dual = |rows: usize| {
            let [w, anchor, next, y] = [rows; 4].map(zeros);
            Dual { w, anchor, next, y }
        };
        Ok(Self {
            duals: parts.maps.iter().map(|map| dual(map.rows)).collect(),
            room: zeros(parts.maps.iter().map(|map| map.rows).fold(parts.unknowns, usize::max)),
            epoch: Epoch::first(curvature.is_none()),
            tau: f64::NAN,
            haste: 1.0,
            parts,
            columns,
            curvature,
            x,
            anchor,
            next,
            pull,
            spare,
            first_sizes: None,
            certificate: None,
        })
    }

    /// Starts from this x, and from these multipliers of the rows of M if they are known.
    pub fn start_at(&mut self, x: &[f64], z: Option<&[f64]>) {
        copy(&mut self.next, x);
        for (map, dual) in self.parts.maps.iter().zip(&mut self.duals) {
            if let Some((first, z)) = map.first_row.zip(z) {
                pass(&mut dual.next, [&z[first..first + map.rows]], |_, [z]| -z);
            } else if let [term @ Term { function: Function::Squares(weights), .. }] = &map.terms[..] {
                map.apply(x, &mut dual.next);
                pass(&mut dual.next, [&term.centre, weights], |fit, [datum, weight]| weight * (fit - datum));
            } else if let [Term { function: Function::Samples { link, data, weights }, .. }] = &map.terms[..]
            {
                map.apply(x, &mut dual.next);
                pass(&mut dual.next, [data, weights], |fit, [datum, weight]| {
                    weight * link.derivatives(fit, datum)[0]
                });
            }
        }
        self.restart();
    }

    /// Steps until the `goal` is met, but at most so many times. Returns the verdict on the last point, and why it ended if
    /// that was a limit or a fault.
    pub fn solve(&mut self, goal: Goal, most_steps: usize, monitor: &mut Monitor) -> (StepVerdict, Flow) {
        if self.tau.is_nan() {
            self.tau = self
                .curvature
                .map_or_else(|| scaling::step_by_prices(&self.parts, &self.columns), f64::recip);
        }
        let (mut next_verdict, mut record, mut record_step) = (PERIOD, f64::INFINITY, 0);
        for step in 1.. {
            let flow = monitor.proceed();
            let is_last = flow.is_err() || step >= most_steps;
            if !is_last && !self.epoch.wants_a_look() {
                self.step(Some(self.blend()));
                monitor.count(None, None);
                continue;
            }
            self.step(None);
            let verdict = (is_last || step >= next_verdict).then(|| self.judge(monitor.tolerance));
            if flow.is_ok() {
                monitor.count(verdict.map(|own| own.gap_share), verdict.map(|own| own.objective));
            }
            self.haste = verdict.map_or(self.haste, |own| own.haste(goal));
            let is_sound = self.go_on_or_restart();
            let Some(verdict) = verdict.or_else(|| (!is_sound).then(|| self.judge(monitor.tolerance))) else {
                continue;
            };
            let excess = verdict.excess(goal);
            if excess < 0.5 * record {
                (record, record_step) = (excess, step);
            }
            if excess <= 1.0 || is_last {
                return (verdict, if excess <= 1.0 { Ok(()) } else { flow });
            } else if !is_sound {
                return (
                    verdict,
                    Err(if verdict.objective.is_infinite() { Status::Diverged } else { Status::Breakdown }),
                );
            } else if self.certificate.is_some() || step > PATIENCE + 4 * record_step {
                return (verdict, Err(Status::Stalled));
            }
            // A verdict costs about a step and a half, and is not due while it is many digits away.
            next_verdict = step + PERIOD.max((step as f64 * excess.log10().min(4.0) / 16.0) as usize);
        }
        unreachable!("the count of steps has a limit")
    }

    /// The primal step, over that of the columns. A gradient of h takes its part of the room.
    fn primal_step(&self) -> f64 {
        if let Primal::Gradient(lipschitz) = self.parts.primal {
            (self.tau.recip() + lipschitz).recip()
        } else {
            self.tau
        }
    }

    /// Finds x⁺ and w⁺, and moves to their `blend` with x and w. With none it is a *look*: it leaves them for the evidence.
    fn step(&mut self, blend: Option<Blend>) {
        self.find_pull();
        let step = self.primal_step();
        let Self { parts, columns, x, anchor, next, pull, spare, .. } = self;
        let target = if parts.own.is_some() { &mut *spare } else { &mut *next };
        let mut own_step = step;
        if let Primal::Distance { target: point, weights } = &parts.primal {
            pass(target, [x, pull, columns, point, weights], |_, [x, pull, column, point, weight]| {
                (x + step * column * (weight * point - pull)) / (1.0 + step * column * weight)
            });
            own_step /= 1.0 + step * columns[0] * weights[0];
        } else {
            pass(target, [x, pull, columns], |_, [x, pull, column]| x - step * column * pull);
        }
        if let Some((term, _)) = &parts.own {
            if !term.centre.is_zero() {
                [&mut *spare, &mut *next]
                    .into_iter()
                    .for_each(|own| pass(own, [&term.centre], |own, [centre]| own - centre));
            }
            term.prox(own_step, spare, next);
            if blend.is_none() {
                pass(pull, [spare, next, columns], |_, [v, y, column]| (v - y) / (own_step * column));
            }
            if !term.centre.is_zero() {
                pass(next, [&term.centre], |y, [centre]| centre + y);
            }
        }
        match blend {
            None => pass(spare, [next, x], |_, [next, x]| 2.0 * next - x),
            Some(blend) => {
                update_all([spare, x], [next, blend.anchor(anchor, next)], |[_, x], [next, anchor]| {
                    [2.0 * next - x, blend.of(x, next, anchor)]
                })
            }
        }
        self.dual_steps(blend);
        self.epoch.count();
    }

    /// pull ← K*w, plus ∇h(x) if the primal step takes that.
    fn find_pull(&mut self) {
        let Self { parts, x, pull, spare, room, duals, .. } = self;
        let takes_gradient = matches!(parts.primal, Primal::Gradient(_));
        let others = parts.maps.len().saturating_sub(usize::from(!takes_gradient));
        let of_last = || match parts.maps.last().zip(duals.last()) {
            _ if takes_gradient => _ = (parts.loss)(x, pull),
            Some((map, dual)) => map.adjoint(&dual.w, pull),
            None => fill(pull, 0.0),
        };
        let of_others = || {
            for (index, (map, dual)) in parts.maps.iter().zip(&*duals).take(others).enumerate() {
                map.adjoint(&dual.w, if index == 0 { spare } else { &mut room[..x.len()] });
                if index > 0 {
                    add_scaled(spare, 1.0, &room[..x.len()]);
                }
            }
        };
        join(parts.parallel_work, of_last, of_others);
        if others > 0 {
            add_scaled(pull, 1.0, spare);
        }
    }

    /// From 2x⁺ − x in `spare`.
    fn dual_steps(&mut self, blend: Option<Blend>) {
        let Self { parts, spare, duals, tau, .. } = self;
        let all = |maps: &[Map<'_>], duals: &mut [Dual]| {
            maps.iter().zip(duals).for_each(|(map, dual)| dual.step(map, spare, *tau, blend));
        };
        let last = parts.maps.len().saturating_sub(1);
        let (others, of_last) = duals.split_at_mut(last);
        join(parts.parallel_work, || all(&parts.maps[last..], of_last), || all(&parts.maps[..last], others));
    }

    /// x⁺, and y and z on the `rows` of M.
    pub fn point(&self, rows: usize) -> [Vec<f64>; 3] {
        let [mut y, mut z] = [rows; 2].map(zeros);
        self.write_rows(&mut y, &mut z);
        [copy_of(&self.next), y, z]
    }

    /// The same, in less memory.
    pub fn into_point(mut self, rows: usize) -> [Vec<f64>; 3] {
        let Self { x, anchor, spare, room, duals, .. } = &mut self;
        let of_duals = duals.iter_mut().flat_map(|dual| [&mut dual.w, &mut dual.anchor]);
        [x, anchor, spare, room].into_iter().chain(of_duals).for_each(|vector| *vector = Vec::new());
        self.point(rows)
    }

    fn write_rows(&self, y: &mut [f64], z: &mut [f64]) {
        match &self.parts.own {
            Some((Term { function: Function::Jumps(_), .. }, _)) => {
                // (D*z)ⱼ = zⱼ₋₁ − zⱼ is minus the subgradient.
                let mut total = 0.0;
                for link in 0..y.len() {
                    total += self.pull[link];
                    (y[link], z[link]) = (self.next[link + 1] - self.next[link], total);
                }
            }
            Some((_, first)) => {
                let rows = *first..first + self.next.len();
                copy(&mut y[rows.clone()], &self.next);
                pass(&mut z[rows], [&self.pull], |_, [subgradient]| 0.0 - subgradient);
            }
            None => {}
        }
        for (map, dual) in self.parts.maps.iter().zip(&self.duals) {
            let Some(first) = map.first_row else { continue };
            pass(&mut z[first..first + map.rows], [&dual.next], |_, [w]| 0.0 - w);
            for term in &map.terms {
                let own = &mut y[first + term.rows.start..first + term.rows.end];
                pass(own, [&dual.y[term.rows.clone()], &term.centre], |_, [y, centre]| centre + y);
            }
        }
    }
}
