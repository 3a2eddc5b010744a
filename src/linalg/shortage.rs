//! For a host that must outlive a solve, as Python's interpreter must: unwinding before memory runs out.
//!
//! Rust aborts when an allocation fails, and an allocator may not unwind. So the functions that make long vectors ask first.
//! They ask for more than they need, which leaves room for what other code allocates until the next of them.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::memory::has_room;
use crate::Error;

/// Shorter vectors are not worth a call to the system.
const LONG: usize = 1 << 21;
/// There must be room for so many vectors like the one that is wanted, or for so many bytes if that is less; and for the
/// threads' own heaps.
const VECTORS: usize = 6;
const MOST_SPARE: usize = 4 << 30;
const HEAPS: usize = 128 << 20;

static UNWINDS: AtomicBool = AtomicBool::new(false);

/// From now on, a shortage of memory unwinds with an [`Error`] as its payload, in the whole process.
pub fn unwind_on_shortage() {
    UNWINDS.store(true, Relaxed);
}

/// Comes before an allocation of so many bytes.
pub fn foresee(bytes: usize) {
    if bytes >= LONG && UNWINDS.load(Relaxed) {
        let bytes = bytes.saturating_add(bytes.saturating_mul(VECTORS - 1).min(MOST_SPARE) + HEAPS);
        if !has_room(bytes) {
            let error =
                Error::Memory { what: "the next step".into(), bytes, advice: "use less data at once" };
            std::panic::resume_unwind(Box::new(error));
        }
    }
}

/// Lets `add` lengthen a vector. If that takes more memory, the next time will take twice as much.
#[inline]
pub(crate) fn growing<E>(vector: &mut Vec<E>, add: impl FnOnce(&mut Vec<E>)) {
    let before = vector.capacity();
    add(vector);
    if vector.capacity() > before {
        foresee(vector.capacity() * size_of::<E>());
    }
}
