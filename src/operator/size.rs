//! The check on a dimension that no data vouches for.

use crate::{Error, Result};

/// Refuses a size below `least`, or one that no vector could have.
pub(super) fn check_size(name: &'static str, size: usize, least: usize) -> Result<()> {
    if (least..=isize::MAX as usize / size_of::<f64>()).contains(&size) {
        Ok(())
    } else {
        Err(Error::parameter(name, size, format!("at least {least}, and fit in memory")))
    }
}
