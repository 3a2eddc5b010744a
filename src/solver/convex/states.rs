//! The active set: the state of each row, the equations that the states make, and when a state is wrong.

use std::ops::Range;

use super::newton::Newton;
use crate::linalg::memory::collected;
use crate::linalg::parallel::{GRAIN, for_chunks};
use crate::linalg::vector::{fill, greatest, larger, max_abs, relative};
use crate::solver::evidence::optimality::{ROUNDING, least_terms};
use crate::solver::form::{Block, BlockKind, NormalForm, RowTerms};

/// A multiplier may pass its bound by this share before its row is freed, so that rounding frees none.
const LEEWAY: f64 = 1e-13;
/// A stiff row would turn its own rounding into noise in z, so one that is within this share of its rounding is left alone.
const MET: f64 = 0.25;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// Held at its lower bound, or at its centre.
    AtLower,
    AtUpper,
    /// Free, with z = 0.
    Inside,
    /// Free on this side of its centre, with z at its price.
    Above,
    Below,
    /// One of a group that is not zero, or of an ℓ2 ball that binds. z points from Mx to the centre.
    Radial,
    /// One of a group that has just been freed, and so has no direction but that of z.
    Opening,
}

impl State {
    fn of_sign(deviation: f64) -> Self {
        if deviation > 0.0 { Self::Above } else { Self::Below }
    }

    fn sign(self) -> f64 {
        match self {
            Self::Above => 1.0,
            Self::Below => -1.0,
            _ => 0.0,
        }
    }
}

#[derive(Clone)]
pub(crate) struct States(Vec<State>);

/// The rounding of each row of Mx.
pub(crate) fn rounding<'a>(form: &'a NormalForm, x: &'a [f64]) -> impl Fn(usize) -> f64 + Sync + 'a {
    let least = least_terms(max_abs(x));
    move |row| 0.5 * ROUNDING * (form.lines.term_sizes(row, x) + least)
}

impl States {
    /// From whether each row, and then each coupling, is `held`.
    pub fn new(terms: &RowTerms, y: &[f64], held: &[bool]) -> Self {
        let mut states = Vec::with_capacity(y.len());
        for block in &terms.blocks {
            let binds = held.get(y.len() + block.couplings.start) == Some(&true);
            states.extend(block.rows.clone().map(|row| match block.kind {
                BlockKind::Interval if terms.lower[row] == terms.upper[row] => State::AtLower,
                BlockKind::Interval if !held[row] || terms.is_free(row) => State::Inside,
                BlockKind::Interval if terms.upper[row] - y[row] < y[row] - terms.lower[row] => {
                    State::AtUpper
                }
                BlockKind::L1Ball(_) | BlockKind::L2Ball(_) if !binds => State::Inside,
                BlockKind::L2Ball(_) => State::Radial,
                BlockKind::Absolute | BlockKind::Groups if terms.prices[row] == 0.0 => State::Inside,
                _ if held[row] => State::AtLower,
                BlockKind::Groups => State::Radial,
                _ => State::of_sign(y[row] - terms.lower[row]),
            }));
        }
        Self(states)
    }

    /// With the rows held, and the balls binding, that are so at this point.
    pub fn at(Newton { form, x, y, .. }: &Newton) -> Self {
        /// An earlier answer meets its held rows to far less than this multiple of their rounding.
        const NEAR: f64 = 1e4;
        let (terms, rounding) = (&form.terms, rounding(form, x));
        let is_at_an_end = |row: usize| {
            let miss = (y[row] - terms.lower[row]).abs().min((y[row] - terms.upper[row]).abs());
            miss == 0.0 || miss <= NEAR * rounding(row)
        };
        let is_past = |row: usize| {
            terms.prices[row] == 0.0
                && terms.lower[row] < terms.upper[row]
                && terms.nearest(row, y[row]) != y[row]
        };
        let mut held = collected(y.len(), |row| is_at_an_end(row) || is_past(row));
        for block in &terms.blocks {
            for rows in terms.couplings_of(block) {
                let reaches = |size: f64, radius: f64| size >= radius * (1.0 - NEAR * ROUNDING);
                let whole = match block.kind {
                    BlockKind::L1Ball(radius) => {
                        reaches(rows.clone().map(|row| (y[row] - terms.lower[row]).abs()).sum(), radius)
                    }
                    BlockKind::L2Ball(radius) => reaches(terms.length(rows, y), radius),
                    _ => held[rows.clone()].iter().all(|&own| own),
                };
                held.push(whole);
                if !matches!(block.kind, BlockKind::L1Ball(_)) {
                    held[rows.clone()].fill(whole);
                }
            }
        }
        Self::new(terms, y, &held)
    }

