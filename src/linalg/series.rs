//! A weighted signal of one or more channels, and its least-squares fit on given breaks.

use std::ops::Range;

use super::parallel::{GRAIN, for_chunks, fork, map_indices};
use super::vector::{LANES, nonzeros_of, sum};
use crate::Scalar;

/// Values and weights are stored sample by sample. A break is the index of a piece's first sample.
#[derive(Clone, Copy)]
pub(crate) struct Series<'a, T> {
    pub values: &'a [T],
    pub weights: Option<&'a [T]>,
    pub channels: usize,
}

/// A mean as a value of the piece plus an offset: exact for a constant piece, and blind to a shift.
#[derive(Clone, Copy, Default)]
pub(crate) struct Mean {
    pub base: f64,
    pub offset: f64,
    pub weight: f64,
}

/// The pieces of a signal with these breaks.
pub(crate) fn piece(breaks: &[usize], samples: usize, index: usize) -> Range<usize> {
    index.checked_sub(1).map_or(0, |before| breaks[before])..breaks.get(index).copied().unwrap_or(samples)
}

/// The samples that differ from the one before.
pub(crate) fn breaks_of<T: Scalar>(x: &[T], channels: usize) -> Vec<usize> {
    let changes = nonzeros_of([&x[channels..], x], |[next, this]| next - this);
    let mut breaks: Vec<usize> = changes.into_iter().map(|entry| entry / channels + 1).collect();
    breaks.dedup();
    breaks
}

/// The value of a piecewise-constant x on each piece, channel by channel within a piece.
pub(crate) fn levels_of<T: Scalar>(x: &[T], breaks: &[usize], channels: usize) -> Vec<T> {
    [0].iter().chain(breaks).flat_map(|sample| &x[sample * channels..][..channels]).copied().collect()
}

/// Writes each piece's levels, one for each channel, over its samples.
pub(crate) fn spread<T: Scalar>(breaks: &[usize], levels: &[T], out: &mut [T]) {
    let channels = levels.len() / (breaks.len() + 1);
    for_chunks(out, GRAIN * channels, |offset, mut out| {
        let mut sample = offset / channels;
        for index in breaks.partition_point(|&start| start <= sample).. {
            let length = breaks.get(index).map_or(out.len(), |end| out.len().min((end - sample) * channels));
            let (own, rest) = out.split_at_mut(length);
            match &levels[index * channels..][..channels] {
                [level] => own.fill(*level),
                levels => own.chunks_mut(channels).for_each(|entries| entries.copy_from_slice(levels)),
            }
            (out, sample) = (rest, sample + length / channels);
            if out.is_empty() {
                break;
            }
        }
    });
}

/// The same, as a new vector of this length.
pub(crate) fn staircase<T: Scalar>(breaks: &[usize], levels: &[T], length: usize) -> Vec<T> {
    let mut x = super::memory::written_zeros(length);
    spread(breaks, levels, &mut x);
    x
}

/// Calls `work` with the index of each of these `pieces` and its part of `out`, which holds exactly them.
pub(crate) fn for_pieces<T: Send>(
    breaks: &[usize],
    pieces: Range<usize>,
    channels: usize,
    mut out: &mut [T],
    work: &(impl Fn(usize, &mut [T]) + Sync),
) {
    let start = |index: usize| channels * index.checked_sub(1).map_or(0, |before| breaks[before]);
    if pieces.len() > 1 && out.len() > GRAIN {
        let middle = pieces.start + pieces.len() / 2;
        let (left, right) = out.split_at_mut(start(middle) - start(pieces.start));
        fork(
            || for_pieces(breaks, pieces.start..middle, channels, left, work),
            || for_pieces(breaks, middle..pieces.end, channels, right, work),
        );
        return;
    }
    for index in pieces {
        let length = breaks.get(index).map_or(out.len(), |end| channels * end - start(index));
        work(index, out.split_off_mut(..length).unwrap_or_default());
    }
}

