//! Threads. Work is halved at points that depend on its length alone, so
//! sums are the same bit for bit on any number of threads, and nothing is allocated.
//!
//! All work reaches `rayon` as a trait object, through `fork`. A call through one is nothing beside a piece's work, and
//! else each of several hundred kernels would be compiled with its own copy of `rayon`'s machinery.

use std::ops::Range;

/// Entries below which a second thread costs more than it saves.
pub(crate) const GRAIN: usize = 1 << 14;
/// A step of a dynamic program costs at least as much as this many entries.
pub(crate) const STEP_WORK: usize = 16;

/// Runs a whole solve of this size on a pool thread, where forking needs no lock or wake-up.
pub(crate) fn in_pool<R: Send>(size: usize, work: impl FnOnce() -> R + Send) -> R {
    if size > GRAIN { fork(work, || ()).0 } else { work() }
}

/// Runs both, side by side if a second thread is free.
pub(crate) fn fork<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    #[inline(never)]
    fn run_both(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
        rayon::join(first, second);
    }
    let (mut first, mut second) = (Some(first), Some(second));
    let (mut left, mut right) = (None, None);
    run_both(&mut || left = first.take().map(|work| work()), &mut || {
        right = second.take().map(|work| work())
    });
    left.zip(right).expect("both tasks have run")
}

/// Runs both, side by side if the work, in entries, is worth it.
pub(crate) fn join<A: Send, B: Send>(
    work: usize,
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    if work > GRAIN { fork(first, second) } else { (first(), second()) }
}

pub(crate) fn add<const K: usize>(left: [f64; K], right: [f64; K]) -> [f64; K] {
    std::array::from_fn(|k| left[k] + right[k])
}

/// Combines `leaf` over pieces of `range` that are at most `grain` long.
pub(crate) fn reduce<R: Send>(
    range: Range<usize>,
    grain: usize,
    leaf: &(dyn Fn(Range<usize>) -> R + Sync),
    combine: &(dyn Fn(R, R) -> R + Sync),
) -> R {
    if range.len() <= grain {
        return leaf(range);
    }
    let middle = range.start + half(range.len(), grain);
    let (left, right) = fork(
        || reduce(range.start..middle, grain, leaf, combine),
        || reduce(middle..range.end, grain, leaf, combine),
    );
    combine(left, right)
}

/// Work on a chunk, given its offset.
type ChunkWork<'a, E, R> = dyn Fn(usize, &mut [E]) -> R + Sync + 'a;

/// Calls `leaf(offset, chunk)` on chunks of `out` that start at multiples of `grain`, and adds the results.
pub(crate) fn sum_chunks<E: Send, const K: usize>(
    out: &mut [E],
    grain: usize,
    leaf: impl Fn(usize, &mut [E]) -> [f64; K] + Sync,
) -> [f64; K] {
    fn split<E: Send, const K: usize>(
        offset: usize,
        out: &mut [E],
        grain: usize,
        leaf: &ChunkWork<'_, E, [f64; K]>,
    ) -> [f64; K] {
        if out.len() <= grain {
            return leaf(offset, out);
        }
        let middle = half(out.len(), grain);
        let (left, right) = out.split_at_mut(middle);
        let (left, right) =
            fork(|| split(offset, left, grain, leaf), || split(offset + middle, right, grain, leaf));
        add(left, right)
    }
    split(0, out, grain, &leaf)
}

/// Calls `leaf(offset, chunk)` on chunks of `out` that start at multiples of `grain`.
pub(crate) fn for_chunks<E: Send>(out: &mut [E], grain: usize, leaf: impl Fn(usize, &mut [E]) + Sync) {
    sum_chunks(out, grain, |offset, chunk| {
        leaf(offset, chunk);
        []
    });
}

/// [`for_chunks`] on several vectors of one length, which start at `offset`.
pub(crate) fn for_chunks_of_all<E: Send, const J: usize>(
    offset: usize,
    mut outs: [&mut [E]; J],
    leaf: &(dyn Fn(usize, [&mut [E]; J]) + Sync),
) {
    if outs[0].len() <= GRAIN {
        return leaf(offset, outs);
    }
    let middle = half(outs[0].len(), GRAIN);
    let right = outs.each_mut().map(|out| out.split_off_mut(middle..).unwrap_or_default());
    fork(|| for_chunks_of_all(offset, outs, leaf), || for_chunks_of_all(offset + middle, right, leaf));
}

fn half(length: usize, grain: usize) -> usize {
    length.div_ceil(grain) / 2 * grain
}

/// `item` for each index, on several threads if the work, in entries, is worth it.
pub(crate) fn map_indices<R: Send>(
    count: usize,
    work: usize,
    item: impl Fn(usize) -> R + Send + Sync,
) -> Vec<R> {
    // Items may differ widely in cost, so there are many more tasks than threads.
    const TASKS: usize = 256;
    let mut items = Vec::with_capacity(count);
    let grain = if work > GRAIN { count.div_ceil(TASKS) } else { count };
    fill_spare(&mut items, count, grain, item);
    items
}

/// Adds these entries to a `buffer` that has room for them, in tasks of `grain`.
#[allow(unsafe_code)]
pub(crate) fn fill_spare<E: Send>(
    buffer: &mut Vec<E>,
    length: usize,
    grain: usize,
    entry: impl Fn(usize) -> E + Sync,
) {
    for_chunks(&mut buffer.spare_capacity_mut()[..length], grain.max(1), |first, slots| {
        (first..).zip(slots).for_each(|(index, slot)| _ = slot.write(entry(index)));
    });
    // SAFETY: the chunks cover the first `length` spare slots, and each slot has been written.
    unsafe { buffer.set_len(buffer.len() + length) };
}
