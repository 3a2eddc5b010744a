//! Conjugate directions on a fixed active set, for a quadratic h and a concave penalty.
//!
//! A step gives each free row a slope g and finds the sizes s = |Mx − c| that balance it. Taking g = p′(s) again and
//! again crawls where p's curvature nearly cancels that of h. But s is affine in g, so any affine combination of
//! pairs (s, g) is a pair too, and the objective's gradient there is p′(s) − g. That allows line searches with no
//! solve, and the plain step serves as the preconditioner of Polak and Ribière's method (1969).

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
    pub fn next_slopes(&mut self, found: &[[f64; 2]], slope: impl Fn(usize, f64) -> f64) -> Vec<f64> {
        if self.pairs.is_empty() || self.advance(found, &slope).is_none() {
            (self.pairs, self.direction, self.descent) =
                (found.to_vec(), vec![[0.0; 2]; found.len()], f64::NEG_INFINITY);
            self.gradients[0] = vec![0.0; found.len()];
        }
        let slopes: Vec<f64> =
            self.pairs.iter().enumerate().map(|(k, pair)| slope(k, pair[0].max(0.0))).collect();
        self.gradients.swap(0, 1);
        self.gradients[0] = slopes.iter().zip(&self.pairs).map(|(slope, pair)| slope - pair[1]).collect();
        slopes
    }

    /// Moves to the lowest point along the next direction. `None` if that does not go downhill.
    fn advance(&mut self, found: &[[f64; 2]], slope: &impl Fn(usize, f64) -> f64) -> Option<()> {
        let Self { pairs, direction, gradients, .. } = self;
        let [descent, overlap] = gradients.each_ref().map(|gradient| {
            gradient
                .iter()
                .zip(found.iter().zip(&*pairs))
                .map(|(g, (new, old))| g * (new[0] - old[0]))
                .sum::<f64>()
        });
        (descent < 0.0).then_some(())?;
        let share = ((descent - overlap) / std::mem::replace(&mut self.descent, descent)).max(0.0);
        for (along, (new, old)) in direction.iter_mut().zip(found.iter().zip(&*pairs)) {
            *along = [0, 1].map(|part| new[part] - old[part] + share * along[part]);
        }
        let derivative = |t: f64| {
            let term = |(k, ([size, force], along)): (usize, (&[f64; 2], &[f64; 2]))| {
                let size = size + t * along[0];
                (slope(k, size.abs()).copysign(size) - force - t * along[1]) * along[0]
            };
            pairs.iter().zip(&*direction).enumerate().map(term).sum()
        };
        let length = line_search(derivative)?;
        for (pair, along) in pairs.iter_mut().zip(&*direction) {
            *pair = [0, 1].map(|part| pair[part] + length * along[part]);
        }
        Some(())
    }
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
