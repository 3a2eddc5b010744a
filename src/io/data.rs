//! What the readers return.

use super::text::decode;

/// The columns chosen from a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Table {
    /// The values, row by row. NaN marks a missing value; none is infinite.
    pub values: Vec<f64>,
    /// The number of rows, at least 1.
    pub rows: usize,
    /// The number of columns, at least 1.
    pub columns: usize,
    /// A name for each column, or none at all where the file has no header.
    pub names: Vec<String>,
    /// The file's own time stamps or index, where it has them.
    pub labels: Option<Labels>,
    /// What was assumed or left out. Each starts with the file's name.
    pub warnings: Vec<String>,
}

impl Table {
    /// The number of missing values.
    pub fn missing(&self) -> usize {
        self.values.iter().filter(|value| value.is_nan()).count()
    }
}

/// A matrix read from a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Matrix {
    /// The matrix, by rows unless [`by_columns`](super::Reader::by_columns) was asked for, with symmetry
    /// expanded and duplicates summed. Every value is finite.
    pub entries: sprs::CsMat<f64>,
    /// What was assumed or left out. Each starts with the file's name.
    pub warnings: Vec<String>,
}

/// A label for each row of a [`Table`], spelled as in the file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Labels {
    name: Option<String>,
    /// The labels, each followed by a line feed.
    text: String,
    /// Where every `STRIDE`-th label starts.
    starts: Vec<usize>,
}

const STRIDE: usize = 64;

impl Labels {
    pub(super) fn new(name: Option<String>, lines: Vec<u8>) -> Self {
        let text = String::from_utf8(lines).unwrap_or_else(|error| decode(error.as_bytes()).into_owned());
        let later = memchr::memchr_iter(b'\n', text.as_bytes()).map(|end| end + 1);
        let starts = std::iter::once(0).chain(later).step_by(STRIDE).collect();
        Self { name: name.filter(|name| !name.is_empty()), text, starts }
    }

    /// The name of the labels' column, where it has one.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The label of a row, counted from 0, or `None` past the last row.
    pub fn get(&self, row: usize) -> Option<&str> {
        self.text[*self.starts.get(row / STRIDE)?..].split_terminator('\n').nth(row % STRIDE)
    }
}
