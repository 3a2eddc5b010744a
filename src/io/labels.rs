//! The labels of a table's rows.

use super::text::decode;

/// A label for each row of a [`Table`](super::Table), spelled as in the file.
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

    pub(super) fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        self.text.split_terminator('\n')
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
