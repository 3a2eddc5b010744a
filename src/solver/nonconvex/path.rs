//! The continuation on the normal form, with the interior-point method as its inner solver.

use super::Continuation;
use super::continuation::Round;
use super::fit::{Fit, Fitter};
use crate::linalg::memory::{collected, zeros};
use crate::linalg::random::{mix, uniform};
use crate::linalg::vector::update;
use crate::solver::Status;
use crate::solver::monitor::{Flow, Monitor};

/// The last round is solved to this relative gap, at which its support shows.
const LAST_GAP: f64 = 1e-6;
const MOST_ROUNDS: usize = 30;
/// A shaken path multiplies all prices by one random factor up to this.
const COMMON_SPREAD: f64 = 30.0;
/// It multiplies each unit's price by another, up to the first, second or third power of this, by turns.
const OWN_SPREAD: f64 = 3.0;
/// No slope counts as more than this, in the form's units.
const STEEPEST: f64 = 1e12;

/// Which tangents the first round takes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Path {
    /// Those of a relaxation, which admits every unit that could pay for itself alone.
    Relaxed,
    /// P's own. Where units nearly depend on each other, a relaxation can leave pairs that prop each other up.
    Direct,
    /// The first kind, and the price of each limit rises until no unit is left to shed.
    WithinLimits,
    /// The first kind, where each unit under a limit pays this price too, in the user's units.
    Priced(f64),
    /// The first kind, for curvatures that this seed has changed.
    Shaken(u64),
}

impl Fitter<'_> {
    /// The paths that exist and differ.
    pub(super) fn paths(&self) -> Vec<Path> {
        let curvatures = &self.units.curvatures(&self.convex.newton().form);
        let (penalty, units) = (&self.units.penalty, 0..self.units.len());
        let mut relaxed = Continuation::new(penalty, curvatures, true);
        relaxed.reweigh(&zeros(units.len()));
        let has_tangents = units.clone().all(|unit| penalty.slope(unit, 0.0).is_finite());
        let differs = units.clone().any(|unit| relaxed.weights[unit] < 0.5 * penalty.slope(unit, 0.0));
        [(Path::Direct, has_tangents), (Path::Relaxed, differs)]
            .into_iter()
            .filter(|own| own.1)
            .map(|own| own.0)
            .collect()
    }

    /// Leaves the point of each round in `last`. It meets its held rows only roughly.
    pub(super) fn follow(&mut self, path: Path, last: &mut Option<Fit>, monitor: &mut Monitor) -> Flow {
        let charges = self.units.charges;
        let penalty = match path {
            Path::Priced(price) => charges.penalty_with_limits_priced(price),
            _ => charges.penalty(),
        };
        let mut curvatures = self.units.curvatures(&self.convex.newton().form);
        if let Path::Shaken(seed) = path {
            let factor =
                |key: u64, spread: f64| spread.powf(2.0 * uniform(mix(seed).wrapping_add(key)) - 1.0);
            (1..).zip(&mut curvatures).for_each(|(key, own)| {
                *own *= factor(0, COMMON_SPREAD) * factor(key, OWN_SPREAD.powi(1 + (seed % 3) as i32))
            });
        }
        let mut continuation = Continuation::new(&penalty, &curvatures, path != Path::Direct);
        let is_strict =
            matches!(path, Path::WithinLimits) || matches!(path, Path::Shaken(seed) if seed % 2 == 0);
        continuation.limit_counts(charges, is_strict);
        let may_be_infeasible = self.convex.newton().form.terms.has_sets();
        self.convex.forget();
        let mut solve = |round: Round<'_, f64>, sizes: &mut [f64]| {
            monitor.enter(if round.index == 0 { "convex" } else { "reweight" });
            let (scales, objective) = (&self.units.scales, self.units.objective);
            let prices = collected(sizes.len(), |unit| round.weights[unit] * (scales[unit] / objective));
            let before = last.as_ref().map_or(f64::NAN, |fit| objective * fit.merit.objective);
            let gap = if round.is_settled { LAST_GAP } else { round.rough_gap(before) };
            let (states, has_reached) =
                self.convex.roughly(&self.row_prices(&prices, STEEPEST), gap, monitor)?;
            let fit = last.insert(self.read(states, prices));
            update(sizes, [&fit.sizes, &self.units.scales], |_, [size, scale]| size * scale);
            // No price will mend a convex problem that has no solution.
            if round.index == 0 && !has_reached && may_be_infeasible {
                Err(Status::Stalled)
            } else {
                Ok(path != Path::WithinLimits || fit.merit.excess == 0 || round.index >= MOST_ROUNDS)
            }
        };
        match continuation.follow(&mut zeros(charges.rows.len()), &mut solve) {
            Err(Status::Stalled | Status::Breakdown) => Ok(()),
            flow => flow,
        }
    }
}
