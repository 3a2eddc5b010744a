//! How far a point is from the paper's optimality system: y = Mx, ∇h(x) = M*z, −z ∈ ∂P(y).
//!
//! Each relation is evaluated afresh, since small steps at a large β prove nothing. Where both sides of
//! one vanish at the solution, its scale is floored just high enough to excuse the rounding of x.

use std::sync::OnceLock;

use super::entries;
use super::unevenness::Unevenness;
use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::select::Largest;
use crate::linalg::vector::{copy, distance, larger, norm, norm_of, relative, update};
use crate::loss::Form;
use crate::prox::entrywise::Entrywise;
use crate::prox::{Kind, Prox, Sparsity};
use crate::scalar::epsilon_to;
use crate::solver::problem::positive_or_one;
use crate::solver::{Point, Problem, Residuals};

pub(crate) struct Stationarity<'p, T: Scalar> {
    problem: &'p Problem<'p, T>,
    operator_norm: f64,
    pub tolerance: f64,
    /// ‖∇h(0)‖ caps the floor, or an x that runs away on an unbounded problem would pass by its size alone.
    /// It is found when a floor first counts, as is the unevenness.
    steepest_floor: OnceLock<f64>,
    unevenness: OnceLock<Option<Unevenness>>,
    buffers: [Vec<T>; 2],
    largest: Largest<T>,
    /// Whether the point is proximal gradient's: z is ∇h(x) itself, and a count must be a fixed point of the prox too.
    pub is_of_gradient: bool,
    /// The share of x's size at which scales are floored.
    pub share: f64,
}

/// The share of x's own size below which a scale is not trusted.
pub(crate) fn floor_share<T: Scalar>() -> f64 {
    epsilon_to::<T>(0.25)
}

/// The least share at which 64ε of x's size still passes this tolerance.
pub(crate) fn rounding_share<T: Scalar>(tolerance: f64) -> f64 {
    floor_share::<T>().min(64.0 * T::epsilon().f64() / tolerance)
}

impl<'p, T: Scalar> Stationarity<'p, T> {
    pub fn new(problem: &'p Problem<'p, T>, operator_norm: f64, tolerance: f64) -> Self {
        let (m, n) = problem.shape();
        Self {
            steepest_floor: OnceLock::new(),
            problem,
            operator_norm: positive_or_one(operator_norm),
            tolerance,
            unevenness: OnceLock::new(),
            buffers: [zeros(m.max(n)), zeros(m.max(n))],
            largest: Largest::default(),
            is_of_gradient: false,
            share: rounding_share::<T>(tolerance),
        }
    }

    /// The share of h's greatest curvature that its light entries have, once that is known to be tiny; or else 1.
    pub fn lightness(&self) -> f64 {
        self.unevenness
            .get()
            .and_then(Option::as_ref)
            .map_or(1.0, |uneven| uneven.light / self.problem.curvature_scale())
    }

    /// `beta` is that of the step which led here: a nonconvex prox fixes y only for steps up to some size.
    pub fn measure(&mut self, point: &Point<T>, beta: f64) -> Residuals {
        self.measure_at([&point.x, &point.y, &point.z], beta)
    }

