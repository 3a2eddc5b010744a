//! A user's own h that is a sum over the entries of x, by proximal Newton steps.
//!
//! Its quadratic model at a point is a weighted distance, and so each step takes the best route for P and M. The steps follow
//! h's curvature where x is, which far from the data can be a tiny share of its greatest.

use crate::Scalar;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::random::fill_signs;
use crate::linalg::vector::{add_scaled, distance, max_abs, norm, scale, update};
use crate::loss::{Form, SquaredDistance};
use crate::solver::evidence::Outcome;
use crate::solver::monitor::Monitor;
use crate::solver::{Point, Problem, Status};

const MOST_STEPS: usize = 60;
/// No weight is less than this share of the greatest.
const LEAST_WEIGHT: f64 = 1e-8;
/// A step that fails is tried again with this share of the way to h's greatest curvature, in logarithms, gone.
const DAMPING: f64 = 0.3;
const MOST_FAILURES: usize = 8;

/// Solves a problem from a start by the best route for it.
pub(crate) type BestRoute<'a, T> =
    &'a dyn Fn(&Problem<'_, T>, Option<&[T]>, &mut Monitor) -> Option<Outcome<T>>;

/// The last point of the steps. `None` unless h is such a sum and M shows its entries, or if no step could be taken.
pub(crate) fn descend<T: Scalar>(
    problem: &Problem<'_, T>,
    start: Option<&[T]>,
    best_route: BestRoute<'_, T>,
    monitor: &mut Monitor,
) -> Option<Point<T>> {
    (problem.loss.local_model().is_none() && matches!(problem.loss.form(), Form::General)).then_some(())?;
    let mut x = start.map_or_else(|| zeros(problem.shape().1), copy_of);
    (is_separable(problem, &x) && problem.operator.sparse().is_some()).then_some(())?;
    monitor.enter("local model");
    let (mut objective, mut last) = (problem.objective(&x).ok()?, None);
    for step in 0..MOST_STEPS {
        let Some((next, value)) =
            step_from(problem, &x, objective, step > 0 || start.is_some(), best_route, monitor)
        else {
            break;
        };
        let moved = distance(&next.x, &x);
        monitor.count(None, Some(value));
        (x, objective) = (copy_of(&next.x), value);
        last = Some(next);
        if moved <= 1e-4 * monitor.tolerance * norm(&x) || monitor.proceed().is_err() {
            break;
        }
    }
    last
}

/// The minimum of the model at x, and the true objective there, if that is no higher.
fn step_from<T: Scalar>(
    problem: &Problem<'_, T>,
    x: &[T],
    objective: f64,
    is_warm: bool,
    best_route: BestRoute<'_, T>,
    monitor: &mut Monitor,
) -> Option<(Point<T>, f64)> {
    let (mut gradient, greatest) = (zeros(x.len()), T::of(problem.curvature_scale()));
    problem.loss.gradient(x, &mut gradient);
    // The size of a negative curvature serves too: far out on a logarithm, the step then goes straight to the datum.
    let mut weights = curvature_along(problem, x, &vec![T::one(); x.len()]);
    let least = T::of(LEAST_WEIGHT * max_abs(&weights)).max(T::epsilon() * greatest);
    update(&mut weights, [], |own, []| own.abs().max(least).min(greatest));
    for _ in 0..MOST_FAILURES {
        let mut target = copy_of(x);
        update(&mut target, [&gradient, &weights], |x, [slope, weight]| x - slope / weight);
        let loss = SquaredDistance::new(&target).ok()?.weighted(&weights).ok()?;
        let model = Problem::new(loss, &*problem.prox, &*problem.operator).ok()?;
        let Outcome { point, evidence } =
            monitor.quietly(|monitor| best_route(&model, is_warm.then_some(x), monitor))?;
        (evidence.status(monitor.tolerance) == Status::Converged).then_some(())?;
        let value = problem.attained(&point.x, &point.y);
        if value <= objective + 64.0 * T::epsilon().f64() * objective.abs() {
            return Some((point, value));
        }
        // The model borrows the weights.
        drop(model);
        update(&mut weights, [], |own, []| own * (greatest / own).powf(T::of(DAMPING)));
    }
    None
}

/// ∇²h(x)·direction, by a difference of gradients unless h gives it.
fn curvature_along<T: Scalar>(problem: &Problem<'_, T>, x: &[T], direction: &[T]) -> Vec<T> {
    let [mut product, mut here] = [x.len(); 2].map(zeros);
    if !problem.loss.hessian_product(x, direction, &mut product) {
        problem.loss.gradient(x, &mut here);
        let reach = max_abs(x).max(max_abs(&here) / problem.curvature_scale());
        let (length, mut moved) =
            (T::epsilon().f64().sqrt() * if reach > 0.0 { reach } else { 1.0 }, copy_of(x));
        add_scaled(&mut moved, length, direction);
        problem.loss.gradient(&moved, &mut product);
        add_scaled(&mut product, -1.0, &here);
        scale(&mut product, length.recip());
    }
    product
}

/// Whether the slope in some entries stays exactly as it is when the others move, for two seeded choices of them.
fn is_separable<T: Scalar>(problem: &Problem<'_, T>, x: &[T]) -> bool {
    let [mut here, mut there, mut signs] = [x.len(); 3].map(zeros);
    problem.loss.gradient(x, &mut here);
    let length =
        T::of(0.1 * max_abs(x).max(max_abs(&here) / problem.curvature_scale()).max(f64::MIN_POSITIVE));
    [T::one(), -T::one()].into_iter().all(|side| {
        fill_signs(&mut signs, 0);
        let mut moved = copy_of(x);
        update(&mut moved, [&signs], |x, [sign]| if sign == side { x + length } else { x });
        problem.loss.gradient(&moved, &mut there);
        (0..x.len()).all(|k| signs[k] == side || here[k] == there[k])
    })
}
