//! Where the interior-point method starts, and starts again.

use super::absolute::Absolute;
use super::cone::{Cone, ConeRows, StartSizes};
use super::interval::Interval;
use super::second_order::SecondOrder;
use super::{Interior, TELLING_FALL};
use crate::linalg::memory::copy_of;
use crate::linalg::vector::{fill, greatest, max_abs, norm, sum};
use crate::solver::convex::newton::Newton;
use crate::solver::form::{Block, BlockKind};
use crate::solver::kkt::newton::Accuracy;
use crate::solver::monitor::Flow;

/// Prices are raised to this share of the greatest, or of the form's unit if that is less.
const LEAST_PRICE: f64 = 1e-10;
/// The weight of a stiff spring, in the form's units.
const STIFF: f64 = 1e18;
/// A start leaves this many times the room that the point is known to need.
const GROWTH: f64 = 10.0;
const MOST_SHORT_STEPS: usize = 4;
const MOST_RESTARTS: usize = 2;
const NEARLY_FEASIBLE: f64 = 1e-6;

/// Stiff springs need rotations for their digits, and curvature in every unknown to pull against. They would only fight each
/// other if they outnumbered the unknowns, and a round set has no use for the force on each of its rows.
fn suits_stiff_springs(Newton { form, system, .. }: &Newton) -> bool {
    let terms = &form.terms;
    let sets = terms.blocks.iter().filter(|block| block.kind.is_set());
    let held_rows = sets.flat_map(|block| block.rows.clone()).filter(|&row| !terms.is_free(row)).count();
    let is_curved = || form.smooth.diagonal.iter().all(|&curvature| curvature > 0.0);
    system.rotates() && (1..=form.unknowns()).contains(&held_rows) && terms.is_polyhedral() && is_curved()
}

/// About the duality gap of a point whose multipliers are feasible. A miss of a bound is charged a typical force, and an imbalance
/// what a step along its unknown would gain.
fn rough_gap(Newton { form, x, y, z, imbalance, .. }: &Newton) -> f64 {
    let (terms, force) = (&form.terms, norm(z) / (z.len().max(1) as f64).sqrt());
    let of_rows = sum([y, z, &terms.lower, &terms.upper, &terms.prices], |[y, z, lower, upper, price]| {
        let held_at = if z > 0.0 {
            lower
        } else if z < 0.0 {
            upper
        } else {
            y
        };
        let miss = (y - y.max(lower).min(upper)).abs();
        if price > 0.0 { price * miss + z * (y - lower) } else { (z * (y - held_at)).abs() + force * miss }
    });
    let of_column = |[miss, x, curvature]: [f64; 3]| {
        (miss.abs() * (x.abs() + 1.0)).min(0.5 * miss * miss / curvature.abs())
    };
    of_rows + sum([imbalance, x, &form.curvatures], of_column)
}

impl Interior {
    /// Starts from the fit in which a spring pulls each row to its cheapest point. How far the springs stretch, and how hard
    /// they pull, sets the size of the slacks and of the multipliers.
    ///
    /// Steps stay short if the multipliers start far below the solution's, which in an ill-conditioned M are huge.
    /// Stiff springs on the sets show how huge.
    pub fn start(&mut self) -> Flow {
        self.newton.loosen();
        (self.restarts, self.error_times_gap, self.is_repriced) = (0, 0.0, false);
        let link = self.newton.form.smooth.link;
        self.newton.form.smooth.link = link.seen_from_afar();
        let flow = self.fit_to_suitable_springs();
        self.newton.form.smooth.link = link;
        flow?;
        if link != link.seen_from_afar() {
            self.newton.evaluate();
        }
        self.enter(self.first_sizes());
        Ok(())
    }

    /// Starts beside the present x and z, which are the answer to a problem like this one: as far inside as their gap calls for.
    /// `least_share` is the share of the objective at which the solve will end. Returns false, and does nothing, unless every block is an ℓ1 norm or an interval.
    pub fn start_near(&mut self, least_share: f64) -> bool {
        let newton = &mut self.newton;
        if !newton.form.terms.couplings.is_empty() {
            return false;
        }
        newton.loosen();
        newton.form.clip_multipliers(&mut newton.z);
        newton.balance();
        let least_gap = 2.0 * TELLING_FALL * least_share * newton.objective().abs();
        let gap = (GROWTH * rough_gap(newton)).max(least_gap);
        if !gap.is_normal() {
            return false;
        }
        let (z, least_price) = (copy_of(&newton.z), self.least_price());
        (self.restarts, self.error_times_gap, self.is_repriced) = (0, 0.0, true);
        self.enter(StartSizes { room: 1.0, mu: 1.0, least_price });
        let pairs: usize = self.cones.iter().map(|cone| cone.pairs()).sum();
        let (start, mut first) = (StartSizes { room: 0.0, mu: gap / pairs.max(1) as f64, least_price }, 0);
        self.fold((), |(), cone, rows| {
            cone.adopt(rows, &z[first..first + rows.y.len()]);
            cone.reprice(rows, start);
            first += rows.y.len();
        });
        true
    }

    fn fit_to_suitable_springs(&mut self) -> Flow {
        let is_stiff = suits_stiff_springs(&self.newton);
        self.fit_to_springs(if is_stiff { STIFF } else { 1.0 })?;
        // Rows that depend on each other may be unable to reach their points together.
        if is_stiff && max_abs(&self.newton.z) > NEARLY_FEASIBLE * STIFF {
            self.fit_to_springs(1.0)?;
        }
        Ok(())
    }

