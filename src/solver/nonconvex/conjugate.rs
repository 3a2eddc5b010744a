//! Conjugate directions on a fixed active set, for a quadratic h and a concave penalty.
//!
//! A step gives each free row a slope g and finds the sizes s = |Mx − c| that balance it. Taking g = p′(s) again and
//! again crawls where p's curvature nearly cancels that of h. But s is affine in g, so any affine combination of
//! pairs (s, g) is a pair too, and the objective's gradient there is p′(s) − g. That allows line searches with no
//! solve, and the plain step serves as the preconditioner of Polak and Ribière's method (1969).

use crate::linalg::parallel::{GRAIN, for_chunks, map_indices, reduce};

/// A line search lengthens its step at most by this factor at a time, and looks at the derivative this often.
const GROWTH: f64 = 16.0;
const MOST_TRIALS: usize = 12;
/// It ends when the derivative has fallen to this share.
const LEVEL: f64 = 0.01;

#[derive(Default)]
pub(super) struct Conjugate {
    /// For each free row, (s, g) at the best point, and along the last direction.
    pairs: Vec<[f64; 2]>,
    direction: Vec<[f64; 2]>,
    /// The gradient at the best point and at the one before, and the product of the latter with its plain step.
    gradients: [Vec<f64>; 2],
    descent: f64,
}

impl Conjugate {
    pub fn forget(&mut self) {
        self.pairs.clear();
    }

    /// Whether the next step will be the plain one.
    pub fn is_fresh(&self) -> bool {
        self.pairs.is_empty()
    }

    /// The slopes for the next step, given the pairs that the last one `found`. `slope(k, s)` is p′(s) on row k.
    pub fn next_slopes(&mut self, found: &[[f64; 2]], slope: impl Fn(usize, f64) -> f64 + Sync) -> Vec<f64> {
        let count = found.len();
        if self.pairs.is_empty() || self.advance(found, &slope).is_none() {
            (self.pairs, self.direction, self.descent) =
                (found.to_vec(), vec![[0.0; 2]; count], f64::NEG_INFINITY);
            self.gradients[0] = vec![0.0; count];
        }
        let Self { pairs, gradients, .. } = self;
        let slopes = map_indices(count, count, |k| slope(k, pairs[k][0].max(0.0)));
        gradients.swap(0, 1);
        gradients[0] = map_indices(count, count, |k| slopes[k] - pairs[k][1]);
        slopes
    }

    /// Moves to the lowest point along the next direction. `None` if that does not go downhill.
    fn advance(&mut self, found: &[[f64; 2]], slope: &(impl Fn(usize, f64) -> f64 + Sync)) -> Option<()> {
        let Self { pairs, direction, gradients, .. } = self;
        let [descent, overlap] = gradients
            .each_ref()
            .map(|gradient| sum_over_rows(found.len(), |k| gradient[k] * (found[k][0] - pairs[k][0])));
        (descent < 0.0).then_some(())?;
        let share = ((descent - overlap) / std::mem::replace(&mut self.descent, descent)).max(0.0);
        for_chunks(direction, GRAIN, |first, direction| {
            for (k, along) in (first..).zip(direction) {
                *along = [0, 1].map(|part| found[k][part] - pairs[k][part] + share * along[part]);
            }
        });
        let derivative = |t: f64| {
            sum_over_rows(found.len(), |k| {
                let ([size, force], along) = (pairs[k], direction[k]);
                let size = size + t * along[0];
                (slope(k, size.abs()).copysign(size) - force - t * along[1]) * along[0]
            })
        };
        let length = line_search(derivative)?;
        for_chunks(pairs, GRAIN, |first, pairs| {
            for (pair, along) in pairs.iter_mut().zip(&direction[first..]) {
                *pair = [0, 1].map(|part| pair[part] + length * along[part]);
            }
        });
        Some(())
    }
}

/// The sum of `term(k)` for k below `count`, on several threads if that is large.
fn sum_over_rows(count: usize, term: impl Fn(usize) -> f64 + Sync) -> f64 {
    reduce(0..count, GRAIN, &|rows| rows.map(&term).sum::<f64>(), &|left, right| left + right)
}

/// About the first t > 0 at which a negative derivative reaches zero, by secants from t = 1.
fn line_search(derivative: impl Fn(f64) -> f64) -> Option<f64> {
    let first = Some(derivative(0.0)).filter(|&first| first < 0.0)?;
    let (mut low, mut high, mut t) = ((0.0, first), None, 1.0);
    for _ in 0..MOST_TRIALS {
        let (now, before) = ((t, Some(derivative(t)).filter(|value| value.is_finite())?), low);
        if now.1.abs() <= -LEVEL * first {
            return Some(t);
        } else if now.1 < 0.0 {
            low = now
        } else {
            high = Some(now)
        }
        let root = |a: (f64, f64), b: (f64, f64)| a.0 + (b.0 - a.0) * a.1 / (a.1 - b.1);
        t = match high {
            // The derivative jumps where a size passes zero, so the secant is kept from the ends.
            Some(high) => root(low, high).max(0.9 * low.0 + 0.1 * high.0).min(0.1 * low.0 + 0.9 * high.0),
            None if now.1 > before.1 => root(before, now).min(GROWTH * t),
            None => GROWTH * t,
        };
    }
    Some(high.map_or(low.0, |high| high.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Minimises ½(s − b)² + s − cs²/2 on each row, where s = (b − 1)/(1 − c). Plain steps would gain only 1 − c each.
    #[test]
    fn many_rows_reach_their_closed_form_in_few_steps() {
        let count = 3 * GRAIN + 5;
        let concavity = |k: usize| [0.99, 0.9, 0.5][k % 3];
        let optimum = |k: usize| 0.25 + 0.5 * k as f64 / count as f64;
        let data = |k: usize| 1.0 + (1.0 - concavity(k)) * optimum(k);
        let (mut conjugate, mut slopes) = (Conjugate::default(), vec![1.0; count]);
        for _ in 0..30 {
            let found: Vec<[f64; 2]> = (0..count).map(|k| [data(k) - slopes[k], slopes[k]]).collect();
            slopes = conjugate.next_slopes(&found, |k, size| 1.0 - concavity(k) * size);
        }
        for (k, slope) in slopes.iter().enumerate() {
            approx::assert_abs_diff_eq!(data(k) - slope, optimum(k), epsilon = 1e-8);
        }
    }
}
