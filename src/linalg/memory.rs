//! Long buffers, and scratch space and cached values behind `&self`.

use std::mem::MaybeUninit;
use std::sync::{Mutex, OnceLock, PoisonError};

use super::parallel::{GRAIN, fill_spare, for_chunks};
use super::shortage::foresee;
use crate::Scalar;

/// The bytes of a large page.
const HUGE: usize = 1 << 21;

/// A vector of zeros. First touches of small pages cost as much as several passes, so ask for large ones.
pub(crate) fn zeros<T: Scalar>(length: usize) -> Vec<T> {
    foresee(length.saturating_mul(size_of::<T>()));
    let mut buffer = vec![T::zero(); length];
    advise_huge_pages(&mut buffer);
    buffer
}

/// Whether the system would grant this many bytes now. None is touched. It is asked directly, since a program's own
/// allocator may treat any refusal as fatal.
#[allow(unsafe_code)]
pub(crate) fn has_room(bytes: usize) -> bool {
    use std::alloc::{GlobalAlloc, Layout, System};
    let Ok(layout) = Layout::array::<u8>(bytes.max(1)) else { return false };
    // SAFETY: the layout is not empty, and the block is given back with it, unused.
    unsafe {
        // Or the optimiser would drop the allocation, and call it a success.
        let block = std::hint::black_box(System.alloc(layout));
        (!block.is_null()).then(|| System.dealloc(block, layout)).is_some()
    }
}

/// A vector that is written at once, by all threads. [`zeros`] leaves pages untouched where it can; but where the allocator
/// reuses memory, it clears small pages on one thread, which takes several times as long.
pub(crate) fn collected<E: Send>(length: usize, entry: impl Fn(usize) -> E + Send + Sync) -> Vec<E> {
    let mut buffer = Vec::new();
    extend(&mut buffer, length, entry);
    buffer
}

/// Adds so many entries to a vector in that way.
pub(crate) fn extend<E: Send>(buffer: &mut Vec<E>, count: usize, entry: impl Fn(usize) -> E + Sync) {
    foresee(count.saturating_mul(size_of::<E>()));
    buffer.reserve_exact(count);
    advise_huge_pages(buffer.spare_capacity_mut());
    touch_huge_pages(buffer.spare_capacity_mut());
    fill_spare(buffer, count, GRAIN, entry);
}

/// The same, with an entry for each of these items.
pub(crate) fn mapped<I: Sync, E: Send>(items: &[I], entry: impl Fn(&I) -> E + Send + Sync) -> Vec<E> {
    collected(items.len(), |index| entry(&items[index]))
}

/// Gives each large page to one thread. Two that came upon it together would each clear a page, and one would be thrown away.
fn touch_huge_pages<E: Send>(room: &mut [MaybeUninit<E>]) {
    let size = size_of::<E>().max(1);
    let before = room.as_ptr().cast::<u8>().align_offset(HUGE).div_ceil(size);
    if let Some(pages) = room.get_mut(before..).filter(|pages| !pages.is_empty()) {
        for_chunks(pages, HUGE.div_ceil(size), |_, page| {
            *std::hint::black_box(&mut page[0]) = MaybeUninit::zeroed()
        });
    }
}

/// Zeros of which few will be written, on pages that cost nothing until then. An allocator clears the memory that it
/// reuses, but takes a block of this many bytes straight from the system, and gives back the end of it without a copy.
pub(crate) fn untouched_zeros<T: Scalar>(length: usize) -> Vec<T> {
    const FRESH: usize = 1 << 25;
    foresee(length.saturating_mul(size_of::<T>()));
    let mut buffer =
        vec![T::zero(); if length > 8 * GRAIN { length.max(FRESH / size_of::<T>()) } else { length }];
    buffer.truncate(length);
    buffer.shrink_to_fit();
    buffer
}

