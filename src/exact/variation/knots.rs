//! Minimises ½ Σ aᵢ(xᵢ − valueᵢ)² + Σ priceₖ|xₖ₊₁ − xₖ| in linear time, by Johnson's dynamic program (2013).
//!
//! The least cost of the samples so far, as a function of the last x, has a rising piecewise-linear derivative.
//! A sample adds a line to it. A link clips it to ±price, at two points between which the next x is followed
//! and beyond which there is a jump. Each link adds two knots and each knot is passed once, whatever the signal.
//! The taut `string` is tried first.

use std::collections::VecDeque;

use super::string::Taut;
use crate::Scalar;
use crate::linalg::series::Series;
use crate::linalg::vector::extent;

/// A piecewise-constant fit.
#[derive(Default)]
pub(crate) struct Staircase {
    /// The first sample of each piece after the first.
    pub breaks: Vec<usize>,
    pub levels: Vec<f64>,
    /// At each break, the price times the sign of the jump.
    pub forces: Vec<f64>,
}

/// The derivative slope·x + offset.
#[derive(Clone, Copy)]
struct LinearSlope {
    slope: f64,
    offset: f64,
}

#[derive(Default)]
pub(crate) struct Denoiser {
    /// Where the derivative's slope changes, and by how much; in order.
    knots: VecDeque<[f64; 2]>,
    /// For each link, the range of the next x that the one before follows.
    ranges: Vec<[f64; 2]>,
}

impl Denoiser {
    /// The series has one channel and some weight. A price may be infinite.
    pub fn fit<T: Scalar>(
        &mut self,
        series: &Series<'_, T>,
        price: impl Fn(usize) -> f64 + Sync,
    ) -> Staircase {
        let is_taut = series.weights.is_none_or(|weights| extent(weights)[0] > 0.0);
        // A value with no weight may be any placeholder.
        let weighted = || {
            (0..series.samples())
                .filter(|&sample| series.weight(sample) > 0.0)
                .map(|sample| series.values[sample])
        };
        let [least, most] =
            if is_taut { extent(series.values) } else { extent(&weighted().collect::<Vec<T>>()) };
        // No multiplier exceeds this, and a larger price would only drown the data in its rounding.
        let ceiling = (most - least) * series.total_weight();
        let price = |link: usize| price(link).min(ceiling);
        let rounding = 4.0 * f64::EPSILON * (most - least);
        let found = is_taut.then(|| Taut { series: *series, price, rounding }.breaks()).flatten();
        let (breaks, forces): (Vec<usize>, Vec<f64>) = found
            .unwrap_or_else(|| self.breaks(series, 0.5 * least + 0.5 * most, price, rounding))
            .into_iter()
            .unzip();
        // The levels follow from the jumps' signs, free of the sweep's rounding.
        let force = |piece: usize| forces.get(piece).copied().unwrap_or(0.0);
        let levels = (series.means(&breaks).into_iter().enumerate())
            .map(|(piece, mean)| {
                mean.base + (mean.offset + (force(piece) - force(piece.wrapping_sub(1))) / mean.weight)
            })
            .collect();
        Staircase { breaks, levels, forces }
    }

    /// Each break, and the force there.
    fn breaks<T: Scalar>(
        &mut self,
        series: &Series<'_, T>,
        centre: f64,
        price: impl Fn(usize) -> f64,
        rounding: f64,
    ) -> Vec<(usize, f64)> {
        let (mut level, mut breaks) = (self.sweep(series, centre, &price), Vec::new());
        for (link, &[low, high]) in self.ranges.iter().enumerate().rev() {
            if level < low - rounding || level > high + rounding {
                breaks.push((link + 1, if level < low { -price(link) } else { price(link) }));
                level = if level < low { low } else { high };
            }
        }
        breaks.reverse();
        breaks
    }

