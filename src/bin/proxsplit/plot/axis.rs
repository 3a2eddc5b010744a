//! An axis: the range of values that it shows, and ticks at round numbers.

use super::decimal::Decimal;

/// Labels with more digits than this are written relative to an offset.
const LABEL_DIGITS: u32 = 7;

/// The least and the greatest of some values.
#[derive(Clone, Copy)]
pub struct Extent {
    low: f64,
    high: f64,
    /// Whether every value is a whole number.
    pub whole: bool,
}

impl Extent {
    pub const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY, whole: true };

    /// Takes in a value, unless it is a gap.
    pub fn include(&mut self, value: f64) {
        if value.is_finite() {
            self.low = self.low.min(value);
            self.high = self.high.max(value);
            self.whole &= value == value as i64 as f64;
        }
    }
}

pub struct Axis {
    low: f64,
    high: f64,
    log: bool,
    /// Whether ticks keep to whole numbers.
    whole: bool,
}

/// Values with their labels.
pub struct Ticks {
    pub labels: Vec<(f64, String)>,
    /// What the labels leave out, to follow the axis's name: " − 1e12", or nothing.
    pub offset: String,
}

impl Axis {
    /// An axis over `extent`, and `margin` times its length beyond each end.
    pub fn linear(extent: Extent, margin: f64) -> Self {
        let Extent { low, high, whole } = extent;
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        let size = low.abs().max(high.abs());
        let pad = if low < high {
            // Ticks need room between floating-point numbers.
            (margin * high - margin * low).max(size * 16.0 * f64::EPSILON)
        } else if whole {
            (0.05 * size).max(1.0)
        } else {
            0.05 * size
        };
        let pad = pad.max(f64::MIN_POSITIVE);
        Self { low: (low - pad).max(f64::MIN), high: (high + pad).min(f64::MAX), log: false, whole }
    }

    /// The same on a logarithmic scale, for positive values.
    pub fn logarithmic(extent: Extent, margin: f64) -> Self {
        let Extent { low, high, .. } = extent;
        if low > high || high / low < 1.001 {
            // No pixel would tell the two scales apart.
            return Self::linear(extent, margin);
        }
        let pad = 10f64.powf(margin * (high.log10() - low.log10()));
        let low = (low / pad).max(low.min(f64::MIN_POSITIVE));
        Self { low, high: (high * pad).min(f64::MAX), log: true, whole: false }
    }

    /// Where a value lies, from 0 at the low end to 1 at the high end.
    pub fn fraction(&self, value: f64) -> f64 {
        // Halving keeps differences finite.
        let scale = |value: f64| if self.log { value.log10() } else { 0.5 * value };
        (scale(value) - scale(self.low)) / (scale(self.high) - scale(self.low))
    }

    /// Ticks that cut the axis into at most about `parts` parts.
    pub fn ticks(&self, parts: usize) -> Ticks {
        if self.log && self.high / self.low >= 10.0 { self.decades(parts) } else { self.multiples(parts) }
    }

    /// Multiples of a step of 1, 2 or 5 times a power of ten.
    fn multiples(&self, parts: usize) -> Ticks {
        let parts = parts.max(2) as f64;
        let least_step = (self.high / parts - self.low / parts).max(if self.whole { 1.0 } else { 0.0 });
        let power = least_step.log10().floor() as i32;
        let step = [(1, power), (2, power), (5, power)]
            .map(|(digits, exponent)| Decimal { digits, exponent })
            .into_iter()
            .find(|step| step.value() >= least_step)
            .unwrap_or(Decimal { digits: 1, exponent: power + 1 });
        let (first, last) = ((self.low / step.value()).ceil(), (self.high / step.value()).floor());
        let ticks: Vec<i128> = (first as i128..=last as i128).map(|k| k * step.digits).collect();
        let decimal = |digits| Decimal { digits, exponent: step.exponent };

        let offset = offset(&ticks);
        let plain = decimal(ticks.iter().map(|tick| (tick - offset).abs()).max().unwrap_or(0)).is_moderate();
        let label = |&tick| (decimal(tick).value(), decimal(tick - offset).text(plain));
        let shift = decimal(offset.abs()).text(decimal(offset).is_moderate());
        let shift = if shift.contains('e') || step.exponent >= 0 {
            shift
        } else {
            shift.trim_end_matches('0').trim_end_matches('.').to_owned()
        };
        Ticks {
            labels: ticks.iter().map(label).collect(),
            offset: match offset.signum() {
                0 => String::new(),
                1 => format!(" − {shift}"),
                _ => format!(" + {shift}"),
            },
        }
    }

