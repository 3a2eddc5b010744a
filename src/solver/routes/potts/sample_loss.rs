//! The losses other than squares, sample by sample.

/// What one sample of weight w costs at the level μ.
#[derive(Clone, Copy)]
pub(crate) enum SampleLoss {
    /// ½·min(w(μ − y)², c²) for this cutoff c.
    Truncated(f64),
    /// w(μ − y − y·ln(μ/y)): half the deviance of a Poisson count.
    Poisson,
}

impl SampleLoss {
    pub fn value(self, y: f64, weight: f64, level: f64) -> f64 {
        let cost = if weight > 0.0 { weight * self.divergence(y, level) } else { 0.0 };
        if let Self::Truncated(cutoff) = self { cost.min(0.5 * cutoff * cutoff) } else { cost }
    }

    /// The loss at unit weight, before any cutoff. A sum of these is its least value plus that of the samples' mean.
    #[inline(always)]
    pub(super) fn divergence(self, y: f64, level: f64) -> f64 {
        match self {
            Self::Truncated(_) => 0.5 * (level - y) * (level - y),
            Self::Poisson if y == 0.0 => level,
            // The series of d − ln(1 + d), whose terms would cancel where the level is near a large count.
            Self::Poisson if (level - y).abs() < y / 128.0 => {
                let d = (level - y) / y;
                (level - y) * d * (2..=9).rev().fold(0.0, |rest, power| 1.0 / f64::from(power) - d * rest)
            }
            Self::Poisson => (level - y) - y * (level / y).ln(),
        }
    }

    /// Whether the divergence is within `room`. A quadratic above it spares most logarithms.
    #[inline(always)]
    pub(super) fn is_within(self, y: f64, level: f64, room: f64) -> bool {
        matches!(self, Self::Poisson) && (level - y) * (level - y) < 2.0 * room * level.min(y)
            || self.divergence(y, level) <= room
    }

    /// The level on this `side` of y, ±1, at which the divergence is `room`.
    pub(super) fn reach(self, y: f64, room: f64, side: f64) -> f64 {
        match self {
            Self::Truncated(_) => y + side * (2.0 * room).sqrt(),
            Self::Poisson if y == 0.0 => room * side.max(0.0),
            Self::Poisson => {
                // Newton's method on eᵘ − 1 − u = s, for u = ln(μ/y), from its series or its asymptotes.
                let (s, root) = (room / y, side * (2.0 * room / y).sqrt());
                let mut u = match s < 1.0 {
                    true => root * (1.0 - root * (1.0 / 6.0 - root / 36.0)),
                    false if side > 0.0 => (s + root).ln_1p(),
                    false => -1.0 - s,
                };
                for _ in 0..if s > 1e-8 { 20 } else { 0 } {
                    let slope = u.exp_m1();
                    let step = (slope - u - s) / slope;
                    u -= step;
                    if step.abs() <= 1e-6 * u.abs() {
                        break;
                    }
                }
                y * u.exp()
            }
        }
    }
}