    /// A point that passes in the norms must also pass entry by entry, to the ¾ power of the tolerance: a single entry
    /// is that much noisier than the norm of many.
    pub fn measure_at(&mut self, point: [&[T]; 3], beta: f64) -> Residuals {
        let (norms, problem) = (self.in_norms(point, beta), self.problem);
        if norms.max() > self.tolerance || entries::has_common_units(problem) {
            return norms;
        }
        let (is_convex, [x, y, z]) = (problem.is_convex(), point);
        let balanced = Some(norm(y) / norm(z)).filter(|step| is_convex && step.is_normal());
        // A nonconvex map may jump from a stationary y even at this step, so only proximal gradient's is taken.
        let step = (is_convex || self.is_of_gradient).then(|| balanced.unwrap_or(1.0 / beta));
        let (tolerance, allowance) = (self.tolerance, self.tolerance.powf(0.25).min(1.0));
        let gradient = self.is_of_gradient.then_some(z);
        let with = |z: &[T]| {
            let misses = entries::measure(problem, [x, y, z], gradient, step, tolerance);
            let complementarity = if is_convex { misses.complementarity } else { 0.0 };
            let parts = [
                (norms.primal, misses.rows),
                (norms.dual, misses.columns),
                (norms.subgradient, complementarity),
            ];
            Residuals::of(parts.map(|(in_norm, by_entry)| Some(larger(in_norm, allowance * by_entry))))
        };
        // Where P exerts no force, z is all error, and the balanced step magnifies it. The multiplier is then zero.
        let own = with(z);
        let unforced = (is_convex && own.primal > tolerance).then(|| with(&zeros(z.len())));
        unforced.filter(|unforced| unforced.max() < own.max()).unwrap_or(own)
    }

    fn in_norms(&mut self, [x, y, z]: [&[T]; 3], beta: f64) -> Residuals {
        let (Problem { loss, prox, operator, .. }, [first, second]) = (self.problem, &mut self.buffers);
        let (m, n) = (y.len(), x.len());
        let (x_norm, y_norm) = (norm(x), norm(y));
        let floor = self.share * x_norm;

        if self.is_of_gradient {
            copy(&mut first[..n], z)
        } else {
            loss.gradient(x, &mut first[..n])
        }
        let (slope, z_norm) = (norm(&first[..n]), norm(z));
        let mut gradient_floor = self.problem.curvature_scale() * floor;
        if gradient_floor > slope.min(self.operator_norm * z_norm)
            && !matches!(loss.form(), Form::Distance { .. })
        {
            gradient_floor = gradient_floor.min(*self.steepest_floor.get_or_init(|| {
                loss.gradient(&zeros(n), &mut second[..n]);
                Some(norm(&second[..n])).filter(|&slope| slope > 0.0).unwrap_or(f64::INFINITY)
            }));
        }
        operator.adjoint(z, &mut second[..n]);
        let unevenness = (gradient_floor > slope.min(self.operator_norm * z_norm))
            .then(|| self.unevenness.get_or_init(|| Unevenness::of(&**loss, self.share, self.tolerance)));
        let mut imbalance = distance(&first[..n], second);
        if let Some(Some(Unevenness { curvatures, light })) = unevenness {
            let excess = |((a, b), own): ((&T, &T), &f64)| {
                let miss = (*a - *b).abs().f64();
                miss - miss.min(self.tolerance * (own * floor).min(gradient_floor))
            };
            imbalance = first.iter().zip(&*second).zip(curvatures).map(excess).fold(0.0, f64::hypot);
            gradient_floor = gradient_floor.min(light * x_norm / self.tolerance.sqrt());
        }
        // M*z rounds by ε‖M‖‖z‖, which shows where M is ill-conditioned. The cap keeps a runaway z from passing.
        let scale = slope.max(gradient_floor);
        let rounding =
            (4.0 * T::epsilon().f64() * self.operator_norm * z_norm / self.tolerance).min(1e3 * scale);
        let dual = relative(imbalance, scale.max(rounding));

        operator.apply(x, &mut first[..m]);
        // Where y = 0 forces x = 0, only the gradient of h gives a scale. That of z would grow with infeasibility.
        let extent = size_in_bounded_set(&**prox, y);
        let share = if extent.is_some() { self.share } else { floor_share::<T>() };
        let gradient_step = share * slope / self.problem.curvature_scale();
        let y_scale = y_norm.max(self.operator_norm * floor.max(gradient_step));
        // Where h is flat x can run away, and its size would then excuse any miss.
        let may_run_away = y_norm > 0.0 && loss.curvature().lower <= 0.0;
        let most_scale =
            if may_run_away { y_norm / self.tolerance.powf(0.75).min(1.0) } else { f64::INFINITY };
        let primal = relative(distance(y, first), y_scale.min(most_scale));

        let z_scale = z_norm.max(gradient_floor / self.operator_norm);
        let violation = if let Some(sparsity) = prox.sparsity().filter(|_| !self.is_of_gradient) {
            sparse_violation(sparsity, y, z, &mut self.largest)
        } else {
            // y = prox(y − t·z) implies −z ∈ ∂P(y). A step so short that t·z drowns in y's rounding
            // would pass any z, so t is at least the shortest that shows a violation of the tolerance.
            let shortest = relative(8.0 * T::epsilon().f64() * y_norm, self.tolerance * z_scale);
            let step = if shortest.is_finite() { shortest.max(1.0 / beta) } else { 1.0 / beta };
            let mut violation_at = |step: f64| {
                let t = T::of(step);
                update(&mut first[..m], [y, z], |_, [y, z]| y - t * z);
                copy(&mut second[..m], y);
                prox.prox(step, &first[..m], &mut second[..m]);
                distance(y, second) / step
            };
            let violation = violation_at(step);
            // A step that had to be lengthened can make a nonconvex map jump from a good y, as where some unknowns have far
            // larger units than others. Then P's own slopes show what the short step hides.
            let is_doubtful =
                step > 1.0 / beta && violation > self.tolerance * z_scale && !prox.properties().convex;
            let by_slopes = is_doubtful.then(|| match prox.sparsity() {
                Some(sparsity) => Some(sparse_violation(sparsity, y, z, &mut self.largest)),
                None => Entrywise::of(&**prox, m).map(|penalty| penalty.violation(y, z)),
            });
            let violation =
                by_slopes.flatten().map_or(violation, |by_slopes| by_slopes.max(violation_at(1.0 / beta)));
            // A long step would pass any y too, as no move across a small set is much beside t·z. At the step
            // that makes t·z as large as y, the move is held to y's own size.
            let balanced = extent.map_or(y_scale / z_scale, |extent| larger(extent / z_scale, shortest));
            if balanced < step && balanced.is_normal() {
                larger(violation, violation_at(balanced))
            } else {
                violation
            }
        };
        Residuals::of([primal, dual, relative(violation, z_scale)].map(Some))
    }
}

