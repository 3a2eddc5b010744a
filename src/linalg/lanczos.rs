//! The extreme eigenvalues of a symmetric map, by Lanczos's three-term recurrence in O(n) memory.
//!
//! Ritz values lie inside the spectrum, which is the unsafe side. [`Ritz`] widens them by the lesser of two
//! bounds for a random start, each of which fails with probability about 10⁻⁶. Kuczyński and Woźniakowski's
//! needs no gap in the spectrum. The residual alone shows only that some eigenvalue is near; but the start
//! has a part of at least 10⁻⁶/√n along the extreme one, so that lies within 10⁶·√n residuals.

use super::memory::zeros;
use super::random::fill_normal;
use super::vector::{dot, norm, scale, update};
use crate::Scalar;

/// Steps before the first look at the Ritz values.
const WARM_UP: usize = 4;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ritz {
    pub low: f64,
    pub high: f64,
    low_residual: f64,
    high_residual: f64,
    /// The share of the spectrum's width by which either end may still be missed.
    doubt: f64,
    /// 10⁶·√n.
    odds: f64,
    /// Relative error from rounding.
    rounding: f64,
}

impl Ritz {
    fn margin(&self, residual: f64, width: f64) -> f64 {
        let by_chance =
            if self.doubt < 0.5 { width * self.doubt / (1.0 - 2.0 * self.doubt) } else { f64::INFINITY };
        by_chance.min(self.odds * residual) + self.rounding * self.high.abs().max(self.low.abs())
    }

    /// Whether `high` is good as an estimate, which something else must then check.
    pub fn high_has_settled(&self) -> bool {
        self.high_residual <= 1e-4 * self.high.abs() || self.upper() <= 1.02 * self.high
    }

    /// A safe upper bound on the largest eigenvalue.
    pub fn upper(&self) -> f64 {
        self.high + self.margin(self.high_residual, self.high - self.low)
    }

    /// A safe lower bound on the smallest eigenvalue.
    pub fn lower(&self) -> f64 {
        self.low - self.margin(self.low_residual, self.high - self.low)
    }
}

/// Runs until `enough` accepts the estimates, the Krylov space is invariant, or `max_steps` is reached.
pub(crate) fn extremes<T: Scalar>(
    size: usize,
    max_steps: usize,
    mut multiply: impl FnMut(&[T], &mut [T]),
    mut enough: impl FnMut(&Ritz) -> bool,
) -> Ritz {
    let (mut previous, mut current, mut next) = (zeros::<T>(size), zeros(size), zeros(size));
    fill_normal(&mut current, 0x1a2c);
    let length = norm(&current);
    scale(&mut current, 1.0 / length);
    let mut tridiagonal = Tridiagonal::default();
    let (mut beta, mut largest, mut next_look) = (0.0, 0.0f64, WARM_UP);
    let epsilon = T::epsilon().f64();
    loop {
        multiply(&current, &mut next);
        let alpha = dot(&current, &next);
        let (a, b) = (T::of(alpha), T::of(beta));
        update(&mut next, [&current, &previous], |next, [current, previous]| {
            next - a * current - b * previous
        });
        tridiagonal.rows.push((beta, alpha));
        beta = norm(&next);
        largest = largest.max(alpha.abs()).max(beta);
        let steps = tridiagonal.rows.len();
        let invariant = beta <= 4.0 * epsilon * largest || !beta.is_finite();
        if invariant || steps >= next_look.min(max_steps) {
            let reach = (1.648e6 * (size as f64).sqrt()).ln() / (2 * steps - 1) as f64;
            let ((low, low_last), (high, high_last)) = (tridiagonal.extreme(-1.0), tridiagonal.extreme(1.0));
            let ritz = Ritz {
                low,
                high,
                low_residual: beta * low_last,
                high_residual: beta * high_last,
                doubt: if invariant { 0.0 } else { reach * reach },
                odds: 1e6 * (size as f64).sqrt(),
                rounding: (16.0 + (size as f64).sqrt().min(64.0)) * epsilon,
            };
            if invariant || steps >= max_steps || enough(&ritz) {
                return ritz;
            }
            next_look = steps + 5 + steps / 16;
        }
        scale(&mut next, 1.0 / beta);
        (previous, current, next) = (current, next, previous);
    }
}

/// A safe upper bound on the largest eigenvalue of a positive semidefinite map, at most 1 % above it.
/// `known` is another such bound, which ends the iteration early if it is that close.
pub(crate) fn largest<T: Scalar>(size: usize, known: f64, multiply: impl FnMut(&[T], &mut [T])) -> f64 {
    let bound = |ritz: &Ritz| if known < ritz.upper() { known } else { ritz.upper() };
    bound(&extremes(size, 200, multiply, |ritz| bound(ritz) <= 1.01 * ritz.high))
}

/// Each row's entry left of the diagonal, and on it.
#[derive(Default)]
struct Tridiagonal {
    rows: Vec<(f64, f64)>,
}

impl Tridiagonal {
    /// The largest (`sign` = 1) or smallest (−1) eigenvalue, and the last entry of its unit eigenvector.
    fn extreme(&self, sign: f64) -> (f64, f64) {
        if self.rows.iter().any(|(off, on)| !(off + on).is_finite()) {
            return (f64::NAN, f64::NAN);
        }
        let unit = self.rows.iter().fold(0.0f64, |most, (off, on)| most.max(*off).max(on.abs()));
        if unit == 0.0 {
            return (0.0, 0.0);
        }
        // θI − sign·T has positive pivots exactly when θ is beyond the spectrum. At an eigenvalue, the
        // derivative of the last pivot is one over the square of the eigenvector's last entry.
        let last_pivot_slope = |theta: f64| {
            self.rows.iter().try_fold((1.0, 0.0), |(pivot, slope), (off, on)| {
                let ratio = off / unit / pivot;
                let next = theta - sign * on / unit - ratio * off / unit;
                (next > 0.0).then_some((next, 1.0 + ratio * ratio * slope))
            })
        };
        let (mut inside, mut outside, mut slope) = (-4.0, 4.0, 1.0f64);
        for _ in 0..64 {
            let middle = 0.5 * (inside + outside);
            match last_pivot_slope(middle) {
                Some((_, found)) => (outside, slope) = (middle, found),
                None => inside = middle,
            }
        }
        (sign * outside * unit, slope.sqrt().recip())
    }
}
