//! The best of a run of windows inside a piece.
//!
//! Giving a window of weight w its own level, in a piece of weight W, lowers the sum of squares by
//! z²·W / w(W − w), where z sums the residuals over the window.

use std::ops::Range;

use super::outline::BLOCK;
use super::sums::Sums;
use crate::linalg::vector::pair_difference;

/// A later window must beat an earlier one by this factor, so that rounding does not decide ties.
const CLEARLY: f64 = 1.0 + 1e-7;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct ScanWindow {
    pub gain: f64,
    pub start: usize,
    pub end: usize,
}

/// `count` windows, whose starts and ends each run from an origin by a stride.
#[derive(Clone, Copy)]
pub(super) struct Windows {
    pub starts: (usize, usize),
    pub ends: (usize, usize),
    pub count: usize,
}

impl Windows {
    #[inline(always)]
    fn nth(self, k: usize) -> (usize, usize) {
        (self.starts.0 + k * self.starts.1, self.ends.0 + k * self.ends.1)
    }
}

/// Whether a difference of sums exceeds their rounding.
fn is_real(excess: f64, size: f64) -> bool {
    excess.abs() > 8.0 * f64::EPSILON * size.abs()
}

impl Sums {
    /// Raises `best` over the windows.
    pub(super) fn scan(&self, piece: &Range<usize>, windows: Windows, best: &mut ScanWindow) {
        if let Some(pairs) = self.plain() {
            return self.scan_plain(pairs, piece, windows, best);
        }
        let totals: Vec<(f64, f64)> =
            (0..self.channels).map(|channel| self.over(piece.clone(), channel)).collect();
        for (start, end) in (0..windows.count).map(|k| windows.nth(k)) {
            let channel_gain = |(channel, &(whole, total)): (usize, &(f64, f64))| {
                let (weight, inside) = self.over(start..end, channel);
                let (share, rest) = (weight / whole, (whole - weight) / whole);
                let excess = inside - total * share;
                if share > 0.0 && rest > 1e-15 && is_real(excess, total * share) {
                    excess * excess / (weight * rest)
                } else {
                    0.0
                }
            };
            let gain: f64 = totals.iter().enumerate().map(channel_gain).sum();
            if gain > best.gain * CLEARLY {
                *best = ScanWindow { gain, start, end };
            }
        }
    }

    /// Takes the windows a block of their moving edge at a time, and skips those that the outline rules out.
    fn scan_plain(&self, pairs: &[[f64; 2]], piece: &Range<usize>, windows: Windows, best: &mut ScanWindow) {
        let (whole, total) = self.over(piece.clone(), 0);
        let (mean, slides) = (total / whole, windows.starts.1 == windows.ends.1);
        // z, w(W − w)/W and w.
        let measure = |(start, end): (usize, usize)| {
            let weight = (end as i64 - start as i64) as f64;
            (
                pair_difference(pairs[end], pairs[start]) - mean * weight,
                weight * (whole - weight) * whole.recip(),
                weight,
            )
        };
        let (origin, stride) = if windows.starts.1 > 0 { windows.starts } else { windows.ends };
        let gain = |(excess, spread, _): (f64, f64, f64)| excess * excess / spread;
        // A coarse look first, so that the rise towards a peak is skipped too.
        let floor = if slides {
            0.0
        } else {
            0.9999
                * (0..windows.count).step_by(BLOCK).map(|k| gain(measure(windows.nth(k)))).fold(0.0, f64::max)
        };
        let mut first = 0;
        while first < windows.count {
            let (block, offset) = ((origin + first * stride) / BLOCK, (origin + first * stride) % BLOCK);
            let run = first..windows.count.min(first + (BLOCK - offset).div_ceil(stride));
            first = run.end;
            let bound = self.outlines.get(block).map_or(f64::INFINITY, |outline| {
                if slides {
                    let (width, weight) =
                        (windows.ends.0 - windows.starts.0, (windows.ends.0 - windows.starts.0) as f64);
                    outline.window_excess(width, mean * weight).powi(2) * whole / (weight * (whole - weight))
                } else if offset == 0 && run.end < windows.count {
                    let (left, right) = (measure(windows.nth(run.start)), measure(windows.nth(run.end)));
                    (left.0.abs().max(right.0.abs()) + outline.sag).powi(2) / left.1.min(right.1)
                } else {
                    f64::INFINITY
                }
            });
            if bound <= best.gain.max(floor) {
                continue;
            }
            let mut bar = (best.gain * CLEARLY).max(floor);
            for (start, end) in run.map(|k| windows.nth(k)) {
                let (excess, spread, weight) = measure((start, end));
                if excess * excess > bar * spread && is_real(excess, mean * weight) {
                    *best = ScanWindow { gain: excess * excess / spread, start, end };
                    bar = best.gain * CLEARLY;
                }
            }
        }
    }
}
