//! The rows worth freeing: each piece's best split and best bump, and where its breaks could slide.
//!
//! A split is a window that starts with the piece, and its gain the CUSUM statistic. A short bump needs both
//! of its breaks at once.

use std::collections::HashMap;
use std::ops::Range;

use super::scan::{ScanWindow, Windows};
use super::sums::Sums;
use crate::linalg::parallel::map_indices;
use crate::linalg::series::piece;

/// Levels of splitting inside a piece.
const DEPTH: usize = 2;
/// In a signal this short, every sample is a candidate.
const SHORT: usize = 128;

/// A stretch of samples, and the depth to search it to; 0 asks for its best split alone.
type SearchTask = (usize, usize, usize);

pub(crate) struct Candidates<'a> {
    sums: &'a Sums,
    min_length: usize,
    /// Results of the last round: most pieces survive from one to the next.
    found: HashMap<SearchTask, Vec<usize>>,
}

impl<'a> Candidates<'a> {
    pub fn new(sums: &'a Sums, min_length: usize) -> Self {
        Self { sums, min_length, found: HashMap::new() }
    }

    /// The most that one more break would take off the loss.
    pub fn best_gain(&self, breaks: &[usize], samples: usize) -> f64 {
        let gain = |index: usize| 0.5 * self.split(&piece(breaks, samples, index)).gain;
        map_indices(breaks.len() + 1, samples, gain).into_iter().fold(0.0, f64::max)
    }

    fn split(&self, piece: &Range<usize>) -> ScanWindow {
        let (least, mut split) = (self.min_length, ScanWindow::default());
        self.scan(
            piece,
            (piece.start, 0),
            (piece.start + least, 1),
            (piece.len() + 1).saturating_sub(2 * least),
            &mut split,
        );
        split
    }

    /// The present breaks, the candidates and both ends of the signal, in order.
    pub fn around(&mut self, breaks: &[usize], samples: usize) -> Vec<usize> {
        if samples <= SHORT {
            return (0..=samples).collect();
        }
        let pieces = breaks.len() + 1;
        let stretch = |first: usize, count: usize| {
            let depth = if count == 1 { DEPTH } else { 0 };
            (piece(breaks, samples, first).start, piece(breaks, samples, first + count - 1).end, depth)
        };
        let searches = (1..=pieces.min(3))
            .flat_map(|count| (0..=pieces - count).map(move |first| stretch(first, count)));
        let mut earlier = std::mem::take(&mut self.found);
        let mut pending = Vec::new();
        for search in searches {
            match earlier.remove(&search) {
                Some(found) => drop(self.found.insert(search, found)),
                None => pending.push(search),
            }
        }
        let work = pending.iter().map(|(start, end, _)| end - start).sum();
        let results = map_indices(pending.len(), work, |index| {
            let ((start, end, depth), mut found) = (pending[index], Vec::new());
            self.search(start..end, depth, &mut found);
            found
        });
        self.found.extend(pending.into_iter().zip(results));
        let mut nodes: Vec<usize> =
            self.found.values().flatten().chain(breaks).copied().chain([0, samples]).collect();
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    fn search(&self, piece: Range<usize>, depth: usize, found: &mut Vec<usize>) {
        let split = self.split(&piece);
        if split.gain == 0.0 {
            return;
        }
        found.push(split.end);
        let bump = if depth > 0 { self.bump(&piece) } else { ScanWindow::default() };
        if bump.gain > 0.0 {
            found.extend([bump.start, bump.end]);
        }
        if depth > 1 {
            let cuts = if bump.gain > 1.5 * split.gain { [bump.start, bump.end] } else { [split.end; 2] };
            for part in [piece.start..cuts[0], cuts[0]..cuts[1], cuts[1]..piece.end] {
                self.search(part, depth - 1, found);
            }
        }
    }

    /// Windows of doubling widths, each overlapping the next by half; then the best one's ends are refined.
    fn bump(&self, piece: &Range<usize>) -> ScanWindow {
        let least = self.min_length;
        let (first, last, mut best) = (piece.start + least, piece.end - least, ScanWindow::default());
        for width in std::iter::successors(Some(least), |width| Some(2 * width))
            .take_while(|width| first + width <= last)
        {
            let stride = (width / 2).max(1);
            self.scan(
                piece,
                (first, stride),
                (first + width, stride),
                (last - first - width) / stride + 1,
                &mut best,
            );
        }
        for _ in 0..if best.gain > 0.0 { 4 } else { 0 } {
            let (before, reach) = (best, best.end - best.start + 2);
            let from = best.start.saturating_sub(reach).max(first);
            self.scan(piece, (from, 1), (best.end, 0), best.end - least - from + 1, &mut best);
            let (from, to) = (best.start + least, (best.end + reach).min(last));
            self.scan(piece, (best.start, 0), (from, 1), to - from + 1, &mut best);
            if best == before {
                break;
            }
        }
        best
    }

    fn scan(
        &self,
        piece: &Range<usize>,
        starts: (usize, usize),
        ends: (usize, usize),
        count: usize,
        best: &mut ScanWindow,
    ) {
        self.sums.scan(piece, Windows { starts, ends, count }, best);
    }
}
