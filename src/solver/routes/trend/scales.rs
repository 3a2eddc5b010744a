//! Between a problem's own units and those of the samples, which are centred and about 1 in size.

use super::samples::{ROUNDING, Sample};
use super::spline::Spline;
use crate::Scalar;
use crate::linalg::memory::{collected, written_zeros, zeros};
use crate::linalg::parallel::{add, map_indices};
use crate::linalg::series::{for_pieces, piece};
use crate::linalg::vector::{extent, least_positive, unit_near};
use crate::operator::derivative::Derivative;
use crate::solver::Point;
use crate::solver::observed::{DataUnits, Observed};

/// A sample with no weight gets this share of the least weight, so that every piece has one best polynomial.
const FAINT: f64 = 1e-26;
const FAINTEST: f64 = 1e-120;

pub(super) struct Scales<'a> {
    derivative: &'a Derivative,
    pub units: DataUnits,
    /// What is taken from each value, once it is in these units.
    centre: f64,
    /// The weight that samples with none were given, and their number.
    faint: f64,
    missing: usize,
    /// The change of the last derivative for a unit jump of the leading coefficient.
    jump: f64,
}

impl<'a> Scales<'a> {
    pub fn of(observed: &Observed<'_, f64>, derivative: &'a Derivative) -> (Self, Vec<Sample>) {
        let (series, [low, high], origin) = (observed.series(), extent(&observed.values), derivative.time(0));
        let (centre, spread, last) = (0.5 * (low + high), unit_near::<f64>(high - low), series.samples() - 1);
        let step = unit_near::<f64>((derivative.time(last) - origin) / last as f64);
        let least = series.weights.map_or(1.0, least_positive).min(1.0);
        let faint = (FAINT * least).max(FAINTEST);
        let sample = |index: usize| Sample {
            time: (derivative.time(index) - origin) / step,
            value: (series.values[index] - centre) / spread,
            weight: series.weight(index).max(faint),
        };
        let units = DataUnits { value: observed.units.value * spread, ..observed.units };
        let jump = (1..derivative.order).map(|power| power as f64 / step).product();
        let missing = series.weights.into_iter().flatten().filter(|&&weight| weight < faint).count();
        (
            Self { derivative, units, centre: centre / spread, faint, missing, jump },
            collected(last + 1, sample),
        )
    }

    /// The most that a knot can gain from rounding and from the samples with no weight, where all have this `weight`. The values are
    /// rounded at their full size, but unlike a fit's rounding that does not add up along a piece.
    pub fn least_gain(&self, weight: f64) -> f64 {
        ROUNDING.powi(2) * (weight + (4.0 * self.centre).powi(2)) + 4.0 * self.faint * self.missing as f64
    }

    /// A slope of P in a row where a unit jump has this `size`, as one in the jump.
    #[inline]
    pub fn force(&self, slope: f64, size: f64) -> f64 {
        slope * (size.abs() / self.units.value / self.units.value / self.units.weight)
    }

    /// The row of a cut, and what Mx is there for a unit jump.
    #[inline]
    pub fn row(&self, cut: usize) -> (usize, f64) {
        let (row, factor) = self.derivative.row_ending_at(cut);
        (row, factor * self.jump * self.units.value)
    }

    /// The loss from the samples themselves, without the faint ones and of those alone.
    pub fn losses<const K: usize>(&self, spline: &Spline<'_, K>) -> [f64; 2] {
        let (samples, knots) = (&spline.pieces.samples.all, spline.knots());
        let of_piece = |index: usize| {
            let x = spline.polynomial(index);
            let of_sample = |sample: &Sample| {
                let loss = 0.5 * sample.weight * (x(sample.time) - sample.value).powi(2);
                if sample.weight > self.faint { [loss, 0.0] } else { [0.0, loss] }
            };
            samples[piece(knots, samples.len(), index)].iter().map(of_sample).fold([0.0; 2], add)
        };
        map_indices(knots.len() + 1, samples.len(), of_piece).into_iter().fold([0.0; 2], add)
    }

    /// Mx, with exact zeros.
    pub fn image<T: Scalar, const K: usize>(&self, spline: &Spline<'_, K>) -> Vec<T> {
        let mut y = zeros(spline.pieces.samples.all.len() - K);
        for (&cut, jump) in spline.knots().iter().zip(spline.jumps()) {
            let (row, size) = self.row(cut);
            y[row] = T::of(size * jump);
        }
        y
    }

    /// `multipliers` has one for each cut.
    pub fn point<T: Scalar, const K: usize>(&self, spline: &Spline<'_, K>, multipliers: &[f64]) -> Point<T> {
        let (samples, knots) = (&spline.pieces.samples.all, spline.knots());
        let [mut x, mut z] = [samples.len(), samples.len() - K].map(written_zeros::<T>);
        for_pieces(knots, 0..knots.len() + 1, 1, &mut x, &|index, own: &mut [T]| {
            let polynomial = spline.polynomial(index);
            for (x, sample) in own.iter_mut().zip(&samples[piece(knots, samples.len(), index)]) {
                *x = T::of((polynomial(sample.time) + self.centre) * self.units.value);
            }
        });
        for (cut, multiplier) in multipliers.iter().enumerate().skip(K) {
            let (row, size) = self.row(cut);
            z[row] = T::of(multiplier / self.force(size.signum(), size));
        }
        Point { x, y: self.image(spline), z }
    }
}
