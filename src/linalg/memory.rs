//! Long buffers, and scratch space behind `&self`.

use std::sync::{Mutex, PoisonError};

use crate::Scalar;

/// A vector of zeros. First touches of small pages cost as much as several passes, so ask for large ones.
pub(crate) fn zeros<T: Scalar>(length: usize) -> Vec<T> {
    let mut buffer = vec![T::zero(); length];
    advise_huge_pages(&mut buffer);
    buffer
}

pub(crate) fn copy_of<T: Scalar>(values: &[T]) -> Vec<T> {
    let mut buffer = zeros(values.len());
    super::vector::copy(&mut buffer, values);
    buffer
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
pub(crate) fn advise_huge_pages<T>(buffer: &mut [T]) {
    const HUGE: usize = 1 << 21;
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