/// How far y is from the centre of P, if that is a bounded set and y is not there. Such a set may be tiny beside x, and has its own scale.
fn size_in_bounded_set<T: Scalar>(prox: &dyn Prox<T>, y: &[T]) -> Option<f64> {
    let is_penalty = matches!(prox.kind(), Kind::Penalty(_) | Kind::Permuted { .. });
    (!is_penalty && prox.properties().coercive && prox.value(y) == 0.0).then_some(())?;
    let size = if let Kind::Shifted { centre, .. } = prox.kind() { distance(y, centre) } else { norm(y) };
    (size > 0.0).then_some(size)
}

/// z must vanish on the free groups, and on as many others as could be freed at no cost.
fn sparse_violation<T: Scalar>(sparsity: Sparsity<'_, T>, y: &[T], z: &[T], largest: &mut Largest<T>) -> f64 {
    let groups = y.len() / sparsity.group;
    let squares = |group: usize| sparsity.entries(group).map(|i| z[i].f64().powi(2)).sum::<f64>();
    let on_free = match (sparsity.group, sparsity.centre) {
        (1, None) => norm_of([y, z], |[y, z]| if y == 0.0 { 0.0 } else { z }),
        _ => (0..groups).filter(|&group| sparsity.is_free(y, group)).map(squares).sum::<f64>().sqrt(),
    };
    let spare = sparsity.spare(y);
    let others = largest.select(groups, spare, T::zero(), |start, tile| {
        for (group, entry) in (start..).zip(tile) {
            *entry = if sparsity.is_free(y, group) { T::zero() } else { T::of(squares(group).sqrt()) };
        }
    });
    others.sort_unstable_by_key(|entry| entry.0);
    on_free.hypot(others.iter().map(|entry| entry.1.f64().powi(2)).sum::<f64>().sqrt())
}
