//! Functional pruning for losses other than squares (Rigaill, 2015; Fearnhead and Rigaill, 2019).
//!
//! The least cost of the samples so far, as a function of the last piece's level, is kept as a list of intervals. On
//! each, the last piece has one start and the cost is convex. A sample adds its loss; a break caps the whole function.

use std::hint::select_unpredictable;

use super::SampleLoss;
use crate::linalg::vector::smaller;

/// Up to the level `end`, the cost is least + weight·divergence(mean, level).
#[derive(Clone, Copy)]
struct LevelInterval {
    end: f64,
    weight: f64,
    mean: f64,
    least: f64,
    start: usize,
}

impl LevelInterval {
    /// With the samples of another.
    #[inline(always)]
    fn and(self, other: Self, loss: SampleLoss) -> Self {
        let (weight, least) = (self.weight + other.weight, self.least + other.least);
        if self.weight == 0.0 || other.weight == 0.0 {
            return Self {
                weight,
                mean: if self.weight > 0.0 { self.mean } else { other.mean },
                least,
                ..self
            };
        }
        let mean = self.mean + (other.mean - self.mean) * (other.weight / weight);
        let moved = self.weight * loss.divergence(self.mean, mean);
        Self { weight, mean, least: least + moved + other.weight * loss.divergence(other.mean, mean), ..self }
    }

    /// Its best level, if it begins at `begin`. With no weight, any of its own will do.
    fn ending(self, begin: f64) -> PieceEnding {
        let level = if self.weight > 0.0 { self.mean } else { begin };
        PieceEnding { cost: self.least, level, start: self.start }
    }
}

/// The best way to end a piece at some sample.
#[derive(Clone, Copy)]
pub(super) struct PieceEnding {
    pub cost: f64,
    pub level: f64,
    pub start: usize,
}

impl PieceEnding {
    pub const NONE: Self = Self { cost: f64::INFINITY, level: 0.0, start: 0 };
}

#[derive(Clone)]
pub(super) struct CostFunction {
    loss: SampleLoss,
    lowest: f64,
    intervals: Vec<LevelInterval>,
    spare: Vec<LevelInterval>,
}

impl CostFunction {
    /// Infinite at every level of the range.
    pub fn new(loss: SampleLoss, [lowest, end]: [f64; 2]) -> Self {
        let intervals = vec![LevelInterval { end, weight: 0.0, mean: 0.0, least: f64::INFINITY, start: 0 }];
        Self { loss, lowest, intervals, spare: Vec::new() }
    }

    pub fn intervals(&self) -> usize {
        self.intervals.len()
    }

    pub fn assign(&mut self, other: &Self) {
        self.intervals.clone_from(&other.intervals);
    }

    /// Wherever the cost is above `ceiling`, replaces it by a new piece from `start` at the cost `fresh`.
    pub fn cap(&mut self, ceiling: f64, fresh: f64, start: usize) {
        let Self { loss, intervals, spare, .. } = self;
        let renew = |list: &mut Vec<LevelInterval>, end: f64| match list.last_mut() {
            Some(last) if last.start == start && last.least == fresh => last.end = end,
            _ => list.push(LevelInterval { end, weight: 0.0, mean: 0.0, least: fresh, start }),
        };
        let mut next = self.lowest;
        spare.clear();
        for &interval in intervals.iter() {
            let (begin, LevelInterval { end, weight, mean, least, .. }) =
                (std::mem::replace(&mut next, interval.end), interval);
            if least > ceiling || (least == ceiling && weight > 0.0) {
                renew(spare, end);
                continue;
            }
            let room = if weight > 0.0 { (ceiling - least) / weight } else { f64::INFINITY };
            let keeps = [
                weight == 0.0 || loss.is_within(mean, begin, room),
                weight == 0.0 || loss.is_within(mean, end, room),
            ];
            if keeps == [false; 2] && !(begin..=end).contains(&mean) {
                renew(spare, end);
                continue;
            }
            if !keeps[0] {
                renew(spare, loss.reach(mean, room, -1.0).clamp(begin, end));
            }
            let from = spare.last().map_or(begin, |last| last.end);
            spare.push(LevelInterval {
                end: if keeps[1] { end } else { loss.reach(mean, room, 1.0).clamp(from, end) },
                ..interval
            });
            if !keeps[1] {
                renew(spare, end);
            }
        }
        std::mem::swap(intervals, spare);
    }

    pub fn add(&mut self, y: f64, weight: f64) {
        let Self { loss, intervals, spare, .. } = self;
        let sample = LevelInterval { end: 0.0, weight, mean: y, least: 0.0, start: 0 };
        let SampleLoss::Truncated(cutoff) = *loss else {
            return intervals.iter_mut().for_each(|interval| *interval = interval.and(sample, *loss));
        };
        let reach = cutoff / weight.sqrt();
        let (low, high, mut next) = (y - reach, y + reach, self.lowest);
        spare.clear();
        for &interval in intervals.iter() {
            let begin = std::mem::replace(&mut next, interval.end);
            let without =
                |end: f64| LevelInterval { end, least: interval.least + 0.5 * cutoff * cutoff, ..interval };
            if interval.end < low || begin > high || interval.least == f64::INFINITY {
                spare.push(without(interval.end));
                continue;
            }
            spare.extend((begin < low).then(|| without(low)));
            spare.push(LevelInterval { end: smaller(interval.end, high), ..interval }.and(sample, *loss));
            spare.extend((interval.end > high).then(|| without(interval.end)));
        }
        std::mem::swap(intervals, spare);
    }

    /// Each interval's `least` is the cost of a real fit, or above it, even where the mean lies outside. The function's kinks
    /// all point upwards and are no minima, so the lowest `least` is the minimum.
    pub fn minimum(&self) -> PieceEnding {
        let lower = |best: (f64, usize), (interval, index): (&LevelInterval, usize)| {
            (smaller(interval.least, best.0), select_unpredictable(interval.least < best.0, index, best.1))
        };
        let (_, index) = self.intervals.iter().zip(0..).fold((f64::INFINITY, 0), lower);
        self.intervals[index]
            .ending(index.checked_sub(1).map_or(self.lowest, |before| self.intervals[before].end))
    }

    /// The minimum of the sum with a function that came from the other end to the same sample, and the start of the piece that
    /// they share in that other sweep.
    pub fn meet(&self, other: &Self) -> (PieceEnding, usize) {
        let (mut next, mut best) = (self.lowest, (PieceEnding::NONE, 0));
        for &own in &self.intervals {
            // An interval may be a single level, so those that only touch are paired too.
            let begin = std::mem::replace(&mut next, own.end);
            let first = other.intervals.partition_point(|theirs| theirs.end < begin);
            let last = other.intervals.partition_point(|theirs| theirs.end <= own.end);
            for &theirs in other.intervals.iter().take(last + 1).skip(first) {
                let ending = own.and(theirs, self.loss).ending(begin);
                best = if ending.cost < best.0.cost { (ending, theirs.start) } else { best };
            }
        }
        best
    }
}