impl<T: Scalar> Series<'_, T> {
    pub fn samples(&self) -> usize {
        self.values.len() / self.channels
    }

    /// One channel with no weights.
    pub fn is_plain(&self) -> bool {
        self.channels == 1 && self.weights.is_none()
    }

    /// Whether a break inside a run of equal samples can move to an end of the run at no cost. It cannot if channels weigh the run differently.
    pub fn has_even_runs(&self) -> bool {
        self.channels == 1 || self.weights.is_none()
    }

    #[inline(always)]
    pub fn weight(&self, entry: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[entry].f64())
    }

    pub fn total_weight(&self) -> f64 {
        self.weights.map_or(self.values.len() as f64, |weights| sum([weights], |[weight]| weight))
    }

    /// Σ wᵢ·term(valueᵢ) over a piece of one channel.
    fn total(&self, piece: Range<usize>, channel: usize, term: impl Fn(f64) -> f64 + Sync) -> f64 {
        match (self.channels, self.weights) {
            // The same sum, without the cost of setting up vector lanes that so few samples cannot fill.
            (1, None) if piece.len() < LANES => {
                self.values[piece].iter().fold(0.0, |total, value| total + term(value.f64()))
            }
            (1, None) => sum([&self.values[piece]], |[value]| term(value)),
            (1, Some(weights)) => {
                sum([&self.values[piece.clone()], &weights[piece]], |[value, weight]| weight * term(value))
            }
            _ => piece
                .map(|sample| sample * self.channels + channel)
                .map(|entry| self.weight(entry) * term(self.values[entry].f64()))
                .sum(),
        }
    }

    /// `None` where the piece has no weight in this channel.
    fn mean(&self, piece: Range<usize>, channel: usize) -> Option<Mean> {
        let first = piece
            .clone()
            .map(|sample| sample * self.channels + channel)
            .find(|&entry| self.weight(entry) > 0.0)?;
        let base = self.values[first].f64();
        let weight = if self.weights.is_some() {
            self.total(piece.clone(), channel, |_| 1.0)
        } else {
            piece.len() as f64
        };
        Some(Mean { base, offset: self.total(piece, channel, |value| value - base) / weight, weight })
    }

    /// Piece by piece. One with no weight in a channel continues its neighbour's level there.
    pub fn means(&self, breaks: &[usize]) -> Vec<Mean> {
        let (channels, samples) = (self.channels, self.samples());
        let mean = |slot: usize| self.mean(piece(breaks, samples, slot / channels), slot % channels);
        let mut means = map_indices((breaks.len() + 1) * channels, self.values.len(), mean);
        let weightless = |mean: Option<Mean>| mean.map(|mean| Mean { weight: 0.0, ..mean });
        for slot in channels..means.len() {
            means[slot] = means[slot].or(weightless(means[slot - channels]));
        }
        for slot in (channels..means.len()).rev() {
            means[slot - channels] = means[slot - channels].or(weightless(means[slot]));
        }
        means.into_iter().map(Option::unwrap_or_default).collect()
    }

    pub fn levels(&self, breaks: &[usize]) -> Vec<T> {
        self.means(breaks).into_iter().map(|mean| T::of(mean.base + mean.offset)).collect()
    }

    /// The values and weights of the series that has a sample for each piece.
    pub fn pooled(&self, breaks: &[usize]) -> (Vec<f64>, Vec<f64>) {
        self.means(breaks).iter().map(|mean| (mean.base + mean.offset, mean.weight)).unzip()
    }

    /// The least-squares fit on these breaks, at every sample.
    pub fn fit(&self, breaks: &[usize]) -> Vec<T> {
        staircase(breaks, &self.levels(breaks), self.values.len())
    }

    /// The sum over pieces and channels of outer(Σ wᵢ·term(valueᵢ − level)).
    pub fn over_residuals(
        &self,
        breaks: &[usize],
        level: impl Fn(usize) -> (f64, f64) + Sync,
        term: impl Fn(f64) -> f64 + Sync,
        outer: impl Fn(f64) -> f64,
    ) -> f64 {
        let own = |slot: usize| {
            let (base, offset) = level(slot);
            self.total(piece(breaks, self.samples(), slot / self.channels), slot % self.channels, |value| {
                term((value - base) - offset)
            })
        };
        map_indices((breaks.len() + 1) * self.channels, self.values.len(), own).into_iter().map(outer).sum()
    }

    /// Half the weighted sum of squares about the means.
    pub fn cost(&self, breaks: &[usize]) -> f64 {
        let means = self.means(breaks);
        self.cost_at(breaks, |slot| (means[slot].base, means[slot].offset))
    }

    /// The same about these levels.
    pub fn cost_at(&self, breaks: &[usize], level: impl Fn(usize) -> (f64, f64) + Sync) -> f64 {
        self.over_residuals(breaks, level, |residual| residual * residual, |squares| 0.5 * squares)
    }

    /// The least that removing one break adds to the cost.
    pub fn cheapest_merge(&self, breaks: &[usize]) -> Option<f64> {
        let (means, channels) = (self.means(breaks), self.channels);
        let merge = |slot: usize| {
            let (a, b) = (means[slot], means[slot + channels]);
            0.5 * ((a.base - b.base) + (a.offset - b.offset)).powi(2) / (a.weight.recip() + b.weight.recip())
        };
        (0..breaks.len())
            .map(|index| (index * channels..(index + 1) * channels).map(merge).sum())
            .min_by(f64::total_cmp)
    }
}