    /// Gives the rows of one norm the state that suits a new price: infinite to hold them, and zero to let them go.
    /// Under any other, they stay held or free as they are.
    pub fn reprice(&mut self, rows: Range<usize>, price: f64, Newton { form, y, .. }: &Newton) {
        let state = match self.0[rows.start] {
            _ if price == f64::INFINITY => State::AtLower,
            _ if price == 0.0 => State::Inside,
            State::Inside if form.terms.is_grouped(rows.start) => State::Radial,
            State::Inside => State::of_sign(y[rows.start] - form.terms.lower[rows.start]),
            state => state,
        };
        self.0[rows].fill(state);
    }

    /// Frees the rows of one norm, in the direction that their multipliers push them.
    pub fn open(&mut self, rows: Range<usize>, z: &[f64], terms: &RowTerms) {
        let state =
            if terms.is_grouped(rows.start) { State::Opening } else { State::of_sign(-z[rows.start]) };
        self.0[rows].fill(state);
    }

    /// Lets go of a row's bound.
    pub fn release(&mut self, row: usize) {
        self.0[row] = State::Inside;
    }

    /// The value at which a row is held, if it is.
    pub fn held_at(&self, terms: &RowTerms, row: usize) -> Option<f64> {
        match self.0[row] {
            State::AtLower => Some(terms.lower[row]),
            State::AtUpper => Some(terms.upper[row]),
            _ => None,
        }
    }

    /// The least and the greatest multiplier that a row's state allows, for a row under an ℓ1 norm or in an interval.
    #[inline]
    pub fn multiplier_range(&self, terms: &RowTerms, row: usize) -> [f64; 2] {
        let price = terms.prices[row];
        match self.0[row] {
            State::AtLower if price > 0.0 => [-price, price],
            State::AtLower if terms.lower[row] == terms.upper[row] => [f64::NEG_INFINITY, f64::INFINITY],
            State::AtLower => [0.0, f64::INFINITY],
            State::AtUpper => [f64::NEG_INFINITY, 0.0],
            state => [-state.sign() * price; 2],
        }
    }

    /// Whether the equations are not linear, so that a new factor makes for a better step.
    pub fn are_curved(&self, form: &NormalForm) -> bool {
        !form.smooth.is_quadratic() || form.smooth.is_indefinite || self.have_free_norms()
    }

    /// Whether any Euclidean norm is away from its centre and exerts a force.
    pub fn have_free_norms(&self) -> bool {
        self.0.iter().any(|state| matches!(state, State::Radial | State::Opening))
    }

    /// The price of a block's run of rows. That of a ball is a multiplier, which z holds.
    fn price(&self, kind: BlockKind, rows: &Range<usize>, Newton { form, y, z, .. }: &Newton) -> f64 {
        match kind {
            BlockKind::L1Ball(_) => {
                let free = rows.clone().find(|&row| self.0[row].sign() != 0.0);
                free.map_or(0.0, |row| -self.0[row].sign() * z[row])
            }
            BlockKind::L2Ball(_) => {
                let work: f64 = rows.clone().map(|row| z[row] * (y[row] - form.terms.lower[row])).sum();
                -work / form.terms.length(rows, y)
            }
            _ => form.terms.prices[rows.start],
        }
    }

