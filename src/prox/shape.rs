//! The scalar penalties, with their derivatives and proximal maps.

use super::shrink::{Shrinkage, half_threshold, log_ratio, log_sum, log_sum_threshold, power};
use crate::error::check_positive;
use crate::{Error, Result};

/// What a [`Penalty`](super::Penalty) of strength λ charges for one number t.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Shape {
    /// λ where t ≠ 0.
    L0,
    /// λ|t|.
    L1,
    /// λ|t|^½.
    LHalf,
    /// λ|t|^⅔.
    LTwoThirds,
    /// The minimax concave penalty with γ > 0: λ|t| − t²/2γ up to |t| = γλ, then constant.
    Mcp(f64),
    /// The smoothly clipped absolute deviation with a > 2: λ|t| up to |t| = λ, then a parabola that
    /// levels off at |t| = aλ, then constant.
    Scad(f64),
    /// λ·ln(1 + |t|/ε), with ε > 0.
    LogSum(f64),
    /// λ·min(|t|, cap), with cap > 0.
    CappedL1(f64),
}

impl Shape {
    /// Whether its slope at zero is infinite.
    pub(crate) fn is_steep(self) -> bool {
        matches!(self, Self::L0 | Self::LHalf | Self::LTwoThirds)
    }

    pub(crate) fn check(self) -> Result<()> {
        match self {
            Self::L0 | Self::L1 | Self::LHalf | Self::LTwoThirds => Ok(()),
            Self::Mcp(gamma) => check_positive("the gamma of MCP", gamma),
            Self::Scad(a) if a > 2.0 && a.is_finite() => Ok(()),
            Self::Scad(a) => Err(Error::parameter("the parameter a of SCAD", a, "finite and above 2")),
            Self::LogSum(epsilon) => check_positive("the epsilon of log-sum", epsilon),
            Self::CappedL1(cap) => check_positive("the cap of capped l1", cap),
        }
    }
    #[inline(always)]
    pub(crate) fn value(self, lambda: f64, t: f64) -> f64 {
        let t = t.abs();
        let up_to = |limit: f64| if t > limit { limit } else { t };
        match self {
            Self::L0 => lambda * f64::from(u8::from(t != 0.0)),
            Self::L1 => lambda * t,
            Self::LHalf => lambda * t.sqrt(),
            Self::LTwoThirds => lambda * t.cbrt().powi(2),
            Self::Mcp(gamma) => {
                let t = up_to(gamma * lambda);
                t * (lambda - 0.5 * t / gamma)
            }
            Self::Scad(a) => {
                let t = up_to(a * lambda);
                let past = (t - lambda).max(0.0);
                lambda * t - past * (0.5 * past / (a - 1.0))
            }
            Self::LogSum(epsilon) => lambda * log_ratio(t, epsilon),
            Self::CappedL1(cap) => lambda * up_to(cap),
        }
    }

    /// The derivative at t > 0; at a kink, from the right.
    #[inline]
    pub(crate) fn slope(self, lambda: f64, t: f64) -> f64 {
        match self {
            Self::L1 => lambda,
            Self::LHalf => 0.5 * lambda / t.sqrt(),
            Self::LTwoThirds => lambda / (1.5 * t.cbrt()),
            Self::Mcp(gamma) => (lambda - t / gamma).max(0.0),
            Self::Scad(a) => ((a * lambda - t) / (a - 1.0)).max(0.0).min(lambda),
            Self::LogSum(epsilon) => lambda / (epsilon + t),
            Self::CappedL1(cap) if t < cap => lambda,
            Self::L0 | Self::CappedL1(_) => 0.0,
        }
    }

    /// The second derivative at t > 0; at a joint, from the right.
    #[inline]
    pub(crate) fn curvature(self, lambda: f64, t: f64) -> f64 {
        match self {
            Self::LHalf => -self.slope(lambda, t) / (2.0 * t),
            Self::LTwoThirds => -self.slope(lambda, t) / (3.0 * t),
            Self::Mcp(gamma) if t < gamma * lambda => -1.0 / gamma,
            Self::Scad(a) if (lambda..a * lambda).contains(&t) => -1.0 / (a - 1.0),
            Self::LogSum(epsilon) => -self.slope(lambda, t) / (epsilon + t),
            Self::L0 | Self::L1 | Self::Mcp(_) | Self::Scad(_) | Self::CappedL1(_) => 0.0,
        }
    }