    /// Fills `ranges`, and returns the last x. All are relative to `centre`.
    fn sweep<T: Scalar>(&mut self, series: &Series<'_, T>, centre: f64, price: impl Fn(usize) -> f64) -> f64 {
        self.knots.clear();
        self.ranges.clear();
        self.ranges.resize(series.samples() - 1, [f64::NEG_INFINITY, f64::INFINITY]);
        // The derivative before the first knot and after the last.
        let [mut left, mut right] = [LinearSlope { slope: 0.0, offset: 0.0 }; 2];
        // A jump across samples with no weight takes the cheapest of their links.
        let (mut cheapest, mut last_weight): (Option<(usize, f64)>, _) = (None, 0.0);
        for (sample, value) in series.values.iter().enumerate() {
            if last_weight > 0.0 {
                let own = price(sample - 1);
                cheapest = cheapest.filter(|other| other.1 <= own).or(Some((sample - 1, own)));
            }
            let weight = series.weight(sample);
            if weight == 0.0 {
                continue;
            }
            if let Some((link, price)) = cheapest.take() {
                let (low, rising) = self.cross_from_left(left, -price, last_weight);
                let (high, falling) = self.cross_from_right(right, price, last_weight);
                self.knots.push_front([low, rising]);
                self.knots.push_back([high, -falling]);
                self.ranges[link] = [low, high];
                (left, right) =
                    (LinearSlope { slope: 0.0, offset: -price }, LinearSlope { slope: 0.0, offset: price });
            }
            for line in [&mut left, &mut right] {
                *line = LinearSlope {
                    slope: line.slope + weight,
                    offset: line.offset - weight * (value.f64() - centre),
                };
            }
            last_weight = weight;
        }
        self.cross_from_left(left, 0.0, last_weight).0
    }

    /// Where the derivative reaches `height`, and its slope there, which is at least `least`. Drops the knots before.
    #[inline(always)]
    fn cross_from_left(&mut self, mut line: LinearSlope, height: f64, least: f64) -> (f64, f64) {
        while let Some(&[at, change]) =
            self.knots.front().filter(|knot| line.slope * knot[0] + line.offset < height)
        {
            line = LinearSlope { slope: line.slope + change, offset: line.offset - change * at };
            self.knots.pop_front();
        }
        line.crossing(height, least)
    }

    #[inline(always)]
    fn cross_from_right(&mut self, mut line: LinearSlope, height: f64, least: f64) -> (f64, f64) {
        while let Some(&[at, change]) =
            self.knots.back().filter(|knot| line.slope * knot[0] + line.offset > height)
        {
            line = LinearSlope { slope: line.slope - change, offset: line.offset + change * at };
            self.knots.pop_back();
        }
        line.crossing(height, least)
    }
}

impl LinearSlope {
    #[inline(always)]
    fn crossing(self, height: f64, least: f64) -> (f64, f64) {
        let slope = if self.slope > least { self.slope } else { least };
        ((height - self.offset) / slope, slope)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::{fill_normal, uniform};

    #[test]
    fn the_string_and_the_knots_find_the_same_breaks() {
        for seed in 0..24 {
            // Some are long enough for several stretches.
            let mut values = vec![0.0; [1, 17, 300, 50_000][seed as usize % 4]];
            fill_normal(&mut values, seed);
            (0..).zip(&mut values).for_each(|(sample, value)| *value += 4.0 * uniform(seed + sample / 3000));
            let weights: Vec<f64> = (0..values.len() as u64).map(|key| 0.1 + uniform(key)).collect();
            let series =
                Series { values: &values, weights: (seed % 3 == 0).then_some(&weights), channels: 1 };
            let price = |link: usize| {
                [0.01, 0.5, 3.0, 30.0, 300.0, 1e5][seed as usize / 4]
                    * (0.5 + uniform(seed % 2 * link as u64))
            };
            let by_knots = Denoiser::default().breaks(&series, 0.0, price, 1e-14);
            assert_eq!(Taut { series, price, rounding: 1e-14 }.breaks(), Some(by_knots), "{seed}");
        }
    }

    #[test]
    fn a_value_with_no_weight_sets_no_scale() {
        let series = Series {
            values: &[0.0, 0.0, 1e20, 4.0, 4.0],
            weights: Some(&[1.0, 1.0, 0.0, 1.0, 1.0]),
            channels: 1,
        };
        assert_eq!(Denoiser::default().fit(&series, |_| 1.0).levels, [0.5, 3.5]);
    }

    #[test]
    fn the_string_gives_up_on_a_smooth_signal() {
        let values: Vec<f64> = (0..20_000).map(|sample| (f64::from(sample) / 3000.0).sin()).collect();
        let series = Series { values: &values, weights: None, channels: 1 };
        assert_eq!(Taut { series, price: |_| 10.0, rounding: 1e-15 }.breaks(), None);
    }
}