    /// Sets the weights of Newton's step. A norm has the curvature price/length across its direction, and none along it.
    pub fn weigh(&self, newton: &mut Newton) {
        let stiff = newton.regularisation.softest.recip();
        for (weight, state) in newton.system.weights.iter_mut().zip(&self.0) {
            *weight = if matches!(state, State::AtLower | State::AtUpper) { stiff } else { 0.0 };
        }
        for index in 0..newton.form.terms.blocks.len() {
            let Block { kind, couplings, .. } = newton.form.terms.blocks[index].clone();
            for coupling in couplings {
                let rows = newton.form.terms.couplings[coupling].clone();
                let price = self.price(kind, &rows, newton);
                let Newton { form, system, y, .. } = newton;
                system.weights[y.len() + coupling] = match (self.0[rows.start], kind) {
                    (State::Radial, _) => {
                        let length = form.terms.length(&rows, y);
                        let across = (price.max(0.0) / length).min(stiff);
                        system.weights[rows.clone()].fill(across);
                        rows.for_each(|row| {
                            system.directions[row] = (y[row] - form.terms.lower[row]) / length
                        });
                        match kind {
                            // Without the coupling the steps are too short along the direction, but they still converge.
                            BlockKind::Groups if system.rotates() => 0.0,
                            BlockKind::Groups => -across,
                            _ => stiff,
                        }
                    }
                    (State::Inside, _) | (_, BlockKind::Groups) => 0.0,
                    _ => {
                        rows.clone().for_each(|row| system.directions[row] = self.0[row].sign());
                        stiff / rows.len() as f64
                    }
                };
            }
        }
    }

    /// Gives the free rows their multipliers, and the held rows and the balls their targets. Returns how far the worst of
    /// those is from met, as a multiple of its rounding.
    pub fn aim(&self, newton: &mut Newton) -> f64 {
        let rounding = collected(newton.y.len(), rounding(&newton.form, &newton.x));
        let mut worst = self.aim_held_rows(newton, &rounding);
        for index in 0..newton.form.terms.blocks.len() {
            let Block { kind, rows, couplings } = newton.form.terms.blocks[index].clone();
            let shared_price =
                if matches!(kind, BlockKind::L1Ball(_)) { self.price(kind, &rows, newton) } else { 0.0 };
            for row in rows.clone() {
                newton.z[row] = match self.0[row] {
                    State::AtLower | State::AtUpper | State::Radial | State::Opening => continue,
                    state => -state.sign() * (shared_price + newton.form.terms.prices[row]),
                };
            }
            for coupling in couplings {
                worst = larger(worst, self.aim_coupling(newton, kind, coupling, &rounding));
            }
        }
        worst
    }

    fn aim_held_rows(&self, Newton { form, system, y, .. }: &mut Newton, rounding: &[f64]) -> f64 {
        let targets = &mut system.targets[..y.len()];
        for_chunks(targets, GRAIN, |first, targets| {
            for (row, target) in (first..).zip(targets) {
                let miss = self.held_at(&form.terms, row).map_or(0.0, |value| value - y[row]);
                *target = if miss.abs() > MET * rounding[row] { miss } else { 0.0 };
            }
        });
        let worst = greatest([targets, rounding], |[target, rounding]| target.abs() / rounding);
        // Each correction rounds x anew, which would call for another, and so on for ever.
        if worst <= 1.0 {
            fill(targets, 0.0);
        }
        worst
    }

    fn aim_coupling(&self, newton: &mut Newton, kind: BlockKind, coupling: usize, rounding: &[f64]) -> f64 {
        let (rows, rounding) = (newton.form.terms.couplings[coupling].clone(), |row: usize| rounding[row]);
        let price = self.price(kind, &rows, newton);
        let Newton { form, system, y, z, .. } = newton;
        let deviation = |row: usize| y[row] - form.terms.lower[row];
        let length = form.terms.length(&rows, y);
        if self.0[rows.start] == State::Opening {
            let force = z[rows.clone()].iter().map(|z| z * z).sum::<f64>().sqrt();
            for row in rows.clone() {
                system.directions[row] = -z[row] / force;
                z[row] = -price * system.directions[row];
            }
        }
        let mut worst = 0.0;
        for row in rows.clone().filter(|&row| self.0[row] == State::Radial) {
            let wanted = -price * deviation(row) / length;
            // The curvature can be so great that the rounding of Mx moves the wanted z far. So z gets there by way of a target.
            let target =
                if system.weights[row] > 0.0 { (wanted - z[row]) / system.weights[row] } else { 0.0 };
            let miss = target.abs() / (rounding(row) + ROUNDING * length);
            system.targets[row] = if miss > MET { target } else { 0.0 };
            z[row] = if system.weights[row] > 0.0 { z[row] } else { wanted };
            worst = larger(worst, miss);
        }
        let target = match kind {
            _ if self.0[rows.start] == State::Inside => 0.0,
            BlockKind::L1Ball(radius) => {
                radius - rows.clone().map(|row| self.0[row].sign() * deviation(row)).sum::<f64>()
            }
            BlockKind::L2Ball(radius) => radius - length,
            _ => 0.0,
        };
        system.targets[y.len() + coupling] = target;
        larger(
            worst,
            relative(target.abs(), rows.map(|row| system.directions[row].abs() * rounding(row)).sum()),
        )
    }