    /// The global minimiser of step·value(t) + ½(t − v)², for step ≥ 0. Ties go to the smaller |t|.
    #[inline(always)]
    pub(crate) fn prox(self, lambda: f64, step: f64, v: f64) -> f64 {
        let (size, price) = (v.abs(), step * lambda);
        let shrunk = match self {
            // The first test spares most zeros a cube root: 1.8 is just under 1.5^1.5.
            Self::LHalf if size * size.sqrt() < 1.8 * price || size <= half_threshold(price) => 0.0,
            Self::LHalf => power::<2>(size, 0.5 * price / size / size.sqrt()),
            Self::LTwoThirds if size <= self.threshold(lambda, step) => 0.0,
            Self::LTwoThirds => power::<3>(size, price / 1.5 / size / size.cbrt()),
            Self::LogSum(epsilon) => log_sum(price, epsilon, size),
            _ => return self.shrinkage(lambda, step).map_or(v, |shrinkage| shrinkage.apply(v)),
        };
        // Adding zero turns −0 into 0.
        shrunk.copysign(v) + 0.0
    }

    /// The largest |v| whose prox is 0.
    #[inline]
    pub(crate) fn threshold(self, lambda: f64, step: f64) -> f64 {
        let price = step * lambda;
        match self {
            Self::LHalf => half_threshold(price),
            Self::LTwoThirds => 2.0 * (price / 1.5).sqrt().sqrt().powi(3),
            Self::LogSum(epsilon) => log_sum_threshold(price, epsilon),
            _ => self.shrinkage(lambda, step).map_or(0.0, Shrinkage::threshold),
        }
    }

    /// The proximal map, where it is piecewise linear.
    #[inline(always)]
    pub(super) fn shrinkage(self, lambda: f64, step: f64) -> Option<Shrinkage> {
        let price = step * lambda;
        Some(match self {
            Self::L0 => Shrinkage::hard((2.0 * step).sqrt() * lambda.sqrt()),
            Self::L1 => Shrinkage::soft(price),
            Self::Mcp(gamma) if step < gamma => {
                Shrinkage::firm(price, price, step / (gamma - step), gamma * lambda)
            }
            Self::Mcp(gamma) => Shrinkage::hard(lambda * step.sqrt() * gamma.sqrt()),
            Self::Scad(a) if step < a - 1.0 => {
                Shrinkage::firm(price, lambda + price, step / (a - 1.0 - step), a * lambda)
            }
            // The objective is concave along the parabola, so only the two straight parts compete.
            Self::Scad(a) => Shrinkage::capped(price, 0.5 * (a + 1.0) * lambda),
            Self::CappedL1(cap) => Shrinkage::capped(price, cap),
            Self::LHalf | Self::LTwoThirds | Self::LogSum(_) => return None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Shape::{self, *};

    const SHAPES: [Shape; 8] = [L0, L1, LHalf, LTwoThirds, Mcp(3.0), Scad(3.7), LogSum(0.3), CappedL1(1.5)];

    #[test]
    fn derivatives_match_differences() {
        for (shape, t) in SHAPES.into_iter().flat_map(|shape| [0.2, 1.1, 2.0, 5.0].map(|t| (shape, t))) {
            let difference =
                |f: fn(Shape, f64, f64) -> f64| (f(shape, 0.8, t + 1e-6) - f(shape, 0.8, t - 1e-6)) / 2e-6;
            assert!((difference(Shape::value) - shape.slope(0.8, t)).abs() < 1e-8, "{shape:?} at {t}");
            assert!((difference(Shape::slope) - shape.curvature(0.8, t)).abs() < 1e-8, "{shape:?} at {t}");
        }
    }

    #[test]
    fn the_threshold_is_the_last_zero() {
        for (shape, power) in SHAPES.into_iter().flat_map(|shape| (-60..=60).map(move |power| (shape, power)))
        {
            let step = 10f64.powf(f64::from(power) / 10.0);
            let threshold = shape.threshold(0.8, step);
            assert_eq!(shape.prox(0.8, step, -threshold), 0.0, "{shape:?} at step {step}");
            assert!(shape.prox(0.8, step, threshold.next_up()) > 0.0, "{shape:?} at step {step}");
            assert_eq!(shape.threshold(0.0, step), 0.0);
        }
    }
}
