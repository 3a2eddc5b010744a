//! One real pole c, or two poles c ± √d, in real arithmetic.
//!
//! A number u + v√d is the pair [u, v]. The two parts of (c + √d)ᵗ span a pair's signals and are smooth in
//! (c, d) where the poles meet, so a trend, with its double pole, is nothing special.

use crate::linalg::fft::Complex64;

pub(super) type Number = [f64; 2];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Section {
    pub order: usize,
    pub centre: f64,
    pub spread: f64,
    /// A growing mode decays from the last sample backwards, with the reciprocal poles, so that it cannot overflow.
    pub reversed: bool,
}

/// A power, and its derivative by d (or by c, for one pole).
#[derive(Clone, Copy)]
pub(super) struct Power {
    pub value: Number,
    pub slope: Number,
}

impl Section {
    pub fn total_order(sections: &[Self]) -> usize {
        sections.iter().map(|section| section.order).sum()
    }

    /// For poles c ± √d in forward time.
    pub fn new(order: usize, centre: f64, spread: f64, samples: usize) -> Self {
        Self { order, centre, spread, reversed: false }.oriented(samples)
    }

    fn determinant(self) -> f64 {
        self.centre * self.centre - self.spread
    }

    fn flipped(self) -> Self {
        let size = self.determinant();
        Self {
            centre: self.centre / size,
            spread: self.spread / size / size,
            reversed: !self.reversed,
            ..self
        }
    }

    /// Runs the other way if it grows much this way.
    fn oriented(self, samples: usize) -> Self {
        if self.determinant().ln() * samples as f64 > 8.0 { self.flipped() } else { self }
    }

    pub fn times(self, a: Number, b: Number) -> Number {
        [a[0] * b[0] + self.spread * a[1] * b[1], a[0] * b[1] + a[1] * b[0]]
    }

    /// The number by which the state is multiplied at each sample.
    pub fn base(self) -> Number {
        [self.centre, (self.order - 1) as f64]
    }

    #[inline(always)]
    fn product(self, a: Power, b: Power) -> Power {
        let (left, right) = (self.times(a.slope, b.value), self.times(a.value, b.slope));
        let slope = [left[0] + right[0] + a.value[1] * b.value[1], left[1] + right[1]];
        Power { value: self.times(a.value, b.value), slope }
    }

    fn first(self) -> Power {
        Power { value: self.base(), slope: [(2 - self.order) as f64, 0.0] }
    }

    pub fn power(self, exponent: usize) -> Power {
        let bits = (0..usize::BITS - exponent.leading_zeros()).rev();
        bits.fold(Power { value: [1.0, 0.0], slope: [0.0; 2] }, |power, bit| {
            let square = self.product(power, power);
            if exponent >> bit & 1 == 1 { self.product(square, self.first()) } else { square }
        })
    }

    /// Calls `visit(index in range, power)` for each sample of `range`, until the mode has died away.
    #[inline(always)]
    pub fn walk(self, range: std::ops::Range<usize>, samples: usize, mut visit: impl FnMut(usize, Power)) {
        let (mut power, first) =
            (self.power(if self.reversed { samples - range.end } else { range.start }), self.first());
        for k in 0..range.len() {
            // Subnormal numbers are slow.
            if k % 8 == 0 && power.value.iter().chain(&power.slope).all(|part| part.abs() < 1e-60) {
                break;
            }
            visit(if self.reversed { range.len() - 1 - k } else { k }, power);
            power = self.product(power, first);
        }
    }

    /// The poles in forward time.
    pub fn poles(self) -> impl Iterator<Item = Complex64> {
        let root = self.spread.abs().sqrt();
        let offset = if self.spread < 0.0 { Complex64::new(0.0, root) } else { Complex64::new(root, 0.0) };
        let forward = move |pole: Complex64| if self.reversed { (pole + 1e-100).inv() } else { pole };
        [self.centre + offset, self.centre - offset].into_iter().take(self.order).map(forward)
    }

    /// Pairs conjugate poles, and real ones so close that their signals are nearly the same.
    pub fn group(poles: impl Iterator<Item = Complex64> + Clone, samples: usize) -> Vec<Self> {
        let mut sections: Vec<Self> = poles
            .clone()
            .filter(|pole| pole.im > 0.0)
            .map(|pole| Self::new(2, pole.re, -pole.im * pole.im, samples))
            .collect();
        let mut reals: Vec<f64> = poles.filter(|pole| pole.im == 0.0).map(|pole| pole.re).collect();
        reals.sort_by(f64::total_cmp);
        // The gap, times the number of samples for which the poles last.
        let apart = |pair: &[f64]| {
            (pair[1] - pair[0]) / (1.0 - (0.5 * (pair[0] + pair[1])).abs()).abs().max(2.0 / samples as f64)
        };
        while let Some((k, _)) = reals
            .windows(2)
            .map(apart)
            .enumerate()
            .filter(|entry| entry.1 < 1.0)
            .min_by(|a, b| a.1.total_cmp(&b.1))
        {
            let (high, low) = (reals.remove(k + 1), reals.remove(k));
            sections.push(Self::new(2, 0.5 * (low + high), (0.5 * (high - low)).powi(2), samples));
        }
        sections.extend(reals.into_iter().map(|pole| Self::new(1, pole, 0.0, samples)));
        sections
    }

    /// The sections that these poles now call for, if they differ in kind from the present ones.
    pub fn regroup(sections: &[Self], samples: usize) -> Option<Vec<Self>> {
        let poles: Vec<Complex64> = sections.iter().flat_map(|section| section.poles()).collect();
        let (fresh, runs_away) = (
            Self::group(poles.into_iter(), samples),
            sections.iter().any(|section| section.oriented(samples) != *section),
        );
        (fresh.len() != sections.len() || runs_away).then_some(fresh)
    }
}