    /// Changes each state that the point contradicts. Returns how many it changed.
    pub fn review(&mut self, newton: &Newton) -> usize {
        let before = self.0.clone();
        let leeway = LEEWAY * max_abs(&newton.gradient);
        for block in &newton.form.terms.blocks {
            match block.kind {
                BlockKind::Interval => self.review_bounds(block, newton, leeway),
                BlockKind::Absolute => self.review_signs(block, newton, 0.0, leeway),
                BlockKind::Groups => self.review_groups(block, newton, leeway),
                BlockKind::L1Ball(radius) | BlockKind::L2Ball(radius) => {
                    self.review_ball(block, radius, newton, leeway)
                }
            }
        }
        before.iter().zip(&self.0).filter(|(before, after)| before != after).count()
    }

    fn review_bounds(&mut self, block: &Block, Newton { form, x, y, z, .. }: &Newton, leeway: f64) {
        let (RowTerms { lower, upper, .. }, rounding) = (&form.terms, rounding(form, x));
        for row in block.rows.clone().filter(|&row| lower[row] < upper[row]) {
            let passes = |excess: f64| excess > 0.0 && excess > 2.0 * rounding(row);
            self.0[row] = match self.0[row] {
                State::AtLower if z[row] < -leeway => State::Inside,
                State::AtUpper if z[row] > leeway => State::Inside,
                State::Inside if passes(lower[row] - y[row]) => State::AtLower,
                State::Inside if passes(y[row] - upper[row]) => State::AtUpper,
                state => state,
            };
        }
    }

    fn review_signs(
        &mut self,
        block: &Block,
        Newton { form, x, y, z, .. }: &Newton,
        shared_price: f64,
        leeway: f64,
    ) {
        let rounding = rounding(form, x);
        for row in block.rows.clone() {
            let price = shared_price + form.terms.prices[row];
            let overshoot = self.0[row].sign() * (form.terms.lower[row] - y[row]);
            if self.0[row] == State::AtLower && z[row].abs() > price * (1.0 + LEEWAY) + leeway {
                self.0[row] = State::of_sign(-z[row]);
            } else if overshoot > 0.0 && overshoot > 2.0 * rounding(row) {
                self.0[row] = State::AtLower;
            }
        }
    }

    fn review_groups(&mut self, block: &Block, Newton { form, system, y, z, .. }: &Newton, leeway: f64) {
        for rows in form.terms.couplings_of(block) {
            let force = z[rows.clone()].iter().map(|z| z * z).sum::<f64>().sqrt();
            let along = || {
                rows.clone().map(|row| system.directions[row] * (y[row] - form.terms.lower[row])).sum::<f64>()
            };
            let state = match self.0[rows.start] {
                State::AtLower if force > form.terms.prices[rows.start] * (1.0 + LEEWAY) + leeway => {
                    if form.terms.prices[rows.start] > 0.0 { State::Opening } else { State::Inside }
                }
                State::Radial | State::Opening if along() <= 0.0 => State::AtLower,
                State::Opening => State::Radial,
                state => state,
            };
            self.0[rows.clone()].fill(state);
        }
    }

    fn review_ball(&mut self, block: &Block, radius: f64, newton: &Newton, leeway: f64) {
        let (Newton { form, y, .. }, rows) = (newton, &block.rows);
        let (deviation, is_l1) =
            (|row: usize| y[row] - form.terms.lower[row], matches!(block.kind, BlockKind::L1Ball(_)));
        if self.0[rows.start] == State::Inside {
            let size = if is_l1 {
                rows.clone().map(|row| deviation(row).abs()).sum()
            } else {
                form.terms.length(rows, y)
            };
            if size > radius * (1.0 + LEEWAY) {
                rows.clone().for_each(|row| {
                    self.0[row] = if is_l1 { State::of_sign(deviation(row)) } else { State::Radial }
                });
            }
            return;
        }
        let price = self.price(block.kind, rows, newton);
        if price < -leeway {
            self.0[rows.clone()].fill(State::Inside);
        } else if is_l1 {
            self.review_signs(block, newton, price, leeway);
        }
    }
}