    /// Powers of ten, with their doubles and fivefolds where there is room.
    fn decades(&self, parts: usize) -> Ticks {
        let (low, high) = (self.low.log10(), self.high.log10());
        let per_part = (high - low) / parts.max(2) as f64;
        let stride =
            [1, 2, 5, 10, 20, 50, 100].into_iter().find(|&s| f64::from(s) >= per_part).unwrap_or(200);
        let leading: &[i128] = if high - low < 2.5 { &[1, 2, 5] } else { &[1] };
        let ticks: Vec<Decimal> = (low.floor() as i32..=high.ceil() as i32)
            .filter(|exponent| exponent % stride == 0)
            .flat_map(|exponent| leading.iter().map(move |&digits| Decimal { digits, exponent }))
            .filter(|tick| (self.low..=self.high).contains(&tick.value()))
            .collect();
        let plain = ticks.iter().all(|tick| tick.is_moderate());
        Ticks {
            labels: ticks.iter().map(|tick| (tick.value(), tick.text(plain))).collect(),
            offset: String::new(),
        }
    }
}

/// The roundest number near the ticks if their labels would be too long, else 0.
fn offset(ticks: &[i128]) -> i128 {
    let (Some(&first), Some(&last)) = (ticks.first(), ticks.last()) else { return 0 };
    if first.abs().max(last.abs()) < 10i128.pow(LABEL_DIGITS) {
        return 0;
    }
    let near = first - 10 * (last - first);
    (0..30).rev().map(|k| last - last.rem_euclid(10i128.pow(k))).find(|&round| round >= near).unwrap_or(first)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn extent(low: f64, high: f64) -> Extent {
        let mut extent = Extent::EMPTY;
        [low, f64::NAN, high].into_iter().for_each(|value| extent.include(value));
        extent
    }

    fn labels(axis: Axis) -> String {
        let ticks = axis.ticks(5);
        ticks.labels.into_iter().map(|(_, text)| text).collect::<Vec<_>>().join(" ") + &ticks.offset
    }

    #[test]
    fn labels_are_short_round_numbers() {
        let linear = |low, high| labels(Axis::linear(extent(low, high), 0.0));
        assert_eq!(linear(-0.11, 0.33), "−0.1 0.0 0.1 0.2 0.3");
        assert_eq!(linear(0.0, 2.0), "0 1 2");
        assert_eq!(linear(0.0, 99_999.0), "0 20000 40000 60000 80000");
        assert_eq!(linear(0.9e-150, 3.1e-150), "1e−150 1.5e−150 2e−150 2.5e−150 3e−150");
        assert_eq!(linear(1e12 - 1.5, 1e12 + 2.5), "−1 0 1 2 − 1e12");
        assert_eq!(linear(-1e12 - 1.5, -1e12 + 2.5), "−1 0 1 2 + 1e12");
        let log = |low, high| labels(Axis::logarithmic(extent(low, high), 0.01));
        assert_eq!(log(1e-150, 1e150), "1e−100 1e0 1e100");
        assert_eq!(log(0.1, 2.0), "0.1 0.2 0.5 1 2");
    }

    #[test]
    fn any_range_has_its_data_and_distinct_ticks_inside() {
        let sizes = [0.0, 5e-324, 1e-150, 0.3, 1.0, 1.0 + f64::EPSILON, 1e15, 1e15 + 1.0, 1e150, f64::MAX];
        let values: Vec<f64> = sizes.iter().flat_map(|&size| [size, -size]).collect();
        for (&a, &b) in values.iter().flat_map(|a| values.iter().map(move |b| (a, b))) {
            let log = (a > 0.0 && b > 0.0).then(|| Axis::logarithmic(extent(a, b), 0.05));
            for axis in log.into_iter().chain([Axis::linear(extent(a, b), 0.05)]) {
                let ticks: Vec<f64> = axis.ticks(6).labels.iter().map(|tick| axis.fraction(tick.0)).collect();
                assert!((2..=9).contains(&ticks.len()) && ticks.is_sorted_by(|a, b| a < b), "{a:e} {b:e}");
                for fraction in ticks.into_iter().chain([axis.fraction(a), axis.fraction(b)]) {
                    assert!((-0.05..=1.05).contains(&fraction), "{a:e} {b:e}");
                }
            }
        }
    }
}
