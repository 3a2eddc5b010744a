//! A limit on rows that move only together, such as the edges of a grid, by way of a price for each.
//!
//! If the held rows outnumber the unknowns, freeing one gains nothing and holding one can flatten a whole region, so an exchange
//! cannot mend a poor support. But the problem with a price p in place of the limit k has good routes, and the optimum f(p) of that
//! gives f(p) − p·k as a floor under the optimum with the limit (Everett, 1963). So the price is sought at which the limit is just met.

use std::ops::Range;

use super::shedding::shed;
use super::suits_pipeline;
use crate::linalg::memory::zeros;
use crate::linalg::vector::{max_abs, update};
use crate::loss::LocalModel;
use crate::prox::{Kind, Penalty, Prox, Shape, Sparsity};
use crate::solver::evidence::Outcome;
use crate::solver::monitor::Monitor;
use crate::solver::routes::first_order::is_matrix_free;
use crate::solver::routes::unstarted::find_curvature;
use crate::solver::{Point, Problem, Status};
use crate::{Result, Scalar};

const MOST_PRICES: usize = 10;
/// The least factor by which the price moves until there is a fit on each side of the limit.
const PRICE_STEP: f64 = 4.0;
/// No further price is tried once a fit within the limit is within this share of the floor.
const CLOSE_TO_FLOOR: f64 = 2e-3;
/// Some counts are met at no price. An answer that stays this share above the floor is compared with a search that uses none.
const FAR_FROM_FLOOR: f64 = 1e-2;

const BY_PRICE: &str =
    "A price in place of the limit gave a problem whose optimum is known, and bounds this one's.";

/// Solves a problem that has a price.
type AtPrice<'a, T> = &'a dyn Fn(&Problem<'_, T>, &mut Monitor) -> Result<Outcome<T>>;
/// Solves the problem with its limit, from this x or else from the caller's start.
type WithLimit<'a, T> = &'a dyn Fn(Option<&[T]>, &mut Monitor) -> Result<Outcome<T>>;

pub(super) struct PricedLimit<'a, T: Scalar> {
    problem: &'a Problem<'a, T>,
    rows: Range<usize>,
    sparsity: Sparsity<'a, T>,
}

/// The answer at one price.
struct PricedFit<T> {
    point: Point<T>,
    count: usize,
    /// The objective without the price.
    value: f64,
}

struct PriceSearch<T> {
    /// The best fit that meets the limit.
    within: Option<PricedFit<T>>,
    /// The fit that passes it by least.
    beyond: Option<PricedFit<T>>,
    /// The floor, as if each fit were optimal at its price.
    floor: f64,
    /// The floor from the bounds that were proven.
    lower_bound: Option<f64>,
}

impl<'a, T: Scalar> PricedLimit<'a, T> {
    /// The first limit in P that holds more rows than there are unknowns. `None` unless h is a sum over samples.
    pub fn of(problem: &'a Problem<'a, T>) -> Option<Self> {
        let first = problem.terms().into_iter().find_map(|(rows, term)| {
            let sparsity @ Sparsity { limit, price, centre, group, min_length } = term.sparsity()?;
            let is_plain = limit > 0 && price == 0.0 && centre.is_none() && min_length == 1;
            let held = rows.len().saturating_sub(limit.saturating_mul(group));
            (is_plain && held > problem.shape().1).then_some(Self { problem, rows, sparsity })
        })?;
        let is_of_samples = !matches!(problem.loss.local_model()?, LocalModel::Quadratic { .. });
        // Each price would take the first-order engine a long time.
        let is_quick =
            problem.operator.sparse().is_some() && (suits_pipeline(problem) || !is_matrix_free(problem));
        (is_of_samples && is_quick).then_some(first)
    }

    /// Whether x meets the limit and uses half of it, as an earlier answer does. It then needs no search.
    pub fn is_met_by(&self, x: &[T], tolerance: f64) -> bool {
        let mut image = zeros(self.problem.shape().0);
        self.problem.operator.apply(x, &mut image);
        let image = &mut image[self.rows.clone()];
        let negligible = T::of(tolerance.sqrt() * max_abs(image));
        update(image, [], |entry, []| if entry.abs() > negligible { entry } else { T::zero() });
        (self.sparsity.limit.div_ceil(2)..=self.sparsity.limit).contains(&self.sparsity.count(image))
    }

