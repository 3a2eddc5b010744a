//! Bellman's recursion over the samples, under a loss other than squares.

use super::SampleLoss;
use super::pruning::{CostFunction, PieceEnding};
use crate::linalg::series::Series;

/// Intervals that are worked on between two looks at the monitor.
const STRIDE: usize = 1 << 20;

/// One channel, its loss, and the fewest samples in a piece.
pub(super) struct Signal<'a> {
    pub series: Series<'a, f64>,
    /// The least and the greatest value, between which every best level lies.
    pub range: [f64; 2],
    pub loss: SampleLoss,
    pub min_length: usize,
}

/// A pass over the first `count` samples from one end, which can be paused.
pub(super) struct LossSweep<'a> {
    signal: &'a Signal<'a>,
    count: usize,
    is_backward: bool,
    pub function: CostFunction,
    /// The best for 0, 1, … samples.
    pub endings: Vec<PieceEnding>,
}

impl<'a> LossSweep<'a> {
    pub fn new(signal: &'a Signal<'a>, count: usize, is_backward: bool) -> Self {
        let (function, endings) =
            (CostFunction::new(signal.loss, signal.range), vec![PieceEnding::NONE; signal.min_length]);
        Self { signal, count, is_backward, function, endings }
    }

    pub fn reached(&self) -> usize {
        self.endings.len() - 1
    }

    pub fn is_done(&self) -> bool {
        self.reached() >= self.count
    }

    /// `entry(t, endings)` is the cost of starting a piece at sample t, and a cost above which any fit is of no use there.
    pub fn advance(&mut self, entry: impl Fn(usize, &[PieceEnding]) -> [f64; 2]) {
        let (&Signal { series, min_length, .. }, is_backward) = (self.signal, self.is_backward);
        let add = |function: &mut CostFunction, step: usize| {
            let sample = if is_backward { series.values.len() - 1 - step } else { step };
            if series.weight(sample) > 0.0 {
                function.add(series.values[sample], series.weight(sample));
            }
        };
        let (mut ahead, mut work) = (CostFunction::new(self.signal.loss, self.signal.range), 0);
        while !self.is_done() && work < STRIDE {
            let (step, function) = (self.endings.len() - min_length, &mut self.function);
            let [fresh, useless] = entry(step, &self.endings);
            if fresh.min(useless) < f64::INFINITY {
                function.cap(fresh.min(useless), if fresh <= useless { fresh } else { f64::INFINITY }, step);
            }
            add(function, step);
            // A piece that starts here can end only after its least length, so the function runs that far ahead.
            if min_length > 1 {
                ahead.assign(function);
                (step + 1..step + min_length).for_each(|later| add(&mut ahead, later));
            }
            self.endings.push(if min_length > 1 { &ahead } else { &*function }.minimum());
            work += function.intervals() * min_length;
        }
    }
}
