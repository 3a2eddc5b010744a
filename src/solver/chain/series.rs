//! A weighted signal of one or more channels, and its least-squares fit on given breaks.

use std::ops::Range;

use crate::Scalar;
use crate::linalg::parallel::{GRAIN, map_indices, reduce, vectorised};
use crate::linalg::vector::{sum, sum_here};
use crate::loss::Form;
use crate::operator::Structure;
use crate::solver::{Point, Problem};

/// Values and weights are stored sample by sample. A break is the index of a piece's first sample.
#[derive(Clone, Copy)]
pub(crate) struct Series<'a, T> {
    pub values: &'a [T],
    pub weights: Option<&'a [T]>,
    pub channels: usize,
}

/// A mean as a value of the piece plus an offset: exact for a constant piece, and blind to a shift.
#[derive(Clone, Copy, Default)]
struct Mean {
    base: f64,
    offset: f64,
}

/// The pieces of a signal with these breaks.
pub(crate) fn piece(breaks: &[usize], samples: usize, index: usize) -> Range<usize> {
    index.checked_sub(1).map_or(0, |before| breaks[before])..breaks.get(index).copied().unwrap_or(samples)
}

/// The indices of the nonzero entries of a vector that has few.
pub(crate) fn nonzero_rows<T: Scalar>(y: &[T]) -> Vec<usize> {
    let leaf = |range: Range<usize>| {
        let any = vectorised(
            #[inline(always)]
            || sum_here([&y[range.clone()]], |[y]| y.abs()) != 0.0,
        );
        if any { range.filter(|&row| !y[row].is_zero()).collect() } else { Vec::new() }
    };
    reduce(0..y.len(), GRAIN / 4, &leaf, &|mut left, right| {
        left.extend(right);
        left
    })
}

impl<'a, T: Scalar> Series<'a, T> {
    /// The signal, if the problem counts the jumps of a fit to one.
    pub fn of(problem: &'a Problem<'a, T>) -> Option<Self> {
        let (Form::Distance { target, weights }, Structure::Difference(channels)) =
            (problem.loss.form(), problem.operator.structure())
        else {
            return None;
        };
        let (sparsity, (m, n)) = (problem.prox.sparsity()?, problem.shape());
        let fits =
            sparsity.centre.is_none() && sparsity.group == channels && m + channels == n && target.len() == n;
        fits.then_some(Self { values: target, weights, channels })
    }

    pub fn samples(&self) -> usize {
        self.values.len() / self.channels
    }

    /// One channel with no weights.
    pub fn is_plain(&self) -> bool {
        self.channels == 1 && self.weights.is_none()
    }

    pub fn weight(&self, entry: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[entry].f64())
    }

    /// `None` where the piece has no weight in this channel.
    fn mean(&self, piece: Range<usize>, channel: usize) -> Option<Mean> {
        if self.is_plain() {
            let (values, base) = (&self.values[piece.clone()], self.values[piece.start].f64());
            return Some(Mean { base, offset: sum([values], |[value]| value - base) / values.len() as f64 });
        }
        let entries =
            piece.map(|sample| sample * self.channels + channel).filter(|&entry| self.weight(entry) > 0.0);
        let base = self.values[entries.clone().next()?].f64();
        let add = |(weight, total): (f64, f64), entry: usize| {
            (weight + self.weight(entry), total + self.weight(entry) * (self.values[entry].f64() - base))
        };
        let (weight, total) = entries.fold((0.0, 0.0), add);
        Some(Mean { base, offset: total / weight })
    }

    /// Piece by piece. One with no weight in a channel continues its neighbour's level there.
    fn means(&self, breaks: &[usize]) -> Vec<Mean> {
        let (channels, samples) = (self.channels, self.samples());
        let mean = |slot: usize| self.mean(piece(breaks, samples, slot / channels), slot % channels);
        let mut means = map_indices((breaks.len() + 1) * channels, self.values.len(), mean);
        for slot in channels..means.len() {
            means[slot] = means[slot].or(means[slot - channels]);
        }
        for slot in (channels..means.len()).rev() {
            means[slot - channels] = means[slot - channels].or(means[slot]);
        }
        means.into_iter().map(Option::unwrap_or_default).collect()
    }

    /// Sets x to the fit on these breaks, y = Dx, and z to the solution of D*z = ∇h(x).
    /// Breaks between equal levels are no jumps, and are removed.
    pub fn write_fit(&self, breaks: &mut Vec<usize>, point: &mut Point<T>) {
        let (channels, means) = (self.channels, self.means(breaks));
        self.write_pieces(breaks, &means, 0..breaks.len() + 1, &mut point.x, &mut point.z);
        nonzero_rows(&point.y).into_iter().for_each(|row| point.y[row] = T::zero());
        breaks.retain(|&sample| {
            let rows = (sample - 1) * channels..sample * channels;
            rows.clone().for_each(|row| point.y[row] = point.x[row + channels] - point.x[row]);
            point.y[rows].iter().any(|jump| !jump.is_zero())
        });
    }

    /// `x` and `z` start at the first of the pieces.
    fn write_pieces(&self, breaks: &[usize], means: &[Mean], pieces: Range<usize>, x: &mut [T], z: &mut [T]) {
        let channels = self.channels;
        let entries = |index: usize| {
            let piece = piece(breaks, self.samples(), index);
            piece.start * channels..piece.end * channels
        };
        let origin = entries(pieces.start).start;
        if pieces.len() > 1 && x.len() > GRAIN {
            let middle = pieces.start + pieces.len() / 2;
            let ((x_left, x_right), (z_left, z_right)) = (
                x.split_at_mut(entries(middle).start - origin),
                z.split_at_mut(entries(middle).start - origin),
            );
            rayon::join(
                || self.write_pieces(breaks, means, pieces.start..middle, x_left, z_left),
                || self.write_pieces(breaks, means, middle..pieces.end, x_right, z_right),
            );
            return;
        }
        for (index, channel) in pieces.flat_map(|index| (0..channels).map(move |channel| (index, channel))) {
            let (Mean { base, offset }, entries) = (means[index * channels + channel], entries(index));
            let (level, last, mut total) = (T::of(base + offset), entries.end - channels + channel, 0.0);
            for entry in (entries.start + channel..last).step_by(channels) {
                total += self.weight(entry) * ((self.values[entry].f64() - base) - offset);
                (x[entry - origin], z[entry - origin]) = (level, T::of(total));
            }
            x[last - origin] = level;
            if let Some(at_break) = z.get_mut(last - origin) {
                *at_break = T::zero();
            }
        }
    }
}
