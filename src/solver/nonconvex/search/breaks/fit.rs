//! The point (x, y, z) of a series' fit on given breaks.

use std::ops::Range;

use crate::Scalar;
use crate::linalg::parallel::{GRAIN, fork};
use crate::linalg::series::{Mean, Series, piece};
use crate::linalg::vector::nonzeros;
use crate::solver::Point;

impl<T: Scalar> Series<'_, T> {
    /// Sets x to the fit on these breaks, y = Dx, and z to the solution of D*z = ∇h(x).
    /// Breaks between equal levels are no jumps, and are removed.
    pub(super) fn write_fit(&self, breaks: &mut Vec<usize>, point: &mut Point<T>) {
        let (channels, means) = (self.channels, self.means(breaks));
        self.write_pieces(breaks, &means, 0..breaks.len() + 1, &mut point.x, &mut point.z);
        nonzeros(&point.y).into_iter().for_each(|row| point.y[row] = T::zero());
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
            fork(
                || self.write_pieces(breaks, means, pieces.start..middle, x_left, z_left),
                || self.write_pieces(breaks, means, middle..pieces.end, x_right, z_right),
            );
            return;
        }
        for (index, channel) in pieces.flat_map(|index| (0..channels).map(move |channel| (index, channel))) {
            let (Mean { base, offset, .. }, entries) = (means[index * channels + channel], entries(index));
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
