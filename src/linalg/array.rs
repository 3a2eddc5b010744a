//! Short arrays inside kernels.

use std::mem::MaybeUninit;

/// As `std::array::from_fn`, for entries that need no dropping. The standard one guards against a panic through several
/// generic layers. Compiled anew for each of thousands of closures, those made up an eighth of this crate's code, and the
/// optimiser did not always inline them.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn from_fn<E: Copy, const K: usize>(mut entry: impl FnMut(usize) -> E) -> [E; K] {
    let (mut entries, mut index) = ([MaybeUninit::uninit(); K], 0);
    while index < K {
        entries[index] = MaybeUninit::new(entry(index));
        index += 1;
    }
    // SAFETY: every entry has been written, and `MaybeUninit<E>` has the layout of `E`.
    unsafe { (&raw const entries).cast::<[E; K]>().read() }
}
