//! A table of results: abridged for people, and whole as CSV. A row is made only when it is written.

use std::io::{self, Write};

use proxsplit::io::csv_field;

use crate::text::{grouped, number, printable};

/// A table of more rows than this shows only its ends.
const MOST_ROWS: usize = 60;
const END_ROWS: usize = 10;

pub enum Cell {
    Count(usize),
    /// A value, and the significant digits that people are shown.
    Number(f64, usize),
    Text(String),
}

pub struct Table<'a> {
    headings: Vec<String>,
    rows: usize,
    row: Box<dyn Fn(usize) -> Vec<Cell> + 'a>,
}

impl<'a> Table<'a> {
    pub fn new(headings: Vec<impl Into<String>>, rows: usize, row: impl Fn(usize) -> Vec<Cell> + 'a) -> Self {
        Self { headings: headings.into_iter().map(Into::into).collect(), rows, row: Box::new(row) }
    }

    /// The entries of a vector that have these indices.
    pub fn of_entries(headings: [&'static str; 2], indices: &'a [usize], values: &'a [f64]) -> Self {
        Self::new(headings.to_vec(), indices.len(), |row| {
            vec![Cell::Count(indices[row]), Cell::Number(values[indices[row]], 6)]
        })
    }

    /// Right-aligned columns, with decimal points under each other. Empty if there is no row.
    pub fn text(&self) -> String {
        let Self { headings, rows, row } = self;
        if *rows == 0 {
            return String::new();
        }
        let hidden = if *rows > MOST_ROWS { END_ROWS..rows - END_ROWS } else { *rows..*rows };
        let shown: Vec<Vec<Cell>> = (0..hidden.start).chain(hidden.end..*rows).map(row).collect();
        let column = |(index, heading): (usize, &String)| {
            aligned(&printable(heading), shown.iter().map(|row| &row[index]))
        };
        let columns: Vec<Vec<String>> = headings.iter().enumerate().map(column).collect();
        let mut text = String::new();
        for line in 0..=shown.len() {
            text += columns.iter().map(|column| column[line].as_str()).collect::<String>().trim_end();
            text.push('\n');
            if line == hidden.start && !hidden.is_empty() {
                text += &format!("  … {} more; --table FILE.csv lists them all\n", grouped(hidden.len()));
            }
        }
        text
    }

    /// Every row, with digits that round-trip.
    pub fn write_csv(&self, sink: &mut dyn Write) -> io::Result<()> {
        writeln!(
            sink,
            "{}",
            self.headings.iter().map(|heading| csv_field(heading)).collect::<Vec<_>>().join(",")
        )?;
        let field = |cell| match cell {
            Cell::Count(count) => count.to_string(),
            Cell::Number(value, _) => ryu::Buffer::new().format(value).to_owned(),
            Cell::Text(text) => csv_field(&text),
        };
        (0..self.rows).try_for_each(|index| {
            writeln!(sink, "{}", (self.row)(index).into_iter().map(field).collect::<Vec<_>>().join(","))
        })
    }
}

/// A heading and its cells, padded to one width.
fn aligned<'a>(heading: &str, cells: impl Iterator<Item = &'a Cell>) -> Vec<String> {
    // Each text comes with the length of what follows its whole part.
    let cells: Vec<(String, usize)> = cells
        .map(|cell| match cell {
            Cell::Count(count) => (count.to_string(), 0),
            Cell::Text(text) => (printable(text), 0),
            Cell::Number(value, digits) => {
                let text = number(*value, *digits);
                let tail = text.find(['.', 'e']).map_or(0, |point| text.len() - point);
                (text, tail)
            }
        })
        .collect();
    let longest = cells.iter().map(|&(_, tail)| tail).max().unwrap_or(0);
    let padded = cells.into_iter().map(|(text, tail)| text + &" ".repeat(longest - tail));
    let lines: Vec<String> = [heading.to_owned()].into_iter().chain(padded).collect();
    let width = lines.iter().map(|line| line.chars().count()).max().unwrap_or(0);
    lines.iter().map(|line| " ".repeat(2 + width - line.chars().count()) + line).collect()
}