    fn fit_to_springs(&mut self, stiffness: f64) -> Flow {
        let newton = &mut self.newton;
        fill(&mut newton.x, 0.0);
        fill(&mut newton.z, 0.0);
        newton.evaluate();
        newton.balance();
        let terms = &newton.form.terms;
        newton.system.weights[newton.form.coupling_lines()].fill(0.0);
        for block in &terms.blocks {
            for row in block.rows.clone() {
                newton.system.targets[row] = terms.nearest(row, 0.0);
                newton.system.weights[row] = match block.kind.is_set() {
                    true if terms.is_free(row) => 0.0,
                    true => stiffness,
                    false => 1.0,
                };
            }
        }
        newton.factorise()?;
        let accuracy =
            Accuracy { forces: 1e-3 * max_abs(&newton.imbalance).max(1.0), targets: f64::INFINITY };
        newton.solve(Some(accuracy).filter(|_| stiffness > 1.0));
        newton.advance(1.0, 1.0);
        Ok(())
    }

    /// Makes the cones about the present x.
    fn enter(&mut self, start: StartSizes) {
        let Newton { form, system, y, z, .. } = &mut self.newton;
        let cone = |block: &Block| -> Box<dyn Cone> {
            let rows = &mut ConeRows::of(block, &form.terms, y, z, system);
            match block.kind {
                BlockKind::Absolute => Box::new(Absolute::new(rows, None, start)),
                BlockKind::L1Ball(radius) => Box::new(Absolute::new(rows, Some(radius), start)),
                BlockKind::Interval => Box::new(Interval::new(rows, start)),
                BlockKind::L2Ball(radius) => Box::new(SecondOrder::of_ball(rows, radius, start)),
                BlockKind::Groups => {
                    Box::new(SecondOrder::of_groups(rows, form.terms.groups_of(block), start))
                }
            }
        };
        self.cones = form.terms.blocks.iter().map(cone).collect();
        (self.start, self.infeasibility, self.short_steps) = (start, 1.0, 0);
        self.first_gap = self.gap();
    }

    /// Whether short steps, while the start's infeasibility is still there, call for `enter_further`.
    pub(super) fn is_cramped(&self) -> bool {
        self.short_steps >= MOST_SHORT_STEPS
            && self.restarts < MOST_RESTARTS
            && self.infeasibility > NEARLY_FEASIBLE
    }

    /// Steps stay short while the slacks or the multipliers are far smaller than the solution's. So the method starts again
    /// with both larger, and at least as large as x and z have grown.
    pub(super) fn enter_further(&mut self) {
        let (StartSizes { room, mu, least_price }, Newton { x, z, .. }) = (self.start, &self.newton);
        let (room, force) = (GROWTH * room.max(max_abs(x)), GROWTH * (mu / room).max(max_abs(z)));
        self.restarts += 1;
        self.enter(StartSizes { room, mu: room * force, least_price });
    }

    fn least_price(&self) -> f64 {
        let greatest = max_abs(&self.newton.form.terms.prices);
        LEAST_PRICE * if greatest > 0.0 { greatest.min(1.0) } else { 1.0 }
    }

    fn first_sizes(&self) -> StartSizes {
        let Newton { form, system, y, z, gradient, .. } = &self.newton;
        let is_priced = |block: &&Block| !block.kind.is_set();
        let priced_rows: usize =
            form.terms.blocks.iter().filter(is_priced).map(|block| block.rows.len()).sum();
        // A free row has no spring, though a factor that keeps it leaves it a trace of force.
        let stretch =
            greatest([z, &system.weights], |[z, weight]| if weight > 0.0 { z.abs() / weight } else { 0.0 })
                .max(max_abs(gradient).min(max_abs(z)) / GROWTH);
        let room = if stretch > 0.0 { GROWTH * stretch } else { 1.0 };
        let force = room.max(max_abs(z));
        let of_prices = form.terms.cost(y) / priced_rows.max(1) as f64;
        let of_sets = if form.terms.has_sets() || of_prices == 0.0 { room * force } else { 0.0 };
        StartSizes { room, mu: of_prices.max(of_sets), least_price: self.least_price() }
    }

    /// Takes new prices, and moves back into the interior from the last solution, by about as much as they change its cost.
    /// `gap` is the share of the objective at which the next solve will end.
    pub fn reprice(&mut self, prices: &[f64], gap: f64) -> Flow {
        let Newton { form, y, .. } = &mut self.newton;
        let terms = &mut form.terms;
        let change = sum([y, &terms.lower, &terms.prices, prices], |[y, centre, old, new]| {
            if new == old { 0.0 } else { ((y - centre) * (new - old)).abs() }
        });
        terms.prices.copy_from_slice(prices);
        // A ball has no way back but the start.
        if terms.blocks.iter().any(|block| matches!(block.kind, BlockKind::L1Ball(_) | BlockKind::L2Ball(_)))
        {
            return self.start();
        } else if terms.has_sets() {
            self.infeasibility = 1.0;
        }
        (self.is_repriced, self.short_steps) = (true, 0);
        let least_gap = 2.0 * TELLING_FALL * gap * self.newton.objective().abs().max(1e-10 * self.first_gap);
        let pairs: usize = self.cones.iter().map(|cone| cone.pairs()).sum();
        let start = StartSizes {
            room: 0.0,
            mu: change.max(least_gap) / pairs as f64,
            least_price: self.least_price(),
        };
        self.fold((), |(), cone, rows| cone.reprice(rows, start));
        Ok(())
    }
}
