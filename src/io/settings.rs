//! The user's overrides and the limits on size.

use super::error::{Cause, Fault, Result};

/// By default a sparse file may declare this many rows or columns, however few its entries.
const FREE_DIMENSION: usize = 10_000_000;
/// Beyond that, this many for each entry, so that memory stays in proportion to the file.
const DIMENSION_PER_ENTRY: usize = 100;

/// What the caller wants from a file.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// One column unless others are named; values may be missing.
    Series,
    /// Every numeric column, with no value missing.
    Matrix,
    /// Every numeric column; values may be missing.
    Image,
    /// Two columns of node numbers, and then perhaps one of weights.
    Edges,
}

#[derive(Clone, Debug)]
pub(super) struct ReadSettings {
    pub columns: Vec<String>,
    /// Columns that have a role other than data.
    pub time: Option<String>,
    pub by: Option<String>,
    pub weights: Option<String>,
    pub response: Option<String>,
    pub spacing: Spacing,
    pub indicators: bool,
    pub every_value: bool,
    pub infinities: bool,
    /// The sheets or arrays that may be read.
    pub parts: Vec<String>,
    pub delimiter: Option<char>,
    pub decimal: Option<char>,
    pub header: Option<bool>,
    pub by_columns: bool,
    pub max_bytes: u64,
    pub max_entries: usize,
    pub max_dimension: Option<usize>,
    pub max_line_length: usize,
    pub max_pixels: usize,
    pub first_node: Option<usize>,
}

impl Default for ReadSettings {
    fn default() -> Self {
        Self {
            columns: Vec::new(),
            time: None,
            by: None,
            weights: None,
            response: None,
            spacing: Spacing::Ignored,
            indicators: false,
            every_value: false,
            infinities: false,
            parts: Vec::new(),
            delimiter: None,
            decimal: None,
            header: None,
            by_columns: false,
            max_bytes: 64 << 30,
            max_entries: 2_000_000_000,
            max_dimension: None,
            max_line_length: 256 << 20,
            max_pixels: 100_000_000,
            first_node: None,
        }
    }
}

impl ReadSettings {
    pub fn validate(&self) -> Result<()> {
        let separates = |c: char| matches!(c, ' ' | '\t') || c.is_ascii_punctuation() && !"\".+-".contains(c);
        let problem = match (self.delimiter, self.decimal) {
            (Some(c), _) if !separates(c) => {
                format!("`delimiter` is {c:?}, but must be a space, a tab or punctuation other than \" . + -")
            }
            (_, Some(c)) if !matches!(c, '.' | ',') => format!("`decimal` is {c:?}, but must be '.' or ','"),
            _ => return Ok(()),
        };
        Err(Cause::Setting(problem).into())
    }

    /// Whether columns of text become indicators in a matrix.
    pub fn reads_text(&self) -> bool {
        self.indicators || self.response.is_some()
    }

    pub fn check_bytes(&self, bytes: u64) -> Result<()> {
        if bytes <= self.max_bytes {
            Ok(())
        } else {
            Err(Fault::limit("the unpacked size in bytes", self.max_bytes, "--max-bytes"))
        }
    }

    pub fn check_entries(&self, entries: usize) -> Result<()> {
        if entries <= self.max_entries {
            return Ok(());
        }
        Err(Fault::limit(format!("a count of {entries} entries"), self.max_entries as u64, "--max-entries"))
    }

    pub fn check_pixels(&self, sides: &[usize]) -> Result<()> {
        if sides.iter().fold(1, |pixels: usize, &side| pixels.saturating_mul(side)) <= self.max_pixels {
            return Ok(());
        }
        let sides = sides.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ");
        Err(Fault::limit(format!("an image of {sides} pixels"), self.max_pixels as u64, "--max-pixels"))
    }

    /// The largest dimension allowed in a file that holds so many entries.
    pub fn dimension_limit(&self, entries: usize) -> usize {
        self.max_dimension.unwrap_or(FREE_DIMENSION.max(entries.saturating_mul(DIMENSION_PER_ENTRY)))
    }

    pub fn check_shape(&self, rows: usize, columns: usize, entries: usize) -> Result<()> {
        if rows == 0 || columns == 0 {
            return Err(Fault::malformed(format!("the shape {rows} × {columns} is empty")));
        }
        self.check_entries(entries)?;
        let limit = self.dimension_limit(entries);
        if rows.max(columns) > limit {
            return Err(Fault::limit(
                format!("the shape {rows} × {columns}"),
                limit as u64,
                "--max-dimension",
            ));
        }
        Ok(())
    }
}

/// What a model makes of the spacing of times.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spacing {
    /// Each row is one step, so uneven times get a warning.
    #[default]
    Ignored,
    /// The rows must lie on an even grid. Absent ones are added, as missing values.
    Even,
    /// It takes the times as they are.
    Used,
    /// The rows are a graph's nodes, and have no times. A column named `node` or `id` takes their place, and must count up by one.
    Nodes,
}
