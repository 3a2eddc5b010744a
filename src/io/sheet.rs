//! The chosen columns of a file, as they stand in it.

use super::choice::ColumnChoice;
use super::data::Table;
use super::labels::Labels;
use super::number::Notation;

pub(super) struct Sheet {
    /// The numbers of the choice's `data`, and its label.
    pub table: Table,
    /// The choice's `texts`.
    pub texts: Vec<Labels>,
    pub choice: ColumnChoice,
    pub lines: Lines,
    /// How the label spells numbers.
    pub notation: Notation,
}

/// The line of each row, kept as the rows at which lines were skipped. An array has none.
#[derive(Default)]
pub(super) struct Lines(Vec<(usize, u64)>);

impl Lines {
    /// Rows must come in order.
    pub fn note(&mut self, row: usize, line: u64) {
        if self.0.last().is_none_or(|last| last.1 + (row - last.0) as u64 != line) {
            self.0.push((row, line));
        }
    }

    /// Adds the lines of rows that follow so many others.
    pub fn append(&mut self, next: Self, rows: usize) {
        next.0.into_iter().for_each(|(row, line)| self.note(rows + row, line));
    }

    /// Such as `line 12`, or `row 11` in an array.
    pub fn place(&self, row: usize) -> String {
        match self.0[..self.0.partition_point(|entry| entry.0 <= row)].last() {
            Some(&(first, line)) => format!("line {}", line + (row - first) as u64),
            None => format!("row {}", row + 1),
        }
    }
}
