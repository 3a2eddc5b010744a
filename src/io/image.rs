//! Arrays of up to four axes, from any format that holds one.

use super::data::Table;
use super::dense::{Content, fill};
use super::error::{Fault, Result};
use super::npy::Array;
use super::settings::ReadSettings;

/// A picture or an array from a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Image {
    /// With the last axis fastest. A picture is scaled to [0, 1]. NaN marks a missing value; none is infinite.
    pub values: Vec<f64>,
    /// The array's own. A picture is height × width, and × 3 if it has colour.
    pub shape: Vec<usize>,
    /// The opacity of each pixel, from 0 to 1, if a picture has some that are not opaque.
    pub alpha: Option<Vec<f64>>,
    /// The bits of each value in a picture; `None` for an array.
    pub bits: Option<usize>,
    /// What was assumed or left out. Each starts with the file's name.
    pub warnings: Vec<String>,
}

impl Image {
    fn of(values: Vec<f64>, shape: Vec<usize>, warnings: Vec<String>) -> Self {
        Self { values, shape, alpha: None, bits: None, warnings }
    }

    pub(super) fn of_array(Array { shape, values }: Array) -> Result<Self> {
        if values.is_empty() {
            return Err(Fault::malformed(format!("the shape {shape:?} is empty")));
        }
        Ok(Self::of(values, shape, Vec::new()))
    }

    pub(super) fn of_content(content: Content, settings: &ReadSettings) -> Result<Self> {
        let Table { values, rows, columns, warnings, .. } = match content {
            Content::Chosen(sheet) => sheet.table,
            Content::Array(table) => table,
            Content::Sparse(matrix) => fill(matrix, settings)?,
        };
        Ok(Self::of(values, vec![rows, columns], warnings))
    }

    pub(super) fn checked(self, settings: &ReadSettings) -> Result<Self> {
        settings.check_pixels(&self.shape[..self.shape.len().min(2)])?;
        let Some(mut index) = self.values.iter().position(|value| value.is_infinite()) else {
            return Ok(self);
        };
        let (value, mut place) = (self.values[index], self.shape.clone());
        for side in place.iter_mut().rev() {
            (*side, index) = (index % *side, index / *side);
        }
        Err(Fault::malformed(format!(
            "the value at {place:?}, counted from 0, is {value}; it must be finite"
        )))
    }
}
