//! One normal form under one set of prices after another, each solved from the answer to the last.

use super::interior::{Interior, InteriorEnding};
use super::{BestAnswer, Found, Left, Newton, States, approach, finish};
use crate::loss::Link;
use crate::solver::monitor::{Flow, Monitor};

/// The relative gap to which a convex link is solved, before a nonconvex one takes its place.
const RELAXED_GAP: f64 = 1e-3;

pub(crate) struct Repriced {
    interior: Interior,
    /// Whether the point is the interior-point method's own, so that it can go on from there.
    is_inside: bool,
}

impl Repriced {
    pub fn new(newton: Newton) -> Self {
        Self { interior: Interior::new(newton), is_inside: false }
    }

    pub fn newton(&self) -> &Newton {
        &self.interior.newton
    }

    pub fn newton_mut(&mut self) -> &mut Newton {
        self.is_inside = false;
        &mut self.interior.newton
    }

    /// Makes the next solve start afresh.
    pub fn forget(&mut self) {
        self.is_inside = false;
    }

    pub fn into_newton(self) -> Newton {
        self.interior.into_newton()
    }

    /// Iterates until the duality gap is this share of the objective. Returns the states that the rows seem to have, and
    /// whether the gap was reached.
    pub fn roughly(&mut self, prices: &[f64], gap: f64, monitor: &mut Monitor) -> Flow<(States, bool)> {
        if std::mem::replace(&mut self.is_inside, true) {
            self.interior.reprice(prices, gap)?;
        } else {
            self.start(prices, gap, monitor)?;
        }
        let ending = self.interior.solve(gap, monitor)?;
        let held = self.interior.held();
        let Newton { form, y, .. } = self.newton();
        Ok((States::new(&form.terms, y, &held), ending == InteriorEnding::Reached))
    }

    /// A nonconvex link starts from the answer under a convex one, which no offset of the data can mislead.
    fn start(&mut self, prices: &[f64], gap: f64, monitor: &mut Monitor) -> Flow {
        monitor.proceed()?;
        let form = &mut self.interior.newton.form;
        form.terms.prices.copy_from_slice(prices);
        let link = form.smooth.link;
        if !link.is_redescending() {
            return self.interior.start();
        }
        self.set_link(link.relaxed());
        let flow = self.interior.start().and_then(|()| self.interior.solve(RELAXED_GAP, monitor));
        self.set_link(link);
        flow.and_then(|_| self.interior.reprice(prices, gap))
    }

    fn set_link(&mut self, link: Link) {
        self.interior.newton.form.smooth.link = link;
        self.interior.newton.evaluate();
    }

    /// The finish, from the present point and these states. Returns what is left, if it ends with no state contradicted.
    pub fn finish(&mut self, states: &mut States, goal: Left, monitor: &mut Monitor) -> Flow<Option<Left>> {
        finish::run(self.newton_mut(), states, goal, monitor)
    }

    /// Solves to the tolerance with no start, and moves to the answer.
    pub fn anew(&mut self, prices: &[f64], stage: &'static str, monitor: &mut Monitor) -> Flow<Found> {
        let mut best = BestAnswer { found: None, tolerance: monitor.tolerance, needs_proof: false };
        self.is_inside = false;
        self.start(prices, RELAXED_GAP, monitor)?;
        approach(&mut self.interior, &mut best, Some(stage), monitor)?;
        let (found, _) = best.found.expect("a run that is not cut short offers its point");
        let newton = self.newton_mut();
        newton.x.copy_from_slice(&found.x);
        newton.z.copy_from_slice(&found.z);
        newton.evaluate();
        Ok(found)
    }
}
