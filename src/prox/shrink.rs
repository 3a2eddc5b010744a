//! Minimisers of price·shape(t) + ½(t − size)². No formula squares the data, so none overflows early.

/// A piecewise linear shrinkage: 0 up to `dead`, then of slope 1, steeper by `extra` from `knee` on,
/// and the identity beyond `release`.
#[derive(Clone, Copy)]
pub(super) struct Shrinkage {
    dead: f64,
    knee: f64,
    extra: f64,
    release: f64,
}

impl Shrinkage {
    #[inline(always)]
    pub fn firm(dead: f64, knee: f64, extra: f64, release: f64) -> Self {
        Self { dead, knee, extra, release }
    }

    #[inline(always)]
    pub fn soft(dead: f64) -> Self {
        Self::firm(dead, f64::INFINITY, 0.0, f64::INFINITY)
    }

    #[inline(always)]
    pub fn hard(release: f64) -> Self {
        Self { release, ..Self::soft(f64::INFINITY) }
    }

    /// For price·min(|t|, cap): the soft threshold, until it costs more than price·cap.
    #[inline(always)]
    pub fn capped(price: f64, cap: f64) -> Self {
        if price >= 2.0 * cap {
            Self::hard(price.sqrt() * (2.0 * cap).sqrt())
        } else {
            Self { release: cap + 0.5 * price, ..Self::soft(price) }
        }
    }

    #[inline(always)]
    pub fn threshold(self) -> f64 {
        self.dead.min(self.release)
    }

    /// Has no branch that a vector unit cannot take. Gives NaN for NaN, and never −0.
    #[inline(always)]
    pub fn apply(self, v: f64) -> f64 {
        let size = v.abs();
        let past = |point: f64| if size > point { size - point } else { 0.0 };
        let shrunk = past(self.dead) + self.extra * past(self.knee);
        if (size <= self.release) & (shrunk <= size) { shrunk.copysign(v) + 0.0 } else { v }
    }
}

#[inline]
pub(super) fn half_threshold(price: f64) -> f64 {
    1.5 * price.cbrt().powi(2)
}

/// The nonzero minimiser for |t|^p with p = 1 − 1/N, given slope = p·price/size^(2 − p).
///
/// With t = size·u^N it is the larger root of u^(N+1) − u + slope. Past the threshold its derivative there is
/// at least 1, and the polynomial is convex, so Newton's method falls to it in a few steps.
#[inline]
pub(super) fn power<const N: i32>(size: f64, slope: f64) -> f64 {
    let mut u = 1.0 - slope / f64::from(N);
    loop {
        let raised = u.powi(N);
        let change = (u * (raised - 1.0) + slope) / (f64::from(N + 1) * raised - 1.0);
        u -= change;
        // The error that remains is about the square of the change.
        if change < 1e-9 || change.is_nan() {
            return size * (1.0 - slope / u);
        }
    }
}

/// ln(1 + t/ε), also where the quotient overflows.
#[inline]
pub(super) fn log_ratio(t: f64, epsilon: f64) -> f64 {
    let ratio = t / epsilon;
    if ratio.is_finite() { ratio.ln_1p() } else { t.ln() - epsilon.ln() }
}

/// For ln(1 + t/ε): the larger root of (t − size)(t + ε) + price, if it beats zero.
#[inline]
pub(super) fn log_sum(price: f64, epsilon: f64, size: f64) -> f64 {
    if price == 0.0 || !size.is_finite() {
        return size;
    }
    let (mean, root) = (0.5 * size + 0.5 * epsilon, price.sqrt());
    let descent = size - price / epsilon;
    if descent <= 0.0 && (root <= epsilon || mean <= root) {
        return 0.0;
    }
    let spread = (mean - root).max(0.0).sqrt() * (mean + root).sqrt();
    let centre = 0.5 * (size - epsilon);
    // The second form, from the product of the roots, does not cancel.
    let t = if centre >= 0.0 { centre + spread } else { descent * (epsilon / (spread - centre)) };
    let wins = descent > 0.0 || (t > 0.0 && size - 0.5 * t > price / t * log_ratio(t, epsilon));
    if wins { t.min(size) } else { 0.0 }
}

pub(super) fn log_sum_threshold(price: f64, epsilon: f64) -> f64 {
    let slope = price / epsilon;
    if price.sqrt() <= epsilon {
        return slope;
    }
    // Positive floats are ordered as their bits are.
    let (mut zero, mut nonzero) = (0, slope.to_bits() + 1);
    while nonzero - zero > 1 {
        let middle = u64::midpoint(zero, nonzero);
        if log_sum(price, epsilon, f64::from_bits(middle)) == 0.0 {
            zero = middle;
        } else {
            nonzero = middle;
        }
    }
    f64::from_bits(zero)
}
