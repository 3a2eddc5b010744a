//! Room for long results, on large pages: first touches of small ones cost as much as the parsing.

use super::error::{Cause, Result};
use crate::linalg::memory::{advise_huge_pages, has_room};

/// What the blocks that are being parsed need meanwhile.
const WORKING: usize = 32 << 20;

/// An error, unless so many more values of this type would fit in memory.
pub(super) fn check<T>(length: usize) -> Result<()> {
    let bytes = length.saturating_mul(size_of::<T>());
    if has_room(bytes.saturating_add(WORKING.min(bytes))) { Ok(()) } else { Err(Cause::Memory.into()) }
}

pub(super) fn zeros<T: Clone + Default>(length: usize) -> Result<Vec<T>> {
    check::<T>(length)?;
    let mut buffer = vec![T::default(); length];
    advise_huge_pages(&mut buffer);
    Ok(buffer)
}

/// An empty vector with room for so many values, or with none if the system would refuse. Room costs nothing until it is used.
pub(super) fn room_for<T>(length: usize) -> Vec<T> {
    let mut values = Vec::with_capacity(if check::<T>(length).is_ok() { length } else { 0 });
    advise_huge_pages(values.spare_capacity_mut());
    values
}

/// Makes room for more values. It grows in long steps while copying is cheap, then by half.
pub(super) fn reserve<T>(values: &mut Vec<T>, more: usize) -> Result<()> {
    let needed = values.len() + more;
    if needed <= values.capacity() {
        return Ok(());
    } else if needed <= 1 << 23 && check::<T>(16 * needed).is_ok() {
        let mut larger = room_for(8 * needed);
        larger.append(values);
        *values = larger;
        return Ok(());
    }
    check::<T>(more + needed / 2)?;
    values.try_reserve_exact(more + needed / 2).map_err(|_| Cause::Memory.into())
}
