//! A result as a dictionary.

use numpy::{Element, IntoPyArray};
use proxsplit::Report;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde::Serialize;

use crate::names::as_keywords;

/// Takes a vector out of a result, to be a NumPy array without a copy.
pub fn array<'py, T: Element>(py: Python<'py>, vector: &mut Vec<T>) -> Bound<'py, PyAny> {
    std::mem::take(vector).into_pyarray(py).into_any()
}

/// The fields of a `fit`, with the `arrays` that were taken out of it, and what only the methods of its report tell.
pub fn fields<'py>(
    py: Python<'py>,
    fit: &impl Serialize,
    report: &Report,
    arrays: &[(&str, Bound<'py, PyAny>)],
) -> PyResult<Bound<'py, PyDict>> {
    let fields = pythonize::pythonize(py, fit)?.cast_into::<PyDict>()?;
    arrays.iter().try_for_each(|(name, array)| fields.set_item(name, array))?;
    if let Some(warnings) = fields.get_item("warnings")? {
        let warnings: Vec<String> = warnings.extract()?;
        fields.set_item("warnings", warnings.into_iter().map(as_keywords).collect::<Vec<_>>())?;
    }
    let own = fields.as_any().get_item("report")?;
    own.set_item("residual", report.residuals.max())?;
    own.set_item("certificate", report.certificate.as_ref().map(|vector| vector.clone().into_pyarray(py)))?;
    own.set_item("optimal", report.is_optimal())?;
    own.set_item("_text", report.to_string())?;
    Ok(fields)
}
