//! Keeps the heap on large pages. A command starts with no memory, and first touches of small pages would take up to a
//! quarter of a short solve. This needs glibc, and is not in the library, since a program's allocator is its own affair.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The heap grows by at least this much, so that it holds whole large pages.
const GROWTH: c_int = 16 << 20;
/// Smaller blocks come from the heap, and twice this may lie free at its end. glibc's own limits drift to the same.
const LARGEST_BLOCK: c_int = 32 << 20;
/// Only the first of glibc's heaps can be advised, so threads share it while they are few enough not to queue.
const THREADS_PER_HEAP: usize = 4;
/// Blocks smaller than this are too many to look at, and too small to matter.
const SMALLEST_BLOCK: usize = 1 << 14;
const LARGE_PAGE: usize = 2 << 20;

/// Where the heap ended when it was last looked at; 0 before [`tune`].
static END: AtomicUsize = AtomicUsize::new(0);

/// Call it before any thread starts.
pub fn tune() {
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    // SAFETY: these set limits of the allocator, and no other thread runs.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, threads.div_ceil(THREADS_PER_HEAP) as c_int);
        libc::mallopt(libc::M_TOP_PAD, GROWTH);
        libc::mallopt(libc::M_MMAP_THRESHOLD, LARGEST_BLOCK);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 2 * LARGEST_BLOCK);
    }
    END.store(end(), Relaxed);
}

/// Asks for large pages wherever the heap has grown, after a block of this size was granted.
pub fn advise(bytes: usize) {
    if bytes < SMALLEST_BLOCK || END.load(Relaxed) == 0 {
        return;
    }
    let end = end();
    let start = END.swap(end, Relaxed).next_multiple_of(LARGE_PAGE);
    if end > start {
        // SAFETY: this advice changes neither contents nor access, and is refused for addresses that are not mapped.
        unsafe { libc::madvise(start as *mut _, end - start, libc::MADV_HUGEPAGE) };
    }
}

fn end() -> usize {
    // SAFETY: a step of 0 moves nothing.
    unsafe { libc::sbrk(0) as usize }
}
