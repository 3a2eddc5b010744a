//! The route for a convex loss of samples under concave penalties of x's own entries or groups, beside any convex terms of those:
//! working sets descend on the penalties' tangents to a local minimum. It needs no factor, so the number of unknowns matters little.

use super::convex::{descent_work, user_point, verify_on_identity};
use super::first_order::is_matrix_free;
use crate::Scalar;
use crate::loss::LocalModel;
use crate::operator::pattern::Pattern;
use crate::solver::convex::working_set::WorkingSet;
use crate::solver::evidence::{Claim, Evidence, Outcome, theory};
use crate::solver::form::{NormalForm, Unfolded};
use crate::solver::monitor::Monitor;
use crate::solver::{Problem, Route, Status, Theory};

/// The nonconvex engine takes about as long as this many convex solves.
const CONVEX_SOLVES: f64 = 10.0;
/// The descent may always take as long as this many products with A.
const LEAST_PRODUCTS: f64 = 2000.0;

/// `None` if the problem is of another kind. `Err` has the point at which the descent proved too slow.
pub(crate) fn solve<T: Scalar>(
    problem: &Problem<'_, T>,
    start: Option<&[T]>,
    monitor: &mut Monitor,
) -> Option<Result<Outcome<T>, Vec<T>>> {
    let model = problem.loss.local_model().filter(|model| matches!(model, LocalModel::Samples { .. }))?;
    (model.is_convex() && !problem.prox.properties().convex && !is_matrix_free(problem)).then_some(())?;
    let (unfolded, charges) = Unfolded::whole(&*problem.prox, problem.shape().0)?;
    charges.list.iter().all(|charge| !charge.is_limited() && !charge.shape.is_steep()).then_some(())?;
    monitor.enter("setup");
    let mut form = NormalForm::with_terms(problem, unfolded)?;

    let start = start.map(|x| form.own_x(x));
    let mut descent = WorkingSet::of(&form, start.as_deref())?.with_charges(&charges)?;
    let most_work = (CONVEX_SOLVES * descent_work(&form)).max(LEAST_PRODUCTS * descent.product_work());
    let (flow, is_separated) = (descent.solve(most_work, monitor), descent.is_separated());
    let [x, prices] = descent.into_tangents();
    form.terms.prices = prices;
    let found = WorkingSet::of(&form, Some(&x))?.found(false, monitor.tolerance);
    let claim = match flow {
        Err(status) => Err(status),
        Ok(_) if is_separated => Err(Status::Stalled),
        Ok(_) if found.passes(monitor.tolerance) => Ok(Claim::Stationary),
        Ok(_) => return Some(Err(form.user_x(&x))),
    };

    let point = user_point(problem, &form, &found);
    let is_identity = matches!(Pattern::of(&*problem.operator), Pattern::Identity);
    let notes = Vec::from_iter((claim.is_ok() && !is_identity).then(|| theory::STATIONARY_ONLY.into()));
    let theory = Theory { sigma_source: "not needed", notes, ..Theory::default() };
    let objective = problem.attained(&point.x, &point.y);
    let evidence = Evidence::new(Route::Coordinate, claim, objective, found.verdict.residuals, theory);
    let mut outcome = Outcome { point, evidence };
    if is_identity {
        verify_on_identity(problem, &mut outcome, form.greatest_curvature(), monitor);
    }
    Some(Ok(outcome))
}
