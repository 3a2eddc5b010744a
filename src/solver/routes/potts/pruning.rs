//! Functional pruning for losses other than squares (Rigaill, 2015; Fearnhead and Rigaill, 2019).
//!
//! The least cost of the samples so far, as a function of the last piece's level, is kept as a list of intervals. On
//! each, the last piece has one start and the cost is convex. A sample adds its loss; a break caps the whole function.

use crate::solver::monitor::{Flow, Monitor};

/// Intervals that may be worked on between two looks at the monitor.
const POLL: usize = 1 << 20;

/// What one sample of weight w costs at the level μ.
#[derive(Clone, Copy)]
pub(crate) enum SampleLoss {
    /// ½·min(w(μ − y)², c²) for this cutoff c.
    Truncated(f64),
    /// w(μ − y − y·ln(μ/y)): half the deviance of a Poisson count.
    Poisson,
}

impl SampleLoss {
    pub fn value(self, y: f64, weight: f64, level: f64) -> f64 {
        let cost = if weight > 0.0 { weight * self.divergence(y, level) } else { 0.0 };
        if let Self::Truncated(cutoff) = self { cost.min(0.5 * cutoff * cutoff) } else { cost }
    }

    /// The loss at unit weight, before any cutoff. A sum of these is its least value plus that of the samples' mean.
    #[inline]
    fn divergence(self, y: f64, level: f64) -> f64 {
        match self {
            Self::Truncated(_) => 0.5 * (level - y) * (level - y),
            Self::Poisson if y == 0.0 => level,
            // The series of d − ln(1 + d), whose terms would cancel where the level is near a large count.
            Self::Poisson if (level - y).abs() < y / 128.0 => {
                let d = (level - y) / y;
                (level - y) * d * (2..=9).rev().fold(0.0, |rest, power| 1.0 / f64::from(power) - d * rest)
            }
            Self::Poisson => (level - y) - y * (level / y).ln(),
        }
    }

    /// Whether the divergence is within `room`. A quadratic above it spares most logarithms.
    #[inline]
    fn is_within(self, y: f64, level: f64, room: f64) -> bool {
        matches!(self, Self::Poisson) && (level - y) * (level - y) < 2.0 * room * level.min(y)
            || self.divergence(y, level) <= room
    }

    /// The level on this `side` of y, ±1, at which the divergence is `room`.
    fn reach(self, y: f64, room: f64, side: f64) -> f64 {
        match self {
            Self::Truncated(_) => y + side * (2.0 * room).sqrt(),
            Self::Poisson if y == 0.0 => room * side.max(0.0),
            Self::Poisson => {
                // Newton's method on eᵘ − 1 − u = s, for u = ln(μ/y), from its series or its asymptotes.
                let (s, root) = (room / y, side * (2.0 * room / y).sqrt());
                let mut u = match s < 1.0 {
                    true => root * (1.0 - root * (1.0 / 6.0 - root / 36.0)),
                    false if side > 0.0 => (s + root).ln_1p(),
                    false => -1.0 - s,
                };
                for _ in 0..if s > 1e-8 { 20 } else { 0 } {
                    let slope = u.exp_m1();
                    let step = (slope - u - s) / slope;
                    u -= step;
                    if step.abs() <= 1e-6 * u.abs() {
                        break;
                    }
                }
                y * u.exp()
            }
        }
    }
}

/// Up to the level `end`, the cost is least + weight·divergence(mean, level).
#[derive(Clone, Copy)]
struct Interval {
    end: f64,
    weight: f64,
    mean: f64,
    least: f64,
    start: usize,
}

/// The best way to end a piece at some sample.
#[derive(Clone, Copy)]
pub(super) struct Ending {
    pub cost: f64,
    pub level: f64,
    pub start: usize,
}

impl Ending {
    pub const NONE: Self = Self { cost: f64::INFINITY, level: 0.0, start: 0 };
}

#[derive(Clone)]
struct Function {
    loss: SampleLoss,
    lowest: f64,
    intervals: Vec<Interval>,
    spare: Vec<Interval>,
}

impl Function {
    /// Wherever the cost is above `ceiling`, replaces it by a new piece from `start` at the cost `fresh`.
    fn cap(&mut self, ceiling: f64, fresh: f64, start: usize) {
        let Self { loss, intervals, spare, .. } = self;
        let renew = |list: &mut Vec<Interval>, end: f64| match list.last_mut() {
            Some(last) if last.start == start && last.least == fresh => last.end = end,
            _ => list.push(Interval { end, weight: 0.0, mean: 0.0, least: fresh, start }),
        };
        let mut next = self.lowest;
        spare.clear();
        for &interval in intervals.iter() {
            let (begin, Interval { end, weight, mean, least, .. }) =
                (std::mem::replace(&mut next, interval.end), interval);
            if least > ceiling {
                renew(spare, end);
                continue;
            }
            let room = if weight > 0.0 { (ceiling - least) / weight } else { f64::INFINITY };
            let keeps = [begin, end].map(|level| weight == 0.0 || loss.is_within(mean, level, room));
            if keeps == [false; 2] && !(begin..=end).contains(&mean) {
                renew(spare, end);
                continue;
            }
            if !keeps[0] {
                renew(spare, loss.reach(mean, room, -1.0).clamp(begin, end));
            }
            let from = spare.last().map_or(begin, |last| last.end);
            spare.push(Interval {
                end: if keeps[1] { end } else { loss.reach(mean, room, 1.0).clamp(from, end) },
                ..interval
            });
            if !keeps[1] {
                renew(spare, end);
            }
        }
        std::mem::swap(intervals, spare);
    }