    pub fn solve(
        &self,
        at_price: AtPrice<'_, T>,
        with_limit: WithLimit<'_, T>,
        monitor: &mut Monitor,
    ) -> Result<Outcome<T>> {
        let restarts = monitor.settings.restarts.replace(0);
        let searched = self.search(at_price, monitor);
        monitor.settings.restarts = restarts;
        let PriceSearch { within, beyond, floor, lower_bound } = searched?;
        let Some(start) = self.better_start(within, beyond, monitor) else {
            return with_limit(None, monitor);
        };

        let tolerance = monitor.tolerance;
        let has_converged = |own: &Outcome<T>| own.evidence.status(tolerance) == Status::Converged;
        let mut best = with_limit(Some(&start), monitor)?;
        let is_good = has_converged(&best) && (1.0 - FAR_FROM_FLOOR) * best.evidence.objective <= floor;
        if !is_good && monitor.proceed().is_ok() {
            let other = with_limit(None, monitor)?;
            if has_converged(&other)
                && (!has_converged(&best) || other.evidence.objective < best.evidence.objective)
            {
                best = other;
            }
        }
        if let Some(bound) = lower_bound.filter(|&bound| Some(bound) > best.evidence.lower_bound) {
            // A bound can pass the objective of a feasible point only by rounding.
            let most = if has_converged(&best) { best.evidence.objective } else { bound };
            best.evidence.lower_bound = Some(bound.min(most));
            if has_converged(&best) && best.evidence.is_optimal(tolerance) {
                best.evidence.claim_more(BY_PRICE);
            }
        }
        Ok(best)
    }

    fn search(&self, at_price: AtPrice<'_, T>, monitor: &mut Monitor) -> Result<PriceSearch<T>> {
        let (limit, groups) = (self.sparsity.limit, (self.rows.len() / self.sparsity.group) as f64);
        let mut found = PriceSearch { within: None, beyond: None, floor: 0.0, lower_bound: None };
        // What a row would gain on average, if freeing all of them took h to zero.
        let mut price = self.problem.loss.value(&zeros(self.problem.shape().1)) / groups;
        let rounding = (1e3 * T::epsilon().f64()).powi(2) * price;
        for _ in 0..MOST_PRICES {
            if !(price > rounding && price.is_finite()) || monitor.proceed().is_err() {
                break;
            }
            let Outcome { point, evidence } = at_price(&self.priced(price)?, monitor)?;
            if !evidence.objective.is_finite() || evidence.certificate.is_some() {
                break;
            }
            let count = self.sparsity.count(&point.y[self.rows.clone()]);
            let fit = PricedFit { point, count, value: evidence.objective - price * count as f64 };
            found.floor = found.floor.max(evidence.objective - price * limit as f64);
            let bound = evidence.lower_bound.map(|bound| bound - price * limit as f64);
            if bound > found.lower_bound.or(Some(0.0)) {
                found.lower_bound = bound;
            }

            let is_bracketed = found.within.is_some() && found.beyond.is_some();
            if count <= limit && found.within.as_ref().is_none_or(|old| fit.value < old.value) {
                found.within = Some(fit);
            } else if count > limit && found.beyond.as_ref().is_none_or(|old| count < old.count) {
                found.beyond = Some(fit);
            } else if is_bracketed {
                break;
            }
            price = match (&found.within, &found.beyond) {
                (Some(within), _) if (1.0 - CLOSE_TO_FLOOR) * within.value <= found.floor => break,
                // The price at which the two fits cost the same. Any fit between them that is worth having wins there.
                (Some(within), Some(beyond)) => {
                    (within.value - beyond.value) / (beyond.count - within.count) as f64
                }
                (Some(within), None) => (price / PRICE_STEP).min(PRICE_STEP * within.value / groups),
                (None, _) => PRICE_STEP * price,
            };
        }
        Ok(found)
    }

    /// The fit `within` the limit, or the one `beyond` it if that is better once it has shed its excess.
    fn better_start(
        &self,
        within: Option<PricedFit<T>>,
        beyond: Option<PricedFit<T>>,
        monitor: &mut Monitor,
    ) -> Option<Vec<T>> {
        let to_beat = within.as_ref().map_or(f64::INFINITY, |own| own.value);
        let may_shed = self.sparsity.group == 1 && monitor.proceed().is_ok();
        beyond
            .filter(|_| may_shed && find_curvature(self.problem, monitor).is_ok())
            .and_then(|beyond| shed(self.problem, beyond.point, self.rows.clone(), self.sparsity.limit))
            .filter(|x| self.problem.objective(x).is_ok_and(|value| value < to_beat))
            .or(within.map(|own| own.point.x))
    }

    fn priced(&self, price: f64) -> Result<Problem<'a, T>> {
        let penalty = Penalty::new(Shape::L0, price)?.in_groups_of(self.sparsity.group);
        let prox: Box<dyn Prox<T>> = match self.problem.prox.kind() {
            Kind::Blocks(blocks) => Box::new(blocks.replaced(|_, rows, term| {
                Ok(if rows == self.rows { Box::new(penalty.clone()) } else { Box::new(term) })
            })?),
            _ => Box::new(penalty),
        };
        Ok(Problem { prox, kept: None, ..self.problem.borrowed() })
    }
}
