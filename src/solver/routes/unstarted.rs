//! The answer to a problem whose limit leaves no room for a method's set-up.

use crate::Scalar;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::vector::{copy, distance, norm, relative};
use crate::loss::Form;
use crate::operator::spectrum::norm_bound_while;
use crate::operator::{Composition, LinearOperator, Structure};
use crate::prox::{Prox, VANISHING_STEP};
use crate::solver::evidence::{Evidence, Outcome};
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::{Point, Problem, Residuals, Route, Status, Theory};

const NOTE: &str = "The limit left no room to set up a method, so x is only its start.";

/// Finds the norm that h's curvature rests on, in a way that can be stopped. It takes up to 200 products.
pub(super) fn find_curvature<T: Scalar>(problem: &Problem<'_, T>, monitor: &mut Monitor) -> Flow {
    // A quadratic finds its curvature from Q's eigenvalues instead.
    let Some(inner) = problem.loss.inner_operator().filter(|inner| !inner.is_hessian()) else {
        return Ok(());
    };
    let Some(squared_norm) = inner.squared_norm.filter(|own| !own.is_known()) else { return Ok(()) };
    let found = norm_bound_while(inner.operator, &mut monitor.allowing(1.0));
    match found {
        Some(bound) => _ = squared_norm.get(|| bound.powi(2)),
        None => monitor.proceed().and(Err(Status::TimeLimit))?,
    }
    Ok(())
}

/// The `start`, or else the target of a distance, or zero; moved into the sets that bound x itself.
pub(super) fn outcome<T: Scalar>(
    problem: &Problem<'_, T>,
    route: Route,
    start: Option<&[T]>,
    status: Status,
) -> Outcome<T> {
    let (m, n) = problem.shape();
    let mut x = match (start, problem.loss.form()) {
        (Some(x), _) | (_, Form::Distance { target: x, .. }) => copy_of(x),
        _ => zeros(n),
    };
    match problem.operator.composition() {
        Composition::Stack(maps) if problem.has_terms() => {
            maps.iter().zip(problem.terms()).for_each(|(map, (_, term))| pull_into(term, &**map, &mut x));
        }
        _ => pull_into(&*problem.prox, &*problem.operator, &mut x),
    }
    let [mut image, mut y, z] = [m; 3].map(zeros);
    problem.operator.apply(&x, &mut image);
    if problem.prox.value(&image).is_finite() {
        copy(&mut y, &image);
    } else {
        problem.prox.prox(VANISHING_STEP, &image, &mut y);
    }
    let miss = relative(distance(&image, &y), norm(&image).max(norm(&y)));
    let theory = Theory { sigma_source: "not needed", notes: vec![NOTE.into()], ..Theory::default() };
    let (objective, residuals) = (problem.split_objective(&x, &y), Residuals::of([Some(miss), None, None]));
    Outcome {
        point: Point { x, y, z },
        evidence: Evidence::new(route, Err(status), objective, residuals, theory),
    }
}

/// Projects x onto the term's domain, if its map leaves x as it is.
fn pull_into<T: Scalar>(term: &dyn Prox<T>, map: &dyn LinearOperator<T>, x: &mut [T]) {
    if map.structure() == Structure::Diagonal && term.check_length(x.len()).is_ok() {
        let mut image = zeros(x.len());
        map.apply(x, &mut image);
        if image == x && !term.value(x).is_finite() {
            term.prox(VANISHING_STEP, &image, x);
        }
    }
}