    fn add(&mut self, y: f64, weight: f64) {
        let Self { loss, intervals, spare, .. } = self;
        let with_sample = |old: Interval| {
            let mean = if old.weight > 0.0 {
                old.mean + (y - old.mean) * (weight / (old.weight + weight))
            } else {
                y
            };
            let moved = if old.weight > 0.0 { old.weight * loss.divergence(old.mean, mean) } else { 0.0 };
            Interval {
                weight: old.weight + weight,
                mean,
                least: old.least + moved + weight * loss.divergence(y, mean),
                ..old
            }
        };
        let SampleLoss::Truncated(cutoff) = *loss else {
            return intervals.iter_mut().for_each(|interval| *interval = with_sample(*interval));
        };
        let ([low, high], mut next) =
            ([-1.0, 1.0].map(|side| y + side * cutoff / weight.sqrt()), self.lowest);
        spare.clear();
        for &interval in intervals.iter() {
            let begin = std::mem::replace(&mut next, interval.end);
            let without =
                |end: f64| Interval { end, least: interval.least + 0.5 * cutoff * cutoff, ..interval };
            if interval.end < low || begin > high || interval.least == f64::INFINITY {
                spare.push(without(interval.end));
                continue;
            }
            spare.extend((begin < low).then(|| without(low)));
            spare.push(with_sample(Interval { end: interval.end.min(high), ..interval }));
            spare.extend((interval.end > high).then(|| without(interval.end)));
        }
        std::mem::swap(intervals, spare);
    }

    fn minimum(&self) -> Ending {
        let (mut best, mut next) = (Ending::NONE, self.lowest);
        for &Interval { end, weight, mean, least, start } in &self.intervals {
            let level = mean.clamp(std::mem::replace(&mut next, end), end);
            if least < best.cost {
                let cost = least
                    + if level == mean || weight == 0.0 {
                        0.0
                    } else {
                        weight * self.loss.divergence(mean, level)
                    };
                best = if cost < best.cost { Ending { cost, level, start } } else { best };
            }
        }
        best
    }
}

/// One channel, its loss, and the fewest samples in a piece.
pub(super) struct Sweep<'a> {
    pub values: &'a [f64],
    pub weights: Option<&'a [f64]>,
    /// The least and the greatest value, between which every best level lies.
    pub range: [f64; 2],
    pub loss: SampleLoss,
    pub min_length: usize,
}

impl Sweep<'_> {
    pub fn weight(&self, sample: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[sample])
    }

    /// Fills `endings` with the best for 0, 1, … samples, as far as the monitor allows. `entry(t, endings)` is the cost of
    /// starting a piece at sample t, and a cost above which any fit is of no use there.
    pub fn run(
        &self,
        endings: &mut Vec<Ending>,
        entry: impl Fn(usize, &[Ending]) -> [f64; 2],
        monitor: &mut Monitor,
    ) -> Flow {
        let none = Interval { end: self.range[1], weight: 0.0, mean: 0.0, least: f64::INFINITY, start: 0 };
        let mut function =
            Function { loss: self.loss, lowest: self.range[0], intervals: vec![none], spare: Vec::new() };
        let add = |function: &mut Function, sample: usize| {
            if self.weight(sample) > 0.0 {
                function.add(self.values[sample], self.weight(sample));
            }
        };
        let (mut ahead, mut work) = (function.clone(), 0);
        endings.clear();
        endings.resize(self.min_length, Ending::NONE);
        for sample in 0..=self.values.len() - self.min_length {
            let [fresh, useless] = entry(sample, endings);
            if fresh.min(useless) < f64::INFINITY {
                function.cap(
                    fresh.min(useless),
                    if fresh <= useless { fresh } else { f64::INFINITY },
                    sample,
                );
            }
            add(&mut function, sample);
            // A piece that starts here can end only after its least length, so the function runs that far ahead.
            if self.min_length > 1 {
                ahead.intervals.clone_from(&function.intervals);
                (sample + 1..sample + self.min_length).for_each(|later| add(&mut ahead, later));
            }
            endings.push(if self.min_length > 1 { &ahead } else { &function }.minimum());
            work += function.intervals.len() * self.min_length;
            if work > POLL {
                work = 0;
                monitor.poll()?;
            }
        }
        Ok(())
    }
}
