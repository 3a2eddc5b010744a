//! Tables that have a column for each year or date, and a series in each row.

use std::ops::Range;

use super::profile::is_stamp;
use super::records::Record;
use crate::io::number::is_number;

/// Titles above the header, at most; and the fewest times in it.
const MOST_TITLES: usize = 10;
const FEWEST_TIMES: usize = 3;

pub struct Across<'a> {
    header: &'a Record<'a>,
    /// The columns that it names by times.
    times: Range<usize>,
    rows: &'a [Record<'a>],
}

/// A year, as in `2001`, or `2001 [YR2001]` from the World Bank.
fn year(field: &[u8]) -> Option<i32> {
    let digits = field.get(..4).filter(|_| field.len() == 4 || field[4..].starts_with(b" ["))?;
    str::from_utf8(digits).ok()?.parse().ok().filter(|year| (1500..=2200).contains(year))
}

/// The fields that are evenly spaced years, or dates, if only names come before them and nothing after.
fn times_in(record: &Record) -> Option<Range<usize>> {
    let fields = &record.fields;
    let is_time = |field: &&[u8]| year(field).is_some() || !is_number(field) && is_stamp(field);
    let (start, end) =
        (fields.iter().position(is_time)?, fields.iter().rposition(|field| !field.is_empty())? + 1);
    let times = &fields[start..end];
    let steps =
        || times.windows(2).map(|pair| year(pair[1]).zip(year(pair[0])).map(|(next, this)| next - this));
    let is_run = times.len() >= FEWEST_TIMES
        && times.iter().all(is_time)
        && steps().all(|step| step != Some(0) && Some(step) == steps().next());
    (is_run && !fields[..start].iter().any(|field| is_number(field))).then_some(start..end)
}

impl<'a> Across<'a> {
    pub fn find(records: &'a [Record<'a>]) -> Option<Self> {
        let first = records
            .iter()
            .take(MOST_TITLES)
            .position(|record| record.has_number() || times_in(record).is_some())?;
        let (header, rows) = (&records[first], &records[first + 1..]);
        let (times, next) = (times_in(header)?, rows.first()?);
        // Rows of numbers that all lie near 2000 are data.
        let is_alike = next
            .fields
            .get(times.clone())?
            .iter()
            .all(|field| year(field).is_some() || is_stamp(field) && !is_number(field));
        (!is_alike).then_some(Self { header, times, rows })
    }

    pub fn line(&self) -> u64 {
        self.header.line
    }

    /// The table with its rows as columns, each named by its first cell. Rows with no number, such as notes, are left out.
    pub fn transposed(&self) -> Vec<u8> {
        let cell = |row: &'a Record<'a>, column: usize| row.fields.get(column).copied().unwrap_or_default();
        let rows: Vec<_> = self
            .rows
            .iter()
            .filter(|row| self.times.clone().any(|column| is_number(cell(row, column))))
            .collect();
        let mut text = b"time".to_vec();
        for row in &rows {
            let name = if self.times.start > 0 {
                cell(row, 0).to_vec()
            } else {
                format!("line_{}", row.line).into_bytes()
            };
            text.extend([&b"|\""[..], &name[..], b"\""].concat());
        }
        for column in self.times.clone() {
            let time = cell(self.header, column);
            text.extend([&b"\n\""[..], if year(time).is_some() { &time[..4] } else { time }, b"\""].concat());
            rows.iter().for_each(|row| text.extend([&b"|\""[..], cell(row, column), b"\""].concat()));
        }
        text
    }
}
