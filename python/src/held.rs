//! A NumPy vector that is read in place, without the GIL.

use numpy::{Element, PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use rayon::prelude::*;

pub struct Held<T> {
    /// Keeps the entries alive. NumPy refuses to resize an array that has another reference.
    _owner: Py<PyArray1<T>>,
    entries: *const [T],
}

impl<T: Element> Held<T> {
    /// The array must be contiguous and aligned.
    pub fn new(array: &Bound<'_, PyArray1<T>>) -> PyResult<Self> {
        let entries = std::ptr::from_ref(array.try_readonly()?.as_slice()?);
        Ok(Self { _owner: array.clone().unbind(), entries })
    }

    #[allow(unsafe_code)]
    pub fn entries(&self) -> &[T] {
        // SAFETY: the owner outlives this borrow. As with NumPy's own functions that release the GIL, the caller may not
        // write to the array meanwhile.
        unsafe { &*self.entries }
    }
}

impl<T: Element + Copy + Sync> Held<T> {
    /// A long copy is made by all threads, since most of its time goes to the first touch of each page.
    pub fn copied<U: Send>(&self, convert: impl Fn(T) -> U + Sync) -> Vec<U> {
        const LONG: usize = 1 << 16;
        if self.entries().len() <= LONG {
            return self.entries().iter().map(|&entry| convert(entry)).collect();
        }
        proxsplit::shortage::foresee(self.entries().len() * size_of::<U>());
        self.entries().par_iter().with_min_len(LONG).map(|&entry| convert(entry)).collect()
    }
}

// SAFETY: the entries are only read, and the owner may be on any thread.
#[allow(unsafe_code)]
unsafe impl<T: Sync> Send for Held<T> {}
#[allow(unsafe_code)]
unsafe impl<T: Sync> Sync for Held<T> {}
