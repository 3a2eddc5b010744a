//! A NumPy vector that is read in place, without the GIL.

use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;

pub struct Held {
    /// Keeps the entries alive. NumPy refuses to resize an array that has another reference.
    _owner: Py<PyArray1<f64>>,
    entries: *const [f64],
}

impl Held {
    /// The array must be contiguous and aligned.
    pub fn new(array: &Bound<'_, PyArray1<f64>>) -> PyResult<Self> {
        let entries = std::ptr::from_ref(array.try_readonly()?.as_slice()?);
        Ok(Self { _owner: array.clone().unbind(), entries })
    }

    #[allow(unsafe_code)]
    pub fn entries(&self) -> &[f64] {
        // SAFETY: the owner outlives this borrow. As with NumPy's own functions that release the GIL, the caller may not
        // write to the array meanwhile.
        unsafe { &*self.entries }
    }
}

// SAFETY: the entries are only read, and the owner may be on any thread.
#[allow(unsafe_code)]
unsafe impl Send for Held {}
#[allow(unsafe_code)]
unsafe impl Sync for Held {}