/// Zeros for a moment's work. Their memory goes back to the system afterwards, where an allocator might have kept it.
pub(crate) fn borrowed_zeros<T: Scalar>(length: usize) -> Vec<T> {
    if length * size_of::<T>() < 2 * HUGE {
        return zeros(length);
    }
    let mut buffer = untouched_zeros(length);
    advise_huge_pages(&mut buffer);
    buffer
}

/// Zeros that are about to be overwritten, so that nothing is gained by leaving their pages untouched.
pub(crate) fn written_zeros<T: Scalar>(length: usize) -> Vec<T> {
    collected(length, |_| T::zero())
}

pub(crate) fn copy_of<T: Scalar>(values: &[T]) -> Vec<T> {
    mapped(values, |&value| value)
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
pub(crate) fn advise_huge_pages<T>(buffer: &mut [T]) {
    let start = buffer.as_mut_ptr().cast::<u8>();
    let skip = start.align_offset(HUGE);
    let length = size_of_val(buffer).saturating_sub(skip) / HUGE * HUGE;
    if length > 0 {
        // SAFETY: the range lies inside `buffer`, and this advice changes neither contents nor access.
        unsafe { libc::madvise(start.wrapping_add(skip).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn advise_huge_pages<T>(_: &mut [T]) {}

/// Starts to load the cache line of this entry, which may lie past the end. It will be read once, and displaces little else.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn prefetch_once<E>(entries: &[E], index: usize) {
    use std::arch::x86_64::{_MM_HINT_NTA, _mm_prefetch};
    // SAFETY: every x86-64 has the instruction, and no address makes it fault.
    unsafe { _mm_prefetch(entries.as_ptr().wrapping_add(index).cast(), _MM_HINT_NTA) }
}

#[cfg(not(target_arch = "x86_64"))]
pub(crate) fn prefetch_once<E>(_: &[E], _: usize) {}

/// A value that is computed when it is first needed, with no lock held meanwhile.
///
/// A `rayon` thread that waits for its own parallel work takes up other tasks. If one of those asked for a
/// value that the same thread was computing under a lock, it would wait for itself for ever. So threads that
/// ask at the same time each compute the value, and the first to finish supplies it.
#[derive(Clone, Debug)]
pub(crate) struct Lazy<V>(OnceLock<V>);

impl<V> Lazy<V> {
    pub fn unknown() -> Self {
        Self(OnceLock::new())
    }

    pub fn is_known(&self) -> bool {
        self.0.get().is_some()
    }

    pub fn get(&self, compute: impl FnOnce() -> V) -> &V {
        self.0.get().unwrap_or_else(|| {
            let value = compute();
            self.0.get_or_init(|| value)
        })
    }
}

/// Reusable workspaces. No lock is held while one is in use, so callers may share the owner.
pub(crate) struct Scratch<W>(Mutex<Vec<W>>);

impl<W: Default> Scratch<W> {
    pub fn with<R>(&self, work: impl FnOnce(&mut W) -> R) -> R {
        let spare = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut space = spare().pop().unwrap_or_default();
        let result = work(&mut space);
        spare().push(space);
        result
    }
}

impl<W> Default for Scratch<W> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<W> Clone for Scratch<W> {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl<W> std::fmt::Debug for Scratch<W> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Scratch")
    }
}

/// Runs `work` on vectors in `f64` as if they were in `T`, by way of the `buffers` unless that is the same.
pub(crate) fn narrowed<T: Scalar, R>(
    input: &[f64],
    out: &mut [f64],
    buffers: &Scratch<[Vec<T>; 2]>,
    work: impl FnOnce(&[T], &mut [T]) -> R,
) -> R {
    if let Some((input, out)) = T::if_f64(input, out) {
        return work(input, out);
    }
    buffers.with(|[from, to]| {
        for (narrow, wide) in [(&mut *from, input), (&mut *to, &*out)] {
            narrow.clear();
            narrow.extend(wide.iter().map(|&value| T::of(value)));
        }
        let result = work(from, to);
        out.iter_mut().zip(to).for_each(|(out, value)| *out = value.f64());
        result
    })
}
