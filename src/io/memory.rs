//! Room for long results, on large pages: first touches of small ones cost as much as the parsing.

use super::error::Result;
use crate::linalg::memory::advise_huge_pages;

/// Zeros, or an error where a raised limit lets a file ask for more memory than there is.
pub(super) fn zeros<T: Clone + Default>(length: usize) -> Result<Vec<T>> {
    Vec::<T>::new().try_reserve_exact(length).map_err(std::io::Error::from)?;
    let mut buffer = vec![T::default(); length];
    advise_huge_pages(&mut buffer);
    Ok(buffer)
}

/// Makes room for more values. It grows in long steps while copying is cheap, then leaves growth to `Vec`.
pub(super) fn reserve(values: &mut Vec<f64>, more: usize) {
    let needed = values.len() + more;
    if needed > values.capacity() && needed <= 1 << 23 {
        let mut larger = Vec::with_capacity(8 * needed);
        advise_huge_pages(larger.spare_capacity_mut());
        larger.append(values);
        *values = larger;
    }
}
