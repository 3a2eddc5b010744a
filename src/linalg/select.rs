//! The entries of largest magnitude, in one pass and linear time. Ties go to the lower index.

use std::cmp::Ordering;
use std::ops::Range;

use super::parallel::{GRAIN, for_chunks};
use super::simd::vectorised;
use super::vector::sum_here;
use crate::Scalar;

/// Entries produced at a time: they stay in the first-level cache.
const TILE: usize = 1024;
/// Entries tested together for one that passes the bar.
const RUN: usize = 64;
/// The most entries for which a list has room before it needs them.
const RESERVED: usize = 1 << 16;

/// An index and its value.
pub(crate) type IndexedValue<T> = (usize, T);

/// Workspace of the selection: a short list for each thread.
#[derive(Default)]
pub(crate) struct Largest<T> {
    lists: Vec<Vec<IndexedValue<T>>>,
}

impl<T: Scalar> Largest<T> {
    /// The at most `count` largest entries above `bar` in magnitude, in no set order. The vector is
    /// never stored: `produce(start, tile)` writes the entries from `start` on. NaN counts as largest.
    pub fn select(
        &mut self,
        length: usize,
        count: usize,
        bar: T,
        produce: impl Fn(usize, &mut [T]) + Sync,
    ) -> &mut [IndexedValue<T>] {
        self.select_among(length, count, bar, |_| true, produce)
    }

    /// The same, for a caller who knows ranges that hold none of them. Only those that `may_hold` one are produced.
    pub fn select_among(
        &mut self,
        length: usize,
        count: usize,
        bar: T,
        may_hold: impl Fn(Range<usize>) -> bool + Sync,
        produce: impl Fn(usize, &mut [T]) + Sync,
    ) -> &mut [IndexedValue<T>] {
        let count = count.min(length);
        if count == 0 {
            return &mut [];
        }
        let parts = if length > 2 * GRAIN { rayon::current_num_threads().min(length / GRAIN) } else { 1 };
        let span = length.div_ceil(parts);
        self.lists.resize_with(parts, Vec::new);
        for_chunks(&mut self.lists, 1, |part, list| {
            // Room for all the lists at their longest, so that a later call need not allocate.
            list[0].clear();
            list[0].reserve((2 * parts * (count + RUN)).min(RESERVED));
            let range = (part * span).min(length)..((part + 1) * span).min(length);
            vectorised(
                #[inline(always)]
                || shortlist(range, count, bar, &may_hold, &produce, &mut list[0]),
            );
        });
        let (all, others) = self.lists.split_at_mut(1);
        let all = &mut all[0];
        for list in others {
            all.extend_from_slice(list);
        }
        keep_largest(all, count);
        all
    }
}

/// Collects entries above the bar. Each time the list doubles, half goes and the bar rises.
#[inline(always)]
fn shortlist<T: Scalar>(
    range: Range<usize>,
    count: usize,
    mut bar: T,
    may_hold: &impl Fn(Range<usize>) -> bool,
    produce: &impl Fn(usize, &mut [T]),
    list: &mut Vec<IndexedValue<T>>,
) {
    let mut tile = [T::zero(); TILE];
    for start in range.clone().step_by(TILE) {
        let tile = &mut tile[..TILE.min(range.end - start)];
        if !may_hold(start..start + tile.len()) {
            continue;
        }
        produce(start, tile);
        let level = bar.f64();
        if sum_here([tile], |[value]| if value.abs() <= level { 0.0 } else { 1.0 }) == 0.0 {
            continue;
        }
        for (run, values) in tile.chunks(RUN).enumerate() {
            let passes = |value: T| (value.abs() > bar) | value.is_nan();
            if values.iter().fold(false, |any, &value| any | passes(value)) {
                list.extend(
                    (start + run * RUN..).zip(values.iter().copied()).filter(|entry| passes(entry.1)),
                );
            }
            if list.len() >= 2 * count + RUN {
                keep_largest(list, count);
                bar = list[count - 1].1.abs().min(T::infinity());
            }
        }
    }
}

/// Cuts the list to its `count` largest entries; if any go, the least of those kept comes last.
fn keep_largest<T: Scalar>(list: &mut Vec<IndexedValue<T>>, count: usize) {
    if list.len() > count {
        list.select_nth_unstable_by(count - 1, larger_first);
        list.truncate(count);
    }
}

fn larger_first<T: Scalar>(a: &IndexedValue<T>, b: &IndexedValue<T>) -> Ordering {
    b.1.f64().abs().total_cmp(&a.1.f64().abs()).then(a.0.cmp(&b.0))
}
